"""The spatial projections of Parra and colleagues' guide."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.data import Data
from megviewer.methods.fit import (
    SAMPLES_PER_DIMENSION,
    WINDOW_SAMPLES_PER_DIMENSION,
    Fit,
    fit_from_rotation,
    reduced,
    too_few,
)
from megviewer.methods.guards import Criterion, Solution, fit_trials, powers
from megviewer.methods.jd_trials import ratio_solver
from megviewer.methods.parameters import (
    Common,
    OnTrials,
    Pair,
    baseline_parameter,
    interval_parameter,
    parameter,
    versus_parameter,
)
from megviewer.methods.trials import Trials, TrialSet, cut_trials
from megviewer.methods.whitening import eigh_descending
from megviewer.signals import spans
from megviewer.signals.base import Array, Signal, Timing
from megviewer.task import Task

# Chosen by judgement.
_TRIALS_PER_DIMENSION = 3  # for a noise covariance from one value a trial
# Two continuous recordings are cut into blocks that serve as trials; shorter ones, to get enough.
_BLOCK_SECONDS, _FEWEST_BLOCKS = 5, 24


@dataclass(frozen=True)
class AtLatency(OnTrials):
    latency: float | None = parameter(
        None, "number", "Latency", "The time in a trial to look at.", unit="s", blank="the peak"
    )
    interval: Pair | None = interval_parameter(blank="use latency")
    baseline: Pair | None = baseline_parameter(blank="none")


@dataclass(frozen=True)
class BetweenMeans(AtLatency):
    versus: str | None = versus_parameter()


@dataclass(frozen=True)
class BetweenPowers(OnTrials):
    versus: str | None = versus_parameter()
    interval: Pair | None = interval_parameter()
    baseline: Pair | None = baseline_parameter()


@dataclass(frozen=True)
class Correlated(OnTrials):
    versus: str | None = versus_parameter()
    other: Any = parameter(
        None, "recording", "Other file", "A second recording of the same stimulus, with the same "
        "channels.", blank="none",
    )  # fmt: skip


def fit_pca(data: Data, record: Common, task: Task) -> Fit:
    white = reduced(data, record, task, lambda rank: rank)
    shares = white.variances / white.total_variance
    return fit_from_rotation(white, np.eye(white.size), shares, "share of variance", record)


def _shrunk(residuals: Array) -> Array:
    """Covariance shrunk towards a multiple of the identity, by Ledoit and Wolf's rule."""
    n, size = residuals.shape
    sample = residuals.T @ residuals / n
    target = np.trace(sample) / size * np.eye(size)
    noise = (((residuals**2).sum(axis=1) ** 2).mean() - (sample**2).sum()) / n
    weight = np.clip(noise / max(((sample - target) ** 2).sum(), 1e-300), 1e-6, 1)
    return (1 - weight) * sample + weight * target


def _effect(values: Array, second: Array) -> tuple[Array, Array, float]:
    """The mean or difference of means, what is left of each trial, and the effective count."""
    groups = [values[mask] for mask in (~second, second) if mask.any()]
    means = [group.mean(axis=0) for group in groups]
    residuals = np.concatenate([group - mean for group, mean in zip(groups, means, strict=True)])
    effect = means[0] - means[1] if len(groups) == 2 else means[0]
    return effect, residuals, 1 / sum(1 / len(group) for group in groups)


def mean_method(two: bool, by_noise: bool) -> Callable[[Data, Any, Task], Fit]:
    """Matched filter, mean difference, max-T and LDA: one or two means, against noise or not."""

    def fit(data: Data, record: AtLatency, task: Task) -> Fit:
        cut = cut_trials(data, record, getattr(record, "versus", None), two)
        n_trials = len(cut.second)
        most = n_trials // _TRIALS_PER_DIMENSION
        white = reduced(cut.data, record, task, lambda rank: most if by_noise and not two else rank)
        size = np.sqrt(white.variances)  # from whitened back to scaled channels
        baseline = None if record.baseline is None else cut.baseline(record.baseline)

        def look_at(trials: Trials) -> slice:
            if record.interval is not None:
                return cut.interval(record.interval)
            if record.latency is not None:
                at = cut.window((record.latency, record.latency), "latency").start
            else:
                # Surrogates repeat this search, so it gives the data no unfair start.
                means = [each.average() for each in trials.conditions() if len(each)]
                effect = means[0] - means[1] if two else means[0]
                search = cut.interval(None)
                at = search.start + int((effect[:, search] ** 2).sum(axis=0).argmax())
            return slice(at, at + 1)

        def values(trials: Trials, window: slice) -> Array:
            rows = [
                batch[:, :, window].mean(axis=2)
                - (0 if baseline is None else batch[:, :, baseline].mean(axis=2))
                for _, batch in trials.batches()
            ]
            return np.concatenate(rows) * size

        def solve(trials: Trials) -> Solution:
            window = look_at(trials)
            effect, residuals, _ = _effect(values(trials, window), trials.second)
            weights = effect
            if by_noise:
                # LDA shrinks towards the covariance of all samples, which is well known.
                noise = (
                    _shrunk(residuals / size) * np.outer(size, size)
                    if two
                    else residuals.T @ residuals
                )
                weights = np.linalg.solve(noise + np.diag(1e-10 * size**2), effect)
            weights = weights / np.linalg.norm(weights)

            def score(others: Trials) -> Array:
                effect, residuals, count = _effect(values(others, window) @ weights, others.second)
                spread = np.sqrt((residuals**2).sum() / max(len(residuals) - 1 - two, 1) / count)
                return np.array([effect / max(spread, 1e-300) if by_noise else effect])

            return Solution((weights * size)[None], score(trials), score)

        name = "t statistic" if by_noise else f"{'difference' if two else 'mean'} (channel SDs)"
        criterion = Criterion(solve, Trials.shuffled if two else Trials.flipped, name)
        trials = Trials.of(cut, white, task)
        if record.interval is None:
            latency = (look_at(trials).start + cut.first_sample) / data.sfreq
            cut = replace(cut, chosen={**cut.chosen, "latency": latency})
        needed = _TRIALS_PER_DIMENSION * white.size
        notes = too_few(n_trials, needed, "trials", white.size) if by_noise else ()
        return fit_trials(criterion, cut, trials, record, notes=notes)

    return fit


