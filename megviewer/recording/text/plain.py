"""Text for formats that hold ASCII only."""

from unicodedata import normalize

_SPELT = str.maketrans({"–": "-", "−": "-", "µ": "u", "μ": "u", "°": "deg", "×": "x", "ß": "ss"})


def as_ascii(text: str) -> str:
    plain = normalize("NFKD", text.translate(_SPELT)).encode("ascii", "ignore").decode()
    return "".join(letter for letter in plain if letter.isprintable()).strip()
