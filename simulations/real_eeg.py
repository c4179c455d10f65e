"""Sources to plant in real EEG, and measures of what cleaning takes and leaves.

Unless said otherwise, arrays are EEG channels × samples, in volts.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy

import megviewer
from megviewer.signals.core.base import Array
from simulations.people import RealRecording

# Model-labelled: those with plain blinks, and the lowest peak that counts as one.
BLINKS = {
    "LRDA_sample4": -100e-6, "S001R01": 100e-6, "S001R03": 100e-6, "S002R01": 100e-6,
    "eeglab_data": 100e-6, "eye-state": 60e-6,
}  # fmt: skip
_CHAINS = ("fp1 f7 t3 t5 o1", "fp2 f8 t4 t6 o2", "fp1 f3 c3 p3 o1", "fp2 f4 c4 p4 o2", "fz cz pz")

# The first of these that a cap has reads its blinks: a left and a right site.
_FOREHEAD = (
    ("fp1", "fp2"), ("fpz", "fpz"), ("af7", "af8"), ("af3", "af4"), ("fz", "fz"), ("f7", "f8"),
)  # fmt: skip
_BACK = {"p3", "pz", "p4", "p7", "p8", "t5", "t6", "o1", "o2", "tp9", "tp10"}
_FEWEST_BLINKS = 7


def opened(path: Path) -> Any:
    options = {"sfreq": 128, "unit": "uV"} if path.suffix == ".csv" else {}
    return megviewer.open(path, **options).to_mne().load_data()


def band(x: Array, sfreq: float, low: float, high: float | None) -> Array:
    edges, kind = ((low, high), "band") if high and high < sfreq / 2 else (low, "high")
    return scipy.signal.sosfiltfilt(scipy.signal.butter(4, edges, kind, fs=sfreq, output="sos"), x)


def inner(x: Array, sfreq: float, low: float, high: float) -> Array:
    """Without the first and last 3 s, where strong mains sets the measure's own filter ringing."""
    return band(x, sfreq, low, high)[..., round(3 * sfreq) : -round(3 * sfreq)]


def _sites(raw: Any) -> list[str]:
    names = raw.copy().pick("eeg").ch_names
    return [name.lower().removeprefix("eeg ").strip(".") for name in names]


def _row(raw: Any, *wanted: str) -> int:
    return next(_sites(raw).index(site) for site in wanted if site in _sites(raw))


def without_glitches(x: Array) -> Array:
    """They would be all that a measure sees."""
    smooth = scipy.ndimage.median_filter(x, (1, 5))
    is_glitch = scipy.ndimage.binary_dilation((np.abs(x - smooth) > 1e-3).any(axis=0))
    return np.where(is_glitch, smooth, x) if is_glitch.mean() < 0.01 else x


def blink_windows(raw: Any, least: float) -> Array:
    sfreq, x = raw.info["sfreq"], without_glitches(raw.get_data("eeg"))
    trace, half = band(x[_row(raw, "fp1", "fpz", "af3")], sfreq, 1, 10), round(sfreq / 4)
    peaks = scipy.signal.find_peaks(trace / least, 1, distance=half)[0]
    return peaks[(peaks > half) & (peaks < len(trace) - half), None] + np.arange(-half, half + 1)


def blink_left(raw: Any, before: Array, after: Array, least: float) -> float:
    """The mean blink at Fp1, 1–10 Hz, from peak to peak."""
    row, windows = _row(raw, "fp1", "fpz", "af3"), blink_windows(raw, least)
    old, new = (
        np.ptp(band(x[row], raw.info["sfreq"], 1, 10)[windows].mean(0)) for x in (before, after)
    )
    return float(new / old)


def forehead(raw: Any, x: Array) -> Array:
    """Left and right forehead less the back of the head, at 1–10 Hz. No reference matters."""
    sites = _sites(raw)
    pair = next(pair for pair in _FOREHEAD if set(pair) <= set(sites))
    back = np.median(x[[site in _BACK for site in sites]], axis=0)
    return band(x[[sites.index(site) for site in pair]] - back, raw.info["sfreq"], 1, 10)


def _spread(trace: Array) -> float:
    return float(scipy.stats.median_abs_deviation(trace, scale="normal"))


def plain_blinks(raw: Any, sign: int = 1) -> Array:
    """The peaks of the plainest blinks, by a rule that knows no unit and nothing of our detector.

    They have this sign, and are four times the trace's spread, 0.07 to 0.35 s wide at half height,
    alike on both sides, larger than the range over central and posterior sites, and no rebound
    from a deeper trough. Frontal discharges and K-complexes may pass too: see `blinks_of`.
    """
    sfreq, x = raw.info["sfreq"], without_glitches(raw.get_data("eeg"))
    sides = sign * forehead(raw, x)
    trace = sides.mean(axis=0)
    peaks = scipy.signal.find_peaks(trace, 4 * _spread(trace), distance=sfreq / 4)[0]
    peaks = peaks[(peaks > sfreq) & (peaks < len(trace) - sfreq)]
    widths = scipy.signal.peak_widths(trace, peaks, wlen=round(sfreq))[0] / sfreq
    behind = band(x[[site[0] in "cpo" for site in _sites(raw)]], sfreq, 1, 10)[:, peaks]
    elsewhere = np.ptp(behind, axis=0) if len(behind) else 0
    is_alike = sides[:, peaks].min(axis=0) > sides[:, peaks].max(axis=0) / 2
    troughs = -scipy.ndimage.minimum_filter1d(trace, round(sfreq))[peaks]
    is_largest = trace[peaks] > np.maximum(1.25 * elsewhere, 0.8 * troughs)
    return peaks[(widths > 0.07) & (widths < 0.35) & is_alike & is_largest]


