"""One way to name a component: by what holds most of its power.

Mains holds what stands above the neighbouring frequencies, and the eyes and the heart what lies in
their sure events. A forest shares out the rest, by topography, spectrum and time course.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from megviewer.cleaning import forest
from megviewer.cleaning.classify.classes import (
    ANY_BRAIN,
    ARTEFACTS,
    EPILEPTIFORM,
    OTHER,
    PART_IN_WORDS,
    RHYTHMS,
)
from megviewer.cleaning.classify.suggestion import (
    DOUBT,
    MOSTLY,
    PART,
    SURE,
    WORTH_A_LOOK,
    Mixture,
    Suggestion,
    keep,
)
from megviewer.cleaning.naming.features import FAST_ABOVE, SLOW_BELOW, Features
from megviewer.cleaning.naming.topography import UNKNOWN
from megviewer.wording import roughly

MODEL = "components"
_EVOKED = 6  # an average's power over what noise gives

Shares = Mapping[str, float]


def looks(features: Sequence[Features]) -> list[Shares]:
    """For each component, the forest's probability of each of its classes."""
    trees = forest.load(MODEL)
    found = trees.probabilities(np.array([each.vector for each in features]))
    return [dict(zip(trees.classes.tolist(), row, strict=True)) for row in found.tolist()]


def pulsing(look: Shares) -> float:
    """The probability of the classes that come in pulses."""
    return look[EPILEPTIFORM] + look["ocular"] + look["cardiac"]


def _where(f: Features) -> str:
    return f"; largest at {f.field.peak}" if f.field.peak else ""


def _follows(witness: tuple[float, str]) -> str:
    r, name = witness
    return f"; follows {name} (r = {r:.2f})" if r**2 > PART else ""


def _why(name: str, f: Features) -> str:
    """What a reader can check in the plots."""
    source, rhythm = f.field.source, f.rhythm
    if name == "line":
        return f"{rhythm.mains_share:.0%} of its power is at {rhythm.mains:g} Hz and its harmonics"
    if name in ("ocular", "cardiac"):
        held, witness = (f.eyes, f.shape.eog) if name == "ocular" else (f.heart, f.shape.ecg)
        found = f"{held.share:.0%} of its power is in {held.words}"
        if held.share < PART:
            found = "slow, and shaped like eye movement" if name == "ocular" else "like a heartbeat"
        elif held.share <= MOSTLY:
            found += ", and the rest is like them"
        return found + _where(f) + _follows(witness)
    if name == "muscle":
        return f"broad noise, with {rhythm.fast_share:.0%} above {FAST_ABOVE} Hz{_where(f)}"
    if name == "sensor":
        return f"{source.focus:.0%} of its topography is {f.field.peak} alone"
    if name == "environment":
        return (
            f"its field comes from outside the head: the best source in the brain explains "
            f"{source.dipole:.0%} of its topography, and distant ones {source.far:.0%}"
        )
    if name == EPILEPTIFORM:
        return (
            f"sharp waves, {roughly(f.shape.height)} times its background{_where(f)}; "
            "this is a shape and no diagnosis"
        )
    if source.pair == UNKNOWN:
        return f"its spectrum and topography are like the brain's{_where(f)}"
    return f"a source in the brain explains {source.pair:.0%} of its topography{_where(f)}"


def _shares(f: Features, look: Shares) -> tuple[Shares, Shares]:
    """Of the power: what was measured, and that together with the forest's part of the rest."""
    measured = {"line": f.rhythm.mains_share, "ocular": f.eyes.share, "cardiac": f.heart.share}
    # One pulse may pass for both a blink and a beat.
    total = max(sum(measured.values()), 1)
    measured = {name: share / total for name, share in measured.items()}
    rest = 1 - sum(measured.values())
    return measured, {
        name: measured.get(name, 0) + rest * look.get(name, 0) for name in (*look, "line")
    }


def _holds_brain(name: str, own: float, f: Features, look: Shares, shares: Shares) -> bool:
    """Whether much of a component that is mostly this artefact may be the brain's."""
    # All EEG holds some brain activity, and muscle is told from it by degrees.
    brain = shares[EPILEPTIFORM] + shares[ANY_BRAIN] * (name != "muscle")
    has_discharges = own < SURE and look[EPILEPTIFORM] > MOSTLY
    has_delta = name == "ocular" and own <= MOSTLY and f.peak is not None
    is_focus = name == "sensor" and shares[name] < SURE  # a seizure can lie under one electrode
    return brain >= WORTH_A_LOOK or has_discharges or has_delta or is_focus


