"""A peak-to-peak threshold by cross-validation, after Jas et al. 2017 (autoreject's global one).

A good threshold makes the mean of the training trials that pass it resemble the median of the
held-out trials, which artefacts hardly move.
"""

import numpy as np

from megviewer.signals.core.base import MAD_TO_SD, Array
from megviewer.task import QUIET, Task

FOLDS = 5
_TEXT = "Trying thresholds"
_MEDIAN_VALUES = 1_000_000  # sorted at a time
# Chosen on EEGLAB's sample, the two P300 files and the sample MEG.
TOLERANCE = 0.03  # of the lowest error; about its standard error across the folds
_OUTLYING_SDS = 2.5  # robust ones, of the logarithms
_OUTLYING_TIMES = 1.5, 2.0  # the least and the most, in medians
_SMALL_SHARE = 0.1  # of the trials; these are taken to be clean


def _median(trials: Array, numbers: Array, channels: Array) -> Array:
    """Channels × times. A sort along the last axis is several times quicker than `np.median`."""
    step, middle = max(_MEDIAN_VALUES // (len(numbers) * trials.shape[2]), 1), []
    for at in range(0, len(channels), step):
        x = trials[np.ix_(numbers, channels[at : at + step])].transpose(1, 2, 0).copy()
        x.sort()
        middle.append(x[..., [(len(numbers) - 1) // 2, len(numbers) // 2]].mean(-1, dtype=float))
    return np.concatenate(middle)


def held_out_errors(
    trials: Array, sizes: Array, numbers: Array, channels: Array, task: Task = QUIET
) -> tuple[Array, Array]:
    """Every threshold that keeps another set of trials, rising, and its RMS error in each fold.

    `trials` is trials × channels × times, of which only these `numbers` and `channels` count.
    `sizes` has the largest peak-to-peak amplitude for each of the numbers. The errors are
    thresholds × folds, in the trials' unit, and infinite where no training trial passes.
    """
    folds = np.array_split(numbers, FOLDS)
    fold_of = np.repeat(np.arange(FOLDS), list(map(len, folds)))
    medians = np.array(
        [_median(trials, fold, channels).ravel() for fold in task.each(folds, _TEXT)]
    )
    # Each fold's sum, over the training trials so far, of their differences from its median.
    sums, counts = np.zeros_like(medians), np.zeros(FOLDS)
    order, errors = np.argsort(sizes, kind="stable"), np.full((len(sizes), FOLDS), np.inf)
    for place, k in enumerate(task.each(order.tolist(), _TEXT)):
        x = trials[numbers[k], channels].ravel().astype(float)
        errors[place] = errors[place - 1]
        for fold in (fold for fold in range(FOLDS) if fold != fold_of[k]):
            sums[fold] += x - medians[fold]
            counts[fold] += 1
            errors[place, fold] = np.sqrt(sums[fold] @ sums[fold] / len(x)) / counts[fold]
    is_last = np.r_[np.diff(sizes[order]) > 0, True]  # trials of one size pass together
    return sizes[order][is_last], errors[is_last]


def round_between(low: float, high: float) -> float:
    """A number of few digits from `low` up to, but not including, `high`, and near the first."""
    for digits in range(2, 15):
        step = 10.0 ** (np.floor(np.log10(low or high)) - digits)
        if low <= (found := float(f"{(low // step + 1) * step:.{digits}e}")) < high:
            return found
    return float(low)


def _outlying(sizes: Array) -> float:
    """The amplitude from which a trial stands out from the others."""
    usual = float(np.median(sizes[sizes > 0]))
    spread = MAD_TO_SD * np.median(np.abs(np.log(sizes[sizes > 0] / usual)))
    return float(f"{usual * np.clip(np.exp(_OUTLYING_SDS * spread), *_OUTLYING_TIMES):.2e}")


def proposed_threshold(
    trials: Array, sizes: Array, numbers: Array, channels: Array, task: Task = QUIET
) -> float:
    """In the trials' unit. The arguments are those of `held_out_errors`; some size is above 0.

    The error is nearly level over a wide range, and its very lowest point is chance: it may keep
    plain blinks, or take a fifth of the clean trials. So of the thresholds that do about as well
    as the best, this is the nearest to where trials begin to stand out.
    """
    thresholds, errors = held_out_errors(trials, sizes, numbers, channels, task)
    error, found = errors.mean(axis=1), _outlying(sizes)
    as_good = np.flatnonzero(error <= (1 + TOLERANCE) * error.min())
    at = int(np.searchsorted(thresholds, found, "right")) - 1
    if at not in as_good:
        nearest = as_good[np.abs(as_good - at).argmin()]
        found = round_between(*np.r_[thresholds, np.inf][nearest : nearest + 2])
    # With a handful of trials, chance alone can favour a threshold among the clean ones.
    return max(found, float(f"{_OUTLYING_TIMES[0] * np.quantile(sizes, _SMALL_SHARE):.2e}"))
