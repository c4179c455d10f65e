"""Pictures of a recording's worst ten seconds: before cleaning, after it, and what was removed."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy
from matplotlib.figure import Figure

from benchmarks.cleaners import Cleaned
from simulations import real_eeg
from simulations.people import RealRecording

_SECONDS, _MOST_CHANNELS = 10, 24


def _worst_moment(recording: RealRecording, raw: Any, cleaned: Cleaned, measure: str) -> int:
    sfreq, (before, after, _) = raw.info["sfreq"], cleaned
    if measure == "blink":
        peaks = real_eeg.blinks_of(recording, raw)
        return peaks[np.abs(real_eeg.forehead(raw, after).mean(axis=0)[peaks]).argmax()]
    if measure == "mains":
        size = (real_eeg.band(after, sfreq, 48, 62) ** 2).mean(axis=0)
    else:
        size = (real_eeg.band(real_eeg.below(before - after, sfreq, 15), sfreq, 1, None) ** 2).mean(
            axis=0
        )
    if measure == "between":
        size *= real_eeg.is_between_blinks(raw, before)
    return int(scipy.ndimage.uniform_filter1d(size, round(sfreq)).argmax())


def draw(recording: RealRecording, raw: Any, cleaned: Cleaned, measure: str, folder: Path) -> None:
    """Mains is shown only where it is the measure, since it would hide all else."""
    sfreq, names = raw.info["sfreq"], raw.copy().pick("eeg").ch_names
    size = min(round(_SECONDS * sfreq), raw.n_times)
    start = np.clip(
        _worst_moment(recording, raw, cleaned, measure) - size // 2, 0, raw.n_times - size
    )
    rows, times = slice(None, None, -(-len(names) // _MOST_CHANNELS)), slice(start, start + size)
    both = np.array([x[rows] for x in cleaned[:2]])
    both = both if measure == "mains" else real_eeg.below(both, sfreq, 30)
    before, after = real_eeg.band(both, sfreq, 0.5, None)[..., times]
    step = 8 * np.median(after.std(axis=1))
    levels = -step * np.arange(len(before))
    figure = Figure((18, 9), layout="constrained")
    figure.suptitle(f"{recording.name}, by {measure}; {step * 1e6:.0f} µV from row to row")
    panels = {"before": before, "after": after, "removed": before - after}
    axes = figure.subplots(1, len(panels), sharey=True)
    for ax, (title, x) in zip(axes, panels.items(), strict=True):
        ax.plot(raw.times[times], x.T + levels, "k", linewidth=0.5)
        ax.set(title=title, xlabel="s", ylim=(levels[-1] - step, 2 * step), xmargin=0)
    axes[0].set_yticks(levels, names[rows])
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{measure}-{recording.name}.png", dpi=90)
