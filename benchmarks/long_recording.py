"""Memory and time for an hour of MEG, through the window, each length in its own process."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np

from benchmarks.timing import Row


def _write(path: Path, minutes: int) -> None:
    from megviewer.demos.meg import neuromag_info

    class Noise(mne.io.BaseRaw):
        def _read_segment_file(self, data: Any, idx: Any, fi: int, start: int, *_: Any) -> None:
            data[:] = 1e-12 * np.random.default_rng(start).standard_normal(data.shape, np.float32)

    Noise(neuromag_info(1000.0), last_samps=(60_000 * minutes - 1,)).save(path)


def _work_through(path: Path) -> None:
    import megviewer
    from megviewer.gui.app import application
    from megviewer.gui.shell.window import Window

    application()
    start, window = time.perf_counter(), Window(ask_on_close=False)
    window.show()
    session = window.session
    steps = (
        lambda: window.files.open(str(path)),
        lambda: window.views.browser.adjust(duration=3600.0),
        lambda: window.views.browser.adjust(duration=10.0, start=200.0),
        lambda: (window.views.method.choose("jd", {"bias": "line"}), window.views.method.run()),
        lambda: (window.choose_method("sobi"), window.views.method.run()),
        lambda: (session.select([0]), window.editing.project()),
        lambda: megviewer.Workspace(session.work).export(path.with_name("out_raw.fif")),
    )
    for step in steps:
        step()
        session.wait(3000)
    status = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    written = mne.io.read_raw(path.with_name("out_raw.fif"), verbose="error")
    end = int(written.n_times)
    same = np.allclose(
        written.get_data(start=end - 100),
        session.work.state.signal.read(end - 100, end),
        1e-5,
        1e-19,
    )
    print(json.dumps([time.perf_counter() - start, int(status) * 1024 / 1e9, same]))
    window.close()


def hour() -> Iterator[Row]:
    results = {}
    for minutes in (6, 60):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "long_raw.fif"
            _write(path, minutes)
            done = subprocess.run(
                [sys.executable, "-m", __name__, str(path)], check=True, stdout=subprocess.PIPE
            )
            results[minutes] = json.loads(done.stdout)
    (short, _, _), (long, peak, same) = results.values()
    yield Row(
        "peak memory: browse, JD, SOBI, export of 1 h",
        peak,
        "the limit",
        1.5,
        1,
        "the export equals the view",
        same,
        "GB",
    )
    yield Row(
        "time for the same", long, "ten times that for 6 min", 10 * short, 1, "as above", same
    )


if __name__ == "__main__":
    _work_through(Path(sys.argv[1]))
