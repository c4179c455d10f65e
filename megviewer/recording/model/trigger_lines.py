"""From the samples of a trigger channel to its codes, whether it holds numbers or a voltage."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from megviewer.signals.core import spans
from megviewer.signals.core.base import Array

# All chosen by judgement.
_CODE_ROUNDING = 0.2  # how far storage may move a code
_BUSIEST = 0.2  # the share of samples at which codes may change
RESTING = 0.75  # the share of the time from which a level is the one that a line rests at
_CLEAR = 7.0  # a pulse's peak, in standard deviations of the noise
_SMALLEST = 0.1  # the same as a share of the line's range, unless it is half a code
# A pulse below this share of its neighbour, and within so many samples of it, is its echo.
_RINGING, _RINGING_SAMPLES = 0.25, 50
_OTHER_HEIGHT = 1.15  # the ratio from which two heights are two kinds of pulse
_LARGEST_CODE = 255  # that is sent as a voltage
_JUDGED_SAMPLES = 200_000
_IDLE = np.zeros((1, 2), np.int64)  # the codes of a line that stays at 0


def code_changes(codes: Array, start: int = 0) -> Array:
    """Rows of sample and value, for a trigger line whose first sample is `start`."""
    at = np.flatnonzero(np.diff(codes, prepend=np.nan) != 0)
    return np.c_[at + start, codes[at]].astype(np.int64)


def _are_whole(values: Array) -> bool:
    return bool(np.abs(values - np.round(values)).max() <= _CODE_ROUNDING)


def _is_busy(changes: Array, n_samples: int) -> bool:
    return len(changes) > 2 + _BUSIEST * n_samples


class Block(NamedTuple):
    """What is kept of one block of a trigger channel."""

    length: int
    changes: Array  # of the rounded values
    micro_changes: Array | None  # the same in millionths, if those look like codes
    is_whole: bool
    samples: Array | None  # where the changes do not tell them

    @classmethod
    def of(cls, line: Array, start: int = 0) -> "Block":
        changes, micro = code_changes(np.round(line), start), None
        is_small = np.abs(line).max() < 0.5
        # A file that labels its trigger channel µV gives a code of 5 as 0.000005.
        if is_small and _are_whole(line * 1e6):
            micro = code_changes(np.round(line * 1e6), start)
            micro = None if _is_busy(micro, len(line)) else micro
        is_whole, samples = _are_whole(line), None
        if not is_whole or is_small and line.any():
            # One value stands for a block in which the line does not move.
            samples = (line if np.ptp(line) else line[:1]).astype(np.float32)
        return cls(len(line), changes, micro, is_whole, samples)

    def values(self) -> Array:
        if self.samples is not None:
            return np.broadcast_to(self.samples, self.length)
        at, codes = self.changes.T
        return np.repeat(codes.astype(np.float32), np.diff(at, append=at[0] + self.length))


def _from_rest(line: Array) -> tuple[Array, float]:
    """How far the line is from rest, in its pulses' direction, and how far a pulse must go."""
    some = line[:: len(line) // _JUDGED_SAMPLES + 1]
    low, high = float(line.min()), float(line.max())
    upper = some > (low + high) / 2
    share = upper.mean()
    rests_high = share > RESTING or (share > 1 - RESTING and abs(high) < abs(low))
    has_two_levels = np.mean(np.abs(some - (low + high) / 2) > (high - low) / 4) > RESTING
    resting = some[upper == rests_high] if has_two_levels else some
    rest = np.median(resting)
    noise = 1.4826 * float(np.median(np.abs(resting - rest)))
    least = max(_CLEAR * noise, min(_SMALLEST * (high - low), 0.5))
    away = line - rest
    # An amplifier's high-pass answers each pulse with a dip, so a tie goes to the rise.
    falls = away[away < -least].sum() < -2 * away[away > least].sum()
    return -away if falls else away, least


def _pulses(line: Array) -> Array:
    """Rows of start, stop and height. A pulse lasts while it is above half of its height."""
    away, least = _from_rest(line)
    found = []
    for start, stop in spans.runs(away > least / 2).tolist():
        run = away[start:stop]
        if (peak := run.max()) > least:
            height = np.median(run[run > peak / 2])
            above = start + np.flatnonzero(run >= height / 2)
            found.append((above[0], above[-1] + 1, height))
    pulses = np.reshape(found, (-1, 3))
    while len(pulses) > 1:
        starts, stops, heights = pulses.T
        near = starts[1:] - stops[:-1] < _RINGING_SAMPLES
        after = np.r_[False, near & (heights[1:] < _RINGING * heights[:-1])]
        before = np.r_[near & (heights[:-1] < _RINGING * heights[1:]), False]
        if not (after | before).any():
            break
        pulses = pulses[~(after | before)]
    return pulses


def _codes_of(heights: Array) -> Array:
    """Pulses of about one height share a code: that height, as a whole number."""
    if heights.max() > _LARGEST_CODE or not _are_whole(heights):
        ordered = np.sort(heights)
        kinds = np.split(ordered, np.flatnonzero(ordered[1:] > _OTHER_HEIGHT * ordered[:-1]) + 1)
        kind_of = np.searchsorted([kind[-1] for kind in kinds], heights)
        heights = np.array([np.median(kind) for kind in kinds])[kind_of]
    return np.maximum(np.round(heights), 1)


class Line:
    """A whole trigger channel. Its codes are rows of sample and value."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks = blocks
        micro = [each.micro_changes for each in blocks if each.micro_changes is not None]
        is_micro = len(micro) == len(blocks)
        self._rounded = np.concatenate(micro if is_micro else [each.changes for each in blocks])
        are_codes = all(each.is_whole for each in blocks) and np.ptp(self._rounded[:, 1]) > 0
        is_only_changes = all(each.samples is None for each in blocks)
        self._is_voltage = not (is_micro or are_codes or is_only_changes)

    @cached_property
    def _pulses(self) -> Array | None:
        """None for a line of codes. A converter's counts are whole too, but never keep still."""
        n_samples = sum(each.length for each in self._blocks)
        if not self._is_voltage and not _is_busy(self._rounded, n_samples):
            return None
        pulses = _pulses(np.concatenate([each.values() for each in self._blocks]))
        return pulses if self._is_voltage or len(pulses) else None

    @property
    def is_faint(self) -> bool:
        return self._pulses is not None and not (self._pulses[:, 2] >= 0.5).any()

    @cached_property
    def codes(self) -> Array:
        if (pulses := self._pulses) is None:
            return self._rounded
        # An idle converter flickers by its last bit, for a sample at a time.
        if not len(pulses) or self.is_faint and np.median(pulses[:, 1] - pulses[:, 0]) < 2:
            return _IDLE
        edges = np.c_[pulses[:, 0], _codes_of(pulses[:, 2]), pulses[:, 1], np.zeros(len(pulses))]
        edges = edges.reshape(-1, 2).astype(np.int64)
        return np.r_[_IDLE, edges] if edges[0, 0] else edges


def codes(lines: Mapping[int, Line]) -> dict[int, Array]:
    # Beside a line with proper pulses, faint ones are what has leaked from it.
    leaks = any(not line.is_faint and np.ptp(line.codes[:, 1]) for line in lines.values())
    return {row: _IDLE if leaks and line.is_faint else line.codes for row, line in lines.items()}
