"""Events and spans, from annotations and trials."""

from typing import Any, NamedTuple

import numpy as np

from megviewer.recording.model import breaks
from megviewer.signals.core.base import Array


class Span(NamedTuple):
    """An annotation. Its onset is in seconds from the first sample that the user sees."""

    onset: float
    duration: float
    description: str
    channels: tuple[str, ...] = ()

    @property
    def is_bad(self) -> bool:
        return self.description.lower().startswith("bad")

    def from_zero(self) -> "Span":
        """Less whatever lies before the first sample."""
        if self.onset >= 0:
            return self
        return self._replace(onset=0.0, duration=max(self.onset + self.duration, 0.0))


def merged(events: dict[str, Array], more: dict[str, Array]) -> dict[str, Array]:
    return events | {k: np.union1d(events[k], at) if k in events else at for k, at in more.items()}


def missing(wanted: dict[str, Array], found: dict[str, Array]) -> dict[str, Array]:
    """Of trigger events. A name holds its channel only where several channels have events."""
    left = {}
    for name, samples in wanted.items():
        shown = found.get(name, found.get(name.rpartition("/")[2], samples[:0]))
        # A lower rate keeps the larger of two codes, so a pulse that falls may show a sample late.
        late = np.setdiff1d(shown, samples) - 1
        if len(lost := np.setdiff1d(samples, np.r_[shown, late])):
            left[name] = lost
    return left


def annotations_of(raw: Any) -> tuple[Span, ...]:
    """Without those that only mark a break."""
    notes = raw.annotations
    rows = zip(notes.onset, notes.duration, notes.description, notes.ch_names, strict=True)
    spans = [
        Span(float(onset - raw.first_time), float(duration), str(text), tuple(channels))
        for onset, duration, text, channels in rows
        if not breaks.is_marker(text)
    ]
    # MNE notes a FIF's skip on reading it, even where the file has that note already.
    skips = {span: n for n, span in enumerate(spans) if breaks.is_skipped(span.description)}
    return tuple(span for n, span in enumerate(spans) if skips.get(span, n) == n)


def is_event(description: str) -> bool:
    is_break = breaks.is_marker(description) or breaks.is_skipped(description)
    return not is_break and not description.lower().startswith("bad")


def from_annotations(annotations: tuple[Span, ...], sfreq: float) -> dict[str, Array]:
    found: dict[str, list[int]] = {}
    for span in annotations:
        sample = round(span.onset * sfreq)
        if sample >= 0 and not span.is_bad and not breaks.is_skipped(span.description):
            found.setdefault(span.description, []).append(sample)
    return {name: np.unique(samples) for name, samples in found.items()}


def from_epochs(epochs: Any, trial_zero: int) -> dict[str, Array]:
    found = {
        name: np.flatnonzero(epochs.events[:, 2] == code) * len(epochs.times) + trial_zero
        for name, code in epochs.event_id.items()
    }
    return {name: samples for name, samples in found.items() if len(samples)}
