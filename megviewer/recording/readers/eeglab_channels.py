"""What an EEGLAB set says of its channels: names, types, scales and positions."""

import re
from typing import Any

import mne
import numpy as np

from megviewer.recording.model import names
from megviewer.recording.model.head_size import FARTHEST
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers.eeglab_fields import Fields, number, records, text
from megviewer.signals.core.base import Array
from megviewer.wording import counted, series

_MICRO = 1e-6
_VOLTAGES = ("eeg", "eog", "ecg", "emg", "seeg", "ecog", "dbs", "bio", "resp", "csd")
# Exporters multiply these by a million along with the voltages.
_FIELDS = ("mag", "grad", "ref_meg")
_PLAIN = ("stim", "misc", "gsr", "temperature", "chpi", "exci", "ias", "syst", "dipole", "gof")
# Other spellings, most of them from BIDS. MNE reads them all as EEG.
_SPELLINGS = {
    "heog": "eog",
    "veog": "eog",
    "ekg": "ecg",
    "trig": "stim",
    "trigger": "stim",
    "temp": "temperature",
    "meg": "misc",
    **dict.fromkeys(("audio", "eyegaze", "pupil", "eye", "ppg", "sysclock", "other"), "misc"),
}
# The fields that MNE's exporter writes, besides events. EEGLAB itself writes some forty.
_FROM_MNE = {
    "data", "setname", "nbchan", "pnts", "trials", "srate", "xmin", "xmax", "ref", "chanlocs",
    "icawinv", "icasphere", "icaweights",
}  # fmt: skip
_LANDMARKS = {
    "Nasion": "nasion",
    "Left periauricular point": "lpa",
    "Right periauricular point": "rpa",
}


def _kind(name: str, stated: str, is_ours: bool) -> str:
    kind, likely = _SPELLINGS.get(stated, stated), names.type_from_name(name)
    if kind == "misc" and likely in ("eog", "ecg", "emg") and not is_ours:
        return likely  # importers call a channel misc for having no position
    if kind in (*_VOLTAGES, *_FIELDS, *_PLAIN):
        return kind
    return "misc" if likely == "misc" else "eeg"


def _is_ours(eeg: Fields) -> bool:
    """An export with no steps has no comment. It has most of EEGLAB's fields, but never these."""
    lacks = "specicaact" in eeg and not {"chaninfo", "saved", "splinefile"} & eeg.keys()
    return lacks or bool(re.search(r"MEGViewer \d", text(eeg.get("comments"))))


def _scales_every_channel(eeg: Fields, is_ours: bool) -> bool:
    """MNE multiplies every channel by a million. So do our exports that lack this flag."""
    if is_ours:
        return not (isinstance(eeg.get("etc"), dict) and "plain_values" in eeg["etc"])
    return {name for name in eeg if not name.startswith("__")} - {"event", "epoch"} == _FROM_MNE


def _place(location: Fields) -> Array:
    """EEGLAB's X points to the nose, and its Y to the left ear."""
    x, y, z = (number(location.get(axis)) for axis in "XYZ")
    return np.array([-y, x, z])


def _set_positions(info: Any, locations: list[Fields], eeg: Fields) -> None:
    places = np.array([_place(location) for location in locations]).reshape(-1, 3)
    places[~np.isfinite(places).all(axis=1)] = np.nan
    if not np.nan_to_num(places).any():
        return
    radius = np.nanmean(np.linalg.norm(places, axis=1))
    # The size tells the unit.
    scale = next((s for s in (1, 0.1, 0.01) if radius * s < FARTHEST), 0.001)
    about = eeg.get("chaninfo")
    others = records(about.get("nodatchans"), "X") if isinstance(about, dict) else []
    landmarks = {
        _LANDMARKS[kind]: _place(other) * scale
        for other in others
        if (kind := text(other.get("description"))) in _LANDMARKS
        and np.isfinite(_place(other)).all()
    }
    by_name = dict(zip(info["ch_names"], places * scale, strict=True))
    info.set_montage(mne.channels.make_dig_montage(by_name, coord_frame="head", **landmarks))


def channel_info(eeg: Fields, n_channels: int, read_report: ReadReport) -> Any:
    locations = records(eeg.get("chanlocs"), "labels")
    if locations and len(locations) != n_channels:
        read_report.notices.append(
            f"The file names {counted(len(locations), 'channel')} but holds {n_channels}, so "
            "its names and positions are left out."
        )
        locations = []
    locations = locations or [{}] * n_channels
    labels = [text(each.get("labels")) or f"EEG {k:03d}" for k, each in enumerate(locations)]
    stated = [text(each.get("type")).strip().lower() for each in locations]
    is_ours = _is_ours(eeg)
    all_micro = _scales_every_channel(eeg, is_ours)
    kinds = [_kind(*pair, is_ours) for pair in zip(labels, stated, strict=True)]
    info = mne.create_info(labels, number(eeg["srate"]), kinds)
    unknown = {}
    listed = eeg["etc"].get("misc_in_microvolts", ()) if isinstance(eeg.get("etc"), dict) else ()
    micro_misc = {name for k, name in enumerate(info["ch_names"], 1) if k in np.ravel(listed)}
    for channel, kind, word in zip(info["chs"], kinds, stated, strict=True):
        name, likely = channel["ch_name"], names.type_from_name(channel["ch_name"])
        # Other programs also call an electrode misc, and then only its name tells.
        is_voltage = kind == "misc" and (
            name in micro_misc if is_ours else word == "misc" and not likely
        )
        channel["cal"] = 1.0 if kind in _PLAIN and not (all_micro or is_voltage) else _MICRO
        if is_voltage:
            read_report.units[name] = "V"
        if kind != "eeg":
            read_report.stated_types.add(name)
        if kind != _SPELLINGS.get(word, word) and kind != "eeg":
            read_report.guesses[name] = f"type {kind}, from its name"
        elif kind == "eeg" and word not in ("", "eeg") and not likely:
            unknown[word.upper()] = name
    if unknown:
        found = series((f"{word} (as for {name})" for word, name in unknown.items()), 3)
        read_report.notices.append(
            f"Channels of an unknown type are taken as EEG: {found}. Check the channel table."
        )
    _set_positions(info, locations, eeg)
    return info
