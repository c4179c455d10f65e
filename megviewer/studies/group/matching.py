"""Finding one component's match in every recording."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.parameters import count
from megviewer.signals.core.base import Array
from megviewer.studies.model.components import Components
from megviewer.studies.model.sensors import likeness
from megviewer.studies.model.store import EXCLUDED
from megviewer.studies.model.study import StudyModel
from megviewer.task import QUIET, Task

# Set on the recordings of benchmarks/studies.py. Blinks there are 0.92 or more alike.
_LEAST_MAP, _LEAST_SPECTRUM, _LEAST_IN_DOUBT = 0.8, 0.8, 0.9
_BURSTY, _STEADY = 5, 3  # excess kurtosis
_SMALL, _TOO_SMALL = 1 / 3, 1 / 6  # of the height of the example's bursts
_BAND, _STEP = (1, 70), 0.5  # Hz: what nearly every recording has, with the line noise


class Match(NamedTuple):
    component: int | None
    similarity: float  # without a match, that of the nearest component


NONE = Match(None, 0.0)


class Comparison(NamedTuple):
    match: Match
    among: Components | None = None
    sign: float = 1.0  # turns the match's map the example's way, since a sign means nothing


def amplitude_spectra(found: Components, top: float) -> Array:
    """Components × frequencies up to `top` Hz. Two rows' product is their Bhattacharyya score."""
    grid = np.arange(_BAND[0], max(min(top, _BAND[1]), _BAND[0] + 1), _STEP)
    power = np.array([np.interp(grid, found.freqs, row) for row in found.power])
    # Peaks a hertz apart, as two people's alpha is, count as alike.
    power = power @ np.exp(-0.5 * (grid[:, None] - grid) ** 2)
    return np.sqrt(power / np.maximum(power.sum(axis=1, keepdims=True), 1e-300))


def _bursts_agree(
    example: Components, k: int, others: Components, size: Array, similarity: Array
) -> Array:
    """Slow waves, discharges and a twitch of closed eyes can have a blink's map and spectrum."""
    # A burst's height, unlike the SD, is the same for few bursts as for many.
    height = size * np.sqrt((others.kurtosis + 3) / (example.kurtosis[k] + 3))
    in_doubt = (height < _SMALL) | others.review & ~example.review[k]
    is_enough = ~in_doubt | (similarity >= _LEAST_IN_DOUBT)
    return (others.kurtosis > _STEADY) & (height > _TOO_SMALL) & is_enough


def best_match(example: Components, k: int, others: Components) -> Comparison:
    if (found := likeness(example.maps, example.sensors, others.maps, others.sensors)) is None:
        return Comparison(NONE)
    maps, top = np.abs(found.correlation[k]), min(example.freqs[-1], others.freqs[-1])
    spectra = amplitude_spectra(others, top) @ amplitude_spectra(example, top)[k]
    similarity = np.minimum(maps * spectra, 1)
    is_like = (maps >= _LEAST_MAP) & (spectra >= _LEAST_SPECTRUM)
    if example.kurtosis[k] > _BURSTY:
        is_like &= _bursts_agree(example, k, others, found.size[k], similarity)
    if not is_like.any():
        return Comparison(Match(None, float(similarity.max())))
    best = int((similarity * is_like).argmax())
    sign = -1.0 if found.correlation[k, best] < 0 else 1.0
    return Comparison(Match(best, float(similarity[best])), others, sign)


def comparisons(
    study: StudyModel, index: int, k: int, example: Components, task: Task = QUIET
) -> Iterator[Comparison]:
    """For every recording, in its latest decomposition. One recording is in memory at a time."""
    for n in task.each(range(len(study)), "Matching"):
        if n == index:
            yield Comparison(Match(k, 1.0), example)
        elif study.record(n).decision == EXCLUDED or (others := study.components(n)) is None:
            yield Comparison(NONE)
        else:
            yield best_match(example, k, others)


def example_of(study: StudyModel, index: int, component: int) -> Components:
    """The recording's components, if it has this one."""
    example = study.components(index)
    if example is None:
        name = study.content.recordings[index].name
        raise InputError(
            study.change(index) or f"{name} has no components yet. Fit the study first."
        )
    if count("component", component) >= len(example):
        raise InputError(
            f"There is no component {component!r}; they are numbered 0 to {len(example) - 1}.",
            "component",
        )
    return example


def matches(study: StudyModel, index: int, component: int) -> list[Match]:
    example = example_of(study, index, component)
    return [each.match for each in comparisons(study, index, int(component), example)]


def label_matches(
    study: StudyModel, index: int, found: list[Match], fits: list[str], name: str
) -> list[int]:
    """Suggest a class for each match found in `fits`. Gives the recordings that took it."""
    like = f"component {found[index].component} of {study.content.recordings[index].name}"
    return [
        n
        for n, (component, similarity) in enumerate(found)
        if component is not None
        if study.suggest(n, component, name, f"like {like} (similarity {similarity:.2f})", fits[n])
    ]
