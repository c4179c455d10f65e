"""Single-trial onsets in the response window and in its controls: the SOBI paper's figure 15."""

from dataclasses import dataclass

import numpy as np

from megviewer.analysis.onset_controls import RESPONSE
from megviewer.analysis.onsets import Onsets
from megviewer.figures.figure import Figure, Image, Panel, Points
from megviewer.figures.kind import Kind
from megviewer.figures.subject import Subject
from megviewer.figures.trials import TIME, needs_events
from megviewer.methods.parameters import Pair, parameter
from megviewer.task import Task
from megviewer.workspace.measures.onsets import Detection, onset_test

_GREEN = 2  # the image is light in both themes, so ink would vanish in the dark one
_CAVEAT = (
    "Each window has a baseline of its own. The test holds for a window and a component that were "
    "chosen beforehand."
)


@dataclass(frozen=True)
class Options:
    event: str | None = parameter(None, "event", "Event", "The event that trials are cut around.")
    window: Pair = parameter((0.05, 0.3), "pair", "Window", "Where onsets are sought.", unit="s")
    threshold: float | None = parameter(
        None, "number", "Threshold", "Below zero for a negative response.", unit="SD"
    )
    lowpass: float | None = parameter(
        None, "number", "Low-pass", "Applied before detecting.", unit="Hz", blank="off"
    )


def _panel(title: str, found: Onsets, by_onset: bool, limit: float) -> Panel:
    rows, (first, last) = np.flatnonzero(found.usable), found.reach
    if by_onset:
        rows = rows[np.argsort(found.onsets[rows], kind="stable")]
    shown, places = slice(first, last + 1), np.arange(len(rows))
    marks = (
        Image("SD", found.times[shown], places, found.trials[rows, shown], (-limit, limit)),
        Points("onset", found.onsets[rows], places, _GREEN),
    )
    order = "trial, by onset" if by_onset else "trial, as recorded"
    return Panel(title, TIME, order, marks, x_lines=found.window[:1])


def _draw(subject: Subject, options: Options, task: Task) -> Figure:
    assert subject.parts is not None
    polarity = None if options.threshold is None else np.sign(options.threshold) or 1
    asked = Detection(options.window, options.event, options.threshold, polarity, options.lowpass)
    test = onset_test(subject.parts, subject.indices[0], asked, task)
    found = test.windows[RESPONSE]
    panels = tuple(
        _panel(f"{name}: {each.rate:.0%}", each, by_onset, found.colour_limit)
        for name, each in test.windows.items()
        for by_onset in (True, False)
    )
    notes = f"Component {subject.indices[0]}: {test.summary}", test.verdict, _CAVEAT
    return Figure(f"Onsets of {subject.title}", panels, notes, 2, tuple(test.table()))


ONSET_CONTROLS = Kind(
    "onset-controls", "Onsets and their controls",
    "Single-trial onsets in a window, and in one before and one after it.",
    Options, _draw, needs_events,
)  # fmt: skip
