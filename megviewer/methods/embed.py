"""embed-ICA: ICA on the delay embedding of one channel."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from megviewer.errors import InputError
from megviewer.limits import MAX_EMBEDDING, require_memory
from megviewer.methods.data import Data
from megviewer.methods.fit import Fit, fit_from_rotation
from megviewer.methods.ica import NOT_CONVERGED, SCORE, kurtosis, settled_deflation
from megviewer.methods.mains_frequency import MAINS
from megviewer.methods.parameters import Common, parameter
from megviewer.methods.whitening import eigh_descending, whiten
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array
from megviewer.signals.dsp.tapers import end_taper
from megviewer.task import Task

# Woon's thesis: 8 s at 250 Hz, embedded in 90 dimensions, of which 40 are kept.
_SAMPLES, _SECONDS = 2000, 8.0
THESIS_DIMENSIONS, _WINDOW = 90, 0.36  # samples, and s
_KEPT = 40
# Chosen by judgement.
_WINDOWS_PER_SEGMENT = 4  # at least, or the default window is shortened
_CONVERGENCE_SIZES = 13  # the window sizes that are compared
_MAINS_REACH, _REACH_BINS = 0.4, 1.5  # either side of a harmonic, in Hz or if wider in bins
_TAPERED = 0.1  # of the segment
_STANDS_OUT, _AROUND = 5, 10  # its power over the median within so many reaches
_LEAST_SHARE = 0.3  # of a direction's power; a line that the PCA dropped has less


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
    """Delays × samples from one trace. Row d is delayed by d samples."""
    return sliding_window_view(x, size).T[::-1]


def diagonal_average(patterns: Array, sources: Array) -> Array:
    """Components × samples, from delays × components: the mean of each sample's estimates."""
    counts = np.convolve(np.ones(len(patterns)), np.ones(sources.shape[1]))
    waves = [np.convolve(a[::-1], s) for a, s in zip(patterns.T, sources, strict=True)]
    return np.array(waves) / counts


def waveforms(x: Array, filters: Array, patterns: Array) -> Array:
    """Components × samples of one trace, in its unit. Filters are components × delays."""
    return diagonal_average(patterns, filters @ embedding(x, len(patterns)))


def spectrum_convergence(covariance: Array) -> Array:
    """Rows of window size, and how much the singular spectrum changed on reaching that size."""
    sizes = np.unique(np.linspace(2, len(covariance), _CONVERGENCE_SIZES).astype(int))
    spectra = np.zeros((len(sizes), _KEPT))
    for row, size in zip(spectra, sizes, strict=True):
        values = np.sqrt(np.abs(np.linalg.eigvalsh(covariance[:size, :size])[::-1][:_KEPT]))
        row[: len(values)] = values / values[0]
    return np.array([sizes[1:], (np.diff(spectra, axis=0) ** 2).sum(axis=1)])


def mains_directions(x: Array, z: Array, sizes: Array, sfreq: float) -> Array:
    """Orthonormal directions × PCs that hold the mains in `z`, the whitened delays of trace `x`.

    `sizes` are the SDs that whitening took from `z`.
    To ICA a tone is hardly a source, so it leaves a little in every component. Where mains is far
    above the rest, that little is most of each component's waveform.
    """
    taper = end_taper(len(x), _TAPERED)
    freqs, power = np.fft.rfftfreq(len(x), 1 / sfreq), np.abs(scipy.fft.rfft(x * taper)) ** 2
    spectra = scipy.fft.rfft(z * taper)
    total, found = (spectra @ spectra.conj().T).real, []
    reach = max(_MAINS_REACH, _REACH_BINS * freqs[1])
    for line in np.unique(np.concatenate([np.arange(f, sfreq / 2 + 1e-6, f) for f in MAINS])):
        distance = np.abs(freqs - line) / reach
        near, around = distance <= 1, (distance > 1) & (distance <= _AROUND)
        if around.any() and power[near].mean() > _STANDS_OUT * np.median(power[around]):
            # The sine and cosine of most power. The purest would be tuned to this segment's
            # frequency, and miss when mains drifts.
            at_line = (spectra[:, near] @ spectra[:, near].conj().T).real
            pair = sizes * eigh_descending(at_line * np.outer(sizes, sizes))[1].T[:2]
            found += [w for w in pair if w @ at_line @ w > _LEAST_SHARE * w @ total @ w]
    return np.linalg.qr(np.reshape(found, (-1, len(z))).T)[0].T


def _segment(data: Data, record: EmbedParameters) -> tuple[int, int, int]:
    total = data.signal.n_samples
    start = data.samples(record.start)
    end = min(data.signal.segment_at(start)[1], total)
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
    usable = spans.contains(data.good_segments, np.arange(start, stop - size + 1), size)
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
    white = whole.truncated(min(asked, default=_KEPT))
    z = white.forward @ matrix
    mains = mains_directions(matrix[0], z, np.sqrt(white.variances[: white.size]), data.sfreq)
    rest = scipy.linalg.null_space(mains).T if len(mains) else np.eye(len(z))
    separated, converged = settled_deflation(rest @ z, record.seed, task)
    rotation = np.r_[mains, separated @ rest]
    scores = kurtosis(rotation @ z)
    order = np.argsort(-scores)
    notes = () if converged else (NOT_CONVERGED,)
    fit = fit_from_rotation(
        white, rotation[order], scores[order], SCORE, record, notes, delays=tuple(range(size))
    )
    samples = {"start": start, "duration": stop - start, "window": size}
    chosen = {"channel": data.names[0]} | {name: n / data.sfreq for name, n in samples.items()}
    curves = {
        "singular spectrum": np.sqrt(whole.variances / whole.variances[0]),
        "window convergence": spectrum_convergence(covariance),
    }
    return replace(fit, chosen=chosen, curves=curves)
