"""Bare arrays, from NumPy, MATLAB and XDF files or tables, as MNE objects."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.limits import MAX_CHANNELS
from megviewer.methods.parameters import number
from megviewer.recording.model import channels, names, positions, trial_notes
from megviewer.recording.model.read_report import ReadReport
from megviewer.signals.core.base import Array

PLAIN_TRIGGERS = ("trigger", "stim", "status", "event", "events", "marker", "sti 014")
# These are triggers only if they hold whole numbers.
_LIKELY_TRIGGERS = re.compile(r"(trig(ger)?|stim|event|marker)s?[ _]?(\d*|code|channel)|sti ?\d+")
# These may be EEG as well: a converter's counts, or a misspelt voltage.
_VAGUE_UNITS = re.compile(r"raw|adc.*|counts?|.{0,4}v|.*volts?")


@dataclass
class Bare:
    data: Array  # channels × samples, or trials × channels × samples
    names: list[str] | None = None
    sfreq: float | None = None
    units: list[str | None] | None = None
    markers: list[tuple[int, str]] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    pauses: dict[int, float | None] = field(default_factory=dict)  # as in `ReadReport`
    types: list[str | None] | None = None  # where the file's layout shows them
    tmin: float = 0.0  # of trials, in seconds
    conditions: list[str] | None = None  # one for each trial
    metadata: list[dict[str, Any]] = field(default_factory=list)  # likewise
    gains: Array | None = None  # for each channel, what takes its values to its unit
    other_units: dict[str, str] = field(default_factory=dict)  # as `ReadReport.units`
    began: datetime | None = None
    places: dict[str, Array] = field(default_factory=dict)  # of electrodes, in metres
    coils: dict[str, tuple[int, Array]] = field(default_factory=dict)  # MNE's coil_type and loc


def _is_trigger(label: str, values: Array) -> bool:
    if label.lower() in PLAIN_TRIGGERS:
        return True
    return bool(_LIKELY_TRIGGERS.fullmatch(label.lower())) and are_codes(values)


def are_codes(values: Array) -> bool:
    return not np.any(values[np.isfinite(values)] % 1)


def _type_and_scale(
    label: str, unit: str, stated: str | None, named: str | None, read_report: ReadReport
) -> tuple[str, float]:
    """`stated` is the type that the file gives, and `named` the one that the name points to."""
    known = channels.unit_named(unit)
    is_vague = channels.is_blank_unit(unit) or _VAGUE_UNITS.fullmatch(unit.lower())
    is_brain = stated in channels.BRAIN_TYPES if stated else names.is_site(label)
    if stated == "misc" or not (known or is_vague or is_brain):
        if known or not is_vague:
            read_report.units[label] = known or unit
        return stated or "misc", 1.0
    if not known and not stated and named == "misc":
        return "misc", 1.0
    if not known and "unit" not in read_report.options:
        gives = f"the unknown unit {unit!r}" if unit else "no unit"
        raise InputError(
            f"The file gives {gives} for {label}. Give it as unit: {', '.join(channels.UNITS)}.",
            "unit",
        )
    scale, kind = channels.UNITS[known or channels.checked_unit(read_report.options["unit"])]
    if not stated and named == "misc" and kind == "eeg":
        read_report.units[label] = "V"  # which its type will no longer imply
    return stated or kind, scale


def _scaled(bare: Bare, labels: list[str], read_report: ReadReport) -> tuple[Array, list[str]]:
    """The samples in SI units where they have one, and the channels' types."""
    data, kinds = np.array(bare.data, float, order="C"), []
    if bare.gains is not None:
        data *= bare.gains[:, None]
    named, unknown = names.types_from_names(labels), [None] * len(labels)
    rows = zip(labels, bare.units or unknown, bare.types or unknown, strict=True)
    for row, (label, unit, stated) in enumerate(rows):
        values = data[..., row, :]
        if stated:
            read_report.stated_types.add(label)
        if stated == "stim" or stated != "misc" and _is_trigger(label, values):
            kinds.append("stim")
            values[~np.isfinite(values)] = 0  # a blank is no event
            continue
        text = (unit or "").strip()
        kind, scale = _type_and_scale(label, text, stated, named.get(label), read_report)
        kinds.append(kind)
        values *= scale
    return data, kinds


def _as_epochs(data: Array, info: Any, bare: Bare) -> Any:
    conditions = bare.conditions or ["1"] * len(data)
    distinct = sorted(set(conditions), key=lambda name: (len(name), name))
    # A condition that is a trigger code keeps it; MNE stores codes in 32 bits.
    are_codes = all(re.fullmatch(r"[1-9]\d{0,8}", name) for name in distinct)
    codes = {name: int(name) if are_codes else k + 1 for k, name in enumerate(distinct)}
    events = [[k * data.shape[2], 0, codes[name]] for k, name in enumerate(conditions)]
    epochs = mne.EpochsArray(data, info, np.array(events), bare.tmin, codes)
    trial_notes.set_metadata_rows(epochs, bare.metadata)
    return epochs


def _place_sensors(info: Any, bare: Bare) -> None:
    places = {}
    for channel, kind in zip(info["chs"], info.get_channel_types(), strict=True):
        name = channel["ch_name"]
        if kind in ("mag", "grad", "ref_meg") and name in bare.coils:
            channel["coil_type"], channel["loc"][:] = bare.coils[name]
            info["dev_head_t"] = mne.Transform("meg", "head")  # they are in head coordinates
        elif kind in channels.VOLT_TYPES and name in bare.places:
            places[name] = bare.places[name].tolist()
    if places:
        positions.set_positions(info, places)


def as_mne(bare: Bare, read_report: ReadReport) -> Any:
    count = bare.data.shape[-2]
    if count > MAX_CHANNELS:
        raise InputError(f"There are {count} channels, and the limit is {MAX_CHANNELS}.")
    sfreq = read_report.options.get("sfreq", bare.sfreq)
    if sfreq is None:
        raise InputError("The file gives no sampling rate. Give it in Hz, as sfreq.", "sfreq")
    if "unit" in read_report.options:
        channels.checked_unit(read_report.options["unit"])
    labels = bare.names or [f"CH {row + 1}" for row in range(count)]
    read_report.units |= bare.other_units
    data, kinds = _scaled(bare, labels, read_report)
    read_report.notices += bare.notices
    read_report.pauses |= bare.pauses
    info = mne.create_info(labels, number("sfreq", sfreq, 1e-3, 1e7), kinds)
    for label, name in zip(labels, info["ch_names"], strict=True):  # MNE numbers equal names
        if label in read_report.units:
            read_report.units[name] = read_report.units[label]
        if label in read_report.stated_types:
            read_report.stated_types.add(name)
    for label in set(labels) - set(info["ch_names"]):
        read_report.units.pop(label, None)
    info.set_meas_date(bare.began)
    _place_sensors(info, bare)
    if data.ndim == 3:
        return _as_epochs(data, info, bare)
    raw = mne.io.RawArray(data, info)
    onsets = [sample / info["sfreq"] for sample, _ in bare.markers]
    return raw.set_annotations(mne.Annotations(onsets, 0, [text for _, text in bare.markers]))
