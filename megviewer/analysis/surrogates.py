"""Series that are like a given one in all that a linear process explains, and otherwise random."""

import numpy as np
import scipy

from megviewer.methods.embed import embedding
from megviewer.signals.core.base import Array, Trace

DIMENSIONS = 3  # of a state; the thesis's 90 leave a segment no near neighbours

# Set on simulated noise, with other seeds than the tests and benchmarks use.
_SURPRISE, _FEWEST_THINNED = 9.0, 100  # see `_thinning`
_SEAM_ORDER = 16  # samples of the past from which the way on is forecast
_TRIM_ONE_IN = 10  # the most samples that each end may lose, so that the ends match


def _normal_scores(x: Trace) -> Trace:
    """The Gaussian values of the same ranks, which no monotonic transform changes."""
    return scipy.special.ndtri((x.argsort().argsort() + 0.5) / len(x))


def _linear_error(x: Trace, step: int) -> float:
    """What the best linear forecast misses, as a share of the SD. Samples are `step` apart."""
    lagged = embedding(x / x.std(), DIMENSIONS * step + 1)[::step]
    ridge = 1e-12 * np.eye(DIMENSIONS + 1)  # for a pure tone
    return float(np.linalg.inv(np.cov(lagged) + ridge)[0, 0] ** -0.5)


def _thinning(x: Trace) -> int:
    """The least step at which a sample is news.

    From one sample of a smooth series to the next, a statistic sees only the faintest part of the
    spectrum, which no surrogate keeps. The news must stand above the error that adjusting the
    values makes, which falls with the root of their number. Every nth sample of a linear process
    is a linear process too.
    """
    most = max(len(x) // _FEWEST_THINNED, 1)
    for step in range(1, most):
        if _linear_error(x, step) * np.sqrt(len(x) / step) >= _SURPRISE:
            return step
    return most


def _ends_matched(x: Trace) -> Trace:
    """Cut where the forecasts agree best, since a Fourier surrogate runs the end into the start."""
    room = len(x) // _TRIM_ONE_IN
    order = min(_SEAM_ORDER, room)
    rows = embedding(x - x.mean(), order + 1).T
    weights = np.linalg.lstsq(rows[:, 1:], rows[:, 0], rcond=1e-8)[0]
    forecasts = rows[:, 1:] @ scipy.linalg.hankel(weights)
    misfit = scipy.spatial.distance.cdist(forecasts[:room], forecasts[-room:])
    first, last = np.unravel_index(misfit.argmin(), misfit.shape)
    return x[order + first : len(x) - room + last]


def with_linear_surrogates(x: Array, count: int, rng: np.random.Generator) -> tuple[Array, int]:
    """Rows of the thinned series and then its surrogates, all as normal scores; and the step.

    The phases are drawn once. Adjusting the spectrum and the values by turns would leave the
    surrogates rougher than the series.
    """
    # Rounding is no dynamics. Spread over its step, it is like any other noise.
    x = x + np.diff(np.unique(x)).min() * rng.spawn(1)[0].uniform(-0.5, 0.5, len(x))
    scores = _normal_scores(x)
    step = _thinning(scores)
    # A monotonic transform makes a linear process harder to forecast, so the easier of the two is
    # nearer to the process. Scores undo such a transform, but would bend a sine.
    process = min(x, scores, key=lambda each: _linear_error(each, step))
    process = _ends_matched(process[::step])
    noise = scipy.fft.rfft(rng.standard_normal((count, len(process))))
    drawn = scipy.fft.irfft(np.abs(scipy.fft.rfft(process)) * noise / np.abs(noise), len(process))
    series = np.vstack([process, drawn])
    np.put_along_axis(series, series.argsort(axis=1), np.sort(_normal_scores(process)), axis=1)
    return series, step
