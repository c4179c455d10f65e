"""Channel types and units: what is guessed on opening, and what the user corrects."""

import re
from collections.abc import Mapping
from typing import Any

from megviewer.errors import InputError
from megviewer.recording.model import names
from megviewer.recording.model.read_report import ReadReport

INTRACRANIAL = ("seeg", "ecog", "dbs")
BRAIN_TYPES = ("mag", "grad", "eeg", "seeg", "ecog", "dbs", "csd", "hbo", "hbr")
SETTABLE_TYPES = ("eeg", "seeg", "ecog", "eog", "ecg", "emg", "resp", "bio", "misc", "stim")
VOLT_TYPES = ("eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg", "bio", "resp")
UNITS = {
    "V": (1.0, "eeg"),
    "mV": (1e-3, "eeg"),
    "µV": (1e-6, "eeg"),
    "nV": (1e-9, "eeg"),
    "T": (1.0, "mag"),
    "pT": (1e-12, "mag"),
    "fT": (1e-15, "mag"),
    "T/m": (1.0, "grad"),
    "fT/cm": (1e-13, "grad"),
}
# The micro sign and the Greek letter: as they are, and as UTF-8 once or twice read as Latin-1,
# Windows-1252 or Mac Roman; and Shift JIS read as Latin-1.
_MICRO = "Ã[\x82‚]Âµ|Âµ|Î¼|¬µ|[\x83ƒ]Ê|[µμ]"

# Units that are surely no voltage. Counts and arbitrary units are not among them: EEG comes in
# those too, so they leave the unit open.
OTHER_UNIT = re.compile(
    r"(%|°[CF]?|deg ?[CF]?|degrees|rad|m?g|[mc]m|ml|[muµμn]S|[kM]?(Ohms?|Ω)|Hz|bpm|rpm|dps|mmHg|"
    r"cmH2O|[hk]?Pa|m?bar|kg|lux|lx|dB|px|[1lm](?=/))(/(s|sec|min)(\^?2|²)?)?",
    re.I,
)


def unit_named(text: str) -> str | None:
    key = re.sub(_MICRO, "u", text.strip().strip("[]()")).lower().replace("micro", "u")
    key = "uv" if key in ("mcv", "mkv", "мкв") else key
    key = re.sub(r"[ _-]?volts?", "v", key.replace("milli", "m").replace("nano", "n"))
    return {unit.lower().replace("µ", "u"): unit for unit in UNITS}.get(key)


def is_blank_unit(text: str) -> bool:
    """Whether a unit's field leaves open what was measured."""
    return bool(re.fullmatch(r"|n/?a|none|unknown|\?|-|a\.?u\.?", text.strip().lower()))


def may_be_microvolts(text: str) -> bool:
    """Whether a letter before V was lost in a change of encoding, as only µ would be."""
    return bool(re.fullmatch(r"(?:[?_]|[^\x20-\x7e])+V", text.strip()))


def checked_unit(text: str) -> str:
    unit = unit_named(text) if isinstance(text, str) else None
    if unit is None:
        raise InputError(f"unit is one of {', '.join(UNITS)}, not {text!r}.", "unit")
    return unit


def with_unit(kind: str, unit: str | None) -> str:
    """A type, followed by the unit where the type does not give it. Such channels share a scale."""
    return kind if unit is None else f"{kind} {unit or 'a.u.'}"


def display_unit(kind: str) -> tuple[str, float]:
    """The unit that a type, or a `with_unit`, is shown in, and its size in the stored values."""
    kind, _, stated = kind.partition(" ")
    if stated:
        return ("µV", 1e-6) if stated == "V" else (stated, 1.0)
    unit = "µV" if kind in VOLT_TYPES else {"mag": "fT", "ref_meg": "fT", "grad": "fT/cm"}.get(kind)
    return (unit, UNITS[unit][0]) if unit else ("a.u.", 1.0)


def set_types(info: Any, types: Mapping[str, str]) -> None:
    info.set_channel_types(dict(types), on_unit_change="ignore", verbose="error")


def guess_types(info: Any, read_report: ReadReport) -> None:
    kinds = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    named = names.types_from_names([name for name in kinds if kinds[name] in ("eeg", "misc")])
    foreign = {name for name, unit in read_report.units.items() if unit != "V"}
    guessed = {}
    for name, kind in kinds.items():
        likely = named.get(name)
        if likely is None or likely in BRAIN_TYPES:
            likely = "misc" if name in foreign or kind == "misc" else likely
        is_open = kind in ("eeg", "misc") and name not in read_report.stated_types
        if is_open and likely and likely != kind:
            guessed[name] = likely
    set_types(info, guessed)
    for name, kind in guessed.items():
        read_report.guesses[name] = f"type {kind}, from its name or unit"
        if kind in BRAIN_TYPES:
            read_report.units.pop(name, None)
