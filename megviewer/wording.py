"""Lists, numbers and the names of keys, in English."""

import re
import sys
from collections.abc import Iterable


def series(items: Iterable[object], most: int | None = None) -> str:
    """As in "a, b and c"; beyond `most` items, as in "a, b and 7 more"."""
    words = [str(item) for item in items]
    if most is not None and len(words) > most + 1:
        words[most:] = [f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def plural(noun: str) -> str:
    return "people" if noun == "person" else f"{noun}s"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun if count == 1 else plural(noun)}"


def roughly(estimate: float) -> str:
    """A whole number with at most two digits that count, as in "7" and "5400"."""
    return f"{float(f'{estimate:.2g}'):.0f}"


def numbered(noun: str, numbers: Iterable[int], most: int | None = None) -> str:
    """As in "components 0, 2 and 3"."""
    numbers = sorted(numbers)
    return f"{noun}{'s' * (len(numbers) > 1)} {series(numbers, most)}" if numbers else f"no {noun}"


def ordinal(index: int) -> str:
    """As in "1st" for 0. It reads right both to a script, which counts from 0, and on screen."""
    n = index + 1
    ending = "th" if n % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(n % 10, "th")
    return f"{n}{ending}"


def with_local_keys(text: str) -> str:
    """Qt's Ctrl is a Mac's Command key, and Control with a click is a right-click there."""
    if sys.platform != "darwin":
        return text
    return re.sub(r"\bCtrl(?=\+|-click|,)", "Cmd", text).replace("Alt+", "Option+")
