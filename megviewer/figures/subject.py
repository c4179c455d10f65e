"""What a figure is of: some components of a decomposition, or some channels."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from megviewer.display.filters import filtered
from megviewer.display.viewport import UNFILTERED, Filters
from megviewer.errors import InputError
from megviewer.recording.model.channels import display_unit, with_unit
from megviewer.recording.model.recording import Recording
from megviewer.signals.core.base import Array, Ranges, Signal, Trace
from megviewer.signals.removal.spatial import Scaled
from megviewer.task import Task
from megviewer.wording import counted, series
from megviewer.workspace.data import usable
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.present_trials import as_shown

_MOST_NAMED = 6


@dataclass(frozen=True)
class Subject:
    state: State  # for components, the one that they were fitted on
    parts: DecompositionModel | None
    indices: tuple[int, ...]  # of the components, or else of the channels
    recording: Recording  # the present one, which may have gained positions since the fit
    filters: Filters | None = None  # the display filters of channels in the window

    @classmethod
    def of_components(
        cls, parts: DecompositionModel, components: list[int], now: State
    ) -> "Subject":
        parts = as_shown(parts, now)
        return cls(parts.state, parts, tuple(components), now.recording)

    @classmethod
    def of_channels(
        cls, state: State, names: Iterable[str] | str, filters: Filters | None = None
    ) -> "Subject":
        rows = dict.fromkeys(state.recording.rows(names, "channels"))
        return cls(state, None, tuple(rows), state.recording, filters)

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def sfreq(self) -> float:
        return self.state.signal.sfreq

    @property
    def noun(self) -> str:
        return "channel" if self.parts is None else "component"

    @property
    def short_names(self) -> tuple[str, ...]:
        if self.parts is None:
            return tuple(self.state.recording.names[row] for row in self.indices)
        return tuple(map(str, self.indices))

    @property
    def names(self) -> list[str]:
        return [name if self.parts is None else f"component {name}" for name in self.short_names]

    @property
    def title(self) -> str:
        which = f"{self.noun}{'s' if len(self) > 1 else ''} {series(self.short_names)}"
        which = counted(len(self), self.noun) if len(self) > _MOST_NAMED else which
        return which if self.parts is None else f"{which} of {self.parts.title}"

    def _units(self) -> tuple[str, float]:
        if self.parts is not None:
            return "SD", 1.0
        types, units_of = self.state.recording.types, self.state.own_units
        found = {
            display_unit(with_unit(types[row], units_of.get(name)))
            for row, name in zip(self.indices, self.short_names, strict=True)
        }
        if len(found) > 1:
            units = series(sorted(unit for unit, _ in found))
            raise InputError(f"The channels are in {units}. Choose ones of one unit.", "channels")
        return found.pop()

    @property
    def unit(self) -> str:
        return self._units()[0]

    @property
    def squared_unit(self) -> str:
        return f"{self.unit}²" if self.unit.isalpha() else f"({self.unit})²"

    @property
    def found_events(self) -> dict[str, Array]:
        """The sample numbers of those that the fit detected itself, such as blinks."""
        return {} if self.parts is None else self.parts.fit.found

    @property
    def is_fitted_on_trials(self) -> bool:
        return self.parts is not None and self.parts.has_checks

    @property
    def can_hold_out(self) -> bool:
        """Not where the events came from the data, since a refit would find others."""
        if self.parts is None or not self.is_fitted_on_trials or self.found_events:
            return False
        return "tmin" in self.parts.fit.chosen or self.has_two_recordings

    @property
    def has_two_recordings(self) -> bool:
        return self.parts is not None and self.parts.parameters.get("other") is not None

    def signal(self, task: Task) -> Signal:
        """All its traces in `unit`, to be read in chunks."""
        if self.parts is not None:
            return self.parts.traces(self.indices)
        rows = np.array(self.indices)
        signal = usable.guarded(self.state, rows, task)
        bad_samples = usable.bad_samples(self.state, rows, task)
        shown = filtered(signal, self.filters or UNFILTERED, bad_samples)
        return Scaled(shown, 1 / self._units()[1])

    def trace(self, position: int, task: Task) -> Trace:
        """One of them, over the whole recording."""
        if self.parts is not None:
            return self.parts.course(self.indices[position], task)
        return replace(self, indices=(self.indices[position],)).signal(task).load(task)[0]

    def good_segments(self, task: Task) -> Ranges:
        """What may be used: none crosses a break or holds a BAD span."""
        rows = np.array(self.indices) if self.parts is None else self.parts.rows
        if not len(found := usable.usable_segments(self.state, rows, task)):
            raise InputError("Every sample is in a BAD span or not finite. Remove some BAD spans.")
        return found
