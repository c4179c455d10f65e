"""Examples for the models of eye movements: short scenes of EEG, varied as other labs' would be.

A scene is a piece of a real recording, or of a simulated one. Blinks, gaze shifts and pathology
are planted in it. Then it gets another cap, montage, filter and EOG, and may be cut into trials.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from megviewer.cleaning.classify.electrodes import TEN_TWENTY, Electrodes, standard_directions
from megviewer.cleaning.detectors import blinks, gaze
from megviewer.cleaning.detectors.blink_field import likeness, symmetrical
from megviewer.cleaning.detectors.eye_events import EYES, as_matrix
from megviewer.cleaning.detectors.scalp import Scalp, is_bare, mean_of, site_weights
from megviewer.cleaning.detectors.waves import RATE, Waves
from megviewer.signals.core.base import Array, ArraySignal
from megviewer.signals.dsp.filters import band_pass
from megviewer.task import QUIET, Task
from simulations import frontal
from simulations.frontal import log_uniform
from simulations.planted_eeg import CHAINS
from training.eye_labels import NO_MARKS, QUARTILES_IN_AN_SD, Labelled, Marks, labelled, referential
from training.forests import Examples, joined

LEARNING = {"units": (64, 32), "count": 3, "rate": 0.004, "decay": 0.7, "noise": 0.2}
_SMALL_CAPS = (
    "AF7 AF8 TP9 TP10",
    "Fp1 Fp2 C3 C4 P7 P8 O1 O2",
    "Fp1 Fp2 C3 C4 T7 T8 O1 O2",
    "AF3 AF4 F7 F8 F3 F4 FC5 FC6 T7 T8 P7 P8 O1 O2",
    "F3 F4 C3 C4 O1 O2",
    "Fz FC3 FC4 C5 C3 Cz C4 C6 CP3 CP4 Pz",
    "F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2",
    "Fpz F3 Fz F4 FC5 FC6 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2",
    "Fp1 Fp2 F7 F8 T7 T8 P7 P8 O1 O2",
)
_SIMULATED_SITES = (*TEN_TWENTY, "Fpz", "AF7", "AF8", "AF3", "AF4", "FC5", "FC6", "TP9", "TP10")
_INVERTED = 0.2  # of the scenes, since some amplifiers and archives turn the sign
_HARDEST = ("K-complexes", "blunt discharges", "periodic slow waves", "broad sharp waves")  # twice
_DONORS = ("child-01", "S002R01")  # few, since their blinks turn up among other people's examples


@cache
def _site_weights(sites: tuple[str, ...]) -> Array:
    return site_weights(referential(sites))


class _Scene(NamedTuple):
    x: Array  # electrodes × samples
    sfreq: float
    sites: tuple[str, ...]
    blinks: Marks
    shifts: Marks
    brain: Array  # the part of x that must stay whatever happens: pathology
    worn: int  # so many of the electrodes were worn; the rest are interpolated, for small caps

    @property
    def times(self) -> Array:
        return np.arange(self.x.shape[1]) / self.sfreq

    def lead(self, weights: Array, x: Array) -> Array:
        """`weights` are for the standard sites, and `x` is electrodes × …"""
        return weights @ _site_weights(self.sites) @ x

    def noise(self, weights: Array) -> float:
        trace = band_pass(self.lead(weights, self.x), self.sfreq, (1, 10))
        return float(np.quantile(np.abs(trace), 0.25) / 0.319)


def _piece(rng: Generator, real: Labelled | None) -> _Scene:
    """Played a little faster or slower, which makes other people of the few that there are."""
    seconds = rng.uniform(8, 30)
    if real is None:
        sfreq, directions = rng.uniform(100, 200), standard_directions(_SIMULATED_SITES)
        x = frontal.background(rng, np.arange(0, seconds, 1 / sfreq), directions)
        return _Scene(x, sfreq, _SIMULATED_SITES, NO_MARKS, NO_MARKS, 0 * x, len(TEN_TWENTY))
    is_ill = real.recording.is_patient
    speed = log_uniform(rng, 0.6, 1.3) if is_ill else log_uniform(rng, 0.8, 1.15)
    size = min(round(seconds * real.sfreq), real.x.shape[1])
    start = rng.integers(real.x.shape[1] - size + 1)
    x = real.x[:, start : start + size].astype(float)
    x -= x[:, :1]
    x -= x.mean(axis=0)
    more = tuple(site for site in _SIMULATED_SITES[len(TEN_TWENTY) :] if site not in real.sites)
    sites = real.sites + more * (len(real.sites) == len(TEN_TWENTY))
    x = np.r_[x, referential(real.sites).at_sites(sites)[len(x) :] @ x]
    marks = [m._replace(times=(m.times - start / real.sfreq) / speed) for m in real[-2:]]
    if is_all_brain := is_ill and not len(real.blinks.times):
        x *= rng.choice([-1, 1])
    brain = x * is_all_brain
    return _Scene(x, real.sfreq * speed, sites, marks[0], marks[1], brain, real.worn)


class _Donor(NamedTuple):
    """One person's plainest blinks."""

    electrodes: Electrodes
    field: Array
    lags: Array  # s
    courses: Array  # blinks × lags, with peaks of 1
    height: float  # the usual one


