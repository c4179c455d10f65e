"""EDF+ and BDF+, streamed, with a range of its own for each channel."""

from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path
from unicodedata import normalize

import numpy as np

from megviewer.recording.events import Span
from megviewer.recording.outgoing import Outgoing
from megviewer.recording.writers.common import note, shared_losses, stored_units
from megviewer.signals.base import Array

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def _ascii(text: str) -> str:
    plain = normalize("NFKD", text).encode("ascii", "ignore").decode()
    return "".join(letter for letter in plain if letter.isprintable()).strip()


def labels(names: list[str]) -> list[str]:
    """Distinct ASCII labels of up to 16 characters. Names that already fit are kept."""
    taken = {name for name in names if name == _ascii(name)[:16]}
    out = []
    for row, name in enumerate(names):
        label = base = _ascii(name)[:16].strip() or f"CH {row + 1}"
        number = 1
        while label != name and label in taken:
            number += 1
            label = f"{base[: 15 - len(str(number))]}~{number}"
        taken.add(label)
        out.append(label)
    return out


def _record(sfreq: float, n_samples: int) -> tuple[int, str]:
    """Samples in a record, and its duration in 8 characters: exact if possible, then unpadded."""

    def cost(size: int) -> tuple[float, bool, float]:
        duration = float(f"{size / sfreq:.7f}"[:8])
        error = abs(size / duration - sfreq) if duration else sfreq
        padded = n_samples % size > 0 or size < sfreq / 4
        return error, padded, abs(size - sfreq)

    size = min(range(1, int(2 * sfreq) + 2), key=cost)
    return size, f"{size / sfreq:.7f}"[:8].rstrip("0").rstrip(".")


def _eight(value: float, rounding: str) -> str:
    """The nearest number outside `value` that can be spelt in 8 characters."""
    exact = Decimal(float(value))
    spellings = [
        f"{exact.quantize(Decimal(10) ** -p, rounding):f}" for p in range(7) if abs(value) < 1e8
    ]
    for digits in range(3):
        rounded = exact.quantize(Decimal(1).scaleb(exact.adjusted() - digits), rounding)
        spellings.append(f"{rounded:e}")
    fitting = [text for text in spellings if len(text) <= 8]
    return min(fitting, key=lambda text: abs(Decimal(text) - exact))


def _extremes(data: Outgoing) -> tuple[Array, Array, Array]:
    """Each channel's lowest and highest value, and its typical step between samples."""
    low, high = np.full(data.signal.n_channels, np.inf), np.full(data.signal.n_channels, -np.inf)
    steps = []
    for _, x in data.signal.chunks(data.task, "Measuring ranges"):
        low, high = np.minimum(low, x.min(axis=1)), np.maximum(high, x.max(axis=1))
        if x.shape[1] > 1:
            steps.append(np.median(np.abs(np.diff(x[:, :500])), axis=1))
    return low, high, np.median(steps, axis=0) if steps else high - low


def _code_rows(data: Outgoing) -> set[int]:
    """The trigger channels that hold whole numbers; others are analogue."""
    rows = np.flatnonzero(data.recording.types == "stim")
    if len(rows):
        for _, x in data.recording.source.chunks(data.task, "Measuring ranges"):
            rows = rows[(x[rows] == np.round(x[rows])).all(axis=1)]
    return set(rows.tolist())


def _bits(path: Path) -> int:
    return 24 if path.suffix.lower() == ".bdf" else 16


def losses(data: Outgoing, path: Path) -> list[str]:
    names, signal = data.recording.names, data.signal
    lost = shared_losses(data, keeps_positions=False)
    lost.append(f"Samples are rounded to {_bits(path)} bits; channel types are kept only by name.")
    renamed = [f"{a} → {b}" for a, b in zip(names, labels(names), strict=True) if a != b]
    if renamed:
        lost.append(f"Labels hold 16 ASCII characters, so these change: {', '.join(renamed)}.")
    low, high, step = _extremes(data)
    coarse = np.flatnonzero(((high - low) / 2 ** _bits(path) > 0.3 * step) & (step > 0))
    if len(coarse):
        listed = ", ".join(names[row] for row in coarse[:8])
        lost.append(f"Large excursions leave little resolution for {listed}. FIF keeps it.")
    if np.any(high[data.recording.types == "stim"] >= 2 ** (_bits(path) - 1)):
        lost.append("Trigger codes this large may be misread; the events are annotations too.")
    size, duration = _record(signal.sfreq, signal.n_samples)
    if padding := -signal.n_samples % size:
        lost.append(f"{padding} samples of padding are added, and marked BAD_ACQ_SKIP.")
    if abs(size / float(duration) / signal.sfreq - 1) > 1e-9:
        lost.append(f"The sampling rate becomes {size / float(duration):.6f} Hz.")
    if data.recording.source.gaps(data.task):
        lost.append("Non-finite samples are bridged, and marked BAD_NAN.")
    return lost


