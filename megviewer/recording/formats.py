"""Which reader opens a path, whichever file of a set the user picked."""

import re
import struct
import tempfile
import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from shutil import rmtree
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording.noticed import Noticed
from megviewer.recording.paths import beside, head, suffix
from megviewer.recording.readers import edf

_FOLDERS = (".ds", ".mff", ".mefd")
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
    ".evt": (".cnt",),
    ".seg": (".cnt",),
    ".mrk": (".con", ".sqd"),
}


def _first_fif_part(path: Path) -> Path:
    match = re.fullmatch(r"(.*)-\d+(\.fif(?:\.gz)?)", path.name, re.IGNORECASE)
    name = match[1] + match[2] if match else re.sub(r"split-\d+", "split-01", path.name)
    if name == path.name:
        return path
    first = beside(path, name)
    try:
        # The name alone proves nothing: run-2.fif may be a recording of its own.
        if first and path.resolve() in [Path(p).resolve() for p in _read_fif(first).filenames]:
            return first
    except (ValueError, OSError, AttributeError):
        pass
    return path


def main_file(path: Path) -> Path:
    stands_alone = suffix(path) in (".fif", ".edf", ".bdf", ".set", ".vhdr")
    for folder in () if stands_alone else (path, *path.parents[:2]):
        if suffix(folder) in _FOLDERS and folder.is_dir():
            return folder
    if path.is_dir() or path.name in ("config", "hs_file"):
        folder = path if path.is_dir() else path.parent
        data = sorted(p for p in folder.iterdir() if re.match(r"[ce],", p.name))
        return data[0] if data else path
    if suffix(path) == ".fif":
        return _first_fif_part(path)
    if suffix(path) in (".dpa", ".dpo", ".cef", ".ceo") and suffix(Path(path.stem)) == ".cdt":
        return path.with_suffix("")
    for ending in _HEADERS.get(suffix(path), ()):
        if header := beside(path, path.stem + ending):
            return header
    if suffix(path) in (".vmrk", ".fdt", ".21e", ".pnt") or (
        suffix(path) == ".eeg" and not head(path, 16).startswith((b"EEG-", b"QI-", b"DAE-"))
    ):
        wanted = path.stem + _HEADERS[suffix(path)][0]
        raise InputError(f"{path.name} needs its header {wanted}, which is missing. Put it beside.")
    return path


def _read_fif(path: Path) -> Any:
    try:
        return mne.io.read_raw_fif(path, allow_maxshield="yes", on_split_missing="raise")
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
    kind = mne.what(path)
    if kind == "epochs":
        return mne.read_epochs(path, proj=False)
    if kind == "evoked":
        return mne.read_evokeds(path, proj=False, allow_maxshield="yes")
    if kind == "ica":
        raise InputError(f"{path.name} holds an ICA. Open its recording first, then import it.")
    raise InputError(f"{path.name} holds no recording, or is cut off before its data begin.")


def _read_eeglab(path: Path) -> Any:
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "trials" not in str(error):
            raise
        return mne.read_epochs_eeglab(path)


def _read_cnt(path: Path) -> Any:
    header = head(path, 900)
    if header[:4] in (b"RIFF", b"RF64"):
        return mne.io.read_raw_ant(path)
    if not header.startswith(b"Version"):
        raise InputError(f"{path.name} is neither a Neuroscan nor an ANT .cnt file.")
    (n_channels,) = struct.unpack_from("<H", header, 370)
    with path.open("rb") as file:
        file.seek(900 + 75 * n_channels)
        words = np.frombuffer(file.read(4 * n_channels * 200), "<i2").astype(float)
    pairs = words[: len(words) // 2 * 2].reshape(-1, 2)
    # In 32-bit samples every second word is a high half, and far smaller than the low half.
    wide = np.median(np.abs(pairs[:, 1])) <= 0.05 * np.median(np.abs(pairs[:, 0]))
    return mne.io.read_raw_cnt(
        path, data_format="int32" if wide else "int16", recompute_n_samples=True
    )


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


def reader(path: Path, noticed: Noticed) -> Callable[[Path], Any]:
    readers: dict[str, Callable[[Path], Any]] = {
        ".fif": _read_fif,
        ".set": _read_eeglab,
        ".edf": partial(edf.read, noticed=noticed),
        ".bdf": partial(edf.read, noticed=noticed),
        ".cnt": _read_cnt,
        ".mff": _read_mff,
        ".raw": mne.io.read_raw_egi,
        ".ncs": lambda path: _read_folder(path.parent),
        ".avr": mne.read_evoked_besa,
        ".mul": mne.read_evoked_besa,
    }
    if suffix(path) in readers:
        return readers[suffix(path)]
    if path.is_dir() and suffix(path) not in _FOLDERS:
        return _read_folder
    if re.match(r"[ce],", path.name) or not path.suffix and (path.parent / "config").exists():
        return _read_bti
    return mne.io.read_raw


def read(path: Path, noticed: Noticed) -> Any:
    """Some of MNE's readers insist on lower-case endings; links give them those."""
    read = reader(path, noticed)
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
    if suffix(path) == ".vhdr":
        named = re.findall(rb"(?im)^MarkerFile=(.+?)\s*$", path.read_bytes())
        files |= {path.parent / name.decode(errors="replace") for name in named}
    return tuple(sorted(file for file in files if file.exists()))
