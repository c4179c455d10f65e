"""What a topography says of its source, in EEG of any montage and in MEG.

Model inputs: to change a number here, train the model of components again.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from megviewer.analysis.head import EEG_DEPTH, FEWEST_SENSORS, bases, explained
from megviewer.cleaning.classify.electrodes import TEN_TWENTY, Electrodes
from megviewer.cleaning.detectors.eye_fields import BRAIN, MIRROR
from megviewer.cleaning.detectors.helmet import Helmet
from megviewer.signals.core.base import Array, Topography

UNKNOWN = -4.0  # what the model is given for a feature that cannot be measured
_GRID_SPACING = 0.18  # in head radii, between the dipoles that are tried
_NEIGHBOURS = 4
_LEFT, _RIGHT = (
    [TEN_TWENTY.index(site) for site in side.split()]
    for side in ("Fp1 F7 F3 T7 C3 O1", "Fp2 F8 F4 T8 C4 O2")
)


class Source(NamedTuple):
    """Shares are of the topography's power. Places are in head radii, without their side."""

    n_sensors: float = UNKNOWN  # its logarithm
    focus: float = UNKNOWN  # the strongest sensor's share
    spread: float = UNKNOWN  # the logarithm of the effective number of sensors
    is_meg: float = UNKNOWN
    dipole: float = UNKNOWN  # the share that the best dipole in the head explains
    pair: float = UNKNOWN  # and the best mirrored pair
    far: float = UNKNOWN  # and sources far outside
    far_over_pair: float = UNKNOWN
    smooth: float = UNKNOWN  # the share in the fields that the brain makes most easily
    usual: float = UNKNOWN  # the mean logarithm of that ease
    depth: float = UNKNOWN  # the best pair's distance from the centre
    like_neighbour: float = UNKNOWN  # of the strongest sensor's neighbours, over its own value
    unlike_neighbour: float = UNKNOWN
    gathered: float = UNKNOWN  # 1 if all the power lies in one direction
    pair_at: tuple[float, ...] = (UNKNOWN,) * 3
    peak_at: tuple[float, ...] = (UNKNOWN,) * 3
    power_at: tuple[float, ...] = (UNKNOWN,) * 3
    in_common: tuple[float, ...] = (UNKNOWN,) * len(_LEFT)  # in EEG, left plus right
    opposed: tuple[float, ...] = (UNKNOWN,) * len(_LEFT)  # and left less right


class Field(NamedTuple):
    peak: str = ""  # the strongest sensor
    source: Source = Source()

    @property
    def is_sideways(self) -> bool:
        """Whether the temples are more opposed than they and the forehead's sides are alike."""
        forehead, temples, *_ = self.source.in_common
        return self.source.opposed[1] > abs(forehead) + abs(temples)


def potentials_of_dipoles(directions: Array, points: Array) -> Array:
    """Points × electrodes × 3, on an even sphere of radius 1 (Frank, 1952)."""
    away = directions - points[:, None]
    distance = np.linalg.norm(away, axis=2, keepdims=True)
    along = (away * directions).sum(axis=2, keepdims=True)
    return 2 * away / distance**3 + (directions + away / distance) / (distance + along)


def _half_grid() -> Array:
    """Points × 3, right of the midline."""
    steps = np.arange(_GRID_SPACING / 2, EEG_DEPTH, _GRID_SPACING)
    axis = np.r_[-steps, steps]
    grid = np.stack(np.meshgrid(steps, axis, axis), axis=-1).reshape(-1, 3)
    return grid[np.linalg.norm(grid, axis=1) < EEG_DEPTH - _GRID_SPACING / 2]


class FieldReader:
    """For channels without positions, which tell only whether one of them stands alone."""

    def __init__(self, names: Sequence[str], scale: Array) -> None:
        """`scale` is the typical size of each channel's type."""
        self._names, self._scale = names, scale

    def _values(self, pattern: Topography) -> Array:
        return pattern / self._scale

    def _peak(self, values: Array) -> int:
        return int(np.abs(values).argmax())

    def _placed(self, source: Source, pattern: Topography, values: Array) -> Source:
        return source

    def read(self, pattern: Topography) -> Field:
        values = self._values(pattern)
        if not (size := np.linalg.norm(values)):
            return Field()
        power = (values / size) ** 2
        source = Source(np.log(len(power)), power.max(), -np.log(power @ power))
        return Field(self._names[self._peak(values)], self._placed(source, pattern, values / size))


