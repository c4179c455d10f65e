"""Features of components that a reader can check in the plots."""

from dataclasses import dataclass

import numpy as np
import scipy

from megviewer.analysis.spectra import Spectrum
from megviewer.cleaning.classify.classes import RHYTHMS
from megviewer.cleaning.classify.field import Field
from megviewer.cleaning.classify.origin import Place
from megviewer.cleaning.classify.peaks import Peak
from megviewer.methods.cross_spectra import COMB_REACH_BINS
from megviewer.methods.ica import kurtosis
from megviewer.methods.mains_frequency import MAINS, likelier_mains, peak_prominence
from megviewer.methods.pulses import BLINK_BAND, Pulses, find_beats, find_blinks
from megviewer.signals.core.base import Array, Trace
from megviewer.signals.dsp.filters import WHOLE, Band, band_pass

# The background is fitted over the bands that rhythms can have.
_LOWEST_RHYTHM, _HIGHEST_RHYTHM = RHYTHMS["delta"][0], RHYTHMS["gamma"][1]

# The rest are chosen by judgement. The rules' thresholds were set on features measured this way.
SLOW_BELOW, _LOW_BELOW, FAST_ABOVE = 1, 5, 30  # Hz: drift, eye movements, muscle
# A bump this many times the background may be a rhythm. That is enough to hold back a rule for
# artefacts, since doubt must spare the brain; to be named, a rhythm must pass `peaks.py`.
RHYTHM_HEIGHT = 3
SLOPE_BAND = (7, 45)  # Hz; that of MNE's find_bads_muscle
_SLOPE_REACHES = 30  # Hz; a spectrum that ends below this cannot tell muscle from brain
_FEWEST_BINS = 8  # a shorter spectrum has no shape to read

_MAINS_REACH = 1.0  # Hz either side of a harmonic
_MAINS_ABOVE = 25  # Hz; keeps the comb's tooth at 0 Hz out
_MAINS_HARMONICS = (1, 2, 3)  # the tallest of these gives the height

_BELOW_ROLL_OFF = 0.8  # of half the sampling rate, where anti-aliasing filters set in
_BACKGROUND_FLOOR = 1e-4  # of the highest power, so that a notch or stop band cannot tilt the line
_BACKGROUND_FITS, _BACKGROUND_PERCENTILE = 3, 70  # each refit leaves out the bins above this
_PEAK_SMOOTHING, _FLANK_SMOOTHING = 3, 9  # bins
_PEAK_REACH, _PEAK_SHARE = 0.3, 0.15  # a peak holds this share of the power within this log ratio
_PLATEAU_ABOVE = 25  # Hz; a faster peak must also stand above its flanks
_FLANKS = (0.75, 1.25)  # as multiples of its frequency

_EVOKED_SHARE = 0.08  # an average with less of the trials' power is no response, however many
_SHORTEST_TRACE, _LOWEST_RATE = 2, 20  # s and Hz, for pulses and jumps to be sought
_JUMP_RATE = 25  # Hz; at about this rate a jump takes one sample
_PULSE_KURTOSIS = 0.5  # a trace that is nearer to Gaussian is not searched for pulses
_BROAD_BEAT_BAND = (1.0, 20.0)  # Hz; for periodic pulses too broad for the heartbeat's band
REFERENCE_BANDS = {"eog": BLINK_BAND, "ecg": (5.0, 35.0)}  # Hz; where correlations are measured


@dataclass(frozen=True)
class Rhythm:
    """Features of the spectrum."""

    bump: float  # Hz; the bin of the clearest bump above the background, or else the maximum
    peak_height: float  # its power over the background's
    mains: float
    mains_height: float
    mains_share: float
    slow_share: float  # below SLOW_BELOW
    low_share: float  # below _LOW_BELOW
    fast_share: float  # above FAST_ABOVE
    slope: float = np.nan  # of log power on log frequency, within SLOPE_BAND
    peak: float = np.nan  # Hz; the bump's frequency, no finer than it is known


@dataclass(frozen=True)
class Shape:
    """Features of the trace."""

    kurtosis: float
    blinks: Pulses
    beats: Pulses
    steps: float  # kurtosis of the slope: high where the trace jumps between levels
    eog: tuple[float, str] = (np.nan, "")  # the best correlation, and its channel
    ecg: tuple[float, str] = (np.nan, "")
    evoked: tuple[float, str] = (0.0, "")  # power of an average, over chance; and its event


@dataclass(frozen=True)
class MapFeatures:
    """Features of the map."""

    n_channels: int
    peak_channel: str
    focus: float  # the peak channel's share of the power
    front: float | None = None  # the share near the eyes
    peak_front: float | None = None
    sided: bool = False  # opposite signs at the two temples
    place: Place | None = None
    field: Field | None = None  # for scalp EEG


@dataclass(frozen=True)
class Features:
    rhythm: Rhythm
    shape: Shape
    map: MapFeatures
    peak: Peak | None = None  # one that passed the test for a rhythm


def _slope(freqs: Array, power: Array, passed: Band) -> float:
    """Of log power on log Hz, with a power for each frequency."""
    bottom = max(SLOPE_BAND[0], passed[0] or 0)
    top = min(SLOPE_BAND[1], _BELOW_ROLL_OFF * freqs[-1], passed[1] or np.inf)
    band = (freqs >= bottom) & (freqs <= top)
    if top / bottom < _SLOPE_REACHES / SLOPE_BAND[0] or band.sum() < _FEWEST_BINS:
        return np.nan
    return float(np.polyfit(np.log(freqs[band]), np.log(power[band] + 1e-300), 1)[0])


