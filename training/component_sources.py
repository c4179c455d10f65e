"""Simulated time courses and topographies, from which components of every class are made."""

from collections.abc import Callable, Iterator
from typing import Any

import mne
import numpy as np
import scipy

from megviewer.cleaning.classify.electrodes import TEN_TWENTY, Electrodes, standard_directions
from megviewer.cleaning.detectors.helmet import Helmet, helmet_of
from megviewer.cleaning.naming.topography import potentials_of_dipoles
from megviewer.signals.core.base import Array
from simulations.heads import bell
from simulations.planted_eeg import CHAINS

Generator = np.random.Generator


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def unit(x: Array) -> Array:
    return x / (np.linalg.norm(x) or 1)


class Courses:
    """Each method gives one trace, of any size. Times are in s and frequencies in Hz."""

    def __init__(self, rng: Generator, sfreq: float, seconds: float) -> None:
        self.rng, self.sfreq, self.seconds = rng, sfreq, seconds
        self.times = np.arange(round(sfreq * seconds)) / sfreq
        self.freqs = np.fft.rfftfreq(len(self.times), 1 / sfreq)

    def noise(self, power: Array | float) -> Array:
        size = len(self.freqs)
        bins = self.rng.standard_normal(size) + 1j * self.rng.standard_normal(size)
        return unit(np.fft.irfft(bins * np.sqrt(power), len(self.times)))

    def _swell(self, depth: float, pace: float) -> Array:
        """A positive envelope."""
        slow = self.noise(bell(self.freqs, pace))
        return np.exp(depth * slow / (slow.std() or 1))

    def _onsets(self, gap: float, irregularity: float) -> Array:
        gaps = self.rng.gamma(
            irregularity**-2, gap * irregularity**2, int(3 * self.seconds / gap) + 4
        )
        onsets = np.cumsum(gaps) - gap * self.rng.random()
        inside = onsets[(onsets > 0) & (onsets < self.seconds)]
        return inside if len(inside) else np.array([self.seconds / 2])

    def _train(self, onsets: Array, wave: Callable[[Array], Array], varied: float = 0.25) -> Array:
        x, reach = np.zeros(len(self.times)), round(self.sfreq)
        for onset in onsets:
            middle = round(onset * self.sfreq)
            near = slice(max(middle - reach, 0), middle + 2 * reach)
            pace, size = np.exp(self.rng.normal(0, [varied / 2, varied]))
            x[near] += size * wave((self.times[near] - onset) * pace)
        return x

    def _bump(self, centre: float, width: float) -> Array:
        return 1 / (1 + ((self.freqs - centre) / width) ** 2) ** 2

    def background(self) -> Array:
        rng = self.rng
        power = 1 / (1 + (self.freqs / log_uniform(rng, 0.3, 8)) ** rng.uniform(0.9, 2.8))
        at_ten = np.interp(10, self.freqs, power)
        power += at_ten * log_uniform(rng, 0.001, 0.15)
        if rng.random() < 0.6:
            alpha, height = rng.uniform(7, 12), at_ten * log_uniform(rng, 0.3, 10)
            power += height * (
                self._bump(alpha, 2) + rng.uniform(0, 0.25) * self._bump(2 * alpha, 5)
            )
        return self.noise(power) * self._swell(rng.uniform(0, 0.3), 0.4)

    def white(self) -> Array:
        return self.noise(1 + (log_uniform(self.rng, 0.05, 6) / (self.freqs + 0.2)) ** 1.3)

    def rhythm(self) -> Array:
        rng = self.rng
        centre = rng.choice([log_uniform(rng, 3, min(60, self.sfreq / 2.5)), rng.uniform(8, 12)])
        x = self.noise(self._bump(centre, centre * log_uniform(rng, 0.03, 0.2)))
        return x * self._swell(rng.uniform(0, 0.8), log_uniform(rng, 0.1, 1))

    def delta(self) -> Array:
        rng = self.rng
        x = self.noise(self._bump(rng.uniform(1.3, 4), rng.uniform(0.2, 1.2)))
        return x * self._swell(rng.uniform(0, 1), log_uniform(rng, 0.05, 0.4))

    def seizure(self) -> Array:
        rng, since = self.rng, self.times - self.seconds * self.rng.uniform(0.3, 0.7)
        pace = log_uniform(rng, 3, 25) * np.exp(-since / self.seconds * rng.uniform(0, 1))
        phase = 2 * np.pi * np.cumsum(pace) / self.sfreq
        wave = np.sin(phase) + rng.uniform(0, 0.4) * np.sin(rng.integers(2, 4) * phase)
        return wave * bell(since, self.seconds * rng.uniform(0.05, 0.4))

    def discharges(self) -> Array:
        """Spikes, sharp waves and triphasic waves, alone or in trains."""
        rng = self.rng
        width = log_uniform(rng, 0.008, 0.055)
        lead, dip, slow = rng.uniform(0, 0.6), rng.uniform(0.1, 0.9), rng.uniform(-0.5, 0.7)
        late = rng.uniform(0.1, 0.2) + 2 * width

        def wave(t: Array) -> Array:
            sharp = bell(t, np.where(t < 0, width, 1.3 * width))
            sharp -= lead * bell(t + 2.2 * width, 0.7 * width) + dip * bell(
                t - 3 * width, 1.8 * width
            )
            return sharp + slow * bell(t - late, late / 2.5)

        if rng.random() < 0.55:
            return self._train(
                self._onsets(log_uniform(rng, 0.35, 2), rng.uniform(0.04, 0.4)), wave
            )
        return self._train(self._onsets(log_uniform(rng, 1, min(12, self.seconds / 4)), 0.8), wave)

    def polyspikes(self) -> Array:
        """Brief runs of spikes, or the fast part of a discharge, which a fit may split off."""
        rng = self.rng
        pace, width = log_uniform(rng, 10, 35), log_uniform(rng, 0.02, 0.1)
        onsets = self._onsets(log_uniform(rng, 0.5, self.seconds / 4), rng.uniform(0.1, 0.8))
        return self._train(onsets, lambda t: bell(t, width) * np.cos(2 * np.pi * pace * t))

    def muscle(self) -> Array:
        rng, f = self.rng, self.freqs
        rise = (f / log_uniform(rng, 6, 60)) ** rng.uniform(0.7, 4)
        power = rise / (1 + rise) / (1 + (f / rng.uniform(50, 200)) ** 2)
        power += power.max() * log_uniform(rng, 0.05, 60) / (1 + f) ** rng.uniform(1, 2)
        if rng.random() < 0.3:  # a motor unit's own pace
            power += power[f > 10].max() * rng.uniform(0, 1) * self._bump(rng.uniform(12, 30), 8)
        return self.noise(power) * self._swell(rng.uniform(0, 1.3), log_uniform(rng, 0.1, 1.5))

    def bursts(self) -> Array:
        width = self.rng.uniform(0.15, 0.5)
        on = self._train(self._onsets(self.rng.uniform(3, 10), 0.5), lambda t: bell(t - 0.5, width))
        return self.noise(self.freqs > self.rng.uniform(12, 30)) * on

    def pops(self) -> Array:
        rng, x = self.rng, np.zeros(len(self.times))
        at = (self._onsets(log_uniform(rng, 1.5, 30), 0.9) * self.sfreq).astype(int)
        x[at] = rng.normal(rng.choice([0, 2]), 1, len(at))
        decay = np.exp(-1 / self.sfreq / log_uniform(rng, 0.05, 5))
        return scipy.signal.lfilter([1], [1, -decay], x)

    def wander(self) -> Array:
        """As a loose electrode or a movement makes: slow, and in fits."""
        rng = self.rng
        x = self.noise(1 / (self.freqs + 0.1) ** rng.uniform(1, 3))
        return x * self._swell(rng.uniform(0, 1.4), log_uniform(rng, 0.05, 0.6))

    def glitch(self) -> Array:
        width = log_uniform(self.rng, 0.004, 0.2)
        at = self.rng.uniform(0, self.seconds, self.rng.integers(1, 3))
        return self._train(
            at, lambda t: bell(t, width) * np.cos(t / width * self.rng.uniform(0, 2))
        )

    def tones(self) -> Array:
        """Vibration, and machines."""
        rng = self.rng
        lines = rng.uniform(3, min(self.sfreq / 2, 70), rng.integers(1, 4))
        return self.noise(
            sum(rng.random() * self._bump(f, log_uniform(rng, 0.1, 2)) for f in lines)
        )

    def blinks(self) -> Array:
        rng = self.rng
        width, tail = rng.uniform(0.03, 0.1), rng.uniform(1, 2.2)
        onsets = self._onsets(log_uniform(rng, 0.8, min(15, self.seconds / 2)), 0.8)
        x = self._train(onsets, lambda t: bell(t, np.where(t < 0, width, tail * width)))
        return unit(x) + rng.choice([0, rng.uniform(0, 1)]) * unit(self.gaze())

    def gaze(self) -> Array:
        rng = self.rng
        onsets = self._onsets(log_uniform(rng, 0.4, 6), 0.8)
        levels = rng.standard_normal(len(onsets) + 1) ** rng.choice([1, 3])
        if rng.random() < 0.3:
            levels = np.arange(len(levels)) % 2.0
        steps = levels[np.searchsorted(onsets, self.times)]
        return scipy.ndimage.gaussian_filter1d(steps, self.sfreq * log_uniform(rng, 0.004, 0.035))

    def roving(self) -> Array:
        return self.noise(1 / (1 + (self.freqs / self.rng.uniform(0.2, 0.6)) ** 4))

    def glances(self) -> Array:
        """Many small eye movements, which hardly show as single ones."""
        rng = self.rng
        x = self.noise(1 / (self.freqs + rng.uniform(0.1, 1)) ** rng.uniform(1.6, 3))
        return x * self._swell(rng.uniform(0.2, 0.8), 1)

    def beats(self) -> Array:
        rng = self.rng
        width, q, s, t_wave = rng.uniform([0.006, 0, 0, -0.2], [0.018, 0.4, 1, 0.5])

        def wave(t: Array) -> Array:
            qrs = bell(t, width) - q * bell(t + 2 * width, width) - s * bell(t - 2.5 * width, width)
            return qrs + t_wave * bell(t - 0.26, 0.05)

        return self._train(self._onsets(rng.uniform(0.5, 1.3), rng.uniform(0.01, 0.1)), wave, 0.08)


