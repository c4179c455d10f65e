"""Opening a path or an MNE object as a recording."""

import io
import os
import re
import tempfile
import threading
import weakref
from contextlib import redirect_stdout
from pathlib import Path
from shutil import rmtree
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording import arrays, channels, formats, integrity, tables
from megviewer.recording.recording import Origin, Recording
from megviewer.signals.base import Array

OPTIONS = ("sfreq", "unit", "decimal", "condition", "partial")
# MNE's log level is global, so files are opened one at a time.
_OPENING = threading.Lock()


def open_recording(source: Any, **options: Any) -> Recording:
    options = {name: value for name, value in options.items() if value is not None}
    for name in options.keys() - OPTIONS:
        raise InputError(f"There is no option {name!r}. Choose from {', '.join(OPTIONS)}.")
    if isinstance(source, str | os.PathLike):
        return _open_path(Path(source).expanduser().absolute(), options)
    if not isinstance(source, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        raise InputError(
            f"A {type(source).__name__} cannot be opened. Give a path, or an MNE Raw, Epochs or "
            "Evoked."
        )
    named = getattr(source, "filenames", None) or [getattr(source, "filename", None)]
    files = tuple(Path(name) for name in named if name and Path(name).exists())
    for file in files[:1]:
        files += formats.family(formats.main_file(file), source)
    return Recording.of(source, Origin(files[0].name if files else "MNE data", files=files))


def _open_path(path: Path, options: dict[str, Any]) -> Recording:
    try:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the name and the folder.")
        # Some readers print, which would spoil JSON on the standard output.
        with _OPENING, mne.use_log_level("error"), redirect_stdout(io.StringIO()):
            path = formats.main_file(path)
            if path.is_file() and not path.stat().st_size:
                raise InputError(f"{path.name} is empty (0 bytes). Copy or record it again.")
            return _read(path, options)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"{path.name} needs a reader that is not installed: {error}") from error
    except PermissionError as error:
        raise InputError(f"There is no permission to read {error.filename or path}.") from error
    except FileNotFoundError as error:
        missing = Path(error.filename).name if error.filename else error
        raise InputError(f"{path.name} needs a file that is missing: {missing}") from error
    except Exception as error:  # readers of damaged files fail in every possible way
        reason = " ".join(str(error).split()) or type(error).__name__
        if split := re.search(
            r"Split raw file detected but next file (.*?) does not exist", reason
        ):
            raise InputError(
                f"{path.name} continues in {Path(split[1]).name}, which is missing. Put all the "
                "parts in one folder."
            ) from error
        raise InputError(
            f"{path.name} cannot be read: it is damaged, cut off or in another format ({reason})."
        ) from error


def _read_any_case(path: Path) -> Any:
    """Some of MNE's readers insist on lower-case endings; links give them those."""
    read = formats.reader(path)
    try:
        return read(path)
    except (OSError, ValueError, NotImplementedError, AssertionError) as error:
        if isinstance(error, InputError) or path.suffix == path.suffix.lower():
            raise
    folder = Path(tempfile.mkdtemp(prefix="megviewer-"))
    for item in path.parent.iterdir():
        for name in {item.name, item.stem + item.suffix.lower()}:
            if not (folder / name).is_symlink():
                (folder / name).symlink_to(item)
    try:
        instance = read(folder / (path.stem + path.suffix.lower()))
    except Exception:
        rmtree(folder)
        raise
    weakref.finalize(instance, rmtree, folder, ignore_errors=True)
    return instance


def _one_condition(evokeds: list[Any], wanted: Any, notices: list[str]) -> Any:
    conditions = [evoked.comment for evoked in evokeds]
    if wanted is not None and wanted not in conditions:
        raise InputError(f"condition is one of {conditions}, not {wanted!r}.", "condition")
    chosen = evokeds[0 if wanted is None else conditions.index(wanted)]
    if len(evokeds) > 1 and wanted is None:
        notices.append(
            f"The file holds the averages {', '.join(conditions)}. The first is open; the option "
            "condition chooses another."
        )
    return chosen


def _unit_gains(
    path: Path, raw: Any, unit: str | None, notices: list[str]
) -> tuple[Array | None, set[str]]:
    """Corrections to MNE's scaling, and the channels whose unit is no voltage."""
    gains = np.ones(len(raw.ch_names))
    foreign, blank = set(), []
    kinds = raw.get_channel_types()
    for row, (name, (text, scale)) in enumerate(integrity.edf_units(path, raw).items()):
        known = channels.unit_named(text)
        if kinds[row] == "stim":
            continue
        if known is None and text.lower() not in ("", "n/a", "none", "?", "a.u.", "au"):
            foreign.add(name)
        elif known is None and unit is None:
            blank.append(name)
        else:
            gains[row] = channels.UNITS[known or channels.checked_unit(unit or "")][0] / scale
    if blank:
        notices.append(
            f"The file gives no unit for {len(blank)} channels ({', '.join(blank[:3])}), so their "
            "values are taken as volts. Set the unit in the channel table, or with the option unit."
        )
    return (None if np.allclose(gains, 1, atol=0) else gains), foreign


def _read(path: Path, options: dict[str, Any]) -> Recording:
    notices: list[str] = []
    ending = formats.suffix(path)
    if ending in (".csv", ".tsv") or ending == ".txt" and b"BOXY" not in formats.head(path, 200):
        instance = arrays.as_mne(tables.read_table(path, options.get("decimal")), options, notices)
    elif ending in (".npy", ".npz", ".mat"):
        instance = arrays.as_mne(arrays.read_array(path), options, notices)
    else:
        instance = _read_any_case(path)
    if isinstance(instance, list):
        instance = _one_condition(instance, options.get("condition"), notices)
    if missing := integrity.shortfall(path, instance):
        if not options.get("partial"):
            raise InputError(
                f"{path.name} is cut off: {missing}. Copy it again, or open what is there with "
                "the option partial.",
                "partial",
            )
        notices.append(f"The file is cut off: {missing}.")
    info = instance.info.copy()
    gains, foreign = _unit_gains(path, instance, options.get("unit"), notices)
    # FIF stores types that someone chose; the other formats often call everything EEG.
    guesses = {} if ending == ".fif" else channels.guess_types(info, foreign)
    if info.get("maxshield"):
        notices.append(
            "This is raw active-shielding data. It may be distorted until it is Maxwell filtered."
        )
    origin = Origin(
        path.name, path, formats.family(path, instance), options, tuple(notices), guesses
    )
    recording = Recording.of(instance, origin, info, gains)
    if recording.source.n_samples < 1:
        raise InputError(f"{path.name} holds no samples.")
    for sample in (0, recording.source.n_samples - 1):
        recording.source.read(sample, sample + 1)
    return recording
