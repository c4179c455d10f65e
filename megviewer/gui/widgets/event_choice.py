"""The choice of the event that a component's trials are cut around."""

from collections.abc import Callable, Mapping, Sized
from typing import Any

from megviewer.gui.widgets.controls import choice, refill


def commonest_first(events: Mapping[str, Sized]) -> list[str]:
    return sorted(events, key=lambda name: -len(events[name]))


class EventChoice:
    """One decomposition's own event does not carry over to the next; the user's pick does."""

    def __init__(self, help: str, changed: Callable[[], None]) -> None:
        self.box = choice([], help, self._pick)
        self.box.setAccessibleName("Event")
        self._changed = changed
        self._parts: Any = None
        self._picked_for: Any = None
        self._picked: str | None = None

    def _pick(self) -> None:
        self._picked_for, self._picked = self._parts, self.box.currentText()
        self._changed()

    def offer(self, parts: Any, events: Mapping[str, Sized]) -> str:
        """List this decomposition's events, and give the one to use."""
        self._parts, names, fitted = parts, commonest_first(events), parts.fit.chosen.get("event")
        order = (self._picked, fitted) if self._picked_for is parts else (fitted, self._picked)
        refill(self.box, names, next((name for name in (*order, *names) if name in names), None))
        return self.box.currentText()

    def forget(self) -> None:
        self._parts = self._picked_for = self._picked = None
