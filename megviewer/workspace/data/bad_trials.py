"""How large each trial is on each channel, and which trials a threshold rejects."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from weakref import WeakValueDictionary

import numpy as np

from megviewer.analysis.rejection import FOLDS, proposed_threshold
from megviewer.errors import InputError
from megviewer.recording.model.channels import BRAIN_TYPES, display_unit
from megviewer.signals.core.base import Array, Picked, Signal
from megviewer.signals.core.cache import WeakCache
from megviewer.signals.core.parallel import in_parallel
from megviewer.task import QUIET, Task
from megviewer.wording import counted, series
from megviewer.workspace.data.state import State
from megviewer.workspace.data.trial_marks import require_trials, unusable_trials

Thresholds = Mapping[str, float]  # peak to peak and in SI units, by channel type
JUDGED_TYPES = (*BRAIN_TYPES, "eog")
TOO_LARGE = "too large"
MOST_VALUES = 32_000_000  # 128 MB of float32; beyond it, only every n-th sample is held
_MOST_NAMED = 3

_SIZES: WeakCache[dict[str, Array]] = WeakCache(2)
_PROPOSALS: WeakCache[dict[str, float]] = WeakCache()
_HELD: WeakValueDictionary[tuple[Signal, bytes], "HeldTrials"] = WeakValueDictionary()


@dataclass(frozen=True, eq=False)
class HeldTrials:
    """Every trial in memory. Its channels of a type are those of `rows_by_type`."""

    times: Array  # of the samples that are held, in s from the event
    step: int  # between them, in samples
    samples: dict[str, Array]  # by type: trials × channels × times, float32 in SI units


def rows_by_type(state: State) -> dict[str, Array]:
    """With the bad channels, so that marking one needs no new pass over the data."""
    types = state.recording.types
    return {kind: np.flatnonzero(types == kind) for kind in JUDGED_TYPES if kind in types}


def good_types(state: State) -> list[str]:
    return [kind for kind, rows in rows_by_type(state).items() if state.good[rows].any()]


def amount(kind: str, value: float) -> str:
    """As in "150 µV"."""
    unit, size = display_unit(kind)
    return f"{float(f'{value / size:.4g}'):g} {unit}"


def _measure(state: State, held: HeldTrials | None, task: Task) -> dict[str, Array]:
    """One pass, which also fills `held`."""
    by_type, length = rows_by_type(state), state.signal.trial_length or 1
    signal = Picked(state.signal, np.concatenate([np.zeros(0, int), *by_type.values()]))
    edges = np.cumsum([0, *map(len, by_type.values())])
    own = {kind: slice(*edges[n : n + 2]) for n, kind in enumerate(by_type)}
    sizes = np.empty((signal.n_samples // length, signal.n_channels))

    def fill(trials: Iterator[int]) -> None:
        for k in trials:
            x = signal.read(k * length, (k + 1) * length)
            sizes[k] = np.ptp(x, axis=1)
            for kind, samples in held.samples.items() if held else ():
                samples[k] = x[own[kind], :: held.step if held else 1]

    in_parallel(fill, range(len(sizes)), task, "Measuring the trials")
    return {kind: sizes[:, columns] for kind, columns in own.items()}


def peak_to_peak(state: State, task: Task = QUIET) -> dict[str, Array]:
    """By type: trials × channels, in SI units, over every sample."""
    require_trials(state)
    key = state.recording.types.tobytes()
    return _SIZES.get(state.signal, lambda: _measure(state, None, task), key, task)


def held_trials(state: State, task: Task = QUIET) -> HeldTrials:
    """They are shared for as long as anyone keeps them, and no longer."""
    require_trials(state)
    recording, key = state.recording, state.recording.types.tobytes()
    if (held := _HELD.get((state.signal, key))) is not None:
        return held
    by_type, length, n = rows_by_type(state), state.signal.trial_length or 1, recording.n_trials
    assert n is not None
    room = max(MOST_VALUES // (n * max(sum(map(len, by_type.values())), 1)), 2)
    step = -(-length // room)
    times = (recording.timeline.tmin or 0) + np.arange(0, length, step) / recording.sfreq
    shapes = {kind: (n, len(rows), len(times)) for kind, rows in by_type.items()}
    held = HeldTrials(times, step, {k: np.empty(shape, np.float32) for k, shape in shapes.items()})
    _SIZES.of(state.signal).put(key, _measure(state, held, task))
    return _HELD.setdefault((state.signal, key), held)


def check_types(state: State, kinds: Collection[str]) -> None:
    if missing := [kind for kind in kinds if kind not in good_types(state)]:
        raise InputError(
            f"There is no good {missing[0]} channel to judge trials by. The types here are "
            f"{series(good_types(state)) or 'none that can be'}.",
            "threshold",
        )


def usual_types(state: State) -> list[str]:
    """Without the EOG, which keeps its blinks once the brain channels are rid of them."""
    if not (kinds := [kind for kind in good_types(state) if kind != "eog"]):
        raise InputError("There are no good brain channels to judge trials by.")
    return kinds


def propose(state: State, kinds: Collection[str], task: Task = QUIET) -> dict[str, float]:
    """From the good channels, and the trials that are not marked."""
    return _PROPOSALS.get(state, lambda: _propose(state, kinds, task), tuple(kinds), task)


def _propose(state: State, kinds: Collection[str], task: Task) -> dict[str, float]:
    require_trials(state)
    numbers = np.delete(np.arange(state.recording.n_trials or 0), list(unusable_trials(state)))
    if len(numbers) < FOLDS:
        raise InputError(
            f"A threshold is found from {FOLDS} trials or more, and there "
            f"{'is' if len(numbers) == 1 else 'are'} {counted(len(numbers), 'unmarked trial')}. "
            "Give one yourself.",
            "threshold",
        )
    held, by_type, found = held_trials(state, task), rows_by_type(state), {}
    for kind in kinds:
        good = np.flatnonzero(state.good[by_type[kind]])
        sizes = peak_to_peak(state, task)[kind][np.ix_(numbers, good)].max(axis=1)
        if not sizes.any():
            raise InputError(f"Every good {kind} channel is flat. Mark them as bad.", "threshold")
        found[kind] = proposed_threshold(held.samples[kind], sizes, numbers, good, task)
    return found


def excess(state: State, thresholds: Thresholds, task: Task = QUIET) -> tuple[Array, Array]:
    """The good channels of these types as rows; and trials × those, in thresholds."""
    sizes, by_type = peak_to_peak(state, task), rows_by_type(state)
    rows, shares = [np.zeros(0, int)], [np.zeros((state.recording.n_trials or 0, 0))]
    for kind, threshold in thresholds.items():
        good = state.good[by_type[kind]]
        rows.append(by_type[kind][good])
        shares.append(sizes[kind][:, good] / threshold)
    return np.concatenate(rows), np.hstack(shares)


def too_large(state: State, thresholds: Thresholds, task: Task = QUIET) -> dict[int, str]:
    """From number to reason, for the trials that pass a threshold and are not marked."""
    (rows, shares), marked = excess(state, thresholds, task), unusable_trials(state)
    recording, found = state.recording, {}
    for k in (k for k in np.flatnonzero((shares > 1).any(axis=1)).tolist() if k not in marked):
        order = np.argsort(-shares[k], kind="stable")[: np.count_nonzero(shares[k] > 1)]
        kind, names = recording.types[rows[order[0]]], [recording.names[r] for r in rows[order]]
        size = amount(kind, shares[k, order[0]] * thresholds[kind])
        others = f"; also {series(names[1:], _MOST_NAMED)}" if names[1:] else ""
        found[k] = f"{TOO_LARGE}: {names[0]}, {size} against {amount(kind, thresholds[kind])}"
        found[k] += others
    return found
