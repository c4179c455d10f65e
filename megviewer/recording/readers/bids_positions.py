"""The electrode positions of a BIDS recording, in MNE's head coordinates."""

from pathlib import Path
from typing import Any

import numpy as np

from megviewer.recording.model import head_size, names
from megviewer.recording.model.head_size import METRES
from megviewer.recording.model.positions import by_landmarks
from megviewer.recording.readers import bids_files
from megviewer.recording.text.numbers import value_of
from megviewer.signals.core.base import Array

# The mean cosine between sites and their standard directions; a quarter turn gives about 0.3.
_LEAST_AGREEMENT = 0.6
_FEWEST_SITES = 4


def frame_of(system: Any) -> str | None:
    """MNE's name for a BIDS coordinate system."""
    from mne_bids import config

    if system in config.BIDS_STANDARD_TEMPLATE_COORDINATE_SYSTEMS:
        return "mni_tal"
    frames = {name.lower(): frame for name, frame in config.BIDS_TO_MNE_FRAMES.items()}
    return "ras" if system == "ScanRAS" else frames.get(str(system).lower())


def _landmarks(coordsystem: dict[str, Any], prefix: str) -> list[Array] | None:
    """The nasion and the two ears, if they are given in the electrodes' own coordinates."""
    given = coordsystem.get("AnatomicalLandmarkCoordinates")
    points = {key.upper(): at for key, at in given.items()} if isinstance(given, dict) else {}
    alike = all(
        coordsystem.get(f"AnatomicalLandmark{field}") == coordsystem.get(prefix + field)
        for field in ("CoordinateSystem", "CoordinateUnits")
    )
    if not alike or not {"NAS", "LPA", "RPA"} <= points.keys():
        return None
    nasion, left, right = (np.array(points[key], float) for key in ("NAS", "LPA", "RPA"))
    area = np.linalg.norm(np.cross(nasion - left, right - left))
    return [nasion, left, right] if area > 0 else None


def _scale(points: Array, unit: Any, on_scalp: bool, file: Path, notices: list[str]) -> float:
    fitting = head_size.fitting_unit(head_size.radius_of(points))
    if fitting and unit == fitting or (unit in METRES and not on_scalp):
        return METRES[unit]
    if not fitting:
        raise ValueError("its positions have the size of a head in neither m, cm nor mm")
    stated = f"are said to be in {unit}" if unit in METRES else "have no unit"
    notices.append(
        f"The positions in {file.name} {stated}. They are taken as {fitting}, which fits a head."
    )
    return METRES[fitting]


def _agree_with_names(places: dict[str, Array]) -> bool:
    sites = names.sites_from_names(list(places))
    if len(sites) < _FEWEST_SITES:
        return True
    standard = names.template().get_positions()["ch_pos"]
    ours, theirs = (
        (points - np.mean(points, axis=0)).ravel()
        for points in ([places[name] for name in sites], [standard[s] for s in sites.values()])
    )
    return bool(ours @ theirs > _LEAST_AGREEMENT * np.linalg.norm(ours) * np.linalg.norm(theirs))


def read(
    file: Path, coordsystem: dict[str, Any], prefix: str, channels: list[str], notices: list[str]
) -> dict[str, list[float]]:
    """`prefix` begins the fields of `coordsystem` that speak of these electrodes."""
    system, unit = (coordsystem.get(f"{prefix}Coordinate{key}") for key in ("System", "Units"))
    if system == "Pixels":
        raise ValueError("its positions are pixels of a picture")
    table = bids_files.rows(file, "name", "x", "y", "z")
    matched = bids_files.by_channel(table, channels)
    if table and not matched:
        raise ValueError("none of its names is a channel's")
    found = {
        name: np.array([value_of(row[axis], None) for axis in "xyz"])
        for name, row in matched.items()
    }
    found = {name: at for name, at in found.items() if np.isfinite(at).all() and at.any()}
    if not found:
        return {}
    points, frame, on_scalp = np.array(list(found.values())), frame_of(system), prefix == "EEG"
    if len(points) > 1 and not np.ptp(points, axis=0).any():
        raise ValueError("all of its positions are the same")
    doubts: list[str] = []
    if frame != "head" and (landmarks := _landmarks(coordsystem, prefix)):
        points, frame = by_landmarks(points, *landmarks), "head"
    points = points * _scale(points, unit, on_scalp, file, doubts)
    if frame == "ctf_head":  # x to the nose and y to the left
        points = points[:, [1, 0, 2]] * [-1, 1, 1]
    elif frame == "mni_tal":
        standard = names.template().get_positions()
        points = by_landmarks(points, standard["nasion"], standard["lpa"], standard["rpa"])
    elif frame is None:
        doubts.append(
            f"No known coordinate system is given for {file.name}, so x is taken to point right, "
            "y to the nose and z up. Check a map."
        )
    if on_scalp and not _agree_with_names(dict(zip(found, points, strict=True))):
        raise ValueError("in the coordinate system given, its 10–20 sites lie in the wrong places")
    notices += doubts
    return dict(zip(found, points.tolist(), strict=True))
