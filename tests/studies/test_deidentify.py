"""What a study and `apply` write names nobody, and harms no file of the user's."""

import csv
import datetime
import os
import re
import stat
import subprocess
import sys
import time
from pathlib import Path

import mne_bids
import pytest

import megviewer
from megviewer.studies.batch import apply, deidentify
from simulations.subjects import folder_of, subject

pytestmark = [pytest.mark.usefixtures("on_threads"), pytest.mark.filterwarnings("ignore")]
posix = pytest.mark.skipif(sys.platform == "win32", reason="these are POSIX modes and signals")
TELLING = re.compile(rb"quill|zelda|7654321", re.IGNORECASE)
STEPS = [{"step": "filter", "highpass": 2}]


def patient(seed):
    raw, born = subject(seed, seconds=4)[0], datetime.date(1961, 2, 3)
    details = {"first_name": "Zelda", "last_name": "Quill", "his_id": "7654321", "birthday": born}
    raw.info["subject_info"] = details
    raw.annotations.append(1, 0, "Mrs Quill coughs")
    return raw


@pytest.fixture
def ward(tmp_path):
    (folder := tmp_path / "Zelda Quill").mkdir()
    for seed, name in enumerate(("Quill Zelda_raw.fif", "night_raw.fif")):
        patient(seed).save(folder / name)
    return folder


def telling(folder):
    files = filter(Path.is_file, folder.rglob("*"))
    return sorted(f.name for f in files if TELLING.search(f.name.encode() + f.read_bytes()))


def summary(folder, name="summary.csv"):
    return list(csv.DictReader((folder / name).read_text("utf-8-sig").splitlines()))


def applied(files, folder, **options):
    return sorted(apply.apply_recipe(STEPS, files, folder, **options))


def test_a_study_names_nobody_unless_asked(ward, tmp_path):
    (ward / "z Quill.edf").write_bytes(b"damaged")
    patient(3).save(ward / "zz Quill_raw.fif")
    study, out = megviewer.study(ward), tmp_path / "out"
    study.decompose("pca")
    work = study.workspace(0)
    work.add_class("Zelda's tic")
    work.label(work.decompositions[0], [0], "Zelda's tic")
    work.project_out(work.decompositions[0], [0])
    study.exclude(3)
    with pytest.warns(UserWarning, match="named by its number, as in recording-2_clean.fif"):
        assert "z Quill.edf" in study.export(out)[2]
    study.report(out / "report.html")
    assert telling(out) == []
    assert [(row["recording"], row["file"]) for row in summary(out)] == [
        ("recording 1", "night_raw_clean.fif"),
        ("recording 2", "recording-2_clean.fif"),
        ("recording 3", ""),
        ("recording 4", ""),
    ]
    assert "left out" in summary(out)[0]["notes"] and summary(out)[2]["why not written"]

    study.export(out, identify=True)
    study.report(out / "report.html", identify=True)
    assert {"night_raw_clean.fif", "Quill Zelda_raw_clean.fif", "report.html"} < {*telling(out)}
    assert "names the patient" in summary(out)[0]["notes"]
    study.export(out)
    assert telling(out) == ["report.html"]


def test_a_derivative_names_nobody_unless_asked(tmp_path):
    path = mne_bids.BIDSPath("01", task="t", root=tmp_path / "Quill", datatype="eeg")
    path = mne_bids.write_raw_bids(patient(0), path, format="BrainVision", allow_preload=True)
    for ending in (".vhdr", ".vmrk", ".eeg"):
        path.fpath.with_suffix(ending).unlink()
    megviewer.open(patient(0)).export(path.fpath.with_suffix(".edf"), identify=True)
    said = {"PatientName": "Z. Q.", "SubjectArtefactDescription": "Zelda chews"}
    mne_bids.update_sidecar_json(path.copy().update(extension=".json"), said)
    study, out = megviewer.study(path.root), tmp_path / "out"
    assert study.export(out) == {} and telling(out) == []
    (described,) = out.rglob("*_eeg.json")
    assert "[patient] chews" in described.read_text() and "Z. Q." not in described.read_text()
    assert study.export(out, identify=True) == {} and "Zelda chews" in described.read_text()


def test_apply_names_nobody_unless_asked(ward, tmp_path):
    files, out = sorted(ward.iterdir()), tmp_path / "out"
    named, plain = applied(files, out)
    assert telling(out) == [] and Path(plain.output).name == "night_raw_clean.fif"
    assert named.file == str(files[0]) and Path(named.output).name in named.detail
    assert all("left out" in row["notes"] for row in summary(out))
    applied(files, tmp_path / "named", identify=True)
    assert len(telling(tmp_path / "named")) == 3


@pytest.mark.parametrize(
    "message, without",
    [
        ("{0} does not exist. Check the name.", "[file] does not exist. Check the name."),
        ("Zelda Quill.vhdr needs a file: Zelda Quill.eeg", "[file] needs a file: [file]"),
        ("It names Quill_old.eeg, at 0.5 Hz or µV/mm.", "It names [file], at 0.5 Hz or µV/mm."),
    ],
)
def test_a_message_loses_its_files(tmp_path, message, without):
    file = tmp_path / "Mrs Quill" / "Zelda Quill.vhdr"
    assert deidentify.without_files(message.format(file), [file]) == without


