"""From a raw file to an -epo.fif, beside MNE. The data are noise on a real MEG header."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import mne
import numpy as np

from benchmarks.timing import Row, in_turns, python, recordings

_SECONDS, _RATE, _EVERY = 300, 1000, 0.75
_START = (
    "import sys, time, mne, megviewer.api.workspace, megviewer.documents.opening, scipy.signal\n"
)
_TIMED = _START + "start = time.perf_counter()\n{}\nprint(time.perf_counter() - start)"
_OURS = """work = megviewer.open(sys.argv[1])
{}
work.epoch(["1", "2"], -0.2, 0.8)
work.export(sys.argv[2], overwrite=True)"""
_MNES = """raw = mne.io.read_raw_fif(sys.argv[1])
{}
epochs = mne.Epochs(raw, mne.find_events(raw), None, -0.2, 0.8, proj=False, preload=True)
epochs.save(sys.argv[2], overwrite=True)"""
_STEPS = {
    "": ("", ""),
    ", filtered first": ("work.filter(1, 40)", "raw.load_data().filter(1, 40)"),
}


def _written(path: Path) -> Path:
    info = mne.io.read_info(recordings() / "neuromag" / "sample_audvis_24s_raw.fif")
    info = mne.pick_info(
        info, [*mne.pick_types(info, meg=True, exclude=()), info.ch_names.index("STI 014")]
    )
    with info._unlock():
        info["sfreq"] = float(_RATE)
    x = np.random.default_rng(0).standard_normal((info["nchan"], _SECONDS * _RATE)) * 1e-12
    starts = np.arange(_RATE, x.shape[1] - _RATE, round(_EVERY * _RATE))
    x[-1] = 0
    x[-1, starts[:, None] + np.arange(10)] = 1 + np.arange(len(starts))[:, None] % 2
    mne.io.RawArray(x, info).save(path)
    return path


def epoching() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        source = _written(Path(folder, "noise_raw.fif"))
        targets = [Path(folder, f"{name}-epo.fif") for name in ("ours", "mne")]
        for words, steps in _STEPS.items():
            sides = [
                partial(python, _TIMED.format(job.format(step)), source, to, with_peak=True)
                for job, step, to in zip((_OURS, _MNES), steps, targets, strict=True)
            ]
            runs = in_turns(sides, 3)
            # The two filters pad the recording's ends in their own ways.
            ours, theirs = (mne.read_epochs(each, proj=False, preload=False) for each in targets)
            x, y = (each[10:30].get_data("meg") for each in (ours, theirs))
            error = np.abs(x - y).max() / y.std()
            work, agreement = (
                f"raw file to {len(ours)} trials of 306 × 1,001{words}",
                f"within {error:.0e} SD",
            )
            times = [[float(run.output.split()[-1]) for run in side] for side in runs]
            yield Row(work, times[0], "MNE", times[1], 2, agreement, error < 1e-2)
            peaks = [[run.gigabytes for run in side] for side in runs]
            yield Row("its peak memory", peaks[0], "MNE", peaks[1], None, "", True, "GB")
