"""The File menu: opening, saving and exporting, all in the background."""

from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QObject, QSettings
from PyQt6.QtWidgets import QApplication, QFileDialog, QWidget

from megviewer.errors import InputError
from megviewer.gui.core.revisions import warn_of_suspended
from megviewer.gui.core.session import Session
from megviewer.gui.shell.saves import Saves
from megviewer.gui.widgets import dialogs
from megviewer.gui.widgets.controls import typed_number
from megviewer.gui.widgets.view import View
from megviewer.recording.paths import is_recording_folder
from megviewer.task import Task
from megviewer.wording import series

if TYPE_CHECKING:
    from megviewer.gui.browser.browser import Browser
    from megviewer.workspace.work import Work

_DATA = {".fif": "FIF", ".edf": "EDF", ".bdf": "BDF", ".vhdr": "BrainVision", ".set": "EEGLAB"}
_PAGES = {".pdf": "PDF", ".png": "PNG", ".svg": "SVG"}


def opened(path: Path, options: dict[str, Any]) -> "Work":
    """For a background job, which then also takes the second that MNE needs to load."""
    from megviewer.documents.opening import open_work

    return open_work(path, **options)


def is_study(path: Path) -> bool:
    return path.suffix.lower() == ".megs" or path.is_dir() and not is_recording_folder(path)


def _demo() -> "Work":
    from megviewer.demos.meg import demo_work

    return demo_work()


