"""The colours on paper, which are those of the window's light theme."""

PAPER, INK, FAINT, GHOST, RULE = "#ffffff", "#1c2330", "#626a78", "#b4b9c2", "#dcdfe4"
ALARM, CAUTION, CUT, BAD_SPAN = "#b3261e", "#8a5300", "#f0a830", "#efd0ce"
EVENTS = ("#009e73", "#cc79a7", "#e69f00", "#3fa7e0", "#d55e00", "#7a6fd0")
_TRACES = {
    "left": "#123f9c",
    "right": "#a0201a",
    "middle": INK,
    "bad": "#9aa0aa",
    "eeg": INK,
    "mag": "#16408a",
    "grad": "#0d5c50",
}


def of_trace(ink: str) -> str:
    """For a side of the head, a bad channel or a channel type."""
    return _TRACES.get(ink, "#6a3f8f")