class Fields:
    """Each method gives one topography of length 1. Places are in head radii."""

    def __init__(self, rng: Generator, directions: Array) -> None:
        self.rng, self._directions = rng, directions

    def _of(self, points: Array) -> Array:
        """Points × sensors × 3."""
        raise NotImplementedError

    def _place(self, deepest: float = 0.15, highest: float = 0.75) -> Array:
        way = self.rng.standard_normal(3)
        way[2] = abs(way[2] + 0.5) - 0.5
        return unit(way) * self.rng.uniform(deepest, highest)

    def _dipoles(self, points: Array, moment: Array | None = None) -> Array:
        """The second of two has the first one's moment, mirrored."""
        moment = self.rng.standard_normal(3) if moment is None else moment
        moments = np.array([moment, moment * [-1, 1, 1]])[: len(points)]
        return unit(np.einsum("psd,pd->s", self._of(points), moments))

    def dipole(self) -> Array:
        place = self._place()
        points = np.array([place, place * [-1, 1, 1]])[: 1 + (self.rng.random() < 0.3)]
        return self._dipoles(points, self.rng.standard_normal(3) + self.rng.uniform(0, 3) * place)

    def frontal(self) -> Array:
        place = self.rng.uniform([0, 0.25, 0.15], [0.35, 0.55, 0.45])
        moment = self.rng.uniform([-0.3, 0, 0], [0.3, 1, 1])
        return self._dipoles(np.array([place, place * [-1, 1, 1]]), moment)

    def several(self) -> Array:
        return unit(
            sum(self._dipoles(self._place(0.6)[None]) for _ in range(self.rng.integers(4, 20)))
        )

    def random(self) -> Array:
        return unit(self.rng.standard_normal(len(self._directions)))

    def lone(self) -> Array:
        return np.eye(1, len(self._directions), self.rng.integers(len(self._directions)))[0]

    def leaky(self) -> Array:
        """One sensor that the fit has not freed from other sources."""
        others = self.dipole() if self.rng.random() < 0.5 else self.several()
        return unit(self.lone() + self.rng.uniform(0.3, 0.75) * others)

    def patch(self) -> Array:
        """A muscle's: a few sensors, mostly at the rim, and often of both signs."""
        rng, up = self.rng, self._directions[:, 2]
        chances = np.exp(-5 * (up - np.quantile(up, 0.25)).clip(0))
        centre = self._directions[rng.choice(len(up), p=chances / chances.sum())]
        away = self._directions - centre - rng.normal(0, 0.06, 3)
        distance, width = np.linalg.norm(away, axis=1), log_uniform(rng, 0.1, 0.6)
        near = (
            bell(distance, width) if rng.random() < 0.5 else (1 + (distance / width) ** 2) ** -1.5
        )
        tilt = 1 + away @ rng.normal(0, rng.choice([0, 1, 4]), 3) / width
        return unit(near * tilt * rng.normal(1, rng.uniform(0, 0.5), len(up)))

    def patches(self) -> Array:
        """Muscles that tense together."""
        return unit(sum(self.rng.normal() * self.patch() for _ in range(self.rng.integers(2, 5))))


