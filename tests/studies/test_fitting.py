import errno
import json
import os
import signal
import threading
import time

import numpy as np
import psutil
import pytest

import megviewer
from megviewer.documents.workspace_file import storage
from megviewer.errors import Cancelled
from megviewer.studies.model import fit_jobs, store
from megviewer.task import Task
from simulations.subjects import folder_of, subject


def states(study):
    return [row.state for row in study.table()]


def files(study):
    return [study._model.record(n).files for n in range(len(study))]


def frontal(work):
    return work.to_mne().get_data("Fp1")[0]


def test_a_fit_proposes_and_only_accepting_removes(fitted):
    study, blinks = megviewer.study(fitted), subject(0)[1]
    assert states(study) == ["to review"] * 3
    assert np.corrcoef(frontal(study.workspace(0)), blinks)[0, 1] > 0.8
    study.accept(0)
    study.exclude(2)
    again = megviewer.study(fitted)
    assert states(again) == ["accepted", "to review", "excluded"]
    assert abs(np.corrcoef(frontal(again.workspace(0)), blinks)[0, 1]) < 0.2
    first = again.table()[0]
    assert first.removed[0][1] == "a rule, confirmed by a person" and first.removed_variance > 0.1


def test_nothing_is_redone_and_no_decision_replaced(fitted, on_threads, tmp_path):
    study = megviewer.study(fitted)
    before = files(study)
    assert study.decompose() == {} and files(study) == before
    work = study.workspace(0)
    work.label(work.decompositions[0], [0], "delta")
    study.accept(0)
    study.exclude(1)
    study.decompose("pca")
    other = megviewer.open(subject(9)[0])
    other.filter(1, 20)
    other.save_recipe(tmp_path / "r.json")
    study.apply(tmp_path / "r.json")
    again = megviewer.study(fitted)
    calls = [[step.call for step in again.workspace(n).history] for n in range(3)]
    assert calls == [
        ["decompose", "label", "decompose"],
        ["decompose"],
        ["decompose", "decompose", "filter"],
    ]
    assert states(again) == ["accepted", "excluded", "to review"]
    assert again.workspace(0).decompositions[0].labels[0] == "delta"


def test_a_change_during_a_fit_is_not_lost(fitted, on_threads, monkeypatch):
    study, real, meddled = megviewer.study(fitted), fit_jobs.work_through, []

    def meddling(job):
        result = real(job)
        if not meddled:
            meddled.append(study.workspace(job.number).mark_bad("Cz"))
        return result

    monkeypatch.setattr(fit_jobs, "work_through", meddling)
    study.decompose("pca", jobs=1)
    assert [step.call for step in study.workspace(0).history] == [
        "decompose",
        "mark_bad",
        "decompose",
    ]


def test_an_old_workspace_cannot_undo_a_later_decision(fitted):
    old = megviewer.study(fitted).workspace(0)
    megviewer.study(fitted).accept(0)
    with pytest.raises(megviewer.InputError, match="changed elsewhere"):
        old.mark_bad("Cz")
    assert megviewer.study(fitted).table()[0].removed


def test_cancel_keeps_what_is_done_and_the_wanted_one_comes_first(tmp_path, on_threads):
    study = megviewer.study(folder_of(tmp_path, seconds=6))
    study.save(tmp_path / "s.megs")
    model, task = study._model, Task()
    model.wanted = 2
    model.observers.append(lambda n: model.state(n) == "to review" and task.cancel())
    model.add_round(fit_jobs.fitting("pca", {}))
    with pytest.raises(Cancelled):
        model.fit(1, task=task)
    again = megviewer.study(tmp_path / "s.megs")
    assert states(study) == states(again) == ["waiting", "waiting", "to review"]
    done = files(again)[2]
    assert again.decompose("pca") == {} and files(again)[2] == done


