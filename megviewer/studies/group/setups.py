"""What must be the same in recordings that are pooled, and the words for what is not."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from megviewer.recording.meg import projectors as ssp
from megviewer.signals.core.base import Array, Signal
from megviewer.task import Task
from megviewer.wording import roughly, series
from megviewer.workspace.data.meg_references import with_references
from megviewer.workspace.data.state import State
from megviewer.workspace.operations.preparing import AverageReference

T = TypeVar("T", bound=Hashable)
Differences = Iterator[tuple[int, str]]  # a recording, and how it differs
MOST_NAMED = 6
# Chosen by judgement.
_SAMPLES = 512  # are looked at
_NO_MEAN = 0.01  # of a channel's size; rounding to 16 bits leaves less of an average reference
_UNIT_FACTOR = 300  # people and filters differ by less, and units by 1,000 or more


@dataclass(frozen=True)
class Setup:
    """Of a recording's present data."""

    names: tuple[str, ...]  # of the brain channels, and of MEG's references
    types: tuple[str, ...]
    interpolated: tuple[str, ...]
    bads: tuple[str, ...]  # those that could not be
    sfreq: float
    n_samples: int
    is_continuous: bool
    was_continuous: bool  # before any cut, so that a fit can filter it
    first_gap: float  # in s; infinite if there is none
    band: tuple[float, float]
    reference: str
    sizes: dict[str, float]  # by type: the usual step from one sample to the next, in SI units
    conditions: dict[str, int]  # or, in uncut data, events; with their counts
    further: dict[str, int]  # in trials: the conditions that were defined beside those

    @classmethod
    def of(cls, state: State, interpolated: tuple[str, ...], task: Task) -> "Setup":
        recording, info = state.recording, state.current_info()
        rows = with_references(recording, recording.brain_rows)
        names = tuple(recording.names[row] for row in rows)
        steps, good = (
            np.abs(_steps(state.whole.signal, state.whole)).mean(axis=1),
            state.good_brain_rows,
        )
        events = recording.conditions or recording.events(task)
        return cls(
            names,
            tuple(recording.types[rows].tolist()),
            interpolated,
            tuple(name for name in names if name in state.bads),
            recording.sfreq,
            state.signal.n_samples,
            recording.is_continuous,
            state.whole.recording.is_continuous,
            min(
                (b.sample / recording.sfreq for b in recording.breaks if b.seconds), default=np.inf
            ),
            (float(info["highpass"]), float(info["lowpass"])),
            _reference(state.whole),
            {
                str(kind): float(np.median(steps[good[recording.types[good] == kind]]))
                for kind in np.unique(recording.types[good])
            },
            {name: len(samples) for name, samples in events.items()},
            {name: len(at) for name, at in recording.defined_events.items() if name not in events},
        )


def _steps(signal: Signal, state: State) -> Array:
    """Channels × samples from the longest good stretch, as differences, which have no offset."""
    stretches = state.unmarked if len(state.unmarked) else signal.segments
    start, stop = stretches[np.diff(stretches).argmax()].tolist()
    start = max((start + stop - _SAMPLES) // 2, start)
    x = signal.read(start, min(start + _SAMPLES, stop))
    return np.diff(x) if x.shape[1] > 1 else x


def _eeg_reference(state: State, is_eeg: Array) -> str:
    recording, average = state.recording, AverageReference().sentence()
    if steps := [effect.sentence for effect in state.effects if effect.rereferences]:
        return steps[-1].partition(";")[0]
    if any(map(ssp.is_average, ssp.applied(recording.info))):
        return average
    # Few formats say what the reference is, but the samples show two kinds.
    steps_in_file, names = _steps(recording.source, state), np.array(recording.names)
    for rows in (is_eeg, is_eeg & ~np.isin(names, recording.info["bads"])):
        x = steps_in_file[rows]
        if len(x) and x.mean(axis=0).std() < _NO_MEAN * np.median(x.std(axis=1)):
            return average
    if not recording.info["custom_ref_applied"]:
        return "The reference as recorded"
    flat = names[is_eeg & ~steps_in_file.any(axis=1)]
    return f"Reference to {flat[0]}" if len(flat) == 1 else "A changed reference"


def _reference(state: State) -> str:
    is_eeg = np.isin(state.recording.types, ("eeg", "ecog", "seeg", "dbs"))
    words = [_eeg_reference(state, is_eeg)] if is_eeg.any() else []
    if "ref_meg" in state.recording.types:
        words.append(f"Compensation grade {state.recording.info.compensation_grade or 0}")
    return series(each[0].lower() + each[1:] for each in words)


def unusual(values: Mapping[int, T], names: Sequence[str]) -> tuple[dict[int, T], T, str]:
    """Those that lack the commonest value; that value; and who has it, with the verb."""
    (usual, times), *others = Counter(values.values()).most_common()
    odd = {n: value for n, value in values.items() if value != usual}
    if times > 1 and (not others or times > others[0][1]):
        return odd, usual, "the others have" if len(others) < 2 else "most have"
    holders = [names[n] for n in values if n not in odd]
    return odd, usual, f"{series(holders, MOST_NAMED)} {'have' if holders[1:] else 'has'}"


def differences(
    values: Mapping[int, T], names: Sequence[str], words: Callable[[T], str], way_out: str = ""
) -> Differences:
    if values:
        odd, usual, others = unusual(values, names)
        for n, value in odd.items():
            yield n, f"{words(value)}, where {others} {words(usual)}. {way_out}".strip()


def of_channels(
    channels: Mapping[int, frozenset[tuple[str, str]]], names: Sequence[str]
) -> Differences:
    """Each recording's are pairs of a name and a type. Their order does not matter."""
    odd, usual, others = unusual(channels, names)
    for n, own in odd.items():
        lacking, extra = (dict(sorted(a - b)) for a, b in ((usual, own), (own, usual)))
        said = []
        if retyped := [name for name in lacking if name in extra]:
            first = retyped[0]
            said.append(
                f"{series(retyped, MOST_NAMED)} as {extra[first]}, where {others} {lacking[first]}"
            )
        if lacks := [name for name in lacking if name not in extra]:
            said.append(f"no channel {series(lacks, MOST_NAMED)}, which {others}")
        if more := [name for name in extra if name not in lacking]:
            said.append(f"the channel {series(more, MOST_NAMED)}, beyond what {others}")
        yield n, f"{'; '.join(said)}. You can pool the “common” channels."


def of_units(setups: Mapping[int, Setup], names: Sequence[str]) -> Differences:
    for kind in dict.fromkeys(kind for each in setups.values() for kind in each.sizes):
        sizes = {n: each.sizes[kind] for n, each in setups.items() if each.sizes.get(kind)}
        ordered = sorted(sizes, key=sizes.__getitem__)
        for n, size in sizes.items():
            ratio = size / sizes[middle := ordered[(len(ordered) - 1) // 2]]
            if (factor := max(ratio, 1 / ratio)) > _UNIT_FACTOR:
                than = "the others'" if len(sizes) > 2 else f"that of {names[middle]}"
                side = "larger" if ratio > 1 else "smaller"
                yield n, f"{kind} about {roughly(factor)} times {side} than {than}. Check the unit."
