"""Second-order blind identification."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from megviewer.errors import InputError
from megviewer.limits import MAX_SOBI_COMPONENTS, MAX_SOBI_DELAYS, require_memory
from megviewer.methods.data import Data
from megviewer.methods.diagonalise import diagonalise_jointly
from megviewer.methods.fit import Fit, LiveScores, blind_whitener, fit_from_rotation, too_few
from megviewer.methods.parameters import Common, parameter
from megviewer.methods.whitening import Whitener
from megviewer.signals.core.base import Array
from megviewer.signals.core.parallel import in_parallel
from megviewer.task import Task

# Tang and Pearlmutter's delays, in samples at 300 Hz.
PAPER_DELAYS = np.r_[1:10, 10:20:2, 20:101:5] / 300
_SAMPLES_PER_WEIGHT = 5  # for each entry of the unmixing matrix; chosen by judgement
SCORE = "summed autocorrelation²"
# Up to here a table of cosines is the quicker way back from spectra; it grows with the delays.
_TABLE_VALUES = 4_000_000
_WAITING_VALUES = 4_000_000  # in a thread's spectra; it bounds the memory


@dataclass(frozen=True)
class SobiParameters(Common):
    delays: tuple[float, ...] | None = parameter(
        None, "numbers", "Delays", "Delays at which components are made uncorrelated.",
        unit="s", low=1e-9, blank="3 ms to 0.33 s",
    )  # fmt: skip


def _at_lags(stacked: Array, lags: Array, size: int, task: Task) -> Array:
    """Lags × channel pairs, from bins × (blocks' real and imaginary parts) × channels."""
    n_bins, _, n = stacked.shape
    total = np.zeros((len(lags), n * n))
    if len(lags) * n_bins > _TABLE_VALUES:
        for row in range(n):
            task.check()
            cross = np.einsum("fb,fbc->fc", stacked[:, :, row], stacked)
            total[:, row * n : (row + 1) * n] = scipy.fft.irfft(cross, size, axis=0)[lags]
        return total
    cosines = 2 * np.cos(2 * np.pi * np.outer(lags, np.arange(n_bins)) / size) / size
    cosines[:, [0] if size % 2 else [0, -1]] /= 2
    bins_at_once = max(1_000_000 // (n * n), 1)
    for at in range(0, n_bins, bins_at_once):
        task.check()
        part = stacked[at : at + bins_at_once]
        cross = (part.transpose(0, 2, 1) @ part).reshape(len(part), -1)
        total += cosines[:, at : at + bins_at_once].astype(np.float32) @ cross
    return total


def lagged_covariances(data: Data, white: Whitener, lags: Array, task: Task) -> Array:
    """Lags × PCs × PCs, symmetrised, from one set of cross-spectra. Lags are in samples.

    The data are taken in blocks of eight times the longest lag. The few pairs of samples that
    straddle two blocks are left out, and not counted.
    """
    size = scipy.fft.next_fast_len(max(9 * int(lags.max()), 1024), real=True)
    block = size - int(lags.max())
    n_bins, n = size // 2 + 1, white.size
    require_memory(4 * n * (len(lags) * n * 6 + 8 * size), "Use fewer delays.", "delays")
    segments = [
        (at, min(at + block, b)) for a, b in data.good_segments for at in range(a, b, block)
    ]
    step = max(min(data.signal.chunk_length, _WAITING_VALUES // n) // block, 1) * block
    runs = [
        (at, min(at + step, b)) for a, b in data.good_segments.tolist() for at in range(a, b, step)
    ]
    room = min(max(_WAITING_VALUES // (n * size), 1), len(segments))
    centre = white.forward @ white.mean

    def sums(group: Iterator[tuple[int, int]]) -> Array:
        total, filled = np.zeros((len(lags), n * n)), 0
        spectra = np.empty((n_bins, room, 2, n), np.float32)
        padded = np.empty((size, n), np.float32)
        for start, stop in group:
            x = data.signal.read(start, stop)
            for at in range(0, stop - start, block):
                whitened = x[:, at : at + block].T @ white.forward.T  # whitened, within the cache
                np.subtract(whitened, centre, out=padded[: len(whitened)])
                padded[len(whitened) :] = 0
                spectrum = scipy.fft.rfft(padded, axis=0)
                spectra[:, filled, 0], spectra[:, filled, 1] = spectrum.real, spectrum.imag
                if not (filled := (filled + 1) % room):
                    total += _at_lags(spectra.reshape(n_bins, -1, n), lags, size, task)
        if filled:
            total += _at_lags(spectra[:, :filled].reshape(n_bins, -1, n), lags, size, task)
        return total

    text = "Measuring delayed covariances"
    if len(lags) * n * n > _WAITING_VALUES:  # each thread would need its own sums
        total = sums(task.each(runs, text))
    else:
        total = np.sum(in_parallel(sums, runs, task, text), axis=0)
    lengths, counts = np.unique(np.diff(segments), return_counts=True)
    pairs = counts @ np.maximum(lengths[:, None] - lags, 0)
    return (total / pairs[:, None]).reshape(len(lags), n, n)


def delays_in_samples(data: Data, seconds: Array, name: str) -> Array:
    """Distinct and sorted (1-D), and at least 1."""
    lags = np.unique(np.maximum(np.round(seconds * data.sfreq), 1)).astype(int)
    longest = int(np.diff(data.good_segments).max(initial=0))
    if lags[-1] >= longest:
        raise InputError(
            f"{name} reaches {seconds.max():g} s, but the longest usable segment of data is "
            f"{longest / data.sfreq:g} s. Choose a shorter one.",
            name,
        )
    return lags


def _check_size(data: Data, record: SobiParameters, n_lags: int) -> None:
    """Goes by what was asked for, since the rank is known only after a pass over the data."""
    asked = [size for size in (record.n_components, record.n_pcs) if size]
    if not asked or n_lags <= MAX_SOBI_DELAYS:  # the default n_pcs is within the limit
        return
    size = min(*asked, data.signal.n_channels, record.rank or data.signal.n_channels)
    if size > MAX_SOBI_COMPONENTS:
        raise InputError(
            f"{n_lags:,} delays with {size} components are too many. Use at most "
            f"{MAX_SOBI_DELAYS:,} delays, or at most {MAX_SOBI_COMPONENTS} components.",
            "delays",
        )


def fit_sobi(data: Data, record: SobiParameters, task: Task) -> Fit:
    if record.delays is None:
        room = np.diff(data.good_segments).max(initial=0) / 2 / data.sfreq
        seconds = PAPER_DELAYS[: max(int(np.searchsorted(PAPER_DELAYS, room)), 1)]
    else:
        seconds = np.array(record.delays)
    lags = delays_in_samples(data, seconds, "delays")
    _check_size(data, record, len(lags))
    white = blind_whitener(data, record, task, _SAMPLES_PER_WEIGHT)
    history: list[float] = []

    def watch(scores: Array, remaining: float) -> None:
        history.append(remaining)
        task.live = LiveScores(np.sort(scores)[::-1], SCORE, tuple(history))
        task.report("Diagonalising", len(history) / (len(history) + 30))

    rotation, scores = diagonalise_jointly(lagged_covariances(data, white, lags, task), watch)
    order = np.argsort(-scores)
    notes = too_few(data.n_samples, _SAMPLES_PER_WEIGHT * white.size**2, "samples", white.size)
    curves = {"convergence": np.array(history)}
    return fit_from_rotation(
        white, rotation[order], scores[order], SCORE, record, notes, curves=curves
    )
