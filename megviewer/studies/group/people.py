"""Who is who: several recordings may be runs of one person."""

import re
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath

from megviewer.studies.batch.deidentify import without_files
from megviewer.studies.model.study import StudyModel
from megviewer.wording import numbered, series

_SUBJECT = re.compile(r"sub-[A-Za-z0-9]+(?=[_.]|$)")
# As in S001R03, anna_run-2 and p7/session1.
_RUN = re.compile(r"(?i)(?<=\d)r\d+|(?<=.)[-_ /]?(?<![a-z])(?:run|ses|session|block)[-_ ]?\d+")
_MOST_NAMED = 4


def _subject(study: StudyModel, n: int) -> str:
    found = _SUBJECT.match(study.content.recordings[n].name)
    return found[0] if found else ""


def people_of(study: StudyModel) -> list[str]:
    """For each recording: the name that it was given, its BIDS subject, or else its own name."""
    given, keys = study.content.people, study.content.keys
    return [given.get(keys[n]) or _subject(study, n) or own for n, own in enumerate(study.names)]


def runs_of(people: Sequence[str], members: Iterable[int]) -> dict[str, list[int]]:
    """Each person's recordings among the `members`."""
    runs: dict[str, list[int]] = {}
    for n in members:
        runs.setdefault(people[n], []).append(n)
    return runs


def deidentified(study: StudyModel, person: str, runs: Sequence[int]) -> str:
    """A BIDS subject's label stays, as it does in an export."""
    is_label = person == _subject(study, runs[0])
    return person if is_label else numbered("recording", [n + 1 for n in runs])


def without_names(study: StudyModel, text: str) -> str:
    """A note in which each recording goes by its number, as in the study's table."""
    numbers = {name: f"recording {n}" for n, name in enumerate(study.names, 1)}
    any_name = "|".join(map(re.escape, sorted(numbers, key=len, reverse=True)))
    return without_files(re.sub(any_name, lambda found: numbers[found[0]], text), [])


def by_file_names(names: Sequence[str]) -> list[str]:
    """What stands before a run's or a session's number."""
    return [name[: found.start()] if (found := _RUN.search(name)) else name for name in names]


def by_folders(names: Sequence[str]) -> list[str]:
    """The first folder below the one that they all lie in."""
    return [PurePosixPath(name).parts[0] for name in names]


def about_runs(study: StudyModel, members: Sequence[int], names: Sequence[str]) -> list[str]:
    """A name is only a hint, so such recordings are not joined unasked."""
    unknown = [] if study.content.people else [n for n in members if not _subject(study, n)]
    alike = [each for each in runs_of(by_file_names(study.names), unknown).values() if each[1:]]
    if not alike:
        return []
    return [
        f"{series([names[n] for n in alike[0]], _MOST_NAMED)} look like runs of one person, but "
        "each counts as a person. Say who is who in the Study menu, or with set_people."
    ]
