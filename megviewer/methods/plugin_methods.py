"""What a workspace keeps of a plug-in's method, and what stands in for one that is missing."""

from collections.abc import Iterable
from dataclasses import make_dataclass, replace
from functools import partial
from typing import Any

from megviewer.errors import InputError
from megviewer.methods.fit import Fit
from megviewer.methods.parameters import Common, OnTrials, parameter, specs
from megviewer.methods.registry import METHODS, Method

_STORED = ("title", "citation", "full_name", "cited", "ordered", "searches", "single_channel")


def description(method: Method) -> dict[str, Any]:
    return {} if method.name in METHODS else {key: getattr(method, key) for key in _STORED}


def stand_in(name: str, about: dict[str, Any], keys: Iterable[str], error: InputError) -> Method:
    """From a stored `description`. Its parameters `keys` take any values. It cannot fit."""

    def refuse(*_: Any) -> Fit:
        raise InputError(why)

    unchecked = partial(parameter, None, "stored", help="", check=lambda _, value: value)
    extra = [(key, Any, unchecked(label=key)) for key in keys if key not in specs(Common)]
    try:
        record = make_dataclass("Stored", extra, bases=(OnTrials,), frozen=True)
    except TypeError:  # a key that is no identifier, which a generated script must not get
        raise error from None
    plain = Method(name, name, "", record, refuse, "", full_name=name, ordered=False)
    valid = {k: about[k] for k in _STORED if type(about.get(k)) is type(getattr(plain, k))}
    title = valid.get("title", name)
    why = f"{title} is kept as saved, but cannot be refitted, edited or put in a recipe. {error}"
    return replace(plain, **valid, unavailable=why)
