"""The part of a signal that is mains: what stands above its neighbours at each line.

In short-time spectra, each bin near a line is shrunk to the level that the same trace has a few
hertz away at that moment. Nothing about time is fitted, so this follows drift, takes next to
nothing while mains is off, and holds after a filter, a crop or a new rate.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from megviewer.signals.core.base import (
    CACHED_VALUES,
    CHUNK_VALUES,
    Array,
    Derived,
    Picked,
    Samples,
    Signal,
    as_index,
    join_blocks,
)
from megviewer.signals.core.cache import Cache
from megviewer.signals.dsp.line_padding import END_SECONDS, carrier
from megviewer.signals.dsp.quantiles import median
from megviewer.signals.removal.spatial import Mixed, Scaled, Summed
from megviewer.task import QUIET, Task

# With `taper`, a line 75 dB high leaks less than the background 2.5 Hz away.
_TRIAL_WINDOW_SECONDS = 4.0
_WINDOW_SECONDS = 6.0  # longer spares more of what lies beside a line, but a page must read more
TAPER_POWER = 3  # of a sine
_HOPS = TAPER_POWER + 1  # in a window: the fewest at which the squared tapers add up to a constant
# Hz either side of a line, set on the tuning recordings.
REACH = 1.5  # of what is taken, unless a line has its own
NEIGHBOURS = 2.5, 7.0
OFF_LINE = 0.25  # that it may be measured from where a steady grid puts it

# The rest are set on the tuning recordings and on simulations. Stored removals rest on them.
_SMOOTHING = 2  # windows either side over which power is averaged
_MEDIAN_TO_MEAN = 1.15  # of noise power after that averaging
LOWEST_HEIGHT, _SURE = 1.5, 3.0  # power over the neighbours' at which taking begins, and is in full
# A steady line that is shrunk bin by bin adds up to a peak again, so its top goes this much lower.
_TOP_DIP = 0.4
_MARGIN = _HOPS - 1 + _SMOOTHING  # hops either side that bear on one
_KEPT_BLOCKS = 8  # Limit: two for each thread that may be reading, if they are small


def taper(length: int) -> Array:
    """A weight for each sample."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) ** TAPER_POWER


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
        return self.lines <= sfreq / 2 + OFF_LINE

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
            is_all = len(rows) == signal.n_channels
            terms.append(excess if is_all else Mixed(excess, np.eye(signal.n_channels)[:, rows]))
        return Summed(terms) if terms else Scaled(signal, 0.0)


class _Line:
    """The bins at one line, and the way back from them to samples.

    Tapered by a cubed sine, each bin's wave is a sum of four at the nearest half bins. So a few
    such waves, one hop long, make up all that the overlapping windows give.
    """

    def __init__(self, rows: Array, taken: Array, around: Array, hop: int) -> None:
        """`rows` are those that have the line; `taken` (consecutive) and `around` number bins."""
        self.rows, self.bins, self._n_taken = rows, np.r_[taken, around], len(taken)
        length = _HOPS * hop
        turn = np.exp(0.5j * np.pi / length)
        cubed = np.polynomial.polynomial.polypow(np.array([-1 / turn, turn]) / 2j, TAPER_POWER)
        spread = scipy.linalg.convolution_matrix(cubed, len(taken)).T  # bins × waves
        spread *= np.where(2 * taken == length, 1, 2)[:, None] / (taper(length) ** 2).sum() / _HOPS
        turns = 2 * np.pi * (taken[0] - TAPER_POWER / 2 + np.arange(spread.shape[1])) / length
        self._spreads = [spread * np.exp(1j * turns * k * hop) for k in range(_HOPS)]
        phases = np.outer(turns, np.arange(hop))
        self._waves = np.stack([np.cos(phases), -np.sin(phases)], axis=1).reshape(-1, hop)

    def excess(self, spectra: Array) -> Samples:
        """Rows × samples, from rows × windows × its bins. The outer windows only lend power."""
        power, size, n = np.abs(spectra) ** 2, spectra.shape[1] - 2 * _SMOOTHING, self._n_taken
        power = reduce(np.add, (power[:, lag : lag + size] for lag in range(2 * _SMOOTHING + 1)))
        share = excess_share(power[..., :n], _MEDIAN_TO_MEAN * median(power[..., n:])[..., None])
        taken = share * spectra[:, _SMOOTHING:-_SMOOTHING, :n]
        amounts = reduce(
            np.add,
            (taken[:, _HOPS - 1 - k : size - k] @ each for k, each in enumerate(self._spreads)),
        )
        return (amounts.view(float).reshape(-1, len(self._waves)) @ self._waves).reshape(
            len(spectra), -1
        )


