"""MEG sensors by the lobe that they lie over, from their positions alone."""

import numpy as np

from megviewer.recording.model.recording import Recording
from megviewer.recording.montages import titles
from megviewer.recording.montages.electrodes import electrodes_of, side_of_place
from megviewer.recording.montages.flat import laid_flat
from megviewer.recording.montages.traces import LEFT, RIGHT
from megviewer.signals.core.base import Array

MEG_TYPES = ("mag", "grad")
# On the helmet laid flat, in degrees from its top: sideways, then forwards. These are near the
# middles of the selections that Neuromag made for its Vectorview, in the order of LOBES.
_LOBE_CENTRES = np.array([(38, 50), (86, -14), (24, -15), (36, -84)])
_VERTEX_CENTRE, _VERTEX_REACH = (0, -3), (34, 24)
_FEWEST_PLACES = 20  # fewer fit on one page, and hardly show the helmet's shape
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


def regions(recording: Recording) -> dict[str, list[int]]:
    """Name → rows, for those with any sensor. The midline belongs to both sides."""
    rows, places = sensor_places(recording)
    if (flat := laid_flat(places, _FEWEST_PLACES)) is None:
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
