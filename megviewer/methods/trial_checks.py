"""A fit on trials, and its checks: held-out trials, resampled refits and surrogates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from megviewer.methods import condition_order
from megviewer.methods.fit import Checks, Fit, fit_from_rotation, oriented
from megviewer.methods.parameters import Common
from megviewer.methods.trials import TrialSet
from megviewer.methods.whitened_trials import Trials
from megviewer.signals.core.base import Array

# Noise beats all of 39 surrogates once in 40 times; with two ends, 79 give the same rate.
N_SURROGATES = 39

# The rest are chosen by judgement.
N_RESAMPLES = 5
MOST_ROUNDS = 3  # of surrogates, each without the components that beat the round before
_FEWEST_IN_A_FOLD = 2  # trials of each condition
# The warning about glitches looks at the first components, or at both ends.
_GLITCH_COMPONENTS, _GLITCH_COMPONENTS_TWO_ENDED = 3, 4
_FEWEST_FOR_GLITCHES = 10  # trials
# It is given if the strongest trials, one in this many, hold this share of a component's power
# and this multiple of their fair share.
_TRIALS_PER_GLITCH, _GLITCH_SHARE, _GLITCH_EXCESS = 30, 0.3, 3.5


class Solution(NamedTuple):
    rotation: Array  # filters on whitened data, best first
    scores: Array
    rescore: Callable[[Trials], Array]  # the same filters' scores on other trials


Solve = Callable[[Trials], Solution]
Surrogates = Callable[[Trials, np.random.Generator], Iterator[Trials]]
# Gives each surrogate's scores, best first; the best alone will do where only it matters.
Null = Callable[[Trials, np.random.Generator], Iterator[Array]]


@dataclass(frozen=True)
class Criterion:
    """A criterion on trials, and what it scores where there is nothing to find."""

    solve: Solve
    null: Null | None
    score_name: str
    shows_power: bool = False
    two_ended: bool = False
    paired: bool = False
    steps_down: bool = True  # its later components stay the same when earlier ones are taken out


def refitted(solve: Solve, surrogates: Surrogates) -> Null:
    return lambda trials, rng: (solve(each).scores for each in surrogates(trials, rng))


def powers(rotation: Array, covariance: Array) -> Array:
    """The variance of each of filters × PCs, under a covariance of PCs × PCs."""
    return np.einsum("ij,ij->i", rotation @ covariance, rotation)


def fit_trials(
    criterion: Criterion,
    epochs: TrialSet,
    trials: Trials,
    common: Common,
    solved: tuple[Array, Array] | None = None,
    notes: tuple[str, ...] = (),
    **more: Any,
) -> Fit:
    """`solved` holds filters × PCs and their scores, if those are known already."""
    trials.task.report("Solving", 0.9)
    if not criterion.paired and condition_order.in_blocks(epochs.second):
        criterion, notes = replace(criterion, null=None), (condition_order.BLOCKS, *notes)
    rotation, scores = solved or criterion.solve(trials)[:2]
    count = min(common.n_components or len(scores), len(scores))
    keep = counterparts(count, len(scores), criterion.two_ended)
    rotation, _ = oriented(trials.white, rotation[keep])
    scores, unloaded, seed = scores[keep], trials.anew(trials.task), common.seed
    return fit_from_rotation(
        trials.white,
        rotation,
        scores,
        criterion.score_name,
        common,
        epochs.notes + notes,
        chosen=epochs.chosen,
        shows_power=criterion.shows_power,
        two_ended=criterion.two_ended,
        check=lambda task: run_checks(criterion, unloaded.anew(task), rotation, scores, seed),
        **more,
    )


def _averages(trials: Trials, rotation: Array, power: bool) -> Array:
    """Filters × samples: the mean over trials of their output, or of its square."""
    if not power:
        if trials.second.any():
            trials = trials.conditions()[0]
        return rotation @ trials.average()
    squares = [((rotation @ batch) ** 2).sum(axis=0) for _, batch in trials.batches()]
    return np.sum(squares, axis=0) / len(trials)


def condition_groups(second: Array, paired: bool) -> list[Array]:
    """The trial numbers of each condition, from a flag for each trial. Pairs need equally many."""
    groups = [group for group in map(np.flatnonzero, (~second, second)) if len(group)]
    return [group[: min(map(len, groups))] for group in groups] if paired else groups


def can_cross_validate(fitted: list[Array], tested: list[Array]) -> bool:
    """Each fold holds the trial numbers of each condition."""
    return min(map(len, fitted + tested)) >= _FEWEST_IN_A_FOLD


def counterparts(count: int, total: int, two_ended: bool) -> Array:
    """For each of `count` components, its place among `total`; out of range if it has none.

    Where both ends matter, the later half is counted from the end.
    """
    places = np.arange(count)
    if two_ended:
        places[count - count // 2 :] += total - count
    return places


def agreeing_signs(filters: Array, patterns: Array) -> Array:
    """Components × 1: the ±1 that makes each filter pass its pattern upright. Both are rows."""
    return np.where((filters * patterns).sum(axis=1, keepdims=True) < 0, -1, 1)


def _refit(
    criterion: Criterion, trials: Trials, like: Array
) -> tuple[Solution, Array, Array] | None:
    """A solution, its components that match `like` (components × PCs), and their filters."""
    solution = criterion.solve(trials)
    if not (total := len(solution.scores)):
        return None
    # Half of the trials can span fewer dimensions; some components then stand in for others.
    if total < len(like) and criterion.two_ended:
        keep = np.linspace(0, total - 1, len(like)).round().astype(int)
    else:
        keep = np.minimum(counterparts(len(like), total, criterion.two_ended), total - 1)
    rotation = solution.rotation[keep]
    rotation = rotation / np.linalg.norm(rotation, axis=1, keepdims=True)
    return solution, keep, rotation * agreeing_signs(rotation, like)


def _held_out(criterion: Criterion, trials: Trials, groups: list[Array], rotation: Array) -> Checks:
    """Refit on one fold of each group's trial numbers, and score on the other."""
    trials.task.report("Refitting on half of the trials", 0)
    fitted, tested = trials.layout.folds(groups)
    if criterion.paired:  # a pair stays whole
        both = np.isin(groups[0], tested[0]) & np.isin(groups[1], tested[1])
        tested = [group[both] for group in groups]
    if not can_cross_validate(fitted, tested):
        return Checks()
    train, test = (trials.take(np.sort(np.concatenate(fold))) for fold in (fitted, tested))
    if not (refit := _refit(criterion, train, rotation)):
        return Checks()
    solution, keep, filters = refit
    return Checks(solution.rescore(test)[keep], _averages(test, filters, criterion.shows_power))


