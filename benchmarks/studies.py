"""A study's speed and memory, and its matching beside MNE's corrmap.

python -m benchmarks.studies [matching] [table] [review]
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import mne
import numpy as np
import psutil

import megviewer
from benchmarks.nulls import RECORDINGS
from megviewer.signals.filters import band_pass

# Model-labelled: those with plain blinks, and the channel that shows them.
BLINKING = {
    "motor-imagery/S001R01.edf": "Fp1",
    "motor-imagery/S001R03.edf": "Fp1",
    "motor-imagery/S002R01.edf": "Fp1",
    "eeglab/eeglab_data.set": "FPz",
    "clinical/LRDA_sample4.edf": "Fp1",
}
WITHOUT = ("motor-imagery/S002R02.edf", *(f"arithmetic/Subject0{n}_2.edf" for n in range(6)))


def blink_component(work: megviewer.Workspace, site: str) -> int:
    """Neither side's matching is used: it is the one that adds most to that channel's peaks."""
    parts = work.decompositions[-1]
    row = next(n for n, name in enumerate(parts.channel_names) if site.lower() in name.lower())
    sfreq = work._model.state.signal.sfreq
    shares = parts.patterns[row, :, None] * band_pass(parts.sources(), sfreq, (1, 10))
    total = shares.sum(axis=0)
    return int(shares[:, total > np.percentile(total, 99)].mean(axis=1).argmax())


def by_corrmap(icas: list[Any], example: int, k: int) -> list[int | None]:
    """It takes only ICAs of the same channels; the others get no match."""
    same = [n for n, ica in enumerate(icas) if ica.ch_names == icas[example].ch_names]
    own = [icas[n].copy() for n in same]
    mne.preprocessing.corrmap(own, (same.index(example), k), label="blink", plot=False)
    found = {n: (ica.labels_.get("blink") or [None])[0] for n, ica in zip(same, own, strict=True)}
    return [found.get(n) for n in range(len(icas))]


def matching() -> None:
    study = megviewer.study([RECORDINGS / name for name in (*BLINKING, *WITHOUT)])
    assert not study.decompose("ica")
    works, icas = [study.workspace(n) for n in range(len(study))], []
    truth = [blink_component(w, site) for w, site in zip(works, BLINKING.values(), strict=False)]
    with tempfile.TemporaryDirectory() as folder:
        for work in works:
            work.export_ica(work.decompositions[-1], Path(folder) / "x-ica.fif")
            icas.append(mne.preprocessing.read_ica(Path(folder) / "x-ica.fif"))
    counts = {"ours": np.zeros(3, int), "corrmap": np.zeros(3, int)}
    for example, k in enumerate(truth):
        ours = [match.component for match in study.match(example, k)]
        for side, found in (("ours", ours), ("corrmap", by_corrmap(icas, example, k))):
            pairs = [(found[n], own) for n, own in enumerate(truth) if n != example]
            counts[side] += [
                sum(a == b for a, b in pairs),
                sum(a not in (b, None) for a, b in pairs),
                sum(a is not None for a in found[len(truth) :]),
            ]
            print(f"  {side:8} from {study.recordings[example].name}: {found}; right is {truth}")
    n_pairs, n_without = len(truth) * (len(truth) - 1), len(truth) * len(WITHOUT)
    print(f"| | right, of {n_pairs} | another component | matched without blinks, of {n_without} |")
    for side, numbers in counts.items():
        print(f"| {side} |", " | ".join(map(str, numbers)), "|")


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
    print(
        f"Accept until the next is drawn: median {np.median(seconds):.2f} s, most {max(seconds):.2f}"
    )


def _is_drawing(window: Any) -> bool:
    jobs = window.session.jobs._running.values()
    return window.session.redraws.busy or any(job.urgent for job in jobs)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as settings:
        os.environ.update(XDG_CONFIG_HOME=settings, XDG_DATA_HOME=settings)
        mne.set_log_level("error")
        for part in (matching, table, review):
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part()
