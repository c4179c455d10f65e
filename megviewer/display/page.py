"""The samples of one page, reduced to a range for each column of the picture."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from megviewer.analysis.envelope import Summary, extremes
from megviewer.display.filters import Displayed
from megviewer.display.rows import Trace
from megviewer.display.scales import typical_swing
from megviewer.display.viewport import Filters
from megviewer.signals.base import Array, Cache, Signal
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.recording.montages import Derivation

MOST_READ = 2e7  # values; a longer page is drawn from a summary
Restore = Callable[[Array, int], Array]


class Page(NamedTuple):
    """Traces × columns, about each trace's baseline."""

    low: Array
    high: Array
    samples: Array | None  # traces × samples, about the same; None for a long page
    baseline: Array


class Pages:
    """Keeps what was filtered and summarised for recent pages. Safe across threads."""

    def __init__(self) -> None:
        self._signals: Cache[Signal] = Cache(4)
        self._summaries: Cache[Summary] = Cache(4)

    def _displayed(
        self, signal: Signal, sources: "tuple[Derivation, ...]", filters: tuple[Filters, ...]
    ) -> Signal:
        key = signal, sources, filters
        return self._signals.get(key, lambda: Displayed(signal, sources, filters))

    def displayed(self, signal: Signal, traces: Sequence[Trace]) -> Signal:
        sources, filters = zip(*((trace.source, trace.filters) for trace in traces), strict=True)
        return self._displayed(signal, sources, filters)

    def read(
        self,
        signal: Signal,
        traces: Sequence[Trace],
        extent: tuple[int, int],
        columns: int,
        task: Task,
        restore: Restore | None = None,
    ) -> Page:
        """`restore` puts back the samples that the file lacks, so that they show as holes."""
        start, stop = extent
        shown, samples = self.displayed(signal, traces), None
        if (stop - start) * signal.n_channels > MOST_READ:
            summary = self._summaries.get(shown, lambda: Summary(shown))
            low, high = extremes(*summary.read(start, stop, task), columns)
            offset = np.zeros((len(traces), 1))
        else:
            samples, offset = _samples(signal, shown, traces, extent, task, restore)
            low, high = extremes(samples, samples, columns)
        # A high-passed trace has a true zero, which does not move from page to page.
        middle = -offset
        if free := [n for n, trace in enumerate(traces) if trace.filters[0] is None]:
            sample = np.nan_to_num(low[free, ::16] + high[free, ::16], posinf=0, neginf=0)
            middle[free] = np.median(sample, axis=1, keepdims=True) / 2
            shift = middle.astype(np.float32)
            low, high = low - shift, high - shift
            if samples is not None:
                samples -= shift
        return Page(low, high, samples, (offset + middle)[:, 0])


def _samples(
    signal: Signal,
    shown: Signal,
    traces: Sequence[Trace],
    extent: tuple[int, int],
    task: Task,
    restore: Restore | None,
) -> tuple[Array, Array]:
    from megviewer.recording.montages import derived

    x, offset = np.empty((len(traces), extent[1] - extent[0]), np.float32), None
    for start, stop in signal.ranges(*extent):
        task.check()
        part = shown.read(start, stop)
        if offset is None:  # offsets go before float32 does, or they would use up its digits
            offset = part[:, :1] * [[trace.filters[0] is None] for trace in traces]
        into = x[:, start - extent[0] : stop - extent[0]]
        np.subtract(part, offset, out=into, casting="unsafe")
        nothing = np.broadcast_to(0.0, (signal.n_channels, stop - start))
        if restore and (holes := restore(nothing, start)) is not nothing:
            holes = np.where(np.isfinite(holes), 0, np.nan)
            into[np.isnan(derived(holes, [trace.source for trace in traces]))] = np.nan
    assert offset is not None
    return x, offset


def swings(page: Page, traces: Sequence[Trace], known: dict[str, float]) -> dict[str, float]:
    """Those that are `known`, and this page's for the other kinds."""
    found = dict(known)
    for kind in {trace.kind for trace in traces} - found.keys():
        own = [n for n, trace in enumerate(traces) if trace.kind == kind]
        if swing := typical_swing(kind, page.low[own], page.high[own]):
            found[kind] = swing
    return found
