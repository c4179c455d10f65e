"""The one message in the status bar. It goes when what it speaks of has changed."""

from collections.abc import Callable
from typing import Any, NamedTuple

from PyQt6.QtCore import QObject, pyqtSignal

Offer = tuple[str, Callable[[], None]]
Holds = Callable[[], bool]


def unchanged(subject: Callable[[], Any]) -> Holds:
    """True for as long as `subject` gives what it gives now."""
    before = subject()
    return lambda: bool(subject() == before)


def always() -> bool:
    """For what must not be missed: it stays until it is closed, or another takes its place."""
    return True


class Notice(NamedTuple):
    text: str
    level: str
    offer: Offer | None
    holds: Holds


class Notices(QObject):
    changed = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.current: Notice | None = None

    def post(self, notice: Notice | None) -> None:
        self.current = notice
        self.changed.emit()

    def dismiss(self) -> None:
        self.post(None)

    def review(self) -> None:
        """Run at each of the session's signals. Call it for a change that has none."""
        if self.current is not None and not self.current.holds():
            self.dismiss()
