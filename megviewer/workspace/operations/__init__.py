"""Everything that a user can do to a recording. Importing a kind's module declares it."""

from megviewer.workspace.operations import (  # noqa: F401
    annotating,
    base,
    conditions,
    epoching,
    fits,
    jumps,
    labels,
    marks,
    maxwell,
    mixing,
    notch,
    preparing,
    projectors,
    references,
    rejecting,
    removals,
    reviewing,
    time_axis,
)
