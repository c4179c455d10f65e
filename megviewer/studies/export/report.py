"""A study's report: one HTML file, with a row for each recording."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from megviewer.documents.report import html_page
from megviewer.errors import InputError
from megviewer.methods.registry import Method, method_named
from megviewer.recording.files.safe_write import put_text
from megviewer.recording.io.outputs import check_ending
from megviewer.recording.model.breaks import length_in_words
from megviewer.studies.export.group_files import writing
from megviewer.studies.group import table
from megviewer.studies.model.fitting import CHANGED, FAILED
from megviewer.studies.model.store import ACCEPTED, EXCLUDED
from megviewer.studies.model.study import StudyModel
from megviewer.studies.model.summary import Summary
from megviewer.task import QUIET, Task
from megviewer.version import __version__
from megviewer.wording import counted, series
from megviewer.workspace.data.trial_marks import TrialCount

_MOST_NAMED = 8
_LEFT_OUT = {
    EXCLUDED: "excluded by a person",
    FAILED: "that could not be read or fitted",
    CHANGED: "whose file had changed",
}


def _processed(study: StudyModel) -> list[Summary]:
    records = [
        study.record(n) for n in range(len(study)) if study.state(n) not in (EXCLUDED, FAILED)
    ]
    return [each.summary for each in records if each.summary and each.files]


def _method(name: str) -> Method | None:
    """None for a plug-in's method that is not installed here."""
    try:
        return method_named(name)
    except InputError:
        return None


def _spread(values: list[float], form: str) -> str:
    low, middle, high = (f"{each:{form}}" for each in np.percentile(values, [0, 50, 100]))
    return middle if low == high else f"a median of {middle} ({low} to {high})"


def _in_how_many(times: int, total: int) -> str:
    return "" if times == total else f" in {times} of them"


def _about_trials(done: list[Summary]) -> list[str]:
    counts = [each for summary in done for each in summary.trial_counts]
    kept: dict[str, list[float]] = {}
    for each in (each for each in counts if each.condition):
        kept.setdefault(str(each.condition), []).append(each.kept)
    if not kept:
        return []
    listed = series((f"{_spread(own, 'g')} of “{name}”" for name, own in kept.items()), _MOST_NAMED)
    together = TrialCount.sum(counts)
    lost = f"Of {together.total} trials in all, left out were {together.reasons}."
    return [f"The trials kept in each recording were {listed}.", *[lost] * bool(together.left_out)]


def methods_text(study: StudyModel) -> str:
    """It names no file and no person."""
    done, states = _processed(study), Counter(map(study.state, range(len(study))))
    if not done:
        return "No recording has been processed yet."
    total, seconds = len(done), float(np.median([each.seconds for each in done]))
    sizes = _spread([each.n_channels for each in done], "g")
    sentences = [
        f"Of {counted(len(study), 'recording')}, {total} {'was' if total == 1 else 'were'} "
        f"processed with MEGViewer {__version__} ({sizes} "
        f"channels; median length {length_in_words(seconds)})."
    ]
    if left_out := [f"{states[state]} {why}" for state, why in _LEFT_OUT.items() if states[state]]:
        sentences.append(f"Left out were {series(left_out)}.")
    if steps := Counter(step for each in done for step in dict.fromkeys(each.steps)):
        listed = "; ".join(step + _in_how_many(times, total) for step, times in steps.items())
        sentences.append(f"The steps besides removals were: {listed}.")
    for name, times in Counter(n for each in done for n in dict.fromkeys(each.methods)).items():
        method = _method(name)
        by = method.full_name if method else name
        if method and method.cited:
            by += f" ({method.cited})"
        sentences.append(f"Components were found by {by}{_in_how_many(times, total)}.")
    removed = [[name for step in each.removals for name in step["classes"]] for each in done]
    if classes := Counter(name for names in removed for name in dict.fromkeys(names)):
        kinds = series(f"{name} components from {times}" for name, times in classes.most_common())
        sentences.append(
            f"Removed were {kinds}: {_spread([len(names) for names in removed], 'g')} for each "
            f"recording, with {_spread([each.removed_variance for each in done], '.0%')} of the "
            "variance."
        )
    elif not any(each.removals for each in done):
        sentences.append("No component was removed.")
    sentences += _about_trials(done)
    sentences.append(f"A person reviewed and accepted {states[ACCEPTED]} of the {total}.")
    return " ".join(sentences)


def _row(row: table.Row, summary: Summary | None) -> dict[str, Any]:
    cells = dict(zip(table.HEADINGS, table.cells(row), strict=True), removed="")
    if lost := table.lost_trials(row):
        cells["trials"] += f". Left out: {lost}"
    if row.proposed:
        cells["removed"] = f"Proposed, and not removed: {series(row.proposed)}"
    elif not row.removed and row.removed_variance is not None:
        cells["removed"] = "nothing"
    is_odd = row.oddities or row.state in (FAILED, CHANGED)
    style = "odd" if is_odd else "out" if row.state == EXCLUDED else ""
    prose = summary.prose if summary else ""
    return {"cells": cells, "removed": row.removed, "prose": prose, "style": style}


def write_report(
    study: StudyModel,
    path: Path,
    identify: bool = False,
    overwrite: bool | None = None,
    task: Task = QUIET,
) -> None:
    check_ending(path, "a report", (".html", ".htm"))
    study.survey(task)
    rows, headings = table.rows(study, identify), list(table.HEADINGS)
    for name in (name for name in table.OPTIONAL if not any(getattr(row, name) for row in rows)):
        headings.remove(name)
    headings.insert(headings.index("variance removed"), "removed")
    order = sorted(
        range(len(rows)),
        key=lambda n: (-len(rows[n].oddities), rows[n].state not in (FAILED, CHANGED)),
    )
    used = dict.fromkeys(name for each in _processed(study) for name in each.methods)
    citations = dict.fromkeys(
        each.citation for each in map(_method, used) if each and each.citation
    )
    states = series(f"{n} {state}" for state, n in Counter(row.state for row in rows).items())
    page = html_page(
        "study_report.html",
        {},  # a summary's texts were de-identified when it was made
        title="MEGViewer study report",
        counts=f"{counted(len(rows), 'recording')}: {states}",
        identify=identify,
        headings=headings,
        rows=[_row(rows[n], study.record(n).summary) for n in order],
        methods=methods_text(study),
        citations=citations,
    )
    with writing(study, path, overwrite) as scratch:
        put_text(scratch, page)
