"""Blinks in EEG: each frontal wave is scored by its field, shape and company."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from megviewer.cleaning import networks
from megviewer.cleaning.classify.electrodes import Electrodes
from megviewer.cleaning.classify.suggestion import SURE
from megviewer.cleaning.detectors.blink_field import (
    CENTRE,
    LEAD,
    POLE,
    ROW,
    apart_from_movement,
    beside_plainest,
    overall,
)
from megviewer.cleaning.detectors.context import DetectorContext
from megviewer.cleaning.detectors.eye_events import BLINK_WORDS, Judged, judged
from megviewer.cleaning.detectors.scalp import (
    Scalp,
    coverage,
    in_eog,
    is_bare,
    scalp_of,
    site_weights,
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

_LEADS_TRIED = 2  # without positions
_CHANNELS_SEEN, _RANKS = 33, 5  # Model input: without positions
_COMPANY = 1500  # Model input: ticks either side, without the forehead's field

_WORDS = {
    **BLINK_WORDS,
    "field": (
        "field falls steeply from the forehead to the frontal row",
        "field could be the brain's",
    ),
    "sign": ("", "negative at the forehead, as discharges are"),
    "spread": ("largest in a few channels", "spread could be the brain's"),
}


def _with_field(
    lead: Lead, traces: Array, electrodes: Electrodes, others: Array | None
) -> Iterator[Waves]:
    """`traces` are SITES × ticks. `others` × ticks are set against the lead, as an EOG is."""
    if (waves := waves_of(lead)) is None:
        return
    amounts, rest = amounts_in(traces, lead, waves)
    chief, others_of_field = overall(traces, lead, waves, amounts, rest)
    shown = np.c_[chief, waves.features["size"], waves.features["shape"]]
    waves.features.update(
        field=np.c_[chief, others_of_field, apart_from_movement(traces, waves, amounts)],
        background=unrest(np.array([POLE - ROW, ROW - CENTRE, CENTRE]) @ traces, waves),
        cap=coverage(electrodes, len(amounts)),
        like=among_like(waves, amounts, [chief]),
        plainest=beside_plainest(waves, amounts, shown),
        eog=in_eog(others, lead, waves, amounts),
        sign=np.sign(waves.heights * (amounts @ LEAD))[:, None],
    )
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
    frontal = np.array([LEAD, ROW, ROW - CENTRE]) @ traces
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
    found = [judged(each, networks.load(model), words, True, pooled) for each in tried]
    return max(found, key=lambda each: each.scores[each.scores >= SURE].sum(), default=None)


def judge_blinks(context: DetectorContext, task: Task) -> Judged | None:
    return None if (scalp := scalp_of(context)) is None else blinks_in(scalp, task)
