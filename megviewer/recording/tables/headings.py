"""What a column's heading says: its name, its unit, and whether it holds a brain signal."""

import re

from megviewer.recording.model.channels import OTHER_UNIT, unit_named
from megviewer.recording.model.names import is_site

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs"), 1e-6),
}
# These give the times and are no channel.
TIME = re.compile(r"(t|times?|timestamps?|zeit|temps|tiempo|sec|secs|seconds|ms)([ _]*(s|sec|ms))?")
# These give the times too, and stay as channels.
OTHER_TIME = re.compile(
    r"((unix|lsl|elapsed|original|device|system)[ _]?)?time([ _]?stamps?)?(:\d+ ?hz)?"
    r"([ _]*\(?(?P<unit>s|sec|seconds|ms|us)\)?)?"
)
INDEX = ("", "index", "sample", "samples", "sample index", "n", "#", "no", "unnamed: 0")
MARKERS = ("event", "events", "marker", "markers", "label", "annotation", "annotations", "comment")
_TRIGGER = re.compile(
    r"(trig(gers?)?|trg|ttl|stim(ulus)?|sti|status|events?|markers?)"
    r"[ _.]?(channel|code|id|value(int)?)?[ _]?\d*|elements"
)
# Columns that only tables have. A headset's counters and gauges are known to `names`.
_BOOKKEEPING = re.compile(r"index|epoch|trial|class|label|accel.*|other\d+")
# Where some columns are named so, the headset's other columns are not EEG.
_HEADSET_EEG = re.compile(r"exg channel \d+|raw_(tp9|af7|af8|tp10)")


def is_other_unit(text: str) -> bool:
    return bool(OTHER_UNIT.fullmatch(text)) or text.lower() in SECONDS


def voltage_or_field(text: str) -> str | None:
    return unit_named(text.replace(" ", ""))


def name_and_unit(cell: str) -> tuple[str, str]:
    """A unit of voltage, field or time is taken off the name. Any other stays in it."""
    cell = cell.translate(str.maketrans("（）", "()"))
    match = re.fullmatch(r"(.+?)\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]|(.+)[ _/]([mnuµμ]?V)", cell)
    name, unit = (match[1] or match[3], match[2] or match[4]) if match else (cell, "")
    if is_site(name) and not voltage_or_field(unit):  # a remark, as in "C4 (S)"
        return cell, ""
    if voltage_or_field(unit) or unit.lower() in SECONDS:
        return name, unit
    return cell, unit if is_other_unit(unit) else ""


def is_trigger(name: str) -> bool:
    return bool(_TRIGGER.fullmatch(name.lower()))


def holds_events(name: str) -> bool:
    return name.lower() in MARKERS or is_trigger(name)


def bookkeeping(names: list[str]) -> set[str]:
    """The columns that are no signal from the body, besides those that `names` knows."""
    eeg = {name for name in names if _HEADSET_EEG.fullmatch(name.lower())}
    if eeg:
        return set(names) - eeg
    patterns = _BOOKKEEPING, OTHER_TIME
    return {name for name in names if any(each.fullmatch(name.lower()) for each in patterns)}
