"""The colours of the window, light and dark. Paper takes the light ones."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import cycle

_EVENT_COLOURS = ("#009e73", "#cc79a7", "#e69f00", "#3fa7e0", "#d55e00", "#7a6fd0")
_PALE = 0.4  # of a colour's strength; chosen by eye


def event_colours(names: Iterable[str]) -> dict[str, str]:
    return dict(zip(names, cycle(_EVENT_COLOURS)))


@dataclass
class Look:
    dark: bool = False
    large: bool = False

    def _pick(self, light: str, dark: str) -> str:
        return dark if self.dark else light

    paper = property(lambda self: self._pick("#ffffff", "#17191d"))
    panel = property(lambda self: self._pick("#f1f2f4", "#24272d"))
    ink = property(lambda self: self._pick("#1c2330", "#dfe3ea"))
    faint = property(lambda self: self._pick("#626a78", "#9aa3b2"))
    ghost = property(lambda self: self._pick("#b4b9c2", "#5b616c"))
    before = property(lambda self: self._pick("#b4b9c2", "#89909d"))  # under a preview
    rule = property(lambda self: self._pick("#dcdfe4", "#363a42"))
    accent = property(lambda self: self._pick("#1565c0", "#6cb2f5"))
    alarm = property(lambda self: self._pick("#b3261e", "#ff8a80"))
    caution = property(lambda self: self._pick("#8a5300", "#f0b85a"))
    kept = "#009e73"
    amber = "#f0a830"
    line = property(lambda self: 2.0 if self.large else 1.0)

    def of_type(self, kind: str) -> str:
        colours = {
            "mag": self._pick("#16408a", "#8fbcff"),
            "grad": self._pick("#0d5c50", "#7fd8c5"),
        }
        return colours.get(kind, self.ink if kind == "eeg" else self._pick("#6a3f8f", "#c9a6ea"))

    def of_trace(self, ink: str) -> str:
        """For a colour, a side of the head, a bad channel or a channel type."""
        colours = {
            "left": self._pick("#123f9c", "#8fbcff"),
            "right": self._pick("#a0201a", "#ff9d8f"),
            "middle": self.ink,
            "bad": self._pick("#9aa0aa", "#6f7682"),
        }
        return ink if ink.startswith("#") else colours.get(ink) or self.of_type(ink)

    def paled(self, ink: str) -> str:
        """Mixed with the paper, unless it is as pale as a bad channel's already."""
        if ink == "bad":
            return self.of_trace(ink)
        pairs = zip(*(bytes.fromhex(c[1:]) for c in (self.of_trace(ink), self.paper)), strict=True)
        return "#" + bytes(round(_PALE * full + (1 - _PALE) * paper) for full, paper in pairs).hex()


ON_PAPER = Look()
