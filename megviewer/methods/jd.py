"""Joint decorrelation: the filters that maximise power after a bias, relative to total power."""

from dataclasses import dataclass, replace

import numpy as np

from megviewer.errors import InputError
from megviewer.limits import MAX_SQUARE
from megviewer.methods import cross_spectra, examples, jd_trials, pulse_trains
from megviewer.methods.data import Data
from megviewer.methods.fit import (
    SAMPLES_PER_DIMENSION,
    Checks,
    Fit,
    effective_samples,
    fit_from_rotation,
    reduced,
    too_few,
    whitener_for,
)
from megviewer.methods.parameters import (
    TRIAL_BIASES,
    OnTrials,
    Pair,
    baseline_parameter,
    interval_parameter,
    parameter,
    versus_parameter,
)
from megviewer.methods.sobi import delays_in_samples
from megviewer.methods.trial_checks import Criterion, fit_trials, run_checks
from megviewer.methods.trials import cut_trials
from megviewer.methods.whitened_trials import Trials
from megviewer.methods.whitening import Whitener, eigenvalues, generalised_eigh
from megviewer.signals.core.base import Array
from megviewer.task import Task

BIASES = (
    "evoked", "line", "band", "spans", "ocular", "cardiac",
    "interval", "contrast", "trend", "delay", "slow",
)  # fmt: skip

_ALPHA = 10.0  # Hz; the conventional middle of the alpha band, and the default for the band bias
# Chosen by judgement.
_PULSE_SAMPLES_PER_DIMENSION = 10  # in the windows around blinks or beats, which stand out
_DIMENSIONS_PER_TRIAL_SAMPLE = 2  # with more, an average can be fitted to anything
_SCAN_LOW, _SCAN_HIGH, _SCAN_STEPS = 2.0, 100.0, 110  # Hz, Hz and a count
_SCAN_SHARE_OF_RATE = 0.48  # at a low sampling rate it ends just below half of it,
_SCAN_LEAST_RATIO = 10  # and starts lower, to span a decade
_ON_AVERAGES = {
    "evoked": jd_trials.evoked,
    "contrast": jd_trials.contrast,
    "trend": jd_trials.trend,
}


@dataclass(frozen=True)
class JdParameters(OnTrials):
    n_components: int | None = parameter(
        None, "count", "Components", "How many components to return.", low=1, live=True
    )
    bias: str = parameter("evoked", "choice", "Bias", "What to look for.", choices=BIASES)
    freq: float | None = parameter(
        None, "number", "Frequency", "Found by itself for line; 10 Hz for band.",
        unit="Hz", low=0.01, biases=("line", "band"), live=True,
    )  # fmt: skip
    q: float = parameter(
        8.0, "number", "Sharpness Q", "The frequency divided by the band's width.",
        low=0.1, high=1000, biases=("band",),
    )  # fmt: skip
    spans: tuple[Pair, ...] | None = parameter(
        None, "spans", "Examples", "Drag over three or more instances in the browser.",
        unit="s", biases=("spans",), blank="drag in the traces",
    )  # fmt: skip
    versus: str | None = versus_parameter(biases=("contrast",))
    interval: Pair | None = interval_parameter(biases=("interval",))
    baseline: Pair | None = baseline_parameter(biases=("interval",))
    lag: float | None = parameter(
        None, "number", "Lag", "The delay at which a component should resemble itself.",
        unit="s", low=1e-9, biases=("delay",), blank="one sample",
    )  # fmt: skip
    shifts: tuple[float, ...] | None = parameter(
        None, "numbers", "Time shifts", "Add delayed copies of the channels, so that a component "
        "can filter in time too.", unit="s", low=0, blank="none", advanced=True,
    )  # fmt: skip


def _solved(
    data: Data, white: Whitener, biased: Array, name: str, record: JdParameters, **more: object
) -> Fit:
    """`biased` is PCs × PCs."""
    scores, rotation = generalised_eigh(biased)
    samples = effective_samples(data.n_samples, data, record)
    notes = too_few(samples, SAMPLES_PER_DIMENSION * white.size, "samples", white.size)
    return fit_from_rotation(white, rotation, scores, name, record, notes, **more)


