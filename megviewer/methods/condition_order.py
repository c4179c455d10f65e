"""The order of two conditions, and the other orders that chance could as well have given."""

import numpy as np

from megviewer.methods.trial_layout import groups_of
from megviewer.signals.core.base import Array

_ORDERED_SDS = 2  # Wald and Wolfowitz's runs test, at about 5%
# Chosen by judgement.
_BLOCK_TRIALS = 3  # the rarer condition's mean run, from which runs count as blocks
_ROTATED_GROUPS = 16

BLOCKS = (
    "The two conditions come in blocks, so they are confounded with time: drift, or anything else "
    "that changes slowly, passes for a difference. No chance level is given, and held-out scores "
    "are as easily misled. Interleave the conditions if you can."
)


def _runs(second: Array) -> int:
    """`second` has a flag for each trial."""
    return 1 + int(np.count_nonzero(second[1:] != second[:-1]))


def _excess_of_runs(second: Array) -> float:
    """Of a flag for each trial, in SDs of the number of runs in a random order."""
    n = len(second)
    mean = 1 + 2 * int(second.sum()) * int((~second).sum()) / n
    return float((_runs(second) - mean) / np.sqrt((mean - 1) * (mean - 2) / (n - 1)))


def in_blocks(second: Array) -> bool:
    """`second` has a flag for each trial."""
    if second.all() or not second.any():
        return False
    rarer = min(second.sum(), (~second).sum())
    is_long = rarer >= _BLOCK_TRIALS * (_runs(second) // 2)
    return bool(is_long and _excess_of_runs(second) < -_ORDERED_SDS)


def relabelled(second: Array, rng: np.random.Generator) -> Array:
    """New flags for each trial: any order, unless there is a pattern, whose phase changes."""
    if abs(_excess_of_runs(second)) <= _ORDERED_SDS:
        return rng.permutation(second)
    cycles = np.flatnonzero(np.r_[True, (second[1:] == second[0]) & (second[:-1] != second[0])])
    firsts = np.unique(groups_of(len(cycles), _ROTATED_GROUPS), return_index=True)[1]
    groups = np.split(second, cycles[firsts[1:]])
    return np.concatenate([np.roll(group, rng.integers(len(group))) for group in groups])
