"""What every method returns, and the steps that all of them share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import isqrt
from typing import Any, NamedTuple

import numpy as np

from megviewer.methods.data import Data
from megviewer.methods.parameters import Common
from megviewer.methods.whitening import Whitener
from megviewer.signals.core.base import Array, Ranges
from megviewer.signals.dsp.filters import Band
from megviewer.signals.removal.spatial import NO_DELAY, Delays
from megviewer.task import Task

# A rule of thumb against overfitting, chosen by judgement. The default n_pcs leaves this many
# samples for each dimension, and a fit with fewer gets a warning.
SAMPLES_PER_DIMENSION = 20
# Raw samples are far from independent too, so a narrow band counts this many times its share.
_BAND_ALLOWANCE = 4
# By default SOBI and ICA keep all of a rank up to the first, and of a higher one the second.
# Also chosen by judgement.
_WHOLE_RANK, _BLIND_N_PCS = 64, 60


class LiveScores(NamedTuple):
    """What an iterating method publishes as it goes."""

    scores: Array
    score_name: str
    convergence: tuple[float, ...] = ()


@dataclass(frozen=True)
class Checks:
    """What refits say about a fit. Averages are of power where the method looks at power."""

    held_out: Array | None = None  # scores on trials that were left out of a refit
    held_out_average: Array | None = None  # components × samples
    resampled: Array | None = None  # refits × components × samples
    highest: Array | None = None  # each surrogate's best score
    lowest: Array | None = None  # and its last, where both ends matter
    warnings: tuple[str, ...] = ()

    def above_chance(self, scores: Array) -> Array | None:
        """For each score, whether it beats every surrogate; None if there are none."""
        if self.highest is None:
            return None
        beyond = scores > self.highest.max()
        return beyond if self.lowest is None else beyond | (scores < self.lowest.min())


class MethodLabel(NamedTuple):
    """A component's class, where the method itself has judged it."""

    name: str
    confidence: float
    reason: str
    review: bool
    on_request: bool  # the default cleaning leaves it


class ScoredEvents(NamedTuple):
    """One component's events in time order, both the sure ones and those in doubt."""

    samples: Array  # each one's peak
    windows: Ranges  # each one's (start, stop); they may overlap
    scores: Array  # from 0 to 1: how sure it is that the event is this artefact
    reasons: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Fit:
    filters: Array
    patterns: Array
    scores: Array
    score_name: str
    variance: Array  # each component's share
    scale: Array  # the typical size of each channel's type
    rank: int
    n_pcs: int
    delays: Delays = NO_DELAY
    notes: tuple[str, ...] = ()
    chosen: dict[str, Any] = field(default_factory=dict)  # parameters that the method settled
    found: dict[str, Array] = field(default_factory=dict)  # events it detected, in samples
    curves: dict[str, Array] = field(default_factory=dict)  # its own figures, for plots
    bands: tuple[Band, ...] = ()  # where it suggests removing only a band of each component
    method_labels: tuple[MethodLabel, ...] = ()
    subtractions: tuple[tuple[Any, ...], ...] = ()  # each component's own way of removal
    events: tuple[ScoredEvents | None, ...] = ()  # each component's, where it goes event by event
    event_kinds: tuple[str, ...] = ()  # what each component's events are called, or ""
    # Hidden from the subtractions.
    bad_samples: Ranges = field(default_factory=lambda: np.zeros((0, 2), int))
    shows_power: bool = False
    two_ended: bool = False  # the lowest scores matter as much as the highest
    check: Callable[[Task], Checks] | None = None


def reduced(data: Data, common: Common, task: Task, default: Callable[[int], int]) -> Whitener:
    """The whitener of the leading PCA components (PCs). `default` turns the rank into a count."""
    white = data.whitener(common.rank, task)
    size = common.n_pcs or max(default(white.rank), common.n_components or 1, 2)
    return white.truncated(size)


def effective_samples(samples: float, data: Data, common: Common) -> int:
    """What a number of samples is worth against overfitting, when the fit sees a narrow band."""
    if common.lowpass is None:
        return int(samples)
    low, high = data.band
    return int(samples * min(_BAND_ALLOWANCE * (high - low) / (data.sfreq / 2), 1))


def whitener_for(data: Data, common: Common, task: Task, samples: float) -> Whitener:
    """By default, as many PCA components as this many samples can support."""
    most = effective_samples(samples, data, common) // SAMPLES_PER_DIMENSION
    return reduced(data, common, task, lambda rank: most)


def blind_whitener(data: Data, common: Common, task: Task, per_weight: int) -> Whitener:
    """For SOBI and ICA, whose number of components is also that of their PCs.

    By default there are `per_weight` samples for each entry of the unmixing matrix.
    """
    most = min(
        effective_samples(data.n_samples, data, common) // SAMPLES_PER_DIMENSION,
        isqrt(data.n_samples // per_weight),
    )
    white = reduced(
        data, common, task, lambda rank: min(rank if rank <= _WHOLE_RANK else _BLIND_N_PCS, most)
    )
    return white.truncated(common.n_components or white.size)


def oriented(white: Whitener, rotation: Array) -> tuple[Array, Array]:
    """Components × PCs with unit variance and settled signs, and channels × components."""
    rotation = rotation / np.linalg.norm(rotation, axis=1, keepdims=True)
    overlap = rotation @ rotation.T
    uncorrelated = np.abs(overlap - np.eye(len(overlap))).max() < 1e-11
    patterns = white.backward @ (rotation.T if uncorrelated else np.linalg.pinv(rotation))
    scaled = patterns / white.scale[:, None]
    largest = scaled[np.abs(scaled).argmax(axis=0), np.arange(len(rotation))]
    flip = np.where(largest < 0, -1.0, 1.0)  # so that each pattern's largest entry is positive
    return rotation * flip[:, None], patterns * flip


def fit_from_rotation(
    white: Whitener,
    rotation: Array,
    scores: Array,
    score_name: str,
    common: Common,
    notes: tuple[str, ...] = (),
    **more: Any,
) -> Fit:
    """Turn components × PCs, best first, into a fit in the channels' own units."""
    wanted = common.n_components
    if wanted and wanted > white.size:
        notes += (f"The data have {white.size} dimensions here, so {wanted} cannot be returned.",)
    rotation, patterns = oriented(white, rotation[:wanted])
    variance = ((patterns / white.scale[:, None]) ** 2).sum(axis=0) / white.total_variance
    return Fit(
        rotation @ white.forward,
        patterns,
        np.array(scores[:wanted], float),
        score_name,
        variance,
        white.scale,
        white.rank,
        white.size,
        notes=notes,
        **more,
    )


def empty_fit(white: Whitener, score_name: str) -> Fit:
    filters, none = np.zeros((0, len(white.mean))), np.zeros(0)
    return Fit(filters, filters.T, none, score_name, none, white.scale, white.rank, white.size)


def too_few(available: float, needed: float, what: str, dimensions: int) -> tuple[str, ...]:
    if available >= needed:
        return ()
    return (
        f"There are too few {what} ({available:.0f}) for {dimensions} dimensions, so the fit may "
        "follow noise. Use fewer PCA components (n_pcs) or more data.",
    )
