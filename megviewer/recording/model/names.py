"""Channel types and 10–20 sites, from names as clinics write them."""

import re
from functools import cache, lru_cache
from typing import Any

from megviewer.limits import MAX_CHANNELS

_TYPES = {
    "eog": r"[vhlr]?eog.*|[lr]oc\b.*|e[12] ?[-:] ?[ma][12]",
    "ecg": r"e[ck]g.*",
    "emg": r"emg.*|chin.*|.*[ _-]emg\d*",
    "resp": r"resp.*|(air)?flow.*|thor.*|abd.*|chest.*|nasal.*|snor.*",
    "misc": r"s[ap]o2.*|pleth.*|acc(el)?[ _]?[xyz\d]?\b.*|gyro.*|dc ?\d+|temp\b.*|temp\d+|gsr.*|"
    r"eda|ergo.*|photic.*|ibi|bursts|suppr|etco2.*|hr|pulse rate|pos(ition)?|light|aux.*|"
    r"event.*|mark(er)?s?\b.*|trig.*|\$.*",
}
# What headsets by Emotiv, Muse, OpenBCI, g.tec, CGX and NeuroSky store beside their EEG.
_HOUSEKEEPING = re.compile(
    r"(.* )?(counter|battery|quality|impedances?|time ?stamps?|aux)( .*)?|"
    r"(raw ?)?[ce]q( .*)?|(hsi|imp|mot|pow|pm) \D.*|sti ?\d+|(delta|theta|alpha|beta|gamma)( .*)?|"
    r"(sample|packet|package|frame) ?(index|num|number|count|counter|id)?|"
    r"(original|unix|lsl) ?time.*|marker.*|battery.*|fw ?(buffer|clock).*|"
    r"accelero.*|acc ?\d+|magnetometer.*|mag ?[xyz]|quaternion.*|ppg.*|"
    r"(analog|digital) channel.*|(other|not used)( \d+)?|validation.*|"
    r"interpolated|sync|rssi|head ?band ?on|attention|meditation|poor ?signal.*"
)
_EARS = {"a1", "a2", "m1", "m2"}
_REFERENCES = {"ref", "le", "re", "ar", "av", "avg", "avr", "car", "a12", *_EARS}

_INTRACRANIAL_WORDS = {
    "seeg": r"(seeg|depth)(?![a-z]).*",
    "ecog": r"(ecog|[lr]?grid|[lr]?strip)(?![a-z]).*",
}
_CONTACT = re.compile(r"(?:(?:eeg|pol)[ _:-]+)?([a-z]+['’]?)[ _]?(\d+)(?: ?[-–].*)?")
_AMPLIFIER_INPUTS = {"x", "bp", "ch", "chan", "channel", "eeg", "exg", "misc", "leg", "lead", "ref"}
_SIDES = {"le", "re", "left", "right", "lear", "rear"}  # as electrodes around the ears are named
# Strips and depth electrodes are sold with 4 to 18 contacts; what has more is a grid.
_FEWEST_CONTACTS = 4
_MOST_DEPTH_CONTACTS = 18


@cache
def template() -> Any:
    import mne  # slow to load, and the window imports this module at its start

    return mne.channels.make_standard_montage("colin27_1005")


@cache
def _sites() -> dict[str, str]:
    return {name.lower(): name for name in template().ch_names}


# Opening, each fit and each montage ask the same about every channel.
_remembered = lru_cache(MAX_CHANNELS)


@_remembered
def electrodes(name: str) -> tuple[str, ...]:
    """The parts of a name, in lower case: `EEG Fp1-Ref` gives fp1 and ref."""
    bare = re.sub(r"^(eeg|pol)[ _:-]*", "", name.strip().lower())
    parts = (part.strip(". ") for part in re.split(r"[-–:_/]", bare))
    return tuple(filter(None, parts)) or ("",)


def is_site(name: str) -> bool:
    return electrodes(name)[0] in _sites()


def _listed_type(name: str, patterns: dict[str, str]) -> str | None:
    bare = re.sub(r"^(eeg|pol)[ _:-]+", "", name.strip().lower())
    return next((kind for kind, pattern in patterns.items() if re.fullmatch(pattern, bare)), None)