class _Excess(Derived):
    """What each row has above its neighbours, at the lines that `at_line` (lines × rows) gives it.

    A segment is cut into hops from its start, and those into blocks. The last blocks and their
    spectra are kept, so reading on computes nothing twice.
    """

    def __init__(self, parent: Signal, lines: Array, reaches: Array, at_line: Array) -> None:
        """`lines` and their `reaches` (1-D) are in Hz."""
        super().__init__(parent)
        seconds = _TRIAL_WINDOW_SECONDS if self.trial_length else _WINDOW_SECONDS
        self._hop = scipy.fft.next_fast_len(round(seconds * self.sfreq / _HOPS), real=True)
        self._hops = max(self.chunk_length // self._hop // _HOPS, 2 * _HOPS)  # in a block
        self._given = lines, reaches, at_line
        self._kept_spectra, self._kept_blocks = (
            Cache[Array](_KEPT_BLOCKS * CHUNK_VALUES, lambda x: max(x.size, CHUNK_VALUES))
            for _ in range(2)
        )

    @cached_property
    def _lines(self) -> list[_Line]:
        lines, reaches, at_line = self._given
        distances = np.abs(np.fft.rfftfreq(_HOPS * self._hop, 1 / self.sfreq) - lines[:, None])
        nearest, found = distances.argmin(axis=0), []  # so that no bin is taken twice
        for k, distance in enumerate(distances):
            taken = np.flatnonzero((distance <= reaches[k]) & (nearest == k))
            around = np.flatnonzero((distance >= NEIGHBOURS[0]) & (distance <= NEIGHBOURS[1]))
            if at_line[k].any() and len(taken):
                found.append(_Line(np.flatnonzero(at_line[k]), taken, around, self._hop))
        return found

    def mean(self, task: Task = QUIET) -> Array:
        return np.zeros(self.n_channels)

    def _end(self, first: int, side: int) -> Samples:
        """What is added to the mirrored samples before (0) or after (1) a segment, outwards."""
        last = self.segment_at(first)[1]
        size, count = last - first, (_MARGIN + 1) * self._hop
        fitted = min(round(END_SECONDS * self.sfreq), size)
        start = last - fitted if side else first
        inner = self.parent.read(start, start + fitted)[:, :: -1 if side else 1]
        # Every line is carried, since a break in a high one would hide the lower.
        lines = tuple(self._given[0].tolist())
        return carrier(min(size, count), count, self.sfreq, lines).change(inner)

    def _samples(self, first: int, start: int, stop: int) -> Samples:
        """Counted from a segment's first, and with the lines carried on past its ends."""
        size = self.segment_at(first)[1] - first
        x = self.parent.mirrored(first + start, first + stop, first)
        if start < 0:
            x[:, :-start] += self._end(first, 0)[:, max(-stop, 0) : -start][:, ::-1]
        if stop > size:
            beyond = self._end(first, 1)
            x[:, max(size - start, 0) :] += beyond[:, max(start - size, 0) : stop - size]
        return x

    def _hops_of(self, first: int, index: int, extra: int = 0) -> tuple[int, int]:
        """The start and stop of a block, in a segment that has `extra` hops more."""
        count = -((first - self.segment_at(first)[1]) // self._hop) + extra
        return index * self._hops, min((index + 1) * self._hops, count)

    def _spectra(self, first: int, index: int) -> Array:
        """Rows × windows × all lines' bins. Window 0 begins `_MARGIN` hops before the segment."""
        start, stop = self._hops_of(first, index, _MARGIN + _SMOOTHING)
        x = self._samples(first, (start - _MARGIN) * self._hop, (stop - _SMOOTHING) * self._hop)
        weights, bins = taper(_HOPS * self._hop), np.hstack([each.bins for each in self._lines])
        windows = sliding_window_view(x, len(weights), axis=1)[:, :: self._hop]
        groups = np.array_split(windows, min(windows.size // CACHED_VALUES + 1, len(x)))
        return np.vstack([scipy.fft.rfft(each * weights).take(bins, axis=2) for each in groups])

    def _block(self, first: int, index: int) -> Samples:
        def kept(k: int) -> Array:
            return self._kept_spectra.get((first, k), lambda: self._spectra(first, k))

        start, stop = self._hops_of(first, index)
        out, at = np.zeros((self.n_channels, (stop - start) * self._hop)), 0
        near = join_blocks(kept, self._hops, start, stop + _MARGIN + _SMOOTHING)
        for line in self._lines:
            rows = as_index(line.rows)
            out[rows] += line.excess(near[rows, :, at : at + len(line.bins)])
            at += len(line.bins)
        return out

    def _read_segment(self, start: int, stop: int) -> Samples:
        first = self.segment_at(start)[0]

        def kept(k: int) -> Samples:
            return self._kept_blocks.get((first, k), lambda: self._block(first, k))

        return join_blocks(kept, self._hops * self._hop, start - first, stop - first)


def excess_share(power: Array, level: Array) -> Array:
    """With bins on the last axis: the share of amplitude to take, to bring `power` to `level`."""
    ratio = np.maximum(power / np.maximum(level, 1e-20 * power + 1e-300), 1)
    wanted = 1 - _TOP_DIP * (ratio - 1) / ratio.max(axis=-1, keepdims=True, initial=1)
    begun = np.clip((ratio - LOWEST_HEIGHT) / (_SURE - LOWEST_HEIGHT), 0, 1)
    return (1 - np.sqrt(wanted / ratio)) * begun
