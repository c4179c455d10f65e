"""Work belongs to the samples that it was done on."""

import os
import shutil

import numpy as np
import pytest

import megviewer
from megviewer.errors import SourceChanged
from megviewer.studies.model import source_changes
from simulations.subjects import subject

pytestmark = [pytest.mark.usefixtures("on_threads"), pytest.mark.filterwarnings("ignore")]


def states(study):
    return [row.state for row in study.table()]


def another_patient(file):
    shutil.copy(file.with_name("s2_raw.fif"), file)


def a_moment_zeroed(file):
    """With the size and the date that it had."""
    before = file.stat()
    with file.open("r+b") as opened:
        opened.seek(before.st_size // 2 // 4 * 4)
        opened.write(bytes(64))
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))


def cut_off(file):
    file.write_bytes(file.read_bytes()[:300])


@pytest.mark.slow
@pytest.mark.parametrize("reopened", [False, True])
@pytest.mark.parametrize("change", [another_patient, a_moment_zeroed, cut_off])
def test_no_work_reaches_a_changed_file_and_the_original_gets_it_back(fitted, change, reopened):
    study, out = megviewer.study(fitted), fitted.parent / "out"
    study.accept(0)
    before, original = study.table()[0], study.recordings[0].read_bytes()
    change(study.recordings[0])
    study = megviewer.study(fitted) if reopened else study
    assert list(study.export(out)) == [0] and not list(out.glob("s0*"))
    row = study.table()[0]
    assert (row.state, row.removed, row.found) == ("changed", [], {}) and "s0_raw" in row.failure
    assert study.match(1, 0)[0].component is None
    for call in (study.workspace, study.accept):
        with pytest.raises(SourceChanged):
            call(0)
    study.report(out / "r.html")
    assert "accepted 0 of the 2" in (out / "r.html").read_text("utf-8")
    study.recordings[0].write_bytes(original)
    assert study.table()[0] == before and study.export(out) == {}


def test_a_changed_recording_begins_afresh_on_request(fitted, tmp_path):
    study = megviewer.study(fitted)
    study.accept(0)
    old, original = study.workspace(0), shutil.copy(study.recordings[0], tmp_path)
    subject(7)[0].save(study.recordings[0], overwrite=True)
    study._model.fit(1)  # as the window does on opening
    assert states(study)[0] == "changed"
    with pytest.warns(UserWarning, match="Begun afresh.*s0_raw.fif"):
        assert study.decompose() == {}
    assert states(megviewer.study(fitted)) == ["to review"] * 3
    new = megviewer.open(study.recordings[0]).to_mne().get_data()
    np.testing.assert_array_equal(study.workspace(0).to_mne().get_data(), new)
    (aside,) = fitted.parent.glob("study_work/0000*/set-aside-*.megv")
    assert megviewer.open(aside, recording=original).history[-1].call == "project_out"
    with pytest.raises(megviewer.InputError):
        old.annotate(1, 0, "the other patient's")
    assert [step.call for step in study.workspace(0).history] == ["decompose"]


def test_a_file_that_cannot_be_fitted_afresh_costs_no_work(fitted):
    study = megviewer.study(fitted)
    study.accept(0)
    original = study.recordings[0].read_bytes()
    cut_off(study.recordings[0])
    assert "could not be fitted afresh" in study.decompose()[0]
    study.recordings[0].write_bytes(original)
    assert states(study)[0] == "accepted"


def test_an_excluded_recording_stays_so_and_a_missing_one_keeps_its_work(fitted):
    study = megviewer.study(fitted)
    study.exclude(0)
    study.accept(1)
    another_patient(study.recordings[0])
    study.recordings[1].unlink()
    assert study.decompose() == {} and states(study)[:2] == ["excluded", "accepted"]
    study.exclude(0, False)
    assert states(study)[0] == "changed"


def test_a_touch_or_a_copy_costs_one_comparison_and_no_work(fitted, monkeypatch):
    study, looks, look = megviewer.study(fitted), [], source_changes.look
    study.accept(0)
    before = study.table()
    os.utime(study.recordings[0], (1, 1))
    shutil.copyfile(study.recordings[1], fitted.parent / "copy").replace(study.recordings[1])
    monkeypatch.setattr(source_changes, "look", lambda *args: looks.append(args[1]) or look(*args))
    assert study.table() == megviewer.study(fitted).table() == before
    assert looks == study.recordings[:2]


def test_a_study_that_is_pointed_at_another_file_sees_that(fitted):
    assert states(megviewer.study(fitted)) == ["to review"] * 3
    fitted.write_text(fitted.read_text().replace('"s0_raw.fif"', '"s2_raw.fif"'))
    assert states(megviewer.study(fitted))[0] == "changed"


def test_the_samples_of_a_set_are_watched_too(tmp_path):
    for seed, name in enumerate(("a.vhdr", "b.vhdr")):
        megviewer.open(subject(seed, seconds=3)[0]).export(tmp_path / name)
    study = megviewer.study([tmp_path / "a.vhdr"])
    study.workspace(0).mark_bad("Cz")
    assert states(study) == ["to review"]
    shutil.copy(tmp_path / "b.eeg", tmp_path / "a.eeg")
    assert states(study) == ["changed"]


def test_a_header_that_was_only_read_is_read_again(tmp_path):
    subject(0, seconds=3)[0].save(tmp_path / "a_raw.fif")
    study = megviewer.study(tmp_path)
    assert study.table()[0].seconds == 3
    subject(0, seconds=2)[0].save(tmp_path / "a_raw.fif", overwrite=True)
    assert study.table()[0].seconds == 2
