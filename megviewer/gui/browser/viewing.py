"""How the traces are being viewed: their settings, and the commands that change those."""

from typing import TYPE_CHECKING, Any

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from megviewer.display import preview, scales
from megviewer.display.filters import group_of, in_force, possible
from megviewer.display.projectors import for_display, projected
from megviewer.display.time_scale import TimeScale
from megviewer.display.uncovering import uncovering
from megviewer.display.viewport import (
    BAD_SPAN,
    BRAIN,
    KEEP_SPAN,
    MEASURE,
    UNFILTERED,
    Filters,
    Viewport,
)
from megviewer.errors import InputError
from megviewer.gui.browser.applied_filters import AppliedFilters
from megviewer.gui.core.notices import unchanged
from megviewer.gui.core.session import Session, Trial
from megviewer.recording.model.times import stored_seconds
from megviewer.signals.core.cache import Cache
from megviewer.signals.dsp.filters import check_band
from megviewer.signals.dsp.notch import check_notch

if TYPE_CHECKING:
    from megviewer.recording.model.recording import Recording
    from megviewer.recording.model.source import Source
    from megviewer.recording.montages import Derivation
    from megviewer.workspace.data.state import State
    from megviewer.workspace.decomposition.model import Item

EXAMPLE = "example"
DRAGS = (MEASURE, BAD_SPAN, KEEP_SPAN, EXAMPLE)
_NEGATIVE_UP = "negative-up"


