import csv
import json
import os
import re
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest

import megviewer
from megviewer.cli import main
from tests.planted import as_epochs, small_eeg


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
