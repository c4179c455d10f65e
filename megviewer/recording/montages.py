"""Clinical display montages. They change what the browser shows, never the data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from megviewer.errors import InputError
from megviewer.recording.names import sites_from_names
from megviewer.recording.recording import Recording
from megviewer.signals.base import Array, Derived, Signal

AS_RECORDED, AVERAGE, REFERENCE = "As recorded", "Average", "Reference: "
_CHAINS = {
    "Longitudinal bipolar": (
        "Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz",
    ),
    "Transverse bipolar": (
        "F7 Fp1 Fp2 F8", "F7 F3 Fz F4 F8", "A1 T7 C3 Cz C4 T8 A2", "P7 P3 Pz P4 P8", "P7 O1 O2 P8",
    ),
}  # fmt: skip
_NEW_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
MONTAGES = (AS_RECORDED, *_CHAINS, AVERAGE)


class Derivation(NamedTuple):
    """One displayed trace: a channel, less the mean of some others."""

    name: str
    row: int
    minus: tuple[int, ...] = ()


def derivations(recording: Recording, montage: str, bads: frozenset[str]) -> list[Derivation]:
    """`montage` is one of MONTAGES, or REFERENCE and a channel's name."""
    everything = [Derivation(name, row) for row, name in enumerate(recording.names)]
    eeg = [each for each in everything if recording.types[each.row] == "eeg"]
    others = [each for each in everything if recording.types[each.row] != "eeg"]
    if montage == AS_RECORDED:
        return everything
    if montage not in _CHAINS:
        reference = montage.removeprefix(REFERENCE)
        good = tuple(each.row for each in eeg if each.name not in bads)
        minus = good if montage == AVERAGE else tuple(recording.rows(reference))
        label = "avg" if montage == AVERAGE else reference
        return [Derivation(f"{each.name} − {label}", each.row, minus) for each in eeg] + others
    sites = sites_from_names([each.name for each in eeg])
    at = {_NEW_NAMES.get(site, site): (site, recording.names.index(n)) for n, site in sites.items()}
    pairs = [
        Derivation(f"{at[a][0]} − {at[b][0]}", at[a][1], (at[b][1],))
        for chain in _CHAINS[montage]
        for a, b in zip(chain.split(), chain.split()[1:], strict=False)
        if a in at and b in at
    ]
    if not pairs:
        raise InputError("A bipolar montage needs channels that are named after 10–20 sites.")
    return pairs + others


def derived(x: Array, wanted: Sequence[Derivation]) -> Array:
    out = x[[each.row for each in wanted]]
    for minus in {each.minus for each in wanted} - {()}:
        out[np.array([each.minus == minus for each in wanted])] -= x[list(minus)].mean(axis=0)
    return out


class Montaged(Derived):
    def __init__(self, parent: Signal, wanted: Sequence[Derivation]) -> None:
        super().__init__(parent, len(wanted))
        self._wanted = wanted

    def read(self, start: int, stop: int) -> Array:
        return derived(self.parent.read(start, stop), self._wanted)
