"""Examples for the model of blinks in MEG. Every blink in them is simulated.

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
from megviewer.cleaning.detectors.meg_eyes import waves_in, waves_of_source
from megviewer.cleaning.detectors.waves import Waves
from megviewer.signals.core.base import Array, ArraySignal
from megviewer.signals.dsp.filters import band_pass
from megviewer.task import QUIET
from training.forests import Examples, joined
from training.meg_scenes import Generator, Scene, Source, helmet_with, helmets, log_uniform

SETTINGS = {"n_estimators": 60, "max_leaf_nodes": 400, "min_samples_leaf": 3, "max_features": 0.3}
_SCENES_A_HELMET = 110
_SAMPLE, _EYES_STILL = "neuromag/sample_audvis_24s_raw.fif", ((4.8, 13.0), (16.2, 21.2))  # s
_EMPTY_ROOM = "neuromag/141027_cropped_90Hz_raw.fif"
_MOST_OF_A_CLASS = 25  # waves from one scene
_BLINK_WEIGHT = 1.5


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


def _labelled(waves: Waves, sfreq: float, blinks: Array, rng: Generator) -> tuple[Array, Array]:
    """The numbers of the waves to learn from, and for each wave whether it is a blink's peak."""
    is_blink = is_unclear = np.zeros(len(waves.samples), bool)
    if len(blinks):
        apart = np.abs(waves.samples[:, None] / sfreq - blinks[:, 0]) / blinks[:, 1]
        is_near = apart.min(axis=1) < 0.4
        sign = np.sign(waves.heights[is_near].sum())
        is_blink = is_near & (np.sign(waves.heights) == sign)
        is_unclear = ~is_blink & (apart.min(axis=1) < 1) & (np.sign(waves.heights) == sign)
    # The large waves are those that could be mistaken.
    order = np.argsort(-waves.features["size"][:, 0] + rng.normal(0, 0.5, len(is_blink)))
    classes = is_blink, ~is_blink & ~is_unclear
    return np.concatenate([order[each[order]][:_MOST_OF_A_CLASS] for each in classes]), is_blink


def _planted(source: Source, model: FieldModel, peak: float) -> Array:
    """Dimensions × samples, with this RMS over the dimensions at a typical peak."""
    field = model.reduce @ source.field
    top = 1 if len(source.blinks) else np.abs(source.trace).max() or 1
    return np.outer(field / np.sqrt((field**2).mean()), source.trace * peak / top)


def _recording(scene: Scene, model: FieldModel, x: Array) -> tuple[Waves | None, Array]:
    """From a background of dimensions × samples: the waves, and the planted blinks."""
    rng, sfreq, blinks = scene.rng, round(1 / scene.times[1]), np.zeros((0, 3))
    x = x / band_pass(x, sfreq, (1, 10)).std()
    kinds = (
        (scene.blinks, 0.65, 1.2, 25), (scene.pathology, 0.55, 2, 25), (scene.pathology, 0.2, 2, 15),
        (scene.response, 0.25, 1, 8), (scene.heart, 0.6, 0.5, 10), (scene.gaze, 0.25, 0.5, 8),
        (scene.disturbance, 0.25, 2, 40), (scene.room, 0.4, 0.3, 10),
    )  # fmt: skip
    for make, chance, smallest, largest in kinds:
        if rng.random() < chance:
            source = make()
            x = x + rng.choice([-1, 1]) * _planted(
                source, model, log_uniform(rng, smallest, largest)
            )
            blinks = np.r_[blinks, source.blinks]
    signal = ArraySignal(_filtered(x, sfreq, rng), sfreq)
    return waves_in(model, signal, signal.segments, QUIET), blinks


def _component(scene: Scene, model: FieldModel) -> tuple[Waves | None, Array]:
    """One source as a decomposition gives it, with some of the brain in its trace and its field."""
    rng, sfreq = scene.rng, round(1 / scene.times[1])
    makers = scene.blinks, scene.pathology, scene.response, scene.disturbance, scene.gaze
    source = makers[rng.choice(5, p=[0.35, 0.35, 0.1, 0.1, 0.1])]()
    own, other = (model.reduce @ each for each in (source.field, scene.cortex(5).sum(axis=0)))
    field = own / np.linalg.norm(own) + rng.uniform(0, 0.35) * other / np.linalg.norm(other)
    noise = log_uniform(rng, 0.01, 0.15) * scene.noise(1, lambda f: (f + 0.5) ** -0.5)
    trace = source.trace / (np.abs(source.trace).max() or 1) + noise
    signal = ArraySignal(_filtered(trace, sfreq, rng), sfreq)
    return waves_of_source(model, signal, field, QUIET), source.blinks


def _examples_of(helmet: Helmet, real: Array | None, who: str, rng: Generator) -> Examples | None:
    sfreq = rng.choice([60, 100, 100, 150, 200])
    scene = Scene(helmet, np.arange(rng.choice([8, 20, 30, 40]) * sfreq) / sfreq, rng)
    model = field_model(helmet)
    if real is None and rng.random() < 0.2:
        waves, blinks = _component(scene, model)
    else:
        x = _background(scene, model) if real is None else _stretch(real, scene)
        if who == "empty room":
            x = x / x.std() + rng.uniform(0.3, 3) * _background(scene, model)
        waves, blinks = _recording(scene, model, x)
    if waves is None:
        return None
    chosen, is_blink = _labelled(waves, sfreq, blinks, rng)
    source = "simulated" if real is None else "neuromag"
    return Examples(
        as_matrix(waves.features),
        np.where(is_blink, EYES, "other"),
        np.where(is_blink, _BLINK_WEIGHT, 1),
        *(np.full(len(is_blink), name) for name in (who, source)),
    ).where(chosen)


def examples(recordings: Path, seed: int = 0, scenes: int = _SCENES_A_HELMET) -> Examples:
    rng = np.random.default_rng(seed)
    settings: list[tuple[Helmet, Array | None, str, int]] = [
        *((each, None, "simulated", scenes) for each in helmets(recordings, rng)),
        *((*each, "sample", scenes) for each in _real(recordings / _SAMPLE, _EYES_STILL)),
        *(
            (*each, "empty room", scenes // 3)
            for each in _real(recordings / _EMPTY_ROOM, ((0, 10),))
        ),
    ]
    found = (
        _examples_of(helmet, real, who, rng)
        for helmet, real, who, count in settings
        for _ in range(count)
    )
    return joined([each for each in found if each is not None])