def _annotation_records(data: Outgoing, size: int, duration: str, count: int) -> list[bytes]:
    signal = data.signal
    marks = data.markers()
    if padding := count * size - signal.n_samples:
        marks.append(Span(signal.n_samples / signal.sfreq, padding / signal.sfreq, "BAD_ACQ_SKIP"))
    for runs in data.recording.source.gaps(data.task).values():
        marks += [Span(a / signal.sfreq, (b - a) / signal.sfreq, "BAD_NAN") for a, b in runs]
    records = [f"+{Decimal(duration) * k:f}\x14\x14\0".encode() for k in range(count)]
    stretch = signal.sfreq * float(duration) / size
    for number, mark in enumerate(sorted(marks)):
        text = "".join(letter if letter >= " " else " " for letter in mark.description)
        entry = f"{mark.onset * stretch:+.7f}\x15{mark.duration * stretch:.7f}\x14{text}\x14\0"
        # Spread evenly, since every record must be as wide as the fullest.
        records[number * count // len(marks)] += entry.encode()
    return records


def _header(
    data: Outgoing, bits: int, count: int, duration: str, signals: list[tuple[str, ...]]
) -> bytes:
    date = data.info["meas_date"]
    if date is not None:
        date += np.timedelta64(round(getattr(data.recording.instance, "first_time", 0)), "s").item()
    dated = date is not None and 1985 <= date.year <= 2084
    start = f"{date.day:02}-{_MONTHS[date.month - 1]}-{date.year}" if dated else "X"
    general = (
        ("X X X X", 80),
        (f"Startdate {start} X X MEGViewer", 80),
        (date.strftime("%d.%m.%y%H.%M.%S") if dated else "01.01.8500.00.00", 16),
        (str(256 * (len(signals) + 1)), 8),
        ("BDF+C" if bits == 24 else "EDF+C", 44),
        (str(count), 8),
        (duration, 8),
        (str(len(signals)), 4),
    )
    widths = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
    fields = [*general, *((s[k], width) for k, width in enumerate(widths) for s in signals)]
    version = b"\xffBIOSEMI" if bits == 24 else b"0       "
    return version + "".join(text[:width].ljust(width) for text, width in fields).encode("ascii")


def _records(data: Outgoing, size: int) -> Iterator[Array]:
    """Records × channels × samples, a few at a time, the last padded with its final sample."""
    signal = data.signal
    step = max(signal.chunk_length // size, 1) * size
    for start in data.task.each(range(0, signal.n_samples, step), "Writing"):
        x = signal.read(start, min(start + step, signal.n_samples))
        x = np.pad(x, ((0, 0), (0, -x.shape[1] % size)), mode="edge")
        yield x.reshape(len(x), -1, size).swapaxes(0, 1)


def write(data: Outgoing, path: Path) -> None:
    bits, signal = _bits(path), data.signal
    width, top = bits // 8, 2 ** (bits - 1) - 1
    size, duration = _record(signal.sfreq, signal.n_samples)
    count = -(-signal.n_samples // size)
    units, scales = stored_units(data)
    low, high, _ = _extremes(data)
    history, codes = _ascii(note(data)), _code_rows(data)
    signals, ranges = [], []
    for row, label in enumerate(labels(data.recording.names)):
        ends, digital = np.array([low[row], high[row]]) / scales[row], (-top, top)
        if ends[0] == ends[1]:
            ends[1] += abs(ends[1]) or 1
        if row in codes and np.ptp(ends) <= 2 * top:
            # One level a code; the code itself where it fits, since readers take triggers raw.
            first = int(ends[0]) if -top <= ends[0] and ends[1] <= top else -top
            digital = first, first + int(np.ptp(ends))
        spelt = _eight(ends[0], ROUND_FLOOR), _eight(ends[1], ROUND_CEILING)
        ranges.append([*(float(end) * scales[row] for end in spelt), *digital])
        # The history runs on through the channels' transducer fields, the only free text there is.
        piece = history[80 * row : 80 * row + 80]
        signals.append((label, piece, units[row], *spelt, *map(str, digital), "", str(size), ""))
    notes = _annotation_records(data, size, duration, count)
    note_size = -(-max(map(len, notes)) // width)
    label = "BDF Annotations" if bits == 24 else "EDF Annotations"
    signals.append((label, "", "", "-1", "1", str(-top - 1), str(top), "", str(note_size), ""))
    bottom, ceiling, first, last = np.array(ranges).T[:, :, None]
    with path.open("wb") as file:
        file.write(_header(data, bits, count, duration, signals))
        written = iter(notes)
        for block in _records(data, size):
            levels = np.round((block - bottom) / (ceiling - bottom) * (last - first) + first)
            packed = np.ascontiguousarray(np.clip(levels, first, last), "<i4").view(np.uint8)
            for record in packed.reshape(len(block), -1, 4)[:, :, :width]:
                file.write(record.tobytes() + next(written).ljust(note_size * width, b"\0"))
