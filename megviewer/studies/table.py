"""A study as a table: one row for each recording."""

from dataclasses import dataclass
from pathlib import Path

from megviewer.studies.model import StudyModel
from megviewer.studies.oddities import oddities
from megviewer.studies.store import ACCEPTED, EXCLUDED, Record


@dataclass(frozen=True)
class Row:
    """What is not known yet is None."""

    name: str
    path: Path
    state: str
    failure: str
    seconds: float | None
    n_channels: int | None
    bad_channels: list[str]  # marked, or found
    found: dict[str, int]  # artefact class → components
    proposed: list[int]
    proposed_variance: float | None
    removed: list[tuple[str, str]]  # what, and who chose it
    removed_variance: float | None
    oddities: list[str]


def _chooser(by_rule: bool, record: Record) -> str:
    if record.decision == ACCEPTED and by_rule:
        return "a rule, confirmed by a person"
    return "a rule" if by_rule else "a person"


def rows(study: StudyModel) -> list[Row]:
    records = [study.record(n) for n in range(len(study))]
    summaries = [None if each.decision == EXCLUDED else each.summary for each in records]
    odd = oddities(summaries, [bool(each.files) for each in records])
    found = []
    for n, (name, record) in enumerate(zip(study.names, records, strict=False)):
        own, fitted = record.summary, record.summary if record.files else None
        removals = own.removals if own else []
        found.append(
            Row(
                name,
                study.content.recordings[n],
                study.state(n),
                record.failure,
                own.seconds if own else None,
                own.n_channels if own else None,
                [*own.bads, *own.suspect] if own else [],
                own.found if own else {},
                study.proposed(n),
                fitted.proposed_variance * (not record.decision) if fitted else None,
                [(each["what"], _chooser(each["by_rule"], record)) for each in removals],
                fitted.removed_variance if fitted else None,
                odd[n],
            )
        )
    return found
