"""Examples for the models of blinks and of gaze shifts in MEG. Every eye movement is simulated.

The backgrounds are simulated heads, and the stretches of one real recording in which the person
did not blink. That recording's real blinks are left for the tests.
"""

from fractions import Fraction
from pathlib import Path

import mne
import numpy as np
import scipy

from megviewer.cleaning.detectors.eye_events import EYES, as_matrix
from megviewer.cleaning.detectors.eye_fields import FieldModel, field_model
from megviewer.cleaning.detectors.helmet import Helmet
from megviewer.cleaning.detectors.meg_eyes import waves_in
from megviewer.cleaning.detectors.waves import Waves
from megviewer.signals.core.base import Array, ArraySignal
from megviewer.signals.dsp.filters import band_pass
from megviewer.task import QUIET
from training.forests import Examples, joined
from training.meg_scenes import Generator, Scene, Source, helmet_with, helmets, log_uniform

_SAMPLE, _EYES_STILL = "neuromag/sample_audvis_24s_raw.fif", ((4.8, 13.0), (16.2, 21.2))  # s
_ROOM = "neuromag/141027_cropped_90Hz_raw.fif"
_MOST_OF_A_CLASS = 25  # waves from one scene
_EYES_WEIGHT = 0.7  # a brain wave that is taken costs more than a blink that is left
BOOSTING = {
    "boosted": True, "max_depth": 6, "max_leaf_nodes": 24, "min_samples_leaf": 30,
    "learning_rate": 0.07, "l2_regularization": 5, "max_features": 0.3,
}  # fmt: skip


def _real(path: Path, stretches: tuple[tuple[float, float], ...]) -> list[tuple[Helmet, Array]]:
    """For all sensors and each type: the helmet, and its dimensions × samples at 100 Hz."""
    raw = mne.io.read_raw(path, preload=True).pick("meg")
    raw.info["bads"] = ["MEG 2443"] if "MEG 2443" in raw.ch_names else []
    raw.filter(0.3, None).resample(100)
    x = np.hstack([raw.get_data(tmin=start, tmax=stop) for start, stop in stretches])
    found = [helmet_with(raw.info, kind) for kind in (True, "mag", "grad")]
    return [(each, field_model(each).reduce @ x[each.columns]) for each in found]


def _stretch(real: Array, scene: Scene) -> Array:
    """Dimensions × the scene's samples, from anywhere in the real ones at 100 Hz."""
    ratio = Fraction(round(1 / scene.times[1]), 100)
    x = scipy.signal.resample_poly(real, ratio.numerator, ratio.denominator, 1, padtype="line")
    start, n = scene.rng.integers(x.shape[1]), len(scene.times)
    return np.pad(x, ((0, 0), (0, start + n)), "reflect")[:, start : start + n]


def _background(scene: Scene, model: FieldModel) -> Array:
    """Dimensions × samples: cortex with some rhythms, and sensor noise."""
    rng, slope = scene.rng, scene.rng.uniform(0.3, 0.9)
    traces = scene.noise(70, lambda f: (f + 0.5) ** -slope)
    for k, hertz in enumerate(rng.uniform([4, 8, 8], [8, 11, 12])):
        traces[k] = rng.uniform(0, 5) * scene.noise(1, lambda f, at=hertz: np.exp(-((f - at) ** 2)))
    x = model.reduce @ scene.cortex(len(traces)).T @ traces
    return x / x.std() + log_uniform(rng, 0.02, 0.5) * rng.standard_normal(x.shape)


def _filtered(x: Array, sfreq: float, rng: Generator) -> Array:
    """As an amplifier or a user may have left it."""
    low, high = rng.choice([0, 0, 0, 0.1, 0.5, 1, 1, 2, 3]), rng.choice([0, 0, 0, 40, 30, 15])
    if low and rng.random() < 0.2:
        x, low = scipy.signal.lfilter(*scipy.signal.butter(1, low / 2, "high", fs=sfreq), x), 0
    band = low or None, high if 0 < high < 0.4 * sfreq else None
    return band_pass(x, sfreq, band) if any(band) else x


def _labelled(
    waves: Waves, sfreq: float, events: Array, one_sign: bool, rng: Generator
) -> tuple[Array, Array]:
    """The numbers of the waves to learn from, and for each wave whether it is an event's peak.

    `events` has each one's peak and width in s.
    """
    apart = np.abs(waves.samples[:, None] / sfreq - events[:, 0]) / events[:, 1]
    apart = apart.min(axis=1, initial=np.inf)
    if one_sign:  # the other is a filter's rebound
        apart[waves.heights * waves.heights[apart < 0.4].sum() <= 0] = np.inf
    # The large waves are those that could be mistaken.
    order = np.argsort(-waves.features["size"][:, 0] + rng.normal(0, 0.5, len(apart)))
    is_event = apart < 0.4
    others = order[apart[order] > 1]
    peaks = rng.permutation(np.flatnonzero(is_event))
    return np.r_[peaks[:_MOST_OF_A_CLASS], others[:_MOST_OF_A_CLASS]], is_event


