"""Which of a search's events are drawn with the traces. Sample numbers are sorted."""

from typing import TYPE_CHECKING

import numpy as np

from megviewer.signals.core.base import Array

if TYPE_CHECKING:
    from megviewer.workspace.autoclean.review import Review


def _by_kind(review: "Review", wanted: Array) -> dict[str, Array]:
    return {kind: np.sort(review.samples[wanted & mask]) for kind, mask in review.kinds.items()}


def doubts(review: "Review") -> dict[str, Array]:
    return _by_kind(review, review.doubts)


def artefacts(review: "Review", only_going: bool) -> dict[str, Array]:
    """Those that go; or also those that would, if their component were projected out."""
    return _by_kind(review, review.going if only_going else review.going | review.left_out)
