"""CTF: a .ds folder, whose samples are always stored as trials, even when they run on."""

import re
import struct
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording.files.paths import also_called, head, suffix
from megviewer.recording.model import trigger_codes
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers.common import file_sets, trials
from megviewer.signals.core.base import Array

# From the .res4 file: the samples in a trial, the channels, the trials, the samples before time 0.
_SHAPE = struct.Struct(">ih18xh2xi")
_SHAPE_AT = 1288
_MEG4_HEADER = 8
# An averaged dataset stores these side by side, as if they were trials.
_STATISTICS = {"average", "plusminus", "stddev", "stderr", "variance"}
# A step from one stored trial to the next that is this many times the usual step is a seam.
_SEAM = 2.0


def _resource_file(path: Path) -> Path:
    found = [p for p in path.iterdir() if suffix(p) == ".res4" and not p.name.startswith(".")]
    found = [p for p in found if p.stem == path.stem] or found
    if len(found) != 1:
        raise InputError(f"{path.name} needs {path.stem}.res4 within it, which is missing.")
    return found[0]


def _opened(path: Path, stem: str, read_report: ReadReport) -> Any:
    if same := also_called(path, f"{stem}.ds"):
        return mne.io.read_raw_ctf(same)
    if stem != path.stem:
        read_report.notices.append(
            f"The files within {path.name} are called {stem}, so it seems to have been renamed."
        )
    links = {f"{stem}.ds/{file.name}": file for file in path.iterdir()}
    return file_sets.through_links(links, f"{stem}.ds", mne.io.read_raw_ctf)


def _classes(path: Path, n_trials: int) -> list[list[str]]:
    """The classes that each trial is in."""
    file, found = path / "ClassFile.cls", dict[int, list[str]]()
    for entry in file.read_text("latin-1").split("CLASSGROUPID:") if file.exists() else ():
        if match := re.search(r"NAME:\s*(.+?)\s*\n.*TRIAL NUMBER(.*)", entry, re.DOTALL):
            for trial in re.findall(r"\d+", match[2]):
                found.setdefault(int(trial), []).append(match[1])
    return [found.get(trial, []) for trial in range(n_trials)]


def _place_bad_segments(raw: Any, length: int) -> None:
    """MNE names each after its trial, which counts from 1, but puts them all in the first."""
    notes = raw.annotations.copy()
    matches = (re.fullmatch(r"bad_\+?(\d+)", text) for text in notes.description)
    later = np.array([max(int(match[1]) - 1, 0) if match else 0 for match in matches])
    if later.any():
        onsets = notes.onset + later * length / raw.info["sfreq"]
        raw.set_annotations(mne.Annotations(onsets, notes.duration, notes.description))


def _around(raw: Any, edges: range, rows: Any) -> Array:
    """Edges × channels × the three steps between the four samples around an edge."""
    edges = edges[: -1 if edges[-1] + 2 > raw.n_times else None]
    steps = [np.diff(raw.get_data(rows, edge - 2, edge + 2)) for edge in edges]
    return np.array(steps).reshape(len(edges), len(rows), 3)


def _pauses(raw: Any, edges: range, zero: int) -> dict[int, float | None]:
    """The edges at which the recording does not run on."""
    clock = [row for row, name in enumerate(raw.ch_names) if name.startswith("SCLK")][:1]
    if clock and len(steps := _around(raw, edges, clock)[:, 0]) and (steps[:, 0] > 0).all():
        missing = np.round(steps[:, 1] / np.median(steps[:, 0]) - 1) / raw.info["sfreq"]
        found = zip(edges, missing.tolist(), strict=False)
        return {edge: seconds if seconds > 0 else None for edge, seconds in found if seconds}
    if not zero:  # with no clock and no time before a trigger, only the samples can tell
        rows = mne.pick_types(raw.info, meg=True, eeg=True, exclude=())
        sizes = np.abs(_around(raw, edges[:: len(edges) // 20 + 1], rows)).sum(axis=0)
        if np.mean(sizes[:, 1] > _SEAM * sizes[:, ::2].mean(axis=1)) < 0.5:
            return {}
    return dict.fromkeys(edges)


def _as_trials(raw: Any, length: int, zero: int, bad: list[int], read_report: ReadReport) -> Any:
    samples = np.round(raw.annotations.onset * raw.info["sfreq"])
    marks = [*zip(samples, map(str, raw.annotations.description), strict=True)]
    marks += [(at, name) for name, samples in trigger_codes.of_raw(raw).items() for at in samples]
    marks += [(trial * length, "BAD") for trial in bad]
    return trials.as_epochs(raw, length, zero, trials.placed(marks, length), "trial", read_report)


def read(path: Path, read_report: ReadReport) -> Any:
    resource = _resource_file(path)
    shape = _SHAPE.unpack_from(head(resource, _SHAPE_AT + _SHAPE.size), _SHAPE_AT)
    length, n_channels, promised, zero = shape
    parts = [p for p in path.iterdir() if p.stem == resource.stem and p.name.endswith("meg4")]
    if not parts:
        raise InputError(f"{path.name} needs {resource.stem}.meg4 within it, which is missing.")
    for part in parts:
        if (part.stat().st_size - _MEG4_HEADER) % (4 * length * n_channels):
            raise InputError(f"{part.name} is cut off in the middle of a trial. Copy it again.")
    raw = _opened(path, resource.stem, read_report)
    if (held := -(-raw.n_times // length)) < promised:
        read_report.notices.append(
            f"{path.name} holds {held} of the {promised} stored trials that were planned. The "
            "recording was stopped early, or a .meg4 file is cut off or missing."
        )
    if not (edges := range(length, raw.n_times, length)):
        return raw
    _place_bad_segments(raw, length)
    classes = _classes(path, held)
    statistics = [name for names in classes for name in names if name.lower() in _STATISTICS]
    if len(statistics) == held and len(set(statistics)) > 1:
        read_report.pauses = dict.fromkeys(edges)
        read_report.notices.append(
            f"This dataset holds no single trials. Its parts, {', '.join(statistics)}, are shown "
            f"end to end, each {length / raw.info['sfreq']:.3g} s long."
        )
        return raw
    pauses = _pauses(raw, edges, zero)
    if len(pauses) == len(edges) and trials.fit_in_memory(raw, read_report):
        bad = [k for k, names in enumerate(classes) if any(n.upper() == "BAD" for n in names)]
        return _as_trials(raw, length, zero, bad, read_report)
    read_report.pauses = pauses
    return raw
