"""CSV and TSV tables of samples, as people and spreadsheets save them."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from pathlib import Path

import numpy as np

from megviewer.errors import InputError
from megviewer.limits import require_memory
from megviewer.recording.arrays import Bare
from megviewer.recording.channels import unit_named
from megviewer.signals.base import Array

Line = tuple[int, list[str]]  # its number in the file, and its cells

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’ ]*|[.,]\d+)([eE][-+]?\d+)?|[-+]?inf(inity)?", re.I)
_TIME = re.compile(
    r"(t|times?|timestamps?|zeit|temps|tiempo|sec|secs|seconds|ms)([ _]*(s|sec|ms))?"
)
_TIME_UNITS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6}
_INDEX = ("", "index", "sample", "samples", "sample index", "n", "#", "no", "unnamed: 0")
_MARKERS = ("event", "events", "marker", "markers", "label", "annotation", "annotations", "comment")
_RATE = re.compile(r"(?:rate|sfreq|\bfs\b|sampling freq\w*)\D{0,12}?(\d+(?:[.,]\d+)?)\s*(k?)", re.I)


def _decoded(content: bytes, notices: list[str]) -> str:
    marks = {
        codecs.BOM_UTF32_LE: "utf-32",
        codecs.BOM_UTF32_BE: "utf-32",
        codecs.BOM_UTF16_LE: "utf-16",
        codecs.BOM_UTF16_BE: "utf-16",
    }
    encoding = next((name for mark, name in marks.items() if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and content[:400].count(0) > len(content[:400]) / 4:
        encoding = (
            "utf-16-be" if content[:400:2].count(0) > content[1:400:2].count(0) else "utf-16-le"
        )
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        notices.append("The file is not Unicode; it was read as Windows-1252. Check the names.")
        return content.decode("cp1252", errors="replace")


def _split(lines: list[str], separator: str) -> list[Line]:
    if separator == " ":
        lines = [line.strip() for line in lines]
    rows = enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True), 1)
    stripped = ((number, [cell.strip() for cell in cells]) for number, cells in rows)
    return [line for line in stripped if any(line[1])]


def _is_data(cells: list[str]) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    words = sum(cell.lower() not in _MISSING for cell in cells) - numbers
    return numbers > 0 and numbers >= words


def _is_comment(cells: list[str]) -> bool:
    """A spreadsheet's #DIV/0! or #N/A begins like a comment, but stands for a value."""
    return cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]?", cells[0])


def _is_unit_row(cells: list[str]) -> bool:
    bare = [cell.strip("()[]") for cell in cells]
    return any(map(unit_named, bare)) or all(c.lower() in (*_MISSING, *_TIME_UNITS) for c in bare)


def _separator(lines: list[str], decimal: str | None) -> str:
    sample = [line for line in lines if line.strip()][-60:]
    for separator in "\t;|, ":
        rows = [cells for _, cells in _split(sample, separator)]
        fitting = sum(len(cells) > 1 and _is_data(cells) for cells in rows)
        if fitting >= max(len(rows) / 2, 1) and not (separator == "," and decimal == ","):
            if separator != ",":
                return separator
            whole = [cells for cells in rows if _is_data(cells)]
            if any(re.search(r"\d +[-+\d]", cell) for cells in whole for cell in cells):
                continue  # columns set apart by spaces, with decimal commas
            two = all(
                len(c) <= 2 and c[-1].lstrip("-").isdigit() and "." not in c[0] for c in whole
            )
            header = next((c for _, c in _split(lines[:60], ",")[::-1] if not _is_data(c)), [])
            if (
                two
                and decimal is None
                and len(header) != 2
                and all(c[-1][0] != "-" or len(c) < 2 for c in whole)
            ):
                raise InputError(
                    f"A line such as {','.join(whole[-1])} may be one number or two. Give the "
                    "option decimal as ',' or '.'.",
                    "decimal",
                )
            return separator
    return ";"


def _decimal_mark(lines: list[Line]) -> str:
    """The decimal mark that the numbers prove. 1,234 alone proves nothing."""
    unclear = None
    for number, cells in lines:
        for cell in cells:
            if not _NUMBER.fullmatch(cell) or not (marks := re.findall(r"[.,]", cell)):
                continue
            if len(set(marks)) == 2:
                return marks[-1]
            if len(marks) > 1:
                return "." if marks[0] == "," else ","
            if not re.fullmatch(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}", cell):
                return marks[0]
            unclear = unclear or (number, cell)
    if unclear and "," in unclear[1]:
        raise InputError(
            f"Line {unclear[0]}: the comma in {unclear[1]} may mark decimals or thousands. Give "
            "the option decimal as ',' or '.'.",
            "decimal",
        )
    return "."


def _column(lines: list[Line], index: int, decimal: str) -> Array:
    cells = [cells[index] for _, cells in lines]
    if decimal == ".":
        try:
            return np.array(cells, float)
        except ValueError:
            pass
    group = re.escape("," if decimal == "." else ".") + "'’ "
    grouped = re.compile(rf"[-+]?\d{{1,3}}([{group}]\d{{3}})+({re.escape(decimal)}\d*)?")
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        text = cell.replace("−", "-")
        if grouped.fullmatch(text):
            text = re.sub(f"[{group}]", "", text)
        if text.lower() not in _MISSING:
            try:
                values[row] = float(
                    text.replace(".", "x").replace(",", ".") if decimal == "," else text
                )
            except ValueError:
                raise InputError(
                    f"Line {lines[row][0]}, column {index + 1}: {cell[:40]!r} is not a number with "
                    f"{decimal!r} as its decimal mark. Correct it, or leave the cell empty."
                ) from None
    return values


