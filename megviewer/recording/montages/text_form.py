"""A montage as text: in a file that people edit and share, and in a workspace."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from megviewer.errors import InputError
from megviewer.recording.files.safe_write import PathLike, write_text
from megviewer.recording.montages.own import Lead, Montage, called
from megviewer.recording.text.decoding import read_text, tidied

SUFFIX = ".montage"
_VERSION = 1
_HEADING = "MEGViewer montage"
_MOST_BYTES = 200_000  # ten times what a montage of 1000 channels takes
_ANSWERS = {"yes": True, "true": True, "no": False, "false": False}

_DASH = r"[-‐‑‒–—−]"
_QUOTED = r'"(?:[^"]|"")+"'
# A dash within a name has no space beside it, as in EEG Fp1-Ref.
_PLAIN = rf'(?!{_DASH}|\s)(?:(?!\s{_DASH}|{_DASH}\s|{_DASH}$|−)[^"“”,;|#:=()\t\n])+?(?<!\s)'
_NAME = rf"{_QUOTED}|{_PLAIN}"
_MINUS = rf"\s+{_DASH}\s*|{_DASH}\s+|−"
_MEAN = rf"(?i:mean) ?\( *((?:{_NAME})(?: *, *(?:{_NAME}))*) *\)"
_LEAD = re.compile(rf"({_NAME})(?:(?:{_MINUS})(?:{_MEAN}|({_NAME})))?(?:\s+#.*)?")
_LISTED = re.compile(rf"({_NAME}) *(?:, *|$)")
_SETTING = re.compile(r"(name|other channels)\s*[:=]\s*(.*)", re.I)


def _quoted(name: str) -> str:
    name = re.sub(r"[\r\n]", " ", name)
    return name if re.fullmatch(_PLAIN, name) else '"' + name.replace('"', '""') + '"'


def _unquoted(text: str) -> str:
    return text[1:-1].replace('""', '"') if text.startswith('"') else text


def lead_as_text(lead: Lead, minus_sign: str = "-") -> str:
    listed = ", ".join(map(_quoted, lead.minus))
    reference = f"mean({listed})" if len(lead.minus) > 1 else listed
    return f" {minus_sign} ".join(filter(None, [_quoted(lead.electrode), reference]))


def lead_from_text(text: str) -> Lead | None:
    if not (match := _LEAD.fullmatch(text.strip())):
        return None
    minus = _LISTED.findall(match[2]) if match[2] else filter(None, [match[3]])
    return Lead(_unquoted(match[1]), tuple(map(_unquoted, minus)))


def as_text(montage: Montage) -> str:
    settings = (
        f"{_HEADING} {_VERSION}\nname: {montage.name}\n"
        f"other channels: {'yes' if montage.others else 'no'}\n"
        "# One trace a line. An empty line begins a new chain."
    )
    chains = ("\n".join(map(lead_as_text, chain)) for chain in montage.chains)
    return "\n\n".join([settings, *chains]) + "\n"


def from_text(text: str, default_name: str = "") -> Montage:
    lines = [
        (number, line.strip())
        for number, line in enumerate(tidied(text).split("\n"), 1)
        if not line.strip().startswith("#")
    ]
    start, heading = next(((k, line) for k, (_, line) in enumerate(lines) if line), (0, ""))
    match = re.fullmatch(rf"{_HEADING} (\d{{1,6}})", " ".join(heading.split()), re.I)
    if not match:
        raise InputError(f"A montage begins with the line “{_HEADING} {_VERSION}”. Add it.")
    if int(match[1]) > _VERSION:
        raise InputError("It was written by a newer MEGViewer. Update this one.")
    settings: dict[str, str] = {}
    chains: list[list[Lead]] = [[]]
    for number, line in lines[start + 1 :]:
        if not line:
            chains.append([])
        elif setting := _SETTING.fullmatch(line):
            key, value = setting[1].lower(), setting[2]
            if key in settings:
                raise InputError(f"Line {number} gives “{key}” again. Keep one montage a file.")
            if key != "name" and value.lower() not in _ANSWERS:
                raise InputError(f"Line {number} says “{line[:60]}”. Write yes or no.")
            settings[key] = value
        elif lead := lead_from_text(line):
            chains[-1].append(lead)
        else:
            raise InputError(
                f"Line {number}, “{line[:60]}”, is not a trace. Write one a line, as in Fp1 - F7, "
                "Cz - average or C3 - mean(A1, A2). Put a name with punctuation in straight quotes."
            )
    others = _ANSWERS[settings.get("other channels", "yes").lower()]
    return Montage(settings.get("name") or default_name, tuple(map(tuple, chains)), others)


def read_montage(path: PathLike) -> Montage:
    path = Path(path).expanduser()
    with suppress(OSError):  # reading it will say why
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{path.name} is too large for a montage. Choose a {SUFFIX} file.")
    try:
        return from_text(read_text(path), path.stem)
    except InputError as error:
        raise InputError(f"{path.name} cannot be read as a montage. {error}") from error


def write_montage(montage: Montage, path: PathLike, protected: Iterable[Path] = ()) -> None:
    write_text(path, as_text(montage), tuple(protected))


def to_stored(own: Iterable[Montage]) -> list[str]:
    return [as_text(montage) for montage in own]


def from_stored(value: Any) -> tuple[Montage, ...]:
    found: list[Montage] = []
    for text in value if isinstance(value, list | tuple) else ():
        with suppress(InputError):
            if isinstance(text, str) and not called((montage := from_text(text)).name, found):
                found.append(montage)
    return tuple(found)