def _donor(real: Labelled) -> _Donor | None:
    """None if too few of the blinks stand alone."""
    marks, electrodes = real.blinks.where(real.blinks.is_sure), referential(real.sites)
    lags = np.arange(round(-0.3 * real.sfreq), round(0.8 * real.sfreq))
    at = np.round(marks.times * real.sfreq).astype(int)[:, None] + lags
    x = real.x[:, at[(at[:, 0] >= 0) & (at[:, -1] < real.x.shape[1])]].astype(float)
    x -= x[..., lags < lags[0] * 0.7].mean(axis=2, keepdims=True)
    courses = np.tensordot(blinks.LEAD @ site_weights(electrodes), x, 1)
    peaks = courses[:, lags == 0]
    courses = courses / peaks * scipy.signal.windows.tukey(len(lags), 0.3)
    is_plain = (courses[:, np.abs(lags) > 0.2 * real.sfreq] < 0.4).all(axis=1)
    is_plain &= (np.abs(courses) < 1.2).all(axis=1)
    if is_plain.sum() < 3:
        return None
    field = np.median((x * courses)[:, is_plain].sum(axis=2) / peaks[is_plain, 0], axis=1)
    height = float(np.median(marks.heights))
    return _Donor(electrodes, field, lags / real.sfreq, courses[is_plain], height)


def _unless_hidden(scene: _Scene, marks: Marks, trace: Array, share: float) -> Marks:
    """An eye movement is neither one nor the other, where the trace has that share of its size."""
    size = np.abs(band_pass(trace, scene.sfreq, (1, 20)))
    size = scipy.ndimage.maximum_filter1d(size, round(0.3 * scene.sfreq))
    is_clear = np.interp(marks.times, scene.times, size) < share * np.abs(marks.heights)
    return marks._replace(is_sure=marks.is_sure & is_clear)


def _restless_times(rng: Generator, scene: _Scene) -> Array:
    """A few times in s. Most lie in the scene's own movement, where the rule labels no blink."""
    behind = scene.x[standard_directions(scene.sites)[:, 1] < 0.7]
    chances = (behind - scipy.ndimage.uniform_filter1d(behind, round(scene.sfreq))).var(axis=0) ** 2
    return np.sort(rng.choice(scene.times, 6, p=chances / chances.sum()) + rng.normal(0, 0.15, 6))


