"""What a view of averages shows, for the window and for paper."""

import colorsys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from megviewer.analysis.averages import Average, band_note, samples_within
from megviewer.analysis.layout import Layout
from megviewer.analysis.sensor_grid import grid_cells
from megviewer.display.rows import flips
from megviewer.methods.parameters import Pair
from megviewer.signals.core.base import Array
from megviewer.workspace.decomposition.topography import Chains

_MIDLINE = ("fz", "cz", "pz")
MOST_CHANNELS = 4  # side by side


def _clearness(average: Average) -> Array:
    """For each channel, its peak over its noise, since the largest may well be a bad one."""
    peaks = np.abs(average.mean).max(axis=1)
    if average.error is None:
        return peaks
    noise = average.error.mean(axis=1)
    return np.divide(peaks, noise, np.zeros(len(peaks)), where=noise > 0)


@dataclass(frozen=True, eq=False)
class Shown:
    """All its averages share their channels and times."""

    averages: tuple[Average, ...]
    layouts: Sequence[Layout] = ()  # over their channels
    difference: Average | None = None
    before: tuple[Average, ...] = ()  # one for each of `every`, to lie under it
    colours: tuple[int, ...] = ()  # of the averages, as in a figure; by default 0, 1, …
    negative_up: bool = False
    notes: tuple[str, ...] = ()

    @property
    def every(self) -> tuple[Average, ...]:
        return self.averages if self.difference is None else (*self.averages, self.difference)

    @property
    def inks(self) -> tuple[int | str, ...]:
        """For each of `every`."""
        own = self.colours or tuple(range(len(self.averages)))
        return own if self.difference is None else (*own, "ink")

    @property
    def times(self) -> Array:
        return self.averages[0].times

    @property
    def names(self) -> tuple[str, ...]:
        return self.averages[0].names

    @property
    def kinds(self) -> list[str]:
        return list(dict.fromkeys(self.averages[0].types))

    @property
    def about_bands(self) -> str:
        has_any = any(each.error is not None for each in self.every)
        return band_note(self.averages[0].noun) if has_any else ""

    def kind_of(self, channel: str) -> str:
        return self.averages[0].types[self.names.index(channel)]

    def sign(self, kind: str) -> int:
        return -1 if self.negative_up and flips(kind) else 1

    def layout(self, kind: str) -> Layout | None:
        """None where the channels give no picture of a head."""
        own = (each for each in self.layouts if each.kind == kind)
        return next((e for e in own if e.sites is not None or isinstance(e, Chains)), None)

    @cached_property
    def cells(self) -> dict[str, Array]:
        """For each type, its channels × (column, row) in the picture of all sensors."""
        first = self.averages[0]
        return {kind: grid_cells(first.rows_of(kind), list(self.layouts)) for kind in self.kinds}

    def prepared(self) -> "Shown":
        """With what is slow to lay out, so that a job can do it."""
        for kind in self.cells:
            if (layout := self.layout(kind)) and layout.sites is not None:
                layout.image(np.zeros(len(layout.sites)))
        return self

    def place_colours(self, kind: str, dark: bool) -> list[str] | None:
        """For each channel of the type: its hue tells its side of the head. None without places."""
        layout = self.layout(kind)
        if layout is None or layout.sites is None or layout.site_of is None:
            return None
        at = dict(zip(layout.columns.tolist(), layout.sites[layout.site_of].tolist(), strict=True))
        found = []
        for row in self.averages[0].rows_of(kind).tolist():
            x, y = at.get(row, (0.0, 0.0))
            hue, strength = np.arctan2(x, y) / (2 * np.pi) % 1, min(1.1 * np.hypot(x, y), 0.75)
            rgb = colorsys.hls_to_rgb(hue, 0.62 if dark else 0.42, strength)
            found.append("#" + bytes(round(255 * each) for each in rgb).hex())
        return found

    def usual_channels(self) -> list[str]:
        """All of a few; or else the midline's; or else the first type's clearest response."""
        if len(self.names) <= MOST_CHANNELS:
            return list(self.names)
        if midline := [name for name in self.names if name.casefold() in _MIDLINE]:
            return midline
        rows = self.averages[0].rows_of(self.kinds[0])
        sizes = np.max([_clearness(each.picked(rows)) for each in self.averages], axis=0)
        return [self.names[rows[sizes.argmax()]]]

    def peak_time(self, number: int = -1) -> float:
        """Where this one of `every` is strongest in the first type; if possible after the event."""
        power = self.every[number].field_power(self.kinds[0])
        later = np.flatnonzero(self.times >= min(0, self.times[-1]))
        return float(self.times[later[power[later].argmax()]])

    def fields(self, at: Pair) -> list[Array]:
        """For each of `every`, each channel's mean over these times."""
        within = samples_within(self.times, np.clip(at, *self.times[[0, -1]]).tolist(), "time")
        return [each.mean[:, within].mean(axis=1) for each in self.every]

    def map_limits(self, layout: Layout, shared: bool = True) -> list[float]:
        """For each of `every`. They hold at all times, and the conditions' may be `shared`."""
        peaks = [float(np.abs(each.mean[layout.columns]).max()) for each in self.every]
        count = len(self.averages)
        return [max(peaks[:count])] * count + peaks[count:] if shared else peaks


def moment_in_words(at: Pair) -> str:
    return f"at {at[0]:.3f} s" if at[0] == at[1] else f"mean of {at[0]:g} to {at[1]:g} s"
