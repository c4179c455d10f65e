"""Each component's rhythm, tested on a trace whose spectrum its fit has not shaped."""

import numpy as np

from megviewer.analysis.frequency import frequency_within
from megviewer.analysis.spectra import Spectrum
from megviewer.cleaning.classify.classes import RHYTHMS
from megviewer.cleaning.classify.peaks import Peak, band_of, periodograms
from megviewer.signals.core.base import Array
from megviewer.task import Task
from megviewer.workspace.decomposition.model import DecompositionModel

_ROWS_AT_ONCE = 8  # Limit: memory
_BUMP_REACH = 0.1  # of its frequency; chosen by judgement


def _without_delays(parts: DecompositionModel, spectrum: Spectrum) -> Array:
    """Components × channels: each filter's mixture at its component's strongest frequency.

    With delays a filter can make a narrow peak out of white noise; a mixture of channels cannot.
    """
    delays = np.array(parts.fit.delays)
    scale = parts.fit.scale[:: len(delays)]
    cycles = spectrum.freqs[spectrum.power.argmax(axis=1)] / parts.state.signal.sfreq
    turns = np.exp(-2j * np.pi * np.outer(cycles, delays))
    by_delay = parts.filters.reshape(len(parts), -1, len(delays))
    gains = np.einsum("kcd,kd->kc", by_delay, turns) * scale
    # Turned to the phase at which the real part is largest.
    phases = np.angle((gains**2).sum(axis=1, keepdims=True)) / 2
    return (gains * np.exp(-1j * phases)).real / scale


def peaks_of(
    parts: DecompositionModel,
    good_segments: Array,
    segments: list[Array],
    spectrum: Spectrum,
    task: Task,
) -> list[Peak | None]:
    """`segments` are components × samples for each good segment, and `spectrum` is theirs."""
    low, high = parts.band
    band = (low and min(low, RHYTHMS["delta"][0]), None)
    if parts.has_delays or band != (low, high):
        filters = _without_delays(parts, spectrum) if parts.has_delays else parts.filters
        signal = parts.mixed(filters, band)
        segments = [signal.load(task, a, b, np.float32) for a, b in good_segments.tolist()]
    state = parts.state
    lowest = max(state.passband()[0], state.recording.info["highpass"] or 0)
    dimensions = min(parts.fit.n_pcs, len(parts.rows))
    sfreq, peaks = state.signal.sfreq, list[Peak | None]()
    for at in range(0, len(parts), _ROWS_AT_ONCE):
        block = [x[at : at + _ROWS_AT_ONCE].astype(float) for x in segments]
        for k, periodogram in enumerate(periodograms(block, sfreq), at):
            if (found := band_of(periodogram, spectrum, k, lowest, dimensions)) is None:
                peaks.append(None)
                continue
            frequency = frequency_within([x[k] for x in segments], sfreq, found.low, found.high)
            peaks.append(Peak(frequency, found.height))
    return peaks


def reported_peak(
    trace: list[Array], sfreq: float, spectrum: Spectrum, bump: float, rhythm: Peak | None
) -> float:
    """In Hz, for tables: where the highest bin's peak truly lies. A rhythm's is not given twice."""
    step = float(spectrum.freqs[min(1, len(spectrum.freqs) - 1)])
    if rhythm and abs(rhythm.frequency.hertz - bump) <= step + rhythm.frequency.margin:
        return rhythm.frequency.rounded
    reach = max(step, _BUMP_REACH * bump)
    return frequency_within(trace, sfreq, bump - reach, bump + reach).rounded