def power_method(as_ratio: bool) -> Callable[[Data, Any, Task], Fit]:
    """CSP and covariance difference, between two conditions or an interval and its baseline."""

    def fit(data: Data, record: BetweenPowers, task: Task) -> Fit:
        two = record.versus is not None or (record.baseline is None and len(data.main_events) > 1)
        cut = cut_trials(data, record, record.versus, two)
        during = cut.interval(record.interval)
        baseline = during if two else cut.baseline(record.baseline)
        least = min(len(range(cut.length)[part]) for part in (during, baseline))
        samples = least * len(cut.second) // (1 + two)
        white = reduced(
            cut.data, record, task, lambda rank: samples // WINDOW_SAMPLES_PER_DIMENSION
        )

        def covariances(trials: Trials) -> tuple[Array, Array]:
            first, second = trials.conditions() if two else (trials, trials)
            return first.covariance(during), second.covariance(baseline)

        def shares(trials: Trials) -> tuple[Array, Array]:
            first, second = covariances(trials)
            return first, first + second

        def differences(trials: Trials) -> Solution:
            size = np.sqrt(white.variances)
            change = np.subtract(*covariances(trials)) * np.outer(size, size)
            values, vectors = eigh_descending(change)
            rotation = vectors.T * size
            return Solution(
                rotation, values, lambda others: powers(rotation, np.subtract(*covariances(others)))
            )

        criterion = Criterion(
            ratio_solver(shares) if as_ratio else differences,
            Trials.shuffled if two else Trials.rolled,
            "first / summed power" if as_ratio else "power difference",
            shows_power=True,
            two_ended=True,
        )
        notes = too_few(samples, SAMPLES_PER_DIMENSION * white.size, "samples", white.size)
        return fit_trials(criterion, cut, Trials.of(cut, white, task), record, notes=notes)

    return fit


class _Joined(Signal):
    def __init__(self, first: Signal, second: Signal) -> None:
        super().__init__(first.n_channels, Timing(first.sfreq, first.n_samples + second.n_samples))
        self._first, self._second = first, second

    def read(self, start: int, stop: int) -> Array:
        split = self._first.n_samples
        if start < split:
            return self._first.read(start, stop)
        return self._second.read(start - split, stop - split)


def _two_recordings(data: Data, other: Data) -> TrialSet:
    """Matching blocks of two recordings, as trials of two conditions."""
    common = min(data.signal.n_samples, other.signal.n_samples)
    block = max(min(data.samples(_BLOCK_SECONDS), common // _FEWEST_BLOCKS), 2)
    length = data.signal.trial_length or block
    starts = np.arange(0, common - length + 1, length)
    for each in (data, other):
        starts = starts[spans.contains(each.stretches, starts, length)]
    if len(starts) < 2:
        raise InputError("The two recordings share too little usable time.", "other")
    starts = np.r_[starts, starts + data.signal.n_samples]
    joined = replace(
        data,
        signal=_Joined(data.signal, other.signal),
        stretches=np.c_[starts, starts + length],
        are_trials=True,
    )
    return TrialSet(joined, starts >= data.signal.n_samples, 0, {})


def fit_corrca(data: Data, record: Correlated, task: Task) -> Fit:
    if data.other is not None:
        cut = _two_recordings(data, data.other)
    else:
        cut = cut_trials(data, record, record.versus, two=True)
    white = reduced(
        cut.data, record, task, lambda rank: cut.data.n_samples // SAMPLES_PER_DIMENSION
    )

    def pair(trials: Trials) -> tuple[Array, Array]:
        cross = np.zeros((white.size, white.size))
        own = np.zeros_like(cross)
        sums = np.zeros((2, white.size))
        count = 0
        first, second = trials.conditions()
        for (_, a), (_, b) in zip(first.batches(), second.batches(), strict=False):
            n = min(len(a), len(b))
            x, y = (each[:n].transpose(1, 0, 2).reshape(white.size, -1) for each in (a, b))
            cross += x @ y.T
            own += x @ x.T + y @ y.T
            sums += [x.sum(axis=1), y.sum(axis=1)]
            count += x.shape[1]
        cross -= np.outer(*sums) / count
        return cross + cross.T, own - sums.T @ sums / count

    criterion = Criterion(ratio_solver(pair), Trials.flipped, "correlation", paired=True)
    return fit_trials(criterion, cut, Trials.of(cut, white, task), record)
