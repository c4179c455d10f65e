"""Simulated eye movements, and the brain waves and faults that can pass for them.

Sizes and shapes are drawn widely, from ranges that were chosen by judgement. A field has a value
for each direction (× 3) from the head's centre, and a trace for each of the times, in s.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from megviewer.cleaning.classify.electrodes import standard_directions
from megviewer.signals.core.base import Array

Field = Callable[[Array], Array]
_PROBES = ("Fp1", "Fp2", "F3", "Fz", "F4", "Pz")
# The ranges of a patch's centre (outwards and upwards), its width, and its twin's strength.
_PLACES = {
    "frontal": ((0, 0.7), (0.15, 1.3), (0.6, 1.4), (0.6, 1)),
    "polar": ((0.2, 0.9), (-0.2, 0.2), (0.55, 1.3), (0.4, 1)),
    "one pole": ((0.3, 0.7), (-0.2, 0.4), (0.3, 0.9), (-0.2, 0.1)),
    "temporal": ((1, 3), (-0.8, 0.5), (0.4, 1), (-0.4, 0.2)),
    "any": ((0, 0), (0, 0), (0.4, 1.2), (-1, 1)),
}


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _patches(centres: Array, weights: Array, width: float, power: float) -> Field:
    centres = centres / np.linalg.norm(centres, axis=1, keepdims=True)

    def field(directions: Array) -> Array:
        apart = np.linalg.norm(directions[:, None] - centres, axis=2)
        return np.exp(-((apart / width) ** power)) @ weights

    return field


def _both_sides(centre: Array) -> Array:
    return centre * np.array([[-1, 1, 1], [1, 1, 1]])


def blink_field(rng: Generator) -> Field:
    eyes = _both_sides(np.array([rng.uniform(0.1, 0.38), 0.9, rng.uniform(-0.45, -0.2)]))
    return _patches(eyes, rng.uniform(0.6, 1.4, 2), rng.uniform(0.25, 0.85), rng.uniform(1, 1.3))


def gaze_field(rng: Generator) -> Field:
    canthi = _both_sides(np.array([rng.uniform(0.6, 0.8), 0.65, rng.uniform(-0.5, -0.25)]))
    return _patches(canthi, rng.uniform(0.6, 1.4, 2) * [1, -1], rng.uniform(0.3, 0.7), 1.1)


def _is_steep(field: Field, share: float) -> bool:
    """Whether both poles have it, and the frontal row less than this share: as of a blink."""
    values = field(standard_directions(_PROBES))
    poles = np.sort(values[:2] - values[-1])
    return bool(
        poles[0] > 0.6 * poles[1] and values[2:-1].mean() - values[-1] < share * poles.mean()
    )


def _cortex_near_the_poles(rng: Generator) -> Field:
    """Of radial dipoles in a sphere, on one side or both. Their depth stands for the skull too."""
    centres = _both_sides(np.array([rng.uniform(0.1, 0.6), 0.9, rng.uniform(-0.2, 0.4)]))
    centres /= np.linalg.norm(centres, axis=1, keepdims=True)
    weights = rng.permutation([1, rng.uniform(0.6, 1) * (rng.random() < 0.5)])
    out = rng.uniform(0.25, 0.6)

    def field(directions: Array) -> Array:
        cosines = directions @ centres.T / np.linalg.norm(directions, axis=1, keepdims=True)
        apart = np.sqrt(1 - 2 * out * cosines + out**2)
        return (2 * (cosines - out) / apart**3 + (1 / apart - 1) / out) @ weights

    return field


def brain_field(rng: Generator) -> Field:
    """Mostly frontal: on both sides or one, at the pole or behind it, or at a temple."""
    if rng.random() < 0.35:
        return _cortex_near_the_poles(rng)
    kind = rng.choice(list(_PLACES), p=[0.35, 0.3, 0.15, 0.1, 0.1])
    out, up, width, other = rng.uniform(*np.transpose(_PLACES[kind]))
    centres = rng.normal(size=(2, 3)) if kind == "any" else _both_sides(np.array([out, 0.9, up]))
    return _patches(centres, rng.permutation([1, other]), width, rng.uniform(1.4, 2.2))


def pulse(since: Array, rise: float, fall: float, power: float = 2.0) -> Array:
    """Its peak is 1 at 0 s; `rise` and `fall` are the times from and to half of that."""
    return 0.5 ** np.where(since < 0, (since / rise) ** 2, np.abs(since / fall) ** power)


def blink_times(rng: Generator, seconds: float) -> Array:
    """Uneven, with doubles and fast runs; now and then slow and even, as on command."""
    usual, is_paced = log_uniform(rng, 0.7, 7), rng.random() < 0.08
    if is_paced:
        return np.arange(rng.random(), seconds, rng.uniform(1.5, 3))
    times, flutters = [rng.uniform(0, 3)], rng.random() < 0.3
    while times[-1] < seconds:
        if flutters and rng.random() < 0.4:
            gaps = rng.uniform(0.18, 0.32) * rng.normal(1, 0.08, rng.integers(2, 9))
            times += list(times[-1] + np.cumsum(gaps)) + [times[-1] + gaps.sum() + 2]
        elif rng.random() < 0.15:
            times.append(times[-1] + rng.uniform(0.18, 0.7))
        times.append(times[-1] + 0.6 + rng.exponential(usual))
    return np.array([at for at in times if at < seconds])


def blinks(rng: Generator, times: Array, peaks: Array, quickest: float = 0.028) -> Array:
    """Peaks × times. The lid closes faster than it opens, and opens sooner in a run."""
    rise, slower, power = log_uniform(rng, quickest, 0.11), rng.uniform(1, 2), rng.uniform(1.2, 2)
    room = np.minimum(np.diff(peaks, append=np.inf), np.diff(peaks, prepend=-np.inf))
    rises = np.minimum(rise * rng.lognormal(0, 0.12, len(peaks)), room / 4.5)
    falls = np.minimum(rises * slower * rng.lognormal(0, 0.15, len(peaks)), room / 3)
    shapes = [pulse(times - at, *own, power) for at, *own in zip(peaks, rises, falls, strict=True)]
    return np.reshape(shapes, (len(peaks), len(times))) * rng.lognormal(0, 0.2, (len(peaks), 1))


def gaze(rng: Generator, times: Array) -> tuple[Array, Array, Array]:
    """Where the eyes look, and each shift's time and signed size."""
    at = np.cumsum(0.25 + rng.exponential(log_uniform(rng, 0.4, 4), 100))
    at = at[at < times[-1]]
    sizes = np.diff(rng.uniform(0.4, 1, len(at) + 1) * (-1) ** np.arange(len(at) + 1))
    if rng.random() < 0.3:
        sizes = np.diff(rng.normal(0, 0.7, len(at) + 1))
    return sizes @ np.tanh((times - at[:, None]) / log_uniform(rng, 0.008, 0.04)) / 2, at, sizes


