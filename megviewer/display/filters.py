"""Display filters: they change the picture, and never the data."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from megviewer.display.viewport import BRAIN, UNFILTERED, Filters, Viewport
from megviewer.recording.model.channels import BRAIN_TYPES
from megviewer.signals.core.base import CHUNK_VALUES, Array, Derived, Signal, join_blocks
from megviewer.signals.core.cache import Cache
from megviewer.signals.dsp.bridge_bad_spans import touched
from megviewer.signals.dsp.filters import LOWEST_EDGE, band_passed, lowpass_design
from megviewer.signals.dsp.isolate_bad_spans import NO_BAD_SAMPLES, shielded
from megviewer.signals.dsp.notch import LOWEST_NOTCH, Notched

if TYPE_CHECKING:
    from megviewer.recording.model.recording import Recording
    from megviewer.recording.montages import Derivation

# Chosen for speed: a block is long beside a filter's margins, and short beside a file's chunks.
_BLOCK_SECONDS = 20
MOST_AHEAD = 3 * CHUNK_VALUES  # in a page; a larger one and the next would not both be kept
NAMES = ("LF", "HF", "notch")
_SLOWEST_SHARED_LOWPASS = 5.0  # Hz; a lower one is longer than the notch
# Upper bounds on how far they reach: in seconds, and in cycles of the edge or else of 2 Hz.
_NOTCH_REACH, _HIGHPASS_CYCLES = 1.0, 2.0


def group_of(kind: str) -> str:
    kind = kind.split()[0]
    return BRAIN if kind in BRAIN_TYPES else kind


def possible(filters: Filters, sfreq: float) -> Filters:
    """Less what the sampling rate cannot hold, as after a resampling."""
    high_pass, low_pass, notch = filters
    low, high = (
        edge if edge and LOWEST_EDGE <= edge < sfreq / 2 else None for edge in (high_pass, low_pass)
    )
    fits = notch is not None and LOWEST_NOTCH <= notch <= sfreq / 2
    return low, None if low and high and low >= high else high, notch if fits else None


def in_force(view: Viewport, kind: str, sfreq: float) -> Filters:
    if not view.filtering or kind == "stim":
        return UNFILTERED
    return possible(view.filters.get(group_of(kind), UNFILTERED), sfreq)


def in_words(filters: Filters) -> str:
    on = [f"{name} {edge:g} Hz" for name, edge in zip(NAMES, filters, strict=True) if edge]
    return ", ".join(on) or "unfiltered"


def said(filters: Filters) -> str:
    """As every view of channels says it."""
    return f"Display filters: {in_words(filters)}." if any(filters) else "No display filters."


def noted_in(table: Iterable[Sequence[Any]], filters: Filters) -> Iterator[tuple[Any, ...]]:
    """A table of filtered values says so in a last column, since it will be read by itself."""
    for number, row in enumerate(table):
        note = in_words(filters) if number else "display filters"
        yield (*row, note) if any(filters) else tuple(row)


def stored_view(settings: Mapping[str, Any]) -> Viewport:
    """From a work's `view`. One that no window has shown has no display filters."""
    return Viewport.restored(settings.get("browser"), Viewport())


def left_out_of_data(settings: Mapping[str, Any], recording: "Recording") -> str | None:
    """What to say when data are saved while a work's `view` changes their picture."""
    from megviewer.recording.meg.projectors import waiting

    said = _filters_left_out(settings, recording)
    if "browser" in settings and stored_view(settings).projectors and waiting(recording.info):
        return f"{said or ''} The file's projectors are shown, but not applied to the data.".strip()
    return said


def _filters_left_out(settings: Mapping[str, Any], recording: "Recording") -> str | None:
    view, groups = stored_view(settings), dict.fromkeys(map(group_of, recording.types))
    on = {
        group: in_words(filters)
        for group in sorted(groups, key=BRAIN.__ne__)
        if any(filters := in_force(view, group, recording.sfreq))
    }
    if not on:
        return None
    group, words = next(iter(on.items()))
    whose = "" if group == BRAIN else f" of {group.upper()}"
    which = f"The display filters{whose} ({words})"
    text = f"{which} are left out of the data: they change only the picture."
    can_apply = group == BRAIN or BRAIN not in groups
    return f"{text} To keep them, press Apply to data first." if can_apply else text


