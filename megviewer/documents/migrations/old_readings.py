"""Whether a workspace of version 1 or 2 belongs to a file that its release read differently.

Such a workspace holds a fingerprint of the samples as its release read them. Those releases took
what MNE's reader gave, or an array's plain values, and scaled each channel. Doing that again gives
the fingerprint of a misread file, and never that of another or an edited one.
"""

import re
from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.documents.workspace_file.source_link import Linked
from megviewer.errors import InputError
from megviewer.recording.files.paths import suffix
from megviewer.recording.io import formats
from megviewer.recording.io.reading import reading
from megviewer.recording.model import arrays, channels, names
from megviewer.recording.model.fingerprint import fingerprint
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.model.recording import Origin, Recording
from megviewer.recording.readers import bids_files, variables
from megviewer.recording.readers.edf_plus import Header, decoded

# The spellings of a unit in an EDF header that version 1 knew, and those that it took for none.
_EDF_UNIT = re.compile(r"([umnµμ]|micro|milli|\x83Ê)?v(olts?)?|[pf]?t|t/m|ft/cm", re.IGNORECASE)
_EDF_BLANK = ("", "n/a", "none", "?", "a.u.", "au")
_BREAKS_MISSED_BY_VERSION_2 = (".lay", ".gdf", ".cnt")


def _was_misc(name: str) -> bool:
    """Version 1 did not know a headset's counters and gauges."""
    return names.type_from_name(name) == "misc" and not names.is_housekeeping(name)


def _as_recording(
    instance: Any, gains: Sequence[float] = (), misc: Container[str] = ()
) -> Recording:
    """With version 1's types: MNE's, but for what a name or a unit in `misc` shows."""
    info, types = instance.info.copy(), {}
    for name, kind in zip(info["ch_names"], info.get_channel_types(), strict=True):
        named = None if names.is_housekeeping(name) else names.type_from_name(name)
        if kind in ("eeg", "misc") and (named or name in misc):
            types[name] = named or "misc"
    channels.set_types(info, types)
    scaling = None if np.allclose(gains, 1, atol=0) else np.array(gains)
    return Recording.of(instance, Origin(""), info, scaling)


def _edf_by_mne(path: Path, unit: str | None) -> Recording:
    header = Header.of(path)
    read = mne.io.read_raw_bdf if header.width == 3 else mne.io.read_raw_edf
    try:
        raw = read(path)
    except Exception:  # MNE raises a bare Exception for annotations that are not UTF-8
        raw = read(path, encoding="latin1")
    extras, gains, misc = raw._raw_extras[0], [], []
    channel_rows = zip(raw.ch_names, raw.get_channel_types(), extras["sel"], strict=True)
    for (name, kind, signal), by_mne in zip(channel_rows, extras["units"], strict=True):
        text = decoded(header.units[signal])
        stated = text if _EDF_UNIT.fullmatch(text) else None
        if text.lower() in _EDF_BLANK:
            stated = unit
        elif stated is None:
            misc.append(name)
        is_scaled = stated and kind != "stim"
        gains.append(_scale(stated) / by_mne if is_scaled else 1.0)
    if len(set(extras["n_samps"][extras["sel"]])) > 1:
        raw.load_data()  # the slower channels were upsampled all at once, across any gap
    return _as_recording(raw, gains, misc)


def _by_mne(path: Path, options: dict[str, Any]) -> Iterator[Recording]:
    if suffix(path) in (".edf", ".bdf"):
        yield _edf_by_mne(path, options.get("unit"))
    elif suffix(path) == ".fif":  # in the parts that the file names, whatever lies beside it
        yield Recording.of(mne.io.read_raw_fif(path, allow_maxshield="yes"), Origin(""))
    elif suffix(path) == ".cnt":
        for width in ("int16", "int32"):
            raw = mne.io.read_raw_cnt(path, data_format=width, recompute_n_samples=True)
            yield _as_recording(raw)
    else:
        try:
            instance = mne.io.read_raw(path)
        except TypeError:  # EEGLAB's trials
            instance = mne.read_epochs_eeglab(path)
        yield _as_recording(instance)


def _scale(unit: str | None) -> float:
    return channels.UNITS[channels.checked_unit(unit or "V")][0]


def _plain_array(bare: arrays.Bare, options: dict[str, Any]) -> Recording:
    """As version 1 scaled it: all but a few named channels by their unit, or else the option."""
    labels = bare.names or [f"CH {row + 1}" for row in range(bare.data.shape[-2])]
    types, scales = [], []
    for label, text in zip(labels, bare.units or [None] * len(labels), strict=True):
        stated = channels.unit_named(text or "") if bare.gains is None else None
        is_plain = label.lower() in arrays.PLAIN_TRIGGERS or not stated and _was_misc(label)
        unit = channels.checked_unit(stated or options.get("unit", "V"))
        scale, kind = (1.0, "misc") if is_plain else channels.UNITS[unit]
        types.append(kind)
        scales.append(scale)
    info = mne.create_info(labels, options.get("sfreq", bare.sfreq), types)
    make = mne.EpochsArray if bare.data.ndim == 3 else mne.io.RawArray
    return _as_recording(make(bare.data, info), scales)


