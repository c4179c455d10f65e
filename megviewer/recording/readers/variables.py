"""NumPy and MATLAB files: which variables hold the samples, names, rate and units."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.parameters import count
from megviewer.recording.model import channels
from megviewer.recording.model.arrays import Bare
from megviewer.recording.readers import fieldtrip
from megviewer.signals.core.base import Array

# What the variables that hold each thing are called.
_RATES = ("sfreq", "fs", "srate", "fsample", "samplingrate", "sampling_rate", "rate", "sr")
NAMES = ("ch_names", "channels", "label", "labels", "names", "channel_names")
# Tried after those, without their underscores, and also within headers.
_OTHER_NAMES = (
    "chnames", "channames", "channelnames", "chlabels", "chanlabels", "channellabels", "channame",
    "channelname", "chanlocs", "chans", "channel", "channels", "clab", "electrodes",
    "electrodenames", "electrodelabels", "elecnames", "label", "labels", "name", "names",
)  # fmt: skip
_SAMPLES = ("data", "trial", "eeg", "meg", "signal", "signals", "x")
_HISTORY = ("cfg", "event")
_HEADERS = ("hdr", "chanlocs")


def _flattened(value: Any, skipped: tuple[str, ...], key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for inner, item in value.items():
            if not inner.startswith("__") and inner not in skipped:
                yield from _flattened(item, skipped, inner.lower())
    else:
        yield key, value


def without_headers(content: dict[str, Any]) -> dict[str, Any]:
    """Every variable by its innermost name, in lower case."""
    return dict(_flattened(content, _HISTORY + _HEADERS))


def _structures(value: Any, key: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    if isinstance(value, dict):
        yield key, value
        for inner, item in value.items():
            if inner not in _HISTORY:
                yield from _structures(item, inner)


def load(path: Path) -> dict[str, Any]:
    if path.suffix.lower() == ".mat":
        from pymatreader import read_mat

        return read_mat(str(path))
    loaded = np.load(path, allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return {"data": loaded}
    with loaded:
        return {key.lower(): loaded[key] for key in loaded.files}


def samples_in(variables: dict[str, Any], name: str) -> Array:
    numeric = {}
    for key, value in variables.items():
        if isinstance(value, list) and len({np.shape(item) for item in value}) > 1:
            continue
        array = np.asarray(value)
        if array.dtype.kind in "fiu" and array.size > 3 and key not in ("time", "times", "t"):
            numeric[key] = array
    named = [key for key in _SAMPLES if key in numeric]
    largest = max((array.size for array in numeric.values()), default=0)
    keys = named[:1] or [key for key, array in numeric.items() if array.size == largest]
    if len(keys) != 1 or numeric[keys[0]].ndim > 3:
        raise InputError(
            f"{name} must hold one array of real samples, with up to 3 axes; it holds "
            f"{', '.join(variables) or 'nothing'}. Name the samples data."
        )
    return np.atleast_2d(numeric[keys[0]]).astype(float)


def first(variables: dict[str, Any], keys: tuple[str, ...]) -> Any:
    return next((np.ravel(variables[key]) for key in keys if key in variables), None)


def _texts(value: Any) -> list[str]:
    """A cell array or a matrix of characters as a list; empty for anything else."""
    if isinstance(value, np.ndarray) and value.dtype.kind not in "USO":
        return []
    items = list(np.ravel(np.array(value, object)))
    items = [item.decode(errors="replace") if isinstance(item, bytes) else item for item in items]
    if not any(isinstance(item, str) for item in items):
        return []
    return [
        (item.strip() if isinstance(item, str) else "") or f"CH {row + 1}"
        for row, item in enumerate(items)
    ]


def _find_names(bare: Bare, content: dict[str, Any], variables: dict[str, Any]) -> None:
    everything = list(_flattened(content, _HISTORY))
    lists = [_texts(variables[key]) for key in NAMES if key in variables]
    usual = lists[0] if lists and len(lists[0]) in bare.data.shape else None
    lists += [
        _texts(value)
        for wanted in _OTHER_NAMES
        for key, value in everything
        # A lone name is more likely the subject's.
        if key.replace("_", "") == wanted and not (key == "name" and isinstance(value, str))
    ]
    shorter, longer = sorted(bare.data.shape[-2:])
    # A few words that repeat along the longer axis are the classes of the samples.
    fitting = (t for t in lists if len(t) == shorter or len(t) == longer < 2 * len(set(t)))
    bare.names = next(fitting, None)
    if bare.names:
        return
    if bare.data.ndim == 3 and usual and len(set(usual)) == len(bare.data):
        raise InputError("The axes of the array are unclear. Save trials × channels × samples.")
    if unfit := next((texts for texts in lists if len(texts) > 1), None):
        bare.notices.append(
            f"The file's {len(unfit)} labels ({', '.join(unfit[:3])}) do not fit the channels, so "
            "those are numbered."
        )


def _add_eeglab_times(bare: Bare, eeg: dict[str, Any]) -> None:
    """For EEGLAB's structure, saved by MATLAB rather than as a .set file."""
    events = eeg.get("event")
    if bare.data.ndim == 3:
        bare.tmin = float(eeg["xmin"])
        if isinstance(events, dict):
            bare.notices.append("The trials' events were not read. Save a .set file to keep them.")
    elif isinstance(events, dict) and {"type", "latency"} <= events.keys():
        kinds, latencies = (
            events[key] if isinstance(events[key], list | np.ndarray) else [events[key]]
            for key in ("type", "latency")
        )
        bare.markers = [
            # Latencies count from 1, and a boundary lies half-way between two samples.
            (int(np.floor(at - 0.5)), kind if isinstance(kind, str) else fieldtrip.code_text(kind))
            for kind, at in zip(kinds, latencies, strict=True)
            if np.size(kind) == np.size(at) == 1 and np.isfinite(at)
        ]


