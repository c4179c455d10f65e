"""`megviewer clean` on long clinical EDF, as whole commands from start to end."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import mne

from benchmarks.long_files import SOURCE, repeated_edf
from benchmarks.timing import Process, Row, in_turns, python
from simulations.real_eeg import BLINKS, blink_left

_RUNS, _COMPARED_SECONDS = 3, 500
_CLEAN = """
import sys
from megviewer.cli import main
sys.argv[1:] = "clean", sys.argv[1], "-o", sys.argv[2], "--overwrite"
sys.exit(main())
"""
# As mne-icalabel's own example has it.
_PICARD = """
import sys, mne
from mne_icalabel import label_components
raw = mne.io.read_raw(sys.argv[1], preload=True).set_channel_types({"EKG": "ecg"})
raw.set_montage("colin27_1020").set_eeg_reference("average")
fitted = raw.copy().pick("eeg").filter(1, None)
options = {"ortho": False, "extended": True}
ica = mne.preprocessing.ICA(18, method="picard", fit_params=options, rng=0).fit(fitted)
labels = label_components(fitted, ica, "iclabel")["labels"]
ica.apply(raw, exclude=[k for k, label in enumerate(labels) if label not in ("brain", "other")])
raw.export(sys.argv[2], overwrite=True)
"""


def _run(code: str, path: Path, ending: str) -> Process:
    return python(code, path, path.with_suffix(ending), with_peak=True)


def _left(path: Path, ending: str, averaged: bool = False) -> float:
    """Of the mean blink, at the end of the recording."""
    raw, cleaned = (mne.io.read_raw(each) for each in (path, path.with_suffix(ending)))
    for each in (raw, cleaned):
        each.crop(each.duration - _COMPARED_SECONDS).pick(range(19)).load_data()
    before = raw.get_data() - averaged * raw.get_data().mean(axis=0)
    return blink_left(raw, before, cleaned.get_data(), BLINKS[Path(SOURCE).stem])


def against_picard() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = repeated_edf(Path(folder) / "short.edf", 0.8)
        sides = partial(_run, _CLEAN, path, ".ours.edf"), partial(_run, _PICARD, path, ".peer.edf")
        ours, theirs = in_turns(sides, _RUNS)
        a, b = _left(path, ".ours.edf"), _left(path, ".peer.edf", averaged=True)
    agreement = f"blink left: {a:.0%}, against {b:.0%}", a < max(b, 0.15)
    for what, field, target, unit in (("", 0, 5, "s"), (", peak memory", 1, None, "GB")):
        own, other = ([run[field] for run in runs] for runs in (ours, theirs))
        work = f"`clean`, 0.8 h of 19 channels{what}"
        yield Row(work, own, "Picard with ICLabel", other, target, *agreement, unit)


def night() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [
            repeated_edf(Path(folder) / "short.edf", 2.4),
            repeated_edf(Path(folder) / "long.edf", 24),
            repeated_edf(Path(folder) / "mixed.edf", 8, plus=True, mixed=True),
        ]
        short, long, mixed = in_turns([partial(_run, _CLEAN, p, ".ours.edf") for p in paths], _RUNS)
        usual, *left = (_left(path, ".ours.edf") for path in paths)
    agreements = [
        (f"blink left: {own:.0%}; in 2.4 h, {usual:.0%}", own < usual + 0.03) for own in left
    ]
    times, tenfold = [run.seconds for run in long], [10 * run.seconds for run in short]
    yield Row("`clean`, 24 h of EDF", times, "ten times 2.4 h", tenfold, 1, *agreements[0])
    titles = "24 h of EDF", "8 h of EDF+ with mixed rates"
    for title, runs, agreement in zip(titles, (long, mixed), agreements, strict=True):
        peaks = [run.gigabytes for run in runs]
        yield Row(f"`clean`, {title}, peak memory", peaks, "the limit", [0.5], 1, *agreement, "GB")
