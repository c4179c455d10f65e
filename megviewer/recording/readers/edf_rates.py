"""EDF and BDF whose channels have different rates, read at the highest one.

MNE resamples slower channels within whatever is read, which would leave seams between chunks.
"""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.recording import joins
from megviewer.recording.noticed import Noticed
from megviewer.recording.readers.edf_plus import Header
from megviewer.signals.base import Array, Signal, Timing
from megviewer.signals.resampling import NewRate
from megviewer.wording import series

# A smaller file is upsampled whole, by Fourier series, which gives exactly MNE's values.
MOST_READ_WHOLE = 5_000_000  # channels × samples
# Zero crossings and Kaiser's beta: within 10⁻⁴ of those values up to 95% of a channel's band.
_KERNEL = 64, 9.0
_CODE_BITS = 2**17 - 1  # as MNE reads a trigger channel


@dataclass(frozen=True)
class _Layout:
    header: Header
    signals: Array  # for each channel, its place in a record
    gains: Array
    offsets: Array
    triggers: tuple[int, ...]
    n_records: int
    breaks: tuple[int, ...]  # in samples at the highest rate

    @property
    def sizes(self) -> Array:
        return np.array(self.header.samples)[self.signals]


class _AtOwnRate(Signal):
    """Channels of one rate, which is counted in samples a record."""

    def __init__(self, path: Path, layout: _Layout, rows: Array) -> None:
        self._path, self._layout, self._rows = path, layout, rows
        self._size = size = int(layout.sizes[rows[0]])
        breaks = {at * size // int(layout.sizes.max()) for at in layout.breaks} - {0}
        super().__init__(
            len(rows), Timing(size, size * layout.n_records, None, tuple(sorted(breaks)))
        )

    def read(self, start: int, stop: int) -> Array:
        layout, size, header = self._layout, self._size, self._layout.header
        ends = header.width * np.cumsum([0, *header.samples])
        first, count = start // size, (stop - 1) // size - start // size + 1
        offset = header.size + first * int(ends[-1])
        records = np.fromfile(self._path, np.uint8, count * ends[-1], offset=offset)
        records = records.reshape(count, ends[-1])
        out = np.empty((len(self._rows), count, size))
        for own, row in zip(out, self._rows.tolist(), strict=True):
            stored = records[:, ends[layout.signals[row]] : ends[layout.signals[row] + 1]]
            np.multiply(_whole_numbers(stored, header.width), layout.gains[row], out=own)
            own += layout.offsets[row]
        return out.reshape(len(out), -1)[:, start - first * size : stop - first * size]


def _whole_numbers(stored: Array, width: int) -> Array:
    if width == 2:
        return stored.view("<i2")
    wide = np.zeros((len(stored), stored.shape[1] // 3, 4), np.uint8)
    wide[..., 1:] = stored.reshape(len(stored), -1, 3)
    return wide.view("<i4")[..., 0] >> 8


def _at_highest_rate(path: Path, layout: _Layout, start: int, stop: int) -> Array:
    sizes, out = layout.sizes, np.empty((len(layout.signals), stop - start))
    highest, is_trigger = int(sizes.max()), np.isin(np.arange(len(out)), layout.triggers)
    for size, holds in set(zip(sizes.tolist(), is_trigger.tolist(), strict=True)):
        rows = np.flatnonzero((sizes == size) & (is_trigger == holds))
        own = _AtOwnRate(path, layout, rows)
        if holds:
            at = np.arange(start, stop) * size // highest
            codes = own.read(int(at[0]), int(at[-1]) + 1)[:, at - at[0]]
            out[rows] = np.round(codes).astype(int) & _CODE_BITS if size == highest else codes
        elif size == highest:
            out[rows] = own.read(start, stop)
        else:
            out[rows] = NewRate(own.timing, highest, _KERNEL).applied(own).read(start, stop)
    return out


class _MixedRates(mne.io.BaseRaw):
    def __init__(self, raw: Any, layout: _Layout) -> None:
        super().__init__(
            raw.info,
            last_samps=[raw.n_times - 1],
            filenames=raw.filenames,
            raw_extras=[{**raw._raw_extras[0], "layout": layout}],
            orig_format=raw.orig_format,
            orig_units=raw._orig_units,
        )
        self.set_annotations(raw.annotations, emit_warning=False)

    def _read_segment_file(
        self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Array, mult: Any
    ) -> None:
        layout = self._raw_extras[fi]["layout"]
        x = _at_highest_rate(Path(self.filenames[fi]), layout, int(start), int(stop))[idx]
        data[:] = x if mult is None else mult @ x


def _read_whole(raw: Any, breaks: tuple[int, ...]) -> Any:
    unread = raw.copy()
    raw.load_data()
    for start, stop in pairwise([0, *breaks, raw.n_times]) if breaks else ():
        raw._data[:, start:stop] = unread.get_data(start=start, stop=stop)
    return raw


def at_one_rate(raw: Any, header: Header, noticed: Noticed) -> Any:
    extras = raw._raw_extras[0]
    sizes = extras["n_samps"][extras["sel"]]
    slow = [name for name, size in zip(raw.ch_names, sizes, strict=True) if size < sizes.max()]
    if not slow:
        return raw
    noticed.notices.append(
        f"{series(slow, 4)} {'was' if len(slow) == 1 else 'were'} stored at a lower rate, and "
        f"upsampled to {raw.info['sfreq']:g} Hz."
    )
    breaks = tuple(join.sample for join in joins.of_raw(raw, noticed.pauses))
    if raw.preload or noticed.reads_whole or len(sizes) * raw.n_times <= MOST_READ_WHOLE:
        return _read_whole(raw, breaks)
    noticed.upsamples_in_chunks = True
    gains, offsets = (extras["units"] * extras[key] for key in ("cal", "offsets"))
    triggers, count = tuple(extras["stim_channel_idxs"]), int(raw.n_times // sizes.max())
    return _MixedRates(raw, _Layout(header, extras["sel"], gains, offsets, triggers, count, breaks))
