"""Whether positions can be those of a head: its size, distinct points, and the way it faces."""

from collections.abc import Mapping
from itertools import permutations, product

import numpy as np
from numpy.typing import ArrayLike

from megviewer.errors import InputError
from megviewer.recording.model import head_size, names
from megviewer.recording.model.head_size import FARTHEST, LARGEST, METRES, SMALLEST
from megviewer.recording.model.positions import in_head_frame
from megviewer.signals.core.base import Array

_UNIT_SPHERE = (0.8, 1.25)
_SAME_POINT = 1e-5  # in metres; closer than the contacts of the finest probes
# Mean angles to the standard sites, in degrees. MNE's own caps are within 15.
_FITS, _DOES_NOT_FIT = 20, 35
_FEWEST_SITES = 4
_HEAD_CENTRE = np.array([0, 0.015, 0.04])  # of a sphere through the standard sites


def metres_per_unit(
    places: Mapping[str, Array], stated: float | None, on_scalp: bool, file: str
) -> float:
    """Metres, centimetres and millimetres are far enough apart for a head's size to tell them."""
    size = head_size.radius_of(places.values())
    if stated:
        if size * stated <= LARGEST and (stated == 1 or size * stated > LARGEST / 100):
            return stated
        raise InputError(
            f"The points in {file} lie {size * stated:.3g} m from the centre, which is no head. "
            "Correct the unit that it states."
        )
    if not on_scalp and size <= LARGEST:
        return 1.0  # a depth electrode may lie anywhere inside
    if _UNIT_SPHERE[0] < size < _UNIT_SPHERE[1]:
        return head_size.STANDARD_RADIUS / size
    if (unit := head_size.fitting_unit(size)) and SMALLEST <= size * METRES[unit] <= LARGEST:
        return METRES[unit]
    raise InputError(
        f"The points in {file} lie about {size:.3g} from the centre, which is no head in m, cm or "
        "mm. Check the numbers, or state the unit in the header, as in x (mm)."
    )


def check_on_head(places: Mapping[str, ArrayLike]) -> None:
    for name, at in places.items():
        if (distance := np.linalg.norm(np.asarray(at))) > FARTHEST:
            raise InputError(
                f"{name} would lie {distance:.3g} m from the centre of the head. Check its numbers "
                "and their unit."
            )


def check_distinct(places: Mapping[str, Array], file: str) -> None:
    standard = {name.lower(): at for name, at in in_head_frame(names.template()).items()}
    taken: dict[tuple[float, ...], str] = {}
    for name, at in places.items():
        other = taken.setdefault(tuple(np.round(at / _SAME_POINT)), name)
        one, two = names.electrodes(name)[0], names.electrodes(other)[0]
        # T3 and T7 are two names of one site.
        if one != two and not np.array_equal(standard.get(one, np.nan), standard.get(two, np.nan)):
            raise InputError(f"{file} puts {other} and {name} on one point. Correct their rows.")


def _mean_angle(points: Array, sites: Array) -> float:
    lengths = np.linalg.norm(points, axis=1) * np.linalg.norm(sites, axis=1)
    cosines = (points * sites).sum(axis=1) / np.maximum(lengths, 1e-12)
    return float(np.rad2deg(np.arccos(np.clip(cosines, -1, 1))).mean())


def check_axes(places: Mapping[str, Array], file: str) -> None:
    """Refuses 10–20 sites that do not lie where their names say."""
    sites = names.sites_from_names(list(places)) if places else {}
    if len(sites) < _FEWEST_SITES:
        return
    standard = in_head_frame(names.template())
    expected = np.array([standard[site] for site in sites.values()])
    points = np.array([places[name] for name in sites])

    def misfit(order: tuple[int, ...], signs: tuple[int, ...]) -> float:
        turned = points[:, order] * signs
        return min(_mean_angle(turned, expected), _mean_angle(turned, expected - _HEAD_CENTRE))

    if misfit((0, 1, 2), (1, 1, 1)) < _DOES_NOT_FIT:
        return
    order, signs = min(
        product(permutations(range(3)), product((1, -1), repeat=3)), key=lambda way: misfit(*way)
    )
    if misfit(order, signs) < _FITS:
        axes = ", ".join(
            ("−" if sign < 0 else "") + "xyz"[k] for k, sign in zip(order, signs, strict=True)
        )
        raise InputError(
            f"The sites in {file} fit their names only with other axes: {axes} in place of x, y, "
            "z. Make x point to the right ear, y to the nose and z up, or add rows for the "
            "nasion, LPA and RPA."
        )
    centred = (each - each.mean(axis=0) for each in (points, expected))
    if _mean_angle(*centred) >= _DOES_NOT_FIT:
        raise InputError(
            f"The sites in {file} do not lie where their 10–20 names say. Check the order of its "
            "columns, and what its angles are counted from."
        )
