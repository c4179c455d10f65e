"""Rules that suggest a class for a component, with a confidence and the reason in words.

A confidence is the weight of the rule that fired, not a measured probability. Each rule's
thresholds stand above it. They were set on simulations and two real EEG recordings.
Where an EEG map can be read by its electrodes, those of `eeg_rules.py` take the place of several.
"""

from collections.abc import Sequence

import scipy

from megviewer.cleaning.classify import eeg_rules
from megviewer.cleaning.classify.classes import OTHER, RHYTHMS
from megviewer.cleaning.classify.features import (
    FAST_ABOVE,
    RHYTHM_HEIGHT,
    SLOW_BELOW,
    Features,
    MapFeatures,
)
from megviewer.cleaning.classify.suggestion import Confidence, Suggestion, keep
from megviewer.wording import roughly

_FITS_BRAIN = 0.9  # the share of a map that a dipole in the brain explains


# The peak channel's share of a map that makes it one sensor's. Among many sensors a real source
# reaches several, so less will do; among very few it says nothing.
_SPARSE_FOCUS, _DENSE_FOCUS = 0.8, 0.6
_FEWEST_FOR_FOCUS, _DENSE_CHANNELS = 8, 100
_FOCUS_BY_CHANCE = 1 / 40  # of the fits in which every map is a random direction


def _one_sensor(field: MapFeatures) -> bool:
    if (n := field.n_channels) < _FEWEST_FOR_FOCUS:
        return False
    # A channel's share of a random map is beta-distributed, and a fit has n² such shares.
    by_chance = float(scipy.special.betainccinv(0.5, (n - 1) / 2, _FOCUS_BY_CHANCE / n**2))
    return field.focus > max(by_chance, _DENSE_FOCUS if n > _DENSE_CHANNELS else _SPARSE_FOCUS)


# Mains: a peak's height over its surroundings, and its share of the power. A tall one needs less.
_MAINS_HEIGHT, _MAINS_SHARE = 5, 0.25
_TALL_MAINS_HEIGHT, _TALL_MAINS_SHARE = 20, 0.1


def _line(f: Features) -> Suggestion | None:
    r = f.rhythm
    strong = r.mains_height > _MAINS_HEIGHT and r.mains_share > _MAINS_SHARE
    tall = r.mains_height > _TALL_MAINS_HEIGHT and r.mains_share > _TALL_MAINS_SHARE
    if strong or tall:
        reason = f"{r.mains_share:.0%} of its power is at {r.mains:g} Hz and its harmonics"
        confidence = Confidence.LINE_BASE + Confidence.LINE_SLOPE * r.mains_share
        return Suggestion("line", min(confidence, Confidence.LINE_TOP), reason)
    return None


# One channel is not called faulty if it holds blinks at the eyes, or a strong rhythm and no jumps.
_SENSOR_AT_EYES_FRONT, _SENSOR_AT_EYES_EOG_R = 0.8, 0.6
_SENSOR_RHYTHM_HEIGHT = 4
_SENSOR_JUMPS = 10  # kurtosis of the slope


def _sensor(f: Features) -> Suggestion | None:
    frontal = (f.map.peak_front or 0) > _SENSOR_AT_EYES_FRONT
    at_eyes = frontal or f.shape.eog[0] > _SENSOR_AT_EYES_EOG_R
    if not _one_sensor(f.map) or at_eyes and f.shape.blinks.are_blinks:
        return None
    jumps = "; it jumps" if f.shape.steps > _SENSOR_JUMPS else ""
    if not jumps and f.rhythm.peak_height > _SENSOR_RHYTHM_HEIGHT:
        return None
    reason = f"{f.map.focus:.0%} of its map is {f.map.peak_channel} alone{jumps}"
    confidence = Confidence.JUMPING_SENSOR if jumps else Confidence.LONE_SENSOR
    return Suggestion("sensor", confidence, reason)


_ECG_R = 0.6  # a correlation with the ECG that settles it
_BLINKS_PER_BEAT = 0.7  # with fewer, the blinks and the beats are two trains
_SHARP_BEAT_WIDTH = 0.045  # s, at half height
_HEART_IRREGULARITY = 0.005  # in EEG, a steadier train is not taken for a heart
# Shares of a map explained. A heart's map fits the chest, or fits no mixture of brain sources.
# In MEG, it must not fit one dipole in the brain either.
_HEART_FITS_CHEST, _HEART_MOST_ANY_BRAIN, _HEART_MOST_BRAIN = 0.9, 0.9, 0.95


