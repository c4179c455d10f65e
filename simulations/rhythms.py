"""Noise of several spectra, with or without a planted rhythm, and the fits that label it."""

from collections.abc import Callable
from typing import Any

import mne
import numpy as np
import scipy.signal

import megviewer
from megviewer.signals.core.base import Array
from simulations.series import Maker, shaped

SFREQ, SECONDS = 160.0, 60


def _butterworth(edge: float, kind: str) -> Callable[[Array], Array]:
    """The gain of a fourth-order filter that is run both ways."""
    design = scipy.signal.butter(4, edge, kind, fs=SFREQ, output="sos")
    return lambda f: np.abs(scipy.signal.freqz_sos(design, f, fs=SFREQ)[1]) ** 2


NOISES: dict[str, Maker] = {
    "white": lambda rng, n: rng.standard_normal(n),
    "1/f": shaped(SFREQ, lambda f: f**-0.5),
    "low-passed at 30 Hz": shaped(SFREQ, _butterworth(30, "low")),
    "cut at 10 Hz": shaped(SFREQ, lambda f: (f < 10) + 1e-3),
    "1/f, high-passed at 4 Hz": shaped(SFREQ, lambda f: f**-0.5 * _butterworth(4, "high")(f)),
    "1/f², high-passed at 2 Hz": shaped(SFREQ, lambda f: _butterworth(2, "high")(f) / f),
}
FITS: dict[str, tuple[str, dict[str, Any]]] = {
    "SOBI": ("sobi", {}),
    "ICA": ("ica", {"n_components": 8}),
    "JD band": ("jd", {"bias": "band", "freq": 9, "n_components": 1}),
    "JD band, shifts": ("jd", {"bias": "band", "freq": 9, "shifts": 4, "n_components": 1}),
    "SOBI in 8–13 Hz": ("sobi", {"highpass": 8, "lowpass": 13}),
    "embed-ICA": ("embed-ica", {"n_components": 12}),
}


def recording(
    noise: Maker, seed: Any, n_channels: int, rhythm: float | None = None, seconds: float = SECONDS
) -> megviewer.Workspace:
    """One source may have a `rhythm`, in Hz: a band of ±8% with as much power as all its noise."""
    rng, n = np.random.default_rng(seed), round(seconds * SFREQ)
    x = np.array([noise(rng, n) for _ in range(n_channels)])
    if rhythm:
        x[0] += shaped(SFREQ, lambda f: np.abs(f / rhythm - 1) < 0.08)(rng, n)
    x = 1e-5 * rng.standard_normal((n_channels, n_channels)) @ x
    info = mne.create_info(n_channels, SFREQ, "eeg")
    return megviewer.open(mne.io.RawArray(x, info, verbose="error"))


def labels(work: megviewer.Workspace, fit: str) -> list[str]:
    method, options = FITS[fit]
    return work.decompose(method, **options).labels
