"""Blinks in EEG: each frontal wave is scored by its field, shape and company."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from megviewer.cleaning.classify.electrodes import Electrodes
from megviewer.cleaning.classify.suggestion import SURE
from megviewer.cleaning.detectors.context import DetectorContext
from megviewer.cleaning.detectors.eye_events import BLINK_WORDS, Judged, judged
from megviewer.cleaning.detectors.scalp import (
    Scalp,
    coverage,
    in_eog,
    is_bare,
    mean_of,
    paired,
    scalp_of,
    site_weights,
    standing_out,
    unrest,
)
from megviewer.cleaning.detectors.waves import (
    Lead,
    Waves,
    among_like,
    amounts_in,
    lead_of,
    waves_of,
)
from megviewer.methods.pulses import BLINK_BAND
from megviewer.signals.core.base import Array
from megviewer.signals.removal.spatial import Mixed
from megviewer.task import Task

_POLE, _ROW, _CENTRE = mean_of("Fp1", "Fp2"), mean_of("F3", "Fz", "F4"), mean_of("C3", "Cz", "C4")
# Frontal brain waves partly cancel in it, and most of a blink stays.
LEAD = _POLE - _ROW / 2  # Model input: the trace in which waves are sought
_LEADS_TRIED = 2  # without positions
_CHANNELS_SEEN, _RANKS = 33, 5  # Model input: without positions
_COMPANY = 1500  # Model input: ticks either side, without the forehead's field
# Fact: roughly a blink's field at Fp1, F7, F3, T7 and C3 with their twins, then at Fz, Cz and Oz.
_BLINK = np.array([1, 0.4, 0.35, 0.1, 0.1, 0.35, 0.1, 0])

_LIKE_A_BLINK = 0.8  # a correlation with that; most real blinks pass 0.9
_WORDS = {
    **BLINK_WORDS,
    "field": (
        "field falls steeply from the forehead to the frontal row",
        "field could be the brain's",
    ),
    "spread": ("largest in a few channels", "spread could be the brain's"),
}


def _with_field(
    lead: Lead, traces: Array, electrodes: Electrodes, others: Array | None
) -> Iterator[Waves]:
    """`traces` are SITES × ticks. `others` × ticks are set against the lead, as an EOG is."""
    if (waves := waves_of(lead)) is None:
        return
    amounts, rest = amounts_in(traces, lead, waves)
    largest = np.abs(amounts).max(axis=1) + 1e-300
    # An EOG may be wired either way.
    field = amounts / np.copysign(largest, amounts @ LEAD)[:, None]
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
        cap=coverage(electrodes, len(field)),
        like=among_like(waves, amounts, [chief]),
        eog=in_eog(others, lead, waves, amounts),
    )  # fmt: skip
    yield waves._replace(fields=amounts)


def _by_field(scalp: Scalp, task: Task) -> Iterator[Waves]:
    assert scalp.electrodes is not None
    weights = site_weights(scalp.electrodes)
    traces = scalp.traces(weights, BLINK_BAND, task)
    lead = lead_of(scalp.combined(LEAD @ weights), task, LEAD @ traces)
    return _with_field(lead, traces, scalp.electrodes, scalp.eog_traces(BLINK_BAND, task))


def candidates_in_eog(scalp: Scalp, task: Task) -> list[Waves]:
    """If the cap leaves the forehead bare, blinks hardly stand out in it, so each EOG leads."""
    if scalp.eog is None or scalp.electrodes is None or not is_bare(scalp.electrodes):
        return []
    traces = scalp.traces(site_weights(scalp.electrodes), BLINK_BAND, task)
    leads = (lead_of(Mixed(scalp.eog, own[None]), task) for own in np.eye(scalp.eog.n_channels))
    frontal = np.array([LEAD, _ROW, _ROW - _CENTRE]) @ traces
    return [each for lead in leads for each in _with_field(lead, traces, scalp.electrodes, frontal)]


def _peaky_channels(scalp: Scalp, task: Task) -> Array:
    """Traces × channels: the likeliest to be the forehead first, each less the quieter half.

    Of a dense cap, the leads and an even sample of the rest.
    """
    sizes, one_sided = scalp.peak_sizes(task)
    each, order = np.eye(len(sizes)), np.argsort(-one_sided)
    rest = order[_LEADS_TRIED :: len(sizes) // _CHANNELS_SEEN + 1]
    quiet = each[np.argsort(-sizes)[len(sizes) // 2 :]].mean(axis=0) * (len(sizes) > 2)
    return each[np.r_[order[:_LEADS_TRIED], rest]] - quiet


def _spread(amounts: Array, rest: Array) -> Array:
    """Waves × numbers, from waves × traces: how a field falls off, in whatever order they come."""
    field = amounts / np.abs(amounts).max(axis=1, keepdims=True)
    alike = amounts**2 / (amounts**2 + rest + 1e-300)
    # The largest few, since both sides of the forehead show a blink, and with one course.
    first = np.argsort(-field, axis=1)[:, np.arange(_RANKS).clip(max=field.shape[1] - 1)]
    return np.c_[
        np.take_along_axis(field, first, 1), np.take_along_axis(alike, first, 1),
        np.quantile(field, np.linspace(0, 1, 2 * _RANKS, endpoint=False), axis=1).T,
        np.abs(amounts).max(axis=1), rest.sum(axis=1) / (amounts**2 + rest).sum(axis=1),
    ]  # fmt: skip


def _by_spread(scalp: Scalp, task: Task) -> Iterator[Waves]:
    """Without positions the forehead is unknown, so several channels are tried as the lead."""
    weights = _peaky_channels(scalp, task)
    traces, eog = scalp.traces(weights, BLINK_BAND, task), scalp.eog_traces(BLINK_BAND, task)
    for own, trace in zip(weights[:_LEADS_TRIED], traces, strict=False):
        lead = lead_of(scalp.combined(own), task, trace)
        if (waves := waves_of(lead)) is None:
            continue
        amounts, rest = amounts_in(traces, lead, waves)
        spread = _spread(amounts, rest)
        waves.features.update(
            spread=np.c_[spread, np.full(len(spread), np.log(len(own)))],
            background=unrest(np.array([trace, np.median(np.abs(traces), axis=0)]), waves),
            # With no field to go by, more of the company is needed.
            like=among_like(waves, amounts, [spread, waves.features["course"]], _COMPANY),
            eog=in_eog(eog, lead, waves, amounts),
        )
        yield waves._replace(fields=amounts)


def candidates(scalp: Scalp, task: Task, leads: int = _LEADS_TRIED) -> list[Waves]:
    """The waves of each lead that is tried, with all their features."""
    return list(islice((_by_spread if scalp.electrodes is None else _by_field)(scalp, task), leads))


def _is_odd(waves: Waves) -> Array:
    """For each wave, whether its field is unlike a blink's. A glance cancels between the sides."""
    assert waves.fields is not None
    fields = np.c_[paired(waves.fields)[0] / 2, waves.fields[:, -3:]]
    fields, usual = fields - fields.mean(axis=1, keepdims=True), _BLINK - _BLINK.mean()
    return fields @ usual < _LIKE_A_BLINK * np.linalg.norm(fields, axis=1) * np.linalg.norm(usual)


def blinks_in(scalp: Scalp, task: Task, leads: int = _LEADS_TRIED) -> Judged | None:
    """On the lead that shows the most sure ones. None if no wave stands out."""
    if scalp.electrodes is None:
        model, tried = "blinks_unplaced", candidates(scalp, task, leads)
    elif tried := candidates_in_eog(scalp, task):
        model = "blinks_eog"
    else:
        model, tried = "blinks", candidates(scalp, task)
    # With no forehead's field to go by, one K-complex of many would pass by chance.
    pooled = _COMPANY if scalp.electrodes is None or is_bare(scalp.electrodes) else 0
    words = scalp.words(_WORDS)
    found = [
        judged(each, model, words, True, pooled, not pooled and _is_odd(each)) for each in tried
    ]
    return max(found, key=lambda each: each.scores[each.scores >= SURE].sum(), default=None)


def judge_blinks(context: DetectorContext, task: Task) -> Judged | None:
    return None if (scalp := scalp_of(context)) is None else blinks_in(scalp, task)