Phases = list[tuple[float, float, float, float]]  # each has a time, a height, a rise and a fall


def _sharp_wave(rng: Generator, widest: float) -> Phases:
    half = log_uniform(rng, 0.009, widest)
    slow = rng.uniform(0.05, 0.14)
    return [
        (-2.5 * half, -rng.uniform(0, 0.4), half, half),
        (0, 1, half, half * rng.uniform(1, 1.5)),
        (3 * half, -rng.uniform(0, 0.7), half, 1.5 * half),
        (4 * half + 1.3 * slow, rng.uniform(-0.5, 0.8), slow, slow * rng.uniform(0.8, 1.5)),
    ]


def _pointed_wave(rng: Generator) -> Phases:
    """As broad as a blink, but with a sharp apex, and mostly a slow wave of its sign after it."""
    half, slow = rng.uniform(0.03, 0.07), rng.uniform(0.06, 0.15)
    apex = rng.uniform(0.2, 0.45)
    return [
        (0, 1 - apex, half, half * rng.uniform(1, 1.7)),
        (0, apex, half / 4, half / 3),
        (3 * half, -rng.uniform(0, 0.5), half, 1.5 * half),
        (rng.uniform(0.25, 0.5), rng.uniform(0, 0.7), slow, 1.3 * slow),
    ]


