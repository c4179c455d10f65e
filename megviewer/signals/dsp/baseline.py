"""Baseline correction: each trial less its mean over a part of it."""

import numpy as np

from megviewer.errors import InputError
from megviewer.signals.core.base import Array, Derived, Rows, Samples, Signal, as_index

Baseline = tuple[float | None, float | None]  # in s; None is that end of the trial


def baseline_slice(baseline: Baseline, times: Array, sfreq: float) -> slice:
    """The samples of a trial that MNE would take, or InputError where it would refuse.

    `times` are the trial's, in seconds from its event.
    """
    first, last = float(times[0]), float(times[-1])
    start, stop = (
        end if given is None else given for given, end in zip(baseline, (first, last), strict=True)
    )
    if tuple(baseline) == (None, 0) and first >= 0:
        raise InputError(
            f"The baseline lies before the event, but the trials begin at {first:g} s. Begin them "
            "earlier, or choose another baseline or none.",
            "baseline",
        )
    said = f"The baseline, {start:g} to {stop:g} s,"
    if min(start, stop) < first - 1 / sfreq or max(start, stop) > last + 1 / sfreq:
        raise InputError(f"{said} must lie within the trial, {first:g} to {last:g} s.", "baseline")
    if start > stop:
        raise InputError(f"{said} ends before it starts.", "baseline")
    if not len(inside := np.flatnonzero((times >= start) & (times <= stop))):
        raise InputError(f"{said} holds no sample at {sfreq:g} Hz. Widen it.", "baseline")
    return slice(int(inside[0]), int(inside[-1]) + 1)


class Baselined(Derived):
    """These rows of each trial less their means over the samples `within` it."""

    def __init__(self, parent: Signal, rows: Rows, within: slice) -> None:
        super().__init__(parent)
        self._rows, self._within = as_index(rows), within

    def _read_segment(self, start: int, stop: int) -> Samples:
        first, last = self.segment_at(start)
        x, levels = self.parent.read(first, last), np.zeros((self.n_channels, 1))
        levels[self._rows, 0] = x[self._rows, self._within].mean(axis=1)
        return x[:, start - first : stop - first] - levels
