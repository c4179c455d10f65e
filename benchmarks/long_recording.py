"""Memory and time for an hour of MEG, through the window, each length in its own process."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from benchmarks.timing import Row, in_turns, python


def write_noise(path: Path, minutes: int) -> None:
    from megviewer.demos.meg import neuromag_info

    class Noise(mne.io.BaseRaw):
        def _read_segment_file(self, data: Any, idx: Any, fi: int, start: int, *_: Any) -> None:
            data[:] = 1e-12 * np.random.default_rng(start).standard_normal(data.shape, np.float32)

    Noise(neuromag_info(1000.0), last_samps=(60_000 * minutes - 1,)).save(path)


def _work_through(name: str) -> None:
    import megviewer
    from megviewer.gui.app import application
    from megviewer.gui.shell.window import Window

    application()
    path, window = Path(name), Window(ask_on_close=False)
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
    written = mne.io.read_raw(path.with_name("out_raw.fif"), verbose="error")
    end = int(written.n_times)
    shown = session.work.state.signal.read(end - 100, end)
    print(np.abs(written.get_data(start=end - 100) - shown).max() / np.abs(shown).max())
    window.close()


def hour() -> Iterator[Row]:
    code = "import sys; from benchmarks import long_recording as b; b._work_through(sys.argv[1])"
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / str(minutes) / "long_raw.fif" for minutes in (6, 60)]
        for path in paths:
            path.parent.mkdir()
            write_noise(path, int(path.parent.name))
        short, long = in_turns([partial(python, code, path, with_peak=True) for path in paths], 3)
    error = max(float(run.output) for run in short + long)
    same = f"the export equals the view to {error:.0e}", error < 1e-6
    work = "browse, JD, SOBI and export, 1 h of 306 channels"
    peaks, short_peaks = ([run.gigabytes for run in runs] for runs in (long, short))
    yield Row(f"{work}, peak memory", peaks, "the limit", [0.6], 1, *same, "GB")
    yield Row(f"{work}, peak memory", peaks, "ours for 6 min", short_peaks, 0.9, *same, "GB")
    tenfold = [10 * run.seconds for run in short]
    yield Row(work, [run.seconds for run in long], "ten times 6 min", tenfold, 1, *same)
