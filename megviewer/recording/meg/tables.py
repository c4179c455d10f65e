"""Numbers by name, as one text. A step keeps a file's numbers so, in workspaces and recipes."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.signals.core.base import Array


def as_table(rows: Mapping[str, Any]) -> str:
    return json.dumps({name: np.asarray(row, float).tolist() for name, row in rows.items()})


def from_table(table: str) -> dict[str, Array]:
    return {name: np.array(row, float) for name, row in json.loads(table).items()}


def checked_table(name: str, value: Any) -> str:
    try:
        rows = list(from_table(value).values())
    except (ValueError, TypeError, AttributeError):
        rows = []
    if not rows or not all(row.ndim == 1 and np.isfinite(row).all() for row in rows):
        raise InputError(f"{name} is damaged. Delete it, so that the file is read again.", name)
    return value
