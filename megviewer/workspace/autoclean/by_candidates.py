"""Eyes and heart from JD's candidates, for recordings that the event detectors cannot judge."""

from collections.abc import Iterable

import numpy as np

from megviewer.cleaning.detectors import blinks
from megviewer.cleaning.detectors.context import Detection, DetectorContext
from megviewer.cleaning.detectors.eye_sources import Sources
from megviewer.methods.data import Data
from megviewer.methods.parameters import Common
from megviewer.methods.registry import FINDER, METHODS
from megviewer.signals.removal.windowed import Subtraction
from megviewer.task import Task
from megviewer.workspace.autoclean import choice
from megviewer.workspace.classification.features import profile_of
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.safe_band import leak_free_edge


def by_candidates(
    state: State, data: Data, rows: np.ndarray, record: Common, context: DetectorContext, task: Task
) -> Iterable[Detection]:
    method = METHODS[FINDER]
    fit = method.fit(data, record, task)
    given = {"highpass": record.highpass, "lowpass": record.lowpass}
    parts = DecompositionModel(method, state, given, rows, fit)
    profile, bands = profile_of(parts, state.recording, task), list(fit.bands)
    for name in choice.REMOVED_BY_DEFAULT:  # a low edge where removal would spread drift
        sure = choice.sure(parts, profile.suggestions, [name])
        whole = [k for k in sure if not any(bands[k])]
        edge = leak_free_edge(parts, whole, state, task, share=0)
        for k in whole:
            bands[k] = edge, None
    for k, suggestion in enumerate(profile.suggestions):
        shape = profile.features[k].shape
        if not suggestion.review and suggestion.name not in ("ocular", "cardiac"):
            continue
        filters, patterns = parts.filters[[k]], parts.patterns[:, [k]].T
        subtractions: tuple[Subtraction, ...] = (Subtraction(filters, patterns, bands[k]),)
        events = None
        if suggestion.name == "ocular" and (pulses := shape.blinks).are_blinks:
            sources = Sources(filters, patterns, 1.0)
            subtractions, events = blinks.on_source(context, sources, pulses.width, task)
        yield Detection(suggestion, patterns[0], float(parts.scores[k]), subtractions, events)
