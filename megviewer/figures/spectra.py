"""The spectra of all components as one image."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from megviewer.analysis.spectra import SAMPLE_SECONDS, sample_of, welch
from megviewer.display.viewport import UNFILTERED
from megviewer.errors import InputError
from megviewer.figures.decibels import decibels, rising_limits
from megviewer.figures.figure import N_COLOURS, Curve, Figure, Image, Panel
from megviewer.figures.kind import Kind
from megviewer.figures.subject import Subject
from megviewer.methods.parameters import parameter
from megviewer.signals.core.base import Array
from megviewer.task import Task

_HIGHEST = 100.0  # Hz; chosen by judgement, to take in gamma
_FREQUENCY = "frequency (Hz)"


def highest_parameter() -> Any:
    return parameter(
        None, "number", "Up to", "The highest frequency. If blank, 100 Hz or the data's low-pass.",
        unit="Hz", low=0,
    )  # fmt: skip


@dataclass(frozen=True)
class Spectra:
    fmax: float | None = highest_parameter()


def band_of(freqs: Array, fmax: float | None, subject: Subject) -> Array:
    """For each frequency, whether to show it. 0 Hz and the Nyquist have another scale."""
    inner = (freqs > 0) & (freqs < subject.sfreq / 2 * (1 - 1e-9))
    if inner.sum() < 2:
        raise InputError("A spectrum needs 5 unbroken samples within 2 s. Remove BAD spans.")
    least = freqs[2]
    if fmax is None:
        shown = (subject.filters or UNFILTERED)[1]
        lowpass = subject.parts.setting("lowpass") if subject.parts else shown
        fmax = max(min(_HIGHEST, subject.state.passband((None, lowpass))[1]), least)
    elif fmax < least:
        raise InputError(f"fmax must be at least {least:.3g} Hz, for two frequencies.", "fmax")
    return inner & (freqs <= fmax)


def _draw(subject: Subject, options: Spectra, task: Task) -> Figure:
    good_segments, sfreq = subject.good_segments(task), subject.sfreq
    segments = sample_of(subject.signal(task), good_segments, task, SAMPLE_SECONDS)
    freqs, power = welch(segments, sfreq)
    kept = band_of(freqs, options.fmax, subject)
    step, freqs, values = freqs[1], freqs[kept], decibels(power[:, kept])
    unit, panels = f"dB re 1 {subject.squared_unit}/Hz", []
    if len(subject) > 1:
        image = Image(unit, freqs, np.arange(len(subject)), values, rising_limits(values))
        panels.append(
            Panel("Spectra", _FREQUENCY, subject.noun, (image,), y_names=subject.short_names)
        )
    if len(subject) <= N_COLOURS:
        curves = tuple(Curve(name, freqs, values[n], n) for n, name in enumerate(subject.names))
        panels.append(Panel("Spectra as curves", _FREQUENCY, unit, curves))
    used, usable = sum(segment.shape[1] for segment in segments), int(np.diff(good_segments).sum())
    note = f"Welch's method in steps of {step:.2g} Hz, on {used / sfreq:.4g} s"
    note += f" spread over the usable {usable / sfreq:.0f} s." if used < usable else "."
    return Figure(f"Spectra: {subject.title}", tuple(panels), (note,))


SPECTRA = Kind(
    "spectra", "Spectra as an image", "A row for each component's power spectrum.",
    Spectra, _draw, most=None, usual=None, of_channels=True,
)  # fmt: skip
