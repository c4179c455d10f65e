"""EDF+ and BDF+, streamed, with a range of its own for each channel."""

import re
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path

import numpy as np

from megviewer.errors import InputError
from megviewer.recording.headers import edf_fields
from megviewer.recording.headers.comments import patient_facts
from megviewer.recording.text.plain import as_ascii
from megviewer.recording.writers.common import field_loss, shared_losses, stored_units, unit_loss
from megviewer.recording.writers.deidentify import kept_apart
from megviewer.recording.writers.edf_records import Records
from megviewer.recording.writers.export_data import ExportData
from megviewer.signals.core.base import Array, Signal
from megviewer.signals.core.cache import WeakCache
from megviewer.signals.core.parallel import in_order
from megviewer.task import Task
from megviewer.wording import counted

_EDGE = re.compile(r"([HL]P):\s*(\d+\.?\d*)\s*(?:Hz)?[;,]?", re.IGNORECASE)
_MOST_CHANNELS = 9998  # the header counts signals in four digits, and the annotations are one
_EXTREMES: WeakCache[tuple[Array, Array, Array]] = WeakCache()


def labels(names: list[str]) -> list[str]:
    """Distinct ASCII labels of up to 16 characters. Names that already fit are kept."""
    fitting = {name: as_ascii(name)[:16].strip() or f"CH {k}" for k, name in enumerate(names, 1)}
    found = kept_apart(
        names, fitting.__getitem__, lambda base, k: f"{base[: 15 - len(str(k))]}~{k}"
    )
    return list(found.values())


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


def _measured_extremes(signal: Signal, task: Task) -> tuple[Array, Array, Array]:
    def of_chunk(extent: tuple[int, int]) -> tuple[Array, Array, Array]:
        x = signal.read(*extent)
        return x.min(axis=1), x.max(axis=1), np.abs(np.diff(x[:, :500]))

    low, high, steps = np.full(signal.n_channels, np.inf), np.full(signal.n_channels, -np.inf), []
    for least, most, changes in in_order(of_chunk, signal.ranges(), task, "Measuring ranges"):
        low, high = np.minimum(low, least), np.maximum(high, most)
        if changes.size:
            steps.append(np.median(changes, axis=1))
    return low, high, np.median(steps, axis=0) if steps else high - low


def _extremes(data: ExportData) -> tuple[Array, Array, Array]:
    """Each channel's lowest and highest value, and its typical step between samples."""
    signal, task = data.signal, data.task
    return _EXTREMES.get(signal, lambda: _measured_extremes(signal, task), task=task)


def _code_rows(data: ExportData) -> set[int]:
    """The trigger channels that hold whole numbers; others are analogue."""
    rows = np.flatnonzero(data.recording.types == "stim")
    if len(rows):
        for _, x in data.recording.source.chunks(data.task, "Measuring ranges"):
            rows = rows[(x[rows] == np.round(x[rows])).all(axis=1)]
    return set(rows.tolist())


def _bits(path: Path) -> int:
    return 24 if path.suffix.lower() == ".bdf" else 16


def _check_count(data: ExportData) -> None:
    if (count := data.signal.n_channels) > _MOST_CHANNELS:
        raise InputError(
            f"EDF and BDF hold at most {_MOST_CHANNELS} channels, and there are {count}. Save as "
            "FIF or BrainVision."
        )


def losses(data: ExportData, path: Path) -> list[str]:
    _check_count(data)
    names, signal = data.recording.names, data.signal
    lost = shared_losses(data) + field_loss(data)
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
    lost += unit_loss(data, lambda unit: 0 < len(as_ascii(unit)) <= 8)
    records = Records(data)
    size, duration = records.size, records.duration
    if padding := records.padding.sum():
        where = ", some before a gap," if records.padding[:-1].any() else ","
        lost.append(
            f"{counted(padding, 'sample')} of padding {'is' if padding == 1 else 'are'} added"
            f"{where} and marked BAD_ACQ_SKIP."
        )
    if records.has_gaps:
        lost.append(
            "The file is discontinuous (+D). EDFlib, and so pyEDFlib, refuses such a file "
            "outright, and MNE misplaces the events after a gap."
        )
    if records.widens_gaps:
        lost.append("A gap is shorter than its padding, so later clock times are a little late.")
    if abs(size / float(duration) / signal.sfreq - 1) > 1e-9:
        lost.append(f"The sampling rate becomes {size / float(duration):.6f} Hz.")
    if data.recording.source.gaps(data.task):
        lost.append("Non-finite samples are bridged, and marked BAD_NAN.")
    if not edf_fields.holds_patient(patient_facts(data.info)):
        lost.append("The patient's field holds 80 ASCII characters, so the name or the ID changes.")
    if data.is_dated and data.start and data.start.year < edf_fields.FIRST_YEAR:
        lost.append(
            f"EDFlib refuses a date before {edf_fields.FIRST_YEAR}, so the date is a note, which "
            "MEGViewer reads back. Other programs get the time of day only."
        )
    return lost


