"""Features of components that a reader can check in the plots."""

from dataclasses import dataclass

import numpy as np
import scipy

from megviewer.analysis.spectra import Spectrum
from megviewer.cleaning.origin import Place
from megviewer.methods.cross_spectra import MAINS, peak_prominence
from megviewer.methods.ica import kurtosis
from megviewer.methods.pulses import Pulses, find_beats, find_blinks
from megviewer.signals.base import Array
from megviewer.signals.filters import band_pass


@dataclass(frozen=True)
class Rhythm:
    """Features of the spectrum."""

    peak: float  # Hz; the clearest bump above the background, or else the maximum
    peak_height: float  # its power over the background's
    mains: float
    mains_height: float
    mains_share: float
    slow_share: float  # below 1 Hz
    low_share: float  # below 5 Hz
    fast_share: float  # above 30 Hz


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


@dataclass(frozen=True)
class Features:
    rhythm: Rhythm
    shape: Shape
    map: MapFeatures


def rhythm_of(spectrum: Spectrum, row: int) -> Rhythm:
    freqs, power = spectrum.freqs, spectrum.power[row].astype(float)
    total = max(power.sum(), 1e-300)
    if len(freqs) < 8:
        return Rhythm(float(freqs[power.argmax()]), 1, 0, 0, 0, 0, 0, 0)
    step = freqs[1]
    combs = [np.abs((freqs + f / 2) % f - f / 2) <= max(1.0, 1.5 * step) for f in MAINS]
    shares = [power[comb & (freqs > 25)].sum() / total for comb in combs]
    heights = [max(float(peak_prominence(freqs, power, k * f)) for k in (1, 2, 3)) for f in MAINS]
    mains = int(np.argmax(np.multiply(shares, heights)))
    # The background is a line through the log-log spectrum, fitted to its lower half.
    band = (freqs >= 1) & (freqs <= min(90, 0.8 * freqs[-1]))
    peak, height = float(freqs[power.argmax()]), 1.0
    if band.sum() >= 8:
        smooth = scipy.ndimage.uniform_filter1d(power, 3)[band]
        x, y = np.log(freqs[band]), np.log(smooth + 1e-4 * smooth.max() + 1e-300)
        keep = np.ones(len(x), bool)
        for _ in range(3):
            line = np.polyval(np.polyfit(x[keep], y[keep], 1, w=freqs[band][keep] ** -0.5), x)
            keep = y - line <= np.percentile(y - line, 70)
        best = int((smooth - np.exp(line)).argmax())
        near = np.abs(x - x[best]) < 0.3
        if smooth[near].sum() > 0.15 * total:
            peak, height = (
                float(freqs[band][near][power[band][near].argmax()]),
                float(np.exp(y - line)[best]),
            )
        if peak > 25:  # muscle is a plateau up here; a rhythm falls away on both sides
            flanks = np.interp(
                [0.75 * peak, 1.25 * peak], freqs, scipy.ndimage.uniform_filter1d(power, 9)
            )
            height = min(height, float(smooth[best] / max(flanks.max(), 1e-300)))
    slow, low, fast = (power[part].sum() / total for part in (freqs < 1, freqs < 5, freqs > 30))
    return Rhythm(peak, height, MAINS[mains], heights[mains], shares[mains], slow, low, fast)


def _best_correlation(trace: Array, references: dict[str, Array]) -> tuple[float, str]:
    found = [
        (
            abs(float(trace @ other))
            / max(float(np.linalg.norm(trace) * np.linalg.norm(other)), 1e-300),
            name,
        )
        for name, other in references.items()
    ]
    return max(found, default=(np.nan, ""))


def _repeatability(trace: Array, trials: dict[str, Array]) -> tuple[float, str]:
    found = []
    for name, index in trials.items():
        cut = trace[index] - trace.mean()
        share = (cut.mean(axis=0) ** 2).mean() / max((cut**2).mean(), 1e-300)
        found.append((float(share * len(index)) if share > 0.08 else 0.0, name))
    return max(found, default=(0.0, ""))


REFERENCE_BANDS = {"eog": (1.0, 10.0), "ecg": (5.0, 35.0)}


def shape_of(
    trace: Array, sfreq: float, references: dict[str, dict[str, Array]], trials: dict[str, Array]
) -> Shape:
    """`references` holds band-passed EOG and ECG traces; `trials`, each event's samples."""
    peaked = float(kurtosis(trace[None])[0])
    blinks = beats = Pulses(np.zeros(0, int))
    steps = 0.0
    if len(trace) > 2 * sfreq > 40:
        stride = max(int(sfreq / 25), 1)
        coarse = trace[: len(trace) // stride * stride].reshape(-1, stride).mean(axis=1)
        steps = float(kurtosis(np.diff(coarse)[None])[0])
        if max(peaked, steps, float(kurtosis(np.diff(trace)[None])[0])) > 0.5:
            blinks, beats = find_blinks(trace, sfreq), find_beats(trace, sfreq)
            if not beats.are_periodic:
                slower = find_beats(trace, sfreq, (1.0, 20.0))
                beats = slower if slower.are_periodic else beats
    eog, ecg = (
        _best_correlation(band_pass(trace, sfreq, band), references[kind])
        if references.get(kind)
        else (np.nan, "")
        for kind, band in REFERENCE_BANDS.items()
    )
    return Shape(peaked, blinks, beats, steps, eog, ecg, _repeatability(trace, trials))
