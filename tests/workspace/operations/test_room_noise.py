"""Projectors, compensation and regression, against MNE and plain least squares."""

import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError
from simulations import opm
from simulations.planted import coloured
from simulations.room import ORIGIN, small_meg
from tests.workspace.agreement import assert_same_data, by_recipe, reopened, scripted

STEPS = {
    "projectors": lambda work: work.apply_projectors(),
    "empty room": lambda work: work.add_projectors(small_meg(1, with_person=False), 3),
    "grade": lambda work: work.compensate(1),
    "regression": lambda work: work.regress_out(shifts=0.01),
    "uniform field": lambda work: work.remove_uniform_field(),
    "SSS": lambda work: work.maxwell_filter(ORIGIN, int_order=4, ext_order=2, st_duration=4),
}


def assert_as_mne(work, theirs):
    ours = work.to_mne()
    assert_same_data(work, megviewer.open(theirs), 1e-6)
    assert ours.compensation_grade == theirs.compensation_grade
    assert mne.compute_rank(ours, rank="info") == mne.compute_rank(theirs, rank="info")
    assert sorted(p["active"] for p in ours.info["projs"]) == sorted(
        p["active"] for p in theirs.info["projs"]
    )


def refused(work, words, call, *arguments, **named):
    before = work._model.history
    with pytest.raises(InputError, match=words):
        getattr(work, call)(*arguments, **named)
    assert work._model.history is before


def test_the_file_s_projectors_are_mne_s(recordings):
    raw = mne.io.read_raw(recordings / "neuromag" / "sample_audvis_raw.fif", preload=True)
    work = megviewer.open(raw.copy())
    work.apply_projectors([0, 2])
    assert_as_mne(work, raw.apply_proj(projs=raw.info["projs"][0:3:2]))
    work.apply_projectors()
    assert_as_mne(work, raw.apply_proj())
    assert work.rank() == {"meg": 302, "eeg": 58}
    refused(work, "already", "apply_projectors")
    refused(work, "0 to 3", "apply_projectors", 4)


def test_an_empty_room_s_projectors_are_mne_s_and_stay_with_the_step(recordings, tmp_path):
    source = recordings / "neuromag" / "sample_audvis_raw.fif"
    room = mne.io.read_raw(recordings / "neuromag" / "141027_cropped_90Hz_raw.fif")
    room.save(path := tmp_path / "room_raw.fif")
    work, raw = megviewer.open(source), mne.io.read_raw(source, preload=True)
    work.add_projectors(path, n_mag=5)
    room.del_proj().rename_channels(lambda name: name.replace("MEG", "MEG "))
    new = mne.compute_proj_raw(room, n_mag=5)
    assert_as_mne(work, raw.add_proj(new).apply_proj(projs=new))
    assert_same_data(work, scripted(work))
    path.unlink()
    assert_same_data(work, reopened(work, tmp_path))
    assert_same_data(work, by_recipe(work, source, tmp_path))
    refused(work, "another system", "add_projectors", recordings / "kit" / "MQKIT_125_2sec.con")
    with pytest.raises(InputError, match="another system"):
        by_recipe(work, small_meg(), tmp_path)


@pytest.mark.filterwarnings("ignore:invalid value")
def test_an_empty_room_from_memory_is_asked_for_by_the_script(tmp_path):
    work, room = megviewer.open(raw := small_meg()), small_meg(1, with_person=False)
    work.add_projectors(megviewer.open(room), 3)
    assert work.to_mne().get_data("mag").std() < 0.3 * raw.get_data("mag").std()
    assert_same_data(work, scripted(reopened(work, tmp_path), source=raw, empty_room=room))
    assert_same_data(work, by_recipe(work, raw, tmp_path))
    refused(work, "already", "add_projectors", room, 3)
    refused(work, "file", "edit_step", 0, n_mag=2)
    refused(work, "at least one", "add_projectors", room, 0)
    refused(work, "flat", "add_projectors", room.copy().apply_function(lambda x: 0 * x))
    refused(work, "grade", "add_projectors", room.copy().apply_gradient_compensation(1))
    room.info["chs"][3]["loc"][0] += 0.02
    refused(work, "another system", "add_projectors", room)


def test_compensation_is_mne_s(recordings, tmp_path):
    raw = mne.io.read_raw(recordings / "ctf" / "somMDYO-18av.ds", preload=True)
    work = megviewer.open(raw.copy())
    work.compensate(3)
    assert "already" in str(work.history[0])
    for grade in (0, 2):
        work.compensate(grade)
        assert_as_mne(work, raw.apply_gradient_compensation(grade))
    work.export(tmp_path / "x_raw.fif")
    back = mne.io.read_raw(tmp_path / "x_raw.fif", preload=True).apply_gradient_compensation(3)
    assert_same_data(megviewer.open(back), megviewer.open(raw.apply_gradient_compensation(3)), 1e-4)
    refused(work, "only in magnetometers", "remove_uniform_field")


@pytest.mark.parametrize("order", [1, 2])
def test_the_uniform_field_goes_as_in_mne(tmp_path, order):
    path, head = opm.write(tmp_path, room=2e-11)
    work = megviewer.open(path)
    work.mark_bad("S03-Y")
    raw = work.to_mne()
    work.remove_uniform_field(order)
    assert_as_mne(
        work, raw.add_proj(mne.preprocessing.compute_proj_hfc(raw.info, order)).apply_proj()
    )
    assert np.median(work.to_mne().get_data().std(axis=1)) < 1.2 * np.median(head.std(axis=1))
    refused(work, "already", "remove_uniform_field")


