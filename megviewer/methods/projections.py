"""The spatial projections of Parra and colleagues' guide."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from megviewer.methods.data import Data
from megviewer.methods.fit import (
    SAMPLES_PER_DIMENSION,
    Fit,
    effective_samples,
    fit_from_rotation,
    reduced,
    too_few,
)
from megviewer.methods.jd_trials import ratio_solver
from megviewer.methods.parameters import (
    Common,
    OnTrials,
    Pair,
    baseline_parameter,
    highpass_parameter,
    interval_parameter,
    lowpass_parameter,
    parameter,
    versus_parameter,
)
from megviewer.methods.trial_checks import Criterion, Solution, fit_trials, powers, refitted
from megviewer.methods.trials import cut_trials
from megviewer.methods.whitened_trials import Trials
from megviewer.methods.whitening import eigh_descending
from megviewer.signals.core.base import Array
from megviewer.task import Task

# In Hz; the conventional bands of clinical EEG.
ALPHA = {"highpass": 8.0, "lowpass": 13.0}
BETA = {"highpass": 13.0, "lowpass": 30.0}
_WIDE = {"highpass": Common.highpass, "lowpass": None}
# Chosen by judgement.
_TRIALS_PER_DIMENSION = 3  # for a noise covariance from one value a trial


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
    # These methods are mostly run on one rhythm's band, so its edges are not advanced.
    highpass: float | None = highpass_parameter()
    lowpass: float | None = lowpass_parameter(
        presets=(("Wideband", _WIDE), ("Alpha", ALPHA), ("Beta", BETA))
    )
    versus: str | None = versus_parameter()
    interval: Pair | None = interval_parameter()
    baseline: Pair | None = baseline_parameter()


def fit_pca(data: Data, record: Common, task: Task) -> Fit:
    white = reduced(data, record, task, lambda rank: rank)
    shares = white.variances / white.total_variance
    return fit_from_rotation(white, np.eye(white.size), shares, "share of variance", record)


def _shrunk(residuals: Array) -> Array:
    """PCs × PCs from trials × PCs, shrunk towards the identity by Ledoit and Wolf's rule."""
    n, size = residuals.shape
    sample = residuals.T @ residuals / n
    target = np.trace(sample) / size * np.eye(size)
    noise = (((residuals**2).sum(axis=1) ** 2).mean() - (sample**2).sum()) / n
    weight = np.clip(noise / max(((sample - target) ** 2).sum(), 1e-300), 1e-6, 1)
    return (1 - weight) * sample + weight * target


def _effect(values: Array, second: Array) -> tuple[Array, Array, float]:
    """Along the first axis: the mean or difference of means, residuals, and effective count."""
    groups = [values[mask] for mask in (~second, second) if mask.any()]
    means = [group.mean(axis=0) for group in groups]
    residuals = np.concatenate([group - mean for group, mean in zip(groups, means, strict=True)])
    effect = means[0] - means[1] if len(groups) == 2 else means[0]
    return effect, residuals, 1 / sum(1 / len(group) for group in groups)


def mean_method(two: bool, by_noise: bool) -> Callable[[Data, Any, Task], Fit]:
    """Matched filter, mean difference, max-T and LDA: one or two means, against noise or not."""

    def fit(data: Data, record: AtLatency, task: Task) -> Fit:
        epochs = cut_trials(data, record, getattr(record, "versus", None), two)
        n_trials, n_means = len(epochs.second), 2 if two else 1
        most = n_trials // _TRIALS_PER_DIMENSION
        white = reduced(epochs.data, record, task, lambda rank: most if by_noise else rank)
        size = np.sqrt(white.variances)  # from whitened back to scaled channels
        baseline = None if record.baseline is None else epochs.baseline(record.baseline)

        def look_at(trials: Trials) -> slice:
            if record.interval is not None:
                return epochs.interval(record.interval)
            if record.latency is not None:
                at = epochs.window((record.latency, record.latency), "latency").start
            else:
                # Surrogates repeat this search, so it gives the data no unfair start.
                means = [each.average() for each in trials.conditions() if len(each)]
                effect = means[0] - means[1] if two else means[0]
                search = epochs.interval(None)
                at = search.start + int((effect[:, search] ** 2).sum(axis=0).argmax())
            return slice(at, at + 1)

        def values(trials: Trials, window: slice) -> Array:
            rows = []
            for _, batch in trials.batches():
                level = 0 if baseline is None else batch[:, :, baseline].mean(axis=2)
                rows.append(batch[:, :, window].mean(axis=2) - level)
            return np.concatenate(rows) * size

        def solve(trials: Trials) -> Solution:
            window = look_at(trials)
            effect, residuals, _ = _effect(values(trials, window), trials.second)
            weights = effect
            if by_noise:
                # LDA shrinks towards the covariance of all samples, which is well known.
                if two:
                    noise = _shrunk(residuals / size) * np.outer(size, size)
                else:
                    noise = residuals.T @ residuals
                weights = np.linalg.solve(noise + np.diag(1e-10 * size**2), effect)
            weights = weights / np.linalg.norm(weights)

            def score(others: Trials) -> Array:
                effect, residuals, count = _effect(values(others, window) @ weights, others.second)
                spread = np.sqrt((residuals**2).sum() / max(len(residuals) - n_means, 1) / count)
                return np.array([effect / max(spread, 1e-300) if by_noise else effect])

            return Solution((weights * size)[None], score(trials), score)

        name = "t statistic" if by_noise else f"{'difference' if two else 'mean'} (channel SDs)"
        null = refitted(solve, Trials.relabelled if two else Trials.flipped)
        criterion = Criterion(solve, null, name)
        trials = Trials.of(epochs, white, task)
        if record.interval is None:
            latency = (look_at(trials).start + epochs.first_sample) / data.sfreq
            epochs = replace(epochs, chosen={**epochs.chosen, "latency": latency})
        needed = _TRIALS_PER_DIMENSION * white.size
        notes = too_few(n_trials, needed, "trials", white.size) if by_noise else ()
        return fit_trials(criterion, epochs, trials, record, notes=notes)

    return fit


def power_method(as_ratio: bool) -> Callable[[Data, Any, Task], Fit]:
    """CSP and covariance difference, between two conditions or an interval and its baseline."""

    def fit(data: Data, record: BetweenPowers, task: Task) -> Fit:
        two = record.versus is not None or (record.baseline is None and len(data.main_events) > 1)
        epochs = cut_trials(data, record, record.versus, two)
        during = epochs.interval(record.interval)
        baseline = during if two else epochs.baseline(record.baseline)
        least = min(len(range(epochs.length)[part]) for part in (during, baseline))
        samples = effective_samples(least * len(epochs.second) // (2 if two else 1), data, record)
        white = reduced(epochs.data, record, task, lambda rank: samples // SAMPLES_PER_DIMENSION)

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

        solve = ratio_solver(shares) if as_ratio else differences
        null = refitted(solve, Trials.relabelled if two else Trials.rotated)
        name = "first / summed power" if as_ratio else "power difference"
        criterion = Criterion(
            solve, null, name, shows_power=True, two_ended=True, steps_down=as_ratio
        )
        notes = too_few(samples, SAMPLES_PER_DIMENSION * white.size, "samples", white.size)
        return fit_trials(criterion, epochs, Trials.of(epochs, white, task), record, notes=notes)

    return fit
