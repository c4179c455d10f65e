"""The data browser: channels, with components below them on the same time axis."""

from typing import TYPE_CHECKING, Any

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFontMetrics
from PyQt6.QtWidgets import QSplitter

from megviewer.cleaning.classify.classes import BEAT, CLASS_OF_EVENT
from megviewer.display import found_events, rows, scales
from megviewer.display.filters import noted_in
from megviewer.display.uncovering import lifted_in_words
from megviewer.display.viewport import Viewport
from megviewer.errors import InputError
from megviewer.gui.browser.components import ComponentTraces
from megviewer.gui.browser.frames import Request
from megviewer.gui.browser.overview import Overview
from megviewer.gui.browser.pane import TracePane
from megviewer.gui.browser.player import Player
from megviewer.gui.browser.pointing import Pointing
from megviewer.gui.browser.scaling import Scaling
from megviewer.gui.browser.screen import pixels_per_mm
from megviewer.gui.browser.strips import ComplexityStrip, TimeAxis
from megviewer.gui.browser.timed import Marks
from megviewer.gui.browser.viewing import Viewing
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import column
from megviewer.gui.widgets.theme import look, small_font, style_of
from megviewer.gui.widgets.view import Table, View
from megviewer.recording.model.channels import display_unit
from megviewer.signals.core.cache import Cache

if TYPE_CHECKING:
    from megviewer.recording.montages import Derivation
    from megviewer.workspace.data.state import State
    from megviewer.workspace.decomposition.model import Item

# In lines of text: the least row that is readable, and the row where not all channels fit.
_TIGHT_ROW, _ROOMY_ROW = 0.75, 1.2
_HEADROOM = 0.025  # of the pane's height; the outer traces have no neighbour to swing into