def _with_blinks(rng: Generator, scene: _Scene, donor: _Donor | None, is_own: bool) -> _Scene:
    """Simulated ones, or a donor's. A person's own are few, and about as large as the real ones."""
    peaks = _restless_times(rng, scene) if is_own else frontal.blink_times(rng, scene.times[-1])
    peaks = peaks[np.abs(peaks[:, None] - scene.blinks.times).min(axis=1, initial=1) > 0.4]
    if not len(peaks := peaks[np.diff(peaks, prepend=-1) > 0.45] if donor else peaks):
        return scene
    if donor:
        field = donor.electrodes.at_sites(scene.sites) @ donor.field
        each = [np.interp(scene.times - at, donor.lags, rng.choice(donor.courses)) for at in peaks]
        traces = np.array(each)
    else:
        field = frontal.blink_field(rng)(standard_directions(scene.sites))
        traces = frontal.blinks(rng, scene.times, peaks)
    if donor and is_own:
        height = donor.height
    else:
        height = log_uniform(rng, 6, 50) * scene.noise(blinks.LEAD)
        # Each electrode sits a little off its site.
        field = (field - np.median(field)) * rng.lognormal(0, rng.uniform(0, 0.25), len(field))
    heights = height * rng.lognormal(0, 0.25, len(peaks))
    added = np.outer(field / scene.lead(blinks.LEAD, field), heights @ traces)
    if rng.random() < 0.25:  # the eyes turn aside as they blink
        aside = frontal.gaze_field(rng)(standard_directions(scene.sites))
        amounts = rng.normal(rng.normal(0, 0.4), 0.6, len(peaks))
        added += np.outer(aside / scene.lead(gaze.LEAD, aside), heights * amounts @ traces)
    marks = Marks(peaks, heights, peaks > -1)
    marks = _unless_hidden(scene, marks, scene.lead(blinks.LEAD, scene.x), 0.8)
    return scene._replace(x=scene.x + added, blinks=scene.blinks.joined(marks))


def _with_movement(rng: Generator, scene: _Scene) -> _Scene:
    """People blink as they move, so it comes with half of the blinks, and at other times."""
    sure = scene.blinks.where(scene.blinks.is_sure)
    at = np.r_[sure.times[rng.random(len(sure.times)) < 0.5], rng.uniform(0, scene.times[-1], 3)]
    at = at[(at > 0) & (at < scene.times[-1])]
    if rng.random() < 0.75:
        at += rng.normal(0, 0.25, len(at))
        added = frontal.movement(rng, scene.times, standard_directions(scene.sites), at)
    else:
        added = frontal.loose_electrodes(rng, scene.times, len(scene.sites)) / 2
    added *= log_uniform(rng, 5, 35) * scene.noise(blinks.LEAD)
    return scene._replace(
        x=scene.x + added,
        blinks=_unless_hidden(scene, scene.blinks, scene.lead(blinks.LEAD, added), 0.6),
        shifts=_unless_hidden(scene, scene.shifts, scene.lead(gaze.LEAD, added), 0.4),
    )


def _with_impostors(rng: Generator, scene: _Scene) -> _Scene:
    """Waves with a blink's very course, and a field that no eye gives."""
    directions = standard_directions(scene.sites)
    fields = np.array([frontal.any_field(rng, directions) for _ in range(12)])
    at_sites = fields @ _site_weights(scene.sites).T
    is_odd = np.abs(likeness(symmetrical(at_sites))) < 0.78
    if not (
        is_odd := is_odd & (np.abs(at_sites @ blinks.LEAD) > np.ptp(at_sites, axis=1) / 4)
    ).any():
        return scene  # too few electrodes to show one
    field = fields[is_odd][0]
    peaks = frontal.blink_times(rng, scene.times[-1])
    trace = frontal.blinks(rng, scene.times, peaks, quickest=0.018).sum(axis=0)
    height = log_uniform(rng, 6, 100) * scene.noise(blinks.LEAD)
    added = np.outer(field / scene.lead(blinks.LEAD, field), rng.choice([-1, 1]) * height * trace)
    return scene._replace(x=scene.x + added, brain=scene.brain + added)


