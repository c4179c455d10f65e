"""How much a field looks like that of a source far below the head, in EEG or MEG."""

from typing import NamedTuple

import numpy as np

from megviewer.analysis.head import FEWEST_SENSORS, bases, explained
from megviewer.cleaning.classify.electrodes import Electrodes
from megviewer.cleaning.detectors.helmet import Helmet
from megviewer.signals.core.base import Topography

# Model inputs: the heart's model was trained with these.
_CHEST = 0.25  # m below the head's centre
_DEPTH = 0.5  # of the way from the centre to each sensor lies a source to compare with
UNKNOWN = -1.0
KINDS = ("eeg", "planar", "radial")


class FieldFeatures(NamedTuple):
    kind: float = UNKNOWN  # its place in KINDS
    far: float = UNKNOWN  # the share that a source in the chest explains
    near: float = UNKNOWN  # in MEG, that the best dipole in the head does; in EEG, a curved slope
    far_over_near: float = UNKNOWN
    focus: float = UNKNOWN  # the share of the power in the strongest sensor
    height: float = UNKNOWN  # where the power lies, from 0 at the lowest sensors to 1 at the top
    sideways: float = UNKNOWN  # the share that a slope from left to right explains


class FarField:
    """It reads one type of sensor: magnetometers if there are any, or else gradiometers or EEG."""

    def __init__(self, electrodes: Electrodes | None, helmet: Helmet | None) -> None:
        self._kind: str | None = None
        if helmet is not None:
            self._in_meg(helmet)
        elif electrodes is not None:
            self._in_eeg(electrodes)

    def _in_meg(self, helmet: Helmet) -> None:
        is_radial = helmet.weights[0] == 1
        self._kind = "radial" if is_radial.sum() >= FEWEST_SENSORS else "planar"
        chosen = is_radial == (self._kind == "radial")
        chest = np.array([[0, 0, -_CHEST]])
        far = [each(chest)[:, chosen] for each in (helmet.of_currents, helmet.of_loops)]
        self._far = bases(np.concatenate([x / np.linalg.norm(x) for x in far], axis=2))
        self._near = bases(helmet.of_dipoles(_DEPTH * helmet.places[chosen])[:, chosen])
        self._places, self._columns = helmet.places[chosen], helmet.columns[chosen]

    def _in_eeg(self, electrodes: Electrodes) -> None:
        """From afar, the potential across the scalp is a plane."""
        places, centring = electrodes.directions, electrodes.centring
        curved = np.c_[places, (places[:, :, None] * places[:, None]).reshape(len(places), -1)]
        self._far, self._near = (bases((centring @ each)[None]) for each in (places, curved))
        # Among a few electrodes, every field is a slope.
        if np.trace(centring) >= 2 * places.shape[1]:
            self._kind, self._places = "eeg", places
            self._potentials = centring @ electrodes.potentials

    def describe(self, pattern: Topography | None) -> FieldFeatures:
        """`pattern` has a value for each channel, of any size and sign."""
        if self._kind is None or pattern is None:
            return FieldFeatures()
        x = self._potentials @ pattern if self._kind == "eeg" else pattern[self._columns]
        if not (size := np.linalg.norm(x)):
            return FieldFeatures()
        x = x / size
        far, near = (float(explained(each, x).max()) for each in (self._far, self._near))
        across, _, up = self._places.T
        rank = up.argsort().argsort() / len(up)
        sideways = float(x @ across) ** 2 / float(across @ across or 1)
        power = x**2
        kind = KINDS.index(self._kind)
        return FieldFeatures(kind, far, near, far - near, power.max(), power @ rank, sideways)
