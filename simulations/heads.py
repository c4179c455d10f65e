"""Simulated heads that differ from the demo's: other sensors, rates, mains and artefact shapes.

They are built straight from MNE's forward model, and share no code with the product.
"""

from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
PATHOLOGIES = ("spikes", "periodic discharges", "seizure", "frontal delta")
CLINICAL = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"


def _meg_info(sfreq: float, centre: Array, rng: np.random.Generator) -> Any:
    info = mne.channels.read_meg_canonical_info("neuromag")
    tilt = mne.transforms.rotation(*rng.normal(0, 0.07, 3))
    info["dev_head_t"] = mne.Transform(
        "meg", "head", mne.transforms.translation(*centre + rng.normal(0, 0.004, 3)) @ tilt
    )
    with info._unlock():
        info["sfreq"], info["lowpass"] = sfreq, sfreq / 2
    return info


@dataclass
class SimulatedHead:
    seed: int
    system: str = "meg"  # or "eeg64", "eeg19"
    duration: float = 90.0
    sfreq: float = 250.0
    planted: dict[str, tuple[Array, Array]] = field(default_factory=dict)
    sensor_noise: float = 1.0  # times the usual 5 to 20% of the background

    def __post_init__(self) -> None:
        mne.set_log_level("error")
        self.rng = rng = np.random.default_rng(self.seed)
        self.times = np.arange(round(self.duration * self.sfreq)) / self.sfreq
        self.is_meg = self.system == "meg"
        if self.is_meg:
            self.centre, self.radius = (
                np.array([0, 0, 0.04]) + rng.normal(0, 0.003, 3),
                rng.uniform(0.085, 0.095),
            )
            self.info = _meg_info(self.sfreq, self.centre, rng)
            shape = rng.standard_normal((60, 3))
            shape[:, 2] = np.abs(shape[:, 2])
            shape = self.centre + self.radius * shape / np.linalg.norm(shape, axis=1)[:, None]
            marks = {"nasion": [0, 0.1, 0], "lpa": [-0.08, 0, 0], "rpa": [0.08, 0, 0]}
            self.info.set_montage(
                mne.channels.make_dig_montage(hsp=shape, coord_frame="head", **marks)
            )
            self.sphere = mne.make_sphere_model(self.centre, None)
        else:
            many = mne.channels.make_standard_montage("biosemi64").ch_names
            self.info = mne.create_info(
                many if self.system == "eeg64" else CLINICAL.split(), self.sfreq, "eeg"
            )
            self.info.set_montage("colin27_1005")
            self.radius, self.centre, _ = mne.bem.fit_sphere_to_headshape(self.info, "eeg")
            self.sphere = mne.make_sphere_model(self.centre, self.radius)
        self.types = np.array(self.info.get_channel_types())
        points = rng.standard_normal((120, 3))
        points[:, 2] = np.abs(points[:, 2])
        points *= rng.uniform(0.4, 0.78, (120, 1)) / np.linalg.norm(points, axis=1, keepdims=True)
        brain = self.fields(points, rng.standard_normal((120, 3))) @ self.noise(
            120, lambda f: (f + 0.5) ** -rng.uniform(0.4, 0.7)
        )
        brain *= (2e-13 if self.is_meg else 1e-5) / brain[self.types != "grad"].std()
        self.scale = np.array([brain[self.types == kind].std() for kind in self.types])
        size = self.sensor_noise * rng.uniform(0.05, 0.2)
        self.brain = brain + size * self.scale[:, None] * rng.standard_normal(brain.shape)

    def fields(self, points: Any, moments: Any) -> Array:
        """Channels × dipoles, for points in head radii from the centre."""
        places = self.centre + self.radius * np.array(points, float)
        space = mne.setup_volume_source_space(
            pos={"rr": places, "nn": np.tile([0.0, 0, 1], (len(places), 1))}
        )
        gain = mne.make_forward_solution(self.info, None, space, self.sphere)["sol"]["data"]
        return np.einsum(
            "cpd,pd->cp", gain.reshape(len(gain), -1, 3).astype(float), np.array(moments, float)
        )

    def noise(self, count: int, gain: Any) -> Array:
        n = len(self.times)
        spectrum = np.fft.rfft(self.rng.standard_normal((count, n))) * gain(
            np.fft.rfftfreq(n, 1 / self.sfreq)
        )
        x = np.fft.irfft(spectrum, n)
        return x / x.std(axis=1, keepdims=True)

    def pulses(self, intervals: Array, shape: Any, jitter: float = 0.0) -> Array:
        onsets = np.cumsum(intervals)
        sizes = 1 + jitter * self.rng.uniform(-1, 1, len(onsets))
        return sum(
            s * shape(self.times - at)
            for at, s in zip(onsets, sizes, strict=True)
            if at < self.duration
        )

    def plant(self, name: str, pattern: Array, trace: Array, size: float) -> None:
        """`size` is the source's RMS over all channels, relative to the background's."""
        trace = trace - trace.mean()
        self.planted[name] = (
            pattern * size / np.sqrt(((pattern / self.scale) ** 2).mean()),
            trace / trace.std(),
        )

    def _focus(self, *near: float) -> Array:
        point = np.array(near) + self.rng.normal(0, 0.04, 3)
        point *= min(1, 0.78 / np.linalg.norm(point))
        moment = np.cross(point, self.rng.standard_normal(3)) + (0 if self.is_meg else point)
        return self.fields([point], [moment])[:, 0]

    def add_rhythms(self) -> None:
        for name, freq, near in (
            ("alpha", 10, (0.2, -0.65, 0.3)),
            ("beta", 21, (-0.4, 0, 0.55)),
            ("theta", 6, (0, 0.45, 0.55)),
        ):
            trace = self.noise(1, lambda f, freq=freq: np.exp(-((f - freq) ** 2) / 0.8))[0]
            self.plant(name, self._focus(*near), trace, self.rng.uniform(0.3, 0.7))

    def _from_mne(self, name: str, add: Any, size: float) -> None:
        raw = mne.io.RawArray(np.zeros_like(self.brain), self.info)
        add(raw, rng=self.seed)
        x = raw.get_data()
        trace = x[np.argmax(x.std(axis=1) / self.scale)]
        self.plant(name, x @ trace, trace, size)

    def add_artefacts(self, by_mne: bool = False) -> None:
        rng, t = self.rng, self.times
        mains = rng.choice([50, 60]) + rng.uniform(-0.1, 0.1)
        for k in range(2):
            phase = 2 * np.pi * mains * t + k * rng.uniform(1, 2)
            hum = np.sin(phase) + 0.3 * np.sin(2 * phase + k) * (4 * mains < self.sfreq)
            self.plant(f"line {k}", rng.standard_normal(len(self.scale)) * self.scale, hum, 0.7)
        if by_mne:
            self._from_mne("ocular", mne.simulation.add_eog, 1)
            self._from_mne("cardiac", mne.simulation.add_ecg, 1)
            return
        width = rng.uniform(0.04, 0.09)
        blinks = self.pulses(
            0.6 + rng.exponential(rng.uniform(1, 5), 200),
            lambda d: bell(d, np.where(d < 0, width, 1.5 * width)),
            0.4,
        )
        y, z = (rng.uniform(0.78, 0.95), rng.uniform(-0.4, -0.1)) if self.is_meg else (0.82, -0.12)
        # In EEG they point forwards, which gives the steep fall that real blinks have.
        moment = (0, tilt := rng.uniform(0.2, 1), 1 if self.is_meg else -tilt / 4)
        eyes = self.fields([(0.35, y, z), (-0.35, y, z)], [moment] * 2).sum(axis=1)
        self.plant("ocular", eyes, blinks, 1)
        if self.is_meg:
            intervals = rng.uniform(0.6, 1.2) * rng.normal(1, 0.04, 400)
            beats = self.pulses(
                intervals,
                lambda d: bell(d, 0.012) - 0.3 * bell(d - 0.03, 0.01) + 0.3 * bell(d - 0.25, 0.05),
                0.1,
            )
            self.plant("cardiac", self._far_field(rng.normal([0, 0.03, -0.26], 0.03)), beats, 1)

    def _far_field(self, point: Array) -> Array:
        """A current element in the chest, by Biot and Savart."""
        moment, matrix = self.rng.standard_normal(3), self.info["dev_head_t"]["trans"]
        place, along, _, normal = (
            np.array([c["loc"] for c in self.info["chs"]]).reshape(-1, 4, 3) @ matrix[:3, :3].T
        ).swapaxes(0, 1)

        def flux(shift: float) -> Array:
            away = place + matrix[:3, 3] + shift * along - point
            return (np.cross(moment, away) * normal).sum(axis=1) / np.linalg.norm(away, axis=1) ** 3

        return np.where(self.types == "mag", flux(0), (flux(0.008) - flux(-0.008)) / 0.016)

    def add_nuisances(self) -> None:
        rng, one = self.rng, np.eye(len(self.scale))
        jumps = self.pulses(
            rng.uniform(3, 12, 40), lambda d: (d > 0) * np.exp(-np.abs(d) / 1.5), 0.5
        )
        self.plant("sensor", one[rng.integers(4, len(one))] * self.scale, jumps, 0.5)
        bursts = self.pulses(rng.uniform(4, 12, 40), lambda d: bell(d, 0.5))
        places = np.array([c["loc"][:3] for c in self.info["chs"]])
        near = np.linalg.norm(
            places - places[np.argmax(places @ [rng.choice([-1, 1]), 0, -0.4])], axis=1
        )
        patch = (
            bell(near, 0.035 if self.system != "eeg19" else 0.07)
            * rng.normal(1, 0.4, len(near))
            * self.scale
        )
        self.plant("muscle", patch, bursts * self.noise(1, lambda f: f > 25)[0], 0.5)

    def add_pathology(self, name: str) -> None:
        rng, t = self.rng, self.times
        anywhere = np.array([rng.uniform(-0.6, 0.6), rng.uniform(-0.5, 0.6), rng.uniform(0.1, 0.5)])
        sharp = rng.uniform(0.008, 0.04)

        def spike(d: Array) -> Array:
            return bell(d, sharp) - 0.4 * bell(d - 0.15, 0.06)

        if name == "spikes":
            pattern, trace = (
                self._focus(*anywhere),
                self.pulses(0.5 + rng.exponential(3, 100), spike, 0.3),
            )
        elif name == "periodic discharges":
            pattern = self._focus(*anywhere) + (self.seed % 2) * self._focus(*anywhere * [-1, 1, 1])
            trace = self.pulses(rng.uniform(0.8, 1.2) * rng.normal(1, 0.05, 300), spike, 0.2)
        elif name == "seizure":
            pattern, during = self._focus(*anywhere), t - self.duration / 2
            trace = bell(during, 7) * np.sin(2 * np.pi * (5 * during - 0.05 * during**2)) ** 3
        else:
            pattern = self.fields(
                [(0.3, 0.6, 0.25), (-0.3, 0.6, 0.25)], [(0, rng.uniform(0, 1), 1)] * 2
            ).sum(axis=1)
            bursts = self.pulses(rng.uniform(5, 12, 40), lambda d: bell(d, 0.8))
            trace = bursts * np.sin(2 * np.pi * rng.uniform(1.5, 3) * t)
        self.plant(name, pattern, trace, rng.uniform(0.5, 1.2))

    def part(self, *names: str) -> Array:
        return sum((np.outer(*self.planted[name]) for name in names), 0 * self.brain)

    @property
    def artefact_names(self) -> list[str]:
        return [
            n
            for n in self.planted
            if n.split()[0] in ("line", "ocular", "cardiac", "sensor", "muscle")
        ]

    def raw(self) -> Any:
        return mne.io.RawArray(self.brain + self.part(*self.planted), self.info)

    def gain_db(self, cleaned: Array) -> float:
        """How far the error against the true brain signal fell."""
        artefacts = self.part(*self.artefact_names)
        error = cleaned - (self.raw().get_data() - artefacts)
        before, after = ((x.var(axis=1) / self.scale**2).sum() for x in (artefacts, error))
        return float(10 * np.log10(before / after))

    def kept(self, name: str, cleaned: Array) -> float:
        """The share of a source's amplitude that is still in the cleaned data."""
        pattern, trace = self.planted[name]
        others = self.brain + self.part(*(self.planted.keys() - {name, *self.artefact_names}))
        weights = pattern / self.scale**2
        return float(weights @ (cleaned - others) @ trace / (weights @ pattern) / (trace @ trace))


def bell(x: Array, width: Any) -> Array:
    return np.exp(-0.5 * (x / width) ** 2)
