"""What the figures of trials share: their options, the cutting, and a mean with its band."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from megviewer.errors import InputError
from megviewer.figures.figure import Colour, Curve
from megviewer.figures.held_out import Shown, held_out_parameter
from megviewer.figures.subject import Subject
from megviewer.methods.parameters import Pair, parameter
from megviewer.methods.trials import commonest
from megviewer.signals.core import spans
from megviewer.signals.core.base import CHUNK_VALUES, Array
from megviewer.task import Task
from megviewer.workspace.decomposition import fit_input
from megviewer.workspace.decomposition.trials import windows, windows_of

TIME = "time from the event (s)"


@dataclass(frozen=True)
class OfTrials:
    event: str | None = parameter(None, "event", "Event", "The event that trials are cut around.")
    tmin: float | None = parameter(
        None, "number", "From", "Start of a trial, from its event; as fitted if blank.", unit="s"
    )
    tmax: float | None = parameter(
        None, "number", "To", "End of a trial, from its event; as fitted if blank.", unit="s"
    )
    held_out: bool = held_out_parameter()


class Epochs(NamedTuple):
    """The usable trials of one event."""

    event: str
    zeros: Array  # their events, in samples
    lags: Array  # from the event, in samples

    @property
    def name(self) -> str:
        return f"{self.event} ({len(self.zeros)} trials)"

    def batches(self, trace: Array, task: Task, cost: int = 1) -> Iterator[Array]:
        """Trials × samples. `cost` is how many values the caller makes of each sample."""
        step = max(CHUNK_VALUES // (cost * len(self.lags)), 1)
        for at in task.each(range(0, len(self.zeros), step), "Averaging"):
            yield trace[self.zeros[at : at + step, None] + self.lags].astype(float)


class Mean(NamedTuple):
    value: Array
    error: Array  # two bootstrap SDs

    def curve(self, name: str, times: Array, colour: Colour) -> Curve:
        """`times`, in s, has an entry for each value."""
        value, error = self
        return Curve(name, times, value, colour, value - error, value + error)


def band_note(*counts: int) -> str:
    """For the mean of one set of trials or the difference of two. Few make the band too narrow."""
    shares = np.array([1 / n for n in counts])
    freedom = shares.sum() ** 2 / (shares**2 / np.subtract(counts, 1)).sum()  # Welch's
    rate = 2 * scipy.special.stdtr(freedom, -2 * np.sqrt(1 - shares @ shares / shares.sum()))
    return (
        "Bands are ±2 SD of the bootstrap of the mean. With this many trials they miss the truth "
        f"at about 1 time in {1 / rate:.0f}, so expect some chance excursions."
    )


def needs_events(subject: Subject, events: list[str]) -> str | None:
    if subject.state.signal.trial_length == subject.state.signal.n_samples:
        return "This figure needs several trials, and the file holds one, or their average."
    return None if events else "This figure needs events, and the recording has none."


def needs_two_events(subject: Subject, events: list[str]) -> str | None:
    if len(set(events) - subject.found_events.keys()) > 1:
        return needs_events(subject, events)
    return "This figure needs two kinds of event, and the recording has fewer."


def two_events(subject: Subject, event: str | None, versus: str | None, task: Task) -> list[str]:
    """Those that are left open are the fit's, or else the commonest."""
    recording = subject.state.recording
    chosen = {} if subject.parts is None or subject.found_events else subject.parts.fit.chosen
    known = recording.conditions
    known = known if len(known) > 1 else recording.events(task, defined=False)
    known = known if len(known) > 1 else recording.events(task)

    def besides(other: str | None) -> str:
        fitted = (chosen.get(name) for name in ("event", "versus"))
        return next((e for e in fitted if e not in (None, other)), None) or commonest(known, other)

    event, versus = (fit_input.event_name(subject.state, name) for name in (event, versus))
    event = event or besides(versus)
    return [event, versus or besides(event)]


class _Room(NamedTuple):
    """An event's trials, and the times from it that they take in by default."""

    event: str
    zeros: Array
    ends: Pair


def _room(subject: Subject, event: str | None, task: Task) -> _Room:
    parts = subject.parts
    if parts is None:
        where = windows(subject.state, event, None, task)
    else:
        where = windows_of(parts, event, None, task)
    start, stop = where.times[[0, -1]]
    zeros, chosen = where.starts - round(start * subject.sfreq), parts.fit.chosen if parts else {}
    # A fit may have taken only a part of each stored trial.
    ends = max(start, chosen.get("tmin", start)), min(stop, chosen.get("tmax", stop))
    return _Room(where.event, zeros, ends)


def _usable(view: Shown, room: _Room, options: OfTrials, parameter: str) -> Epochs:
    sfreq, given = view.subject.sfreq, (options.tmin, options.tmax)
    first, last = (
        round((usual if asked is None else asked) * sfreq)
        for usual, asked in zip(room.ends, given, strict=True)
    )
    if last <= first:
        raise InputError("tmax must be later than tmin, by a sample or more.", "tmax")
    zeros = room.zeros[spans.contains(view.good_segments, room.zeros + first, last - first + 1)]
    if len(zeros) < 2:
        raise InputError(
            f"{len(zeros)} of the {room.event!r} trials can be used from {first / sfreq:g} to "
            f"{last / sfreq:g} s, and at least 2 are needed. Shorten the trial, remove BAD spans "
            "or choose another event.",
            parameter,
        )
    return Epochs(room.event, zeros, np.arange(first, last + 1))


def epochs_of(view: Shown, options: OfTrials, task: Task) -> Epochs:
    return _usable(view, _room(view.subject, options.event, task), options, "event")


def epochs_of_two(
    view: Shown, options: OfTrials, versus: str | None, task: Task
) -> tuple[Epochs, Epochs]:
    names = two_events(view.subject, options.event, versus, task)
    a, b = (_room(view.subject, name, task) for name in names)
    ends = max(a.ends[0], b.ends[0]), min(a.ends[1], b.ends[1])
    first = _usable(view, a._replace(ends=ends), options, "event")
    second = _usable(view, b._replace(ends=ends), options, "versus")
    if np.intersect1d(first.zeros, second.zeros).size:
        raise InputError("event and versus share trials. Choose two conditions.", "versus")
    return first, second


def mean_of(batches: Iterable[Array]) -> Mean:
    """Over the first axis.

    Resampled without end, a mean's bootstrap variance is the trials' variance over their number.
    So no draws are needed, and no trial is kept.
    """
    count = 0
    shift = total = squares = np.zeros(())
    for batch in batches:
        shift = shift if count else batch[0]  # keeps an offset from eating the digits
        count += len(batch)
        total = total + (batch - shift).sum(axis=0)
        squares = squares + ((batch - shift) ** 2).sum(axis=0)
    variance = np.maximum(squares / count - (total / count) ** 2, 0)
    return Mean(total / count + shift, 2 * np.sqrt(variance / count))
