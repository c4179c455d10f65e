"""MNE's weights for rebuilding bad channels from the good ones."""

from typing import Any

import mne
import numpy as np

from megviewer.analysis.head import require_coils
from megviewer.analysis.layout import USUAL_CENTRE, fit_sphere, sensor_positions
from megviewer.errors import InputError
from megviewer.signals.core.base import Array

# Lengths are in metres. MNE's field mapping assumes sources within 0.06 of the origin, and fails
# without a word for a sensor that is not well outside that. The rest are chosen by judgement.
_NEAREST_SENSOR = 0.07
_LARGEST_HELMET = 0.16
_SENSOR_TO_CENTRE = 0.11
_LEAST_WEIGHT = 1e-4  # a channel with no larger one would come out as good as flat


def _head_centre(info: Any) -> Array | None:
    """MNE's own choice of origin, which needs digitised points."""
    try:
        return mne.bem.fit_sphere_to_headshape(info, units="m", verbose="error")[1]
    except (ValueError, RuntimeError):
        return None


def _eeg_origin(info: Any, rows: Array) -> Array:
    if (centre := _head_centre(info)) is not None:
        return centre
    places = sensor_positions(info)[np.array(info.get_channel_types()) == "eeg"]
    places = places[np.isfinite(places[:, 0])]
    return fit_sphere(places)[0] if len(places) > 3 else np.array(USUAL_CENTRE)


def _meg_origin(info: Any, rows: Array) -> Array:
    """The head's centre, if it was measured and lies within the sensors; or else their own."""
    require_coils(info, rows)
    places = sensor_positions(info)[rows]
    middle = places.mean(axis=0)
    normals = np.array([info["chs"][row]["loc"][9:12] for row in rows])
    candidates = [middle + fit_sphere(places - middle)[0], fit_sphere(places)[0]]
    if info["dev_head_t"] is not None:
        normals = normals @ info["dev_head_t"]["trans"][:3, :3].T
        candidates[:0] = [centre] if (centre := _head_centre(info)) is not None else []
    if size := np.linalg.norm(outwards := normals.mean(axis=0)):  # a patch fixes no sphere
        candidates.append(middle - _SENSOR_TO_CENTRE * outwards / size)
    for centre in candidates:
        distances = np.linalg.norm(places - centre, axis=1)
        if distances.min() > _NEAREST_SENSOR and np.median(distances) < _LARGEST_HELMET:
            return centre
    raise InputError(
        "The MEG sensors' positions leave no room for a head, so they allow no interpolation. "
        "Leave the channels marked bad."
    )


def _rebuilt(info: Any, bad: Array, good: Array, origin: Array) -> Array:
    """The interpolation is linear, so it is read off an identity matrix."""
    names = info["ch_names"]
    unused = [names[row] for row in np.setdiff1d(np.arange(len(names)), np.r_[bad, good])]
    probe = mne.io.RawArray(np.eye(len(names))[:, good], info.copy(), verbose="error")
    probe.info["bads"] = [*(names[row] for row in bad), *unused]
    if probe.info["dev_head_t"] is None:
        probe.info["dev_head_t"] = mne.Transform("meg", "head")
    try:
        probe.interpolate_bads(origin=origin, exclude=unused, verbose="error")
    except (ValueError, RuntimeError, KeyError, NotImplementedError) as error:
        raise InputError(f"The file lacks the geometry for interpolation: {error}") from error
    return probe.get_data(bad)


def weights(info: Any, bad: Array, good: Array) -> Array:
    """Bad × good channels, which are given as rows of `info`."""
    is_eeg = np.array(info.get_channel_types()) == "eeg"
    found = np.zeros((len(bad), len(good)))
    for of_kind, origin_of in ((is_eeg, _eeg_origin), (~is_eeg, _meg_origin)):
        if len(lost := bad[of_kind[bad]]):
            donors = good[of_kind[good]]
            origin = origin_of(info, np.r_[lost, donors])
            found[np.ix_(of_kind[bad], of_kind[good])] = _rebuilt(info, lost, donors, origin)
    if not np.isfinite(found).all() or np.abs(found).max(axis=1).min() < _LEAST_WEIGHT:
        raise InputError(
            "The sensors' positions allow no interpolation. Load a position file, or leave the "
            "channels marked bad."
        )
    return found
