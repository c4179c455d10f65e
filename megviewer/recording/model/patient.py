"""What a recording's header says about the patient, and how to keep that out of what we write."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache
from typing import Any
from unicodedata import combining, normalize

from megviewer.wording import series

HIDDEN = "[patient]"
_WORD = re.compile(r"[^\W\d_]+")
_GERMAN = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})
_STROKED = str.maketrans("øłđı", "oldi")
# Headers hold these where they name nobody. The last five give a mark its meaning.
_NO_NAMES = frozenset(
    {
        "anon", "anonymize", "anonymized", "anonymous", "born", "dob", "dr", "female", "hidden",
        "id", "male", "mne", "mr", "mrs", "ms", "na", "name", "no", "none", "not", "of",
        "participant", "patient", "sub", "subj", "subject", "test", "the", "unknown", "xx", "xxx",
        "xxxx", "years", "yr", "yrs", "eeg", "meg", "acq", "bad", "boundary", "edge", "skip",
    }
)  # fmt: skip
_PARTICLES = frozenset({"da", "de", "der", "la", "le", "van", "von"})  # names only by themselves
_SHORTEST_NUMBER = 4  # characters; shorter ones are as likely an event's code
_SUREST_NUMBER = 5  # digits; with fewer, a text that is only this number is an event's code
_SHORTEST_JOINED = 4  # letters of a name that is looked for with an initial or an s attached
_NAME_PARTS = ("first_name", "middle_name", "last_name")
_FREE_TEXTS = ("description", "experimenter", "proj_name")
_CODE = re.compile(r"([^/]+/)?\s*[^\W_]+\s*")  # as 1001 or Stimulus/S001
# English, then German, French and Spanish where they begin otherwise.
_MONTHS = (
    "jan|ene", "feb|fév|fev", "mar|mär|mrz", "apr|avr|abr", "may|mai", "jun|juin", "jul|juil",
    "aug|aoû|aou|ago", "sep", "oct|okt", "nov", "dec|dez|déc|dic",
)  # fmt: skip
_DATE = re.compile(r"(?<!\d)(\d{1,2}|\d{4})[-./](\d{1,2}|[^\W\d_]{3,})[-./](\d{4}|\d{1,2})(?!\d)")


def dates_in(text: str) -> list[date]:
    """Those with a whole year, which comes first or last. The day is taken to precede the month."""
    found = []
    for first, middle, last in _DATE.findall(text):
        year, day = (first, int(last)) if len(first) == 4 else (last, int(first))
        named = (n for n, names in enumerate(_MONTHS, 1) if re.match(names, middle, re.IGNORECASE))
        month = int(middle) if middle.isdigit() else next(named, 0)
        month, day = (day, month) if month > 12 else (month, day)
        with suppress(ValueError):
            found += [date(int(year), month, day)] if len(year) == 4 else []
    return found


def _spellings(word: str) -> set[str]:
    """A header is often ASCII where annotations are not: Müller, Mueller and MULLER are one."""
    word = word.casefold()
    return {
        "".join(c for c in normalize("NFKD", each.translate(_STROKED)) if not combining(c))
        for each in (word, word.translate(_GERMAN))
    }


def _date_pattern(born: date) -> str:
    day, gap = rf"0?{born.day}(?:st|nd|rd|th)?", r"(?:[-./,_]? ?)"
    month = rf"(?:0?{born.month}|(?:{_MONTHS[born.month - 1]})[^\W\d_]*)"
    year = rf"(?:{born.year // 100})?{born.year % 100:02}"
    orders = (day, month, year), (month, day, year), (str(born.year), month, day)
    return r"(?<!\d)(?=\S{6}|.{8})(?:" + "|".join(map(gap.join, orders)) + r")(?!\d)"


@lru_cache(64)
def _number_pattern(number: str) -> re.Pattern[str]:
    """With or without its dashes and spaces."""
    letters = r"[-_./ ]?".join(re.findall(r"[^\W_]", number))
    return re.compile(rf"(?<![^\W_]){letters}(?![^\W_])", re.IGNORECASE)


def _tokens(text: str) -> list[str]:
    return re.split(r"[\s_,;^]+", _DATE.sub(" ", normalize("NFC", text)))


def _names_in(tokens: list[str]) -> set[str]:
    words = [
        word
        for token in tokens
        # Also whole, as OBrien.
        for word in (*_WORD.findall(token), re.sub(r"[-'’]", "", token))
        if _WORD.fullmatch(word) and len(word) > (3 if re.search(r"\d", token) else 1)
    ]
    names = {spelling for word in words for spelling in _spellings(word)} - _NO_NAMES
    # An ASCII header's Mueller may be typed as Muller.
    names |= {re.sub("([aou])e", r"\1", name) for name in names if len(name) > _SHORTEST_JOINED}
    return names - _PARTICLES or names


@dataclass(frozen=True)
class Patient:
    names: frozenset[str] = frozenset()  # single words, in every spelling
    numbers: frozenset[str] = frozenset()
    born: frozenset[date] = frozenset()  # also any date within the name or the ID

    @classmethod
    def of(cls, info: Any) -> "Patient":
        subject = info["subject_info"] or {}
        name = " ".join(str(subject.get(key) or "") for key in _NAME_PARTS)
        ids = [str(subject.get(key) or "") for key in ("his_id", "id")]
        # Some formats have one free field, so a name may stand for the ID, and the other way round.
        of_name, of_ids = _tokens(name), _tokens(" ".join(ids))
        codes = {each for each in (*of_name, *of_ids, *ids) if re.search(r"\d", each)}
        # The letters of a code such as sub-control01 are no name.
        words = [each for each in of_ids if each not in codes and not each.startswith("sub-")]
        digits = {run for each in codes for run in re.findall(rf"\d{{{_SUREST_NUMBER},}}", each)}
        return cls(
            frozenset(_names_in(of_name + words) - {each.casefold() for each in info["ch_names"]}),
            frozenset(n for n in codes | digits if sum(map(str.isalnum, n)) >= _SHORTEST_NUMBER),
            frozenset(filter(None, [subject.get("birthday"), *dates_in(" ".join([name, *ids]))])),
        )

    @property
    def is_known(self) -> bool:
        return bool(self.names or self.numbers or self.born)

    @cached_property
    def _a_name(self) -> re.Pattern[str]:
        """A whole word: Smith, Smiths, JSmith or JohnSmith."""
        forms = [f"(?:{'|'.join(map(re.escape, self.names))}){{1,3}}"]
        if long := "|".join(re.escape(n) for n in self.names if len(n) >= _SHORTEST_JOINED):
            initials = re.escape("".join(name[0] for name in self.names))
            forms.append(f"[{initials}](?:{long})|(?:{long})[s{initials}]")
        return re.compile("|".join(forms))

    def _numbers(self, is_code: bool) -> list[re.Pattern[str]]:
        return [
            _number_pattern(each)
            for each in sorted(self.numbers, key=len, reverse=True)
            if not is_code or sum(map(str.isdigit, each)) >= _SUREST_NUMBER
        ]

    @cached_property
    def _the_rest(self) -> list[re.Pattern[str]]:
        patterns = [_date_pattern(each) for each in sorted(self.born)]
        # Scripts without capitals, such as Chinese, often have no spaces either.
        patterns += [re.escape(normalize("NFC", n)) for n in self.names if n.upper() == n]
        return [re.compile(pattern, re.IGNORECASE) for pattern in patterns]

    def hidden_in(self, text: str) -> str:
        """The text with the patient's names, ID and birth date replaced."""

        def word(match: re.Match[str]) -> str:
            is_name = any(map(self._a_name.fullmatch, _spellings(match[0])))
            return HIDDEN if is_name else match[0]

        if not self.is_known:
            return text
        hidden = composed = normalize("NFC", text)
        for pattern in self._numbers(is_code=bool(_CODE.fullmatch(text))) + self._the_rest:
            hidden = pattern.sub(HIDDEN, hidden)
        hidden = _WORD.sub(word, hidden)
        if hidden == composed:
            return text
        return re.sub(rf"({re.escape(HIDDEN)})(?:[\s,_^-]*\1)+", HIDDEN, hidden)

    def hidden_in_steps(self, sentences: str) -> str:
        """For our own words, where a name such as Line or Mark may be a word as well.

        Users' words stand in quotes there, or after "on", as in "JD evoked on tone".
        """
        return re.sub(
            "(“| on ).*", lambda rest: self.hidden_in(rest[0]), sentences, flags=re.DOTALL
        )

    def hidden_in_info(self, info: Any) -> Any:
        """A copy of an MNE Info without the patient's details."""
        info = info.copy()
        with info._unlock():
            info["subject_info"] = None
            for key in _FREE_TEXTS:
                info[key] = info[key] and self.hidden_in(info[key])
            for projector in info["projs"]:
                projector["desc"] = self.hidden_in(projector["desc"])
        return info


def about_export(patient: Patient, identify: bool, texts: Iterable[str] = ()) -> list[str]:
    """What a written file says about the patient, where the source says anything.

    `texts` are the annotations and events that go into it.
    """
    if not patient.is_known:
        return []
    if identify:
        return ["The file names the patient: it holds the name, ID and birth date, where known."]
    said = "The patient's name, ID and birth date are left out"
    if changed := {hidden for text in texts if (hidden := patient.hidden_in(text)) != text}:
        said += f", also of annotations: {series([f'“{each}”' for each in sorted(changed)], 3)}"
    return [f"{said}."]
