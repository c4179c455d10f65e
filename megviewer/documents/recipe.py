"""Recipes: a history less what belongs to one recording, to be followed on other files."""

import json
import re
from pathlib import Path
from typing import Any

from megviewer.documents.deidentify import deidentified_document, naming_texts
from megviewer.documents.migrations import version_2
from megviewer.errors import InputError
from megviewer.limits import MAX_DATA_STEPS
from megviewer.methods.parameters import count, listed, specs
from megviewer.recording.files.safe_write import put_text
from megviewer.recording.io.outputs import check_document, writing
from megviewer.recording.model.patient import Patient
from megviewer.recording.text.numbers import plain_signs
from megviewer.recording.text.typed_json import read_json
from megviewer.task import QUIET, Task
from megviewer.workspace.history import History
from megviewer.workspace.operations.base import KINDS, Fitting, Operation
from megviewer.workspace.work import Work

FORMAT, VERSION = "megviewer-recipe", 3
Step = dict[str, Any]
_MADE_IDS = 10**8  # for fits that a removal names itself; far above those that people write
# Names of channels and events are not among these: their case counts, and "5" is a name.
_KEYWORDS = ("format", "step", "method", "classes")
_NUMBERS = ("version", "id", "parts", "components")
_NUMERIC_KINDS = ("number", "count", "pair")


def steps_of(history: History) -> list[Step]:
    ids: dict[int, int] = {}
    steps = []
    for entry in history.effective().entries:
        operation = entry.operation
        # A fit that is used cannot be left out, so it is asked, and says why it cannot go in.
        if operation.carries_over or entry.fitted is not None:
            step: Step = {"step": operation.call}
            if entry.fitted is not None:
                step["id"] = ids[entry.fitted.number] = len(ids) + 1
            steps.append(step | operation.renumbered(operation.to_recipe(entry, history.now), ids))
    return steps


def left_out(history: History) -> list[str]:
    """The steps that a user may expect in the recipe, but that it does not hold."""
    entries = history.effective().entries
    marks = [entry for entry in entries if not entry.operation.carries_over]
    texts = naming_texts(history.now.state.recording, history)
    chosen = [entry.fitted.fit.chosen for entry in entries if entry.fitted is not None]
    events = {each.get(name) for each in chosen for name in ("event", "versus")}
    renamed = [f"The patient's name in the event “{texts[e]}”" for e in texts if e in events]
    return [*(entry.sentence for entry in (*marks, *history.suspended)), *sorted(renamed)]


def save_recipe(history: History, path: Path, overwrite: bool | None = None) -> list[str]:
    recording = history.now.state.recording
    check_document(recording, path, "a recipe", ".json")
    steps = deidentified_document(steps_of(history), Patient.of(recording.info))
    document = {"format": FORMAT, "version": VERSION, "steps": steps}
    with writing(recording, path, overwrite) as scratch:
        put_text(scratch, json.dumps(document, indent=2) + "\n")
    return left_out(history)


def _with_own_fit(step: Any, new_id: int) -> list[Any]:
    """A removal that names its method gets a fit just before it."""
    if not isinstance(step, dict) or "method" not in step or step.get("step") == "decompose":
        return [step]
    fit = {name: step[name] for name in ("method", "parameters") if name in step}
    rest = {name: value for name, value in step.items() if name not in fit}
    return [{"step": "decompose", "id": new_id, **fit}, {**rest, "parts": new_id}]


def _kind_and_values(step: Any) -> tuple[type[Operation], dict[str, Any]]:
    known = [name for name, kind in KINDS.items() if kind.carries_over]
    call = step.get("step") if isinstance(step, dict) else step
    if not isinstance(step, dict) or call not in known:
        raise InputError(f"step is one of {', '.join(known)}, not {call!r}.")
    kind = KINDS[step["step"]]
    about_step = ("step", "id") if issubclass(kind, Fitting) else ("step",)
    return kind, {name: value for name, value in step.items() if name not in about_step}


