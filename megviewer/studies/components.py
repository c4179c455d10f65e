"""A recording's latest decomposition in brief, so that a study need not open its workspace."""

import zipfile
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from megviewer.analysis.layout import sensor_positions
from megviewer.errors import InputError
from megviewer.recording.safe_write import replacing
from megviewer.signals.base import Array
from megviewer.task import Task
from megviewer.workspace.fitted import Fitted
from megviewer.workspace.snapshot import Snapshot


@dataclass(frozen=True, eq=False)
class Components:
    # For each channel
    names: Array
    types: Array
    positions: Array  # NaN where there is none
    # For each component
    maps: Array  # × channels
    power: Array  # × freqs
    variance: Array
    classes: Array  # the user's label, or else the suggested one
    labelled: Array  # by the user
    reasons: Array
    review: Array  # it may be brain
    freqs: Array

    def __len__(self) -> int:
        return len(self.maps)

    @classmethod
    def of(cls, parts: Fitted, now: Snapshot, task: Task) -> "Components":
        recording, rows = now.state.recording, parts.map_rows
        spectrum, suggestions = now.profile(parts, task).spectrum, now.suggestions(parts, task)
        return cls(
            np.array(recording.names)[rows],
            recording.types[rows].astype(str),
            sensor_positions(recording.info)[rows],
            parts.maps(task).T,
            spectrum.power.astype(np.float32),
            parts.fit.variance,
            np.array(now.labels(parts, task)),
            np.array([bool(now.user_label(parts, k)) for k in range(len(parts))]),
            np.array([each.reason for each in suggestions]),
            np.array([each.review for each in suggestions]),
            spectrum.freqs,
        )

    def save(self, path: Path) -> None:
        with replacing(path) as scratch:
            np.savez(scratch, **{each.name: getattr(self, each.name) for each in fields(self)})

    @classmethod
    def load(cls, path: Path) -> "Components":
        try:
            with np.load(path, allow_pickle=False) as stored:
                return cls(**{each.name: stored[each.name] for each in fields(cls)})
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"The study's file {path} is missing or damaged.") from error