class ScalpFields(Fields):
    """At the electrodes, which lie a little off their stated places."""

    def __init__(self, rng: Generator, electrodes: Electrodes) -> None:
        super().__init__(rng, electrodes.directions)

    def _of(self, points: Array) -> Array:
        moved = self._directions + self.rng.normal(0, 0.03, self._directions.shape)
        return potentials_of_dipoles(moved / np.linalg.norm(moved, axis=1, keepdims=True), points)

    def _eyes(self, right: Array, left: Array) -> Array:
        place = unit(self.rng.uniform([0.25, 0.75, -0.55], [0.55, 0.95, -0.05]))
        points = self.rng.uniform(0.55, 0.88) * np.array([place, place * [-1, 1, 1]])
        moments = np.array([right, left * self.rng.uniform(0.7, 1.3)])
        return unit(np.einsum("psd,pd->s", self._of(points), moments))

    def vertical(self) -> Array:
        moment = np.array([0, 1, self.rng.uniform(-0.2, 0.9)])
        return self._eyes(moment, moment)

    def sideways(self) -> Array:
        outward = self.rng.uniform(0, 1)
        return self._eyes(np.array([1, outward, 0]), np.array([1, -outward, 0]))

    def chest(self) -> Array:
        slope = self._directions @ self.rng.normal([1, -0.4, -0.4], 0.5)
        return unit(unit(slope - slope.mean()) + self.rng.uniform(0, 0.5) * self.dipole())


