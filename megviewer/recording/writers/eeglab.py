"""EEGLAB: a .set header, with the samples streamed to a .fdt file."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy

from megviewer.recording.headers.comments import comment, patient_facts, subject_code
from megviewer.recording.model.channels import INTRACRANIAL
from megviewer.recording.model.positions import positions
from megviewer.recording.writers.common import (
    shared_losses,
    stored_units,
    unit_loss,
    written_fields,
)
from megviewer.recording.writers.eeglab_events import matlab_names, structs, tables
from megviewer.recording.writers.export_data import ExportData
from megviewer.signals.core.base import Array
from megviewer.wording import series

_PLACED = ("eeg", *INTRACRANIAL)
_EMPTY = (
    "filepath", "group", "condition", "session", "times", "icaact", "icawinv",
    "icasphere", "icaweights", "icachansind", "urchanlocs", "urevent", "eventdescription",
    "epochdescription", "stats", "specdata", "specicaact", "dipfit", "history",
)  # fmt: skip


def losses(data: ExportData, path: Path) -> list[str]:
    keeps_trials = (data.recording.n_trials or 0) > 1
    lost = shared_losses(data, _PLACED, keeps_trials) + unit_loss(data)
    if len(rows := np.flatnonzero(_types(data) != data.recording.types)):
        lost.append(
            f"The type of {series((data.recording.names[k] for k in rows), 4)} becomes misc."
        )
    if keeps_trials and (bad := data.bad_trials):
        lost.append(
            f"BAD trials ({len(bad)} of {data.recording.n_trials}) are marked for rejection, which "
            "MNE's reader ignores. They count as bad from end to end."
        )
    names = matlab_names(written_fields(data))
    if renamed := [f"{old} → {new}" for old, new in names.items() if old not in (new, f"{new}_")]:
        lost.append(f"EEGLAB cannot have these names for fields: {', '.join(renamed)}.")
    if data.start is not None:
        lost.append(f"The {'measurement date' if data.is_dated else 'time of day'} is lost.")
    return lost


def _is_plain(data: ExportData) -> Array:
    """The channels that are stored as they are. Readers take all others for microvolts."""
    return ~np.isin(stored_units(data)[0], ("uV", "T", "T/m"))


def _types(data: ExportData) -> Array:
    """Under another type, readers would take a plain value for microvolts."""
    types = data.recording.types
    return np.where(_is_plain(data) & (types != "stim"), "misc", types)


def _rejections(data: ExportData) -> Any:
    if (n_trials := data.recording.n_trials or 1) == 1 or not data.bad_trials:
        return np.empty(0)
    return {
        "rejmanual": np.isin(np.arange(n_trials), data.bad_trials).astype(float),
        "rejmanualE": np.zeros((data.signal.n_channels, n_trials)),
    }


def _locations(data: ExportData) -> Array:
    rows = []
    millimetres = 1000 * positions(data.info)
    for name, kind, (x, y, z) in zip(data.recording.names, _types(data), millimetres, strict=True):
        # EEGLAB's X points to the nose and its Y to the left ear.
        elevation = np.degrees(np.arctan2(z, np.hypot(x, y)))
        place = (y, -x, z, np.degrees(np.arctan2(x, y)), 0.5 - elevation / 180)
        placed = kind in _PLACED and np.isfinite(x)
        rows.append((name, str(kind).upper(), *(place if placed else [np.empty(0)] * 5)))
    return structs(("labels", "type", "X", "Y", "Z", "theta", "radius"), rows)


def _has_average_reference(data: ExportData) -> bool:
    if data.averaged is not None:
        return data.averaged
    kind = mne.io.constants.FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
    return data.recording.origin.read_report.reference in ("average", "averef") or any(
        each["active"] and each["kind"] == kind for each in data.info["projs"]
    )


def write(data: ExportData, path: Path) -> None:
    signal, samples = data.signal, path.with_suffix(".fdt")
    gains = np.where(_is_plain(data), 1, 1e6)
    is_misc = data.recording.types == "misc"
    with samples.open("wb") as file:
        for x in data.chunks():
            file.write((x.T * gains).astype("<f4", order="C").tobytes())
    length = signal.trial_length or signal.n_samples
    n_trials = signal.n_samples // length
    start = -(data.recording.trial_zero or 0) / signal.sfreq
    events, epochs = tables(data)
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
        "reject": _rejections(data),
    }
    scipy.io.savemat(path, header, appendmat=False, long_field_names=True)