def _plain_array(
    path: Path, content: dict[str, Any], variables: dict[str, Any], n_channels: Any
) -> Bare:
    data, rate = samples_in(variables, path.name), first(variables, _RATES)
    bare = Bare(data, sfreq=None if rate is None else float(rate[0]))
    if data.ndim == 3 and path.suffix.lower() == ".mat" and "trial" not in variables:
        bare.data = data.transpose(2, 0, 1)  # MATLAB's custom is trials last
    _find_names(bare, content, variables)
    rows, columns = bare.data.shape[-2:]
    size = len(bare.names) if bare.names else min(rows, columns)
    if n_channels is not None:
        size = count("n_channels", n_channels)
        if size not in ([len(bare.names)] if bare.names else (rows, columns)):
            named = f", and names {len(bare.names)} channels" if bare.names else ""
            raise InputError(
                f"n_channels is {size}, but the array is {rows} × {columns}{named}.", "n_channels"
            )
    if rows != size:
        bare.data = bare.data.swapaxes(-1, -2)
    if bare.names is None or data.ndim == 3:
        axes = ["trials", "channels", "samples"][-data.ndim :]
        shape = " × ".join(f"{n} {axis}" for n, axis in zip(bare.data.shape, axes, strict=True))
        bare.notices.append(f"The array was read as {shape}.")
    for _, structure in _structures(content):
        if structure.get("data") is variables.get("data") and {"srate", "xmin"} <= structure.keys():
            _add_eeglab_times(bare, structure)
    return bare


def read(path: Path, options: dict[str, Any]) -> Bare:
    content = load(path)
    variables = without_headers(content)
    if found := {key: item for key, item in _structures(content) if fieldtrip.is_data(item)}:
        bare = fieldtrip.read(found, options)
    else:
        bare = _plain_array(path, content, variables, options.get("n_channels"))
    if (units := first(variables, ("unit", "units"))) is not None and len(units):
        size = bare.data.shape[-2]
        # A single unit that is no voltage may be that of the positions, or of time.
        single = [channels.unit_named(str(units[0]))] * size
        is_list = len(units) == size > 1 and units.dtype.kind == "U"
        stated = [str(unit) for unit in units] if is_list else single
        pairs = zip(bare.units or stated, stated, strict=True)
        bare.units = [known or unit for known, unit in pairs]
    return bare
