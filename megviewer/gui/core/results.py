"""Keeps what a view has drawn from background jobs in step with what it last asked for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from PyQt6.QtCore import QObject

from megviewer.gui.core.jobs import Jobs
from megviewer.gui.core.redraws import single_shot
from megviewer.task import Task

_PATIENCE_MS = 300  # the old picture waits this long for the new, so that quick jobs do not flicker
_NOTHING = object()


class _Slot:
    """One part of a picture: the key that is wanted, and the key whose result is drawn."""

    def __init__(self, parent: QObject, clear: Callable[[], object]) -> None:
        self.clear = clear
        self.wanted: Any = _NOTHING
        self.drawn: Any = _NOTHING
        self.overdue = single_shot(parent, lambda: self._give_way())
        self.overdue.setInterval(_PATIENCE_MS)

    def _give_way(self) -> None:
        self.drawn = _NOTHING
        self.clear()


class Results(QObject):
    def __init__(self, view: QObject, jobs: Jobs) -> None:
        super().__init__(view)
        self._view, self._jobs = view, jobs
        self._slots: dict[str, _Slot] = {}
        self._asked: set[str] = set()

    @contextmanager
    def only_those_asked(self) -> Iterator[None]:
        """Whatever is not asked for again within this block is dropped."""
        self._asked = set()
        try:
            yield
        finally:
            for name in self._slots.keys() - self._asked:
                self.drop(name)

    def ask(
        self,
        name: str,
        key: Any,
        work: Callable[[Task], Any],
        show: Callable[[Any], None],
        clear: Callable[[], object],
        failed: Callable[[Exception], None],
        live: bool = False,
        retry: bool = True,
        **more: Any,
    ) -> None:
        """With `live`, stages are shown too. Without `retry`, a cancelled job stays cancelled."""
        self._asked.add(name)
        slot = self._slots[name] = self._slots.get(name) or _Slot(self, clear)
        if slot.wanted == key:
            return
        slot.wanted, slot.clear = key, clear
        if slot.drawn == key:
            self._stop(name, slot)
            return

        def draw(result: Any, of: Any = _NOTHING) -> None:
            slot.drawn = of
            if slot.wanted == key:
                slot.overdue.stop()
            else:
                slot.overdue.start()
            show(result)

        def fail(error: Exception) -> None:
            if slot.wanted == key:
                self.drop(name)
                failed(error)

        def cancelled() -> None:
            if retry and self._slots.get(name) is slot and slot.drawn != slot.wanted:
                self.drop(name)

        if not slot.overdue.isActive():
            slot.overdue.start()
        self._jobs.run(
            self._view,
            name,
            work,
            lambda result: draw(result, key),
            live=draw if live else None,
            failed=fail,
            cancelled=cancelled,
            **more,
        )

    def drop(self, name: str) -> None:
        """Cancel the job, forget its key, and take its result out of the picture."""
        if slot := self._slots.pop(name, None):
            self._stop(name, slot)
            slot.overdue.deleteLater()
            slot.clear()

    def drop_all(self) -> None:
        for name in list(self._slots):
            self.drop(name)

    def _stop(self, name: str, slot: _Slot) -> None:
        slot.overdue.stop()
        self._jobs.cancel(lambda job: job.owner is self._view and job.name == name)