def _artefact(f: Features, look: Shares, measured: Shares, shares: Shares) -> Suggestion | None:
    """Only if the component is mostly that."""
    name = max(shares, key=shares.__getitem__)
    share, own = shares[name], measured.get(name, 0)
    if f.rhythm.slow_share >= SURE and (share <= MOSTLY or name not in (*measured, "sensor")):
        reason = f"{f.rhythm.slow_share:.0%} of its power is below {SLOW_BELOW} Hz"
        return None if name == EPILEPTIFORM else Suggestion("drift", f.rhythm.slow_share, reason)
    is_evoked = f.shape.evoked[0] > _EVOKED
    if name not in ARTEFACTS or share <= MOSTLY or is_evoked and name not in measured:
        return None
    if (is_shared := _holds_brain(name, own, f, look, shares)) and own >= PART:
        return None  # a mixture, whose artefact can go alone
    # Only scored events make eyes or heart sure. Without them, just a sideways glance is safe.
    is_unconfirmed = name in ("ocular", "cardiac") and own < WORTH_A_LOOK
    is_glance = name == "ocular" and share >= SURE and f.field.is_sideways
    if is_shared or is_unconfirmed and not is_glance:
        reason = f"{_why(name, f)}; but it may be the brain's: review it"
        return Suggestion(name, DOUBT, reason, review=True)
    return Suggestion(name, DOUBT if is_unconfirmed else share, _why(name, f))


def _no_artefact(f: Features, look: Shares) -> Suggestion:
    ratio, event = f.shape.evoked
    if ratio > _EVOKED:
        reason = f"its average after {event} is {roughly(ratio)} times what noise gives"
        return Suggestion("evoked", max(SURE, 1 - 1 / ratio), reason)
    likeliest = max(look, key=look.__getitem__)
    if likeliest == EPILEPTIFORM and look[likeliest] > MOSTLY:
        return Suggestion(EPILEPTIFORM, look[likeliest], _why(EPILEPTIFORM, f), review=True)
    is_foreign = (
        f.field.source.is_meg == 1 and look[ANY_BRAIN] < look["environment"] + look["sensor"]
    )
    for name, (low, high) in RHYTHMS.items():
        if f.peak and low <= round(f.peak.frequency.hertz, 1) < high:
            reason = f"a peak at {f.peak.frequency}, {roughly(f.peak.height)} times the background"
            if is_foreign:
                return Suggestion(OTHER, DOUBT, f"{reason}, but its topography is not the brain's")
            return Suggestion(name, max(SURE, look[ANY_BRAIN]), reason)
    if pulsing(look) > MOSTLY or look[EPILEPTIFORM] >= WORTH_A_LOOK:
        return keep(f"large waves that may be discharges{_where(f)}")
    if look[ANY_BRAIN] > MOSTLY:
        return Suggestion(ANY_BRAIN, look[ANY_BRAIN], _why(ANY_BRAIN, f))
    reason = "no class fits" if likeliest == OTHER else f"most like {likeliest}, but not clearly"
    return Suggestion(OTHER, 1 - max(p for name, p in look.items() if name != OTHER), reason)


def suggest(f: Features, look: Shares) -> Suggestion:
    measured, shares = _shares(f, look)
    if artefact := _artefact(f, look, measured, shares):
        return artefact
    found = _no_artefact(f, look)
    # Waves that pass for the eyes' or the heart's in part may be pathology beside them.
    alike = max(shares["ocular"], f.eyes.share + f.eyes.in_doubt, shares["cardiac"])
    if alike >= WORTH_A_LOOK and not found.review and found.name != "evoked":
        reason = f"{found.reason}; in part like eye movement or heartbeat: review it"
        found = found._replace(reason=reason, review=True)
    part = max(measured, key=measured.__getitem__)
    if measured[part] < PART:
        return found
    rest = f"{'unclear' if found.name == OTHER else found.name}: {found.reason}"
    if found.name == OTHER and not found.review:
        rest = "of no clear class"
    mixed = found._replace(reason=f"{measured[part]:.0%} {PART_IN_WORDS[part]}, the rest {rest}")
    mixed.mixture = Mixture(part, measured[part])
    return mixed
