"""Examples for the heart's model: pulses in real EEG, and pulses planted in EEG and MEG."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import scipy

import megviewer
from megviewer.cleaning.classify.classes import BEAT, OTHER
from megviewer.cleaning.classify.electrodes import Electrodes
from megviewer.cleaning.detectors import heartbeat
from megviewer.cleaning.detectors.beat_field import FarField, FieldFeatures
from megviewer.cleaning.detectors.beat_scores import Lead, Train, beat_features, lead_of
from megviewer.cleaning.detectors.context import DetectorContext
from megviewer.methods.pulse_trains import BEATS
from megviewer.methods.pulses import beat_peaks, find_beats
from megviewer.methods.whitening import Sensors, whiten
from megviewer.signals.core.base import Array, ArraySignal, Signal
from megviewer.signals.dsp.filters import band_pass
from megviewer.task import QUIET
from megviewer.workspace.decomposition.topography import electrodes_of
from simulations import hearts
from simulations.people import RealRecording, everyone
from simulations.planted import coloured
from simulations.real_eeg import without_glitches
from training.forests import Examples, joined
from training.heart_fields import Coils, Scalp, coils_of, simulated_background

SETTINGS = {
    "boosted": True, "max_iter": 150, "max_depth": 6, "min_samples_leaf": 150,
    "learning_rate": 0.1, "max_features": 0.3, "l2_regularization": 10,
}  # fmt: skip
_RATES = (100, 128, 160, 200, 250, 300)
_FROM_A_TRAIN = 14  # pulses, since those of one train are much alike
_NEAR = 0.06  # s from a true beat
_PATHOLOGY_WEIGHT = 4
_HEART_WITHOUT_ECG = "S001"  # model-labelled: the one regular train of sharp pulses is the heart
_NONE = np.zeros(0)

Who = tuple[str, str]  # a person, and their source


class _Person(NamedTuple):
    """Up to two minutes of real EEG."""

    recording: RealRecording
    x: Array  # electrodes × samples
    directions: Array  # electrodes × 3
    ecg: Array | None
    sfreq: float


class _Course(NamedTuple):
    """A real heart or real discharges, to plant elsewhere."""

    trace: Array
    sfreq: float


def _person(recording: RealRecording) -> _Person | None:
    raw = recording.opened()
    raw.crop(0, min(120, raw.times[-1]))
    model, rows = megviewer.open(raw)._model.state.recording, mne.pick_types(raw.info, eeg=True)
    electrodes = electrodes_of(model, rows, np.ones(len(rows), bool))
    if electrodes is None or electrodes.is_bipolar:
        return None
    x = electrodes.potentials @ without_glitches(raw.get_data(rows))
    ecg = raw.get_data(mne.pick_types(raw.info, ecg=True))[0] if "ecg" in raw else None
    return _Person(recording, x / x.std(), electrodes.directions, ecg, raw.info["sfreq"])


def _resampled(x: Array, old: float, new: float) -> Array:
    ratio = Fraction(new / old).limit_denominator(40)
    return scipy.signal.resample_poly(x, ratio.numerator, ratio.denominator, -1, padtype="line")


def _passband(rng: np.random.Generator) -> tuple[float | None, float | None]:
    return (None, 0.5, 1, 1, 2, 4)[rng.integers(6)], (None, None, None, 40, 30)[rng.integers(5)]


def _varied(rng: np.random.Generator, person: _Person, seconds: float) -> _Person:
    """A crop at another rate, from some of the electrodes, against another reference."""
    sfreq, (n_sites, n_samples) = float(rng.choice(_RATES)), person.x.shape
    length = min(round(seconds * person.sfreq), n_samples)
    crop = slice(start := rng.integers(n_samples - length + 1), start + length)
    order = rng.permutation(n_sites)
    rows = order[: rng.choice([6, 10, 19, 32, 64], p=[0.05, 0.1, 0.4, 0.2, 0.25])]
    x = _resampled(person.x[rows, crop], person.sfreq, sfreq)
    x -= (0, x.mean(axis=0), x[0].copy())[rng.integers(3)]
    ecg = None if person.ecg is None else _resampled(person.ecg[crop], person.sfreq, sfreq)
    return _Person(person.recording, x, person.directions[rows], ecg, sfreq)


def _electrodes(directions: Array) -> Electrodes:
    names = tuple(map(str, range(len(directions))))
    return Electrodes(names, np.eye(len(names)), directions)


def _is_near(samples: Array, beats: Array, sfreq: float) -> Array:
    return (np.abs(samples[:, None] - beats) < _NEAR * sfreq).any(axis=1)


def _rows(
    rng: np.random.Generator, features: Array, is_beat: Array, weight: float, who: Who
) -> Examples:
    """In a train that is mostly noise, a pulse that meets a beat does so by chance."""
    chosen = np.flatnonzero(~is_beat) if is_beat.mean() < 0.5 else np.arange(len(is_beat))
    chosen = rng.permutation(chosen)[:_FROM_A_TRAIN]
    labels, same = np.where(is_beat[chosen], BEAT, OTHER), np.ones(len(chosen))
    person, source = (np.full(len(chosen), each) for each in who)
    return Examples(features[chosen].astype(np.float32), labels, weight * same, person, source)


def _context(person: _Person, band: tuple[float | None, float | None]) -> DetectorContext:
    x, sfreq, count = band_pass(person.x, person.sfreq, band), person.sfreq, len(person.x)
    types, fast = np.full(count, "eeg"), band_pass(x, sfreq, (1, None))
    white = whiten(fast.mean(axis=1), np.cov(fast), Sensors(types, np.full(count, 1e-12)))
    electrodes, whole = _electrodes(person.directions), np.array([[0, x.shape[1]]])
    ecg: dict[str, Signal] = {}
    if person.ecg is not None:
        ecg["ecg"] = ArraySignal(person.ecg[None], sfreq)
    return DetectorContext(
        ArraySignal(x, sfreq), whole, electrodes.names, types, white.scale, np.ones(count, bool),
        electrodes, ecg, whole[:0], white=white,
    )  # fmt: skip


def _ecg_beats(ecg: Array | None, sfreq: float) -> Array | None:
    """Their sample numbers, if the channel is clear enough to give labels."""
    if ecg is None:
        return None
    beats = find_beats(ecg, sfreq)
    return beats.samples if beats.likeness > 0.93 and beats.height > 6 else None


def _real(rng: np.random.Generator, person: _Person) -> Iterator[Examples]:
    """What the detector itself proposes."""
    context, recording = _context(person, _passband(rng)), person.recording
    far, truth = FarField(context.electrodes, None), _ecg_beats(person.ecg, person.sfreq)
    ecg = next(iter(heartbeat.ecg_leads(context, QUIET)), None)
    witnesses = [None] if ecg is None else [None, ecg]
    trains = [(each, witnesses) for each in heartbeat.from_sensors(context, far, QUIET)]
    if ecg and truth is not None and (proposed := heartbeat.from_ecg(context, far, ecg, QUIET)):
        trains.append((proposed[0], [ecg]))
    for train, witnesses in (each for each in trains if len(each[0].samples) > 1):
        own = find_beats(train.lead.broad, person.sfreq)
        if truth is not None:
            is_beat = _is_near(train.samples, truth, person.sfreq)
        elif not own.are_periodic or own.irregularity > 0.2:
            is_beat = np.zeros(len(train.samples), bool)
        elif recording.person == _HEART_WITHOUT_ECG and own.irregularity < 0.1:
            is_beat = _is_near(train.samples, own.samples, person.sfreq)
        else:
            continue  # it may be a heart, and nothing tells
        is_telling = is_beat.mean() > 0.5 or recording.is_patient and own.likeness > 0.7
        for witness in witnesses:
            field = train.field if rng.random() < 0.8 else FieldFeatures()
            features = beat_features([train._replace(field=field)], witness, _NONE)[0]
            weight = _PATHOLOGY_WEIGHT if is_telling else 0.5
            yield _rows(rng, features, is_beat, weight, (recording.person, recording.source))


class _Stage:
    """A background, in which one source at a time is planted and then read by its best filter."""

    def __init__(self, sensors: Scalp | Coils, x: Array, sfreq: float, who: Who) -> None:
        self.sensors, self.sfreq, self.who = sensors, sfreq, who
        self.far = FarField(sensors.electrodes, sensors.helmet)
        self.x, self.passed = x, band_pass(x, sfreq, BEATS.band)
        self.sizes, self.axes = np.linalg.eigh(np.cov(self.passed))

    def read(self, rng: np.random.Generator, fields: Array, courses: Array) -> tuple[Array, Array]:
        """The trace and the pattern, from channels × sources and sources × samples."""
        # ICA comes near the best filter, and no nearer.
        ridge = self.sizes.mean() * 10 ** rng.uniform(-3, -0.5)
        weights = self.axes @ (fields[:, 0] @ self.axes / (self.sizes + ridge))
        passed, noise = band_pass(courses, self.sfreq, BEATS.band), weights @ self.passed
        height = np.exp(rng.uniform(np.log(3.5), np.log(60 if rng.random() < 0.8 else 600)))
        fields = fields * height * noise.std() / np.abs(weights @ fields @ passed).max()
        lead = noise + weights @ fields @ passed
        pattern = self.passed @ lead + fields @ (passed @ lead)
        return weights @ self.x + weights @ fields @ courses, pattern


def _borrowed(rng: np.random.Generator, courses: list[_Course], stage: _Stage) -> Array:
    """1 × samples, a little faster or slower than it was."""
    trace, sfreq = courses[rng.integers(len(courses))]
    x = _resampled(trace, sfreq * rng.uniform(0.85, 1.15), stage.sfreq)
    start = rng.integers(max(len(x) - stage.x.shape[1], 1))
    return np.resize(x[start:], stage.x.shape[1])[None]


def _heart(rng: np.random.Generator, real: list[_Course], stage: _Stage) -> tuple[Array, Array]:
    """Rows × samples, and the beats' sample numbers."""
    if rng.random() < 0.3:
        course = _borrowed(rng, real, stage)
        return course, find_beats(course[0], stage.sfreq).samples
    courses, times = hearts.heart(rng, stage.x.shape[1], stage.sfreq)
    return courses, times * stage.sfreq


