"""Autosave, and recovery of what a crash left behind."""

import uuid
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QLockFile, QObject, QTimer

from megviewer.assets import data_folder
from megviewer.gui.core.notices import always
from megviewer.gui.core.session import Session, log
from megviewer.gui.shell.files import opened

_EVERY_MS = 20_000


class Autosave(QObject):
    """Each window holds a lock beside its file; a file whose lock is free was left by a crash."""

    def __init__(self, parent: QObject, session: Session, accept: Callable[[], None]) -> None:
        super().__init__(parent)
        self._session, self._accept = session, accept
        self.path = data_folder() / "autosave" / f"{uuid.uuid4().hex}.megv"
        self._lock = QLockFile(f"{self.path}.lock")
        self._dirty = self._failing = self._recovered = False
        session.changed.connect(self._mark)
        session.opened.connect(self._discard)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.save)
        self._timer.start(_EVERY_MS)

    def _mark(self) -> None:
        self._dirty = True

    def _discard(self) -> None:
        with suppress(OSError):  # Windows refuses while a virus scanner has it open
            self.path.unlink()

    def save(self) -> None:
        work = self._session.work
        if work is None or not self._dirty or work.state.recording.origin.path is None:
            return
        self._dirty = False
        if not work.unsaved:
            self._discard()
            return
        from megviewer.documents.workspace_file import storage

        history, view = work.history, deepcopy(work.view)

        def write(task: Any) -> None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock.tryLock(0)
            storage.save(history, view, self.path, task)

        def done(_: Any) -> None:
            self._failing = False
            self._session.notices.review()

        def at_risk() -> bool:
            return self._failing and self._session.work is work and work.unsaved

        def failed(error: Exception) -> None:
            log.warning("Autosave failed", exc_info=error)
            self._failing = True
            self._session.say(f"Autosave failed: {error}", level="warning", holds=at_risk)

        self._session.jobs.run(self, "autosave", write, done, interrupt=False, failed=failed)

    def abandoned(self) -> list[Path]:
        found = []
        for path in sorted(self.path.parent.glob("*.megv"), key=lambda each: -each.stat().st_mtime):
            lock = QLockFile(f"{path}.lock")
            lock.setStaleLockTime(0)
            if path != self.path and lock.tryLock(0):
                lock.unlock()
                found.append(path)
        return found

    def offer_recovery(self) -> None:
        if self.abandoned():
            self._session.say(
                "MEGViewer did not close properly, and unsaved work was kept.",
                ("Recover", self._accept),
                "warning",
                lambda: not self._recovered,
            )

    def recover(self) -> None:
        paths = self.abandoned()
        if not paths:
            self._session.say("There is no unsaved work to recover.")
            return

        def done(work: Any) -> None:
            self._recovered = True
            work.mark_unsaved()
            self._session.set_work(work)
            self._mark()
            self._lock.tryLock(0)
            paths[0].replace(self.path)

        def failed(error: Exception) -> None:
            kept = paths[0].replace(data_folder() / paths[0].name)
            self._session.say(f"{error} The work is kept as {kept}.", level="error", holds=always)

        self._session.jobs.run(
            self,
            "recover",
            lambda _: opened(paths[0], {}),
            done,
            title="Recovering",
            failed=failed,
            lasting=True,
        )

    def close(self) -> None:
        self._timer.stop()
        self._discard()
        self._lock.unlock()