class Browser(View):
    title = "Traces"
    first = True

    def __init__(self, session: Session) -> None:
        s = session
        super().__init__(s, s.surveyed, s.changed, s.switched, s.selected, s.described, s.marked)
        self.viewing = Viewing(self, s)
        self.channels, self.components = TracePane(s, True), ComponentTraces(s)
        self.axis, self.overview, self.complexity = TimeAxis(), Overview(), ComplexityStrip()
        s.retimed.connect(self._leave_axis)  # before Pointing, which would read the old frames
        self.pointing = Pointing(self.viewing, self.channels, self.components)
        self.player = Player(self.viewing)
        self._shows_components = False
        self._scaling = Scaling()
        self._previewed: list[Any] = []
        self._sought: list[int] = []  # the next page is to show one of these rows
        self._scrolled = 0, 0  # the first trace before and after that
        self._kept: Cache[Any] = Cache(4)
        self._trends: Cache[Any] = Cache(8)
        self.panes = QSplitter(Qt.Orientation.Vertical)
        self.panes.addWidget(self.channels)
        self.panes.addWidget(self.components)
        body = column((self.panes, 1), self.complexity, self.axis, self.overview, spacing=0)
        self.set_body(body)
        self.viewing.adjusted.connect(self.invalidate)
        for pane in (self.channels, self.components):
            pane.resized.connect(self.invalidate)
        self.channels.drawn.connect(self._drawn)
        self.channels.bar.valueChanged.connect(lambda first: self.adjust(first=first))
        self.components.bar.valueChanged.connect(self.invalidate)
        self.overview.moved.connect(self.viewing.centre_on)
        s.picked.connect(self._picked)
        s.selected.connect(self._selected)
        s.tried.connect(self._tried)

    @property
    def viewport(self) -> Viewport:
        return self.viewing.viewport

    def adjust(self, **settings: Any) -> None:
        self.viewing.adjust(**settings)

    def show_parts(self, components: bool, overview: bool, review: bool) -> None:
        self.overview.setVisible(overview)
        if (components, review) != (self._shows_components, self.viewing.reviewing):
            self._shows_components, self.viewing.reviewing = components, review
            self.point_out(None)
            self.invalidate()

    def point_out(self, seconds: tuple[float, ...] | None) -> None:
        """Shade the event that is being reviewed."""
        self.channels.pointed_out = seconds if self.viewing.reviewing else None
        self.channels.update()

    def seek(self, item: "Item") -> None:
        """The next page is to have a channel on which this component is large."""
        self._sought = rows.largest_on([item])

    def forget(self) -> None:
        self._scaling, self._kept = Scaling(), Cache(4)
        self._previewed, self._sought, self._scrolled = [], [], (0, 0)
        self._trends = Cache(8)
        self._leave_axis()

    def _leave_axis(self) -> None:
        """What is drawn, or still being drawn, would be read as samples of the new time axis."""
        self.channels.clear()
        self.components.clear()
        for name in ("overview", "complexity"):
            self.drop(name)
        self.overview.show_trend(None)

    def _picked(self, values: dict[str, Any]) -> None:
        if "montage" in values:
            self.viewing.set_montage(values["montage"])

    def _selected(self) -> None:
        selection = self.session.selection
        is_new = any(item not in self._previewed for item in selection)
        self._previewed, self._sought = selection, rows.largest_on(selection) if is_new else []

    def _tried(self) -> None:
        if self.session.trial and self.session.trial.place:
            row, seconds = self.session.trial.place
            self._sought = [row]
            self.viewing.centre_on(seconds)
        self.invalidate()

    def _found(self, by_fit: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """The artefacts and the doubts to draw, by kind. Doubts are drawn in every layout."""
        review, reviewing = self.session.review, self.viewing.reviewing
        if review is None:
            return dict(by_fit), {}
        is_shown = reviewing or self._shows_components and review.parts is self.session.parts
        scored = found_events.artefacts(review, only_going=reviewing) if is_shown else {}
        return by_fit | scored, found_events.doubts(review)

    def _marks(self) -> Marks:
        state, parts = self.viewing.state, self.session.parts
        sfreq = state.signal.sfreq
        spans = [(s.onset, s.onset + s.duration, look.alarm) for s in state.bad_spans]
        spans += [(s.onset, s.onset + s.duration, look.kept) for s in state.kept]
        spans += [(a, b, "#e69f00") for a, b in self.session.examples]
        fit = self.components.placed(parts) if parts and self._shows_components else None
        if fit is not None and fit.segment is not None:
            spans.append((fit.segment[0] / sfreq, fit.segment[1] / sfreq, look.rule))
        lengths = [
            (span.onset * sfreq, (span.onset + span.duration) * sfreq, span.description)
            for span in (*state.recording.annotations, *state.kept)
            if span.duration * sfreq > 1.5 and not span.is_bad
        ]
        found, doubts = self._found(fit.found if fit is not None else {})
        beats = found.pop(BEAT, ()), doubts.pop(BEAT, ())
        doubted = {f"{kind}?": samples for kind, samples in doubts.items() if len(samples)}
        found = {kind: samples for kind, samples in found.items() if len(samples)} | doubted
        events = self.session.events | found
        if state.kept:
            events["keep"] = state.kept_samples[:, 0]
        classes = {
            event: name for event in found if (name := CLASS_OF_EVENT.get(event.rstrip("?")))
        }
        return Marks(
            events,
            [(a * sfreq, b * sfreq, colour) for a, b, colour in spans],
            lengths,
            state.signal.trial_length,
            state.recording.breaks,
            self.viewing.time_scale,
            {event: style_of(name, ()).colour for event, name in classes.items()},
            frozenset(doubted),
            beats,
            style_of(CLASS_OF_EVENT[BEAT], ()).colour,
        )

    def _line_up(self, everything: "list[Derivation]") -> None:
        """Give every strip the marks, and room for the longest name."""
        session, line = self.session, self.fontMetrics().height()

        def gutter() -> int:
            longest = sorted((each.name for each in everything), key=len)[-8:]
            widest = max(map(QFontMetrics(small_font()).horizontalAdvance, longest))
            least = (6.8 if self._shows_components else 4.2) * line
            return round(min(max(widest + 12, least), 9 * line))

        about: Any = (
            self.viewing.state,
            session.parts,
            self._shows_components,
            self.viewport.montage,
        )
        about += session.review, self.viewing.reviewing
        key = *about, id(session.events), tuple(session.examples), self.viewport.time_of_day
        _, marks, width = self._kept.get(key, lambda: (session.events, self._marks(), gutter()))
        for strip in (self.channels, self.components, self.axis, self.overview, self.complexity):
            strip.marks, strip.gutter = marks, width

    def _listed(self, everything: "list[Derivation]") -> "list[Derivation]":
        view, line = self.viewport, self.fontMetrics().height()
        lines = self.channels.height() / line - 1.5
        room = lines / _TIGHT_ROW, lines / _ROOMY_ROW
        _, readable = self._kept.get(
            (id(everything), room), lambda: (everything, rows.readable_count(everything, *room))
        )
        view.count = min(max(view.count, 0), len(everything))
        count = view.count or readable
        if count != self.viewing.count and view.first == self._scrolled[1]:
            self._sought = rows.largest_on(self._previewed)  # a smaller pane must not lose them
        self.viewing.count = count
        if self.viewing.seeks_brain:
            view.first = rows.first_in_view(self.viewing.state, everything, count)
            self.viewing.seeks_brain = False
        if self._sought and not view.butterfly:
            # From the user's own place, so that a selection gives the same page each time.
            place = self._scrolled[0] if view.first == self._scrolled[1] else view.first
            first = rows.first_showing(everything, self._sought, place, count)
            view.first = min(max(first, 0), len(everything) - count)
            self._scrolled = place, view.first
        self._sought = []
        view.first = min(max(view.first, 0), len(everything) - count)
        self.channels.scroll_range(view.first, count, count if view.butterfly else len(everything))
        return everything if view.butterfly else everything[view.first : view.first + count]

    def refresh(self) -> None:
        work, view = self.work_or_hint(), self.viewport
        if work is None or not self.viewing.ready:
            return
        state, everything = work.state, self.viewing.derivations()
        self._line_up(everything)
        across, down = pixels_per_mm(self, self.session.preferences)
        if view.paper_speed:
            view.duration = self.channels.area.width() / across / view.paper_speed
        start, stop = view.samples(state.signal.sfreq, state.signal.n_samples)
        view.swing = self._scaling.following(state, view.swing)
        listed, shown = self._listed(everything), self.viewing.shown()
        self.viewing.store()
        settings = self.viewing.as_drawn()
        traces = rows.arranged(state, listed, settings)

        def span(kind: str, swing: float | None, pitch: float) -> float:
            per_mm = scales.sensitivity(settings, kind, swing, pitch / down)
            return per_mm * display_unit(kind)[1] * pitch / down

        self.channels.legend = shown.legend
        self.channels.lifted = lifted_in_words(view, settings, state.signal.sfreq)
        self.channels.highlighted = set(state.recording.rows(self.session.channel or []))
        source, line = state.recording.source, self.fontMetrics().height()
        margin = line + min(_HEADROOM * self.channels.height(), line)
        request = Request(
            shown.signal, shown.under, traces, start, stop, view.swing, span,
            source, margin, view.clipping, state.bad_samples,
        )  # fmt: skip
        self.channels.ask(request)
        if self._shows_components and self.session.parts:
            self.components.show_range(self.session.parts, start, stop, view)
        self._refresh_overview(state)
        self._refresh_complexity(state)

    def _drawn(self) -> None:
        frame, view = self.channels.frame, self.viewport
        assert frame is not None
        request, down = frame.request, pixels_per_mm(self, self.session.preferences)[1]
        is_usual = not view.removed_only and not self.session.trial and not self.channels.lifted
        if request.swings is view.swing and is_usual and frame.swings != view.swing:
            view.swing = frame.swings
            self.viewing.store()
        per_mm = {
            kind: frame.spans[kind] / display_unit(kind)[1] / frame.pitch * down
            for kind in dict.fromkeys(trace.kind for trace in request.traces)
        }
        self.viewing.sensitivities = {kind: float(f"{size:.6g}") for kind, size in per_mm.items()}
        self.viewing.reach = frame.lanes.reach / down
        for strip in (self.axis, self.overview, self.complexity):
            strip.shown = request.start / request.signal.sfreq, request.stop / request.signal.sfreq
            strip.update()
        self.viewing.settled.emit()

    def _refresh_overview(self, state: "State") -> None:
        from megviewer.display.overview import trend, trend_rows

        recording, used = state.recording, trend_rows(state)
        self.overview.sfreq, self.overview.duration = recording.sfreq, recording.duration
        # By the samples as they were read, which no step but a crop or a new rate changes.
        key = self.session.current_work.history.start, recording.source.axes, used.tobytes()
        trends, old = self._trends, self.overview.trend
        if (known := trends.peek(key)) is not None:
            if known is not old:
                self.overview.show_trend(known)
            return
        self.compute(
            "overview",
            key,
            lambda task: trends.get(key, lambda: trend(recording, used, task)),
            self.overview.show_trend,
            lambda: None,  # other channels give much the same picture, so the old one stays
            live=old is None or bool(np.isnan(old.shades[0, -1])),
            title="Overview",
            retry=False,
        )

    def _refresh_complexity(self, state: "State") -> None:
        self.complexity.setVisible(self.viewport.complexity)
        if not self.viewport.complexity:
            return
        from megviewer.display.course import Course
        from megviewer.workspace.measures.nonlinearity import complexity_of

        subject = Course.of(state, self.viewport, self.session.selection, self.session.channel)

        def failed(error: Exception) -> None:
            if isinstance(error, InputError):
                self.complexity.show_result(subject, None, str(error))
            else:
                self.fail(error)

        def measure(task: Any) -> Any:
            window = min(3.0, state.recording.duration / 2)
            return complexity_of(subject.load(state, task), state, window, task)

        self.compute(
            "complexity",
            (subject, state.signal, state.bad_spans),
            measure,
            lambda result: self.complexity.show_result(subject, result),
            lambda: self.complexity.show_result(subject, None),
            failed=failed,
            title="Complexity",
        )

    def explain(self, problem: str) -> None:
        self.session.say(problem, level="error")

    def table(self) -> Table | None:
        result, subject = self.complexity.result, self.complexity.subject
        if result is None or subject is None or not self.viewport.complexity:
            return None
        header = "time (s)", "entropy", "Fisher information"
        return list(noted_in([header, *zip(*result, strict=True)], subject.filters))
