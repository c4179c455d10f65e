"""A matched component's overlay as a figure, and its dipoles as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from megviewer.analysis.head_views import PLANES, Plane
from megviewer.figures.figure import N_COLOURS, Colour, Curve, Figure, Mark, Panel, Points
from megviewer.figures.maps import map_panel
from megviewer.figures.trials import TIME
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
    return {
        n: 1 if n == (overlay.example if chosen is None else chosen) else "ghost"
        for n in recordings
    }


def _head(plane: Plane, fits: Sequence[tuple[Dipoles, Colour]]) -> Panel:
    centre = np.mean([fit.centre for fit, _ in fits], axis=0)
    x, y = plane.outline(centre, float(np.mean([fit.radius for fit, _ in fits])))
    marks: list[Mark] = [Curve("", x, y, "faint")]
    for fit, colour in fits:
        tails, places = plane.tails(fit.positions, fit.moments), plane.places(fit.positions)
        marks += Curve("", tails[0], tails[1], colour), Points("", places[0], places[1], colour)
    return Panel(plane.title, *plane.labels, tuple(marks), is_drawing=True)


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
    courses, spectra = [], []
    for each in matches:
        ink = inks[each.recording]
        name = "" if ink == "ghost" else f"recording {each.recording + 1}"
        decibels = 10 * np.log10(each.power.clip(1e-300))
        decibels[decibels < decibels.max() - _DECIBELS] = np.nan
        spectra.append(Curve(name, each.freqs, decibels, ink))
        if each.times is not None and each.course is not None:
            courses.append(Curve(name, each.times, each.course, ink))
    fits = [(each.dipoles, inks[each.recording]) for each in matches if each.dipoles]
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
    notes = *_about_dipoles([fit for fit, _ in fits]), *overlay.cautions
    return Figure(title, tuple(panels), notes, min(len(panels), len(PLANES)), table(overlay))
