"""A simulated head with an evoked response at a known place."""

from typing import Any

import mne
import numpy as np

import megviewer
from simulations.heads import Array, SimulatedHead, bell

SOURCE, OTHER = (0.45, 0.0, 0.55), (0.1, -0.45, 0.5)  # in head radii
PEAK = 0.1  # s


def planted(
    seed: int, system: str, size: float, other: float, duration: float = 90.0
) -> tuple[Any, Array, Array, SimulatedHead]:
    """A recording with a brief response, its place and its trace.

    A second source answers the same events more slowly. Sizes are as in `SimulatedHead.plant`.
    """
    head = SimulatedHead(seed, system, duration, 200.0)
    rng, intervals = head.rng, head.rng.integers(180, 240, int(duration / 1.2)) / 200
    points = np.array([SOURCE, OTHER]) + rng.normal(0, 0.03, (2, 3))
    fields = head.fields(points, np.cross(points, rng.standard_normal((2, 3))))
    brief = head.pulses(intervals, lambda d: bell(d - PEAK, 0.015) - bell(d - 0.15, 0.03) / 2, 0.3)
    slow = head.pulses(intervals, lambda d: bell(d - 0.15, 0.06), 0.5)
    head.plant("response", fields[:, 0], brief, size)
    head.plant("other", fields[:, 1], slow, other)
    raw = head.raw().set_annotations(mne.Annotations(np.cumsum(intervals), 0, "go"))
    return raw, head.centre + head.radius * points[0], brief, head


def best_match(parts: megviewer.Decomposition, trace: Array) -> int:
    return int(np.abs(parts.sources() @ (trace - trace.mean())).argmax())