def _spike_and_wave(rng: Generator) -> Phases:
    half, slow = rng.uniform(0.008, 0.022), rng.uniform(0.045, 0.1)
    spikes = [
        (-k * 5 * half, rng.uniform(0.35, 1.4), half, half) for k in range(rng.integers(1, 3))
    ]
    trough = 2.5 * half, -rng.uniform(0.1, 0.9), half, 1.5 * half
    return [*spikes, trough, (3 * half + 1.7 * slow, 1, slow, slow)]


def _triphasic(rng: Generator) -> Phases:
    half = rng.uniform(0.035, 0.1)
    return [
        (-1.8 * half, -rng.uniform(0.3, 0.9), 0.5 * half, 0.5 * half),
        (0, 1, half, half * rng.uniform(1, 1.4)),
        (3 * half, -rng.uniform(0.2, 0.7), 1.5 * half, 2 * half),
    ]


def _blunt(rng: Generator) -> Phases:
    """A broad wave with notches and shoulders, as after anoxia."""
    half = rng.uniform(0.04, 0.11)
    notches = zip(
        rng.uniform(-0.25, 0.1, 3), rng.normal(0, 0.4, 3), rng.uniform(0.012, 0.04, 3), strict=True
    )
    after = 3 * half, -rng.uniform(0, 0.8), 1.5 * half, 2 * half
    return [(0, 1, half, half), after, *((lag, height, own, own) for lag, height, own in notches)]


def _k_complex(rng: Generator) -> Phases:
    half = rng.uniform(0.07, 0.2)
    return [
        (-2 * half, -rng.uniform(0, 0.3), half, half),
        (0, 1, half, half),
        (
            rng.uniform(2, 3.5) * half,
            -rng.uniform(0.35, 1.1),
            1.3 * half,
            rng.uniform(1.3, 2.2) * half,
        ),
    ]


def _slow_wave(rng: Generator) -> Phases:
    half = log_uniform(rng, 0.045, 0.25)
    return [(0, 1, half, half * rng.uniform(0.7, 1.6))]


def _lone_times(rng: Generator, seconds: float) -> Array:
    return np.cumsum(0.8 + rng.exponential(log_uniform(rng, 1, 6), 30)) - 1


def _trains(rng: Generator, seconds: float, interval: float, jitter: float, fewest: int) -> Array:
    """Throughout, or in runs."""
    gaps = interval * rng.normal(1, jitter, int(seconds / interval) + 3).clip(0.4)
    if rng.random() < 0.5:
        gaps[:: rng.integers(fewest, 3 * fewest)] += rng.uniform(2, 8)
    return np.cumsum(gaps) - gaps[0] * rng.random()


def _complexes(rng: Generator, times: Array, at: Array, phases: Phases) -> Array:
    """Phases × times. Each complex differs a little in size, length and make-up."""
    x, unlike = np.zeros((len(phases), len(times))), rng.uniform(0, 0.25)
    for centre in at[at < times[-1] + 1]:
        part = slice(*np.searchsorted(times, [centre - 1, centre + 2]))
        since, size = (
            (times[part] - centre) * rng.lognormal(0, unlike / 2),
            rng.lognormal(0, unlike),
        )
        for row, (lag, height, rise, fall) in zip(x, phases, strict=True):
            row[part] += size * height * rng.lognormal(0, unlike) * pulse(since - lag, rise, fall)
    return x


def _bursts(rng: Generator, times: Array, shortest: float, longest: float) -> Array:
    """An envelope from 0 to 1."""
    found, at = np.zeros(len(times)), rng.uniform(-1, 5)
    while at < times[-1]:
        length = log_uniform(rng, shortest, longest)
        found += np.exp(-(np.abs(2 * (times - at) / length - 1).clip(0, 9) ** rng.uniform(3, 8)))
        at += length + rng.uniform(1.5, 8)
    return found


def _noise(rng: Generator, times: Array, low: float, high: float) -> Array:
    """2 × times, with peaks of about 1."""
    freqs = np.fft.rfftfreq(len(times), times[1]).clip(0.01)
    gain = 1 / (1 + (low / freqs) ** 4) / (1 + (freqs / high) ** 3)
    x = np.fft.irfft(np.fft.rfft(rng.normal(size=(2, len(times)))) * gain, len(times))
    return x / x.std() * [[0.5], [0.2]]


