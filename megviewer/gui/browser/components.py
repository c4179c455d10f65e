"""The component traces under the channels. They follow the selection."""

from typing import TYPE_CHECKING, Any

import numpy as np
from PyQt6.QtCore import Qt

from megviewer.display.rows import Trace
from megviewer.display.viewport import Viewport
from megviewer.gui.browser.frames import Request
from megviewer.gui.browser.pane import TracePane
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import adding
from megviewer.gui.widgets.theme import look, marks
from megviewer.signals.core.base import Buffered
from megviewer.signals.core.cache import Cache

if TYPE_CHECKING:
    from megviewer.workspace.decomposition.model import DecompositionModel
    from megviewer.workspace.decomposition.realign import Placed
    from megviewer.workspace.snapshot import Snapshot


def _row_span(parts: "DecompositionModel", k: int, now: "Snapshot") -> float:
    """Sources have unit variance; a spiky one gets room for its largest pulse."""
    profile = now.known_profile(parts)
    peak = np.abs(profile.snippets[k]).max() if profile and not parts.has_delays else 0
    return float(np.clip(1.5 * peak, 7, 30))


class ComponentTraces(TracePane):
    """Without display filters, since a component is judged by all that it holds."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, of_channels=False)
        self._placed: Cache[Placed | None] = Cache(1)
        self._followed: tuple[Any, list[int]] = None, []
        self.name_clicked.connect(self._clicked)
        self.trace_clicked.connect(self._clicked)

    def _clicked(self, k: int, held: Qt.KeyboardModifier) -> None:
        if k < len(self._session.parts or ()):
            self._session.select([k], adding(held))

    def _visible(self, parts: "DecompositionModel") -> range:
        count = min(max(round(self.height() / (1.7 * self.fontMetrics().height())), 2), len(parts))
        first = self.bar.value() if self._followed[0] is parts else 0
        last = self._session.chosen[-1:]
        if last and self._followed != (parts, last):
            first = int(np.clip(first, last[0] - count + 1, last[0]))
        self._followed = parts, last
        self.scroll_range(first, count, len(parts))
        return range(self.bar.value(), self.bar.value() + count)

    def placed(self, parts: "DecompositionModel") -> "Placed | None":
        from megviewer.workspace.decomposition.realign import placed

        state = self._session.now.state

        def place() -> "Placed | None":
            found = placed(parts, state)
            return found and found._replace(signal=Buffered(found.signal))

        return self._placed.get((parts, state.recording.source.axes), place)

    def clear(self) -> None:
        super().clear()
        self._placed, self._followed = Cache(1), (None, [])

    def show_range(
        self, parts: "DecompositionModel", start: int, stop: int, view: Viewport
    ) -> None:
        from megviewer.recording.montages import Derivation

        if (placed := self.placed(parts)) is None:
            self.clear()
            return
        visible, shown = self._visible(parts), marks(parts, self._session.now)
        colours = [look.ink if mark.name == "other" else mark.style.colour for mark in shown]
        sign = -1 if view.negative_up and not parts.has_delays else 1
        traces = tuple(
            Trace(Derivation(f"{shown[k].text}  {k}", k), str(k), slot, colours[k], sign=sign)
            for slot, k in enumerate(visible)
        )
        spans = {str(k): _row_span(parts, k, self._session.now) for k in visible}
        self.highlighted = set(self._session.chosen)
        request = Request(
            placed.signal, None, traces, start, stop, spans, lambda kind, *_: spans[kind],
            margin=6, clipping=view.clipping,
        )  # fmt: skip
        self.ask(request)
