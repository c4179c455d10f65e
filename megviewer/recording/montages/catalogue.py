"""Which montages a recording can show, and the traces of each."""

from collections.abc import Sequence

from megviewer.errors import InputError
from megviewer.recording.model.recording import Recording
from megviewer.recording.montages import bipolar, recorded, referential, sites, titles
from megviewer.recording.montages.electrodes import Electrodes, electrodes_of
from megviewer.recording.montages.matching import Matcher
from megviewer.recording.montages.own import Montage
from megviewer.recording.montages.regions import MEG_TYPES, regions
from megviewer.recording.montages.traces import Chain, Derivation, chained
from megviewer.signals.core.cache import WeakCache
from megviewer.wording import series

_LEAST_SHARE = 1 / 3  # of a montage's traces; a sleep recording's F3-C3-P3-O1 chains are as many
# From the 10–20 system without its midline to the IFCN's array of 2017. More would go unseen.
_CLINICAL_SITES = range(16, 26)
_CLINICAL_PAIRS = 16
# MNE's readers of EDF, BDF, Nihon Kohden, Persyst and Nicolet, and those formats' suffixes.
_CLINICAL_READERS = ("RawEDF", "RawBDF", "RawNihon", "RawPersyst", "RawNicolet")
_CLINICAL_SUFFIXES = (".edf", ".bdf")
_NEEDS = {
    **dict.fromkeys(bipolar.CHAINS, "EEG channels that are named after 10–20 sites"),
    **dict.fromkeys(titles.REGIONS, "MEG sensors over that region, with their positions"),
    titles.AVERAGE: "two or more good EEG channels with one reference",
    titles.EAR: "the electrodes A1 and A2, or M1 and M2, with the same reference as the others",
    titles.CZ: "the electrode Cz, with the same reference as the others",
    titles.LAPLACIAN: "16 or more EEG channels with positions and one reference",
}

_built_in: WeakCache[list[str]] = WeakCache()


def _count(chains: list[Chain]) -> int:
    return sum(trace is not None for chain in chains for trace in chain)


def _fills(chains: list[Chain]) -> bool:
    return _count(chains) >= _LEAST_SHARE * sum(map(len, chains))


def _rule(electrodes: Electrodes, name: str, bads: frozenset[str]) -> referential.Rule | None:
    if name == titles.EAR:
        ears = referential.ears_of(electrodes)
        return referential.to_same_side(ears) if ears else None
    if not electrodes.connected:
        return None
    if name == titles.AVERAGE:
        return referential.to_average(electrodes, bads)
    if name == titles.LAPLACIAN:
        return referential.to_neighbours(electrodes, bads)
    if name == titles.CZ and (cz := electrodes.by_key.get("cz")):
        rule = referential.to_electrode(cz)
        return lambda electrode: None if electrode is cz else rule(electrode)
    for row, electrode in electrodes.by_row.items():
        if name == titles.REFERENCE + electrodes.names[row]:
            return referential.to_electrode(electrode)
    return None


def _of_eeg(recording: Recording, name: str, bads: frozenset[str]) -> list[Chain]:
    electrodes = electrodes_of(recording)
    if electrodes.is_bipolar:
        return []
    rest = {row for row, kind in enumerate(electrodes.types) if kind != "eeg"}
    if name in bipolar.CHAINS:
        chains = bipolar.bipolar(electrodes, name)
    elif rule := _rule(electrodes, name, bads):
        chains = referential.in_chains(electrodes, rule)
        # What could not be derived, and is no part of the reference, follows as recorded.
        # By identity, since to hash an average's rows once for each trace takes quadratic time.
        references = {id(t.minus): t.minus for chain in chains for t in chain if t}
        used = {row for minus in references.values() for row in minus}
        used |= {trace.row for chain in chains for trace in chain if trace}
        rest = set(range(len(electrodes.names))) - used
    else:
        return []
    return [*chains, *recorded.following(recording, rest)] if _count(chains) else []


def _of_region(recording: Recording, name: str) -> list[Chain]:
    if not (rows := regions(recording).get(name)):
        return []
    types, channels = electrodes_of(recording).types, recorded.channels(recording)
    body = {row for row, kind in enumerate(types) if kind in recorded.BODY_TYPES}
    chains = [[channels[row] for row in rows if types[row] == kind] for kind in MEG_TYPES]
    return [*chains, *recorded.following(recording, body)]


def _of_custom(recording: Recording, montage: Montage, bads: frozenset[str]) -> list[Chain]:
    matcher = Matcher(recording, bads)
    if not _fills(chains := matcher.chains(montage)):
        return []
    return chains + (matcher.others(chains) if montage.others else [])


