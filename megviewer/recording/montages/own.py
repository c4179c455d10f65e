"""A user's own montage. It names electrodes, so that it fits other people's files."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from megviewer.errors import InputError
from megviewer.recording.montages import titles

AVERAGE, NEIGHBOURS = "average", "Laplacian"  # references that are no electrode
LONGEST_NAME = 40


class Lead(NamedTuple):
    """One trace: an electrode less the mean of others, or with none, a channel as recorded."""

    electrode: str
    minus: tuple[str, ...] = ()


@dataclass(frozen=True)
class Montage:
    name: str
    chains: tuple[tuple[Lead, ...], ...]
    others: bool = True  # whether ECG and the other channels that are not the brain's follow

    def __post_init__(self) -> None:
        name = " ".join(self.name.split())
        chains = tuple(tuple(Lead(e, tuple(m)) for e, m in chain) for chain in self.chains if chain)
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "chains", chains)
        if not titles.loosely(name):
            raise InputError("Give the montage a name, with a letter or a digit in it.")
        if len(name) > LONGEST_NAME:
            raise InputError(f"A montage's name has {LONGEST_NAME} characters at most. Shorten it.")
        is_reference = name.casefold().startswith(titles.REFERENCE.casefold().strip())
        if is_reference or titles.loosely(name) in map(titles.loosely, titles.BUILT_IN):
            raise InputError(f"“{name}” is the name of a built-in montage. Choose another.")
        if not chains:
            raise InputError(f"“{name}” has no traces. Add at least one.")


def called(name: str, own: Sequence[Montage]) -> Montage | None:
    """Names that differ only in case are one name, as they are on most disks."""
    return next((each for each in own if each.name.casefold() == name.casefold()), None)
