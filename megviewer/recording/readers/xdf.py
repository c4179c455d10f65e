"""XDF, as Lab Streaming Layer records it: one signal stream, with the markers of all."""

import gzip
import io
import logging
import re
from datetime import UTC, datetime, timedelta
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.recording.model import names
from megviewer.recording.model.arrays import Bare
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers.common import time_stamps
from megviewer.recording.readers.common.settings import as_number
from megviewer.recording.readers.fieldtrip import code_text
from megviewer.wording import counted, series

_MAGIC = b"XDF:"
_MARKER_TYPES = re.compile(r"marker|event|trig|stim")
# XDF's types are free text. None leaves a channel's type to its name and unit.
_TYPES = {
    r"eeg|meg|exg|signal|data|": None,
    r"[hv]?eog": "eog",
    r"e[ck]g": "ecg",
    r"emg": "emg",
    r"seeg": "seeg",
    r"ecog": "ecog",
    r"(marker|event|trig|stim).*": "stim",
    r"(misc|aux|acc|gyro|audio|video|gaze|eye|pupil|mocap|posi|ppg|gsr|eda|temp|imped).*": "misc",
}
# An amplifier's crystal is good to far less than this share; beyond it the header is wrong.
_RATE_TOLERANCE = 0.01
# Jitter beyond this would blur an evoked response, if it hid lost samples.
_WORRYING_JITTER_SECONDS = 0.02


def is_xdf(path: Path) -> bool:
    return path.name.lower().endswith((".xdf", ".xdfz", ".xdf.gz"))


def _inner(node: Any, *tags: str) -> Any:
    """pyxdf gives each XML element as a list, and an empty one as None."""
    for tag in tags:
        node = (node.get(tag) or [None])[0] if isinstance(node, dict) else None
    return node


def _text(node: Any, tag: str) -> str:
    value = _inner(node, tag)
    return value.strip() if isinstance(value, str) else ""


def _number(node: Any, tag: str, usual: float) -> float:
    value = as_number(_text(node, tag))
    return value if value and np.isfinite(value) else usual


class _Stream:
    def __init__(self, loaded: dict[str, Any]) -> None:
        self.info, self.values = loaded["info"], loaded["time_series"]
        # A device may say how long after the event its samples get their stamps.
        lag = _number(_inner(self.info, "desc", "synchronization"), "offset_mean", 0.0)
        self.stamps, self.number = loaded["time_stamps"] - lag, self.info["stream_id"]
        self.name, self.kind = _text(self.info, "name"), _text(self.info, "type")
        self.rate = float(_text(self.info, "nominal_srate"))
        self.width = int(_text(self.info, "channel_count"))
        self.is_text = _text(self.info, "channel_format") == "string"
        self.holds_markers = self.is_text or bool(
            _MARKER_TYPES.search(self.kind.lower())
            or (not self.rate and self.width == 1 and not np.any(self.values % 1))
        )

    def __str__(self) -> str:
        rate = f"{self.rate:g} Hz" if self.rate else "no fixed rate"
        facts = filter(None, [self.kind, counted(self.width, "channel"), rate])
        return f"{self.number}: {self.name} ({', '.join(facts)})"


def _whole_length(content: bytes) -> int:
    """Where the chunk begins that the end of the file cuts off; else the file's length."""
    at = len(_MAGIC)
    while at < len(content) and (width := content[at]) in (1, 4, 8):
        end = at + 1 + width + int.from_bytes(content[at + 1 : at + 1 + width], "little")
        if end > len(content):
            return at
        at = end
    return len(content)


def _load(path: Path, read_report: ReadReport) -> tuple[list[_Stream], str]:
    """The streams that hold anything, and the file's date."""
    import pyxdf

    content = path.read_bytes()
    if path.suffix.lower() != ".xdf":
        content = gzip.decompress(content)
    if not content.startswith(_MAGIC):
        raise InputError(f"{path.name} does not begin as an XDF file does. Check its ending.")
    if (length := _whole_length(content)) < len(content):
        read_report.allow_cut_off(path, "its last chunk is not whole")
    # pyxdf skips what it cannot read, and tells only its log.
    log, heard = logging.getLogger("pyxdf"), BufferingHandler(capacity=2**31)
    propagates, log.propagate = log.propagate, False
    log.addHandler(heard)
    try:
        # Its own removal of jitter would smear a dropout of under 500 samples over the recording.
        loaded, header = pyxdf.load_xdf(io.BytesIO(content[:length]), dejitter_timestamps=False)
    finally:
        log.removeHandler(heard)
        log.propagate = propagates
    if any(record.levelno >= logging.ERROR for record in heard.buffer):
        read_report.notices.append(
            "Parts of the file cannot be read, so samples or markers may be missing."
        )
    streams = [_Stream(stream) for stream in loaded if len(stream["time_stamps"])]
    return streams, _text((header or {}).get("info"), "datetime")


def _began(date: str, stream: _Stream, signals: list[_Stream]) -> datetime | None:
    """By the clock on the wall, as in other formats. A stream may join after the file began."""
    try:
        began = datetime.fromisoformat(date).replace(tzinfo=UTC)
    except ValueError:
        return None
    first = stream.stamps[0]
    running = [each.stamps[0] for each in signals if each.stamps[0] <= first <= each.stamps[-1]]
    return began + timedelta(seconds=first - min(running, default=first))


