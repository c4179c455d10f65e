"""What the Sammon and SOM views share: the pool of components, and a preview under the mouse."""

import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter
from PyQt6.QtWidgets import QWidget

from megviewer.gui.components import colouring
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import check, choice, column, row
from megviewer.gui.widgets.heads import Canvas, HeadPicture, component_picture, paint_head
from megviewer.gui.widgets.map_reference import MapReference
from megviewer.gui.widgets.plots import decibels
from megviewer.gui.widgets.steady import Lines, SteadyView, named
from megviewer.gui.widgets.theme import Mark, look, marks
from megviewer.signals.core.base import Array
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.cleaning.classify.classifier_output import Prediction
    from megviewer.workspace.decomposition.model import DecompositionModel, Item
    from megviewer.workspace.embedding_features import Pool


_STAGES = 7


def paint_curve(painter: QPainter, box: QRectF, values: Array, colour: str) -> None:
    y = box.bottom() - box.height() * (values - values.min()) / (np.ptp(values) or 1)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.strokePath(
        pg.arrayToQPath(np.linspace(box.left(), box.right(), len(y)), y), pg.mkPen(colour, width=1)
    )


class Peek(Canvas):
    """The waveform, spectrum and topography of the component under the mouse."""

    def __init__(self, session: Session) -> None:
        super().__init__("The component under the mouse")
        self._session = session
        self.item: Item | None = None
        self.picture: HeadPicture | None = None

    def show_item(self, item: "Item | None" = None, picture: HeadPicture | None = None) -> None:
        self.item, self.picture = item, picture
        self.redraw()

    def draw(self, painter: QPainter, box: QRectF) -> None:
        painter.setPen(QColor(look.faint))
        profile = self._session.now.known_profile(self.item[0]) if self.item else None
        if self.item is None or profile is None or self.picture is None:
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, "Point at a component.")
            return
        (parts, k), line = self.item, painter.fontMetrics().height()
        if box.width() > box.height() * 2:
            side, rest = box.height(), box.width() - box.height()
            head = QRectF(0, 0, side, side)
            title = QRectF(side + 4, 0, rest - 8, line)
            wave = QRectF(side + 4, line + 4, 0.62 * rest - 12, side - line - 8)
            spectrum = QRectF(wave.right() + 10, line + 4, 0.38 * rest - 8, side - 2 * line - 4)
        else:
            half = min((box.height() - 2 * line) / 2, 6 * line)
            size, title = min(half, box.width() / 2), QRectF(0, 0, box.width(), 2 * line)
            head = QRectF(0, 2 * line + half, size, half)
            wave = QRectF(4, 2 * line + 4, box.width() - 8, half - 8)
            spectrum = QRectF(size + 4, head.top() + 2, box.width() - size - 8, half - line - 2)
        parting = "\n" if title.height() > line else " · "
        painter.drawText(title, f"{k} of {parts.title}{parting}{self.picture.caption}")
        paint_curve(painter, wave, profile.snippets[k], look.ink)
        paint_head(painter, head, self.picture)
        freqs, power = profile.spectrum
        paint_curve(painter, spectrum, decibels(power[k, freqs <= 80]), look.accent)
        painter.drawText(
            spectrum.adjusted(0, 0, 0, line),
            Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignHCenter,
            f"0–{min(freqs[-1], 80):.0f} Hz",
        )


