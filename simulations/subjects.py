"""Small simulated subjects, with and without blinks."""

import mne
import numpy as np

from simulations.planted import SITES, as_raw, coloured

MORE_SITES = ["Fpz", "AF3", "AF4", "Pz", "Oz", "P7", "P8", "FC1", "FC2", "CP1", "CP2"]
SFREQ = 128.0


def field(places, centre, width):
    return np.exp(-((np.linalg.norm(places - centre, axis=1) / width) ** 2))


def subject(seed, blinks=True, sites=SITES, seconds=30, frontal_delta=False):
    """Gives the recording, and its blinks' time course."""
    rng, n = np.random.default_rng(seed), int(seconds * SFREQ)
    known = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    places, t = np.array([known[name] for name in sites]), np.arange(n) / SFREQ
    centres = np.array(list(known.values()))[rng.choice(len(known), 40)]
    x = np.column_stack([field(places, at, 0.07) for at in centres]) @ coloured(rng, (40, n), 0.8)
    x = 8e-6 * (x / x.std() + 0.1 * rng.standard_normal(x.shape))
    eyes = field(places, [0, 0.12, -0.03], 0.06)
    times = np.cumsum(rng.uniform(1.2, 4, 30))
    course = np.exp(-(((t[:, None] - times) / 0.08) ** 2)).sum(axis=1)
    x += 150e-6 * blinks * np.outer(eyes / eyes.max(), course)
    x += 40e-6 * frontal_delta * np.outer(eyes / eyes.max(), np.sin(2 * np.pi * 2.2 * t))
    return as_raw(x, SFREQ, names=list(sites)).set_montage("colin27_1005"), course


def folder_of(folder, count=3, **options):
    folder.mkdir(parents=True, exist_ok=True)
    for n in range(count):
        subject(n, **options)[0].save(folder / f"s{n}_raw.fif")
    return folder
