"""Electrode positions: guessed from names, read from files, and set."""

from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from megviewer.errors import InputError
from megviewer.recording import names
from megviewer.recording.channels import VOLT_TYPES
from megviewer.recording.position_files import plausible
from megviewer.recording.position_files.formats import in_head_frame, read_position_file
from megviewer.recording.text.numbers import plain_signs
from megviewer.signals.base import Array


def positions(info: Any) -> Array:
    """Channels × 3, NaN where a channel has no position."""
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


def _electrode(name: str) -> str:
    return names.electrodes(plain_signs(name))[0]


def read_positions(info: Any, montage: str | Path) -> dict[str, list[float]]:
    """Positions for these channels, from a position file or one of MNE's standard montages."""
    is_standard = str(montage) in mne.channels.get_builtin_montages()
    if is_standard:
        with mne.use_log_level("error"):
            places, unit = in_head_frame(mne.channels.make_standard_montage(str(montage))), None
    else:
        places, unit = read_position_file(Path(montage).expanduser())
    known = {_electrode(name): at for name, at in places.items()}
    bipolar = names.bipolar_names(info["ch_names"])
    kinds = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    matched = {
        name: at
        for name, kind in kinds.items()
        if kind in VOLT_TYPES and name not in bipolar
        if (at := places.get(name, known.get(_electrode(name)))) is not None
    }
    if not matched:
        raise InputError(
            f"No channel name in {montage} ({', '.join(list(places)[:4])}, …) matches the "
            "recording. Choose the file that belongs to this cap."
        )
    if not is_standard:
        file, on_scalp = Path(montage).name, [n for n in matched if kinds[n] == "eeg"]
        metres = plausible.metres_per_unit(places, unit, bool(on_scalp), file)
        matched = {name: at * metres for name, at in matched.items()}
        plausible.check_distinct(matched, file)
        scalp = {name: matched[name] for name in on_scalp}
        plausible.check_on_head(scalp)
        plausible.check_axes(scalp, file)
    return {name: [float(value) for value in at] for name, at in matched.items()}
