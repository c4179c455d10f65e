"""The montage editor: make, name, keep and share a montage of one's own."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PyQt6.QtGui import QKeySequence, QShortcut
from PyQt6.QtWidgets import QFileDialog, QLineEdit

from megviewer.errors import InputError
from megviewer.gui.browser.montage_traces import MontageTraces
from megviewer.gui.core.session import Session
from megviewer.gui.widgets import dialogs
from megviewer.gui.widgets.controls import (
    button,
    check,
    choice,
    column,
    label,
    refill,
    row,
    set_text_colour,
)
from megviewer.gui.widgets.steady import named
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import Table, View
from megviewer.limits import MAX_PAGE_TRACES
from megviewer.recording import montages
from megviewer.recording.montages import library
from megviewer.recording.montages.draft import Draft, starting_from
from megviewer.recording.montages.own import LONGEST_NAME, Montage, called
from megviewer.recording.montages.text_form import SUFFIX, lead_as_text
from megviewer.wording import counted, series

_START, _EMPTY = "Start from…", "(empty)"
_HELP = "Add, remove and reorder traces, then name the montage and save it. No data are changed."
_HEAD_HELP = " Click electrodes in order to make a chain, and beside them to end it."


class MontageEditor(View):
    title = "Montages"

    def __init__(self, session: Session) -> None:
        super().__init__(session, session.changed)
        self._started: Draft | None = None  # as it was loaded or last saved
        self._follows_browser = True
        self.start = choice([], "Edit one of yours, or a copy of a built-in one.", self._start, 20)
        self.start.setAccessibleName("Start from")
        self.name = named(QLineEdit(), "Montage name")
        self.name.setPlaceholderText("Name of the montage")
        self.name.setMaxLength(LONGEST_NAME)
        self.traces = MontageTraces()
        self.others = check(
            "Show ECG and the other channels below",
            "Every channel that is not a brain channel follows, whatever a file calls it.",
            self._edited,
        )
        self.message = named(label(wrap=True), "Message")
        self.message.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        self.save_button = self._button("Save", "Keep it for all recordings (Ctrl+S).", self._save)
        self.delete_button = self._button("Delete", "Delete the one of this name.", self._delete)
        self.import_button = self._button("Import…", "Add one from a file.", self._import)
        self.export_button = self._button("Export…", "Write it to a file to share.", self._export)
        self.name.textChanged.connect(self._edited)
        self.name.returnPressed.connect(self.save_button.click)
        self.traces.edited.connect(self._edited)
        self.traces.refused.connect(self.explain)
        QShortcut(QKeySequence("Ctrl+S"), self).activated.connect(self.save_button.click)
        top = row(self.start, None, self.import_button, self.export_button)
        bottom = row(label("Name"), (self.name, 1), self.save_button, self.delete_button)
        self.set_body(column(top, (self.traces, 1), self.others, bottom, self.message, margin=6))
        for each in (self.import_button, self.export_button):
            each.setAccessibleName(each.text().removesuffix("…"))

    def _button(self, text: str, help: str, action: Callable[[], None]) -> Any:
        def attempt() -> None:
            try:
                if self.session.work is not None:
                    action()
            except Exception as error:
                self.fail(error)
            self.invalidate()

        return button(text, help, attempt)

    # What is on show

    @property
    def _view(self) -> dict[str, Any]:
        return self.session.work.view if self.session.work else {}

    @property
    def _custom(self) -> tuple[Montage, ...]:
        return montages.own_montages(self._view)

    @property
    def _draft(self) -> Draft:
        return Draft(" ".join(self.name.text().split()), self.traces.rows, self.others.isChecked())

    @property
    def _is_edited(self) -> bool:
        return self._started is not None and self._draft != self._started

    def _say(self, text: str, colour: str) -> None:
        set_text_colour(self.message, colour)
        self.message.setText(text)

    def explain(self, problem: str) -> None:
        self.show_hint(None)
        self._say(problem, look.alarm)

    def _edited(self) -> None:
        self._say(_HELP if self.traces.head.isHidden() else _HELP + _HEAD_HELP, look.faint)
        self.delete_button.setEnabled(called(self._draft.name, self._custom) is not None)

    def _load(self, draft: Draft) -> None:
        self._started, self._follows_browser = draft, False
        self.name.setText(draft.name)
        self.others.setChecked(draft.others)
        self.traces.set_rows(draft.rows)
        self._edited()

    def showEvent(self, event: Any) -> None:
        if not event.spontaneous():  # as when it was only minimised
            self._follows_browser = True
            self.invalidate()

    def forget(self) -> None:
        """Unsaved edits stay, since a montage belongs to no one recording."""
        self._follows_browser = True
        self.traces.set_recording(None)

    def refresh(self) -> None:
        if self.work_or_hint() is None:
            return
        recording, custom = self.session.recording, self._custom
        if len(recording.names) > MAX_PAGE_TRACES:
            self.show_hint(
                f"Montages can be edited on recordings of up to {MAX_PAGE_TRACES} channels."
            )
            return
        self.traces.set_recording(recording)
        names = [*montages.offered(recording), *(each.name for each in custom)]
        refill(self.start, [_START, _EMPTY, *names], _START)
        if self._follows_browser and not self._is_edited:
            try:
                self._load(starting_from(recording, self.session.viewport.montage, custom))
            except InputError:
                self._load(starting_from(recording, montages.AS_RECORDED, custom))
            if problems := library.problems():
                self._say(f"In {montages.library_folder()}: {problems[0]}", look.caution)
        self._follows_browser = False
        self.delete_button.setEnabled(called(self._draft.name, custom) is not None)

    def table(self) -> Table | None:
        chain, rows = 1, [("Chain", "Trace")]
        for lead in self.traces.rows:
            chain += lead is None
            rows += [(str(chain), lead_as_text(lead))] if lead else []
        return rows

    # What the buttons do

    def _may_discard(self) -> bool:
        text = "Your changes to this montage have not been saved."
        return not self._is_edited or bool(dialogs.ask(self, text, "Discard"))

    def _start(self) -> None:
        index, name = self.start.currentIndex(), self.start.currentText()
        self.start.setCurrentIndex(0)
        if index and self._may_discard():
            try:
                recording = self.session.recording
                self._load(Draft() if index == 1 else starting_from(recording, name, self._custom))
            except InputError as error:
                self.explain(str(error))
            self.invalidate()

    def _may_replace(self, montage: Montage, edited: Draft | None = None) -> bool:
        """The library's may differ from the workspace's, and saving replaces both."""
        known = (called(montage.name, each) for each in (self._custom, montages.own_montages({})))
        lost = [old for old in known if old and old != montage and Draft.of(old) != edited]
        text = f"You have another montage called “{montage.name}”."
        return not lost or bool(dialogs.ask(self, text, "Replace it"))

    def _keep(self, montage: Montage, done: str) -> None:
        library.save(montage, self._view)
        self._load(Draft.of(montage))
        fits = montage.name in montages.offered(self.session.recording, [montage])
        absent = [lead_as_text(lead, "−") for lead in self.traces.absent()]
        text = f"“{montage.name}” is {done}"
        if not fits:
            self._say(f"{text}, but this recording has too few of its traces.", look.caution)
        elif absent:
            missing = f"{counted(len(absent), 'trace')}: {series(absent, 3)}"
            self._say(f"{text}, and on show. This recording cannot give {missing}.", look.caution)
        else:
            self._say(f"{text}, and on show.", look.ink)
        self._show(montage.name if fits else self.session.viewport.montage)

    def _show(self, name: str) -> None:
        """Also tells the browser that its list has changed."""
        recording, custom = self.session.recording, self._custom
        if name not in (*montages.offered(recording, custom), *montages.references(recording)):
            name = montages.opening(recording)
        self.session.picked.emit({"montage": name})

    def _finished(self) -> Montage:
        if not self._draft.name:
            self.name.setFocus()
        return self._draft.finished()

    def _save(self) -> None:
        if self._may_replace(montage := self._finished(), self._started):
            self._keep(montage, "saved")

    def _delete(self) -> None:
        montage = called(self._draft.name, self._custom)
        if montage and dialogs.ask(self, f"Delete “{montage.name}” for all recordings?", "Delete"):
            library.delete(montage.name, self._view)
            self._started = self._draft
            self._say(f"“{montage.name}” is deleted. Save would bring it back.", look.ink)
            self._show(self.session.viewport.montage)

    def _import(self) -> None:
        kinds = f"Montages (*{SUFFIX} *.txt);;All files (*)"
        if path := QFileDialog.getOpenFileName(self, "Import a montage", "", kinds)[0]:
            montage = montages.read_montage(path)
            if self._may_discard() and self._may_replace(montage):
                self._keep(montage, "imported")

    def _export(self) -> None:
        montage = self._finished()
        start = Path.home() / library.file_name(montage.name)
        if path := dialogs.ask_target(self, "Export the montage", start, {SUFFIX: "Montage"}):
            montages.write_montage(montage, path, self.session.recording.origin.files)
            self._say(f"“{montage.name}” is written to {path}.", look.ink)
