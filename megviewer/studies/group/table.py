"""A study as a table: one row for each recording."""

from dataclasses import dataclass
from pathlib import Path

from megviewer.studies.batch import deidentify
from megviewer.studies.group import people
from megviewer.studies.group.outliers import oddities
from megviewer.studies.model.store import ACCEPTED, EXCLUDED, Record
from megviewer.studies.model.study import StudyModel
from megviewer.studies.model.summary import Summary
from megviewer.wording import series
from megviewer.workspace.data.trial_marks import TrialCount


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
    searched: bool  # if not, an empty `found` says nothing
    trials: list[TrialCount]  # for each condition; empty for uncut data
    person: str  # empty if it is a person of its own, by its own name


HEADINGS = (
    "recording", "state", "length", "channels", "bad channels", "found", "variance removed",
    "trials", "person", "remarks",
)  # fmt: skip
OPTIONAL = ("trials", "person")  # left out of sight where no row has them
_MOST_NAMED = 4


def _length(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def cells(row: Row) -> tuple[str, ...]:
    """In words, under `HEADINGS`. A share that is only proposed stands in brackets."""
    found = ", ".join(f"{name} ×{n}" if n > 1 else name for name, n in sorted(row.found.items()))
    shares = [f"{row.removed_variance:.1%}"] if row.removed_variance else []
    shares += [f"({row.proposed_variance:.1%})"] if row.proposed_variance else []
    is_fitted = row.removed_variance is not None
    return (
        row.name,
        row.state,
        "" if row.seconds is None else _length(row.seconds),
        "" if row.n_channels is None else str(row.n_channels),
        series(row.bad_channels, _MOST_NAMED) if row.bad_channels else "",
        found or ("nothing" if row.searched else ""),
        " + ".join(shares) or ("0%" if is_fitted else ""),
        ", ".join(f"{t.condition or 'others'} {t.kept}/{t.total}" for t in row.trials),
        row.person,
        "; ".join(filter(None, [row.failure, *row.oddities])),
    )


def lost_trials(row: Row) -> str:
    """Why they were left out, for each condition."""
    return "; ".join(f"of {t.condition or 'others'}, {t.reasons}" for t in row.trials if t.left_out)


def _chooser(by_rule: bool, record: Record) -> str:
    if record.decision == ACCEPTED and by_rule:
        return "a rule, confirmed by a person"
    return "a rule" if by_rule else "a person"


def _proposed_variance(record: Record, summary: Summary, proposed: list[int]) -> float:
    share = summary.proposed_variance
    for each in record.matched:
        k = each["component"]
        share += each["variance"] * ((k in proposed) - (k in summary.proposed))
    return min(max(share, 0.0), 1.0) if proposed else 0.0


def deidentified(message: str, study: StudyModel, n: int, *others: Path) -> str:
    files = [study.content.recordings[n], study.folder_of(n), *others]
    return deidentify.without_files(message, files) if message else ""


def rows(study: StudyModel, identify: bool = True) -> list[Row]:
    """Without `identify`, no text holds a file's name."""
    records = [study.record(n) for n in range(len(study))]
    summaries = [None if each.decision == EXCLUDED else each.summary for each in records]
    odd = oddities(summaries, [bool(each.files) for each in records])
    found, whose = [], people.people_of(study)
    runs = people.runs_of(whose, range(len(records)))
    for n, (name, record) in enumerate(zip(study.names, records, strict=False)):
        summary, fitted = record.summary, record.summary if record.files else None
        removals = summary.removals if summary else []
        if summary and summary.outdated and not record.decision:
            odd[n].insert(0, summary.outdated)
        person = whose[n] if identify else people.deidentified(study, whose[n], runs[whose[n]])
        found.append(
            Row(
                name if identify else f"recording {n + 1}",  # as the window counts
                study.content.recordings[n],
                study.state(n),
                record.failure if identify else deidentified(record.failure, study, n),
                summary.seconds if summary else None,
                summary.n_channels if summary else None,
                [*summary.bads, *summary.suspect] if summary else [],
                summary.found if summary else {},
                study.proposed(n),
                _proposed_variance(record, fitted, study.proposed(n)) if fitted else None,
                [(each["what"], _chooser(each["by_rule"], record)) for each in removals],
                fitted.removed_variance if fitted else None,
                odd[n],
                fitted is not None and fitted.searched,
                fitted.trial_counts if fitted else [],
                "" if whose[n] == name else person,
            )
        )
    return found
