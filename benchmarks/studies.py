"""A study's speed and memory, and its matching beside MNE's corrmap.

python -m benchmarks.studies [matching] [table] [review]

`groups` is a case of python -m benchmarks.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
import psutil

import megviewer
from benchmarks.timing import Row, python
from megviewer.recording.model.names import electrodes
from megviewer.signals.dsp.filters import band_pass
from simulations.nulls import RECORDINGS

# Model-labelled: those with plain blinks, and the channel that shows them.
BLINKING = {
    "motor-imagery/S001R01.edf": "Fp1",
    "motor-imagery/S001R03.edf": "Fp1",
    "motor-imagery/S002R01.edf": "Fp1",
    "eeglab/eeglab_data.set": "FPz",
    "clinical/LRDA_sample4.edf": "Fp1",
}
WITHOUT = (
    "motor-imagery/S002R02.edf",
    *(f"arithmetic/Subject0{n}_2.edf" for n in range(6)),
    *(f"clinical/{name}.edf" for name in ("GPD_sample1", "GPD_sample4", "GRDA_sample1")),
)
COMMON = [
    "Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8", "P7", "P3", "Pz",
    "P4", "P8", "O1", "O2",
]  # fmt: skip
RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def blink_component(work: megviewer.Workspace, site: str) -> int:
    """Neither side's matching is used: it is the one that adds most to that channel's peaks."""
    parts = work.decompositions[-1]
    row = next(n for n, name in enumerate(parts.channel_names) if site.lower() in name.lower())
    sfreq = work._model.state.signal.sfreq
    weights = parts.patterns[row] - parts.patterns.mean(axis=0)  # whatever the reference
    shares = weights[:, None] * band_pass(parts.sources(), sfreq, (1, 10))
    total = shares.sum(axis=0)
    peaks = np.abs(total) > np.percentile(np.abs(total), 99)
    return int((shares[:, peaks] @ np.sign(total[peaks])).argmax())


def by_corrmap(icas: list[Any], example: int, k: int) -> list[int | None]:
    """It takes only ICAs of the same channels; the others get no match."""
    same = [n for n, ica in enumerate(icas) if ica.ch_names == icas[example].ch_names]
    own = [icas[n].copy() for n in same]
    mne.preprocessing.corrmap(own, (same.index(example), k), label="blink", plot=False)
    found = {n: (ica.labels_.get("blink") or [None])[0] for n, ica in zip(same, own, strict=True)}
    return [found.get(n) for n in range(len(icas))]


def _on_common_channels(file: Path, folder: Path) -> Path:
    """The 19 sites of the 10-20 system under one set of names, which corrmap needs."""
    raw = megviewer.open(file).to_mne().pick("eeg")
    sites = {RENAMED.get(e := electrodes(name)[0], e): name for name in raw.ch_names}
    x = raw.get_data([sites[site.lower()] for site in COMMON])
    common = mne.io.RawArray(x, mne.create_info(COMMON, raw.info["sfreq"], "eeg"))
    common.set_montage("colin27_1005").set_eeg_reference().save(folder / f"{file.stem}_raw.fif")
    return folder / f"{file.stem}_raw.fif"


def _compare(title: str, files: list[Path], sites: list[str], method: str, folder: Path) -> None:
    """Each blinking recording is the example in turn. They come first among the files."""
    study, icas = megviewer.study(files), []
    assert not study.decompose(method)
    works = [study.workspace(n) for n in range(len(study))]
    truth = [blink_component(work, site) for work, site in zip(works, sites, strict=False)]
    sides = {"ours": lambda n, k: [match.component for match in study.match(n, k)]}
    if method == "ica":
        sides["corrmap"] = partial(by_corrmap, icas)
        for work in works:
            work.export_ica(work.decompositions[-1], folder / "x-ica.fif")
            icas.append(mne.preprocessing.read_ica(folder / "x-ica.fif"))
    for side, match in sides.items():
        pairs, without = [], []
        for example, k in enumerate(truth):
            found = match(example, k)
            pairs += [(found[n], own) for n, own in enumerate(truth) if n != example]
            without += [(files[n].stem, found[n]) for n in range(len(truth), len(files))]
        right, wrong = sum(a == b for a, b in pairs), sum(a not in (b, None) for a, b in pairs)
        false = [name for name, found in without if found is not None]
        print(
            f"| {title} | {side} | {right} of {len(pairs)} | {wrong} | {len(false)} of "
            f"{len(without)} |", *sorted(set(false)), flush=True,
        )  # fmt: skip


def matching() -> None:
    files, sites = [RECORDINGS / name for name in (*BLINKING, *WITHOUT)], [*BLINKING.values()]
    print("| fit | matched by | the blink | another component | a match without blinks |")
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        for method in ("ica", "sobi", "find-artefacts"):
            _compare(method, files, sites, method, folder)
        common = [_on_common_channels(f, folder) for f in files if f.suffix == ".edf"]
        _compare("ica, 19 common channels", common, ["Fp1"] * (len(sites) - 1), "ica", folder)


def _window() -> Any:
    from megviewer.gui.app import application
    from megviewer.gui.shell.window import Window

    application()
    window = Window(ask_on_close=False)
    window.show()
    return window


def _until(is_so: Any) -> None:
    from PyQt6.QtWidgets import QApplication

    while not is_so():
        QApplication.processEvents()
        time.sleep(0.002)
    QApplication.processEvents()


def _open_table(path: str) -> None:
    start, window = time.perf_counter(), _window()
    window.files.open(path)
    _until(lambda: (page := window.studying.page) and page.recordings.rows.rows)
    seconds = time.perf_counter() - start
    window.session.wait(600)
    print(f"{seconds:.1f} s | {psutil.Process().memory_info().rss / 1e6:.0f} MB |", flush=True)


def _copies(folder: Path, count: int) -> Path:
    """A fitted study of one real recording, over and over."""
    folder.mkdir()
    for n in range(count):
        shutil.copyfile(RECORDINGS / "clinical/LRDA_sample4.edf", folder / f"s{n}.edf")
    study, file = megviewer.study([folder / "s0.edf"]), folder.parent / f"{count}.megs"
    study.decompose(jobs=1)
    study.save(file)
    content = json.loads(file.read_text())
    work, first = file.with_name(content["work"]), content["recordings"][0]["key"]
    for n in range(1, count):
        shutil.copytree(work / first, work / f"{n}")
        content["recordings"].append({"path": f"{folder.name}/s{n}.edf", "key": f"{n}"})
    file.write_text(json.dumps(content))
    return file


def table() -> None:
    print("| recordings | from start until the table shows | memory |")
    with tempfile.TemporaryDirectory() as place:
        for count in (10, 1000):
            saved = _copies(Path(place) / f"folder{count}", count)
            for name, path in (("new", Path(place) / f"folder{count}"), ("fitted", saved)):
                print(f"| {count}, {name} | ", end="", flush=True)
                code = f"from benchmarks.studies import _open_table; _open_table({str(path)!r})"
                subprocess.run([sys.executable, "-c", code], check=True)


def review() -> None:
    study = megviewer.study([RECORDINGS / name for name in (*BLINKING, *WITHOUT)])
    study.decompose()
    window, seconds = _window(), []
    reviewing = window.studying.reviewing
    reviewing.take(study._model)
    reviewing.go_on()
    window.session.wait()
    for n in range(1, len(study)):
        start = time.perf_counter()
        reviewing.accept()
        pane = window.views.browser.channels
        _until(lambda n=n, p=pane: reviewing.index == n and p.frame and not _is_drawing(window))
        seconds.append(time.perf_counter() - start)
        window.session.wait()
    print(f"Until the next is drawn: median {np.median(seconds):.2f} s, most {max(seconds):.2f} s")


def _is_drawing(window: Any) -> bool:
    jobs = window.session.jobs._running.values()
    return window.session.redraws.busy or any(job.urgent for job in jobs)


# Each prints the seconds of a first and of a second look.
_OURS = """
import sys, time, megviewer
study = megviewer.study(sys.argv[1])
for _ in range(2):
    start = time.perf_counter()
    found = study.{call}
    print(time.perf_counter() - start)