class Files(QObject):
    def __init__(self, window: QWidget, session: Session, settings: QSettings) -> None:
        super().__init__(window)
        self._window, self._session, self._settings = window, session, settings
        self._saved_as: Path | None = None
        self._exported: Any = None
        self.asks = True
        # The window's study sets these two.
        self.is_kept: Callable[[], bool] = lambda: False
        self.open_study: Callable[[Path, dict[str, Any], Callable[[], Any]], None]
        self.saves = Saves(window, session)

    @property
    def _work(self) -> "Work":
        assert self._session.work is not None
        return self._session.work

    @property
    def recent(self) -> list[str]:
        return self._settings.value("recent", [], list)

    def remember(self, path: Path) -> None:
        self._settings.setValue(
            "recent", list(dict.fromkeys([str(path.absolute()), *self.recent]))[:10]
        )

    def _target(self, title: str, ending: str, kinds: dict[str, str]) -> Path | None:
        origin = self._work.state.recording.origin
        folder = origin.path.parent if origin.path else Path.home()
        stem = origin.path.stem if origin.path else "recording"
        return dialogs.ask_target(self._window, title, folder / (stem + ending), kinds)

    # Opening

    def may_discard(self, again: Callable[[], Any]) -> bool:
        """If the user saves first, this is False, and `again` is called once that has worked."""
        work = self._session.work
        if (
            self.is_kept()
            or not self.asks
            or work is None
            or not work.unsaved
            or self._exported is work.history
        ):
            return True
        answer = dialogs.ask(
            self._window, "The work has not been saved.", "Save workspace…", "Discard"
        )
        if answer == "Save workspace…":
            self.save_workspace(then=again)
        return answer == "Discard"

    def choose(self, folder: bool = False) -> None:
        start = str(Path(self.recent[0]).parent) if self.recent else ""
        if folder:
            name = QFileDialog.getExistingDirectory(
                self._window, "Open a .ds or .mff folder", start
            )
        else:
            name = QFileDialog.getOpenFileName(
                self._window, "Open a recording, a workspace or a study", start
            )[0]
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

        def failed(error: Exception) -> None:
            self._session.report(error)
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

    def _ask_for(self, error: InputError) -> Any:
        """What a file leaves unsaid."""
        from megviewer.recording.channels import UNITS

        window, cause = self._window, str(error).split(". ")[0] + "."
        match error.parameter:
            case "sfreq":
                return typed_number(
                    dialogs.ask_text(window, f"{cause} Sampling rate in Hz:") or "", "sfreq"
                )
            case "unit":
                return dialogs.ask_item(
                    window,
                    f"{cause} The values are in:",
                    sorted(UNITS, key=lambda unit: unit != "µV"),
                )
            case "decimal":
                return dialogs.ask_item(window, f"{cause} The decimal mark is:", [",", "."])
            case "stream":
                label = dialogs.ask_item(window, f"{cause} Open:", list(error.choices))
                return error.choices.get(label or "")
            case "partial":
                return True if dialogs.ask(window, cause, "Open what is there") else None
            case "recording" if dialogs.ask(window, cause, "Find it…"):
                return QFileDialog.getOpenFileName(window, "Where is the recording now?")[0] or None
        return None

    def open_demo(self) -> None:
        if self.may_discard(self.open_demo):
            self._saved_as = None
            self._session.jobs.run(
                self,
                "open",
                lambda _: _demo(),
                self._session.set_work,
                title="Simulating the demo",
                lasting=True,
            )

    def import_ica(self) -> None:
        from megviewer.workspace.operations.fits import ImportIca

        state = self._work.state
        start = str(state.recording.origin.path or "")
        if name := QFileDialog.getOpenFileName(
            self._window, "Import an ICA", start, "ICA (*.fif *.fif.gz *.set)"
        )[0]:
            self._session.fit("Importing", lambda task: ImportIca.of(source=name).fit(state, task))

    # Saving

    def save_cleaned(self) -> None:
        from megviewer.documents import exporting

        history, path = (
            self._work.history,
            self._target("Save the cleaned recording", "_clean_raw.fif", _DATA),
        )

        self.saves.write_unless_lossy(
            path,
            lambda to, task: exporting.losses(history, to, task),
            lambda to, task: exporting.export_data(history, to, True, task),
            lambda: setattr(self, "_exported", history),
        )

    def save_workspace(self, rename: bool = False, then: Callable[[], Any] | None = None) -> None:
        from megviewer.documents import storage

        work = self._work
        path = (None if rename else self._saved_as) or self._target(
            "Save the workspace", ".megv", {".megv": "Workspace"}
        )
        history, view = work.history, deepcopy(work.view)

        def saved() -> None:
            assert path is not None
            work.mark_saved(history)
            self.remember(path)
            if work is self._session.work:
                self._saved_as = path
                self._session.changed.emit()
            if then:
                then()

        self.saves.write(path, lambda to, task: storage.save(history, view, to, task), saved)

    def forget_name(self) -> None:
        self._saved_as = None

    def save_recipe(self) -> None:
        from megviewer.documents import recipe

        history = self._work.history
        path = self._target("Save the recipe", "_recipe.json", {".json": "Recipe"})

        def saved() -> None:
            if left := recipe.left_out(history):
                self._session.say(
                    f"Saved {path}. A recipe holds no marks, which belong to one recording, and "
                    f"nothing out of date, so it lacks: {series(left, 3)}.",
                    level="warning",
                )

        self.saves.write(path, lambda to, _: recipe.save_recipe(history, to), saved)

    def save_report(self, identify: bool) -> None:
        from megviewer.documents.report import write_report
        from megviewer.workspace.scalp import wants_average

        history, average = self._work.history, wants_average(self._work.view)
        self.saves.write(
            self._target("Save the report", "_report.html", {".html": "Report"}),
            lambda to, task: write_report(history, to, identify, task, average),
        )

    def save_page(self, browser: "Browser", identify: bool) -> None:
        from megviewer.documents.page_content import Content

        viewing, frame = browser.viewing, browser.channels.frame
        # A frame that lags behind the settings would get another page's caption.
        if (
            frame is None
            or frame.request.signal is not viewing.shown().signal
            or not {trace.source for trace in frame.request.traces} <= set(viewing.derivations())
        ):
            raise InputError("The traces have not been drawn yet. Show them, and try again.")
        request, view = frame.request, deepcopy(viewing.viewport)
        view.sensitivity = dict(viewing.sensitivities)
        extent, events = (request.start, request.stop), self._session.events
        content = Content(viewing.state, viewing.shown(), request.traces, extent, view, events)

        def write(to: Path, task: Task) -> None:
            from megviewer.documents.page import write_page  # matplotlib is slow to load

            write_page(content, to, identify, task)

        self.saves.write(self._target("Save the page", "_page.pdf", _PAGES), write)

    def save_ica(self) -> None:
        from megviewer.documents.exporting import export_ica, ica_losses

        if (parts := self._session.parts) is not None:
            state = self._work.state
            self.saves.write_unless_lossy(
                self._target("Save as an MNE ICA", "-ica.fif", {".fif": "MNE ICA"}),
                lambda *_: ica_losses(state, parts),
                lambda to, task: export_ica(state, parts, to, task),
                lambda: None,
            )

    def save_average(self) -> None:
        from megviewer.documents.exporting import save_mne
        from megviewer.workspace.averages import of_component

        if (item := self._session.current) is not None:
            (parts, k), state = item, self._work.state
            self.saves.write(
                self._target("Save the component's average", "-ave.fif", {".fif": "MNE average"}),
                lambda to, task: save_mne(state, of_component(parts, state, k, None, task), to),
            )

    def _copy(self, what: str, text: str) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(text)
            self._session.say(f"{what} is on the clipboard.")

    def copy_python(self) -> None:
        from megviewer.documents.script import as_python

        self._copy("A script that repeats this work", as_python(self._work.history))

    def copy_methods(self) -> None:
        from megviewer.documents.methods_text import methods_text

        history = self._work.history
        self._session.jobs.run(
            self,
            "methods",
            lambda task: methods_text(history, task),
            lambda text: self._copy("The methods paragraph", text),
            title="Writing the methods paragraph",
        )

    def save_table(self, view: View) -> None:
        from megviewer.recording.safe_write import write_csv

        rows, sources = view.table(), self._work.state.recording.origin.files
        if rows is None:
            raise InputError(f"{view.title} has no table yet. Show it first.")
        self.saves.write(
            self._target(
                "Save the table", f"_{view.title.lower().replace(' ', '_')}.csv", {".csv": "CSV"}
            ),
            lambda to, _: write_csv(to, rows, sources),
        )

    def save_picture(self, view: View) -> None:
        from megviewer.recording.safe_write import replacing

        figure, sources = view.drawing(), self._work.state.recording.origin.files
        ending, kinds = (
            f"_{view.title.lower().replace(' ', '_')}.png",
            {".png": "PNG", ".svg": "SVG"},
        )
        if figure is not None:

            def write(to: Path, task: Task) -> None:
                from megviewer.documents.figure import write_figure  # matplotlib is slow to load

                write_figure(figure, to, sources, task)

            self.saves.write(self._target("Save the picture", ending, kinds | _PAGES), write)
        elif path := self._target("Save the picture", ending, kinds):
            with replacing(path, sources) as scratch:
                dialogs.save_picture(view, scratch)
            self._session.say(f"Saved {path}.")
