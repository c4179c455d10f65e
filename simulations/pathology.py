"""Simulated pathology that could pass for an artefact, planted in real EEG.

No model learns from these, and they share no code with `training/`. Fields come from patches of
cortex in a head of four shells, against the ears. Waves have a height of 1, and times are in s.
"""

import zlib
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

import megviewer
from megviewer.signals.core.base import Array
from simulations import people
from simulations.planted import as_raw
from simulations.real_eeg import band, forehead, with_added

BACKGROUNDS = (
    "Subject00_2", "S001R01", "child-01", "Subject03_2", "S002R02", "child-05", "eeglab_data",
    "child-14", "Other_sample2", "child-22", "LRDA_sample1",
)  # fmt: skip
FORMS = ("as recorded", "against Cz", "bipolar", "8 electrodes", "1.6–35 Hz", "no positions")
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_CHAINS = ("fp1 f7 t7 p7 o1", "fp2 f8 t8 p8 o2", "fp1 f3 c3 p3 o1", "fp2 f4 c4 p4 o2", "fz cz pz")
_FEW = {"fp1", "fp2", "c3", "c4", "t7", "t8", "o1", "o2"}


def _lobe(t: Array, rise: float, fall: float) -> Array:
    return np.cos(np.pi / 2 * (t / np.where(t < 0, rise, fall)).clip(-1, 1)) ** 2


def _point(t: Array, rise: float, fall: float) -> Array:
    return np.interp(t, [-rise, 0, fall], [0, 1, 0]) ** 1.3


def _spike(t: Array) -> Array:
    slow = 0.3 * _lobe(t - 0.06, 0.03, 0.05) - 0.55 * _lobe(t - 0.22, 0.13, 0.18)
    return slow - _point(t, 0.025, 0.04)


def _sharp(t: Array) -> Array:
    slow = 0.3 * _lobe(t - 0.14, 0.07, 0.1) - 0.35 * _lobe(t - 0.38, 0.16, 0.22)
    return slow - _point(t, 0.06, 0.1)


def _blunt(t: Array) -> Array:
    return 0.25 * _lobe(t - 0.33, 0.2, 0.3) - _lobe(t, 0.11, 0.17)


def _spike_and_wave(t: Array) -> Array:
    spike = 0.3 * _lobe(t - 0.045, 0.025, 0.04) - 0.45 * _point(t, 0.02, 0.03)
    return spike - _lobe(t - 0.18, 0.12, 0.14)


def _delta(t: Array) -> Array:
    return 0.8 * _lobe(t - 0.27, 0.25, 0.2) - _lobe(t, 0.17, 0.28)


def _triphasic(t: Array) -> Array:
    flanks = 0.35 * _point(t + 0.11, 0.04, 0.05) + 0.4 * _lobe(t - 0.26, 0.14, 0.2)
    return _lobe(t, 0.1, 0.15) - flanks


def _k_complex(t: Array) -> Array:
    flanks = 0.2 * _lobe(t + 0.25, 0.1, 0.1) + 0.7 * _lobe(t - 0.42, 0.27, 0.45)
    return flanks - _lobe(t, 0.18, 0.2)


class Pattern(NamedTuple):
    wave: Callable[[Array], Array]  # negative at the scalp, but for the triphasic wave
    sites: str  # over the patches
    radius: float  # of a patch, in degrees
    microvolts: float = 170
    interval: float = 0.0  # s between waves
    waves: int = 1  # in a run, which comes about every 10 s; 0 is throughout


PATTERNS = {
    "lone spikes at Fp1": Pattern(_spike, "fp1", 18),
    "lone sharp waves at Fp1": Pattern(_sharp, "fp1", 18),
    "lone sharp waves at both poles": Pattern(_sharp, "fp1 fp2", 20),
    "lone positive sharp waves at both poles": Pattern(_sharp, "fp1 fp2", 20, -170),
    "lone blunt waves at both poles": Pattern(_blunt, "fp1 fp2", 20),
    "sharp waves every 2.5 s": Pattern(_sharp, "fp1 fp2", 25, 150, 2.5, 0),
    "sharp waves every second": Pattern(_sharp, "fp1 fp2", 20, 150, 0.95, 0),
    "3 Hz spike-and-wave": Pattern(_spike_and_wave, "fp1 fp2 fz", 25, 300, 0.33, 9),
    "frontal rhythmic delta": Pattern(_delta, "fp1 fp2", 28, 130, 0.48, 5),
    "triphasic waves": Pattern(_triphasic, "fp1 fp2 fz", 32, 150, 0.55, 7),
    "K-complexes": Pattern(_k_complex, "afz", 35, 200),
    "temporal spikes at a heart's rate": Pattern(_spike, "t7", 35, 120, 0.85, 0),
}


def _sites(raw: Any) -> list[str]:
    names = (name.lower().removeprefix("eeg ").strip(".") for name in raw.ch_names)
    return [_OLD_NAMES.get(name, name) for name in names]


