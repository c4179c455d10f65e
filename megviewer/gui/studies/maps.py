"""The components of a whole study on one Sammon map or SOM."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF

from megviewer.analysis.sammon import sammon
from megviewer.analysis.som import train_som
from megviewer.cleaning.classify.classes import CLASSES, OTHER
from megviewer.gui.studies.reviewing import Reviewing
from megviewer.gui.widgets.class_buttons import ClassButtons
from megviewer.gui.widgets.controls import choice, column, holding, row
from megviewer.gui.widgets.heads import HeadRow, picture_of
from megviewer.gui.widgets.lasso import HELP, Lasso, nearest
from megviewer.gui.widgets.plots import ClickThrough, LowPlot, Plot, decibels
from megviewer.gui.widgets.steady import Lines, named
from megviewer.gui.widgets.theme import Mark, look, style_of
from megviewer.gui.widgets.view import Table, View
from megviewer.signals.core.base import Array
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.studies.group.embedding_features import StudyPool
    from megviewer.studies.model.study import StudyModel

_SAMMON, _SOM = "Sammon", "SOM"
_SOM_SIDE, _CELL_FILL = 6, 0.4  # a cell's members lie within this radius, in cell widths
_HEXAGON = np.array([(np.sin(a), np.cos(a)) for a in np.arange(7) * np.pi / 3]) / np.sqrt(3)
_SIDE_LINES = 19  # the width of the side, in lines of text
_TOP_HZ = 80


def _arranged(features: Array, kind: str, task: Task) -> tuple[Array, Array]:
    """Each point's place, and the SOM's cells. Within a cell, its members form a sunflower."""

    if kind == _SAMMON:
        return sammon(features, task=task).points, np.zeros((0, 2))
    som = train_som(features, _SOM_SIDE, task)
    cells = som.cells(features)
    places = som.centres[cells]
    for cell in np.unique(cells):
        turn = np.arange((cells == cell).sum())
        seeds = _CELL_FILL * np.sqrt(turn / len(turn)) * np.exp(1j * np.pi * (3 - 5**0.5) * turn)
        places[cells == cell] += np.c_[seeds.real, seeds.imag]
    return places, som.centres


def _mark(study: "StudyModel", pool: "StudyPool", point: int) -> Mark:
    n, k = pool.points[point]
    record = study.record(n)
    label = record.summary.labels.get(str(k)) if record.summary else None
    matched = [each["name"] for each in record.matched if each["component"] == k]
    name = label or (matched or [pool.classes[point]])[0]
    style = style_of(name if name in CLASSES else OTHER, CLASSES)
    return Mark(name, style, bool(label), pool.review[point])


class StudyMap(View):
    title = "Sammon / SOM"

    def __init__(self, reviewing: Reviewing) -> None:
        super().__init__(reviewing.session, reviewing.changed, reviewing.opened)
        self._reviewing = reviewing
        self.pool: StudyPool | None = None
        self.chosen: set[int] = set()
        self._places = self._cells = np.zeros((0, 2))
        self._pointed: int | None = None
        self.kind = choice(
            [_SAMMON, _SOM], "Sammon map, or self-organising map.", self.invalidate, 6
        )
        self.features = choice(
            ["both", "spectrum", "topography"], "What makes two components alike.", self.invalidate
        )
        self.plot = Plot(box=Lasso(self), name="Sammon map or SOM of the study's components")
        self.plot.setMouseEnabled(True, True)
        self.plot.hide_axes()
        self.plot.scene().sigMouseMoved.connect(self._moved)
        self.outlines = pg.PlotCurveItem(pen=pg.mkPen(look.ghost), connect="finite")
        self.points = ClickThrough()
        self.plot.addItem(self.outlines)
        self.plot.addItem(self.points)
        self.caption, self.about = Lines(colour=look.faint), Lines(3)
        self.head = HeadRow("Topography of the component under the mouse")
        self.spectrum = LowPlot("Hz", "dB", name="Spectrum of the component under the mouse")
        self.keys = ClassButtons(lambda name: self.session.attempt(lambda: self.assign(name)))
        self.keys.offer(CLASSES)
        side = holding(column(self.about, (self.head, 3), (self.spectrum, 2), self.keys))
        side.setFixedWidth(_SIDE_LINES * self.fontMetrics().height())
        below = row(named(self.kind, "Map"), named(self.features, "Features"), (self.caption, 1))
        self.set_body(row((column((self.plot, 1), below), 1), side, margin=4))

    def _clear(self) -> None:
        self.pool, self.chosen, self._pointed = None, set(), None
        self._places = self._cells = np.zeros((0, 2))
        self.head.clear()
        self.spectrum.clear()
        self.about.setText("Point at a component.")
        self._draw()

    def refresh(self) -> None:
        from megviewer.studies.group.embedding_features import fitted, pooled

        study = self._reviewing.study
        fits = {} if study is None else fitted(study)
        waits = self._reviewing.fitting is not None
        hint = "This appears once the fitting has ended." if waits else "Fit the study first."
        if self.show_hint(None if fits and not waits else hint) or study is None:
            return
        kind, features = self.kind.currentText(), self.features.currentText()

        def build(task: Task) -> Any:
            pool = pooled(study, features, task)
            return pool, *_arranged(pool.features, kind, task)

        def show(result: Any) -> None:
            self._clear()
            self.pool, self._places, self._cells = result
            self.plot.enableAutoRange()
            self._point_at([0] if len(self._places) else [])
            self._draw()

        key = (id(study), [(n, each.fit) for n, each in fits.items()], kind, features)
        self.compute("map", key, build, show, self._clear, title="Mapping the study")
        self._draw()

    def _marks(self) -> list[Mark]:
        study, pool = self._reviewing.study, self.pool
        if study is None or pool is None:
            return []
        return [_mark(study, pool, point) for point in range(len(pool.points))]

    def _draw(self) -> None:
        rows = enumerate(zip(self.places(), self._marks(), strict=False))
        self.points.setData([{"pos": at, **mark.spot(n in self.chosen)} for n, (at, mark) in rows])
        rims = [np.r_[centre + _HEXAGON, [[np.nan, np.nan]]] for centre in self._cells]
        self.outlines.setData(*np.concatenate([np.zeros((0, 2)), *rims]).T)
        self.keys.setEnabled(bool(self.chosen))
        chosen = f"{len(self.chosen)} selected. " if self.chosen else ""
        self.caption.setText(f"{chosen}{HELP} {self.pool.note}" if self.pool else "")

    def places(self) -> list[list[float]]:
        return list(self._places.tolist())

    def _nearest(self, position: QPointF) -> list[int]:
        return nearest(self.plot.getViewBox(), self._places, position)

    def near(self, position: QPointF) -> list[int]:
        """On the SOM, a click takes the whole cell."""
        if not len(self._cells):
            return self._nearest(position)
        at = self.plot.getViewBox().mapSceneToView(position)
        centre = self._cells[np.linalg.norm(self._cells - [at.x(), at.y()], axis=1).argmin()]
        return list(np.flatnonzero(np.linalg.norm(self._places - centre, axis=1) < 0.5).tolist())

    def pick(self, numbers: list[int], toggle: bool) -> None:
        self.chosen = self.chosen ^ set(numbers) if toggle else set(numbers)
        self._draw()

    def _moved(self, position: QPointF) -> None:
        self._point_at(self._nearest(position))

    def _point_at(self, near: list[int]) -> None:
        study = self._reviewing.study
        if study is None or self.pool is None or not near or near[0] == self._pointed:
            return
        self._pointed = near[0]
        (n, k), mark = self.pool.points[near[0]], _mark(study, self.pool, near[0])

        def read(_: Task) -> Any:
            found = study.components(n)
            return found and (picture_of(found, k), found.freqs, found.power[k])

        def show(found: Any) -> None:
            if found and self._pointed == near[0]:
                picture, freqs, power = found
                shown = (freqs > 0) & (freqs <= _TOP_HZ)
                self.about.setText(f"{study.names[n]}: component {k}  {mark.text}")
                self.head.show_pictures([(picture.layout.kind, picture)])
                self.spectrum.clear()
                self.spectrum.curve(freqs[shown], decibels(power[shown]), look.accent)

        self.session.jobs.run(self, "peek", read, show, False, urgent=True)

    def assign(self, name: str) -> None:
        study, pool = self._reviewing.study, self.pool
        if study is None or pool is None or not self.chosen:
            return
        points = [pool.points[n] for n in sorted(self.chosen)]
        reason = "chosen on the study's Sammon map or SOM"
        self._reviewing.suggest(
            lambda: sum(study.suggest(n, k, name, reason) for n, k in points), len(points), name
        )
        self.pick([], False)

    def table(self) -> Table | None:
        study = self._reviewing.study
        if study is None or self.pool is None:
            return None
        rows = zip(self.pool.points, self._marks(), self.places(), strict=True)
        return [
            ("recording", "component", "class", "x", "y"),
            *((n + 1, k, mark.name, *at) for (n, k), mark, at in rows),
        ]