def _planted(
    rng: np.random.Generator, stage: _Stage, real: dict[str, list[_Course]]
) -> Iterator[Examples]:
    n_samples, sfreq = stage.x.shape[1], stage.sfreq
    kinds = ("heart", "periodic", "real discharges", "spikes", "response")
    kind = rng.choice(kinds, p=[0.48, 0.2, 0.08, 0.11, 0.13])
    heart, beats = _heart(rng, real["heart"], stage)
    stimuli = hearts.stimulus_times(rng, n_samples / sfreq) if rng.random() < 0.3 else _NONE
    courses, fields = heart, stage.sensors.brain(rng)[:, None]
    if kind == "heart":
        fields = stage.sensors.heart(rng)[:, : len(heart)]
        stimuli = beats / sfreq + rng.uniform(-0.01, 0.02) if rng.random() < 0.04 else stimuli
    elif kind == "response":
        courses, times = hearts.responses(rng, n_samples, sfreq)
        stimuli = times if rng.random() < 0.6 else _NONE
    elif kind == "real discharges":
        courses = _borrowed(rng, real["discharges"], stage)
    else:
        courses = hearts.discharges(rng, n_samples, sfreq, kind == "periodic")[0]
    if kind != "heart" and rng.random() < (0.1 if stage.sensors.helmet is None else 0.03):
        fields = stage.sensors.heart(rng)[:, :1]  # so that no field alone makes a heart
    if not courses.any():
        return

    # An ECG channel may be absent, loose, or a scalp electrode that is misnamed.
    odds = [0.55, 0.3, 0.11, 0.04] if kind == "heart" else [0.45, 0.25, 0.1, 0.2]
    channel = rng.choice(["none", "heart", "loose", "same"], p=odds)
    held = {"heart": rng.normal(size=len(heart)) @ heart, "same": courses[0]}.get(channel)
    ecg: Lead | None = None
    if channel != "none":
        noise = coloured(rng, n_samples, rng.uniform(0, 0.98))
        if held is None and rng.random() < 0.7:
            noise = _borrowed(rng, real["loose"], stage)[0]
        clear = 0 if held is None else held / held.std() * 10 ** rng.uniform(0.2, 1.7)
        if channel == "same" and kind != "heart":  # with that sensor's own background
            noise = (
                stage.x[np.abs(fields[:, 0]).argmax()] + 0.1 * stage.x.std() * noise / noise.std()
            )
        ecg = lead_of(clear + noise / noise.std(), sfreq)
    if kind == "heart" and held is not None and rng.random() < 0.25:
        # Ear references, SSS and misplaced sensors give a heart other fields.
        fields = fields + rng.uniform(0.5, 3) * rng.normal(size=fields.shape)

    trace, pattern = stage.read(rng, fields, courses)
    lead = lead_of(band_pass(trace, sfreq, _passband(rng)), sfreq)
    by_ecg = ecg is not None and (channel != "heart" or kind == "heart") and rng.random() < 0.5
    samples = beat_peaks((ecg if ecg and by_ecg else lead).sharp, sfreq)
    if rng.random() < 0.2:  # BAD spans and the ends of trials interrupt a train
        period = rng.uniform(2, 10) * sfreq
        samples = samples[samples % period > rng.uniform(0.3, 1.2) * sfreq]
    if len(samples) > 1:
        field = stage.far.describe(pattern) if rng.random() < 0.88 else FieldFeatures()
        features = beat_features([Train(lead, samples, field)], ecg, np.sort(stimuli) * sfreq)[0]
        is_beat = _is_near(samples, beats, sfreq) & (kind == "heart")
        yield _rows(rng, features, is_beat, 1 if kind == "heart" else _PATHOLOGY_WEIGHT, stage.who)


