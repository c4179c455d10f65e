"""A site's fine calibration and cross-talk, between their files, tables and MNE's records."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy

from megviewer.errors import InputError
from megviewer.recording.meg.projectors import unspaced
from megviewer.recording.meg.tables import as_table, from_table
from megviewer.signals.core.base import Array
from megviewer.wording import series

# By judgement: a calibration moves a sensor by millimetres at most, and tilts it by a few degrees.
_MOST_SHIFT, _MOST_TILT = 0.01, np.radians(15)
_LOCATION = 12  # numbers: a place and three directions


def existing(path: str, name: str) -> Path:
    if not (file := Path(path).expanduser()).is_file():
        raise InputError(f"There is no file {path}. Check the name and the folder.", name)
    return file


def _check_names(known: dict[str, Array], info: Any, name: str) -> None:
    listed = set(map(unspaced, known))
    if lacking := [each for each in info["ch_names"] if unspaced(each) not in listed]:
        raise InputError(
            f"The {name.replace('_', '-')} is from another system: it lacks "
            f"{series(lacking, 3)}. Choose the file of the system that made this recording.",
            name,
        )


def read_calibration(path: str) -> str:
    """A table: for each sensor its location, and then its gain or imbalances."""
    file = existing(path, "calibration")
    try:
        found = mne.preprocessing.read_fine_calibration(file)
        rows = zip(found["ch_names"], found["locs"], found["imb_cals"], strict=True)
        table = {name: np.r_[location, rest] for name, location, rest in rows}
    except (OSError, ValueError, RuntimeError):
        table = {}
    if not table or not all(np.isfinite(row).all() for row in table.values()):
        raise InputError(
            f"{file.name} is no fine calibration. Choose the site's sss_cal.dat.", "calibration"
        )
    return as_table(table)


def calibration_for(table: str, info: Any) -> dict[str, Any]:
    """As MNE takes it. `info` holds the MEG sensors alone."""
    known = {unspaced(name): row for name, row in from_table(table).items()}
    _check_names(known, info, "calibration")
    rows = [known[unspaced(name)] for name in info["ch_names"]]
    for row, channel in zip(rows, info["chs"], strict=True):
        place, normal = channel["loc"][:3], channel["loc"][9:12]
        is_near = len(row) > _LOCATION and np.linalg.norm(row[:3] - place) < _MOST_SHIFT
        if not is_near or row[9:12] @ normal < np.cos(_MOST_TILT):
            raise InputError(
                f"The calibration is from another system: it has {channel['ch_name']} elsewhere. "
                "Choose the file of the system that made this recording.",
                "calibration",
            )
    return {
        "ch_names": info["ch_names"],
        "locs": np.array([row[:_LOCATION] for row in rows]),
        "imb_cals": [row[_LOCATION:] for row in rows],
    }


def cross_talk_table(record: dict[str, Any]) -> str:
    """From a header's record: for each sensor, pairs of a sensor's number and its weight."""
    rows = zip(record["ch_names"], record["decoupler"].toarray().T, strict=True)
    return as_table({name: np.c_[row.nonzero()[0], row[row != 0]].ravel() for name, row in rows})


def read_cross_talk(path: str, info: Any) -> str:
    """MNE has no public reader, but a Maxwell filter leaves the file's numbers in its header."""
    file = existing(path, "cross_talk")
    probe = mne.io.RawArray(np.zeros((info["nchan"], 1)), info.copy(), verbose="error")
    try:
        done = mne.preprocessing.maxwell_filter(
            probe, int_order=1, ext_order=0, cross_talk=file, coord_frame="meg", regularize=None,
            bad_condition="ignore", verbose="error",
        )  # fmt: skip
    except Exception as error:  # a file of another kind fails in any way
        is_foreign = "Missing MEG channels" in str(error)
        problem = "is from another system" if is_foreign else "holds no cross-talk"
        raise InputError(
            f"{file.name} {problem}. Choose the ct_sparse.fif of the system that made this "
            "recording.",
            "cross_talk",
        ) from error
    return cross_talk_table(done.info["proc_history"][0]["max_info"]["sss_ctc"])


def decoupler_for(table: str, info: Any) -> Array:
    """Sensors × sensors: what undoes the cross-talk. `info` holds the MEG sensors alone."""
    known = from_table(table)
    _check_names(known, info, "cross_talk")
    whole = np.zeros((len(known), len(known)))
    try:
        for row, pairs in zip(whole, known.values(), strict=True):
            row[pairs[::2].astype(int)] = pairs[1::2]
    except (IndexError, ValueError) as error:
        raise InputError("The cross-talk's numbers are damaged.", "cross_talk") from error
    order = list(map(unspaced, known))
    rows = [order.index(unspaced(name)) for name in info["ch_names"]]
    return whole[np.ix_(rows, rows)]


def cross_talk_record(decoupler: Array, names: list[str]) -> dict[str, Any]:
    """As a header holds it."""
    return {"decoupler": scipy.sparse.csc_array(decoupler.T), "ch_names": list(names)}
