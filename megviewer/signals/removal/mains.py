"""The part of a signal that is mains: what stands above its neighbours at each line.

In short-time spectra, each bin near a line is shrunk to the level that the same trace has a few
hertz away at that moment. Nothing about time is fitted, so this follows drift, takes next to
nothing while mains is off, and holds after a filter, a crop or a new rate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from megviewer.signals.core.base import Array, Derived, Picked, Samples, Signal, T, join_blocks
from megviewer.signals.core.cache import Cache
from megviewer.signals.dsp.line_padding import END_SECONDS, carrier
from megviewer.signals.dsp.quantiles import median
from megviewer.signals.removal.spatial import Mixed, Scaled, Summed
from megviewer.task import QUIET, Task

# With `taper`, a line 75 dB high leaks less than the background 2.5 Hz away.
_TRIAL_WINDOW_SECONDS = 4.0
_WINDOW_SECONDS = 6.0  # longer spares more of what lies beside a line, but a page must read more
_HOPS = 4  # in a window: the fewest at which the squared tapers add up to a constant
# Hz either side of a line, set on the tuning recordings.
REACH = 1.5  # of what is taken, unless a line has its own
NEIGHBOURS = 2.5, 7.0
_PAST_NYQUIST = 0.25  # a line at half the rate is measured a little to either side of it

# The rest are set on the tuning recordings and on simulations.
_SMOOTHING = 2  # windows either side over which power is averaged; at most _HOPS
_MEDIAN_TO_MEAN = 1.15  # of noise power after that averaging
_NOISE, _SURE = 1.5, 3.0  # power over the neighbours' at which taking begins, and is in full
# A steady line that is shrunk bin by bin adds up to a peak again, so its top goes this much lower.
_TOP_DIP = 0.4
_BLOCKS_BEYOND = 3  # that are read past an end, at most
# Blocks that a stage keeps: three for each thread that may be reading, if memory allows.
_KEPT_BLOCKS, _KEPT_VALUES = (3, 12), 1e7
# Timed: so many blocks are quicker in one go, without the kept ones, if they hold so few values.
_AT_ONCE, _VALUES_AT_ONCE = 12, 400_000


def taper(length: int) -> Array:
    """A weight for each sample: a sine, cubed."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 3


@dataclass(frozen=True, eq=False)
class MainsSubtraction:
    """Components to shrink, each at one line, and then channels to shrink one by one."""

    lines: Array  # Hz
    filters: Array  # components × channels
    patterns: Array  # channels × components
    line_of: Array  # for each component, an index into `lines`
    narrow: Array  # lines × channels: 1 where the channel is filtered by itself as well
    reaches: Array | None = None  # for each line, the Hz either side that are taken

    def _held(self, sfreq: float) -> Array:
        """For each line, whether this rate can hold it."""
        return self.lines <= sfreq / 2 + _PAST_NYQUIST

    def fits_rate(self, sfreq: float) -> bool:
        return bool(self._held(sfreq).any())

    def part(self, signal: Signal) -> Signal:
        """What is to be subtracted from `signal`."""
        held = self._held(signal.sfreq)
        lines, used = self.lines[held], held[self.line_of]
        reaches = np.full(len(lines), REACH) if self.reaches is None else self.reaches[held]
        terms: list[Signal] = []
        if used.any():
            at_line = np.flatnonzero(held)[:, None] == self.line_of[used]
            excess = _Excess(Mixed(signal, self.filters[used]), lines, reaches, at_line)
            terms.append(Mixed(excess, self.patterns[:, used]))
        narrow = self.narrow[held] > 0
        if len(rows := np.flatnonzero(narrow.any(axis=0))):
            rest = Picked(Summed([signal, *terms], sign=-1), rows)
            excess = _Excess(rest, lines, reaches, narrow[:, rows])
            terms.append(Mixed(excess, np.eye(signal.n_channels)[:, rows]))
        return Summed(terms) if terms else Scaled(signal, 0.0)


class _Line(NamedTuple):
    rows: Array
    taken: Array  # bins
    around: Array  # bins


