"""From a component or channel to a finding: trials, onsets, dipoles, averages, complexity."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import mne
import numpy as np

from megviewer.analysis.complexity import Complexity, complexity
from megviewer.analysis.dipoles import DipoleFit, fit_dipoles
from megviewer.analysis.head import Head
from megviewer.analysis.nonlinearity import SurrogateTest, surrogate_test
from megviewer.analysis.onsets import BASELINE, Onsets, find_onsets
from megviewer.errors import InputError
from megviewer.methods.embed import embedding
from megviewer.methods.parameters import Pair, count, listed, number, pair
from megviewer.methods.trials import DEFAULT_TRIAL, commonest, event_samples
from megviewer.signals import spans
from megviewer.signals.base import Array, ArraySignal, Signal
from megviewer.signals.filters import band_passed, check_band
from megviewer.task import QUIET, Task
from megviewer.workspace import fitting
from megviewer.workspace.state import State

if TYPE_CHECKING:
    from megviewer.workspace.decomposition import Decomposition

_POLARITIES: dict[Any, int | None] = {
    None: None,
    1: 1,
    -1: -1,
    "positive": 1,
    "negative": -1,
    "pos": 1,
    "neg": -1,
    "+": 1,
    "-": -1,
}


class Windows(NamedTuple):
    """Where the trials of an event lie."""

    event: str
    times: Array
    starts: Array
    usable: Array

    def cut(self, trace: Array) -> Array:
        """Trials × samples, with NaN rows for trials that cannot be used."""
        out = np.full((len(self.starts), len(self.times)), np.nan)
        out[self.usable] = trace[self.starts[self.usable, None] + np.arange(len(self.times))]
        return out

    def average(self, signal: Signal, task: Task) -> Array:
        if not self.usable.any():
            raise InputError(f"No {self.event} trial can be used: all touch an end or a BAD span.")
        total = np.zeros((signal.n_channels, len(self.times)))
        for start in task.each(self.starts[self.usable].tolist(), "Averaging"):
            total += signal.read(start, start + len(self.times))
        return total / self.usable.sum()


def windows(
    state: State, event: Any, extent: Pair | None, task: Task, found: dict[str, Array] | None = None
) -> Windows:
    recording, sfreq = state.recording, state.signal.sfreq
    events = {**recording.events(task), **(found or {})}
    event = fitting.event_name(state, event)
    if event is None and not recording.is_continuous:
        name, samples = "each trial's event", np.sort(np.concatenate(list(events.values())))
    else:
        name = commonest(events) if event is None else str(event)
        samples = event_samples(events, name)
    if recording.trial_zero is None:
        first, last = (round(end * sfreq) for end in extent or DEFAULT_TRIAL)
    else:
        first = -recording.trial_zero
        last = first + (state.signal.trial_length or 0) - 1
    usable = spans.contains(state.unmarked, samples + first, last - first + 1)
    # Where BAD spans leave no room for the default trial, a shorter one is better than none.
    while extent is None and recording.is_continuous and not usable.any() and last > 0.2 * sfreq:
        first, last = int(first / 2), last // 2
        usable = spans.contains(state.unmarked, samples + first, last - first + 1)
    return Windows(name, np.arange(first, last + 1) / sfreq, samples + first, usable)


def windows_of(parts: "Decomposition", event: Any, extent: Pair | None, task: Task) -> Windows:
    """By default, the trials that the decomposition was fitted on."""
    chosen = parts.fit.chosen
    if extent is None and "tmin" in chosen:
        extent = chosen["tmin"], chosen["tmax"]
    event = chosen.get("event") if event is None else event
    return windows(parts.state, event, extent, task, parts.fit.found)


class TrialView(NamedTuple):
    times: Array
    trials: Array  # the usable ones, thinned if there are very many
    n_trials: int
    limit: float  # for a colour scale
    mean: Array  # of power, where the method looks at power
    spread: Array  # two bootstrap SDs of the mean


def trial_view(parts: "Decomposition", component: int, event: Any, task: Task) -> TrialView:
    where = windows_of(parts, event, None, task)
    if not where.usable.any():
        raise InputError(f"No {where.event} trial can be used: all touch an end or a BAD span.")
    trials = where.cut(parts.course(component, task))[where.usable]
    trials -= trials.mean()
    values, n = trials**2 if parts.fit.shows_power else trials, len(trials)
    draws = np.random.default_rng(0).multinomial(n, np.full(n, 1 / n), 200) / n
    shown = trials[:: n // 500 + 1]
    limit = float(np.percentile(np.abs(shown), 99)) or 1.0
    return TrialView(
        where.times, shown, n, limit, values.mean(axis=0), 2 * (draws @ values).std(axis=0)
    )


def onsets(
    parts: "Decomposition",
    component: int,
    window: Pair,
    event: Any = None,
    threshold: float | None = None,
    polarity: Any = None,
    lowpass: float | None = None,
    task: Task = QUIET,
    extent: Pair | None = None,
) -> Onsets:
    window = pair("window", window)
    if not isinstance(polarity, str | int | float | None) or polarity not in _POLARITIES:
        raise InputError(f"polarity is 1 or -1, not {polarity!r}.", "polarity")
    threshold = None if threshold is None else number("threshold", threshold)
    trace, signal = parts.course(component, task), parts.state.signal
    if lowpass is not None:
        check_band((None, number("lowpass", lowpass)), signal.sfreq)
        whole = ArraySignal(trace[None], signal.sfreq, signal.trial_length)
        trace = band_passed(whole, (None, lowpass)).load(task)[0]
    if max(map(abs, window)) > signal.n_samples / signal.sfreq:
        raise InputError("window is longer than the recording. Give it in seconds.", "window")
    earliest = min(window[0], 0) - BASELINE - (window[1] - window[0])
    where = windows_of(parts, event, extent or (earliest, window[1]), task)
    return find_onsets(where.times, where.cut(trace), window, threshold, _POLARITIES[polarity])


def reaction_times(parts: "Decomposition", event: Any, response: str, task: Task) -> Array:
    """For each trial, the time to the next response, if it comes before the next trial."""
    where = windows_of(parts, event, None, task)
    sfreq = parts.state.signal.sfreq
    zeros = where.starts - round(where.times[0] * sfreq)
    responses = np.r_[event_samples(parts.state.recording.events(task), response), np.inf]
    following = responses[np.searchsorted(responses, zeros, "right")]
    return np.where(following < np.r_[zeros[1:], np.inf], (following - zeros) / sfreq, np.nan)


def _operator(state: State, rows: Array) -> Array:
    """What active projectors and the steps did to a field on these rows."""
    names = state.recording.names
    total = np.eye(len(names))
    vectors = []
    for projector in state.recording.info["projs"]:
        for weights in projector["data"]["data"] if projector["active"] else ():
            known = dict(zip(projector["data"]["col_names"], weights, strict=True))
            vector = np.array([known.get(name, 0.0) for name in names]) * state.good
            vectors.append(vector / (np.linalg.norm(vector) or 1))
    if vectors:
        total -= np.linalg.pinv(vectors, 1e-2) @ vectors
    for step in state.steps:
        if (matrix := step.matrix()) is not None:
            total[step.rows] = matrix @ total[step.rows]
    return total[np.ix_(rows, rows)]


def dipoles(
    parts: "Decomposition",
    component: int,
    two: bool,
    origin: Sequence[float] | None,
    task: Task = QUIET,
) -> DipoleFit:
    (component,) = parts.indices([component])
    if parts.unsigned:
        raise InputError(
            "This map shows amplitude only. It is no field pattern, so it takes no dipole; use a "
            "multichannel method without time shifts."
        )
    centre = (
        None
        if origin is None
        else np.array([number("origin", x, -1, 1) for x in listed("origin", origin)])
    )
    if centre is not None and len(centre) != 3:
        raise InputError("origin is x, y and z in metres.", "origin")
    head = Head(parts.work.state.recording.info, parts.rows, centre)
    operator = _operator(parts.state, head.rows)
    return fit_dipoles(head, parts.patterns[:, component], parts.fit.scale, operator, two, task)


def as_evoked(state: State, rows: Array, data: Array, where: Windows, comment: str) -> Any:
    info = mne.pick_info(state.recording.info, rows, verbose="error")
    evoked = mne.EvokedArray(
        data, info, where.times[0], comment, int(where.usable.sum()), verbose="error"
    )
    evoked.data = data  # the constructor applies active projectors once more
    return evoked


def component_evoked(parts: "Decomposition", component: int, event: Any, task: Task = QUIET) -> Any:
    step = parts.work.projection(parts, [component], keep=True, state=parts.state)
    where = windows_of(parts, event, None, task)
    signal = step.change(fitting.fitted_signal(parts.state, parts.rows, parts.setting("highpass")))
    comment = f"{parts.title}, component {component}, {where.event}"
    return as_evoked(parts.state, parts.rows, where.average(signal, task), where, comment)


def amplitude_maps(parts: "Decomposition", task: Task) -> Array:
    """The RMS that each embed-ICA component's filter gives on every channel."""
    signal = fitting.fitted_signal(parts.state, parts.map_rows, parts.setting("highpass"))
    start, stop = parts.segment
    segment = signal.load(task, start, min(stop, start + 10_000))
    sizes = np.sqrt((parts.patterns**2).mean(axis=0))
    return sizes * np.array(
        [
            (parts.filters @ embedding(x - x.mean(), len(parts.patterns)).copy()).std(axis=1)
            for x in task.each(list(segment), "Mapping amplitudes")
        ]
    )


def complexity_of(trace: Array, state: State, window: float, task: Task = QUIET) -> Complexity:
    return complexity(trace, state.signal.sfreq, number("window", window, 0), task)


def nonlinearity_of(
    trace: Array,
    state: State,
    start: float = 0.0,
    duration: float | None = None,
    statistic: str = "prediction",
    surrogate: str = "iaaft",
    seed: int = 0,
    task: Task = QUIET,
) -> SurrogateTest:
    sfreq = state.signal.sfreq
    first = round(number("start", start, 0, len(trace) / sfreq) * sfreq)
    length = 2000 if duration is None else round(number("duration", duration, 0) * sfreq)
    return surrogate_test(
        trace[first : first + length], statistic, surrogate, count("seed", seed), task
    )
