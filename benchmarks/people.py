"""Cleaning of real recordings, beside Picard with ICLabel: python -m benchmarks.people FOLDER

A name after the folder picks recordings, and --alone leaves the peer out.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy
from numpy.typing import NDArray

import megviewer

Array = NDArray[Any]
Cleaner = Callable[[Any, bool], tuple[Array, Array]]  # gives the EEG before and after
TUNED_ON = (
    "GPD_sample4", "GPD_sample4_bipolar", "LRDA_sample4", "SZ_sample4", "LRDA_sample1",
    "Other_sample1", "Other_sample2", "S001R03", "S002R01", "Subject00_2", "Subject01_2",
    "eye-state", "eeglab_data",
)  # fmt: skip
# Model-labelled: those with plain blinks, and the lowest peak that counts as one.
BLINKS = {
    "LRDA_sample4": -100e-6, "S001R01": 100e-6, "S001R03": 100e-6, "S002R01": 100e-6,
    "eeglab_data": 100e-6, "eye-state": 60e-6,
}  # fmt: skip
_CHAINS = ("fp1 f7 t3 t5 o1", "fp2 f8 t4 t6 o2", "fp1 f3 c3 p3 o1", "fp2 f4 c4 p4 o2", "fz cz pz")
_COLUMNS = ("blink left", "alpha r", "planted r", "1–20 Hz change", "mains dB", "neighbours dB")
_COLUMNS += ("muscle dB", "1–13 Hz change", "time s")
_FORMS = (".1%", ".4f", ".3f", ".1%", ".1f", ".2f", ".1f", ".1%", ".2f")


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


def _without_glitches(x: Array) -> Array:
    """They would be all that a measure sees."""
    smooth = scipy.ndimage.median_filter(x, (1, 5))
    wild = scipy.ndimage.binary_dilation((np.abs(x - smooth) > 1e-3).any(axis=0))
    return np.where(wild, smooth, x) if wild.mean() < 0.01 else x


def blink_windows(raw: Any, least: float) -> Array:
    sfreq, x = raw.info["sfreq"], _without_glitches(raw.get_data("eeg"))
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


def alpha_kept(raw: Any, before: Array, after: Array) -> float:
    """O1 less P3 or its neighbour, so that what the reference electrode held does not count."""
    pair = [_row(raw, "o1", "p3-o1"), _row(raw, "p3", "p7", "c3-p3")]
    old, new = (inner(x[pair[0]] - x[pair[1]], raw.info["sfreq"], 8, 13) for x in (before, after))
    return float(np.corrcoef(old, new)[0, 1])


def bipolar_change(raw: Any, before: Array, after: Array) -> float:
    """The largest RMS of the change over that of the derivation, at 1–20 Hz."""
    sites, weights = _sites(raw), np.eye(len(before))
    if "fp1" in sites:
        chains = [weights[[sites.index(site) for site in each.split()]] for each in _CHAINS]
        weights = np.vstack([np.diff(chain, axis=0) for chain in chains])
    old, new = (inner(weights @ x, raw.info["sfreq"], 1, 20) for x in (before, after))
    return float(((new - old).std(axis=1) / old.std(axis=1)).max())


def mains_left(raw: Any, before: Array, after: Array) -> tuple[float, float] | None:
    """The peak over its neighbours, 3–7 Hz away, and their change, in the mean of the channels."""
    sfreq = raw.info["sfreq"]
    freqs, power = scipy.signal.welch(
        np.array([before, after]), sfreq, "blackmanharris", nperseg=round(2 * sfreq)
    )
    old, new = power.mean(axis=1)
    for mains in (60, 50):
        apart = np.abs(freqs - mains)
        peak, beside = apart <= 0.5, (apart >= 3) & (apart <= 7)
        if peak.any() and old[peak].max() > 2 * old[beside].mean():
            ratios = new[peak].max() / new[beside].mean(), new[beside].mean() / old[beside].mean()
            return 10 * np.log10(ratios[0]), 10 * np.log10(ratios[1])
    return None


def _patch(raw: Any, site: str, width: float) -> Array:
    places = np.array([ch["loc"][:3] for ch in raw.copy().pick("eeg").info["chs"]])
    apart = np.linalg.norm(places - places[_row(raw, *site.split())], axis=1)
    return np.nan_to_num(np.exp(-((apart / width) ** 2)))


def planted_source(raw: Any) -> Array:
    """A frontal theta rhythm of 15 µV."""
    trace = band(np.random.default_rng(0).standard_normal(raw.n_times), raw.info["sfreq"], 5, 8)
    return np.outer(_patch(raw, "fz f3", 0.06), 15e-6 * trace / trace.std())


def planted_muscle(raw: Any) -> Array:
    """Bursts of 1 s and about 40 µV above 20 Hz, each of two sources over a temporal muscle."""
    rng, sfreq = np.random.default_rng(1), raw.info["sfreq"]
    x, size = np.zeros((len(_sites(raw)), raw.n_times)), round(sfreq)
    for n, start in enumerate(range(3 * size, raw.n_times - 2 * size, 7 * size)):
        maps = _patch(raw, ("t7 t3", "t8 t4")[n % 2], 0.05) * rng.normal(1, 0.5, (2, len(x)))
        noise = band(rng.standard_normal((2, size)), sfreq, 20, 90)
        x[:, start : start + size] = (
            30e-6 * maps.T @ noise / noise.std() * scipy.signal.windows.tukey(size, 0.3)
        )
    return x


def with_added(raw: Any, x: Array) -> Any:
    return raw.copy().apply_function(lambda eeg: eeg + x, "eeg", channel_wise=False)


def ours(raw: Any, muscle: bool) -> tuple[Array, Array]:
    work = megviewer.open(raw)
    work.clean(*["muscle"] * muscle)
    return raw.get_data("eeg"), work.to_mne().get_data("eeg")


def peer(raw: Any, muscle: bool) -> tuple[Array, Array]:
    """As mne-icalabel's own example has it: all that is not brain or other is removed."""
    from mne_icalabel import label_components

    eeg = raw.copy().pick("eeg")
    placed = [ch["ch_name"] for ch in eeg.info["chs"] if np.nan_to_num(ch["loc"][:3]).any()]
    own = eeg.copy().pick(placed).set_eeg_reference("average")
    fitted = own.copy().filter(1, 100 if raw.info["sfreq"] > 220 else None)
    ica = mne.preprocessing.ICA(
        len(placed) - 1,
        method="picard",
        fit_params={"ortho": False, "extended": True},
        random_state=0,
    ).fit(fitted)
    labels = label_components(fitted, ica, "iclabel")["labels"]
    excluded = [k for k, label in enumerate(labels) if label not in ("brain", "other")]
    before, rows = eeg.get_data(), [eeg.ch_names.index(name) for name in placed]
    before[rows] = own.get_data()
    after = before.copy()
    after[rows] = ica.apply(own, exclude=excluded).get_data()
    return before, after


