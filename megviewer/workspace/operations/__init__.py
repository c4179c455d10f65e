"""Everything that a user can do to a recording. Importing a kind's module declares it."""

from megviewer.workspace.operations import (
    annotating,
    base,
    fits,
    keep_span,
    labels,
    marks,
    mixing,
    notch,
    preparing,
    removals,
    time_axis,
)

__all__ = [
    "annotating",
    "base",
    "fits",
    "keep_span",
    "labels",
    "marks",
    "mixing",
    "notch",
    "preparing",
    "removals",
    "time_axis",
]
