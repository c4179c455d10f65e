"""The Edit and Components menus: steps, labels and selections."""

from collections.abc import Collection
from functools import partial
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QObject
from PyQt6.QtWidgets import QWidget

from megviewer.gui.core.notices import Offer, unchanged
from megviewer.gui.core.revisions import do_slowly
from megviewer.gui.core.session import Session
from megviewer.gui.shell import room_noise
from megviewer.gui.widgets import dialogs
from megviewer.gui.widgets.controls import typed_number
from megviewer.gui.widgets.step_dialog import FormDialog, NewStepDialog, StepDialog
from megviewer.gui.widgets.theme import marks
from megviewer.methods.registry import FINDER
from megviewer.signals.dsp.filters import WHOLE, Band, band_in_words
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.workspace.decomposition.model import Item
    from megviewer.workspace.history import History


def _in_band(band: Band) -> str:
    return f"at {band_in_words(band)}" if all(band) else band_in_words(band)


def _why_narrowed(safe: Band) -> str:
    from megviewer.cleaning.leakage import HIGHEST_EDGE

    harm = "would add power to some channels, at frequencies that the fit did not see"
    if safe[1] is None and (safe[0] or 0) <= HIGHEST_EDGE:
        harm = "would carry slow drift into other channels"
    return f"Removed only {_in_band(safe)}, since removing all {harm}."