def _cardiac(f: Features) -> Suggestion | None:
    beats, place = f.shape.beats, f.map.place
    pace = f"repeats {beats.per_minute:.0f} times a minute"
    if f.shape.ecg[0] > _ECG_R:
        follows = f"follows {f.shape.ecg[1]} (r = {f.shape.ecg[0]:.2f})"
        reason = f"{pace}; {follows}" if beats.are_periodic else follows
        return Suggestion("cardiac", Confidence.FOLLOWS_ECG, reason)
    # A trace of large blinks can hold a faint heartbeat in the band where blinks are silent.
    blinks = f.shape.blinks
    are_fewer = len(blinks.samples) < _BLINKS_PER_BEAT * len(beats.samples)
    if not beats.are_periodic or blinks.are_blinks and are_fewer:
        return None
    sharp = beats.width <= _SHARP_BEAT_WIDTH
    pace += "; sharp peaks" if sharp else ""
    if place is None:
        if sharp:
            reason = f"{pace}; no map to rule out discharges"
            return Suggestion("cardiac", Confidence.BEATS_BY_SHAPE, reason, True)
        return keep(f"{pace}, too broad for a heartbeat")
    if place.is_meg:
        from_chest = place.chest > max(place.brain, _HEART_FITS_CHEST)
        outside = place.any_brain < _HEART_MOST_ANY_BRAIN or from_chest
        if outside and place.brain < _HEART_MOST_BRAIN:
            reason = f"{pace}; its field comes from outside the head"
            return Suggestion("cardiac", Confidence.BEATS_FROM_OUTSIDE, reason)
    elif sharp and place.chest > _HEART_FITS_CHEST and beats.irregularity > _HEART_IRREGULARITY:
        reason = f"{pace}; an even slope across the scalp"
        return Suggestion("cardiac", Confidence.BEATS_ACROSS_SCALP, reason, True)
    return keep(f"{pace}, but its map fits a source inside the head, as a discharge's would")


# In MEG, the eyes' map fits sources in the eyes; or it is frontal, and the brain fits it badly.
_MEG_FITS_EYES = 0.8
_MEG_FRONT, _MEG_MOST_BRAIN, _MEG_MOST_ANY_BRAIN = 0.45, 0.85, 0.95
# Otherwise it is frontal and peaks at the eyes.
_FRONT, _PEAK_FRONT = 0.4, 0.85
# A dipole in the brain overrules that if it fits almost exactly, and leaves several times less
# unexplained than the eyes do. That takes as many channels as the 10–20 system has.
_OVERRULING_FIT, _OVERRULING_FACTOR, _FEWEST_TO_OVERRULE = 0.985, 8, 19


def _from_eyes(field: MapFeatures) -> bool | None:
    """Whether the map says eyes; None if there is no map to ask."""
    place = field.place
    if field.front is None or field.peak_front is None:
        return None
    if place is not None and place.is_meg:
        if place.eyes > max(place.brain, _MEG_FITS_EYES):
            return True
        fits_badly = place.brain < _MEG_MOST_BRAIN and place.any_brain < _MEG_MOST_ANY_BRAIN
        return field.front > _MEG_FRONT and fits_badly
    if place is not None and field.n_channels >= _FEWEST_TO_OVERRULE:
        leaves_less = 1 - place.brain < (1 - place.eyes) / _OVERRULING_FACTOR
        if leaves_less and place.brain > _OVERRULING_FIT:
            return False
    return field.front > _FRONT and field.peak_front > _PEAK_FRONT


# Correlations with the EOG: one that supports other evidence, one that is enough for a slow
# trace, and one that is enough for blinks whose map says otherwise.
_EOG_R_SUPPORTS, _EOG_R_IF_SLOW, _EOG_R_OVER_MAP = 0.4, 0.7, 0.85
_BLINK_WIDTH_WITHOUT_MAP = 0.075  # s; narrower pulses may be discharges
_EYE_LOW_SHARE = 0.5  # eye movements have at least this much of their power at low frequencies
_DELTA_ABOVE = 1.2  # Hz; a frontal rhythm that is faster may be the brain's
_GAZE_JUMPS = 3  # kurtosis of the slope


def _ocular(f: Features) -> Suggestion | None:
    blinks, eyes = f.shape.blinks, _from_eyes(f.map)
    eog_r, eog_name = f.shape.eog
    follows = f"; follows {eog_name} (r = {eog_r:.2f})" if eog_r > _EOG_R_SUPPORTS else ""
    if blinks.are_blinks and not blinks.are_clockwork:
        pulses = f"{len(blinks.samples)} one-sided pulses of {blinks.width_in_words}"
        if eyes:
            weight = Confidence.BLINKS_AT_EYES_AND_EOG if follows else Confidence.BLINKS_AT_EYES
            return Suggestion("ocular", weight, f"frontal; {pulses}{follows}")
        broad = blinks.width >= _BLINK_WIDTH_WITHOUT_MAP
        if eog_r > _EOG_R_OVER_MAP or eyes is None and (follows or broad):
            weight = Confidence.BLINKS_AND_EOG if follows else Confidence.BLINKS_BY_SHAPE
            return Suggestion("ocular", weight, pulses + follows)
        return keep(f"{pulses}, but its map is not that of the eyes")
    if f.rhythm.low_share < _EYE_LOW_SHARE or blinks.are_clockwork:
        return None
    if f.rhythm.peak_height > RHYTHM_HEIGHT and f.rhythm.bump > _DELTA_ABOVE:
        return keep("frontal and slow, but rhythmic, as frontal delta is") if eyes else None
    if eog_r > _EOG_R_IF_SLOW:
        return Suggestion("ocular", Confidence.SLOW_AND_EOG, f"slow{follows}")
    if f.shape.steps > _GAZE_JUMPS and (eyes or f.map.sided):
        reason = f"frontal; jumps between levels, as gaze does{follows}"
        return Suggestion("ocular", Confidence.GAZE, reason)
    return None


