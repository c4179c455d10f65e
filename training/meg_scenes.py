"""Simulated MEG for training: a helmet, a head somewhere in it, and what goes on there."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import scipy
from scipy.spatial.transform import Rotation

import megviewer
from megviewer.cleaning.detectors.eye_fields import BRAIN, MIRROR
from megviewer.cleaning.detectors.helmet import Helmet, helmet_of
from megviewer.signals.core.base import Array
from simulations.heads import bell

Generator = np.random.Generator
_OTHER_SYSTEMS = (
    "neuromag/neuromag122_test_file-raw.fif", "ctf/somMDYO-18av.ds", "kit/MQKIT_125_2sec.con",
    "ctf/testdata_ctf_short_discontinuous.ds_raw.fif", "bti/c,rfDC",
)  # fmt: skip


class Source(NamedTuple):
    field: Array  # for each sensor
    trace: Array
    blinks: Array = np.zeros((0, 2))  # each one's peak and width, in s
    shifts: Array = np.zeros((0, 2))  # of gaze, in the same way


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def helmet_with(info: mne.Info, kind: str | bool = True) -> Helmet:
    """Of one type of sensor or of all. Its columns are channel numbers."""
    rows = np.arange(info["nchan"])
    helmet = helmet_of(info, rows, np.isin(rows, mne.pick_types(info, meg=kind, ref_meg=False)))
    assert helmet is not None
    return helmet


def _on_scalp(count: int, n_axes: int, rng: Generator) -> Helmet:
    """OPMs, spread evenly down to the brow, each measuring along one axis or more."""
    height, turn = np.linspace(-0.15, 0.99, count), np.arange(count) * np.pi * (3 - np.sqrt(5))
    outward = np.c_[np.sqrt(1 - height**2)[:, None] * np.c_[np.cos(turn), np.sin(turn)], height]
    across = np.cross(outward, rng.standard_normal(3))
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    normals = np.vstack([outward, across, np.cross(outward, across)][:n_axes])
    places = np.tile(outward * [0.093, 0.112, 0.1], (n_axes, 1))
    weights = np.outer([1, 0], np.ones(len(places)))
    return Helmet(np.arange(len(places)), np.array([places] * 2), weights, normals, places)


def helmets(recordings: Path, rng: Generator) -> list[Helmet]:
    """Only the sensors' geometry is taken from these files."""
    neuromag = mne.channels.read_meg_canonical_info("neuromag")
    neuromag["dev_head_t"] = mne.Transform("meg", "head", mne.transforms.translation(0, 0, 0.04))
    others = [megviewer.open(recordings / name).to_mne().info for name in _OTHER_SYSTEMS]
    return [
        *(helmet_with(neuromag, kind) for kind in (True, "mag", "grad")),
        *map(helmet_with, others),
        *(_on_scalp(count, n_axes, rng) for count, n_axes in ((24, 1), (48, 1), (64, 2))),
    ]


