"""The File menu's exports, each written in the background."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QObject
from PyQt6.QtWidgets import QApplication, QWidget

from megviewer.display.filters import left_out_of_data
from megviewer.errors import InputError
from megviewer.gui.core.session import Session
from megviewer.gui.shell.saves import Saves
from megviewer.gui.widgets import dialogs
from megviewer.gui.widgets.view import View
from megviewer.recording.model.patient import Patient, about_export
from megviewer.task import Task
from megviewer.wording import series
from megviewer.workspace.decomposition.topography import wants_average

if TYPE_CHECKING:
    from megviewer.display.averaging import Request
    from megviewer.gui.browser.browser import Browser
    from megviewer.workspace.history import History
    from megviewer.workspace.work import Work

_DATA = {".fif": "FIF", ".edf": "EDF", ".bdf": "BDF", ".vhdr": "BrainVision", ".set": "EEGLAB"}
_PAGES = {".pdf": "PDF", ".png": "PNG", ".svg": "SVG"}


def agreed(path: Path | None) -> bool | None:
    """The `overwrite` for a name from a file dialog, which has asked only if that file exists."""
    return True if path and path.exists() else None


class Exports(QObject):
    def __init__(self, window: QWidget, session: Session) -> None:
        super().__init__(window)
        self._window, self._session = window, session
        self.saves = Saves(window, session)

    @property
    def _work(self) -> "Work":
        return self._session.current_work

    def _checked(self) -> "Callable[[Task], History]":
        """The history as it is now, once any removal that was just made has its safe band."""
        from megviewer.workspace.selected_steps import with_checked

        return partial(with_checked, self._work.history, list(self._work.unchecked))

    def _target(self, title: str, ending: str, kinds: dict[str, str]) -> Path | None:
        origin = self._work.state.recording.origin
        folder = origin.path.parent if origin.path else Path.home()
        stem = origin.path.stem if origin.path else "recording"
        return dialogs.ask_target(self._window, title, folder / (stem + ending), kinds)

    def _write(
        self,
        path: Path | None,
        write: Callable[[Path, bool | None, Task], Any],
        notes: Sequence[str] = (),
    ) -> None:
        overwrite = agreed(path)
        self.saves.write(path, lambda to, task: write(to, overwrite, task), notes=notes)

    def _about_patient(self, identify: bool = False) -> list[str]:
        return about_export(Patient.of(self._work.state.recording.info), identify)

    def save_cleaned(self, identify: bool = False) -> None:
        from megviewer.documents import exporting
        from megviewer.documents.deidentify import about_patient
        from megviewer.recording.writers.fif_names import fif_ending

        work, history, checked = self._work, self._work.history, self._checked()
        ending = fif_ending(work.state.recording.instance)
        path = self._target("Save the cleaned recording", f"_clean{ending}", _DATA)
        overwrite, filters = agreed(path), left_out_of_data(work.view, work.state.recording)
        notes = [*about_patient(work.state, identify), *filter(None, [filters])]

        def write(to: Path, task: Task) -> None:
            written = checked(task)
            exporting.export_data(written, to, overwrite, task, identify)
            notes.extend(exporting.about_rank(written.now.state, to, task))

        self.saves.write_unless_lossy(
            path, lambda to, task: exporting.losses(history, to, task, identify), write, notes
        )

    def save_recipe(self) -> None:
        from megviewer.documents import recipe

        history = self._work.history
        path = self._target("Save the recipe", "_recipe.json", {".json": "Recipe"})
        overwrite = agreed(path)

        def saved() -> None:
            if left := recipe.left_out(history):
                self._session.say(
                    f"Saved {path}. A recipe holds no marks, which belong to one recording, and "
                    f"nothing out of date, so it lacks: {series(left, 3)}.",
                    level="warning",
                )

        self.saves.write(path, lambda to, _: recipe.save_recipe(history, to, overwrite), saved)

    def save_report(self, identify: bool) -> None:
        from megviewer.documents.report import write_report

        checked, average = self._checked(), wants_average(self._work.view)
        self._write(
            self._target("Save the report", "_report.html", {".html": "Report"}),
            lambda to, over, task: write_report(checked(task), to, identify, task, average, over),
            self._about_patient(identify),
        )

    def save_page(self, browser: "Browser", identify: bool) -> None:
        from megviewer.documents.paper.page_content import Content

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
        shown, traces = viewing.shown(), request.traces
        content = Content(viewing.state, shown, traces, extent, view, events, viewing.reach)

        def write(to: Path, overwrite: bool | None, task: Task) -> None:
            from megviewer.documents.paper.page import write_page  # matplotlib is slow to load

            write_page(content, to, identify, task, overwrite)

        path = self._target("Save the page", "_page.pdf", _PAGES)
        self._write(path, write, self._about_patient(identify))

    def save_ica(self) -> None:
        from megviewer.documents.ica_export import check_ica, export_ica

        if (parts := self._session.parts) is not None:
            checked = self._checked()
            check_ica(self._work.state, parts)
            self._write(
                self._target("Save as an MNE ICA", "-ica.fif", {".fif": "MNE ICA"}),
                lambda to, over, task: export_ica(checked(task).now.state, parts, to, task, over),
                self._about_patient(),
            )

    def save_average(self) -> None:
        from megviewer.documents.exporting import save_mne
        from megviewer.workspace.measures.averages import of_component

        if (item := self._session.current) is None:
            return
        (parts, k), state = item, self._work.state

        def write(to: Path, overwrite: bool | None, task: Task) -> None:
            save_mne(state, of_component(parts, state, k, None, task), to, overwrite)

        path = self._target("Save the component's average", "-ave.fif", {".fif": "MNE average"})
        self._write(path, write, self._about_patient())

    def save_averages(self, request: "Request") -> None:
        from megviewer.documents import exporting
        from megviewer.workspace.measures.averages import as_evoked, at_all_channels

        work, checked = self._work, self._checked()
        path = self._target("Save the averages", "-ave.fif", {".fif": "MNE averages"})
        overwrite, filters = agreed(path), left_out_of_data(work.view, work.state.recording)
        notes = [*self._about_patient(), *filter(None, [filters])]

        def write(to: Path, task: Task) -> None:
            state = checked(task).now.state
            found = at_all_channels(state, *request, task, skip_empty=True)
            exporting.save_mne(state, as_evoked(state, found, task=task), to, overwrite)
            titles = series((each.title for each in found.by_condition.values()), 4)
            notes[:0] = [f"It holds {titles}.", *found.in_words()]
            notes.extend(exporting.about_rank(state, to, task))

        self.saves.write(path, write, notes=notes)

    def copy(self, what: str, text: str) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(text)
            self._session.say(f"{what} is on the clipboard.")

    def copy_python(self) -> None:
        from megviewer.documents.script import as_python

        self.copy("A script that repeats this work", as_python(self._work.history))

    def copy_methods(self) -> None:
        from megviewer.documents.methods_text import methods_text

        history = self._work.history
        self._session.jobs.run(
            self,
            "methods",
            lambda task: methods_text(history, task),
            lambda text: self.copy("The methods paragraph", text),
            title="Writing the methods paragraph",
        )

    def _view_target(self, view: View, what: str, kinds: dict[str, str]) -> Path | None:
        ending = f"_{view.title.lower().replace(' ', '_')}{next(iter(kinds))}"
        return self._target(f"Save the {what}", ending, kinds)

    def save_table(self, view: View) -> None:
        from megviewer.documents.exporting import save_rows

        rows, history = view.table(), self._work.history
        if rows is None:
            raise InputError(f"{view.title} has no table yet. Show it first.")
        self._write(
            self._view_target(view, "table", {".csv": "CSV"}),
            lambda to, overwrite, _: save_rows(history, rows, to, overwrite),
        )

    def save_picture(self, view: View) -> None:
        from megviewer.documents.deidentify import naming_texts
        from megviewer.recording.io.outputs import writing

        figure, recording = view.drawing(), self._work.state.recording
        kinds = {".png": "PNG", ".svg": "SVG"}
        if figure is not None:

            def write(to: Path, overwrite: bool | None, task: Task) -> None:
                from megviewer.documents.paper.figure import write_figure  # slow to load

                write_figure(figure, to, recording, overwrite, task)

            self._write(self._view_target(view, "picture", kinds | _PAGES), write)
            return
        if naming_texts(recording, self._work.history) and not dialogs.ask(
            self._window,
            "An annotation names the patient, and this picture shows all that is on screen. File, "
            "Export, Page leaves the name out.",
            "Save it as it is",
        ):
            return
        if path := self._view_target(view, "picture", kinds):
            with writing(recording, path, agreed(path)) as scratch:
                dialogs.save_picture(view, scratch)
            self._session.say(f"Saved {path}.")
