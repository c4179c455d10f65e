"""Automatic scales follow the steps that change the size of a type's traces, and their undoing."""

from typing import TYPE_CHECKING
from weakref import ReferenceType, ref

if TYPE_CHECKING:
    from megviewer.workspace.data.state import Effect, State

# Weak, since a step holds the data before it.
_Steps = tuple["ReferenceType[Effect]", ...]


class Scaling:
    def __init__(self) -> None:
        self._after: dict[str, _Steps] | None = None  # by type
        self._former: dict[tuple[str, _Steps], dict[str, float]] = {}

    def following(self, state: "State", swings: dict[str, float]) -> dict[str, float]:
        """The swings that hold in this state. It is the same object if they all do."""
        types, now = state.recording.types, dict[str, _Steps]()
        for step in state.effects:
            # A rebuilt channel is as large as the others.
            if step.suppresses_room or step.outdates and not step.rebuilt:
                for kind in set(types[step.rows].tolist()):
                    now[kind] = (*now.get(kind, ()), ref(step))
        before, self._after = now if self._after is None else self._after, now
        for kind in before.keys() | now.keys():
            if (old := before.get(kind, ())) != (new := now.get(kind, ())):
                of_kind = {key: size for key, size in swings.items() if key.split()[0] == kind}
                self._former[kind, old] = of_kind
                others = {key: size for key, size in swings.items() if key not in of_kind}
                swings = others | self._former.get((kind, new), {})
        return swings
