"""A matched component's dipoles, time courses and spectra, from all recordings together."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from megviewer.figures.figure import Figure
from megviewer.gui.studies.group_view import GroupView, Saver
from megviewer.gui.studies.reviewing import Reviewing
from megviewer.gui.widgets.controls import check, choice, column, label, refill, row
from megviewer.gui.widgets.figure_plots import FigurePlots
from megviewer.gui.widgets.steady import named

if TYPE_CHECKING:
    from megviewer.studies.group.members import Group
    from megviewer.studies.group.overlay import Overlay


class OverlayView(GroupView):
    title = "Overlay"

    def __init__(self, reviewing: Reviewing, saver: Saver) -> None:
        super().__init__(reviewing, saver)
        self.found: Overlay | None = None
        self._example: tuple[int, int] | None = None
        self._fits: list[str] = []
        self._chosen: int | None = None
        self._event: str | None = None
        self.event_choice = named(choice([], "The event that is averaged.", self._pick), "Event")
        self.pair = check(
            "Bilateral pair",
            "Fit two dipoles, starting with one in each hemisphere.",
            self.invalidate,
        )
        self.save = self.saving(
            "Save picture…", "As PNG, SVG or PDF; or the dipoles.", self.save_picture
        )
        self.plots = FigurePlots()
        self.notes = named(label(wrap=True, small=True), "Notes on the dipoles")
        self.stage.addWidget(self.plots)
        top = row(label("Event"), self.event_choice, self.pair, None, self.save)
        self.set_body(column(top, (self.stage, 1), self.notes, self.cautions))

    def set_example(self, example: tuple[int, int] | None, fits: Sequence[str] = ()) -> None:
        """A recording and its component, and the fits that it was matched in."""
        self._example, self._fits, self._chosen, self._event = example, list(fits), None, None
        self.invalidate()

    def highlight(self, recording: int) -> None:
        self._chosen = recording
        self.invalidate()

    def _pick(self) -> None:
        self._event = self.event_choice.currentText()
        self.invalidate()

    def _clear(self) -> None:
        self.found = None
        self.plots.clear()
        self.notes.clear()
        self.caution(())
        self.explain("No overlay yet.")

    def refresh(self) -> None:
        from megviewer.studies.group.overlay import overlay
        from megviewer.studies.group.overlay_figure import figure

        if self.is_waiting() or self._example is None:
            return
        if self.reviewing.current_study.fits != self._fits:
            self.show_hint("Some recordings have new fits. Match the component again.")
            return
        asked = *self._example, self._event, self.pair.isChecked()

        def work(group: "Group") -> "Overlay":
            return overlay(group, *asked)

        title = "Overlaying the matches"
        self.of_group("overlay", asked, work, self._take, self._clear, live=True, title=title)
        if (found := self.found) is not None:
            key = found, self._chosen
            show = partial(self._show, found)
            self.compute("picture", key, lambda _: figure(*key), show, lambda: None, urgent=True)

    def _take(self, found: "Overlay") -> None:
        self.found = found
        self.invalidate()

    def _show(self, found: "Overlay", drawn: Figure) -> None:
        refill(self.event_choice, found.events, found.event)
        self.event_choice.setEnabled(bool(found.events))
        self.plots.show_figure(drawn)
        self.notes.setText(" ".join(each for each in drawn.notes if each not in found.cautions))
        self.caution(found.cautions)
        self.stage.setCurrentWidget(self.plots)

    def picture(self) -> Callable[[], Figure] | None:
        from megviewer.studies.group.overlay_figure import figure

        return partial(figure, self.found, self._chosen, True) if self.found else None
