"""A matched component's overlay as a figure, and its dipoles as a table."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from megviewer.analysis.head_views import PLANES, Plane
from megviewer.figures.figure import N_COLOURS, Colour, Curve, Figure, Mark, Panel, Points
from megviewer.figures.maps import map_panel
from megviewer.figures.trials import TIME
from megviewer.signals.core.base import Array
from megviewer.studies.group.overlay import Dipoles, Matched, Overlay
from megviewer.wording import counted
from megviewer.workspace.decomposition.topography import as_drawn

_HEADER = ("recording", "component", "similarity", "x (mm)", "y (mm)", "z (mm)", "goodness")
_DECIBELS = 50  # below its peak, a spectrum shows only what a filter has left
_MOST_MAPS = 12  # on paper
_POOR_FIT = 0.8  # of the map's power; by convention, less is no dipole


def colours(overlay: Overlay, chosen: int | None = None) -> dict[int, Colour]:
    """By recording. Among more than there are colours, only the `chosen` one stands out."""
    recordings = [each.recording for each in overlay.matches]
    if len(recordings) <= N_COLOURS:
        return {n: place for place, n in enumerate(recordings)}
    chosen = chosen if chosen in recordings else overlay.example
    return {n: 1 if n == chosen else "ghost" for n in recordings}


def _as_one(name: str, lines: Iterable[Any], colour: Colour) -> Curve:
    """Each line is x and y. One curve with breaks is drawn far quicker than hundreds."""
    x, y = np.hstack([np.c_[np.array(line), [np.nan, np.nan]] for line in lines])[:, :-1]
    return Curve(name, x, y, colour)


def _head(plane: Plane, fits: Mapping[Colour, Sequence[Dipoles]]) -> Panel:
    every = [fit for own in fits.values() for fit in own]
    centre = np.mean([fit.centre for fit in every], axis=0)
    x, y = plane.outline(centre, float(np.mean([fit.radius for fit in every])))
    marks: list[Mark] = [Curve("", x, y, "faint")]
    for colour, own in fits.items():
        positions = np.concatenate([fit.positions for fit in own])
        tails = plane.tails(positions, np.concatenate([fit.moments for fit in own]))
        places = plane.places(positions)
        marks += Curve("", tails[0], tails[1], colour), Points("", places[0], places[1], colour)
    return Panel(plane.title, *plane.labels, tuple(marks), is_drawing=True)


def _spectrum(match: Matched) -> tuple[Array, Array]:
    decibels = 10 * np.log10(match.power.astype(float).clip(1e-300))
    return match.freqs, np.where(decibels < decibels.max() - _DECIBELS, np.nan, decibels)


def _about_dipoles(fits: Sequence[Dipoles]) -> list[str]:
    if not fits:
        return []
    places, goodness = np.array([fit.positions for fit in fits]), [fit.goodness for fit in fits]
    middle = places.mean(axis=0)
    at = " and ".join(f"({x:.0f}, {y:.0f}, {z:.0f})" for x, y, z in 1000 * middle)
    apart = 1000 * np.linalg.norm(places - middle, axis=2).mean()
    said = (
        f"The dipoles lie a mean of {apart:.0f} mm from {at} mm, in each one's own sphere and head "
        f"coordinates, and fit {min(goodness):.0%} to {max(goodness):.0%}."
    )
    poor = sum(each < _POOR_FIT for each in goodness)
    return [said, *[f"In {poor}, the map is not that of a dipole."] * bool(poor)]


def table(overlay: Overlay) -> tuple[tuple[Any, ...], ...]:
    """A row for each dipole. Recordings count from 1, as in the window."""
    rows: list[tuple[Any, ...]] = [_HEADER]
    for each in overlay.matches:
        start, fit = (each.recording + 1, each.component, each.similarity), each.dipoles
        fitted = [(*at, fit.goodness) for at in (1000 * fit.positions).tolist()] if fit else []
        rows += [(*start, *own) for own in fitted or [("",) * 4]]
    return tuple(rows)


def _map(title: str, match: Matched, pattern: Any) -> list[Panel]:
    if match.layout.sites is None:
        return []
    return [map_panel(title, match.layout, as_drawn(match.layout, pattern, False, True)[0])]


def figure(overlay: Overlay, chosen: int | None = None, with_maps: bool = False) -> Figure:
    """The dipoles, and under them the curves and the mean map; `with_maps`, then each one's."""
    inks = colours(overlay, chosen)
    matches = sorted(overlay.matches, key=lambda each: inks[each.recording] != "ghost")
    courses, spectra, fits = [], [], {}
    for ink, same in groupby(matches, lambda each: inks[each.recording]):
        own = list(same)
        name = "" if ink == "ghost" else str(own[0].recording + 1)
        spectra.append(_as_one(name, map(_spectrum, own), ink))
        if lines := [(each.times, each.course) for each in own if each.course is not None]:
            courses.append(_as_one(name, lines, ink))
        if placed := [each.dipoles for each in own if each.dipoles]:
            fits[ink] = placed
    panels = [_head(plane, fits) for plane in PLANES if fits]
    if courses:
        panels.append(Panel(f"Average on {overlay.event}", TIME, "SD", tuple(courses), (0,), (0,)))
    panels.append(Panel("Spectrum", "frequency (Hz)", "power (dB)", tuple(spectra)))
    example = next(each for each in matches if each.recording == overlay.example)
    panels += _map("Mean topography", example, overlay.mean_map)
    for each in overlay.matches[: _MOST_MAPS * with_maps]:
        title = f"Recording {each.recording + 1}, component {each.component}"
        panels += _map(title, each, each.pattern)
    title = (
        f"Component {example.component} of recording {example.recording + 1}, in "
        f"{counted(len(matches), 'recording')}"
    )
    key = "Keys give the recordings' numbers."
    if len(matches) > N_COLOURS:
        key = f"In colour: recording {matches[-1].recording + 1}."
    notes = key, *_about_dipoles([fit for own in fits.values() for fit in own]), *overlay.cautions
    return Figure(title, tuple(panels), notes, min(len(panels), len(PLANES)), table(overlay))
