"""The sphere and its dipoles as lines in three planes, in mm, for the window and for paper."""

from typing import NamedTuple

import numpy as np

from megviewer.signals.core.base import Array

_AXES = ("right (mm)", "front (mm)", "up (mm)")
_BREAK = np.full((1, 2), np.nan)
# Chosen by eye.
_TAIL = 22  # mm
_NOSE_ANGLES, _NOSE_REACH = np.array([-0.14, 0, 0.14]), np.array([1, 1.16, 1])


class Plane(NamedTuple):
    """Each line comes as x and y, with NaN where the pen lifts."""

    title: str
    axes: list[int]
    nose: float | None  # the angle at which it points

    @property
    def labels(self) -> tuple[str, str]:
        return _AXES[self.axes[0]], _AXES[self.axes[1]]

    def outline(self, centre: Array, radius: float) -> Array:
        """2 × points, from a sphere in m."""
        angles, reach = np.linspace(0, 2 * np.pi, 90), np.ones(90)
        if self.nose is not None:
            angles = np.r_[angles, 0, self.nose + _NOSE_ANGLES]
            reach = np.r_[reach, np.nan, _NOSE_REACH]
        return 1000 * (centre[self.axes, None] + radius * reach * [np.cos(angles), np.sin(angles)])

    def places(self, positions: Array) -> Array:
        """2 × dipoles, from dipoles × 3 in m."""
        return 1000 * positions[:, self.axes].T

    def tails(self, positions: Array, moments: Array) -> Array:
        """2 × points, from dipoles × 3 in m and in any unit."""
        ways = _TAIL * moments / np.linalg.norm(moments, axis=1, keepdims=True)
        ends = zip(self.places(positions).T, ways[:, self.axes], strict=True)
        return np.concatenate([np.r_[[start, start + way], _BREAK] for start, way in ends]).T


PLANES = (
    Plane("From above", [0, 1], np.pi / 2),
    Plane("From the right", [1, 2], -0.39),
    Plane("From behind", [0, 2], None),
)
