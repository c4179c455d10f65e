"""A form generated from a method's or an operation's parameter record."""

import re
from collections.abc import Callable, Collection, Iterable
from itertools import starmap
from typing import Any

import numpy as np
from PyQt6.QtCore import QSignalBlocker, Qt, pyqtSignal
from PyQt6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QSlider,
    QWidget,
)

from megviewer.errors import InputError
from megviewer.gui.widgets.axis_times import AxisTimes
from megviewer.gui.widgets.controls import (
    button,
    check,
    choice,
    column,
    holding,
    label,
    refill,
    row,
    tip,
    typed_number,
)
from megviewer.gui.widgets.event_choice import event_box, offer_events
from megviewer.gui.widgets.theme import look
from megviewer.methods.event_names import one_name
from megviewer.methods.parameters import Common, Spec, defaults, specs
from megviewer.recording.model.times import PLACES
from megviewer.wording import with_local_keys

_SLIDER_STEPS = 500


def _spelt(value: Any) -> str:
    if isinstance(value, tuple | list):
        nested = any(isinstance(item, tuple | list) for item in value)
        separator = "; " if nested else ", " if value and isinstance(value[0], str) else " "
        return separator.join(map(_spelt, value))
    return "" if value is None else f"{value:.8g}" if isinstance(value, float) else str(value)


def _time(text: str, name: str) -> float | str | None:
    """What is no number stays text, for `stored_times` to read as a time of day."""
    try:
        return typed_number(text, name)
    except InputError:
        return text


def _numbers(text: str, name: str, read: Callable[[str, str], Any] = typed_number) -> list[Any]:
    # "0.1,0.2" and "1, 2" are lists; the comma in "0,1 0,2" is a decimal mark.
    separators = r"[\s;,]+" if "." in text else r",?[\s;]+"
    return [read(part, name) for part in re.split(separators, text.strip()) if part != "to"]


def _parsed(name: str, spec: Spec, text: str) -> Any:
    if not text.strip():
        return None
    match spec.kind:
        case "number" if name in PLACES:
            return _time(text, name)
        case "number" | "count":
            return typed_number(text, name)
        case "pair" | "numbers":
            return _numbers(text, name)
        case "counts":
            return [typed_number(part, name) for part in re.split(r"[\s;,]+", text.strip()) if part]
        case "band":
            edges = _numbers(text, name)
            return [*edges, None] if len(edges) == 1 else edges
        case "spans":
            return [_numbers(part, name, _time) for part in text.split(";") if part.strip()]
        case "channels":
            return [part.strip() for part in text.split(",") if part.strip()]
    return text.strip()


def _entry(field: Any) -> Any:
    if isinstance(field, QCheckBox):
        return field.isChecked()
    return field.currentText() if isinstance(field, QComboBox) else field.text()


def _presets(name: str, spec: Spec) -> dict[str, dict[str, Any]]:
    """For each button, the parameters that it sets."""
    return {
        text: value if isinstance(value, dict) else {name: value} for text, value in spec.presets
    }


