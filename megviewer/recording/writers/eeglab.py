"""EEGLAB: a .set header, with the samples streamed to a .fdt file."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy

from megviewer.recording.comments import comment, patient_facts, subject_code
from megviewer.recording.outgoing import Outgoing
from megviewer.recording.positions import positions
from megviewer.recording.writers.common import shared_losses, stored_units, unit_loss
from megviewer.signals.base import Array

_EMPTY = (
    "filepath", "group", "condition", "session", "times", "icaact", "icawinv",
    "icasphere", "icaweights", "icachansind", "urchanlocs", "urevent", "eventdescription",
    "epochdescription", "reject", "stats", "specdata", "specicaact", "dipfit", "history",
)  # fmt: skip


def _structs(fields: tuple[str, ...], rows: list[tuple[Any, ...]]) -> Array:
    return np.array(rows, dtype=[(name, object) for name in fields]) if rows else np.empty(0)


def losses(data: Outgoing, path: Path) -> list[str]:
    lost = shared_losses(
        data, keeps_positions=True, keeps_trials=(data.recording.n_trials or 0) > 1
    )
    if (data.recording.n_trials or 0) > 1 and any(
        span.duration for span in data.annotations if not span.is_bad
    ):
        lost.append("Annotations within trials keep their onsets, but lose their durations.")
    return (
        lost
        + unit_loss(data)
        + ["The measurement date is lost."] * (data.info["meas_date"] is not None)
    )


def _is_plain(data: Outgoing) -> Array:
    """The channels that are stored as they are. Readers take all others for microvolts."""
    units = stored_units(data)[0]
    return ~np.isin(units, ("uV", "T", "T/m"))


def _events(data: Outgoing) -> tuple[Array, Array]:
    """EEG.event and EEG.epoch. Latencies count from 1; a boundary lies between two samples."""
    sfreq, recording = data.signal.sfreq, data.recording
    if (recording.n_trials or 1) == 1:
        marks = [
            (m.description, round(m.onset * sfreq, 6) + 1, m.duration * sfreq)
            for m in data.markers()
        ]
        marks += [
            ("boundary", sample + 0.5, np.nan if seconds is None else seconds * sfreq)
            for sample, seconds in recording.joins
        ]
        return _structs(
            ("type", "latency", "duration"), sorted(marks, key=lambda m: m[1])
        ), np.empty(0)
    length, zero = data.signal.trial_length or 1, recording.trial_zero or 0

    def trial_of(at: int, name: str) -> int:
        """Time 0 may lie outside the trials, and a condition's sample outside its own trial."""
        is_zero = name in recording.conditions and (at - zero) % length == 0
        return (at - zero * is_zero) // length

    named = sorted(
        (trial_of(at, name), at, name)
        for name, found in recording.every_event().items()
        for at in found.tolist()
    )
    members: list[list[tuple[float, float, str]]] = [[] for _ in range(recording.n_trials or 0)]
    for number, (trial, at, name) in enumerate(named, 1):
        members[trial].append((float(number), 1000 * (at - trial * length - zero) / sfreq, name))
    epochs = [
        own[0]
        if len(own) == 1
        else tuple(
            np.array(field, kind)
            for field, kind in zip(zip(*own, strict=True), (float, object, object), strict=True)
        )
        for own in members
    ]
    events = [(name, at + 1.0, trial + 1.0) for trial, at, name in named]
    return _structs(("type", "latency", "epoch"), events), _structs(
        ("event", "eventlatency", "eventtype"), epochs
    )


def _locations(data: Outgoing) -> Array:
    rows = []
    recording = data.recording
    kinds = np.where(_is_plain(data) & (recording.types != "stim"), "misc", recording.types)
    for name, kind, (x, y, z) in zip(
        recording.names, kinds, 1000 * positions(data.info), strict=True
    ):
        # EEGLAB's X points to the nose and its Y to the left ear.
        elevation = np.degrees(np.arctan2(z, np.hypot(x, y)))
        place = (y, -x, z, np.degrees(np.arctan2(x, y)), 0.5 - elevation / 180)
        placed = kind == "eeg" and np.isfinite(x)
        rows.append((name, str(kind).upper(), *(place if placed else [np.empty(0)] * 5)))
    return _structs(("labels", "type", "X", "Y", "Z", "theta", "radius"), rows)


def _has_average_reference(data: Outgoing) -> bool:
    if data.averaged is not None:
        return data.averaged
    kind = mne.io.constants.FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
    return data.recording.origin.noticed.reference in ("average", "averef") or any(
        each["active"] and each["kind"] == kind for each in data.info["projs"]
    )


def write(data: Outgoing, path: Path) -> None:
    signal, samples = data.signal, path.with_suffix(".fdt")
    gains = np.where(_is_plain(data), 1, 1e6)
    is_misc = data.recording.types == "misc"
    with samples.open("wb") as file:
        for x in data.chunks():
            file.write((x.T * gains).astype("<f4", order="C").tobytes())
    length = signal.trial_length or signal.n_samples
    n_trials = signal.n_samples // length
    start = -(data.recording.trial_zero or 0) / signal.sfreq
    events, epochs = _events(data)
    header = {
        **dict.fromkeys(_EMPTY, np.empty(0)),
        # These tell it from files that hold every channel × 10⁶.
        "etc": {
            "plain_values": 1.0,
            "misc_in_microvolts": 1.0 + np.flatnonzero(is_misc & (gains > 1)),
        },
        "setname": path.stem,
        "filename": path.name,
        "comments": "\n".join(comment(data.history, data.info)),
        "subject": subject_code(patient_facts(data.info)),
        "nbchan": float(signal.n_channels),
        "trials": float(n_trials),
        "pnts": float(length),
        "srate": float(signal.sfreq),
        "xmin": start,
        "xmax": start + (length - 1) / signal.sfreq,
        "data": samples.name,
        "ref": "average" if _has_average_reference(data) else "common",
        "chanlocs": _locations(data),
        "event": events,
        "epoch": epochs,
    }
    scipy.io.savemat(path, header, appendmat=False)