def _rhythm(rng: Generator, times: Array, low: float, high: float, glide: float) -> Array:
    """2 × times, a quarter of a cycle apart, so that the wave can travel."""
    wander = _noise(rng, times, 0.05, 0.6)
    freq = log_uniform(rng, low, high) * np.exp(0.15 * wander[0] - glide * times / times[-1])
    phase = 2 * np.pi * np.cumsum(freq) * times[1]
    phase += rng.uniform(0, 0.8) * np.sin(phase + rng.uniform(0, 2 * np.pi))
    return np.array([np.cos(phase), rng.uniform(0, 0.3) * np.sin(phase)]) * (1 + wander[1])


# Whether a kind's course tells it from blinks, so that it may have their very field.
PATHOLOGY = {
    "sharp waves": True,
    "broad sharp waves": False,
    "pointed waves": False,
    "periodic pointed waves": False,
    "lone spike-and-wave": True,
    "periodic discharges": True,
    "blunt discharges": True,
    "triphasic waves": True,
    "periodic slow waves": True,
    "3 Hz spike-and-wave": True,
    "rhythmic delta": True,
    "seizure": True,
    "K-complexes": False,
    "lone slow waves": False,
    "slow-wave sleep": False,
    "burst suppression": False,
}
_ONE_SIDED = ("lone slow waves", "slow-wave sleep", "burst suppression")


def _course(rng: Generator, kind: str, times: Array) -> Array:
    """Parts × times."""
    seconds = times[-1]
    if kind == "rhythmic delta":
        return _rhythm(rng, times, 1, 4, 0) * _bursts(rng, times, 1.8, 20)
    if kind == "seizure":
        return _rhythm(rng, times, 3, 9, rng.uniform(0, 1.2)) * _bursts(rng, times, 5, 30)
    if kind == "slow-wave sleep":
        return _noise(rng, times, 0.6, rng.uniform(1.2, 4))
    if kind == "burst suppression":
        return _noise(rng, times, 1, rng.uniform(3, 12)) * _bursts(rng, times, 0.5, 3)
    at = _lone_times(rng, seconds)
    if kind in (
        "periodic discharges",
        "periodic pointed waves",
        "blunt discharges",
        "triphasic waves",
    ):
        at = _trains(rng, seconds, log_uniform(rng, 0.4, 3), rng.uniform(0.03, 0.3), 6)
    elif kind == "periodic slow waves":
        interval = log_uniform(rng, 0.4, 1.2)
        at = _trains(rng, seconds, interval, rng.uniform(0, 0.07), 9)
    elif kind == "3 Hz spike-and-wave":
        at = _trains(rng, seconds, rng.uniform(0.25, 0.5), 0.04, 4)
    phases = {
        "sharp waves": _sharp_wave(rng, 0.022),
        "broad sharp waves": _sharp_wave(rng, 0.07),
        "pointed waves": _pointed_wave(rng),
        "periodic pointed waves": _pointed_wave(rng),
        "periodic discharges": _sharp_wave(rng, 0.05),
        "blunt discharges": _blunt(rng),
        "triphasic waves": _triphasic(rng),
        "K-complexes": _k_complex(rng),
        "lone slow waves": _slow_wave(rng),
        "periodic slow waves": [
            (0, 1, half := rng.uniform(0.04, 0.11), half * rng.uniform(1, 1.5))
        ],
    }.get(kind) or _spike_and_wave(rng)
    return _complexes(rng, times, at, phases)


def pathology(rng: Generator, kind: str, times: Array, directions: Array) -> Array:
    """Directions × times, with peaks of about 1. Most are negative.

    One whose course does not tell it has a less steep field than a blink, above all if positive.
    """
    field, sign = (
        brain_field(rng),
        1 if rng.random() < (0.7 if "triphasic" in kind else 0.35) else -1,
    )
    share = (0.68 if kind in _ONE_SIDED else 0.58) - 0.12 * (sign < 0) - 0.1 * ("pointed" in kind)
    while not PATHOLOGY[kind] and _is_steep(field, share):
        field = brain_field(rng)
    if PATHOLOGY[kind] and rng.random() < (0.5 if kind == "periodic slow waves" else 0.06):
        field = blink_field(rng)
    parts = _course(rng, kind, times)
    # The phases of a discharge seldom share one field exactly.
    stray = rng.normal(0, rng.uniform(0, 0.12), (len(parts), 1, 3))
    fields = np.array([field(directions + each) for each in stray])
    if kind in ("slow-wave sleep", "burst suppression"):  # these have many sources
        fields[1] = rng.uniform(1, 2.5) * brain_field(rng)(directions)
    return sign * fields.T @ parts / np.abs(field(standard_directions())).max()


