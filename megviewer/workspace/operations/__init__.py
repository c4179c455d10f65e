"""Everything that a user can do to a recording. Importing a kind's module declares it."""

from megviewer.workspace.operations import (
    annotating,
    base,
    fits,
    keeping,
    labels,
    marks,
    mixing,
    notch,
    preparing,
    removals,
    timing,
)

__all__ = [
    "annotating",
    "base",
    "fits",
    "keeping",
    "labels",
    "marks",
    "mixing",
    "notch",
    "preparing",
    "removals",
    "timing",
]
