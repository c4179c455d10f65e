"""Parameter records. Forms, recipes and the checks on input all come from these."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from numbers import Real
from typing import Any, TypeVar

from megviewer.errors import InputError
from megviewer.methods.event_names import one_name
from megviewer.signals.dsp.filters import Band

Pair = tuple[float, float]


@dataclass(frozen=True)
class Spec:
    """What one parameter accepts, and how a form shows it."""

    kind: str  # one that `checked_value` knows, or any other with its own `check`
    label: str
    help: str
    unit: str = ""
    low: float = -1e9
    high: float = 1e9
    choices: tuple[str, ...] = ()
    biases: tuple[str, ...] = ()  # shown for these biases only; for all if empty
    blank: str | None = None  # what None means; None is refused if this is missing
    advanced: bool = False
    live: bool = False  # a slider refits while it is dragged
    presets: tuple[tuple[str, Any], ...] = ()  # a value, or a dict of several parameters' values
    check: Callable[[str, Any], Any] | None = None


def parameter(
    default: Any, kind: str, label: str, help: str, kw_only: bool = False, **more: Any
) -> Any:
    if default is None:
        more.setdefault("blank", "auto")
    spec = Spec(kind, label, help, **more)
    return field(default=default, kw_only=kw_only, metadata={"spec": spec})


def highpass_parameter(**more: Any) -> Any:
    return parameter(
        1.0, "number", "High-pass", "Applied for fitting only; the data keep their slow part.",
        unit="Hz", low=0.001, blank="off", **more,
    )  # fmt: skip


def lowpass_parameter(**more: Any) -> Any:
    return parameter(
        None, "number", "Low-pass", "Applied for fitting only; the data keep their fast part.",
        unit="Hz", low=0.001, blank="off", kw_only=True, **more,
    )  # fmt: skip


@dataclass(frozen=True)
class Common:
    channels: tuple[str, ...] | None = parameter(
        None,
        "channels",
        "Channels",
        "Names or types, separated by commas.",
        blank="all but the bad",
    )
    n_components: int | None = parameter(
        None, "count", "Components", "How many components to return.", low=1
    )
    n_pcs: int | None = parameter(
        None, "count", "PCA components", "Kept before the fit. Fewer means less overfitting.",
        low=1, advanced=True,
    )  # fmt: skip
    highpass: float | None = highpass_parameter(advanced=True)
    lowpass: float | None = lowpass_parameter(advanced=True)
    rank: int | None = parameter(
        None, "count", "Rank", "Overrides the rank that is found from the storage precision.",
        low=1, advanced=True,
    )  # fmt: skip
    normalise: bool = parameter(
        False, "flag", "Normalise", "Give each sensor the same variance before the PCA, so "
        "that loud ones cannot fill its components.", advanced=True, kw_only=True,
    )  # fmt: skip
    outliers: float | None = parameter(
        None, "number", "Mask outliers", "Leave samples this far out, and their trials, out of "
        "the fit. Try 6.", unit="SD", low=2, blank="off", advanced=True,
    )  # fmt: skip
    seed: int = parameter(
        0, "count", "Seed", "The same seed gives the same result.",
        low=0, high=2**32 - 1, advanced=True,
    )  # fmt: skip

    @property
    def band(self) -> Band:
        """The edges of the fit's own filter."""
        return self.highpass, self.lowpass


TRIAL_BIASES = ("evoked", "interval", "contrast", "trend")


@dataclass(frozen=True)
class OnTrials(Common):
    event: str | None = parameter(
        None, "event", "Event", "The event that trials are cut around.", biases=TRIAL_BIASES
    )
    tmin: float | None = parameter(
        None, "number", "Trial from", "Start of a trial, from its event (−0.2 s if blank).",
        unit="s", biases=TRIAL_BIASES,
    )  # fmt: skip
    tmax: float | None = parameter(
        None, "number", "Trial to", "End of a trial, from its event (0.8 s if blank).",
        unit="s", biases=TRIAL_BIASES,
    )  # fmt: skip


def versus_parameter(**more: Any) -> Any:
    return parameter(None, "event", "Versus", "The second condition's event.", **more)


def interval_parameter(**more: Any) -> Any:
    help = "Start and end of the part of a trial to look at (after the event if blank)."
    return parameter(None, "pair", "Interval", help, unit="s", **more)


def baseline_parameter(**more: Any) -> Any:
    help = "Start and end of the part of a trial to compare with."
    return parameter(None, "pair", "Baseline", help, unit="s", **more)


P = TypeVar("P")


def specs(record: type[Any]) -> dict[str, Spec]:
    return {item.name: item.metadata["spec"] for item in fields(record)}


def defaults(record: type[Any]) -> dict[str, Any]:
    return {item.name: item.default for item in fields(record) if item.default is not MISSING}


def checked(record: type[P], values: Mapping[str, Any]) -> P:
    """Build a record from a user's values, or say which of them is wrong."""
    known = specs(record)
    for name in values:
        if name not in known:
            raise InputError(f"There is no parameter {name!r}. Choose from {', '.join(known)}.")
    return record(**{name: checked_value(name, known[name], values[name]) for name in values})


def number(name: str, value: Any, low: float = -1e9, high: float = 1e9) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise InputError(f"{name} must be a number, not {value!r}.", name)
    if value < low:
        raise InputError(f"{name} must be at least {low:g}, not {value}.", name)
    if not value <= high:
        raise InputError(f"{name} must be at most {high:g}, not {value}.", name)
    return float(value)


def count(name: str, value: Any, low: float = 0, high: float = 1e9) -> int:
    if number(name, value, low, high) != math.floor(value):
        raise InputError(f"{name} must be a whole number, not {value!r}.", name)
    return int(value)


def listed(name: str, value: Any) -> list[Any]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list, not {value!r}.", name)
    return list(value)


def pair(name: str, value: Any) -> Pair:
    ends = [number(name, end) for end in listed(name, value)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"{name} needs a start and a later end, not {value!r}.", name)
    return ends[0], ends[1]


def checked_value(name: str, spec: Spec, value: Any) -> Any:
    if value is None and spec.blank is not None:
        return None
    if spec.check is not None:
        return spec.check(name, value)
    match spec.kind:
        case "number":
            return number(name, value, spec.low, spec.high)
        case "count":
            return count(name, value, spec.low, spec.high)
        case "pair":
            return pair(name, value)
        case "spans":
            return tuple(pair(name, span) for span in listed(name, value))
        case "numbers":
            items = [value] if isinstance(value, Real) else listed(name, value)
            if items:
                return tuple(number(name, item, spec.low, spec.high) for item in items)
        case "channels":
            items = [value] if isinstance(value, str) else listed(name, value)
            if items and all(isinstance(item, str) for item in items):
                return tuple(map(str, items))
        case "flag" if isinstance(value, bool):
            return value
        case "choice":
            if isinstance(value, str) and value in spec.choices:
                return value
            raise InputError(f"{name} is one of {', '.join(spec.choices)}, not {value!r}.", name)
        case "event":
            return one_name(name, value)
        case "channel" if isinstance(value, str):
            return str(value)
        case "recording":
            return os.fspath(value) if isinstance(value, os.PathLike) else value
    wanted = {"flag": "True or False", "numbers": "one or more numbers", "channels": "names"}
    raise InputError(f"{name} must be {wanted.get(spec.kind, 'a name')}, not {value!r}.", name)
