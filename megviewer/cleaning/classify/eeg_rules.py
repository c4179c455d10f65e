"""Rules for scalp EEG whose electrodes are known. `rules.py` gives their order.

Real components are less tidy than simulated ones, so these ask more of the map and less of the
trace. Unless a comment says otherwise, thresholds were set on ICA and SOBI of the tuning files in
`simulations/real_eeg.py`, where the ranges in the comments were measured.
"""

from collections.abc import Sequence

import numpy as np

from megviewer.cleaning.classify.classes import ANY_BRAIN, OTHER
from megviewer.cleaning.classify.features import RHYTHM_HEIGHT, SLOPE_BAND, Features
from megviewer.cleaning.classify.field import Field
from megviewer.cleaning.classify.suggestion import Confidence, Suggestion, keep

_RIM = 0.15  # a peak's height; the lowest ring of a 10–20 cap reaches 0.1

# A vertical eye movement is largest at the brow (0.76 to 0.99 of the range), and falls steeply
# behind it (0.52 to 0.87). Frontal discharges fall less, as a rule, but not in every component.
_BROW, _STEEP, _FAIRLY_STEEP, _AT_BROW = 0.65, 0.5, 0.4, 0.9
# A sideways one has opposite signs at the temples.
_TEMPLES, _OPPOSED, _CLEARLY_OPPOSED = 0.65, 0.25, 0.7
_FRONTAL = 0.75  # a peak's nearness to an eye; F3 and F7 have 0.8
# Dipoles in the eyes explain either, and nearly as well as any in the brain: 0.03 less at most,
# where the discharges that fall steeply have 0.13 less.
_FITS_EYES, _BRAIN_ADVANTAGE = 0.85, 0.04
_BLINK_WIDTH = 0.08  # s; blinks had 86 ms and more, and the steep discharges 75 ms at most
# Broad pulses need no steep fall where the eyes explain all of the map. Set on simulated heads,
# whose eyes lie within the sphere.
_EXACT, _EXACT_SLACK, _BROAD_BLINK_WIDTH = 0.985, 0.002, 0.1
_EYE_LOW_SHARE = 0.75  # see `_is_slow`; discharges with an eye's map had 0.72 at most
_MOSTLY, _CLEAR_LOW_SHARE = 0.5, 0.85  # of all the power; by judgement
_DELTA_ABOVE = 1.2  # Hz; a rhythm that is faster may be the brain's
_JUMPS, _CLEAR_JUMPS = 3, 10  # kurtosis of the slope
_EOG_R_SUPPORTS, _EOG_R_ENOUGH = 0.4, 0.7  # as for other sensors


def _eyes_could_make(f: Features) -> bool:
    place = f.map.place
    return place is None or place.eyes > max(_FITS_EYES, place.brain - _BRAIN_ADVANTAGE)


def _only_eyes_could_make(f: Features, field: Field) -> bool:
    place = f.map.place
    is_exact = place is not None and place.eyes > max(_EXACT, place.brain - _EXACT_SLACK)
    return is_exact and field.near_eye > _FRONTAL


def _is_vertical(field: Field, fall: float = _STEEP) -> bool:
    return field.brow > _BROW and field.fall > fall and field.near_eye > _AT_BROW


def _eye_map(f: Features, field: Field, fall: float = _STEEP) -> str:
    """What makes the map an eye's; "" if it is not."""
    if not _eyes_could_make(f):
        return ""
    if _is_vertical(field, fall):
        return f"largest at the brow, and {min(field.fall, 1):.0%} of it is gone by F3 or F4"
    sideways = field.temples > _TEMPLES and field.opposed > _OPPOSED
    at_temple = field.near_eye > _FRONTAL and field.height < _RIM
    return "opposite signs at the temples" if sideways and at_temple else ""


def _is_slow(f: Features) -> bool:
    """Fast power is left out, since the forehead's muscles ride on the eyes' components."""
    return f.rhythm.low_share > max(_EYE_LOW_SHARE * (1 - f.rhythm.fast_share), _MOSTLY)


def _follows(f: Features) -> str:
    r, name = f.shape.eog
    return f"; follows {name} (r = {r:.2f})" if r > _EOG_R_SUPPORTS else ""


