"""Mean amplitude, and the peak's size and latency, in windows of averages: a tidy table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from megviewer.analysis.averages import Average, samples_within
from megviewer.errors import InputError
from megviewer.methods.parameters import listed, pair
from megviewer.recording.model.channels import display_unit
from megviewer.wording import series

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

    @property
    def is_named(self) -> bool:
        """By the user, and not by its ends."""
        return self.name != Window.of((self.start, self.stop)).name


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


def _rows(average: Average, channels: Any) -> list[int]:
    row_of = {name: row for row, name in enumerate(average.names)}
    names = [channels] if isinstance(channels, str) else listed("channels", channels)
    for name in names or [None]:
        if not isinstance(name, str) or name not in row_of:
            raise InputError(
                f"{name!r} is not among the averaged channels, which begin "
                f"{', '.join(average.names[:4])}. Bad channels are left out.",
                "channels",
            )
    return [row_of[name] for name in dict.fromkeys(names)]


def one_type(types: Iterable[str]) -> str:
    """Of channels that are to be pooled."""
    if len(kinds := list(dict.fromkeys(types))) > 1:
        raise InputError(f"{series(kinds)} channels cannot be pooled. Choose one type.", "channels")
    return kinds[0]


def at_channels(average: Average, channels: Any) -> Average:
    """At a name or a list of them; or at {name: channels}, each of which is their mean."""
    if not isinstance(channels, Mapping) or not channels:
        return average if channels is None else average.picked(_rows(average, channels))
    pools = [average.picked(_rows(average, names)) for names in channels.values()]
    return replace(
        average,
        names=tuple(map(str, channels)),
        types=tuple(one_type(pool.types) for pool in pools),
        mean=np.array([pool.mean.mean(axis=0) for pool in pools]),
        error=None,  # channels are not independent, so it would take the trials
        freedom=None,
    )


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
    averages: Iterable[Average], windows: Sequence[Window], channels: Any = None
) -> list[Measure]:
    """A row for each condition, channel and window. `channels` is as for `at_channels`."""
    found = []
    for average in (at_channels(each, channels) for each in averages):
        samples = [samples_within(average.times, (w.start, w.stop), "window") for w in windows]
        for row in range(len(average.names)):
            found += [_measure(average, row, *each) for each in zip(windows, samples, strict=True)]
    return found


def waves_table(averages: Sequence[Average]) -> list[Sequence[Any]]:
    """A header, and a row for each condition and time, with a column for each channel."""
    first = averages[0]
    units, sizes = zip(*map(display_unit, first.types), strict=True)
    names = (f"{name} ({unit})" for name, unit in zip(first.names, units, strict=True))
    table: list[Sequence[Any]] = [("condition", "time (s)", *names)]
    for each in averages:
        table += [(each.condition, *row) for row in np.c_[each.times, each.mean.T / sizes].tolist()]
    return table
