"""Writing files in the background. However a save ends, the user is told."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QObject
from PyQt6.QtWidgets import QWidget

from megviewer.errors import InputError
from megviewer.gui.core.notices import always
from megviewer.gui.core.session import Session
from megviewer.gui.widgets import dialogs
from megviewer.task import Task

Writer = Callable[[Path, Task], Any]


class Saves(QObject):
    """A path of None is a file dialog that was cancelled, and does nothing."""

    def __init__(self, window: QWidget, session: Session) -> None:
        super().__init__(window)
        self._window, self._session = window, session
        self._unwritten = 0  # saves that failed or were cancelled

    def write(
        self,
        path: Path | None,
        write: Writer,
        then: Callable[[], Any] | None = None,
        notes: Sequence[str] = (),
        taken: Callable[[str], Any] | None = None,
    ) -> None:
        """`notes` are said with the news. `taken` is told why a file may not be replaced."""

        def done(_: Any) -> None:
            self._session.say(" ".join([f"Saved {path}.", *notes]))
            if then:
                then()

        def failed(error: Exception) -> None:
            self._failed(error)
            if taken and isinstance(error, InputError) and error.parameter == "overwrite":
                taken(str(error))

        if path is not None:
            self._run("write", path, write, done, failed)

    def write_unless_lossy(
        self,
        path: Path | None,
        losses: Callable[[Path, Task], list[str]],
        write: Writer,
        notes: Sequence[str] = (),
    ) -> None:
        """Find what the format would lose, and if there is anything, ask first."""
        if path is None:
            return

        def check(to: Path, task: Task) -> tuple[list[str], Task]:
            task.report("Checking the format", 0)
            return losses(to, task), task

        def confirm(found: tuple[list[str], Task]) -> None:
            lost, task = found
            question = "\n• ".join([f"In the format of {path.name}:\n", *lost])
            if task.cancelled or lost and not dialogs.ask(self._window, question, "Save"):
                self._cancelled(path)
            else:
                self.write(path, write, notes=notes)

        self._run("losses", path, check, confirm, self._failed)

    def _run(
        self,
        stage: str,
        path: Path,
        work: Writer,
        done: Callable[[Any], None],
        failed: Callable[[Exception], None],
    ) -> None:
        self._session.jobs.run(
            self,
            f"{stage} {path}",
            lambda task: work(path, task),
            done,
            interrupt=False,
            title=f"Saving {path.name}",
            failed=failed,
            cancelled=lambda: self._cancelled(path),
            lasting=True,
            saving=True,
        )

    def _failed(self, error: Exception) -> None:
        self._unwritten += 1
        # The user may be at work on something else, and would take the file for saved.
        self._session.report(error, always)

    def _cancelled(self, path: Path) -> None:
        self._unwritten += 1
        self._session.say(f"Cancelled: {path} was not written.", level="warning")

    def may_quit(self) -> bool:
        """True once all saves have worked, or if the user gives them up."""
        jobs, unwritten = self._session.jobs, self._unwritten
        if not jobs.saves:
            return True
        lines = dict.fromkeys(f"{job.title} has not finished." for job in jobs.saves)
        question = "\n".join([*lines, "The window will close after that."])
        given_up = dialogs.ask(
            self._window, question, "Quit without it", holds=lambda: bool(jobs.saves)
        )
        return bool(given_up) or not jobs.saves and self._unwritten == unwritten
