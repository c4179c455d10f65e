"""The Study menu: opening, saving and exporting a study, and its place in the window."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QObject, pyqtSignal
from PyQt6.QtWidgets import QFileDialog, QWidget

from megviewer.errors import InputError
from megviewer.gui.core.notices import always
from megviewer.gui.core.session import Session
from megviewer.gui.shell.files import Files
from megviewer.gui.studies.following import Following
from megviewer.gui.studies.reviewing import Reviewing
from megviewer.gui.widgets import dialogs
from megviewer.gui.widgets.controls import column, holding
from megviewer.task import Task
from megviewer.wording import counted

if TYPE_CHECKING:
    from megviewer.gui.studies.page import ReviewBar, StudyPage
    from megviewer.studies.model.study import StudyModel

_SAVED_AS, _UNSAVED = "saved-as.txt", "study.megs"


def _home(homes: Path, folder: Path) -> Path:
    """Where a folder's study is kept until it is saved; the folder itself may be read-only."""
    return homes / hashlib.sha256(str(folder.resolve()).encode()).hexdigest()[:16]


def _known(folder: Path, home: Path) -> Iterator[Path]:
    from megviewer.studies.model.document import own_study

    if (home / _SAVED_AS).exists():
        yield Path((home / _SAVED_AS).read_text("utf-8"))
    yield from own_study(folder)
    yield home / _UNSAVED


def _about_unsaved(study: "StudyModel", home: Path) -> str:
    """A script may have saved its own study in a folder that the window had one of."""
    from megviewer.studies.model import document

    unsaved = home / _UNSAVED
    with suppress(InputError):
        if study.path != unsaved and document.holds_decisions(*document.read(unsaved)):
            return f"Another study of this folder holds decisions too. It is {unsaved}."
    return ""


def _opened(path: Path, options: dict[str, Any], home: Path) -> "StudyModel":
    from megviewer.studies.model.study import StudyModel

    if not path.is_dir():
        return StudyModel.open(path)
    if study := StudyModel.resumed(_known(path, home), path, options):
        return study
    study = StudyModel.new(path.resolve(), options)
    home.mkdir(0o700, parents=True, exist_ok=True)
    try:
        study.save(home / _UNSAVED, overwrite=False)
    except InputError:  # another window may have been quicker
        if not (other := StudyModel.resumed(_known(path, home), path, options)):
            raise
        return other
    return study


