"""How well the methods recover and name sources that were planted in simulated recordings."""

from collections import Counter
from collections.abc import Iterable

import mne
import numpy as np

import megviewer
from megviewer.signals.dsp.filters import band_pass
from simulations.heads import PATHOLOGIES, Array, SimulatedHead, bell

SYSTEMS = ("meg", "eeg64", "eeg19")


def confusion(seeds: Iterable[int]) -> Counter[tuple[str, str]]:
    """(planted, suggested) for each SOBI or ICA component that follows a planted source."""
    counts: Counter[tuple[str, str]] = Counter()
    for seed in seeds:
        head = SimulatedHead(seed, SYSTEMS[seed % 3], 60, (200, 250, 400, 500)[seed % 4])
        head.add_rhythms()
        head.add_artefacts(by_mne=seed % 9 == 0)
        head.add_nuisances()
        head.add_pathology(PATHOLOGIES[seed // 3 % 4])
        parts = megviewer.open(head.raw()).decompose(
            ("sobi", "ica")[seed % 2], n_components=19 if seed % 3 == 2 else 30
        )
        truths = band_pass(
            np.array([trace for _, trace in head.planted.values()]), head.sfreq, (1, None)
        )
        r = np.abs(np.corrcoef(parts.sources(), truths)[: len(parts), len(parts) :])
        for label, row in zip(parts.labels, r, strict=True):
            name = list(head.planted)[row.argmax()]
            if row.max() >= 0.7:
                counts[name.split()[0] if name.startswith("line") else name, label] += 1
    return counts


def pulse_in_meg(
    ratio: float, sensor_noise: float = 1.0, n_trials: int = 100, seed: int = 0
) -> tuple[float, float]:
    """|r| with a 60 ms pulse of random latency, at this ratio of power to background.

    First QCA's, then that of the least-squares filter, which is told the pulse. No spatial filter
    can do better than that one.
    """
    head = SimulatedHead(seed, "meg", n_trials, 200, sensor_noise=sensor_noise)
    since = np.arange(200) / 200 - 0.2 - head.rng.uniform(0, 0.5, (n_trials, 1))
    pulse = np.sin(np.pi * np.clip(since / 0.06, 0, 1)).ravel() ** 2
    head.plant("pulse", head.rng.standard_normal(306) * head.scale, pulse, np.sqrt(ratio))
    x = head.raw().get_data()
    epochs = mne.EpochsArray(x.reshape(306, n_trials, 200).swapaxes(0, 1), head.info)
    found = megviewer.open(epochs).decompose("qca").sources()[:, 0].ravel()
    x = (x - x.mean(axis=1, keepdims=True)) / head.scale[:, None]
    best = np.linalg.lstsq(x @ x.T, x @ pulse, rcond=1e-14)[0] @ x
    ours, bound = np.abs(np.corrcoef([pulse, found, best])[0, 1:])
    return float(ours), float(bound)


def three_sources(seed: int, heart: Array | None = None) -> Array:
    rng, t = np.random.default_rng(seed), np.arange(2000) / 100
    if heart is None:
        since = t[:, None] - np.cumsum(rng.normal(0.85, 0.04, 30))
        heart = (
            bell(since, 0.015) - 0.25 * bell(since - 0.04, 0.015) + 0.25 * bell(since - 0.25, 0.05)
        ).sum(axis=1)
    sources = np.array([heart, *(np.sin(2 * np.pi * (f * t + rng.random())) for f in (5, 10))])
    return (sources - sources.mean(axis=1, keepdims=True)) / sources.std(axis=1, keepdims=True)


def embedded_matches(seed: int, noise: float, heart: Array | None = None) -> Array:
    """Each source's best |r| with an embed-ICA component. `noise` is relative to the mixture."""
    sources = three_sources(seed, heart)
    x = sources.sum(axis=0) + noise * np.sqrt(3) * np.random.default_rng(seed).standard_normal(2000)
    raw = mne.io.RawArray(1e-5 * x[None], mne.create_info(1, 100, "eeg"), verbose="error")
    waves = megviewer.open(raw).decompose("embed-ica", seed=seed).sources()
    return np.abs(np.corrcoef(sources, waves)[:3, 3:]).max(axis=1)
