"""Blinks in EEG: each frontal wave is scored by its field, shape and company."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from megviewer.cleaning.classify.suggestion import SURE
from megviewer.cleaning.detectors.context import DetectorContext
from megviewer.cleaning.detectors.eye_events import BLINK_WORDS, Judged, judged
from megviewer.cleaning.detectors.scalp import (
    Scalp,
    coverage,
    in_eog,
    mean_of,
    paired,
    scalp_of,
    site_weights,
    standing_out,
    unrest,
)
from megviewer.cleaning.detectors.waves import Waves, among_like, amounts_in, lead_of, waves_of
from megviewer.methods.pulses import BLINK_BAND
from megviewer.signals.core.base import Array
from megviewer.task import Task

_POLE, _ROW, _CENTRE = mean_of("Fp1", "Fp2"), mean_of("F3", "Fz", "F4"), mean_of("C3", "Cz", "C4")
# Frontal brain waves partly cancel in it, and most of a blink stays.
LEAD = _POLE - _ROW / 2
_LEADS_TRIED, _CHANNELS_SEEN = 3, 8  # without positions
_COMPANY = 1500  # ticks either side, without positions
_WORDS = {
    **BLINK_WORDS,
    "field": (
        "field falls steeply from the forehead to the frontal row",
        "field could be the brain's",
    ),
    "spread": ("largest in a few channels", "spread could be the brain's"),
}


def _by_field(scalp: Scalp, task: Task) -> Iterator[Waves]:
    assert scalp.electrodes is not None
    weights = site_weights(scalp.electrodes)
    traces = scalp.traces(weights, BLINK_BAND, task)
    lead = lead_of(scalp.combined(LEAD @ weights), task, LEAD @ traces)
    if (waves := waves_of(lead)) is None:
        return
    amounts, rest = amounts_in(traces, lead, waves)
    largest = np.abs(amounts).max(axis=1)
    field = amounts / largest[:, None]
    sums, sides = paired(field)
    sides *= np.where(sides[:, :1] < 0, -1, 1)  # so that left and right count alike
    pole, row, centre = (field @ each for each in (_POLE, _ROW, _CENTRE))
    # A discharge reaches the frontal row earlier or later, and a blink at once.
    slope = np.gradient(lead.narrow)[waves.core]
    lag = ((_ROW @ traces)[waves.core] * slope).sum(axis=1) / np.linalg.norm(slope, axis=1)
    chief = np.c_[
        np.arctan2(row, pole), np.arctan2(row - centre, pole - row),
        np.arctan2(sums[:, 1], sums[:, 0]), np.arctan2(sides[:, 0], sums[:, 0]),
        np.arctan2(centre, pole), rest.sum(axis=1) / ((amounts**2).sum(axis=1) + rest.sum(axis=1)),
        np.arcsinh(lag / waves.heights),
    ]  # fmt: skip
    waves.features.update(
        field=np.c_[
            chief, sums, sides, field[:, -3:], np.log(rest @ np.c_[_POLE, _ROW, _CENTRE] + 1e-3),
            standing_out((_POLE - _ROW) @ traces, waves), standing_out(_CENTRE @ traces, waves),
        ],
        background=unrest(np.array([_POLE - _ROW, _ROW - _CENTRE, _CENTRE]) @ traces, waves),
        cap=coverage(scalp.electrodes, len(field)),
        like=among_like(waves, amounts, [chief]),
        eog=in_eog(scalp.eog_traces(BLINK_BAND, task), lead, waves, amounts),
    )  # fmt: skip
    yield waves


def _peaky_channels(scalp: Scalp, task: Task) -> Array:
    """Traces × channels: those with the largest waves first, each less the quieter half."""
    sizes = scalp.peak_sizes(task)
    weights = np.eye(len(sizes))[np.argsort(-sizes)]
    return weights[:_CHANNELS_SEEN] - weights[len(sizes) // 2 :].mean(axis=0) * (len(sizes) > 2)


def _by_spread(scalp: Scalp, task: Task) -> Iterator[Waves]:
    """Without positions the forehead is unknown, so several channels are tried as the lead."""
    weights = _peaky_channels(scalp, task)
    traces, eog = scalp.traces(weights, BLINK_BAND, task), scalp.eog_traces(BLINK_BAND, task)
    for own, trace in zip(weights, traces, strict=True):
        lead = lead_of(scalp.combined(own), task, trace)
        if (waves := waves_of(lead)) is None:
            continue
        amounts, rest = amounts_in(traces, lead, waves)
        largest = np.abs(amounts).max(axis=1)
        lacking = (0, 0), (0, _CHANNELS_SEEN - len(traces))
        ranked = np.sort(np.pad(amounts, lacking))[:, -2::-1] / largest[:, None]
        misfit = rest.sum(axis=1) / ((amounts**2).sum(axis=1) + rest.sum(axis=1))
        waves.features.update(
            spread=np.c_[ranked, 1 / largest, misfit, np.full(len(misfit), np.log(len(own)))],
            background=unrest(np.array([trace, traces[-1]]), waves),
            # With no field to go by, more of the company is needed.
            like=among_like(waves, amounts, [ranked, misfit, waves.features["course"]], _COMPANY),
            eog=in_eog(eog, lead, waves, amounts),
        )
        yield waves


def candidates(scalp: Scalp, task: Task, leads: int = _LEADS_TRIED) -> list[Waves]:
    """The waves of each lead that is tried, with all their features."""
    return list(islice((_by_spread if scalp.electrodes is None else _by_field)(scalp, task), leads))


def blinks_in(scalp: Scalp, task: Task, leads: int = _LEADS_TRIED) -> Judged | None:
    """On the lead that shows the most sure ones. None if no wave stands out."""
    model = "blinks_unplaced" if scalp.electrodes is None else "blinks"
    found = [
        judged(waves, model, scalp.words(_WORDS), one_signed=True)
        for waves in candidates(scalp, task, leads)
    ]
    return max(found, key=lambda each: each.scores[each.scores >= SURE].sum(), default=None)


def judge_blinks(context: DetectorContext, task: Task) -> Judged | None:
    return None if (scalp := scalp_of(context)) is None else blinks_in(scalp, task)
