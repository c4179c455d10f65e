"""What a recording's header says about the patient, and how to keep that out of what we write."""

import re
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any
from unicodedata import combining, normalize

HIDDEN = "[patient]"
_WORD = re.compile(r"[^\W\d_]+")
_GERMAN = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})
_STROKED = str.maketrans("øłđı", "oldi")
# Headers hold these where they name nobody. The last five give a mark its meaning.
_NO_NAMES = frozenset(
    {
        "anon", "anonymize", "anonymized", "anonymous", "born", "da", "de", "der", "dob", "dr",
        "female", "hidden", "id", "la", "le", "male", "mne", "mr", "mrs", "ms", "na", "name", "no",
        "none", "not", "of", "participant", "patient", "sub", "subj", "subject", "test", "the",
        "unknown", "van", "von", "xx", "xxx", "xxxx", "years", "yr", "yrs", "eeg", "meg",
        "acq", "bad", "boundary", "edge", "skip",
    }
)  # fmt: skip
_SHORTEST_NUMBER = 4  # characters; shorter ones are as likely an event's code
_SHORTEST_JOINED = 4  # letters of a name that is looked for with an initial or an s attached
_NAME_PARTS = ("first_name", "middle_name", "last_name")
_FREE_TEXTS = ("description", "experimenter", "proj_name")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def _spellings(word: str) -> set[str]:
    """A header is often ASCII where annotations are not: Müller, Mueller and MULLER are one."""
    word = word.casefold()
    return {
        "".join(c for c in normalize("NFKD", each.translate(_STROKED)) if not combining(c))
        for each in (word, word.translate(_GERMAN))
    }


def _date_pattern(born: date) -> str:
    day, gap = rf"0?{born.day}(?:st|nd|rd|th)?", r"(?:[-./,_]? ?)"
    month = rf"(?:0?{born.month}|{_MONTHS[born.month - 1]}[a-z]*)"
    year = rf"(?:{born.year // 100})?{born.year % 100:02}"
    orders = (day, month, year), (month, day, year), (str(born.year), month, day)
    return r"(?<!\d)(?=\S{6}|.{8})(?:" + "|".join(map(gap.join, orders)) + r")(?!\d)"


def _number_pattern(number: str) -> str:
    """With or without its dashes and spaces."""
    return r"(?<![^\W_])" + r"[-_./ ]?".join(re.findall(r"[^\W_]", number)) + r"(?![^\W_])"


@dataclass(frozen=True)
class Patient:
    names: frozenset[str] = frozenset()  # single words, in every spelling
    numbers: frozenset[str] = frozenset()
    born: date | None = None

    @classmethod
    def of(cls, info: Any) -> "Patient":
        subject = info["subject_info"] or {}
        ids = [str(subject.get(key) or "") for key in ("his_id", "id")]
        # A plain EDF has one free field, so a name may stand for the ID, and the other way round.
        told = " ".join([*(str(subject.get(key) or "") for key in _NAME_PARTS), *ids])
        pieces = re.split(r"[\s_,;^]+", normalize("NFC", told))
        with_digits = {each for each in (*pieces, *ids) if re.search(r"\d", each)}
        digits = {run for each in with_digits for run in re.findall(r"\d{5,}", each)}
        words = [
            word
            for piece in pieces
            for word in _WORD.findall(piece)
            if len(word) > (3 if piece in with_digits else 1)
        ]
        channels = {name.casefold() for name in info["ch_names"]}
        return cls(
            frozenset({s for word in words for s in _spellings(word)} - _NO_NAMES - channels),
            frozenset(
                each
                for each in with_digits | digits
                if sum(map(str.isalnum, each)) >= _SHORTEST_NUMBER
            ),
            subject.get("birthday"),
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

    @cached_property
    def _the_rest(self) -> list[re.Pattern[str]]:
        patterns = [_number_pattern(each) for each in sorted(self.numbers, key=len, reverse=True)]
        patterns += [_date_pattern(self.born)] if self.born else []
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
        for pattern in self._the_rest:
            hidden = pattern.sub(HIDDEN, hidden)
        hidden = _WORD.sub(word, hidden)
        if hidden == composed:
            return text
        return re.sub(rf"({re.escape(HIDDEN)})(?:[\s,_^-]*\1)+", HIDDEN, hidden)

    def hidden_in_quotes(self, sentence: str) -> str:
        """For a sentence of ours, where a name such as Mark or Line may be a word as well."""
        return re.sub("“.*”", lambda quoted: self.hidden_in(quoted[0]), sentence, flags=re.DOTALL)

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


def about_export(patient: Patient, identify: bool) -> list[str]:
    """What a written file says about the patient, where the source says anything."""
    if not patient.is_known:
        return []
    if identify:
        return ["The file names the patient: it holds the name, ID and birth date, where known."]
    return [
        f"The patient's name, ID and birth date are left out, and become “{HIDDEN}” in annotations."
    ]
