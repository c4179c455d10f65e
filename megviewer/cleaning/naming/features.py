"""What a component's spectrum and time course say of it.

Model inputs: to change a number here, train the model of components again.
"""

from dataclasses import dataclass

import numpy as np

from megviewer.analysis.spectra import Spectrum
from megviewer.cleaning.classify.classes import RHYTHMS
from megviewer.cleaning.classify.peaks import AT_MAINS, Peak
from megviewer.cleaning.naming.held import Held
from megviewer.cleaning.naming.topography import UNKNOWN, Field
from megviewer.methods.cross_spectra import COMB_REACH_BINS, WINDOW_SECONDS
from megviewer.methods.ica import kurtosis
from megviewer.methods.mains_frequency import MAINS
from megviewer.methods.pulses import Pulses, robust_sd
from megviewer.signals.core.base import Array, Trace
from megviewer.signals.dsp.filters import WHOLE, Band

SLOW_BELOW, FAST_ABOVE, _HIGHEST = min(RHYTHMS["delta"]), *RHYTHMS["gamma"]
_EDGES = SLOW_BELOW * np.sqrt(2) ** np.arange(2 * np.log2(_HIGHEST) + 1)  # half octaves, in Hz
_SLOPE_BANDS = (
    (SLOW_BELOW, max(RHYTHMS["theta"])),
    (min(RHYTHMS["alpha"]), min(MAINS)),
    (min(RHYTHMS["beta"]), _HIGHEST),
)
_SHORTEST_LAG = 0.01  # s; the waveform is read at lags that double from this, up to a second
_LAGS = _SHORTEST_LAG * 2 ** np.arange(-np.log2(_SHORTEST_LAG))
_STANDS_OUT = 4  # Threshold: robust SDs
_TINY = np.finfo(float).tiny
_NO_PULSES = Pulses(np.zeros(0, int))


@dataclass(frozen=True)
class Rhythm:
    """Features of the spectrum. Shares are of the whole power."""

    bump: float  # Hz; the bin that stands highest above the background
    mains: float
    mains_share: float  # what stands above the neighbouring frequencies
    slow_share: float
    fast_share: float
    outline: Array  # for the model: levels, slopes and the bump, without the mains
    peak: float = np.nan  # Hz; the bump's frequency, no finer than it is known

    @property
    def has_slope(self) -> bool:
        """Whether the filters have left enough to tell a falling spectrum from a level one."""
        return not np.isnan(self.outline[len(_EDGES)])


@dataclass(frozen=True)
class Shape:
    """Features of the trace."""

    kurtosis: float
    height: float  # of its largest waves, in robust SDs
    outline: Array  # for the model: how peaked it is, and the mean of those waves
    blinks: Pulses = _NO_PULSES  # these two are only times to average on
    beats: Pulses = _NO_PULSES
    eog: tuple[float, str] = (np.nan, "")  # the best correlation, and its channel
    ecg: tuple[float, str] = (np.nan, "")
    evoked: tuple[float, str] = (0.0, "")  # power of an average, over chance; and its event

    @property
    def may_pulse(self) -> bool:
        """Whether its largest waves stand out more than those of noise do."""
        return self.height > _STANDS_OUT


@dataclass(frozen=True)
class Features:
    rhythm: Rhythm
    shape: Shape
    field: Field
    peak: Peak | None = None  # one that passed the test for a rhythm
    eyes: Held = Held()
    heart: Held = Held()

    @property
    def vector(self) -> Array:
        """What the model sees."""
        found = np.hstack([self.rhythm.outline, self.shape.outline, *self.field.source])
        return np.nan_to_num(found, nan=UNKNOWN)


def _without_mains(freqs: Array, power: Array, mains: float) -> Array:
    """The power at each frequency, with a straight line across each harmonic."""
    reach = max(AT_MAINS, COMB_REACH_BINS * (freqs[1] - freqs[0]))
    kept = (np.abs((freqs + mains / 2) % mains - mains / 2) > reach) | (freqs < mains / 2)
    return np.interp(freqs, freqs[kept], power[kept])


def _line(freqs: Array, levels: Array) -> tuple[float, float]:
    """Slope and intercept of levels on log10 Hz. Each octave counts alike."""
    x, weights = np.log10(freqs), 1 / freqs / (1 / freqs).sum()
    apart = x - weights @ x
    slope = weights @ (apart * levels) / (weights @ apart**2)
    return slope, weights @ levels - slope * (weights @ x)


def _spectral_outline(freqs: Array, power: Array, bump: float, height: float) -> Array:
    """From the bins that the filters passed. Levels are in bels about their median."""
    bands = np.searchsorted(_EDGES, freqs, "right") - 1
    sums, counts = (np.bincount(bands, each, len(_EDGES))[:-1] for each in (power, None))
    levels = np.log10(np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0))
    if counts.any():
        levels -= np.nanmedian(levels)
    slopes = []
    for low, high in _SLOPE_BANDS:
        within = (low <= freqs) & (freqs <= high)
        is_wide = within.any() and freqs[within][-1] > 2 * freqs[within][0]  # an octave
        slopes.append(_line(freqs[within], np.log10(power[within]))[0] if is_wide else np.nan)
    top = power.max() / power.sum() if len(power) else np.nan
    return np.r_[levels, slopes, np.log(max(bump, SLOW_BELOW)), height, top].clip(UNKNOWN, -UNKNOWN)


