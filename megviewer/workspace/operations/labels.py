"""Operations that classify components, and change no data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from megviewer.analysis.som import SIDE, Som, train_som
from megviewer.errors import InputError
from megviewer.methods.parameters import count, listed, parameter
from megviewer.task import Task
from megviewer.wording import counted, numbered
from megviewer.workspace.embedding_features import FEATURES, Pool
from megviewer.workspace.operations import fields
from megviewer.workspace.operations.base import Counterparts, Entry, Operation
from megviewer.workspace.snapshot import Neighbour, Snapshot

_LARGEST_SIDE = 20  # 400 cells, for maps of at most 2,000 components


def _class_name(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError("A class needs a name.", name)
    return str(value)


def _found(name: str, value: Any) -> tuple[tuple[int, int, int, int, str], ...]:
    return tuple(
        (count(name, a), count(name, k), count(name, b), count(name, n), _class_name(name, label))
        for a, k, b, n, label in listed(name, value)
    )


@dataclass(frozen=True)
class AddClass(Operation):
    call, carries_over, lasting, fixed_fields = "add_class", False, True, ("name",)
    name: str = fields.required("class", "Name", check=_class_name)

    def is_idle(self, now: Snapshot) -> bool:
        return self.name in now.classes

    def enter(self, now: Snapshot, task: Task) -> Entry:
        classes = tuple(dict.fromkeys([*now.classes, self.name]))
        return Entry(self, now, replace(now, classes=classes))

    def sentence(self, entry: Entry) -> str:
        return f"Add the class {self.name}"


@dataclass(frozen=True)
class Label(Operation):
    call, carries_over, fixed_fields = "label", False, ("parts",)
    parts: int = fields.parts_field()
    components: tuple[int, ...] = fields.components_field()
    name: str | None = fields.required("class", "Class", blank="as suggested", check=_class_name)

    def enter(self, now: Snapshot, task: Task) -> Entry:
        chosen = now.fitted(self.parts).indices(self.components)
        if self.name is not None and self.name not in now.classes:
            raise InputError(
                f"There is no class {self.name!r}. Choose from {', '.join(now.classes)}, or add "
                "it with add_class.",
                "name",
            )
        changed: Mapping[Any, Any] = {(self.parts, k): self.name for k in chosen}
        labels = {key: name for key, name in {**now.user_labels, **changed}.items() if name}
        return Entry(self, now, replace(now, user_labels=labels))

    def sentence(self, entry: Entry) -> str:
        which = numbered("component", self.components, fields.MOST_NAMED)
        which += f" of {entry.before.fitted(self.parts).title}"
        return f"Label {which} as {self.name}" if self.name else f"Clear the label of {which}"

    def after_refit(
        self, counterparts: Counterparts, now: Snapshot, task: Task
    ) -> Operation | None:
        parts, components = counterparts(self.parts, self.components)
        return replace(self, parts=parts.number, components=components) if components else None


@dataclass(frozen=True)
class SpreadLabels(Operation):
    call, carries_over = "spread_labels", False
    own_fields, fixed_fields = ("found",), ("decompositions", "features", "side")
    decompositions: tuple[int, ...] = fields.required(
        "decompositions", "Decompositions", check=fields.whole_numbers
    )
    features: str = parameter("spectrum", "choice", "Features", "", choices=FEATURES)
    side: int = parameter(SIDE, "count", "Side", "", low=2, high=_LARGEST_SIDE)
    # Rows of a component, its labelled neighbour, and that label. A component is a place in
    # `decompositions` and its number there.
    found: tuple[tuple[int, int, int, int, str], ...] | None = parameter(
        None, "neighbours", "", "", check=_found
    )

    def on_map(self, pool: Pool, som: Som, now: Snapshot) -> "SpreadLabels":
        labels = {n: name for n, item in enumerate(pool.items) if (name := now.user_label(*item))}
        places = [(self.decompositions.index(parts.number), k) for parts, k in pool.items]
        spread = sorted(som.spread(pool.features, labels).items())
        return replace(
            self, found=tuple((*places[n], *places[near], name) for n, (name, near) in spread)
        )

    def enter(self, now: Snapshot, task: Task) -> Entry:
        if self.found is None:
            pool = Pool.of([now.fitted(n) for n in self.decompositions], now, self.features, task)
            som = train_som(pool.features, self.side, task)
            return self.on_map(pool, som, now).enter(now, task)
        numbers = [now.fitted(number).number for number in self.decompositions]
        neighbours = {key: near for key, near in now.neighbours.items() if key[0] not in numbers}
        for place, k, other, example, name in self.found:
            neighbours[numbers[place], k] = Neighbour((numbers[other], example), name)
        return Entry(self, now, replace(now, neighbours=neighbours))

    def sentence(self, entry: Entry) -> str:
        return f"Spread the labels to {counted(len(self.found or ()), 'neighbour')} on the SOM"