class _Excess(Derived):
    """What each row has above its neighbours, at the lines that `at_line` (lines × rows) gives it.

    A segment is cut into blocks of a window's length, counted from its start, and `_HOPS` windows
    begin in each. Every stage keeps its last blocks, so reading on computes nothing twice.
    """

    def __init__(self, parent: Signal, lines: Array, reaches: Array, at_line: Array) -> None:
        """`lines` and their `reaches` (1-D) are in Hz."""
        super().__init__(parent)
        seconds = _TRIAL_WINDOW_SECONDS if self.trial_length else _WINDOW_SECONDS
        self._hop = scipy.fft.next_fast_len(round(seconds * self.sfreq / _HOPS), real=True)
        self._length = _HOPS * self._hop
        self._taper = taper(self._length)
        self._untaper = self._taper / (_HOPS * np.mean(self._taper**2))
        distances = np.abs(np.fft.rfftfreq(self._length, 1 / self.sfreq) - lines[:, None])
        nearest = distances.argmin(axis=0)  # so that no bin is taken twice
        self._lines = [
            _Line(
                np.flatnonzero(at_line[k]),
                np.flatnonzero((distance <= reaches[k]) & (nearest == k)),
                np.flatnonzero((distance >= NEIGHBOURS[0]) & (distance <= NEIGHBOURS[1])),
            )
            for k, distance in enumerate(distances)
            if at_line[k].any()
        ]
        # Past an end every line is carried, since a break in a high one would hide the lower.
        self._carried = tuple(lines.tolist())
        self._room = int(np.clip(_KEPT_VALUES / (self.n_channels * self._length), *_KEPT_BLOCKS))
        self._caches: dict[str, Cache[Any]] = {}

    def mean(self, task: Task = QUIET) -> Array:
        return np.zeros(self.n_channels)

    def _kept(self, stage: Callable[[int, int], T], first: int, index: int) -> T:
        cache = self._caches.setdefault(stage.__name__, Cache(self._room))
        return cache.get((first, index), lambda: stage(first, index))

    def _end(self, first: int, side: int) -> Samples:
        """What is added to the mirrored samples before (0) or after (1) a segment, outwards."""
        last = self.segment_at(first)[1]
        size, count = last - first, _BLOCKS_BEYOND * self._length
        fitted = min(round(END_SECONDS * self.sfreq), size)
        start = last - fitted if side else first
        inner = self.parent.read(start, start + fitted)[:, :: -1 if side else 1]
        return carrier(min(size, count), count, self.sfreq, self._carried).change(inner)

    def _samples(self, first: int, index: int, count: int = 1) -> Samples:
        size = self.segment_at(first)[1] - first
        start, stop = index * self._length, (index + count) * self._length
        x = self.parent.mirrored(first + start, first + stop, first)
        if start < 0:
            x[:, :-start] += self._kept(self._end, first, 0)[:, max(-stop, 0) : -start][:, ::-1]
        if stop > size:
            beyond = self._kept(self._end, first, 1)
            x[:, max(size - start, 0) :] += beyond[:, max(start - size, 0) : stop - size]
        return x

    def _spectra_of(self, x: Array) -> list[tuple[Array, Array]]:
        """For each line, its bins and its neighbours' power: rows × windows × bins."""
        windows = sliding_window_view(x[:, :-1], self._length, axis=1)[:, :: self._hop]
        spectra = scipy.fft.rfft(windows * self._taper, overwrite_x=True)
        return [
            (spectra[..., line.taken][line.rows], np.abs(spectra[..., line.around][line.rows]) ** 2)
            for line in self._lines
        ]

    def _shrunk_from(self, near: list[tuple[Array, Array]], count: int) -> Array:
        """Rows × samples that `count` blocks' windows give to them and to the next. `near` has
        a block more on either side."""
        size, hop = count * _HOPS, self._hop

        def smoothed(power: Array) -> Array:
            lags = range(_HOPS - _SMOOTHING, _HOPS + _SMOOTHING + 1)
            return reduce(np.add, (power[:, lag : lag + size] for lag in lags)) / len(lags)

        spectra = np.zeros((self.n_channels, size, self._length // 2 + 1), complex)
        for line, (bins, around) in zip(self._lines, near, strict=True):
            level = _MEDIAN_TO_MEAN * median(smoothed(around))[..., None]
            taken = excess_share(smoothed(np.abs(bins) ** 2), level) * bins[:, _HOPS:-_HOPS]
            spectra[line.rows[:, None], :, line.taken] = taken.swapaxes(1, 2)
        windows = scipy.fft.irfft(spectra, self._length, overwrite_x=True)
        windows *= self._untaper
        out = np.zeros((self.n_channels, size + _HOPS, hop))
        for k in range(_HOPS):
            out[:, k : k + size] += windows[..., k * hop : (k + 1) * hop]
        return out.reshape(len(out), -1)

    def _spectra(self, first: int, index: int) -> list[tuple[Array, Array]]:
        """`_spectra_of` one block: rows × windows × bins."""
        return self._spectra_of(
            np.hstack([self._kept(self._samples, first, index + k) for k in (0, 1)])
        )

    def _shrunk(self, first: int, index: int) -> Samples:
        blocks = [self._kept(self._spectra, first, index + k) for k in (-1, 0, 1)]
        near = [
            (np.hstack([bins for bins, _ in line]), np.hstack([around for _, around in line]))
            for line in zip(*blocks, strict=True)
        ]
        return self._shrunk_from(near, 1)

    def _block(self, first: int, index: int) -> Samples:
        before, current = (self._kept(self._shrunk, first, index + k) for k in (-1, 0))
        return before[:, self._length :] + current[:, : self._length]

    def _at_once(self, first: int, index: int, count: int) -> Samples:
        near = self._spectra_of(self._samples(first, index - 2, count + 4))
        return self._shrunk_from(near, count + 1)[:, self._length : -self._length]

    def _read_segment(self, start: int, stop: int) -> Samples:
        first, length = self.segment_at(start)[0], self._length
        start, stop = start - first, stop - first
        index, count = start // length, (stop - 1) // length - start // length + 1
        if count < _AT_ONCE or self.n_channels * length * _AT_ONCE > _VALUES_AT_ONCE:
            return join_blocks(lambda index: self._block(first, index), length, start, stop)
        turns = -(-count * length * self.n_channels // _VALUES_AT_ONCE)
        ends = [index + count * k // turns for k in range(turns + 1)]
        out = np.hstack([self._at_once(first, a, b - a) for a, b in pairwise(ends)])
        return out[:, start - index * length : stop - index * length]


def excess_share(power: Array, level: Array) -> Array:
    """With bins on the last axis: the share of amplitude to take, to bring `power` to `level`."""
    ratio = np.maximum(power / np.maximum(level, 1e-20 * power + 1e-300), 1)
    wanted = 1 - _TOP_DIP * (ratio - 1) / ratio.max(axis=-1, keepdims=True, initial=1)
    return (1 - np.sqrt(wanted / ratio)) * np.clip((ratio - _NOISE) / (_SURE - _NOISE), 0, 1)
