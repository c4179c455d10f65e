"""Small recordings with blinks and heartbeats at known times, and one of bipolar derivations."""

import numpy as np

from simulations.planted import SITES, as_raw, coloured

_SECONDS, _SFREQ = 30, 200
BLINKS = np.array([2.0, 4.3, 8.9, 11.0, 16.2, 19.1, 24.8, 27.5])
BEATS = 0.6 + 0.83 * np.arange(35) + 0.03 * np.sin(np.arange(35))


def _pulses(at, width):
    times = np.arange(_SECONDS * _SFREQ) / _SFREQ
    return np.exp(-(((times - at[:, None]) / width) ** 2)).sum(axis=0)


def eyes_heart_and_mains():
    """With an ECG channel, no EOG channel, and a "tone" that is commoner than the blinks."""
    rng, n = np.random.default_rng(1), _SECONDS * _SFREQ
    front = np.array([1, 1, 0.3, 0.3, 0.1, 0.1, 0, 0, 0, 0, 0.35, 0.35, 0.1, 0.1, 0.3, 0.1])
    heart, hum = _pulses(BEATS, 0.015), np.sin(2 * np.pi * 50 * np.arange(n) / _SFREQ)
    eeg = rng.standard_normal((16, 16)) @ coloured(rng, (16, n))
    eeg += np.outer(150 * front, _pulses(BLINKS, 0.09)) + np.outer(rng.normal(0, 3, 16), hum)
    eeg += np.outer(rng.normal(0, 25, 16), heart)
    data = 2e-6 * np.vstack([eeg, 400 * heart + rng.standard_normal(n)])
    events = {"tone": np.arange(150, n - 200, 251)}
    return as_raw(data, _SFREQ, ["eeg"] * 16 + ["ecg"], [*SITES, "ECG"], events)


def bipolar_eeg():
    names = ["Fp1-F7", "F7-T3", "T3-T5", "T5-O1", "Fp2-F8", "F8-T4", "T4-T6", "T6-O2"]
    return as_raw(1e-5 * coloured(np.random.default_rng(0), (8, 1200)), names=names)
