import csv
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest

import megviewer
from megviewer.cli import main
from simulations.planted import as_epochs, small_eeg


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steps = [{"step": "filter", "highpass": 1}]
    recipe = {"format": "megviewer-recipe", "version": 1, "steps": steps}
    Path("r.json").write_text(json.dumps(recipe))
    return ["apply", "-o", "out", "r.json"]


def summary():
    with Path("out/summary.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def statuses():
    return sorted((Path(row["file"]).name, row["status"]) for row in summary())


def outputs():
    return sorted(item.name for item in Path("out").iterdir() if item.name != "summary.csv")


def progress(printed):
    return re.findall(r"^\[(\d+/\d+)\]", printed, re.MULTILINE)


def link(name, target, hard=False):
    try:
        os.link(target, name) if hard else Path(name).symlink_to(Path(target).absolute())
    except OSError:
        pytest.skip("links cannot be made here")


@pytest.mark.slow
def test_all_files_of_a_set_are_one_recording(command, capsys):
    raw, small = small_eeg(), 2**20 + 180_000
    raw.save("a_raw.fif", split_size=small)
    raw.save("b_meg.fif", split_size=small, split_naming="bids")
    for name in ("c.vhdr", "d.set"):
        megviewer.open(raw).export(name)
    files = sorted((file.name for file in Path().glob("[a-d]*")), reverse=True)
    assert len(files) == 11
    assert main([*command, *files, "--jobs", "1"]) == 0
    assert outputs() == [f"{name}_clean.fif" for name in ("a_raw", "b_split-01_meg", "c", "d")]
    assert {mne.io.read_raw(Path("out", name)).n_times for name in outputs()} == {raw.n_times}
    printed = capsys.readouterr().out
    assert printed.startswith("[1/4]")
    assert progress(printed) == ["1/4", "2/4", "3/4", "4/4"]


@pytest.mark.slow
@pytest.mark.parametrize("name, naming", [("x-epo.fif", "neuromag"), ("x_epo.fif", "bids")])
def test_the_parts_of_split_epochs_are_one_recording(command, name, naming):
    epochs = as_epochs(1e-5 * np.random.default_rng(0).standard_normal((60, 16, 500)))
    parts = epochs.save(name, split_size="2MB", split_naming=naming)
    assert len(parts) > 1
    assert main([*command, *map(str, reversed(parts)), "--jobs", "1"]) == 0
    (output,) = outputs()
    assert len(mne.read_epochs(Path("out", output))) == 60


def test_all_names_of_a_file_are_one_recording(command, capsys):
    small_eeg().save("a_raw.fif", split_size=2**20 + 180_000)
    megviewer.open(small_eeg()).export("b.vhdr")
    Path("links").mkdir()
    link("links/first.fif", "a_raw.fif")
    link("links/second.fif", "a_raw-1.fif")
    link("links/header.vhdr", "b.vhdr")
    link("hard.fif", "a_raw.fif", hard=True)
    names = ["a_raw.fif", "a_raw.fif", "links/../a_raw.fif", "hard.fif", "b.eeg"]
    assert main([*command, *map(str, sorted(Path("links").iterdir())), *names, "--jobs", "1"]) == 0
    assert outputs() == ["a_raw_clean.fif", "b_clean.fif"]
    assert progress(capsys.readouterr().out) == ["1/2", "2/2"]


def test_recordings_that_only_look_related_stay_apart_and_bad_ones_fail_alone(command, capsys):
    for seed, name in enumerate(["run.fif", "run-1.fif", "x.vhdr"]):
        megviewer.open(small_eeg(seed)).export(name)
    Path("other").mkdir()
    link("other/x.vhdr", "x.vhdr", hard=True)
    for name in ("x.eeg", "x.vmrk"):
        shutil.copy(name, "other")
    Path("lone.fdt").write_bytes(b"no header")
    good = ["run.fif", "run-1.fif", "x.vhdr", "x.eeg", "other/x.vhdr"]
    assert main([*command, "lone.fdt", "x.dat", *good, "--jobs", "1"]) == 2
    assert len(outputs()) == 4
    failed = [row["detail"] for row in summary() if row["status"] == "failed"]
    assert "needs its header" in failed[0]
    assert "does not exist" in failed[1]
    assert "2 of 6 files failed" in capsys.readouterr().err


# Loaded by every Python process: it strikes while an output named for a mishap is being written.
MISHAPS = """
import os, signal, sys, time

def hook(event, arguments):
    if event not in ("open", "os.rename") or ".megviewer-" not in str(arguments[0]):
        return
    name = os.path.basename(arguments[0])
    if "early" in name or "late" in name and event == "os.rename":
        os.kill(os.getpid(), signal.SIGKILL)
    if "interrupt" in name and event == "os.rename":
        os.killpg(0, signal.SIGINT)
        time.sleep(60)
    if event == "os.rename":
        with open("finished.txt", "a") as file:
            print(name, file=file)

sys.addaudithook(hook)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
"""


@pytest.fixture
def mishaps(command, tmp_path, monkeypatch):
    if sys.platform == "win32":
        pytest.skip("these are POSIX signals")
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(MISHAPS)
    checkout = Path(megviewer.__file__).parents[1]
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path / 'site'}{os.pathsep}{checkout}")

    def with_files(*names):
        for name in names:
            megviewer.open(small_eeg(seconds=5)).export(name)
        return [*command, *names]

    return with_files


