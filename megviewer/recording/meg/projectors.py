"""Signal-space projectors: those in a header, and new ones for a room or a uniform field."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from megviewer.analysis.head import picked_info, require_coils
from megviewer.errors import InputError
from megviewer.recording.model.precision import header_rank
from megviewer.signals.core.base import Array
from megviewer.wording import series

REMOVED = "Removed by MEGViewer"  # begins the description of such a projector
DISTINCT = 1e-2  # MNE's threshold on the singular values of projectors
_SAME_PLACE = 0.005  # m; by judgement, well below the spacing of any system's sensors
# MNE types these as magnetometers, but they are blind to a uniform field.
_AXIAL_GRADIOMETERS = ("CTF_GRAD", "KIT_GRAD", "MAGNES_GRAD", "BABY_GRAD", "ARTEMIS123_GRAD")


def unspaced(name: str) -> str:
    """Neuromag's sensors are "MEG 0113" in some files and "MEG0113" in others."""
    return name.replace(" ", "")


def meg_rows(info: Any) -> Array:
    return np.flatnonzero(np.isin(info.get_channel_types(), ("mag", "grad")))


def projector(text: str, names: Sequence[str], weights: Array, **more: Any) -> Any:
    """An applied one, with a weight for each name."""
    data = {"nrow": 1, "ncol": len(names), "row_names": None, "col_names": list(names)}
    return mne.Projection(data=data | {"data": weights[None]}, desc=text, active=True, **more)


def is_average(item: Any) -> bool:
    is_marked = item["kind"] == mne.io.constants.FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
    return is_marked or item["desc"] == "Average EEG reference"


def applied(info: Any) -> list[Any]:
    return [each for each in info["projs"] if each["active"]]


def waiting(info: Any) -> list[Any]:
    """Those that are not applied yet, other than our own notes on the rank."""
    return [each for each in info["projs"] if not each["active"] and REMOVED not in each["desc"]]


def acting_on(projectors: Sequence[Any], names: Sequence[str]) -> list[Any]:
    return [each for each in projectors if not set(names).isdisjoint(each["data"]["col_names"])]


def applied_to_meg(info: Any) -> list[Any]:
    return acting_on(applied(info), [info["ch_names"][row] for row in meg_rows(info)])


def basis_of(projectors: Sequence[Any], names: Sequence[str], good: Array | bool = True) -> Array:
    """Names × directions, orthonormal: what these take out together, by MNE's rule."""
    vectors = []
    for each in projectors:
        for weights in each["data"]["data"]:
            known = dict(zip(each["data"]["col_names"], weights.tolist(), strict=True))
            vector = np.array([known.get(name, 0.0) for name in names]) * good
            if size := np.linalg.norm(vector):
                vectors.append(vector / size)
    if not vectors:
        return np.zeros((len(names), 0))
    basis, sizes, _ = np.linalg.svd(np.transpose(vectors), full_matrices=False)
    return basis[:, sizes > DISTINCT * sizes[0]] * np.any(vectors, axis=0)[:, None]


def _check_same_system(room: Any, info: Any) -> None:
    theirs = {unspaced(each["ch_name"]): each for each in room["chs"]}
    ours = [info["chs"][row] for row in meg_rows(info)]
    ours = [each for each in ours if each["ch_name"] not in info["bads"]]

    def differs(channel: Any) -> bool:
        other = theirs.get(unspaced(channel["ch_name"]))
        if other is None or other["unit"] != channel["unit"]:
            return True
        return bool(np.linalg.norm(other["loc"][:3] - channel["loc"][:3]) > _SAME_PLACE)

    if strange := [each["ch_name"] for each in ours if differs(each)]:
        problem = (
            f"is from another system: it lacks {series(strange, 3)}, or has them elsewhere. "
            "Choose one from the same sensors"
        )
    elif room.compensation_grade != info.compensation_grade:
        problem = (
            f"has compensation grade {room.compensation_grade}, and these data "
            f"{info.compensation_grade}. Give them the same grade first"
        )
    elif bool(header_rank(room)) != bool(header_rank(info)):
        problem = "and these data must both have had SSS, or neither. Choose one that matches"
    else:
        return
    raise InputError(f"The empty room {problem}.", "empty_room")


def of_empty_room(room: Any, info: Any, n_grad: int, n_mag: int) -> list[Any]:
    """From an MNE Raw, for the sensors in `info`."""
    if not isinstance(room, mne.io.BaseRaw):
        raise InputError("The empty room must be a continuous recording.", "empty_room")
    _check_same_system(room.info, info)
    try:
        found = mne.compute_proj_raw(room, n_grad=n_grad, n_mag=n_mag, verbose="error")
    except (ValueError, RuntimeError, np.linalg.LinAlgError) as error:
        raise InputError(
            f"The empty room gives no projectors ({error}). It needs a second or more of finite "
            "samples outside BAD spans.",
            "empty_room",
        ) from error
    if not all(each["explained_var"] > 0 for each in found):
        raise InputError("The empty room is flat. Choose another recording.", "empty_room")
    return found


def of_uniform_field(info: Any, rows: Array, order: int) -> list[Any]:
    """The fields of far sources at these sensors: uniform for order 1, with gradients for 2."""
    require_coils(info, rows)
    axial = [getattr(mne.io.constants.FIFF, f"FIFFV_COIL_{name}") for name in _AXIAL_GRADIOMETERS]
    coils = np.array([info["chs"][row]["coil_type"] & 0xFFFF for row in rows], int)
    if not ((np.array(info.get_channel_types())[rows] == "mag") & ~np.isin(coils, axial)).any():
        raise InputError(
            "A uniform field shows only in magnetometers, and there is no good one with a "
            "position. For gradiometers use projectors, or regression on reference sensors."
        )
    if (n_fields := order * (order + 2)) >= len(rows):
        raise InputError(
            f"Order {order} takes {n_fields} fields out, which would leave nothing in "
            f"{len(rows)} sensors. Choose a lower order.",
            "order",
        )
    try:
        return mne.preprocessing.compute_proj_hfc(picked_info(info, rows), order, verbose="error")
    except (ValueError, RuntimeError, KeyError) as error:
        raise InputError(f"The file lacks the sensors' geometry: {error}") from error
