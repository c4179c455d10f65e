"""Simulated trials with a response, of which some known ones hold an artefact."""

from typing import Any

import mne
import numpy as np
import scipy.signal

_SIZES = {"eeg": 4e-6, "mag": 8e-14, "grad": 2e-12}


def spoilt_trials(
    n_trials: int, spoilt: Any = (), info: Any = None, n_times: int = 100, seed: int = 0
) -> Any:
    """`mne.Epochs`; every fourth is "rare". An artefact is a bump of 5 to 12 usual amplitudes."""
    info = info or mne.create_info([f"E{n}" for n in range(8)], 100.0, "eeg")
    rng, n_channels, along = np.random.default_rng(seed), info["nchan"], np.linspace(0, 1, n_times)
    data = np.empty((n_trials, n_channels, n_times))
    response = np.outer(rng.normal(size=n_channels), np.exp(-(((along - 0.45) / 0.08) ** 2)))
    for k in range(n_trials):
        noise = scipy.signal.lfilter([1], [1, -0.8], rng.normal(size=(n_channels, n_times + 20)))
        data[k] = noise[:, 20:] + response
    for k in spoilt:
        bump = np.exp(-(((along - rng.uniform(0.3, 0.8)) / 0.1) ** 2))
        field = rng.uniform(0.5, 1, n_channels) * (rng.random(n_channels) < 0.3)
        field[k % n_channels] = 1
        data[k] += np.outer(field, bump) * 9 * rng.uniform(5, 12)
    data *= np.array([_SIZES[kind] for kind in info.get_channel_types()])[:, None]
    codes = np.where(np.arange(n_trials) % 4 == 0, 2, 1)
    events = np.c_[(np.arange(n_trials) + 1) * 2 * n_times, 0 * codes, codes]
    tmin = -round(0.2 * n_times) / info["sfreq"]
    names = {"common": 1, "rare": 2}
    return mne.EpochsArray(data, info, events, tmin, names, baseline=(None, 0), verbose="error")
