"""Small jobs that between them reach all of cleaning. Each gives words and arrays to compare."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from simulations.heads import bell
from simulations.people import named
from simulations.real_eeg import band


class Outcome(NamedTuple):
    verdicts: list[Any]  # classes, events and findings
    words: list[str]  # reasons
    removed: np.ndarray | None = None  # channels × samples, in each channel's SD


Probe = Callable[[], Outcome]


def _opened(raw: Any) -> Any:
    """By the package as it is imported now, which may have a number changed."""
    return import_module("megviewer").open(raw)


def _removed(raw: Any, work: Any) -> np.ndarray:
    before, after = (each.get_data("data") for each in (raw, work.to_mne()))
    return (before - after) / (before.std(axis=1, keepdims=True) + 1e-300)


def _cleaned(raw: Any, **options: Any) -> Outcome:
    work = _opened(raw)
    words = work.clean(**options)
    events = work.scored_events()
    verdicts = [(round(each.time, 1), each.kind, each.state) for each in events]
    return Outcome(verdicts, words + [each.reason for each in events], _removed(raw, work))


def _named(raw: Any, method: str, **options: Any) -> Outcome:
    """Then the first components are removed, each only in its band and while it acts."""
    work = _opened(raw)
    parts = work.decompose(method, **options)
    suggestions = parts.suggestions
    work.project_out(parts, list(range(min(len(parts), 6))), sparing=True)
    verdicts = [(each.name, each.review) for each in suggestions]
    words = [f"{each.confidence:.2f} {each.reason}" for each in suggestions]
    return Outcome(verdicts, words, _removed(raw, work))


def _screened(raw: Any) -> Outcome:
    work = _opened(raw)
    channels = work.find_bad_channels()
    return Outcome([*channels, *work.find_bad_spans()], [*channels.values()])


def _repaired(raw: Any) -> Outcome:
    work = _opened(raw)
    work.repair_jumps()
    return Outcome([], [], _removed(raw, work))


def _edges(raw: Any) -> Outcome:
    work = _opened(raw)
    fits = [work.decompose("pca", highpass=2, lowpass=top, n_components=8) for top in (None, 20)]
    return Outcome([work.safe_band(parts, [k]) for parts in fits for k in range(8)], [])


def _changed(raw: Any, x: np.ndarray) -> Any:
    return mne.io.RawArray(x, raw.info)


def _with_bad_channels(raw: Any) -> Any:
    """Each kind of fault in steps of size, so that a limit which moves passes one of them."""
    rng, x, sfreq = np.random.default_rng(0), raw.get_data(), raw.info["sfreq"]
    size, noise = np.median(x.std(axis=1)), rng.standard_normal(x.shape)
    slow = band(noise, sfreq, 1, 8)
    for k, factor in enumerate((0.5, 1, 2, 4)):
        x[k] *= 0.015 * factor
        x[10 + k] += 15 * factor * size * slow[k]
        x[20 + k] += factor * size * noise[k]
        x[30 + k] = x[30 + k] * factor / 4 + size * band(noise[4 + k], sfreq, 1, 30)
        x[40 + k] *= 25 * factor
    x[50:52] += 20 * size * np.sin(2 * np.pi * 20 * raw.times) * [[1], [-0.3]]  # an alias of mains
    return _changed(raw, x)


def _with_bad_spans(raw: Any) -> Any:
    rng, x, sfreq = np.random.default_rng(0), raw.get_data(), raw.info["sfreq"]
    size, second = np.median(x.std(axis=1)), round(sfreq)
    sway = band(rng.standard_normal(x.shape), sfreq, 0.5, 4)
    for k, factor in enumerate((0.35, 0.7, 1.4, 2.8)):
        x += 40 * factor * size * sway * bell(raw.times - 4 - 6 * k, 0.5)
        x += 60 * size * sway[:, : 2 + k] @ sway[: 2 + k] * 4 * bell(raw.times - 27 - 4 * k, 0.4)
        start = (42 + 4 * k) * second
        x[k, start : start + round(factor * second)] = 0
        x[4 + k, start : start + round(0.05 * factor * sfreq)] = x[4 + k].max()
        ripple = 1e-3 * factor * np.abs(np.diff(x[8 + k])).mean() * (np.arange(2 * second) % 2)
        x[8 + k, start : start + 2 * second] = ripple
        step = np.abs(np.diff(x[12 + k])).mean() * 0.12 * factor
        x[12 + k] = np.round(x[12 + k] / step) * step
        x[12 + k, start : start + second // 4] = np.quantile(x[12 + k], 0.999)
        x[12 + k] = x[12 + k].clip(None, x[12 + k, start])
    return _changed(raw, x)


def _with_jumps(raw: Any) -> Any:
    """Steps of several sizes: lasting, fading, undone after a while, and shared with neighbours."""
    x, second = raw.get_data(), round(raw.info["sfreq"])
    size, course = np.median(np.diff(x).std(axis=1)), np.arange(raw.n_times) / second
    for k, factor in enumerate((0.25, 0.5, 1, 2, 4)):
        at, height = (1 + 4 * k) * second, 20 * size
        x[k, at:] += factor * height
        x[20 + k, at + second :] += 4 * height * np.exp(-course[: -at - second] / factor)
        x[40 + k, at + 2 * second : at + round((2 + factor / 4) * second)] += 4 * height
        x[60 : 61 + 2 * k, at + 3 * second :] += 2 * height
    return _changed(raw, x)


def _suppressed(raw: Any) -> Any:
    return _changed(raw, raw.get_data() * (0.04 + bell(raw.times % 13 - 6, 0.6)))


def _with_drift(raw: Any, *waves: tuple[float, float]) -> Any:
    """Each wave is on a channel of its own, in Hz and in that channel's SD."""
    x = raw.get_data()
    for row, (hertz, size) in enumerate(waves):
        x[3 * row] += size * x[3 * row].std() * np.sin(2 * np.pi * hertz * raw.times)
    return _changed(raw, x)


