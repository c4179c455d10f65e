"""Rules that suggest a class for a component, with a confidence and the reason in words.

A confidence is the weight of the rule that fired, not a measured probability.
"""

from collections.abc import Callable
from typing import NamedTuple

from megviewer.cleaning.classes import OTHER, RHYTHMS
from megviewer.cleaning.features import Features, MapFeatures

# Automatic cleaning removes nothing below this confidence.
SURE = 0.7


class Suggestion(NamedTuple):
    name: str
    confidence: float
    reason: str
    review: bool = False  # it looks like an artefact, but may be brain


def _keep(reason: str) -> Suggestion:
    return Suggestion(OTHER, 0.5, f"{reason}: kept, review it", review=True)


def _one_sensor(field: MapFeatures) -> bool:
    return field.n_channels >= 8 and field.focus > (0.6 if field.n_channels > 100 else 0.8)


def _line(f: Features) -> Suggestion | None:
    r = f.rhythm
    if r.mains_height > 5 and r.mains_share > 0.25 or r.mains_height > 20 and r.mains_share > 0.1:
        reason = f"{r.mains_share:.0%} of its power is at {r.mains:g} Hz and its harmonics"
        return Suggestion("line", min(0.75 + r.mains_share / 4, 0.99), reason)
    return None


def _sensor(f: Features) -> Suggestion | None:
    at_eyes = (f.map.peak_front or 0) > 0.8 or f.shape.eog[0] > 0.6
    if not _one_sensor(f.map) or at_eyes and f.shape.blinks.are_blinks:
        return None
    jumps = "; it jumps" if f.shape.steps > 10 else ""
    if not jumps and f.rhythm.peak_height > 4:
        return None
    reason = f"{f.map.focus:.0%} of its map is {f.map.peak_channel} alone{jumps}"
    return Suggestion("sensor", 0.9 if jumps else 0.65, reason)


def _cardiac(f: Features) -> Suggestion | None:
    beats, place = f.shape.beats, f.map.place
    pace = f"repeats {beats.per_minute:.0f} times a minute"
    if f.shape.ecg[0] > 0.6:
        follows = f"follows {f.shape.ecg[1]} (r = {f.shape.ecg[0]:.2f})"
        return Suggestion("cardiac", 0.95, f"{pace}; {follows}" if beats.are_periodic else follows)
    # A trace of large blinks can hold a faint heartbeat in the band where blinks are silent.
    blinks = f.shape.blinks
    if (
        not beats.are_periodic
        or blinks.are_blinks
        and len(blinks.samples) < 0.7 * len(beats.samples)
    ):
        return None
    sharp = beats.width <= 0.045
    pace += "; sharp peaks" if sharp else ""
    if place is None:
        if sharp:
            return Suggestion("cardiac", 0.55, f"{pace}; no map to rule out discharges", True)
        return _keep(f"{pace}, too broad for a heartbeat")
    if place.is_meg:
        outside = place.any_brain < 0.9 or place.chest > max(place.brain, 0.9)
        if outside and place.brain < 0.95:
            return Suggestion("cardiac", 0.9, f"{pace}; its field comes from outside the head")
    elif sharp and place.chest > 0.9 and beats.irregularity > 0.005:
        return Suggestion("cardiac", 0.6, f"{pace}; an even slope across the scalp", True)
    return _keep(f"{pace}, but its map fits a source inside the head, as a discharge's would")


def _from_eyes(field: MapFeatures) -> bool | None:
    """Whether the map says eyes; None if there is no map to ask."""
    place = field.place
    if field.front is None or field.peak_front is None:
        return None
    if place is not None and place.is_meg:
        if place.eyes > max(place.brain, 0.8):
            return True
        return field.front > 0.45 and place.brain < 0.85 and place.any_brain < 0.95
    frontal = field.front > 0.4 and field.peak_front > 0.85
    in_brain = (
        place is not None and field.n_channels >= 19 and 1 - place.brain < (1 - place.eyes) / 8
    )
    return frontal and not (in_brain and place is not None and place.brain > 0.985)