def rhythm_of(spectrum: Spectrum, row: int, passed: Band = WHOLE) -> Rhythm:
    """`passed` is the band of the fit's own filter, whose flanks are no slope of the component."""
    freqs, power = spectrum.freqs, spectrum.power[row].astype(float)
    total = max(power.sum(), 1e-300)
    if len(freqs) < _FEWEST_BINS:
        return Rhythm(float(freqs[power.argmax()]), 1, 0, 0, 0, 0, 0, 0)
    reach = max(_MAINS_REACH, COMB_REACH_BINS * freqs[1])
    shares, heights = {}, {}
    for f in MAINS:
        comb = np.abs((freqs + f / 2) % f - f / 2) <= reach
        shares[f] = power[comb & (freqs > _MAINS_ABOVE)].sum() / total
        heights[f] = max(float(peak_prominence(freqs, power, k * f)) for k in _MAINS_HARMONICS)
    mains = likelier_mains({f: shares[f] * heights[f] for f in MAINS})

    # The background is a line through the log-log spectrum, fitted to its lower half.
    band = (freqs >= _LOWEST_RHYTHM) & (freqs <= min(_HIGHEST_RHYTHM, _BELOW_ROLL_OFF * freqs[-1]))
    peak, height = float(freqs[power.argmax()]), 1.0
    if band.sum() >= _FEWEST_BINS:
        smooth = scipy.ndimage.uniform_filter1d(power, _PEAK_SMOOTHING)[band]
        x, y = np.log(freqs[band]), np.log(smooth + _BACKGROUND_FLOOR * smooth.max() + 1e-300)
        keep = np.ones(len(x), bool)
        for _ in range(_BACKGROUND_FITS):
            line = np.polyval(np.polyfit(x[keep], y[keep], 1, w=freqs[band][keep] ** -0.5), x)
            keep = y - line <= np.percentile(y - line, _BACKGROUND_PERCENTILE)
        best = int((smooth - np.exp(line)).argmax())
        near = np.abs(x - x[best]) < _PEAK_REACH
        if smooth[near].sum() > _PEAK_SHARE * total:
            peak = float(freqs[band][near][power[band][near].argmax()])
            height = float(np.exp(y - line)[best])
        if peak > _PLATEAU_ABOVE:  # muscle is a plateau up here; a rhythm falls away on both sides
            broad = scipy.ndimage.uniform_filter1d(power, _FLANK_SMOOTHING)
            flanks = np.interp(np.multiply(_FLANKS, peak), freqs, broad)
            height = min(height, float(smooth[best] / max(flanks.max(), 1e-300)))
    parts = freqs < SLOW_BELOW, freqs < _LOW_BELOW, freqs > FAST_ABOVE
    slow, low, fast = (power[part].sum() / total for part in parts)
    hum = mains, heights[mains], shares[mains]
    return Rhythm(peak, height, *hum, slow, low, fast, _slope(freqs, power, passed))


def _best_correlation(trace: Trace, references: dict[str, Trace]) -> tuple[float, str]:
    found = []
    for name, other in references.items():
        norms = float(np.linalg.norm(trace) * np.linalg.norm(other))
        found.append((abs(float(trace @ other)) / max(norms, 1e-300), name))
    return max(found, default=(np.nan, ""))


def _repeatability(trace: Array, trials: dict[str, Array]) -> tuple[float, str]:
    """The best event's evoked power over chance. Each has trials × lags of sample numbers."""
    found = []
    for name, index in trials.items():
        epochs = trace[index] - trace.mean()
        share = (epochs.mean(axis=0) ** 2).mean() / max((epochs**2).mean(), 1e-300)
        found.append((float(share * len(index)) if share > _EVOKED_SHARE else 0.0, name))
    return max(found, default=(0.0, ""))


def shape_of(
    trace: Array, sfreq: float, references: dict[str, dict[str, Array]], trials: dict[str, Array]
) -> Shape:
    """`references` holds band-passed EOG and ECG traces; `trials`, trials × sample numbers."""
    peaked = float(kurtosis(trace[None])[0])
    blinks = beats = Pulses(np.zeros(0, int))
    steps = 0.0
    if len(trace) > _SHORTEST_TRACE * sfreq and sfreq > _LOWEST_RATE:
        stride = max(int(sfreq / _JUMP_RATE), 1)
        coarse = trace[: len(trace) // stride * stride].reshape(-1, stride).mean(axis=1)
        steps = float(kurtosis(np.diff(coarse)[None])[0])
        if max(peaked, steps, float(kurtosis(np.diff(trace)[None])[0])) > _PULSE_KURTOSIS:
            blinks, beats = find_blinks(trace, sfreq), find_beats(trace, sfreq)
            if not beats.are_periodic:
                slower = find_beats(trace, sfreq, _BROAD_BEAT_BAND)
                beats = slower if slower.are_periodic else beats
    eog, ecg = (
        _best_correlation(band_pass(trace, sfreq, band), references[kind])
        if references.get(kind)
        else (np.nan, "")
        for kind, band in REFERENCE_BANDS.items()
    )
    return Shape(peaked, blinks, beats, steps, eog, ecg, _repeatability(trace, trials))