def _possible(recording: Recording) -> list[str]:
    electrodes = electrodes_of(recording)
    found = {titles.AS_RECORDED, *regions(recording)}
    if not electrodes.is_bipolar:
        seen = []  # without the ears, TB-18.1 is the usual transverse montage
        for name in bipolar.CHAINS:
            if _fills(chains := bipolar.bipolar(electrodes, name)) and chained(chains) not in seen:
                found.add(name)
                seen.append(chained(chains))
        for name in (titles.AVERAGE, titles.EAR, titles.CZ):
            rule = _rule(electrodes, name, frozenset())
            if rule and electrodes.scalp and _fills([list(map(rule, electrodes.scalp))]):
                found.add(name)
        if referential.with_neighbours(electrodes):
            found.add(titles.LAPLACIAN)
    return [name for name in titles.BUILT_IN if name in found]


def offered(recording: Recording, own: Sequence[Montage] = ()) -> list[str]:
    """The montages that this recording can show, in the order that one key steps through."""
    built_in = _built_in.get(recording, lambda: _possible(recording))
    matcher = Matcher(recording)
    return built_in + [each.name for each in own if _fills(matcher.chains(each))]


def references(recording: Recording) -> list[str]:
    """A montage for each EEG channel that the others can be referred to."""
    rows = [each.row for each in electrodes_of(recording).connected if each.row is not None]
    return [titles.REFERENCE + recording.names[row] for row in rows]


def _refusal(recording: Recording, name: str, own: Sequence[Montage]) -> InputError:
    custom = next((each for each in own if each.name == name), None)
    is_reference = name.startswith(titles.REFERENCE)
    if custom:
        matcher = Matcher(recording)
        leads = [lead for chain in custom.chains for lead in chain]
        absent = list(dict.fromkeys(x.electrode for x in leads if not matcher.trace(x)))
        cause = f"This recording cannot give the traces of “{name}” at {series(absent, 3)}."
    elif name not in _NEEDS and not is_reference:
        cause = f"There is no montage “{name}”."
    elif electrodes_of(recording).is_bipolar and name not in titles.REGIONS:
        cause = f"This EEG is stored as bipolar pairs, so “{name}” cannot be derived from it."
    else:
        channel = "an EEG channel of that name, with the same reference as the others"
        cause = f"“{name}” needs {_NEEDS.get(name, channel)}."
    choices = offered(recording, own) + references(recording)[:1]
    return InputError(f"{cause} Choose from: {', '.join(choices)}.", "montage")


def derivations(
    recording: Recording, name: str, bads: frozenset[str], own: Sequence[Montage] = ()
) -> list[Derivation]:
    """The traces of a montage. Bad channels are shown, but are in no average or Laplacian."""
    if name == titles.AS_RECORDED:
        chains = recorded.as_recorded(recording)
    elif name in titles.REGIONS:
        chains = _of_region(recording, name)
    elif custom := next((each for each in own if each.name == name), None):
        chains = _of_custom(recording, custom, bads)
    else:
        chains = _of_eeg(recording, name, bads)
    if not chains:
        raise _refusal(recording, name, own)
    return chained(chains)


def opening(recording: Recording) -> str:
    """The longitudinal montage for a routine clinical EEG, and otherwise the file's own."""
    electrodes, path = electrodes_of(recording), recording.origin.path
    is_clinical = type(recording.instance).__name__ in _CLINICAL_READERS or (
        path is not None and path.suffix.lower() in _CLINICAL_SUFFIXES
    )
    at_sites = [e for e in electrodes.scalp if e.key[0] != "#" and e.key not in sites.EARS]
    is_routine = (
        is_clinical
        and not electrodes.is_bipolar
        and len(recording.brain_rows) == electrodes.types.count("eeg")
        and len(at_sites) in _CLINICAL_SITES
        and _count(bipolar.bipolar(electrodes, titles.LONGITUDINAL)) >= _CLINICAL_PAIRS
    )
    return titles.LONGITUDINAL if is_routine else titles.AS_RECORDED


def named(recording: Recording, text: str, own: Sequence[Montage] = ()) -> str:
    """The montage that someone means by `text`, if this recording can show it."""
    choices = [*(each.name for each in own), *references(recording)]
    electrodes, loose = electrodes_of(recording), titles.loosely(text)
    spellings = {
        titles.loosely(titles.REFERENCE + each.label): titles.REFERENCE + recording.names[each.row]
        for each in electrodes.connected
        if each.row is not None
    } | {titles.loosely(choice): choice for choice in reversed(choices)}
    name = text if text in choices else spellings.get(loose) or titles.built_in(text) or text
    traces = derivations(recording, name, frozenset(), own)
    if name in bipolar.CHAINS and name not in (listed := offered(recording)):
        twins = (other for other in listed if other in bipolar.CHAINS)
        return next((n for n in twins if derivations(recording, n, frozenset()) == traces), name)
    return name
