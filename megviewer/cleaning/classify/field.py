"""An EEG map read as on paper: by the differences between electrodes.

So nothing here depends on the reference, and bipolar chains can be read too.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import mne
import numpy as np

from megviewer.analysis.head import picked_info
from megviewer.analysis.layout import fit_sphere, sensor_positions
from megviewer.recording.model.names import template
from megviewer.signals.core.base import Array, Topography

# Left and right: above the eye, a step behind that, far behind, and beside the eye.
_LANDMARKS = (("Fp1", "F3", "P3", "F7"), ("Fp2", "F4", "P4", "F8"))
_ON_THE_CAP = ("Fpz", "Oz", "T7", "T8", "Cz", "F3", "F4", "P3", "P4")  # to fit a sphere to
# Chosen by judgement.
_STAND_IN = 0.8  # radians; an electrode stands in for a landmark up to a 10–20 step away
_NEIGHBOURS = 4


class Field(NamedTuple):
    """Differences are shares of the map's whole range."""

    brow: float  # Fp − P, on the side where that is larger
    fall: float  # (Fp − F) / (Fp − P) on that side
    temples: float  # (F7 − P3) − (F8 − P4), without its sign
    opposed: float  # the smaller of those two over the larger; negative if their signs agree
    # The rest are of the peak: the electrode that lies furthest from the map's median.
    peak: str
    near_eye: float  # the cosine of its angle to Fp1 or Fp2
    height: float  # the sine of its elevation: about 0 on the ring through Fpz, T7 and Oz
    focus: float  # its share of the power
    lone: float  # the share of it that none of its neighbours reaches
    n_electrodes: int


@cache
def _every_site() -> Any:
    return mne.create_info(template().ch_names, 1, "eeg").set_montage(template(), verbose="error")


def standard_info(sites: Sequence[str]) -> Any:
    """MNE's description of electrodes at these standard sites."""
    info = _every_site()
    return picked_info(info, [info["ch_names"].index(site) for site in sites])


def directions_of(places: Array, on_the_cap: Array | None = None) -> Array:
    """Places × 3: unit vectors from the centre of their sphere, or that of those on the cap."""
    outward = places - fit_sphere(places if on_the_cap is None else on_the_cap)[0]
    return outward / np.linalg.norm(outward, axis=1, keepdims=True)


@cache
def standard_directions(sites: tuple[str, ...]) -> Array:
    """Sites × 3."""
    return directions_of(*(sensor_positions(standard_info(each)) for each in (sites, _ON_THE_CAP)))


class FieldReader:
    def __init__(self, names: list[str], directions: Array, wiring: Array) -> None:
        """`wiring`, channels × electrodes, gives the channels from the electrodes' potentials."""
        self._names, self._directions = names, directions
        self._to_potentials = np.linalg.pinv(wiring)
        wanted = np.array([standard_directions(side) for side in _LANDMARKS])
        closeness = wanted @ directions.T
        self._marks, self._brows = closeness.argmax(axis=2), wanted[:, 0]
        self._near = np.argsort(-directions @ directions.T, axis=1)[:, 1 : _NEIGHBOURS + 1]
        steps = np.diff(np.eye(len(names))[self._marks], axis=1)
        # Each side needs its own electrode for every landmark, and channels that link them.
        self.can_read = bool(
            closeness.max(axis=2).min() > np.cos(_STAND_IN)
            and all(len(set(side[:3])) == 3 for side in self._marks.tolist())
            and np.allclose(steps @ self._to_potentials @ wiring, steps)
        )

    def read(self, pattern: Topography) -> Field:
        v = self._to_potentials @ pattern
        v = (v - np.median(v)) / (np.ptp(v) or 1)
        fp, f, p, temple = v[self._marks].T
        side, peak = int(np.abs(fp - p).argmax()), int(np.abs(v).argmax())
        smaller, larger = sorted(temple - p, key=abs)
        return Field(
            brow=float(abs(fp - p)[side]),
            fall=float((fp - f)[side] / ((fp - p)[side] or 1)),
            temples=float(abs(larger - smaller)),
            opposed=float(-smaller / (larger or 1)),
            peak=self._names[peak],
            near_eye=float((self._brows @ self._directions[peak]).max()),
            height=float(self._directions[peak, 2]),
            focus=float(v[peak] ** 2 / (v @ v or 1)),
            lone=float(1 - (v[self._near[peak]] / (v[peak] or 1)).max()),
            n_electrodes=len(v),
        )
