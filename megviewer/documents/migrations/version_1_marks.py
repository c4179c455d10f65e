"""Marks in a workspace of version 1, which kept their result and not the steps that made them."""

from typing import Any, NamedTuple

import numpy as np

from megviewer.documents.workspace_file.stored_names import tuples
from megviewer.recording.model.breaks import is_marker
from megviewer.recording.model.events import Span
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.operations import marks
from megviewer.workspace.operations.base import Change, Values

Measured = tuple[Change, Values]
_INSTANT = 1e-9  # s; the length that stands for a span without one


class Marks(NamedTuple):
    types: dict[str, str]
    positions: dict[str, list[float]]
    bads: frozenset[str]
    spans: frozenset[Span]

    @classmethod
    def of(cls, state: State) -> "Marks":
        edits = state.recording.type_edits, state.recording.position_edits
        return cls(*edits, state.bads, frozenset(state.bad_spans))

    @classmethod
    def stored(cls, item: dict[str, Any]) -> "Marks":
        spans = frozenset(
            Span(*tuples(span)) for span in item["bad_spans"] if not is_marker(span[2])
        )
        return cls(item["types"], item["positions"], frozenset(item["bads"]), spans)

    def towards(self, wanted: "Marks", final: "Marks") -> "Marks":
        """These, with those of the wanted marks that were never taken back."""

        def edits(present: Values, new: Values, last: Values) -> Values:
            return {**present, **{k: v for k, v in new.items() if last.get(k) == v}}

        def members(present: frozenset[Any], new: frozenset[Any], last: frozenset[Any]) -> Any:
            return present & (new | last) | new & last

        return Marks(
            edits(self.types, wanted.types, final.types),
            edits(self.positions, wanted.positions, final.positions),
            members(self.bads, wanted.bads, final.bads),
            members(self.spans, wanted.spans, final.spans),
        )


def marking(state: State, wanted: Marks, opened: State) -> list[Measured]:
    """The operations that give a state these marks."""
    now, names = Marks.of(state), state.recording.names
    kinds = dict(zip(names, opened.recording.types.tolist(), strict=True)) | wanted.types
    present = dict(zip(names, state.recording.types.tolist(), strict=True))
    found: list[Measured] = []
    if types := {name: kind for name, kind in kinds.items() if present[name] != kind}:
        found.append((marks.SetTypes.of(types=types), {}))
    if any(now.positions.get(name) != at for name, at in wanted.positions.items()):
        found.append((marks.SetPositions.of(montage=wanted.positions), {}))
    for changed, bad in ((wanted.bads - now.bads, True), (now.bads - wanted.bads, False)):
        if changed:
            found.append((marks.MarkBad(tuple(sorted(changed)), bad), {}))
    for span in sorted(now.spans - wanted.spans):
        times = span.onset + span.duration * np.array([0.5, 0.001, 0.999])
        unmarks = [marks.UnmarkSpan(time) for time in times.tolist()]
        alone = min(unmarks, key=lambda each: len(each.spans_in(state)))
        found.append((alone, {"spans": [span]}))
    for span in sorted(wanted.spans - now.spans):
        stop = span.onset + max(span.duration, _INSTANT)
        found.append((marks.MarkSpan(span.onset, stop), {"span": span}))
    return found


def needed_by(step: dict[str, Any], state: State, parts: DecompositionModel | None) -> Marks:
    """The marks under which the step, made again, would take the same channels."""
    now, names, kinds = Marks.of(state), np.array(state.recording.names), state.recording.types
    rows = step["rows"]
    if parts is not None:
        then = parts.state.recording.types
        types = {str(names[row]): str(then[row]) for row in rows if then[row] != kinds[row]}
        bads = now.bads - set(names[rows][parts.state.good[rows]].tolist())
        return now._replace(types=now.types | types, bads=bads)
    if step["kind"] == "average-reference":
        left_out = set(names[rows][~step["good"]].tolist())
        return now._replace(bads=now.bads - set(names[rows].tolist()) | left_out)
    return now