print(abs(found.data).mean() if hasattr(found, "data") else 0)
"""
_MNE = """
import sys, time, pathlib, mne
start, own = time.perf_counter(), []
for file in pathlib.Path(sys.argv[1]).iterdir():
    raw = mne.io.read_raw(file, preload=True)
    own.append(mne.Epochs(raw, baseline=None, tmax=0.8)["tone"].average())
print(time.perf_counter() - start, abs(mne.grand_average(own).data).mean(), sep="\\n")
"""
_GROUP_CALLS = {
    "grand average": 'grand_average("tone")',
    "shared components of averages": 'shared_components("jd", "tone")',
    "shared components of one stimulus": 'shared_components("corrca")',
}


def _people(folder: Path, count: int) -> None:
    """Simulated noise: 128 channels, 30 s at 250 Hz, with 24 events. More are added each time."""
    info = mne.create_info(128, 250, "eeg")
    for n in range(len(list(folder.iterdir())), count):
        raw = mne.io.RawArray(1e-5 * np.random.default_rng(n).standard_normal((128, 7500)), info)
        raw.set_annotations(mne.Annotations(1 + 1.1 * np.arange(24), 0, "tone"))
        raw.save(folder / f"s{n}_raw.fif")


def groups() -> Iterator[Row]:
    """Each job runs in a process of its own, for 10 people and then for 100."""
    runs = {}
    with tempfile.TemporaryDirectory() as place:
        for count in (10, 100):
            _people(Path(place), count)
            for name, call in _GROUP_CALLS.items():
                runs[name, count] = python(_OURS.format(call=call), place, with_peak=True)
        theirs = python(_MNE, place, with_peak=True)
    for name in _GROUP_CALLS:
        few, many = runs[name, 10], runs[name, 100]
        first, second, size = map(float, many.output.splitlines()[-3:])
        work, memory = f"{name}, 100 people", [many.gigabytes]
        if size:
            seconds, their_size = map(float, theirs.output.splitlines()[-2:])
            error = abs(size / their_size - 1)
            yield Row(work, [first], "MNE", [seconds], None, f"within {error:.0e}", error < 1e-6)
            yield Row("its peak memory", memory, "MNE", [theirs.gigabytes], None, "", True, "GB")
        yield Row(f"{work}, again", [second], "the first time", [first], None, "", True)
        yield Row("its peak memory", memory, "10 people", [few.gigabytes], 0.9, "", True, "GB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as settings:
        os.environ.update(XDG_CONFIG_HOME=settings, XDG_DATA_HOME=settings)
        mne.set_log_level("error")
        for part in (matching, table, review):
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part()
