"""A method and a labeller for MEGViewer, to copy from."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import welch

from megviewer.plugins import Common, Components, InputError, Labeller, parameter, unmixing_method


@dataclass(frozen=True)
class Settings(Common):
    lag: int = parameter(1, "count", "Lag", "In samples.", low=1, high=100)


def amuse(x: np.ndarray, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    lagged = x[:, settings.lag :] @ x[:, : -settings.lag].T / x.shape[1]
    correlations, vectors = np.linalg.eigh((lagged + lagged.T) / 2)
    return vectors.T, correlations


AMUSE = unmixing_method(
    "amuse",
    amuse,
    Settings,
    title="AMUSE",
    when="When sources differ in their autocorrelation at one lag.",
    score_name="autocorrelation",
)


def fast_is_muscle(components: Components) -> list[dict[str, float]]:
    """A toy, and no validated classifier: the share of the power above 20 Hz."""
    if components.sfreq < 100:
        raise InputError("it needs a sampling rate of 100 Hz at least")
    traces = np.concatenate(components.traces(), axis=1)
    freqs, power = welch(traces, components.sfreq, nperseg=int(components.sfreq))
    shares = power[:, freqs > 20].sum(axis=1) / power.sum(axis=1)
    return [{"muscle": share, "other": 1 - share} for share in shares]


FAST = Labeller("Fast", fast_is_muscle)
