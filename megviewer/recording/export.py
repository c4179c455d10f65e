"""Saving cleaned data: the format follows the extension."""

from pathlib import Path
from types import ModuleType

from megviewer.errors import InputError
from megviewer.recording.outgoing import Outgoing
from megviewer.recording.paths import suffix
from megviewer.recording.safe_write import check_target, replacing
from megviewer.recording.writers import brainvision, edf, eeglab, fif

WRITERS = {".fif": fif, ".edf": edf, ".bdf": edf, ".vhdr": brainvision, ".set": eeglab}
_COMPANIONS = {".vhdr": (".eeg", ".vmrk"), ".set": (".fdt",)}


def writer_for(path: Path) -> ModuleType:
    if suffix(path) not in WRITERS:
        raise InputError(f"The name {path.name} must end in one of {', '.join(WRITERS)}.")
    return WRITERS[suffix(path)]


def check_export(path: Path, protected: tuple[Path, ...], overwrite: bool) -> None:
    writer_for(path)
    for each in (path, *map(path.with_suffix, _COMPANIONS.get(suffix(path), ()))):
        check_target(each, protected, overwrite)


def losses(data: Outgoing, path: Path) -> list[str]:
    """What the format cannot hold, in words."""
    return writer_for(path).losses(data, path)


def export(data: Outgoing, path: Path, overwrite: bool) -> None:
    protected = data.recording.origin.files
    check_export(path, protected, overwrite)
    with replacing(path, protected, overwrite) as scratch:
        writer_for(path).write(data, scratch)
