"""A component's dipole beside the sensor average's: what the separation gains."""

from dataclasses import dataclass

from megviewer.analysis.dipoles import DipoleComparison
from megviewer.analysis.head_views import PLANES, Plane
from megviewer.figures.figure import Curve, Figure, Mark, Panel, Points
from megviewer.figures.kind import Kind
from megviewer.figures.maps import map_panel
from megviewer.figures.subject import Subject
from megviewer.figures.trials import TIME, needs_events
from megviewer.methods.parameters import parameter
from megviewer.task import Task
from megviewer.workspace.decomposition.topography import scalp_layouts
from megviewer.workspace.measures.dipoles import compared, dipoles

_COLOURS = 1, 0  # red for the component and blue for the average, as in the Dipole fit view


@dataclass(frozen=True)
class Options:
    event: str | None = parameter(None, "event", "Event", "The event that is averaged.")
    latency: float | None = parameter(
        None, "number", "Latency", "When the average is fitted.", unit="s", blank="peak"
    )
    pair: bool = parameter(
        False, "flag", "Bilateral pair", "Fit two dipoles, starting with one in each hemisphere."
    )


def _head(plane: Plane, both: DipoleComparison) -> Panel:
    head = next(iter(both.fits.values())).head
    x, y = plane.outline(head.centre, head.radius)
    marks: list[Mark] = [Curve("", x, y, "faint")]
    for fit, colour in zip(both.fits.values(), _COLOURS, strict=True):
        tails, places = plane.tails(fit.positions, fit.moments), plane.places(fit.positions)
        marks += Curve("", tails[0], tails[1], colour), Points("", places[0], places[1], colour)
    return Panel(plane.title, *plane.labels, tuple(marks), is_drawing=True)


def _draw(subject: Subject, options: Options, task: Task) -> Figure:
    parts, k = subject.parts, subject.indices[0]
    assert parts is not None
    dipole = dipoles(parts, subject.recording, k, options.pair, None, task)
    both = compared(parts, k, dipole, options.event, options.latency, task)
    layouts = scalp_layouts(subject.recording, parts.rows)
    layout = next(each for each in layouts if each.kind in dipole.head.types)
    fits = both.fits.items() if layout.sites is not None else ()
    maps = [map_panel(name, layout, fit.measured) for name, fit in fits]
    curves = tuple(
        Curve(name, both.times, sizes, colour)
        for (name, sizes), colour in zip(both.sizes.items(), _COLOURS, strict=True)
    )
    course = Panel(both.event, TIME, "RMS over the sensors (SD)", curves, x_lines=(both.latency,))
    notes = f"Component {k}: {dipole.summary}.", both.summary, "Sphere model, in head coordinates."
    panels = *(_head(plane, both) for plane in PLANES), *maps, course
    return Figure(f"Dipoles of {subject.title}", panels, notes, 3, tuple(both.table()))


DIPOLES = Kind(
    "dipoles", "Dipoles compared",
    "The component's dipole beside that of the sensor average.", Options, _draw, needs_events,
)  # fmt: skip
