"""The Sammon map: like components lie close together."""

from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QPointF

from megviewer.analysis.sammon import SammonMap, sammon
from megviewer.gui.components.mapping import MapView
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import check
from megviewer.gui.widgets.heads import HeadItem, HeadPicture, component_picture
from megviewer.gui.widgets.lasso import HELP, Lasso, nearest
from megviewer.gui.widgets.plots import ClickThrough
from megviewer.gui.widgets.point_labels import Label, LabelledPlot
from megviewer.gui.widgets.theme import Mark
from megviewer.gui.widgets.view import Table
from megviewer.signals.core.base import Array
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.workspace.decomposition.model import Item

_MOST_HEADS = 200
_HEAD_LINES = 2.2  # a small map's width, in lines of text


class SammonView(MapView):
    title = "Sammon"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.result: SammonMap | None = None
        self._heads: list[HeadItem] = []
        self._map_caption = ""
        self.plot = LabelledPlot(Lasso(self), "Sammon map")
        self.plot.setMouseEnabled(True, True)
        self.plot.hide_axes()
        self.plot.scene().sigMouseMoved.connect(self._moved)
        self.points = ClickThrough()
        self.plot.addItem(self.points)
        self.as_heads = check(
            "Topographies",
            f"Show small topographies, for up to {_MOST_HEADS} components.",
            self.invalidate,
        )
        self.lay_out(self.plot, self.as_heads)

    def arrange(self, features: Array, settings: Any, task: Task, watch: Any) -> SammonMap:
        return sammon(features, task=task, watch=watch)

    def take(self, result: SammonMap) -> None:
        self.result = result
        self.plot.enableAutoRange()
        self.draw()

    def draw(self) -> None:
        pool, result = self.pool, self.result
        if pool is None or result is None:
            self.points.clear()
            self.plot.set_labels([])
            self.drop("heads")
            return
        chosen, marks = set(self.session.selection), self.item_marks()
        spots = [mark.spot(item in chosen) for item, mark in zip(pool.items, marks, strict=True)]
        self.points.setData(
            [{"pos": at, **spot} for at, spot in zip(result.points.tolist(), spots, strict=True)]
        )
        wanted = pool.items if self.as_heads.isChecked() and len(pool.items) <= _MOST_HEADS else []

        def show(pictures: list[HeadPicture]) -> None:
            self._show_heads(pictures)
            self.draw()

        recording, average = self.session.recording, self.reference.is_average
        self.compute(
            "heads",
            (wanted, recording, average),
            lambda task: [
                component_picture(*item, recording, None, task, average) for item in wanted
            ],
            show,
            lambda: self._show_heads([]),
        )
        for head, at, spot in zip(self._heads, result.points.tolist(), spots, strict=False):
            head.setPos(*at)
            head.ring = spot["pen"]
            head.update()
        maps = f"; topographies: {self._map_caption}" if self._heads else ""
        self.figure.setText(f"stress {result.stress:.4f}{maps}. {HELP}")
        self._number(pool.items, marks, result.points, [spot["size"] for spot in spots])

    def _number(
        self, items: "list[Item]", marks: list[Mark], points: Array, sizes: list[Any]
    ) -> None:
        """In a pool, 2:5 is component 5 of the second decomposition in the list."""
        chosen, known = set(self.session.selection), self.session.decompositions
        places = {parts: f"{n}:" for n, parts in enumerate(known, 1)}
        several = len({parts for parts, _ in items}) > 1
        head = _HEAD_LINES * self.fontMetrics().height() if self._heads else 0
        labels = []
        for item, mark, (x, y), size in zip(items, marks, points.tolist(), sizes, strict=True):
            parts, k = item
            text = f"{places.get(parts, '')}{k}" if several else str(k)
            if mark.awaits_review:
                text += f" {mark.text}"
            radius = (head or size) / 2
            labels.append(Label(text, (x, y), radius, item in chosen, mark.awaits_review))
        self.plot.set_labels(labels)

    def _show_heads(self, pictures: list[HeadPicture]) -> None:
        for head in self._heads:
            self.plot.removeItem(head)
        self._map_caption = ", ".join(dict.fromkeys(each.caption for each in pictures))
        self._heads = [
            HeadItem(picture, _HEAD_LINES * self.fontMetrics().height()) for picture in pictures
        ]
        for head in self._heads:
            self.plot.addItem(head, ignoreBounds=True)

    def places(self) -> list[list[float]]:
        return [] if self.result is None else self.result.points.tolist()

    def near(self, position: QPointF) -> list[int]:
        if self.pool is None or self.result is None:
            return []
        if numbered := [n for n, label in self.plot.boxes().items() if label.contains(position)]:
            return numbered[:1]
        return nearest(self.plot.getViewBox(), self.result.points, position)

    def pick(self, numbers: list[int], toggle: bool) -> None:
        if self.pool is not None:
            self.session.select_items([self.pool.items[n] for n in numbers], toggle)

    def _moved(self, position: QPointF) -> None:
        if self.pool is not None and (near := self.near(position)):
            self.hover(self.pool.items[near[0]])

    def table(self) -> Table | None:
        if self.pool is None or self.result is None:
            return None
        rows = zip(self.pool.items, self.result.points.tolist(), strict=True)
        return [
            ("decomposition", "component", "x", "y"),
            *((parts.title, k, *at) for (parts, k), at in rows),
        ]
