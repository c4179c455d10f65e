"""embed-ICA: ICA on the delay embedding of one channel."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from megviewer.errors import InputError
from megviewer.limits import MAX_EMBEDDING, require_memory
from megviewer.methods.data import Data
from megviewer.methods.fit import Fit, fit_from_rotation
from megviewer.methods.ica import SCORE, deflation_ica, kurtosis
from megviewer.methods.parameters import Common, parameter
from megviewer.methods.whitening import whiten
from megviewer.signals import spans
from megviewer.signals.base import Array
from megviewer.task import Task

# Woon's thesis: 8 s at 250 Hz, embedded in 90 dimensions, of which 40 are kept.
_SAMPLES, _SECONDS, THESIS_DIMENSIONS, _WINDOW, _KEPT = 2000, 8.0, 90, 0.36, 40
# Chosen by judgement.
_WINDOWS_PER_SEGMENT = 4  # at least, or the default window is shortened
_CONVERGENCE_SIZES = 13  # the window sizes that are compared


@dataclass(frozen=True)
class EmbedParameters(Common):
    channel: str | None = parameter(
        None, "channel", "Channel", "The channel to split. Ctrl-click a name in the browser."
    )
    start: float = parameter(
        0.0, "number", "Start", "Start of the segment. Shift-drag in the browser.", unit="s", low=0
    )
    duration: float | None = parameter(
        None, "number", "Duration", "Length of the segment: 8 s, or 2,000 samples if longer.",
        unit="s", low=1e-6,
    )  # fmt: skip
    window: float | None = parameter(
        None, "number", "Window", "Length of the embedding: 0.36 s, or 90 samples if longer.",
        unit="s", low=1e-6,
    )  # fmt: skip


def embedding(x: Array, size: int) -> Array:
    """Row d is the signal delayed by d samples."""
    return sliding_window_view(x, size).T[::-1]


def diagonal_average(patterns: Array, sources: Array) -> Array:
    """Each component's waveform: the mean of all its estimates of each sample."""
    counts = np.convolve(np.ones(len(patterns)), np.ones(sources.shape[1]))
    waves = [np.convolve(a[::-1], s) for a, s in zip(patterns.T, sources, strict=True)]
    return np.array(waves) / counts


def waveforms(x: Array, filters: Array, patterns: Array) -> Array:
    return diagonal_average(patterns, filters @ embedding(x - x.mean(), len(patterns)))


def spectrum_convergence(covariance: Array) -> Array:
    """Rows of window size, and how much the singular spectrum changed on reaching that size."""
    sizes = np.unique(np.linspace(2, len(covariance), _CONVERGENCE_SIZES).astype(int))
    spectra = np.zeros((len(sizes), _KEPT))
    for row, size in zip(spectra, sizes, strict=True):
        values = np.sqrt(np.abs(np.linalg.eigvalsh(covariance[:size, :size])[::-1][:_KEPT]))
        row[: len(values)] = values / values[0]
    return np.array([sizes[1:], (np.diff(spectra, axis=0) ** 2).sum(axis=1)])


def _segment(data: Data, record: EmbedParameters) -> tuple[int, int, int]:
    total = data.signal.n_samples
    start = data.samples(record.start)
    end = min(data.signal.piece_at(start)[1], total)
    if record.duration is None:
        stop = min(start + max(_SAMPLES, data.samples(_SECONDS)), end)
    else:
        stop = start + data.samples(record.duration)
    if start >= total or stop > total + 1:
        raise InputError(
            f"The segment must end within the recording's {total / data.sfreq:g} s. Lower start "
            "or duration.",
            "start" if start >= total else "duration",
        )
    stop = min(stop, total)
    if record.window is None:
        room = (stop - start) // _WINDOWS_PER_SEGMENT
        size = min(max(THESIS_DIMENSIONS, data.samples(_WINDOW)), room, MAX_EMBEDDING)
    else:
        size = data.samples(record.window)
    if not 2 <= size <= MAX_EMBEDDING:
        raise InputError(
            f"The window is {size} samples; it must be 2 to {MAX_EMBEDDING}. Change window or "
            "duration.",
            "window",
        )
    require_memory(24 * size * (stop - start), "Lower duration or window.", "duration")
    return start, stop, size


def fit_embed(data: Data, record: EmbedParameters, task: Task) -> Fit:
    start, stop, size = _segment(data, record)
    x = data.signal.load(task, start, stop)[0]
    usable = spans.contains(data.stretches, np.arange(start, stop - size + 1), size)
    if usable.sum() <= size:
        raise InputError(
            "The segment holds too few usable samples for this window. Shorten the window, or "
            "choose a longer segment outside BAD spans.",
            "window",
        )
    matrix = embedding(x, size)[:, usable]
    mean = matrix.mean(axis=1)
    matrix -= mean[:, None]
    covariance = matrix @ matrix.T / matrix.shape[1]
    whole = whiten(mean, covariance, data.sensors.repeated(size), record.rank)
    asked = [limit for limit in (record.n_components, record.n_pcs) if limit]
    white = whole.cut(min(asked, default=_KEPT))
    z = white.forward @ matrix
    rotation = deflation_ica(z, record.seed, task)
    scores = kurtosis(rotation @ z)
    order = np.argsort(-scores)
    fit = fit_from_rotation(
        white, rotation[order], scores[order], SCORE, record, delays=tuple(range(size))
    )
    return replace(
        fit,
        chosen={
            "channel": data.names[0],
            "start": start / data.sfreq,
            "duration": (stop - start) / data.sfreq,
            "window": size / data.sfreq,
        },
        curves={
            "singular spectrum": np.sqrt(whole.variances / whole.variances[0]),
            "window convergence": spectrum_convergence(covariance),
        },
    )
