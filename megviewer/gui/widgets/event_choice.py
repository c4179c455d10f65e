"""The choice of the event that a component's trials are cut around."""

from collections.abc import Callable, Mapping, Sized
from typing import Any

from PyQt6.QtWidgets import QComboBox

from megviewer.gui.widgets.controls import adding, choice, refill
from megviewer.methods.event_names import members, one_name


def commonest_first(events: Mapping[str, Sized]) -> list[str]:
    return sorted(events, key=lambda name: -len(events[name]))


def event_box(help: str, action: Callable[[], Any], width: int = 9, blank: int = 0) -> QComboBox:
    """Ctrl-click pools an event with those chosen. The first `blank` items are no events."""
    chosen = [0]

    def picked() -> None:
        names = [box.itemText(n) for n in range(box.count())]
        if adding() and min(chosen[0], box.currentIndex()) >= blank:
            pooled = [*members(names[chosen[0]], names[: box.property("own")]), box.currentText()]
            offer_events(box, names[: box.property("own")], one_name("event", pooled))
        chosen[0] = box.currentIndex()
        action()

    box = choice([], f"{help} Ctrl-click pools several.", picked, width)
    box.highlighted.connect(lambda: chosen.__setitem__(0, box.currentIndex()))
    return box


def offer_events(box: QComboBox, names: list[str], current: str | None = None) -> None:
    """A pooled name stays on offer for as long as it is chosen, and its events are there."""
    current = current or box.currentText()
    is_pooled = current not in names and set(members(current, names)) <= set(names)
    refill(box, [*names, current] if is_pooled else names, current)
    box.setProperty("own", len(names))


class EventChoice:
    """One decomposition's own event does not carry over to the next; the user's pick does."""

    def __init__(self, help: str, changed: Callable[[], None]) -> None:
        self.box = event_box(help, self._pick)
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
        known = (name for name in order if name and set(members(name, names)) <= set(names))
        offer_events(self.box, names, next(known, names[0] if names else None))
        return self.box.currentText()

    def forget(self) -> None:
        self._parts = self._picked_for = self._picked = None
