"""From what a format's reader gives to a recording, with its types, units and notices."""

from pathlib import Path
from typing import Any

from megviewer.errors import InputError
from megviewer.recording.files.paths import suffix
from megviewer.recording.io import formats
from megviewer.recording.model import channels
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.model.recording import Origin, Recording
from megviewer.recording.readers import bids, bids_files, edf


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


def assembled(path: Path, read_report: ReadReport) -> Recording:
    options, notices = read_report.options, read_report.notices
    instance = formats.read(path, read_report)
    if isinstance(instance, list):
        instance = _one_condition(instance, options.get("condition"), notices)
    info = instance.info.copy()
    gains = edf.unit_gains(path, instance, read_report, bids_files.units(path, info["ch_names"]))
    bids.apply_sidecars(path, instance, info, read_report)
    # FIF stores types that someone chose; the other formats often call everything EEG.
    if suffix(path) != ".fif":
        channels.guess_types(info, read_report)
    if info.get("maxshield"):
        notices.append(
            "This is raw active-shielding data. It may be distorted until it is Maxwell filtered."
        )
    files = tuple(sorted({*formats.family(path, instance), *read_report.files}))
    guesses = read_report.guesses
    origin = Origin(
        path.name, path, files, options, tuple(notices), guesses, read_report=read_report
    )
    recording = Recording.of(instance, origin, info, gains)
    if recording.source.n_samples < 1:
        raise InputError(f"{path.name} holds no samples.")
    for sample in (0, recording.source.n_samples - 1):
        recording.source.read(sample, sample + 1)
    return recording