def _in_brain(field: MapFeatures) -> bool:
    return field.place is not None and field.place.brain > _FITS_BRAIN


# Drift's share of slow power. Less will do where no mixture of brain sources fits the map.
_DRIFT_SHARE, _DRIFT_SHARE_OUTSIDE, _DRIFT_MOST_ANY_BRAIN = 0.75, 0.5, 0.8


def _drift(f: Features) -> Suggestion | None:
    share = f.rhythm.slow_share
    outside = f.map.place and f.map.place.any_brain < _DRIFT_MOST_ANY_BRAIN
    if share > _DRIFT_SHARE or share > _DRIFT_SHARE_OUTSIDE and outside:
        reason = f"{share:.0%} of its power is below {SLOW_BELOW} Hz"
        return Suggestion("drift", Confidence.DRIFT_BASE + Confidence.DRIFT_SLOPE * share, reason)
    return None


# Muscle is mostly fast, comes in bursts, and does not repeat after an event.
_MUSCLE_FAST_SHARE, _MUSCLE_KURTOSIS, _MUSCLE_MOST_EVOKED = 0.55, 1, 5


def _muscle(f: Features) -> Suggestion | None:
    share = f.rhythm.fast_share
    broad = share > _MUSCLE_FAST_SHARE and f.rhythm.peak_height < RHYTHM_HEIGHT
    meg_brain = _in_brain(f.map) and f.map.place is not None and f.map.place.is_meg
    bursts = f.shape.kurtosis > _MUSCLE_KURTOSIS
    if broad and bursts and not meg_brain and f.shape.evoked[0] < _MUSCLE_MOST_EVOKED:
        reason = f"bursts of noise, with {share:.0%} of their power above {FAST_ABOVE} Hz"
        return Suggestion("muscle", Confidence.MUSCLE, reason)
    return None


# An event average's power over what noise gives: enough for a response, and enough to settle
# another rule's doubt.
_EVOKED_RATIO, _LOCKED_RATIO = 6, 15


def _brain(f: Features) -> Suggestion | None:
    ratio, event = f.shape.evoked
    if ratio > _EVOKED_RATIO:
        reason = f"its average after {event} is {roughly(ratio)} times what noise gives"
        return Suggestion("evoked", Confidence.EVOKED, reason)
    peak = f.peak
    if peak is None:
        return None
    for name, (low, high) in RHYTHMS.items():
        if low <= round(peak.frequency.hertz, 1) < high:
            dipolar = "; a dipolar map" if _in_brain(f.map) else ""
            reason = f"a peak at {peak.frequency}, {roughly(peak.height)} times the background"
            confidence = Confidence.DIPOLAR_RHYTHM if dipolar else Confidence.RHYTHM
            return Suggestion(name, confidence, reason + dipolar)
    return None


_MOSTLY_MAINS = 0.5  # by judgement: with less, the rest of the component is the larger part


def _suggestions(f: Features) -> list[Suggestion | None]:
    """What each rule makes of it, in their order of precedence."""
    field = f.map.field
    if field is None:
        return [rule(f) for rule in (_line, _sensor, _cardiac, _ocular, _drift, _muscle, _brain)]
    line, rhythm, general = _line(f), _brain(f), _ocular(f)
    doubt = general if general and general.review else None  # it holds for any sensors
    if line and f.rhythm.mains_share < _MOSTLY_MAINS:
        line = line._replace(confidence=Confidence.SOME_LINE)
    return [
        line,
        eeg_rules.sensor(f, field),
        eeg_rules.heartbeat(f, field) or _cardiac(f),
        eeg_rules.eyes(f, field) or doubt,
        _drift(f),
        eeg_rules.muscle(f, field),
        rhythm or eeg_rules.brain(f, field),
    ]


def suggest(features: Features) -> Suggestion:
    found = [each for each in _suggestions(features) if each]
    if not found:
        return Suggestion(OTHER, Confidence.NO_RULE, "no rule fits")
    # Frequent blinks can keep a heart's pace; a doubt about that yields to the eyes' own map.
    next_is_ocular = len(found) > 1 and found[1].name == "ocular"
    if found[0].review and next_is_ocular and found[1].confidence >= Confidence.BLINKS_AT_EYES:
        return found[1]
    # So can a response to a steady train of stimuli.
    locked = found[-1].name == "evoked" and features.shape.evoked[0] > _LOCKED_RATIO
    return found[-1] if found[0].review and locked else found[0]


def suggest_all(features: Sequence[Features], sfreq: float) -> list[Suggestion]:
    """For the components of one decomposition, which can testify against each other."""
    return eeg_rules.without_shared_pulses(features, [suggest(each) for each in features], sfreq)
