"""10–20 EEG with planted sources, whose maps are written down as a textbook draws them."""

from itertools import pairwise

import numpy as np

from simulations.heads import CLINICAL, bell
from simulations.planted import as_raw, band, coloured

SITES = CLINICAL.split()
CHAINS = ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")
# In the order of SITES: Fp1 Fp2, F7 F3 Fz F4 F8, T7 C3 Cz C4 T8, P7 P3 Pz P4 P8, O1 O2.
MAPS = {
    "blinks": [100, 100, 40, 32, 28, 32, 40, 10, 11, 10, 11, 10, 2, 3, 3, 3, 2, 0, 0],
    "discharges": [80, 80, 50, 92, 100, 92, 50, 15, 45, 55, 45, 15, 0, 10, 15, 10, 0, 0, 0],
    "gaze": [45, -45, 100, 30, 0, -30, -100, 35, 12, 0, -12, -35, 12, 5, 0, -5, -12, 2, -2],
    "muscle": [0, 0, 25, 0, 0, 0, 0, 100, 8, 0, 0, 0, 25, 0, 0, 0, 0, 0, 0],
    "pops": [0] * 10 + [100] + [0] * 8,
    "heart": [-25, -65, 25, -20, -50, -60, -60, 70, 15, -25, -45, -40, 100, 45, 10, -10, 0, 80, 45],
    "alpha": [0, 0, 0, 3, 4, 3, 0, 8, 20, 25, 20, 8, 45, 70, 80, 70, 45, 100, 100],
    "background": [5, 2, 20, 45, 30, 10, 0, 40, 100, 55, 15, 0, 20, 45, 30, 10, 0, 5, 2],
}


def _trace(name, t, rng):
    def at(gap, spread):
        return t[:, None] - np.cumsum(gap + spread * rng.exponential(size=100))

    if name in ("blinks", "discharges"):
        return bell(at(1.2, 1.5), 0.06).sum(axis=1)
    if name == "gaze":
        return 0.5 * ((at(0.8, 1.5) > 0).sum(axis=1) % 2)
    if name == "pops":
        since = at(3, 3)
        return ((since > 0) * np.exp(-np.abs(since))).sum(axis=1)
    if name == "heart":
        return 0.4 * bell(at(0.78, 0.06), 0.009).sum(axis=1)
    if name == "background":
        return 0.2 * coloured(rng, len(t), 0.8)
    edges = (9, 11) if name == "alpha" else (20, 60)
    x = band(rng.standard_normal(len(t)), *edges, 1 / t[1])
    return 0.15 * x / x.std()


def planted_eeg(*names, seconds=40, sfreq=200.0, seed=0):
    """The recording, and each source's trace."""
    rng, t = np.random.default_rng(seed), np.arange(round(seconds * sfreq)) / sfreq
    traces = {name: _trace(name, t, rng) for name in names}
    data = 2 * coloured(rng, (len(SITES), len(t))) + sum(
        np.outer(MAPS[name], trace) for name, trace in traces.items()
    )
    raw = as_raw(1e-6 * data, sfreq, names=SITES)
    return raw.set_montage("colin27_1005"), traces


def bipolar(raw):
    pairs = [pair for chain in CHAINS for pair in pairwise(chain.split())]
    data = np.concatenate([raw.get_data(a) - raw.get_data(b) for a, b in pairs])
    return as_raw(data, raw.info["sfreq"], names=["-".join(pair) for pair in pairs])
