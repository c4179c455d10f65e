"""A recording's latest decomposition in brief, so that a study need not open its workspace."""

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from megviewer.errors import InputError
from megviewer.recording.files.safe_write import replacing
from megviewer.signals.core.base import Array
from megviewer.studies.model.sensors import Sensors
from megviewer.task import Task
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.snapshot import Snapshot


@dataclass(frozen=True, eq=False)
class Components:
    sensors: Sensors
    # For each component
    maps: Array  # its topography: × channels
    power: Array  # × freqs
    variance: Array
    kurtosis: Array
    classes: Array  # the user's label, or else the suggested one
    reasons: Array
    review: Array  # it may be brain
    freqs: Array

    def __len__(self) -> int:
        return len(self.maps)

    @classmethod
    def of(cls, parts: DecompositionModel, now: Snapshot, task: Task) -> "Components":
        profile, suggestions = now.profile(parts, task), now.suggestions(parts, task)
        return cls(
            Sensors.of(now.state.recording, parts.map_rows),
            parts.maps(task).T,
            profile.spectrum.power.astype(np.float32),
            parts.fit.variance,
            np.array([each.shape.kurtosis for each in profile.features]),
            np.array(now.labels(parts, task)),
            np.array([each.reason for each in suggestions]),
            np.array([each.review for each in suggestions]),
            profile.spectrum.freqs,
        )

    def save(self, path: Path, sources: Sequence[Path]) -> None:
        arrays = {each.name: getattr(self, each.name) for each in fields(self)[1:]}
        with replacing(path, sources) as scratch:
            np.savez(scratch, **vars(self.sensors), **arrays)

    @classmethod
    def load(cls, path: Path) -> "Components":
        try:
            with np.load(path, allow_pickle=False) as stored:
                sensors = Sensors(*(stored[each.name] for each in fields(Sensors)))
                return cls(sensors, *(stored[each.name] for each in fields(cls)[1:]))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"The study's file {path} is missing or damaged.") from error