class Scene:
    """Each method gives sources of one kind, at any size."""

    def __init__(self, helmet: Helmet, times: Array, rng: Generator) -> None:
        self.times, self.rng = times, rng
        # The head's position is well known, or else hardly.
        shift, turn = (0.003, 0.04) if rng.random() < 0.65 else (0.009, 0.13)
        centre, matrix = rng.normal(0, shift, 3), Rotation.from_rotvec(rng.normal(0, turn, 3))
        self.helmet = replace(
            helmet,
            coils=(helmet.coils - centre) @ matrix.as_matrix(),
            normals=helmet.normals @ matrix.as_matrix(),
            places=(helmet.places - centre) @ matrix.as_matrix(),
        )
        nearest = np.linalg.norm(self.helmet.places, axis=1).min()
        self.brain = min(BRAIN * rng.uniform(0.88, 1.02), nearest - 0.015)

    def noise(self, count: int, gain: Callable[[Array], Array]) -> Array:
        """Count × samples with unit variance, and this gain for each frequency in Hz."""
        n = len(self.times)
        white = self.rng.standard_normal((count, n // 2 + 1, 2)).view(complex)[..., 0]
        x = scipy.fft.irfft(white * gain(scipy.fft.rfftfreq(n, self.times[1])), n)
        return x / x.std(axis=1, keepdims=True)

    def _train(self, gaps: Array, shape: Callable[[Array], Array], jitter: float) -> Array:
        onsets = np.cumsum(gaps) - self.rng.uniform(0, gaps[0])
        onsets = onsets[onsets < self.times[-1]]
        sizes = self.rng.lognormal(0, jitter, len(onsets))
        return sizes @ shape(self.times - onsets[:, None])

    def cortex(self, count: int) -> Array:
        """Count × sensors: the fields of dipoles anywhere in the brain."""
        points = self.rng.standard_normal((count, 3))
        points[:, 2] = np.abs(points[:, 2]) - 0.4
        depths = self.brain * self.rng.uniform(0.5, 1, (count, 1))
        points *= depths / np.linalg.norm(points, axis=1, keepdims=True)
        moments = self.rng.standard_normal((count, 3, 1))
        return (self.helmet.of_dipoles(points) @ moments)[..., 0]

    def focus(self) -> Array:
        """A patch of cortex or a mirrored pair, mostly where it is hardest to tell from eyes."""
        rng = self.rng
        # The frontal pole, the frontal convexity, the orbital surface and the temporal pole.
        hard = [(0.3, 0.9, 0.15), (0.4, 0.7, 0.5), (0.35, 0.7, -0.1), (0.7, 0.45, -0.35)]
        point = rng.normal(hard[rng.integers(4)], 0.1) if rng.random() < 0.75 else None
        if point is None:
            point = np.abs(rng.standard_normal(3)) * [1, rng.choice([-1, 1]), 1]
        point *= self.brain * rng.uniform(0.65, 0.97) / np.linalg.norm(point)
        patch = point + rng.normal(0, rng.uniform(0, 0.006), (4, 3))
        moment = rng.standard_normal(3) + [0, 0, 2 * rng.integers(2)]
        sides = [self.helmet.of_dipoles(patch * m).sum(axis=0) @ (moment * m) for m in (1, MIRROR)]
        other = rng.uniform(0.5, 1) * rng.choice([0, 1, -1], p=[0.4, 0.5, 0.1])
        return rng.permutation([1, other]) @ np.array(sides)

    def eyes(self, sideways: bool = False) -> Array:
        """No simple model of an eye is right, so three are mixed."""
        rng, helmet = self.rng, self.helmet
        angle, radius = rng.uniform(-0.85, 0.1), rng.uniform(0.072, 0.105)
        x = rng.uniform(0.026, 0.047)
        radius = np.sqrt(max(radius, self.brain + 0.008) ** 2 - x**2)
        right = np.array([x, radius * np.cos(angle), radius * np.sin(angle)])
        points = np.array([right, right * MIRROR]) + rng.normal(0, 0.002, (2, 3))
        moment = rng.normal([0, 0.3, 1], [0.35, 0.4, 0])
        moments = np.array([moment, moment * MIRROR]) + rng.normal(0, 0.1, (2, 3))
        if sideways:
            moments = rng.normal([1, 0, 0], 0.2, (2, 3))
        moments *= rng.lognormal(0, 0.18, (2, 1))
        models = [
            np.einsum("pcd,pd->c", fields(points), each)
            for fields, each in (
                (helmet.of_dipoles, moments),
                (helmet.of_currents, moments),
                (helmet.of_loops, np.cross(points, moments)),
            )
        ]
        sizes = np.linalg.norm(models / helmet.weights[0], axis=1)
        return rng.dirichlet([1.2, 0.15, 0.35]) / sizes @ np.array(models)

    def blinks(self) -> Source:
        """Alone and in runs, with the lid closing faster than it opens, or as fast."""
        rng, t = self.rng, self.times
        gaps = rng.uniform(0.35, 1) + rng.exponential(log_uniform(rng, 0.7, 10), 200)
        in_run = rng.random(200) < rng.choice([0, 0.1, 0.35])
        peaks = np.cumsum(np.where(in_run, rng.uniform(0.25, 0.7, 200), gaps))
        peaks = peaks - rng.uniform(0, peaks[0])
        peaks = peaks[peaks < t[-1]]
        spread = rng.uniform(0, 0.25)
        rise = log_uniform(rng, 0.03, 0.1) * rng.lognormal(0, spread, (len(peaks), 1))
        fall, power = rise * max(rng.uniform(0.7, 2.3), 1), rng.uniform(1.2, 2.5)
        heights, d = rng.lognormal(0, rng.uniform(0.1, 0.5), len(peaks)), t - peaks[:, None]
        shapes = np.where(d < 0, bell(d, rise), np.exp(-(np.abs(d / fall) ** power) / 2))
        # The eyes may come back slowly, or beyond where they were.
        shapes += rng.normal(0, 0.06) * bell(d - 4 * fall, 2 * fall)
        return Source(self.eyes(), heights @ shapes, np.c_[peaks, rise + fall])

    def gaze(self) -> Source:
        """From place to place, or along lines of text."""
        rng, t = self.rng, self.times
        moments = np.cumsum(0.25 + rng.exponential(log_uniform(rng, 0.2, 5), 300))
        moments = moments[moments < t[-1]]
        places = rng.normal(0, 0.7, len(moments) + 1)
        if rng.random() < 0.2:
            places = np.arange(len(places)) % 5 / 2
        width = rng.uniform(0.008, 0.025)
        trace = np.diff(places) @ scipy.special.ndtr((t - moments[:, None]) / width)
        shifts = np.c_[moments, np.full(len(moments), 0.15)]
        return Source(self.eyes(sideways=True), trace, shifts=shifts)

    def _discharge(self) -> Callable[[Array], Array]:
        """A spike and wave, a sharp wave, a triphasic wave, or a lone slow wave."""
        rng = self.rng
        sharp, slow = log_uniform(rng, 0.008, 0.05), rng.uniform(0.05, 0.12)
        after = rng.uniform(0.2, 1.2) * rng.choice([-1, -1, 1])
        before, kind = rng.uniform(0.15, 0.5), rng.choice(3, p=[0.6, 0.25, 0.15])
        return [
            lambda d: bell(d, sharp) + after * bell(d - sharp - 1.8 * slow, slow),
            lambda d: bell(d, slow / 1.5) - before * (bell(d + 0.12, 0.03) + bell(d - 0.22, slow)),
            lambda d: bell(d, slow) - before * bell(d - 2.5 * slow, 1.5 * slow),
        ][kind]

    def pathology(self) -> Source:
        rng, t = self.rng, self.times
        kind, hertz = rng.integers(5), log_uniform(rng, 1, 5)
        if kind == 0:
            trace = self._train(0.4 + rng.exponential(3, 100), self._discharge(), 0.25)
        elif kind == 1:
            gaps = log_uniform(rng, 0.35, 2) * rng.lognormal(0, rng.uniform(0.02, 0.2), 200)
            trace = self._train(gaps, self._discharge(), 0.2)
        elif kind == 2:  # polymorphic delta
            trace = self.noise(1, lambda f: bell(f - hertz / 2, 1))[0]
        else:  # bursts of rhythmic delta, or a seizure that slows
            length = rng.uniform(0.4, 1.5) if kind == 3 else rng.uniform(3, 8)
            bursts = self._train(length * rng.uniform(5, 12, 40), lambda d: bell(d, length), 0.2)
            phase = 2 * np.pi * hertz * (t - (kind == 4) * t**2 / t[-1] / 4)
            wave = np.sin(phase) ** rng.choice([1, 3]) + rng.uniform(0, 0.5) * np.cos(2 * phase)
            trace = bursts * wave
        return Source(self.focus(), trace)

    def response(self) -> Source:
        """Evoked by stimuli at an even or uneven pace."""
        rng = self.rng
        gaps = log_uniform(rng, 0.5, 4) * rng.uniform(1, rng.uniform(1, 2), 200)
        width, late = log_uniform(rng, 0.015, 0.1), rng.uniform(-0.8, 0.3)
        trace = self._train(gaps, lambda d: bell(d, width) + late * bell(d - 0.1, 2 * width), 0.2)
        return Source(self.focus(), trace)

    def heart(self) -> Source:
        rng = self.rng
        field = self.helmet.of_currents(rng.normal([0, 0.03, -0.28], 0.03, (1, 3)))[0]
        gaps, wave = rng.uniform(0.5, 1.3) * rng.normal(1, 0.04, 200), rng.uniform(0.1, 0.5)
        trace = self._train(gaps, lambda d: bell(d, 0.012) + wave * bell(d - 0.25, 0.05), 0.1)
        return Source(field @ rng.standard_normal(3), trace)

    def disturbance(self) -> Source:
        """A sensor that jumps or bumps, or metal that moves near the head."""
        rng, width = self.rng, log_uniform(self.rng, 0.04, 0.5)
        field = 1.0 * (np.arange(len(self.helmet.columns)) == self._front_sensor())
        if rng.random() < 0.4:
            metal = rng.normal([0, 0.04, -0.2], [0.1, 0.1, 0.04], (1, 3))
            field = self.helmet.of_loops(metal)[0] @ rng.standard_normal(3)
        shapes = (lambda d: bell(d, width), lambda d: (d > 0) * np.exp(-np.abs(d) / 3 / width))
        return Source(field, self._train(rng.uniform(2, 10, 40), shapes[rng.integers(2)], 0.4))

    def _front_sensor(self) -> int:
        return int(self.rng.choice(np.argsort(self.helmet.places @ [0, -1, 1])[:20]))

    def room(self) -> Source:
        far = self.rng.standard_normal((1, 3))
        field = self.helmet.of_loops(far * self.rng.uniform(1.5, 5) / np.linalg.norm(far))[0]
        return Source(
            field @ self.rng.standard_normal(3), self.noise(1, lambda f: 1 / (f + 0.3))[0]
        )
