"""The choice of the event that a component's trials are cut around."""

from collections.abc import Callable
from typing import Any

from megviewer.gui.widgets.controls import choice, refill


class EventChoice:
    """One decomposition's own event does not carry over to the next; the user's pick does."""

    def __init__(self, help: str, changed: Callable[[], None], width: int = 9) -> None:
        self.box = choice([], help, self._pick, width)
        self.box.setAccessibleName("Event")
        self._changed = changed
        self._parts: Any = None
        self._picked_for: Any = None
        self._picked: str | None = None

    def _pick(self) -> None:
        self._picked_for, self._picked = self._parts, self.box.currentText()
        self._changed()

    def offer(self, parts: Any, names: list[str], fitted: str | None) -> str:
        """List the names for this decomposition, and give the one to use."""
        self._parts = parts
        order = (self._picked, fitted) if self._picked_for is parts else (fitted, self._picked)
        refill(self.box, names, next((name for name in (*order, *names) if name in names), None))
        return self.box.currentText()

    def forget(self) -> None:
        self._parts = self._picked_for = self._picked = None
