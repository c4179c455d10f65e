"""Tries a step out in the background, and shows it in the traces and below its form."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from PyQt6.QtCore import QObject
from PyQt6.QtWidgets import QTabWidget, QWidget

from megviewer.errors import InputError
from megviewer.gui.core.session import Session, Trial
from megviewer.gui.widgets.controls import column, label, set_text_colour
from megviewer.gui.widgets.figure_plots import FigurePlots
from megviewer.gui.widgets.heads import HeadGrid, HeadPicture, head_picture
from megviewer.gui.widgets.theme import look
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.figures.figure import Figure
    from megviewer.workspace.history import History

Revision = Callable[["History", Task], "History"]
_WIDTH, _PLOTS = 27, 12  # in lines of text


class _Tried(NamedTuple):
    history: "History"  # while it lives, nothing is measured again when the step is accepted
    sentence: str
    trial: Trial | None = None
    spectra: "Figure | None" = None
    movement: "Figure | None" = None
    maps: tuple[tuple[str, HeadPicture], ...] = ()


def _tried(base: "History", revision: Revision, near: int, task: Task) -> _Tried:
    from megviewer.figures import before_after

    history, known = revision(base, task), {id(entry.operation) for entry in base.entries}
    entry = next((each for each in history.entries if id(each.operation) not in known), None)
    if entry is None:
        return _Tried(history, "Nothing has been changed yet.")
    before, after, effect = base.now.state, history.now.state, entry.effect
    if effect is None or before.signal.timing != after.signal.timing:
        return _Tried(history, f"{entry.sentence}.")
    assert entry.after.state.made is not None
    own, measured, place = entry.after.state, entry.after.state.made.measured, None
    if "places" in measured and own.signal.timing == after.signal.timing:
        row, near = measured["places"][0, :2].tolist()
        place = row, near / after.signal.sfreq
        near = max(near - round(after.signal.sfreq), 0)
    positions, fields = (
        measured.get("positions"),
        before_after.new_projectors(entry.before.state, own),
    )
    return _Tried(
        history,
        f"{entry.sentence}.",
        Trial(before.signal, after.signal, effect.is_filter, place),
        before_after.spectra(before, after, effect, near, task),
        None if positions is None else before_after.head_movement(own, positions),
        tuple((name, head_picture(layout, field)) for name, layout, field in fields),
    )


class StepPreview(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._owner = session, QObject(self)
        self._tried: _Tried | None = None
        self.outcome = label(wrap=True, small=True)
        self.outcome.setAccessibleName("What the step would do")
        self.spectra, self.movement, self.maps = (
            FigurePlots(),
            FigurePlots(),
            HeadGrid("Projectors"),
        )
        self.tabs = QTabWidget()
        self.tabs.setDocumentMode(True)
        self.tabs.setTabBarAutoHide(True)
        self.tabs.tabBar().setAccessibleName("Preview")
        self.tabs.addTab(self.spectra, "Spectra")
        self.movement.setParent(self)
        self.movement.hide()
        line = self.fontMetrics().height()
        self.tabs.setFixedHeight(_PLOTS * line)
        for each in (self.outcome, self.tabs, self.maps):
            each.setFixedWidth(_WIDTH * line)
        self.setLayout(column(self.outcome, self.tabs, self.maps))
        self._show(None)

    def try_out(self, revision: Revision) -> None:
        session = self._session
        base, state = session.current_work.history, session.now.state
        near = session.viewport.samples(state.signal.sfreq, state.signal.n_samples)[0]
        self._say("Computing the preview…", look.faint)
        session.jobs.run(
            self._owner, "preview", lambda task: _tried(base, revision, near, task), self._show,
            failed=self.refuse, title="Previewing", cancelled=self._cancelled,
        )  # fmt: skip

    def stop(self, forget: bool = True) -> None:
        self._session.jobs.cancel(lambda job: job.owner is self._owner)
        if forget:
            self._session.show_trial(None)

    def _cancelled(self) -> None:
        if self.outcome.text().startswith("Computing") and self.isVisible():
            self._show(None)
            self._say("The preview was cancelled.", look.faint)

    def refuse(self, error: Exception) -> None:
        self.stop()
        self._show(None)
        if isinstance(error, InputError):
            self._say(str(error), look.caution)
        else:
            self._session.report(error)

    def _say(self, text: str, colour: str) -> None:
        self.outcome.setText(text)
        self.outcome.setVisible(bool(text))
        set_text_colour(self.outcome, colour)

    def _show(self, tried: _Tried | None) -> None:
        self._tried = tried
        spectra, movement = tried and tried.spectra, tried and tried.movement
        words = [tried.sentence] if tried else []
        if spectra and spectra.panels:
            self.spectra.show_figure(spectra)
            words.append(f"Median RMS: {', '.join(spectra.notes)}.")
        self.tabs.setVisible(bool(spectra and spectra.panels))
        if movement:
            self.movement.show_figure(movement)
            words += movement.notes
            if self.tabs.count() == 1:
                self.tabs.setCurrentIndex(self.tabs.addTab(self.movement, movement.title))
        else:
            self.tabs.removeTab(1)
        self.maps.show_pictures(list(tried.maps) if tried else [])
        self._say(" ".join(words), look.ink)
        self._session.show_trial(tried and tried.trial)
