"""A component's trace cut into rows for an image: trials, or consecutive segments."""

from typing import NamedTuple

import numpy as np

from megviewer.errors import InputError
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges, Trace
from megviewer.task import Task
from megviewer.workspace.data.usable import usable_segments
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.trials import Windows

# Chosen by judgement.
_BOOTSTRAP_DRAWS = 200
_MOST_SHOWN = 500  # trials
_COLOUR_PERCENTILE = 99
_SEGMENT_SECONDS = (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600)
_MOST_SEGMENTS = 60  # about what the inspector has pixels for, at two a row
_SHORTEST_SEGMENT, _FEWEST_SEGMENTS = 2, 5  # s, unless the recording is too short for so many
_COLUMNS, _AMPLITUDE_COLUMNS = 200, 40
_SHORTEST_CELL = 0.02  # s; alpha survives such cells, and mains, which would be moiré, does not
_WAVEFORM_SHARE = 0.5  # where the cells' means keep less of the power, their RMS is shown


class TrialStack(NamedTuple):
    times: Array
    trials: Array  # the usable ones, thinned if there are very many
    n_trials: int
    limit: float  # for a colour scale
    mean: Array  # of power, where the method looks at power
    error: Array  # two bootstrap SDs of the mean


class SegmentStack(NamedTuple):
    seconds: float  # of a row
    image: Array  # segments × cells; NaN in BAD spans and beyond the end
    is_amplitude: bool  # RMS, where the waveform is too fast for the cells
    limit: float
    rms: Array  # of each segment


def _limit(values: Array) -> float:
    """Of the colours, for values of any shape."""
    return float(np.nanpercentile(np.abs(values), _COLOUR_PERCENTILE)) or 1.0


def trial_stack(
    parts: DecompositionModel, component: int, where: Windows, task: Task
) -> TrialStack:
    if not where.usable.any():
        raise InputError(f"No {where.event} trial can be used: all touch an end or a BAD span.")
    trials = where.trials_of(parts.course(component, task))[where.usable]
    trials -= trials.mean()
    values, n = trials**2 if parts.fit.shows_power else trials, len(trials)
    draws = np.random.default_rng(0).multinomial(n, np.full(n, 1 / n), _BOOTSTRAP_DRAWS) / n
    shown = trials[:: n // _MOST_SHOWN + 1]
    error = 2 * (draws @ values).std(axis=0)
    return TrialStack(where.times, shown, n, _limit(shown), values.mean(axis=0), error)


def _segment_length(n_samples: int, sfreq: float) -> int:
    duration = n_samples / sfreq
    least = max(duration / _MOST_SEGMENTS, min(_SHORTEST_SEGMENT, duration / _FEWEST_SEGMENTS))
    seconds = next((each for each in _SEGMENT_SECONDS if each >= least), least)
    return max(round(seconds * sfreq), 1)


def _cell_means(values: Array, usable: Array, columns: int) -> Array:
    """Rows × columns. The values are zero where they are not usable."""
    edges = np.arange(columns) * values.shape[1] // columns
    sums, counts = (np.add.reduceat(x, edges, axis=1, dtype=np.float32) for x in (values, usable))
    return sums / np.where(counts > 0, counts, np.nan)


def stack_segments(trace: Trace, good_segments: Ranges, sfreq: float) -> SegmentStack:
    """Row r starts at r times the segment's length, so a place in the image is a time."""
    length = _segment_length(len(trace), sfreq)
    padding = -len(trace) % length
    usable = spans.as_mask(good_segments, len(trace) + padding)
    values = np.pad(trace, (0, padding))
    values -= values.mean(where=usable, dtype=float)
    values[~usable] = 0
    values, usable = values.reshape(-1, length), usable.reshape(-1, length)
    columns = max(min(_COLUMNS, length, int(length / sfreq / _SHORTEST_CELL)), 1)
    image, squares = _cell_means(values, usable, columns), values**2
    is_amplitude = np.nanmean(image**2) < _WAVEFORM_SHARE * squares.sum() / usable.sum()
    if is_amplitude:
        wide = max(columns * _AMPLITUDE_COLUMNS // _COLUMNS, 1)
        image = np.sqrt(_cell_means(squares, usable, wide))
    rms = np.sqrt(_cell_means(squares, usable, 1))[:, 0]
    return SegmentStack(length / sfreq, image, bool(is_amplitude), _limit(image), rms)


def segment_stack(parts: DecompositionModel, component: int, task: Task) -> SegmentStack:
    good_segments = usable_segments(parts.state, parts.rows, task)
    return stack_segments(parts.course(component, task), good_segments, parts.state.signal.sfreq)
