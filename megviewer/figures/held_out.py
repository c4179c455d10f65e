"""What a figure may show: all of the data with a warning, or the half that a refit never saw."""

from dataclasses import replace
from typing import NamedTuple

from megviewer.errors import InputError
from megviewer.figures.subject import Subject
from megviewer.methods.parameters import parameter
from megviewer.signals.core import spans
from megviewer.signals.core.base import Ranges
from megviewer.task import Task
from megviewer.wording import numbered
from megviewer.workspace.measures.cross_validation import refit_on_half

# Chosen by judgement.
_SAME_COMPONENT = 0.7  # correlation; below it the two share less than half of their power

_OPTIMISTIC = (
    "The filter was fitted on these data, so this flatters it: such a fit makes noise look "
    "reliable too."
)
_KEPT = (
    "An earlier step kept only components that were fitted on trials, which flatters any figure of "
    "those trials, held out or not."
)


class Shown(NamedTuple):
    subject: Subject
    good_segments: Ranges  # what the figure may use
    notes: tuple[str, ...]


def held_out_parameter() -> bool:
    return parameter(
        False, "flag", "Held out", "Fit again on half of the data, and show only the other half. "
        "This is the fair view of a filter that was fitted on trials.",
    )  # fmt: skip


def shown(subject: Subject, held_out: bool, task: Task) -> Shown:
    """The subject as it was fitted, with its warning; or its refit, on what that never saw."""
    parts, good_segments = subject.parts, subject.good_segments(task)
    kept = (effect.kept_from for effect in subject.state.effects)
    earlier = (_KEPT,) if any(each is not None and each.has_checks for each in kept) else ()
    if not held_out:
        advice = " Choose Held out for a fair view." if subject.can_hold_out else ""
        warning = (_OPTIMISTIC + advice,) if subject.is_fitted_on_trials else ()
        return Shown(subject, good_segments, warning + earlier)
    if parts is None or not subject.can_hold_out:
        raise InputError(
            "held_out is for components that were fitted on the trials of an event, or on two "
            "recordings. Switch it off.",
            "held_out",
        )
    refit, _, seen = refit_on_half(parts, task)
    if max(subject.indices) >= len(refit):
        raise InputError(
            f"A fit on half of the trials has only {len(refit)} components. Choose among those.",
            "held_out",
        )
    notes = ["Held out: the filter was fitted again on half of the data; this is the other half."]
    unlike = [
        k for k in subject.indices if refit.filters[k] @ parts.patterns[:, k] < _SAME_COMPONENT
    ]
    if unlike:
        notes.append(f"That fit is unlike the full one in {numbered('component', unlike)}.")
    notes += earlier
    return Shown(replace(subject, parts=refit), spans.without(good_segments, seen), tuple(notes))