def _with_gaze(rng: Generator, scene: _Scene) -> _Scene:
    field = frontal.gaze_field(rng)(standard_directions(scene.sites))
    trace, at, sizes = frontal.gaze(rng, scene.times)
    height = log_uniform(rng, 4, 30)
    marks = Marks(at, sizes * height * scene.noise(gaze.LEAD), np.abs(sizes) * height > 5)
    height *= scene.noise(gaze.LEAD) / scene.lead(gaze.LEAD, field)
    added = np.outer(field, height * trace)
    return scene._replace(x=scene.x + added, shifts=scene.shifts.joined(marks))


def _with_pathology(rng: Generator, scene: _Scene, sources: int) -> _Scene:
    directions, times = standard_directions(scene.sites), scene.times
    kinds = rng.choice([*frontal.PATHOLOGY, *_HARDEST, "faults", "faults"], sources)
    added = sum(
        frontal.faults(rng, times, directions)
        if kind == "faults"
        else frontal.pathology(rng, kind, times, directions)
        for kind in kinds
    )
    added *= log_uniform(rng, 4, 70) * scene.noise(mean_of("Fp1", "Fp2"))
    return scene._replace(x=scene.x + added, brain=scene.brain + added)


def _moved_forward(rng: Generator, scene: _Scene) -> _Scene:
    """A patient's strongest source gets another field, so real discharges reach the forehead."""
    passed = band_pass(scene.x - scene.x.mean(axis=0), scene.sfreq, (1, 20))
    old = np.linalg.eigh(passed @ passed.T)[1][:, -1]
    new = frontal.brain_field(rng)(standard_directions(scene.sites))
    new *= rng.uniform(1, 2) / np.linalg.norm(new - new.mean())
    x = scene.x + np.outer(new - old, old @ scene.x)
    return scene._replace(x=x, brain=x)


def _turned(rng: Generator, scene: _Scene) -> _Scene:
    """A patient's whole field is turned about the head, so other regions come to the forehead."""
    turn = Rotation.from_rotvec(rng.normal(0, [0.4, 0.2, 1] if rng.random() < 0.5 else [0.25] * 3))
    electrodes = referential(scene.sites)
    x = (
        replace(electrodes, directions=turn.apply(np.array(electrodes.directions))).at_sites(
            scene.sites
        )
        @ scene.x
    )
    return scene._replace(x=x, brain=x)


def _made_sporadic(rng: Generator, scene: _Scene) -> _Scene:
    """Only a few of a patient's largest waves stay, each alone on a quiet background."""
    size = np.abs(band_pass(scene.lead(mean_of("Fp1", "Fp2"), scene.x), scene.sfreq, (1, 20)))
    peaks = scipy.signal.find_peaks(size, distance=rng.uniform(2, 8) * scene.sfreq)[0]
    since = (scene.times[:, None] - scene.times[peaks] - 0.1) / rng.uniform(0.35, 0.6)
    x = scene.x - scipy.ndimage.uniform_filter1d(scene.x, round(2 * scene.sfreq))
    x *= np.exp(-(since**4).clip(0, 30)).sum(axis=1)
    quiet = frontal.background(rng, scene.times, standard_directions(scene.sites))
    quiet *= size.max() / quiet.std() / log_uniform(rng, 6, 25)
    return scene._replace(x=x + quiet, brain=x)


def _filtered(rng: Generator, x: Array, sfreq: float) -> Array:
    kind, edge = rng.random(), rng.choice([0.3, 0.5, 1, 1, 1.5, 2, 2.5, 3, 3])
    if kind < 0.35:
        x = band_pass(x, sfreq, (edge, None))
    elif kind < 0.5:  # as an amplifier filters
        sos = scipy.signal.butter(
            rng.integers(1, 3), min(edge, 1.6), "high", fs=sfreq, output="sos"
        )
        x = scipy.signal.sosfilt(sos, x - x[:, :1])
    elif kind < 0.58:
        sos = scipy.signal.butter(rng.integers(2, 5), edge, "high", fs=sfreq, output="sos")
        x = scipy.signal.sosfiltfilt(sos, x)
    return band_pass(x, sfreq, (None, rng.uniform(15, 35))) if rng.random() < 0.12 else x


