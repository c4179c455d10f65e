"""All that is marked in a recording, in the order of time."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from megviewer.signals.core.base import Array

if TYPE_CHECKING:
    from megviewer.workspace.data.state import State


class Listed(NamedTuple):
    onset: float
    duration: float
    text: str
    editable: bool  # an annotation; not a trigger's pulse or a break
    gap: float = 0.0  # seconds that are missing just before `onset`; it is listed at their start


def listing(state: "State", events: Mapping[str, Array]) -> list[Listed]:
    from megviewer.recording.model.breaks import break_in_words

    recording, sfreq = state.recording, state.signal.sfreq
    found = [Listed(s.onset, s.duration, s.description, True) for s in state.annotations]
    found += [Listed(s.onset, s.duration, s.description, False) for s in state.kept]
    annotated = {(item.text, round(item.onset * sfreq)) for item in found}
    found += [
        Listed(sample / sfreq, 0.0, name, False)
        for name, samples in events.items()
        for sample in samples.tolist()
        if (name, sample) not in annotated
    ]
    found += [
        Listed(sample / sfreq, 0.0, break_in_words(gap), False, gap or 0.0)
        for sample, gap in recording.breaks
    ]
    return sorted(found, key=lambda item: (item.onset, -item.gap, item))


def matching(listed: list[Listed], search: str) -> list[Listed]:
    """Those that hold every word, in any case."""
    words = search.casefold().split()
    texts = {item.text for item in listed}
    fitting = {text for text in texts if all(word in text.casefold() for word in words)}
    return [item for item in listed if item.text in fitting]
