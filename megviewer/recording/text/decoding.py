"""From a file's bytes to its text."""

import codecs
import re
import unicodedata
from pathlib import Path

from megviewer.errors import InputError

_MARKS = {  # UTF-32 comes first, since its little-endian mark begins like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x00\x1a]|\x1b\\[[0-9;]*m")
_SPACES = re.compile("[\u00a0\u2009\u202f\u3000]")
_CODE_FENCE = re.compile(r"^```\w* *$", re.M)


def _encoding(content: bytes) -> str:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    start = content[:400]
    if start.count(0) <= len(start) / 4:
        return "utf-8-sig"
    # Digits and Latin letters leave one byte of two empty in UTF-16, and three of four in UTF-32.
    bits = 32 if start.count(0) > 0.7 * len(start) else 16
    return f"utf-{bits}-{'be' if start[::2].count(0) > start[1::2].count(0) else 'le'}"


def read_text(path: Path, notices: list[str] | None = None) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    encoding = _encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(
                f"{path.name} is cut off, or is not text. Save it again as UTF-8."
            ) from error
    if notices is not None:
        notices.append("The file is not Unicode; it was read as Windows-1252. Check the names.")
    return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def tidied(text: str) -> str:
    """Less what editors and copying leave behind. Every line keeps its number."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = _SPACES.sub(" ", _INVISIBLE.sub("", text))
    return unicodedata.normalize("NFC", _CODE_FENCE.sub("", text))
