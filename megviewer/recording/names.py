"""Channel types and 10–20 sites, from names as clinics write them."""

import re
from functools import cache
from typing import Any

import mne

_TYPES = {
    "eog": r"[vhlr]?eog.*|[lr]oc\b.*|e[12] ?[-:] ?[ma][12]",
    "ecg": r"e[ck]g.*",
    "emg": r"emg.*|chin.*|.*[ _-]emg\d*",
    "resp": r"resp.*|(air)?flow.*|thor.*|abd.*|chest.*|nasal.*|snor.*",
    "misc": r"s[ap]o2.*|pleth.*|acc(el)?[ _]?[xyz\d]?\b.*|gyro.*|dc ?\d+|temp\b.*|temp\d+|gsr.*|"
    r"eda|ergo.*|photic.*|ibi|bursts|suppr|etco2.*|hr|pulse rate|pos(ition)?|light|aux.*|"
    r"event.*|mark(er)?s?\b.*|trig.*|\$.*",
}
_REFERENCES = {"ref", "le", "re", "ar", "av", "avg", "avr", "car", "a1", "a2", "m1", "m2", "a12"}


@cache
def template() -> Any:
    return mne.channels.make_standard_montage("colin27_1005")


@cache
def _sites() -> dict[str, str]:
    return {name.lower(): name for name in template().ch_names}


def electrodes(name: str) -> list[str]:
    """The parts of a name, in lower case: `EEG Fp1-Ref` gives fp1 and ref."""
    bare = re.sub(r"^(eeg|pol)[ _:-]*", "", name.strip().lower())
    return [part.strip(". ") for part in re.split(r"[-–:_/]", bare) if part.strip(". ")] or [""]


def type_from_name(name: str) -> str | None:
    """The type that a name points to, if it is not EEG."""
    lower = name.strip().lower()
    bare = re.sub(r"^(eeg|pol)[ _:-]+", "", lower)
    for kind, pattern in _TYPES.items():
        if re.fullmatch(pattern, bare):
            return kind
    if lower.startswith("pol ") and electrodes(name)[0] not in _sites():
        return "misc"
    return None


def bipolar_names(names: list[str]) -> set[str]:
    pairs = {
        name: parts[1]
        for name in names
        if len(parts := electrodes(name)) >= 2
        and parts[0] in _sites()
        and parts[1] in _sites()
        and parts[1] not in _REFERENCES
    }
    one_reference = len(pairs) > 2 and len(set(pairs.values())) == 1
    return set() if one_reference else set(pairs)


def sites_from_names(names: list[str]) -> dict[str, str]:
    """Name → site. Empty unless most names are sites: A1 or C3 alone may be a cap's numbering."""
    bipolar = bipolar_names(names)
    single = [name for name in names if name not in bipolar]
    found = {name: _sites()[key] for name in single if (key := electrodes(name)[0]) in _sites()}
    lettered = {re.sub(r"\d", "", site) for site in found.values()}
    numbering = len(found) < len(single) and lettered <= {"A", "C", "F"}
    numbering |= len(found) > 3 and len(lettered) == 1
    return found if len(found) >= 0.5 * len(single) and not numbering else {}
