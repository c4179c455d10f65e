"""A simulated routine EEG: the 10-20 electrodes and an ECG, with artefacts and their look-alikes.

Sizes and shapes are chosen by judgement, to look like a textbook's examples.
"""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from megviewer.analysis.head import Head
from megviewer.demos.meg import random_cortex
from megviewer.demos.simulation import (
    Simulation,
    bump,
    heartbeat,
    pink,
    rhythm,
    shaped_noise,
    train,
)
from megviewer.signals.core.base import Array

_SITES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
_SFREQ, _SECONDS = 200.0, 60
_N = round(_SFREQ * _SECONDS)
_BACKGROUND_SOURCES = 60
_FASTEST = 25  # Hz; the spectrum falls more steeply above it
_BEATS_A_MINUTE = 76
_DISCHARGE_INTERVAL = 1.15  # s
# Each ten seconds hold a burst of delta and blinks, so that any page shows both.
_PAGE, _BLINKS_AT, _DELTA_AT = 10, (1.2, 3.1, 8.8), 6.0  # s


class _Patient:
    """Each source is a trace whose peak is about 1, and its field in volts at that peak."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self.info: Any = mne.create_info([*_SITES, "ECG"], _SFREQ, ["eeg"] * len(_SITES) + ["ecg"])
        self.info.set_montage("colin27_1005", verbose="error")
        self._head = Head(self.info, np.arange(len(_SITES)))
        self._places = np.array([each["loc"][:3] for each in self.info["chs"][:-1]])
        self._times = np.arange(_N) / _SFREQ

    def _rng(self, source: int) -> np.random.Generator:
        """One for each source, so that leaving one out does not change the others."""
        return np.random.default_rng([self._seed, source])

    def _field(self, microvolts: float, *dipoles: tuple[float, ...]) -> Array:
        """Each dipole is its place in head radii and its moment. The ECG lead sees none."""
        head, rows = self._head, np.array(dipoles)
        fields = head.fields(head.centre + head.radius * rows[:, :3])
        field = np.einsum("pcd,pd->c", fields, rows[:, 3:])
        return np.r_[1e-6 * microvolts * field / np.abs(field).max(), 0]

    def background(self) -> Array:
        rng, head, count = self._rng(0), self._head, _BACKGROUND_SOURCES
        fields = head.fields(head.centre + 0.9 * random_cortex(rng, count))
        mixing = np.einsum("pcd,pd->cp", fields, rng.standard_normal((count, 3)))
        freqs = np.fft.rfftfreq(_N, 1 / _SFREQ)
        gain = (freqs > 0) * (freqs**2 + 1) ** -0.25 / np.hypot(1, freqs / _FASTEST)
        eeg = mixing @ shaped_noise(rng, count, _N, gain)
        data = np.r_[6e-6 * eeg / eeg.std(), 8e-6 * pink(rng, 1, _N, _SFREQ)]
        for side in (-0.25, 0.25):
            field = self._field(8, (side, -0.65, 0.05, 0, -1, 0.1))
            data += np.outer(field, rhythm(rng, _N, _SFREQ, 9.5, 0.5))
        return data + 0.7e-6 * rng.standard_normal(data.shape)

    def blinks(self) -> tuple[Array, Array]:
        rng, t = self._rng(1), np.arange(0, 0.7, 1 / _SFREQ)
        at = (np.arange(0, _SECONDS, _PAGE)[:, None] + _BLINKS_AT).ravel()
        at += rng.uniform(-0.6, 0.3, len(at))
        shape = (t / 0.12) ** 3 * np.exp(3 - t / 0.04)
        eyes = [(side, 0.8, -0.12, 0, 1, -0.1) for side in (-0.33, 0.33)]
        trace = train(_N, at * _SFREQ, shape, rng.uniform(0.8, 1.15, len(at)))
        return trace, self._field(190, *eyes)

    def delta(self) -> tuple[Array, Array]:
        """Intermittent, rhythmic and largest over the frontal lobes."""
        rng, trace = self._rng(2), np.zeros(_N)
        for centre in np.arange(_DELTA_AT, _SECONDS, _PAGE):
            since = self._times - centre - rng.uniform(-0.2, 0.2)
            phase = 2 * np.pi * rng.uniform(1.9, 2.4) * since + rng.uniform(0, 2 * np.pi)
            envelope = np.exp(-((since / rng.uniform(1.2, 1.5)) ** 4))
            trace += rng.uniform(0.8, 1.1) * envelope * np.sin(phase + 0.3 * np.sin(phase))
        lobes = [(side, 0.48, 0.08, 0, 1, 0.4) for side in (-0.3, 0.3)]
        return trace, self._field(80, *lobes)

    def heart(self) -> tuple[Array, Array]:
        """Far away, so its field is an even slope across the scalp."""
        main, turning = heartbeat(self._rng(3), _N, _SFREQ, _BEATS_A_MINUTE)
        slope = (self._places - self._places.mean(axis=0)) @ [-0.7, -0.7, -0.2]
        return main - 0.25 * turning, np.r_[55e-6 * slope / np.abs(slope).max(), 1e-3]

    def discharges(self) -> tuple[Array, Array]:
        """Lateralised and periodic: a sharp wave and a slow one, negative at the left temple."""
        rng, t = self._rng(4), np.arange(0, 0.7, 1 / _SFREQ)
        at = np.cumsum(_DISCHARGE_INTERVAL * rng.normal(1, 0.06, _SECONDS)) - 0.7
        shape = bump(t, 0.1, 0.02) - 0.4 * bump(t, 0.16, 0.025) + 0.45 * bump(t, 0.29, 0.06)
        trace = train(_N, at * _SFREQ, shape, rng.uniform(0.8, 1.2, len(at)))
        return trace, self._field(105, (-0.6, -0.05, 0.05, 1, 0.1, 0))


def routine_eeg(planted: Sequence[str], ecg: bool = True, seed: int = 0) -> Simulation:
    """`planted` names some of blinks, delta, heart and discharges."""
    patient = _Patient(seed)
    makers = patient.blinks, patient.delta, patient.heart, patient.discharges
    made = {maker.__name__: maker() for maker in makers}
    data = patient.background()
    # The heart beats in its own lead, whether or not it reaches the scalp.
    if "heart" not in planted:
        data[-1] += made["heart"][0] * made["heart"][1][-1]
    for name in planted:
        data += np.outer(made[name][1], made[name][0])
    rows = slice(None if ecg else -1)
    raw = mne.io.RawArray(data, patient.info, verbose="error").pick(patient.info.ch_names[rows])
    sources = {name: made[name][0] for name in planted}
    return Simulation("Routine EEG", raw, sources, {name: made[name][1][rows] for name in planted})
