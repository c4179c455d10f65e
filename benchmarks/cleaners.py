"""The ways of cleaning EEG that are compared, and a folder that keeps what they gave."""

import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

import megviewer
from simulations.people import RealRecording, everyone

Array = np.ndarray
Cleaner = Callable[[Any, bool], tuple[Array, Array]]  # gives the EEG before and after


class Cleaned(NamedTuple):
    before: Array  # EEG channels × samples, in volts
    after: Array
    seconds: float  # of CPU


def be_quiet() -> None:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    mne.set_log_level("error")
    warnings.simplefilter("ignore")


def ours(raw: Any, muscle: bool = False) -> tuple[Array, Array]:
    work = megviewer.open(raw)
    if muscle:
        work.clean("muscle")
    else:
        work.clean()
    return raw.get_data("eeg"), work.to_mne().get_data("eeg")


def placed(raw: Any) -> list[str]:
    channels = (raw.info["chs"][k] for k in mne.pick_types(raw.info, eeg=True))
    return [ch["ch_name"] for ch in channels if np.nan_to_num(ch["loc"][:3]).any()]


def peer(raw: Any, muscle: bool = False) -> tuple[Array, Array]:
    """As mne-icalabel's own example has it: all that is not brain or other is removed."""
    from mne_icalabel import label_components

    eeg, names = raw.copy().pick("eeg"), placed(raw)
    own = eeg.copy().pick(names).set_eeg_reference("average")
    fitted = own.copy().filter(1, 100 if raw.info["sfreq"] > 220 else None)
    ica = mne.preprocessing.ICA(
        len(names) - 1,
        method="picard",
        fit_params={"ortho": False, "extended": True},
        random_state=0,
    ).fit(fitted)
    labels = label_components(fitted, ica, "iclabel")["labels"]
    excluded = [k for k, label in enumerate(labels) if label not in ("brain", "other")]
    before, rows = eeg.get_data(), [eeg.ch_names.index(name) for name in names]
    before[rows] = own.get_data()
    after = before.copy()
    after[rows] = ica.apply(own, exclude=excluded).get_data()
    return before, after


_WARM: set[Cleaner] = set()


def timed(clean: Cleaner, raw: Any) -> Cleaned:
    if clean not in _WARM:  # so that loading code does not count
        _WARM.add(clean)
        clean(raw, False)
    start = time.process_time()
    return Cleaned(*clean(raw, False), time.process_time() - start)


def kept(clean: Cleaner, recording: RealRecording, raw: Any, folder: Path) -> Cleaned:
    """From the folder, where it is put the first time."""
    path = folder / f"{recording.name}.npz"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        np.savez(partial := path.with_suffix(".part.npz"), **timed(clean, raw)._asdict())
        partial.replace(path)
    with np.load(path) as stored:
        return Cleaned(stored["before"], stored["after"], float(stored["seconds"]))


def keep_all(recordings: str, folder: str) -> None:
    be_quiet()
    for each in everyone(Path(recordings)):
        if not Path(folder, f"{each.name}.npz").exists():
            kept(ours, each, each.opened(), Path(folder))


def keep_all_of(checkout: Path, recordings: Path, folder: Path) -> None:
    """Fills the folder by another checkout's megviewer, which needs a process of its own."""
    code = (
        "import sys; sys.path.insert(0, sys.argv[1]); import megviewer; del sys.path[0]; "
        "from benchmarks.cleaners import keep_all; keep_all(*sys.argv[2:])"
    )
    subprocess.run([sys.executable, "-c", code, checkout, recordings, folder], check=True)
