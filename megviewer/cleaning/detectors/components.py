"""From detections to components, each with a map, a trace and a label."""

from dataclasses import replace

import numpy as np

from megviewer.cleaning.detectors.context import Detection
from megviewer.methods.data import Data
from megviewer.methods.fit import Fit, MethodLabel, empty_fit, fit_from_rotation
from megviewer.methods.parameters import Common
from megviewer.methods.whitening import Whitener
from megviewer.signals.core.base import Array
from megviewer.signals.dsp.filters import WHOLE, Band
from megviewer.signals.removal.mains import NEIGHBOURS, MainsSubtraction
from megviewer.task import QUIET

_SCORE = "artefact's share while it lasts"
# Chosen by judgement.
_LEAST_NEW = 0.05  # of a map is not in the maps before it, so that each has a trace of its own


def _rotation(white: Whitener, fields: list[Array]) -> Array:
    """Maps × PCs: the filters that pass each map whole, and shut the other maps out."""
    columns, basis = [], np.zeros((white.size, 0))
    for field in fields:
        column = white.forward @ field
        column /= np.linalg.norm(column) or 1
        basis = np.linalg.qr(np.c_[basis, column])[0]
        new_part = basis[:, -1] @ column
        if abs(new_part) < _LEAST_NEW:
            column += _LEAST_NEW * (np.sign(new_part) or 1) * basis[:, -1]
        columns.append(column)
    return np.linalg.pinv(np.array(columns).T)


def _events_by_name(found: list[Detection]) -> dict[str, Array]:
    """As sample numbers."""
    named: dict[str, Array] = {}
    for name, samples in (each.events for each in found if each.events):
        named[name] = np.union1d(named[name], samples) if name in named else samples
    return named


def _band(detection: Detection) -> Band:
    """What an export knows of its removal."""
    subtraction = detection.subtractions[0]
    if isinstance(subtraction, MainsSubtraction):  # an alias may lie far below mains itself
        return float(subtraction.lines.min()) - max(NEIGHBOURS), None
    return WHOLE


def as_fit(data: Data, detections: list[Detection], record: Common, mains: float | None) -> Fit:
    white = data.whitener(record.rank, QUIET)
    found = detections[: min(white.size, record.n_components or white.size)]
    if not found:
        fit = empty_fit(white, _SCORE)
    else:
        rotation = _rotation(white, [each.field for each in found])
        scores = np.array([each.score for each in found])
        fit = fit_from_rotation(white, rotation, scores, _SCORE, replace(record, n_components=None))
        # Like fields can cancel and so exceed the whole; the share a source explains cannot.
        explained = fit.filters @ white.backward @ white.backward.T / white.scale
        fit = replace(fit, variance=(explained**2).sum(axis=1) / white.total_variance)
    return replace(
        fit,
        chosen={"freq": mains} if mains else {},
        found=_events_by_name(found),
        bands=tuple(map(_band, found)),
        method_labels=tuple(MethodLabel(*each.suggestion, each.on_request) for each in found),
        subtractions=tuple(each.subtractions for each in found),
        events=tuple(each.scored for each in found),
        event_kinds=tuple(each.events[0] if each.events else "" for each in found),
    )
