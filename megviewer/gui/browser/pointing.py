"""What the mouse does in the traces: it points, measures, marks and picks."""

from typing import TYPE_CHECKING, Any, NamedTuple

from PyQt6.QtCore import QObject, Qt, pyqtSignal

from megviewer.display.measure import Measurement, measured
from megviewer.display.viewport import BAD_SPAN, KEEP_SPAN, MEASURE
from megviewer.gui.browser.pane import Caliper, Point, TracePane, three_digits
from megviewer.gui.browser.viewing import Viewing
from megviewer.gui.widgets.controls import adding
from megviewer.recording.model.channels import display_unit

if TYPE_CHECKING:
    from megviewer.recording.montages import Derivation

_SHIFT = Qt.KeyboardModifier.ShiftModifier
_CYCLES_FOR_A_DECIMAL = 4


class Interval(NamedTuple):
    pane: TracePane
    source: "Derivation"
    first: int
    last: int


def _hertz(frequency: float, duration: float) -> str:
    """No finer than so many cycles tell."""
    is_short = frequency * duration < _CYCLES_FOR_A_DECIMAL
    is_rough = round(frequency, 1) >= (10 if is_short else 100)
    return f"{frequency:.{2 if frequency < 1 else 0 if is_rough else 1}f} Hz"


def _in_words(found: Measurement, kind: str | None) -> list[str]:
    lines = [f"{found.duration:.3f} s"]
    if kind is not None:
        unit, scale = display_unit(kind)
        size = found.peak_to_peak / scale
        lines.append(f"{three_digits(size)} {unit} p–p (±{three_digits(size / 2)})")
    return lines + ([_hertz(found.frequency, found.duration)] if found.frequency else [])


