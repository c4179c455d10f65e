"""What the views of a group have in common: they wait for the study, and say who is left out."""

from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QStackedWidget, QWidget

from megviewer.errors import InputError
from megviewer.figures.figure import Figure
from megviewer.gui.studies.reviewing import Reviewing
from megviewer.gui.widgets.controls import button, label
from megviewer.gui.widgets.steady import named
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import View
from megviewer.signals.core.cache import Cache
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.studies.group.members import Group
    from megviewer.studies.model.study import StudyModel

# Asks for a file, from what it holds, its usual name and its kinds; and writes it in a job.
Saver = Callable[[str, str, dict[str, str], Callable[["StudyModel", Path, Task], Any]], None]
_PICTURES = {".png": "PNG", ".svg": "SVG", ".pdf": "PDF", ".csv": "CSV table"}
_RESULTS_KEPT = 4


class GroupView(View):
    def __init__(self, reviewing: Reviewing, saver: Saver) -> None:
        super().__init__(reviewing.session, reviewing.changed, reviewing.opened)
        self.reviewing, self.saver = reviewing, saver
        # The view's own results go whenever a recording is opened, but these do not.
        self._known: Cache[Any] = Cache(_RESULTS_KEPT)
        self.cautions = named(label(colour=look.caution, wrap=True, small=True), "Cautions")
        self.problem = named(label(wrap=True), "Why nothing is drawn")
        self.problem.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.problem.setMargin(2 * self.fontMetrics().height())
        self.problem.setMinimumSize(1, 1)
        self.stage = QStackedWidget()  # the message, or what a subclass adds after it
        self.stage.addWidget(self.problem)
        self.caution(())
        reviewing.opened.connect(self.forget_study)

    def forget_study(self) -> None:
        self._known = Cache(_RESULTS_KEPT)

    def is_waiting(self) -> bool:
        waits = self.reviewing.fitting is not None
        hint = "This appears once the fitting has ended." if waits else None
        return self.show_hint(hint if self.reviewing.study else " ")

    def of_group(
        self,
        name: str,
        key: Hashable,
        work: "Callable[[Group], Any]",
        show: Callable[[Any], None],
        clear: Callable[[], object],
        **more: Any,
    ) -> None:
        """As `compute`. The key need not hold the study or the work in it."""
        from megviewer.studies.group.members import Group, version

        study, known = self.reviewing.current_study, self._known
        key = name, version(study), key

        def run(task: Task) -> Any:
            self.reviewing.wait_for_keeping(task)
            return known.get(key, lambda: work(Group(study, task)), task)

        self.compute(name, key, run, show, clear, **more)

    def caution(self, sentences: Iterable[str]) -> None:
        self.cautions.setText(" ".join(sentences))
        self.cautions.setVisible(bool(self.cautions.text()))

    def explain(self, problem: str) -> None:
        """The controls stay, since they may put it right."""
        self.problem.setText(problem)
        self.stage.setCurrentWidget(self.problem)

    def saving(self, text: str, help: str, save: Callable[[], Any]) -> QWidget:
        return button(text, help, lambda: self.session.attempt(save))

    def picture(self) -> Callable[[], Figure] | None:
        """What makes the figure for paper, in the job that saves it."""
        return None

    def save_picture(self) -> None:
        from megviewer.studies.export.group_files import write_picture

        if (make := self.picture()) is None:
            raise InputError("There is no picture yet. Wait for it, or do what the view says.")
        self.saver(
            "the picture",
            f"{self.title.lower().replace(' ', '_')}.png",
            _PICTURES,
            lambda study, to, task: write_picture(study, make(), to, True, task),
        )
