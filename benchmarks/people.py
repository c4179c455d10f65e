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

import megviewer
from megviewer.signals.core.base import Array
from simulations.real_eeg import (
    BLINKS,
    TUNED_ON,
    alpha_kept,
    band,
    bipolar_change,
    blink_left,
    blink_windows,
    mains_left,
    muscle_removal,
    opened,
    planted_source,
    with_added,
    without_glitches,
)

Cleaner = Callable[[Any, bool], tuple[Array, Array]]  # gives the EEG before and after
_COLUMNS = ("blink left", "alpha r", "planted r", "1–20 Hz change", "mains dB", "neighbours dB")
_COLUMNS += ("muscle dB", "1–13 Hz change", "time s")
_FORMS = (".1%", ".4f", ".3f", ".1%", ".1f", ".2f", ".1f", ".1%", ".2f")


def ours(raw: Any, muscle: bool) -> tuple[Array, Array]:
    work = megviewer.open(raw)
    if muscle:
        work.clean("muscle")
    else:
        work.clean()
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
    before, after = map(without_glitches, result)
    left = planted = muscle = slow = None
    if name in BLINKS:
        left = blink_left(raw, before, after, BLINKS[name])
        source, windows = planted_source(raw), blink_windows(raw, BLINKS[name])
        row = np.abs(source).max(axis=1).argmax()
        through = without_glitches(clean(with_added(raw, source), False)[1]) - after
        both = band(np.array([through[row], source[row]]), sfreq, 4, 9)[:, windows.ravel()]
        planted = np.corrcoef(both)[0, 1]
    is_clinical = path.parent.name == "clinical"
    if not is_clinical:
        base = result if clean is peer else clean(raw, True)
        muscle, slow = muscle_removal(raw, lambda given: clean(given, True), base)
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
