"""The recordings in a folder or a BIDS data set."""

import os
import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import mne

from megviewer.errors import InputError
from megviewer.limits import MAX_STUDY_RECORDINGS
from megviewer.recording.files.paths import beside, is_recording_folder, suffix
from megviewer.recording.io.formats import main_file
from megviewer.recording.readers import fil

# Files that a study leaves in its folders, so that what it wrote never passes for a recording.
OWN_FOLDER, HOLDS_RESULTS, CLEAN = ".megviewer-work", ".megviewer-results", "_clean"
GRAND_AVERAGE = "A grand average by MEGViewer"  # in such a file's header, for the same reason
_HEADER_BYTES = 2**18
_ENDINGS = {
    ".fif", ".edf", ".bdf", ".gdf", ".set", ".vhdr", ".ahdr", ".eeg", ".cnt", ".con", ".sqd",
    ".cdt", ".raw", ".xdf", ".xdfz", ".lay", ".nxe", ".data",
}  # fmt: skip
_SAMPLES = {".vhdr": (".eeg", ".dat"), ".ahdr": (".eeg",), ".set": (".fdt",)}
# These hold all sorts of things, so they count only where there is nothing else.
_PLAIN_ENDINGS = {".csv", ".tsv", ".txt", ".mat", ".npy", ".npz"}
_OTHER_FIF = re.compile(
    r"[-_](ica|trans|fwd|cov|inv|eve|proj|annot|src|bem|bem-sol|head|fiducials|dig|crosstalk_meg)$"
)
_NOTES = re.compile(r"readme|licen[cs]e|participants|summary|changes|sha\d+sums", re.IGNORECASE)
_RESULT = re.compile(rf"{CLEAN}(-epo)?(-\d+|_components)?\.\w+$")
_BIDS_NAME = re.compile(r"sub-.*_(eeg|meg|ieeg)$")
_MOST_ENTRIES = 50 * MAX_STUDY_RECORDINGS


def _samples(header: Path) -> list[Path]:
    for ending in _SAMPLES.get(suffix(header), ()):
        if file := beside(header, header.stem + ending):
            return [file]
    return []


def files_of(recording: Path) -> list[Path]:
    """Its header and its samples, as far as that can be told without reading it."""
    with suppress(OSError):
        return [recording, *_samples(recording)]
    return [recording]


def files_of_all(recordings: Iterable[Path]) -> list[Path]:
    return [file for recording in recordings for file in files_of(recording)]


def _recording(file: Path) -> tuple[Path, Hashable]:
    """The file to open, and what is equal for all names of the same recording."""
    file.stat()  # a missing file must not be taken for the header beside it
    main = main_file(file)
    if main.is_symlink() and not _samples(main):
        # The rest of the set may lie where the link leads.
        real = main_file(main.resolve())
        if real != main.resolve() or _samples(real):
            main = real
    # The samples count too: tools that link equal files give two recordings one header.
    stats = {each.resolve(): each.stat() for each in (main, *_samples(main))}
    return main, frozenset((s.st_dev, s.st_ino or path) for path, s in stats.items())


def recordings(files: Sequence[Path]) -> list[Path]:
    """One file for each recording, however many of its files or names are given."""
    found: dict[Hashable, Path] = {}
    for file in (file.absolute() for file in files):
        try:
            with mne.use_log_level("error"):
                main, key = _recording(file)
        except Exception:  # it will fail alone, and with its reason, when it is opened
            main, key = file, file
        if key not in found or found[key].is_symlink() and not main.is_symlink():
            found[key] = main
    return list(found.values())


def names_of(files: Sequence[Path]) -> list[str]:
    """Each recording's path, from the folder that they all lie in."""
    try:
        top = Path(os.path.commonpath([file.parent for file in files]))
    except ValueError:  # several drives
        return [file.as_posix() for file in files]
    return [file.relative_to(top).as_posix() for file in files]


def is_bids(folder: Path) -> bool:
    return (folder / "dataset_description.json").is_file() and any(folder.glob("sub-*"))


def _in_reading_order(path: Path) -> list[list[str | int]]:
    """Subject 2 comes before subject 10."""
    return [
        [int(each) if n % 2 else each for n, each in enumerate(re.split(r"(\d+)", part.lower()))]
        for part in path.parts
    ]


def _walk(root: Path, bids: bool) -> Iterator[Path]:
    visited, n_entries = set(), 0
    for place, folders, files in os.walk(root, followlinks=True):
        here, n_entries = Path(place), n_entries + len(folders) + len(files)
        if n_entries > _MOST_ENTRIES:
            raise InputError(
                f"{root} holds more than {_MOST_ENTRIES:,} files. Choose the study's own folder."
            )
        is_ours = here != root and OWN_FOLDER in files
        if is_ours or here.resolve() in visited:
            folders.clear()
            continue
        visited.add(here.resolve())
        wanted = "sub-" if bids and here == root else ""
        names = sorted(n for n in folders if n.startswith(wanted) and not n.startswith("."))
        whole = [name for name in names if is_recording_folder(here / name)]
        folders[:] = [name for name in names if name not in whole]
        if HOLDS_RESULTS in files:
            files = [name for name in files if not _RESULT.search(name)]
        yield from (here / name for name in (*whole, *files) if not name.startswith("."))


def _is_grand_average(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return GRAND_AVERAGE.encode() in file.read(_HEADER_BYTES)
    return False


def _holds_samples(path: Path) -> bool:
    if path.name.endswith("ave.fif") and _is_grand_average(path):
        return False
    if suffix(path) == ".gz":
        path = path.with_suffix("")
    if suffix(path) == ".fif":
        return not _OTHER_FIF.search(path.stem)
    return suffix(path) in _ENDINGS or path.name.endswith(fil.ENDING) or path.is_dir()


def recordings_in(folder: Path) -> list[Path]:
    """One path for each recording, in a fixed order. Only what may be a later part is read."""
    bids = is_bids(folder)
    if is_recording_folder(folder):
        return [folder]
    paths = sorted(_walk(folder, bids), key=_in_reading_order)
    found = [path for path in paths if _holds_samples(path)]
    if bids:
        found = [
            path
            for path in found
            if _BIDS_NAME.match(path.name.split(".")[0])
            and not path.name.startswith("sub-emptyroom")
        ]
    elif not found:
        found = [p for p in paths if suffix(p) in _PLAIN_ENDINGS and not _NOTES.match(p.name)]
    if not found:
        raise InputError(f"There is no recording in {folder}, or in the folders within it.")
    return listed(found)


def listed(files: list[Path]) -> list[Path]:
    found = recordings(files)
    if not 0 < len(found) <= MAX_STUDY_RECORDINGS:
        raise InputError(
            f"A study takes 1 to {MAX_STUDY_RECORDINGS:,} recordings, not {len(found):,}."
        )
    return found
