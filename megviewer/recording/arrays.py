"""Bare arrays, from NumPy and MATLAB files or tables, as MNE objects."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.limits import MAX_CHANNELS
from megviewer.methods.parameters import number
from megviewer.recording import channels, names
from megviewer.recording.noticed import Noticed
from megviewer.signals.base import Array

_RATE_KEYS = ("sfreq", "fs", "srate", "fsample", "samplingrate", "sampling_rate", "rate", "sr")
_NAME_KEYS = ("ch_names", "channels", "label", "labels", "names", "channel_names")
_DATA_KEYS = ("data", "trial", "eeg", "meg", "signal", "signals", "x")


@dataclass
class Bare:
    data: Array  # channels × samples, or trials × channels × samples
    names: list[str] | None = None
    sfreq: float | None = None
    units: list[str | None] | None = None
    markers: list[tuple[int, str]] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    pauses: dict[int, float | None] = field(default_factory=dict)  # as in `Noticed`
    corrections: list[str] = field(default_factory=list)
    types: list[str | None] | None = None  # where the file's layout shows them


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for inner, item in value.items():
            if not inner.startswith("__") and inner not in ("cfg", "hdr", "chanlocs", "event"):
                yield from _flattened(item, inner.lower())
    else:
        yield key, value


def _variables(path: Path) -> dict[str, Any]:
    if path.suffix.lower() == ".mat":
        from pymatreader import read_mat

        return dict(_flattened(read_mat(str(path))))
    loaded = np.load(path, allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return {"data": loaded}
    with loaded:
        return {key.lower(): loaded[key] for key in loaded.files}


def _samples(variables: dict[str, Any], name: str) -> Array:
    numeric = {}
    for key, value in variables.items():
        if isinstance(value, list) and len({np.shape(item) for item in value}) > 1:
            continue
        array = np.asarray(value)
        if array.dtype.kind in "fiu" and array.size > 3 and key not in ("time", "times", "t"):
            numeric[key] = array
    named = [key for key in _DATA_KEYS if key in numeric]
    largest = max((array.size for array in numeric.values()), default=0)
    keys = named[:1] or [key for key, array in numeric.items() if array.size == largest]
    if len(keys) != 1 or numeric[keys[0]].ndim > 3:
        raise InputError(
            f"{name} must hold one array of real samples, with up to 3 axes; it holds "
            f"{', '.join(variables) or 'nothing'}. Name the samples data."
        )
    return np.atleast_2d(numeric[keys[0]]).astype(float)


def read_array(path: Path) -> Bare:
    variables = _variables(path)

    def first(keys: tuple[str, ...]) -> Any:
        return next((np.ravel(variables[key]) for key in keys if key in variables), None)

    data, labels, rate = _samples(variables, path.name), first(_NAME_KEYS), first(_RATE_KEYS)
    bare = Bare(data, sfreq=None if rate is None else float(rate[0]))
    if labels is not None and labels.dtype.kind == "U" and len(labels) in data.shape:
        bare.names = [str(label).strip() for label in labels]
    if data.ndim == 3 and path.suffix.lower() == ".mat" and "trial" not in variables:
        bare.data = data.transpose(2, 0, 1)  # MATLAB's custom is trials last
    rows, columns = bare.data.shape[-2:]
    if (rows != len(bare.names)) if bare.names else rows > columns:
        bare.data = bare.data.swapaxes(-1, -2)
    if bare.names and len(bare.names) != bare.data.shape[-2]:
        raise InputError(f"The axes of {path.name} are unclear. Save trials × channels × samples.")
    if bare.names is None or data.ndim == 3:
        axes = ["trials", "channels", "samples"][-data.ndim :]
        shape = " × ".join(f"{n} {axis}" for n, axis in zip(bare.data.shape, axes, strict=True))
        bare.notices.append(f"The array was read as {shape}.")
    if (unit := first(("unit", "units"))) is not None:
        units = [channels.unit_named(str(text)) for text in unit]
        bare.units = units if len(units) == bare.data.shape[-2] else units[:1] * bare.data.shape[-2]
    return bare


def as_mne(bare: Bare, noticed: Noticed) -> Any:
    options, notices = noticed.options, noticed.notices
    count = bare.data.shape[-2]
    if count > MAX_CHANNELS:
        raise InputError(f"There are {count} channels, and the limit is {MAX_CHANNELS}.")
    sfreq = options.get("sfreq", bare.sfreq)
    if sfreq is None:
        raise InputError("The file gives no sampling rate. Give it in Hz, as sfreq.", "sfreq")
    labels = bare.names or [f"CH {row + 1}" for row in range(count)]
    given = channels.checked_unit(options["unit"]) if "unit" in options else None
    kinds, scales = [], []
    unknown = [None] * count
    for label, own, stated in zip(
        labels, bare.units or unknown, bare.types or unknown, strict=True
    ):
        unit = own or given
        if stated:
            noticed.stated_types.add(label)
        if stated in ("stim", "misc"):
            scale, kind = 1.0, stated
        elif label.lower() in ("trigger", "stim", "status", "event", "events", "marker", "sti 014"):
            scale, kind = 1.0, "stim"
        elif own is None and names.type_from_name(label) == "misc":
            scale, kind = 1.0, "misc"
        elif unit is None:
            raise InputError(
                f"The file gives no unit for {label}. Give it as unit: "
                f"{', '.join(channels.UNITS)}.",
                "unit",
            )
        else:
            scale, kind = channels.UNITS[unit]
        kinds.append(stated or kind)
        scales.append(scale)
    notices += bare.notices
    noticed.pauses |= bare.pauses
    noticed.corrections += bare.corrections
    info = mne.create_info(labels, number("sfreq", sfreq, 1e-3, 1e7), kinds)
    data = bare.data * np.array(scales)[:, None]
    if data.ndim == 3:
        return mne.EpochsArray(data, info)
    raw = mne.io.RawArray(np.ascontiguousarray(data), info)
    onsets = [sample / info["sfreq"] for sample, _ in bare.markers]
    return raw.set_annotations(mne.Annotations(onsets, 0, [text for _, text in bare.markers]))
