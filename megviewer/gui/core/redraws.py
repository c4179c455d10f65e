"""Views are redrawn one at a time, so that keys and clicks get their turn in between."""

from collections.abc import Callable
from weakref import WeakSet

from PyQt6 import sip
from PyQt6.QtCore import QObject, QTimer


def single_shot(parent: QObject, slot: Callable[[], object]) -> QTimer:
    """Not yet started. Starting it again puts its end off."""
    timer = QTimer(parent)
    timer.setSingleShot(True)
    timer.timeout.connect(slot)
    return timer


class Redraws(QObject):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._waiting: dict[QObject, Callable[[], None]] = {}
        self._delays: WeakSet[QTimer] = WeakSet()
        self._timer = single_shot(self, self._next)

    @property
    def busy(self) -> bool:
        delayed = (not sip.isdeleted(timer) and timer.isActive() for timer in self._delays)
        return bool(self._waiting) or any(delayed)

    def later(self, timer: QTimer, milliseconds: int) -> None:
        """Start a view's own timer, at whose end it will ask to be redrawn."""
        self._delays.add(timer)
        timer.start(milliseconds)

    def add(self, view: QObject, redraw: Callable[[], None], first: bool) -> None:
        self._waiting = (
            {view: redraw, **self._waiting} if first else {**self._waiting, view: redraw}
        )
        if not self._timer.isActive():
            self._timer.start(0)

    def _next(self) -> None:
        view = next(iter(self._waiting))
        redraw = self._waiting.pop(view)
        if not sip.isdeleted(view):
            redraw()
        if self._waiting:
            self._timer.start(3)
