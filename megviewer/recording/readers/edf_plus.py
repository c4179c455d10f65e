"""The record times and annotations of EDF+ and BDF+, which MNE reads as if there were no gaps."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from megviewer.recording.files.paths import head
from megviewer.signals.core.base import Array

# A time-stamped annotation list: onset, optional duration, and texts.
_LIST = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\0]*)")
# Writers round record times, so a step must be most of a sample to be a gap.
_SMALLEST_GAP = 0.75


class Header(NamedTuple):
    size: int
    width: int  # bytes a sample
    n_records: int  # as promised; -1 if unknown
    seconds: float  # a record
    labels: list[str]
    units: list[bytes]
    prefilters: list[str]
    samples: list[int]  # in a record, for each signal
    discontinuous: bool
    patient: str
    recording: str
    transducers: list[str]  # with their padding, since our history runs on through them

    @classmethod
    def of(cls, path: Path) -> "Header":
        count = int(head(path, 256)[252:256].strip(b"\0 "))
        text = head(path, 256 * (count + 1))

        def column(at: int, width: int, padding: bytes = b"\0 ") -> list[bytes]:
            starts = range(256 + at * count, 256 + (at + width) * count, width)
            return [text[start : start + width].strip(padding) for start in starts]

        return cls(
            256 * (count + 1),
            3 if text[0] == 255 else 2,
            int(text[236:244].strip(b"\0 ")),
            float(text[244:252].strip(b"\0 ").replace(b",", b".") or 1),
            [label.decode("latin-1") for label in column(0, 16)],
            column(96, 8),
            [each.decode("latin-1") for each in column(136, 80)],
            [int(value) for value in column(216, 8)],
            text[195:197] == b"+D",
            decoded(text[8:88]),
            decoded(text[88:168]),
            [each.decode("latin-1") for each in column(16, 80, b"")],
        )

    @property
    def annotation_signals(self) -> list[int]:
        return [k for k, label in enumerate(self.labels) if label.endswith("DF Annotations")]


def _annotation_bytes(path: Path, header: Header, records: Any) -> list[bytes]:
    ends = header.width * np.cumsum([0, *header.samples])
    found = []
    with path.open("rb", buffering=0) as file:
        for record in records:
            parts = []
            for k in header.annotation_signals:
                file.seek(header.size + record * int(ends[-1]) + int(ends[k]))
                parts.append(file.read(int(ends[k + 1] - ends[k])))
            found.append(b"\0".join(parts))
    return found


def _record_times(records: list[bytes], seconds: float) -> Array:
    """In seconds. A record without its stamp is taken to follow the one before."""
    times = np.zeros(len(records))
    for k, record in enumerate(records):
        stamp = _LIST.match(record)
        if stamp and stamp[3].startswith(b"\x14"):
            times[k] = float(stamp[1])
        elif k:
            times[k] = times[k - 1] + seconds
    return times


def decoded(spelt: bytes) -> str:
    try:
        return spelt.decode()
    except UnicodeDecodeError:
        return spelt.decode("latin-1")


def first_stamp(path: Path, header: Header) -> float:
    """The header's start time is in whole seconds, and the first record's stamp gives the rest."""
    if not header.annotation_signals:
        return 0.0
    return float(_record_times(_annotation_bytes(path, header, [0]), header.seconds)[0])


def close_gaps(path: Path, header: Header, raw: Any) -> dict[int, float | None]:
    """Finds the pauses, and moves the annotations of `raw` to the stored samples."""
    sfreq, seconds = raw.info["sfreq"], header.seconds
    size = round(seconds * sfreq)
    if not header.annotation_signals or not size or raw.n_times < 2 * size:
        return {}
    count = raw.n_times // size
    if not header.discontinuous:  # some writers call every file continuous
        first, last = (
            _LIST.match(each) for each in _annotation_bytes(path, header, (0, count - 1))
        )
        if not first or not last or float(last[1]) - float(first[1]) < (count - 0.5) * seconds:
            return {}
    records = _annotation_bytes(path, header, range(count))
    times = _record_times(records, seconds)
    steps = np.diff(times) - seconds
    # A clock that drifts is no gap, so a file that claims to be continuous needs a larger step.
    least = _SMALLEST_GAP / sfreq if header.discontinuous else seconds / 2
    breaks = np.flatnonzero(np.abs(steps) > least)
    if not len(breaks):
        return {}
    starts = np.r_[0, breaks + 1]

    def stored(time: float, record: int) -> float:
        if (steps[breaks] < 0).any():  # the clock was set back, so a time may occur twice
            segment = np.searchsorted(starts, record, "right") - 1
        else:
            segment = np.searchsorted(times[starts[1:]], time + 0.5 / sfreq, "right")
        end = starts[segment + 1] if segment + 1 < len(starts) else count
        at = starts[segment] * seconds + time - times[starts[segment]]
        return float(np.clip(at, starts[segment] * seconds, end * seconds))

    marks = []
    for record, content in enumerate(records):
        for onset, duration, texts in _LIST.findall(content):
            for text in map(decoded, filter(None, texts.split(b"\x14"))):
                start, stop = (stored(float(onset) + d, record) for d in (0, float(duration or 0)))
                name, _, channel = text.partition("@@")
                named = (name, (channel,)) if channel in raw.ch_names else (text, ())
                marks.append((start, max(stop - start, 0), *named))
    onsets, durations, names, channels = zip(*marks, strict=True) if marks else ([],) * 4
    raw.set_annotations(
        mne.Annotations(onsets, durations, names, ch_names=channels), emit_warning=False
    )
    return {int(k + 1) * size: round(float(steps[k]), 7) if steps[k] > 0 else None for k in breaks}
