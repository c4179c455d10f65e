"""What the formats other than FIF have in common."""

from collections.abc import Callable

import mne
import numpy as np

from megviewer.recording.model.channels import INTRACRANIAL, VOLT_TYPES
from megviewer.recording.model.event_fields import field_names
from megviewer.recording.model.positions import positions
from megviewer.recording.writers.export_data import ExportData
from megviewer.signals.core.base import Array
from megviewer.wording import series


def stored_units(data: ExportData) -> tuple[list[str], Array]:
    """Each channel's unit in the file, and its size in SI units.

    Other programs scale voltages only, so every other unit is left as it is in SI.
    """
    other = {"mag": "T", "ref_meg": "T", "grad": "T/m"}
    units = []
    for name, kind in zip(data.recording.names, data.recording.types, strict=True):
        unit = data.own_units.get(name, "V" if kind in VOLT_TYPES else "") or other.get(kind, "")
        if kind == "stim":
            unit = ""
        units.append("uV" if unit == "V" else unit)
    return units, np.array([1e-6 if unit == "uV" else 1.0 for unit in units])


def unit_loss(data: ExportData, kept: Callable[[str], bool] = lambda _: False) -> list[str]:
    named = [
        f"{k} ({unit})"
        for k, unit in data.own_units.items()
        if unit not in ("", "V") and not kept(unit)
    ]
    return [f"The values of {series(named, 4)} stay, but lose their unit."] if named else []


def ica_loss(data: ExportData) -> list[str]:
    if not data.recording.origin.read_report.holds_ica:
        return []
    return ["The ICA in the source file is not written. Import it, and export it as an MNE ICA."]


def written_fields(data: ExportData) -> list[str]:
    """The names of the events' further fields, and of the trials' metadata."""
    return field_names(data.fields_of(data.markers()) + list(data.fields.of_conditions.values()))


def field_loss(data: ExportData) -> list[str]:
    if not (names := written_fields(data)):
        return []
    what = "events' fields" if data.recording.is_continuous else "trials' metadata and event fields"
    return [f"The {what} ({series(names, 8)}) are lost. FIF and EEGLAB keep them."]


def time_loss(data: ExportData) -> list[str]:
    lost = "The time of day is lost, since this format needs a date for it."
    return [lost] if data.has_time_only else []


def shared_losses(
    data: ExportData, placed_types: tuple[str, ...] = (), keeps_trials: bool = False
) -> list[str]:
    """`placed_types` are the types of electrode whose positions the format keeps."""
    recording, info = data.recording, data.info
    types, lost = recording.types, []
    if set(types) & {"mag", "grad"}:
        lost.append("MEG sensor types and geometry are lost; only FIF keeps them.")
    dropped = np.isin(types, ("eeg", *INTRACRANIAL)) & ~np.isin(types, placed_types)
    if len(rows := np.flatnonzero(dropped & np.isfinite(positions(info)[:, 0]))):
        names = series((recording.names[row] for row in rows), 3)
        what = f"The positions of {names}" if placed_types else "Electrode positions"
        lost.append(f"{what} are lost.")
    if info["bads"]:
        lost.append(
            f"The bad marks ({series(info['bads'], 5)}) are a note, which MEGViewer reads back. "
            "Other programs will take these channels as good."
        )
    if info["projs"]:
        lost.append("Projectors are lost.")
    if recording.timeline.first_samp:
        lost.append("Time will count from 0; markers stay on their samples.")
    if not recording.is_continuous and not keeps_trials:
        lost.append(
            "The average will be read as continuous data, without its count of trials."
            if isinstance(recording.instance, mne.Evoked)
            else "Trials are written end to end, with a marker at each event."
        )
        if not 0 <= (recording.trial_zero or 0) < (data.signal.trial_length or 1):
            lost.append("Time 0 lies outside the trials, so each is marked at its first sample.")
    lost += ica_loss(data)
    if any(span.channels for span in data.annotations):
        lost.append("Annotations of single channels will apply to all channels.")
    return lost
