"""Numbers in cells: minus signs, decimal marks, thousands and missing values."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from megviewer.errors import InputError
from megviewer.signals.core.base import Array

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-"}
_MINUS = str.maketrans(dict.fromkeys("−‐‑‒–—", "-"))
_NUMBER = re.compile(
    r"[-+]?((\d+(\.\d*|,\d+)?|[.,]\d+)(e[-+]?\d+)?|[1-9]\d{0,2}([.,'’ ]\d{3})+([.,]\d+)?"
    r"|inf(inity)?)",
    re.I,
)
_ACCOUNTANTS_MINUS = re.compile(r"\((\d[\d.,'’ ]*)\)|(\d[\d.,'’ ]*)-")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,'’ ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.'’ ]\d{3})+(,\d*)?"),
}
_DECIMALS_OR_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def plain_signs(text: str) -> str:
    """With ASCII in place of typographic minus signs and full-width characters."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_MINUS)


def _plain(cell: str) -> str:
    cell = plain_signs(cell)
    if cell.endswith((")", "-")) and (match := _ACCOUNTANTS_MINUS.fullmatch(cell)):
        return f"-{match[1] or match[2]}"
    return cell


def is_missing(cell: str) -> bool:
    return plain_signs(cell).lower() in _MISSING


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain(cell)))


def decimal_mark(cells: Iterable[tuple[int, str]]) -> str:
    """The mark that these cells, each with its line, prove. 1,234 alone proves nothing."""
    unclear = None
    for line, cell in cells:
        if not (marks := re.findall(r"[.,]", plain_signs(cell))) or not is_number(cell):
            continue
        if len(set(marks)) == 2:
            return marks[-1]
        if len(marks) > 1:
            return "." if marks[0] == "," else ","
        if not _DECIMALS_OR_THOUSANDS.fullmatch(_plain(cell)):
            return marks[0]
        if marks[0] == ",":
            unclear = unclear or (line, cell)
    if unclear:
        raise InputError(
            f"Line {unclear[0]}: the comma in {unclear[1]} may mark decimals or thousands. Give "
            "the option decimal as ',' or '.'.",
            "decimal",
        )
    return "."


def value_of(cell: str, decimal: str | None) -> float:
    """NaN if it is missing. Where thousands cannot occur, `decimal` is None: either mark serves."""
    if is_missing(cell):
        return np.nan
    text = _plain(cell)
    if decimal and _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^-\d{decimal}]", "", text)
    if decimal == "," and "." in text:
        raise ValueError(cell)
    return float(text if decimal == "." else text.replace(",", "."))


def column_values(
    cells: Sequence[str], lines: Sequence[int], column: int, decimal: str | None
) -> Array:
    """`lines` and `column` say in an error where a cell stands."""
    if decimal != ",":
        with suppress(ValueError):
            return np.array(cells, float)
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = value_of(cell, decimal)
        except ValueError:
            mark = f" with {decimal!r} as its decimal mark" if decimal and is_number(cell) else ""
            raise InputError(
                f"Line {lines[row]}, column {column + 1}: {cell[:40]!r} is not a number{mark}. "
                "Correct it, or leave the cell empty."
            ) from None
    return values