def blinks_of(recording: RealRecording, raw: Any) -> Array:
    """None for patients, in sleep, without a forehead, or where too few would make the mean."""
    none = np.zeros(0, int)
    if recording.is_patient or recording.name in ("sleep", "p300_raw"):
        return none
    peaks = plain_blinks(raw, -1 if recording.name == "openbci-blinks" else 1)  # wired in reverse
    return peaks if len(peaks) >= _FEWEST_BLINKS else none


def mean_blink(raw: Any, x: Array, peaks: Array) -> Array:
    """At the forehead, within 0.25 s of the peaks."""
    half = round(raw.info["sfreq"] / 4)
    return forehead(raw, x).mean(axis=0)[peaks[:, None] + np.arange(-half, half + 1)].mean(axis=0)


def share_of_blink_left(raw: Any, before: Array, after: Array, peaks: Array) -> float:
    """Of the mean blink, from peak to peak. The EEG under few blinks keeps it above zero."""
    return float(np.ptp(mean_blink(raw, after, peaks)) / np.ptp(mean_blink(raw, before, peaks)))


def share_left_at_fp1(raw: Any, before: Array, after: Array, peaks: Array) -> float:
    """The same at Fp1 or the site nearest to it, against the recording's own reference."""
    sfreq, row = raw.info["sfreq"], _row(raw, *(left for left, _ in _FOREHEAD))
    windows = peaks[:, None] + np.arange(-round(sfreq / 4), round(sfreq / 4) + 1)
    old, new = (np.ptp(band(x[row], sfreq, 1, 10)[windows].mean(axis=0)) for x in (before, after))
    return float(new / old)


def is_between_blinks(raw: Any, x: Array) -> Array:
    """For each sample, whether the forehead stays within three times its spread for ±0.5 s."""
    trace = forehead(raw, x).mean(axis=0)
    is_far = np.abs(trace) > 3 * _spread(trace)
    return ~scipy.ndimage.maximum_filter1d(is_far, round(raw.info["sfreq"]))


def below(x: Array, sfreq: float, high: float) -> Array:
    """Steep, since mains or its alias may be a thousand times the EEG. The ends are mirrored, or
    mains would leave a step there."""
    sos = scipy.signal.butter(12, high, fs=sfreq, output="sos")
    return scipy.signal.sosfiltfilt(sos, x, padtype="even")


def change_between_blinks(raw: Any, before: Array, after: Array) -> float:
    """The RMS of the change over the EEG's, at 1–30 Hz against the average reference.

    Each stretch is high-passed alone, so that no removed blink rings into it.
    """
    sfreq, both = raw.info["sfreq"], np.array([before, after - before])
    both = below(both - both.mean(axis=1, keepdims=True), sfreq, 30)
    powers = np.zeros(2)
    for (part,) in scipy.ndimage.find_objects(
        scipy.ndimage.label(is_between_blinks(raw, before))[0]
    ):
        if part.stop - part.start >= sfreq:
            powers += (band(both[..., part], sfreq, 1, None) ** 2).sum(axis=(1, 2))
    return float(np.sqrt(powers[1] / powers[0])) if powers[0] else np.nan


def discharges_kept(raw: Any, before: Array, after: Array) -> Array:
    """What each of the five largest waves keeps from peak to peak, where it is largest.

    At 1–30 Hz against the average reference, within 0.15 s, and 0.5 s or more from the ends.
    """
    sfreq = raw.info["sfreq"]
    old, new = (band(below(x - x.mean(axis=0), sfreq, 30), sfreq, 1, None) for x in (before, after))
    size, half = old.std(axis=0), round(0.15 * sfreq)
    peaks = scipy.signal.find_peaks(size, distance=0.4 * sfreq)[0]
    peaks = peaks[(peaks > sfreq / 2) & (peaks < len(size) - sfreq / 2)]
    windows = peaks[np.argsort(-size[peaks])[:5], None] + np.arange(-half, half + 1)
    old, new = (np.ptp(x[:, windows], axis=2) for x in (old, new))
    largest = old.argmax(axis=0), np.arange(len(windows))
    return new[largest] / old[largest]


def alpha_kept(raw: Any, before: Array, after: Array) -> float:
    """O1 less P3 or its neighbour, so that what the reference electrode held does not count."""
    pair = [_row(raw, "o1", "p3-o1"), _row(raw, "p3", "p7", "c3-p3")]
    old, new = (inner(x[pair[0]] - x[pair[1]], raw.info["sfreq"], 8, 13) for x in (before, after))
    return float(np.corrcoef(old, new)[0, 1])


