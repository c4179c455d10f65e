"""The ICLabel network (Pion-Tonachini et al., 2019), as mne-icalabel ships it for onnxruntime."""

import os
from collections.abc import Sequence

import numpy as np

from megviewer.cleaning.classify import iclabel_inputs
from megviewer.errors import InputError
from megviewer.signals.core.base import Array
from megviewer.task import Task

NAME = "ICLabel"
# Its brain, muscle, eye, heart, line noise, channel noise and other, by our names.
CLASSES = ("brain", "muscle", "ocular", "cardiac", "line", "sensor", "other")
BAND = (1.0, 100.0)  # Fact: the Hz that it was trained on
_AT_ONCE = 16  # Limit: components, for memory and the wait after a cancel


def network(images: Array, spectra: Array, correlations: Array) -> Array:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # read as onnxruntime loads
    try:
        import onnxruntime
        from mne_icalabel.iclabel import run_iclabel
    except (ImportError, OSError) as error:
        raise InputError(
            f"it cannot be loaded ({error}). Install mne-icalabel and onnxruntime again"
        ) from error
    onnxruntime.disable_telemetry_events()
    rows = (each.T[None, :, None] for each in (spectra, correlations))
    return run_iclabel(images.transpose(1, 2, 0)[:, :, None], *rows, backend="onnx")


def probabilities(
    places: Array, maps: Array, segments: Sequence[Array], sfreq: float, task: Task
) -> Array:
    """Components × CLASSES.

    `places` are electrodes × 3 in metres, `maps` electrodes × components against the average
    reference, and each segment components × samples in µV.
    """
    images = iclabel_inputs.pictures(places, maps)
    found = []
    for first in task.each(range(0, len(images), _AT_ONCE), f"Asking {NAME}"):
        chosen = range(first, min(first + _AT_ONCE, len(images)))
        spectra, correlations = (
            np.array([measure([segment[k] for segment in segments], sfreq) for k in chosen])
            for measure in (iclabel_inputs.spectrum, iclabel_inputs.autocorrelation)
        )
        found.append(network(images[chosen], spectra, correlations))
    return np.concatenate(found).astype(float)
