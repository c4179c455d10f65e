"""The Edit and Components menus: steps, labels and selections."""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QObject
from PyQt6.QtWidgets import QWidget

from megviewer.errors import InputError
from megviewer.gui.core.notices import unchanged
from megviewer.gui.core.session import Session
from megviewer.gui.widgets import dialogs
from megviewer.gui.widgets.controls import typed_number
from megviewer.gui.widgets.theme import marks
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.workspace.state import State
    from megviewer.workspace.steps import Step
    from megviewer.workspace.workspace import Workspace


class Editing(QObject):
    def __init__(self, window: QWidget, session: Session) -> None:
        super().__init__(window)
        self._window, self._session = window, session

    @property
    def work(self) -> "Workspace":
        assert self._session.work is not None
        return self._session.work

    def _component_count(self) -> int:
        return len(self._session.parts or ())

    # Steps

    def project(self, keep: bool = False, band: Any = None) -> None:
        from megviewer.workspace.artefacts import drift_edge

        session, work = self._session, self.work
        before, selection, steps = work.state, session.selection, session.projections(keep, band)
        if keep and len(steps) > 1:
            raise InputError("Keep-only takes the components of one decomposition. Select fewer.")
        for step in steps:
            work.apply(step)
        still_last = unchanged(lambda: (session.work, work.state))
        session.select_items([])

        def again(edge: float) -> None:
            work.undo()
            session.select_items(selection)
            self.project(band=(edge, None))

        def offer(edge: float | None) -> None:
            if edge is not None and still_last():
                text = (
                    "This removal carries slow drift into other channels. Removing only "
                    f"what lies above {edge:g} Hz stops that, but leaves the slowest part "
                    "of the artefact."
                )
                remedy = f"Remove above {edge:g} Hz", lambda: again(edge)
                session.say(text, remedy, "warning", still_last)

        if len(steps) == 1 and not keep and not steps[0].parts.fit.bands:
            session.jobs.run(
                self,
                "drift",
                lambda task: drift_edge(steps[0].parts, steps[0].broadband, before, task),
                offer,
                title="Checking for drift",
            )

    def project_band(self) -> None:
        if text := dialogs.ask_text(
            self._window,
            "Remove only this band, as low and high edge in Hz. One number is a low edge.",
            "1 40",
        ):
            edges = [typed_number(part, "band") for part in text.split()]
            self.project(band=[*edges, None][: max(len(edges), 2)])

    def _add_step(self, title: str, make: Callable[["State", Task], "Step"]) -> None:
        work, state = self.work, self.work.state

        def done(step: "Step") -> None:
            if work.state.signal is state.signal:
                work.apply(step)
            else:
                self._session.say(
                    f"The data changed while {title.lower()} ran. Choose it again.", level="warning"
                )

        self._session.jobs.run(self, "step", lambda task: make(state, task), done, title=title)

    def detrend(self) -> None:
        from megviewer.workspace.preparing import detrend_step

        if text := dialogs.ask_text(self._window, "Order of the polynomial:", "3"):
            order: Any = typed_number(text, "order")
            self._add_step("Detrending", lambda state, task: detrend_step(state, order, task))

    def suppress_sensor_noise(self) -> None:
        from megviewer.workspace.preparing import sensor_noise_step

        self._add_step(
            "Sensor noise suppression", lambda state, task: sensor_noise_step(state, 10, task)
        )

    def find_artefacts(self) -> None:
        from megviewer.workspace.artefacts import Artefacts, find_artefacts

        session, work = self._session, self.work

        def show(found: Artefacts) -> None:
            if len(found.parts):
                session.switch(work.add(found.parts))
                session.select(sorted(found.components, key=lambda k: found.parts.fit.variance[k]))
            session.say(found.in_brief())

        session.jobs.run(
            session,
            "fit",
            lambda task: find_artefacts(work, task=task),
            show,
            title="Finding artefacts",
        )

    # Labels and selections

    def assign(self, name: str | None) -> None:
        session, selection = self._session, self._session.selection
        if not selection:
            return
        self.work.label_many(selection, name)
        parts, last = selection[-1]
        order = [*range(last + 1, len(parts)), *range(last)]
        following = [k for k in order if not parts.user_label(k)][:1]
        if name is not None:
            session.select_items((parts, k) for k in following)

    def add_class(self) -> None:
        if name := dialogs.ask_text(self._window, "Name of the new class:"):
            self.work.add_class(name)

    def select_classes(self, names: Collection[str], only_labelled: bool = False) -> None:
        if parts := self._session.parts:
            found = [
                k
                for k, mark in enumerate(marks(parts))
                if mark.name in names and (mark.by_user or not mark.review and not only_labelled)
            ]
            self._session.select(found)
            if not found:
                self._session.say("No component has that class.")

    def move(self, by: int, extend: bool = False) -> None:
        chosen = self._session.chosen
        if count := self._component_count():
            target = (chosen[-1] + by) % count if chosen else 0
            self._session.select([*(k for k in chosen if extend and k != target), target])

    def escape(self) -> None:
        if not self._session.jobs.cancel_computing():
            self._session.select_items([])