def _blinks(f: Features, field: Field) -> Suggestion | None:
    """For one-sided pulses. None leaves them to the rule for gaze."""
    blinks, like_eyes, follows = f.shape.blinks, _eye_map(f, field), _follows(f)
    pulses = f"{len(blinks.samples)} one-sided pulses of {blinks.width_in_words}"
    weight = Confidence.BLINKS_AT_EYES_AND_EOG if follows else Confidence.BLINKS_AT_EYES
    if like_eyes and _is_vertical(field) and blinks.width >= _BLINK_WIDTH:
        return Suggestion("ocular", weight, f"{pulses}; {like_eyes}{follows}")
    if _only_eyes_could_make(f, field) and blinks.width >= _BROAD_BLINK_WIDTH:
        return Suggestion("ocular", weight, f"{pulses}; sources in the eyes fit its map{follows}")
    if not like_eyes:
        return keep(f"{pulses}, but its map is not that of the eyes")
    if _is_slow(f) and field.opposed > _CLEARLY_OPPOSED:
        return None
    return keep(f"{pulses} near the eyes, which may be discharges")


def _gaze(f: Features, field: Field) -> Suggestion | None:
    """For a slow trace."""
    like_eyes, follows = _eye_map(f, field), _follows(f)
    is_rhythmic = f.rhythm.peak_height > RHYTHM_HEIGHT and f.rhythm.bump > _DELTA_ABOVE
    # The high-pass turns steps into waves of 1 to 2 Hz, but leaves their edges.
    if is_rhythmic and not (like_eyes and f.shape.steps > _CLEAR_JUMPS):
        return keep("frontal and slow, but rhythmic, as frontal delta is") if like_eyes else None
    if like_eyes and f.shape.eog[0] > _EOG_R_ENOUGH:
        return Suggestion("ocular", Confidence.SLOW_AND_EOG, f"slow; {like_eyes}{follows}")
    is_sudden = f.shape.steps > _CLEAR_JUMPS and f.rhythm.low_share > _CLEAR_LOW_SHARE
    if like_eyes and is_sudden and _is_vertical(field) and f.map.place:
        reason = f"sudden slow swings, as blinks in runs make; {like_eyes}{follows}"
        return Suggestion("ocular", Confidence.RUNS_OF_BLINKS, reason)
    if like_eyes and f.shape.steps > _JUMPS:
        reason = f"jumps between levels, as gaze does; {like_eyes}{follows}"
        return Suggestion("ocular", Confidence.GAZE, reason)
    nearly = _eye_map(f, field, _FAIRLY_STEEP)
    if nearly or f.shape.eog[0] > _EOG_R_ENOUGH:
        reason = f"slow; {nearly}".rstrip("; ") + f"{follows}; but frontal slowing can look so"
        return Suggestion("ocular", Confidence.EYES_IN_PART, reason, review=True)
    return None


def eyes(f: Features, field: Field) -> Suggestion | None:
    if f.shape.blinks.are_clockwork:
        return None
    found = _blinks(f, field) if f.shape.blinks.are_blinks else None
    return found or (_gaze(f, field) if _is_slow(f) else None)


# A discharge travels, so it is split among many components, and one of them may happen to have the
# eyes' map. Chosen by judgement.
_TOGETHER_SECONDS, _SHARED_PULSES, _FEWEST_WITNESSES = 0.08, 0.5, 3


def without_shared_pulses(
    features: Sequence[Features], found: list[Suggestion], sfreq: float
) -> list[Suggestion]:
    """Pulses are not the eyes' if they also show in several components that are not."""
    pulsing = [k for k, f in enumerate(features) if f.map.field and f.shape.blinks.are_blinks]
    others = [features[k].shape.blinks.samples for k in pulsing if found[k].review]
    checked = list(found)
    for k in pulsing:
        if found[k].name != "ocular":
            continue
        pulses = features[k].shape.blinks.samples
        gaps = (np.abs(pulses[:, None] - theirs).min(axis=1) / sfreq for theirs in others)
        count = sum(np.mean(gap < _TOGETHER_SECONDS) > _SHARED_PULSES for gap in gaps)
        if count >= _FEWEST_WITNESSES:
            checked[k] = keep(
                f"{len(pulses)} pulses with the eyes' map, but they show in {count} components "
                "with other maps too, as discharges do"
            )
    return checked


# Brain spectra fall (log–log slopes of −0.7 and less), and muscle's are level or rise (0.05 and
# more). Muscles lie under the cap's rim, and each reaches few electrodes.
_RISING, _LEVEL = 0.0, -0.35
_MUSCLE_HEIGHT, _MUSCLE_FOCUS = 0.35, 0.25
_MUSCLE_MOST_KURTOSIS = 100  # a lone glitch has a level spectrum too; by judgement
_MUSCLE_BURSTS = 2  # kurtosis; by judgement, and only for the wording


