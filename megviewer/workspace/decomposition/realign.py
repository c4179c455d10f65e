"""A fit's traces on a time axis other than the one that it was made on."""

from collections.abc import Sequence
from typing import NamedTuple

from megviewer.signals.core.axes import IntoTrials
from megviewer.signals.core.base import Array, Buffered, Signal, Timing
from megviewer.signals.dsp.filters import band_passed
from megviewer.signals.dsp.resampling import NewRate
from megviewer.signals.removal.spatial import Mixed
from megviewer.task import QUIET
from megviewer.workspace.data.cutting import cut_like
from megviewer.workspace.data.state import State
from megviewer.workspace.data.usable import guarded
from megviewer.workspace.decomposition.model import DecompositionModel


class Placed(NamedTuple):
    """What a view draws of a fit, in the samples of the present axis."""

    signal: Signal
    segment: tuple[int, int] | None  # embed-ICA's, unless it is cut off
    found: dict[str, Array]  # the events that the fit found itself


def placed(parts: DecompositionModel, state: State) -> Placed | None:
    """Through the changes of the axis since the fit. None if it rests on one that is gone."""
    fitted, present = parts.state.recording.source.axes, state.recording.source.axes
    if present[: len(fitted)] != fitted:
        return None
    signal, found = parts.signal, dict(parts.fit.found)
    start, stop = parts.segment if parts.method.single_channel else (0, 0)
    for axis in present[len(fitted) :]:
        signal = Buffered(signal) if isinstance(axis, IntoTrials) else signal
        signal, found = axis.applied(signal), axis.events(found)
        start, stop = (
            min(max(round(axis.position(at)), 0), signal.n_samples) for at in (start, stop)
        )
    return Placed(signal, (start, stop) if start < stop else None, found)


class _Trimmed(Signal):
    """A change of rate and back can lose or gain a sample at the end of a segment."""

    def __init__(self, parent: Signal, timing: Timing) -> None:
        super().__init__(parent.n_channels, timing)
        self._parent = parent

    def _read_segment(self, start: int, stop: int) -> Array:
        at = start
        if self.trial_length and (length := self._parent.trial_length):
            at = start // self.trial_length * length + start % self.trial_length
        inside = min(at, self._parent.n_samples - 1)
        return self._parent.mirrored(at, at + stop - start, inside)


def traces_beside(
    old: DecompositionModel, components: Sequence[int], new: DecompositionModel
) -> Signal:
    """An old fit's traces, on a new one's axis. If that differs, they come from the new data."""
    if old.state.recording.source.axes == new.state.recording.source.axes:
        return old.traces(components)
    signal = guarded(new.state.whole, old.rows, QUIET)
    timing, sfreq, fitted_sfreq = signal.timing, signal.sfreq, old.state.signal.sfreq
    has_delays_at_other_rate = old.has_delays and fitted_sfreq != sfreq
    if has_delays_at_other_rate:
        signal = NewRate(signal.timing, fitted_sfreq).applied(signal)
    signal = Mixed(signal, old.filters[list(components)], old.fit.delays)
    if has_delays_at_other_rate:
        signal = _Trimmed(NewRate(signal.timing, sfreq).applied(signal), timing)
    return cut_like(new.state, band_passed(signal, old.band))
