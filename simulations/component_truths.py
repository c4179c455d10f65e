"""What is known of real components, to hold the suggested classes against.

ICLabel's test set has components that six experts labelled (Pion-Tonachini et al., 2019). It holds
topographies and spectra, and no traces. So no event can be scored in it, and our model judges it
without a time course.
"""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy

from megviewer.analysis.spectra import Spectrum
from megviewer.cleaning.classify import iclabel
from megviewer.cleaning.classify.classes import ARTEFACTS
from megviewer.cleaning.classify.electrodes import Electrodes, standard_directions
from megviewer.cleaning.naming.features import Features, rhythm_of, shape_of
from megviewer.cleaning.naming.names import looks, suggest
from megviewer.cleaning.naming.topography import ScalpReader
from megviewer.signals.core.base import Array
from megviewer.task import QUIET
from megviewer.workspace.selected_steps import removals, with_checked
from simulations.real_eeg import discharges_kept


def _stored(recordings: Path) -> Any:
    with np.load(recordings / "other-labs" / "iclabel-experts.npz") as arrays:
        return dict(arrays)


def agreed(recordings: Path) -> Array:
    """For each component, the class that has over half of the votes, or ""."""
    stored = _stored(recordings)
    votes = stored["votes"]
    return np.where(
        2 * votes.max(axis=1) > votes.sum(axis=1), stored["classes"][votes.argmax(1)], ""
    )


def _sampled(picture: Array, radius: float, cap: str) -> tuple[Electrodes, Array]:
    """The cap's electrodes that lie within the picture, and its value at each."""
    names = mne.channels.make_standard_montage(cap).ch_names
    right, front, up = standard_directions(tuple(names)).T
    out = np.arccos(up) / np.pi / radius
    # Beyond the head a picture is empty, so that takes the nearest pixel's value.
    is_empty = np.nan_to_num(picture) == 0
    nearest = scipy.ndimage.distance_transform_edt(is_empty, None, False, True)
    sites = np.minimum(out, 1) * np.array([front, right]) / np.hypot(front, right)
    values = scipy.ndimage.map_coordinates(
        picture[tuple(nearest)], (sites + 1) * (len(picture) - 1) / 2, order=1, mode="nearest"
    )
    inside = out < 1.1
    shown = tuple(np.array(names)[inside].tolist())
    wiring = np.eye(len(shown))
    return Electrodes(shown, wiring, standard_directions(shown)), values[inside]


def ours(recordings: Path, cap: str = "biosemi64") -> Array:
    """The suggested classes, with the topographies read at the electrodes of this cap."""
    stored, features, readers = _stored(recordings), [], {}
    # ICLabel's spectra are 20 log10 of the power.
    spectrum = Spectrum(np.arange(1.0, 101), 10 ** (stored["spectra"].astype(float) / 20))
    for k, (picture, radius) in enumerate(zip(stored["maps"], stored["radius"], strict=True)):
        electrodes, values = _sampled(picture, radius, cap)
        if electrodes.names not in readers:
            readers[electrodes.names] = ScalpReader(electrodes)
        field = readers[electrodes.names].read(values)
        features.append(Features(rhythm_of(spectrum, k), shape_of(np.zeros(1), 1), field))
    return np.array([suggest(*each).name for each in zip(features, looks(features), strict=True)])


def iclabels(recordings: Path) -> Array:
    stored = _stored(recordings)
    maps, spectra = np.nan_to_num(stored["maps"]), stored["spectra"]
    found = iclabel.network(
        0.99 * maps / np.abs(maps).max(axis=(1, 2), keepdims=True),
        0.99 * spectra / np.abs(spectra).max(axis=1, keepdims=True),
        0.99 * stored["autocorrelation"],
    )
    return np.array(iclabel.CLASSES)[found.argmax(axis=1)]


def selected(work: Any, parts: Any) -> list[int]:
    """What Select all artefacts takes by our own suggestions, before ICLabel can object."""
    found = work._model.now.suggestions(parts._model)
    return [k for k, each in enumerate(found) if each.name in ARTEFACTS and not each.review]


def discharges_left(work: Any, parts: Any) -> float:
    """What the five largest waves keep, as a median, once the selected artefacts are removed.

    The median, since some of those waves are artefacts. They are removed as in the window.
    """
    raw, now = work.to_mne().load_data(), work._model.now
    steps = removals([(parts._model, k) for k in selected(work, parts)], now)
    work._model.do(*steps)
    work._model.commit(with_checked(work._model.history, steps, QUIET))
    kept = discharges_kept(raw, raw.get_data("eeg"), work.to_mne().get_data("eeg"))
    return float(np.median(kept))