def probes(folder: Path) -> dict[str, Probe]:
    """None of the recordings is sealed."""

    def eeg(name: str, start: float = 0, stop: float | None = None) -> Any:
        return named(folder, name).opened().crop(start, stop)

    path = folder / "neuromag" / "sample_audvis_24s_raw.fif"
    meg = mne.io.read_raw_fif(path, preload=True).resample(150).del_proj().pick(["mag", "stim"])
    room = mne.io.read_raw_fif(folder / "neuromag" / "141027_cropped_90Hz_raw.fif", preload=True)
    child, adult = eeg("child-02", 0, 60), eeg("S002R01", 0, 40)
    few = eeg("child-44").pick(["Fp1", "Fp2", "F7", "F8", "C3", "C4", "O1", "O2"])
    unplaced = eeg("openbci-blinks", 0, 40).set_montage(None)
    unplaced.rename_channels({name: f"E{k}" for k, name in enumerate(unplaced.ch_names)})
    drifts = (0.012, 6), (0.03, 0.6), (0.15, 0.4), (0.4, 2), (0.7, 3)
    everything = {
        "a child": child,
        "discharges": eeg("GPD_sample4"),
        "bipolar channels": eeg("GPD_sample4_bipolar"),
        "blinks beside delta": eeg("LRDA_sample4"),
        "a heart with ECG": eeg("LPD_sample1"),
        "a seizure with muscle": eeg("SZ_sample4"),
        "64 channels": adult,
        "EOG": eeg("eog_raw", 0, 40),
        "no positions": unplaced,
        "MEG": meg,
    }
    return {
        **{f"all of {k}": partial(_cleaned, raw, remove="all") for k, raw in everything.items()},
        "a span to keep": partial(_cleaned, eeg("LRDA_sample4"), keep=[(38, 42)]),
        "a wide span to keep": partial(_cleaned, child, keep=[(0, 20), (20.5, 28), (30, 34)]),
        "brief drift": partial(_cleaned, _with_drift(eeg("child-44", 0, 20), (0.1, 6))),
        "sections": partial(_cleaned, _changed(few, np.tile(few.get_data(), 2))),
        "SOBI of EEG": partial(_named, eeg("eeglab_data", 0, 80), "sobi"),
        "ICA of 64 channels": partial(_named, adult, "ica", n_components=20),
        "ICA of discharges": partial(_named, eeg("GPD_sample4"), "ica"),
        "ICA of MEG": partial(_named, meg, "ica", n_components=20),
        "SOBI of a room": partial(_named, room.pick("mag"), "sobi", n_components=12),
        "bad channels": partial(_screened, _with_bad_channels(adult)),
        "bad spans": partial(_screened, _with_bad_spans(eeg("eog_raw").pick("eeg"))),
        "jumps": partial(_repaired, _with_jumps(meg)),
        "leakage": partial(_edges, _with_drift(eeg("child-02"), *drifts)),
        "slow leakage": partial(_edges, _with_drift(eeg("child-44"), (0.004, 3))),
        "burst suppression": partial(_screened, _suppressed(eeg("eog_raw").pick("eeg"))),
    }