def bipolar_change(raw: Any, before: Array, after: Array) -> float:
    """The largest RMS of the change over that of the derivation, at 1–15 Hz.

    The first and last second are left out. Blinks that were rightly removed count too.
    """
    sites, weights = _sites(raw), np.eye(len(before))
    if "fp1" in sites:
        chains = [weights[[sites.index(site) for site in each.split()]] for each in _CHAINS]
        weights = np.vstack([np.diff(chain, axis=0) for chain in chains])
    sfreq, second = raw.info["sfreq"], round(raw.info["sfreq"])
    old, new = (
        band(below(weights @ x, sfreq, 15)[:, second:-second], sfreq, 1, None)
        for x in (before, after)
    )
    return float(((new - old).std(axis=1) / old.std(axis=1)).max())


def mains_left(raw: Any, before: Array, after: Array) -> tuple[float, float] | None:
    """In dB: the peak within 1.5 Hz of mains over its neighbours, 3–7 Hz away, and their change.

    It is of the mean power of the channels, without the moments in which a transient raises the
    neighbours tenfold. Their median counts, since an alias may lie among them, and that of the
    higher side, so that a filter's slope is no peak. None where there was no peak of 3 dB.
    """
    sfreq = raw.info["sfreq"]
    size = round(2 * sfreq)
    freqs, _, power = scipy.signal.spectrogram(
        np.array([before, after]), sfreq, "blackmanharris", size, size * 3 // 4
    )
    power, found = power.mean(axis=1), []
    for mains in (50, 60):
        apart = np.abs(freqs - mains)
        peak, beside = apart <= 1.51, (apart >= 2.99) & (apart <= 7.01)
        sides = [
            side for side in (beside & (freqs < mains), beside & (freqs > mains)) if side.any()
        ]
        if peak.any():
            level = power[0, beside].mean(axis=0)
            old, new = power[..., level <= 10 * np.median(level)].mean(axis=2)
            was, left = (
                each[peak].max() / max(np.median(each[side]) for side in sides)
                for each in (old, new)
            )
            found.append(10 * np.log10([was, left, np.median(new[beside] / old[beside])]))
    was, left, change = max(found, key=lambda each: each[0], default=(0, 0, 0))
    return (left, change) if was > 3 else None


def focal_field(raw: Any, site: str, width: float) -> Array:
    places = np.array([ch["loc"][:3] for ch in raw.copy().pick("eeg").info["chs"]])
    apart = np.linalg.norm(places - places[_row(raw, *site.split())], axis=1)
    return np.nan_to_num(np.exp(-((apart / width) ** 2)))


def planted_source(raw: Any) -> Array:
    """A frontal theta rhythm of 15 µV."""
    trace = band(np.random.default_rng(0).standard_normal(raw.n_times), raw.info["sfreq"], 5, 8)
    return np.outer(focal_field(raw, "fz f3", 0.06), 15e-6 * trace / trace.std())


def planted_muscle(raw: Any) -> Array:
    """Bursts of 1 s and about 40 µV above 20 Hz, each of two sources over a temporal muscle."""
    rng, sfreq = np.random.default_rng(1), raw.info["sfreq"]
    x, size = np.zeros((len(_sites(raw)), raw.n_times)), round(sfreq)
    for n, start in enumerate(range(3 * size, raw.n_times - 2 * size, 7 * size)):
        maps = focal_field(raw, ("t7 t3", "t8 t4")[n % 2], 0.05) * rng.normal(1, 0.5, (2, len(x)))
        noise = band(rng.standard_normal((2, size)), sfreq, 20, 90)
        x[:, start : start + size] = (
            30e-6 * maps.T @ noise / noise.std() * scipy.signal.windows.tukey(size, 0.3)
        )
    return x


def with_added(raw: Any, x: Array) -> Any:
    return raw.copy().apply_function(lambda eeg: eeg + x, "eeg", channel_wise=False)


def muscle_removal(
    raw: Any, clean: Callable[[Any], tuple[Array, Array]], base: tuple[Array, Array]
) -> tuple[float, float]:
    """The dB by which planted bursts fall, and the relative change that they cause at 1–13 Hz.

    `clean` gives the EEG before and after; `base` is what it gives without the bursts.
    """
    bursts, sfreq = planted_muscle(raw), raw.info["sfreq"]
    old, new = np.subtract(clean(with_added(raw, bursts)), base)
    during = bursts.any(axis=0)
    powers = [(band(x, sfreq, 20, None)[:, during] ** 2).sum() for x in (old, new)]
    slow = band(new, sfreq, 1, 13).std() / band(without_glitches(base[1]), sfreq, 1, 13).std()
    return 10 * np.log10(powers[0] / powers[1]), slow


def scaled_as_in_eeglab(ica: Any) -> Any:
    """A copy whose maps have an RMS of 1, as those that ICLabel learnt from."""
    scaled = ica.copy()
    scaled.unmixing_matrix_ *= np.sqrt((ica.get_components() ** 2).mean(axis=0))[:, None]
    scaled._update_mixing_matrix()
    return scaled
