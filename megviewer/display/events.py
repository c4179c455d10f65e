"""Which events a page has room for."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from megviewer.signals.core.base import Array
from megviewer.wording import counted

Tag = tuple[float, str, str]  # x, text and colour


def legible(
    events: dict[str, Array], extent: tuple[int, int], most: float
) -> tuple[dict[str, Array], int]:
    """Those on the page, and how many are left out. The densest names go first."""
    found = {
        name: on_page
        for name, samples in events.items()
        if samples.size and samples[0] < extent[1] and samples[-1] >= extent[0]
        if len(on_page := samples[slice(*np.searchsorted(samples, extent))])
    }
    counts = sorted(map(len, found.values()))
    fitting = int(np.searchsorted(np.cumsum(counts), most, "right"))
    # Names that are equally dense go together, since nothing speaks for one of them.
    too_dense = counts[fitting] if fitting < len(counts) else np.inf
    kept = {name: on_page for name, on_page in found.items() if len(on_page) < too_dense}
    return kept, sum(counts) - sum(map(len, kept.values()))


def crowded_out(found: dict[str, Array], count: int) -> str:
    """What a page says of the events that `legible` left out."""
    noun = "more event" if found else "event"
    return f"{counted(count, noun)}, too many to draw" if count else ""


def rarest_first(tags: Sequence[Tag]) -> list[Tag]:
    """The order in which names get the room above the traces."""
    times = Counter(text for _, text, _ in tags)
    return sorted(tags, key=lambda tag: (times[tag[1]], tag))
