"""The field over the head at one sample, through the display filters."""

from typing import TYPE_CHECKING

import numpy as np

from megviewer.display.filters import Displayed
from megviewer.display.viewport import Filters
from megviewer.signals.core.base import Array, Signal
from megviewer.workspace.decomposition.topography import Chains, as_drawn, scalp_layouts

if TYPE_CHECKING:
    from megviewer.workspace.data.state import State

_BLOCK_SECONDS = 1  # filtered at a time, since all channels are needed, and only for a moment
_BASELINE_SECONDS = 5  # either side; without a high-pass, a channel's offset would be the map


class MapAtInstant:
    def __init__(self, state: "State", signal: Signal, kind: str, filters: Filters) -> None:
        """Of the type `kind` if that has a map, or else of the first type that has."""
        from megviewer.recording.montages import Derivation

        rows = state.good_brain_rows
        known = scalp_layouts(state.recording, rows) if len(rows) else []
        placed = [each for each in known if each.sites is not None or isinstance(each, Chains)]
        self.layout = next((each for each in placed if each.kind == kind), next(iter(placed), None))
        if self.layout is not None:
            sources = [Derivation("", row) for row in rows.tolist()]
            alike = [filters] * len(sources)
            self._signal = Displayed(signal, sources, alike, state.bad_samples, _BLOCK_SECONDS)
            self._centred = filters[0] is not None

    def at(self, sample: int) -> tuple[Array, str]:
        """A value for each good brain channel, and a few words that say what they are."""
        assert self.layout is not None
        field = self._signal.read(sample, sample + 1)[:, 0].copy()
        if not self._centred:
            first, last = self._signal.segment_at(sample)
            reach = round(_BASELINE_SECONDS * self._signal.sfreq)
            around = max(sample - reach, first), min(sample + reach + 1, last)
            sums = [self._signal.read(*each).sum(axis=1) for each in self._signal.ranges(*around)]
            field -= np.sum(sums, axis=0) / (around[1] - around[0])
        return as_drawn(self.layout, field, False, True)
