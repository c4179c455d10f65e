"""The channel table: see what was guessed, and correct types, units, bad marks and positions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from PyQt6.QtWidgets import QFileDialog, QTableWidget, QTableWidgetItem

from megviewer.errors import InputError
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import button, choice, column, label, refill, row
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import Table, View
from megviewer.recording.model.channels import SETTABLE_TYPES, UNITS, display_unit, with_unit

_HEADER = ("Channel", "Type", "Unit", "Bad", "Position (mm)", "Guessed on opening")
_HELP = "Select rows, then choose what to change. Each change can be undone."
_MONTAGES = (
    "colin27_1005",
    "biosemi32",
    "biosemi64",
    "biosemi128",
    "biosemi256",
    "GSN-HydroCel-129",
    "GSN-HydroCel-257",
)


class ChannelTable(View):
    title = "Channels"

    def __init__(self, session: Session) -> None:
        super().__init__(session, session.changed)
        self._rows: list[tuple[str, ...]] = []
        self.grid = QTableWidget(0, len(_HEADER))
        self.grid.setHorizontalHeaderLabels(_HEADER)
        self.grid.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.grid.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.grid.setTabKeyNavigation(False)
        self.kind = choice([], "Give the selected channels this type.", self._set_type)
        self.unit = choice(
            [],
            "The selected channels' values, now taken as volts or tesla, are really in this unit.",
            self._set_unit,
        )
        self.montage = choice(
            ["Standard cap…", *_MONTAGES],
            "Take positions from a standard montage.",
            self._set_montage,
            11,
        )
        self.bad_button = button(
            "Bad / good", "Switch the selected channels' bad mark.", self._toggle_bad
        )
        self.message = label(_HELP, look.faint, wrap=True)
        for signal in (session.changed, self.grid.itemSelectionChanged):
            signal.connect(self._clear_message)
        controls = row(
            self.kind,
            self.unit,
            self.bad_button,
            None,
            self.montage,
            button("Position file…", "Load positions from a file.", self._load_positions),
        )
        self.set_body(column(controls, (self.grid, 1), self.message, margin=6))

    def _clear_message(self) -> None:
        self.message.setText(_HELP)

    def forget(self) -> None:
        self.grid.clearSelection()
        self._clear_message()

    def refresh(self) -> None:
        if (work := self.work_or_hint()) is None:
            return
        from megviewer.recording.model.positions import positions

        recording = work.state.recording
        refill(self.kind, ["Set type…", *SETTABLE_TYPES], "Set type…")
        refill(self.unit, ["Set unit…", *UNITS], "Set unit…")
        self._rows = [
            (
                name,
                str(kind),
                display_unit(with_unit(kind, work.state.own_units.get(name)))[0],
                "bad" if name in work.state.bads else "",
                "" if np.isnan(place[0]) else ", ".join(f"{1000 * x:.0f}" for x in place),
                recording.origin.guesses.get(name, ""),
            )
            for name, kind, place in zip(
                recording.names, recording.types, positions(recording.info), strict=True
            )
        ]
        self.grid.setRowCount(len(self._rows))
        for number, cells in enumerate(self._rows):
            for position, text in enumerate(cells):
                self.grid.setItem(number, position, QTableWidgetItem(text))
        self.grid.resizeColumnsToContents()

    def _change(self, action: Callable[[list[str]], Any], needs_rows: bool = True) -> None:
        numbers = sorted({index.row() for index in self.grid.selectedIndexes()})
        names = [self._rows[number][0] for number in numbers]
        self.message.setText(_HELP if names or not needs_rows else "Select some channels first.")
        if self.session.work is not None and (names or not needs_rows):
            try:
                action(names)
            except InputError as error:
                self.message.setText(str(error))
        self.invalidate()

    def _set_type(self) -> None:
        if self.kind.currentIndex():
            kind = self.kind.currentText()
            self._change(
                lambda names: self.session.do("set_types", types=dict.fromkeys(names, kind))
            )

    def _set_unit(self) -> None:
        if self.unit.currentIndex():
            unit = self.unit.currentText()
            self._change(lambda names: self.session.do("set_unit", channels=names, unit=unit))

    def _toggle_bad(self) -> None:
        def toggle(names: list[str]) -> None:
            all_bad = self.session.now.state.bads.issuperset(names)
            self.session.do("mark_bad", channels=names, bad=not all_bad)

        self._change(toggle)

    def _place(self, montage: str) -> None:
        from megviewer.workspace.operations.marks import SetPositions

        if (work := self.session.work) is not None:
            self._change(lambda _: work.do(SetPositions.read(work.state, montage)), False)

    def _set_montage(self) -> None:
        if self.montage.currentIndex():
            self._place(self.montage.currentText())

    def _load_positions(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Load positions")[0]:
            self._place(path)

    def table(self) -> Table | None:
        return [_HEADER, *self._rows]
