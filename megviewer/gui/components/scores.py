"""The score plot, with the list of decompositions and their warnings."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRect, QRectF, Qt

from megviewer.gui.core import revisions
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import (
    adding,
    button,
    choice,
    column,
    read_only_text,
    refill,
    row,
)
from megviewer.gui.widgets.plots import ClickThrough, Plot, tinted
from megviewer.gui.widgets.steady import Lines, SteadyView, named
from megviewer.gui.widgets.theme import look, marks, small_font
from megviewer.gui.widgets.view import NO_COMPONENTS, Table
from megviewer.signals.core.base import Array


class _Selecting(pg.ViewBox):
    """A click takes the nearest component, a drag all that it passes. The wheel zooms."""

    def __init__(self, session: Session) -> None:
        super().__init__(enableMenu=False)
        self._session = session

    def _index(self, position: Any) -> int:
        nearest = round(self.mapSceneToView(position).x())
        return int(np.clip(nearest, 0, len(self._session.parts or [0]) - 1))

    def mouseClickEvent(self, event: Any) -> None:
        event.accept()
        if self._session.parts and event.button() == Qt.MouseButton.LeftButton:
            self._session.select([self._index(event.scenePos())], adding(event.modifiers()))

    def mouseDragEvent(self, event: Any, axis: Any = None) -> None:
        event.accept()
        if event.isStart():
            self._before = self._session.chosen if adding(event.modifiers()) else []
        if self._session.parts:
            first, last = sorted(map(self._index, (event.buttonDownScenePos(), event.scenePos())))
            self._session.select(dict.fromkeys([*self._before, *range(first, last + 1)]))


class Scores(SteadyView):
    title = "Scores"
    least, usual = (11, 8), (16, 14)

    def __init__(self, session: Session) -> None:
        s = session
        super().__init__(s, s.switched, s.changed, s.selected, s.described, s.scored)
        self.list = choice([], "Earlier decompositions.", self._switch)
        self.refit = button("Refit", "Fit it again on the current data.", self._refit)
        self.plot = Plot("component", box=_Selecting(session), name="Scores of the components")
        self.plot.setMouseEnabled(True, False)
        self.convergence = Plot(name="Convergence of the fit")
        self.convergence.setFixedHeight(3 * self.fontMetrics().height())
        self.convergence.hide_axes()
        self.caption = Lines(2, look.faint)
        self.notes = read_only_text("Warnings about the fit")
        self.notes.setFont(small_font())
        self.notes.setStyleSheet(  # by class, or the scroll bar would take it too
            f"QPlainTextEdit {{ color: {look.caution}; background: {look.panel} }}"
        )
        self.points = ClickThrough()
        self._framed: Any = None  # what the zoom was last reset for
        self.set_body(
            column(
                row((named(self.list, "Decomposition"), 1), self.refit),
                (self.plot, 1),
                self.convergence,
                self.caption,
                self.notes,
                margin=4,
            )
        )

    def resizeEvent(self, event: Any) -> None:
        self._share_height()

    def _share_height(self) -> None:
        """In a low panel the notes give way to the plot, and scroll."""
        line, room = self.fontMetrics().height(), QRect(0, 0, self.width() - 40, self.height())
        text = self.notes.toPlainText()
        needed = self.notes.fontMetrics().boundingRect(room, Qt.TextFlag.TextWordWrap, text)
        height = min(self.height() - 12 * line, needed.height() + 10)
        self.notes.setFixedHeight(round(np.clip(height, 1.6 * line, 3.6 * line)))
        self.plot.getAxis("bottom").showLabel(self.height() > 17 * line)

    def forget(self) -> None:
        self._framed = None

    def _switch(self) -> None:
        fits, chosen = self.session.decompositions, self.list.currentIndex()
        if 0 <= chosen < len(fits):  # the list can be a frame behind
            self.session.switch(fits[chosen])

    def _refit(self) -> None:
        from megviewer.workspace.operations.fits import fitting_of

        session, parts = self.session, self.session.parts
        if session.work is None or parts is None:
            return
        state, history = session.work.state, session.work.history
        if parts.number in history.now.stale and history.needs_refit:
            revisions.refit(session)
        else:
            session.fit(parts.title, lambda task: fitting_of(parts).fit(state, task, parts))

    def _frame(
        self, scores: Array, name: str, others: list[float], two_ended: bool = False
    ) -> tuple[float, float]:
        self.plot.clear()
        self.plot.heading(name)
        low, high = min(0.0, scores.min(), *others), max(0.0, scores.max(), *others)
        self.plot.setYRange(low, high, padding=0.12)
        if self._framed != (framed := (len(scores), self.session.parts)):
            self._framed = framed
            both_ends = two_ended or scores[-1] < -1e-6 * np.abs(scores).max()  # not by rounding
            left, count = -0.5 - 0.03 * len(scores), len(scores)
            self.plot.setLimits(xMin=left, xMax=count - 0.5, minXRange=1)
            self.plot.setXRange(left, (count if both_ends else min(count, 64)) - 0.5, padding=0)
        self.plot.getAxis("bottom").setTicks(
            [[(k, str(k)) for k in range(len(scores))]] if len(scores) < 8 else None
        )
        return low, high

    def _show_convergence(self, history: Any) -> None:
        self.convergence.setVisible(len(history) > 1)
        if len(history) > 1:
            self.convergence.clear()
            self.convergence.heading(
                f"off-diagonal {history[-1]:.1%} after {len(history)} iterations"
            )
            self.convergence.curve(np.arange(len(history)), np.log(history), look.accent)

    def refresh(self) -> None:
        session, parts, live = self.session, self.session.parts, self.session.live_scores
        hint = "Scores appear here. " + (NO_COMPONENTS if session.work else "")
        if self.show_hint(hint if parts is None and not live else None):
            return
        titles = [f"{n + 1}. {each.title}" for n, each in enumerate(session.decompositions)]
        current = None if parts is None else titles[session.decompositions.index(parts)]
        refill(self.list, titles, current)
        self._show_convergence(live.convergence if live else ())
        self.refit.setVisible(bool(session.outdated) and not live)
        if live is not None:
            self._frame(live.scores, live.score_name, [])
            self.plot.dots(np.arange(len(live.scores)), live.scores, look.accent)
            self.caption.setText("Fitting…")
            self.notes.hide()
        elif parts:
            self._show_result()
        else:  # no hint, which would hide the list that leads back
            self.plot.clear()
            self.plot.heading("")
            self.caption.setText("This decomposition has no components.")
            self.notes.hide()

    def _show_result(self) -> None:
        parts = self.session.parts
        assert parts is not None
        checks = parts.known_checks or self.session.live_checks
        scores, index = parts.scores, np.arange(len(parts))
        chance: list[float] = []
        if checks and checks.highest is not None:
            lowest = 0 if checks.lowest is None else checks.lowest.min()
            chance = [float(checks.highest.max()), float(lowest)]
        held_out = checks.held_out if checks else None
        in_sight = [0.0, *chance, *([] if held_out is None else held_out.tolist())]
        low, high = self._frame(scores, parts.fit.score_name, in_sight, parts.fit.two_ended)
        heights = 0.5 * (high - low) * parts.fit.variance / (parts.fit.variance.max() or 1)
        self.plot.addItem(
            pg.BarGraphItem(
                x=index, y0=low, height=heights, width=0.8, pen=pg.mkPen(None), brush=look.rule
            )
        )
        legend = [f"Tallest bar: {parts.fit.variance.max():.1%} of the variance."]
        if chance and checks is not None and checks.highest is not None:
            band = pg.QtWidgets.QGraphicsRectItem(
                QRectF(-10, chance[1], len(parts) + 20, chance[0] - chance[1])
            )
            band.setPen(pg.mkPen(None))
            band.setBrush(tinted("#e69f00", 60))
            self.plot.addItem(band, ignoreBounds=True)
            beyond = np.count_nonzero(np.asarray(checks.above_chance(scores)))
            legend.append(f"Band: chance ({len(checks.highest)} surrogates); {beyond} beyond it.")
        elif parts.known_checks is not None:
            legend.append("No chance level is claimed.")
        if held_out is not None:
            self.plot.dots(index, held_out, look.ink, "x")
            legend.append("×: held-out trials.")
        chosen = set(self.session.chosen)
        self.points.setData(
            [
                {"pos": (k, scores[k]), **mark.spot(k in chosen)}
                for k, mark in enumerate(marks(parts, self.session.now))
            ]
        )
        self.plot.addItem(self.points)
        self.caption.setText(" ".join(legend))
        notes = [*parts.fit.notes, *(checks.warnings if checks else ())]
        if self.session.outdated:
            notes.insert(0, f"Out of date: {self.session.outdated}.")
        if self.notes.toPlainText() != "\n".join(notes):
            self.notes.setPlainText("\n".join(notes))
            self._share_height()
        self.notes.setVisible(bool(notes))

    def table(self) -> Table | None:
        if not (parts := self.session.parts):
            return None
        checks, blank = parts.known_checks, [""] * len(parts)
        extras = (checks.held_out, checks.above_chance(parts.scores)) if checks else (None, None)
        columns = [
            parts.scores.tolist(),
            *(blank if each is None else each.tolist() for each in extras),
        ]
        return [
            ("component", parts.fit.score_name, "held out", "above chance"),
            *zip(range(len(parts)), *columns, strict=True),
        ]
