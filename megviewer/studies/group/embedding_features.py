"""The components of a whole study as points for the Sammon map and the SOM."""

from dataclasses import dataclass

import numpy as np

from megviewer.errors import InputError
from megviewer.limits import MAX_MAP_POINTS
from megviewer.signals.core.base import Array
from megviewer.studies.group.matching import amplitude_spectra
from megviewer.studies.model.sensors import carried, comparable
from megviewer.studies.model.store import EXCLUDED
from megviewer.studies.model.study import StudyModel
from megviewer.studies.model.summary import Summary
from megviewer.task import Task
from megviewer.workspace.embedding_features import sign_free

Point = tuple[int, int]  # a recording, and a component of its latest decomposition


@dataclass(frozen=True)
class StudyPool:
    points: list[Point]
    features: Array  # points × features
    classes: list[str]
    review: list[bool]
    note: str  # what was left out


def fitted(study: StudyModel) -> dict[int, Summary]:
    records = enumerate(map(study.record, range(len(study))))
    included = {n: record.summary for n, record in records if record.decision != EXCLUDED}
    return {n: summary for n, summary in included.items() if summary and summary.fit}


def pooled(study: StudyModel, kind: str, task: Task) -> StudyPool:
    summaries = fitted(study)
    if not 0 < len(summaries) <= MAX_MAP_POINTS:
        raise InputError(
            f"A Sammon map or SOM takes 1 to {MAX_MAP_POINTS} recordings. Fit the study first."
        )
    most, top = MAX_MAP_POINTS // len(summaries), min(s.sfreq for s in summaries.values()) / 2
    by_size = sorted(summaries, key=lambda n: summaries[n].n_channels)
    # The topographies are carried to the channels of a typical recording.
    typical = study.components(by_size[(len(by_size) - 1) // 2])
    assert typical is not None
    rows: list[tuple[Point, str, bool, Array, Array]] = []
    n_dropped = n_foreign = 0
    for n in task.each(list(summaries), "Pooling the study"):
        if (found := study.components(n)) is None:
            continue
        maps = carried(found.maps, found.sensors, typical.sensors)
        known = np.isfinite(maps[0])
        if kind != "spectrum" and not known.any():
            n_foreign += 1
            continue
        maps, spectra = comparable(maps, typical.sensors, known), amplitude_spectra(found, top)
        n_dropped += max(len(found) - most, 0)
        rows += [
            ((n, k), str(found.classes[k]), bool(found.review[k]), spectra[k], maps[k])
            for k in np.sort(np.argsort(-found.variance)[:most]).tolist()
        ]
    points, classes, review, all_spectra, all_maps = map(list, zip(*rows, strict=True))
    blocks, notes = [], []
    if kind != "topography":
        blocks.append(np.array(all_spectra))
    if kind != "spectrum":
        blocks.append(sign_free(np.array(all_maps)))
    if n_dropped:
        notes.append(f"Only each recording's {most} largest components are shown.")
    if n_foreign:
        notes.append(f"Recordings whose channels cannot be compared: {n_foreign}.")
    return StudyPool(points, np.hstack(blocks), classes, review, " ".join(notes))
