"""From a table's columns to channels, times and events."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from megviewer.errors import InputError
from megviewer.limits import require_memory
from megviewer.methods.parameters import number
from megviewer.recording.model import names
from megviewer.recording.model.arrays import PLAIN_TRIGGERS, Bare, are_codes
from megviewer.recording.tables import headings
from megviewer.recording.tables.layout import Layout, laid_out
from megviewer.recording.tables.times import TimeColumn, apply_times
from megviewer.recording.text import clock, numbers
from megviewer.recording.text.cells import separator_of, split
from megviewer.recording.text.decoding import read_text, tidied
from megviewer.signals.core.base import Array
from megviewer.wording import counted

_SPARSE = 0.1  # the share of filled cells below which whole numbers are codes, and no signal


@dataclass
class _Channel:
    name: str
    unit: str
    values: Array


def read_table(path: Path, decimal: str | None = None, sfreq: float | None = None) -> Bare:
    """`decimal` and `sfreq` are the user's options, which settle what the file leaves open."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is '.' or ',', not {decimal!r}.", "decimal")
    sfreq = None if sfreq is None else number("sfreq", sfreq, 1e-3, 1e7)
    require_memory(25 * path.stat().st_size, "Save the samples as .npy or EDF instead.")
    table = Bare(np.empty(0))
    text = tidied(read_text(path, table.notices)).split("\n")
    separator = separator_of(text, decimal)
    layout = laid_out(split(text, separator), path.name)
    decimal = decimal or numbers.decimal_mark(
        (line, cell) for line, cells in layout.body for cell in cells
    )
    table.sfreq, table.markers = layout.stated_rate, layout.notes
    channels, times = _channels_and_times(table, layout, decimal)
    if not channels:
        raise InputError("The table has no column of samples.")
    if times:
        apply_times(table, times, [line.number for line in layout.body], sfreq)
    _add_channels(table, channels)
    if layout.header is None:
        table.notices.append(
            f"The table was read as {counted(len(channels), 'channel')} × "
            f"{counted(len(layout.body), 'sample')}."
        )
    return table


def _read_as_markers(table: Bare, name: str, cells: Sequence[str]) -> bool:
    """Text becomes annotations, and so do a marker column's numbers if some cells have none."""
    if not headings.holds_events(name):
        return False
    is_marker, distinct = name.lower() in headings.MARKERS, set(cells)
    if all(numbers.is_number(c) or not is_marker and numbers.is_missing(c) for c in distinct):
        return False
    found = _markers_in(cells)
    table.markers += found
    if alike := _spelled_alike(found):
        table.notices.append(f"The events {' and '.join(map(repr, alike))} were kept apart.")
    return True


def _clock_column(cells: list[str], dates: list[str], lines: list[int]) -> TimeColumn:
    if dates and not re.search(r"\d[ T]\d", next(filter(None, cells))):
        seconds = clock.clock_seconds([" ".join(both) for both in zip(dates, cells, strict=True)])
    else:
        seconds = clock.clock_seconds(cells)
    for row in np.flatnonzero(np.isnan(seconds)):
        # A row of totals, or a repeated header, would otherwise pass for a sample.
        if not (numbers.is_missing(cells[row]) or re.search(r"\d|^NaT$", cells[row])):
            raise InputError(
                f"Line {lines[row]}: {cells[row][:40]!r} is not a time. Correct it, or remove the "
                "line."
            )
    return TimeColumn(seconds, 1.0, is_plain=False)