def _ocular(f: Features) -> Suggestion | None:
    blinks, eyes = f.shape.blinks, _from_eyes(f.map)
    follows = (
        f"; follows {f.shape.eog[1]} (r = {f.shape.eog[0]:.2f})" if f.shape.eog[0] > 0.4 else ""
    )
    clockwork = blinks.are_periodic and blinks.irregularity < 0.15
    if blinks.are_blinks and not clockwork:
        pulses = f"{len(blinks.samples)} one-sided pulses of {1000 * blinks.width:.0f} ms"
        if eyes:
            return Suggestion("ocular", 0.97 if follows else 0.9, f"frontal; {pulses}{follows}")
        if f.shape.eog[0] > 0.85 or eyes is None and (follows or blinks.width >= 0.075):
            return Suggestion("ocular", 0.85 if follows else SURE, pulses + follows)
        return _keep(f"{pulses}, but its map is not that of the eyes")
    if f.rhythm.low_share < 0.5 or clockwork:
        return None
    if f.rhythm.peak_height > 3 and f.rhythm.peak > 1.2:
        return _keep("frontal and slow, but rhythmic, as frontal delta is") if eyes else None
    if f.shape.eog[0] > 0.7:
        return Suggestion("ocular", 0.8, f"slow{follows}")
    if f.shape.steps > 3 and (eyes or f.map.sided):
        return Suggestion("ocular", 0.65, f"frontal; jumps between levels, as gaze does{follows}")
    return None


def _in_brain(field: MapFeatures) -> bool:
    return field.place is not None and field.place.brain > 0.9


def _drift(f: Features) -> Suggestion | None:
    share = f.rhythm.slow_share
    if share > 0.75 or share > 0.5 and f.map.place and f.map.place.any_brain < 0.8:
        return Suggestion("drift", 0.4 + share / 2, f"{share:.0%} of its power is below 1 Hz")
    return None


def _muscle(f: Features) -> Suggestion | None:
    broad = f.rhythm.fast_share > 0.55 and f.rhythm.peak_height < 3
    meg_brain = _in_brain(f.map) and f.map.place is not None and f.map.place.is_meg
    if broad and f.shape.kurtosis > 1 and not meg_brain and f.shape.evoked[0] < 5:
        reason = f"bursts of noise, with {f.rhythm.fast_share:.0%} of their power above 30 Hz"
        return Suggestion("muscle", 0.75, reason)
    return None


def _brain(f: Features) -> Suggestion | None:
    ratio, event = f.shape.evoked
    if ratio > 6:
        return Suggestion(
            "evoked", 0.8, f"its average after {event} is {ratio:.0f} times what noise gives"
        )
    for name, (low, high) in RHYTHMS.items():
        if low <= f.rhythm.peak < high and f.rhythm.peak_height > 3:
            dipolar = "; a dipolar map" if _in_brain(f.map) else ""
            reason = (
                f"a peak at {f.rhythm.peak:.1f} Hz, {f.rhythm.peak_height:.0f} times the background"
            )
            return Suggestion(name, 0.85 if dipolar else 0.7, reason + dipolar)
    return None


_RULES: tuple[Callable[[Features], Suggestion | None], ...] = (
    _line, _sensor, _cardiac, _ocular, _drift, _muscle, _brain,
)  # fmt: skip


def suggest(features: Features) -> Suggestion:
    found = [suggestion for rule in _RULES if (suggestion := rule(features))]
    if not found:
        return Suggestion(OTHER, 0.3, "no rule fits")
    # Frequent blinks can keep a heart's pace; a doubt about that yields to the eyes' own map.
    if found[0].review and found[1:] and found[1].name == "ocular" and found[1].confidence >= 0.9:
        return found[1]
    # So can a response to a steady train of stimuli.
    locked = found[-1].name == "evoked" and features.shape.evoked[0] > 15
    return found[-1] if found[0].review and locked else found[0]
