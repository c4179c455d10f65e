"""Where on the channels a preview shows most."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from megviewer.workspace.decomposition.model import Item


def largest_on(selection: "Sequence[Item]") -> list[int]:
    """The row where each pattern peaks, for each type; those of the last one selected first."""
    found: list[int] = []
    for parts, k in reversed(selection):
        if parts.method.single_channel:
            found += parts.rows.tolist()
        elif len(parts.patterns) == len(parts.rows):
            types, sizes = parts.state.recording.types[parts.rows], np.abs(parts.patterns[:, k])
            for kind in dict.fromkeys(types.tolist()):  # whose units cannot be compared
                found.append(int(parts.rows[np.where(types == kind, sizes, -1).argmax()]))
    return found