class Viewing(QObject):
    adjusted = pyqtSignal()
    settled = pyqtSignal()  # a page has been drawn, so `count` and `sensitivities` are its own

    def __init__(self, parent: QObject, session: Session) -> None:
        super().__init__(parent)
        self.session = session
        self.viewport, self.ready = Viewport(), False
        self.opens_filtered = True
        self.reviewing = False  # then grey is the data before all removals, whatever has followed
        self.kind = BRAIN  # the channels whose filters and sensitivity are being set
        self.count = 1
        self.sensitivities: dict[str, float] = {}  # of the kinds on the page
        self.reach = 0.0  # how far a trace may go from its baseline there, in mm
        self._early: dict[str, Any] = {}
        self._kept: Cache[Any] = Cache(8)
        self.seeks_brain = False  # the next page is to scroll to the brain channels
        self._applied: dict[str, AppliedFilters] = {}  # by group
        self._searched: Source | None = None
        self._missing: frozenset[str] = frozenset()  # channels without any value
        self._filtered_uncut = False  # whether the display filters were on when trials were cut
        session.changed.connect(self._follow_work)
        session.opened.connect(self._open)
        session.retimed.connect(self._stay_in_place)
        if session.work:
            self._open()

    @property
    def state(self) -> "State":
        return self.session.now.state

    @property
    def time_scale(self) -> TimeScale:
        return TimeScale.of(self.state.recording, self.viewport.time_of_day)

    @property
    def page(self) -> tuple[float, float]:
        """Its start and its duration, in seconds."""
        signal = self.state.signal
        return self.viewport.page(signal.sfreq, signal.n_samples)

    def _open(self) -> None:
        work, preferences = self.session.current_work, self.session.preferences
        state, stored = work.state, work.view.get("browser")
        chosen = preferences.contains(_NEGATIVE_UP)
        negative_up = preferences.value(_NEGATIVE_UP, False, bool) if chosen else None
        self.ready, self.kind, self.sensitivities = False, BRAIN, {}
        self._kept, self._early = Cache(8), {}
        self._applied, self._missing, self._filtered_uncut = {}, frozenset(), False
        self.seeks_brain = stored is None
        self._find_missing()

        def choose(_: Any) -> Viewport:
            from megviewer.display.opening import opening

            return opening(state.recording, state.signal, stored, negative_up)

        def take(view: Viewport) -> None:
            view.filtering &= self.opens_filtered or stored is not None
            self.viewport, self.ready = view, True
            self.adjust(**self._early)
            self._share()

        def failed(error: Exception) -> None:
            take(Viewport.restored(stored, Viewport()))
            self.session.report(error)

        self.session.jobs.run(self, "opening", choose, take, failed=failed, urgent=True)

    def _find_missing(self) -> None:
        """In the background, since an empty channel shows only once all of it has been read."""
        recording = self.state.recording
        self._searched = recording.source

        def find(task: Any) -> frozenset[str]:
            from megviewer.recording.model.missing import missing_names

            return missing_names(recording, task)

        def take(names: frozenset[str]) -> None:
            if names != self._missing:
                self._missing = names
                self.adjust()

        # A file that cannot be read is reported by the page that needs it.
        self.session.jobs.run(self, "missing", find, take, failed=lambda _: None)

    def _follow_work(self) -> None:
        if self.state.recording.source is not self._searched:
            self._find_missing()
        for group, applied in self._applied.items():
            before = self.viewport.filters.get(group, UNFILTERED)
            if (filters := applied.following(self.session.current_work.history, before)) != before:
                self.adjust(filters={**self.viewport.filters, group: filters})

    def _stay_in_place(self, before: "Recording") -> None:
        """The start may now lie outside the recording, so that undo finds the place again."""
        now, view = self.state.recording, self.viewport
        if now.is_continuous != before.is_continuous:
            self._follow_cut(before)
        elif now.is_continuous:
            view.start += before.timeline.cropped - now.timeline.cropped
        else:
            view.start *= now.duration / before.duration
        self.adjust()

    def _follow_cut(self, before: "Recording") -> None:
        """Filtering each trial alone misleads, and would hide its baseline."""
        from megviewer.workspace.data.time_shift import Shift

        now, view = self.state.recording, self.viewport
        view.start = (Shift(before, now).span(view.start, before.duration) or (0.0,))[0]
        if now.is_continuous:
            self.adjust(filtering=view.filtering or self._filtered_uncut)
        else:
            self._filtered_uncut = view.filtering
            self.adjust(filtering=False)

    def store(self) -> None:
        if self.session.work is not None and self.ready:
            self.session.work.view["browser"] = vars(self.viewport.copy())

    def _share(self) -> None:
        self.store()
        self.session.viewed.emit()

    def adjust(self, **settings: Any) -> None:
        if not self.ready:
            self._early |= settings
        for name, value in settings.items():
            setattr(self.viewport, name, value)
        if self.ready and settings.keys() & {"start", "duration"}:
            self.viewport.start = self.page[0]
        self.seeks_brain &= not settings.get("first")
        if self.ready and settings.keys() & {"filters", "filtering", "negative_up", "projectors"}:
            self._share()
        self.adjusted.emit()

    def toggle(self, name: str) -> None:
        self.adjust(**{name: not getattr(self.viewport, name)})

    @property
    def has_projectors(self) -> bool:
        return self.session.work is not None and bool(for_display(self.state))

    def toggle_projectors(self) -> None:
        """Automatic scales are chosen again, since the traces may be ten times as large."""
        swings = {k: size for k, size in self.viewport.swing.items() if group_of(k) != BRAIN}
        self.adjust(projectors=not self.viewport.projectors, swing=swings)

    def flip(self) -> None:
        self.toggle("negative_up")
        self.session.preferences.setValue(_NEGATIVE_UP, self.viewport.negative_up)

    # Moving

    def scroll_time(self, pages: float) -> None:
        start, duration = self.page
        self.adjust(start=start + pages * duration)

    def centre_on(self, seconds: float) -> None:
        self.adjust(start=seconds - self.page[1] / 2)

    def go_to(self, text: str) -> None:
        recording = self.state.recording
        start = stored_seconds(recording, text, near=self.page[0])
        if not 0 <= start <= recording.duration:
            raise InputError(
                f"{text.strip()} is outside the recording, which lasts {recording.duration:.8g} s."
            )
        self.adjust(start=start)

    def stretch_time(self, steps: int) -> None:
        duration = scales.stepped(scales.PAGES, self.page[1], steps)
        self.adjust(duration=duration, paper_speed=0.0)

    def scroll_channels(self, pages: float) -> None:
        step = int(np.sign(pages)) * max(round(abs(pages) * self.count), 1)
        self.adjust(first=self.viewport.first + step)

    def change_count(self, factor: float) -> None:
        count = self.viewport.count or self.count
        self.adjust(count=max(int((np.ceil if factor > 1 else np.floor)(count * factor)), 1))

    # Sensitivity and filters

    @property
    def chosen_kinds(self) -> list[str]:
        """Those on the page that `kind` stands for; failing those, the first on the page."""
        on_page = list(self.sensitivities)
        matching = [kind for kind in on_page if self.kind in (kind.split()[0], group_of(kind))]
        return matching or (on_page[:1] if self.kind == BRAIN else [])

    def amplify(self, steps: int) -> None:
        found = self.viewport.sensitivity
        for kind in self.chosen_kinds:
            now = found.get(kind, self.sensitivities[kind])
            found[kind] = scales.stepped(scales.SENSITIVITIES, now, -steps)
        self.adjust()

    def set_sensitivity(self, per_mm: float | None) -> None:
        """None chooses one again, for the page on show."""
        view = self.viewport
        for kind in self.chosen_kinds[: None if per_mm is None else 1]:
            if per_mm is None:
                for each, key in ((view.sensitivity, kind), (view.zoom, kind.split()[0])):
                    each.pop(key, None)
                view.swing = {k: size for k, size in view.swing.items() if k != kind}
            else:
                view.sensitivity[kind] = per_mm
        self.adjust()

    def filters_of(self, group: str) -> Filters:
        return possible(self.viewport.filters.get(group, UNFILTERED), self.state.signal.sfreq)

    def set_filter(self, group: str, number: int, edge: float | None) -> None:
        """The other two are kept, even those that the present rate cannot hold."""

        def with_edge(old: Filters) -> Any:
            return (*old[:number], edge, *old[number + 1 :])

        filters = with_edge(self.filters_of(group))
        check_band(filters[:2], self.state.signal.sfreq, ("LF", "HF"))
        if filters[2] is not None:
            check_notch(filters[2], self.state.signal.sfreq)
        kept = with_edge(self.viewport.filters.get(group, UNFILTERED))
        self.adjust(filters={**self.viewport.filters, group: kept}, filtering=True)

    @property
    def _applied_group(self) -> str:
        """A step filters the brain channels; where there are none, all but the triggers."""
        return BRAIN if len(self.state.recording.brain_rows) else group_of(self.kind)

    @property
    def can_apply_filters(self) -> bool:
        if self.session.work is None or not self.ready:
            return False
        return any(in_force(self.viewport, self._applied_group, self.state.signal.sfreq))

    def apply_filters(self) -> None:
        """Display filters become steps, and their channels' picture stays as it is."""
        from megviewer.workspace.operations.notch import Notch
        from megviewer.workspace.operations.preparing import Filter

        group = self._applied_group
        if not self.can_apply_filters:
            raise InputError(f"The {group} channels have no display filter on. Choose one first.")
        (low, high, notch), work = self.filters_of(group), self.session.current_work
        steps: dict[Any, Filters] = {}
        if notch:
            steps[Notch.of(frequency=notch)] = None, None, notch
        if low or high:
            steps[Filter.of(highpass=low, lowpass=high)] = low, high, None
        for step, edges in steps.items():
            self._applied.setdefault(group, AppliedFilters()).add(step, edges)
        work.do(*steps)
        others = group != BRAIN and set(self.state.recording.types.tolist()) - {group, "stim"}
        also = " All other channels but the triggers are filtered too." if others else ""
        self.session.say(
            f"The {group} channels are now filtered in the data, so their display filters are "
            f"off.{also} Undo takes the filtering back."
        )

    # What a drag does

    @property
    def drag(self) -> str:
        return EXAMPLE if self.session.wants_examples else self.viewport.drag

    def set_drag(self, drag: str) -> None:
        self.session.wants_examples = drag == EXAMPLE
        self.adjust(drag=self.viewport.drag if drag == EXAMPLE else drag)

    def next_drag(self) -> None:
        self.set_drag(DRAGS[(DRAGS.index(self.drag) + 1) % len(DRAGS)])

    # Montages

    def _custom_montages(self) -> Any:
        from megviewer.recording.montages import own_montages

        return own_montages(self.session.current_work.view)

    def montages(self) -> tuple[list[str], list[str]]:
        """Those that the key steps through, and the references to single channels."""
        from megviewer.recording.montages import offered, references

        recording, custom = self.state.recording, self._custom_montages()
        key = "offered", recording, custom
        return self._kept.get(key, lambda: (offered(recording, custom), references(recording)))

    def set_montage(self, name: str) -> None:
        from megviewer.recording.montages import carry

        carry(name, self.session.current_work.view)
        self.seeks_brain = True
        self.adjust(montage=name, first=0, count=0)
        self.session.notices.review()

    def step_montage(self, by: int) -> None:
        names, now = self.montages()[0], self.viewport.montage
        self.set_montage(names[(names.index(now) + by) % len(names) if now in names else 0])

    def derivations(self) -> "list[Derivation]":
        from megviewer.recording.montages import AS_RECORDED, derivations

        state, view, custom = self.state, self.viewport, self._custom_montages()
        left_out = state.bads | self._missing
        try:
            return self._kept.get(
                ("montage", state.recording, view.montage, left_out, custom),
                lambda: derivations(state.recording, view.montage, left_out, custom),
            )
        except InputError as error:
            view.montage, session = AS_RECORDED, self.session
            session.report(error, unchanged(lambda: (view.montage, session.data_key)))
            return self.derivations()

    @property
    def _previewed(self) -> "tuple[Item, ...]":
        session = self.session
        outdated = any(session.now.why_outdated(each) for each in {p for p, _ in session.selection})
        return () if outdated or not session.knows_removal else tuple(session.selection)

    @property
    def _trial(self) -> Trial | None:
        trial = self.session.trial
        return trial if trial and trial.before is self.state.signal else None

    def as_drawn(self) -> Viewport:
        """A copy of the settings, less the display filters that would hide a removal."""
        drawn = uncovering(self.viewport, self._previewed, self.session.now)
        drawn.filtering &= not self.shown().is_removed and not (
            self._trial and self._trial.is_filter
        )
        return drawn

    def shown(self) -> preview.Shown:
        if trial := self._trial:
            return preview.Shown(trial.after, trial.before, "Preview of the step; grey: before")
        session, state, chosen = self.session, self.state, self._previewed
        modes = self.viewport.removed_only, self.viewport.original, self.reviewing

        def make() -> preview.Shown:
            pending = session.without_selection() if chosen else None
            return projected(preview.shown(state, pending, *modes), state, self.viewport)

        marks = state.kept, state.bad_spans, state.choices
        projecting = self.viewport.projectors and self.has_projectors and state.bads
        key = state.signal, marks, projecting, chosen, session.during_events, modes
        return self._kept.get(key, make)