def _cap(rng: Generator, sites: tuple[str, ...], worn: int) -> tuple[Array, Electrodes]:
    """Channels × the scene's electrodes, and the electrodes as cleaning would know them."""
    directions, kind = standard_directions(sites), rng.random()

    def nearest(wanted: str) -> list[int]:
        return (standard_directions(tuple(wanted.split())) @ directions.T).argmax(axis=1).tolist()

    wiring = np.eye(len(sites))
    if kind < 0.15 and len(sites) >= len(TEN_TWENTY):
        chains = CHAINS[: rng.choice([4, 5, 5])]
        wiring = np.array([wiring[a] - wiring[b] for c in chains for a, b in pairwise(nearest(c))])
    elif kind < 0.4:
        wiring = wiring[sorted(set(nearest(rng.choice(_SMALL_CAPS))))]
    elif kind < 0.52:
        wiring = wiring[rng.permutation(worn)[: max(round(worn * rng.uniform(0.6, 0.95)), 4)]]
    else:
        wiring = wiring[:worn]
    used = np.flatnonzero(wiring.any(axis=0))
    # Caps sit higher or lower on the forehead, and not every position is right.
    placed = directions[used] + (rng.random() < 0.3) * (
        rng.normal(0, [0, 0, 0.08]) + rng.normal(0, 0.03, (len(used), 3))
    )
    placed /= np.linalg.norm(placed, axis=1, keepdims=True)
    return wiring, Electrodes(tuple(np.take(sites, used)), wiring[:, used], placed)


def _eog(rng: Generator, scene: _Scene) -> Array:
    """Channels × samples. They see the brain, and the eyes' steep field far more.

    Pathology may be plainer in them than in the EEG, and their unit may be wrong.
    """
    pole, count = mean_of("Fp1", "Fp2"), rng.integers(1, 3)
    shares = rng.uniform([0.1, -3, -1], [0.9, 2, 1], (count, 3))
    x = scene.lead(shares @ np.array([pole, pole - mean_of("F3", "F4"), gaze.LEAD]), scene.x)
    if rng.random() < 0.5:
        x = x / 2 + scene.lead(mean_of("F3", "F4"), scene.brain) * rng.uniform(0, 0.5, (count, 1))
    return x * rng.lognormal(0, 0.2 if rng.random() < 0.75 else 2)


def _recorded(rng: Generator, scene: _Scene, is_component: bool, by_eog: bool) -> Scalp:
    wiring, electrodes = _cap(rng, scene.sites, scene.worn)
    while by_eog and not is_bare(electrodes):
        wiring, electrodes = _cap(rng, scene.sites, scene.worn)
    x = scene.x * (-1 if rng.random() < _INVERTED else 1)
    if rng.random() < 0.2:  # the forehead's muscles
        near = np.exp(3 * (standard_directions(scene.sites)[:, 1:2] - 1))
        noise = np.diff(rng.normal(size=x.shape), prepend=0)
        x = x + near * noise * log_uniform(rng, 0.3, 3) * scene.noise(blinks.LEAD)
    # A cap that leaves the forehead bare mostly comes with an EOG.
    has_eog = rng.random() < (0.7 if is_bare(electrodes) else 0.25) and not is_component
    eeg = wiring * rng.lognormal(0, 0.01, (len(wiring), 1)) @ (x - x.mean(axis=0))
    x = _filtered(rng, np.r_[eeg, _eog(rng, scene) * rng.choice([-1, 1])], scene.sfreq)
    eeg, eog = x[: len(wiring)], x[len(wiring) :]
    if is_component:
        passed = band_pass(eeg, scene.sfreq, (1, None))
        field = np.linalg.eigh(passed @ passed.T)[1][:, -1]
        eeg = np.outer(field, field @ passed)
    trial = round(rng.uniform(0.8, 3) * scene.sfreq) if rng.random() < 0.12 else None
    length = x.shape[1] // (trial or 1) * (trial or 1)
    signals = [ArraySignal(each[:, :length], scene.sfreq, trial) for each in (eeg, eog)]
    return Scalp(signals[0], electrodes, signals[1] if has_eog or by_eog else None)


