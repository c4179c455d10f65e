"""Following what other programs do to the window's study, and to its recordings' files."""

from typing import TYPE_CHECKING

from PyQt6.QtCore import QObject, pyqtSignal

from megviewer.gui.core.redraws import single_shot
from megviewer.gui.studies.reviewing import Reviewing
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.studies.model.study import StudyModel

# Longer than the pause that a full garbage collection waits for. A look asks the drive about a few
# files of each recording, so large studies get fewer.
_PAUSE_MS, _PAUSE_MS_EACH = 4000, 10


class Following(QObject):
    overtaken = pyqtSignal()  # a person has changed the recording on show elsewhere

    def __init__(self, reviewing: Reviewing) -> None:
        super().__init__(reviewing)
        self._reviewing, self._told = reviewing, ""
        self._timer = single_shot(self, self._look)
        reviewing.opened.connect(self._begin)

    def _begin(self) -> None:
        self._told = ""
        self._reviewing.session.jobs.cancel(lambda job: job.owner is self)
        self._look()

    def _look(self) -> None:
        self._timer.stop()
        if (study := self._reviewing.study) is None:
            return

        def look(task: Task) -> str:
            from megviewer.studies.model.fitting import CHANGED

            study.survey(task)
            changed = (n for n in range(len(study)) if study.state(n) == CHANGED)
            return next((study.record(n).failure for n in changed), "")

        self._reviewing.session.jobs.run(
            self,
            "look",
            look,
            lambda news: self._looked(study, news),
            failed=lambda error: self._looked(study, str(error)),
            cancelled=lambda: self._looked(study, self._told),
            lasting=True,
        )

    def _looked(self, study: "StudyModel", news: str) -> None:
        if study is not self._reviewing.study:
            return
        is_new, self._told = news != self._told, news
        if news and is_new:
            self._reviewing.session.say(news, level="warning", holds=lambda: self._told == news)
        if self._reviewing.is_overtaken:
            self.overtaken.emit()
        self._timer.start(_PAUSE_MS + _PAUSE_MS_EACH * len(study))
