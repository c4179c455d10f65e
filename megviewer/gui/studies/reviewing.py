"""The window's study: fitting it in the background, and going through it recording by recording."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QObject, pyqtSignal

from megviewer.errors import InputError
from megviewer.gui.core.notices import always
from megviewer.gui.core.redraws import single_shot
from megviewer.gui.core.session import Session
from megviewer.task import Task
from megviewer.wording import counted

if TYPE_CHECKING:
    from megviewer.studies.model.fit_jobs import Round
    from megviewer.studies.model.study import Checkout, StudyModel
    from megviewer.workspace.history import History
    from megviewer.workspace.work import Work

_KEEP_AFTER_MS = 1500  # of quiet; then a change is written, so that a crash loses next to nothing
_GATHER_MS = 150  # news of many recordings is drawn at once


class Reviewing(QObject):
    opened = pyqtSignal()  # another study, or none
    changed = pyqtSignal()  # its records, its fitting, or the recording on show
    wants_table = pyqtSignal(bool)  # or else the recording
    _touched = pyqtSignal()  # from any thread

    def __init__(self, parent: QObject, session: Session) -> None:
        super().__init__(parent)
        self.session = session
        self.study: StudyModel | None = None
        self.checkout: Checkout | None = None
        self.fitting: Task | None = None
        self._given_up: Task | None = None  # by Cancel; closing the window only interrupts
        self.jobs: int | None = None
        self.scheduler: str | None = None
        self._awaited: int | None = None  # to be shown once it is fitted or written
        self._ahead: Checkout | None = None
        self._left: Work | None = None  # accepted, and still on show
        self._here = -1  # the recording that was shown last
        self._keeping: dict[int, object] = {}  # recordings that are being written, by the last wish
        self._keep_soon, self._gather = single_shot(self, self.flush), single_shot(self, self._news)
        self._touched.connect(self._gather_news)
        session.changed.connect(self._edited)
        session.opened.connect(self._work_opened)

    def _run(self, name: str, work: Callable[[Task], Any], done: Any, **more: Any) -> None:
        self.session.jobs.run(self, name, work, done, lasting=True, **more)

    # The study

    @property
    def current_study(self) -> "StudyModel":
        """For what can only happen while one is open."""
        assert self.study is not None
        return self.study

    def take(self, study: "StudyModel | None") -> None:
        """Make it the window's study, and go on with whatever fitting it still lacks."""
        self.flush()
        self.session.jobs.cancel(lambda job: job.owner is self and not job.saving)
        if self.study is not None:
            self.study.observers.clear()
        self.study, self.checkout, self._ahead, self._awaited = study, None, None, None
        self.fitting, self._keeping, self._here = None, {}, -1
        self.opened.emit()
        if study is not None:
            study.observers.append(lambda _: self._touched.emit())
            if any(study.is_due(n) and not study.record(n).failure for n in range(len(study))):
                self.fit()
        self.wants_table.emit(study is not None)
        self.changed.emit()

    def _gather_news(self) -> None:
        if not self._gather.isActive():
            self._gather.start(_GATHER_MS)

    def _news(self) -> None:
        self.changed.emit()
        if self._awaited is not None and not self._is_busy(self._awaited):
            self.show(self._awaited)
        elif self._ahead is None:
            self._read_ahead()

    def fit(self, steps: "Round | None" = None) -> None:
        from megviewer.studies.batch.workers import usual_jobs
        from megviewer.studies.model.source_changes import renewal

        study, task = self.current_study, Task()
        if steps is not None:
            self.flush()
            study.add_round(steps)
            study.renew_changed()
        self.fitting, changed = task, [n for n in range(len(study)) if study.change(n)]

        def ended(_: Any = None) -> None:
            if self.fitting is task:
                self.fitting = None
                self._news()
                if renewed := [n for n in changed if steps and not study.change(n)]:
                    told = renewal(study.names, renewed)
                    self.session.say(told, level="warning", holds=always)

        def failed(error: Exception) -> None:
            ended()
            self.session.report(error, always)

        def work(task: Task) -> None:
            self.wait_for_keeping(task)
            study.fit(self.jobs or usual_jobs(), self.scheduler, task, steps)

        def cancelled() -> None:
            if self._given_up is task:
                self.session.attempt(study.drop_rounds_not_begun)
            ended()

        self._run("fit", work, ended, task=task, failed=failed, cancelled=cancelled)
        self.changed.emit()

    def cancel(self) -> None:
        self._given_up = self.fitting
        self.session.jobs.cancel(lambda job: job.owner is self and job.name == "fit")

    # The recording on show

    @property
    def index(self) -> int | None:
        return None if self.checkout is None else self.checkout.index

    def _is_busy(self, index: int) -> bool:
        study, record = self.current_study, self.current_study.record(index)
        is_coming = study.is_due(index) and study.state(index) != "failed" and not record.decision
        return index in self._keeping or self.fitting is not None and is_coming

    def show(self, index: int, select: list[int] | None = None) -> None:
        """With its proposed removal previewed. If its fit is still to come, that comes first."""
        study = self.current_study
        self._awaited, study.wanted = None, index
        if self.checkout and index == self.index and self._is_current(self.checkout):
            self._select(select)
            self.wants_table.emit(False)
            return
        self.flush()
        if self._is_busy(index):
            self._awaited = index
            if index not in self._keeping:
                self.wants_table.emit(True)
                name = study.names[index]
                self.session.say(f"{name} opens once it is fitted.", holds=self._is_waiting)
            return

        def shown(checkout: "Checkout") -> None:
            self.flush()
            self.checkout, self._ahead, self._here = checkout, None, index
            self.session.set_work(checkout.work)
            self._select(select)
            self.wants_table.emit(False)
            self.changed.emit()
            self._read_ahead()

        if self._ahead and self._ahead.index == index and self._is_current(self._ahead):
            self.session.jobs.cancel(lambda job: job.owner is self and job.name == "open")
            shown(self._ahead)
        else:
            title = f"Opening {study.names[index]}"
            self._run("open", lambda _: study.lend(index), shown, title=title, urgent=True)

    @property
    def can_show_work(self) -> bool:
        """Work that has been accepted is out of date, so it is opened again instead."""
        return self.session.work is not None and self.session.work is not self._left

    @property
    def has_cut(self) -> bool:
        """Whether the recording on show has been cut into trials here."""
        return self.checkout is not None and self.checkout.work.state.uncut is not None

    @property
    def has_newer_work(self) -> bool:
        """A fit has come in for the recording on show."""
        return self.checkout is not None and not self._is_current(self.checkout)

    @property
    def is_overtaken(self) -> bool:
        """Whether the study holds a person's newer work, and nothing here would be lost for it."""
        if self.study is None or (checkout := self.checkout) is None:
            return False
        is_saved = not checkout.work.unsaved and checkout.index not in self._keeping
        return is_saved and self.study.record(checkout.index).edits > checkout.record.edits

    def _is_waiting(self) -> bool:
        return self._awaited is not None

    def _is_current(self, checkout: "Checkout") -> bool:
        record = None if self.study is None else self.study.record(checkout.index)
        return record is not None and record.files == checkout.record.files

    def _select(self, components: list[int] | None) -> None:
        from megviewer.studies.model.proposal import identity, latest

        assert self.study is not None and self.checkout is not None
        parts, summary = latest(self.session.now), self.study.record(self.checkout.index).summary
        if parts is not None and summary is not None and summary.fit == identity(parts):
            if self.session.parts is not parts:
                self.session.switch(parts)
            chosen = self.study.proposed(self.checkout.index) if components is None else components
            self.session.select(sorted(chosen, key=lambda k: parts.fit.variance[k]))

    def _work_opened(self) -> None:
        self._left = None
        if self.checkout is not None and self.session.work is not self.checkout.work:
            self.flush()
            self.checkout = None
            self.changed.emit()
        if self.checkout is None:
            self._awaited = None
            self.wants_table.emit(False)

    def following(self) -> int | None:
        """The next recording that a person has still to review, once it is fitted."""
        study, here = self.current_study, self._here
        order = (*range(here + 1, len(study)), *range(max(here + (self.checkout is None), 0)))
        for n in (n for n in order if n not in self._keeping):
            record = study.record(n)
            if not record.decision and (self._is_busy(n) or record.files and not record.failure):
                return n
        return None

    def _read_ahead(self) -> None:
        study = self.study
        if study is None or self.checkout is None or (index := self.following()) is None:
            return
        study.wanted = index

        def read(_: Task) -> "Checkout | None":
            with suppress(InputError):  # it is told when the recording's turn comes
                return study.lend(index)
            return None

        if not self._is_busy(index):
            self._run(
                "ahead", read, lambda checkout: setattr(self, "_ahead", checkout), interrupt=False
            )

    def go_on(self) -> None:
        if (index := self.following()) is not None:
            self.show(index)
            return
        self.wants_table.emit(True)
        study = self.current_study
        unfitted = sum(not study.record(n).files for n in range(len(study)))
        rest = f" {counted(unfitted, 'recording')} could not be reviewed, for lack of a fit."
        self.session.say("Nothing is left to review." + (rest if unfitted else ""))

    def step(self, by: int) -> None:
        self.show((self._here + by) % len(self.current_study))

    # Decisions

    def _edited(self) -> None:
        if self.checkout is not None and self.checkout.work.unsaved:
            self._keep_soon.start(_KEEP_AFTER_MS)

    def flush(self) -> bool:
        """Keep a person's changes. False if the work on show is not the study's."""
        self._keep_soon.stop()
        if (checkout := self.checkout) is not None and checkout.work.unsaved:
            history = checkout.work.history
            self._keep(checkout, lambda _: history, None)
        return checkout is not None or self.session.work is self._left is not None

    def _keep(
        self, checkout: "Checkout", make: Callable[[Task], "History"], decision: str | None
    ) -> None:
        study, wish, keeping = self.current_study, object(), self._keeping
        keeping[checkout.index], before = wish, checkout.record.summary

        def ended(error: Exception | None = None) -> None:
            if keeping.get(checkout.index) is wish:
                del keeping[checkout.index]
            if error is not None:
                self.session.report(error, always)
            after = checkout.record.summary
            is_refitted = before is not None and after is not None and before.fit != after.fit
            if is_refitted and checkout is self.checkout and not self.session.selection:
                self._select(None)
            self._news()

        self._run(
            f"keep {id(checkout)}",
            lambda task: study.keep(checkout, make(task), decision, task),
            lambda _: ended(),
            interrupt=False,
            failed=ended,
            cancelled=ended,
            saving=True,
            title=f"Saving the work on {study.content.recordings[checkout.index].name}",
        )

    def accept(self) -> None:
        """Remove what is selected, as it is previewed, and open the next recording."""
        from megviewer.studies.model.proposal import latest, require_current
        from megviewer.studies.model.store import ACCEPTED
        from megviewer.workspace.selected_steps import removals

        study, session, checkout = self.study, self.session, self.checkout
        assert study is not None and checkout is not None
        history, items, targeted = checkout.work.history, session.selection, session.during_events
        require_current(history.now)
        parts = latest(history.now)
        chosen = [k for fit, k in items if fit is parts and not targeted]
        others = [item for item in items if item[0] is not parts or targeted]

        def make(task: Task) -> "History":
            earlier = history.then(removals(others, history.now, sparing=targeted), task)
            return study.accepted(checkout, earlier, chosen, task)

        self._keep_soon.stop()
        self._keep(checkout, make, ACCEPTED)
        # Until the next one is there, a second key press must find nothing to accept.
        self.checkout, self._left = None, checkout.work
        self.changed.emit()
        self.go_on()

    def exclusion_verb(self, index: int | None) -> str:
        """What `exclude` would do to this recording."""
        if self.study is None or index is None or index >= len(self.study):
            return "Exclude"
        return "Include" if self.study.state(index) == "excluded" else "Exclude"

    def exclude(self, index: int) -> None:
        """Or include it again."""
        from megviewer.studies.model.store import EXCLUDED

        was_out = self.current_study.record(index).decision == EXCLUDED
        self.current_study.exclude(index, not was_out)
        if was_out and self.current_study.is_due(index) and self.fitting is None:
            self.fit()
        self.changed.emit()

    def cut_all(self) -> None:
        """As the recording on show is cut."""
        from megviewer.studies.model.fit_jobs import cutting

        assert self.checkout is not None
        name = self.current_study.names[self.checkout.index]
        self.fit(cutting(self.checkout.work.history, name))
        self.session.say(f"Cutting all like {name}.", holds=lambda: self.fitting is not None)
        self.wants_table.emit(True)

    def name_people(self, names: dict[int, str]) -> None:
        self.current_study.name_people(names)
        self.changed.emit()

    def suggest(self, write: Callable[[], int], asked: int, name: str) -> None:
        """`write` suggests labels, and gives how many were taken."""

        def work(task: Task) -> int:
            self.wait_for_keeping(task)
            return write()

        def done(taken: int) -> None:
            if self.checkout is not None:
                self._select(None)
            text = f"{counted(taken, 'component')} took the suggestion {name}."
            text += " Accept each recording to confirm it."
            if taken < asked:
                text += f" {asked - taken} did not: a person has decided there, or the fit is new."
            self.session.say(text)

        self._run(f"suggest {id(write)}", work, done, title="Labelling", saving=True)

    def wait_for_keeping(self, task: Task) -> None:
        """For a background job that must see every decision."""
        while self._keeping:
            task.check()
            time.sleep(0.02)

    def save(self, path: Path, then: Callable[[], Any], leave_copy: bool) -> None:
        study = self.current_study

        def saved(_: Any) -> None:
            then()
            self.changed.emit()
            self.session.say(f"Saved {path}. Every further fit and decision is kept there.")

        # The file dialog has asked before it gave the name of a file that exists.
        self._run(
            "save",
            lambda t: study.save(path, t, True, leave_copy),
            saved,
            title="Saving the study",
            saving=True,
        )