def figures(path: Path, clean: Cleaner) -> list[float | None]:
    raw, name = opened(path), path.stem
    sfreq, start = raw.info["sfreq"], time.perf_counter()
    result = clean(raw, False)
    seconds = time.perf_counter() - start
    before, after = map(_without_glitches, result)
    left = planted = muscle = slow = None
    if name in BLINKS:
        left = blink_left(raw, before, after, BLINKS[name])
        source, windows = planted_source(raw), blink_windows(raw, BLINKS[name])
        row = np.abs(source).max(axis=1).argmax()
        through = _without_glitches(clean(with_added(raw, source), False)[1]) - after
        both = band(np.array([through[row], source[row]]), sfreq, 4, 9)[:, windows.ravel()]
        planted = np.corrcoef(both)[0, 1]
    is_clinical = path.parent.name == "clinical"
    if not is_clinical:
        bursts = planted_muscle(raw)
        base = result if clean is peer else clean(raw, True)
        old, new = np.subtract(clean(with_added(raw, bursts), True), base)
        during = bursts.any(axis=0)
        powers = [(band(x, sfreq, 20, None)[:, during] ** 2).sum() for x in (old, new)]
        muscle = 10 * np.log10(powers[0] / powers[1])
        slow = band(new, sfreq, 1, 13).std() / band(_without_glitches(base[1]), sfreq, 1, 13).std()
    change = bipolar_change(raw, before, after) if is_clinical and name not in BLINKS else None
    mains = mains_left(raw, before, after) or (None, None)
    return [left, alpha_kept(raw, before, after), planted, change, *mains, muscle, slow, seconds]


def recordings(folder: Path) -> list[Path]:
    found = [*folder.glob("clinical/*.edf"), *folder.glob("motor-imagery/*.edf")]
    found += [*folder.glob("arithmetic/*.edf"), folder / "headset" / "eye-state.csv"]
    return sorted(
        [*found, folder / "eeglab" / "eeglab_data.set"],
        key=lambda path: (path.stem in TUNED_ON, path),
    )


def main(folder: str, *names: str) -> None:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    cleaners = [ours] if "--alone" in names else [ours, peer]
    paths = [p for p in recordings(Path(folder)) if p.stem in names or set(names) <= {"--alone"}]
    for clean in cleaners:  # so that loading code counts against neither
        clean(opened(Path(folder) / "clinical" / "SZ_sample1.edf").crop(0, 20), False)
    print("Ours / the peer's. * marks the recordings on which thresholds were set.\n")
    print("| recording |", " | ".join(_COLUMNS), "|\n" + "|---" * (len(_COLUMNS) + 1) + "|")
    for path in paths:
        rows = [figures(path, clean) for clean in cleaners[: 1 if "bipolar" in path.stem else None]]
        cells = (
            " / ".join(format(value, form) for value in values if value is not None)
            for form, *values in zip(_FORMS, *rows, strict=True)
        )
        print(f"| {path.stem}{'*' * (path.stem in TUNED_ON)} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
