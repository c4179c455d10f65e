"""Examples for the model that tells what a component looks like.

Most are simulated: a time course and a topography that suit a class. The rest are components of
real EEG, model-labelled by ICLabel, or as discharges where the recording's authors found those.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import megviewer
from megviewer.analysis.spectra import welch
from megviewer.cleaning.classify.classes import ANY_BRAIN, EPILEPTIFORM, OTHER
from megviewer.cleaning.naming.features import Features, Rhythm, Shape, rhythm_of, shape_of
from megviewer.cleaning.naming.topography import Field, FieldReader, HelmetReader, ScalpReader
from megviewer.signals.core.base import Array
from megviewer.signals.dsp.filters import Band, band_pass
from megviewer.task import QUIET
from megviewer.workspace.classification.sensors import FittedSensors
from simulations.people import RealRecording, everyone
from training.component_sources import (
    Courses,
    Fields,
    Generator,
    HelmetFields,
    ScalpFields,
    caps,
    helmets,
    log_uniform,
    unit,
)
from training.forests import Examples, joined

SETTINGS = {"n_estimators": 36, "max_leaf_nodes": 450, "min_samples_leaf": 3, "max_features": 0.4}
_COURSES_A_KIND, _FIELDS_A_KIND, _EXAMPLES_A_WEIGHT = 260, 45, 150
_VARIED = ("background", "discharges", "muscle")  # these get three times as many
# A trace of a few seconds has no measurable course, and some classes cannot be told without one.
_NO_COURSE, _WITHOUT_COURSE, _BY_COURSE = shape_of(np.zeros(1), 1), 0.3, (EPILEPTIFORM, "cardiac")
_REAL_WEIGHT = 3.0
_CHILDREN = 24  # more would drown the other sources, and take too long

# Class, time courses, topographies, and how much it counts in EEG, in MEG and without positions.
_RECIPES = (
    (ANY_BRAIN, "background background rhythm", "dipole dipole dipole frontal", 20, 9, 0),
    (ANY_BRAIN, "delta delta seizure", "dipole frontal", 7, 3, 0),
    (ANY_BRAIN, "delta", "vertical", 2, 1, 0),
    (ANY_BRAIN, "rhythm seizure", "patch", 2, 0.5, 0),
    (EPILEPTIFORM, "discharges", "dipole dipole frontal", 9, 6, 0),
    (EPILEPTIFORM, "discharges", "several patch vertical", 4, 1, 0),
    (EPILEPTIFORM, "polyspikes", "dipole frontal several patches", 4, 1, 0),
    (EPILEPTIFORM, "discharges", "lone chest random", 1.5, 0, 2),
    ("muscle", "muscle muscle muscle muscle bursts", "patch", 26, 5, 0),
    ("muscle", "muscle", "patches", 8, 0, 0),
    ("muscle", "bursts", "random several", 1, 0, 1.5),
    ("sensor", "pops pops wander wander white glitch", "lone", 14, 5, 3),
    ("sensor", "pops", "leaky", 5, 1, 0),
    ("sensor", "background tones muscle", "lone", 0, 2, 0),
    ("ocular", "blinks", "vertical", 8, 3, 0),
    ("ocular", "gaze gaze roving glances", "sideways sideways vertical", 10, 3, 0),
    ("ocular", "blinks", "random", 0, 0, 1.5),
    ("cardiac", "beats", "chest", 4, 4, 0),
    ("cardiac", "beats", "random", 0.5, 1, 1.5),
    ("environment", "tones tones rhythm wander background white pops", "room", 0, 8, 0),
    ("environment", "tones rhythm", "random", 0, 2, 0),
    (OTHER, "background white wander", "random random several", 5, 6, 5),
    (OTHER, "rhythm delta seizure tones", "random", 2, 0, 4),
    (OTHER, "background rhythm delta", "lone", 1, 0, 2),
    (OTHER, "glitch wander pops", "dipole several chest random", 4, 2, 2),
    (OTHER, "white", "dipole", 0.5, 1, 0),
    (OTHER, "background", "chest", 0.5, 0, 0),
    (OTHER, "gaze roving muscle", "random", 1, 1, 1.5),
)


def _recorded(courses: Courses, x: Array) -> tuple[Array, Band]:
    """With mains and filters, of which the file may not tell. The band is what it does tell."""
    rng, sfreq = courses.rng, courses.sfreq
    low = rng.choice([1, 1, 1, 1, 1, 1, 0.5, 2, 0])
    passed: Band = (low or None, None)
    if rng.random() < 0.06:
        low = rng.choice([1, 4, 8, 13, 30])
        passed = low, min(low * rng.uniform(1.5, 8), 0.45 * sfreq)
    elif rng.random() < 0.25:
        passed = passed[0], min(rng.choice([30, 35, 40, 45, 70]), 0.45 * sfreq)
    x = unit(band_pass(x, sfreq, passed))
    if rng.random() < 0.2 and sfreq > 120 and not passed[1]:
        x += rng.uniform(0, 1) * unit(np.sin(2 * np.pi * rng.choice([50, 60]) * courses.times))
    is_told = passed[1] is None or passed[1] < 30 or rng.random() < 0.5
    return x + 0.003 * courses.noise(1.0), passed if is_told else (passed[0], None)


def _course(rng: Generator, kind: str) -> tuple[Rhythm, Shape]:
    sfreq = rng.choice([90, 128, 128, 160, 200, 250, 250, 400])
    courses = Courses(rng, sfreq, rng.choice([10, 20, 30, 50, 50, 80]))
    own, rest = getattr(courses, kind)(), courses.background()
    if rng.random() < 0.4:
        rest += rng.uniform(0, 1) * unit(
            courses.muscle() if rng.random() < 0.5 else courses.white()
        )
    # As a fit sees them, the source holds half of the power or more.
    own, rest = (x / (band_pass(x, sfreq, (1, None)).std() or 1) for x in (own, rest))
    x, passed = _recorded(courses, own + log_uniform(rng, 0.05, 1) * rest)
    return rhythm_of(welch([x[None]], sfreq), 0, passed), shape_of(x, sfreq)


def _impure(fields: Fields, kind: str) -> Array:
    """No fit is perfect."""
    rng = fields.rng
    x = getattr(fields, kind)() + log_uniform(rng, 0.02, 0.4) * fields.several()
    return x + log_uniform(rng, 0.01, 0.3) * fields.random()


def _topographies(rng: Generator) -> list[dict[str, list[Field]]]:
    """By kind: for EEG, for MEG, and for channels without positions."""
    eeg, meg, unplaced = (defaultdict[str, list[Field]](list) for _ in range(3))
    kinds = sorted({kind for recipe in _RECIPES for kind in recipe[2].split()})
    for cap in caps(rng):
        fields, reader = ScalpFields(rng, cap), ScalpReader(cap)
        for kind in (each for each in kinds if each != "room"):
            eeg[kind] += [
                reader.read(cap.wiring @ _impure(fields, kind)) for _ in range(_FIELDS_A_KIND)
            ]
    for helmet in helmets():
        in_meg = HelmetFields(rng, helmet)
        seen = HelmetReader([""] * (helmet.columns.max() + 1), helmet)
        room = np.linalg.qr(np.transpose([in_meg.room() for _ in range(5)]))[0]
        for kind in kinds:
            for n in range(_FIELDS_A_KIND):
                x, pattern = _impure(in_meg, kind), np.zeros(helmet.columns.max() + 1)
                if n % 4 == 0 and kind != "room":  # after the file's projectors
                    x -= room @ (room.T @ x)
                pattern[helmet.columns] = x * in_meg.scale
                meg[kind].append(seen.read(pattern))
    for _ in range(10 * _FIELDS_A_KIND):
        count = round(log_uniform(rng, 2, 130))
        plain, x = FieldReader([""] * count, np.ones(count)), unit(rng.standard_normal(count))
        unplaced["random"].append(plain.read(x**3 if rng.random() < 0.2 else x))
        unplaced["random"].append(Field() if rng.random() < 0.5 else plain.read(x))
        if count >= 8:
            unplaced["lone"].append(plain.read(np.eye(count)[0] + log_uniform(rng, 0.02, 0.4) * x))
    return [eeg, meg, unplaced]


def _rows(
    vectors: list[Array], labels: list[str], weights: Array, who: str, where: str
) -> Examples:
    named = (np.full(len(labels), each) for each in (who, where))
    return Examples(np.array(vectors, np.float32), np.array(labels), weights, *named)


def courses_of(kind: str) -> list[tuple[Rhythm, Shape]]:
    rng = np.random.default_rng(list(kind.encode()))
    return [_course(rng, kind) for _ in range(_COURSES_A_KIND * (3 if kind in _VARIED else 1))]


def simulated_examples() -> Examples:
    rng, vectors, labels = np.random.default_rng(0), [], []
    courses = {kind: courses_of(kind) for kind in {k for row in _RECIPES for k in row[1].split()}}
    for system, bank in enumerate(_topographies(np.random.default_rng(1))):
        for name, course_kinds, field_kinds, *weights in _RECIPES:
            possible = [kind for kind in field_kinds.split() if kind in bank]
            for _ in range(round(weights[system] * _EXAMPLES_A_WEIGHT)):
                some, fields = courses[rng.choice(course_kinds.split())], bank[rng.choice(possible)]
                (rhythm, shape), label = some[rng.integers(len(some))], name
                if system == 0 and name not in _BY_COURSE and rng.random() < _WITHOUT_COURSE:
                    shape = _NO_COURSE
                if name in (ANY_BRAIN, "muscle") and not rhythm.has_slope:
                    label = OTHER  # a narrow band cannot tell them apart
                vectors.append(Features(rhythm, shape, fields[rng.integers(len(fields))]).vector)
                labels.append(label)
    return _rows(vectors, labels, np.ones(len(labels)), "simulated", "simulated")


def _holds_discharges(parts: megviewer.Decomposition, sfreq: float) -> Array:
    """For each component, whether its power rises threefold at the recording's largest waves."""
    traces = parts.sources()
    sharp = band_pass(parts.patterns @ traces, sfreq, (2, 20)).std(axis=0)
    largest = sharp > np.quantile(sharp, 0.9)
    return (traces[:, largest] ** 2).mean(axis=1) > 3 * (traces[:, ~largest] ** 2).mean(axis=1)


