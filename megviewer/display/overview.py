"""A spectrogram of the whole recording, in which a seizure stands out."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from megviewer.recording.model.names import bipolar_names
from megviewer.recording.model.recording import Recording
from megviewer.signals.core import spans
from megviewer.signals.core.base import CHUNK_VALUES, Array, Signal
from megviewer.task import Task
from megviewer.workspace.data.state import State

# All chosen by judgement. Rhythms of seizures and of sleep lie within the band.
_BAND = 1.0, 30.0  # Hz
_WINDOW_SECONDS = 2.0
_MOST_COLUMNS = 600
_HOPS_A_WINDOW = 8  # at most
_LEVEL_SECONDS = 60
_FEWEST_TO_DROP_ONE = 6  # channels
_LEAST_RANGE_DB = 20  # so that an even recording looks even


class Trend(NamedTuple):
    freqs: Array
    shades: Array  # frequencies × columns, from 0 to 1; NaN where nothing is known yet


class _Spectra:
    def __init__(self, recording: Recording, rows: Array) -> None:
        self.signal: Signal = recording.source
        self._rows, sfreq = rows, self.signal.sfreq
        sizes = np.sort(np.diff(self.signal.segments)[:, 0])
        typical = sizes[np.searchsorted(np.cumsum(sizes), sizes.sum() / 2)]
        self.length = int(min(max(round(_WINDOW_SECONDS * sfreq), 16), typical))
        freqs = np.fft.rfftfreq(self.length, 1 / sfreq)
        lowest = min(_BAND[0], sfreq / 16)
        self._kept = (freqs >= lowest) & (freqs <= _BAND[1])
        self.freqs = freqs[self._kept]
        self._taper = np.hanning(self.length + 2)[1:-1].astype(np.float32)
        # Noise at the reference electrode would otherwise colour all channels.
        names = [recording.names[row] for row in rows]
        self._referred = (recording.types[rows] == "eeg") & ~np.isin(names, [*bipolar_names(names)])

    def of(self, start: int, stop: int, hop: int) -> Array:
        """Channels × windows × frequencies, in float64 since tesla squared would underflow."""
        x = self.signal.read(start, stop)[self._rows]
        x -= x[:, :1]
        size = np.abs(x).max() or 1.0
        x = (x / size).astype(np.float32)
        if self._referred.sum() >= _FEWEST_TO_DROP_ONE:
            # The median of three groups' means, so that one noisy channel does not spread.
            means = [x[self._referred][k::3].mean(axis=0) for k in range(3)]
            x[self._referred] -= sum(means) - np.max(means, axis=0) - np.min(means, axis=0)
        windows = sliding_window_view(x, self.length, axis=1)[:, ::hop]
        windows = (windows - windows.mean(axis=2, keepdims=True)) * self._taper
        amplitudes = np.abs(scipy.fft.rfft(windows, overwrite_x=True)[:, :, self._kept])
        # Times frequency, which levels the background that falls as 1/f.
        return amplitudes**2 * (size**2 * self.freqs.astype(np.float64))

    def levels(self) -> Array:
        """Each channel's usual power, so that all count alike."""
        segments = self.signal.segments[np.diff(self.signal.segments)[:, 0] >= self.length]
        budget = max(min(_LEVEL_SECONDS * self.signal.sfreq, 4e6 / len(self._rows)), self.length)
        chosen = spans.thinned(segments, int(budget), self.length).tolist()
        starts = [start for start, stop in chosen if stop - start >= self.length] or segments[:1, 0]
        each = [self.of(at, at + self.length, 1).mean(axis=(1, 2)) for at in starts]
        usual = np.median(each, axis=0)
        return np.where(usual > 0, usual, np.max(each, axis=0))


def _shaded(freqs: Array, sums: Array, counts: Array, done: int) -> Trend:
    shades = np.full(sums.shape, np.nan, np.float32)
    if (known := np.flatnonzero(counts)).size:
        decibels = 10 * np.log10(np.maximum(sums[known] / counts[known, None], 1e-6))
        low, high = np.percentile(decibels, (10, 99.95))
        scaled = ((decibels - low) / max(high - low, _LEAST_RANGE_DB)).clip(0, 1)
        # A column on which no window is centred shows the nearest that has one.
        nearest = np.interp(np.arange(done), known, np.arange(len(known))).round().astype(int)
        shades[:done] = scaled[nearest]
    return Trend(freqs, shades.T)


def _summed(power: Array) -> Array:
    """Channels × windows × frequencies, summed. Of the loudest channel, only its peaks count.

    A loose electrode is loud at all frequencies, and a seizure under one electrode has a rhythm.
    """
    others = power.sum(axis=0) - power.max(axis=0)
    loudest = power[power.max(axis=2).argmax(axis=0), np.arange(power.shape[1])]
    level = np.median(loudest, axis=1, keepdims=True)
    usual = np.median(others / len(power), axis=1, keepdims=True)
    return others + loudest * np.divide(usual, level, np.ones(level.shape), where=level > usual)


def trend_rows(state: State) -> Array:
    """The good brain channels; in a recording that has none, all that are no triggers."""
    others = np.flatnonzero(state.recording.types != "stim")
    return next((rows for rows in (state.good_brain_rows, others) if len(rows)), np.arange(1))


def trend(recording: Recording, rows: Array, task: Task) -> Trend | None:
    """Every sample is read, and the picture so far is the task's live result."""
    spectra = _Spectra(recording, rows)
    signal, length = spectra.signal, spectra.length
    if len(spectra.freqs) < 2:
        return None
    levels = spectra.levels()
    weights = np.divide(1, levels, np.zeros(len(levels)), where=levels > 0)[:, None, None]
    hop = int(np.clip(signal.n_samples // _MOST_COLUMNS, max(length // _HOPS_A_WINDOW, 1), length))
    n_columns = min(_MOST_COLUMNS, signal.n_samples // hop)
    sums, counts = np.zeros((n_columns, len(spectra.freqs))), np.zeros(n_columns)
    stride = max(CHUNK_VALUES // (signal.n_channels * length), 1) * hop
    parts = [
        (at, min(at + stride - hop + length, last))
        for first, last in signal.segments.tolist()
        for at in range(first, last - length + 1, stride)
    ]
    for number, (start, stop) in enumerate(task.each(parts, "Spectrogram")):
        power = spectra.of(start, stop, hop) * weights
        total = _summed(power) if len(rows) >= _FEWEST_TO_DROP_ONE else power.sum(axis=0)
        centres = start + length // 2 + hop * np.arange(len(total))
        columns = centres * n_columns // signal.n_samples
        np.add.at(sums, columns, total)
        np.add.at(counts, columns, 1)
        if number % (len(parts) // 50 + 1) == 0:
            task.live = _shaded(spectra.freqs, sums, counts, int(columns[-1]) + 1)
    return _shaded(spectra.freqs, sums, counts, n_columns)
