"""The fields of an EEGLAB set, in whichever of MATLAB's shapes they were saved."""

from pathlib import Path
from typing import Any

import numpy as np

from megviewer.errors import InputError

Fields = dict[str, Any]


def load(path: Path) -> Fields:
    from pymatreader import read_mat

    stored = read_mat(str(path))
    if "ALLEEG" in stored:
        raise InputError(f"{path.name} holds several datasets. Save each on its own in EEGLAB.")
    while isinstance(stored.get("EEG"), dict):
        stored = stored["EEG"]
    if "srate" not in stored or "data" not in stored:
        raise InputError(f"{path.name} is a MATLAB file, but holds no EEGLAB dataset.")
    return stored


def records(structs: Any, key: str) -> list[Fields]:
    """A struct array comes as a dict of lists, or of plain values if it has one element."""
    if not isinstance(structs, dict):
        return [s for s in structs if isinstance(s, dict)] if isinstance(structs, list) else []
    if key not in structs:
        return []
    if not isinstance(structs[key], list):
        return [structs]
    count = len(structs[key])
    columns = {k: v for k, v in structs.items() if isinstance(v, list) and len(v) == count}
    return [{name: values[k] for name, values in columns.items()} for k in range(count)]


def number(value: Any) -> float:
    """NaN where the field is empty."""
    try:
        return float(np.asarray(value, float).item())
    except (TypeError, ValueError):
        return np.nan


def text(value: Any) -> str:
    if isinstance(value, list | np.ndarray):
        return " ".join(map(text, value if isinstance(value, list) else value.ravel().tolist()))
    return "" if value is None else str(value)
