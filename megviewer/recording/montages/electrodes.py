"""A recording's electrodes, and which differences of them its channels can give.

A channel is an electrode less a reference. Two electrodes can be compared only where channels
connect them: Fp1-A1 and Fp2-A2 give Fp1 − Fp2 only together with a channel such as A2-A1. A
step that re-references some channels gives them a reference that no name stands for.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from megviewer.recording.model import names
from megviewer.recording.model.channels import VOLT_TYPES
from megviewer.recording.model.positions import positions
from megviewer.recording.model.recording import Recording
from megviewer.recording.montages import sites
from megviewer.recording.montages.traces import LEFT, MIDDLE, RIGHT, Derivation
from megviewer.recording.text.numbers import plain_signs
from megviewer.signals.core.cache import WeakCache

_MIDLINE_METRES = 0.006  # digitised midline electrodes stray by a few millimetres
_SHARE_CONNECTED = 0.75  # above the half that either ear has, where each side has its own


class Electrode(NamedTuple):
    key: str
    label: str
    side: str
    row: int | None  # None for one that is only other channels' reference
    ground: str  # electrodes with the same ground can be compared
    potential: dict[int, float]  # against that ground: row → factor


def side_of_place(x: float) -> str:
    if np.isnan(x):
        return ""
    return MIDDLE if abs(x) < _MIDLINE_METRES else LEFT if x < 0 else RIGHT


def _potentials(links: dict[int, tuple[str, str]]) -> dict[str, tuple[str, dict[int, float]]]:
    """Key → its ground, and the shortest sum of rows that leads there from that ground."""
    steps = defaultdict(list)
    for row, (electrode, reference) in links.items():
        steps[reference].append((electrode, row, 1.0))
        steps[electrode].append((reference, row, -1.0))
    found: dict[str, tuple[str, dict[int, float]]] = {}
    for ground, _ in Counter(reference for _, reference in links.values()).most_common():
        if ground in found:
            continue
        found[ground], reached = (ground, {}), [ground]
        for key in reached:
            for other, row, sign in steps[key]:
                if other not in found:
                    found[other] = (ground, {**found[key][1], row: sign})
                    reached.append(other)
    return found


class Electrodes:
    def __init__(self, recording: Recording) -> None:
        self.names, self.types = list(recording.names), recording.types.tolist()
        self.places = positions(recording.info)
        rows = np.flatnonzero(recording.types == "eeg").tolist()
        eeg = {plain_signs(self.names[row]): row for row in rows}
        # Row → the two keys of a channel that is stored as a pair.
        self.pairs = {eeg[name]: sites.ends(name) for name in names.bipolar_names(list(eeg))}
        ends = {row: sites.ends(name) for name, row in eeg.items()}
        # Off the 10–20 sites, pairs show by each beginning where the last ended: E1-E2, E2-E3.
        linked = sum(a[1] == b[0] != "" for a, b in pairwise(ends.values()))
        self.is_bipolar = 2 * max(len(self.pairs), linked) > len(eeg)
        if self.is_bipolar:  # then T4-A2 is one more pair
            self.pairs |= {row: both for row, both in ends.items() if both[1]}
        single = [row for row in eeg.values() if row not in self.pairs]
        at_sites = {eeg[name] for name in names.sites_from_names(list(eeg))} - set(self.pairs)
        volts = {name for name, unit in recording.own_units.items() if unit == "V"}
        others = [
            row
            for row, (name, kind) in enumerate(zip(self.names, self.types, strict=True))
            if kind != "eeg"
            and (name in volts or kind in VOLT_TYPES and name not in recording.own_units)
        ]
        self.by_key: dict[str, Electrode] = {}
        self.by_row: dict[int, Electrode] = {}
        # Row → the reference in its name, for the channels whose names can be trusted in that.
        self.named_references = {row: second for row, (_, second) in self.pairs.items()}
        self._connect(single, others, at_sites, recording.rereferenced)
        self.scalp = [self.by_row[row] for row in single]
        # Those that share a reference, if most do: an average or a Laplacian is taken of these.
        grounds = Counter(each.ground for each in self.scalp).most_common(1)
        self.connected = [each for each in self.scalp if each.ground == grounds[0][0]]
        if self.is_bipolar or len(self.connected) < max(_SHARE_CONNECTED * len(single), 2):
            self.connected = []

    def _connect(
        self,
        single: list[int],
        others: list[int],
        at_sites: set[int],
        rereferenced: Sequence[frozenset[int]],
    ) -> None:
        ends = {row: sites.ends(self.names[row]) for row in (*single, *others)}
        endings = {ends[row][1] for row in at_sites}
        # Endings that differ from channel to channel, as in Fp1_ch1, name no reference.
        if sum(bool(e) and not names.is_site(e) for e in endings) > max(len(at_sites) / 2, 2):
            endings = set()
        links, labels, sides = {}, {}, {}
        times = Counter(ends[row][0] for row in at_sites)
        for row, (site, reference) in ends.items():
            # Of two channels at one site, the first stands for it, and both keep their full names.
            key = site if row in at_sites and site not in labels else f"#{row}"
            is_plain = row in at_sites and times[site] == 1
            labels[key] = sites.spelled(self.names[row]) if is_plain else self.names[row]
            if row in at_sites:
                sides[key] = sites.side_of_site(site)
            elif self.types[row] == "eeg":
                sides[key] = side_of_place(self.places[row, 0])
            if reference not in endings:
                # Beside 10–20 sites, Sp1-Sp2 is a pair, with a reference that no other has.
                is_apart = endings and reference and self.types[row] == "eeg"
                reference = f"reference of {row}" if is_apart else sites.COMMON
            links[row] = (key, reference)
        rows = {key: row for row, (key, _) in links.items()}
        self.named_references |= {row: links[row][1] for row in at_sites}
        if not self.is_bipolar:
            links |= {row: both for row, both in self.pairs.items() if sites.EARS.issuperset(both)}
        for step, changed in enumerate(rereferenced):
            for row in changed.intersection(links):
                links[row] = (links[row][0], f"{links[row][1]}+step {step}")
        for key, (ground, potential) in _potentials(links).items():
            if key in rows:
                row, side = rows[key], sides.get(key, "")
                found = Electrode(key, labels[key], side, row, ground, potential)
                self.by_key[key] = self.by_row[row] = found
            elif "+" not in key and names.is_site(key):
                label, side = sites.spelled(key), sites.side_of_site(key)
                self.by_key[key] = Electrode(key, label, side, None, ground, potential)

    def good(self, bads: frozenset[str]) -> list[Electrode]:
        return [e for e in self.connected if e.row is not None and self.names[e.row] not in bads]


_known: WeakCache[Electrodes] = WeakCache()


def electrodes_of(recording: Recording) -> Electrodes:
    return _known.get(recording, lambda: Electrodes(recording))


def _as_minus(factors: dict[int, float]) -> tuple[tuple[int, ...], tuple[float, ...]]:
    rows = tuple(sorted(row for row, factor in factors.items() if abs(factor) > 1e-12))
    is_mean = all(abs(factors[row] * len(rows) - 1) < 1e-12 for row in rows)
    return rows, () if is_mean else tuple(factors[row] for row in rows)


class Reference:
    """A weighted mean of electrodes, which can be taken from any that is connected to them."""

    def __init__(self, label: str, of: Sequence[Electrode], weights: Sequence[float] = ()) -> None:
        self.label, self._grounds = label, {each.ground for each in of}
        self._factors: dict[int, float] = {}
        for each, weight in zip(of, weights or [1 / len(of) for _ in of], strict=True):
            for row, factor in each.potential.items():
                self._factors[row] = self._factors.get(row, 0) + weight * factor
        self._minus = _as_minus(self._factors)

    def taken_from(self, electrode: Electrode, side: str | None = None) -> Derivation | None:
        if self._grounds != {electrode.ground}:
            return None
        name, side = f"{electrode.label} − {self.label}", side or electrode.side
        if electrode.row is not None and electrode.potential == {electrode.row: 1}:
            return Derivation(name, electrode.row, *self._minus, side=side)
        factors = dict(self._factors)
        for row, factor in electrode.potential.items():
            factors[row] = factors.get(row, 0) - factor
        row = electrode.row if electrode.row is not None else min(factors, key=factors.__getitem__)
        factors[row] = factors.get(row, 0) + 1  # since a trace begins with one whole row
        return Derivation(name, row, *_as_minus(factors), side=side)


def pair(first: Electrode | None, second: Electrode | None) -> Derivation | None:
    if first is None or second is None or first is second:
        return None
    to_ear = second.key in sites.EARS and first.key not in sites.EARS
    side = sites.side_of_pair(first.side, second.side, to_ear)
    return Reference(second.label, [second]).taken_from(first, side)
