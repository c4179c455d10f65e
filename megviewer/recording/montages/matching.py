"""From the names in a user's montage to the channels of one recording."""

from functools import cached_property

from megviewer.recording.model import names
from megviewer.recording.model.channels import BRAIN_TYPES
from megviewer.recording.model.recording import Recording
from megviewer.recording.montages import recorded, referential, sites
from megviewer.recording.montages.electrodes import Electrode, Reference, electrodes_of, pair
from megviewer.recording.montages.own import AVERAGE, NEIGHBOURS, Lead, Montage
from megviewer.recording.montages.traces import Chain, Derivation
from megviewer.recording.text.numbers import plain_signs
from megviewer.wording import series

_TO_AVERAGE = (AVERAGE, "avg", "av")
_NO_ELECTRODE = (sites.COMMON, "le", "ar", "g2")  # endings that systems give to every channel


def _bare(name: str) -> str:
    """Without what systems add to a name: `POL T1`, `EEG T1-Ref` and `t1.` are the same."""
    parts = [part for part in names.electrodes(plain_signs(name)) if part != "ref"]
    return "-".join(parts).replace(" ", "").replace("ekg", "ecg")


class Matcher:
    def __init__(self, recording: Recording, bads: frozenset[str] = frozenset()) -> None:
        self._recording, self._bads = recording, bads
        self._electrodes = electrodes_of(recording)
        self._exact = recording.row_of
        self._stored_pairs = {
            ends: row for row, ends in sorted(self._electrodes.pairs.items(), reverse=True)
        }

    @cached_property
    def _channels(self) -> list[Derivation]:
        return recorded.channels(self._recording)

    @cached_property
    def _alike(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for name, row in self._exact.items():
            found.setdefault(_bare(name), []).append(row)
        return found

    @cached_property
    def _to_average(self) -> referential.Rule:
        return referential.to_average(self._electrodes, self._bads)

    @cached_property
    def _to_neighbours(self) -> referential.Rule:
        return referential.to_neighbours(self._electrodes, self._bads)

    def _row(self, name: str) -> int | None:
        if name in self._exact:
            return self._exact[name]
        rows = self._alike.get(_bare(name), [])
        return rows[0] if len(rows) == 1 else None

    def electrode(self, name: str) -> Electrode | None:
        if name in self._exact:
            return self._electrodes.by_row.get(self._exact[name])
        key, reference = sites.ends(name)
        is_pair = names.is_site(reference) and reference not in sites.EARS
        if key in self._electrodes.by_key and not is_pair:
            return self._electrodes.by_key[key]
        row = self._row(name)
        return None if row is None else self._electrodes.by_row.get(row)

    def _alone(self, name: str) -> Derivation | None:
        if (row := self._row(name)) is not None:
            return self._channels[row]
        first, second = sites.ends(name)
        if names.is_site(second.split("+")[0]) or second in _TO_AVERAGE:  # a pair, without spaces
            return self.trace(Lead(first, tuple(second.split("+"))))
        # Any other ending may be an electrode that is not here, as in T3-Sp1.
        electrode = self.electrode(name) if second in _NO_ELECTRODE else None
        return None if not electrode or electrode.row is None else self._channels[electrode.row]

    def trace(self, lead: Lead) -> Derivation | None:
        if not lead.minus:
            return self._alone(lead.electrode)
        keys = [sites.ends(name) for name in (lead.electrode, *lead.minus)]
        stored = self._stored_pairs.get((keys[0][0], keys[1][0]))
        if stored is not None and len(keys) == 2 and not any(second for _, second in keys):
            return self._channels[stored]
        if (electrode := self.electrode(lead.electrode)) is None:
            return None
        word = lead.minus[0].casefold() if len(lead.minus) == 1 else ""
        if word in _TO_AVERAGE:
            return self._to_average(electrode)
        if word == NEIGHBOURS.casefold():
            return self._to_neighbours(electrode)
        minus = [found for name in lead.minus if (found := self.electrode(name))]
        if len(minus) < len(lead.minus):
            return None
        if len(minus) == 1:
            return pair(electrode, minus[0])
        return Reference("/".join(each.label for each in minus), minus).taken_from(electrode)

    def why_not(self, lead: Lead) -> str:
        """Why there is no trace for it, in a few words."""
        if not lead.minus:
            return "not in this recording"
        words = (*_TO_AVERAGE, NEIGHBOURS.casefold())
        named = [name for name in (lead.electrode, *lead.minus) if name.casefold() not in words]
        absent = [name for name in named if self.electrode(name) is None]
        if whole := [name for name in absent if self._row(name) is not None]:
            return f"{whole[0]} is not a single electrode"
        if absent:
            is_paired = self._electrodes.is_bipolar
            return "not among the stored pairs" if is_paired else f"no {series(absent)} here"
        if len(named) == 1:
            return "too few good electrodes, or no positions"
        if len({found.key for name in named if (found := self.electrode(name))}) == 1:
            return "an electrode less itself"
        return "recorded against different references"

    def chains(self, montage: Montage) -> list[Chain]:
        return [[self.trace(lead) for lead in chain] for chain in montage.chains]

    def others(self, chains: list[Chain]) -> list[Chain]:
        """What is not the brain's, and not in the montage already."""
        used = {row for chain in chains for t in chain if t for row in (t.row, *t.minus)}
        rows = {row for row, kind in enumerate(self._electrodes.types) if kind not in BRAIN_TYPES}
        return recorded.following(self._recording, rows - used)