def faults(rng: Generator, times: Array, directions: Array) -> Array:
    """Directions × times: pops of one frontal electrode, or movement, which shakes many."""
    if rng.random() < 0.5:
        shaken = rng.normal(size=(len(directions), 2)) * rng.lognormal(0, 0.7, (len(directions), 1))
        return (
            shaken / 2 @ _noise(rng, times, 0.5, rng.uniform(1.5, 6)) * _bursts(rng, times, 0.3, 2)
        )
    electrode = (directions[:, 1] + rng.normal(0, 0.2, len(directions))).argmax()
    phases = [(0.0, 1.0, log_uniform(rng, 0.003, 0.08), log_uniform(rng, 0.03, 0.5))]
    pops = _complexes(rng, times, _lone_times(rng, times[-1]), phases)
    return np.eye(len(directions))[:, [electrode]] * pops


def movement(rng: Generator, times: Array, directions: Array, at: Array) -> Array:
    """Directions × times, with peaks of about 1: a few slow swings around each of the times `at`.

    They shake the ear that one side is referred to, a temple, any patch, one electrode, or all.
    """
    x, side = np.zeros((len(directions), len(times))), rng.choice([-1, 1])
    temple = np.array([[side, rng.uniform(-0.3, 0.8), rng.uniform(-0.6, 0.2)]])
    fields = [
        np.tanh(8 * side * directions[:, 0]) / 2,
        _patches(temple, np.ones(1), rng.uniform(0.3, 0.8), 2)(directions),
        _patches(rng.normal(size=(1, 3)) - [0, 0.5, 0], np.ones(1), 0.5, 2)(directions),
        np.arange(len(directions)) == rng.integers(len(directions)),
        rng.normal(0, 0.3, len(directions)),
    ]
    for kind in rng.choice(len(fields), rng.integers(1, 4), p=[0.3, 0.25, 0.1, 0.25, 0.1]):
        lengths = np.exp(rng.uniform(np.log(0.08), np.log(0.6), len(at)))
        sizes = rng.lognormal(0, 0.5, len(at)) * (rng.random(len(at)) < 0.7)
        envelope = np.exp(-(((times[:, None] - at) / lengths) ** 2).clip(0, 30) / 2) @ sizes
        swings = _noise(rng, times, 0.7, rng.uniform(1.5, 5))[0]
        x += np.outer(fields[kind] * rng.lognormal(0, 0.2, len(directions)), 2 * envelope * swings)
    return x


def loose_electrodes(rng: Generator, times: Array, count: int) -> Array:
    """Electrodes × times: lasting noise in one or two, with peaks of about 1."""
    x = np.zeros((count, len(times)))
    x[rng.integers(count, size=2)] = _noise(rng, times, 0.3, log_uniform(rng, 1, 30))
    return x


def any_field(rng: Generator, directions: Array) -> Array:
    """A value for each direction: any mix of the eyes' field, a slope, patches and chance."""
    parts = [
        blink_field(rng)(directions),
        directions @ rng.normal(0, 0.3, 3),
        _patches(rng.normal(size=(4, 3)), rng.normal(size=4), rng.uniform(0.4, 1), 2)(directions),
        rng.normal(0, 0.3, len(directions)),
    ]
    return rng.random(len(parts)) * (rng.random(len(parts)) < 0.7) @ parts + parts[0] / 4


def background(rng: Generator, times: Array, directions: Array) -> Array:
    """Directions × times: many patches of noise, and the electrodes' own."""
    fields = [_patches(rng.normal(size=(1, 3)), np.ones(1), 0.8, 2)(directions) for _ in range(16)]
    top = log_uniform(rng, 2, 20)
    noise = np.vstack([_noise(rng, times, 0.3, top) for _ in range(8)])
    own = rng.normal(0, log_uniform(rng, 0.01, 0.5), (len(directions), len(times)))
    return np.transpose(fields) @ noise + own