def _channels_and_times(
    table: Bare, layout: Layout, decimal: str
) -> tuple[list[_Channel], list[TimeColumn]]:
    channels: list[_Channel] = []
    times: list[TimeColumn] = []
    lines = [line.number for line in layout.body]
    dates: list[str] = []
    for index, unit_below in enumerate(layout.units):
        heading = layout.header[index].lstrip("#% ") if layout.header else ""
        name, unit = headings.name_and_unit(heading)
        unit, lower = unit or unit_below, name.lower()
        cells = [line.cells[index] for line in layout.body]
        if not any(cells) or _read_as_markers(table, name, cells):
            continue
        filled = next(filter(None, cells))
        if clock.is_clock(filled) and not any(map(numbers.is_number, cells)):
            times.append(_clock_column(cells, dates, lines))
            continue
        if not any(numbers.is_number(cell) or cell.lower() == "nan" for cell in cells):
            dates = cells if clock.is_date(filled) else dates
            table.notices.append(f"Column {index + 1} ({name}) holds no numbers, and was left out.")
            continue
        values = numbers.column_values(cells, lines, index, decimal)
        if time := headings.TIME.fullmatch(lower):
            unit = unit.lower() or time[3] or ("ms" if lower == "ms" else "")
            times.append(TimeColumn(values, headings.SECONDS.get(unit), is_plain=True))
        elif not (lower in headings.INDEX and layout.header and np.all(np.diff(values) == 1)):
            channels.append(_Channel(name or f"CH {len(channels) + 1}", unit, values))
            if time := headings.OTHER_TIME.fullmatch(lower):
                seconds = headings.SECONDS.get(unit.lower() or time["unit"])
                times.append(TimeColumn(values, seconds, is_plain=False))
    return channels, times


def _kind(channel: _Channel, is_bookkeeping: bool) -> str | None:
    """None where the table shows no more than the name does."""
    name, values = channel.name, channel.values
    if name.lower() in PLAIN_TRIGGERS or headings.is_trigger(name) and are_codes(values):
        return "stim"
    if headings.is_other_unit(channel.unit):
        return "misc"
    if names.type_from_name(name):
        return None
    if is_bookkeeping:
        return "misc"
    is_electrode = channel.unit or name.startswith("CH ") or not _is_sparse(values)
    if is_electrode or names.sites_from_names([name]):
        return None
    return "stim" if are_codes(values) else None


def _add_channels(table: Bare, channels: list[_Channel]) -> None:
    table.names = [channel.name for channel in channels]
    table.units = [headings.voltage_or_field(channel.unit) for channel in channels]
    bookkeeping = headings.bookkeeping(table.names)
    table.types = [_kind(channel, channel.name in bookkeeping) for channel in channels]
    retyped = []
    for channel, kind in zip(channels, table.types, strict=True):
        name = channel.name
        if kind == "stim" and _is_sparse(channel.values):
            codes = np.nan_to_num(channel.values, posinf=0, neginf=0)
            table.markers += _codes_without_a_rise(codes)
        if kind == "misc" and headings.is_other_unit(channel.unit):
            table.other_units[name] = channel.unit
        if kind not in (None, names.type_from_name(name)) and name.lower() not in PLAIN_TRIGGERS:
            retyped.append(name)
    if retyped:
        more = f" and {len(retyped) - 8} more" if len(retyped) > 8 else ""
        table.notices.append(
            f"These columns were not taken as EEG: {', '.join(retyped[:8])}{more}."
        )
    table.data = np.array([channel.values for channel in channels])


def _markers_in(cells: Sequence[str]) -> list[tuple[int, str]]:
    """Blank and NaN are no event. Nor is 0, "none" or "false", where it fills the column."""
    commonest = Counter(cells).most_common(1)[0][0]

    def is_event(cell: str) -> bool:
        if cell.lower() in ("0", "0.0", "0,0", "none", "false"):
            return cell != commonest
        return not numbers.is_missing(cell)

    return [(sample, cell) for sample, cell in enumerate(cells) if cell and is_event(cell)]


def _spelled_alike(markers: list[tuple[int, str]]) -> list[str]:
    """Two names that differ only in case or a last period, which may be a slip of typing."""
    seen: dict[str, str] = {}
    for _, text in markers:
        if (other := seen.setdefault(numbers.plain_signs(text).lower().rstrip("."), text)) != text:
            return [other, text]
    return []


def _is_sparse(values: Array) -> bool:
    return bool(0 < np.isfinite(values).mean() < _SPARSE)


def _codes_without_a_rise(line: Array) -> list[tuple[int, str]]:
    """A trigger channel's events are its steps up, which misses a 2 in the row after a 5."""
    before = np.r_[0, line[:-1]]
    rises = np.round(line) > np.maximum(np.round(before), 0)
    missed = np.flatnonzero((line != 0) & (line != before) & ~rises)
    return [(int(sample), f"{line[sample]:.12g}") for sample in missed]
