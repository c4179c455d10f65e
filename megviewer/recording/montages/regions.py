"""MEG sensors by the lobe that they lie over, from their positions alone."""

import numpy as np

from megviewer.recording.montages import titles
from megviewer.recording.montages.electrodes import electrodes_of, side_of_place
from megviewer.recording.montages.traces import LEFT, RIGHT
from megviewer.recording.recording import Recording
from megviewer.signals.base import Array

MEG_TYPES = ("mag", "grad")
# On the helmet laid flat, in degrees from its top: sideways, then forwards. These are near the
# middles of the selections that Neuromag made for its Vectorview, in the order of LOBES.
_LOBE_CENTRES = np.array([(38, 50), (86, -14), (24, -15), (36, -84)])
_VERTEX_CENTRE, _VERTEX_REACH = (0, -3), (34, 24)
_FEWEST_PLACES = 20  # fewer fit on one page, and hardly show the helmet's shape
_HELMET_RADII = (0.05, 0.16)  # metres: from sensors on an infant's scalp to a roomy dewar
# A head cannot turn or move sideways further than this in a helmet.
_MOST_TURN_DEGREES, _MOST_SHIFT_METRES = 45, 0.03


def sensor_places(recording: Recording) -> tuple[list[int], Array]:
    """The rows of MEG sensors with a position, and those positions: right, forward and up."""
    places = electrodes_of(recording).places
    rows = np.flatnonzero(np.isin(recording.types, MEG_TYPES) & np.isfinite(places[:, 0]))
    places = places[rows]
    # The helmet's own axes keep a sensor in one region from one person to the next. Some
    # devices have axes that are not the head's, and only then is the head's position used.
    if (to_head := recording.info["dev_head_t"]) is not None:
        turn, shift = to_head["trans"][:3, :3], to_head["trans"][:3, 3]
        is_turned = (np.trace(turn) - 1) / 2 < np.cos(np.radians(_MOST_TURN_DEGREES))
        if is_turned or abs(shift[0]) > _MOST_SHIFT_METRES:
            places = places @ turn.T + shift
    return rows.tolist(), places


def _laid_flat(places: Array) -> Array | None:
    """None unless the sensors lie on something like a helmet."""
    if len(set(map(tuple, places.round(3).tolist()))) < _FEWEST_PLACES:
        return None
    # The sphere that fits best, with its centre in the midline.
    terms = np.column_stack([2 * places[:, 1:], np.ones(len(places))])
    (y, z, _), _, rank, _ = np.linalg.lstsq(terms, np.square(places).sum(axis=1), rcond=1e-4)
    outward = places - (0, y, z)
    radii = np.linalg.norm(outward, axis=1)
    if rank < 3 or not _HELMET_RADII[0] < np.median(radii) < _HELMET_RADII[1]:
        return None
    from_top = np.degrees(np.arctan2(np.hypot(outward[:, 0], outward[:, 1]), outward[:, 2]))
    around = np.arctan2(outward[:, 0], outward[:, 1])
    return np.column_stack([from_top * np.sin(around), from_top * np.cos(around)])


def regions(recording: Recording) -> dict[str, list[int]]:
    """Name → rows, for those with any sensor. The midline belongs to both sides."""
    rows, places = sensor_places(recording)
    if (flat := _laid_flat(places)) is None:
        return {}
    folded = np.column_stack([abs(flat[:, 0]), flat[:, 1]])
    lobes = np.linalg.norm(folded[:, None] - _LOBE_CENTRES, axis=2).argmin(axis=1)
    sides = np.array([side_of_place(x) for x in places[:, 0].tolist()])
    members = [
        (lobes == lobe) & (sides != other)
        for lobe in range(len(titles.LOBES))
        for other in (RIGHT, LEFT)
    ]
    members.append((abs(flat - _VERTEX_CENTRE) < _VERTEX_REACH).all(axis=1))
    return {
        name: np.array(rows)[inside].tolist()
        for name, inside in zip(titles.REGIONS, members, strict=True)
        if inside.any()
    }
