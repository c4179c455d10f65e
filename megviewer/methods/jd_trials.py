"""JD's biases on trials: evoked, interval, contrast and trend."""

from collections.abc import Callable, Iterator

import numpy as np

from megviewer.methods.guards import Criterion, Solution, powers
from megviewer.methods.trials import Trials
from megviewer.methods.whitening import generalised_eigh
from megviewer.signals.base import Array

# The first stage of a contrast keeps this many repeatable components, as the JD paper does.
CONTRAST_STAGE = 16


def power_of(waveforms: Array) -> Array:
    return waveforms @ waveforms.T / waveforms.shape[1]


def ratio_solver(
    pair: Callable[[Trials], tuple[Array, Array]],
    basis: Callable[[Trials], Array] | None = None,
    to_score: Callable[[Array], Array] = lambda ratios: ratios,
) -> Callable[[Trials], Solution]:
    """Solve for the ratio of two covariances, optionally within a smaller space."""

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


def evoked() -> Criterion:
    solve = ratio_solver(lambda trials: (power_of(trials.average()), trials.covariance()))

    def null_scores(trials: Trials, rng: np.random.Generator) -> Iterator[Array]:
        """The higher of two surrogates: signs suit separate trials, shifts suit close ones."""
        while True:
            yield np.maximum(solve(trials.flipped(rng)).scores, solve(trials.rolled(rng)).scores)

    return Criterion(solve, Trials.flipped, "evoked / total power", null_scores=null_scores)


def interval(during: slice, baseline: slice) -> Criterion:
    def pair(trials: Trials) -> tuple[Array, Array]:
        # The sum stays invertible where a short baseline alone would not.
        inside = trials.covariance(during)
        return inside, inside + trials.covariance(baseline)

    solve = ratio_solver(pair, to_score=lambda share: share / np.maximum(1 - share, 1e-12))
    return Criterion(
        solve, Trials.rolled, "interval / baseline power", shows_power=True, two_ended=True
    )


def contrast() -> Criterion:
    def repeatable(trials: Trials) -> Array:
        both = sum(power_of(each.average()) for each in trials.conditions())
        return generalised_eigh(np.asarray(both), trials.covariance())[1][:CONTRAST_STAGE]

    def pair(trials: Trials) -> tuple[Array, Array]:
        first, second = trials.conditions()
        return power_of((first.average() - second.average()) / 2), trials.covariance()

    return Criterion(ratio_solver(pair, repeatable), Trials.shuffled, "contrast / total power")


def trend() -> Criterion:
    def pair(trials: Trials) -> tuple[Array, Array]:
        ramp = np.arange(len(trials)) - (len(trials) - 1) / 2
        slope = trials.weighted_sum(ramp / ramp.std() / len(trials))
        return power_of(slope), trials.covariance()

    return Criterion(ratio_solver(pair), Trials.reordered, "trend / total power")
