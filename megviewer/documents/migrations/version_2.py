"""From version 2 of workspaces and recipes to version 3.

A removal without a band took all frequencies, and now takes the safe band. Stored ones say "all".
The method "artefacts" has given way to the artefact finder.
"""

from collections import defaultdict
from typing import Any

from megviewer.methods.registry import FINDER, JD

_ALL_FREQUENCIES = [None, None]
CANDIDATES = "artefacts"
# Its stored fits open from their arrays, as those of a missing plug-in do.
ABOUT_CANDIDATES = {
    "title": "JD candidates",
    "full_name": "joint decorrelation biased in turn towards mains, eye and heart activity",
    "cited": JD.cited,
    "citation": JD.citation,
    "searches": True,
}


def _has_no_band(call: Any, values: dict[str, Any]) -> bool:
    return call == "project_out" and values.get("band") is None and not values.get("sparing")


def update_recipe(steps: list[Any]) -> None:
    """Changes the steps of a recipe of version 1 or 2 in place, before they are checked."""
    fits, removals_of = [], defaultdict(list)
    for step in (each for each in steps if isinstance(each, dict)):
        if step.get("step") == "decompose":
            fits.append(step)
        else:
            removals_of[str(step.get("parts"))].append(step)
    for fit in fits:
        removals = removals_of.pop(str(fit.get("id")), [])
        # The finder numbers its components otherwise. Such a fit stays, and is refused with a way
        # out when it is followed.
        by_number = any(step.get("components") for step in removals)
        if fit.get("method") == CANDIDATES and not by_number:
            fit["method"] = FINDER
        has_own_bands = fit.get("method") in (CANDIDATES, FINDER)
        for step in removals:
            if _has_no_band(step.get("step"), step) and not has_own_bands:
                step["band"] = _ALL_FREQUENCIES


def update_workspace(document: dict[str, Any]) -> None:
    """Changes a document of version 2 in place."""
    results, steps = document["results"], document["history"]
    for item in (*results[1:], *steps, *(step["as_given"] for step in steps if "as_given" in step)):
        operation = item["operation"]
        if operation.get("method") == CANDIDATES:
            operation["about"] = ABOUT_CANDIDATES
        if _has_no_band(operation["call"], operation):
            fit = results[operation["parts"]]["fit"]
            if not fit["bands"] and not fit["takings"]:
                operation["band"] = _ALL_FREQUENCIES
