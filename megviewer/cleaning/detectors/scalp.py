"""EEG as the search for eye movements reads it: at standard sites, so one model serves any cap.

Model inputs: to change a number here, train the models of eye movements again.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from megviewer.cleaning.classify.electrodes import TEN_TWENTY, Electrodes
from megviewer.cleaning.detectors.context import DetectorContext, thinned_traces
from megviewer.cleaning.detectors.eye_events import Words
from megviewer.cleaning.detectors.waves import (
    AROUND,
    STEP,
    Lead,
    Waves,
    amounts_in,
    in_ticks,
    noise_of,
)
from megviewer.methods.pulses import BLINK_BAND
from megviewer.signals.core.base import Array, Signal, Trace
from megviewer.signals.dsp.filters import Band, within_rate
from megviewer.signals.removal.spatial import Mixed
from megviewer.task import Task

# Pairs of left and right, and then the midline. Each is read less the back of the head.
SITES = ("Fp1", "Fp2", "F7", "F8", "F3", "F4", "T7", "T8", "C3", "C4", "Fz", "Cz", "Oz")
_BACK = ("P7", "P3", "Pz", "P4", "P8", "O1", "O2")
_FAR = 0.4  # head radii
_RARE = 0.01  # of the time, which the peaks of even a few blinks fill


def mean_of(*sites: str) -> Array:
    """A weight for each of SITES."""
    return np.isin(SITES, sites) / len(sites)


@lru_cache(2)
def site_weights(electrodes: Electrodes) -> Array:
    """SITES × channels."""
    return electrodes.at_sites(SITES) - electrodes.at_sites(_BACK).mean(axis=0)


@dataclass(frozen=True, eq=False)
class Scalp:
    """Some EEG, and what is known of it."""

    signal: Signal
    electrodes: Electrodes | None
    eog: Signal | None = None

    def words(self, own: Words) -> Words:
        """For reasons. They name the cap only if it is small, and an EOG only if there is one."""
        words = {**own, "background": ("", "large brain waves around it")}
        if self.electrodes is not None and len(self.electrodes.names) < len(TEN_TWENTY):
            words["cap"] = "", "too few electrodes show its field"
        return words if self.eog is not None else {**words, "eog": ("", "")}

    def traces(self, weights: Array, band: Band, task: Task) -> Array:
        """Traces × ticks, from traces × channels."""
        return in_ticks(self.combined(weights), band, task)

    def combined(self, weights: Array) -> Signal:
        return Mixed(self.signal, np.atleast_2d(weights))

    def peak_sizes(self, task: Task) -> tuple[Array, Array]:
        """For each channel: the size of its largest slow waves, and of its lone, one-sided ones.

        Movement may be larger than blinks, but it comes in bursts and swings both ways.
        """
        stride = max(int(self.signal.sfreq / BLINK_BAND[1] / 2), 1)
        x = thinned_traces(self.signal, within_rate(BLINK_BAND, self.signal.sfreq), stride, task)
        x -= np.median(x, axis=0) * (len(x) > 2)
        two_cycles = max(round(2 * self.signal.sfreq / stride / BLINK_BAND[0]), 1)
        around = scipy.ndimage.uniform_filter1d(np.abs(x), two_cycles)
        lone = x * (x / np.maximum(around, np.abs(x) / two_cycles + 1e-300)) ** 2
        ends = np.quantile(lone, [_RARE / 2, 1 - _RARE / 2], axis=1)
        return np.quantile(np.abs(x), 1 - _RARE, axis=1), np.abs(ends.sum(axis=0))

    def eog_traces(self, band: Band, task: Task) -> Array | None:
        """Traces × ticks: each EOG channel, and the difference of each two."""
        if self.eog is None:
            return None
        x = in_ticks(self.eog, band, task)
        first, second = np.triu_indices(len(x), 1)
        return np.r_[x, x[first] - x[second]]


def scalp_of(context: DetectorContext) -> Scalp | None:
    """None without EEG. Without positions, its signal holds only the good EEG channels."""
    is_eeg, eog = context.is_good & (context.types == "eeg"), context.references.get("eog")
    if context.electrodes is not None:
        return Scalp(context.signal, context.electrodes, eog)
    return (
        Scalp(Mixed(context.signal, np.eye(len(is_eeg))[is_eeg]), None, eog)
        if is_eeg.any()
        else None
    )


def paired(amounts: Array) -> tuple[Array, Array]:
    """From waves × SITES, for each pair: its sum, and left less right."""
    left, right = amounts[:, :-3:2], amounts[:, 1:-3:2]
    return left + right, left - right


def is_bare(electrodes: Electrodes, sites: tuple[str, ...] = ("Fp1", "Fp2")) -> bool:
    """Whether no electrode is near any of the sites."""
    return bool(electrodes.gaps(sites).min() > _FAR)


def coverage(electrodes: Electrodes, count: int) -> Array:
    """Waves × numbers: how far the sites are from an electrode, which tells what to trust."""
    gaps = electrodes.gaps(SITES)
    pairs = np.sort(gaps[:-3].reshape(-1, 2))
    return np.tile(np.r_[pairs[:3].ravel(), pairs[-1, 0], gaps[-3:]], (count, 1))


def standing_out(trace: Trace, waves: Waves) -> Array:
    """For each wave, another trace's size during it over that trace's noise, as a logarithm."""
    return np.log1p(trace[waves.core].std(axis=1) / noise_of(trace, STEP)[waves.ticks])


def unrest(traces: Array, waves: Waves) -> Array:
    """Waves × numbers: each trace's usual and largest size around a wave, over the wave's height.

    Among a patient's large waves of many fields, one will have the eyes' field by chance.
    """
    usual = [noise_of(trace, STEP)[waves.ticks] for trace in traces]
    largest = scipy.ndimage.maximum_filter1d(np.abs(traces), AROUND)[:, waves.ticks]
    return np.log(np.r_[np.r_[usual, largest] / np.abs(waves.heights), largest / usual].T + 1e-9)


def in_eog(eog: Array | None, lead: Lead, waves: Waves, amounts_in_eeg: Array) -> Array:
    """Waves × 4: 1, how much larger and plainer each is in the EOG, and how alike they run.

    Brain waves reach the EOG too, but are smaller there. Without an EOG all numbers are 0.
    """
    if eog is None:
        return np.zeros((len(waves.ticks), 4))
    amounts, rest = amounts_in(eog, lead, waves)
    alike = amounts**2 / (amounts**2 + rest + 1e-300)
    plain = np.array([standing_out(trace, waves) for trace in eog]).T
    best = np.arange(len(amounts)), (plain * alike).argmax(axis=1)
    larger = np.log1p(np.abs(amounts[best]) / np.abs(amounts_in_eeg).max(axis=1))
    plainer = plain[best] - standing_out(lead.narrow, waves)
    return np.c_[np.ones(len(larger)), larger, plainer, alike[best]]
