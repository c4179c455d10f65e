"""Small simulated recordings, and measures that several tests share."""

import mne
import numpy as np
import scipy.signal

SITES = [
    "Fp1",
    "Fp2",
    "F3",
    "F4",
    "C3",
    "C4",
    "P3",
    "P4",
    "O1",
    "O2",
    "F7",
    "F8",
    "T7",
    "T8",
    "Fz",
    "Cz",
]


def as_raw(data, sfreq=200.0, types="eeg", names=None, events=None):
    raw = mne.io.RawArray(data, mne.create_info(names or len(data), sfreq, types))
    for name, samples in (events or {}).items():
        raw.annotations.append(np.asarray(samples) / sfreq, 0, name)
    return raw


def as_epochs(data, sfreq=200.0, tmin=-0.2, codes=None):
    codes = np.ones(len(data), int) if codes is None else codes
    events = np.c_[np.arange(len(data)) * 1000, np.zeros(len(data), int), codes]
    names = {"ab"[code - 1]: int(code) for code in np.unique(codes)}
    return mne.EpochsArray(data, mne.create_info(data.shape[1], sfreq, "eeg"), events, tmin, names)


def coloured(rng, shape, pole=0.9):
    return scipy.signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.standard_normal(shape))


def small_eeg(seed=0, seconds=30, sfreq=200.0):
    """16 named channels with offsets, mains, a trigger channel, an EOG channel and two events."""
    rng, n = np.random.default_rng(seed), int(seconds * sfreq)
    hum = np.sin(2 * np.pi * 50 * np.arange(n) / sfreq)
    eeg = rng.standard_normal((16, 16)) @ coloured(rng, (16, n)) + np.outer(
        rng.normal(0, 3, 16), hum
    )
    trigger = np.zeros(n)
    trigger[100:-200:220] = 5
    data = np.vstack([3e-6 * eeg + rng.normal(0, 1e-4, (16, 1)), 1e-5 * coloured(rng, n), trigger])
    events = {"tone": np.arange(150, n - 200, 310)}
    return as_raw(data, sfreq, ["eeg"] * 16 + ["eog", "stim"], [*SITES, "EOG", "STI"], events)


def flat(sources):
    return np.concatenate(list(sources), axis=1) if sources.ndim == 3 else sources


def correlations(parts, truth):
    return np.abs([np.corrcoef(trace, np.ravel(truth))[0, 1] for trace in flat(parts.sources())])


def band(x, low, high, sfreq=128):
    return scipy.signal.sosfiltfilt(
        scipy.signal.butter(4, [low, high], "band", fs=sfreq, output="sos"), x
    )


def blink_peaks(raw):
    return scipy.signal.find_peaks(band(raw.get_data("FPz")[0], 1, 10), 100e-6, distance=64)[0]


def blink_left(before, after):
    """The mean blink at FPz, 1–10 Hz, peak to peak, as a share of what it was."""
    around = blink_peaks(before)[:, None] + np.arange(-32, 33)
    old, new = (
        np.ptp(band(raw.get_data("FPz")[0], 1, 10)[around].mean(axis=0)) for raw in (before, after)
    )
    return new / old


def alpha_kept(before, after):
    between = np.ones(before.n_times, bool)
    between[np.clip(blink_peaks(before)[:, None] + np.arange(-64, 65), 0, before.n_times - 1)] = (
        False
    )
    old, new = (
        band(raw.get_data(["O1", "Oz", "O2"]), 8, 12)[:, between] for raw in (before, after)
    )
    return min(np.corrcoef(a, b)[0, 1] for a, b in zip(old, new, strict=True))