class MapView(SteadyView):
    least, usual = (20, 9), (30, 22)

    def __init__(self, session: Session) -> None:
        s, self.reference = session, MapReference.of(session)
        super().__init__(s, s.switched, s.selected, s.changed, s.described, self.reference.changed)
        self.pool: Pool | None = None
        self.features = choice(
            ["spectrum", "topography", "both"],
            "What makes two components alike.",
            self.invalidate,
            8,
        )
        self.pooled = check(
            "Pool", "Show the components of all decompositions together.", self.invalidate
        )
        self.colours = choice(colouring.colourings(), colouring.HELP, self.invalidate, 6)
        self.figure, self.note = Lines(colour=look.faint), Lines(colour=look.caution)
        self.peek = Peek(session)
        self.pool_features = ""
        self._hovered: Item | None = None
        # Not left to the next refresh: Spread labels uses the pool of a hidden view too.
        session.switched.connect(self._drop_foreign_pool)

    def lay_out(self, picture: QWidget, *controls: QWidget) -> None:
        self._with_peek = row((picture, 1), self.peek)
        common = named(self.features, "Features"), named(self.colours, "Colours"), self.pooled
        words, below = row((self.figure, 1), (self.note, 4)), row(*common, *controls)
        below.addStretch()
        self.set_body(column((self._with_peek, 1), words, below, margin=2))

    def resizeEvent(self, event: Any) -> None:
        self.set_beside(self._with_peek, self.peek, 11, 4.2)

    def _pooled(self) -> "list[DecompositionModel]":
        if not (parts := self.session.parts):
            return []
        every = list(filter(None, self.session.decompositions))
        return every if self.pooled.isChecked() else [parts]

    def _drop_foreign_pool(self) -> None:
        if not self.pool or {parts for parts, _ in self.pool.items} != set(self._pooled()):
            self.drop("map")

    def _clear(self) -> None:
        self.pool = self._hovered = None
        self.drop("peek")
        self.figure.clear()
        self.draw()

    def refresh(self) -> None:
        parts = self.session.parts
        if self.lacks_components() or parts is None:
            return
        if self.session.now.known_profile(parts) is None:
            self.drop("map")
            self.figure.setText("Measuring spectra…")
            return
        pooled, kind, settings = self._pooled(), self.features.currentText(), self.settings()
        if self.pool:
            self._drop_foreign_pool()
        self._ask_labeller(pooled)
        self.draw()
        if self._hovered is not None:
            self.hover(self._hovered)
        found: list[Any] = []
        now = self.session.now

        def build(task: Task) -> Any:
            from megviewer.workspace.embedding_features import Pool

            found.append(Pool.of(pooled, now, kind, task))
            stages: list[Any] = []
            result = self.arrange(found[0].features, settings, task, stages.append)
            # A map converges faster than the eye, so some of its stages are shown at leisure.
            for stage in task.each(stages[:: len(stages) // _STAGES + 1], "Converging"):
                task.live = stage
                time.sleep(0.05)
            return result

        def show(result: Any) -> None:
            self.pool, self.pool_features = found[0], kind
            self.take(result)

        self.compute(
            "map",
            (pooled, kind, settings, self.session.recording),
            build,
            show,
            self._clear,
            title=self.title,
            live=True,
        )

    def explain(self, problem: str) -> None:
        self.figure.setText(problem)

    @property
    def by_labeller(self) -> bool:
        return self.colours.currentText() != colouring.BY_CLASS

    def _ask_labeller(self, pooled: "list[DecompositionModel]") -> None:
        now = self.session.now
        self.note.setVisible(self.by_labeller)
        if not self.by_labeller:
            return

        def show(predictions: "list[Prediction]") -> None:
            self.note.setText(" ".join(dict.fromkeys(each.caveat for each in predictions)).strip())
            self.draw()

        self.compute(
            "predictions",
            (pooled, self.session.recording),
            lambda task: [now.prediction(parts, task) for parts in pooled],
            show,
            self.note.clear,
        )

    def labeller_mark(self, members: Iterable[int]) -> Mark:
        """For these items of the pool together."""
        assert self.pool is not None
        labeller = colouring.labeller_of(self.colours.currentText())
        known = [
            prediction.answers[labeller].probabilities[k]
            for parts, k in map(self.pool.items.__getitem__, members)
            if (prediction := self.session.now.known_prediction(parts))
            if labeller in prediction.answers
        ]
        return colouring.labeller_mark(known, self.colours.currentText())

    def item_marks(self) -> list[Mark]:
        assert self.pool is not None
        if self.by_labeller:
            return [self.labeller_mark([n]) for n in range(len(self.pool.items))]
        return [
            mark
            for parts in dict.fromkeys(parts for parts, _ in self.pool.items)
            for mark in marks(parts, self.session.now)
        ]

    def hover(self, item: "Item") -> None:
        recording, average = self.session.recording, self.reference.is_average
        self._hovered = item
        self.compute(
            "peek",
            (item, recording, average),
            lambda task: component_picture(*item, recording, None, task, average),
            lambda picture: self.peek.show_item(item, picture),
            self.peek.show_item,
        )

    def settings(self) -> Any:
        return None

    def arrange(self, features: Array, settings: Any, task: Task, watch: Any) -> Any:
        raise NotImplementedError

    def take(self, result: Any) -> None:
        raise NotImplementedError

    def draw(self) -> None:
        raise NotImplementedError
