"""Electrode positions: guessed from names, read from files, and set."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording import names
from megviewer.recording.channels import VOLT_TYPES
from megviewer.signals.base import Array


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
