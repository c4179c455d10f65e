"""JSON as people type and paste it."""

import json
import re
from pathlib import Path
from typing import Any

from megviewer.errors import InputError
from megviewer.recording.text.decoding import read_text, tidied
from megviewer.recording.text.numbers import plain_signs

_SEGMENTS = re.compile(
    r"""(?P<text>"(?:[^"\\\n]|\\.)*")|[“„”](?P<curly>[^"“„”\n]*)[“”]|['‘](?P<single>[^"'’\n]*)['’]"""
    r"|(?P<comment>(?://|#)[^\n]*|/\*(?s:.*?)(?:\*/|\Z))|(?P<word>True|False|None)|[^\x00-\x7f]"
)
_LAST_COMMA = re.compile(r'("(?:[^"\\\n]|\\.)*")|,(?=\s*[\]}])')
_PYTHON_WORDS = {"True": "true", "False": "false", "None": "null"}


def _standard(segment: re.Match[str]) -> str:
    match segment.lastgroup:
        case "text":
            return segment[0]
        case "curly" | "single":
            return f'"{segment[0][1:-1]}"'
        case "comment":
            return "\n" * segment[0].count("\n") or " "
        case "word":
            return _PYTHON_WORDS[segment[0]]
    return plain_signs(segment[0])


def read_json(path: Path) -> Any:
    """Also with comments, a last comma, other quotation marks, or a code fence around it."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found and found[key] != value:
                raise InputError(f"{path.name} gives {key!r} twice in one place. Keep one.")
            found[key] = value
        return found

    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path.name} is empty. Save it again.")
    try:
        try:
            return json.loads(text, object_pairs_hook=without_repeats)
        except json.JSONDecodeError:
            text = _LAST_COMMA.sub(lambda m: m[1] or " ", _SEGMENTS.sub(_standard, tidied(text)))
            return json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        split = isinstance(error, json.JSONDecodeError) and re.match(
            r"\d,\d", text[max(error.pos - 2, 0) :]
        )
        hint = " Write decimals with a point." if split else ""
        raise InputError(f"{path.name} is not JSON: {error}.{hint}") from error
