"""One component's match in every recording, side by side."""

from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QIcon, QImage, QPixmap
from PyQt6.QtWidgets import QWIDGETSIZE_MAX, QListView, QListWidget, QListWidgetItem

from megviewer.cleaning.classify.classes import CLASSES
from megviewer.gui.studies.group_view import Saver
from megviewer.gui.studies.overlay import OverlayView
from megviewer.gui.studies.reviewing import Reviewing
from megviewer.gui.widgets.controls import button, check, choice, column, label, row, tip
from megviewer.gui.widgets.heads import head_image, picture_of
from megviewer.gui.widgets.steady import Lines, named
from megviewer.gui.widgets.view import Table, View
from megviewer.task import Task
from megviewer.wording import counted

if TYPE_CHECKING:
    from megviewer.studies.group.matching import Match

_HINT = "Open a recording, click a component, and choose Study, Match across recordings."
_HEAD_LINES, _CELL_LINES = 6, (10.5, 10)
_COLUMNS_BESIDE = 2.15  # of heads beside the overlay, with room for a scroll bar
_MOST_PICTURES = 1000  # bounds the memory


class Matches(View):
    title = "Matches"

    def __init__(self, reviewing: Reviewing, saver: Saver) -> None:
        super().__init__(reviewing.session, reviewing.opened)
        self._reviewing = reviewing
        self._fits: list[str] = []  # those that the matches were found in
        self.example: int | None = None
        self.found: list[Match] = []
        line = self.fontMetrics().height()
        self.grid = grid = named(QListWidget(), "Matches in each recording")
        grid.setViewMode(QListView.ViewMode.IconMode)
        grid.setMovement(QListView.Movement.Static)
        grid.setResizeMode(QListView.ResizeMode.Adjust)
        grid.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        grid.setIconSize(QSize(_HEAD_LINES * line, _HEAD_LINES * line))
        grid.setGridSize(QSize(*(round(each * line) for each in _CELL_LINES)))
        grid.itemActivated.connect(self._open)
        self.heading = Lines()
        self.name = named(choice(CLASSES, "The class to suggest.", lambda: None), "Class")
        self.label_all = button(
            "Label them all",
            "Suggest this class for every match. Accepting a recording confirms it.",
            lambda: self.session.attempt(self._label),
        )
        self.overlay = OverlayView(reviewing, saver)
        self.overlaid = check(
            "Overlay", "Draw their dipoles, time courses and spectra together.", self._make_room
        )
        grid.currentRowChanged.connect(self.overlay.highlight)
        top = row((self.heading, 1), self.overlaid, label("Class"), self.name, self.label_all)
        self.set_body(column(top, (row((grid, 1), (self.overlay, 1)), 1), margin=4))
        self._make_room()
        reviewing.opened.connect(self._clear)

    def _make_room(self) -> None:
        is_on, cell = self.overlaid.isChecked(), self.grid.gridSize().width()
        self.overlay.setVisible(is_on)
        self.grid.setMaximumWidth(round(_COLUMNS_BESIDE * cell) if is_on else QWIDGETSIZE_MAX)

    def _clear(self) -> None:
        self.overlay.set_example(None)
        self.example, self.found = None, []
        self.grid.clear()

    def refresh(self) -> None:
        self.show_hint(None if self.found else _HINT)

    def find(self, index: int, k: int, components_of: Any) -> None:
        """`components_of` gives the example's as the window has them, kept or not."""
        from megviewer.studies.group.matching import comparisons

        study = self._reviewing.current_study
        pixels = round(self.grid.iconSize().width() * self.devicePixelRatioF())

        def search(task: Task) -> Any:
            self._reviewing.wait_for_keeping(task)
            example, fits = components_of(task), study.fits
            found, images = [], dict[int, QImage]()
            for n, (match, among, sign) in enumerate(
                comparisons(study, index, int(k), example, task)
            ):
                found.append(match)
                if among and match.component is not None and len(images) < _MOST_PICTURES:
                    images[n] = head_image(picture_of(among, match.component, sign), pixels)
            return fits, found, images, str(example.classes[k])

        def show(result: Any) -> None:
            if study is self._reviewing.study:
                self._fits = result[0]
                self._show(index, *result[1:])

        self._clear()
        self.show_hint("Matching…")
        self.session.jobs.run(
            self, "match", search, show, title="Matching", lasting=True, cancelled=self.invalidate
        )

    def _show(self, index: int, found: "list[Match]", images: dict[int, QImage], name: str) -> None:
        study = self._reviewing.current_study
        self.example, self.found = index, found
        self.overlay.set_example((index, found[index].component or 0), self._fits)
        blank = QPixmap(self.grid.iconSize())
        blank.fill(Qt.GlobalColor.transparent)
        for n, (title, (k, similarity)) in enumerate(zip(study.names, found, strict=False)):
            if k is not None:
                words = f"component {k}" + (" (this)" if n == index else f": {similarity:.2f}")
            else:
                why = f"nearest {similarity:.2f}" if similarity else study.state(n)
                words = f"none ({why})"
            icon = QIcon(QPixmap.fromImage(images[n]) if n in images else blank)
            file = study.content.recordings[n].name
            item = QListWidgetItem(icon, f"{n + 1}. {file}\n{words}", self.grid)
            item.setToolTip(tip(f"{title}. Double-click to open it."))
        others = sum(each.component is not None for each in found) - 1
        self.heading.setText(
            f"Component {found[index].component} of {study.names[index]} has a match in "
            f"{others} of {counted(len(found) - 1, 'other recording')}."
        )
        self.name.setCurrentText(name)
        self.show_hint(None)

    def _open(self, item: QListWidgetItem) -> None:
        index = self.grid.row(item)
        k = self.found[index].component
        self.session.attempt(lambda: self._reviewing.show(index, None if k is None else [k]))

    def _label(self) -> None:
        from megviewer.studies.group.matching import label_matches

        study, index = self._reviewing.study, self.example
        found, fits, name = self.found, self._fits, self.name.currentText()
        assert study is not None and index is not None
        asked = sum(each.component is not None for each in found)
        self._reviewing.suggest(
            lambda: len(label_matches(study, index, found, fits, name)), asked, name
        )

    def table(self) -> Table | None:
        study = self._reviewing.study
        if study is None or not self.found:
            return None
        return [
            ("recording", "component", "similarity"),
            *((n, "none" if k is None else k, r) for n, (k, r) in enumerate(self.found, 1)),
        ]
