"""Work in the background. Results come back on the GUI thread."""

import gc
import os
import sys
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from PyQt6 import sip
from PyQt6.QtCore import QObject, QTimer, pyqtSignal

from megviewer import heap
from megviewer.errors import Cancelled
from megviewer.limits import within_memory
from megviewer.task import Task

_LONG_JOB = 0.5  # s; after one, freed memory goes back to the system
_PAUSE = 3.0  # s without a job, before a full garbage collection


@dataclass(eq=False)
class Job:
    owner: QObject
    name: str
    work: Callable[[Task], Any]
    done: Callable[[Any], None]
    title: str = ""  # shown in the status bar, with Cancel
    live: Callable[[Any], None] | None = None
    failed: Callable[[Exception], None] | None = None
    cancelled: Callable[[], None] | None = None
    urgent: bool = False  # the eye is waiting; all other jobs yield the processor
    lasting: bool = False  # it outlives the opening of another recording
    saving: bool = False  # it writes a file or leads up to that; only its own button stops it
    task: Task = field(default_factory=Task)
    thread: threading.Thread | None = None
    seen: Any = None

    @property
    def key(self) -> Hashable:
        return id(self.owner), self.name


class Jobs(QObject):
    """Runs one job at a time for each owner and name; only the newest of those waiting is kept."""

    progressed = pyqtSignal()
    failed = pyqtSignal(Exception)
    _finished = pyqtSignal(object, object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._running: dict[Hashable, Job] = {}
        self._waiting: dict[Hashable, Job] = {}
        self._closed = self._collect = False
        self._last_ended = 0.0
        self._finished.connect(self._finish)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._timer.start(50)
        # A collection that starts in a worker would destroy Qt objects there, which crashes Qt.
        self._was_collecting = gc.isenabled()
        gc.disable()
        # Qt hands control back to Python often, and each time waits this long for a busy worker.
        self._switch_interval = sys.getswitchinterval()
        sys.setswitchinterval(0.0002)
        heap.share_between_threads()

    def run(
        self,
        owner: QObject,
        name: str,
        work: Callable[[Task], Any],
        done: Callable[[Any], None],
        interrupt: bool = True,
        **more: Any,
    ) -> None:
        """Without `interrupt`, a running job finishes and is shown first, as a drag needs."""
        job = Job(owner, name, work, done, **more)
        if self._closed:
            return
        if running := self._running.get(job.key):
            self._waiting[job.key] = job
            if interrupt:
                running.task.cancel()
        else:
            self._start(job)

    def _start(self, job: Job) -> None:
        def work() -> None:
            if not job.urgent and sys.platform == "linux":  # elsewhere this would slow the process
                os.nice(10)
            start = time.monotonic()
            try:
                with within_memory("Close other programs, or crop the recording."):
                    result, error = job.work(job.task), None
            except Exception as caught:
                result, error = None, caught
            if time.monotonic() - start > _LONG_JOB:
                heap.give_back()
            if not self._closed:
                self._finished.emit(job, result, error)

        self._running[job.key] = job
        job.thread = threading.Thread(target=work, name=f"megviewer {job.name}", daemon=True)
        job.thread.start()

    def _finish(self, job: Job, result: Any, error: Exception | None) -> None:
        del self._running[job.key]
        self._last_ended = time.monotonic()
        following = self._waiting.pop(job.key, None)
        if following:
            self._start(following)
        if job.title:
            self.progressed.emit()
        if self._closed or sip.isdeleted(job.owner):
            return
        # A cancel can come too late for a save, whose file is then there, or whose error counts.
        if isinstance(error, Cancelled) or job.task.cancelled and not job.saving:
            if job.cancelled and not following:
                job.cancelled()
        elif error is not None:
            (job.failed or self.failed.emit)(error)
        else:
            job.done(result)

    def _poll(self) -> None:
        for job in list(self._running.values()):
            fresh = job.task.live is not job.seen and not job.task.cancelled
            if job.live and fresh and not sip.isdeleted(job.owner):
                job.seen = job.task.live
                job.live(job.seen)
        if self._running:
            self.progressed.emit()
        young, middle, old = gc.get_count()
        # A full collection holds the window for a tenth of a second, so it waits for a pause.
        rested = time.monotonic() - self._last_ended > _PAUSE
        if not self._running and (old > (20 if rested else 200) or self._collect):
            self._collect = False
            gc.collect()
        elif young > 2000:
            gc.collect(0 if middle < 10 else 1)

    def collect_soon(self) -> None:
        """A workspace that is let go holds cycles, and with them its data."""
        self._collect = True

    @property
    def busy(self) -> bool:
        return bool(self.stragglers() if self._closed else self._running)

    @property
    def shown(self) -> Job | None:
        """The job that the status bar names: a save, if there is one."""
        titled = [job for job in self._running.values() if job.title and not job.task.cancelled]
        return max(titled, key=lambda job: job.saving, default=None)

    @property
    def saves(self) -> list[Job]:
        jobs = [*self._running.values(), *self._waiting.values()]
        return [job for job in jobs if job.saving and not job.task.cancelled]

    def cancel_computing(self) -> bool:
        """Stop all jobs with a title, except saves. False if there was none."""

        def computes(job: Job) -> bool:
            return bool(job.title) and not job.saving and not job.task.cancelled

        found = any(map(computes, [*self._running.values(), *self._waiting.values()]))
        self.cancel(computes)
        return found

    def cancel_shown(self) -> None:
        shown = self.shown
        if shown is not None and shown.saving:
            self.cancel(lambda job: job.key == shown.key)
        else:
            self.cancel_computing()

    def cancel(self, which: Callable[[Job], Any]) -> None:
        self._waiting = {key: job for key, job in self._waiting.items() if not which(job)}
        for job in filter(which, self._running.values()):
            job.task.cancel()
        self.progressed.emit()

    def stragglers(self) -> list[threading.Thread]:
        return [j.thread for j in self._running.values() if j.thread and j.thread.is_alive()]

    def close(self) -> None:
        self._closed = True
        self._timer.stop()
        self.cancel(lambda _: True)
        for thread in self.stragglers():
            thread.join(3)
        sys.setswitchinterval(self._switch_interval)
        if self._was_collecting:
            gc.enable()
