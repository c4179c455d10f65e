"""Which reader opens a path, whichever file of a set the user picked."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mne

from megviewer.errors import InputError
from megviewer.recording.files.paths import FOLDER_ENDINGS, also_called, beside, head, suffix
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers import (
    brainvision,
    ctf,
    curry,
    edf,
    eeglab,
    fif,
    kit,
    neuroscan,
    nicolet,
    persyst,
    segments,
    sets,
)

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


def reader(path: Path, read_report: ReadReport) -> Callable[[Path], Any]:
    readers: dict[str, Callable[[Path], Any]] = {
        ".fif": partial(fif.read, read_report=read_report),
        ".set": partial(eeglab.read, read_report=read_report),
        ".vhdr": partial(brainvision.read, read_report=read_report),
        ".ahdr": partial(brainvision.read, read_report=read_report),
        ".edf": partial(edf.read, read_report=read_report),
        ".bdf": partial(edf.read, read_report=read_report),
        ".cnt": partial(neuroscan.read, read_report=read_report),
        ".ds": partial(ctf.read, read_report=read_report),
        ".con": partial(kit.read, read_report=read_report),
        ".sqd": partial(kit.read, read_report=read_report),
        ".cdt": partial(curry.read, read_report=read_report),
        ".lay": partial(persyst.read, read_report=read_report),
        ".data": partial(nicolet.read, read_report=read_report),
        ".head": partial(nicolet.read, read_report=read_report),
        ".gdf": partial(segments.read_gdf, read_report=read_report),
        ".eeg": partial(segments.read_nihon_kohden, read_report=read_report),
        ".mff": _read_mff,
        ".raw": mne.io.read_raw_egi,
        ".ncs": lambda path: _read_folder(path.parent),
        ".avr": mne.read_evoked_besa,
        ".mul": mne.read_evoked_besa,
    }
    if suffix(path) in readers:
        return readers[suffix(path)]
    if suffix(path) == ".dat" and curry.header_of(path):
        return readers[".cdt"]
    if path.is_dir() and suffix(path) not in FOLDER_ENDINGS:
        return _read_folder
    if re.match(r"[ce],", path.name) or not path.suffix and (path.parent / "config").exists():
        return _read_bti
    return _read_other


def read(path: Path, read_report: ReadReport) -> Any:
    """Some of MNE's readers insist on lower-case endings, so they get a second try with those."""
    read = reader(path, read_report)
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
    own = {link for link in links if link.lower().startswith(f"{path.stem.lower()}.")}
    return sets.through_links(links, name, read, links.keys() - own)


def family(path: Path, instance: Any) -> tuple[Path, ...]:
    """Every file that belongs to the recording, none of which may be written over."""
    files = {path, *(Path(name) for name in getattr(instance, "filenames", ()) if name)}
    companions = {*_HEADERS, ".vhdr", ".set", ".dpa", ".cef", ".dap", ".rs3"}
    if suffix(path) in companions | {".cdt", ".lay", ".cnt", ".ahdr"}:
        stems = {path.stem.lower(), path.name.lower()}
        related = {".set": {".fdt"}, ".vhdr": {".vmrk"}}.get(
            suffix(path), companions - {".set", ".vhdr", ".fdt", ".vmrk"}
        )
        files |= {
            p for p in path.parent.iterdir() if p.stem.lower() in stems and suffix(p) in related
        }
    return tuple(sorted(file for file in files if file.exists()))
