"""How much of a component's power its scored events hold."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from megviewer.cleaning.classify.classes import BLINK
from megviewer.cleaning.classify.suggestion import SURE, WORTH_A_LOOK
from megviewer.methods.fit import ScoredEvents
from megviewer.methods.pulses import robust_sd
from megviewer.signals.core import spans
from megviewer.signals.core.base import Ranges, Trace
from megviewer.wording import counted, series


class Held(NamedTuple):
    share: float = 0.0  # in the sure events
    in_doubt: float = 0.0  # in those that are only worth a look
    words: str = ""  # the sure ones, counted


def windows_from(found: Mapping[str, ScoredEvents], score: float) -> Ranges:
    """Where the events that reach this score last."""
    chosen = [each.windows[each.scores >= score] for each in found.values()]
    return spans.merged(np.vstack([np.zeros((0, 2), int), *chosen]))


def by_eyes(trace: Trace, found: Mapping[str, ScoredEvents]) -> Held:
    """The power in the events, beyond what the trace has without them. They come by kind."""
    sure, listed = (spans.as_mask(windows_from(found, s), len(trace)) for s in (SURE, WORTH_A_LOOK))
    rest = trace[~listed] if not listed.all() else np.zeros(1)
    power = (trace - np.median(rest)) ** 2
    excess = (power - robust_sd(rest) ** 2) / (power.sum() or 1)
    blinks = windows_from({kind: found[kind] for kind in found.keys() & {BLINK}}, WORTH_A_LOOK)
    doubtful = spans.as_mask(blinks, len(trace)) & ~sure  # they, not gaze, look like discharges
    counts = {kind: int((each.scores >= SURE).sum()) for kind, each in found.items()}
    words = series([counted(count, kind) for kind, count in counts.items() if count])
    share, in_doubt = (max(float(excess[each].sum()), 0.0) for each in (sure, doubtful))
    return Held(share, in_doubt, words)


def by_heart(trace: Trace, beats: ScoredEvents, sfreq: float) -> Held:
    """The power that repeats from beat to beat, since their windows leave little out."""
    lengths = np.diff(beats.windows)[:, 0]
    is_whole, is_sure = lengths == lengths.max(initial=0), beats.scores >= SURE
    trace, shares = trace - trace.mean(), []
    for chosen in (is_sure, ~is_sure & (beats.scores >= WORTH_A_LOOK)):
        starts, covered = beats.windows[chosen & is_whole, 0], spans.merged(beats.windows[chosen])
        if len(starts) < 2:
            shares.append(0.0)
            continue
        cycles = trace[starts[:, None] + np.arange(lengths.max())]
        repeated = cycles.mean(axis=0) ** 2 - cycles.var(axis=0, ddof=1) / len(cycles)
        share = repeated.mean() * np.diff(covered).sum() / (trace @ trace or 1)
        shares.append(float(np.clip(share, 0, 1)))
    words = counted(int(is_sure.sum()), "heartbeat")
    if is_sure.sum() > 1:
        words += f", {60 * sfreq / np.median(np.diff(beats.samples)):.0f} a minute"
    return Held(shares[0], shares[1], words)
