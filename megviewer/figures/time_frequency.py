"""Power over time and frequency: that of the average, and that of what the average leaves."""

from dataclasses import dataclass

import numpy as np
import scipy

from megviewer.analysis.spectra import periodograms
from megviewer.errors import InputError
from megviewer.figures import trials
from megviewer.figures.decibels import decibels, ratio_in_decibels, rising_limits, signed_limits
from megviewer.figures.figure import N_COLOURS, Figure, Image, Panel
from megviewer.figures.held_out import shown
from megviewer.figures.kind import Kind
from megviewer.figures.spectra import band_of, highest_parameter
from megviewer.figures.subject import Subject
from megviewer.figures.trials import TIME, Epochs, OfTrials
from megviewer.methods.parameters import Pair, parameter
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges
from megviewer.task import Task

# Chosen by judgement.
_WINDOW = 0.25  # s, for bins of 4 Hz
_SHORTEST_WINDOW = 8  # samples
_HOPS_PER_WINDOW, _HOPS_PER_TRIAL = 16, 300  # whichever hop is longer
_LEAST_EVOKED_DB = 15.0  # the top of the colours; noise alone reaches about half of it


@dataclass(frozen=True)
class TimeFrequency(OfTrials):
    window: float | None = parameter(
        None, "number", "Window", "A longer one parts frequencies better, and times worse; "
        "0.25 s if blank.", unit="s", low=0,
    )  # fmt: skip
    fmax: float | None = highest_parameter()
    baseline: Pair | None = parameter(
        None, "pair", "Baseline", "Start and end of the times to compare with. If blank, the "
        "windows that end before the event, or else all.", unit="s",
    )  # fmt: skip
    relative: bool = parameter(
        True, "flag", "Relative", "Evoked power against chance, and induced against the baseline."
    )


def _window_length(options: TimeFrequency, n_samples: int, sfreq: float) -> int:
    length = round((options.window or _WINDOW) * sfreq)
    if options.window is None:
        length = max(min(length, n_samples // 2), _SHORTEST_WINDOW)
    if options.window == 0 or not _SHORTEST_WINDOW <= length < n_samples:
        raise InputError(
            f"window must be at least {_SHORTEST_WINDOW / sfreq:.3g} s, and shorter than the "
            f"trial's {n_samples / sfreq:.3g} s. Change it, or tmin and tmax.",
            "window",
        )
    return length


def _widened(epochs: Epochs, good_segments: Ranges, length: int) -> Epochs:
    """By half a window, so that the image spans the trial; unless that costs many trials."""
    lags = np.arange(epochs.lags[0] - length // 2, epochs.lags[-1] + (length - 1) // 2 + 1)
    zeros = epochs.zeros[spans.contains(good_segments, epochs.zeros + lags[0], len(lags))]
    are_enough = len(zeros) >= max(0.75 * len(epochs.zeros), 2)
    return Epochs(epochs.event, zeros, lags) if are_enough else epochs


def _baseline(times: Array, window: float, wanted: Pair | None) -> Array:
    """For each time, in s, whether it belongs to the baseline."""
    if wanted is None:
        before = times + window / 2 <= 0
        return before if before.any() else np.ones(len(times), bool)
    inside = (times >= wanted[0]) & (times <= wanted[1])
    if not inside.any():
        raise InputError(
            f"baseline must take in some of the times from {times[0]:.3g} to {times[-1]:.3g} s.",
            "baseline",
        )
    return inside


def _powers(trace: Array, epochs: Epochs, sfreq: float, length: int, hop: int, task: Task) -> Array:
    """Evoked and induced, each as times × frequencies."""
    average = trials.mean_of(epochs.batches(trace, task)).value
    induced = sum(
        periodograms(batch - average, sfreq, length, hop).sum(axis=0)
        for batch in epochs.batches(trace, task, _HOPS_PER_WINDOW)
    )
    return np.array([periodograms(average, sfreq, length, hop), induced / (len(epochs.zeros) - 1)])


def _chance_note(n_trials: int) -> str:
    """A cell of noise has two degrees of freedom a trial, so a ratio of two follows Fisher's F."""
    freedom = 2 * (n_trials - 1)
    evoked, induced = 10 * np.log10(scipy.special.fdtri([2, freedom], freedom, [0.95, 0.975]))
    return (
        "Chance is what averaging leaves of the induced power. In up to 1 cell of 20, steady noise "
        f"passes {evoked:.1f} dB in the evoked image, and ±{induced:.1f} dB in the induced."
    )


def _draw(subject: Subject, options: TimeFrequency, task: Task) -> Figure:
    view, sfreq = shown(subject, options.held_out, task), subject.sfreq
    epochs = trials.epochs_of(view, options, task)
    length = _window_length(options, len(epochs.lags), sfreq)
    epochs = _widened(epochs, view.good_segments, length)
    hop = max(length // _HOPS_PER_WINDOW, len(epochs.lags) // _HOPS_PER_TRIAL, 1)
    times = (epochs.lags[: len(epochs.lags) - length + 1 : hop] + (length - 1) / 2) / sfreq
    freqs = np.fft.rfftfreq(length, 1 / sfreq)
    kept = band_of(freqs, options.fmax, subject)
    reference, freqs = _baseline(times, length / sfreq, options.baseline), freqs[kept]
    total = sum(
        _powers(view.subject.trace(n, task), epochs, sfreq, length, hop, task)
        for n in range(len(subject))
    )
    evoked, induced = np.asarray(total)[:, :, kept].transpose(0, 2, 1) / len(subject)
    note = f"{epochs.name}; Hann windows of {length / sfreq:.3g} s."
    if options.relative:
        usual = induced[:, reference].mean(axis=1, keepdims=True)
        # Not against the baseline: what averaging leaves of an induced burst would look evoked.
        evoked = ratio_in_decibels(evoked, induced / len(epochs.zeros))
        induced = ratio_in_decibels(induced, usual)
        names = "dB above chance", "dB from baseline"
        limits = (0.0, max(rising_limits(evoked)[1], _LEAST_EVOKED_DB)), signed_limits(induced)
        note += f" The baseline is {times[reference][0]:.2f} to {times[reference][-1]:.2f} s. "
        note += _chance_note(len(epochs.zeros))
    else:
        evoked, induced = decibels(evoked), decibels(induced)
        names = (f"dB re 1 {subject.squared_unit}/Hz",) * 2
        limits = rising_limits(evoked), rising_limits(induced)
    titles = "Evoked: the power of the average", "Induced: the trials' power, less their average"
    panels = tuple(
        Panel(title, TIME, "frequency (Hz)", (Image(name, times, freqs, values, ends),), (0,))
        for title, name, values, ends in zip(titles, names, (evoked, induced), limits, strict=True)
    )
    return Figure(f"Time and frequency: {subject.title}", panels, (note, *view.notes))


TIME_FREQUENCY = Kind(
    "time-frequency", "Time and frequency", "Evoked and induced power. Of several, their mean.",
    TimeFrequency, _draw, trials.needs_events, N_COLOURS, of_channels=True,
)  # fmt: skip
