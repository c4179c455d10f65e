"""The work as a Python script. Users' text enters it only through repr."""

from typing import TYPE_CHECKING, Any

from megviewer.cleaning.classes import CLASSES
from megviewer.workspace.state import State
from megviewer.workspace.steps import Projection, Step

if TYPE_CHECKING:
    from megviewer.workspace.decomposition import Decomposition
    from megviewer.workspace.workspace import Workspace


def _call(name: str, *positional: Any, **named: Any) -> str:
    arguments = [*map(repr, positional), *(f"{key}={value!r}" for key, value in named.items())]
    return f"work.{name}({', '.join(arguments)})"


def _marks(before: State, after: State) -> list[str]:
    """The calls that take channel types, positions and bad marks from one state to another."""
    old, new = before.recording, after.recording
    lines = []
    if types := {
        n: str(b) for n, a, b in zip(new.names, old.types, new.types, strict=True) if a != b
    }:
        lines.append(_call("set_types", types))
    if new.position_edits and new.position_edits != old.position_edits:
        lines.append(_call("set_positions", new.position_edits))
    for names, bad in ((after.bads - before.bads, True), (before.bads - after.bads, False)):
        lines += [_call("mark_bad", sorted(names), bad)] * bool(names)
    left = set(before.bad_spans)
    for span in sorted(left - set(after.bad_spans)):
        middle = span.onset + span.duration / 2
        lines.append(_call("unmark_span", middle))
        left = {each for each in left if not 0 <= middle - each.onset <= each.duration}
    added = sorted(set(after.bad_spans) - left)
    return lines + [_call("mark_span", s.onset, s.onset + max(s.duration, 1e-9)) for s in added]


def _fit(parts: "Decomposition") -> str:
    if parts.method.name == "imported":
        return _call("import_ica", parts.parameters["source"])
    return _call("decompose", parts.method.name, **parts.parameters)


def _step(step: Step, names: dict[int, str]) -> list[str]:
    if not isinstance(step, Projection):
        return [_call(step.call, **step.arguments())]
    name = names[step.parts.number]
    if step.keep:
        return [f"work.keep_only({name}, {list(step.components)})"]
    lines = []
    for band in dict.fromkeys(step.bands):
        chosen = [k for k, own in zip(step.components, step.bands, strict=True) if own == band]
        plain = band == (None, None) and not step.parts.fit.bands
        lines.append(f"work.project_out({name}, {chosen}{'' if plain else f', band={band}'})")
    return lines


def as_python(work: "Workspace") -> str:
    final, origin = work.state, work.state.recording.origin
    options = "".join(f", {key}={value!r}" for key, value in origin.options.items())
    source = repr(str(origin.path)) if origin.path else "source"
    lines = ["import megviewer", ""]
    lines += ["# Set source to the MNE object that was opened."] * (origin.path is None)
    lines.append(f"work = megviewer.open({source}{options})")
    lines += [_call("add_class", name) for name in work.classes if name not in CLASSES]
    visited = {
        len(state.steps): state
        for state in [*work.past, final]
        if state.steps == final.steps[: len(state.steps)]
    }
    reached = State.fresh(work.opened)
    names: dict[int, str] = {}
    for done in range(len(final.steps) + 1):
        for parts in work.decompositions:
            if parts.state.steps == final.steps[:done]:
                name = names[parts.number] = f"parts{len(names) + 1}"
                lines += [*_marks(reached, parts.state), f"{name} = {_fit(parts)}"]
                reached = parts.state
                labelled = {k: label for (n, k), label in final.labels.items() if n == parts.number}
                for label in dict.fromkeys(labelled.values()):
                    chosen = sorted(k for k in labelled if labelled[k] == label)
                    lines.append(f"work.label({name}, {chosen}, {label!r})")
        step = final.steps[done] if done < len(final.steps) else None
        wanted = step.parts.state if isinstance(step, Projection) else visited.get(done, final)
        lines += _marks(reached, wanted) + (_step(step, names) if step else [])
        reached = wanted
    return "\n".join(lines) + "\n"
