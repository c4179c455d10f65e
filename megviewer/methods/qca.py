"""Quadratic component analysis: components whose power, not waveform, repeats over trials."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from megviewer.errors import InputError
from megviewer.limits import MAX_QCA_DIMENSIONS, require_memory
from megviewer.methods.data import Data
from megviewer.methods.faint_sources import truncated_keeping_faint
from megviewer.methods.fit import Fit, LiveScores, effective_samples, too_few
from megviewer.methods.jd_trials import power_of
from megviewer.methods.parameters import OnTrials, highpass_parameter, parameter
from megviewer.methods.quadratic import Quadratic, leading
from megviewer.methods.trial_checks import Criterion, Solution, fit_trials
from megviewer.methods.trials import cut_trials
from megviewer.methods.whitened_trials import Trials, whitener_within
from megviewer.methods.whitening import Whitener, eigh_descending, noise_edge
from megviewer.signals.core.base import Array
from megviewer.signals.dsp.convolution import running_mean
from megviewer.task import Task

SCORE = "repeatable / total (quadratic)"

_PAPER_DIMENSIONS = 50  # the QCA paper's "reasonable compromise"

# The rest are chosen by judgement.
_DEFAULT_COMPONENTS = 3
# Independent samples. Fewer for each cross-product get a warning; the default n_pcs asks for twice
# that, since there are half as many products as dimensions squared.
_SAMPLES_PER_PRODUCT = 5
# The evoked response dominates a component above this share, and this multiple of chance. The
# paper gives no figure.
_EVOKED_SHARE, _EVOKED_OVER_CHANCE = 0.25, 4


@dataclass(frozen=True)
class QcaParameters(OnTrials):
    highpass: float | None = highpass_parameter(
        presets=(("Wideband", 1.0), ("> 4 Hz", 4.0), ("> 30 Hz", 30.0))
    )
    smooth: float = parameter(
        0.0, "number", "Smoothing", "Smooths the cross-products. It helps with pulses, and makes "
        "overfitting worse.", unit="s", low=0,
    )  # fmt: skip
    remove_evoked: bool = parameter(
        True, "flag", "Remove evoked", "Take the evoked response out first, so that it is not "
        "reported as induced.",
    )  # fmt: skip


def _repeating(trials: Trials, forms: Array, width: int) -> Array:
    """For each of forms × PCs × PCs, the share of its power that repeats over trials."""
    total = np.zeros((len(forms), trials.length - width + 1))
    squares = np.zeros(len(forms))
    for _, batch in trials.batches():
        for row, form in enumerate(forms.astype(batch.dtype)):
            values = running_mean(((form @ batch) * batch).sum(axis=1, dtype=float), width)
            total[row] += values.sum(axis=0)
            squares[row] += (values**2).mean(axis=1).sum()
    means = total / len(trials)
    variance = squares / len(trials) - means.mean(axis=1) ** 2
    return means.var(axis=1) / np.maximum(variance, 1e-300)


def _solve(trials: Trials, width: int, count: int, leads: Array) -> tuple[Solution, Array, Array]:
    """With the components' means × samples and forms × PCs × PCs. `leads` are filters × PCs."""
    quadratic = Quadratic(trials, width)
    sphered = (quadratic.sphere @ quadratic.average).astype(np.float32)
    barred = np.zeros((len(sphered), 0))
    filters: list[Array] = []
    scores, forms, means = [], [], []
    for done in trials.task.each(range(count), "Deflating"):
        power, direction = leading(sphered)
        weights = quadratic.sphere.T @ direction
        axis, sign = quadratic.nearest_linear(weights)
        filters.append(quadratic.best_filter(axis, np.reshape(filters, (-1, len(axis))), leads))
        scores.append(power / quadratic.length)
        forms.append(sign * quadratic.symmetric(weights))
        means.append(sign * weights @ quadratic.average)
        if done < count - 1:
            # Deflation bars every product with this component, which needs no new pass.
            involved = quadratic.sphere @ quadratic.involving(filters[-1])
            involved -= barred @ (barred.T @ involved)
            new = np.linalg.svd(involved, full_matrices=False)[0][:, : quadratic.size - done]
            barred = np.hstack([barred, new])
            single = new.astype(np.float32)
            sphered -= single @ (single.T @ sphered)
    order = np.argsort(scores)[::-1]
    solution = Solution(
        np.array(filters)[order],
        np.array(scores)[order],
        lambda others: _repeating(others, np.array(forms)[order], width),
    )
    return solution, np.array(means)[order], np.array(forms)[order]