def _of_unit_size(source: Source, model: FieldModel) -> tuple[Array, Array]:
    """Its field in the model's dimensions with an RMS of 1, and its trace with peaks of about 1."""
    field = model.reduce @ source.field
    top = 1 if len(source.blinks) + len(source.shifts) else np.abs(source.trace).max() or 1
    return field / np.sqrt((field**2).mean()), source.trace / top


def _recording(
    scene: Scene, model: FieldModel, x: Array, sideways: bool
) -> tuple[Array, Array, list[Source]]:
    """From a background of dimensions × samples: traces, their weights, and what was planted."""
    rng, planted = scene.rng, []
    x = x / band_pass(x, 1 / scene.times[1], (1, 10)).std()
    kinds = (  # each with its chance, and its least and greatest size
        (scene.blinks, 0.35 if sideways else 0.65, 1, 25),
        (scene.gaze, 0.65 if sideways else 0.25, 0.7, 12),
        (scene.pathology, 0.55, 1.5, 25),
        (scene.pathology, 0.2, 1.5, 15),
        (scene.response, 0.25, 1, 8),
        (scene.heart, 0.6, 0.3, 4),
        (scene.disturbance, 0.25, 2, 40),
        (scene.room, 0.4, 0.3, 6),
    )
    for make, chance, least, greatest in kinds:
        if rng.random() < chance:
            planted.append(make())
            size = rng.choice([-1, 1]) * log_uniform(rng, least, greatest)
            x = x + size * np.outer(*_of_unit_size(planted[-1], model))
    return x, np.eye(len(x)), planted


def _component(scene: Scene, model: FieldModel) -> tuple[Array, Array, list[Source]]:
    """The same for a source as a decomposition gives it, with some brain in its trace and field."""
    rng = scene.rng
    makers = scene.blinks, scene.gaze, scene.pathology, scene.response, scene.disturbance
    source = makers[rng.choice(5, p=[0.25, 0.2, 0.35, 0.1, 0.1])]()
    field, trace = _of_unit_size(source, model)
    other = model.reduce @ scene.cortex(5).sum(axis=0)
    field += rng.uniform(0, 0.35) * other / other.std()
    noise = log_uniform(rng, 0.01, 0.15) * scene.noise(1, lambda f: (f + 0.5) ** -0.5)
    return trace + noise, field[:, None], [source]


def _examples_of(
    helmet: Helmet, real: Array | None, who: str, sideways: bool, rng: Generator
) -> Examples | None:
    sfreq = rng.choice([60, 100, 100, 150, 200])
    scene = Scene(helmet, np.arange(rng.choice([8, 20, 30]) * sfreq) / sfreq, rng)
    model = field_model(helmet)
    if real is None and rng.random() < 0.2:
        x, weights, planted = _component(scene, model)
    else:
        x = _background(scene, model) if real is None else _stretch(real, scene)
        if who == "empty room":
            x = x / x.std() + rng.uniform(0.3, 3) * _background(scene, model)
        x, weights, planted = _recording(scene, model, x, sideways)
    signal = ArraySignal(_filtered(x, sfreq, rng), sfreq)
    if (waves := waves_in(signal, weights, model, sideways, QUIET)) is None:
        return None
    events = np.vstack([np.zeros((0, 2)), *(s.shifts if sideways else s.blinks for s in planted)])
    chosen, is_event = _labelled(waves, sfreq, events, not sideways, rng)
    source = "simulated" if real is None else "neuromag"
    return Examples(
        as_matrix(waves.features),
        np.where(is_event, EYES, "other"),
        np.where(is_event, _EYES_WEIGHT, 1),
        *(np.full(len(is_event), name) for name in (who, source)),
    ).where(chosen)


def eye_examples(recordings: Path, sideways: bool, scenes: int) -> Examples:
    """Of blinks, or with `sideways` of gaze shifts, from so many scenes for each helmet."""
    rng = np.random.default_rng(0)
    person, room = _real(recordings / _SAMPLE, _EYES_STILL), _real(recordings / _ROOM, ((0, 10),))
    settings: list[tuple[Helmet, Array | None, str, int]] = [
        *((each, None, "simulated", scenes) for each in helmets(recordings, rng)),
        *((*each, "sample", scenes) for each in person),
        *((*each, "empty room", scenes // 3) for each in room),
    ]
    found = (
        _examples_of(helmet, real, who, sideways, rng)
        for helmet, real, who, count in settings
        for _ in range(count)
    )
    return joined([each for each in found if each is not None])