def _name_and_unit(cell: str) -> tuple[str, str]:
    cell = cell.translate(str.maketrans("（）", "()"))
    match = re.fullmatch(r"(.+?)\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]|(.+)[ _/]([mnuµμ]?V)", cell)
    name, unit = (match[1] or match[3], match[2] or match[4]) if match else (cell, "")
    return (name, unit) if unit_named(unit) or unit.lower() in _TIME_UNITS else (cell, "")


def _rate(times: Array, unit: str, lines: list[Line]) -> float:
    steps = np.diff(times)
    typical = (times[-1] - times[0]) / len(steps)
    # Times rounded to a few digits wobble, but never stray a whole step from the grid.
    uneven = ~(np.abs(steps - typical) <= 0.75 * typical)
    if not typical > 0 or uneven.any():
        raise InputError(
            f"The times are not evenly spaced, at line {lines[int(uneven.argmax()) + 1][0]}. Fill "
            "the gap, or remove the time column and give sfreq."
        )
    rate = float(1 / typical / _TIME_UNITS.get(unit, 1.0))
    wobble = np.ptp(steps) / (times[-1] - times[0]) + 1e-9
    return float(round(rate)) if abs(rate - round(rate)) <= wobble * rate else rate


def _laid_out(lines: list[Line], name: str) -> tuple[list[list[str]], list[Line], int]:
    """The rows above the samples, the samples with one column a channel, and their width."""
    data = [line for line in lines if _is_data(line[1]) and not _is_comment(line[1])]
    if not data:
        raise InputError(f"{name} holds no rows of numbers.")
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    first = next(number for number, cells in data if len(cells) == width)
    above = [cells for number, cells in lines if number < first]
    body = [line for line in lines if line[0] >= first and not _is_comment(line[1])]
    for number, cells in body:
        if len(cells) < width or any(cells[width:]):
            raise InputError(f"Line {number} has {len(cells)} cells, and the others have {width}.")
    counting = [str(k) for k in range(width)]
    if not above and width > 1 and body[0][1] in (counting, ["", *counting[:-1]]):
        above, body = [body[0][1]], body[1:]  # the header that pandas gives unnamed columns
    named_rows = not any(_NUMBER.fullmatch(cells[0]) for _, cells in body)
    if width > len(body) and (named_rows or not any(len(cells) == width for cells in above)):
        columns = [(k + 1, [cells[k] for _, cells in body]) for k in range(width)]
        if named_rows:
            return [*above, columns[0][1]], columns[1:], len(body)
        return above, columns, len(body)
    return above, body, width


def read_table(path: Path, decimal: str | None = None) -> Bare:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is '.' or ',', not {decimal!r}.", "decimal")
    require_memory(25 * path.stat().st_size, "Save the samples as .npy or EDF instead.")
    notices: list[str] = []
    text = _decoded(path.read_bytes(), notices)
    text = re.sub("[\u00a0\u202f]", " ", re.sub("[\ufeff\u200b\x1a]", "", text))
    raw_lines = re.split(r"\r\n|\r|\n", unicodedata.normalize("NFC", text))
    try:
        lines = _split(raw_lines, _separator(raw_lines, decimal))
    except csv.Error as error:
        raise InputError(f"{path.name} is not a table of numbers: {error}.") from error
    above, body, width = _laid_out(lines, path.name)
    if len(body) < 2:
        raise InputError(f"{path.name} holds fewer than two samples.")
    headers = [cells[:width] for cells in above if len(cells) >= width and not any(cells[width:])]
    units = [""] * width
    if len(headers) > 1 and _is_unit_row(headers[-1]):
        units = [cell.strip("()[]") for cell in headers.pop()]
    header = headers[-1] if headers and sum(map(bool, headers[-1])) >= width / 2 else None
    bare = Bare(np.empty(0), [], units=[], notices=notices)
    if stated := _RATE.search(
        " ".join(" ".join(cells) for cells in above if cells[:width] != header)
    ):
        bare.sfreq = float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1)
    _fill(bare, body, header, units, decimal or _decimal_mark(body))
    return bare


def _fill(
    bare: Bare, body: list[Line], header: list[str] | None, units: list[str], decimal: str
) -> None:
    rows, names, known = [], [], []
    for index, given in enumerate(units):
        name, unit = _name_and_unit(header[index].lstrip("# ") if header else "")
        unit, lower = unit or given, name.lower()
        cells = [line[1][index] for line in body]
        if not any(cells):
            continue
        if lower in _MARKERS and not all(_NUMBER.fullmatch(cell) for cell in cells):
            bare.markers += [(sample, cell) for sample, cell in enumerate(cells) if cell]
            continue
        if not any(_NUMBER.fullmatch(cell) or cell.lower() == "nan" for cell in cells):
            bare.notices.append(f"Column {index + 1} ({name}) holds no numbers, and was left out.")
            continue
        values = _column(body, index, decimal)
        if time := _TIME.fullmatch(lower):
            unit = unit.lower() or time[3] or ("ms" if lower == "ms" else "")
            if unit or not (values[-1] - values[0]) / (len(values) - 1) >= 0.2:
                bare.sfreq = _rate(values, unit, body)
            # Larger steps with no unit may be seconds, milliseconds or samples: ask for the rate.
        elif not (lower in _INDEX and header and np.all(np.diff(values) == 1)):
            rows.append(values)
            names.append(name or f"CH {len(rows)}")
            known.append(unit_named(unit))
    if not rows:
        raise InputError("The table has no column of samples.")
    bare.data, bare.names, bare.units = np.array(rows), names, known
    if header is None:
        bare.notices.append(f"The table was read as {len(rows)} channels × {len(body)} samples.")
