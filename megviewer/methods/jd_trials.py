"""JD's biases on trials: evoked, interval, contrast and trend."""

from collections.abc import Callable, Iterator

import numpy as np

from megviewer.methods.trial_checks import Criterion, Solution, powers, refitted
from megviewer.methods.whitened_trials import Trials
from megviewer.methods.whitening import eigenvalues, generalised_eigh
from megviewer.signals.core.base import Array

# The first stage of a contrast keeps this many repeatable components, as the JD paper does.
CONTRAST_STAGE = 16
_MOSTLY = 0.5

OFFSET_TREND = (
    "The first component is mostly an offset that changes over the trials. Drift does the same, "
    "and no surrogate can tell them apart, so no chance level is given."
)


def power_of(waveforms: Array) -> Array:
    """Rows × rows from rows × samples, with the mean left in."""
    return waveforms @ waveforms.T / waveforms.shape[1]


def ratio_solver(
    pair: Callable[[Trials], tuple[Array, Array]],
    basis: Callable[[Trials], Array] | None = None,
    to_score: Callable[[Array], Array] = lambda ratios: ratios,
) -> Callable[[Trials], Solution]:
    """Solve for the ratio of two PCs × PCs, optionally within a basis of fewer rows."""

    def solve(trials: Trials) -> Solution:
        biased, total = pair(trials)
        if basis is not None:
            space = basis(trials)
            ratios, rotation = generalised_eigh(space @ biased @ space.T, space @ total @ space.T)
            rotation = rotation @ space
        else:
            white = np.array_equal(total, np.eye(len(total)))
            ratios, rotation = generalised_eigh(biased, None if white else total)

        def rescore(others: Trials) -> Array:
            biased, total = pair(others)
            return to_score(powers(rotation, biased) / np.maximum(powers(rotation, total), 1e-30))

        return Solution(rotation, to_score(ratios), rescore)

    return solve


def _best_score(surrogate: Array, real: Array) -> Array:
    """Of a surrogate's PCs × samples with the real offsets, which drift makes unfair to flip."""
    waveforms = surrogate + (real - surrogate).mean(axis=1, keepdims=True)
    smaller = waveforms if len(waveforms) <= waveforms.shape[1] else waveforms.T
    return eigenvalues(smaller @ smaller.T)[-1:] / waveforms.shape[1]


def evoked() -> Criterion:
    def null(trials: Trials, rng: np.random.Generator) -> Iterator[Array]:
        average = trials.average()
        return (_best_score(each.average(), average) for each in trials.flipped(rng))

    solve = ratio_solver(lambda trials: (power_of(trials.average()), trials.covariance()))
    return Criterion(solve, null, "evoked / total power")


def interval(during: slice, baseline: slice) -> Criterion:
    def pair(trials: Trials) -> tuple[Array, Array]:
        # The sum stays invertible where a short baseline alone would not.
        inside = trials.covariance(during)
        return inside, inside + trials.covariance(baseline)

    solve = ratio_solver(pair, to_score=lambda share: share / np.maximum(1 - share, 1e-12))
    null = refitted(solve, Trials.rotated)
    return Criterion(solve, null, "interval / baseline power", shows_power=True, two_ended=True)


def contrast() -> Criterion:
    def repeatable(trials: Trials) -> Array:
        both = sum(power_of(each.average()) for each in trials.conditions())
        return generalised_eigh(np.asarray(both), trials.covariance())[1][:CONTRAST_STAGE]

    def pair(trials: Trials) -> tuple[Array, Array]:
        first, second = trials.conditions()
        return power_of((first.average() - second.average()) / 2), trials.covariance()

    solve = ratio_solver(pair, repeatable)
    return Criterion(solve, refitted(solve, Trials.relabelled), "contrast / total power")


def _as_regressor(weights: Array) -> Array:
    """Weights along the first axis, centred and scaled to give a slope for one SD."""
    centred = weights - weights.mean(axis=0)
    return centred / np.maximum(centred.std(axis=0), 1e-30) / len(weights)


def _slope(trials: Trials) -> Array:
    """PCs × samples: the change from trial to trial."""
    return trials.weighted_sum(_as_regressor(trials.index))


def trend() -> Criterion:
    def null(trials: Trials, rng: np.random.Generator) -> Iterator[Array]:
        slope, ramp = _slope(trials), _as_regressor(trials.index)[:, None]
        for signs in trials.layout.signs(rng):
            # Centred again, so that a steady response stays out of it.
            weights = _as_regressor(ramp * signs)
            yield _best_score(trials.weighted_sum(weights), slope)

    solve = ratio_solver(lambda trials: (power_of(_slope(trials)), trials.covariance()))
    return Criterion(solve, null, "trend / total power")


def is_offset_trend(trials: Trials, weights: Array) -> bool:
    """Whether this filter, a weight for each PC, changes in level and not in waveform."""
    waveform = weights @ _slope(trials)
    return bool(waveform.mean() ** 2 > _MOSTLY * (waveform**2).mean())
