"""The dipole fit of the current component."""

from typing import TYPE_CHECKING, Any

import numpy as np

from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import check, column, label, row
from megviewer.gui.widgets.heads import HeadRow, head_picture, layouts_of
from megviewer.gui.widgets.plots import Plot
from megviewer.gui.widgets.steady import named
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import Table, View
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.analysis.dipoles import DipoleFit

# Each outline's title, its two axes, and where the nose points.
_PLANES = (
    ("From above", 0, 1, (0, 1)),
    ("From the right", 1, 2, (0.92, -0.38)),
    ("From behind", 0, 2, None),
)
_AXES = ("right (mm)", "front (mm)", "up (mm)")


class DipoleView(View):
    title = "Dipole fit"

    def __init__(self, session: Session) -> None:
        super().__init__(session, session.switched, session.selected, session.changed)
        self.result: DipoleFit | None = None
        self.pair = check("Bilateral pair", "Fit one dipole in each hemisphere.", self.invalidate)
        self.summary, self.maps = label(wrap=True), HeadRow("Measured, fitted and residual maps")
        self.outlines = [Plot(_AXES[a], _AXES[b], name=title) for title, a, b, _ in _PLANES]
        for plot, plane in zip(self.outlines, _PLANES, strict=True):
            plot.heading(plane[0])
            plot.setAspectLocked()
        note = label(
            "Sphere model, in head coordinates. EEG is always fitted and drawn against its "
            "average. A good fit does not prove that there is one source.",
            look.faint,
            wrap=True,
            small=True,
        )
        self.set_body(
            column(
                row(named(self.pair, "Bilateral pair"), (self.summary, 1)),
                (self.maps, 2),
                (row(*self.outlines), 3),
                note,
                margin=6,
            )
        )

    def explain(self, problem: str) -> None:
        # A hint would hide the box that switches the pair off again.
        self.summary.setText(problem) if self.pair.isChecked() else super().explain(problem)

    def _clear(self) -> None:
        self.result = None
        for widget in (self.summary, self.maps, *self.outlines):
            widget.clear()

    def refresh(self) -> None:
        from megviewer.workspace.locating import dipoles

        item, two = self.session.current, self.pair.isChecked()
        if self.lacks_components() or item is None:
            return
        parts, k = item
        recording = self.session.recording

        def fit(task: Task) -> tuple["DipoleFit", list[Any]]:
            found = dipoles(parts, recording, k, two, None, task)
            layout = next(
                each for each in layouts_of(parts, recording) if each.kind in found.head.types
            )
            measured = head_picture(layout, found.measured)
            others = (("fitted", found.fitted), ("residual", found.measured - found.fitted))
            return found, [
                ("measured", measured),
                *((name, head_picture(layout, x, peak=measured.peak)) for name, x in others),
            ]

        self.compute(
            "fit",
            (item, two, recording),
            fit,
            lambda result: self._show(k, *result),
            self._clear,
            title="Fitting dipoles",
        )

    def _show(self, k: int, found: "DipoleFit", pictures: list[Any]) -> None:
        self.result = found
        self.maps.show_pictures(pictures)
        places = " and ".join(f"({x:.0f}, {y:.0f}, {z:.0f})" for x, y, z in 1000 * found.positions)
        self.summary.setText(
            f"Component {k}: goodness of fit {found.goodness:.1%}, at {places} mm."
        )
        angle, centre, radius = (
            np.linspace(0, 2 * np.pi, 90),
            1000 * found.head.centre,
            1000 * found.head.radius,
        )
        for plot, (_, a, b, nose) in zip(self.outlines, _PLANES, strict=True):
            plot.clear()
            plot.curve(
                centre[a] + radius * np.cos(angle),
                centre[b] + radius * np.sin(angle),
                look.faint,
                1.5,
            )
            if nose:
                turn, reach = (
                    np.arctan2(nose[1], nose[0]) + np.array([-0.14, 0, 0.14]),
                    radius * np.array([1, 1.16, 1]),
                )
                plot.curve(
                    centre[a] + reach * np.cos(turn),
                    centre[b] + reach * np.sin(turn),
                    look.faint,
                    1.5,
                )
            for place, moment in zip(1000 * found.positions, found.moments, strict=True):
                line = np.array([place, place + 22 * moment / np.linalg.norm(moment)])
                plot.curve(line[:, a], line[:, b], look.alarm, 2)
                plot.plot(
                    [place[a]], [place[b]], symbol="o", symbolPen=None, symbolBrush=look.alarm
                )

    def table(self) -> Table | None:
        found = self.result
        if found is None:
            return None
        rows = np.c_[
            1000 * found.positions, 1e9 * found.moments, np.full(len(found.moments), found.goodness)
        ]
        return [
            ("x (mm)", "y (mm)", "z (mm)", "Qx (nAm)", "Qy (nAm)", "Qz (nAm)", "goodness"),
            *rows.tolist(),
        ]