class _Shielded(Derived):
    """Keeping BAD spans out costs several times as much, so a read far from any goes without."""

    def __init__(self, signal: Signal, filters: Filters, bad_samples: Array) -> None:
        super().__init__(filtered(signal, filters))
        high_pass, low_pass, notch = filters
        if notch is not None:
            signal = shielded(
                signal, partial(Notched, frequency=notch), bad_samples, as_breaks=True
            )
        self._near = shielded(signal, partial(band_passed, band=(high_pass, low_pass)), bad_samples)
        seconds = _NOTCH_REACH + (_HIGHPASS_CYCLES / min(high_pass, 2) if high_pass else 0)
        self._bad_samples, self._reach = bad_samples, round(seconds * self.sfreq)
        self._reach += lowpass_design(low_pass, self.sfreq).half if low_pass else 0

    def read(self, start: int, stop: int) -> Array:
        is_near = touched(self._bad_samples, start - self._reach, stop + self._reach)
        return (self._near if is_near else self.parent).read(start, stop)


def filtered(signal: Signal, filters: Filters, bad_samples: Array = NO_BAD_SAMPLES) -> Signal:
    """As with the steps, nothing rings out of the BAD spans."""
    high_pass, low_pass, notch = filters
    if len(bad_samples) and any(filters):
        return _Shielded(signal, filters, bad_samples)
    if notch is None:
        return band_passed(signal, (high_pass, low_pass))
    if low_pass is not None and low_pass < _SLOWEST_SHARED_LOWPASS:
        return band_passed(Notched(signal, notch), (high_pass, low_pass))
    return Notched(band_passed(signal, (high_pass, None)), notch, low_pass)


class _Traces(Derived):
    def __init__(self, parent: Signal, sources: "Sequence[Derivation]") -> None:
        from megviewer.recording.montages import Montaged

        super().__init__(Montaged(parent, sources))
        self._chunk_length = min(self._chunk_length, max(round(_BLOCK_SECONDS * self.sfreq), 256))

    def read(self, start: int, stop: int) -> Array:
        return self.parent.read(start, stop)


class Displayed(Derived):
    """The traces of a montage, each through its filters. Only what is drawn is filtered."""

    def __init__(
        self,
        parent: Signal,
        sources: "Sequence[Derivation]",
        filters: Sequence[Filters],
        bad_samples: Array = NO_BAD_SAMPLES,
        block_seconds: float = _BLOCK_SECONDS,
    ) -> None:
        super().__init__(parent, len(sources))
        self._groups = []
        for setting in dict.fromkeys(filters):
            rows = [n for n, each in enumerate(filters) if each == setting]
            traces = _Traces(parent, [sources[n] for n in rows])
            self._groups.append((rows, filtered(traces, setting, bad_samples)))
        self._plain = set(filters) == {UNFILTERED}
        samples = min(block_seconds * self.sfreq, 2 * CHUNK_VALUES / self.n_channels)
        unit = self.trial_length or 1
        self._size = max(int(samples) // unit, 1) * unit
        self._blocks: Cache[Array] = Cache(max(CHUNK_VALUES // (self._size * self.n_channels), 5))

    def _compute(self, index: int) -> Array:
        start, stop = index * self._size, min((index + 1) * self._size, self.n_samples)
        if len(self._groups) == 1:
            return self._groups[0][1].read(start, stop)
        block = np.empty((self.n_channels, stop - start))
        for rows, signal in self._groups:
            block[rows] = signal.read(start, stop)
        return block

    def _block(self, index: int) -> Array:
        return self._blocks.get(index, lambda: self._compute(index))

    def unfiltered_blocks(self, start: int, stop: int) -> list[tuple[int, int]]:
        """Those between these samples that a read would still have to filter."""
        blocks = range(max(start, 0) // self._size, -(-min(stop, self.n_samples) // self._size))
        lacking = [k for k in blocks if not self._plain and self._blocks.peek(k) is None]
        return [(k * self._size, min((k + 1) * self._size, self.n_samples)) for k in lacking]

    def read(self, start: int, stop: int) -> Array:
        if self._plain:
            return self._groups[0][1].read(start, stop)
        return join_blocks(self._block, self._size, start, stop)