@cache
def _head() -> tuple[dict[str, Array], Array, Array]:
    """Each site's direction; sources × 3 directions; and sites × sources × 3 potentials."""
    places = mne.channels.make_standard_montage("spherical_1010").get_positions()["ch_pos"]
    places = {name.lower(): place for name, place in places.items()}
    places |= {"a1": np.array([-0.85, -0.15, -0.5]), "a2": np.array([0.85, -0.15, -0.5])}
    sites = {name: place / np.linalg.norm(place) for name, place in places.items()}
    info, scalp = mne.create_info([*sites], 100, "eeg"), {k: 0.09 * v for k, v in sites.items()}
    info.set_montage(mne.channels.make_dig_montage(scalp, coord_frame="head"))
    up, turn = np.linspace(0.999, -0.3, 1500), np.arange(1500) * np.pi * (3 - np.sqrt(5))
    out = np.c_[np.sqrt(1 - up**2)[:, None] * np.c_[np.cos(turn), np.sin(turn)], up]
    cortex = mne.setup_volume_source_space(pos={"rr": 0.068 * out, "nn": out})
    shells = mne.make_sphere_model((0, 0, 0), 0.09)
    gains = mne.make_forward_solution(info, None, cortex, shells, meg=False)["sol"]["data"]
    return sites, out, (gains - gains[-2:].mean(axis=0)).reshape(len(sites), -1, 3)


def _field(raw: Any, pattern: Pattern, rng: np.random.Generator) -> Array:
    """A value for each channel, 1 at the site where it is largest."""
    sites, out, gains = _head()
    active = np.zeros(len(out))
    for site in pattern.sites.split():
        centre = sites[site] + rng.normal(0, 0.05, 3)
        degrees = np.degrees(np.arccos((out @ centre / np.linalg.norm(centre)).clip(-1, 1)))
        active += rng.uniform(0.8, 1) * np.exp(-((degrees / pattern.radius) ** 2))
    field = np.einsum("esk,sk,s->e", gains, out + rng.normal(0, 0.15, 3), active)
    return field[[[*sites].index(site) for site in _sites(raw)]] / np.abs(field).max()


@cache
def _background(folder: Path, name: str) -> Any:
    """Its first minute, with blinks positive. Children have no unit, and are given 20 µV."""
    recording = people.named(folder, name)
    raw = recording.opened().pick("eeg")
    raw.pick([k for k, site in enumerate(_sites(raw)) if site in _head()[0]])
    x = raw.get_data(tmax=60) * (-1 if recording.source == "clinical" else 1)
    if recording.source == "children":
        x *= 20e-6 / np.median(band(x, raw.info["sfreq"], 1, 30).std(axis=1))
    return mne.io.RawArray(x, raw.info)


def _in_form(raw: Any, form: str) -> Any:
    raw, sites, sfreq = raw.copy(), _sites(raw), raw.info["sfreq"]
    if form == "against Cz":
        cz = [raw.ch_names[sites.index("cz")]]
        return raw.set_eeg_reference(cz).drop_channels(cz)
    if form == "1.6–35 Hz":
        return raw.filter(1.6, 35)
    if form == "no positions":
        return as_raw(raw.get_data(), sfreq)
    if form == "as recorded" or "fp1" not in sites:
        return raw
    if form == "8 electrodes":
        return raw.pick([k for k, site in enumerate(sites) if site in _FEW])
    x = dict(zip(sites, raw.get_data(), strict=True))
    pairs = {f"{a}-{b}".title(): x[a] - x[b] for each in _CHAINS for a, b in pairwise(each.split())}
    return mne.io.RawArray([*pairs.values()], mne.create_info([*pairs], sfreq, "eeg"))


def _peaks(raw: Any, pattern: Pattern, rng: np.random.Generator) -> tuple[Array, Array]:
    """Their times, and for each whether no large frontal wave of the recording is near it."""
    size, end = np.abs(forehead(raw, raw.get_data()).mean(axis=0)), raw.times[-1] - 1
    busy = np.r_[-9, raw.times[size > 5 * np.median(size)]]
    free = np.arange(2, end, 0.25)
    free = free[np.abs(free[:, None] - busy).min(axis=1) > 1]
    wanted = np.arange(5, end - 4, 10)[:, None] + rng.uniform(-2, 2)
    starts = np.unique(free[np.abs(free - wanted).argmin(axis=1)]) if pattern.waves else np.ones(1)
    steps = pattern.interval * rng.normal(1, 0.06, (len(starts), pattern.waves or round(2 * end)))
    peaks = (starts[:, None] + steps.cumsum(axis=1)).ravel()
    peaks = peaks[peaks < end]
    return peaks, np.abs(peaks[:, None] - busy).min(axis=1) > 0.7


def _taken(raw: Any) -> Array:
    work = megviewer.open(raw)
    work.clean()
    return raw.get_data() - work.to_mne().get_data()


def kept(folder: Path, pattern: str, background: str, form: str, seed: int = 0) -> Array:
    """The share of each wave that the default cleaning keeps, where it is largest.

    Waves beside a blink are left out.
    """
    raw, shape = _background(folder, background), PATTERNS[pattern]
    rng = np.random.default_rng([zlib.crc32(f"{pattern}{background}".encode()), seed])
    peaks, is_apart = _peaks(raw, shape, rng)
    since = raw.times[:, None] - peaks
    sizes = 1e-6 * shape.microvolts * rng.uniform(0.75, 1.25) * rng.uniform(0.8, 1.2, len(peaks))
    course = shape.wave(since / rng.uniform(0.85, 1.2)) @ sizes
    given = _in_form(with_added(raw, np.outer(_field(raw, shape, rng), course)), form)
    planted = given.get_data() - _in_form(raw, form).get_data()
    row, during = planted.std(axis=1).argmax(), np.abs(since[:, is_apart] - 0.1) < 0.25
    return 1 - (_taken(given)[row] * planted[row]) @ during / (planted[row] ** 2 @ during)
