"""The samples of one page, reduced to a range for each column of the picture."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from megviewer.analysis.envelope import Summary, extremes
from megviewer.display.filters import Displayed
from megviewer.display.rows import Trace
from megviewer.display.scales import SWING_WINDOWS, typical_swing
from megviewer.signals.core.base import Array, Signal
from megviewer.signals.core.cache import Cache
from megviewer.signals.dsp.isolate_bad_spans import NO_BAD_SAMPLES
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.recording.model.source import Source

MOST_READ = 2e7  # values; a longer page is drawn from a summary
_ROUNDING = 1e-12  # of its size; a constant that was resampled varies by less


class Page(NamedTuple):
    """Traces × columns, about each trace's baseline."""

    low: Array
    high: Array
    samples: Array | None  # traces × samples, about the same; None for a long page
    baseline: Array


class Pages:
    """Keeps what was filtered and summarised for recent pages. Safe across threads."""

    def __init__(self) -> None:
        self._signals: Cache[Displayed] = Cache(4)
        self._summaries: Cache[Summary] = Cache(4)

    def displayed(
        self, signal: Signal, traces: Sequence[Trace], bad_samples: Array = NO_BAD_SAMPLES
    ) -> Displayed:
        sources, filters = zip(*((trace.source, trace.filters) for trace in traces), strict=True)
        is_filtered = any(map(any, filters))
        key = signal, sources, filters, bad_samples.tobytes() if is_filtered else b""
        return self._signals.get(key, lambda: Displayed(signal, sources, filters, bad_samples))

    def read(
        self,
        signal: Signal,
        traces: Sequence[Trace],
        extent: tuple[int, int],
        columns: int,
        task: Task,
        source: "Source | None" = None,
        bad_samples: Array = NO_BAD_SAMPLES,
    ) -> Page:
        """What `source` lacks is left blank. Nothing rings out of `bad_samples`."""
        start, stop = extent
        shown, samples = self.displayed(signal, traces, bad_samples), None
        if (stop - start) * signal.n_channels > MOST_READ:
            summary = self._summaries.get(shown, lambda: Summary(shown))
            low, high = extremes(*summary.read(start, stop, task), columns)
            offset = np.zeros((len(traces), 1))
        else:
            samples, offset = _samples(signal, shown, traces, extent, task, source)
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
        if samples is None and source is not None and source.has_missing(start, stop):
            missing = _missing_columns(source.gaps(task), traces, extent, columns)
            low, high = np.where(missing, np.nan, low), np.where(missing, np.nan, high)
        return Page(low, high, samples, (offset + middle)[:, 0])


def _rows_of(trace: Trace) -> list[int]:
    return [trace.source.row, *trace.source.minus]


def _missing_columns(
    gaps: dict[int, Array], traces: Sequence[Trace], extent: tuple[int, int], columns: int
) -> Array:
    """Traces × columns: mostly missing. A column is long here, and one NaN must not hide it."""
    edges, missing = np.linspace(*extent, columns + 1), {}
    for row, runs in gaps.items():
        so_far = np.r_[0, np.cumsum(np.diff(runs))].repeat(2)[1:-1]
        missing[row] = np.diff(np.interp(edges, runs.ravel(), so_far)) >= np.diff(edges) / 2
    blank = np.zeros((len(traces), columns), bool)
    for of_trace, trace in zip(blank, traces, strict=True):
        for row in missing.keys() & _rows_of(trace):
            of_trace |= missing[row]
    return blank


def _samples(
    signal: Signal,
    shown: Signal,
    traces: Sequence[Trace],
    extent: tuple[int, int],
    task: Task,
    source: "Source | None",
) -> tuple[Array, Array]:
    """Traces × samples less their offsets, with NaN where missing; and the offsets, traces × 1."""
    from megviewer.recording.montages import derived

    x, offset = np.empty((len(traces), extent[1] - extent[0]), np.float32), None
    for start, stop in signal.ranges(*extent):
        task.check()
        part = shown.read(start, stop)
        if offset is None:  # offsets go before float32 does, or they would use up its digits
            offset = part[:, :1] * [[trace.filters[0] is None] for trace in traces]
        into = x[:, start - extent[0] : stop - extent[0]]
        if offset.any():
            np.subtract(part, offset, out=into, casting="unsafe")
        else:
            into[:] = part
        nothing = np.broadcast_to(0.0, (signal.n_channels, stop - start))
        if source and (restored := source.restore(nothing, start)) is not nothing:
            restored = np.where(np.isfinite(restored), 0, np.nan)
            into[np.isnan(derived(restored, [trace.source for trace in traces]))] = np.nan
    assert offset is not None
    return x, offset


def _varying(source: "Source", extent: tuple[int, int], columns: int) -> Array:
    """Rows × columns. It asks the source, as a filter turns a constant into rounding noise."""
    (start, stop), varies = extent, np.zeros((source.n_channels, columns), bool)
    edges = np.unique(np.linspace(0, columns, SWING_WINDOWS + 1).astype(int)).tolist()
    for left, right in zip(edges, edges[1:], strict=False):
        first, last = (start + at * (stop - start) // columns for at in (left, right))
        x = source.read(first, min(last + 2, first + source.chunk_length, stop))
        varies[:, left:right] = (np.ptp(x, axis=1) > _ROUNDING * np.abs(x[:, 0]))[:, None]
    varies[list(source.rebuilt)] = varies.any(axis=0)
    return varies


def swings(
    page: Page,
    traces: Sequence[Trace],
    known: dict[str, float],
    extent: tuple[int, int],
    source: "Source | None",
) -> dict[str, float]:
    """Those that are `known`, and this page's for the other kinds, unless those are constant."""
    found, varies = dict(known), None
    for kind in {trace.kind for trace in traces} - found.keys():
        alike = [n for n, trace in enumerate(traces) if trace.kind == kind]
        low, high = page.low[alike], page.high[alike]
        if source is not None and kind != "stim" and typical_swing(kind, low, high):
            varies = _varying(source, extent, low.shape[1]) if varies is None else varies
            counts = np.array([varies[_rows_of(traces[n])].any(axis=0) for n in alike])
            low, high = np.where(counts, low, np.nan), np.where(counts, high, np.nan)
        if swing := typical_swing(kind, low, high, len(traces) == 1):
            found[kind] = swing
    return found
