"""The singular spectrum over time, under its trace and above the two measures of complexity."""

from dataclasses import dataclass

import numpy as np

from megviewer.analysis import complexity
from megviewer.errors import InputError
from megviewer.figures import courses
from megviewer.figures.courses import OfInterval
from megviewer.figures.decibels import ratio_in_decibels, rising_limits
from megviewer.figures.figure import Curve, Figure, Image, Panel
from megviewer.figures.kind import Kind
from megviewer.figures.subject import Subject
from megviewer.methods.parameters import parameter
from megviewer.signals.core import spans
from megviewer.signals.core.base import Ranges
from megviewer.task import Task

_WINDOW = 3.0  # s: Woon's thesis takes 750 samples at 250 Hz
_MOST_WINDOWS = 1000  # about what a page has room for


@dataclass(frozen=True)
class Singular(OfInterval):
    window: float | None = parameter(
        None, "number", "Window", "The time that each spectrum is made from. If blank, 3 s, or "
        "less where the data are short.", unit="s", low=0,
    )  # fmt: skip


def _length(window: float | None, good_segments: Ranges, subject: Subject) -> int:
    longest, sfreq = int(np.diff(good_segments).max()), subject.sfreq
    if window is None:
        are_trials = subject.state.signal.trial_length and len(good_segments) > 1
        most = longest if are_trials else longest // 2
        length = max(min(round(_WINDOW * sfreq), most), complexity.SHORTEST_WINDOW)
    else:
        length = round(window * sfreq)
    if not complexity.SHORTEST_WINDOW <= length <= longest:
        raise InputError(
            f"window must be from {complexity.SHORTEST_WINDOW / sfreq:.3g} s to the longest "
            f"unbroken segment, {longest / sfreq:g} s.",
            "window",
        )
    return length


def _starts(extent: tuple[int, int], length: int, trial_length: int | None) -> range:
    """Evenly spaced. Among trials they keep step with them, or few would fit."""
    start, stop = extent
    hop = max(length // complexity.HOPS_PER_WINDOW, -(-(stop - start) // _MOST_WINDOWS))
    if trial_length and stop - start >= 2 * trial_length:
        start = -(-start // trial_length) * trial_length + (trial_length - length) // 2
        hop = -(-hop // trial_length) * trial_length
    return range(start, stop - length + 1, hop)


def _draw(subject: Subject, options: Singular, task: Task) -> Figure:
    signal, sfreq = subject.state.signal, subject.sfreq
    extent = courses.extent_of(options, signal.n_samples, sfreq)
    good_segments = courses.usable_within(subject.good_segments(task), extent)
    length, trace = _length(options.window, good_segments, subject), subject.trace(0, task)
    starts = np.array(_starts(extent, length, signal.trial_length))
    usable = spans.contains(good_segments, starts, length)
    shares = complexity.singular_spectra(trace, starts, usable, length, task)
    if np.isnan(shares).all():
        raise InputError(
            "Every window is flat or broken. Choose a shorter one, or another trace.", "window"
        )
    times = (starts + length / 2) / sfreq
    values = ratio_in_decibels(shares**2, shares[:, :1] ** 2).T
    numbers = np.arange(len(values)) + 1
    label, breaks = courses.time_label(subject), courses.break_lines(signal)
    course = courses.course("trace", trace, good_segments, extent, sfreq, "ink")
    image = Image("dB from the first", times, numbers, values, rising_limits(values))
    entropy = Curve("entropy", times, complexity.entropy(shares), 0)
    fisher = Curve("Fisher information", times, complexity.fisher(shares), 1)
    panels = (
        Panel("Trace", label, subject.unit, (course,), breaks),
        Panel("Singular spectrum", label, "singular value", (image,), breaks),
        Panel("Entropy", label, "from 0 to 1", (entropy,), breaks),
        Panel("Fisher information", label, "no unit", (fisher,), breaks),
    )
    note = f"Hamming windows of {length / sfreq:.3g} s, embedded in {len(values)} delays."
    note += " Blank ones are flat or broken." if np.isnan(shares).any() else ""
    return Figure(f"Singular spectrum over time: {subject.title}", panels, (note,))


SINGULAR = Kind(
    "singular-spectrum", "Singular spectrum over time",
    "How many dimensions the trace fills in a moving window.", Singular, _draw, of_channels=True,
)  # fmt: skip
