"""SSS and tSSS against MNE, and TSPCA against meegkit, on simulated noise.

MEGVIEWER_MINUTES shortens the hour. MNE holds a whole file twice, so it writes a tenth of that.
"""

import os
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

import megviewer
from benchmarks.long_recording import write_noise
from benchmarks.timing import Row, in_turns, python, recordings, timed
from simulations.planted import as_raw, coloured

_MINUTES = int(os.environ.get("MEGVIEWER_MINUTES", 60))
_FILTERS = (("SSS", None, 1.0), ("tSSS", 10.0, 3.0))  # the window, and the limit on the first page


def _settings(window: float | None) -> dict[str, Any]:
    folder = recordings() / "maxfilter"
    site = {"calibration": folder / "sss_cal_3053.dat", "cross_talk": folder / "ct_sparse.fif"}
    return {"origin": (0, 0, 0.04), "st_duration": window, **site}


def _first_page(name: str, window: str) -> None:
    """From the step to 10 s of all channels, once a page has been shown. Then it exports."""
    work = megviewer.open(name)
    work._model.state.signal.read(0, 10_000)
    start = time.perf_counter()
    work.maxwell_filter(**_settings(float(window) or None))
    work._model.state.signal.read(0, 10_000)
    print(time.perf_counter() - start)
    work.export(Path(name).with_name("out_raw.fif"), overwrite=True)


def _ours(path: Path, window: float | None) -> Path:
    work = megviewer.open(path)
    work.maxwell_filter(**_settings(window))
    work.export(target := path.with_name("ours_raw.fif"), overwrite=True)
    return target


def _theirs(path: Path, window: float | None) -> Path:
    raw = mne.preprocessing.maxwell_filter(mne.io.read_raw(path), **_settings(window))
    raw.save(target := path.with_name("theirs_raw.fif"), overwrite=True)
    return target


def maxwell() -> Iterator[Row]:
    code = "import sys; from benchmarks import room; room._first_page(*sys.argv[1:])"
    minutes = max(_MINUTES // 10, 1)
    with tempfile.TemporaryDirectory() as folder:
        short, long = paths = [Path(folder) / name / "long_raw.fif" for name in ("short", "long")]
        for path, length in ((short, minutes), (long, _MINUTES)):
            path.parent.mkdir()
            write_noise(path, length)
        for name, window, limit in _FILTERS:
            ours, theirs = timed(
                partial(_ours, short, window), partial(_theirs, short, window), runs=3
            )
            x, y = (mne.io.read_raw(each.result).get_data(stop=30_000) for each in (ours, theirs))
            error = (np.abs(x - y).max(axis=1) / y.std(axis=1)).max()
            same = f"equal to {error:.0e} of a sensor's SD", error < 1e-4
            yield Row(f"{name}, {minutes} min written", ours.times, "MNE", theirs.times, 2, *same)
            sides = [partial(python, code, path, window or 0, with_peak=True) for path in paths]
            few, many = in_turns(sides, 3)
            work, pages = f"{name}, {_MINUTES} min", [float(run.output) for run in many]
            yield Row(f"{work}, first page", pages, "the limit", [limit], 1, *same)
            peaks = [[run.gigabytes for run in runs] for runs in (many, few)]
            peer = f"ours for {minutes} min"
            yield Row(f"{work}, peak memory", peaks[0], peer, peaks[1], 0.9, *same, "GB")


def tspca() -> Iterator[Row]:
    from meegkit.tspca import tsr

    rng, n_samples, shifts = np.random.default_rng(0), 120_000, np.arange(-10, 11)
    room = coloured(rng, (3, n_samples + 10))
    delayed = np.vstack([room[:, at : at + n_samples] for at in (0, 4, 10)])
    x = rng.standard_normal((157, n_samples)) + rng.standard_normal((157, 9)) @ delayed
    references = room[:, 5 : 5 + n_samples]
    raw = as_raw(1e-13 * np.r_[x, references], 1000.0, ["mag"] * 157 + ["ref_meg"] * 3)

    def regressed() -> Any:
        work = megviewer.open(raw)
        work.regress_out(shifts=shifts / 1000)
        return work.to_mne()

    def by_meegkit() -> Any:  # it changes its input, and takes only shifts of one sign rightly
        return tsr(x.T[:-10].copy(), references.T[10:].copy(), shifts + 10)[0].T

    ours, theirs = timed(regressed, by_meegkit)
    a, b = 1e13 * ours.result.get_data("mag")[:, 30:-30], theirs.result[:, 30:-20]
    error = (a - b).std(axis=1).max() / b.std(axis=1).min()
    same = f"equal to {error:.0e} of a sensor's SD", error < 0.02
    yield Row(
        "TSPCA, 2 min of 157 sensors, 21 shifts", ours.times, "meegkit", theirs.times, 3, *same
    )
