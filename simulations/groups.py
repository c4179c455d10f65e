"""Simulated groups of people, who share a response or a stimulus, or nothing."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.signals.core.base import Array
from simulations.planted import SITES
from simulations.subjects import SFREQ, field, subject

P3_SITE, N1_SITE = (0, -0.06, 0.09), (0, -0.11, 0.02)  # m


def map_at(centre: Sequence[float], sites: Sequence[str] = SITES) -> Array:
    """A value for each site, with a peak of 1."""
    known = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    values = field(np.array([known[name] for name in sites]), centre, 0.08)
    return values / values.max()


def _bump(times: Array, onsets: Array, latency: float, width: float) -> Array:
    return np.exp(-0.5 * ((times[:, None] - onsets - latency) / width) ** 2).sum(axis=1)


def oddball(
    seed: int,
    seconds: float = 40,
    size: float = 1.0,
    blinks: bool = False,
    sites: Sequence[str] = SITES,
) -> Any:
    """One person's EEG. Every event has an early wave, and each "target" a late one as well."""
    raw, rng = subject(seed, blinks, sites, seconds)[0], np.random.default_rng([seed, 1])
    onsets = np.round(np.cumsum(rng.uniform(0.9, 1.2, int(seconds / 1.2) - 1)) * SFREQ) / SFREQ
    is_target = rng.permutation(np.arange(len(onsets)) % 3 == 0)
    early = -8e-6 * _bump(raw.times, onsets, 0.15, 0.03)
    late = 12e-6 * rng.uniform(0.7, 1.3) * _bump(raw.times, onsets[is_target], 0.38, 0.07)
    responses = np.outer(map_at(N1_SITE, sites), early) + np.outer(map_at(P3_SITE, sites), late)
    raw[:] = raw.get_data() + size * responses
    names = np.where(is_target, "target", "standard")
    return raw.set_annotations(mne.Annotations(onsets, 0, names))


def saved(folder: Path, raws: Sequence[Any], names: Sequence[str] = ()) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for n, raw in enumerate(raws):
        raw.save(folder / f"{names[n] if names else f's{n}'}_raw.fif", overwrite=True)
    return folder
