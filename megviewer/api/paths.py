"""File names as a script gives them."""

import os
from pathlib import Path

from megviewer.errors import InputError


def as_path(value: object, name: str = "path") -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a file's name, not a {type(value).__name__}.", name)
    return Path(value)
