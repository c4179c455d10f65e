"""From eye movements' times to what is taken for each of them, in EEG and in MEG."""

from dataclasses import replace

import numpy as np

from megviewer.cleaning.classify.suggestion import SURE
from megviewer.cleaning.detectors.context import DetectorContext, around
from megviewer.cleaning.detectors.eye_sources import MOST_SOURCES, in_windows, sources_of
from megviewer.signals.core.base import Array, Ranges, Topography
from megviewer.signals.removal.windowed import Subtraction
from megviewer.task import Task

_BEFORE, _AFTER = 0.3, 0.5  # s around a peak, at least
_FITTED = 0.15, 0.25  # s around a peak


def windows_of(context: DetectorContext, samples: Array, widths: Array) -> Ranges:
    """Where blinks last, from their peaks' sample numbers and their widths in s."""
    return around(context, samples, np.maximum(_BEFORE, widths), np.maximum(_AFTER, 2 * widths))


def removal_of(
    context: DetectorContext, samples: Array, widths: Array, scores: Array, task: Task
) -> tuple[tuple[Subtraction, ...], Topography, float]:
    """The subtractions of all events, the leading map, and the eyes' share of its power.

    `samples` are sorted, usable peaks, one at least. `widths` are at half height, in s. The field
    is that of the events whose `scores` are sure, or of all if none is.
    """
    windows = windows_of(context, samples, widths)
    sure = samples[scores >= SURE] if scores.max() >= SURE else samples
    sources = sources_of(context, around(context, sure, *_FITTED), windows, MOST_SOURCES, task)
    middles = (samples[1:] + samples[:-1]) // 2
    windows[1:, 0] = np.maximum(windows[1:, 0], middles)
    windows[:-1, 1] = np.minimum(windows[:-1, 1], middles)
    subtractions = tuple(
        replace(each, windows=windows, peaks=samples)
        for each in in_windows(context, windows, sources, task)
    )
    return subtractions, sources.patterns[0], sources.share
