"""Mean amplitude, and the peak's size and latency, in windows of averages: a tidy table."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from megviewer.analysis.averages import Average, samples_within
from megviewer.errors import InputError
from megviewer.methods.parameters import listed, pair
from megviewer.recording.model.channels import display_unit

POLARITIES = ("either", "positive", "negative")


class Window(NamedTuple):
    name: str
    start: float  # in s from the event
    stop: float
    polarity: str = "either"  # of the peak that is sought

    @classmethod
    def of(cls, value: Any, name: str | None = None) -> "Window":
        """From (start, stop) or (start, stop, polarity)."""
        items = listed("windows", value)
        polarity = items.pop() if len(items) == 3 else "either"
        if not isinstance(polarity, str) or polarity not in POLARITIES:
            raise InputError(
                f"A window's polarity is one of {', '.join(POLARITIES)}, not {polarity!r}.",
                "windows",
            )
        start, stop = pair("windows", items)
        return cls(name or f"{start:g} to {stop:g} s", start, stop, polarity)


class Measure(NamedTuple):
    """Times are in s from the event, and amplitudes in `unit`."""

    condition: str
    channel: str
    window: str
    start_s: float  # the first sample that was measured
    stop_s: float  # and the last
    unit: str
    mean_amplitude: float
    peak_amplitude: float
    peak_latency_s: float
    polarity: str  # whether the peak is the window's highest value, or its lowest
    peak_on_edge: bool  # then it is no peak: the wave goes on beyond the window
    n_trials: int


def windows_from(value: Any) -> list[Window]:
    """From one window as a user gives it, a list of them, or a dict by name."""
    if isinstance(value, Mapping):
        found = [Window.of(each, str(name)) for name, each in value.items()]
    else:
        items = listed("windows", value)
        is_one = bool(items) and isinstance(items[0], Real)
        found = [Window.of(each) for each in ([items] if is_one else items)]
    if not found:
        raise InputError("Give a window, such as (0.3, 0.5).", "windows")
    return found


def _rows(average: Average, channels: Sequence[str] | None) -> list[int]:
    row_of = {name: row for row, name in enumerate(average.names)}
    for name in channels or ():
        if name not in row_of:
            raise InputError(
                f"{name!r} is not among the averaged channels, which begin "
                f"{', '.join(average.names[:4])}. Bad channels are left out.",
                "channels",
            )
    return list(row_of.values()) if channels is None else [row_of[name] for name in channels]


def _measure(average: Average, row: int, window: Window, within: slice) -> Measure:
    unit, size = display_unit(average.types[row])
    x, times = average.mean[row, within] / size, average.times[within]
    polarity = window.polarity
    if polarity == "either":
        polarity = "positive" if x.max() >= -x.min() else "negative"
    peak = int(np.argmax(x if polarity == "positive" else -x))
    return Measure(
        average.condition, average.names[row], window.name, float(times[0]), float(times[-1]),
        unit, float(x.mean()), float(x[peak]), float(times[peak]), polarity,
        peak in (0, len(x) - 1), average.count,
    )  # fmt: skip


def measures(
    averages: Iterable[Average], windows: Sequence[Window], channels: Sequence[str] | None = None
) -> list[Measure]:
    """A row for each condition, channel and window. By default, of every channel."""
    found = []
    for average in averages:
        samples = [samples_within(average.times, (w.start, w.stop), "window") for w in windows]
        for row in _rows(average, channels):
            found += [_measure(average, row, *each) for each in zip(windows, samples, strict=True)]
    return found
