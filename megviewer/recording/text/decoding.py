"""From a file's bytes to its text."""

import re
import unicodedata
from pathlib import Path

from megviewer.errors import InputError

# Among all encodings, "Fp1 (µV)" would pass for Chinese.
_UNICODE = ("utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x00\x1a]|\x1b\\[[0-9;]*m")
_SPACES = re.compile("[\u00a0\u2009\u202f\u3000]")
_CODE_FENCE = re.compile(r"^```\w* *$", re.M)


def read_text(path: Path, notices: list[str] | None = None, code_page: str = "cp1252") -> str:
    """`code_page` is for a file that is not Unicode, as spreadsheets and old programs save it."""
    import charset_normalizer  # most recordings open without it

    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    matches = charset_normalizer.from_bytes(
        content, cp_isolation=[*_UNICODE, code_page], threshold=1.0
    )
    if (text := matches.best()) is None:
        raise InputError(f"{path.name} is cut off, or is not text. Save it again as UTF-8.")
    if text.encoding not in _UNICODE:  # it ranks "âˆ’45" above the same bytes in UTF-8, "−45"
        text = next((match for match in matches if match.encoding == "utf_8"), text)
    if text.encoding == "cp1252" and notices is not None:
        notices.append("The file is not Unicode; it was read as Windows-1252. Check the names.")
    return str(text)


def tidied(text: str) -> str:
    """Less what editors and copying leave behind. Every line keeps its number."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = _SPACES.sub(" ", _INVISIBLE.sub("", text))
    return unicodedata.normalize("NFC", _CODE_FENCE.sub("", text))
