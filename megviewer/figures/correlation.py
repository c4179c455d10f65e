"""A correlated component in two conditions or recordings, and its correlation over time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from megviewer.errors import InputError
from megviewer.figures import courses, trials
from megviewer.figures.figure import Curve, Figure, Panel
from megviewer.figures.held_out import Shown, held_out_parameter, shown
from megviewer.figures.kind import Kind
from megviewer.figures.subject import Subject
from megviewer.figures.trials import TIME, Epochs, OfTrials
from megviewer.methods.parameters import parameter
from megviewer.signals.core import spans
from megviewer.signals.core.base import CHUNK_VALUES, Array, Ranges, Trace
from megviewer.signals.removal.spatial import Mixed
from megviewer.task import Task
from megviewer.workspace.measures.cross_validation import fitted_data

# Chosen by judgement.
_WINDOW, _WINDOWS_PER_COURSE = 5.0, 5  # s, or this fraction of a shorter course
_SHORTEST_WINDOW = 8  # samples
_HOPS_PER_WINDOW, _MOST_WINDOWS = 10, 1000
_CHANCE_DRAWS = 400  # ten lie beyond each edge of the band


@dataclass(frozen=True)
class Correlation:
    window: float | None = parameter(
        None, "number", "Window", "The time that each correlation is taken over. If blank, 5 s "
        "or a fifth of a trial.", unit="s", low=0,
    )  # fmt: skip
    held_out: bool = held_out_parameter()


class _Pairs(NamedTuple):
    """Two traces, and where each pair of courses starts in them. Two recordings are one pair."""

    traces: tuple[Array, Array]
    starts: tuple[Array, Array]
    length: int
    good_segments: Ranges  # of a course, that may be used
    zero: int  # the sample of a course that is at time 0
    panel: Panel

    def correlation(self, first: Array, second: Array, width: int) -> float:
        """Pooled over the pairs, of windows that begin at these sample numbers in a course."""
        sums, step = np.zeros(3), max(CHUNK_VALUES // width, 1)
        places = self.starts[0] + first, self.starts[1] + second
        for at in range(0, len(places[0]), step):
            a, b = (
                trace[place[at : at + step, None] + np.arange(width)].astype(float)
                for trace, place in zip(self.traces, places, strict=True)
            )
            a, b = (x - x.mean(axis=1, keepdims=True) for x in (a, b))
            sums += np.vdot(a, b), np.vdot(a, a), np.vdot(b, b)
        return sums[0] / np.sqrt(sums[1] * sums[2]) if sums[1] * sums[2] > 0 else np.nan


def _paired(
    traces: tuple[Trace, Trace], conditions: list[Epochs], sfreq: float, task: Task
) -> _Pairs:
    lags = conditions[0].lags
    curves = tuple(
        trials.mean_of(epochs.batches(trace, task)).curve(epochs.event, lags / sfreq, n)
        for n, (trace, epochs) in enumerate(zip(traces, conditions, strict=True))
    )
    title = f"Averages of {len(conditions[0].zeros)} pairs of trials"
    panel = Panel(title, TIME, "mean (SD)", curves, (0,))
    starts = conditions[0].zeros + lags[0], conditions[1].zeros + lags[0]
    return _Pairs(traces, starts, len(lags), np.array([[0, len(lags)]]), -int(lags[0]), panel)


def _of_conditions(subject: Subject, view: Shown, task: Task) -> _Pairs:
    # Trials pair up in order as they did in the fit, before any are held out.
    whole = Shown(subject, subject.good_segments(task), ())
    conditions = trials.epochs_of_two(whole, OfTrials(), None, task)
    zeros = np.array(
        [epochs.zeros[: min(len(each.zeros) for each in conditions)] for epochs in conditions]
    )
    lags = conditions[0].lags
    kept = np.all(
        [spans.contains(view.good_segments, at + lags[0], len(lags)) for at in zeros], axis=0
    )
    if kept.sum() < 2:
        raise InputError("Too few pairs of trials are left. Switch held_out off.", "held_out")
    trace = view.subject.trace(0, task)
    pairs = [epochs._replace(zeros=at[kept]) for epochs, at in zip(conditions, zeros, strict=True)]
    return _paired((trace, trace), pairs, subject.sfreq, task)


def _of_recordings(subject: Subject, view: Shown, task: Task) -> _Pairs:
    assert subject.parts is not None and view.subject.parts is not None
    other, sfreq = fitted_data(subject.parts, task)[0].other, subject.sfreq
    assert other is not None
    filters = view.subject.parts.filters[list(subject.indices)]
    traces = (
        view.subject.trace(0, task),
        Mixed(other.signal, filters).load(task, dtype=np.float32)[0],
    )
    length, names = min(map(len, traces)), ("this recording", "the other")
    # Cutting out what the other lacks would not part them at its breaks.
    edges = np.unique(np.r_[view.good_segments.ravel(), other.good_segments.ravel()])
    good_segments = np.c_[edges[:-1], edges[1:]]
    for each in (view.good_segments, other.good_segments):
        good_segments = good_segments[spans.contains(each, good_segments[:, 0], 1)]
    size, zero = other.signal.trial_length, other.trial_zero or 0
    whole = good_segments[np.diff(good_segments)[:, 0] == size, 0]
    if size and len(whole) > 1:
        conditions = [Epochs(name, whole + zero, np.arange(size) - zero) for name in names]
        return _paired(traces, conditions, sfreq, task)
    curves = tuple(
        courses.course(name, trace, good_segments, (0, length), sfreq, n)
        for n, (name, trace) in enumerate(zip(names, traces, strict=True))
    )
    panel, start = Panel("Time courses", "time (s)", "SD", curves), np.zeros(1, int)
    return _Pairs(traces, (start, start), length, good_segments, 0, panel)


def _width(window: float | None, pairs: _Pairs, sfreq: float) -> int:
    most = min(int(np.diff(pairs.good_segments).max(initial=0)), pairs.length // 2)
    usual = min(round(_WINDOW * sfreq), pairs.length // _WINDOWS_PER_COURSE, most // 2)
    width = max(usual, _SHORTEST_WINDOW) if window is None else round(window * sfreq)
    if not _SHORTEST_WINDOW <= width <= most:
        raise InputError(
            f"window must be at least {_SHORTEST_WINDOW / sfreq:.3g} s, and these data have room "
            f"for {most / sfreq:.3g} s. Change it, or fit longer trials.",
            "window",
        )
    return width


def _chance(pairs: _Pairs, places: Array, width: int, task: Task) -> Array:
    """The middle 95% of correlations between windows that start at different sample numbers."""
    rng, null = np.random.default_rng(0), []
    for first in task.each(rng.choice(places, _CHANCE_DRAWS).tolist(), "Measuring chance"):
        if len(apart := places[np.abs(places - first) >= width]):
            null.append(pairs.correlation(first, rng.choice(apart, len(pairs.starts[1])), width))
    known = np.array(null)[np.isfinite(null)]
    return np.percentile(known, [2.5, 97.5]) if len(known) else np.full(2, np.nan)


def _draw(subject: Subject, options: Correlation, task: Task) -> Figure:
    view, sfreq = shown(subject, options.held_out, task), subject.sfreq
    pairs = (_of_recordings if subject.has_two_recordings else _of_conditions)(subject, view, task)
    width = _width(options.window, pairs, sfreq)
    hop = max(width // _HOPS_PER_WINDOW, pairs.length // _MOST_WINDOWS, 1)
    places = np.arange(0, pairs.length - width + 1, hop)
    usable = spans.contains(pairs.good_segments, places, width)
    if not usable.any():
        raise InputError("No window fits between the breaks. Choose a shorter one.", "window")
    values = np.full(len(places), np.nan)
    values[usable] = [
        pairs.correlation(at, at, width) for at in task.each(places[usable].tolist(), "Correlating")
    ]
    times = (places + (width - 1) / 2 - pairs.zero) / sfreq
    low, high = _chance(pairs, places[usable], width, task)[:, None] * np.ones(len(times))
    marks = (
        Curve("chance", times, (low + high) / 2, "faint", low, high),
        Curve("correlation", times, values, "ink"),
    )
    title = f"Correlation in windows of {width / sfreq:.3g} s"
    below = Panel(title, pairs.panel.x_label, "r", marks, pairs.panel.x_lines)
    count = len(pairs.starts[0])
    note = (f"{trials.band_note(count)} " if count > 1 else "") + (
        "Chance holds 95% of the correlations between windows from different times, so noise "
        "leaves it at about 1 time in 20."
    )
    apart = np.abs(pairs.starts[0] - pairs.starts[1])
    if not subject.has_two_recordings and (apart < pairs.length).any():
        note += " Some paired trials overlap, so noise alone can make them more alike than that."
    return Figure(
        f"Correlation over time: {subject.title}", (pairs.panel, below), (note, *view.notes)
    )


def _lacks(subject: Subject, events: list[str]) -> str | None:
    if subject.parts is not None and subject.parts.method.name == "corrca":
        return None
    return "This figure is of correlated components. Run that method (corrca) first."


CORRELATION = Kind(
    "correlation", "Correlation over time",
    "The component in both conditions or recordings, and when they agree.",
    Correlation, _draw, _lacks,
)  # fmt: skip
