import csv
import json
import os
import subprocess
import sys

import mne
import pytest

import megviewer
from megviewer.cli import main
from simulations.planted import blink_left, small_eeg


def test_info(eeglab_path, capsys):
    assert main(["info", str(eeglab_path), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["sfreq"], facts["n_trials"], facts["events"]) == (
        128,
        None,
        {"square": 80, "rt": 74},
    )
    assert main(["info", str(eeglab_path)]) == 0
    assert "eog: 2" in capsys.readouterr().out


@pytest.mark.slow
def test_clean(eeglab, eeglab_path, tmp_path, capsys):
    command = [
        "clean",
        str(eeglab_path),
        "-o",
        str(tmp_path / "x_raw.fif"),
        "--report",
        str(tmp_path / "r.html"),
    ]
    assert main(command) == 0
    out = capsys.readouterr().out
    assert "ocular: component" in out
    assert "cardiac: none found" in out
    assert blink_left(eeglab, mne.io.read_raw(tmp_path / "x_raw.fif")) < 0.1
    assert "field falls steeply from the forehead" in (tmp_path / "r.html").read_text()
    assert main(command) == 2
    assert main([*command, "--overwrite", "--remove", "line"]) == 0


@pytest.mark.parametrize(
    "arguments",
    [
        ["info", "nope.fif"],
        ["clean"],
        ["nope.fif"],
        ["--lesson", "x"],
        ["apply", "r.json", "a", "-o", "b"],
    ],
)
def test_a_mistake_is_one_line_and_exit_2(arguments, capsys):
    assert main(arguments) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


@pytest.fixture
def batch(tmp_path):
    for seed, folder in enumerate("ab"):
        (tmp_path / folder).mkdir()
        small_eeg(seed).save(tmp_path / folder / "x_raw.fif")
    (tmp_path / "broken.fif").write_bytes(b"nothing")
    work = megviewer.open(tmp_path / "a" / "x_raw.fif")
    work.clean()
    work.save_recipe(tmp_path / "r.json")
    files = [tmp_path / name for name in ("r.json", "a/x_raw.fif", "broken.fif", "b/x_raw.fif")]
    return ["apply", *map(str, files), "-o", str(tmp_path / "out")]


def assert_two_of_three(folder):
    with (folder / "summary.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert sorted(row["status"] for row in rows) == ["failed", "ok", "ok"]
    for output in {row["output"] for row in rows} - {""}:
        assert megviewer.open(output).decompose("jd", bias="line", freq=50).scores[0] < 0.05
    assert len(list(folder.glob("*.fif"))) == 2


@pytest.mark.slow
def test_one_bad_file_does_not_stop_a_batch(batch, tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "megviewer", *batch, "--jobs", "2"], capture_output=True, text=True
    )
    assert (done.returncode, "1 of 3 files failed" in done.stderr) == (2, True)
    assert_two_of_three(tmp_path / "out")


@pytest.mark.slow
def test_a_batch_on_a_local_dask_cluster(batch, tmp_path):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert main([*batch, "--scheduler", cluster.scheduler_address]) == 2
    assert_two_of_three(tmp_path / "out")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a display")
def test_without_a_display_the_demo_is_cleaned_offscreen(tmp_path):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    env = {k: v for k, v in os.environ.items() if k not in hidden}
    env |= dict.fromkeys(("TMPDIR", "XDG_CONFIG_HOME", "XDG_DATA_HOME"), str(tmp_path))
    done = subprocess.run(
        [sys.executable, "-m", "megviewer", "--demo"],
        env=env,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "no display" in done.stdout
    assert all(str(next(tmp_path.glob(f"*/{name}"))) in done.stdout for name in ("*.fif", "*.png"))


@pytest.mark.skipif(sys.platform != "linux", reason="these are Linux's libraries")
def test_a_missing_library_is_named_before_qt_can_abort(monkeypatch, capsys):
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    monkeypatch.setattr("megviewer.gui.system._FOR_X11", {"libabsent.so.0": "libxcb-cursor0"})
    assert main(["--demo"]) == 2
    assert "apt install libxcb-cursor0" in capsys.readouterr().err
