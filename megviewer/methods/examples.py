"""Removal by example: JD biased to a few marked spans, and the search for more like them."""

import numpy as np
import scipy

from megviewer.errors import InputError
from megviewer.methods.data import Data
from megviewer.methods.parameters import Pair
from megviewer.methods.pulse_trains import traces
from megviewer.methods.whitening import Whitener, eigh_descending
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges, Topography
from megviewer.task import Task

N_FOLDS = 5  # a conventional number for cross-validation

# Chosen by judgement.
FEWEST_EXAMPLES = 3  # fewer get a warning
_N_PCS_TRIED = 14
_N_PCS_FOR_ONE_EXAMPLE = 8  # where none can be left out
# A further instance rises this share of the way from the background to the typical example, and
# to this multiple of the background.
_MORE_RISE, _MORE_OVER_BACKGROUND = 0.35, 2


def marked_samples(data: Data, marked: tuple[Pair, ...] | None) -> Ranges:
    if not marked:
        raise InputError(
            "Mark some examples first: drag over three or more in the browser, or give spans as "
            "pairs of seconds.",
            "spans",
        )
    windows = np.round(np.array(sorted(marked)) * data.sfreq).astype(int)
    if windows.min() < 0 or windows.max() > data.signal.n_samples + 1:
        end = data.signal.n_samples / data.sfreq
        raise InputError(f"spans must lie within the recording, 0 to {end:g} s.", "spans")
    return windows


def fold_covariances(data: Data, white: Whitener, windows: Ranges, task: Task) -> list[Array]:
    """PCs × PCs within the usable samples of each group of examples."""
    whole = np.array([[0, data.signal.n_samples]])
    unusable = spans.without(whole, data.good_segments)
    sums = np.zeros((N_FOLDS, white.size, white.size))
    counts = np.zeros(N_FOLDS)
    for number, window in enumerate(task.each(list(windows), "Reading examples")):
        for start, stop in spans.without(np.minimum(window, whole[0, 1])[None], unusable):
            for _, x in data.signal.chunks(task, "Reading examples", int(start), int(stop)):
                z = white.apply(x)
                sums[number % N_FOLDS] += z @ z.T
                counts[number % N_FOLDS] += z.shape[1]
    if not counts.any():
        raise InputError("The spans hold no usable samples. Mark them outside BAD spans.", "spans")
    # Scaled so that the folds' mean is the covariance of all the marked samples.
    return list(sums[counts > 0] * np.count_nonzero(counts) / counts.sum())


def held_out_ratios(folds: list[Array], size: int, count: int) -> Array:
    """Folds × components: the power ratio on each fold of filters that never saw it."""
    total = np.sum(folds, axis=0)[:size, :size]
    ratios = []
    for fold in folds:
        left_out = fold[:size, :size]
        filters = eigh_descending(total - left_out)[1][:, :count]
        ratios.append(np.einsum("ij,ij->j", left_out @ filters, filters))
    return np.array(ratios)


def best_n_pcs(folds: list[Array], task: Task) -> int:
    """The number of PCs whose first component does best on held-out `folds`, each PCs × PCs."""
    full = len(folds[0])
    if len(folds) < 2:
        return min(full, _N_PCS_FOR_ONE_EXAMPLE)
    sizes = np.unique(np.round(np.geomspace(min(2, full), full, _N_PCS_TRIED)).astype(int)).tolist()
    merit = [
        np.log(np.maximum(held_out_ratios(folds, size, 1), 1e-12)).mean()
        for size in task.each(sizes, "Choosing the number of PCA components")
    ]
    return int(sizes[int(np.argmax(merit))])


def find_more(
    data: Data, filter: Topography, marked: tuple[Pair, ...], task: Task
) -> tuple[Pair, ...]:
    """The marked spans, and every other place where their component is nearly as strong."""
    windows = marked_samples(data, marked)
    length = max(int(np.median(np.diff(windows))), 2)
    trace = traces(data, filter[None], task)[0]
    power = scipy.ndimage.uniform_filter1d((trace - np.median(trace)) ** 2, max(length // 2, 1))
    strength = np.sqrt(np.maximum(power, 0))
    typical = np.median([strength[a : b + 1].max(initial=0) for a, b in windows])
    background = np.median(strength)
    threshold = max(
        background + _MORE_RISE * (typical - background), _MORE_OVER_BACKGROUND * background
    )
    peaks, _ = scipy.signal.find_peaks(strength, threshold, distance=length)
    starts = peaks - length // 2
    free = spans.without(data.good_segments, windows)
    starts = starts[spans.contains(free, starts, length)]
    found = [(float(at / data.sfreq), float((at + length) / data.sfreq)) for at in starts]
    return tuple(sorted([*marked, *found]))
