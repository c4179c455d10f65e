"""The current decomposition and the selected components, which every view shares."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the window shows before these, and MNE with them, have loaded
    from megviewer.workspace.decomposition.model import DecompositionModel, Item
    from megviewer.workspace.snapshot import Snapshot


@dataclass(frozen=True)
class Selection:
    parts: "DecompositionModel | None" = None
    items: tuple["Item", ...] = ()  # in the order of selection; a map may mix decompositions

    @property
    def chosen(self) -> list[int]:
        """The selected components of the current decomposition."""
        return [k for parts, k in self.items if parts is self.parts]

    @property
    def current(self) -> "Item | None":
        """The last one selected, or else the first component."""
        if self.items:
            return self.items[-1]
        return (self.parts, 0) if self.parts else None

    def of(self, items: Iterable["Item"], toggle: bool = False) -> "Selection":
        items = list(items)
        if toggle:
            drop = all(item in self.items for item in items)
            items = [item for item in self.items if item not in items] + ([] if drop else items)
        return replace(self, items=tuple(items))

    def within(self, now: "Snapshot") -> "Selection":
        """Less the components of decompositions that are gone."""
        return self.of(item for item in self.items if item[0].number in now.fits)
