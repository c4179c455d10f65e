"""Kinds of field that several operations share."""

import os
from dataclasses import MISSING
from numbers import Integral
from typing import Any

from megviewer.errors import InputError
from megviewer.methods.parameters import count, listed, number, parameter
from megviewer.recording.meg.tables import checked_table
from megviewer.signals.dsp.filters import Band

MOST_NAMED = 6  # channels or components in one sentence; more are counted


def required(kind: str, label: str, help: str = "", **more: Any) -> Any:
    return parameter(MISSING, kind, label, help, **more)


def whole_numbers(name: str, value: Any) -> tuple[int, ...]:
    items = [value] if isinstance(value, Integral) else listed(name, value)
    return tuple(dict.fromkeys(count(name, item) for item in items))


def texts(name: str, value: Any) -> tuple[str, ...]:
    items = [value] if isinstance(value, str) else listed(name, value)
    for item in items:
        if not isinstance(item, str):
            raise InputError(f"{name} takes names, not {item!r}.", name)
    return tuple(map(str, items))


def edges(name: str, value: Any) -> Band:
    ends = [None if edge is None else number(name, edge) for edge in listed(name, value)]
    if len(ends) != 2:
        raise InputError(f"{name} is a low and a high edge; either may be None.", name)
    return ends[0] or None, ends[1]


def file_name(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise InputError(f"{name} must be a file's name, not a {type(value).__name__}.", name)
    return os.fspath(value)


def table_field() -> Any:
    """For the numbers that a step has read from a file, and keeps."""
    return parameter(None, "table", "Numbers", "", check=checked_table)


def parts_field() -> Any:
    return required("decomposition", "Decomposition", check=count)


def components_field() -> Any:
    return required("counts", "Components", "Numbers, separated by commas.", check=whole_numbers)


def channels_field() -> Any:
    return required("channels", "Channels", "Names, separated by commas.", check=texts)
