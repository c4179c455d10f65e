"""Lists of positions, one electrode a row: x, y and z, or two angles."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from megviewer.errors import InputError
from megviewer.recording.model.head_size import METRES, STANDARD_RADIUS
from megviewer.recording.text.cells import Line, is_comment, separator_of, split
from megviewer.recording.text.decoding import read_text, tidied
from megviewer.recording.text.numbers import column_values, is_missing, is_number, plain_signs
from megviewer.signals.core.base import Array

_CARTESIAN = ("x", "y", "z")
_SPHERICAL = ("theta", "phi")
_POLAR = ("theta", "radius")
_NAME = re.compile(r"((ch|chan|channel|electrode)[ _]?)?(names?|labels?)|site|electrode|channel")
_HEADING = re.compile(r"(x|y|z|theta|phi|radius)(?:[ _/]*[(\[]?(m|cm|mm|deg|degrees|°|rad)[)\]]?)?")
_OTHER_ANGLE = re.compile(r"az(im|\b)|el(ev|\b)|sph_|lat(itude|\b)|lon(gitude|\b)")
_POLAR_ENDINGS = (".loc", ".locs", ".eloc")  # EEGLAB's: number, angle, radius, name
_LONGEST_POLAR_RADIUS = 1.0  # the point opposite the top of the head
_FORMS = "Give rows of name, x, y and z, or of name, theta and phi in degrees."


@dataclass
class _Columns:
    system: tuple[str, ...]
    coordinates: list[int]
    name: int
    unit: str = ""


def _numbers_in(line: Line) -> int:
    return sum(map(is_number, line.cells))


def _headed(header: list[str], rows: list[Line]) -> _Columns | None:
    cells = [plain_signs(cell).lower() for cell in header]
    found = {
        m[1]: (k, m[2] or "") for k, cell in enumerate(cells) if (m := _HEADING.fullmatch(cell))
    }
    # EEGLAB's lists hold both, but their x points to the nose.
    systems = (_POLAR,) if "sph_theta" in cells else (_CARTESIAN, _SPHERICAL, _POLAR)
    system = next((s for s in systems if found.keys() >= set(s)), None)
    if system is None:
        return None
    coordinates, units = zip(*(found[axis] for axis in system), strict=True)
    if len(set(units) - {""}) > 1:
        raise InputError(f"The columns {', '.join(system)} have different units. Give them one.")
    others = [k for k, cell in enumerate(cells) if not _HEADING.fullmatch(cell)]
    worded = [k for k in others if any(not is_number(c) for _, r in rows for c in r[k : k + 1])]
    named = [k for k in others if _NAME.fullmatch(cells[k])]
    names = [k for k in named if k in worded] or named or worded or others
    return _Columns(system, list(coordinates), names[0], max(units)) if names else None


def _unheaded(rows: list[Line], ending: str, file: str) -> _Columns:
    width = min(len(cells) for _, cells in rows)
    numeric = [k for k in range(width) if 2 * sum(is_number(r.cells[k]) for r in rows) > len(rows)]
    name = next((k for k in range(width) if k not in numeric), None)
    if name is None:  # the electrodes are numbered
        name = width - 1 if ending in (*_POLAR_ENDINGS, ".xyz") else 0
    numeric = [k for k in numeric if k != name]
    first = [cells[0] for _, cells in rows]
    is_counted = name > 0 and all(map(str.isdecimal, first)) and len(set(first)) == len(first)
    if is_counted and (
        len(numeric) == 4
        or ending in _POLAR_ENDINGS
        or first == [str(k + 1) for k in range(len(first))]
    ):
        numeric = numeric[1:]
        if len(numeric) == 2 and name > numeric[-1]:
            return _Columns(_POLAR, numeric, name)
    if len(numeric) not in (2, 3):
        raise InputError(
            f"Line {rows[0].number} of {file} has neither two numbers nor three. {_FORMS}"
        )
    return _Columns(_CARTESIAN if len(numeric) == 3 else _SPHERICAL, numeric, name)


def _with_whole_names(line: Line) -> Line:
    """Spaces set the columns apart, and also the words of a name such as EEG Fz."""
    words = next((k for k, c in enumerate(line.cells) if is_number(c) or is_missing(c)), 0)
    if words < 2 or _numbers_in(line) < 2:
        return line
    return Line(line.number, [" ".join(line.cells[:words]), *line.cells[words:]])


def _without_padding(lines: list[Line]) -> list[Line]:
    """Several tabs in a row may only line the columns up: then each row has as many filled."""
    filled = [Line(number, list(filter(None, cells))) for number, cells in lines]
    even = len({len(line.cells) for line in filled if _numbers_in(line)}) == 1
    ragged = len({len(a.cells) for a, b in zip(lines, filled, strict=True) if len(b.cells) > 2}) > 1
    return filled if even and ragged else lines


def _header_cells(cells: list[str], separator: str) -> list[str]:
    if separator == " ":
        cells = re.sub(r" (?=[(\[])", "", " ".join(cells)).lstrip("#%/ ").split()
    return [cell.lstrip("#%/ ") for cell in cells]


def _rows_and_columns(path: Path) -> tuple[list[Line], _Columns]:
    text = tidied(read_text(path)).split("\n")
    separator = separator_of(text)
    lines = split(text, separator)
    if separator == " ":
        lines = [_with_whole_names(line) for line in lines]
    elif separator == "\t":
        lines = _without_padding(lines)
    rows = [line for line in lines if not is_comment(line.cells)]
    counts = [count for count in map(_numbers_in, rows) if count > 1]
    if not counts:
        raise InputError(f"{path.name} holds no positions. {_FORMS}")
    usual = max(set(counts), key=counts.count)
    start = next(line.number for line in rows if _numbers_in(line) == usual)
    above = [line for line in lines if line.number < start]
    for number, cells in reversed(above):
        below = [line for line in rows if line.number > number]
        header = _header_cells(cells, separator)
        if columns := _headed(header, below):
            if not _numbers_in(below[0]):  # a row of units, or an electrode with no position
                stated = {cell.strip("()[]").lower() for cell in below.pop(0).cells}
                columns.unit = columns.unit or max(stated & {*METRES, "rad"}, default="")
            _refuse_longer(below, len(header), path.name)
            return below, columns
        if angles := [cell for cell in header if _OTHER_ANGLE.match(cell.lower())]:
            raise InputError(
                f"{path.name} has the column {angles[0]}, whose zero and direction differ between "
                f"programs. {_FORMS}"
            )
        if {"x", "y"} <= {cell.lower() for cell in header} and usual < 3:
            raise InputError(f"{path.name} gives x and y, but no z. {_FORMS}")
    rows = [line for line in rows if line.number >= start]
    whole = [line for line in rows if _numbers_in(line) == usual]
    columns = _unheaded(whole, path.suffix.lower(), path.name)
    # A first row with one faulty number is no title.
    for line in above[-1:]:
        alike = usual > 2 or len(line.cells) == len(whole[0].cells) and all(line.cells)
        if alike and _numbers_in(line) == usual - 1 and not is_comment(line.cells):
            rows.insert(0, line)
    _refuse_longer(rows, max(len(line.cells) for line in whole), path.name)
    return rows, columns


def _refuse_longer(rows: list[Line], width: int, file: str) -> None:
    for number, cells in rows:
        if any(map(is_number, cells[width:])):
            raise InputError(
                f"Line {number} of {file} has {len(cells)} cells, where {width} are expected. If "
                "it has decimal commas, set the columns apart by semicolons or tabs."
            )


def _on_sphere(values: Array, columns: _Columns, file: str) -> Array:
    """Points × 2 angles to points × 3 on a unit sphere. Theta and phi are as in BESA."""
    first, second = values.T
    if columns.system == _POLAR:
        if np.any((second < 0) | (second > _LONGEST_POLAR_RADIUS)):
            raise InputError(f"In {file}, a polar radius is not between 0 and 1. {_FORMS}")
        theta, phi = np.pi * second, np.deg2rad(90 - first)
    elif columns.unit == "rad":
        theta, phi = first, second
    else:
        largest = np.abs(values).max()
        if largest > 360 or len(values) > 1 and largest <= 2 * np.pi:
            raise InputError(
                f"The two numbers in each row of {file} reach {largest:g}, unlike angles in "
                f"degrees. {_FORMS}"
            )
        theta, phi = np.deg2rad(values).T
    return np.c_[np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]


def read_list(path: Path) -> tuple[dict[str, Array], float | None]:
    """The points, and the size of their unit in metres if that is known."""
    rows, columns = _rows_and_columns(path)
    width = max(columns.name, *columns.coordinates) + 1
    for number, cells in rows:
        if len(cells) < width and any(cells[1:]):
            raise InputError(f"Line {number} of {path.name} has too few cells. {_FORMS}")
        cells += [""] * (width - len(cells))
    lines = [line.number for line in rows]
    # No coordinate reaches a thousand, so a comma in one always marks decimals.
    values = np.transpose(
        [column_values([r.cells[k] for r in rows], lines, k, None) for k in columns.coordinates]
    )
    known = np.isfinite(values)
    for row in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
        raise InputError(f"Line {lines[row]} of {path.name} lacks a coordinate. Give all or none.")
    placed = known.all(axis=1)
    if columns.system == _CARTESIAN:
        placed &= values.any(axis=1)  # three zeros stand for no position
    if not placed.any():
        raise InputError(f"{path.name} holds no positions. {_FORMS}")
    points, unit = values[placed], METRES.get(columns.unit)
    if columns.system != _CARTESIAN:
        points, unit = _on_sphere(points, columns, path.name), STANDARD_RADIUS
    places: dict[str, Array] = {}
    for row, at in zip(np.flatnonzero(placed), points, strict=True):
        name = rows[row].cells[columns.name]
        if not name:
            raise InputError(f"Line {lines[row]} of {path.name} names no electrode. {_FORMS}")
        if name in places and not np.array_equal(places[name], at):
            raise InputError(f"Line {lines[row]} of {path.name} places {name} again. Keep one.")
        if name != "headshape":
            places[name] = at
    if not places:
        raise InputError(f"{path.name} names no electrode. {_FORMS}")
    return places, unit