def muscle(f: Features, field: Field) -> Suggestion | None:
    slope, peaked = f.rhythm.slope, f.shape.kurtosis
    is_broad = slope > _LEVEL and f.rhythm.peak_height < RHYTHM_HEIGHT
    if not is_broad or field.height > _MUSCLE_HEIGHT or peaked > _MUSCLE_MOST_KURTOSIS:
        return None
    is_clear = slope > _RISING and field.focus > _MUSCLE_FOCUS
    reason = (
        f"{'bursts of' if peaked > _MUSCLE_BURSTS else 'steady'} noise that "
        f"{'rises' if slope > _RISING else 'hardly falls'} from {SLOPE_BAND[0]} to "
        f"{SLOPE_BAND[1]} Hz; largest at {field.peak}"
    )
    return Suggestion("muscle", Confidence.MUSCLE if is_clear else Confidence.SOME_MUSCLE, reason)


# A source in the brain reaches an electrode's neighbours too, and the more so on a dense cap.
_LONE, _QUITE_LONE, _SPARSE_FOCUS, _DENSE_FOCUS = 0.8, 0.9, 0.8, 0.5
_SPARSE, _DENSE = 19, 64  # electrodes; between them, thresholds are interpolated
_SENSOR_RHYTHM_HEIGHT = 4  # as for other sensors


def sensor(f: Features, field: Field) -> Suggestion | None:
    jumps = f.shape.steps > _CLEAR_JUMPS
    is_focal = field.focus > np.interp(
        field.n_electrodes, (_SPARSE, _DENSE), (_SPARSE_FOCUS, _DENSE_FOCUS)
    )
    is_pop = jumps and field.lone > _QUITE_LONE and field.focus > _DENSE_FOCUS
    if field.lone < _LONE or not (is_focal or is_pop):
        return None
    reason = f"{field.focus:.0%} of its map is {field.peak} alone"
    if f.shape.beats.are_periodic or f.shape.blinks.are_blinks and _eye_map(f, field):
        return None
    if jumps:
        weight = Confidence.JUMPING_SENSOR if is_focal else Confidence.LONE_SENSOR
        return Suggestion("sensor", weight, f"{reason}; it jumps")
    if f.rhythm.peak_height > _SENSOR_RHYTHM_HEIGHT or muscle(f, field):
        return None
    return Suggestion("sensor", Confidence.LONE_SENSOR, reason)


# In the QRS band a heartbeat was 16 to 19 ms wide, and discharges 25 ms and more. Its intervals
# varied by 4 to 8%, a machine's by 1% at most, and discharges' by 18% and more.
_QRS_WIDTH, _HEART_IRREGULARITY, _HEART_LIKENESS = 0.024, (0.012, 0.15), 0.8
_HEART_FITS_CHEST = 0.7  # from afar, the potential across the scalp is nearly a plane
_NO_SOURCE = 0.5  # a dipole explained 0.6 and more of every periodic discharge's map


def heartbeat(f: Features, field: Field) -> Suggestion | None:
    """Without an ECG channel. It is never sure, since a deep discharge can have such a map."""
    beats, place, (least, most) = f.shape.beats, f.map.place, _HEART_IRREGULARITY
    if f.shape.ecg[1] or not beats.are_periodic or place is None:
        return None
    like_qrs = beats.width <= _QRS_WIDTH and beats.likeness > _HEART_LIKENESS
    from_below = place.chest > _HEART_FITS_CHEST and field.height < _RIM
    if like_qrs and from_below and least < beats.irregularity < most:
        reason = (
            f"even pulses of {beats.width_in_words}, {beats.per_minute:.0f} a minute; "
            "a slope across the scalp that is largest at its rim"
        )
        return Suggestion("cardiac", Confidence.HEARTBEAT_IN_EEG, reason)
    if place.brain < _NO_SOURCE:
        reason = f"repeats {beats.per_minute:.0f} times a minute, but no one source makes its map"
        return Suggestion(OTHER, Confidence.NO_RULE, reason)
    return None


# The share of a map that a dipole or a mirrored pair explains. Among few electrodes any map fits
# better. Mixtures that no one could name had 0.6 among 64 electrodes, and 0.7 among 19.
# Among 16, even simulated random maps reach 0.87.
_DIPOLAR, _CLEARLY_DIPOLAR = {16: 0.92, _SPARSE: 0.83, _DENSE: 0.76}, 0.92
_FALLING = -0.7


def brain(f: Features, field: Field) -> Suggestion | None:
    fits = f.map.place.brain if f.map.place else 0
    needed = np.interp(field.n_electrodes, list(_DIPOLAR), list(_DIPOLAR.values()))
    if fits < needed or not f.rhythm.slope < _LEVEL:
        return None
    like_eyes = _eyes_could_make(f) and field.near_eye > _FRONTAL
    is_clear = fits > _CLEARLY_DIPOLAR and f.rhythm.slope < _FALLING and not like_eyes
    reason = f"a source in the brain explains {fits:.0%} of its map; its power falls with frequency"
    return Suggestion(
        ANY_BRAIN, Confidence.DIPOLAR if is_clear else Confidence.NEAR_DIPOLAR, reason
    )