def run(arguments):
    return subprocess.run(
        [sys.executable, "-m", "megviewer", *arguments],
        capture_output=True,
        text=True,
        start_new_session=True,
        timeout=120,
    )


def assert_killed(*names):
    failed = {Path(row["file"]).name: row["detail"] for row in summary() if row["status"] != "ok"}
    assert sorted(failed) == sorted(names)
    assert all("was killed or crashed" in detail for detail in failed.values())


@pytest.mark.slow
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_killed_worker_costs_only_its_own_file(mishaps, jobs):
    Path("out/.megviewer-someone").mkdir(parents=True)
    done = run([*mishaps("a.fif", "early.fif", "late.fif", "z.fif"), "--jobs", jobs])
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert progress(done.stdout) == ["1/4", "2/4", "3/4", "4/4"]
    assert_killed("early.fif", "late.fif")
    assert outputs() == [".megviewer-someone", "a_clean.fif", "z_clean.fif"]


@pytest.mark.slow
def test_a_killed_dask_worker_costs_only_its_own_file(mishaps):
    import dask
    from distributed import LocalCluster

    arguments = mishaps("a.fif", "late.fif", "y.fif", "z.fif")
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
    ):
        assert main([*arguments, "--scheduler", cluster.scheduler_address, "--overwrite"]) == 2
    assert_killed("late.fif")
    assert outputs() == ["a_clean.fif", "y_clean.fif", "z_clean.fif"]
    written = Path("finished.txt").read_text().split()
    assert written.count("a_clean.fif") == written.count("z_clean.fif")


@pytest.mark.slow
def test_ctrl_c_leaves_a_summary_and_no_scratch(mishaps):
    done = run([*mishaps("a.fif", "interrupt.fif", "z.fif"), "--jobs", "1"])
    assert (done.returncode, done.stderr) == (130, "")
    assert statuses() == [("a.fif", "ok"), ("interrupt.fif", "failed"), ("z.fif", "failed")]
    assert "was stopped" in summary()[-1]["detail"]
    assert outputs() == ["a_clean.fif"]


def test_a_frozen_application_starts_no_process(command, monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    monkeypatch.setattr("joblib.externals.loky.ProcessPoolExecutor", None)
    for name in ("a_raw.fif", "b_raw.fif"):
        small_eeg(seconds=5).save(name)
    assert main([*command, "a_raw.fif", "b_raw.fif", "--jobs", "2"]) == 0
    assert statuses() == [("a_raw.fif", "ok"), ("b_raw.fif", "ok")]
