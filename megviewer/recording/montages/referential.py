"""Montages with one trace an electrode: against an average, an ear, an electrode or neighbours."""

from collections.abc import Callable

import numpy as np

from megviewer.recording.montages import sites
from megviewer.recording.montages.electrodes import Electrode, Electrodes, Reference
from megviewer.recording.montages.traces import LEFT, MIDDLE, RIGHT, Chain, Derivation

# The order of the longitudinal montage, so that a finding stays where it was on the page.
_CLINICAL = [
    chain.split()
    for chain in ("f7 t7 p7", "f8 t8 p8", "fp1 f3 c3 p3 o1", "fp2 f4 c4 p4 o2", "fz cz pz")
]
_TEN_TWENTY = {site for chain in _CLINICAL for site in chain}
_NEIGHBOURS = 4  # Hjorth (1975)
_AS_NEAR = 1.05  # times the last one's distance; or Fz would take Fp1 and leave Fp2
_FEWEST_FOR_LAPLACIAN = 16  # the 10–20 system without its midline; with fewer, none is surrounded
_SAME_PLACE_METRES = 0.001
AVERAGE_LABEL, NEIGHBOURS_LABEL, EARS_LABEL = "avg", "Lap", "ears"

Rule = Callable[[Electrode], Derivation | None]


def in_chains(electrodes: Electrodes, rule: Rule) -> list[Chain]:
    """Clinical chains where most electrodes are at 10–20 sites; otherwise the file's order."""
    traces = {each.key: trace for each in electrodes.scalp if (trace := rule(each))}
    if 2 * len(_TEN_TWENTY.intersection(traces)) <= len(traces):
        return [list(traces.values())]
    chains = [[traces.pop(site) for site in chain if site in traces] for chain in _CLINICAL]
    rest = sorted(traces.values(), key=lambda trace: (LEFT, RIGHT, MIDDLE, "").index(trace.side))
    return [*chains, rest]


def to_average(electrodes: Electrodes, bads: frozenset[str]) -> Rule:
    return Reference(AVERAGE_LABEL, electrodes.good(bads)).taken_from


def to_electrode(reference: Electrode) -> Rule:
    return Reference(reference.label, [reference]).taken_from


def ears_of(electrodes: Electrodes) -> list[Electrode]:
    """The left and the right one, or the mastoids, or none."""
    for keys in sites.EAR_PAIRS:
        if all(key in electrodes.by_key for key in keys):
            return [electrodes.by_key[key] for key in keys]
    return []


def to_same_side(ears: list[Electrode]) -> Rule:
    left, right = map(to_electrode, ears)
    both = Reference(EARS_LABEL, ears).taken_from

    def rule(electrode: Electrode) -> Derivation | None:
        if electrode.key in sites.EARS or not electrode.side:
            return None
        if electrode.side == MIDDLE:  # one ear, where nothing connects the two
            return both(electrode) or left(electrode) or right(electrode)
        return (left if electrode.side == LEFT else right)(electrode)

    return rule


def with_neighbours(electrodes: Electrodes) -> list[Electrode]:
    """Those that a Laplacian is taken of: on the scalp, with a position, and enough of them."""
    known = np.isfinite(electrodes.places[:, 0])
    placed = [e for e in electrodes.connected if known[e.row] and e.key not in sites.EARS]
    return placed if len(placed) >= _FEWEST_FOR_LAPLACIAN else []


def to_neighbours(electrodes: Electrodes, bads: frozenset[str]) -> Rule:
    """Less the mean of the nearest good electrodes, each weighted by 1 / distance."""
    placed = {each.key for each in with_neighbours(electrodes)}
    good = [each for each in electrodes.good(bads) if each.key in placed]
    places = electrodes.places[[each.row for each in good if each.row is not None]]

    def rule(electrode: Electrode) -> Derivation | None:
        if electrode.key not in placed:
            return None
        distances = np.sqrt(np.square(places - electrodes.places[electrode.row]).sum(axis=1))
        apart = distances > _SAME_PLACE_METRES
        reach = _AS_NEAR * np.sort(distances[apart])[:_NEIGHBOURS].max(initial=0)
        nearest = np.flatnonzero(apart & (distances <= reach))
        closeness = 1 / distances[nearest]
        weights = (closeness / closeness.sum()).tolist()
        neighbours = [good[index] for index in nearest]
        return Reference(NEIGHBOURS_LABEL, neighbours, weights).taken_from(electrode)

    return rule
