"""How the traces are being viewed: their settings, and the commands that change those."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from megviewer.display import preview, scales
from megviewer.display.filters import group_of, in_force, possible
from megviewer.display.timeline import Timeline
from megviewer.display.viewport import BAD_SPAN, BRAIN, MEASURE, UNFILTERED, Filters, Viewport
from megviewer.errors import InputError
from megviewer.gui.core.notices import unchanged
from megviewer.gui.core.session import Session
from megviewer.signals.base import Cache

if TYPE_CHECKING:
    from megviewer.recording.montages import Derivation
    from megviewer.recording.recording import Recording
    from megviewer.workspace.state import State

EXAMPLE = "example"
DRAGS = (MEASURE, BAD_SPAN, EXAMPLE)
_NEGATIVE_UP = "negative-up"


def _seconds_cut_off(recording: "Recording") -> float:
    return -sum(axis.position(0) / axis.after.sfreq for axis in recording.source.axes)


class Viewing(QObject):
    adjusted = pyqtSignal()
    settled = pyqtSignal()  # a page has been drawn, so `count` and `sensitivities` are its own

    def __init__(self, parent: QObject, session: Session) -> None:
        super().__init__(parent)
        self.session = session
        self.viewport, self.ready = Viewport(), False
        self.opens_filtered = True
        self.kind = BRAIN  # the channels whose filters and sensitivity are being set
        self.count = 1
        self.sensitivities: dict[str, float] = {}  # of the kinds on the page
        self._early: dict[str, Any] = {}
        self._kept: Cache[Any] = Cache(8)
        session.opened.connect(self._open)
        session.retimed.connect(self._stay_in_place)
        if session.work:
            self._open()

    @property
    def state(self) -> "State":
        return self.session.now.state

    @property
    def timeline(self) -> Timeline:
        return Timeline.of(self.state.recording, self.viewport.time_of_day)

    def _open(self) -> None:
        work, preferences = self.session.work, self.session.preferences
        assert work is not None
        state, stored = work.state, work.view.get("browser")
        chosen = preferences.contains(_NEGATIVE_UP)
        negative_up = preferences.value(_NEGATIVE_UP, False, bool) if chosen else None
        self.ready, self.kind, self.sensitivities = False, BRAIN, {}
        self._kept, self._early = Cache(8), {}

        def choose(_: Any) -> Viewport:
            from megviewer.display.opening import opening

            return opening(state.recording, state.signal, stored, negative_up)

        def take(view: Viewport) -> None:
            view.filtering &= self.opens_filtered or stored is not None
            self.viewport, self.ready = view, True
            self.adjust(**self._early)

        def failed(error: Exception) -> None:
            take(Viewport.restored(stored, Viewport()))
            self.session.report(error)

        self.session.jobs.run(self, "opening", choose, take, failed=failed, urgent=True)

    def _stay_in_place(self, before: "Recording") -> None:
        now, start = self.state.recording, self.viewport.start
        if now.is_continuous:
            self.adjust(start=start + _seconds_cut_off(before) - _seconds_cut_off(now))
        else:
            self.adjust(start=start * now.duration / before.duration)

    def store(self) -> None:
        if self.session.work is not None and self.ready:
            self.session.work.view["browser"] = asdict(self.viewport)

    def adjust(self, **settings: Any) -> None:
        if not self.ready:
            self._early |= settings
        for name, value in settings.items():
            setattr(self.viewport, name, value)
        self.adjusted.emit()

    def toggle(self, name: str) -> None:
        self.adjust(**{name: not getattr(self.viewport, name)})

    def flip(self) -> None:
        self.toggle("negative_up")
        self.session.preferences.setValue(_NEGATIVE_UP, self.viewport.negative_up)

    # Moving

    def scroll_time(self, pages: float) -> None:
        self.adjust(start=self.viewport.start + pages * self.viewport.duration)

    def centre_on(self, seconds: float) -> None:
        self.adjust(start=seconds - self.viewport.duration / 2)

    def go_to(self, text: str) -> None:
        self.adjust(start=self.timeline.place_of(text, self.viewport.start))

    def stretch_time(self, steps: int) -> None:
        duration = scales.stepped(scales.PAGES, self.viewport.duration, steps)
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
        own = [kind for kind in on_page if self.kind in (kind.split()[0], group_of(kind))]
        return own or on_page[:1] * (self.kind == BRAIN)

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

    def set_filters(self, group: str, filters: Filters) -> None:
        from megviewer.signals.filters import check_band
        from megviewer.signals.notch import check_notch

        check_band(filters[:2], self.state.signal.sfreq, ("LF", "HF"))
        if filters[2] is not None:
            check_notch(filters[2], self.state.signal.sfreq)
        self.adjust(filters={**self.viewport.filters, group: filters}, filtering=True)

    @property
    def can_apply_filters(self) -> bool:
        if self.session.work is None or not self.ready or not len(self.state.recording.brain_rows):
            return False
        return any(in_force(self.viewport, "eeg", self.state.signal.sfreq))

    def apply_filters(self) -> None:
        """The brain channels' display filters become steps, and the picture stays as it is."""
        from megviewer.workspace.operations.notch import Notch
        from megviewer.workspace.operations.preparing import Filter

        if not self.can_apply_filters:
            raise InputError("The brain channels have no display filter on. Choose one first.")
        (low, high, notch), work = self.filters_of(BRAIN), self.session.work
        assert work is not None
        steps = [Notch.of(frequency=notch)] if notch else []
        work.do(*steps, *([Filter.of(highpass=low, lowpass=high)] if low or high else []))
        self.adjust(filters={**self.viewport.filters, BRAIN: UNFILTERED})
        self.session.say(
            "The brain channels are now filtered in the data, so their display filters are off. "
            "Undo takes the filtering back."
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

    def _own_montages(self) -> Any:
        from megviewer.recording.montages import own_montages

        assert self.session.work is not None
        return own_montages(self.session.work.view)

    def montages(self) -> tuple[list[str], list[str]]:
        """Those that the key steps through, and the references to single channels."""
        from megviewer.recording.montages import offered, references

        recording, own = self.state.recording, self._own_montages()
        key = "offered", recording, own
        return self._kept.get(key, lambda: (offered(recording, own), references(recording)))

    def set_montage(self, name: str) -> None:
        from megviewer.recording.montages import carry

        assert self.session.work is not None
        carry(name, self.session.work.view)
        self.adjust(montage=name, first=0, count=0)
        self.session.notices.review()

    def step_montage(self, by: int) -> None:
        names, now = self.montages()[0], self.viewport.montage
        self.set_montage(names[(names.index(now) + by) % len(names) if now in names else 0])

    def derivations(self) -> "list[Derivation]":
        from megviewer.recording.montages import AS_RECORDED, derivations

        state, view, own = self.state, self.viewport, self._own_montages()
        try:
            return self._kept.get(
                ("montage", state.recording, view.montage, state.bads, own),
                lambda: derivations(state.recording, view.montage, state.bads, own),
            )
        except InputError as error:
            view.montage, session = AS_RECORDED, self.session
            session.report(error, unchanged(lambda: (view.montage, session.data_key)))
            return self.derivations()

    def shown(self) -> preview.Shown:
        session, view, work = self.session, self.viewport, self.session.work
        assert work is not None
        outdated = any(work.now.why_outdated(parts) for parts in {p for p, _ in session.selection})
        chosen = () if outdated else tuple(session.selection)
        return self._kept.get(
            (work.state.signal, chosen, view.removed_only, view.original),
            lambda: preview.shown(
                work.state,
                session.without_selection() if chosen else None,
                view.removed_only,
                view.original,
            ),
        )
