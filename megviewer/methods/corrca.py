"""Correlated components: what two conditions, or two recordings, share."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.data import Data
from megviewer.methods.fit import Fit, whitener_for
from megviewer.methods.jd_trials import ratio_solver
from megviewer.methods.parameters import OnTrials, parameter, versus_parameter
from megviewer.methods.trial_checks import Criterion, condition_groups, fit_trials, refitted
from megviewer.methods.trial_layout import groups_of, sign_patterns
from megviewer.methods.trials import TrialSet, cut_trials
from megviewer.methods.whitened_trials import Trials
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Samples, Signal, Timing
from megviewer.task import Task

# Chosen by judgement.
# Two continuous recordings are cut into blocks that serve as trials; shorter ones, to get enough.
_BLOCK_SECONDS, _FEWEST_BLOCKS = 5, 24
_NOISE_MEMORY = 1.0  # s; trials with a shorter gap may be correlated through the noise alone
_FLIPPED_GROUPS = 16

_CLOSE_PAIRS = (
    "Most of the paired trials overlap or follow each other closely, so slow noise alone makes "
    "them alike. No chance level is given. Shorten the trial, or use JD's evoked bias."
)


@dataclass(frozen=True)
class Correlated(OnTrials):
    versus: str | None = versus_parameter()
    other: Any = parameter(
        None, "recording", "Other file", "A second recording of the same stimulus, with the same "
        "channels.", blank="none",
    )  # fmt: skip


class _Joined(Signal):
    def __init__(self, first: Signal, second: Signal) -> None:
        super().__init__(first.n_channels, Timing(first.sfreq, first.n_samples + second.n_samples))
        self._first, self._second = first, second

    def read(self, start: int, stop: int) -> Samples:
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
        starts = starts[spans.contains(each.good_segments, starts, length)]
    if len(starts) < 2:
        raise InputError("The two recordings share too little usable time.", "other")
    starts = np.r_[starts, starts + data.signal.n_samples]
    joined = replace(
        data,
        signal=_Joined(data.signal, other.signal),
        good_segments=np.c_[starts, starts + length],
        are_trials=True,
    )
    return TrialSet(joined, starts >= data.signal.n_samples, 0, {})


def _covariances(trials: Trials) -> tuple[Array, Array]:
    """PCs × PCs, summed between the two conditions and within them."""
    size = trials.white.size
    cross, within = np.zeros((2, size, size))
    sums, count = np.zeros((2, size)), 0
    first, second = trials.conditions()
    for (_, a), (_, b) in zip(first.batches(), second.batches(), strict=False):
        n = min(len(a), len(b))
        x, y = (each[:n].transpose(1, 0, 2).reshape(size, -1) for each in (a, b))
        cross += x @ y.T
        within += x @ x.T + y @ y.T
        sums += [x.sum(axis=1), y.sum(axis=1)]
        count += x.shape[1]
    cross -= np.outer(*sums) / count
    return cross + cross.T, within - sums.T @ sums / count


def _are_close(trials: Trials) -> Array:
    """For each pair. How far apart stored trials were is not known, unless they overlap."""
    data, (one, other) = trials.data, condition_groups(trials.second, paired=True)
    if data.signal.trial_length is not None:
        return np.abs(trials.layout.starts[one] - trials.layout.starts[other]) < trials.length
    apart = np.abs(data.good_segments[one, 0] - data.good_segments[other, 0])
    return apart < trials.length + data.samples(_NOISE_MEMORY)


def fit_corrca(data: Data, record: Correlated, task: Task) -> Fit:
    if data.other is not None:
        epochs = _two_recordings(data, data.other)
    else:
        epochs = cut_trials(data, record, record.versus, two=True)
    trials = Trials.of(epochs, whitener_for(epochs.data, record, task, epochs.data.n_samples), task)
    partners = condition_groups(epochs.second, paired=True)[1]
    # Close pairs stay as they are in every surrogate, and so count for nothing.
    free = partners if data.other is not None else partners[~_are_close(trials)]

    def flipped(trials: Trials, rng: np.random.Generator) -> Iterator[Trials]:
        groups = groups_of(len(free), _FLIPPED_GROUPS)
        for signs in sign_patterns(int(groups[-1]) + 1, rng):
            flips = np.ones((len(trials), 1), np.int8)
            flips[free, 0] = signs[groups]
            yield replace(trials, flips=flips)

    solve, is_testable = ratio_solver(_covariances), 2 * len(free) >= len(partners)
    null = refitted(solve, flipped) if is_testable else None
    criterion = Criterion(solve, null, "correlation", paired=True)
    notes = () if is_testable else (_CLOSE_PAIRS,)
    return fit_trials(criterion, epochs, trials, record, notes=notes)
