"""Curry. MNE's reader needs pandas for trials, loses their time 0, and refuses averages."""

import re
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording.files.paths import beside
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers.common import trials
from megviewer.recording.readers.common.settings import Settings
from megviewer.recording.text.decoding import read_text, tidied

_AVERAGED, _TYPE, _ACCEPTED = 0, 2, 3  # columns of EPOCH_INFORMATION


def header_of(path: Path) -> Path | None:
    names = [f"{path.name}.dpa", f"{path.name}.dpo", f"{path.stem}.dap"]
    return next(filter(None, (beside(path, name) for name in names)), None)


def _rows(text: str, name: str) -> list[str]:
    found = re.search(rf"^{name} START_LIST.*\n((?:.*\n)*?){name} END_LIST", text, re.M)
    return [row.strip() for row in found[1].splitlines()] if found else []


def read(path: Path, read_report: ReadReport) -> Any:
    from mne.io.curry.curry import RawCurry

    if (header := header_of(path)) is None:
        wanted = f"{path.name}.dpa" if path.suffix.lower() == ".cdt" else f"{path.stem}.dap"
        raise InputError(f"{path.name} needs its header {wanted}, which is missing. Put it beside.")
    read_report.files.add(header)
    text = tidied(read_text(header))
    stated = Settings(text.splitlines(), header)
    if stated["DataSampOrder"] == "CHAN":  # MNE would shuffle them
        raise InputError(
            f"{path.name} holds one channel after another, which cannot be read. Save it from "
            "Curry as raw float, sample by sample."
        )
    raw = RawCurry(path)
    table = np.array([row.split() for row in _rows(text, "EPOCH_INFORMATION") if row], float)
    if not len(table) and stated["NumTrials"] in ("", "1"):
        return raw
    sfreq, length = raw.info["sfreq"], int(stated.number("NumSamples"))
    zero = -round(stated.number("TriggerOffsetUsec") * 1e-6 * sfreq)
    labels = dict(enumerate(_rows(text, "EPOCH_LABELS")))
    names = [labels.get(k) or f"{row[_TYPE]:.0f}" for k, row in enumerate(table)]
    if len(table) and table[:, _AVERAGED].max() > 1:
        return [
            mne.EvokedArray(
                raw.get_data(start=k * length, stop=(k + 1) * length),
                raw.info,
                -zero / sfreq,
                name if names.count(name) == 1 else f"{name} ({k + 1})",
                max(int(table[k, _AVERAGED]), 1),
            )
            for k, name in enumerate(names)
        ]
    events = [trials.TrialEvent(k, zero, name) for k, name in enumerate(names)]
    events += [trials.TrialEvent(k, 0, "BAD") for k, row in enumerate(table) if not row[_ACCEPTED]]
    marks = zip(np.round(raw.annotations.onset * sfreq), raw.annotations.description, strict=True)
    events += trials.placed(((sample, str(name)) for sample, name in marks), length)
    return trials.as_epochs(raw, length, zero, events, "trial", read_report)
