"""A simulated recording with a search whose events and scores are given, not found."""

from dataclasses import replace

import numpy as np

import megviewer
from megviewer.methods.fit import MethodLabel, ScoredEvents
from megviewer.methods.registry import FINDER, METHODS
from megviewer.signals.removal.windowed import Subtraction
from megviewer.workspace.decomposition.model import DecompositionModel
from simulations.planted import SITES, as_raw

SFREQ = 200.0
BLINKS = {2.0: 0.95, 5.0: 0.5, 8.0: 0.8, 11.0: 0.35, 14.0: 0.9, 17.0: 0.65}  # time → score
# By kind: its class, the one channel that it is on, and the seconds that it lasts on either side.
KINDS = {
    "blink": ("ocular", 0, 0.3),
    "gaze shift": ("ocular", 1, 0.3),
    "beat": ("cardiac", 2, 0.1),
    "muscle": ("muscle", 3, 0.3),
}


def recording(events, seconds=20):
    """`events` are by kind, as `BLINKS` is. Each is a pulse of 100 µV in noise of 1 µV."""
    x = 1e-6 * np.random.default_rng(0).standard_normal((6, int(seconds * SFREQ)))
    for kind, scores in events.items():
        _, row, reach = KINDS[kind]
        pulse = 1e-4 * np.hanning(int(reach * SFREQ) + 1)
        for time in scores:
            start = round(time * SFREQ) - len(pulse) // 2
            x[row, start : start + len(pulse)] += pulse
    return as_raw(x, SFREQ, names=SITES[:6])


def add_search(work, events):
    """Each event's removal sets its channel to zero while it lasts."""
    model, labels, subtractions, scored = work._model, [], [], []
    plain, sfreq = model.fit("pca", {"n_components": len(events)}), model.state.signal.sfreq
    for kind, by_time in events.items():
        name, row, reach = KINDS[kind]
        peaks, scores = np.round(np.array([*by_time]) * sfreq).astype(int), [*by_time.values()]
        windows = peaks[:, None] + np.round(np.array([-reach, reach]) * sfreq).astype(int)
        channel = np.eye(len(plain.rows))[[row]]
        labels.append(MethodLabel(name, max(scores), "as planted", max(scores) < 0.7, False))
        subtractions.append((Subtraction(channel, channel, windows=windows, peaks=peaks),))
        reasons = tuple("just like it" if score >= 0.7 else "a little like it" for score in scores)
        scored.append(ScoredEvents(peaks, windows, np.array(scores), reasons))
    fit = replace(
        plain.fit,
        method_labels=tuple(labels),
        subtractions=tuple(subtractions),
        events=tuple(scored),
        event_kinds=tuple(events),
    )
    model.add(DecompositionModel(METHODS[FINDER], model.state, {}, plain.rows, fit))
    return work.decompositions[-1]


def searched(events, seconds=20):
    work = megviewer.open(recording(events, seconds))
    return work, add_search(work, events)
