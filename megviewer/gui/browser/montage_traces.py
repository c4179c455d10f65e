"""The traces of a montage that is being edited: their list, the head, and what changes them."""

from collections.abc import Iterable
from typing import Any

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QColor, QKeySequence
from PyQt6.QtWidgets import QListWidget, QPushButton, QWidget

from megviewer.gui.browser.montage_head import MontageHead
from megviewer.gui.widgets.controls import button, choice, column, label, refill, row
from megviewer.gui.widgets.theme import look
from megviewer.recording.model.recording import Recording
from megviewer.recording.montages import draft
from megviewer.recording.montages.matching import Matcher
from megviewer.recording.montages.own import Lead
from megviewer.recording.montages.text_form import lead_as_text

_NOTHING = "nothing (as recorded)"
_BREAK = "— new chain —"


class _List(QListWidget):
    """Its keys press buttons. They are no shortcuts, since the window leaves arrows to lists."""

    buttons: dict[str, QPushButton]

    def keyPressEvent(self, event: Any) -> None:
        held = event.modifiers() & ~Qt.KeyboardModifier.KeypadModifier  # a Mac's arrows have it
        if target := self.buttons.get(QKeySequence(held.value | event.key()).toString()):
            target.click()
        else:
            super().keyPressEvent(event)


