"""A montage while it is edited: a list of traces, with None where a chain ends."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from megviewer.recording.model.recording import Recording
from megviewer.recording.montages import referential, titles
from megviewer.recording.montages.catalogue import derivations
from megviewer.recording.montages.electrodes import electrodes_of
from megviewer.recording.montages.flat import laid_flat
from megviewer.recording.montages.own import AVERAGE, NEIGHBOURS, Lead, Montage
from megviewer.recording.montages.traces import Derivation

Rows = tuple[Lead | None, ...]
_FEWEST_ON_HEAD = 6  # a sleep recording's F3, F4, C3, C4, O1 and O2


class Draft(NamedTuple):
    name: str = ""
    rows: Rows = ()
    others: bool = True

    @classmethod
    def of(cls, montage: Montage) -> "Draft":
        return cls(montage.name, _with_breaks(montage.chains), montage.others)

    def finished(self) -> Montage:
        runs = groupby(self.rows, lambda row: row is None)
        return Montage(self.name, tuple(tuple(filter(None, run)) for _, run in runs), self.others)


def _with_breaks(chains: Sequence[Sequence[Lead]]) -> Rows:
    return tuple(row for chain in chains for row in (None, *chain))[1:]


def reference_choices(recording: Recording) -> dict[str, tuple[str, ...]]:
    """What can be taken from an electrode: its name in a list → a lead's `minus`."""
    electrodes = electrodes_of(recording)
    found: dict[str, tuple[str, ...]] = {}
    if electrodes.connected:
        found[AVERAGE] = (AVERAGE,)
    if referential.with_neighbours(electrodes):
        found[NEIGHBOURS] = (NEIGHBOURS,)
    if ears := referential.ears_of(electrodes):
        found["both ears"] = tuple(ear.label for ear in ears)
    return found | {each.label: (each.label,) for each in electrodes.by_key.values()}


def electrode_choices(recording: Recording) -> list[str]:
    """Every channel, by its site where it has one, and the references that are electrodes."""
    electrodes = electrodes_of(recording)
    labels = {row: each.label for row, each in electrodes.by_row.items()}
    implied = [each.label for each in electrodes.by_key.values() if each.row is None]
    return [labels.get(row, name) for row, name in enumerate(recording.names)] + implied


def on_head(recording: Recording) -> dict[str, tuple[float, float]]:
    """Electrode → degrees from the top of the head, to the right and forwards."""
    electrodes = electrodes_of(recording)
    rows = [e.row for e in electrodes.scalp if e.row is not None]
    rows = [row for row in rows if np.isfinite(electrodes.places[row, 0])]
    if (flat := laid_flat(electrodes.places[rows], _FEWEST_ON_HEAD)) is None:
        return {}
    return {electrodes.by_row[row].label: (x, y) for row, (x, y) in zip(rows, flat, strict=True)}


def starting_from(recording: Recording, name: str, own: Sequence[Montage]) -> Draft:
    """A user's montage as it is, or the traces that a built-in one has in this recording."""
    if custom := next((each for each in own if each.name == name), None):
        return Draft.of(custom)
    words = {
        referential.AVERAGE_LABEL: (AVERAGE,),
        referential.NEIGHBOURS_LABEL: (NEIGHBOURS,),
        referential.EARS_LABEL: reference_choices(recording).get("both ears", ()),
    }

    def lead(trace: Derivation) -> Lead:
        if trace.name == recording.names[trace.row]:
            return Lead(trace.name)
        electrode, _, reference = trace.name.partition(" − ")
        return Lead(electrode, words.get(reference) or (reference,))

    traces = derivations(recording, name, frozenset())
    # Clinics name their ECG in many ways, so it is better to let it follow than to list it.
    others = name not in (titles.AS_RECORDED, *titles.REGIONS)
    listed = [trace for trace in traces if not others or recording.types[trace.row] == "eeg"]
    chains = [list(map(lead, run)) for _, run in groupby(listed, lambda trace: trace.chain)]
    # An electrode less itself, as in "Reference: Cz", is a flat line.
    chains = [[each for each in chain if each.minus != (each.electrode,)] for chain in chains]
    return Draft("", _with_breaks([chain for chain in chains if chain]), others)