class Editing(QObject):
    def __init__(self, window: QWidget, session: Session) -> None:
        super().__init__(window)
        self._window, self._session = window, session
        self.dialog: FormDialog | None = None
        session.opened.connect(lambda: room_noise.offer_on_opening(session))

    # Steps

    def ask_step(self, call: str, heading: str, **values: Any) -> None:
        from megviewer.workspace.operations.base import KINDS

        self._hold(StepDialog(self._window, self._session, KINDS[call], heading, values)).open()

    def preview_step(self, call: str, title: str, heading: str, **values: Any) -> None:
        from megviewer.workspace.operations.base import KINDS

        dialog = NewStepDialog(self._window, self._session, KINDS[call], title, heading, values)
        self._hold(dialog)
        dialog.start(previews=True)

    def define_conditions(self) -> None:
        from megviewer.gui.widgets.condition_dialog import ConditionDialog

        self._hold(ConditionDialog(self._window, self._session)).open()

    def cut_trials(self, offer: Offer) -> None:
        """The `offer` is what comes next."""
        from megviewer.gui.widgets.cut_dialog import CutDialog

        dialog = CutDialog(self._window, self._session)
        dialog.then = lambda history: self._session.say(f"{history.entries[-1].sentence}.", offer)
        self._hold(dialog).open()

    def _hold(self, dialog: FormDialog) -> FormDialog:
        if self.dialog is not None:
            self.dialog.reject()
        self.dialog = dialog
        dialog.finished.connect(lambda: setattr(self, "dialog", None))
        return dialog

    def interpolate_bads(self) -> None:
        do_slowly(self._session, "Interpolating", "interpolate_bads")

    def project(self, keep: bool = False, band: Any = None) -> None:
        from megviewer.workspace.selected_steps import removals

        session, work = self._session, self._session.current_work
        before, selection = work.state, session.selection
        if not selection:
            return
        during_events = session.during_events and not keep and band is None
        if during_events and not session.knows_removal:
            session.prepare_removal(lambda: session.attempt(self.project))
            return
        steps = removals(selection, work.now, keep, band, during_events)
        work.do(*steps)
        session.select_items([])
        if work.state.signal is before.signal and work.state is not before:
            session.say("Nothing was removed: none of their events is chosen.", self._to_review)
        elif work.state is before:
            session.say(
                "Nothing was removed: those components are gone already, or not in the data."
            )
        elif keep and selection[0][0].band[1]:
            self._offer_filter(selection[0][0].band)
        elif not keep and band is None:
            self._follow_removal(steps, selection)

    def _follow_removal(self, steps: "list[Any]", selection: "list[Item]") -> None:
        if lines := [step for step in steps if step.band]:
            words = f"Line noise was removed only {_in_band(lines[0].band)}"
            self._offer_whole(f"{words}, since its components hold other activity too.", selection)
        if unchecked := [step for step in steps if step.safe]:
            self._session.current_work.unchecked += unchecked
            self._check_removals(selection)

    def _offer_whole(self, words: str, selection: "list[Item] | None") -> None:
        """In place of the last step, which removed that selection within a band."""
        session, work = self._session, self._session.current_work

        def whole() -> None:
            work.undo()
            session.select_items(selection or [])
            self.project(band=WHOLE)

        offer = ("Remove all frequencies", whole) if selection else None
        session.say(words, offer, holds=unchanged(lambda: (session.work, work.history)))

    def _check_removals(self, selection: "list[Item] | None" = None) -> None:
        """A removal shows at once. Its check reads the recording, and may then narrow its band.

        `selection` is that of the step just done, whose place in undo the result can take.
        """
        from megviewer.workspace.selected_steps import with_checked

        session, work = self._session, self._session.current_work
        base, unchecked = work.history, list(work.unchecked)

        def done(revised: "History") -> None:
            if work.history is not base:
                self._check_removals()
                return
            work.unchecked.clear()
            if revised is base:
                return
            if selection:
                work.undo()
            work.commit(revised)
            pairs = zip(base.entries, revised.entries, strict=True)
            narrowed = [new.operation for old, new in pairs if new.operation != old.operation]
            self._offer_whole(_why_narrowed(narrowed[0].values()["band"]), selection)

        session.jobs.run(self, "safe band", partial(with_checked, base, unchecked), done)

    def _offer_filter(self, band: Band) -> None:
        session, words = self._session, band_in_words(band)
        session.say(
            f"What is kept holds all frequencies, but the fit saw only {words}.",
            (f"Keep {words}", lambda: session.do("filter", highpass=band[0], lowpass=band[1])),
        )

    def project_band(self) -> None:
        question = "Remove only this band, as low and high edge in Hz. One number is a low edge."
        if text := dialogs.ask_text(self._window, question, "1 40"):
            edges = [typed_number(part, "band") for part in text.split()]
            self.project(band=[*edges, None][: max(len(edges), 2)])

    def detrend(self) -> None:
        if text := dialogs.ask_text(self._window, "Order of the polynomial:", "3"):
            do_slowly(self._session, "Detrending", "detrend", order=typed_number(text, "order"))

    def suppress_sensor_noise(self) -> None:
        do_slowly(self._session, "Sensor noise suppression", "suppress_sensor_noise")

    @property
    def _to_review(self) -> Offer | None:
        return ("Review events", self._session.reviewing.emit) if self._session.review else None

    def find_artefacts(self) -> None:
        from megviewer.workspace import first_step
        from megviewer.workspace.autoclean.choice import Artefacts, verdict

        session, work, state = self._session, self._session.current_work, self._session.now.state

        def find(task: Task) -> tuple[Artefacts, str, str]:
            found = verdict(work.fit(FINDER, {}, task, state), now=state)
            return found, *first_step.advice(state, task)

        def show(result: tuple[Artefacts, str, str]) -> None:
            found, room, jumps = result
            if len(found.parts):
                session.switch(work.add(found.parts))
                session.select(sorted(found.components, key=lambda k: found.parts.fit.variance[k]))
            offer = self._to_review
            if room:
                offer = "Suppress room noise", lambda: room_noise.suppress(session)
            elif jumps and offer is None:
                offer = room_noise.repair_offer(session)
            words = " ".join(filter(None, (room, found.in_brief(), jumps)))
            session.say(words, offer, "warning" if room else "info")

        session.fitting.emit()
        session.jobs.run(
            session,
            "fit",
            find,
            show,
            title="Finding artefacts",
        )

    # Labels and selections

    def assign(self, name: str | None) -> None:
        from megviewer.workspace.selected_steps import labelling

        session, selection = self._session, self._session.selection
        if not selection:
            return
        session.current_work.do(*labelling(selection, name))
        parts, last = selection[-1]
        order = [*range(last + 1, len(parts)), *range(last)]
        following = [k for k in order if not session.now.user_label(parts, k)][:1]
        if name is not None:
            session.select_items((parts, k) for k in following)

    def add_class(self) -> None:
        if name := dialogs.ask_text(self._window, "Name of the new class:"):
            self._session.do("add_class", name=name)

    def select_classes(self, names: Collection[str], only_labelled: bool = False) -> None:
        if parts := self._session.parts:
            found = [
                k
                for k, mark in enumerate(marks(parts, self._session.now))
                if mark.name in names and not mark.awaits_review
                if mark.by_user or not only_labelled
            ]
            self._session.select(found)
            if not found:
                self._session.say("No component has that class.")

    def move(self, by: int, extend: bool = False) -> None:
        chosen = self._session.chosen
        if count := len(self._session.parts or ()):
            target = (chosen[-1] + by) % count if chosen else 0
            self._session.select([*(k for k in chosen if extend and k != target), target])

    def step_decomposition(self, by: int) -> None:
        known, parts = self._session.decompositions, self._session.parts
        if parts in known:
            self._session.switch(known[(known.index(parts) + by) % len(known)])

    def escape(self) -> None:
        if not self._session.jobs.cancel_computing():
            self._session.select_items([])