def run_checks(
    criterion: Criterion, trials: Trials, rotation: Array, scores: Array, seed: int
) -> Checks:
    """Of filters × PCs, with a score for each."""
    task, rng = trials.task, np.random.default_rng(seed)
    groups = condition_groups(trials.second, criterion.paired)
    checks = _held_out(criterion, trials, groups, rotation)
    checks = replace(checks, warnings=_glitches(trials, rotation, criterion.two_ended))
    if criterion.null is not None:
        checks = _with_chance(criterion, trials, rotation, scores, seed, checks)
    averages = []
    for _ in task.each(range(N_RESAMPLES), "Refitting on resampled trials"):
        draws = [rng.integers(len(group), size=len(group)) for group in groups]
        draws = draws[:1] * len(groups) if criterion.paired else [np.sort(d) for d in draws]
        sample = trials.take(np.concatenate([g[d] for g, d in zip(groups, draws, strict=True)]))
        if refit := _refit(criterion, sample, rotation):
            averages.append(_averages(sample, refit[2], criterion.shows_power))
    return replace(checks, resampled=np.array(averages) if averages else None)


def _with_chance(
    criterion: Criterion, trials: Trials, rotation: Array, scores: Array, seed: int, checks: Checks
) -> Checks:
    """Surrogates keep part of a true response, which would hide a weaker one. So they are made
    again without those of the filters × PCs that have beaten them, if there are any."""
    assert criterion.null is not None
    task, rest, n_beyond = trials.task, trials, 0
    total = 2 * N_SURROGATES + 1 if criterion.two_ended else N_SURROGATES
    highest, lowest = np.full(total, np.inf), np.full(total, -np.inf)
    for _ in range(MOST_ROUNDS):
        null = criterion.null(rest, np.random.default_rng(seed))
        for done in task.each(range(total), "Measuring chance"):
            drawn = next(null)
            # A surrogate that equals the data must not lose to it by rounding.
            highest[done] = min(highest[done], drawn[0] + 1e-6 * abs(drawn[0]))
            lowest[done] = max(lowest[done], drawn[-1] - 1e-6 * abs(drawn[-1]))
            known = np.isfinite(highest)
            last = lowest[known] if criterion.two_ended else None
            task.live = checks = replace(checks, highest=highest[known], lowest=last)
        beyond = np.asarray(checks.above_chance(scores))
        if not criterion.steps_down or not n_beyond < beyond.sum() < len(scores):
            break
        rest, n_beyond = trials.without(rotation[beyond]), beyond.sum()
    return checks


def _glitches(trials: Trials, rotation: Array, two_ended: bool) -> tuple[str, ...]:
    """Warnings about those of the leading filters × PCs that a few trials drive."""
    if len(trials) < _FEWEST_FOR_GLITCHES:
        return ()
    count = _GLITCH_COMPONENTS_TWO_ENDED if two_ended else _GLITCH_COMPONENTS
    leading = counterparts(min(count, len(rotation)), len(rotation), two_ended)
    energy = np.concatenate(
        [((rotation[leading] @ batch) ** 2).sum(axis=2) for _, batch in trials.batches()]
    )
    few = max(len(trials) // _TRIALS_PER_GLITCH, 2)
    share = np.sort(energy, axis=0)[-few:].sum(axis=0) / np.maximum(energy.sum(axis=0), 1e-30)
    return tuple(
        f"A few glitches drive component {component}: {few} of {len(trials)} trials hold "
        f"{part:.0%} of its power. Mask outliers, or mark those trials BAD."
        for component, part in zip(leading, share, strict=True)
        if part > max(_GLITCH_SHARE, _GLITCH_EXCESS * few / len(trials))
    )
