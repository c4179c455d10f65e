"""What the figures along a whole recording share."""

from dataclasses import dataclass

import numpy as np

from megviewer.errors import InputError
from megviewer.figures.figure import Colour, Curve
from megviewer.figures.subject import Subject
from megviewer.methods.parameters import parameter
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges, Signal, Trace

# Chosen by judgement, for what a page can show.
_COLUMNS = 2000
_MOST_BREAKS = 50


@dataclass(frozen=True)
class OfInterval:
    start: float = parameter(0.0, "number", "From", "Where the figure starts.", unit="s", low=0)
    duration: float | None = parameter(
        None, "number", "For", "How long it lasts.", unit="s", low=0, blank="to the end"
    )


def extent_of(options: OfInterval, n_samples: int, sfreq: float) -> tuple[int, int]:
    """In samples. It stops at the end."""
    start = round(options.start * sfreq)
    if start > n_samples - 2:
        raise InputError(f"start must be before the end, {n_samples / sfreq:g} s.", "start")
    stop = n_samples if options.duration is None else start + round(options.duration * sfreq)
    if stop - start < 2:
        raise InputError(f"duration must be at least {2 / sfreq:.3g} s.", "duration")
    return start, min(stop, n_samples)


def usable_within(good_segments: Ranges, extent: tuple[int, int]) -> Ranges:
    if not len(found := spans.within(good_segments, np.array([extent]))):
        raise InputError("No sample of that interval can be used. Choose another.", "start")
    return found


def time_label(subject: Subject) -> str:
    fitted = subject.state.recording
    # A fit keeps its own axis, whose seconds a later crop has given to other samples.
    is_same_axis = fitted.timeline.cropped == subject.recording.timeline.cropped
    time = "time" if is_same_axis else "time as fitted"
    return f"{time} (s)" if fitted.is_continuous else f"{time}, trials end to end (s)"


def break_lines(signal: Signal) -> tuple[float, ...]:
    breaks = signal.breaks if len(signal.breaks) <= _MOST_BREAKS else ()
    return tuple(break_ / signal.sfreq for break_ in breaks)


def course(
    name: str,
    trace: Trace,
    good_segments: Ranges,
    extent: tuple[int, int],
    sfreq: float,
    colour: Colour,
) -> Curve:
    """Broken outside good segments. Of a long one, only each column's lowest and highest sample."""
    start, stop = extent
    size = -(-(stop - start) // _COLUMNS)
    picked: list[Array] = []
    for first in range(start, stop, size) if size > 2 else ():
        segment = trace[first : min(first + size, stop)]
        picked.append(first + np.unique([segment.argmin(), segment.argmax()]))
    samples = np.concatenate(picked) if picked else np.arange(start, stop)
    values = np.where(spans.contains(good_segments, samples, 1), trace[samples], np.nan)
    return Curve(name, samples / sfreq, values.astype(float), colour)
