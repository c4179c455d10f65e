"""The power of all components against time, as one image."""

from dataclasses import dataclass

import numpy as np

from megviewer.errors import InputError
from megviewer.figures import courses
from megviewer.figures.courses import OfInterval
from megviewer.figures.decibels import ratio_in_decibels, signed_limits
from megviewer.figures.figure import Figure, Image, Panel
from megviewer.figures.kind import Kind
from megviewer.figures.subject import Subject
from megviewer.methods.parameters import parameter
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges, Signal
from megviewer.task import Task

# Chosen by judgement.
_USUAL_CELLS, _MOST_CELLS, _FEWEST_CELLS = 200, 2000, 10
_USUAL_SECONDS = 1.0  # a shorter cell's power is mostly chance


@dataclass(frozen=True)
class Power(OfInterval):
    window: float | None = parameter(
        None, "number", "Window", "The time that each cell covers. If blank, a two-hundredth of "
        "the whole, and at least 1 s or a trial.", unit="s", low=0,
    )  # fmt: skip


def _cell_length(window: float | None, n_samples: int, signal: Signal) -> int:
    if window is None:
        least = min(round(_USUAL_SECONDS * signal.sfreq), n_samples // _FEWEST_CELLS)
        length, unit = max(n_samples // _USUAL_CELLS, least, 1), signal.trial_length or 1
        return -(-length // unit) * unit if n_samples >= 2 * unit else length
    length, least = round(window * signal.sfreq), -(-n_samples // _MOST_CELLS)
    if not least <= length <= n_samples // 2:
        raise InputError(
            f"window must be from {least / signal.sfreq:.3g} to {n_samples // 2 / signal.sfreq:g} "
            "s. For a shorter one, shorten the duration.",
            "window",
        )
    return length


def _cell_powers(signal: Signal, good_segments: Ranges, edges: Array, task: Task) -> Array:
    """Rows × cells, about each row's mean; NaN where a cell has no usable sample."""
    sums, squares = np.zeros((2, signal.n_channels, len(edges) - 1))
    counts, offset = np.zeros(len(edges) - 1), None
    first, last = int(good_segments[0, 0]), int(good_segments[-1, 1])
    for start, x in signal.chunks(task, "Measuring power", first, last):
        samples = start + np.arange(x.shape[1])
        usable = spans.contains(good_segments, samples, 1)
        if usable.any():
            x = x[:, usable]
            offset = x.mean(axis=1, keepdims=True) if offset is None else offset
            x = x - offset
            cells, firsts, sizes = np.unique(
                np.searchsorted(edges, samples[usable], "right") - 1,
                return_index=True, return_counts=True,
            )  # fmt: skip
            counts[cells] += sizes
            sums[:, cells] += np.add.reduceat(x, firsts, axis=1)
            squares[:, cells] += np.add.reduceat(x * x, firsts, axis=1)
    mean = sums.sum(axis=1, keepdims=True) / counts.sum()
    return (squares - 2 * mean * sums) / np.where(counts > 0, counts, np.nan) + mean**2


def _draw(subject: Subject, options: Power, task: Task) -> Figure:
    signal, sfreq = subject.signal(task), subject.sfreq
    start, stop = courses.extent_of(options, signal.n_samples, sfreq)
    length = _cell_length(options.window, stop - start, signal)
    # What is left over at the end would make a noisier cell than the others.
    edges = np.arange(start, stop + 1, length)
    good_segments = courses.usable_within(subject.good_segments(task), (start, int(edges[-1])))
    power = _cell_powers(signal, good_segments, edges, task)
    values = ratio_in_decibels(power, np.nanmedian(power, axis=1, keepdims=True))
    times, rows = (edges[:-1] + length / 2) / sfreq, np.arange(len(subject))
    image = Image("dB from its median", times, rows, values, signed_limits(values))
    panel = Panel(
        "Power", courses.time_label(subject), subject.noun, (image,), courses.break_lines(signal),
        y_names=subject.short_names,
    )  # fmt: skip
    note = f"Each cell covers {length / sfreq:.3g} s."
    note += " Blank cells have no usable sample." if np.isnan(power).any() else ""
    return Figure(f"Power against time: {subject.title}", (panel,), (note,))


POWER = Kind(
    "power", "Power against time", "A row for each component's power along the recording.",
    Power, _draw, most=None, usual=None, of_channels=True,
)  # fmt: skip
