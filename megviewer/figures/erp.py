"""The three views of averages as figures: conditions, the butterfly, and all sensors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from megviewer.analysis.averages import Average
from megviewer.display.averages import Shown, moment_in_words
from megviewer.figures.figure import Colour, Curve, Figure, Labels, Mark, Panel
from megviewer.figures.maps import map_panel
from megviewer.figures.trials import TIME
from megviewer.methods.parameters import Pair
from megviewer.recording.model.channels import display_unit
from megviewer.signals.core.base import Array

# A cell of the picture of all sensors is 1 high. Its name has the top, and its curves the rest.
_CELL_WIDTH, _NAME_SHARE, _CURVE_WIDTH = 1.25, 0.25, 0.88
_CELL_MM, _TALLEST_MM = 30.0, 170.0


def _joined(x: Array, y: Array, colour: Colour, name: str = "") -> Curve:
    """Curves × points, as one that breaks after each."""
    gaps = np.full((len(y), 1), np.nan)
    return Curve(
        name, np.c_[np.broadcast_to(x, y.shape), gaps].ravel(), np.c_[y, gaps].ravel(), colour
    )


def _over_time(shown: Shown, kind: str, title: str, marks: Sequence[Mark], at: Pair) -> Panel:
    return Panel(
        title, TIME, display_unit(kind)[0], tuple(marks), tuple({0.0, *at}), (0,),
        is_upside_down=shown.sign(kind) < 0,
    )  # fmt: skip


def _wave(average: Average, channel: str, colour: Colour, name: str) -> Curve:
    row = average.names.index(channel)
    size, band = display_unit(average.types[row])[1], average.band(row) if name else None
    edges = () if band is None else (band[0] / size, band[1] / size)
    return Curve(name, average.times, average.mean[row] / size, colour, *edges)


def _maps(shown: Shown, kind: str, at: Pair, shared: bool = True) -> list[Panel]:
    layout = shown.layout(kind)
    if layout is None or layout.sites is None:
        return []
    each = zip(shown.every, shown.fields(at), shown.map_limits(layout, shared), strict=True)
    rms = " RMS" * layout.shows_rms
    return [map_panel(a.condition + rms, layout, field, limit) for a, field, limit in each]


def _notes(shown: Shown, at: Pair | None, *more: str) -> tuple[str, ...]:
    maps = "" if at is None else f"Maps: {moment_in_words(at)}."
    grey = "Grey: before." if shown.before else ""
    return (" ".join(filter(None, [*more, maps, grey, *shown.notes])),)


def conditions(shown: Shown, waves: Shown, channels: Sequence[str], at: Pair) -> Figure:
    """`waves` holds the channels, which may be pooled ones, and `shown` gives the maps."""
    count, panels = len(waves.averages), []
    for channel in channels:
        before = [_wave(each, channel, "before", "") for each in waves.before]
        now = [
            _wave(each, channel, ink, each.title)
            for each, ink in zip(waves.every, waves.inks, strict=True)
        ]
        kind = waves.kind_of(channel)
        title = channel if count > 1 else f"{channel}: {waves.averages[0].title}"
        panels.append(_over_time(waves, kind, title, before[:count] + now[:count], at))
        if waves.difference is not None:
            title = f"{channel}: {waves.difference.condition}"
            panels.append(_over_time(waves, kind, title, before[count:] + now[count:], at))
    maps = _maps(shown, waves.kind_of(channels[0]), at)
    notes = _notes(shown, at if maps else None, shown.about_bands)
    return Figure("Averages", (*panels, *maps), notes, min(len(panels + maps), 2))


def butterfly(shown: Shown, number: int, at: Pair) -> Figure:
    """Of this one among `shown.every`, beside the global field power of all."""
    average, rows = shown.every[number], []
    for kind in shown.kinds:
        size, own = display_unit(kind)[1], average.rows_of(kind)
        marks = [_joined(e.times, e.mean[own] / size, "before") for e in shown.before[number:][:1]]
        marks.append(_joined(average.times, average.mean[own] / size, shown.inks[number]))
        powers = [
            Curve(each.condition, each.times, each.field_power(kind) / size, ink)
            for each, ink in zip(shown.every, shown.inks, strict=True)
        ]
        power = _over_time(shown, kind, "Global field power", powers, at)
        maps = _maps(shown, kind, at, False)[number:][:1]
        channels = _over_time(shown, kind, f"{kind}, {len(own)} channels", marks, at)
        rows.append([channels, replace(power, is_upside_down=False), *maps])
    columns = min(map(len, rows))
    panels = tuple(panel for row in rows for panel in row[:columns])
    return Figure(average.title, panels, _notes(shown, at if columns > 2 else None), columns)


def all_sensors(shown: Shown, kind: str) -> Figure:
    rows, cells = shown.averages[0].rows_of(kind), shown.cells[kind]
    count, times = len(shown.averages), shown.times
    layers: list[tuple[Average, Colour, str]] = [(e, "before", "") for e in shown.before[:count]]
    layers += [(e, ink, e.title) for e, ink in zip(shown.averages, shown.inks, strict=False)]
    peak = max(float(np.abs(each.mean[rows]).max()) for each, _, _ in layers) or 1.0
    left, top, half = _CELL_WIDTH * cells[:, :1], -1.0 * cells[:, 1:], (1 - _NAME_SHARE) / 2
    width, zero = _CURVE_WIDTH * _CELL_WIDTH, top - _NAME_SHARE - half
    across = left + width * np.linspace(0, 1, len(times))
    marks: list[Mark] = [_joined(across[:, [0, -1]], zero.repeat(2, axis=1), "rule")]
    if times[0] < 0 < times[-1]:
        event = across[:, [np.abs(times).argmin()] * 2]
        marks.append(_joined(event, zero + [-half, half], "rule"))
    for each, ink, name in layers:
        up = zero + shown.sign(kind) * half * each.mean[rows] / peak
        marks.append(_joined(across, up, ink, name))
    names = tuple(shown.names[row] for row in rows)
    marks.append(Labels("", left[:, 0], top[:, 0], names, width))
    title = kind if count > 1 else f"{kind}: {shown.averages[0].title}"
    height = min(_CELL_MM * (cells[:, 1].max() + 2), _TALLEST_MM)
    panel = Panel(title, "", "", tuple(marks), is_drawing=True)
    notes = _notes(shown, None, cell_in_words(shown, kind, peak))
    return Figure("Averages at all sensors", (panel,), notes, row_height=height)


def cell_in_words(shown: Shown, kind: str, peak: float) -> str:
    (unit, size), times = display_unit(kind), shown.times
    return (
        f"Each cell spans {times[0]:.2g} to {times[-1]:.2g} s and ±{peak / size:.3g} {unit}, "
        f"{'negative' if shown.sign(kind) < 0 else 'positive'} up."
    )
