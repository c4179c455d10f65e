"""Everything that a user can do to a recording. Importing a kind's module declares it."""

from megviewer.workspace.operations import base, fits, labels, marks, preparing, removals

__all__ = ["base", "fits", "labels", "marks", "preparing", "removals"]
