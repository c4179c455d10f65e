"""Electrode positions: guessed from names, and set."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from megviewer.recording.model import names
from megviewer.signals.core.base import Array


def positions(info: Any) -> Array:
    """Channels × 3, in metres; NaN where a channel has no position."""
    found = np.array([ch["loc"][:3] for ch in info["chs"]])
    found[~found.any(axis=1) | ~np.isfinite(found).all(axis=1)] = np.nan
    return found


def _redigitise(info: Any, eeg: Mapping[str, Array]) -> None:
    """Replace the whole digitisation, as when a new cap is given."""
    kept = [ch["loc"].copy() for ch in info["chs"]]
    with mne.use_log_level("error"):
        info.set_montage(
            mne.channels.make_dig_montage(eeg, coord_frame="head"), on_missing="ignore"
        )
    for ch, loc in zip(info["chs"], kept, strict=True):
        if ch["ch_name"] not in eeg and loc[:3].any():
            ch["loc"][:] = loc


def _move_digitised(dig: list[Any], moves: list[tuple[Array, Array]]) -> None:
    """Digitised points have no names, so an electrode's is known by its old position."""
    for old, _ in moves:
        for index, point in enumerate(dig):
            if point["kind"] == FIFF.FIFFV_POINT_EEG and np.allclose(point["r"], old, atol=1e-6):
                del dig[index]
                break
    used = {point["ident"] for point in dig if point["kind"] == FIFF.FIFFV_POINT_EEG}
    free = (ident for ident in count(1) if ident not in used)
    for _, new in moves:
        if np.isfinite(new).all():
            point = mne.channels.make_dig_montage({"moved": new}, coord_frame="head").dig[0]
            point["ident"] = next(free)
            dig.append(point)
    dig.sort(key=lambda point: (point["kind"], point["ident"]))


def set_positions(info: Any, places: Mapping[str, Sequence[float]]) -> None:
    """Give channels positions in head coordinates. The others keep theirs."""
    before = dict(zip(info["ch_names"], positions(info), strict=True))
    eeg = [info["ch_names"][row] for row in mne.pick_types(info, eeg=True, exclude=())]
    moved = {name: np.array(places[name], float) for name in eeg if name in places}
    staying = {n: before[n] for n in eeg if n not in moved and np.isfinite(before[n]).all()}
    dig = info["dig"] or []
    in_head = dig and all(point["coord_frame"] == FIFF.FIFFV_COORD_HEAD for point in dig)
    has_meg = len(mne.pick_types(info, meg=True, exclude=())) > 0
    if moved and in_head and (staying or has_meg):
        _move_digitised(dig, [(before[name], new) for name, new in moved.items()])
    elif moved and not has_meg:
        _redigitise(info, staying | moved)
    for name, place in places.items():
        ch = info["chs"][info["ch_names"].index(name)]
        ch["loc"][:3] = place
        if name in moved and np.isfinite(place).all():
            ch["loc"][3:6] = np.nan_to_num(ch["loc"][3:6])  # the reference; zeros if unknown
            ch["coord_frame"] = FIFF.FIFFV_COORD_HEAD


def by_landmarks(points: Array, nasion: Array, left: Array, right: Array) -> Array:
    """Points × 3 in head coordinates, from the nasion and the ears in the points' own."""
    transform = mne.transforms.get_ras_to_neuromag_trans(nasion, left, right)
    return mne.transforms.apply_trans(transform, points)


def in_head_frame(montage: Any) -> dict[str, Array]:
    found = montage.get_positions()
    places = found["ch_pos"]
    lacks_landmarks = any(found[name] is None for name in ("nasion", "lpa", "rpa"))
    if found["coord_frame"] == "head" or lacks_landmarks:
        return dict(places)
    transform = mne.channels.compute_native_head_t(montage, verbose="error")
    return {name: mne.transforms.apply_trans(transform, at) for name, at in places.items()}


def guess_positions(info: Any) -> dict[str, str]:
    rows = mne.pick_types(info, eeg=True, exclude=())
    eeg = [info["ch_names"][row] for row in rows]
    bipolar = names.bipolar_names(eeg) if eeg else set()
    guessed = dict.fromkeys(bipolar, "bipolar, so it has no place on a map")
    if eeg and np.isnan(positions(info)[rows]).all() and (sites := names.sites_from_names(eeg)):
        places = in_head_frame(names.template())
        set_positions(info, {name: places[site].tolist() for name, site in sites.items()})
        guessed |= {name: f"standard position of {site}" for name, site in sites.items()}
    for name in bipolar:
        info["chs"][info["ch_names"].index(name)]["loc"][:3] = np.nan
    return guessed
