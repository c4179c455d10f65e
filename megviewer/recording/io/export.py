"""Saving cleaned data: the format follows the extension."""

from pathlib import Path
from types import ModuleType

from megviewer.errors import InputError
from megviewer.recording.files.paths import suffix
from megviewer.recording.io.outputs import check_output, writing
from megviewer.recording.model.breaks import is_skipped
from megviewer.recording.model.recording import Recording
from megviewer.recording.writers import brainvision, edf, eeglab, fif
from megviewer.recording.writers.export_data import ExportData
from megviewer.recording.writers.fif_names import check_fif_name
from megviewer.wording import series

WRITERS = {".fif": fif, ".edf": edf, ".bdf": edf, ".vhdr": brainvision, ".set": eeglab}
_COMPANIONS = {".vhdr": (".eeg", ".vmrk"), ".set": (".fdt",)}


def writer_for(path: Path) -> ModuleType:
    if suffix(path) not in WRITERS:
        raise InputError(f"The name {path.name} must end in one of {', '.join(WRITERS)}.")
    return WRITERS[suffix(path)]


def check_export(recording: Recording, path: Path, overwrite: bool | None) -> None:
    """Raise now what an export would raise, before any time is spent on it."""
    writer_for(path)
    for each in (path, *map(path.with_suffix, _COMPANIONS.get(suffix(path), ()))):
        check_output(recording, each, overwrite)
    check_fif_name(path, recording.instance)


def losses(data: ExportData, path: Path) -> list[str]:
    """What the format cannot hold, in words."""
    lost = writer_for(path).losses(data, path)
    # No format can say that an annotation began before the first sample.
    if names := {
        f"“{span.description}”"
        for span in data.recording.timeline.spans
        if round(span.onset * data.signal.sfreq) < 0
        if not (span.is_bad or is_skipped(span.description))
    }:
        lost.append(
            f"The crop cut off the onset of {series(sorted(names), 4)}. The rest is written from "
            "the first sample, where it will be read as an event."
        )
    return lost


def export(data: ExportData, path: Path, overwrite: bool | None) -> None:
    with writing(data.recording, path, overwrite) as scratch:
        writer_for(path).write(data, scratch)