def test_a_damaged_file_and_a_full_disk_fail_alone(tmp_path, on_threads, monkeypatch):
    folder_of(tmp_path, seconds=6)
    (tmp_path / "s0_raw.fif").write_bytes(b"not a FIF file" * 100)
    link = storage.link

    def full(recording, *rest):
        if recording.origin.name.startswith("s1"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return link(recording, *rest)

    study = megviewer.study(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(storage, "link", full)
        failed = study.decompose("pca")
    assert list(failed) == [0, 1] and "s0_raw.fif" in failed[0] and "No space left" in failed[1]
    assert states(study) == ["failed", "failed", "to review"]
    assert list(study.decompose("pca")) == [0]


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="this is a POSIX signal")
def test_a_killed_worker_fails_one_recording(tmp_path):
    study, earlier = megviewer.study(folder_of(tmp_path, 2, seconds=6)), psutil.Process().children()

    def kill():
        for _ in range(2000):
            for child in set(psutil.Process().children()) - set(earlier):
                if "popen_loky" in " ".join(child.cmdline()):
                    return child.send_signal(signal.SIGKILL)
            time.sleep(0.01)
        return None

    killer = threading.Thread(target=kill)
    killer.start()
    failed = study.decompose("pca", jobs=1)
    killer.join()
    assert list(failed) == [0] and "killed or crashed" in failed[0]
    assert states(study) == ["failed", "to review"]


@pytest.mark.slow
def test_on_a_dask_cluster(tmp_path):
    from distributed import LocalCluster

    study = megviewer.study(folder_of(tmp_path, 2, seconds=6))
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert study.decompose("pca", scheduler=cluster.scheduler_address) == {}
    alone = megviewer.open(study.recordings[1]).decompose("pca")
    np.testing.assert_allclose(study.workspace(1).decompositions[0].scores, alone.scores)


def test_a_fit_that_none_can_have_does_not_bar_the_next(tmp_path, on_threads):
    study = megviewer.study(folder_of(tmp_path, 1, seconds=6))
    assert "needs events" in study.decompose("jd")[0]
    assert study.decompose("pca") == {}
    with pytest.raises(megviewer.InputError, match="no parameter 'nonsense'"):
        study.decompose("pca", nonsense=1)


def test_the_file_has_only_relative_paths_and_its_workspaces_open_alone(fitted):
    content = json.loads(fitted.read_text())
    assert (content["format"], content["version"], content["root"]) == ("megviewer-study", 2, ".")
    assert [each["path"] for each in content["recordings"]] == [f"s{n}_raw.fif" for n in range(3)]
    (file,) = fitted.parent.glob("study_work/0001*/*.megv")
    assert megviewer.open(file)._model.state.recording.origin.path == fitted.parent / "s1_raw.fif"
    assert len(megviewer.study(fitted.parent)) == 3


@pytest.mark.parametrize(
    "change, message",
    [
        ({"version": 3}, "newer MEGViewer"),
        ({"format": "other"}, "not a MEGViewer study"),
        ({"work": "../elsewhere"}, "damaged"),
        ({"work": "gone"}, "folder gone, which is not beside it"),
        ({"recordings": [{"path": "a.fif", "key": "../a"}]}, "damaged"),
        ({"rounds": [[{"step": "nonsense"}]]}, "step is one of"),
    ],
)
def test_a_damaged_study_is_refused(fitted, change, message):
    fitted.write_text(json.dumps(json.loads(fitted.read_text()) | change))
    with pytest.raises(megviewer.InputError, match=message):
        megviewer.study(fitted)


def test_a_damaged_record_is_never_written_over(fitted, on_threads):
    (record,) = fitted.parent.glob(f"study_work/0001*/{store.RECORD}")
    record.write_text(record.read_text()[:40])
    study = megviewer.study(fitted)
    assert list(study.decompose("pca")) == [1]
    with pytest.raises(megviewer.InputError, match="cannot be read"):
        study.exclude(1)
    assert len(record.read_text()) == 40 and list(record.parent.glob("*.megv"))


def test_what_a_recipe_takes_by_number_is_not_put_down_to_a_person(fitted, on_threads, tmp_path):
    study, example = megviewer.study(fitted), megviewer.open(subject(9)[0])
    work = study.workspace(0)
    work.project_out(work.decompose("pca"), [5])
    example.project_out(example.decompose("pca"), [1])
    example.save_recipe(tmp_path / "recipe.json")
    assert study.apply(tmp_path / "recipe.json") == {}
    work = study.workspace(1)
    work.project_out(work.decompositions[-1], [4])
    study.accept(2)
    assert [[who for _, who in row.removed] for row in megviewer.study(fitted).table()] == [
        ["a person", "a rule"],
        ["a rule", "a person"],
        ["a rule, confirmed by a person"] * 2,  # and the blink, which was proposed
    ]


def calls(study, n=0):
    return [step.call for step in study.workspace(n).history]


def test_a_fit_that_a_bad_channel_has_spoilt_is_made_again(fitted, on_threads):
    study = megviewer.study(fitted)
    study.workspace(0).mark_bad("Cz")
    assert states(study) == ["waiting", "to review", "to review"]
    assert "out of date: Cz has been marked bad" in study.table()[0].oddities[0]
    with pytest.raises(megviewer.InputError, match="Fit it again before you accept"):
        study.accept(0)
    assert study.decompose() == {}
    study.accept(0)
    assert calls(study) == ["decompose", "mark_bad", "decompose", "project_out"]
    assert abs(np.corrcoef(frontal(study.workspace(0)), subject(0)[1])[0, 1]) < 0.2


def test_an_earlier_fit_comes_back_without_being_redone(fitted, on_threads):
    study = megviewer.study(fitted)
    first = study.table()
    study.decompose("pca")
    assert len(study.decompose("pca", n_components=25)) == 3
    assert study.decompose() == {}
    again = megviewer.study(fitted)
    assert again.table() == first and calls(again) == ["decompose"] * 2
    assert [len(parts) == 16 for parts in again.workspace(0).decompositions] == [
        True,
        False,
    ]  # PCA first


def test_a_script_that_runs_again_loses_no_decision(fitted):
    megviewer.study(fitted).accept(0)
    again = megviewer.study(fitted.parent)
    assert states(again)[0] == "accepted"
    again.save(fitted)
    with pytest.raises(megviewer.InputError, match="another study, with a person's decisions"):
        megviewer.study(again.recordings).save(fitted)
    assert states(megviewer.study(fitted))[0] == "accepted"


@pytest.mark.slow
def test_a_rule_and_a_match_are_not_put_down_to_a_person(recordings, on_threads, tmp_path):
    study = megviewer.study([recordings / "motor-imagery" / f"S00{n}R01.edf" for n in (1, 2)])
    study.decompose("ica")
    study.accept(0)
    work = study.workspace(0)
    assert "selected automatically" in work.methods_text()
    work.save_recipe(tmp_path / "recipe.json")
    assert "seen" not in (tmp_path / "recipe.json").read_text()
    again = megviewer.study(study.recordings[:1])
    again.apply(tmp_path / "recipe.json")
    assert str(again.workspace(0).history[-1]) == str(work.history[-1])

    before = study.table()[1]
    shares = study._model.components(1).variance
    study.label_matches(1, before.proposed[0], "alpha")
    study.label_matches(1, last := len(shares) - 1, "muscle")
    row = study.table()[1]
    assert row.proposed == [*before.proposed[1:], last]
    assert row.proposed_variance == pytest.approx(shares[row.proposed].sum())
    study.accept(1)
    assert [row.removed[0][1] for row in study.table()] == ["a rule, confirmed by a person"] * 2


def test_no_recording_gets_a_recipe_twice(fitted, on_threads, tmp_path):
    example = megviewer.open(subject(9)[0])
    example.filter(1, 20)
    example.save_recipe(tmp_path / "recipe.json")
    for _ in range(2):
        study = megviewer.study(fitted)
        assert study.apply(tmp_path / "recipe.json") == {} == study.decompose("pca")
    assert calls(study) == ["decompose", "filter", "decompose"]


def test_a_late_bad_channel_changes_no_decision_and_no_finding(fitted):
    study = megviewer.study(fitted)
    study.accept(0)
    study.exclude(1)
    found = study.table()[0].found
    for n in (0, 1):
        study.workspace(n).mark_bad("Cz")
    with pytest.raises(megviewer.InputError, match="out of date"):
        study.accept(1)
    assert states(study)[:2] == ["accepted", "excluded"] and study.table()[0].found == found


def test_an_excluded_recording_is_accepted_in_one_step_or_not_at_all(fitted, monkeypatch):
    study = megviewer.study(fitted)
    proposed = study.table()[0].proposed
    study.exclude(0)

    def full(*_):
        raise megviewer.InputError("The disk is full.")

    with monkeypatch.context() as patch, pytest.raises(megviewer.InputError, match="disk is full"):
        patch.setattr("megviewer.studies.model.store.write_work", full)
        study.accept(0)
    assert study.table()[0].state == "excluded"
    study.accept(0)
    assert study.table()[0].state == "accepted"
    assert study.workspace(0).history[-1].arguments["components"] == tuple(proposed)