def _courses(people: list[_Person]) -> dict[str, list[_Course]]:
    """Clear ECGs, loose ones, and the strongest component of periodic discharges."""
    found: dict[str, list[_Course]] = {"heart": [], "loose": [], "discharges": []}
    for person in people:
        if person.ecg is not None:
            trace = _Course(band_pass(person.ecg, person.sfreq, (0.5, 45)), person.sfreq)
            if _ecg_beats(person.ecg, person.sfreq) is not None:
                found["heart"].append(trace)
            elif find_beats(person.ecg, person.sfreq).height < 4:
                found["loose"].append(trace)
        if person.recording.pattern in ("gpd", "lpd"):
            x = band_pass(person.x - person.x.mean(axis=0), person.sfreq, (0.5, 45))
            axes = np.linalg.eigh(np.cov(band_pass(x, person.sfreq, (3, 30))))[1]
            found["discharges"].append(_Course(axes[:, -1] @ x, person.sfreq))
    return found


def _seconds(rng: np.random.Generator) -> float:
    return float(rng.choice([6, 10, 20, 30], p=[0.08, 0.17, 0.45, 0.3]))


def _meg_stages(rng: np.random.Generator, recordings: Path) -> Iterator[_Stage]:
    room = mne.io.read_raw(recordings / "neuromag" / "141027_cropped_90Hz_raw.fif")
    neuromag, ctf = map(mne.channels.read_meg_canonical_info, ("neuromag", "ctf275"))
    for number in range(96):
        kind = ("mag", "grad", "axial")[number % 3]
        rows = np.arange(0, ctf["nchan"], 2) if kind == "axial" else mne.pick_types(neuromag, kind)
        coils = coils_of(rng, mne.pick_info(ctf if kind == "axial" else neuromag, rows))
        sfreq, noise = float(rng.choice(_RATES)), None
        if kind != "axial" and number % 4 == 0:
            sfreq, noise = room.info["sfreq"], coils.projector @ room.get_data(kind)
            noise = band_pass(noise, sfreq, (1, None))
        n_samples = round(_seconds(rng) * sfreq) if noise is None else noise.shape[1]
        x = simulated_background(rng, coils, n_samples)
        x += 0 if noise is None else noise / noise.std()
        yield _Stage(coils, x, sfreq, ("simulated", "simulated"))


def examples(recordings: Path) -> Examples:
    rng, found = np.random.default_rng(0), list[Examples]()
    chosen = [each for each in everyone(recordings) if each.trainable and not each.sealed]
    people = list(filter(None, map(_person, chosen)))
    real = _courses(people)
    for person in people:
        recording = person.recording
        has_labels = person.ecg is not None or recording.person == _HEART_WITHOUT_ECG
        for turn in range(5 if has_labels else 1):
            found += _real(rng, _varied(rng, person, (60, 10, 40, 20, 50)[turn]))
        for _ in range(1 if recording.source == "children" else 3):
            part = _varied(rng, person, _seconds(rng))
            who = recording.person, recording.source
            stage = _Stage(Scalp(_electrodes(part.directions)), part.x, part.sfreq, who)
            found += [rows for _ in range(36) for rows in _planted(rng, stage, real)]
    for stage in _meg_stages(rng, recordings):
        found += [rows for _ in range(32) for rows in _planted(rng, stage, real)]
    return joined(found)