def _without_evoked(white: Whitener, average: Array, n_trials: int) -> tuple[Whitener, int]:
    """Project out what the average, channels × samples, dominates, as the paper does."""
    shares, axes = eigh_descending(power_of(white.apply(average)))
    chance = noise_edge(white.size, average.shape[1]) / n_trials
    dominated = shares > max(_EVOKED_SHARE, _EVOKED_OVER_CHANCE * chance)
    count = min(int(dominated.sum()), white.size // 2)
    if count == 0:
        return white, 0
    return whitener_within(white, axes[:, count:]), count


def fit_qca(data: Data, record: QcaParameters, task: Task) -> Fit:
    epochs = cut_trials(data, record)
    width = max(data.samples(record.smooth), 1)
    if width > epochs.length // 2:
        raise InputError("smooth must be at most half as long as a trial.", "smooth")
    asked = max(record.n_pcs or 0, record.n_components or 0)
    if min(asked, data.signal.n_channels) > MAX_QCA_DIMENSIONS:
        name = "n_pcs" if asked == record.n_pcs else "n_components"
        raise InputError(f"QCA takes at most {MAX_QCA_DIMENSIONS} dimensions. Lower {name}.", name)
    white = epochs.data.whitener(record.rank, task)
    average = epochs.data.moments(task).average
    assert average is not None
    notes: tuple[str, ...] = ()
    if record.remove_evoked:
        white, removed = _without_evoked(white, average, len(epochs.second))
        if removed:
            notes += (f"Evoked components projected out before the fit: {removed}.",)
    independent = min(
        epochs.data.n_samples / width, effective_samples(epochs.data.n_samples, data, record)
    )
    default = min(_PAPER_DIMENSIONS, max(int(np.sqrt(independent / _SAMPLES_PER_PRODUCT)), 2))
    size = min(record.n_pcs or max(default, asked), white.size)
    n_products = size * (size + 1) // 2
    require_memory(n_products * (72 * n_products + 40 * epochs.length), "Lower n_pcs.", "n_pcs")
    white, leads, n_faint = truncated_keeping_faint(epochs.data, white, size, task)
    if n_faint:
        notes += (f"Faint directions kept beyond the leading PCA components: {n_faint}.",)
    trials = replace(Trials.of(epochs, white, task), less_average=record.remove_evoked)
    count = min(record.n_components or _DEFAULT_COMPONENTS, white.size)
    # Taking the average out costs the data one trial's worth of freedom, but not a surrogate.
    correction = len(trials) / (len(trials) - 1) if record.remove_evoked else 1

    def null(trials: Trials, rng: np.random.Generator) -> Iterator[Array]:
        quadratic = Quadratic(trials, width)
        return (np.array([correction * quadratic.null_score(t)]) for t in trials.rotated(rng))

    criterion = Criterion(lambda trials: _solve(trials, width, count, leads)[0], null, SCORE, True)
    solution, means, forms = _solve(trials, width, count, leads)
    task.live = LiveScores(solution.scores, SCORE)
    notes += too_few(
        independent, _SAMPLES_PER_PRODUCT * n_products, "independent samples", white.size
    )
    curves = {"quadratic mean": means, "quadratic forms": forms, "quadratic filters": white.forward}
    return fit_trials(criterion, epochs, trials, record, solution[:2], notes, curves=curves)
