"""Which reader opens a path, whichever file of a set the user picked. List a new one here."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mne

from megviewer.errors import InputError
from megviewer.recording import tables
from megviewer.recording.files.paths import FOLDER_ENDINGS, also_called, beside, head, suffix
from megviewer.recording.model import arrays
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers import (
    brainvision,
    ctf,
    curry,
    edf,
    eeglab,
    fif,
    fil,
    kit,
    neuroscan,
    nicolet,
    nihon_kohden,
    persyst,
    variables,
    xdf,
)
from megviewer.recording.readers.common import file_sets
from megviewer.recording.readers.common.time_stamps import break_at

_GDF_NEW_SEGMENT = str(0x7FFE)  # in its table of events
# For each companion file, the headers that may lie beside it.
_HEADERS = {
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".eeg": (".vhdr", ".ahdr"),
    ".dat": (".vhdr", ".lay"),
    ".fdt": (".set",),
    ".21e": (".eeg",),
    ".pnt": (".eeg",),
    ".log": (".eeg",),
    ".head": (".data",),
    ".dap": (".dat",),
    ".rs3": (".dat",),
    ".cef": (".dat",),
    ".evt": (".cnt",),
    ".seg": (".vhdr", ".cnt"),
    ".avg": (".vhdr",),
    ".mrk": (".con", ".sqd"),
}


def main_file(path: Path) -> Path:
    stands_alone = suffix(path) in (".fif", ".edf", ".bdf", ".set", ".vhdr")
    for folder in () if stands_alone else (path, *path.parents[:2]):
        if suffix(folder) in FOLDER_ENDINGS and folder.is_dir():
            return folder
    if path.is_dir() or path.name in ("config", "hs_file"):
        folder = path if path.is_dir() else path.parent
        data = sorted(p for p in folder.iterdir() if re.match(r"[ce],", p.name))
        return data[0] if data else path
    if suffix(path) == ".fif":
        return fif.first_part(path)
    if suffix(path) in (".dpa", ".dpo", ".cef", ".ceo") and suffix(Path(path.stem)) == ".cdt":
        return path.with_suffix("")
    for ending in _HEADERS.get(suffix(path), ()):
        if header := beside(path, path.stem + ending):
            return header
    if suffix(path) in (".vmrk", ".fdt", ".21e", ".pnt") or (
        suffix(path) == ".eeg" and not head(path, 16).startswith((b"EEG-", b"QI-", b"DAE-"))
    ):
        if header := brainvision.header_naming(path):
            return header
        wanted = path.stem + _HEADERS[suffix(path)][0]
        raise InputError(f"{path.name} needs its header {wanted}, which is missing. Put it beside.")
    return path


def _read_bti(path: Path) -> Any:
    if not (path.parent / "config").exists():
        raise InputError(f"{path.name} needs the file config beside it, which is missing.")
    shape = path.parent / "hs_file"
    return mne.io.read_raw_bti(path, path.parent / "config", shape if shape.exists() else None)


def _read_folder(path: Path) -> Any:
    endings = {suffix(item) for item in path.iterdir()}
    if ".ncs" in endings:
        return mne.io.read_raw_neuralynx(path)
    if ".wl1" in endings:
        return mne.io.read_raw_nirx(path)
    raise InputError(f"{path.name} is a folder, not a recording. Choose a file within it.")


def _read_mff(path: Path) -> Any:
    if (path / "categories.xml").exists() and b"#seg" in (path / "categories.xml").read_bytes():
        return mne.read_evokeds_mff(path)
    return mne.io.read_raw_egi(path)


def _read_other(path: Path) -> Any:
    try:
        return mne.io.read_raw(path)
    except ValueError as error:
        if "Unsupported file type" not in str(error):
            raise
    kind = f"files that end in {path.suffix}" if path.suffix else "files without an ending"
    raise InputError(
        f"{path.name} is in a format that MEGViewer does not know: it has no reader for {kind}. "
        "Export the recording as EDF, BrainVision or FIF."
    )


# By the main file's ending. Each gives an MNE object, or a list of averages.
_READERS: dict[str, Callable[[Path, ReadReport], Any]] = {
    ".fif": fif.read,
    ".set": eeglab.read,
    ".vhdr": brainvision.read,
    ".ahdr": brainvision.read,
    ".edf": edf.read,
    ".bdf": edf.read,
    ".cnt": neuroscan.read,
    ".ds": ctf.read,
    ".con": kit.read,
    ".sqd": kit.read,
    ".cdt": curry.read,
    ".lay": persyst.read,
    ".data": nicolet.read,
    ".head": nicolet.read,
    ".eeg": nihon_kohden.read,
}


def read_array(path: Path, read_report: ReadReport) -> arrays.Bare | None:
    """For the formats that hold a bare array, which MNE has no reader for; else None."""
    ending, options = suffix(path), read_report.options
    if ending in (".csv", ".tsv") or ending == ".txt" and b"BOXY" not in head(path, 200):
        return tables.read_table(path, options.get("decimal"), options.get("sfreq"))
    if ending in (".npy", ".npz", ".mat"):
        return variables.read(path, options)
    return xdf.read(path, read_report) if xdf.is_xdf(path) else None


def _read_by_ending(path: Path, read_report: ReadReport) -> Any:
    ending = suffix(path)
    if ending in _READERS:
        return _READERS[ending](path, read_report)
    if path.name.endswith(fil.ENDING):
        return fil.read(path, read_report)
    if ending == ".gdf":
        return break_at(mne.io.read_raw_gdf(path), _GDF_NEW_SEGMENT, read_report)
    if ending == ".mff":
        return _read_mff(path)
    if ending == ".raw":
        return mne.io.read_raw_egi(path)
    if ending == ".ncs":
        return _read_folder(path.parent)
    if ending in (".avr", ".mul"):
        return mne.read_evoked_besa(path)
    if ending == ".dat" and curry.header_of(path):
        return curry.read(path, read_report)
    if path.is_dir() and ending not in FOLDER_ENDINGS:
        return _read_folder(path)
    if re.match(r"[ce],", path.name) or not path.suffix and (path.parent / "config").exists():
        return _read_bti(path)
    return _read_other(path)


def read(path: Path, read_report: ReadReport) -> Any:
    if (bare := read_array(path, read_report)) is not None:
        return arrays.as_mne(bare, read_report)
    # Some of MNE's readers insist on lower-case endings, so they get a second try with those.
    read = partial(_read_by_ending, read_report=read_report)
    try:
        return read(path)
    except (OSError, ValueError, NotImplementedError, AssertionError) as error:
        if isinstance(error, InputError) or path.suffix == path.suffix.lower():
            raise
    name = path.stem + path.suffix.lower()
    if same := also_called(path, name):
        return read(same)
    items = list(path.parent.iterdir())
    links = {item.stem + item.suffix.lower(): item for item in items}
    links |= {item.name: item for item in items}
    # With x.edf beside it, x.EDF must still be the one that is read.
    links[name] = path
    of_this_set = {link for link in links if link.lower().startswith(f"{path.stem.lower()}.")}
    return file_sets.through_links(links, name, read, links.keys() - of_this_set)


def family(path: Path, instance: Any) -> tuple[Path, ...]:
    """Every file that belongs to the recording, none of which may be written over."""
    files = {path, *(Path(name) for name in getattr(instance, "filenames", ()) if name)}
    companions = {*_HEADERS, ".vhdr", ".set", ".dpa"}
    if suffix(path) in companions | {".cdt", ".lay", ".cnt", ".ahdr"}:
        stems = {path.stem.lower(), path.name.lower()}
        related = {".set": {".fdt"}, ".vhdr": {".vmrk"}}.get(
            suffix(path), companions - {".set", ".vhdr", ".fdt", ".vmrk"}
        )
        files |= {
            p for p in path.parent.iterdir() if p.stem.lower() in stems and suffix(p) in related
        }
    return tuple(sorted(file for file in files if file.exists()))
