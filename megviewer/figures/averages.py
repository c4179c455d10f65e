"""Event averages with their bands: several components overlaid, and two conditions."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from megviewer.errors import InputError
from megviewer.figures import trials
from megviewer.figures.figure import N_COLOURS, Figure, Panel
from megviewer.figures.held_out import shown
from megviewer.figures.kind import Kind
from megviewer.figures.subject import Subject
from megviewer.figures.trials import TIME, Epochs, Mean, OfTrials
from megviewer.methods.parameters import parameter, versus_parameter
from megviewer.signals.core.base import Array, Trace
from megviewer.signals.dsp.convolution import running_mean
from megviewer.task import Task
from megviewer.workspace.measures.condition_averages import AUTO, baseline_within

_POWER_SMOOTHING = 0.05  # of a trial; chosen by judgement, since a few trials' squares are ragged
_USUAL = 4  # components; with more, the bands hide each other


@dataclass(frozen=True)
class Averaged(OfTrials):
    measure: str = parameter(
        "auto", "choice", "Average", "The waveform, or its square. Auto takes power where the "
        "method looks at power.", choices=("auto", "waveform", "power"),
    )  # fmt: skip
    smooth: float | None = parameter(
        None, "number", "Smoothing", "A running mean. If blank, none for a waveform and a "
        "twentieth of the trial for power.", unit="s", low=0,
    )  # fmt: skip


@dataclass(frozen=True)
class _Versus:
    versus: str | None = versus_parameter()


@dataclass(frozen=True)
class Compared(Averaged, _Versus):
    """In this order, a form shows the two events together."""


class _Measure(NamedTuple):
    is_power: bool
    width: int  # of the running mean
    times: Array
    label: str
    note: str  # on any smoothing and baseline
    baseline: slice | None  # of a trial's samples

    def means(self, trace: Trace, conditions: list[Epochs], task: Task) -> list[Mean]:
        if (before := self.baseline) is not None:
            return [
                trials.mean_of(
                    running_mean(batch - batch[:, before].mean(axis=1, keepdims=True), self.width)
                    for batch in epochs.batches(trace, task)
                )
                for epochs in conditions
            ]
        # One mean for all trials: taking out each trial's own would make a response of drift.
        levels = [batch.mean(axis=1) for each in conditions for batch in each.batches(trace, task)]
        level, exponent = float(np.concatenate(levels).mean()), 2 if self.is_power else 1
        return [
            trials.mean_of(
                running_mean((batch - level) ** exponent, self.width)
                for batch in epochs.batches(trace, task)
            )
            for epochs in conditions
        ]


def _baseline(subject: Subject, times: Array) -> tuple[slice | None, str]:
    """A channel's: that of the trials, where these times hold it, or else all up to the event."""
    own = getattr(subject.state.recording.instance, "baseline", None)
    is_held = own is not None and times[0] <= own[0] < own[1] <= times[-1]
    if (found := baseline_within(own if is_held else AUTO, times, subject.sfreq)) is None:
        return None, ""
    return found[0], f" Baseline {found[1][0]:.3g} to {found[1][1]:.3g} s."


def _measure(subject: Subject, options: Averaged, epochs: Epochs) -> _Measure:
    fitted_to_power = subject.parts is not None and subject.parts.fit.shows_power
    is_power = fitted_to_power if options.measure == "auto" else options.measure == "power"
    if options.smooth is None:
        width = max(round(_POWER_SMOOTHING * len(epochs.lags)), 1) if is_power else 1
    elif (width := max(round(options.smooth * subject.sfreq), 1)) > len(epochs.lags) // 2:
        raise InputError("smooth must be at most half as long as a trial.", "smooth")
    label = f"power ({subject.squared_unit})" if is_power else f"mean ({subject.unit})"
    note = f" Smoothed over {width / subject.sfreq:.3g} s." if width > 1 else ""
    times = running_mean(epochs.lags / subject.sfreq, width)
    before = None
    if subject.parts is None and not is_power:
        before, words = _baseline(subject, epochs.lags / subject.sfreq)
        note += words
    return _Measure(is_power, width, times, label, note, before)


def _averages(subject: Subject, options: Averaged, task: Task) -> Figure:
    view = shown(subject, options.held_out, task)
    epochs = trials.epochs_of(view, options, task)
    measure = _measure(subject, options, epochs)
    curves = tuple(
        measure.means(view.subject.trace(n, task), [epochs], task)[0].curve(name, measure.times, n)
        for n, name in enumerate(subject.names)
    )
    panel = Panel(epochs.name, TIME, measure.label, curves, (0,), () if measure.is_power else (0,))
    note = trials.band_note(len(epochs.zeros)) + measure.note
    return Figure(f"Averages: {subject.title}", (panel,), (note, *view.notes))


def _conditions(subject: Subject, options: Compared, task: Task) -> Figure:
    view = shown(subject, options.held_out, task)
    first, second = trials.epochs_of_two(view, options, options.versus, task)
    measure = _measure(subject, options, first)
    a, b = measure.means(view.subject.trace(0, task), [first, second], task)
    times, label = measure.times, measure.label
    both = a.curve(first.event, times, 0), b.curve(second.event, times, 1)
    difference = Mean(a.value - b.value, np.hypot(a.error, b.error))
    overlaid = Panel(f"{first.name} and {second.name}", TIME, label, both, (0,))
    curve = difference.curve("difference", times, "ink")
    below = Panel(f"{first.event} less {second.event}", TIME, label, (curve,), (0,), (0,))
    note = trials.band_note(len(first.zeros), len(second.zeros)) + measure.note
    return Figure(f"Two conditions: {subject.title}", (overlaid, below), (note, *view.notes))


AVERAGES = Kind(
    "averages", "Averages overlaid", "Event averages of several components, with their bands.",
    Averaged, _averages, trials.needs_events, N_COLOURS, _USUAL, of_channels=True,
)  # fmt: skip
CONDITIONS = Kind(
    "conditions", "Two conditions", "The averages of two events overlaid, and their difference.",
    Compared, _conditions, trials.needs_two_events, of_channels=True,
)  # fmt: skip
