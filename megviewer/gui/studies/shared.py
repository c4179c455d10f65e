"""The components that a study's people share, with the chance level and held-out scores."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from PyQt6.QtWidgets import QGridLayout, QScrollArea

from megviewer.errors import InputError
from megviewer.figures.figure import Figure, Panel
from megviewer.gui.studies.group_view import GroupView, Saver
from megviewer.gui.studies.reviewing import Reviewing
from megviewer.gui.widgets.controls import button, choice, column, holding, label, refill, row
from megviewer.gui.widgets.figure_plots import FigurePlots
from megviewer.gui.widgets.form import Form
from megviewer.gui.widgets.heads import HeadRow, head_picture
from megviewer.gui.widgets.steady import Lines, named
from megviewer.gui.widgets.theme import look
from megviewer.methods.registry import CORRCA, JD
from megviewer.methods.shared import PARAMETERS, Shared

if TYPE_CHECKING:
    from megviewer.studies.group.members import Group
    from megviewer.studies.group.shared import SharedComponents

_METHODS = {each.title: each.name for each in (CORRCA, JD)}
_SIDE_LINES = 15  # the width of the controls, in lines of text
_HINT = (
    "Choose an event, and press Find. Without one, uncut recordings must begin with one shared "
    "stimulus, such as a film."
)


class SharedView(GroupView):
    title = "Shared components"

    def __init__(self, reviewing: Reviewing, saver: Saver) -> None:
        super().__init__(reviewing, saver)
        self.method = named(choice(_METHODS, "They differ in their scores.", self._find), "Method")
        self.form = Form(Shared, PARAMETERS)
        self.form.submitted.connect(self._find)
        scroll = named(QScrollArea(), "Options")
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QScrollArea.Shape.NoFrame)
        scroll.setWidget(self.form)
        self.find_button = button("Find", "With these options; or press Enter.", self._find)
        self.save = self.saving(
            "Save picture…", "As PNG, SVG or PDF; or the scores.", self.save_picture
        )
        side = holding(column(self.method, (scroll, 1), self.find_button, self.save))
        side.setFixedWidth(_SIDE_LINES * self.fontMetrics().height())
        self.heading, self.verdict = Lines(bold=True), named(label(), "Verdict")
        self.component = named(choice([], "Or click its score.", self.invalidate, 3), "Component")
        self.scores, self.course, self.people = FigurePlots(), FigurePlots(), FigurePlots()
        self.head = HeadRow("Topography of the shared component")
        self.notes = named(label(colour=look.faint, wrap=True, small=True), "Notes on the fit")
        grid = QGridLayout()
        grid.setSpacing(0)
        for n, widget in enumerate((self.scores, self.head, self.course, self.people)):
            grid.addWidget(widget, *divmod(n, 2))
            grid.setRowStretch(n // 2, 1)
            grid.setColumnStretch(n % 2, 3 - n % 2)
        top = row((self.heading, 1), label("Component"), self.component)
        self._sheet = holding(column(top, self.verdict, self.cautions, (grid, 1), self.notes))
        self.stage.addWidget(self._sheet)
        self.set_body(row(side, (self.stage, 1), margin=6))
        self.forget_study()

    def forget_study(self) -> None:
        super().forget_study()
        self.found: SharedComponents | None = None
        self._asked: tuple[str, dict[str, Any]] | None = None
        self._offered: Any = None
        self._title = ""
        self.explain(_HINT)

    def _offer(self, offered: tuple[list[str], bool]) -> None:
        events, can_filter = offered
        if offered != self._offered:
            self.form.offer(events, [], 1.0)
            self.form.set_values({"highpass": Shared.highpass if can_filter else None})
            if self._offered is None:
                self.form.set_values({"event": next(iter(events), None)})
            self._offered = offered
        if self._asked is None:
            self.explain(_HINT)

    def _find(self) -> None:
        from megviewer.studies.group.shared import settings

        try:
            asked = _METHODS[self.method.currentText()], self.form.values()
            settings(*asked)
        except InputError as error:
            self.form.show_problem(error)
            return
        self._asked = asked
        self.invalidate()

    def refresh(self) -> None:
        from megviewer.studies.group.shared import choices, shared_components

        if self.is_waiting():
            return
        self.of_group(
            "choices", None, choices, self._offer, lambda: None, title="Reading the conditions"
        )
        if (asked := self._asked) is None:
            return

        def find(group: "Group") -> "SharedComponents":
            return shared_components(group, *asked)

        def clear() -> None:
            self.found = None
            self.explain("No components yet.")

        self.of_group(
            "fit",
            repr(asked),
            find,
            self._take,
            clear,
            title="Finding shared components",
            failed=self._failed,
        )
        if (found := self.found) is not None:
            self._draw(found, self.component.currentIndex())

    def _failed(self, error: Exception) -> None:
        self._asked = None if isinstance(error, InputError) and error.parameter else self._asked
        self.fail(error)

    def _take(self, found: "SharedComponents") -> None:
        from megviewer.studies.group.shared_figure import MOST_SCORES

        self.found = found
        numbers = [str(k) for k in range(min(len(found.found.fit.scores), MOST_SCORES))]
        refill(self.component, numbers, None if found.title == self._title else "0")
        self._title = found.title
        self.invalidate()

    def _draw(self, found: "SharedComponents", k: int) -> None:
        from megviewer.studies.group import shared_figure as drawn

        def prepare(_: Any) -> tuple[list[Panel], list[Any]]:
            scores = replace(drawn.scores_panel(found), x_lines=(k,))
            heads = [(words, head_picture(*rest)) for words, *rest in drawn.maps(found, k)]
            return [scores, drawn.course_panel(found, k), drawn.people_panel(found, k)], heads

        def show(result: tuple[list[Panel], list[Any]]) -> None:
            for plots, panel in zip(
                (self.scores, self.course, self.people), result[0], strict=True
            ):
                plots.show_figure(Figure("", (panel,)))
            self.scores.plots[0].scene().sigMouseClicked.connect(self._clicked)
            self.head.show_pictures(result[1])
            self.heading.setText(found.title)
            self.verdict.setText(drawn.verdict(found))
            self.caution(found.warnings)
            self.notes.setText(" ".join(drawn.remarks(found)))
            self.stage.setCurrentWidget(self._sheet)

        self.compute("picture", (found, k), prepare, show, lambda: None, urgent=True)

    def _clicked(self, event: Any) -> None:
        at = self.scores.plots[0].getViewBox().mapSceneToView(event.scenePos())
        self.component.setCurrentIndex(min(max(round(at.x()), 0), self.component.count() - 1))
        self.invalidate()

    def picture(self) -> Callable[[], Figure] | None:
        from megviewer.studies.group.shared_figure import figure

        return partial(figure, self.found, [self.component.currentIndex()]) if self.found else None
