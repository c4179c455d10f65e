"""Two conditions' averages from a file of simulated noise, against MNE."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np

import megviewer
from benchmarks.timing import Row, python, timed
from megviewer.demos.meg import neuromag_info

_OURS = "import sys; from benchmarks.averaging import ours; ours(sys.argv[1])"


def write_oddball(path: Path, info: Any, seconds: int) -> None:
    """An event each second, of which every fifth is rare."""

    class Noise(mne.io.BaseRaw):
        def _read_segment_file(self, data: Any, idx: Any, fi: int, start: int, *_: Any) -> None:
            data[:] = 1e-12 * np.random.default_rng(start).standard_normal(data.shape, np.float32)

    raw, onsets = Noise(info, last_samps=(round(seconds * info["sfreq"]),)), range(1, seconds - 1)
    raw.annotations.append(list(onsets), 0, ["usual" if at % 5 else "rare" for at in onsets])
    raw.save(path)


def ours(path: Path) -> list[Any]:
    work = megviewer.open(path)
    work.epoch(["rare", "usual"], -0.2, 0.8)
    return list(work.averages().values())


def theirs(path: Path) -> list[Any]:
    raw = mne.io.read_raw_fif(path)
    epochs = mne.Epochs(raw, *mne.events_from_annotations(raw), -0.2, 0.8)
    return epochs.average(by_event_type=True)


def averaging() -> Iterator[Row]:
    eeg = mne.create_info(64, 500.0, "eeg")
    with tempfile.TemporaryDirectory() as folder:
        for name, info, seconds in (("EEG", eeg, 1000), ("MEG", neuromag_info(1000.0), 300)):
            write_oddball(path := Path(folder) / f"{name}_raw.fif", info, seconds)
            a, b = timed(lambda path=path: ours(path), lambda path=path: theirs(path))
            pairs = zip(a.result, b.result, strict=True)
            apart = max(np.abs(x.data - y.data).max() / np.abs(y.data).max() for x, y in pairs)
            work = f"averages from a file, {info['nchan']} channels × {seconds - 2} trials"
            yield Row(work, a.times, "MNE", b.times, 2, f"to {apart:.0e}", apart < 1e-9)
        write_oddball(short := Path(folder) / "short_raw.fif", neuromag_info(1000.0), 75)
        long, brief = ([python(_OURS, each, with_peak=True).gigabytes] for each in (path, short))
        yield Row("their peak memory", long, "a quarter of the trials", brief, 0.8, "", True, "GB")