def _check(step: Any, ids: dict[int, int], to_follow: bool) -> None:
    kind, values = _kind_and_values(step)
    for name in values.keys() - specs(kind).keys() - set(kind.recipe_fields):
        raise InputError(f"{kind.call} takes no {name!r}.")
    if issubclass(kind, Fitting) and not to_follow:
        kind.of(**values)  # a study opens without a method that it was fitted with
    else:
        kind.check_recipe(values)
    try:
        kind.renumbered(values, ids)
    except KeyError as error:
        raise InputError(f"no earlier step has the id {error}.") from error
    if issubclass(kind, Fitting):
        if count("id", step.get("id")) in ids:
            raise InputError(f"two steps have the id {step['id']}.")
        ids[step["id"]] = 0


def checked_steps(
    items: Any, name: str, version: int = VERSION, to_follow: bool = False
) -> list[Step]:
    """`name` says in an error whose steps they are."""
    placed = [
        (position, step)
        for position, item in enumerate(listed("steps", items), 1)
        for step in _with_own_fit(item, _MADE_IDS + position)
    ]
    steps = [step for _, step in placed]
    if version < VERSION:
        version_2.update_recipe(steps)
    ids: dict[int, int] = {}
    for n_checked, (position, step) in enumerate(placed, 1):
        try:
            _check(step, ids, to_follow)
        except InputError as error:
            raise InputError(f"{name}, step {position}: {error}") from error
        if max(len(ids), n_checked - len(ids)) > MAX_DATA_STEPS:
            raise InputError(
                f"{name} is too long: the limit is {MAX_DATA_STEPS} steps that change the data, "
                "and as many fits."
            )
    return steps


def _keyword(value: Any) -> Any:
    return plain_signs(value).strip().removesuffix(".").lower() if isinstance(value, str) else value


def _number(value: Any) -> Any:
    text = plain_signs(value).strip() if isinstance(value, str) else ""
    if not re.fullmatch(r"[-+]?\d{1,15}(\.\d+)?", text):
        return value
    return float(text) if "." in text else int(text)


def _mended(fields: Any) -> Any:
    if not isinstance(fields, dict):
        return fields
    call = _keyword(fields.get("step"))
    parameters = specs(KINDS[call]) if isinstance(call, str) and call in KINDS else {}
    numeric = [name for name, spec in parameters.items() if spec.kind in _NUMERIC_KINDS]
    mended = dict(fields)
    for name in fields.keys() & {*_KEYWORDS, *_NUMBERS, *numeric}:
        mend, value = _keyword if name in _KEYWORDS else _number, fields[name]
        mended[name] = [mend(item) for item in value] if isinstance(value, list) else mend(value)
    return mended


def _as_meant(document: Any) -> Any:
    """With sure slips of typing put right: keywords in lower case, and numbers unquoted."""
    document = _mended(document)
    if isinstance(document, dict) and isinstance(document.get("steps"), list):
        document["steps"] = [_mended(step) for step in document["steps"]]
    return document


def read_recipe(path: Path) -> list[Step]:
    document = _as_meant(read_json(path))
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path.name} is not a MEGViewer recipe. Save one from the File menu.")
    if (version := count("version", document.get("version"), 1)) > VERSION:
        raise InputError(f"{path.name} was saved by a newer MEGViewer. Update to use it.")
    return checked_steps(document.get("steps"), path.name, version, to_follow=True)


def follow(work: Work, steps: list[Step], task: Task = QUIET) -> None:
    numbers: dict[int, int] = {}
    for step in steps:
        kind, values = _kind_and_values(step)
        operation = kind.from_recipe(kind.renumbered(values, numbers), work.now, task)
        work.do(operation, task=task)
        if (parts := work.history.entries[-1].fitted) is not None:
            numbers[step["id"]] = parts.number
