"""Complexity and nonlinearity of one channel or component."""

from megviewer.analysis.complexity import Complexity, complexity
from megviewer.analysis.nonlinearity import FEWEST_SAMPLES, SurrogateTest, surrogate_test
from megviewer.errors import InputError
from megviewer.methods.parameters import count, number
from megviewer.recording.model.times import Time, stored_seconds
from megviewer.signals.core.base import Picked, Trace
from megviewer.task import QUIET, Task
from megviewer.workspace.data.state import State

_TESTED_SAMPLES = 2000  # by default, as in Woon's thesis


def channel_trace(state: State, channel: str) -> Trace:
    return Picked(state.signal, state.recording.rows([channel])).load()[0]


def complexity_of(trace: Trace, state: State, window: float, task: Task = QUIET) -> Complexity:
    return complexity(
        trace, state.signal.sfreq, number("window", window, 0), task, state.signal.breaks
    )


def nonlinearity_of(
    trace: Trace,
    state: State,
    start: Time = 0.0,
    duration: float | None = None,
    statistic: str = "prediction",
    surrogate: str = "iaaft",
    seed: int = 0,
    task: Task = QUIET,
) -> SurrogateTest:
    sfreq, start = state.signal.sfreq, stored_seconds(state.recording, start)
    first = round(number("start", start, 0, len(trace) / sfreq) * sfreq)
    length = _TESTED_SAMPLES if duration is None else round(number("duration", duration, 0) * sfreq)
    if (end := state.signal.segment_at(first)[1]) < min(first + length, len(trace)):
        what = "end of a trial" if state.signal.trial_length else "break"
        edge = f"the {what} at {end / sfreq:g} s"
        if duration is not None:
            raise InputError(f"The segment crosses {edge}. Move or shorten it.", "duration")
        if end - first < FEWEST_SAMPLES:
            raise InputError(
                f"The test needs {FEWEST_SAMPLES} unbroken samples, and there are {end - first} "
                f"before {edge}. Start elsewhere, or test continuous data.",
                "start",
            )
        length = end - first
    return surrogate_test(
        trace[first : first + length], statistic, surrogate, count("seed", seed), task
    )