def _unnamed(rng: Generator, scalp: Scalp) -> Scalp:
    """Without positions. Where channels have no names either, the EOG lies among the EEG."""
    signal = scalp.signal
    if scalp.eog is None or rng.random() < 0.3:
        return replace(scalp, electrodes=None)
    both = np.r_[signal.load(), scalp.eog.load()]
    return Scalp(ArraySignal(both, signal.sfreq, signal.trial_length), None)


def _scene(
    rng: Generator,
    real: Labelled | None,
    donors: dict[str, _Donor | None],
    for_gaze: bool,
    placed: bool,
) -> _Scene:
    scene = _piece(rng, real)
    is_ill = bool(real and real.recording.is_patient)
    if scene.brain.any() and rng.random() < 0.65:
        scene = (_moved_forward if rng.random() < 0.4 else _turned)(rng, scene)
    if scene.brain.any() and rng.random() < 0.25:
        scene = _made_sporadic(rng, scene)
    own = donors[real.recording.name] if real else None
    if own and rng.random() < 0.6:
        scene = _with_blinks(rng, scene, own, is_own=True)
    elif scene.blinks.is_sure.sum() < 3 and rng.random() < 0.5:
        donor = donors[rng.choice(_DONORS)] if rng.random() < 0.4 else None
        scene = _with_blinks(rng, scene, donor, is_own=False)
    if rng.random() < (0.4 if for_gaze else 0.1):
        scene = _with_gaze(rng, scene)
    if rng.random() < 0.3:
        scene = _with_movement(rng, scene)
    if rng.random() < (0.15 if is_ill else 0.45):
        scene = _with_pathology(rng, scene, rng.choice([1, 1, 1, 2, 3]))
    elif rng.random() < 0.1 and placed and not for_gaze:  # without positions no field is odd
        scene = _with_impostors(rng, scene)
    if not scene.brain.any():
        return scene
    return scene._replace(
        blinks=_unless_hidden(scene, scene.blinks, scene.lead(blinks.LEAD, scene.brain), 0.4),
        shifts=_unless_hidden(scene, scene.shifts, scene.lead(gaze.LEAD, scene.brain), 0.4),
    )


def verdicts(waves: Waves, marks: Marks) -> tuple[Array, Array]:
    """For each wave, whether it is one of the sure marks, and whether that is known."""
    apart = np.abs(waves.ticks[:, None] / RATE - marks.times)
    gains = waves.heights[:, None] / marks.heights
    # A lead without positions may see the eyes with either sign, and with any gain.
    gains *= np.sign(np.sign(gains[apart < 0.05]).sum()) or 1
    is_mark = (gains > 0) & (apart < 0.1) & marks.is_sure
    if is_mark.any():  # a far larger wave is the movement that came with it
        is_mark &= gains < 2.5 * np.median(gains[is_mark])
    is_near = (gains > 0) & (apart < 0.2) | (apart < 0.4) & marks.is_sure
    return is_mark.any(axis=1), is_mark.any(axis=1) | ~is_near.any(axis=1)


def _backgrounds(rng: Generator, everyone: list[Labelled], count: int) -> list[Labelled | None]:
    """Children are most of the people, but only half of the scenes. None is a simulated one."""
    groups = ["ill" if each.recording.is_patient else each.recording.source for each in everyone]
    groups = [group if group in ("ill", "children") else "adults" for group in groups]
    shares = {"children": 0.42, "adults": 0.22, "ill": 0.24}
    chances = [shares[group] / groups.count(group) for group in groups]
    chosen = rng.choice(len(everyone) + 1, count, p=[*chances, 1 - sum(chances)])
    return [[*everyone, None][k] for k in chosen]


