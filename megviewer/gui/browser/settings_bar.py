"""The row above the traces: montage, display filters, sensitivity, time base and playing."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtWidgets import QBoxLayout, QComboBox, QLayout, QSizePolicy, QWidget

from megviewer.display import scales
from megviewer.display.filters import group_of, in_force
from megviewer.display.rows import flips, sign_of
from megviewer.display.viewport import BRAIN
from megviewer.gui.browser.browser import Browser
from megviewer.gui.browser.player import SPEEDS
from megviewer.gui.browser.viewing import DRAGS
from megviewer.gui.widgets import dialogs
from megviewer.gui.widgets.controls import choice, holding, refill, row, tool, typed_number
from megviewer.gui.widgets.theme import look, small_font

_OTHER, _AUTOMATIC = "other…", "fit the page"
_FILTERS = (
    ("LF", "Display high-pass. Slower waves are hidden.", (0.1, 0.3, 0.5, 1, 1.6, 3, 5, 10, 80)),
    ("HF", "Display low-pass. Faster waves are hidden.", (15, 30, 35, 40, 70, 100, 200, 500)),
    ("Notch", "Display notch. It hides line noise (mains) and its harmonics.", (50, 60)),
)
_USUAL_SENSITIVITIES = (1, 100)
_STEPS_AROUND = 5
_BOX_FRAME = 32  # pixels beside a box's text


class SettingsBar(QWidget):
    def __init__(self, browser: Browser) -> None:
        super().__init__()
        self._browser, self._viewing, self._player = browser, browser.viewing, browser.player
        viewing, self._values = self._viewing, dict[QComboBox, dict[str, Any]]()
        self.setFont(small_font())
        self.montage = self._box(
            "Montage. It changes the view only (M).", "Longitudinal bipolar", viewing.set_montage
        )
        self.kind = self._box(
            "Channel type. The filters and sensitivity beside it are that type's.",
            "brain",
            partial(setattr, viewing, "kind"),
        )
        self.filtering = tool(
            "", "Display filters. They change the picture, never the data (F).",
            lambda: viewing.toggle("filtering"), widest="Filters off",
        )  # fmt: skip
        self.projectors = tool(
            "", "The file's projectors. They change the picture, never the data.",
            viewing.toggle_projectors, widest="Projectors off",
        )  # fmt: skip
        for switch in (self.filtering, self.projectors):
            switch.setCheckable(True)
            switch.setStyleSheet(
                "QToolButton {border-radius: 3px; padding: 2px;"
                f"border: 1px solid {look.ghost}; color: {look.faint};}} QToolButton:checked "
                f"{{background: {look.amber}; border-color: {look.amber}; color: #000000;}}"
            )
        self.filters = [
            self._box(help, f"{name} 0.5 Hz"[: 11 if n == 2 else 9], partial(self._set_filter, n))
            for n, (name, help, _) in enumerate(_FILTERS)
        ]
        self.apply = tool(
            "Apply to data", "Turn the brain channels' display filters into a step. "
            "In a recording without any, those of the chosen type.",
            lambda: viewing.session.attempt(viewing.apply_filters),
        )  # fmt: skip
        self.sensitivity = self._box(
            "Sensitivity. Press + or − to change it. An automatic one follows the rows' height.",
            "auto: 100 µV/mm",
            viewing.set_sensitivity,
        )
        self.polarity = tool("", "Polarity. It is remembered (I).", viewing.flip, "Negative up")
        self.time_base = self._box(
            "Time base. Home and End change it.", "3.5 min/page", lambda to: viewing.adjust(**to)
        )
        self.drag = self._box(
            "What a drag does. A steps through.", "Drag: measure", viewing.set_drag
        )
        self.go = tool("Go to…", "Go to time (G).", lambda: viewing.session.attempt(self.go_to))
        self.play = tool("", "Play or pause (Space).", self._player.toggle, "Pause")
        self.speed = self._box(
            "Playing speed.", "10×", lambda speed: viewing.adjust(play_speed=speed)
        )
        first = self.montage, self.kind, self.filtering, *self.filters, self.apply, self.projectors
        scale = self.sensitivity, self.polarity, self.time_base
        second = *scale, None, self.drag, self.go, self.play, self.speed
        self._halves = [holding(row(*first)), holding(row(*second))]
        self._box_layout = row(self._halves[0], (self._halves[1], 1), margin=2)
        self._box_layout.setSizeConstraint(QLayout.SizeConstraint.SetNoConstraint)
        self.setLayout(self._box_layout)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.projectors.hide()
        self._last: tuple[float, Any] = 0.0, None
        viewing.settled.connect(self._settled)
        self._player.switched.connect(self._show)

    def _settled(self) -> None:
        """Scrolling changes nothing here."""
        viewing, work = self._viewing, self._viewing.session.work
        view = viewing.viewport.copy()
        start, view.start = view.start, 0.0
        rest = view, work and id(work.state), viewing.sensitivities, viewing.kind, viewing.drag
        if start == self._last[0] or rest != self._last[1]:
            self._show()
        self._last = start, rest

    def minimumSizeHint(self) -> QSize:
        widest = max(half.minimumSizeHint().width() for half in self._halves)
        return QSize(widest + 4, self._box_layout.minimumSize().height())

    def resizeEvent(self, event: Any) -> None:
        self._break_row()

    def _break_row(self) -> None:
        fits = sum(half.minimumSizeHint().width() for half in self._halves) + 8 <= self.width()
        ways = QBoxLayout.Direction
        self._box_layout.setDirection(ways.LeftToRight if fits else ways.TopToBottom)

    def _box(self, help: str, typical: str, take: Callable[[Any], Any]) -> QComboBox:
        def chosen() -> None:
            value = self._values[box][box.currentText()]
            self._viewing.session.attempt(lambda: take(value))
            self._viewing.adjust()  # so that the box goes back if its choice came to nothing
            self._browser.channels.setFocus()

        box = choice([], help, chosen, 1)
        box.setFont(small_font())
        box.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # or a dismissed list would keep the arrow keys
        box.setMinimumWidth(box.fontMetrics().horizontalAdvance(typical) + _BOX_FRAME)
        return box

    def _fill(self, box: QComboBox, values: dict[str, Any], current: str) -> None:
        self._values[box] = values
        refill(box, values, current)

    def _set_filter(self, number: int, value: Any) -> None:
        group = group_of(self._viewing.kind)
        if value == _OTHER:
            name = _FILTERS[number][0]
            if not (text := dialogs.ask_text(self, f"{name} in Hz:")):
                return
            value = typed_number(text, name)
        self._viewing.set_filter(group, number, value)

    def go_to(self) -> None:
        has_clock = self._viewing.time_scale.first is not None
        last = ", or a time of day such as 14:32:05" if has_clock else ""
        if text := dialogs.ask_text(self, f"Go to seconds such as 90 or 2h 5min{last}:"):
            self._viewing.go_to(text)

    def _show(self) -> None:
        viewing, view = self._viewing, self._viewing.viewport
        if viewing.session.work is None or not viewing.ready:
            return
        names = [name for part in viewing.montages() for name in part]
        self._fill(self.montage, {name: name for name in [*names, view.montage]}, view.montage)
        self._show_filters()
        self.projectors.setVisible(viewing.has_projectors)
        self.projectors.setChecked(view.projectors)
        self.projectors.setText("Projectors on" if view.projectors else "Projectors off")
        self._show_sensitivity()
        self._show_time_base()
        self.polarity.setText("Negative up" if sign_of(view, viewing.kind) < 0 else "Positive up")
        self.polarity.setEnabled(flips(viewing.kind))
        self._fill(self.drag, {f"Drag: {each}": each for each in DRAGS}, f"Drag: {viewing.drag}")
        self.play.setText("Pause" if self._player.playing else "Play")
        speeds = sorted({*SPEEDS, view.play_speed})
        self._fill(self.speed, {f"{each:g}×": each for each in speeds}, f"{view.play_speed:g}×")

    def _show_filters(self) -> None:
        viewing, recording = self._viewing, self._viewing.state.recording
        types = list(dict.fromkeys(recording.types.tolist()))
        brain = [kind for kind in types if group_of(kind) == BRAIN]
        kinds = {BRAIN: BRAIN} if len(brain) > 1 else {}
        kinds |= {kind: BRAIN if [kind] == brain else kind for kind in types}
        named = {value: text for text, value in kinds.items()}
        viewing.kind = viewing.kind if viewing.kind in named else next(iter(named))
        self._fill(self.kind, kinds, named[viewing.kind])
        filters = viewing.filters_of(group_of(viewing.kind))
        for box, (name, _, usual), edge in zip(self.filters, _FILTERS, filters, strict=True):
            below = recording.sfreq / 2 + (1e-9 if name == "Notch" else 0)  # it may lie at Nyquist
            edges = sorted({*(each for each in usual if each < below), *filter(None, [edge])})
            items = {f"{name} off": None, **{f"{name} {each:g} Hz": each for each in edges}}
            current = f"{name} {edge:g} Hz" if edge else f"{name} off"
            self._fill(box, {**items, _OTHER: _OTHER}, current)
            box.setEnabled(viewing.kind != "stim" and viewing.viewport.filtering)
        on = any(any(in_force(viewing.viewport, kind, recording.sfreq)) for kind in types)
        self.filtering.setChecked(on)
        self.filtering.setText("Filters on" if on else "Filters off")
        self.apply.setEnabled(viewing.can_apply_filters)

    def _show_sensitivity(self) -> None:
        kinds, steps = self._viewing.chosen_kinds, scales.SENSITIVITIES
        self.sensitivity.setEnabled(bool(kinds))
        if not kinds:
            self._fill(self.sensitivity, {"not on page": None}, "not on page")
            return
        now = self._viewing.sensitivities[kinds[0]]
        at, (low, high) = scales.nearest(steps, now), map(steps.index, _USUAL_SENSITIVITIES)
        near = abs(at - (low + high) / 2) < 3 * _STEPS_AROUND
        ends = at - _STEPS_AROUND, at + _STEPS_AROUND, *((low, high) if near else ())
        offered = sorted({*steps[max(min(ends), 0) : max(ends) + 1], now})
        items: dict[str, Any] = {scales.in_words(kinds[0], step): step for step in offered}
        current = scales.in_words(kinds[0], now)
        if kinds[0] not in self._viewing.viewport.sensitivity:
            current = f"auto: {current.replace(' per ', '/')}"
            items = {current: None, **items}
        self._fill(self.sensitivity, {_AUTOMATIC: None, **items}, current)
        # It only grows, so that the row does not move with every scale.
        needed = self.sensitivity.fontMetrics().horizontalAdvance(current) + _BOX_FRAME
        self.sensitivity.setMinimumWidth(max(self.sensitivity.minimumWidth(), needed))
        self._break_row()

    def _show_time_base(self) -> None:
        view, total = self._viewing.viewport, self._viewing.state.recording.duration
        duration = self._viewing.page[1]
        # A recording that is shorter than the paper is stretched over it.
        speed = view.paper_speed if duration < total else 0
        pages = {each for each in scales.PAGES if 1 <= each < total}
        pages.add(min(total, scales.PAGES[-1]))
        items = {
            scales.page_in_words(page): {"duration": float(page), "paper_speed": 0.0}
            for page in sorted(pages | (set() if speed else {duration}))
        }
        speeds = sorted({*scales.PAPER_SPEEDS, *filter(None, [speed])}, reverse=True)
        items |= {f"{each:g} mm/s": {"paper_speed": each} for each in speeds}
        current = f"{speed:g} mm/s" if speed else scales.page_in_words(duration)
        self._fill(self.time_base, items, current)
