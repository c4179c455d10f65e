"""The component traces under the channels. They follow the selection."""

from typing import TYPE_CHECKING, Any

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QScrollBar, QWidget

from megviewer.gui.browser.frames import Request, Trace
from megviewer.gui.browser.pane import TracePane
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import adding, row
from megviewer.gui.widgets.theme import look, marks
from megviewer.signals.base import Buffered, Cache, Signal

if TYPE_CHECKING:
    from megviewer.workspace.fitted import Fitted
    from megviewer.workspace.snapshot import Snapshot


def _row_span(parts: "Fitted", k: int, now: "Snapshot") -> float:
    """Sources have unit variance; a spiky one gets room for its largest pulse."""
    profile = now.known_profile(parts)
    peak = np.abs(profile.snippets[k]).max() if profile and not parts.unsigned else 0
    return float(np.clip(1.5 * peak, 7, 30))


class ComponentTraces(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._signals: Cache[Signal] = Cache(1)
        self._followed: tuple[Any, list[int]] = None, []
        self.pane, self.bar = TracePane(session, False), QScrollBar()
        self.pane.name_clicked.connect(self._clicked)
        self.pane.trace_clicked.connect(self._clicked)
        self.setLayout(row((self.pane, 1), self.bar))

    def _clicked(self, k: int, held: Qt.KeyboardModifier) -> None:
        if k < len(self._session.parts or ()):
            self._session.select([k], adding(held))

    def _visible(self, parts: "Fitted") -> range:
        count = min(max(round(self.height() / (1.7 * self.fontMetrics().height())), 2), len(parts))
        self.bar.setRange(0, len(parts) - count)
        self.bar.setPageStep(count)
        last = self._session.chosen[-1:]
        if self._followed[0] is not parts:
            self.bar.setValue(0)
        if last and self._followed != (parts, last):
            self.bar.setValue(int(np.clip(self.bar.value(), last[0] - count + 1, last[0])))
        self._followed = parts, last
        return range(self.bar.value(), self.bar.value() + count)

    def show_range(self, start: int, stop: int) -> None:
        from megviewer.recording.montages import Derivation

        parts = self._session.parts
        self.setVisible(bool(parts))
        if not parts:
            return
        visible, shown = self._visible(parts), marks(parts, self._session.now)
        colours = [look.ink if mark.name == "other" else mark.style.colour for mark in shown]
        traces = tuple(
            Trace(Derivation(f"{shown[k].text}  {k}", k), str(k), colours[k], slot)
            for slot, k in enumerate(visible)
        )
        spans = {str(k): _row_span(parts, k, self._session.now) for k in visible}
        signal = self._signals.get(parts, lambda: Buffered(parts.signal))
        self.pane.highlighted = set(self._session.chosen)
        self.pane.ask(Request(signal, None, traces, len(visible), start, stop, spans, {}, margin=6))