def _chosen(signals: list[_Stream], wanted: Any, file: str) -> _Stream:
    if not signals:
        raise InputError(f"{file} holds no stream with samples of a signal. Open another file.")
    if wanted is None:
        found = [stream for stream in signals if stream.rate] or signals
        cause = f"{file} holds {len(found)} signal streams"
    else:
        text = str(wanted).strip()
        by_number = [stream for stream in signals if str(stream.number) == text]
        by_name = [stream for stream in signals if stream.name == text] or [
            stream for stream in signals if stream.name.casefold() == text.casefold()
        ]
        found = (by_name or by_number) if isinstance(wanted, str) else by_number
        cause = f"{file} holds {'more than one' if found else 'no'} signal stream {wanted!r}"
    if len(found) == 1:
        return found[0]
    raise InputError(
        f"{cause}. Give a name or number as stream: {'; '.join(map(str, signals))}.",
        "stream",
        {str(stream): stream.number for stream in signals},
    )


def _type(name: str, of_channel: str, of_stream: str) -> str | None:
    """From a channel's own stated type, or else its stream's."""
    # Many programs call every channel EEG, so a name that says otherwise counts for more.
    if of_channel == "eeg" and not names.types_from_names([name]):
        return "eeg"
    for pattern, kind in _TYPES.items():
        if re.fullmatch(pattern, of_channel or of_stream):
            return kind
    # A stream's unknown type is often just the device's name.
    return "misc" if of_channel and not names.is_site(name) else None


def _describe_channels(bare: Bare, stream: _Stream) -> None:
    listed = _inner(stream.info, "desc", "channels")
    described = listed.get("channel", []) if isinstance(listed, dict) else []
    if len(described) != stream.width:
        if described:
            bare.notices.append(
                f"The stream describes {counted(len(described), 'channel')} but holds "
                f"{stream.width}, so they are numbered."
            )
        described = [None] * stream.width
    bare.names, bare.units, bare.types = [], [], []
    for row, channel in enumerate(described):
        name = _text(channel, "label") or _text(channel, "name") or f"CH {row + 1}"
        bare.names.append(name)
        bare.units.append(_text(channel, "unit"))
        bare.types.append(_type(name, _text(channel, "type").lower(), stream.kind.lower()))
    bare.gains = np.array([_number(channel, "scaling_factor", 1.0) for channel in described])
    bare.gains[[kind == "stim" for kind in bare.types]] = 1  # a code is no measure


def _markers(stream: _Stream) -> list[tuple[float, str]]:
    found, before = [], ""
    for stamp, cells in zip(stream.stamps, stream.values, strict=True):
        if stream.is_text:
            text = "/".join(filter(None, (cell.strip() for cell in cells)))
        elif stream.rate and not np.nan_to_num(cells).any():
            text = ""
        else:
            text = "/".join(code_text(cell) for cell in cells if np.isfinite(cell))
        # Numbers at a fixed rate are a trigger line, which holds its code for a while.
        if text and (stream.is_text or not stream.rate or text != before):
            found.append((float(stamp), text))
        before = text
    return found


def _place_markers(bare: Bare, clock: time_stamps.Clock, streams: list[_Stream]) -> None:
    markers = [marker for stream in streams if stream.holds_markers for marker in _markers(stream)]
    samples = clock.samples_at(np.array([stamp for stamp, _ in markers])).tolist()
    bare.markers = [(at, text) for at, (_, text) in zip(samples, markers, strict=True) if at >= 0]
    if lost := [text for at, (_, text) in zip(samples, markers, strict=True) if at < 0]:
        bare.notices.append(
            f"Left out {counted(len(lost), 'marker')} ({series(dict.fromkeys(lost), 3)}) from "
            "times at which the stream has no samples."
        )


def read(path: Path, read_report: ReadReport) -> Bare:
    bare, options = Bare(np.empty(0)), read_report.options
    streams, date = _load(path, read_report)
    signals = [stream for stream in streams if not stream.holds_markers]
    stream = _chosen(signals, options.get("stream"), path.name)
    if others := [other.name for other in signals if other is not stream]:
        bare.notices.append(
            f"The stream {stream.name} is open. The file also holds {series(others, 5)}; the "
            "option stream chooses another."
        )
    bare.data, bare.began = stream.values.T, _began(date, stream, signals)
    _describe_channels(bare, stream)
    span = np.ptp(stream.stamps)
    clock = time_stamps.clock_of(stream.stamps, stream.rate or len(stream.stamps) / (span or 1))
    bare.sfreq, bare.pauses = stream.rate, clock.pauses
    if abs(stream.rate * clock.period - 1) > _RATE_TOLERANCE and "sfreq" not in options:
        bare.sfreq = float(f"{1 / clock.period:.6g}")
        stated = f"a rate of {stream.rate:g} Hz" if stream.rate else "no rate"
        bare.notices.append(
            f"The stream states {stated}, but its time stamps give {bare.sfreq:g} Hz, which is "
            "used. The option sfreq sets another rate."
        )
    if clock.pauses:
        seconds = sum(filter(None, clock.pauses.values()))
        bare.notices.append(
            f"The stream has {counted(len(clock.pauses), 'dropout')}, of {seconds:.3g} s in all. "
            "Each is closed up, and marked as a break."
        )
    jitter = np.percentile(np.abs(stream.stamps - clock.times), 95)
    if jitter > max(_WORRYING_JITTER_SECONDS, clock.period):
        bare.notices.append(
            f"The time stamps are uneven by about {jitter * 1000:.0f} ms. Markers may be off by as "
            "much, and short dropouts may have gone unnoticed."
        )
    _place_markers(bare, clock, streams)
    return bare
