"""Recordings whose electrodes have known potentials, and montages in a form to compare."""

from itertools import groupby

import mne
import numpy as np

import megviewer
from megviewer.recording import montages

TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
OLD = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
_SITES = [*TEN_TWENTY, "A1", "A2", "M1", "M2", "T1", "Sp1", "Sp2", "ECG", "EOG"]
# Against the amplifier's reference.
V = dict(zip(_SITES, 1e-5 * np.random.default_rng(0).normal(size=(len(_SITES), 50)), strict=True))


def recording_of(source):
    return megviewer.open(source)._model.state.recording


def raw_of(channels):
    """From name → samples, or from sites."""
    channels = channels if isinstance(channels, dict) else {site: V[site] for site in channels}
    types = [{"ECG": "ecg", "EOG": "eog", "POL T1": "bio"}.get(name, "eeg") for name in channels]
    return mne.io.RawArray(list(channels.values()), mne.create_info(list(channels), 100, types))


def planted(channels):
    return recording_of(raw_of(channels))


def traces(recording, name, bads=(), own=()):
    return montages.derivations(recording, name, frozenset(bads), own)


def values(recording, name, bads=(), own=()):
    """Trace's name, without its spaces → samples."""
    wanted = traces(recording, name, bads, own)
    x = montages.Montaged(recording.source, wanted).read(0, min(50, recording.source.n_samples))
    return {each.name.replace(" − ", "-"): row for each, row in zip(wanted, x, strict=True)}


def page(recording, name, own=()):
    """As in "Fp1-F7 F7-T7 | ECG", with a bar between chains."""
    chains = groupby(traces(recording, name, own=own), lambda each: each.chain)
    return " | ".join(" ".join(t.name.replace(" − ", "-") for t in run) for _, run in chains)


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * np.abs(expected).max() + 1e-18)


def assert_as_named(found):
    """Each trace holds what its name says, by the planted potentials."""
    new = {old: site for site, old in OLD.items()}
    known = V | {"ears": (V["A1"] + V["A2"]) / 2}
    for name, samples in found.items():
        first, *second = (known[new.get(part, part)] for part in name.split("-"))
        assert_same(samples, first - sum(second))
