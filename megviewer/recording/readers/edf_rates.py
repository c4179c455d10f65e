"""EDF and BDF whose channels have different rates, read at the highest one.

MNE resamples slower channels within whatever is read, which would leave seams between chunks.
"""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.recording.model.breaks import of_raw
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers.edf_plus import Header
from megviewer.signals.core.base import Array, Signal, Timing
from megviewer.signals.dsp.resampling import NewRate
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
    # Applied in this order, as MNE does, so that every digit is the same.
    gains: Array
    offsets: Array
    units: Array
    triggers: tuple[int, ...]
    n_records: int
    breaks: tuple[int, ...]  # in samples at the highest rate

    @property
    def sizes(self) -> Array:
        return np.array(self.header.samples)[self.signals]


class _Records:
    """The file's records. The last ones read are kept, since every rate asks for about the same."""

    def __init__(self, path: Path, header: Header) -> None:
        self._path, self._start = path, header.size
        self.ends = header.width * np.cumsum([0, *header.samples])
        self._first, self._kept = 0, np.empty((0, self.ends[-1]), np.uint8)

    def read(self, first: int, count: int) -> Array:
        if not self._first <= first <= self._first + len(self._kept) - count:
            size = int(self.ends[-1])
            offset = self._start + first * size
            read = np.fromfile(self._path, np.uint8, count * size, offset=offset)
            self._first, self._kept = first, read.reshape(count, size)
        return self._kept[first - self._first :][:count]


class _AtOwnRate(Signal):
    """Channels of one rate, which is counted in samples a record."""

    def __init__(self, records: _Records, layout: _Layout, rows: Array) -> None:
        self._records, self._layout, self._rows = records, layout, rows
        self._size = size = int(layout.sizes[rows[0]])
        breaks = {at * size // int(layout.sizes.max()) for at in layout.breaks} - {0}
        timing = Timing(size, size * layout.n_records, None, tuple(sorted(breaks)))
        super().__init__(len(rows), timing)

    def read(self, start: int, stop: int) -> Array:
        layout, size, header = self._layout, self._size, self._layout.header
        first, count = start // size, (stop - 1) // size - start // size + 1
        records, ends = self._records.read(first, count), self._records.ends
        out = np.empty((len(self._rows), count, size))
        for values, row in zip(out, self._rows.tolist(), strict=True):
            stored = records[:, ends[layout.signals[row]] : ends[layout.signals[row] + 1]]
            np.multiply(_whole_numbers(stored, header.width), layout.gains[row], out=values)
            values += layout.offsets[row]
            values *= layout.units[row]
        return out.reshape(len(out), -1)[:, start - first * size : stop - first * size]


def _whole_numbers(stored: Array, width: int) -> Array:
    if width == 2:
        return stored.view("<i2")
    wide = np.zeros((len(stored), stored.shape[1] // 3, 4), np.uint8)
    wide[..., 1:] = stored.reshape(len(stored), -1, 3)
    return wide.view("<i4")[..., 0] >> 8


def _by_fourier_series(x: Array, length: int) -> Array:
    """As MNE upsamples, without the half second that it takes to import its resampler."""
    spectrum = np.fft.rfft(x)
    if x.shape[1] % 2 == 0:
        spectrum[:, -1] *= 0.5  # the highest cosine now has a negative frequency too
    spectrum *= length / x.shape[1]
    return np.fft.irfft(spectrum, length)


def _at_highest_rate(
    path: Path, layout: _Layout, start: int, stop: int, is_segment: bool = False
) -> Array:
    """Channels × samples, in SI units. A whole segment is upsampled by Fourier series."""
    sizes, out = layout.sizes, np.empty((len(layout.signals), stop - start))
    highest, is_trigger = int(sizes.max()), np.isin(np.arange(len(out)), layout.triggers)
    records = _Records(path, layout.header)
    # The slowest go first, since they reach furthest.
    for are_triggers, size in sorted(set(zip(is_trigger.tolist(), sizes.tolist(), strict=True))):
        rows = np.flatnonzero((sizes == size) & (is_trigger == are_triggers))
        stored = _AtOwnRate(records, layout, rows)
        if are_triggers:
            at = np.arange(start, stop) * size // highest
            codes = stored.read(int(at[0]), int(at[-1]) + 1)[:, at - at[0]]
            out[rows] = np.round(codes).astype(int) & _CODE_BITS if size == highest else codes
        elif size == highest:
            out[rows] = stored.read(start, stop)
        elif is_segment:
            x = stored.read(start * size // highest, stop * size // highest)
            out[rows] = _by_fourier_series(x, stop - start)
        else:
            out[rows] = NewRate(stored.timing, highest, _KERNEL).applied(stored).read(start, stop)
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


def _upsampled_by_mne(raw: Any, breaks: tuple[int, ...]) -> Any:
    unread = raw.copy()
    raw.load_data()
    for start, stop in pairwise([0, *breaks, raw.n_times]) if breaks else ():
        raw._data[:, start:stop] = unread.get_data(start=start, stop=stop)
    return raw


def at_one_rate(raw: Any, header: Header, read_report: ReadReport) -> Any:
    extras = raw._raw_extras[0]
    sizes = extras["n_samps"][extras["sel"]]
    slow = [name for name, size in zip(raw.ch_names, sizes, strict=True) if size < sizes.max()]
    if not slow:
        return raw
    read_report.notices.append(
        f"{series(slow, 4)} {'was' if len(slow) == 1 else 'were'} stored at a lower rate, and "
        f"upsampled to {raw.info['sfreq']:g} Hz."
    )
    breaks = tuple(break_.sample for break_ in of_raw(raw, read_report.pauses))
    if raw.preload:  # a misnamed file, which MNE has read at once
        return raw
    scaling = extras["cal"], extras["offsets"], extras["units"]
    triggers, count = tuple(extras["stim_channel_idxs"]), int(raw.n_times // sizes.max())
    layout = _Layout(header, extras["sel"], *scaling, triggers, count, breaks)
    if len(sizes) * raw.n_times > MOST_READ_WHOLE:
        return _MixedRates(raw, layout)
    # A break within a record, and a slower trigger channel, need MNE's rounding to give its values.
    if any(at % sizes.max() for at in breaks) or any(sizes[row] < sizes.max() for row in triggers):
        return _upsampled_by_mne(raw, breaks)
    path, ends = Path(raw.filenames[0]), pairwise([0, *breaks, raw.n_times])
    segments = [_at_highest_rate(path, layout, a, b, is_segment=True) for a, b in ends]
    raw._data, raw.preload = np.hstack(segments), True
    return raw
