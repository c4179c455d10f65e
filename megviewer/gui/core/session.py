"""What all views share: the workspace, the current decomposition and one selection."""

import logging
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from PyQt6.QtCore import QCoreApplication, QObject, QSettings, pyqtSignal

from megviewer.display.filters import stored_view
from megviewer.display.viewport import Viewport
from megviewer.errors import InputError
from megviewer.gui.core.jobs import Jobs
from megviewer.gui.core.notices import Holds, Notice, Notices, Offer, unchanged
from megviewer.gui.core.redraws import Redraws, single_shot
from megviewer.task import Task
from megviewer.workspace.selection import Selection

if TYPE_CHECKING:
    from megviewer.methods.fit import Checks, LiveScores
    from megviewer.recording.model.recording import Recording
    from megviewer.signals.core.base import Signal
    from megviewer.workspace.autoclean.review import Review
    from megviewer.workspace.decomposition.model import DecompositionModel, Item
    from megviewer.workspace.snapshot import Snapshot
    from megviewer.workspace.work import Work

log = logging.getLogger("megviewer")


class Trial(NamedTuple):
    """A step that a dialog is trying out."""

    before: "Signal"
    after: "Signal"
    is_filter: bool  # the display filters would hide what it does
    place: tuple[int, float] | None  # a row and a time, where it changes little else


