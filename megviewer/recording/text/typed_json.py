"""JSON as people type and paste it: JSON5, and what word processors and Python make of it."""

import json
import re
from pathlib import Path
from typing import Any

import json5

from megviewer.errors import InputError
from megviewer.recording.text.decoding import read_text, tidied
from megviewer.recording.text.numbers import plain_signs

_LONGEST_TYPED = 300_000  # characters; json5 reads about 100,000 a second
_BEYOND_JSON5 = re.compile(
    r"""(?P<kept>"(?:[^"\\\n]|\\.)*"|//.*|/\*(?s:.*?)(?:\*/|\Z))"""
    r"""|(?P<quoted>[“„”][^"“„”\n]*[“”]|['‘][^"'’\n]*['’])|#.*|True|False|None|[^\x00-\x7f]"""
)
_PYTHON_WORDS = {"True": "true", "False": "false", "None": "null"}


def _as_json5(token: re.Match[str]) -> str:
    text = token[0]
    if token["quoted"]:
        return f'"{text[1:-1]}"'
    if token["kept"]:
        return text
    return "" if text.startswith("#") else _PYTHON_WORDS.get(text) or plain_signs(text)


def read_json(path: Path) -> Any:
    def without_repeats(pairs: Any) -> dict[str, Any]:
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
            if len(text) > _LONGEST_TYPED:
                raise
        text = _BEYOND_JSON5.sub(_as_json5, tidied(text))
        return json5.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        cause = re.sub(r"^<string>:(\d+) ", r"line \1: ", str(error)).replace('"\n"', "end of line")
        hint = " Write decimals with a point." if re.search(r'":\s*-?\d+,\d', text) else ""
        raise InputError(f"{path.name} is not JSON: {cause}.{hint}") from error
