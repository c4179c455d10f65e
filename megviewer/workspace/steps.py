"""The steps through which the source is seen. Each changes some rows and leaves the others."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from megviewer.signals.base import Array, Buffered, Signal
from megviewer.signals.filters import Band, band_passed
from megviewer.signals.spatial import Mixed, Replaced, Without, back_projected
from megviewer.signals.trend import Detrended

if TYPE_CHECKING:
    from megviewer.workspace.decomposition import Decomposition


@dataclass(frozen=True, eq=False)
class Step:
    call: ClassVar[str]  # the workspace method that makes this step
    outdates: ClassVar[bool] = False  # whether earlier filters lose their meaning
    rows: Array

    def change(self, signal: Signal) -> Signal:
        matrix = self.matrix()
        assert matrix is not None
        return Mixed(signal, matrix)

    def apply(self, signal: Signal) -> Signal:
        return Buffered(Replaced(signal, self.rows, self.change))

    def matrix(self) -> Array | None:
        """What the step does to a field map on its rows; None if it leaves maps alone."""
        return None

    def arguments(self) -> dict[str, Any]:
        return {}

    def describe(self) -> str:
        raise NotImplementedError


def band_in_words(band: Band) -> str:
    low, high = band
    if low is not None and high is not None:
        return f"{low:g}–{high:g} Hz"
    return f"above {low:g} Hz" if low is not None else f"below {high:g} Hz" if high else ""


@dataclass(frozen=True, eq=False)
class Filter(Step):
    call = "filter"
    highpass: float | None
    lowpass: float | None

    def change(self, signal: Signal) -> Signal:
        return band_passed(signal, (self.highpass, self.lowpass))

    def arguments(self) -> dict[str, Any]:
        return {"highpass": self.highpass, "lowpass": self.lowpass}

    def describe(self) -> str:
        return f"Filter the brain channels: keep {band_in_words((self.highpass, self.lowpass))}"


@dataclass(frozen=True, eq=False)
class AverageReference(Step):
    call, outdates = "average_reference", True
    good: Array  # which of the rows make up the average

    def matrix(self) -> Array:
        return np.eye(len(self.rows)) - self.good / self.good.sum()

    def describe(self) -> str:
        return "Average reference"


@dataclass(frozen=True, eq=False)
class SensorNoise(Step):
    call, outdates = "suppress_sensor_noise", True
    weights: Array
    n_neighbours: int

    def matrix(self) -> Array:
        return self.weights

    def arguments(self) -> dict[str, Any]:
        return {"n_neighbours": self.n_neighbours}

    def describe(self) -> str:
        return f"Suppress sensor noise ({self.n_neighbours} neighbours)"


@dataclass(frozen=True, eq=False)
class Detrend(Step):
    call = "detrend"
    coefficients: Array

    def change(self, signal: Signal) -> Signal:
        return Detrended(signal, self.coefficients)

    def arguments(self) -> dict[str, Any]:
        return {"order": self.coefficients.shape[1] - 1}

    def describe(self) -> str:
        return f"Robust detrend (order {self.arguments()['order']})"


@dataclass(frozen=True, eq=False)
class Rescale(Step):
    call, outdates = "set_unit", True
    channels: list[str]
    unit: str
    factor: float

    def matrix(self) -> Array:
        return self.factor * np.eye(len(self.rows))

    def arguments(self) -> dict[str, Any]:
        return {"channels": self.channels, "unit": self.unit}

    def describe(self) -> str:
        return f"Read {len(self.rows)} channels as {self.unit}"


@dataclass(frozen=True, eq=False)
class Projection(Step):
    parts: "Decomposition"
    components: tuple[int, ...]
    bands: tuple[Band, ...]
    keep: bool

    def change(self, signal: Signal) -> Signal:
        fit, chosen = self.parts.fit, list(self.components)
        if not chosen:
            return Mixed(signal, np.eye(len(self.rows)) * (not self.keep))
        part = back_projected(
            signal, fit.filters[chosen], fit.patterns[:, chosen], fit.delays, self.bands
        )
        return part if self.keep else Without(signal, part)

    @property
    def broadband(self) -> list[int]:
        """The components that are removed whole, each of which costs one rank."""
        if len(self.parts.fit.delays) > 1:
            return []
        return [
            k for k, band in zip(self.components, self.bands, strict=True) if band == (None, None)
        ]

    def matrix(self) -> Array | None:
        if len(self.parts.fit.delays) > 1:
            return None
        # A low edge that only spares drift still removes the component wherever a map is fitted.
        whole = [
            k for k, (low, high) in zip(self.components, self.bands, strict=True)
            if (low or 0) <= 1 and high is None
        ]  # fmt: skip
        part = self.parts.patterns[:, whole] @ self.parts.filters[whole]
        return part if self.keep else np.eye(len(part)) - part

    def describe(self) -> str:
        listed = []
        for band in dict.fromkeys(self.bands):
            own = sorted(
                k for k, each in zip(self.components, self.bands, strict=True) if each == band
            )
            limit = f" ({band_in_words(band)})" if band != (None, None) else ""
            listed.append(", ".join(map(str, own)) + limit)
        verb = "Keep only" if self.keep else "Project out"
        noun = "component" if len(self.components) == 1 else "components"
        return f"{verb} {noun} {' and '.join(listed) or '(none)'} of {self.parts.title}"
