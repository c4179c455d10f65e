"""Blinks and gaze shifts in MEG: the waves of a beamformer on the eyes, each scored on its own."""

import numpy as np

from megviewer.cleaning import forest
from megviewer.cleaning.detectors.context import DetectorContext
from megviewer.cleaning.detectors.eye_events import BLINK_WORDS, Judged, judged
from megviewer.cleaning.detectors.eye_fields import FieldModel, field_model
from megviewer.cleaning.detectors.gaze import GAZE_WORDS, steps
from megviewer.cleaning.detectors.helmet import Helmet
from megviewer.cleaning.detectors.waves import (
    Waves,
    among_like,
    amounts_in,
    in_ticks,
    lead_of,
    waves_of,
)
from megviewer.methods.pulses import BLINK_BAND
from megviewer.signals.core.base import Array, Buffered, Signal, Topography
from megviewer.signals.removal.spatial import Mixed
from megviewer.task import Task

_FIELD = "its field is the eyes'", "its field could be the brain's"


def waves_in(
    signal: Signal, weights: Array, model: FieldModel, sideways: bool, task: Task
) -> Waves | None:
    """Possible blinks, or with `sideways` gaze shifts, with all their features.

    `weights` turn the signal's channels into the model's dimensions.
    """
    usual = (model.glance if sideways else model.blink).sum(axis=0)
    band = (None, BLINK_BAND[1]) if sideways else BLINK_BAND
    if signal.n_channels < len(weights):
        traces = weights @ in_ticks(signal, band, task)
    else:
        traces = in_ticks(Mixed(signal, weights), band, task)
    traces = steps(traces) if sideways else traces
    lead = lead_of(Buffered(Mixed(signal, usual[None] @ weights)), task, usual @ traces)
    if (waves := waves_of(lead)) is not None:
        fields = amounts_in(traces, lead, waves)[0]
        waves.features["field"] = numbers = model.features(fields)
        waves.features["like"] = among_like(waves, fields, [numbers])
    return waves


def _judged(
    signal: Signal, weights: Array, model: FieldModel, sideways: bool, task: Task
) -> Judged | None:
    if (waves := waves_in(signal, weights, model, sideways, task)) is None:
        return None
    name, words = ("meg_gaze", GAZE_WORDS) if sideways else ("meg_blinks", BLINK_WORDS)
    return judged(waves, forest.load(name), {**words, "field": _FIELD})


def judge(context: DetectorContext, task: Task, sideways: bool = False) -> Judged | None:
    """The blinks, or with `sideways` the gaze shifts. None without MEG, or without any wave."""
    if context.helmet is None:
        return None
    model = field_model(context.helmet)
    weights = np.zeros((len(model.reduce), len(context.names)))
    weights[:, context.helmet.columns] = model.reduce
    return _judged(context.signal, weights, model, sideways, task)


def judge_component(
    trace: Signal, topography: Topography, helmet: Helmet, task: Task, sideways: bool = False
) -> Judged | None:
    """The same for one component, whose topography has a value for each fitted channel."""
    model = field_model(helmet)
    return _judged(trace, model.reduce @ topography[helmet.columns, None], model, sideways, task)
