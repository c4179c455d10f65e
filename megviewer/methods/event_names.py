"""An event as a user asks for it: a name, a tag, a code, or a list of them that is pooled."""

from collections.abc import Collection, Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.signals.core.base import Array

EventNames = str | int | Iterable[str | int]
PLUS = " + "
_MOST_LISTED = 12


class Pooled(str):
    """The one name of a list, "square + rt", which titles, forms and files can hold."""


def one_name(parameter: str, event: Any) -> str:
    """For a name, a code or a list of them."""
    if isinstance(event, Pooled):
        return event
    is_list = isinstance(event, Iterable) and not isinstance(event, str | bytes | Mapping)
    items = list(event) if is_list else [event]
    if not items or not all(isinstance(item, str | Integral) for item in items):
        raise InputError(
            f"{parameter} must be a name, or a list of names, not {event!r}.", parameter
        )
    names = list(dict.fromkeys(map(str, items)))
    return Pooled(PLUS.join(names)) if len(names) > 1 else names[0]


def members(name: str, known: Collection[str]) -> list[str]:
    """The names that a pooled one stands for. A known name may hold " + " itself."""
    pieces, found = name.split(PLUS), []
    while pieces:
        size = next((n for n in range(len(pieces), 1, -1) if PLUS.join(pieces[:n]) in known), 1)
        found.append(PLUS.join(pieces[:size]))
        pieces = pieces[size:]
    return found


def names_meant(known: Collection[str], event: Any, parameter: str = "event") -> list[str]:
    """The known names that an event stands for. It may be one of the tags in `left/visual`."""
    name, found = one_name(parameter, event), []
    if isinstance(name, Pooled) and name in known:
        raise InputError(
            f"That list would be called {name!r}, as one of the recording's events is. Rename "
            "that event first.",
            parameter,
        )
    for member in members(name, known):
        meant = [member] if member in known else [key for key in known if member in key.split("/")]
        if not meant:
            there = ", ".join(map(repr, list(known)[:_MOST_LISTED])) or "none"
            raise InputError(
                f"There is no event {member!r}. The recording has: {there}.", parameter
            )
        found += meant
    return list(dict.fromkeys(found))


def event_samples(events: Mapping[str, Array], event: Any, parameter: str = "event") -> Array:
    """Its sorted sample numbers. Events that fall on one sample count once."""
    return np.unique(np.concatenate([events[n] for n in names_meant(events, event, parameter)]))
