"""The list of scored events, in which a person moves the threshold and flips single events."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from PyQt6.QtCore import QSignalBlocker, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QPalette
from PyQt6.QtWidgets import QSizePolicy, QSlider, QToolButton

from megviewer.cleaning.classify.classes import BEAT, CLASS_OF_EVENT
from megviewer.cleaning.classify.suggestion import WORTH_A_LOOK
from megviewer.errors import InputError
from megviewer.gui.browser.browser import Browser
from megviewer.gui.browser.review_rows import SCORE, TIME, Rows, RowsView
from megviewer.gui.widgets.controls import column, label, row, tip, tool
from megviewer.gui.widgets.steady import Lines, named
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import Table, View

if TYPE_CHECKING:
    from megviewer.workspace.autoclean.review import Review
    from megviewer.workspace.history import History
    from megviewer.workspace.operations.reviewing import OnEvents

_STEPS = 100  # of the slider, from a threshold of 1 to one of 0


class ReviewList(View):
    title = "Scored events"
    chose = pyqtSignal()  # another event, or none

    def __init__(self, browser: Browser) -> None:
        s = browser.session
        super().__init__(s, s.changed, s.switched, s.selected)
        self._browser, self._rows, self._sorted_by = browser, Rows(self), SCORE
        self._chosen_kinds: dict[str, bool] = {}  # where the user has said
        self._dragged: tuple[History, History] | None = None  # before the drag, and so far
        self.list, self.slider = RowsView(self._rows), QSlider(Qt.Orientation.Horizontal)
        self.threshold = label(small=True)
        self.counts, self.about = named(Lines(2), "Counts"), named(Lines(3), "The chosen event")
        self.kinds = {kind: self._kind_button(kind) for kind in CLASS_OF_EVENT}
        self.flip_button = tool(
            "Flip", "Keep what would go, or remove what would stay (Z).", self._tried(self.flip),
            widest="Remove (Z)",
        )  # fmt: skip
        self.reset_button = tool("Reset", "Leave it to the threshold.", self._tried(self.reset))
        keys = Lines(1, look.faint)
        keys.setText("↑ ↓ move; Shift+Z flips and goes on")
        careful, thorough = (label(text, small=True) for text in ("Careful", "Thorough"))
        self.set_body(
            column(
                row(careful, (self.slider, 1), thorough, self.threshold), self.counts,
                row(*self.kinds.values(), None), (self.list, 1), self.about,
                row(self.flip_button, self.reset_button, (keys, 1)), margin=4,
            )
        )  # fmt: skip
        self._set_up_slider()
        self.list.horizontalHeader().sectionClicked.connect(self._sort)
        self.list.selectionModel().currentRowChanged.connect(self._show_event)
        self.list.selectionModel().selectionChanged.connect(self._describe)
        self.list.clicked.connect(self._show_event)
        self.list.turned.connect(lambda by: browser.viewing.scroll_time(by / 4))
        browser.viewing.settled.connect(self._follow_axis)

    def _tried(self, action: Any) -> Any:
        return partial(self.session.attempt, action)

    def _kind_button(self, kind: str) -> QToolButton:
        def toggle() -> None:
            self._chosen_kinds[kind] = self.kinds[kind].isChecked()
            self.refresh()

        button = tool(kind, "List the events of this kind, or leave them out.", toggle)
        button.setCheckable(True)
        button.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        button.setMinimumWidth(1)
        button.setStyleSheet(
            f"QToolButton {{border: 1px solid {look.ghost}; border-radius: 4px; "
            f"color: {look.faint};}} "
            f"QToolButton:checked {{border-color: {look.accent}; color: {look.accent};}}"
        )
        return button

    def _set_up_slider(self) -> None:
        slider = named(self.slider, "From careful to thorough")
        slider.setToolTip(
            tip("Events that score this or more go, unless you have decided on them.")
        )
        slider.setRange(0, round(_STEPS * (1 - WORTH_A_LOOK)))
        slider.setSingleStep(5)
        palette = slider.palette()  # or the empty part of its groove is lost in the dark
        palette.setColor(QPalette.ColorRole.Button, QColor(look.ghost))
        slider.setPalette(palette)
        slider.valueChanged.connect(lambda: self.session.attempt(self._slide))
        slider.sliderReleased.connect(lambda: setattr(self, "_dragged", None))
        slider.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a click leaves the keys to the list

    def forget(self) -> None:
        self._chosen_kinds, self._dragged = {}, None
        self._list(None, self._rows.order[:0])

    # Showing

    def _is_listed(self, review: "Review", kind: str) -> bool:
        """At first, the kinds that are being removed; heartbeats only where they are alone."""
        sought = [each for each, mask in review.kinds.items() if (mask & review.is_sought).any()]
        usual = [each for each in sought if each != BEAT] or sought or list(review.kinds)
        return self._chosen_kinds.get(kind, kind in usual)

    def refresh(self) -> None:
        review = self.session.review
        if self.show_hint(None if review else " ") or review is None:
            self._list(None, self._rows.order[:0])
            return
        is_listed = np.zeros(len(review.table), bool)
        for kind, mask in review.kinds.items():
            is_listed |= mask & self._is_listed(review, kind)
        for kind, button in self.kinds.items():
            button.setVisible(kind in review.kinds)
            button.setChecked(self._is_listed(review, kind))
            button.setText(f"{kind} {np.sum(review.kinds.get(kind, 0))}")
        order = review.table.by_score if self._sorted_by == SCORE else review.table.by_time
        self._list(review, order[is_listed[order]])
        with QSignalBlocker(self.slider):
            self.slider.setValue(round(_STEPS * (1 - review.threshold)))
        self.threshold.setText(f"≥ {review.threshold:.2f}")
        self.counts.setText(review.in_brief() or "Nothing goes, and nothing is in doubt.")

    def _list(self, review: "Review | None", order: Any) -> None:
        """The chosen event stays chosen. Failing one, the likeliest of those in doubt is."""
        rows, chosen = self._rows, self.current
        is_same_fit = review is not None and rows.review and rows.review.parts is review.parts
        if is_same_fit and np.array_equal(order, rows.order):
            rows.review = review
        else:
            rows.beginResetModel()
            rows.review, rows.order = review, order
            rows.time_scale = self._browser.viewing.time_scale if review else None
            rows.endResetModel()
            if review is not None and len(order):
                wanted = (
                    order == chosen if is_same_fit and chosen in order else review.doubts[order]
                )
                self.list.choose(int(wanted.argmax()))
                self.list.scrollTo(self.list.currentIndex(), self.list.ScrollHint.PositionAtCenter)
        way = (
            Qt.SortOrder.DescendingOrder
            if self._sorted_by == SCORE
            else Qt.SortOrder.AscendingOrder
        )
        self.list.horizontalHeader().setSortIndicator(self._sorted_by, way)
        self._follow_axis(anyway=True)
        self._describe()

    def _follow_axis(self, anyway: bool = False) -> None:
        review, viewing = self._rows.review, self._browser.viewing
        if review is not None and (anyway or self._rows.time_scale != viewing.time_scale):
            self._rows.time_scale = viewing.time_scale
            self.list.fit_columns(viewing.time_scale.duration, list(review.kinds))
            self.list.viewport().update()

    def _sort(self, column: int) -> None:
        self._sorted_by = column if column in (TIME, SCORE) else self._sorted_by
        self.refresh()

    @property
    def current(self) -> int | None:
        """The chosen event's number in the review."""
        index = self.list.currentIndex()
        return int(self._rows.order[index.row()]) if index.isValid() else None

    @property
    def can_choose(self) -> bool:
        return self.isVisible() and self.current is not None

    def _goes(self, review: "Review", number: int) -> bool:
        return bool(review.going[number] or review.verdicts[number] > 0)

    def _describe(self) -> None:
        review, number, scale = self._rows.review, self.current, self._rows.time_scale
        selected = self.list.selected
        self.flip_button.setEnabled(number is not None)
        self.reset_button.setEnabled(review is not None and bool(review.verdicts[selected].any()))
        if review is None or number is None or scale is None:
            self.about.clear()
            self._browser.point_out(None)
        else:
            event = review.event(number)
            why = " as you decided" if event.decided else ""
            why = " in a span to keep" if review.is_protected[number] else why
            text = f"At {scale.moment(event.time)}, {event.state}{why}: {event.reason}."
            self.about.setText(f"{len(selected)} events are chosen." if len(selected) > 1 else text)
            self.flip_button.setText("Keep (Z)" if self._goes(review, number) else "Remove (Z)")
            self._browser.point_out(tuple(event.time + review.table.reach[number]))
        self.chose.emit()

    def _show_event(self) -> None:
        review, number = self._rows.review, self.current
        if review is not None and number is not None and self.isVisible():
            self._browser.seek((review.parts, int(review.table.components[number])))
            self._browser.viewing.centre_on(float(review.times[number]))
        self._describe()

    def begin(self) -> None:
        """On entering the layout: the keys are the list's, and the traces show its event."""
        self.refresh()
        self.list.setFocus()
        self._show_event()
        self.session.redraws.add(self.list, self._settle, first=False)

    def _settle(self) -> None:
        """Once the list has its size."""
        self.list.scrollTo(self.list.currentIndex(), self.list.ScrollHint.PositionAtCenter)
        if self._browser.viewing.ready:
            self._show_event()

    def step(self, by: int) -> None:
        target = self.list.currentIndex().row() + by
        if 0 <= target < self._rows.rowCount():
            self.list.choose(target)
        else:
            self.session.say(f"That is the {'last' if by > 0 else 'first'} event in the list.")

    def table(self) -> Table | None:
        if (review := self._rows.review) is None:
            return None
        header = "time (s)", "kind", "score", "state", "decided", "reason"
        return [header, *map(review.event, self._rows.order.tolist())]

    # Deciding

    def _slide(self) -> None:
        """A whole drag is one step of undo."""
        from megviewer.workspace.operations.reviewing import SetThreshold
        from megviewer.workspace.review_steps import reviewed

        work = self.session.current_work
        goes_on = self._dragged is not None and self._dragged[1] is work.history
        base = self._dragged[0] if self._dragged and goes_on else work.history
        step = SetThreshold.of(threshold=(_STEPS - self.slider.value()) / _STEPS)
        history = reviewed(base, [step])
        (work.amend if goes_on else work.commit)(history)
        is_under_way = self.slider.isSliderDown() and (goes_on or history is not base)
        self._dragged = (base, history) if is_under_way else None
        self._preview([])

    def _decide(self, review: "Review", numbers: Any, verdict: int) -> None:
        from megviewer.workspace.operations.reviewing import decisions
        from megviewer.workspace.review_steps import reviewed

        work = self.session.current_work
        steps: list[OnEvents] = decisions(review, numbers.tolist(), verdict)
        work.commit(reviewed(work.history, steps))
        self._preview(review.table.components[numbers].tolist() if verdict > 0 else [])

    def _preview(self, wanted: list[int]) -> None:
        """Select the components whose events are now to go, if nothing would take those."""
        from megviewer.workspace.autoclean.choice import REMOVED_BY_DEFAULT, with_chosen_events

        session, review = self.session, self.session.review
        if review is None or session.now.why_outdated(review.parts):
            return
        parts, table = review.parts, review.table
        left = set(table.components[review.left_out].tolist())
        asked = {*wanted, *with_chosen_events(parts, REMOVED_BY_DEFAULT, session.now.state)}
        if more := sorted(left & asked):
            if session.parts is not parts:
                session.switch(parts)
            session.select_items([*session.selection, *((parts, k) for k in more)])

    def _chosen(self) -> "tuple[Review, int, Any] | None":
        """As things stand, which may be ahead of what has been drawn."""
        self.refresh()
        review, number = self._rows.review, self.current
        if review is None or number is None:
            return None
        return review, number, self.list.selected if len(self.list.selected) else np.r_[number]

    def flip(self, go_on: bool = False) -> None:
        """Several chosen events all follow the current one."""
        from megviewer.workspace.data.event_choices import KEEP, REMOVE

        if chosen := self._chosen():
            review, number, numbers = chosen
            if review.is_protected[numbers].all():
                raise InputError("That lies in a span to keep. Take that mark off to remove it.")
            self._decide(review, numbers, KEEP if self._goes(review, number) else REMOVE)
            if go_on:
                self.step(1)

    def reset(self) -> None:
        from megviewer.workspace.data.event_choices import UNDECIDED

        if chosen := self._chosen():
            self._decide(chosen[0], chosen[2], UNDECIDED)