def _variables_of_version_1(path: Path, bare: arrays.Bare) -> arrays.Bare:
    """It took the last list of labels in a MATLAB file, and turned the array to fit it."""
    found = variables.without_headers(variables.load(path))
    data, labels = variables.samples_in(found, path.name), variables.first(found, variables.NAMES)
    is_named = labels is not None and labels.dtype.kind == "U" and len(labels) in data.shape
    if data.ndim == 3 and suffix(path) == ".mat" and "trial" not in found:
        data = data.transpose(2, 0, 1)
    if data.shape[-2] != (len(labels) if is_named else min(data.shape[-2:])):
        data = data.swapaxes(-1, -2)
    stripped = [str(label).strip() for label in labels] if is_named else None
    units = bare.units if data.shape[-2] == bare.data.shape[-2] else None
    return replace(bare, data=data, names=stripped, units=units)


def _old_readings(recording: Recording) -> Iterator[Recording]:
    """What version 1 or 2 may have made of the file."""
    path, options = recording.origin.path, recording.origin.options
    assert path is not None
    if (bare := formats.read_array(path, ReadReport(options))) is None:
        yield from _by_mne(path, options)
        return
    yield _plain_array(bare, options)
    if suffix(path) in (".mat", ".npz"):
        with suppress(InputError):
            yield _plain_array(_variables_of_version_1(path, bare), options)
    else:
        # Version 1 missed some tables' headings, and in "10:00:00, 1.058, " it read 1058.
        for data in (bare.data, np.round(bare.data * 1000.0)):
            yield _plain_array(replace(bare, data=data, names=None, units=None), options)
    # Version 2 did not apply XDF's scaling factors, and did not read FieldTrip's types and units.
    for unscaled in (replace(bare, gains=None), replace(bare, gains=None, types=None, units=None)):
        yield Recording.of(arrays.as_mne(unscaled, ReadReport(options)), Origin(""))


def _reading_with(stored: str, recording: Recording) -> Recording | None:
    # A file that cannot be read in the old way is not the one that an old release read.
    with suppress(Exception), reading([]):
        return next(old for old in _old_readings(recording) if fingerprint(old) == stored)
    return None


def _rename_events(value: Any, new_names: dict[str, str]) -> None:
    if isinstance(value, dict):
        for key in value.keys() & {"event", "versus"}:
            if isinstance(value[key], str):
                value[key] = new_names.get(value[key], value[key])
        value = list(value.values())
    for item in value if isinstance(value, list) else ():
        _rename_events(item, new_names)


def _follow_sidecar(document: dict[str, Any], recording: Recording) -> None:
    """A fit could name an event as the file does, where a BIDS sidecar calls it otherwise."""
    assert recording.origin.path is not None
    report = ReadReport(recording.origin.options)
    with reading([]):
        instance = formats.read(recording.origin.path, report)
    if not isinstance(instance, mne.io.BaseRaw):
        return
    now, new_names = recording.marked_events, {}
    for old, samples in Recording.of(instance, Origin("")).marked_events.items():
        for new, at in now.items():
            if old not in now and at.shape == samples.shape and np.abs(at - samples).max() <= 1:
                new_names[old] = new
    _rename_events(document, new_names)


def _brain_types(recording: Recording) -> dict[int, str]:
    return {row: recording.types[row] for row in recording.brain_rows.tolist()}


def _events(recording: Recording) -> dict[str, list[int]]:
    return {name: samples.tolist() for name, samples in recording.marked_events.items()}


def _has_status_bits(recording: Recording) -> bool:
    row = recording.row_of.get("Status")
    return row is not None and recording.source.read(0, 1)[row, 0] >= 2**16


def recognised(recording: Recording, document: dict[str, Any]) -> Linked | None:
    """With what differs from the release that saved it; None if this is another recording.

    Events that now have other names are renamed in `document`.
    """
    version, path, name = document["version"], recording.origin.path, recording.origin.name
    changes, old = [], None
    if path is not None:
        stored = document["source"]["fingerprint"]
        is_same = fingerprint(recording) == stored
        old = _reading_with(stored, recording) if version == 1 or not is_same else None
        if not is_same and old is None:
            return None
        if not is_same:
            changes.append(f"reads the samples of {name} rightly")
        elif old and _brain_types(old) != _brain_types(recording):
            changes.append(f"gives channels of {name} other types")
    if "ref_meg" in recording.types:
        changes.append("takes its MEG references through the same filters as the MEG")
    calls = {step["operation"]["call"] for step in document.get("history", ())}
    if "interpolate_bads" in calls and {"mag", "grad"} & set(recording.types):
        changes.append("interpolates MEG about the sensors' centre where no head was measured")
    missed_breaks = recording.breaks and path and suffix(path) in _BREAKS_MISSED_BY_VERSION_2
    reread = bool(changes or missed_breaks)
    if missed_breaks or version == 1 and recording.breaks:
        changes.append("keeps filters and trials from reaching across its breaks")
    if old and _events(old) and _events(old) != _events(recording):
        changes.append(f"reads the events of {name} rightly")
    if path and bids_files.sidecars_of(path):
        _follow_sidecar(document, recording)
        if version == 1:
            changes.append("follows its BIDS sidecars")
    if version == 1 and names.ear_pairs(recording.names):
        changes.append("gives a difference of two ears no position")
    if version == 1 and path and _has_status_bits(recording):
        changes.append("leaves the amplifier's status bits out of event codes")
    return Linked(recording, [], reread, changes)
