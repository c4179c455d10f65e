"""Shared components as a figure: the scores, and some components' maps and time courses."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from megviewer.analysis.averages import Average, band_note
from megviewer.analysis.envelope import thinned
from megviewer.figures.figure import Bars, Curve, Figure, Mark, Panel, Points
from megviewer.figures.maps import map_panel
from megviewer.figures.trials import TIME
from megviewer.studies.group.shared import SharedComponents
from megviewer.wording import numbered
from megviewer.workspace.decomposition.topography import as_drawn

MOST_SCORES = 24  # in sight; later ones are noise
_MOST_POINTS = 4000  # of a time course
_CHANCE_COLOUR = 4


def verdict(shared: SharedComponents) -> str:
    if (beyond := shared.above_chance) is None:
        return "No chance level is given."
    if not beyond.any():
        return "No component is above chance."
    return f"Above chance: {numbered('component', np.flatnonzero(beyond).tolist(), 8)}."


def scores_panel(shared: SharedComponents) -> Panel:
    fit, checks = shared.found.fit, shared.found.checks
    scores = fit.scores[:MOST_SCORES]
    x, marks = np.arange(len(scores)), list[Mark]()
    if checks.highest is not None:
        ends, level = np.array([-0.5, len(x) - 0.5]), np.full(2, checks.highest.max())
        marks.append(Curve("chance", ends, level, _CHANCE_COLOUR, np.zeros(2), level))
    if checks.held_out is not None:
        marks.append(Points("held-out people", x, checks.held_out[: len(x)], "faint"))
    marks.append(Points("as fitted", x, scores, 0))
    names = tuple(map(str, x))
    return Panel("Scores", "component", fit.score_name, tuple(marks), y_lines=(0,), x_names=names)


def course_panel(shared: SharedComponents, k: int) -> Panel:
    found, times = shared.found, shared.times
    mean, error, count = found.mean[[k]], found.error[[k]], len(shared.people)
    if len(times) > _MOST_POINTS:  # a band would be lost in so dense a curve
        along, values = thinned(mean, _MOST_POINTS // 2)
        curve = Curve("mean", times[0] + along[0].clip(0, 1) * np.ptp(times), values[0])
    else:
        band = Average("", ("",), ("",), times, mean, error, count).band(0)
        curve = Curve("mean", times, mean[0], 0, *band or ())
    x_label, lines = (TIME, (0.0,)) if shared.is_average else ("time (s)", ())
    return Panel(f"Component {k}", x_label, "mean of all (SD)", (curve,), lines, (0,))


def people_panel(shared: SharedComponents, k: int) -> Panel:
    own = shared.found.agreement[:, k]
    bars = Bars("correlation", np.arange(len(own)), own)
    numbers = tuple(str(runs[0] + 1) for runs in shared.people.values())
    title = "Each with the others"
    return Panel(title, "their first recording", "correlation", (bars,), x_names=numbers)


def maps(shared: SharedComponents, k: int) -> list[tuple[str, Any, Any]]:
    """For each sensor type: a caption, its layout and the values to draw."""
    drawn = [
        as_drawn(each, shared.found.fit.patterns[:, k], False, True) for each in shared.layouts
    ]
    return [
        (words, each, values) for each, (values, words) in zip(shared.layouts, drawn, strict=True)
    ]


def remarks(shared: SharedComponents) -> tuple[str, ...]:
    band = f"{band_note('person')} The filter was fitted to them, so noise too can leave a band."
    return *shared.remarks, *[band] * (len(shared.times) <= _MOST_POINTS)


def table(shared: SharedComponents) -> tuple[tuple[Any, ...], ...]:
    fit, blank = shared.found.fit, [""] * len(shared.found.fit.scores)
    extras = shared.found.checks.held_out, shared.above_chance
    columns = [fit.scores.tolist(), *(blank if e is None else e.tolist() for e in extras)]
    rows = zip(range(len(blank)), *columns, strict=True)
    return ("component", fit.score_name, "held out", "above chance"), *rows


def figure(shared: SharedComponents, components: Sequence[int]) -> Figure:
    """A row for each component, and then the scores."""
    panels = []
    for k in components:
        heads = [each for each in maps(shared, k) if each[1].sites is not None][:1]
        panels += [map_panel(words, *rest) for words, *rest in heads]
        panels += [course_panel(shared, k), people_panel(shared, k)]
    notes = verdict(shared), *shared.warnings, *remarks(shared)
    columns = len(panels) // len(components)
    return Figure(shared.title, (*panels, scores_panel(shared)), notes, columns, table(shared))
