"""What an electrode's name says: its site, its side and what it was recorded against."""

import re

from megviewer.recording.model import names
from megviewer.recording.montages.traces import LEFT, MIDDLE, RIGHT
from megviewer.recording.text.numbers import plain_signs

COMMON = ""  # the amplifier's own reference
EAR_PAIRS = (("a1", "a2"), ("m1", "m2"))
EARS = frozenset(ear for pair in EAR_PAIRS for ear in pair)
_NEW_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def ends(name: str) -> tuple[str, str]:
    """A channel's electrode and its reference, as keys: `EEG T3-A1` gives t7 and a1."""
    first, *rest = (_NEW_NAMES.get(part, part) for part in names.electrodes(plain_signs(name)))
    rest = [part for part in rest if not re.fullmatch(r"\d+|ref", part)]
    return first, "+".join(rest)


def spelled(name: str) -> str:
    """A site as it is usually written, under its old name if the file uses that."""
    site = names.electrodes(plain_signs(name))[0].upper()
    return re.sub(r"(?<=F)P|[ZH]$", lambda match: match[0].lower(), site)


def side_of_site(site: str) -> str:
    if number := re.search(r"(\d)h?$", site):
        return LEFT if int(number[1]) % 2 else RIGHT
    return MIDDLE if site.endswith("z") else ""


def side_of_pair(first: str, second: str, to_ear: bool) -> str:
    """From the sides of its electrodes. An ear is only a reference, so C3 − A2 is on the left."""
    if to_ear or not second or second in (first, MIDDLE):
        return first
    return second if first in ("", MIDDLE) else MIDDLE