class _PlacedReader(FieldReader):
    _directions: Array  # sensors × 3

    def _model(self, dipoles: Callable[[Array], Array], far: Array) -> None:
        """`dipoles` gives points × sensors × 3, and `far` is sensors × distant sources."""
        self._grid = _half_grid()
        right, left = dipoles(self._grid), dipoles(self._grid * MIRROR)
        singles = np.r_[right, left]
        self._singles, self._pairs = bases(singles), bases(np.concatenate([right, left], axis=2))
        self._far = bases(far)
        flat = self._singles.swapaxes(0, 1).reshape(len(far), -1)
        ease, self._axes = np.linalg.eigh(flat @ flat.T)
        self._ease = np.maximum(ease / ease.mean(), np.exp(2 * UNKNOWN))

    def _fitted(self, source: Source, values: Array, levelled: Array) -> Source:
        """Both have a value for each sensor; `levelled` has lost what the model has lost."""
        pairs, far = explained(self._pairs, levelled), float(explained(self._far, levelled))
        best, peak = self._grid[pairs.argmax()], np.abs(values).argmax()
        by_axis = (levelled @ self._axes) ** 2 / (levelled @ levelled or 1)
        nearest = np.argsort(-self._directions @ self._directions[peak])
        around = values[nearest[nearest != peak][:_NEIGHBOURS]] / values[peak]
        folded = np.c_[np.abs(self._directions[:, 0]), self._directions[:, 1:]]
        return source._replace(
            dipole=explained(self._singles, levelled).max(),
            pair=pairs.max(),
            far=far,
            far_over_pair=far - pairs.max(),
            smooth=by_axis @ (self._ease / (1 + self._ease)),
            usual=by_axis @ np.log(self._ease) / 2,
            depth=float(np.linalg.norm(best)),
            like_neighbour=around.max(),
            unlike_neighbour=around.min(),
            gathered=float(np.linalg.norm(values**2 @ self._directions)),
            pair_at=tuple(best),
            peak_at=tuple(folded[peak]),
            power_at=tuple(values**2 @ folded),
        )


class ScalpReader(_PlacedReader):
    """It reads differences between electrodes, so the reference does not matter."""

    def __init__(self, electrodes: Electrodes) -> None:
        self._names, self._directions = electrodes.names, electrodes.directions
        self._electrodes, self._at_sites = electrodes, electrodes.at_sites()
        self._levelling = electrodes.centring
        # From afar, the potential across the scalp is a plane.
        self._model(
            lambda points: self._levelling @ potentials_of_dipoles(self._directions, points),
            self._levelling @ self._directions,
        )

    def _values(self, pattern: Topography) -> Array:
        return self._electrodes.field(pattern)

    def _peak(self, values: Array) -> int:
        """As the topography is drawn, against the average."""
        return super()._peak(self._levelling @ values)

    def _placed(self, source: Source, pattern: Topography, values: Array) -> Source:
        sites = self._at_sites @ pattern
        sites = (sites - np.median(sites)) / (np.ptp(sites) or 1)
        both, apart = sites[_LEFT] + sites[_RIGHT], sites[_LEFT] - sites[_RIGHT]
        if len(values) >= FEWEST_SENSORS:  # among fewer, a dipole explains anything
            source = self._fitted(source, values, self._levelling @ values)
        # A topography's sign means nothing, so those of the forehead and the temple are taken.
        return source._replace(
            is_meg=False,
            in_common=tuple(both * np.copysign(1, both[0])),
            opposed=tuple(apart * np.copysign(1, apart[1])),
        )


class HelmetReader(_PlacedReader):
    def __init__(self, names: Sequence[str], helmet: Helmet) -> None:
        """`names` are those of all the fitted channels."""
        self._names, self._columns = [names[k] for k in helmet.columns], helmet.columns
        self._directions = helmet.places / np.linalg.norm(helmet.places, axis=1, keepdims=True)
        # Each type of sensor counts alike.
        typical = helmet.of_dipoles(BRAIN / 2 * np.eye(3)) ** 2
        kinds = helmet.weights[0]
        self._scale = np.ones(len(kinds))
        for kind in np.unique(kinds):
            self._scale[kinds == kind] = np.sqrt(typical[:, kinds == kind].mean())
        scale, a_metre_away = self._scale[:, None], np.r_[np.eye(3), -np.eye(3)]
        self._model(
            lambda points: helmet.of_dipoles(BRAIN / EEG_DEPTH * points) / scale,
            np.hstack(list(helmet.of_loops(a_metre_away))) / scale,
        )

    def _values(self, pattern: Topography) -> Array:
        return pattern[self._columns] / self._scale

    def _placed(self, source: Source, pattern: Topography, values: Array) -> Source:
        return self._fitted(source, values, values)._replace(is_meg=True)
