"""An average as a value, with its standard error; and the running sums that make one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from megviewer.errors import InputError
from megviewer.signals.core.base import Array, Rows
from megviewer.wording import counted, plural

CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class Average:
    condition: str
    names: tuple[str, ...]  # of the channels
    types: tuple[str, ...]
    times: Array  # in s from the event
    mean: Array  # channels × times, in SI units
    error: Array | None  # the standard error of `mean`; None where it cannot be told
    count: int  # of what was averaged
    noun: str = "trial"  # what that is
    freedom: Array | None = None  # channels × times, where it is not `count` − 1

    @property
    def title(self) -> str:
        return f"{self.condition} ({counted(self.count, self.noun)})"

    def rows_of(self, kind: str) -> Array:
        return np.flatnonzero(np.array(self.types) == kind)

    def picked(self, rows: Rows) -> "Average":
        rows = np.asarray(rows, int)
        return replace(
            self,
            names=tuple(self.names[row] for row in rows),
            types=tuple(self.types[row] for row in rows),
            mean=self.mean[rows],
            error=None if self.error is None else self.error[rows],
            freedom=None if self.freedom is None else self.freedom[rows],
        )

    def band(self, row: int) -> tuple[Array, Array] | None:
        """The edges of one channel's confidence interval at each time, from Student's t."""
        if self.error is None:
            return None
        freedom = self.count - 1 if self.freedom is None else self.freedom[row]
        half = self.error[row] * scipy.special.stdtrit(freedom, (1 + CONFIDENCE) / 2)
        return self.mean[row] - half, self.mean[row] + half

    def field_power(self, kind: str) -> Array:
        """At each time: the SD over the channels of EEG, or the RMS over those of another type."""
        x = self.mean[self.rows_of(kind)]
        return x.std(axis=0) if kind == "eeg" and len(x) > 1 else np.sqrt((x**2).mean(axis=0))


def band_note(noun: str = "trial") -> str:
    return (
        f"Bands are {CONFIDENCE:.0%} confidence intervals across {plural(noun)}, for each time by "
        "itself."
    )


class Sums:
    """Of arrays of one shape, which are not kept."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count, self._total, self._squares = 0, np.zeros(shape), np.zeros(shape)

    def add(self, x: Array) -> None:
        self.count += 1
        self._total += x
        self._squares += x * x

    def merge(self, other: "Sums") -> None:
        self.count += other.count
        self._total += other._total
        self._squares += other._squares

    @property
    def mean(self) -> Array:
        return self._total / self.count

    @property
    def error(self) -> Array | None:
        """The standard error of the mean."""
        if self.count < 2:
            return None
        spread = np.maximum(self._squares - self._total * self.mean, 0) / (self.count - 1)
        return np.sqrt(spread / self.count)


def difference(first: Average, second: Average, independent: bool = True) -> Average:
    """Its count is that of both. Its band is Welch's, and needs `independent` sets of trials."""
    error = freedom = None
    if independent and first.error is not None and second.error is not None:
        a, b = first.error**2, second.error**2
        share = np.divide(a, a + b, np.full(a.shape, 0.5), where=a + b > 0)
        error = np.sqrt(a + b)
        freedom = 1 / (share**2 / (first.count - 1) + (1 - share) ** 2 / (second.count - 1))
    return replace(
        first,
        condition=f"{first.condition} − {second.condition}",
        mean=first.mean - second.mean,
        error=error,
        count=first.count + second.count,
        freedom=freedom,
    )


def samples_within(times: Array, ends: Sequence[float], name: str) -> slice:
    """From the sample nearest each end, in s. The ends must lie within the times."""
    slack = 0.51 * (times[1] - times[0]) if len(times) > 1 else 0
    if ends[0] < times[0] - slack or ends[1] > times[-1] + slack:
        raise InputError(
            f"The {name} {ends[0]:g} to {ends[1]:g} s reaches outside the trial, which runs from "
            f"{times[0]:.4g} to {times[-1]:.4g} s.",
            name,
        )
    first, last = (int(np.abs(times - end).argmin()) for end in ends)
    return slice(first, last + 1)