def test_regression_with_shifts_takes_out_delayed_noise():
    raw, rng = small_meg(), np.random.default_rng(3)
    quiet, noise = raw.get_data("mag"), 1e-10 * coloured(rng, (3, raw.n_times + 5), 0.3)
    raw._data[60:63] = noise[:, 3:-2] + 1e-9
    raw._data[:60] += rng.normal(size=(60, 6)) @ np.r_[noise[:, :-5], noise[:, 5:]]
    left = {}
    for shifts in (None, [-0.015, 0.01], 0.015, [-0.01, 0.015]):
        work = megviewer.open(raw)
        work.regress_out(shifts=shifts)
        left[str(shifts)] = (work.to_mne().get_data("mag") - quiet)[:, 5:-5].std(axis=1).mean()
    assert max(left["0.015"], left["[-0.01, 0.015]"]) < 0.02 * min(list(left.values())[:2])
    padded = np.pad(raw.get_data("ref_meg") - 1e-9, [(0, 0), (3, 2)], "symmetric")
    design = np.r_[padded[:, :-5], padded[:, 5:]]
    design -= design.mean(axis=1, keepdims=True)
    x = raw.get_data("mag")
    expected = x - np.linalg.lstsq(design.T, x.T)[0].T @ design
    np.testing.assert_allclose(work.to_mne().get_data("mag"), expected, rtol=0, atol=1e-18)
    assert np.array_equal(work.to_mne().get_data()[60:], raw.get_data()[60:])


def test_regression_on_eog_is_mne_s():
    raw = small_meg().del_proj().set_eeg_reference([])
    work = megviewer.open(raw)
    work.regress_out("eog")
    model = mne.preprocessing.EOGRegression(["mag", "eeg"], proj=False).fit(raw)
    assert_same_data(work, megviewer.open(model.apply(raw)))


def test_a_bad_span_has_no_bearing_on_a_regression():
    results = []
    for size in (0, 1e-8):
        raw = small_meg()
        raw._data[60, 1000:1100] += size
        work = megviewer.open(raw)
        work.mark_span(5, 5.5)
        work.regress_out(shifts=0.02)
        results.append(np.delete(work.to_mne().get_data("mag"), np.s_[1000:1100], axis=1))
    np.testing.assert_allclose(*results, rtol=0, atol=1e-19)


def test_bad_input_is_refused(short):
    refused(short, "no projectors", "apply_projectors")
    refused(short, "no MEG reference", "regress_out")
    refused(short, "No good brain", "regress_out", "eeg")
    for call, arguments in (("compensate", [1]), ("remove_uniform_field", [])):
        refused(short, "no MEG", call, *arguments)
    work = megviewer.open(small_meg())
    refused(work, "in seconds", "regress_out", shifts=range(-5, 6))
    refused(work, "too many", "regress_out", shifts=1)
    refused(work, "grades 0 and 1", "compensate", 3)
    for name, words in (("regression", "noise back"), ("projectors", "undo"), ("SSS", "undo")):
        STEPS[name](work)
        refused(work, words, "compensate", 1)
        work.undo()
    work.mark_bad(["REF 0", "REF 1", "REF 2"])
    refused(work, "No reference is left", "regress_out")
    refused(megviewer.open(small_meg().pick("mag")), "no compensation weights", "compensate", 1)


@pytest.mark.parametrize("step", STEPS)
def test_what_follows_knows_and_mne_accepts_the_export(step, tmp_path):
    work = megviewer.open(raw := small_meg())
    earlier = work.decompose("pca", channels=["mag"])
    STEPS[step](work)
    refused(work, "changed since", "project_out", earlier, 0)
    rank = work.rank()["mag"]
    assert rank == mne.compute_rank(work.to_mne(), rank="info")["mag"]
    waiting = step in ("grade", "regression")  # the file's projector counts only in MNE
    assert work.decompose("pca", channels=["mag"]).rank == rank + waiting
    work.mark_bad(raw.ch_names[5])
    work.interpolate_bads()
    work.export(tmp_path / "x_raw.fif")
    back = mne.io.read_raw(tmp_path / "x_raw.fif")
    assert_same_data(work, megviewer.open(back), 1e-6)
    points = {"rr": np.array([[0.02, 0, 0.06]]), "nn": np.array([[0, 0, 1.0]])}
    forward = mne.make_forward_solution(
        back.info, None, mne.setup_volume_source_space(pos=points),
        mne.make_sphere_model(ORIGIN, None), eeg=False, ignore_ref=not back.compensation_grade,
    )  # fmt: skip
    noise = mne.compute_raw_covariance(back, picks="mag", rank="info")
    whitener, _ = mne.cov.compute_whitener(noise, back.info, "mag", rank="info")
    assert forward["nchan"] == 60
    assert np.var(whitener @ back.get_data("mag"), axis=1).max() < 1.2
    assert np.abs(whitener).max() < 1e3 / 2e-14  # no direction is empty
    work.undo(), work.undo(), work.undo()
    assert not work.to_mne().info["proc_history"] and not work.to_mne().proj
