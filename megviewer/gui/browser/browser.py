"""The data browser: channels, with components below them on the same time axis."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QScrollBar, QSizePolicy, QSplitter

from megviewer.errors import InputError
from megviewer.gui.browser import preview
from megviewer.gui.browser.components import ComponentTraces
from megviewer.gui.browser.frames import Request, Trace
from megviewer.gui.browser.pane import Marks, TracePane
from megviewer.gui.browser.strips import ComplexityStrip, Overview, TimeAxis, activity
from megviewer.gui.browser.viewport import Viewport
from megviewer.gui.core.notices import unchanged
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import adding, choice, column, holding, label, refill, row, tip
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import NO_RECORDING, Table, View
from megviewer.signals.base import Cache

if TYPE_CHECKING:
    from megviewer.recording.montages import Derivation
    from megviewer.workspace.state import State

ALL_TYPES = "all types"
_SHIFT = Qt.KeyboardModifier.ShiftModifier
_HELP = (
    "Click a name to mark the channel bad, Ctrl-click to pick it. Drag to mark a span, right-click "
    "to unmark it; Shift-drag picks a segment. Wheel: channels; with Shift: time; with Ctrl: gain."
)


class Browser(View):
    title = "Traces"
    first = True

    def __init__(self, session: Session) -> None:
        s = session
        super().__init__(s, s.surveyed, s.changed, s.switched, s.selected, s.described, s.marked)
        self.viewport = Viewport()
        self._spans: dict[str, float] = {}
        self._spans_after: list[Any] = []  # the steps that set the size of the traces
        self._signals: Cache[Any] = Cache(6)
        self.channels, self.channel_bar = TracePane(s, True), QScrollBar()
        self._lower = ComponentTraces(s)
        self.components, self.component_bar = self._lower.pane, self._lower.bar
        self.axis, self.overview, self.complexity = TimeAxis(1.3), Overview(), ComplexityStrip()
        self.montage = choice(
            [],
            "Display montage. It changes the view only.",
            self._set_montage,
            9 if look.large else 13,
        )
        self.gain_type = choice(
            [], "The channel type whose gain + and − change.", self.channels.setFocus, 7
        )
        self.drag_mode = choice(
            ["BAD span", "example"], "What a drag in the traces marks (a).", self._set_drag_mode, 7
        )
        self.legend = label(colour=look.accent)
        self.legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        panes = QSplitter(Qt.Orientation.Vertical)
        panes.addWidget(holding(row((self.channels, 1), self.channel_bar)))
        panes.addWidget(self._lower)
        panes.setSizes([700, 330])
        panes.setChildrenCollapsible(False)
        strips = column(self.complexity, self.axis, self.overview)
        strips.setSpacing(0)
        strips.setContentsMargins(0, 0, self.channel_bar.sizeHint().width() + 4, 0)
        controls = row(
            (self.legend, 1),
            self.montage,
            *[label("Gain")] * (not look.large),
            self.gain_type,
            *[label("Drag")] * (not look.large),
            self.drag_mode,
            margin=2,
        )
        body = column(controls, (panes, 1), strips)
        body.setSpacing(0)
        self.set_body(body)
        self._connect()
        if session.work:
            self._restore()

    def _connect(self) -> None:
        self.session.opened.connect(self._restore)
        for pane in (self.channels, self.components):
            pane.resized.connect(self.invalidate)
            pane.dragged.connect(self._dragged)
            pane.right_clicked.connect(self._unmark)
            pane.wheeled.connect(self._wheeled)
        self.channels.drawn.connect(self._drawn)
        self.channels.name_clicked.connect(self._channel_clicked)
        self.channels.trace_clicked.connect(self._trace_clicked)
        self.channel_bar.valueChanged.connect(lambda first: self.adjust(first=first))
        self.component_bar.valueChanged.connect(self.invalidate)
        self.overview.moved.connect(lambda at: self.adjust(start=at - self.viewport.duration / 2))
        self.overview.setToolTip(tip(_HELP))

    @property
    def _state(self) -> "State":
        assert self.session.work is not None
        return self.session.work.state

    def _restore(self) -> None:
        assert self.session.work is not None
        self.viewport = Viewport.restored(self.session.work.view.get("browser"))
        self._spans, self._signals = {}, Cache(6)
        self.channels.frame = self.components.frame = None

    # What keys and menus do

    def adjust(self, **settings: Any) -> None:
        for name, value in settings.items():
            setattr(self.viewport, name, value)
        self.invalidate()

    def toggle(self, name: str) -> None:
        self.adjust(**{name: not getattr(self.viewport, name)})

    def scroll_time(self, pages: float) -> None:
        self.adjust(start=self.viewport.start + pages * self.viewport.duration)

    def scroll_channels(self, pages: float) -> None:
        step = int(np.sign(pages)) * max(round(abs(pages) * self.viewport.count), 1)
        self.adjust(first=self.viewport.first + step)

    def stretch_time(self, factor: float) -> None:
        self.adjust(duration=self.viewport.duration * factor)

    def change_count(self, factor: float) -> None:
        self.adjust(count=int((np.ceil if factor > 1 else np.floor)(self.viewport.count * factor)))

    def amplify(self, factor: float) -> None:
        chosen, zoom = self.gain_type.currentText(), self.viewport.zoom
        for kind in map(str, set(self._state.recording.types)) if chosen == ALL_TYPES else [chosen]:
            zoom[kind] = float(np.clip(zoom.get(kind, 1) * factor, 1e-4, 1e4))
        self.invalidate()

    def switch_drag_mode(self) -> None:
        self.session.wants_examples = not self.session.wants_examples
        self.session.marked.emit()

    # The mouse

    def _set_montage(self) -> None:
        self._spans.pop("eeg", None)
        self.adjust(montage=self.montage.currentText(), first=0, count=max(self.viewport.count, 18))
        self.session.notices.review()
        self.channels.setFocus()

    def _set_drag_mode(self) -> None:
        self.session.wants_examples = self.drag_mode.currentIndex() == 1

    def _wheeled(self, notches: int, held: Qt.KeyboardModifier) -> None:
        if adding(held):
            self.amplify(1.25**-notches)
        elif held & _SHIFT:
            self.scroll_time(notches / 8)
        elif self.sender() is self.components:
            self.component_bar.setValue(self.component_bar.value() + notches)
        elif self.channel_bar.maximum():
            self.scroll_channels(notches / 5)
        else:
            self.scroll_time(notches / 8)

    def _channel_clicked(self, row: int, held: Qt.KeyboardModifier) -> None:
        name, work = self._state.recording.names[row], self.session.work
        if adding(held):
            self.session.channel = name
            self.session.picked.emit({"channel": name})
            self.session.marked.emit()
        elif work is not None:
            self.session.do("mark_bad", channels=name, bad=name not in work.state.bads)

    def _trace_clicked(self, row: int, held: Qt.KeyboardModifier) -> None:
        if adding(held):
            self._channel_clicked(row, held)

    def _dragged(self, start: float, stop: float, held: Qt.KeyboardModifier) -> None:
        session = self.session
        if held & _SHIFT:
            session.picked.emit({"start": round(start, 3), "duration": round(stop - start, 3)})
        elif session.wants_examples and stop - start > 0.001:
            session.examples = sorted([*session.examples, (round(start, 3), round(stop, 3))])
            session.picked.emit({"spans": session.examples})
            session.marked.emit()
        elif session.work is not None and stop > start:
            session.do("mark_span", start=start, stop=stop)

    def _unmark(self, time: float) -> None:
        session = self.session
        kept = [(a, b) for a, b in session.examples if not a <= time <= b]
        if kept != session.examples:
            session.examples = kept
            session.picked.emit({"spans": kept or None})
            session.marked.emit()
        elif session.work is not None:
            session.do("unmark_span", time=time)

    # Drawing

    def _derivations(self) -> "list[Derivation]":
        from megviewer.recording.montages import AS_RECORDED, MONTAGES, REFERENCE, derivations

        state, view = self._state, self.viewport
        try:
            key = ("montage", state.recording, view.montage, state.bads)
            found = self._signals.get(
                key, lambda: derivations(state.recording, view.montage, state.bads)
            )
        except InputError as error:
            view.montage, session = AS_RECORDED, self.session
            session.report(error, unchanged(lambda: (view.montage, session.data_key)))
            return self._derivations()
        eeg = [state.recording.names[row] for row in np.flatnonzero(state.recording.types == "eeg")]
        refill(self.montage, [*MONTAGES, *(REFERENCE + name for name in eeg)], view.montage)
        self.montage.setVisible(len(eeg) > 1)
        return found

    def _marks(self) -> Marks:
        state, parts, sfreq = self._state, self.session.parts, self._state.signal.sfreq
        spans = [(s.onset, s.onset + s.duration, look.alarm) for s in state.bad_spans]
        spans += [(a, b, "#e69f00") for a, b in self.session.examples]
        if parts is not None and parts.method.single_channel:
            spans.append((parts.segment[0] / sfreq, parts.segment[1] / sfreq, look.rule))
        events = {**self.session.events, **(parts.fit.found if parts is not None else {})}
        return Marks(
            events,
            [(a * sfreq, b * sfreq, c) for a, b, c in spans],
            state.signal.trial_length,
            state.recording.joins,
        )

    def _shown(self) -> preview.Shown:
        session, view, work = self.session, self.viewport, self.session.work
        assert work is not None
        usable = not any(
            work.now.why_outdated(parts) for parts in {p for p, _ in session.selection}
        )
        chosen = tuple(session.selection) if usable else ()
        key = (work.state.signal, chosen, view.removed_only, view.original)
        return self._signals.get(
            key,
            lambda: preview.shown(
                work.state,
                session.without_selection() if chosen else None,
                view.removed_only,
                view.original,
            ),
        )

    def refresh(self) -> None:
        work, view = self.session.work, self.viewport
        if self.show_hint(None if work else NO_RECORDING) or work is None:
            return
        from megviewer.recording.channels import display_unit

        state, recording = work.state, work.state.recording
        everything = self._derivations()
        view.clamp(recording.duration, recording.sfreq, len(everything))
        work.view["browser"] = asdict(view)
        kinds = list(dict.fromkeys(recording.types.tolist()))
        refill(self.gain_type, [ALL_TYPES, *kinds])
        self.drag_mode.setCurrentIndex(int(self.session.wants_examples))
        self.channel_bar.blockSignals(True)
        self.channel_bar.setRange(0, 0 if view.butterfly else len(everything) - view.count)
        self.channel_bar.setPageStep(view.count)
        self.channel_bar.setValue(view.first)
        self.channel_bar.blockSignals(False)
        if self._spans_after != (steps := [step for step in state.effects if step.outdates]):
            self._spans_after, self._spans = steps, {}
        traces, n_slots = self._traces(everything, state)
        shown = self._shown()
        self.legend.setText(
            self.fontMetrics().elidedText(
                shown.legend, Qt.TextElideMode.ElideRight, self.legend.width()
            )
        )
        start = min(round(view.start * recording.sfreq), state.signal.n_samples - 1)
        stop = min(start + max(round(view.duration * recording.sfreq), 1), state.signal.n_samples)
        zoom = {
            kind: view.zoom.get(kind.split()[0], 1) / (3 if view.butterfly else 1)
            for kind in {trace.kind for trace in traces}
        }
        self.channels.marks = self.components.marks = self.overview.marks = self._marks()
        self.channels.unit_of, self.axis.clock = display_unit, recording.clock
        self.channels.highlighted = set(recording.rows(self.session.channel or []))
        self.channels.ask(
            Request(
                shown.signal,
                shown.under,
                traces,
                n_slots,
                start,
                stop,
                self._spans,
                zoom,
                recording.source.restore,
                self.fontMetrics().height(),
            )
        )
        self._lower.show_range(start, stop)
        self._refresh_strips(state)

    def _traces(
        self, everything: "list[Derivation]", state: "State"
    ) -> tuple[tuple[Trace, ...], int]:
        from megviewer.recording.channels import with_unit

        view, types = self.viewport, state.recording.types.tolist()
        if view.butterfly:
            brain = set(state.good_brain_rows.tolist())
            listed = [each for each in everything if each.row in brain] or everything
            kinds = list(dict.fromkeys(types[each.row] for each in listed))
            slots = [kinds.index(types[each.row]) for each in listed]
        else:
            listed = everything[view.first : view.first + view.count]
            slots = list(range(len(listed)))
        colours = {kind: look.of_type(kind) for kind in set(types)}
        traces = tuple(
            Trace(
                each,
                with_unit(types[each.row], state.own_units.get(state.recording.names[each.row])),
                colours[types[each.row]] if state.good[each.row] else "#e0897f",
                slot,
            )
            for each, slot in zip(listed, slots, strict=True)
        )
        return traces, max(slots) + 1

    def _drawn(self) -> None:
        frame = self.channels.frame
        if frame is not None:
            if frame.request.spans is self._spans and not self.viewport.removed_only:
                self._spans.update(frame.spans)
            extent = tuple(
                end / frame.request.signal.sfreq
                for end in (frame.request.start, frame.request.stop)
            )
            for strip in (self.axis, self.overview, self.complexity):
                strip.shown = extent[0], extent[1]
                strip.update()

    def _refresh_strips(self, state: "State") -> None:
        from megviewer.workspace.dynamics import channel_trace, complexity_of

        recording, item = state.recording, self.session.selection[-1:]
        self.overview.sfreq, self.overview.duration = recording.sfreq, recording.duration
        rows = (
            recording.brain_rows if len(recording.brain_rows) else np.arange(len(recording.names))
        )

        self.compute(
            "overview",
            (recording.source, rows.tobytes()),
            lambda task: activity(recording.source, rows, task),
            self.overview.show_levels,
            lambda: self.overview.show_levels(None),
            title="Overview",
            retry=False,
        )
        self.complexity.setVisible(self.viewport.complexity)
        if self.viewport.complexity:
            channel = self.session.channel or recording.names[rows[0]]
            subject = f"component {item[0][1]}" if item else channel

            def failed(error: Exception) -> None:
                if isinstance(error, InputError):
                    self.complexity.show_result(subject, None, str(error))
                else:
                    self.fail(error)

            def measure(task: Any) -> Any:
                trace = (
                    item[0][0].course(item[0][1], task)
                    if item
                    else channel_trace(state, channel, task)
                )
                return complexity_of(trace, state, min(3.0, recording.duration / 2), task)

            self.compute(
                "complexity",
                (subject, item, state.signal),
                measure,
                lambda result: self.complexity.show_result(subject, result),
                lambda: self.complexity.show_result(subject, None),
                failed=failed,
                title="Complexity",
            )

    def explain(self, problem: str) -> None:
        self.session.say(problem, level="error")

    def table(self) -> Table | None:
        result = self.complexity.result
        if result is None or not self.viewport.complexity:
            return None
        return [("time (s)", "entropy", "Fisher information"), *np.array(result).T.tolist()]
