"""What a montage comes to: a list of traces, and their values."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from megviewer.signals.core.base import Array, Derived, Signal

LEFT, RIGHT, MIDDLE = "left", "right", "middle"


class Derivation(NamedTuple):
    """One displayed trace: a channel, less a weighted sum of some channels."""

    name: str
    row: int
    minus: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()  # of `minus`; empty means their mean
    chain: int = 0  # consecutive traces with one number are a chain
    side: str = ""  # LEFT, RIGHT, MIDDLE, or "" where unknown


# None stands for a trace that the recording cannot give.
Chain = Sequence[Derivation | None]


def chained(chains: Iterable[Chain]) -> list[Derivation]:
    """Numbered by chain. A missing trace ends its chain, or a reversal could be read across it."""
    found: list[Derivation] = []
    number = -1
    for chain in chains:
        for before, trace in zip([None, *chain], chain, strict=False):
            if trace is not None:
                number += before is None
                found.append(trace._replace(chain=number))
    return found


def derived(x: Array, wanted: Sequence[Derivation]) -> Array:
    """Traces × samples, from channels × samples."""
    out = x[[each.row for each in wanted]]
    sharing: dict[tuple[tuple[int, ...], tuple[float, ...]], list[int]] = {}
    for index, each in enumerate(wanted):
        if each.minus:
            sharing.setdefault((each.minus, each.weights), []).append(index)
    # Not one matrix product, through which a NaN in any channel would reach every trace.
    for (minus, weights), indices in sharing.items():
        if weights:
            reference = weights @ x[list(minus)]
        else:
            reference = x[minus[0]] if len(minus) == 1 else x[list(minus)].mean(axis=0)
        for index in indices:
            out[index] -= reference
    return out


class Montaged(Derived):
    def __init__(self, parent: Signal, wanted: Sequence[Derivation]) -> None:
        super().__init__(parent, len(wanted))
        self._wanted = wanted

    def read(self, start: int, stop: int) -> Array:
        return derived(self.parent.read(start, stop), self._wanted)
