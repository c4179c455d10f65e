"""From what a format's reader gives to a recording, with its types, units and notices."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording import tables
from megviewer.recording.files.paths import head, suffix
from megviewer.recording.io import formats
from megviewer.recording.model import arrays, channels, names, positions
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.model.recording import Origin, Recording
from megviewer.recording.readers import bids, bids_files, edf, integrity, variables, xdf
from megviewer.wording import series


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


def _note_unplaced_ears(info: Any, read_report: ReadReport) -> None:
    rows = mne.pick_types(info, eeg=True, exclude=())
    eeg = [info["ch_names"][row] for row in rows]
    if pairs := sorted(names.ear_pairs(eeg)):
        placed = np.isfinite(positions.positions(info)[rows, 0])
        first_parts = [names.electrodes(name)[0] if name in pairs else name for name in eeg]
        if placed[np.isin(eeg, pairs)].any() or (
            not placed.any() and names.sites_from_names(first_parts)
        ):
            read_report.corrections.append(f"gives {series(pairs)} no position")


def assembled(path: Path, read_report: ReadReport) -> Recording:
    options, notices = read_report.options, read_report.notices
    ending = suffix(path)
    if ending in (".csv", ".tsv") or ending == ".txt" and b"BOXY" not in head(path, 200):
        table = tables.read_table(path, options.get("decimal"), options.get("sfreq"))
        read_report.units |= table.own_units
        instance = arrays.as_mne(table, read_report)
    elif ending in (".npy", ".npz", ".mat"):
        instance = arrays.as_mne(variables.read(path, options), read_report)
    elif xdf.is_xdf(path):
        instance = arrays.as_mne(xdf.read(path, read_report), read_report)
    else:
        instance = formats.read(path, read_report)
    if isinstance(instance, list):
        instance = _one_condition(instance, options.get("condition"), notices)
    if missing := integrity.shortfall(path, instance):
        integrity.allow_cut_off(path, missing, read_report)
    info = instance.info.copy()
    gains = edf.unit_gains(path, instance, read_report, bids_files.units(path, info["ch_names"]))
    bids.apply_sidecars(path, instance, info, read_report)
    # FIF stores types that someone chose; the other formats often call everything EEG.
    if ending != ".fif":
        channels.guess_types(info, read_report)
    _note_unplaced_ears(info, read_report)
    # No earlier version opened XDF, so there is no reading to correct.
    read_report.corrections[:] = [] if xdf.is_xdf(path) else dict.fromkeys(read_report.corrections)
    if info.get("maxshield"):
        notices.append(
            "This is raw active-shielding data. It may be distorted until it is Maxwell filtered."
        )
    origin = Origin.of(path, formats.family(path, instance), read_report)
    recording = Recording.of(instance, origin, info, gains)
    if recording.source.n_samples < 1:
        raise InputError(f"{path.name} holds no samples.")
    for sample in (0, recording.source.n_samples - 1):
        recording.source.read(sample, sample + 1)
    return recording