def test_apply_replaces_no_summary_unless_told(tmp_path):
    first, second = sorted(folder_of(tmp_path / "in", 2, seconds=2).iterdir())
    (out := tmp_path / "out").mkdir()
    (out / "summary.csv").write_text("mine")
    with pytest.raises(megviewer.InputError, match=r"summary\.csv exists"):
        applied([first], out)
    assert [(file.name, file.read_text()) for file in out.iterdir()] == [("summary.csv", "mine")]
    applied([first], out, overwrite=True)
    assert [each.status for each in applied([first, second], out)] == ["failed", "ok"]
    assert [row["status"] for row in summary(out)] == ["ok"]
    assert [row["status"] for row in summary(out, "summary_2.csv")] == ["failed", "ok"]


def test_a_study_replaces_only_its_own_unless_told(tmp_path):
    study = megviewer.study(folder_of(tmp_path / "in", 1, seconds=2))
    other = megviewer.study(folder_of(tmp_path / "other", 1, seconds=3))
    (out := tmp_path / "out").mkdir()
    for name in ("r.html", "s.megs", "s0_raw_clean.fif", "summary.csv"):
        (out / name).write_text("mine")
    writes = {"report": out / "r.html", "save": out / "s.megs", "export": out}
    for call, path in writes.items():
        with pytest.raises(megviewer.InputError):
            getattr(study, call)(path)
    assert [file.read_text() for file in out.iterdir()] == ["mine"] * 4
    for call, path in writes.items():
        assert not getattr(study, call)(path, overwrite=True)
        assert not getattr(study, call)(path)
    for call in ("report", "save"):
        with pytest.raises(megviewer.InputError, match="allow overwriting"):
            getattr(other, call)(writes[call])
    with pytest.raises(megviewer.InputError, match="no name for a report"):
        study.report(out / "b.edf", overwrite=True)
    assert other.export(out, overwrite=True) == {}
    study.exclude(0)
    assert study.export(out) == {}
    assert megviewer.open(out / "s0_raw_clean.fif").to_mne().duration == 3


@pytest.mark.slow
@posix
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o644])
def test_nothing_is_more_open_than_its_sources(tmp_path, mode, request):
    earlier = os.umask(0o022)
    request.addfinalizer(lambda: os.umask(earlier))
    path = mne_bids.BIDSPath("01", task="t", root=tmp_path / "bids", datatype="eeg")
    raw = subject(0, seconds=3)[0]
    path = mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True)
    path.fpath.with_suffix(".eeg").chmod(mode)
    (out := tmp_path / "out").mkdir()
    for name, source in (("bids", path.root), ("plain", [path.fpath])):
        study = megviewer.study(source)
        study.decompose("pca")
        study.save(out / f"{name}.megs")
        study.accept(0)
        assert study.export(out / "new" / name) == {}
        study.report(out / f"{name}.html")
    applied([path.fpath], out / "applied")
    found = {(each.is_dir(), stat.S_IMODE(each.stat().st_mode)) for each in out.rglob("*")}
    assert found == {(False, mode), (True, mode | (mode & 0o444) >> 2)}


KILLED = """
import os, signal, sys, megviewer
from megviewer.studies.export import manifest

def die(*_):
    os.killpg(0, signal.SIGKILL)

manifest.Manifest.take_in = die
sys.frozen = sys.argv[3] == "frozen"
megviewer.study(sys.argv[1]).export(sys.argv[2], jobs=1)
"""


@pytest.mark.slow
@posix
@pytest.mark.parametrize("how", ["alone", "frozen"])
def test_a_killed_export_leaves_no_recording_behind(tmp_path, how):
    megviewer.study(folder_of(tmp_path / "in", 1, seconds=2)).save(tmp_path / "s.megs")
    command = [sys.executable, "-c", KILLED, tmp_path / "s.megs", out := tmp_path / "out", how]
    assert subprocess.run(command, start_new_session=True, timeout=120).returncode == -9
    if how == "frozen":  # it has no process to clear up, as after a power cut
        assert list(out.rglob("*.fif"))
        megviewer.study(tmp_path / "s.megs")
    for _ in range(600):
        if not list(out.glob(".megviewer-*/")):
            break
        time.sleep(0.05)
    assert not list(out.rglob("*.fif"))


def test_what_the_last_release_or_another_machine_left_goes_too(tmp_path):
    for name in (".megviewer-0123456789ab/0", ".megviewer-abcdef-1-12345678/study"):
        (tmp_path / "out" / name).mkdir(parents=True)
        (tmp_path / "out" / name / "x_clean.fif").write_text("samples")
    applied(list(folder_of(tmp_path / "in", 1, seconds=2).iterdir()), tmp_path / "out")
    assert {file.name for file in (tmp_path / "out").iterdir()} == {
        "s0_raw_clean.fif",
        "summary.csv",
    }
