"""Channel types and positions: what is guessed on opening, and what the user corrects."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording import names
from megviewer.signals.base import Array

BRAIN_TYPES = ("mag", "grad", "eeg", "seeg", "ecog", "dbs", "csd", "hbo", "hbr")
SETTABLE_TYPES = ("eeg", "seeg", "ecog", "eog", "ecg", "emg", "resp", "bio", "misc", "stim")
VOLT_TYPES = ("eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg", "bio", "resp")
UNITS = {
    "V": (1.0, "eeg"),
    "mV": (1e-3, "eeg"),
    "µV": (1e-6, "eeg"),
    "nV": (1e-9, "eeg"),
    "T": (1.0, "mag"),
    "pT": (1e-12, "mag"),
    "fT": (1e-15, "mag"),
    "T/m": (1.0, "grad"),
    "fT/cm": (1e-13, "grad"),
}


def unit_named(text: str) -> str | None:
    key = text.strip().lower().replace("μ", "u").replace("µ", "u").replace("micro", "u")
    key = key.replace("milli", "m").replace("volts", "v").replace("volt", "v")
    return {unit.lower().replace("µ", "u"): unit for unit in UNITS}.get(key)


def checked_unit(text: str) -> str:
    unit = unit_named(text) if isinstance(text, str) else None
    if unit is None:
        raise InputError(f"unit is one of {', '.join(UNITS)}, not {text!r}.", "unit")
    return unit


def display_unit(kind: str) -> tuple[str, float]:
    """The unit that a channel type is shown in, and its size in SI units."""
    unit = "µV" if kind in VOLT_TYPES else {"mag": "fT", "ref_meg": "fT", "grad": "fT/cm"}.get(kind)
    return (unit, UNITS[unit][0]) if unit else ("a.u.", 1.0)


def set_types(info: Any, types: Mapping[str, str]) -> None:
    info.set_channel_types(dict(types), on_unit_change="ignore", verbose="error")


def positions(info: Any) -> Array:
    """Channels × 3, NaN where a channel has no position."""
    found = np.array([ch["loc"][:3] for ch in info["chs"]])
    found[~found.any(axis=1) | ~np.isfinite(found).all(axis=1)] = np.nan
    return found


def set_positions(info: Any, places: Mapping[str, Sequence[float]]) -> None:
    """Give channels positions in head coordinates."""
    eeg = [name for name in places if info.get_channel_types([name])[0] == "eeg"]
    if eeg and not len(mne.pick_types(info, meg=True, exclude=())):
        montage = mne.channels.make_dig_montage({n: places[n] for n in eeg}, coord_frame="head")
        with mne.use_log_level("error"):
            info.set_montage(montage, on_missing="ignore")
    for name, place in places.items():
        info["chs"][info["ch_names"].index(name)]["loc"][:3] = place


def _in_head_frame(montage: Any) -> dict[str, Array]:
    found = montage.get_positions()
    places = found["ch_pos"]
    if found["coord_frame"] == "head" or found["nasion"] is None:
        return dict(places)
    transform = mne.channels.compute_native_head_t(montage, verbose="error")
    return {name: mne.transforms.apply_trans(transform, at) for name, at in places.items()}


def guess_types(info: Any, foreign_units: set[str]) -> dict[str, str]:
    kinds = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    guessed = {}
    for name, kind in kinds.items():
        likely = names.type_from_name(name) or ("misc" if name in foreign_units else None)
        if likely and likely != kind and kind in ("eeg", "misc"):
            guessed[name] = likely
    set_types(info, guessed)
    return {name: f"type {kind}, from its name or unit" for name, kind in guessed.items()}


def guess_positions(info: Any) -> dict[str, str]:
    rows = mne.pick_types(info, eeg=True, exclude=())
    eeg = [info["ch_names"][row] for row in rows]
    bipolar = names.bipolar_names(eeg) if eeg else set()
    guessed = dict.fromkeys(bipolar, "bipolar, so it has no place on a map")
    if eeg and np.isnan(positions(info)[rows]).all() and (sites := names.sites_from_names(eeg)):
        places = _in_head_frame(names.template())
        set_positions(info, {name: places[site].tolist() for name, site in sites.items()})
        guessed |= {name: f"standard position of {site}" for name, site in sites.items()}
    for name in bipolar:
        info["chs"][info["ch_names"].index(name)]["loc"][:3] = np.nan
    return guessed


def read_positions(info: Any, montage: str | Path) -> dict[str, list[float]]:
    """Positions for these channels, from a position file or one of MNE's standard montages."""
    try:
        with mne.use_log_level("error"):
            if str(montage) in mne.channels.get_builtin_montages():
                loaded = mne.channels.make_standard_montage(str(montage))
            elif Path(montage).suffix.lower() == ".fif":
                loaded = mne.channels.read_dig_fif(montage)
            else:
                loaded = mne.channels.read_custom_montage(montage)
    except Exception as error:  # MNE's many parsers fail in many ways
        raise InputError(f"{montage} cannot be read as positions: {error}") from error
    places = _in_head_frame(loaded)
    known = {names.electrodes(name)[0]: at for name, at in places.items()}
    bipolar = names.bipolar_names(info["ch_names"])
    matched = {
        name: [float(value) for value in at]
        for name, kind in zip(info["ch_names"], info.get_channel_types(), strict=True)
        if kind in VOLT_TYPES and name not in bipolar
        if (at := places.get(name, known.get(names.electrodes(name)[0]))) is not None
    }
    if not matched:
        raise InputError(
            f"No channel name in {montage} ({', '.join(list(places)[:4])}, …) matches the "
            "recording. Choose the file that belongs to this cap."
        )
    return matched