def _is_polygraphic(name: str) -> bool:
    """Nihon Kohden's exports put POL before every name that is no 10–20 site."""
    return name.strip().lower().startswith("pol ") and not is_site(name)


@_remembered
def is_housekeeping(name: str) -> bool:
    """Whether nothing but its being a headset's counter, gauge or the like tells it from EEG."""
    words = re.sub(r"^eeg ", "", re.sub(r"[\W_]+", " ", name.lower()).strip())
    known = _listed_type(name, _TYPES) or _is_polygraphic(name) or is_site(name)
    return bool(_HOUSEKEEPING.fullmatch(words)) and not known


@_remembered
def type_from_name(name: str) -> str | None:
    """The type that a name points to, if it is not a brain channel's."""
    other = _is_polygraphic(name) or is_housekeeping(name)
    return _listed_type(name, _TYPES) or ("misc" if other else None)


def _numbered_rows(names: list[str]) -> dict[str, list[str]]:
    """Stem → names, where enough of them count up as an electrode's contacts do."""
    stems: dict[str, dict[str, int]] = {}
    for name in names:
        match = _CONTACT.fullmatch(name.strip().lower())
        if match and not _listed_type(name, _TYPES) and not is_housekeeping(name):
            stems.setdefault(match[1], {})[name] = int(match[2])
    return {
        stem: list(contacts)
        for stem, contacts in stems.items()
        if stem not in _AMPLIFIER_INPUTS
        and (numbers := set(contacts.values()))
        and any(numbers.issuperset(range(n, n + _FEWEST_CONTACTS)) for n in numbers)
    }


def _intracranial_types(names: list[str]) -> dict[str, str]:
    worded = {name: kind for name in names if (kind := _listed_type(name, _INTRACRANIAL_WORDS))}
    rows, off_scalp = _numbered_rows(names), _numbered_rows([n for n in names if not is_site(n)])
    # Caps are numbered too, as A1 to A32, or as LA1, RA1 and Z1, so a row alone proves nothing.
    sided = [stem for stem in off_scalp if re.fullmatch(r"[lr][a-z]+", stem)]
    sided = [stem for stem in sided if stem not in _SIDES]
    has_midline = "z" in rows or any(re.fullmatch(r"\d+z", name.lower()) for name in names)
    if not (
        any(re.search(r"\d", name) for name in worded)
        or (len(sided) > 1 and not has_midline)
        or any(stem[-1] in "'’" for stem in rows)
        or any(_is_polygraphic(name) for row in off_scalp.values() for name in row)
    ):
        return {}
    in_rows = {name for row in rows.values() for name in row}
    # Contact 3 of electrode C has a site's name. Beside scalp EEG, it is taken for the site.
    has_scalp = any(is_site(name) for name in names if name not in in_rows)
    return {
        name: "ecog" if len(row) > _MOST_DEPTH_CONTACTS else "seeg"
        for stem, row in rows.items()
        for name in row
        if not has_scalp or (stem in off_scalp and (not is_site(name) or name[:3].upper() == "POL"))
    } | worded


def types_from_names(names: list[str]) -> dict[str, str]:
    """The types of the names that are not scalp EEG. Depth and grid contacts show only in rows."""
    found = {name: kind for name in names if (kind := type_from_name(name))}
    return found | _intracranial_types(names)


def ear_pairs(names: list[str]) -> set[str]:
    """Differences of two ears or mastoids, such as A2-A1."""
    return {name for name in names if len(_EARS.intersection(electrodes(name)[:2])) == 2}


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
    return ear_pairs(names) | (set() if one_reference else set(pairs))


def sites_from_names(names: list[str]) -> dict[str, str]:
    """Name → site. Empty unless most names are sites: A1 or C3 alone may be a cap's numbering."""
    bipolar = bipolar_names(names)
    single = [name for name in names if name not in bipolar]
    found = {name: _sites()[key] for name in single if (key := electrodes(name)[0]) in _sites()}
    lettered = {re.sub(r"\d", "", site) for site in found.values()}
    numbering = len(found) < len(single) and lettered <= {"A", "C", "F"}
    numbering |= len(found) > 3 and len(lettered) == 1
    return found if len(found) >= 0.5 * len(single) and not numbering else {}
