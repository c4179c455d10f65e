"""Two objects, or two programs, on one study or one folder of results."""

import csv
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import megviewer
from megviewer.errors import Cancelled
from megviewer.recording.files.locking import Busy, locked
from megviewer.studies.export import results
from megviewer.studies.model import fit_jobs
from megviewer.task import Task
from simulations.subjects import folder_of, subject

pytestmark = [pytest.mark.usefixtures("on_threads"), pytest.mark.filterwarnings("ignore")]


def recipe(folder, name, **step):
    content = {"format": "megviewer-recipe", "version": 2, "steps": [{"step": name, **step}]}
    (file := folder / f"{name}.json").write_text(json.dumps(content))
    return file


def calls(study, n=0):
    return [step.call for step in study.workspace(n).history]


def states(study):
    return [row.state for row in study.table()]


@pytest.fixture
def small(tmp_path):
    megviewer.study(folder_of(tmp_path / "in", 2, seconds=2)).save(tmp_path / "s.megs")
    return tmp_path / "s.megs"


def test_each_writer_s_recipe_runs(small):
    one, other = megviewer.study(small), megviewer.study(small)
    assert one.apply(recipe(small.parent, "filter", highpass=2)) == {}
    assert other.apply(recipe(small.parent, "crop", start=0, stop=1)) == {}
    assert calls(one) == calls(other, 1) == ["filter", "crop"]


def test_a_fit_waits_for_another_s(small, monkeypatch):
    one, other = megviewer.study(small), megviewer.study(small)
    real, begun, go_on, task = fit_jobs.work_through, threading.Event(), threading.Event(), Task()
    steps = [{"step": "crop", "start": 0, "stop": 1}]

    def slow(job):
        begun.set()
        assert go_on.wait(60)
        return real(job)

    def report(text, _):
        if text.startswith("Waiting for another program"):
            go_on.set()

    monkeypatch.setattr(fit_jobs, "work_through", slow)
    task.report = report
    with ThreadPoolExecutor() as pool:
        first = pool.submit(one.apply, recipe(small.parent, "filter", highpass=2))
        assert begun.wait(60)
        other._model.add_round(steps)  # as the window does; no recording has had the first yet
        other._model.fit(1, task=task, steps=steps)
    assert first.result() == {} and calls(one) == calls(one, 1) == ["filter", "crop"]


def test_another_s_decisions_count_in_every_result(fitted, tmp_path):
    one, other = megviewer.study(fitted), megviewer.study(fitted)
    assert states(one) == ["to review"] * 3
    other.exclude(1)
    other.accept(0)
    assert one.export(tmp_path / "out") == {}
    assert sorted(file.name[:2] for file in (tmp_path / "out").glob("*.fif")) == ["s0", "s2"]
    assert "yes" in (tmp_path / "out" / "s0_raw_clean_components.csv").read_text("utf-8")
    with pytest.raises(megviewer.InputError, match="excluded elsewhere"):
        one.accept(1)
    other.accept(1)
    one.exclude(1, False)  # it last saw it excluded
    assert states(other) == ["accepted", "accepted", "to review"]


def test_what_is_done_during_an_export_counts(small, tmp_path, monkeypatch):
    one, other, real = megviewer.study(small), megviewer.study(small), results._write
    left = [lambda: other.exclude(0), lambda: other.workspace(1).crop(0, 1)]

    def meddling(job):
        made = real(job)
        if job.number == 1:  # the first is in its place by now
            while left:
                left.pop()()
        return made

    monkeypatch.setattr(results, "_write", meddling)
    assert one.export(tmp_path / "out", jobs=1) == {}
    (written,) = (tmp_path / "out").glob("*.fif")
    assert written.name == "s1_raw_clean.fif" and megviewer.open(written).to_mne().times[-1] == 1


def test_refused_work_is_set_aside_and_stays(fitted):
    old, other = megviewer.study(fitted).workspace(0), megviewer.study(fitted)
    other.workspace(0).annotate(1, 0, "theirs")
    with pytest.raises(megviewer.InputError, match="changed elsewhere.*is in .*set-aside"):
        old.annotate(2, 0, "ours")
    other.accept(0)
    other.save(fitted.with_name("copy.megs"))
    (aside,) = fitted.parent.glob("copy_work/*/set-aside-*.megv")
    assert list(megviewer.open(aside).to_mne().annotations.description) == ["ours"]
    assert list(other.workspace(0).to_mne().annotations.description) == ["theirs"]


