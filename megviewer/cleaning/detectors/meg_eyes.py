"""Blinks in MEG: the waves of a beamformer on the eyes, each scored by its course and its field."""

import numpy as np
import scipy

from megviewer.cleaning.detectors.context import DetectorContext
from megviewer.cleaning.detectors.eye_events import BLINK_WORDS, Judged, judged
from megviewer.cleaning.detectors.eye_fields import FieldModel, field_model
from megviewer.cleaning.detectors.helmet import Helmet
from megviewer.cleaning.detectors.waves import (
    CORE,
    RATE,
    Lead,
    Waves,
    among_like,
    amounts_in,
    in_ticks,
    lead_of,
    waves_of,
)
from megviewer.methods.pulses import BLINK_BAND
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Buffered, Ranges, Signal, Topography
from megviewer.signals.removal.spatial import Mixed
from megviewer.task import Task

MODEL = "meg_blinks"
_WORDS = {**BLINK_WORDS, "field": ("its field is the eyes'", "its field could be the brain's")}
_AT_REST = 0.7  # of the time, the eyes are taken to be still


def _whitener(x: Array) -> Array:
    """Symmetric, from dimensions × ticks. The weaker half is not raised, nor all from few ticks."""
    powers, axes = np.linalg.eigh(x @ x.T)
    floor = np.median(powers) + powers.sum() / x.shape[1]
    return axes / np.sqrt(powers / floor + 1) @ axes.T


def _resting_whitener(model: FieldModel, x: Array) -> Array:
    """Against the background of dimensions × ticks, with the blinks kept out of it."""
    whitener = _whitener(x)
    lead = model.eyes.sum(axis=0) @ whitener @ whitener @ x
    unrest = scipy.ndimage.uniform_filter1d(np.abs(lead), 2 * CORE)
    resting = x[:, unrest <= np.quantile(unrest, _AT_REST)]
    return _whitener(resting) if resting.any() else whitener


def _with_fields(lead: Lead, traces: Array, model: FieldModel) -> Waves | None:
    """`traces` is the model's dimensions × ticks."""
    if (waves := waves_of(lead)) is not None:
        fields = amounts_in(traces, lead, waves)[0]
        waves.features["field"] = numbers = model.features(fields)
        waves.features["like"] = among_like(waves, fields, [numbers])
    return waves


def waves_in(model: FieldModel, reduced: Signal, good_segments: Ranges, task: Task) -> Waves | None:
    """Of a signal in the model's dimensions."""
    traces = in_ticks(reduced, BLINK_BAND, task)
    is_good = spans.contains(good_segments, np.arange(traces.shape[1]) * reduced.sfreq // RATE, 1)
    if not traces[:, is_good].any():
        return None
    whitener = _resting_whitener(model, traces[:, is_good])
    model, traces = model.whitened(whitener), whitener @ traces
    blink = model.eyes.sum(axis=0)
    lead = lead_of(Buffered(Mixed(reduced, blink[None] @ whitener)), task, blink @ traces)
    return _with_fields(lead, traces, model)


def waves_of_source(model: FieldModel, trace: Signal, field: Array, task: Task) -> Waves | None:
    """Of a signal with one channel, whose field is given in the model's dimensions."""
    lead = lead_of(trace, task)
    return _with_fields(lead, np.outer(field, lead.narrow), model) if field.any() else None


def judge_blinks(context: DetectorContext, task: Task) -> Judged | None:
    if context.helmet is None:
        return None
    model = field_model(context.helmet)
    weights = np.zeros((len(model.reduce), len(context.names)))
    weights[:, context.helmet.columns] = model.reduce
    waves = waves_in(model, Buffered(Mixed(context.signal, weights)), context.good_segments, task)
    return waves and judged(waves, MODEL, _WORDS)


def judge_component(
    trace: Signal, topography: Topography, helmet: Helmet, task: Task
) -> Judged | None:
    """The blinks of one component. Its topography has a value for each fitted channel."""
    model = field_model(helmet)
    waves = waves_of_source(model, trace, model.reduce @ topography[helmet.columns], task)
    return waves and judged(waves, MODEL, _WORDS)
