"""The File menu: opening recordings and saving workspaces, in the background."""

from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QSettings
from PyQt6.QtWidgets import QFileDialog, QWidget

from megviewer.errors import InputError, SourceChanged
from megviewer.gui.core.revisions import warn_of_suspended
from megviewer.gui.core.session import Session
from megviewer.gui.shell.exports import Exports, agreed
from megviewer.gui.widgets import dialogs
from megviewer.gui.widgets.controls import typed_number
from megviewer.recording.files.paths import is_recording_folder
from megviewer.recording.model.channels import UNITS
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.workspace.work import Work


def opened(path: Path, options: dict[str, Any]) -> "Work":
    """For a background job, which then also takes the second that MNE needs to load."""
    from megviewer.documents.opening import open_work

    return open_work(path, **options)


def is_study(path: Path) -> bool:
    return path.suffix.lower() == ".megs" or path.is_dir() and not is_recording_folder(path)


class Files(Exports):
    def __init__(self, window: QWidget, session: Session, settings: QSettings) -> None:
        super().__init__(window, session)
        self._settings = settings
        self._saved_as: Path | None = None
        self.asks = True
        # The window's study sets these two.
        self.is_kept: Callable[[], bool] = lambda: False
        self.open_study: Callable[[Path, dict[str, Any], Callable[[], Any]], None]

    @property
    def recent(self) -> list[str]:
        return self._settings.value("recent", [], list)

    def remember(self, path: Path) -> None:
        self._settings.setValue(
            "recent", list(dict.fromkeys([str(path.absolute()), *self.recent]))[:10]
        )

    # Opening

    def may_discard(self, again: Callable[[], Any]) -> bool:
        """If the user saves first, this is False, and `again` is called once that has worked."""
        work = self._session.work
        if self.is_kept() or not self.asks or work is None or not work.unsaved:
            return True
        question = "The steps, fits and labels have not been saved."
        answer = dialogs.ask(self._window, question, "Save workspace…", "Discard")
        if answer == "Save workspace…":
            self.save_workspace(then=again)
        return answer == "Discard"

    @property
    def last_folder(self) -> str:
        return str(Path(self.recent[0]).parent) if self.recent else ""

    def choose(self, folder: bool = False) -> None:
        window, start = self._window, self.last_folder
        if folder:
            name = QFileDialog.getExistingDirectory(window, "Open a .ds or .mff folder", start)
        else:
            title = "Open a recording, a workspace or a study"
            name = QFileDialog.getOpenFileName(window, title, start)[0]
        if name:
            self.open(name)

    def open(self, name: str, **options: Any) -> None:
        if self.may_discard(lambda: self.open(name, **options)):
            path = Path(name)
            if is_study(path):
                self._saved_as = None
                self.open_study(path, options, lambda: self.remember(path))
            else:
                self._load(path, options)

    def _load(self, path: Path, options: dict[str, Any]) -> None:
        def done(work: "Work") -> None:
            self._saved_as = path if path.suffix.lower() == ".megv" else None
            self.remember(path)
            self._session.set_work(work)
            warn_of_suspended(self._session)
            # A large recording that has been copied or touched is compared while the user reads.
            if not (source_check := work.state.recording.source.opened.source_check).is_verified:
                self._session.jobs.run(
                    self,
                    "check",
                    source_check.check,
                    lambda _: None,
                    title="Checking the recording",
                    failed=differs,
                )

        def differs(error: Exception) -> None:
            self._session.report(error)
            if isinstance(error, SourceChanged) and (answer := self._ask_about_change(path)):
                self.open(str(path), **{**options, **answer})  # which asks about new work first

        def failed(error: Exception) -> None:
            self._session.report(error)
            if isinstance(error, SourceChanged) and path.suffix.lower() == ".megv":
                if answer := self._ask_about_change(path):
                    self._load(path, {**options, **answer})
                return
            if not isinstance(error, InputError) or not error.parameter:
                return
            try:
                value = self._ask_for(error)
            except InputError as mistyped:
                failed(mistyped)
            else:
                if value is not None:
                    self._load(path, {**options, error.parameter: value})

        self._session.jobs.run(
            self,
            "open",
            lambda _: opened(path, options),
            done,
            title=f"Opening {path.name}",
            failed=failed,
            lasting=True,
        )

    def _ask_about_change(self, path: Path) -> dict[str, Any]:
        question = f"The recording is no longer the one that {path.name} was saved on."
        answer = dialogs.ask(self._window, question, "Find the original…", "Use this one")
        if answer == "Use this one":
            return {"changed": True}
        original = answer and self._ask_where()
        return {"recording": original} if original else {}

    def _ask_where(self) -> str | None:
        return QFileDialog.getOpenFileName(self._window, "Where is the recording now?")[0] or None

    def _ask_for(self, error: InputError) -> Any:
        """What a file leaves unsaid."""
        window, cause = self._window, str(error).split(". ")[0] + "."
        match error.parameter:
            case "sfreq":
                text = dialogs.ask_text(window, f"{cause} Sampling rate in Hz:")
                return typed_number(text or "", "sfreq")
            case "unit":
                units = sorted(UNITS, key=lambda unit: unit != "µV")
                return dialogs.ask_item(window, f"{cause} The values are in:", units)
            case "decimal":
                return dialogs.ask_item(window, f"{cause} The decimal mark is:", [",", "."])
            case "stream":
                label = dialogs.ask_item(window, f"{cause} Open:", list(error.choices))
                return error.choices.get(label or "")
            case "partial":
                return True if dialogs.ask(window, cause, "Open what is there") else None
            case "recording" if dialogs.ask(window, cause, "Find it…"):
                return self._ask_where()
        return None

    def open_demo(self) -> None:
        def simulate(_: Task) -> "Work":
            from megviewer.demos.meg import demo_work

            return demo_work()

        if self.may_discard(self.open_demo):
            self._saved_as, session = None, self._session
            title = "Simulating the demo"
            session.jobs.run(self, "open", simulate, session.set_work, title=title, lasting=True)

    def import_ica(self) -> None:
        from megviewer.workspace.operations.fits import ImportIca

        state = self._work.state
        start = str(state.recording.origin.path or "")
        if name := QFileDialog.getOpenFileName(
            self._window, "Import an ICA", start, "ICA (*.fif *.fif.gz *.set)"
        )[0]:
            self._session.fit("Importing", lambda task: ImportIca.of(source=name).fit(state, task))

    # Saving

    def save_workspace(self, rename: bool = False, then: Callable[[], Any] | None = None) -> None:
        from megviewer.documents.saving import save_workspace

        work, path, overwrite = self._work, self._saved_as, None
        if rename or path is None:
            path = self._target("Save the workspace", ".megv", {".megv": "Workspace"})
            overwrite = agreed(path)
        history, checked, view = work.history, self._checked(), deepcopy(work.view)

        def write(to: Path, task: Task) -> None:
            save_workspace(work, checked(task), view, to, overwrite, task=task)

        def taken(why: str) -> None:
            cause = why.rsplit(". ", 1)[0] + "."
            if work is self._session.work and dialogs.ask(self._window, cause, "Save as…"):
                self.save_workspace(rename=True, then=then)

        def saved() -> None:
            assert path is not None
            work.mark_saved(history)
            self.remember(path)
            if work is self._session.work:
                self._saved_as = path
                self._session.changed.emit()
            if then:
                then()

        self.saves.write(path, write, saved, taken=taken)

    def forget_name(self) -> None:
        self._saved_as = None