class Form(QWidget):
    submitted = pyqtSignal()
    slid = pyqtSignal()
    edited = pyqtSignal()
    changed = pyqtSignal()  # by any key or click

    def __init__(
        self, record: type[Any], only: Collection[str] | None = None, times: AxisTimes | None = None
    ) -> None:
        super().__init__()
        self._times = times
        self._specs = {n: spec for n, spec in specs(record).items() if only is None or n in only}
        self._defaults = defaults(record)
        self.fields: dict[str, Any] = {}
        self.sliders: dict[str, QSlider] = {}
        self._rows: dict[str, QWidget] = {}
        self._limits: dict[str, tuple[float, float]] = {}
        self._grid = QFormLayout(self)
        self._grid.setContentsMargins(0, 0, 2, 0)
        self._grid.setSpacing(3)
        advanced = ", ".join(spec.label for spec in self._specs.values() if spec.advanced)
        self.more = check("More options", f"{advanced}.", self._show_relevant)
        self.problem = label(colour=look.alarm, wrap=True, small=True)
        shared = specs(Common) if issubclass(record, Common) else {}
        preset = {
            each
            for name, spec in self._specs.items()
            for values in _presets(name, spec).values()
            for each in values
        }
        in_order = sorted(
            self._specs,
            key=lambda n: (
                self._specs[n].advanced,
                self._specs[n].kind != "choice",
                n in shared and n not in preset,
                n not in preset and n != "event",
            ),
        )
        for name in in_order:
            if self._specs[name].advanced and self.more.parent() is None:
                self._grid.addRow(self.more)
            self._add(name, self._specs[name])
        if self.more.parent() is None:  # no option is advanced, and it must not outlive the form
            self.more.setParent(self)
            self.more.hide()
        self._grid.addRow(self.problem)
        self.set_values(self._defaults)

    def _add(self, name: str, spec: Spec) -> None:
        field: Any
        if spec.kind == "flag":
            field = QCheckBox()
            field.toggled.connect(self.problem.hide)
            field.toggled.connect(self.changed)
        elif spec.kind == "event":
            field = event_box(spec.help, self._show_relevant, 6, blank=1)
            field.currentIndexChanged.connect(self.changed)
        elif spec.kind in ("choice", "channel", "class"):
            field = choice(spec.choices, spec.help, self._show_relevant, 6)
            field.currentIndexChanged.connect(self.changed)
        else:
            field = QLineEdit()
            field.setPlaceholderText(spec.blank or "")
            field.textChanged.connect(self.problem.hide)
            field.textChanged.connect(self.changed)
            field.returnPressed.connect(self.submitted)
        field.setToolTip(field.toolTip() or tip(with_local_keys(spec.help)))
        field.setAccessibleName(spec.label)
        beside: list[Any] = [label(spec.unit, look.faint)] if spec.unit else []
        if self._times and name in self._times.of_day:
            beside = [label("h:min:s", look.faint)]
            field.setToolTip(tip("The time of day, as on the axis; or seconds from the start."))
        if spec.live:
            slider = self.sliders[name] = QSlider(Qt.Orientation.Horizontal)
            slider.setAccessibleName(f"{spec.label} slider")
            slider.setRange(0, _SLIDER_STEPS)
            slider.setSingleStep(5)
            slider.setPageStep(25)
            slider.setToolTip(tip("Drag to refit as you go."))
            slider.valueChanged.connect(lambda step: self._slide(name, step))
            field.setFixedWidth(field.fontMetrics().horizontalAdvance("000000"))
            beside.append((slider, 3))
        if spec.kind == "recording":
            browse = button(
                "…", "Choose the file.", lambda: field.setText(QFileDialog.getOpenFileName(self)[0])
            )
            browse.setAccessibleName(f"Choose {spec.label}")
            browse.setFixedWidth(28)
            beside.append(browse)
        self.fields[name] = field
        self._rows[name] = holding(column(row((field, 1), *beside)))
        self._grid.addRow(spec.label, self._rows[name])
        if spec.presets:
            self._grid.addRow(row(*starmap(self._preset_button, _presets(name, spec).items())))

    def _preset_button(self, text: str, values: dict[str, Any]) -> QWidget:
        def in_words(spec: Spec, value: Any) -> str:
            return f"{spec.label} to {spec.blank if value is None else f'{value:g} {spec.unit}'}"

        what = " and ".join(in_words(self._specs[name], value) for name, value in values.items())
        return button(text, f"Set {what}.", lambda: self.set_values(values))

    def _slide(self, name: str, step: int) -> None:
        low, high = self._limits[name]
        value = low * (high / low) ** (step / _SLIDER_STEPS)
        self.fields[name].setText(
            str(round(value)) if self._specs[name].kind == "count" else f"{value:.3g}"
        )
        self.slid.emit()

    def _applies(self, spec: Spec) -> bool:
        bias = self.fields.get("bias")
        return bias is None or not spec.biases or bias.currentText() in spec.biases

    def _show_relevant(self) -> None:
        for name, spec in self._specs.items():
            is_offered = self.more.isChecked() or not spec.advanced
            self._grid.setRowVisible(self._rows[name], is_offered and self._applies(spec))
        self.problem.hide()
        self.edited.emit()

    def offer(
        self, events: list[str], channels: list[str], sfreq: float, classes: Iterable[str] = ()
    ) -> None:
        """Fit the choices and the sliders to a recording."""
        offered = {"event": events, "channel": channels, "class": classes}
        for name, spec in self._specs.items():
            if spec.kind in offered:
                fill = offer_events if spec.kind == "event" else refill
                fill(self.fields[name], [f"({spec.blank or 'choose'})", *offered[spec.kind]])
            counts, hertz = (1, max(len(channels), 2)), (min(1, sfreq / 10), 0.49 * sfreq)
            self._limits[name] = counts if spec.kind == "count" else hertz

    def place_sliders(self, values: dict[str, Any]) -> None:
        for name, slider in self.sliders.items():
            is_in_use = slider.isSliderDown() or slider.hasFocus()
            if values.get(name) and name in self._limits and not is_in_use:
                low, high = self._limits[name]
                share = np.log(values[name] / low) / np.log(high / low)
                with QSignalBlocker(slider):
                    slider.setValue(round(_SLIDER_STEPS * share))

    def set_values(self, values: dict[str, Any]) -> None:
        values = self._times.shown(values) if self._times else values
        for name in values.keys() & self.fields.keys():
            field, value = self.fields[name], values[name]
            if isinstance(field, QCheckBox):
                field.setChecked(bool(value))
            elif isinstance(field, QComboBox):
                if self._specs[name].kind == "event" and value is not None:
                    value = one_name(name, value)
                    if field.count() and field.findText(value) < 0:
                        field.addItem(value)
                field.setCurrentIndex(max(field.findText(str(value)), 0))
            else:
                if self._specs[name].kind == "band" and value:
                    value = [value[0] or 0, *filter(None, value[1:])]
                field.setText(_spelt(value))
                field.setCursorPosition(0)
        self.place_sliders(values)
        self._show_relevant()

    def entries(self) -> list[Any]:
        """What the fields hold, whether or not it makes sense."""
        return [_entry(field) for field in self.fields.values()]

    def all_values(self) -> dict[str, Any]:
        found = {}
        for name, spec in self._specs.items():
            field = self.fields[name]
            if not self._applies(spec):
                continue
            if isinstance(field, QLineEdit):
                found[name] = _parsed(name, spec, field.text())
            elif spec.kind in ("flag", "choice") or field.currentIndex() > 0:
                found[name] = _entry(field)
            else:  # the first item of a list of events, channels or classes stands for none
                found[name] = None
        return self._times.stored(found) if self._times else found

    def values(self) -> dict[str, Any]:
        """Those that differ from the defaults, and the high-pass, whose default varies."""
        return {
            name: value
            for name, value in self.all_values().items()
            if value is not None or self._specs[name].blank is not None
            if value != self._defaults.get(name)
            or name == "highpass"
            or self._specs[name].kind == "choice"
        }

    def show_problem(self, error: InputError) -> None:
        """Put the message under the control that it concerns."""
        anchor = self._rows.get(error.parameter or "")
        if anchor is not None and self._specs[str(error.parameter)].advanced:
            self.more.setChecked(True)
        self._grid.takeRow(self.problem)
        below = self._grid.getWidgetPosition(anchor)[0] if anchor is not None else -1
        self._grid.insertRow((below or 0) + 1, self.problem)
        self.problem.setText(str(error))
        self.problem.show()
