"""From version 2 of workspaces and recipes to version 3.

A removal without a band took all frequencies, and now takes the safe band. Stored ones say "all".
"""

from typing import Any

from megviewer.workspace.history import History

_ALL_FREQUENCIES = [None, None]
_WITH_OWN_BANDS = ("artefacts", "find-artefacts")


def _has_no_band(call: str, values: dict[str, Any]) -> bool:
    return call == "project_out" and values.get("band") is None and not values.get("sparing")


def recipe_steps(steps: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Of a recipe of version 1 or 2, once they have been checked."""
    methods = {step["id"]: step["method"] for step in steps if step["step"] == "decompose"}
    return [
        {**step, "band": _ALL_FREQUENCIES}
        if _has_no_band(step["step"], step) and methods[step["parts"]] not in _WITH_OWN_BANDS
        else step
        for step in steps
    ]


def update_workspace(document: dict[str, Any]) -> None:
    """Changes a document of version 2 in place."""
    results, steps = document["results"], document["history"]
    for item in (*results[1:], *steps, *(step["as_given"] for step in steps if "as_given" in step)):
        operation = item["operation"]
        if _has_no_band(operation["call"], operation):
            fit = results[operation["parts"]]["fit"]
            if not fit["bands"] and not fit["takings"]:
                operation["band"] = _ALL_FREQUENCIES


def about_kept_spans(history: History) -> list[str]:
    """Version 2 gave nothing back of a removal that another change of the samples had followed."""
    for entry in history.entries:
        state = entry.before.state
        earlier = state.effects[: len(state.effects) - len(state.last_removals)]
        if entry.active and entry.operation.call == "keep_span" and any(e.removal for e in earlier):
            return [
                "When this workspace was saved, a span to keep got nothing back from the removals "
                "before other steps. Now it does, so the data differ there."
            ]
    return []