class MontageTraces(QWidget):
    edited = pyqtSignal()
    refused = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.rows: draft.Rows = ()
        self._recording: Recording | None = None
        self._references: dict[str, tuple[str, ...]] = {}
        self._last_clicked, self._begins_chain = "", True
        self.list = _List()
        self.list.setAccessibleName("Traces")
        self.list.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        self.list.itemSelectionChanged.connect(self._show_selection)
        self.head = MontageHead()
        self.head.clicked.connect(self._electrode_clicked)
        self.electrode = choice([], "The new trace's electrode.", lambda: None, 12)
        self.electrode.setAccessibleName("Electrode")
        self.reference = choice([], "The reference that is subtracted from it.", lambda: None, 16)
        self.reference.setAccessibleName("Reference")
        self.add_button = button("Add trace", "Add it below the selection.", self._add)
        self.break_button = button("New chain", "End the chain below the selection.", self._break)
        self.up_button = button("Up", "Move the selection up (Ctrl+Up).", lambda: self._move(-1))
        self.down_button = button("Down", "Move it down (Ctrl+Down).", lambda: self._move(1))
        self.remove_button = button("Remove", "Remove the selection (Delete).", self._remove)
        self._on_selection = self.up_button, self.down_button, self.remove_button
        self.list.buttons = {
            "Ctrl+Up": self.up_button,
            "Ctrl+Down": self.down_button,
            "Del": self.remove_button,
            "Backspace": self.remove_button,
        }
        listing = column((self.list, 1), row(*self._on_selection, self.break_button, None))
        adding = row(self.electrode, label("minus"), self.reference, self.add_button, None)
        self.setLayout(column((row((listing, 2), (self.head, 3)), 1), adding))
        self.setEnabled(False)

    def set_recording(self, recording: Recording | None) -> None:
        """None lets go of one that has been closed."""
        if recording is self._recording:
            return
        self._recording, self._last_clicked = recording, ""
        self.setEnabled(recording is not None)
        if recording is not None:
            self._references = draft.reference_choices(recording) | {_NOTHING: ()}
            refill(self.electrode, draft.electrode_choices(recording))
            refill(self.reference, dict.fromkeys([_NOTHING, *self._references]))
            self.head.set_places(draft.on_head(recording))
            self._list(self._selected)

    def set_rows(self, rows: draft.Rows) -> None:
        self.rows, self._last_clicked = rows, ""
        self._list(())

    def absent(self) -> list[Lead]:
        """The traces that this recording cannot give."""
        matcher = Matcher(self._recording) if self._recording else None
        return [lead for lead in self.rows if lead and matcher and not matcher.trace(lead)]

    @property
    def _selected(self) -> list[int]:
        return sorted(index.row() for index in self.list.selectedIndexes())

    def _list(self, selected: Iterable[int]) -> None:
        if self._recording is None:
            return
        matcher, selected = Matcher(self._recording), list(selected)
        self.list.blockSignals(True)
        # Items are used again, so that the list does not scroll away under the hand.
        while self.list.count() > len(self.rows):
            self.list.takeItem(self.list.count() - 1)
        self.list.addItems([""] * (len(self.rows) - self.list.count()))
        for number, lead in enumerate(self.rows):
            text, colour = (lead_as_text(lead, "−"), look.ink) if lead else (_BREAK, look.faint)
            if lead and not matcher.trace(lead):
                text, colour = f"{text}    ({matcher.why_not(lead)})", look.caution
            self.list.item(number).setText(text)
            self.list.item(number).setForeground(QColor(colour))
        self.list.setCurrentRow(selected[-1] if selected else -1)
        for number in range(len(self.rows)):
            self.list.item(number).setSelected(number in selected)
        self.list.blockSignals(False)
        self._show_selection()

    def _show_selection(self) -> None:
        selected = set(self._selected)
        for each in self._on_selection:
            each.setEnabled(bool(selected))
        if self._recording is None:
            return
        matcher = Matcher(self._recording)

        def as_here(name: str) -> str:  # T7 may be called T3
            return found.label if (found := matcher.electrode(name)) else ""

        links = [
            (as_here(lead.electrode), as_here(name), number in selected)
            for number, lead in enumerate(self.rows)
            if lead
            for name in lead.minus or [""]
        ]
        self.head.draw(links, self._last_clicked)

    def _change(self, rows: Iterable[Lead | None], selected: Iterable[int]) -> None:
        self.rows = tuple(rows)
        self._list(selected)
        self.edited.emit()

    @property
    def _below_selection(self) -> int:
        return max(self._selected, default=len(self.rows) - 1) + 1

    def _insert(self, at: int, *new: Lead | None) -> None:
        self._change([*self.rows[:at], *new, *self.rows[at:]], [at + len(new) - 1])

    def _accepts(self, lead: Lead) -> bool:
        assert self._recording is not None
        matcher = Matcher(self._recording)
        if matcher.trace(lead):
            return True
        self.refused.emit(f"{lead_as_text(lead, '−')} cannot be shown: {matcher.why_not(lead)}.")
        return False

    def _add(self) -> None:
        reference = self.reference.currentText()
        lead = Lead(self.electrode.currentText(), self._references[reference])
        if self._accepts(lead):
            self._last_clicked = ""
            self._insert(self._below_selection, lead)
            # A chain goes on from where this pair ended.
            if (index := self.electrode.findText(reference)) >= 0:
                self.electrode.setCurrentIndex(index)

    def _electrode_clicked(self, name: str) -> None:
        before = self._last_clicked
        if not name or not before or name == before:
            self._last_clicked, self._begins_chain = "" if name == before else name, True
            self._show_selection()
        elif self._accepts(lead := Lead(before, (name,))):
            at, self._last_clicked = self._below_selection, name
            above = self.rows[at - 1] if at else None
            if self._begins_chain and above is not None and above.minus != (before,):
                self._insert((*self.rows, None).index(None, at), None, lead)  # after this chain
            else:
                self._insert(at, lead)
            self._begins_chain = False
        if name:
            self.electrode.setCurrentText(name)

    def _break(self) -> None:
        at, self._last_clicked = self._below_selection, ""
        if at and None not in self.rows[at - 1 : at + 1]:
            self._insert(at, None)
        else:
            self.refused.emit("A chain begins there already. Select the trace that should end one.")
            self._show_selection()

    def _remove(self) -> None:
        gone, self._last_clicked = self._selected, ""
        rows = [lead for number, lead in enumerate(self.rows) if number not in gone]
        self._change(rows, [min(gone[0], len(rows) - 1)] if rows else [])

    def _move(self, step: int) -> None:
        moving, rows = self._selected, list(self.rows)
        if moving[0] + step < 0 or moving[-1] + step >= len(rows):
            return
        for number in moving[::-step]:
            rows[number], rows[number + step] = rows[number + step], rows[number]
        self._change(rows, [number + step for number in moving])