class HelmetFields(Fields):
    """Each type of sensor is in units of its typical size, which is `scale`."""

    _RADIUS = 0.09  # m

    def __init__(self, rng: Generator, helmet: Helmet) -> None:
        super().__init__(rng, helmet.places / np.linalg.norm(helmet.places, axis=1, keepdims=True))
        self._helmet, self.scale = helmet, np.where(helmet.weights[0] == 1, 1.0, 25.0)

    def _measured(self, source: Callable[[Array], Array], points: Array) -> Array:
        """The head is never quite where the file says."""
        return source(points + self.rng.normal(0, 0.004, 3)) / self.scale[:, None]

    def _of(self, points: Array) -> Array:
        return self._measured(self._helmet.of_dipoles, self._RADIUS * points)

    def _outside(self, point: Array) -> Array:
        source = (self._helmet.of_currents, self._helmet.of_loops)[self.rng.integers(2)]
        return unit(self._measured(source, point[None])[0] @ self.rng.standard_normal(3))

    def _eyes(self, moment: Array) -> Array:
        place = self.rng.uniform([0.028, 0.06, -0.05], [0.036, 0.088, -0.01])
        source = (self._helmet.of_dipoles, self._helmet.of_currents)[self.rng.random() < 0.3]
        return unit(self._measured(source, np.array([place, place * [-1, 1, 1]])).sum(0) @ moment)

    def vertical(self) -> Array:
        return self._eyes(np.array([0, self.rng.uniform(-0.5, 1), 1]))

    def sideways(self) -> Array:
        return self._eyes(np.array([1, 0, 0]))

    def chest(self) -> Array:
        return self._outside(self.rng.normal([-0.03, 0.03, -0.26], 0.04))

    def room(self) -> Array:
        return self._outside(unit(self.rng.standard_normal(3)) * log_uniform(self.rng, 0.5, 20))


def caps(rng: Generator) -> Iterator[Electrodes]:
    """From a headset to a dense cap, and the longitudinal bipolar montage."""
    names = [mne.channels.make_standard_montage(f"biosemi{n}").ch_names for n in (16, 32, 64)]
    low = "T9 T10 FT9 FT10 TP9 TP10 PO9 PO10 F9 F10".split()  # noqa: SIM905
    eight = "Fp1 Fp2 C3 C4 P7 P8 O1 O2".split()  # noqa: SIM905
    dense = mne.channels.make_standard_montage("colin27_1005").ch_names
    dense = [name for name in dense[3:330] if name.endswith("h")][::2]
    every = [eight, *names, names[1] + low[2:6], names[2] + low, names[2] + dense]
    # Many caps lack some of the usual sites, those of the forehead above all.
    every += [rng.choice(names[2], count, replace=False).tolist() for count in (14, 24, 40)]
    every += [
        ["Fpz", *(name for name in each if not name.startswith(("Fp", "AF")))] for each in names[1:]
    ]
    for sites in (*every, TEN_TWENTY, TEN_TWENTY, TEN_TWENTY):
        directions = standard_directions(tuple(sites))
        yield Electrodes(tuple(sites), np.eye(len(sites)), directions)
    rows = np.eye(len(TEN_TWENTY))
    chains = [rows[[TEN_TWENTY.index(site) for site in chain.split()]] for chain in CHAINS]
    wiring = -np.vstack([np.diff(chain, axis=0) for chain in chains])
    yield Electrodes(TEN_TWENTY, wiring, directions)


def helmets() -> Iterator[Helmet]:
    for system, kinds in (
        ("neuromag", ("mag", "grad")), ("neuromag", ("mag", "grad")), ("neuromag", ("mag",)),
        ("neuromag", ("grad",)), ("ctf275", ("mag",)),
    ):  # fmt: skip
        info: Any = mne.channels.read_meg_canonical_info(system)
        height = 0.04 + 0.005 * len(kinds)
        info["dev_head_t"] = mne.Transform("meg", "head", mne.transforms.translation(0, 0, height))
        helmet = helmet_of(info, np.flatnonzero(np.isin(info.get_channel_types(), kinds)))
        assert helmet is not None
        yield helmet
