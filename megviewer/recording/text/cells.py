"""From text to rows of cells, whatever sets them apart."""

import csv
import re
from collections.abc import Iterator
from itertools import dropwhile
from typing import NamedTuple

from megviewer.errors import InputError
from megviewer.recording.text.clock import is_clock, is_date
from megviewer.recording.text.numbers import is_missing, is_number

_SEPARATORS = "\t;|, "  # those that can mean nothing else come first
_SAMPLED_LINES = 60
_QUOTED_DECIMAL_COMMA = re.compile(r'"[^",]*\d,\d[^",]*"')
_MOST_LINES_IN_A_CELL = 5  # a remark may have a few; more means that a quote was left open


class Line(NamedTuple):
    number: int  # in the file, from 1
    cells: list[str]


def is_data(cells: list[str]) -> bool:
    numbers = sum(map(is_number, cells))
    others = sum(is_missing(c) or is_clock(c) or is_date(c) for c in cells if not is_number(c))
    return numbers > 0 and numbers >= len(cells) - numbers - others


def is_comment(cells: list[str]) -> bool:
    """A spreadsheet's #DIV/0! or #N/A begins like a comment, but stands for a value."""
    return cells[0].startswith(("#", "%", "//")) and not re.fullmatch(r"#[A-Z/0]+[!?]?", cells[0])


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, int, list[str]]]:
    """The first line, the last line and the cells of each row."""
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    first = 1
    try:
        for cells in reader:
            yield first, reader.line_num, [cell.strip() for cell in cells]
            first = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"Line {first} cannot be split into cells ({error}). Close its quotation mark, or "
            "save the file as CSV."
        ) from error


def split(lines: list[str], separator: str) -> list[Line]:
    """The rows that are not blank."""
    rows = []
    for first, last, cells in _records(lines, separator):
        if last - first >= _MOST_LINES_IN_A_CELL:
            raise InputError(f"Line {first} opens a quotation mark. Close it, or remove it.")
        if any(cells):
            rows.append(Line(first, cells))
    return rows


def _holds_several_numbers(cells: list[str], spaced_thousands: bool) -> bool:
    for index, cell in enumerate(cells):
        parts = cell.split()
        if index == 0:  # less the row's name
            parts = list(dropwhile(lambda part: not is_number(part), parts))
        several = len(parts) > 1 and all(map(is_number, parts))
        if several and not (spaced_thousands and is_number(cell)):
            return True
    return False


def _refuse_a_lone_comma(lines: list[str], rows: list[list[str]]) -> None:
    above = [cells for *_, cells in _records(lines[:_SAMPLED_LINES], ",") if any(cells)]
    header = next((cells for cells in above[::-1] if not is_data(cells)), [])
    if len(header) != 2 and all(
        len(cells) == 1 or len(cells) == 2 and re.fullmatch(r"[-+−]?\d+,\d+", ",".join(cells))
        for cells in rows
    ):
        example = max(rows, key=len)
        raise InputError(
            f"A line such as {','.join(example)} may be one number or two. Give the "
            "option decimal as ',' or '.'.",
            "decimal",
        )


def separator_of(lines: list[str], decimal: str | None = None) -> str:
    """Judged by the last lines, since titles come first."""
    sample = [line for line in lines if line.strip(_SEPARATORS)][-_SAMPLED_LINES:]
    quoted = any(map(_QUOTED_DECIMAL_COMMA.search, sample))
    data = {
        separator: [cells for *_, cells in _records(sample, separator) if is_data(cells)]
        for separator in _SEPARATORS
    }
    enough = max(*map(len, data.values()), 2) / 2
    for separator, rows in data.items():
        parted = [cells for cells in rows if len(cells) > 1]
        if len(parted) < enough or separator == decimal and not quoted:
            continue
        # In 1,5 2,5 it is the space that sets the columns apart.
        spaced = sum(_holds_several_numbers(cells, separator != "," or quoted) for cells in parted)
        if spaced >= len(parted) / 2:
            continue
        if separator == "," and decimal is None:
            _refuse_a_lone_comma(lines, rows)
        return separator
    return ";"