def rhythm_of(spectrum: Spectrum, row: int, passed: Band = WHOLE) -> Rhythm:
    """`passed` is the band of the filters, whose flanks are no slope of the component."""
    freqs, power = spectrum.freqs, spectrum.power[row].astype(float)
    power = np.maximum(power / (power.sum() or 1), _TINY)
    mains, rest, smooth = MAINS[0], power, power
    if len(freqs) > 1:
        without = {each: _without_mains(freqs, power, each) for each in MAINS}
        mains = min(without, key=lambda each: without[each].sum())
        rest, smooth = without[mains], _without_mains(freqs, without[min(MAINS)], max(MAINS))
    band = (freqs >= max(passed[0] or 0, SLOW_BELOW)) & (freqs < min(passed[1] or np.inf, _HIGHEST))
    background = np.full(len(freqs), power.mean())
    if band.sum() > 1:
        # A stop band that no header tells of must not tilt the line.
        floor = smooth[band].max() * 10**UNKNOWN
        slope, level = _line(freqs[band], np.log10(smooth[band] + floor))
        background = 10 ** (level + slope * np.log10(freqs.clip(*freqs[band][[0, -1]])))
    own = (smooth - background).argmax()
    height = np.log10(smooth[own] / background[own])
    return Rhythm(
        float(freqs[(power - background).argmax()]),
        mains,
        max(float((power - rest).sum()), 0),
        float(power[freqs < SLOW_BELOW].sum()),
        float(rest[freqs > FAST_ABOVE].sum()),
        _spectral_outline(freqs[band], smooth[band], freqs[own], height),
    )


def shape_of(trace: Trace, sfreq: float) -> Shape:
    """Its waves are the largest of each two seconds, and the larger count for more."""
    x = (trace - trace.mean()) / (trace.std() or 1)
    peaked, size = float(kurtosis(x[None])[0]) if x.any() else 0.0, round(WINDOW_SECONDS * sfreq)
    is_usable = x.any() and size > len(_LAGS) and len(x) >= 2 * size
    blocks = x[: len(x) // size * size].reshape(-1, size) if is_usable else x[:0]
    if not blocks.any():
        return Shape(peaked, np.nan, np.full(_COURSE_FEATURES, np.nan))
    peaks = np.abs(blocks).argmax(axis=1) + size * np.arange(len(blocks))
    heights = x[peaks]
    weights = heights**4 / (heights**4).sum()
    at = (peaks[:, None] + sfreq * np.r_[-_LAGS, _LAGS]).clip(0, len(x) - 1)
    below, part = np.divmod(at, 1)
    waves = (1 - part) * x[below.astype(int)] + part * x[np.ceil(at).astype(int)]
    waves /= np.where(heights, heights, 1)[:, None]
    wave, height = weights @ waves, float(weights @ np.abs(heights)) / robust_sd(x)
    # A jump takes one step at any rate, once what is faster than beta has been averaged away.
    stride = max(int(sfreq / FAST_ABOVE), 1)
    coarse = x[: len(x) // stride * stride].reshape(-1, stride).mean(axis=1)
    tails = [peaked, *(kurtosis(np.diff(each)[None])[0] for each in (coarse, x))]
    outline = [
        *np.arcsinh([*tails, abs((x * x) @ x) / len(x), height]),
        abs(weights @ np.sign(heights)),  # whether they point the same way
        -np.log(weights @ weights),  # how many they are
        1 / (weights @ weights) / len(weights),  # and how steadily they come
        wave @ wave / (weights @ (waves**2).sum(axis=1) or 1),  # how alike
        *wave.clip(-1, 1),
    ]
    return Shape(peaked, height, np.array(outline))


_COURSE_FEATURES = 9 + 2 * len(_LAGS)


def best_correlation(trace: Trace, references: dict[str, Trace]) -> tuple[float, str]:
    found = []
    for name, other in references.items():
        norms = float(np.linalg.norm(trace) * np.linalg.norm(other))
        found.append((abs(float(trace @ other)) / max(norms, _TINY), name))
    return max(found, default=(np.nan, ""))


def repeatability(trace: Trace, trials: dict[str, Array], least: float) -> tuple[float, str]:
    """The best event's evoked power over chance. Each has trials × lags of sample numbers.

    An average with under `least` of the trials' power is no response, however many they are.
    """
    found = []
    for name, index in trials.items():
        epochs = trace[index] - trace.mean()
        share = (epochs.mean(axis=0) ** 2).mean() / max((epochs**2).mean(), _TINY)
        found.append((float(share * len(index)) if share > least else 0.0, name))
    return max(found, default=(0.0, ""))