class Session(QObject):
    opened = pyqtSignal()  # another workspace
    surveyed = pyqtSignal()  # its trigger events are known
    retimed = pyqtSignal(object)  # by a crop, a new rate or their undoing; with the old recording
    changed = pyqtSignal()  # its state: steps, marks or labels
    fitting = pyqtSignal()  # components have been asked for
    reviewing = pyqtSignal()  # the list of scored events has been asked for
    switched = pyqtSignal()  # another current decomposition
    described = pyqtSignal()  # suggestions, probabilities or checks have arrived
    selected = pyqtSignal()
    scored = pyqtSignal()  # live scores, or a chance band that is filling in
    scanned = pyqtSignal()  # the frequency scan has grown
    picked = pyqtSignal(dict)  # parameter values that were chosen in another view
    marked = pyqtSignal()  # the example spans
    tried = pyqtSignal()  # another `trial`, or none
    viewed = pyqtSignal()  # the display filters or the polarity, as `work.view` now holds them

    def __init__(self, parent: QObject, preferences: QSettings) -> None:
        super().__init__(parent)
        self.preferences = preferences
        self.jobs, self.redraws, self.notices = Jobs(self), Redraws(self), Notices(self)
        for signal in (self.opened, self.changed, self.switched, self.selected, self.marked):
            signal.connect(self.notices.review)
        self.jobs.failed.connect(self.report)
        self.selected.connect(self.prepare_removal)
        self._refusal: Notice | None = None
        self.work: Work | None = None
        self._selection = Selection()
        self.events: dict[str, Any] = {}
        self._knows_triggers = False
        self.examples: list[tuple[float, float]] = []
        self.wants_examples = False
        self.during_events = False  # how components that were chosen by hand are removed
        self.channel: str | None = None  # picked in the browser
        self._scan: tuple[Any, Any] = None, None  # the data that were scanned, and the rows
        self._scanned_last = False  # no other decomposition has been chosen since
        self.trial: Trial | None = None
        self.live_scores: LiveScores | None = None
        self.live_checks: Checks | None = None
        self._review: tuple[Any, Review | None] = None, None  # with what it rests on
        self._describe_soon = single_shot(self, self._describe)

    # Messages

    def say(
        self, text: str, offer: Offer | None = None, level: str = "info", holds: Holds | None = None
    ) -> None:
        """Show the text while `holds` is true: by default, until the work or selection changes."""
        self.notices.post(Notice(text, level, offer, holds or unchanged(self._moment)))

    def _moment(self) -> Any:
        history = self.work.history if self.work else None
        return history, self._selection, [*self.examples], self.channel

    def report(self, error: BaseException, holds: Holds | None = None) -> None:
        if isinstance(error, InputError):
            self.say(str(error), level="error", holds=holds)
        else:
            log.error("Unexpected error", exc_info=error)
            text = f"Unexpected error: {error!r}. Your work is kept; Help, Log has the details."
            self.say(text, level="error", holds=holds)

    def attempt(self, action: Callable[[], Any]) -> None:
        """A refusal stays on show until something that the user tries next goes through."""
        earlier = self._refusal
        try:
            action()
        except Exception as error:
            self.report(error)
            self._refusal = self.notices.current if isinstance(error, InputError) else None
        else:
            if earlier is not None and self.notices.current is earlier:
                self.notices.dismiss()

    # The workspace

    def set_work(self, work: "Work") -> None:
        self.jobs.cancel(lambda job: not job.lasting)
        self.release()
        if self.work is not None:
            self.jobs.collect_soon()
        self.work, self._selection = work, Selection()
        self.examples, self.channel, self._scan = [], None, (None, None)
        self._review = None, None
        self.events, self._knows_triggers = work.state.recording.marked_events, False
        work.observers.append(self._work_changed)
        if work.notices:
            untouched = unchanged(lambda: (self.work, self.data_key))
            self.say(" ".join(work.notices), level="warning", holds=untouched)
        self.opened.emit()
        current = work.view.get("decomposition")
        known = isinstance(current, int) and 0 <= current < len(work.decompositions)
        self.switch(work.decompositions[current if known else -1] if work.decompositions else None)  # type: ignore[index]
        self._survey()

    @property
    def current_work(self) -> "Work":
        """For what can only happen while one is open."""
        assert self.work is not None
        return self.work

    @property
    def now(self) -> "Snapshot":
        return self.current_work.now

    @property
    def recording(self) -> "Recording":
        return self.now.state.recording

    @property
    def decompositions(self) -> list["DecompositionModel"]:
        return self.work.decompositions if self.work else []

    def do(self, call: str, **arguments: Any) -> None:
        """Do an operation that reads no samples, by the name that scripts know it by."""
        from megviewer.workspace.operations.base import KINDS

        self.current_work.do(KINDS[call].of(**arguments))

    @property
    def data_key(self) -> Any:
        """Equal for as long as a fit would see the same data."""
        state = self.work.state if self.work else None
        return state and (state.signal, state.bads, state.bad_spans, state.recording)

    @property
    def viewport(self) -> Viewport:
        """A copy of the settings of the traces."""
        return stored_view(self.work.view if self.work else {})

    def show_trial(self, trial: Trial | None) -> None:
        if trial is not self.trial:
            self.trial = trial
            self.tried.emit()

    def release(self) -> None:
        if self.work is not None and self._work_changed in self.work.observers:
            self.work.observers.remove(self._work_changed)

    def _survey(self) -> None:
        recording = self._surveyed = self.recording

        def done(events: dict[str, Any]) -> None:
            self.events, self._knows_triggers = events, True
            self.surveyed.emit()

        self.jobs.run(self, "survey", recording.every_event, done, title="Reading events")

    def with_events(self, parts: "DecompositionModel") -> "DecompositionModel":
        """For cutting its traces into trials, by the conditions that came later too."""
        from megviewer.workspace.decomposition.fitted_events import with_later_events

        return with_later_events(parts, self.now.state)

    def events_of(self, parts: "DecompositionModel") -> dict[str, Any]:
        """Those of the recording as it was fitted, and the conditions that came later."""
        return self.events_in(self.with_events(parts).state.recording)

    def events_in(self, recording: "Recording") -> dict[str, Any]:
        if recording is self._surveyed:
            return self.events
        return recording.every_event() if self._knows_triggers else recording.marked_events

    def _work_changed(self) -> None:
        recording = self.recording
        if recording.source.axes != self._surveyed.source.axes:
            self.events = recording.marked_events
            if self.examples:
                self.examples = []
                self.picked.emit({"spans": None})
            self.retimed.emit(self._surveyed)
        if recording is not self._surveyed:
            self._survey()
            self._describe_soon.start(0)
        if self._scan[0] != self.data_key:
            self.jobs.cancel(lambda job: job.name == "scan")
        self._follow_decompositions()
        self.changed.emit()

    def _follow_decompositions(self) -> None:
        """The current one may have been deleted or refitted, or a script may have made one."""
        known, parts = self.decompositions, self.parts
        if parts not in known and (known or parts is not None):
            heirs = [each for each in known if parts is not None and each.born == parts.born]
            self.switch((heirs or known)[-1] if known else None)
        elif (left := self._selection.within(self.now)) != self._selection:
            self.select_items(left.items)
        if self.work is not None and self.parts is not None:
            self.work.view["decomposition"] = known.index(self.parts)

    # Decompositions

    def _stop_describing(self) -> None:
        self.jobs.cancel(lambda job: job.name in ("describe", "ask labeller"))

    def switch(self, parts: "DecompositionModel | None") -> None:
        self._stop_describing()
        self._selection, self.live_scores, self.live_checks = Selection(parts), None, None
        self._scanned_last = False
        if self.work is not None and parts is not None:
            self.work.view["decomposition"] = self.work.decompositions.index(parts)
        self.switched.emit()
        self.selected.emit()
        self._describe_soon.start(150)  # not for every fit of a drag

    def _describe(self) -> None:
        parts = self.parts
        if parts is None:
            return
        now = self.now

        def live(checks: "Checks") -> None:
            self.live_checks = checks
            self.scored.emit()

        def check(_: Any) -> None:
            self.described.emit()
            self._ask_labeller(now, parts)
            if parts.known_checks is None:
                self.jobs.run(
                    self,
                    "describe",
                    parts.checks,
                    lambda _: self.described.emit(),
                    title="Checking against chance",
                    live=live,
                )

        def profile(task: Task) -> None:
            for state in (parts.state, now.state):
                state.whole.signal.mean(task)  # so that a preview need not wait for it
            now.profile(parts, task)

        self.jobs.run(self, "describe", profile, check, title="Describing components", live=live)

    def _ask_labeller(self, now: "Snapshot", parts: "DecompositionModel") -> None:
        """It follows our own suggestions, and never holds them up."""
        if now.known_prediction(parts) is None and now.has_labeller(parts):
            ask = partial(now.prediction, parts)
            self.jobs.run(self, "ask labeller", ask, lambda _: self.described.emit())

    def fit(
        self,
        title: str,
        compute: Callable[[Task], "DecompositionModel"],
        failed: Callable[[Exception], None] | None = None,
        dragging: bool = False,
        then: Callable[[], None] | None = None,
    ) -> None:
        """While `dragging`, each fit takes the place of the one before."""

        def live(scores: "LiveScores | None" = None) -> None:
            self.live_scores = scores
            self.scored.emit()

        def done(parts: "DecompositionModel") -> None:
            if not len(parts):
                give_up()
                self.say(f"{parts.title} found nothing.")
                return
            old = self.parts
            kind = parts.method, parts.setting("bias")
            alike = old is not None and (old.method, old.setting("bias")) == kind
            self.switch(self.current_work.add(parts, old if dragging and alike else None))
            if then:
                then()

        def give_up() -> None:
            live()
            self._describe_soon.start(0)

        def fail(error: Exception) -> None:
            give_up()
            (failed or self.report)(error)

        self.fitting.emit()
        self._stop_describing()
        self.jobs.run(
            self,
            "fit",
            compute,
            done,
            not dragging,
            title=title,
            live=live,
            failed=fail,
            cancelled=give_up,
        )

    @property
    def outdated(self) -> str | None:
        return self.now.why_outdated(self.parts) if self.parts is not None else None

    # The frequency scan

    @property
    def scan(self) -> Any:
        """Its rows, if they are of the current data and have a bearing on the decomposition."""
        data, rows = self._scan
        wanted = self._scanned_last or self.parts and self.parts.setting("bias") == "band"
        return rows if wanted and data == self.data_key else None

    def scan_frequencies(
        self, compute: Callable[[Task], Any], failed: Callable[[Exception], None]
    ) -> None:
        data = self.data_key

        def show(rows: Any) -> None:
            self._scan, self._scanned_last = (data, rows), True
            self.scanned.emit()

        self._scan = data, self.scan
        self.jobs.run(self, "scan", compute, show, title="Frequency scan", live=show, failed=failed)

    # The selection

    @property
    def parts(self) -> "DecompositionModel | None":
        return self._selection.parts

    @property
    def selection(self) -> list["Item"]:
        return list(self._selection.items)

    @property
    def chosen(self) -> list[int]:
        return self._selection.chosen

    @property
    def current(self) -> "Item | None":
        return self._selection.current

    def select_items(self, items: Iterable["Item"], toggle: bool = False) -> None:
        self._selection = self._selection.of(items, toggle)
        self.selected.emit()

    def select(self, components: Iterable[int], toggle: bool = False) -> None:
        if self.parts is not None:
            self.select_items([(self.parts, int(k)) for k in components], toggle)

    def set_during_events(self, during_events: bool) -> None:
        self.during_events = during_events
        self.selected.emit()

    @property
    def knows_removal(self) -> bool:
        """Whether the selection can be previewed or removed without reading the recording."""
        from megviewer.workspace.autoclean.targeted_removal import is_known

        return not self.during_events or all(is_known(parts, [k]) for parts, k in self.selection)

    def prepare_removal(self, then: Callable[[], Any] | None = None) -> None:
        if self.work is None or self.knows_removal:
            return
        from megviewer.workspace.autoclean.targeted_removal import subtractions_of

        items = self.selection

        def done(_: Any) -> None:
            self.described.emit()
            if then and self.selection == items:
                then()

        def find(task: Task) -> Any:
            return [subtractions_of(parts, [k], task) for parts, k in items]

        self.jobs.run(self, "removal events", find, done, title="Finding the components' events")

    @property
    def review(self) -> "Review | None":
        """The scored events as they stand, with the preview. None where there are none."""
        if self.work is None:
            return None
        from megviewer.workspace.selected_steps import review_under

        if self._review[0] != (key := (self.now, self._selection)):
            self._review = key, review_under(self.selection, self.parts, self.now)
        return self._review[1]

    def without_selection(self) -> "Signal":
        """The data as they would be once the selection is projected out."""
        from megviewer.workspace.selected_steps import removals

        steps = removals(self.selection, self.now, sparing=self.during_events)
        return self.current_work.history.then(steps).now.state.signal

    def wait(self, timeout: float = 120) -> None:
        """Run the event loop until the window has nothing left to do."""
        deadline, idle_turns = time.monotonic() + timeout, 0
        while idle_turns < 5:
            QCoreApplication.processEvents()
            is_busy = self.jobs.busy or self.redraws.busy or self._describe_soon.isActive()
            idle_turns = 0 if is_busy else idle_turns + 1
            time.sleep(0.002)
            if time.monotonic() > deadline:
                raise TimeoutError("The window is still busy.")