def _real(recording: RealRecording) -> Iterator[Examples]:
    work = megviewer.open(recording.opened())
    for method in ("ica", "sobi"):
        parts = work.decompose(method)
        model = parts._model
        theirs, sfreq = work._model.now.prediction(model).probabilities, model.state.signal.sfreq
        traces, sensors = parts.sources(), FittedSensors(model, model.state.recording, QUIET)
        spectrum, rows = welch([traces], sfreq), list[tuple[Array, str, float]]()
        discharges = _holds_discharges(parts, sfreq) & (recording.pattern in ("gpd", "lpd"))
        for k, chances in enumerate(theirs):
            rhythm, shape = rhythm_of(spectrum, k, model.band), shape_of(traces[k], sfreq)
            features = Features(rhythm, shape, sensors.field(k))
            if discharges[k]:
                chances = {EPILEPTIFORM: 1.0}
            elif recording.is_patient:  # ICLabel takes slow waves and discharges for artefacts
                is_plain = recording.pattern in ("grda", "lrda", "other")
                sure = {n: p for n, p in chances.items() if p > 0.9 or n in (ANY_BRAIN, OTHER)}
                chances = sure if is_plain else {}
            if features.field.source.focus > 0.5:  # on a sparse cap it overlooks lone electrodes
                chances = {n: p for n, p in chances.items() if n not in (ANY_BRAIN, OTHER)}
            # Squared, so that it counts most where it is sure.
            likely = {name: p**2 for name, p in chances.items() if p > 0.3 and name != "line"}
            rows += [(features.vector, *each) for each in likely.items()]
            short = replace(features, shape=_NO_COURSE).vector
            rows += [
                (short, n, _WITHOUT_COURSE * p) for n, p in likely.items() if n not in _BY_COURSE
            ]
        if rows:
            vectors, labels, weights = map(list, zip(*rows, strict=True))
            weighted = _REAL_WEIGHT * np.array(weights)
            yield _rows(vectors, labels, weighted, recording.person, recording.source)


def learnt_from(recordings: Path) -> list[RealRecording]:
    usable = [each for each in everyone(recordings) if each.trainable and not each.sealed]
    children = [each for each in usable if each.source == "children"][:_CHILDREN]
    return children + [e for e in usable if e.source in ("clinical", "motor-imagery", "arithmetic")]


def real_examples(recordings: Path) -> Examples:
    found = joined([rows for each in learnt_from(recordings) for rows in _real(each)])
    # On caps sparser than those it learnt from, ICLabel's `other` often means only doubt.
    return found._replace(weights=found.weights / np.where(found.labels == OTHER, 3, 1))


def examples(recordings: Path) -> Examples:
    return joined([simulated_examples(), real_examples(recordings)])
