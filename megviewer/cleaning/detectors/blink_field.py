"""What the field of a frontal wave in EEG says of it, even if movement comes with it.

Model inputs: to change a number here, train the models of blinks again.
"""

import numpy as np

from megviewer.cleaning.detectors.scalp import mean_of, paired, standing_out
from megviewer.cleaning.detectors.waves import AROUND, CORE, RATE, STEP, Lead, Waves
from megviewer.signals.core.base import Array

POLE, ROW, CENTRE = mean_of("Fp1", "Fp2"), mean_of("F3", "Fz", "F4"), mean_of("C3", "Cz", "C4")
# Waves are sought in it. Frontal brain waves partly cancel there, and most of a blink stays.
LEAD = POLE - ROW / 2
_BLINK = POLE * 2 + ROW + mean_of("F7", "F8") / 2 + CENTRE / 3  # roughly a blink's field
_MOMENTS = np.arange(-2, 3)  # in half widths; far out they are twice as far apart


def likeness(fields: Array, others: Array = _BLINK) -> Array:
    """The correlation along the last axis, which is SITES."""
    a, b = (each - each.mean(axis=-1, keepdims=True) for each in (fields, others))
    return np.vecdot(a, b) / np.sqrt(np.vecdot(a, a) * np.vecdot(b, b) + 1e-300)


def symmetrical(fields: Array) -> Array:
    """Waves × SITES, with each pair's mean on both sides. A glance cancels in it."""
    return np.c_[paired(fields)[0].repeat(2, axis=1) / 2, fields[:, -3:]]


def _profile(field: Array) -> Array:
    """Waves × numbers, from waves × SITES: how it falls off behind and beside the forehead."""
    sums, sides = paired(field)
    pole, row, centre = (field @ each for each in (POLE, ROW, CENTRE))
    return np.c_[
        np.arctan2(row, pole), np.arctan2(row - centre, pole - row),
        np.arctan2(sums[:, 1], sums[:, 0]), np.arctan2(np.abs(sides[:, 0]), sums[:, 0]),
        np.arctan2(centre, pole), np.arccos(likeness(field).clip(-1, 1)),
        np.arccos(likeness(symmetrical(field)).clip(-1, 1)),
    ]  # fmt: skip


def overall(
    traces: Array, lead: Lead, waves: Waves, amounts: Array, rest: Array
) -> tuple[Array, Array]:
    """Waves × numbers, from SITES × ticks and `amounts_in`: the few that say most, and the rest."""
    largest = np.abs(amounts).max(axis=1) + 1e-300
    # An EOG may be wired either way.
    field = amounts / np.copysign(largest, amounts @ LEAD)[:, None]
    sums, sides = paired(field)
    sides *= np.where(sides[:, :1] < 0, -1, 1)  # so that left and right count alike
    # A discharge reaches the frontal row earlier or later, and a blink at once.
    slope = np.gradient(lead.narrow)[waves.core]
    lag = ((ROW @ traces)[waves.core] * slope).sum(axis=1) / np.linalg.norm(slope, axis=1)
    misfit = rest.sum(axis=1) / ((amounts**2).sum(axis=1) + rest.sum(axis=1))
    return np.c_[_profile(field), misfit, np.arcsinh(lag / waves.heights / largest)], np.c_[
        sums, sides, field[:, -3:], np.log(rest @ np.c_[POLE, ROW, CENTRE] + 1e-3),
        standing_out((POLE - ROW) @ traces, waves), standing_out(CENTRE @ traces, waves),
    ]  # fmt: skip


def apart_from_movement(traces: Array, waves: Waves, amounts: Array) -> Array:
    """Waves × numbers, from SITES × ticks: how the field runs, and what of it is the eyes' alone.

    Movement spoils a wave's mean field, but has a course of its own. So the field is also read
    against the wave's feet, and through a filter that passes a blink's field and quietens the rest.
    """
    middle, every = waves.near.shape[1] // 2, np.arange(len(amounts))[:, None]
    size = np.copysign(np.abs(amounts @ POLE) + np.abs(amounts @ ROW) + 1e-300, amounts @ LEAD)
    size = (size * waves.heights)[:, None, None]
    lags = np.outer(waves.widths * RATE / 2, np.r_[_MOMENTS, 2 * _MOMENTS[[0, -1]]])
    at = waves.near[every, (middle + lags).round().clip(0, 2 * middle).astype(int)]
    moments, around = (traces.T[each] / size for each in (at, waves.near[:, ::STEP]))
    peak = moments[:, 2] - (moments[:, 0] + moments[:, 4]) / 2
    around *= np.hanning(around.shape[1])[:, None]
    power = around.mT @ around + np.eye(len(_BLINK)) * 2 / STEP
    filters = np.linalg.solve(power, _BLINK)
    eyes = np.vecdot(moments, filters[:, None]) / (filters @ _BLINK)[:, None]
    sums, sides = (each.reshape(*at.shape, -1) for each in paired(np.vstack(moments)))
    sides *= np.where(sides[:, 2].sum(axis=1) < 0, -1, 1)[:, None, None]
    courses = np.dstack([eyes, moments @ np.c_[POLE, ROW, CENTRE], sums[..., 1], sides[..., :3]])
    return np.c_[_profile(peak), np.arcsinh(2 * courses).reshape(len(at), -1)]


def beside_plainest(waves: Waves, amounts: Array, numbers: Array) -> Array:
    """Waves × numbers: how like each is to the wave nearby that is most like a large blink.

    Then follow that wave's own `numbers`. Without such a wave, all are 0.
    """
    count, own = len(amounts), np.arange(len(amounts))
    others = (own[:, None] + np.arange(-2 * CORE, 2 * CORE + 1)).clip(0, count - 1)
    apart = np.abs(waves.ticks[others] - waves.ticks[:, None])
    plain = (waves.heights * likeness(amounts) ** 8)[others] * np.sign(waves.heights)[:, None]
    plain *= (apart > 2 * CORE) & (apart <= 2 * AROUND)
    best = others[own, plain.argmax(axis=1)]
    found = np.c_[
        np.arccos(likeness(amounts, amounts[best]).clip(-1, 1)),
        np.log(np.abs(waves.heights / waves.heights[best])),
        np.abs(np.log(waves.widths / waves.widths[best])),
        np.log1p(np.abs(waves.ticks - waves.ticks[best])), numbers[best],
    ]  # fmt: skip
    return found * (plain.max(axis=1) > 0)[:, None]