class Studying(QObject):
    changed = pyqtSignal()  # what the menus depend on
    commanded = pyqtSignal(str)  # a button stands for the action of this name

    def __init__(self, window: QWidget, session: Session, files: Files, homes: Path) -> None:
        super().__init__(window)
        self._window, self._session, self._files, self._homes = window, session, files, homes
        self.reviewing = Reviewing(self, session)
        self.shows_table = False
        self.page: StudyPage | None = None
        self.bar: ReviewBar | None = None
        self.reviewing.wants_table.connect(self.show_table)
        self.reviewing.changed.connect(self.changed)
        Following(self.reviewing).overtaken.connect(self._show_newer_work)
        files.is_kept, files.open_study = self.reviewing.flush, self.open

    @property
    def study(self) -> "StudyModel":
        return self.reviewing.current_study

    @property
    def name(self) -> str:
        path = self.study.path
        return self._place.name if path is None or path.is_relative_to(self._homes) else path.name

    # Its place

    def around(self, views: QWidget) -> QWidget:
        """The window's centre. A study's own views are made when there is one."""
        self._views, self._box = views, column((views, 1), spacing=0)
        self.page = self.bar = None
        centre = holding(self._box)
        self.show_table(self.shows_table)
        return centre

    def show_table(self, shown: bool) -> None:
        has_study = self.reviewing.study is not None
        self.shows_table = has_study and (shown or not self.reviewing.can_show_work)
        if has_study and self.page is None:
            from megviewer.gui.studies.page import ReviewBar, StudyPage

            self.page = StudyPage(self.reviewing, self.commanded.emit, self._save_result)
            self.bar = ReviewBar(self.reviewing, self.commanded.emit)
            self._box.insertWidget(0, self.bar)
            self._box.addWidget(self.page, 1)
        if self.page is not None and self.bar is not None:
            # One goes before the other comes, or the window would grow to hold both.
            for each in (self._views, self.bar) if self.shows_table else (self.page,):
                each.hide()
            (self.page if self.shows_table else self._views).show()
            self.bar.setVisible(has_study and not self.shows_table)
            (self.page.recordings.grid if self.shows_table else self._views).setFocus()
            self.changed.emit()

    def _show_newer_work(self) -> None:
        if not self.shows_table:
            self.reviewing.step(0)

    def toggle(self) -> None:
        if self.shows_table and (self.reviewing.has_newer_work or not self.reviewing.can_show_work):
            self.reviewing.step(0)
        else:
            self.show_table(not self.shows_table)

    # Files

    def choose(self) -> None:
        start = self._files.last_folder
        if name := QFileDialog.getExistingDirectory(self._window, "A folder of recordings", start):
            self._files.open(name)

    def open(self, path: Path, options: dict[str, Any], then: Callable[[], Any]) -> None:
        def work(_: Task) -> "tuple[StudyModel, str]":
            home = _home(self._homes, path)
            study = _opened(path.absolute(), options, home)
            # Once the study has been saved elsewhere, whatever lies there is only an older copy.
            return study, "" if (home / _SAVED_AS).exists() else _about_unsaved(study, home)

        def done(found: "tuple[StudyModel, str]") -> None:
            then()
            self.reviewing.take(found[0])
            if found[1]:
                self._session.say(found[1], level="warning", holds=always)

        self._session.jobs.run(self, "open", work, done, title=f"Opening {path.name}", lasting=True)

    @property
    def _place(self) -> Path:
        return self.study.content.root or self.study.content.recordings[0].parent

    def save(self) -> None:
        start, root = self._place / "study.megs", self.study.content.root
        path = dialogs.ask_target(self._window, "Save the study", start, {".megs": "Study"})
        if path is None:
            return

        def saved() -> None:
            self._files.remember(path)
            if root is not None and (home := _home(self._homes, root)).is_dir():
                (home / _SAVED_AS).write_text(str(path.absolute()), "utf-8")

        is_unsaved = self.study.path is not None and self.study.path.is_relative_to(self._homes)
        self.reviewing.save(path.absolute(), saved, leave_copy=not is_unsaved)

    def export(self, identify: bool = False) -> None:
        from megviewer.studies.batch import deidentify, discover
        from megviewer.studies.batch.workers import usual_jobs
        from megviewer.studies.export import results

        study, reviewing = self.study, self.reviewing
        unaccepted = results.unaccepted(study)
        if unaccepted and not dialogs.ask(self._window, unaccepted, "Export all the same"):
            return
        place = self._place
        if not (name := QFileDialog.getExistingDirectory(self._window, "Export into", str(place))):
            return
        folder = Path(name)
        if discover.is_bids(place) and folder.resolve() in (place, place / "derivatives"):
            folder = place / "derivatives" / "megviewer"
        elif folder.resolve() == place:
            folder /= "cleaned"

        def write(task: Task) -> Any:
            reviewing.wait_for_keeping(task)
            jobs = reviewing.jobs or usual_jobs()
            return results.export(
                study, folder, ".fif", jobs, reviewing.scheduler, task, identify=identify
            )

        def done(result: Any) -> None:
            wrote = f"Wrote {counted(len(result.written), 'recording')} to {folder}."
            text = f"{wrote} {deidentify.about_patients(identify)} {result.about_names}".strip()
            names = study.names
            failures = [f"{names[n]}: {why}" for n, why in result.failed.items()]
            level = "warning" if failures else "info"
            self._session.say(" Not written: ".join([text, *failures]), level=level, holds=always)

        self._session.jobs.run(
            self,
            "export",
            write,
            done,
            False,
            title="Exporting the study",
            lasting=True,
            saving=True,
        )

    def report(self, identify: bool = False) -> None:
        from megviewer.studies.export.report import write_report

        study, start = self.study, self._place / "study.html"

        def write(to: Path, task: Task) -> None:
            self.reviewing.wait_for_keeping(task)
            write_report(study, to, identify, True, task)  # the file dialog has asked

        path = dialogs.ask_target(self._window, "Save the report", start, {".html": "Report"})
        self._files.saves.write(path, write)

    def _save_result(
        self,
        what: str,
        name: str,
        kinds: dict[str, str],
        write: "Callable[[StudyModel, Path, Task], Any]",
    ) -> None:
        study = self.study
        path = dialogs.ask_target(self._window, f"Save {what}", self._place / name, kinds)
        self._files.saves.write(path, lambda to, task: write(study, to, task))

    # Groups

    def show_averages(self) -> None:
        assert self.page is not None
        self.page.tabs.setCurrentWidget(self.page.averages)
        self.show_table(True)

    def show_shared(self) -> None:
        assert self.page is not None
        self.page.tabs.setCurrentWidget(self.page.shared)
        self.show_table(True)

    def name_people(self) -> None:
        from megviewer.studies.group import people

        names, index = self.study.names, self.chosen
        rules = {
            "By what stands before a run's number in the name": people.by_file_names(names),
            "By folder": people.by_folders(names),
            "By BIDS subject, or else each by itself": [""] * len(names),
        }
        one = [] if index is None else [f"Name the person in {names[index]}…"]
        question = "Which recordings are runs of one person?"
        answer = dialogs.ask_item(self._window, question, [*rules, *one])
        if answer in rules:
            self.reviewing.name_people(dict(enumerate(rules[answer])))
        elif answer and index is not None:
            known = people.people_of(self.study)[index]
            if name := dialogs.ask_text(self._window, f"Whose is {names[index]}?", known):
                self.reviewing.name_people({index: name})
        if answer:
            count = len(set(people.people_of(self.study)))
            self._session.say(f"{counted(len(names), 'recording')} of {counted(count, 'person')}.")

    # Work

    def fit(self) -> None:
        from megviewer.documents.recipe import read_recipe
        from megviewer.studies.model import fit_jobs

        assert self.page is not None
        self.page.recordings.grid.setFocus()  # or the button would hand it to Cancel
        if method := self.page.fits[self.page.method.currentText()]:
            self.reviewing.fit(fit_jobs.fitting(method, {}))
        else:
            name, _ = QFileDialog.getOpenFileName(self._window, "A recipe", "", "Recipe (*.json)")
            if name:
                self.reviewing.fit(read_recipe(Path(name)))

    @property
    def chosen(self) -> int | None:
        """The recording that is chosen in the table, or else under review."""
        if self.shows_table and self.page is not None:
            return self.page.recordings.chosen
        return self.reviewing.index

    def exclude(self) -> None:
        if (index := self.chosen) is not None:
            self.reviewing.exclude(index)
            if not self.shows_table and self.study.record(index).decision:
                self.reviewing.go_on()

    def match(self) -> None:
        from megviewer.studies.model.components import Components
        from megviewer.studies.model.proposal import latest

        index, item, now = self.reviewing.index, self._session.current, self._session.now
        assert self.page is not None and index is not None and item is not None
        if item[0] is not latest(now):
            raise InputError("Choose a component of the recording's latest decomposition.")
        self.reviewing.flush()
        self.page.tabs.setCurrentWidget(self.page.matches)
        self.show_table(True)
        self.page.matches.find(index, item[1], lambda task: Components.of(item[0], now, task))

    def assign(self, name: str) -> None:
        if self.page is not None and self.page.map.isVisible():
            self.page.map.assign(name)
