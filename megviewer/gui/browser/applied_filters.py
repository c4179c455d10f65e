"""Display filters that have become steps. They are on again for as long as their step is gone."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from megviewer.display.viewport import Filters

if TYPE_CHECKING:
    from megviewer.workspace.history import History
    from megviewer.workspace.operations.base import Operation


def _alike(step: "Operation", history: "History") -> "list[Operation]":
    return [e.operation for e in history.entries if e.on and e.operation.call == step.call]


@dataclass
class _Applied:
    step: "Operation"
    edges: Filters
    n_alike: int = 0  # steps of its kind; an edit leaves as many
    holds: bool = False


class AppliedFilters:
    def __init__(self) -> None:
        self._applied: list[_Applied] = []

    def add(self, step: "Operation", edges: Filters) -> None:
        self._applied.append(_Applied(step, edges))

    def following(self, history: "History", filters: Filters) -> Filters:
        """The display filters for this history. An edge that the user has chosen since stays."""
        edges = list(filters)
        for each in reversed(self._applied):
            alike = _alike(each.step, history)
            if any(step is each.step for step in alike):
                if not each.holds:
                    edges = [None if a == b else a for a, b in zip(edges, each.edges, strict=True)]
                each.holds, each.n_alike = True, len(alike)
            elif each.holds and len(alike) < each.n_alike:
                edges = [a or b for a, b in zip(edges, each.edges, strict=True)]
                each.holds = False
        return edges[0], edges[1], edges[2]
