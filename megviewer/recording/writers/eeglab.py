"""EEGLAB: a .set header, with the samples streamed to a .fdt file."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy

from megviewer.recording.outgoing import Outgoing
from megviewer.recording.positions import positions
from megviewer.recording.writers.common import note, shared_losses
from megviewer.signals.base import Array

_EMPTY = (
    "filepath", "subject", "group", "condition", "session", "times", "icaact", "icawinv",
    "icasphere", "icaweights", "icachansind", "urchanlocs", "urevent", "eventdescription",
    "epochdescription", "reject", "stats", "specdata", "specicaact", "dipfit", "history", "etc",
)  # fmt: skip


def _structs(fields: tuple[str, ...], rows: list[tuple[Any, ...]]) -> Array:
    return np.array(rows, dtype=[(name, object) for name in fields]) if rows else np.empty(0)


def losses(data: Outgoing, path: Path) -> list[str]:
    lost = shared_losses(
        data, keeps_positions=True, keeps_trials=(data.recording.n_trials or 0) > 1
    )
    return lost + ["The measurement date is lost."] * (data.info["meas_date"] is not None)


def _locations(data: Outgoing) -> Array:
    rows = []
    recording = data.recording
    for name, kind, (x, y, z) in zip(
        recording.names, recording.types, 1000 * positions(data.info), strict=True
    ):
        # EEGLAB's X points to the nose and its Y to the left ear.
        elevation = np.degrees(np.arctan2(z, np.hypot(x, y)))
        place = (y, -x, z, np.degrees(np.arctan2(x, y)), 0.5 - elevation / 180)
        placed = kind == "eeg" and np.isfinite(x)
        rows.append((name, str(kind).upper(), *(place if placed else [np.empty(0)] * 5)))
    return _structs(("labels", "type", "X", "Y", "Z", "theta", "radius"), rows)


def write(data: Outgoing, path: Path) -> None:
    signal, samples = data.signal, path.with_suffix(".fdt")
    with samples.open("wb") as file:
        for x in data.chunks():
            file.write((x.T * 1e6).astype("<f4", order="C").tobytes())
    length = signal.trial_length or signal.n_samples
    n_trials = signal.n_samples // length
    start = -(data.recording.trial_zero or 0) / signal.sfreq
    marks = [
        (m.description, round(m.onset * signal.sfreq, 6) + 1, m.duration * signal.sfreq)
        for m in data.markers()
    ]
    events, epochs = _structs(("type", "latency", "duration"), marks), np.empty(0)
    if n_trials > 1:
        named = sorted(
            (at, name) for name, found in data.recording.events().items() for at in found
        )
        marks = [(name, at + 1.0, k + 1.0) for k, (at, name) in enumerate(named)]
        events = _structs(("type", "latency", "epoch"), marks)
        rows = [(k + 1.0, 0.0, name) for k, (_, name) in enumerate(named)]
        epochs = _structs(("event", "eventlatency", "eventtype"), rows)
    header = {
        **dict.fromkeys(_EMPTY, np.empty(0)),
        "setname": path.stem,
        "filename": path.name,
        "comments": note(data),
        "nbchan": float(signal.n_channels),
        "trials": float(n_trials),
        "pnts": float(length),
        "srate": float(signal.sfreq),
        "xmin": start,
        "xmax": start + (length - 1) / signal.sfreq,
        "data": samples.name,
        "ref": "common",
        "chanlocs": _locations(data),
        "event": events,
        "epoch": epochs,
    }
    scipy.io.savemat(path, header, appendmat=False)
