"""The dialog that cuts trials: around which events, how long, and with what baseline."""

from collections.abc import Mapping, Sized
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QCheckBox,
    QDialogButtonBox,
    QGridLayout,
    QLineEdit,
    QScrollArea,
    QWidget,
)

from megviewer.errors import InputError
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import holding, label, tip
from megviewer.gui.widgets.event_choice import commonest_first
from megviewer.gui.widgets.form import Form
from megviewer.gui.widgets.steady import named
from megviewer.gui.widgets.step_dialog import RevisingDialog, editing
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.trial_fields import Interval, baseline_field, extent_field, extent_in
from megviewer.methods.trials import DEFAULT_TRIAL
from megviewer.workspace.operations.base import Entry, Operation
from megviewer.workspace.operations.epoching import Epoch
from megviewer.workspace.operations.preparing import Filter

if TYPE_CHECKING:
    from megviewer.gui.widgets.step_preview import Revision

_HEADING = "Tick the events to cut around. Events with the same name are pooled as one condition."
_ALL_TICKED_UP_TO = 4  # kinds of event
_MOST_IN_SIGHT, _MOST_LISTED = 8, 300
_NAME_LETTERS = 22
_ERP_BAND = (0.1, 30.0)  # Hz


class CutDialog(RevisingDialog):
    def __init__(self, parent: QWidget, session: Session, step: int | None = None) -> None:
        """With `step`, it edits that cut."""
        super().__init__(parent, session, "Cut trials", _HEADING, Form(Epoch, ["event_repeated"]))
        self._step, history = step, session.current_work.history
        self._entry = None if step is None else history.entries[step]
        self.rows: dict[str, tuple[QCheckBox, QLineEdit]] = {}  # by event
        self._list = named(QScrollArea(), "Events")
        self._list.setWidgetResizable(True)
        self._list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.extent, self.baseline = extent_field(DEFAULT_TRIAL), baseline_field()
        help = "The band to keep. It is a step of its own, on the continuous data."
        self.band = Interval("Filter first", help, ("off", "off"), "Hz", switch=True)
        self.extent.set(DEFAULT_TRIAL)
        self.baseline.set((None, 0))
        self.band.set(_ERP_BAND, on=False)
        about = label(self._about_filters(), look.faint, wrap=True, small=True)
        about.setFixedWidth(self.heading.width())
        for place, widget in enumerate(
            (self._list, self.extent, self.baseline, self.band, about), 1
        ):
            self._column.insertWidget(place, widget)
        for field in (self.extent, self.baseline, self.band):
            field.changed.connect(self.form.problem.hide)
        self.buttons.button(QDialogButtonBox.StandardButton.Ok).setText("Cut")
        session.opened.connect(self.reject)
        if self._entry is None:
            session.surveyed.connect(self._list_events)
            self._list_events()
        else:
            about.hide()
            self._fill(self._entry)

    def _fill(self, entry: Entry) -> None:
        cut = entry.operation
        assert isinstance(cut, Epoch)
        wanted = cut.events if isinstance(cut.events, Mapping) else {n: (n,) for n in cut.events}
        names = {event: name for name, events in wanted.items() for event in events}
        self._list_events(
            {**dict.fromkeys(names, ()), **entry.before.state.recording.events()}, names
        )
        self.extent.set((cut.tmin, cut.tmax))
        self.baseline.set(cut.baseline or (None, 0), on=cut.baseline is not None)
        self.form.set_values(cut.values())
        self.band.hide()

    def _about_filters(self) -> str:
        info = self._session.now.state.current_info()
        return (
            f"The data hold {info['highpass']:.3g} to {info['lowpass']:.4g} Hz. Display filters "
            "change only the traces, and are not in the trials."
        )

    def _list_events(
        self, events: Mapping[str, Sized] | None = None, ticked: dict[str, str] | None = None
    ) -> None:
        """`ticked` has each one's condition. By default they stay as they are."""
        events = self._session.events if events is None else events
        if ticked is None and self.rows:
            ticked = {k: field.text() for k, (box, field) in self.rows.items() if box.isChecked()}
        elif ticked is None:
            ticked = dict.fromkeys(events if len(events) <= _ALL_TICKED_UP_TO else (), "")
        names = list(dict.fromkeys([*ticked, *commonest_first(events)[:_MOST_LISTED]]))
        names.sort(key=lambda name: (len(name) * name.isdecimal(), name))  # 9 before 10
        grid, self.rows = QGridLayout(), {}
        grid.setContentsMargins(6, 4, 6, 4)
        grid.setVerticalSpacing(2)
        for place, text in enumerate(("event", "count", "name of its condition")):
            grid.addWidget(label(text, look.faint, small=True), 0, place)
        metrics = self.fontMetrics()
        for place, name in enumerate(names, 1):
            room = _NAME_LETTERS * metrics.averageCharWidth()
            short = metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, room)
            box, field = named(QCheckBox(short.replace("&", "&&")), name), QLineEdit()
            box.setToolTip(tip(name))
            box.setChecked(name in ticked)
            box.toggled.connect(self.form.problem.hide)
            named(field, f"Condition of {name}").setPlaceholderText(name)
            field.setText(ticked[name] if ticked.get(name, name) != name else "")
            field.textEdited.connect(lambda _, box=box: box.setChecked(True))
            for across, widget in enumerate((box, label(str(len(events.get(name, ())))), field)):
                grid.addWidget(widget, place, across)
            self.rows[name] = box, field
        if not names:
            grid.addWidget(label("No events have been found.", wrap=True), 1, 0, 1, 3)
        grid.setRowStretch(len(names) + 2, 1)
        self._list.setWidget(sheet := holding(grid))
        share = min((_MOST_IN_SIGHT + 1.5) / (len(names) + 1), 1)
        self._list.setFixedSize(self.heading.width(), round(share * sheet.sizeHint().height()) + 4)

    def _events(self) -> list[str] | dict[str, list[str]]:
        pooled: dict[str, list[str]] = {}
        for name, (box, field) in self.rows.items():
            if box.isChecked():
                pooled.setdefault(field.text().strip() or name, []).append(name)
        if not pooled:
            raise InputError("Tick an event to cut trials around.")
        return list(pooled) if all([name] == own for name, own in pooled.items()) else pooled

    def _revision(self) -> "Revision":
        tmin, tmax = extent_in(self.extent, DEFAULT_TRIAL)
        values: dict[str, Any] = {"tmin": tmin, "tmax": tmax, "baseline": self.baseline.ends()}
        values |= {"events": self._events(), **self.form.all_values()}
        if self._step is not None and self._entry is not None:
            return editing(self._step, self._entry, values)
        steps: list[Operation] = [Epoch.of(**values)]
        if (band := self.band.ends()) is not None:
            steps.insert(0, Filter.of(highpass=band[0], lowpass=band[1]))
        return lambda history, task: history.then(steps, task)
