"""Which rows of a table are titles, headings, units and samples."""

import re
from collections import Counter
from dataclasses import dataclass, field

from megviewer.errors import InputError
from megviewer.recording.tables import headings
from megviewer.recording.text.cells import Line, is_comment, is_data
from megviewer.recording.text.clock import is_clock, is_date
from megviewer.recording.text.numbers import is_missing, is_number

# "Rate" by itself counts only at the start, unlike a heart rate or a baud rate.
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|abtast\w+|srate|sfreq|\bfs\b|(?<![a-z] )\brate)"
    r"\D{0,12}?(\d+(?:[.,]\d+)?)\s*(k?)",
    re.IGNORECASE,
)
_SAMPLED_ROWS = 500


@dataclass
class Layout:
    body: list[Line]  # one row a sample, each at least as long as `units`
    header: list[str] | None
    units: list[str]
    stated_rate: float | None
    notes: list[tuple[int, str]] = field(default_factory=list)  # from rows that hold no sample


def _is_word(cell: str) -> bool:
    return not (is_number(cell) or is_missing(cell) or is_clock(cell) or is_date(cell))


def _is_unit_row(cells: list[str]) -> bool:
    bare = [cell.strip("()[]") for cell in cells]
    return any(map(headings.voltage_or_field, bare)) or all(
        is_missing(cell) or headings.is_other_unit(cell) for cell in bare
    )


def _start_and_width(lines: list[Line], name: str) -> tuple[int, int]:
    def holds_samples(line: Line) -> bool:
        return is_data(line.cells) and not is_comment(line.cells)

    spread = lines[:: len(lines) // _SAMPLED_ROWS + 1]
    data = list(filter(holds_samples, spread)) or list(filter(holds_samples, lines))
    if not data:
        raise InputError(f"{name} holds no rows of numbers.")
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    named = sum(_is_word(cells[0]) for _, cells in data) >= len(data) / 2
    # A title such as "Rate,250" may be as wide as the samples, but begins unlike them.
    start = next(
        (
            index
            for index, line in enumerate(lines)
            if len(line.cells) == width and holds_samples(line)
            if named or not _is_word(line.cells[0])
        ),
        len(lines),
    )
    while start and holds_samples(lines[start - 1]):
        cells = lines[start - 1].cells
        if len(cells) < width or _is_word(cells[0]) and (len(cells) > width or _is_title(cells)):
            break
        start -= 1
    return start, width


def _is_title(cells: list[str]) -> bool:
    return len(cells) > 2 and not any(cells[2:]) or bool(_RATE.search(" ".join(cells)))


def _check_lengths(body: list[Line], header: list[str], width: int) -> None:
    needed = width
    while len(header) >= needed > 1 and headings.holds_events(header[needed - 1]):
        needed -= 1
    for number, cells in body:
        if len(cells) < needed or any(cells[width:]):
            raise InputError(
                f"Line {number} has {len(cells)} cells, and the others have {width}. Correct it, "
                "or remove it."
            )
        cells += [""] * (width - len(cells))


def _openbci_header(titles: str, width: int) -> list[str] | None:
    """Before version 5, the OpenBCI GUI described its columns in the title, and named none."""
    found = re.search(r"%OpenBCI Raw.*%Number of channels = (\d+)", titles)
    if not found or int(found[1]) >= width:
        return None
    names = ["Sample Index", *(f"EXG Channel {k}" for k in range(int(found[1])))]
    return names + [f"Other {k + 1}" for k in range(width - len(names))]


def _take_out_notes(layout: Layout) -> None:
    """Mind Monitor gives each event a row of its own, with a time and no samples."""
    if not layout.header or layout.header[-1] != "Elements":
        return
    last, samples = len(layout.header) - 1, list[Line]()
    for line in layout.body:
        if any(line.cells[1:last]):
            samples.append(line)
        elif line.cells[last]:
            layout.notes.append((len(samples), line.cells[last]))
    layout.body = samples
    layout.notes = [(min(sample, len(samples) - 1), text) for sample, text in layout.notes]


def _stated_rate(titles: list[str]) -> float | None:
    """None also for "1,000 Hz", which may mean one or a thousand."""
    # Commas may have split a number among cells.
    texts = (re.sub(r"(?<=\b\d) (?=\d{3}\b)", ",", title) for title in titles)
    stated = next(filter(None, map(_RATE.search, texts)), None)
    if stated is None or not stated[2] and re.fullmatch(r"\d[.,]\d{3}", stated[1]):
        return None
    return float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1)


def laid_out(lines: list[Line], name: str) -> Layout:
    start, width = _start_and_width(lines, name)
    above = [cells for _, cells in lines[:start]]
    body = [line for line in lines[start:] if not is_comment(line.cells)]
    numbered = [cells[0] for _, cells in body[:3]] == ["1", "2", "3"]
    if numbered and above and len(above[-1]) == width - 1 and all(map(_is_word, above[-1])):
        above[-1] = ["", *above[-1]]  # R gives its column of row numbers no heading
    last_above = above[-1] if above else []
    # Rows often end early where the last columns are for events, and there is none.
    if all(map(headings.holds_events, last_above[width:])):
        width = max(width, len(last_above))
    _check_lengths(body, last_above, width)
    counting = [str(k) for k in range(width)]
    if not above and width > 1 and body[0].cells in (counting, ["", *counting[:-1]]):
        above, body = [body[0].cells], body[1:]  # the header that pandas gives unnamed columns
    if width > len(body) > 0:
        named_rows = not any(is_number(cells[0]) or is_clock(cells[0]) for _, cells in body)
        if named_rows or not any(len(cells) == width for cells in above):
            turned = [Line(k + 1, [cells[k] for _, cells in body]) for k in range(width)]
            above += [turned.pop(0).cells] if named_rows else []
            body, width = turned, len(body)

    headers = [cells[:width] for cells in above if len(cells) >= width and not any(cells[width:])]
    units = [""] * width
    if len(headers) > 1 and _is_unit_row(headers[-1]):
        units = [cell.strip("()[]") for cell in headers.pop()]
    header = headers[-1] if headers and sum(map(bool, headers[-1])) >= width / 2 else None
    titles = [" ".join(cells) for cells in above if cells[:width] != header]
    header = header or _openbci_header(" ".join(titles), width)
    layout = Layout(body, header, units, _stated_rate(titles))
    _take_out_notes(layout)
    if len(layout.body) < 2:
        raise InputError(f"{name} holds fewer than two samples.")
    return layout