def _header(data: ExportData, bits: int, records: Records, signals: list[tuple[str, ...]]) -> bytes:
    recording, start = edf_fields.start_fields(data.start, data.is_dated)
    general = (
        (edf_fields.patient_field(patient_facts(data.info)), 80),
        (recording, 80),
        (start, 16),
        (str(256 * (len(signals) + 1)), 8),
        (f"{'BDF' if bits == 24 else 'EDF'}+{'D' if records.has_gaps else 'C'}", 44),
        (str(records.count), 8),
        (records.duration, 8),
        (str(len(signals)), 4),
    )
    widths = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
    fields = [*general, *((s[k], width) for k, width in enumerate(widths) for s in signals)]
    version = b"\xffBIOSEMI" if bits == 24 else b"0       "
    return version + "".join(text[:width].ljust(width) for text, width in fields).encode("ascii")


def _prefilter(data: ExportData, row: int) -> str:
    """What the source says of this channel's band, narrowed by the steps."""
    recording, nyquist = data.recording, data.recording.sfreq / 2
    stated, low, high, rest = recording.origin.read_report.prefilters, 0.0, nyquist, ""
    bands = [band for rows, band in data.filters if row in rows]
    if stated is not None:
        rest = stated[recording.names[row]]
        if not bands:
            return as_ascii(rest)
        edges = {kind.upper(): float(hz) for kind, hz in _EDGE.findall(rest)}
        low, high, rest = edges.get("HP", low), edges.get("LP", high), _EDGE.sub("", rest)
    elif row in recording.brain_rows:
        low, high = recording.info["highpass"], recording.info["lowpass"]
    low = max([low, *(band[0] or 0 for band in bands)])
    high = min([high, *(band[1] or nyquist for band in bands)])
    rest = re.sub(r"(?i)[HL]P:\s*(DC|NaN)\w*", "", rest)
    parts = [f"HP:{low:g}Hz"] if low > 0 else []
    if high < nyquist:
        parts.append(f"LP:{high:g}Hz")
    return " ".join([*parts, *as_ascii(rest).strip(";, ").split()])


def write(data: ExportData, path: Path) -> None:
    _check_count(data)
    bits = _bits(path)
    width, top = bits // 8, 2 ** (bits - 1) - 1
    records = Records(data)
    units, scales = stored_units(data)
    low, high, _ = _extremes(data)
    is_bad = np.isin(data.recording.names, data.info["bads"]).tolist()
    transducers, codes = edf_fields.transducers(data.history, is_bad), _code_rows(data)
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
        unit = as_ascii(units[row]) if len(as_ascii(units[row])) <= 8 else ""
        limits, prefilter = (*spelt, *map(str, digital)), _prefilter(data, row)
        signals.append((label, transducers[row], unit, *limits, prefilter, str(records.size), ""))
    notes = records.annotations()
    note_size = -(-max(map(len, notes)) // width)
    label = "BDF Annotations" if bits == 24 else "EDF Annotations"
    signals.append((label, "", "", "-1", "1", str(-top - 1), str(top), "", str(note_size), ""))
    bottom, ceiling, first, last = np.array(ranges).T[:, :, None]
    with path.open("wb") as file:
        file.write(_header(data, bits, records, signals))
        written = iter(notes)
        for block in records.blocks():
            levels = block - bottom
            levels *= (last - first) / (ceiling - bottom)
            levels += first
            np.clip(np.rint(levels, out=levels), first, last, out=levels)
            stored = np.ascontiguousarray(levels, "<i2" if width == 2 else "<i4")
            packed = stored.view(np.uint8).reshape(len(block), -1, stored.itemsize)
            for record in packed[:, :, :width]:
                file.write(record.tobytes() + next(written).ljust(note_size * width, b"\0"))
