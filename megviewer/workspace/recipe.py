"""Recipes: the steps, and the rules that chose components, to be refitted on other files."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from megviewer.cleaning.classes import CLASSES, OTHER
from megviewer.errors import InputError
from megviewer.methods.parameters import checked, count, listed
from megviewer.methods.registry import METHODS, method_named
from megviewer.recording.safe_write import write_text
from megviewer.task import QUIET
from megviewer.workspace import artefacts
from megviewer.workspace.state import State
from megviewer.workspace.steps import Projection

if TYPE_CHECKING:
    from megviewer.workspace.workspace import Workspace

FORMAT, VERSION = "megviewer-recipe", 1
Entry = dict[str, Any]
_ARGUMENTS = {
    "filter": {"highpass", "lowpass"},
    "average_reference": set[str](),
    "suppress_sensor_noise": {"n_neighbours"},
    "detrend": {"order"},
    "set_unit": {"channels", "unit"},
    "project_out": {"method", "parameters", "components", "classes", "band"},
    "keep_only": {"method", "parameters", "components", "classes"},
}
# These methods' components come in no order that would mean the same in another file.
_BY_CLASS = ("sobi", "ica", "embed-ica", "artefacts")


def _projection_entry(step: Projection) -> Entry:
    parts = step.parts
    name = parts.method.name
    if name not in METHODS or parts.parameters.get("spans") or parts.parameters.get("other"):
        raise InputError(
            f"{parts.title} rests on this one recording, so it cannot be refitted on others. Use "
            "Find artefacts, SOBI or ICA for a recipe."
        )
    # Another file's commonest event may be another one, so the recipe names it.
    events = {
        key: value
        for key in ("event", "versus")
        if (value := parts.fit.chosen.get(key)) and not parts.fit.found
    }
    entry: Entry = {
        "step": "keep_only" if step.keep else "project_out",
        "method": name,
        "parameters": {**parts.parameters, **events},
    }
    if name not in _BY_CLASS:
        entry["components"] = list(step.components)
    else:
        entry["classes"] = sorted({parts.labels[k] for k in step.components})
        if set(entry["classes"]) - (set(CLASSES) - {OTHER}):
            raise InputError(
                f"A recipe picks the components of {parts.title} by their suggested class. Give "
                "each chosen component a built-in class that is not other."
            )
    if name != "artefacts" and step.bands and step.bands[0] != (None, None):
        entry["band"] = step.bands[0]
    return entry


def entries_of(state: State) -> list[Entry]:
    return [
        _projection_entry(step)
        if isinstance(step, Projection)
        else {"step": step.call, **step.arguments()}
        for step in state.steps
    ]


def save_recipe(state: State, path: Path) -> None:
    document = {"format": FORMAT, "version": VERSION, "steps": entries_of(state)}
    write_text(path, json.dumps(document, indent=2) + "\n", state.recording.origin.files)


def _check_entry(entry: Any) -> None:
    if (
        not isinstance(entry, dict)
        or not isinstance(entry.get("step"), str)
        or entry["step"] not in _ARGUMENTS
    ):
        raise InputError(f"step is one of {', '.join(_ARGUMENTS)}.")
    for name in entry.keys() - {"step"} - _ARGUMENTS[entry["step"]]:
        raise InputError(f"{entry['step']} takes no {name!r}.")
    if entry["step"] == "set_unit" and entry.keys() != {"step", "channels", "unit"}:
        raise InputError("set_unit needs channels and unit.")
    if "method" in _ARGUMENTS[entry["step"]]:
        if not isinstance(entry.get("parameters", {}), dict):
            raise InputError("parameters must be an object.")
        checked(method_named(entry.get("method", "")).parameters, entry.get("parameters", {}))
        if ("components" in entry) == ("classes" in entry):
            raise InputError("give either components or classes.")
        for component in listed("components", entry.get("components", [])):
            count("components", component)
        for name in listed("classes", entry.get("classes", [])):
            if name not in CLASSES:
                raise InputError(f"there is no class {name!r}.")


def read_recipe(path: Path) -> list[Entry]:
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name} is not JSON: {error}.") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path.name} is not a MEGViewer recipe. Save one from the File menu.")
    if count("version", document.get("version"), 1) > VERSION:
        raise InputError(f"{path.name} was saved by a newer MEGViewer. Update to use it.")
    entries = listed("steps", document.get("steps"))
    for position, entry in enumerate(entries, 1):
        try:
            _check_entry(entry)
        except InputError as error:
            raise InputError(f"{path.name}, step {position}: {error}") from error
    return entries


def follow(work: "Workspace", entries: list[Entry]) -> None:
    for entry in entries:
        arguments = {name: value for name, value in entry.items() if name != "step"}
        if "method" not in arguments:
            getattr(work, entry["step"])(**arguments)
            continue
        parameters, classes = entry.get("parameters", {}), entry.get("classes")
        if entry["method"] == "artefacts" and classes and set(classes) <= set(artefacts.FINDABLE):
            found = artefacts.find_artefacts(work, classes, QUIET, parameters)
            parts, chosen = work.add(found.parts), found.components
        else:
            parts = work.decompose(entry["method"], **parameters)
            chosen = (
                entry["components"]
                if classes is None
                else [
                    k
                    for k, each in enumerate(parts.suggestions)
                    if each.name in classes and not each.review
                ]
            )
        keep = entry["step"] == "keep_only"
        if keep and not chosen:
            raise InputError(
                f"No component of {parts.title} is {' or '.join(classes or ['chosen'])}."
            )
        if chosen:
            work.apply(work.projection(parts, chosen, entry.get("band"), keep))
