"""How much variance the rounding of stored samples can explain."""

from typing import Any

import numpy as np

from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Signal

# A direction counts as real when it holds this many times the variance of one rounding.
# Floats get more room, since whatever wrote them may have computed in float32 too.
_INTEGER_MARGIN = 2.5
_FLOAT_MARGIN = 50.0
_JUDGED_SAMPLES = 1000  # at each end; chosen by judgement

Ranges = tuple[tuple[int, int], ...]


def _integer_steps(x: Array) -> Array:
    """For each row of channels × samples, the step of its values' lattice; 0 if it has none."""
    gaps = np.diff(np.sort(x, axis=1), axis=1)
    tiny = 1e-12 * np.abs(x).max(axis=1, keepdims=True)
    step = np.where(gaps > tiny, gaps, np.inf).min(axis=1, keepdims=True, initial=np.inf)
    multiples = gaps / step
    counted = (multiples > 0.5) & (multiples < 40)
    off = np.abs(multiples - np.round(multiples)) > 0.02
    # A channel with a handful of levels is a square wave, not a rounded one.
    lattice = (counted.sum(axis=1) >= 16) & (
        (off & counted).sum(axis=1) <= 0.02 * counted.sum(axis=1)
    )
    return np.where(lattice, step[:, 0], 0)


def _was_single(x: Array, scales: list[Any]) -> Array:
    """For each row of channels × samples, whether it is float32 times one of the scales."""
    found = np.zeros(len(x), bool)
    with np.errstate(all="ignore"):
        for scale in scales:
            stored = x / scale
            found |= (np.abs(stored - stored.astype(np.float32)) <= 1e-12 * np.abs(stored)).all(1)
    return found


def judged_segments(n_samples: int, bad_samples: Array) -> Ranges:
    """The first and the last samples outside `bad_samples`, which are rows of start and stop."""
    whole = np.array([[0, n_samples]])
    usable = spans.without(whole, bad_samples)
    usable = usable if len(usable) else whole
    sizes = np.diff(usable)[:, 0]
    heads = np.clip(_JUDGED_SAMPLES - (np.cumsum(sizes) - sizes), 0, sizes)
    tails = np.clip(_JUDGED_SAMPLES - (sizes.sum() - np.cumsum(sizes)), 0, sizes)
    starts, stops = usable.T
    both = np.r_[np.c_[starts, starts + heads], np.c_[stops - tails, stops]]
    return tuple(dict.fromkeys((a, b) for a, b in both.tolist() if b > a))


def rounding_floor(source: Signal, instance: Any, ranges: Ranges) -> Array:
    """For each channel, the variance that rounding explains in these samples, in SI units²."""
    x = np.concatenate([source.read(start, stop) for start, stop in ranges], axis=1)
    cal, span = np.array([(ch["cal"], ch["range"]) for ch in instance.info["chs"]]).T[:, :, None]
    single = _was_single(x[:, -64:], [1, 1e-3, 1e-6, 1e-13, 1e-15, cal, cal * span])
    single |= getattr(instance, "orig_format", None) == "single"
    # float32 keeps 24 bits, so its rounding grows with the offset.
    as_float = _FLOAT_MARGIN * single * (x**2).mean(axis=1) * 2.0**-47 / 12
    return np.maximum(as_float, _INTEGER_MARGIN * _integer_steps(x) ** 2 / 12)


def header_rank(info: Any) -> dict[str, int]:
    """The MEG rank that Maxwell filtering (SSS) left, if the header records one."""
    for record in info.get("proc_history") or []:
        sss = record.get("max_info", {}).get("sss_info", {})
        if sss.get("in_order") and "components" in sss:
            inner = (sss["in_order"] + 1) ** 2 - 1
            return {"meg": int(np.count_nonzero(sss["components"][:inner]))}
    return {}