def test_older_work_does_not_cancel_a_recipe(small):
    one = megviewer.study(megviewer.study(small).recordings[:1])
    one.save(file := small.with_name("one.megs"))
    one.decompose("pca")
    old = one.workspace(0)
    megviewer.study(file).apply(recipe(small.parent, "filter", highpass=2))
    old.annotate(1, 0, "cough")
    with pytest.raises(megviewer.InputError, match="not been through the study's recipe"):
        one.accept(0)
    one.decompose("pca")
    assert calls(one) == ["decompose", "annotate", "filter", "decompose"]


def test_a_file_from_a_backup_gives_a_recipe_its_own_place(small):
    backup = small.read_bytes()
    megviewer.study(small).apply(recipe(small.parent, "filter", highpass=2))
    small.write_bytes(backup)
    assert megviewer.study(small).apply(recipe(small.parent, "crop", start=0, stop=1)) == {}
    assert calls(megviewer.study(small)) == ["filter", "crop"]


def test_new_recordings_reach_both(tmp_path):
    one = megviewer.study(folder_of(tmp_path, 1, seconds=2))
    one.save(tmp_path / "s.megs")
    subject(1, seconds=2)[0].save(tmp_path / "later_raw.fif")
    megviewer.study(tmp_path).exclude(1)
    assert one.decompose("pca") == {}
    assert states(one) == states(megviewer.study(tmp_path / "s.megs")) == ["to review", "excluded"]


def test_a_study_that_was_replaced_or_moved_says_so(small, tmp_path):
    old = megviewer.study(small)
    megviewer.study(tmp_path / "in").save(small)
    with pytest.raises(megviewer.InputError, match="replaced by another study"):
        old.exclude(0)
    old.save(tmp_path / "rescued.megs")
    old.exclude(0)
    (tmp_path / "rescued.megs").rename(tmp_path / "renamed.megs")
    with pytest.raises(megviewer.InputError, match="can no longer be read"):
        old.export(tmp_path / "out")


def test_a_folder_of_two_studies_does_not_begin_a_third(fitted):
    study = megviewer.study(fitted)
    study.save(fitted.with_name("second.megs"))
    study.exclude(0)
    with pytest.raises(megviewer.InputError, match="several studies: second.megs and study.megs"):
        megviewer.study(fitted.parent)


SCRIPT = """
import sys, megviewer
study = megviewer.study(sys.argv[1])
print(flush=True), input()
for n in range(8):
    while True:
        try:
            study.workspace(0).annotate(n / 10, 0, sys.argv[2])
            break
        except megviewer.InputError as error:
            assert "changed elsewhere" in str(error), error
"""


@pytest.mark.slow
def test_two_programs_lose_no_change(small):
    with_pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    programs = [
        subprocess.Popen([sys.executable, "-c", SCRIPT, small, n], **with_pipes) for n in "ab"
    ]
    for program in programs:
        program.stdout.readline()
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda program: program.communicate("\n", timeout=120), programs))
    assert [program.returncode for program in programs] == [0, 0]
    said = megviewer.study(small).workspace(0).to_mne().annotations.description
    assert sorted(said) == ["a"] * 8 + ["b"] * 8


def test_two_studies_share_a_folder(tmp_path):
    studies, out = [], tmp_path / "out"
    for seed, name in enumerate("ab"):
        subject(seed, seconds=2)[0].save(tmp_path / f"{name}_raw.fif")
        studies.append(megviewer.study([tmp_path / f"{name}_raw.fif"]))
    for _ in range(2):
        with ThreadPoolExecutor() as pool:
            assert list(pool.map(lambda study: study.export(out), studies)) == [{}, {}]
    summaries = sorted(out.glob("summary*.csv"))
    rows = [
        row for file in summaries for row in csv.DictReader(file.read_text("utf-8").splitlines())
    ]
    assert sorted(row["file"] for row in rows) == ["a_raw_clean.fif", "b_raw_clean.fif"]
    for study in studies:
        study.exclude(0)
        assert study.export(out) == {}
    assert {file.name for file in out.iterdir()} == {
        ".megviewer-results",
        "summary.csv",
        "summary_2.csv",
    }


def test_a_wait_can_be_cancelled_and_a_lock_leaves_no_file(tmp_path):
    task = Task()
    task.cancel()
    with locked(tmp_path / "lock", "counting"):
        with (
            pytest.raises(Busy, match="is counting"),
            locked(tmp_path / "lock", "counting", patience=0),
        ):
            pass
        with pytest.raises(Cancelled), locked(tmp_path / "lock", "counting", task):
            pass
    assert not list(tmp_path.iterdir())
