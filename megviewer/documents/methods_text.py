"""The history as a paragraph for a paper's methods. It names no file and no person."""

from dataclasses import replace

import numpy as np

from megviewer.documents.deidentify import deidentified, naming_texts
from megviewer.signals.core.base import Array
from megviewer.task import QUIET, Task
from megviewer.version import __version__
from megviewer.wording import counted, series
from megviewer.workspace.autoclean.review import Review
from megviewer.workspace.data.event_choices import KEEP, REMOVE
from megviewer.workspace.data.state import State
from megviewer.workspace.data.trial_marks import less_trial_marks, marked_trials, trial_counts
from megviewer.workspace.history import History
from megviewer.workspace.measures import rank
from megviewer.workspace.operations.base import Entry
from megviewer.workspace.snapshot import Snapshot

_MOST_NAMED = 10
_KINDS = {"mag": "magnetometer", "grad": "gradiometer"}


def _recording(state: State) -> str:
    recording = state.recording
    rows = recording.brain_rows if len(recording.brain_rows) else slice(None)
    kinds, counts = np.unique(recording.types[rows], return_counts=True)
    channels = series(
        counted(n, _KINDS.get(kind, f"{kind.upper()} channel"))
        for kind, n in zip(kinds.tolist(), counts.tolist(), strict=True)
    )
    length = f"{recording.duration:.0f} s"
    if n_trials := recording.n_trials:
        length = f"{counted(n_trials, 'trial')} of {recording.duration / n_trials:.3g} s"
        if nave := getattr(recording.instance, "nave", None):
            length = f"{recording.duration:.3g} s, averaged over {counted(nave, 'trial')}"
    if recording.breaks:
        length += (
            f" with {counted(len(recording.breaks), 'break')}, across which nothing was filtered"
        )
    what = "simulated recording" if recording.origin.simulated else "recording"
    return (
        f"The {what} ({channels}; {length}, sampled at {recording.sfreq:g} Hz) was processed "
        f"with MEGViewer {__version__}."
    )


def _marks(state: State) -> str:
    marked = []
    if bads := [name for name in state.recording.names if name in state.bads]:
        marked.append(f"{counted(len(bads), 'channel')} ({series(bads, _MOST_NAMED)})")
    if spans := set(state.bad_spans):
        seconds = state.recording.duration - np.diff(state.unmarked).sum() / state.signal.sfreq
        marked.append(f"{counted(len(spans), 'span')} ({seconds:.1f} s)")
    verb = "was" if len(bads) + len(spans) == 1 else "were"
    return f"In all, {series(marked)} {verb} marked as bad." if marked else ""


def _trials(state: State) -> str:
    if not (state.uncut or marked_trials(state)):
        return ""
    counts = trial_counts(state)
    said = [
        f"{each.kept} of {each.total} for “{each.condition}”"
        + f" (left out: {each.reasons})" * bool(each.left_out)
        for each in counts
        if each.condition is not None
    ]
    earlier = sum(each.total for each in counts if each.condition is None)
    dropped = f"; {earlier} more had been dropped before the file was written" * bool(earlier)
    return f"The trials that remained were {series(said)}{dropped}."


def _judged(review: Review) -> str:
    removed, doubts = (review.in_words(each) for each in (review.going, review.doubts))
    said = f"{removed or 'no event'} {_were(review.going)} removed"
    if doubts:
        said += f", and {doubts} with lower scores {_were(review.doubts)} left"
    decided = [
        f"{name} {words}"
        for name, verdict in (("remove", REMOVE), ("keep", KEEP))
        if (words := review.in_words(review.verdicts == verdict))
    ]
    return said + (f" (the user chose to {' and to '.join(decided)})" if decided else "")


def _were(mask: Array) -> str:
    return "were" if mask.sum() > 1 else "was"


def _events(final: Snapshot) -> str:
    state = final.state
    reviews = [Review(parts, state) for parts in state.choices.covered]
    said = [_judged(each) for each in reviews if (each.is_sought | each.going).any()]
    if not said:
        return ""
    return (
        "Each candidate event was scored from 0 to 1, with a threshold for removal of "
        f"{state.choices.threshold:g}: {'; in a further search, '.join(said)}."
    )


def _merged(entries: tuple[Entry, ...]) -> list[Entry]:
    merged: list[Entry] = []
    for entry in (replace(each, operation=each.operation.as_done(each)) for each in entries):
        if merged and (both := merged[-1].operation.merged(entry.operation)):
            merged[-1] = replace(merged[-1], operation=both)
        else:
            merged.append(entry)
    return merged


def methods_text(history: History, task: Task = QUIET, with_rank: bool = True) -> str:
    final = history.now
    steps = [e.operation.prose(e, final, task) for e in _merged(history.effective().entries)]
    end = "The samples were not changed."
    if final.state.effects:
        left = with_rank and rank.in_words(final.state, task)
        end = f"The processed data had rank {left}." if left else ""
    marks = _marks(less_trial_marks(final.state.whole)), _trials(final.state)
    sentences = [_recording(history.start.state), *steps, _events(final), *marks, end]
    paragraph = " ".join(filter(None, sentences))
    return deidentified(paragraph, naming_texts(final.state.recording, history))


def references(history: History) -> list[str]:
    entries = history.effective().entries
    return list(dict.fromkeys(filter(None, (e.operation.reference(e) for e in entries))))