class Pointing(QObject):
    moved = pyqtSignal()  # the cursor, or the measurement
    wants_note = pyqtSignal(float, float)  # its onset and duration

    def __init__(self, viewing: Viewing, channels: TracePane, components: TracePane) -> None:
        super().__init__(viewing)
        self._viewing, self._session = viewing, viewing.session
        self.channels, self._panes = channels, (channels, components)
        self.interval: Interval | None = None
        self.measurement: Measurement | None = None
        self.lines: list[str] = []
        for pane in self._panes:
            pane.pointed.connect(self._pointed)
            pane.drawn.connect(self._redrawn)
            pane.dragging.connect(self._dragging)
            pane.dragged.connect(self._dragged)
            pane.right_clicked.connect(self._unmark)
            pane.wheeled.connect(self._wheeled)
        channels.name_clicked.connect(self._name_clicked)
        channels.trace_clicked.connect(self._trace_clicked)
        channels.double_clicked.connect(self._double_clicked)
        for signal in (self._session.opened, self._session.retimed):
            signal.connect(self.drop_interval)

    @property
    def sample(self) -> int | None:
        return next((point.sample for pane in self._panes if (point := pane.point)), None)

    @property
    def seconds(self) -> tuple[float, float] | None:
        """The measured interval."""
        sfreq = self._viewing.state.signal.sfreq
        return (self.interval.first / sfreq, self.interval.last / sfreq) if self.interval else None

    def _pointed(self) -> None:
        sample = self.sample
        for pane in self._panes:
            pane.cursor_at = sample
            pane.update(pane.area.toRect())
        self.moved.emit()

    def _redrawn(self) -> None:
        if self.interval is not None and self.interval.pane is self.sender():
            self._measure()
        if self.channels.cursor_at is not None:
            self._pointed()

    def _wheeled(self, notches: int, held: Qt.KeyboardModifier) -> None:
        pane: Any = self.sender()
        if adding(held):
            self._viewing.amplify(-notches)
        elif held & _SHIFT or not pane.bar.isVisible():
            self._viewing.scroll_time(notches / 10)
        elif pane is self.channels:
            self._viewing.scroll_channels(notches / 5)
        else:
            pane.bar.setValue(pane.bar.value() + notches)

    # Clicks

    def _name_clicked(self, row: int, held: Qt.KeyboardModifier) -> None:
        session, state = self._session, self._viewing.state
        name = state.recording.names[row]
        if adding(held):
            session.channel = name
            session.picked.emit({"channel": name})
            session.marked.emit()
        else:
            session.do("mark_bad", channels=name, bad=name not in state.bads)

    def _trace_clicked(self, row: int, held: Qt.KeyboardModifier) -> None:
        if adding(held):
            self._name_clicked(row, held)
        else:
            self.drop_interval()

    def _double_clicked(self, seconds: float) -> None:
        self.wants_note.emit(seconds, 0.0)

    def _unmark(self, time: float) -> None:
        session = self._session
        kept = [(a, b) for a, b in session.examples if not a <= time <= b]
        if kept != session.examples:
            session.examples = kept
            session.picked.emit({"spans": kept or None})
            session.marked.emit()
        else:
            session.do("unmark_span", time=time)

    def note(self) -> None:
        """On the measured interval; failing that at the cursor, or in the middle of the page."""
        (left, duration), sample = self._viewing.page, self.sample
        at = left + duration / 2
        at = at if sample is None else sample / self._viewing.state.signal.sfreq
        start, stop = self.seconds or (at, at)
        self.wants_note.emit(start, stop - start)

    def mark(self, call: str) -> None:
        """The measured interval, as BAD or to keep."""
        if seconds := self.seconds:
            self._session.do(call, start=seconds[0], stop=seconds[1])
            self.drop_interval()

    # Drags

    def _dragging(self, begun: Point, now: Point, held: Qt.KeyboardModifier) -> None:
        pane: Any = self.sender()
        if self._viewing.drag != MEASURE or held & _SHIFT:
            self.drop_interval()
            return
        request = pane.frame.request
        first, last = request.signal.segment_at(begun.sample)  # nothing is measured across a break
        ends = sorted((begun.sample, min(max(now.sample, first), last - 1)))
        self.interval = Interval(pane, request.traces[begun.trace].source, *ends)
        self._measure()

    def _dragged(self, begun: Point, ended: Point, held: Qt.KeyboardModifier) -> None:
        session, sfreq = self._session, self._viewing.state.signal.sfreq
        start, stop = sorted((begun.sample / sfreq, ended.sample / sfreq))
        if stop == start:
            return
        if held & _SHIFT:
            session.picked.emit({"start": round(start, 3), "duration": round(stop - start, 3)})
        elif session.wants_examples:
            session.examples = sorted([*session.examples, (round(start, 3), round(stop, 3))])
            session.picked.emit({"spans": session.examples})
            session.marked.emit()
        elif self._viewing.drag == KEEP_SPAN:
            session.do("keep_span", start=start, stop=stop)
        elif self._viewing.drag == BAD_SPAN:
            session.do("mark_span", start=start, stop=stop)

    def drop_interval(self) -> None:
        self._session.jobs.cancel(lambda job: job.owner is self)
        self.interval, self.measurement, self.lines = None, None, []
        for pane in self._panes:
            pane.caliper = None
        self._pointed()

    def _measure(self) -> None:
        """On the samples that are drawn, so it follows the filters and the preview."""
        assert self.interval is not None
        pane, source, first, last = self.interval
        assert pane.frame is not None
        request, samples = pane.frame.request, pane.frame.page.samples
        sources = [trace.source for trace in request.traces]
        if source not in sources or first < request.start or last >= request.stop:
            self.drop_interval()
            return
        number, sfreq = sources.index(source), request.signal.sfreq
        kind = request.traces[number].kind if pane is self.channels else None
        for each in self._panes:
            each.caliper = None
        pane.caliper = Caliper(number, first, last, " · ".join(self.lines))

        def measure(_: Any) -> Measurement:
            if samples is None:
                return Measurement((last - first) / sfreq, 0, None, None)
            x = samples[number, first - request.start : last - request.start + 1]
            return measured(x.astype(float), sfreq)

        def show(found: Measurement) -> None:
            self.measurement = found
            self.lines = _in_words(found, None if samples is None else kind)
            if pane.caliper is not None:
                pane.caliper = pane.caliper._replace(text=" · ".join(self.lines))
            self._pointed()

        self._session.jobs.run(self, "measure", measure, show, interrupt=False)