def _on_trials(data: Data, record: JdParameters, task: Task) -> Fit:
    two = record.bias == "contrast"
    epochs = cut_trials(data, record, record.versus if two else None, two)
    counted, most = epochs.length, _DIMENSIONS_PER_TRIAL_SAMPLE * epochs.length
    if record.bias == "interval":
        parts = epochs.interval(record.interval), epochs.baseline(record.baseline)
        criterion = jd_trials.interval(*parts)
        counted, most = min(len(range(epochs.length)[part]) for part in parts), MAX_SQUARE
    else:
        criterion = _ON_AVERAGES[record.bias]()
    samples = effective_samples(counted * len(epochs.second), data, record)
    white = reduced(
        epochs.data, record, task, lambda _: min(samples // SAMPLES_PER_DIMENSION, most)
    )
    trials, solved = Trials.of(epochs, white, task), None
    notes = too_few(samples, SAMPLES_PER_DIMENSION * white.size, "samples", white.size)
    if white.size > most:
        notes = too_few(epochs.length, np.inf, "samples in a trial", white.size)
    if record.bias == "evoked":
        average = epochs.data.moments(task).average
        assert average is not None
        solved = generalised_eigh(jd_trials.power_of(white.apply(average)))[::-1]
    elif record.bias == "trend":
        solved = criterion.solve(trials)[:2]
        if jd_trials.is_offset_trend(trials, solved[0][0]):
            criterion, notes = replace(criterion, null=None), (jd_trials.OFFSET_TREND, *notes)
    return fit_trials(criterion, epochs, trials, record, solved, notes)


def _check_frequency(data: Data, freq: float | None) -> None:
    if freq is not None and freq >= data.sfreq / 2:
        raise InputError(
            f"freq is {freq:g} Hz, but must be below half the sampling rate, "
            f"{data.sfreq / 2:g} Hz.",
            "freq",
        )


def _line(data: Data, record: JdParameters, task: Task) -> Fit:
    _check_frequency(data, record.freq)
    white = whitener_for(data, record, task, data.n_samples)
    freq, clear = record.freq, True
    if not freq:
        freq, clear = cross_spectra.detect_mains(data, white, task)
    biased = cross_spectra.comb_covariance(data, white, freq, task)
    fit = _solved(data, white, biased, "mains / total power", record, chosen={"freq": freq})
    if clear:
        return fit
    return replace(fit, notes=(f"No mains peak stands out; {freq:g} Hz is a guess.", *fit.notes))


def _band(data: Data, record: JdParameters, task: Task) -> Fit:
    freq = record.freq or min(_ALPHA, data.sfreq / 4)
    _check_frequency(data, freq)
    white = whitener_for(data, record, task, data.n_samples)
    gains = cross_spectra.Bins.of(data).resonator(freq, record.q)
    biased = cross_spectra.filtered_covariance(data, white, gains, task)
    return _solved(data, white, biased, "band / total power", record, chosen={"freq": freq})


def scan_frequencies(data: Data, record: JdParameters, task: Task) -> Array:
    """Rows of a bias frequency and the three best scores there, published as they come."""
    white = whitener_for(data, record, task, data.n_samples)
    bins = cross_spectra.Bins.of(data)
    top = min(_SCAN_HIGH, _SCAN_SHARE_OF_RATE * data.sfreq)
    bottom = min(_SCAN_LOW, top / _SCAN_LEAST_RATIO)
    rows = []
    for freq in task.each(np.geomspace(bottom, top, _SCAN_STEPS).tolist(), "Scanning"):
        gains = bins.resonator(freq, record.q)
        biased = cross_spectra.filtered_covariance(data, white, gains, task)
        rows.append([freq, *eigenvalues(biased)[::-1][:3]])
        task.live = np.array(rows)
    return np.array(rows)


def _spans(data: Data, record: JdParameters, task: Task) -> Fit:
    windows = examples.marked_samples(data, record.spans)
    white = whitener_for(data, record, task, data.n_samples)
    folds = examples.fold_covariances(data, white, windows, task)
    if record.n_pcs is None:
        white = white.truncated(max(examples.best_n_pcs(folds, task), record.n_components or 1))
    biased = np.mean(folds, axis=0)[: white.size, : white.size]
    fit = _solved(data, white, biased, "marked / overall power", record)
    if len(windows) < examples.FEWEST_EXAMPLES:
        fit = replace(fit, notes=("Mark three or more examples for a reliable fit.", *fit.notes))
    if len(folds) < 2:
        return fit
    count = len(fit.scores)
    return replace(
        fit, check=lambda _: Checks(examples.held_out_ratios(folds, white.size, count).mean(axis=0))
    )


def _detected(data: Data, record: JdParameters, task: Task) -> Fit:
    target = pulse_trains.BLINKS if record.bias == "ocular" else pulse_trains.BEATS
    white = whitener_for(data, record, task, data.n_samples)
    samples = pulse_trains.likeliest_train(data, white, target, record.seed, task)
    samples = pulse_trains.refined(data, white, samples, target, task)
    windows = pulse_trains.around(data, samples, target)
    if len(windows) < 2:
        raise InputError(
            f"No {target.event}s were found. If you can see some, mark three and use the spans "
            f"bias, or give their channel the type {target.reference}.",
            "bias",
        )
    if record.n_pcs is None:
        most = int(np.diff(windows).sum()) // _PULSE_SAMPLES_PER_DIMENSION
        white = white.truncated(max(most, record.n_components or 2))
    biased = pulse_trains.average_power(data, white, windows, task)
    name, found = f"mean {target.event} / overall power", {target.event: samples}
    chosen = {"event": target.event, "tmin": target.window[0], "tmax": target.window[1]}
    fit = _solved(data, white, biased, name, record, found=found, chosen=chosen)
    # These events were picked from the data, so random epochs would be no fair chance level.
    solve = jd_trials.ratio_solver(lambda t: (jd_trials.power_of(t.average()), np.eye(white.size)))
    criterion, rotation = Criterion(solve, None, fit.score_name), fit.filters @ white.backward
    epochs = data.within(windows, are_trials=True)
    index, second = np.arange(len(windows)), np.zeros(len(windows), bool)
    return replace(
        fit,
        check=lambda task: run_checks(
            criterion, Trials(epochs, white, task, index, second), rotation, fit.scores, record.seed
        ),
    )


def _lagged(data: Data, record: JdParameters, task: Task) -> Fit:
    slow = record.bias == "slow"
    seconds = record.lag if record.lag and not slow else 1 / data.sfreq
    lag = int(delays_in_samples(data, np.array([seconds]), "lag")[0])
    white = whitener_for(data, record, task, data.n_samples)
    total = np.zeros((white.size, white.size))
    count = 0
    shortened = data.good_segments - [0, lag]
    ranges = data.within(shortened[np.diff(shortened)[:, 0] > 0]).ranges()
    for start, stop in task.each(ranges, "Delaying"):
        now, later = (white.apply(data.signal.read(start + d, stop + d)) for d in (0, lag))
        total += (later - now) @ (later - now).T if slow else now @ later.T
        count += stop - start
    biased = (total + total.T) / (2 * count)
    if not slow:
        chosen = {"lag": lag / data.sfreq}
        return _solved(data, white, biased, "autocorrelation", record, chosen=chosen)
    fit = _solved(data, white, -biased, "total / derivative power", record)
    return replace(fit, scores=1 / np.maximum(-fit.scores, 1e-300))


def fit_jd(data: Data, record: JdParameters, task: Task) -> Fit:
    delays: tuple[int, ...] = (0,)
    if record.shifts:
        delays = tuple(sorted({0, *map(data.samples, record.shifts)}))
        if len(delays) * data.signal.n_channels > MAX_SQUARE:
            raise InputError(
                f"Channels times shifts must be at most {MAX_SQUARE}. Use fewer shifts.", "shifts"
            )
        delays_in_samples(data, np.array(record.shifts), "shifts")
        data = data.delayed(delays)
    biases = {"line": _line, "band": _band, "spans": _spans, "delay": _lagged, "slow": _lagged}
    fit = _on_trials if record.bias in TRIAL_BIASES else biases.get(record.bias, _detected)
    return replace(fit(data, record, task), delays=delays)
