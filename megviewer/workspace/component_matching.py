"""Finding chosen components again in a new fit, without ever taking something else for them."""

from itertools import compress

import numpy as np

from megviewer.analysis.spectra import sampled
from megviewer.cleaning.classify.classes import OTHER
from megviewer.signals.core.base import Array, Signal
from megviewer.signals.dsp.filters import Band, band_passed
from megviewer.task import Task
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.realign import traces_beside
from megviewer.workspace.snapshot import Snapshot

# All chosen by judgement.
_ALIKE = 0.8  # the correlation of time courses, in the band that both fits saw
# That band must hold this much of both components' power. Otherwise alpha with a trace of mains
# would pass for mains, once a high-pass is lowered.
_MOSTLY_SEEN = 2 / 3
_COMPARED_SECONDS = 120


def _explained(targets: Array, by: Array) -> Array:
    """The multiple correlation of each row of `targets` with the rows of `by`."""
    if not len(by):
        return np.zeros(len(targets))
    fitted = np.linalg.lstsq(by.T, targets.T)[0].T @ by
    return np.linalg.norm(fitted, axis=1) / np.maximum(np.linalg.norm(targets, axis=1), 1e-300)


def _within(signal: Signal, band: Band, good_segments: Array, task: Task) -> tuple[Array, Array]:
    """Traces × samples within the band, and the share of each one's power that lies there."""
    whole, part = (
        np.concatenate([each.load(task, a, b) for a, b in good_segments.tolist()], axis=1)
        for each in (signal, band_passed(signal, band))
    )
    share = part.var(axis=1) / np.maximum(whole.var(axis=1), 1e-300)
    return part - part.mean(axis=1, keepdims=True), share


def counterparts(
    old: DecompositionModel,
    components: tuple[int, ...],
    new: DecompositionModel,
    then: Snapshot,
    task: Task,
) -> tuple[tuple[int, ...], list[int]]:
    """Those found in the new fit, and the old ones that are lost. `then` holds the old labels.

    Components are compared as a set, since a fit may rotate a pair such as mains' two phases.
    """
    low, high = new.state.passband(old.state.passband(), old.band, new.band)
    if not components or not len(new) or low >= high:
        return (), list(components)
    sfreq = new.state.signal.sfreq
    band = low or None, high if high < sfreq / 2 else None
    good_segments = sampled(new.state.unmarked, sfreq, len(new), _COMPARED_SECONDS)
    before, seen_before = _within(traces_beside(old, components, new), band, good_segments, task)
    after, seen_after = _within(new.signal, band, good_segments, task)

    def is_same_source(k: int) -> bool:
        sizes = np.maximum(np.linalg.norm(before, axis=1), 1e-300)
        nearest = int((np.abs(before @ after[k]) / sizes).argmax())
        if min(seen_before[nearest], seen_after[k]) >= _MOSTLY_SEEN:
            return True
        # A blink gains most of its power when a high-pass is lowered, and is still a blink.
        suggested, was = then.profile(new, task).suggestions[k].name, components[nearest]
        named = then.user_label(old, was), then.profile(old, task).suggestions[was].name
        return suggested != OTHER and suggested in named

    likeness = _explained(after, before)
    alike = [k for k in np.argsort(-likeness).tolist() if likeness[k] >= _ALIKE]
    found = sorted([k for k in alike if is_same_source(k)][: len(components)])
    missed = _explained(before, after[found]) < _ALIKE
    return tuple(found), list(compress(components, missed))