def _sds(waves: Waves) -> Array:
    return np.exp(waves.features["size"].max(axis=1).astype(np.float32)) / QUARTILES_IN_AN_SD


def _is_faint(waves: Waves) -> Array:
    """Whether a blink is lost in the EEG at the forehead, so that it had better stay."""
    around = np.linalg.norm(np.exp(waves.features["background"][:, :3]), axis=1)
    return (1 / around / QUARTILES_IN_AN_SD < 2.4) & (_sds(waves) < 5)


def _weights(
    waves: Waves, is_eyes: Array, is_pathology: Array, scalp: Scalp, for_gaze: bool, placed: bool
) -> Array:
    """What each error costs. A small eye movement may well stay, but pathology must never go.

    Without an EOG or electrodes near the eyes, more pathology can pass for them.
    """
    sds = _sds(waves)
    for_eyes = (sds / 7).clip(0, 1) ** 2 * (0.5 if for_gaze else 1)
    if "sign" in waves.features:  # a large blink of the usual sign is the worst to leave
        for_eyes *= np.where(waves.features["sign"][:, 0] > 0, (sds / 6).clip(1, 2.3) ** 2, 1)
    elif not placed:  # without a field, only the large ones can be told from discharges
        for_eyes *= 0.45 * (sds / 9).clip(1, 2) ** 2
    sites = ("F7", "F8") if for_gaze else ("Fp1", "Fp2")
    if scalp.electrodes and is_bare(scalp.electrodes, sites) and not (scalp.eog and placed):
        for_eyes /= 8
    return np.where(is_eyes, for_eyes, np.where(is_pathology, 4.0, 1.0))


def examples_of(
    folder: Path,
    count: int,
    candidates: Callable[[Scalp, Task], list[Waves]],
    for_gaze: bool = False,
    placed: bool = True,
    by_eog: bool = False,
) -> Examples:
    """From `count` scenes. Taking pathology costs more than leaving a blink, so it weighs more.

    With `by_eog`, each has an EOG, and a cap that leaves the forehead bare.
    """
    everyone, found = labelled(folder), []
    donors = {each.recording.name: _donor(each) for each in everyone}
    for seed, real in enumerate(_backgrounds(np.random.default_rng(0), everyone, count)):
        rng = np.random.default_rng([seed, for_gaze, placed])
        if by_eog and real and real.worn < len(TEN_TWENTY):  # too few to spare the forehead
            continue
        scene = _scene(rng, real, donors, for_gaze, placed)
        marks = scene.shifts if for_gaze else scene.blinks
        # A component has one field, so it cannot hold both eyes and pathology.
        is_component = rng.random() < 0.08 and scene.brain.any() != (marks.is_sure.sum() > 3)
        scalp = _recorded(rng, scene, is_component and not by_eog, by_eog)
        brain = scipy.ndimage.maximum_filter1d(scene.brain.std(axis=0), round(0.2 * scene.sfreq))
        is_brain = brain > np.median(scene.x.std(axis=0)) / 2
        for waves in candidates(scalp if placed else _unnamed(rng, scalp), QUIET):
            is_eyes, is_known = verdicts(waves, marks)
            is_pathology = ~is_eyes & is_brain[waves.samples]
            # Small waves of the background are many, and teach little.
            is_known &= (
                is_eyes | (waves.features["size"][:, 0] > 2.5) | (rng.random(len(is_eyes)) < 0.4)
            )
            weights = _weights(waves, is_eyes, is_pathology, scalp, for_gaze, placed)
            if placed and not for_gaze and not by_eog:
                stays = is_eyes & _is_faint(waves)
                is_eyes, weights = is_eyes & ~stays, np.where(stays, 0.5, weights)
            who = (real.recording.person, real.recording.source) if real else ("simulated",) * 2
            found.append(
                Examples(
                    as_matrix(waves.features),
                    np.where(is_eyes, EYES, "other"),
                    weights,
                    *(np.full(len(is_eyes), each) for each in who),
                ).where(is_known)
            )
    return joined(found)
