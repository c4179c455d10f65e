"""Each MEG system gets its own first step against room noise, and gets it once."""

import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.demos.meg import simulate_meg
from megviewer.task import QUIET
from megviewer.workspace.first_step import dominates, first_steps
from simulations import opm
from simulations.room import ORIGIN, small_meg
from tests.workspace.agreement import assert_same_data, by_recipe

REAL = {  # the step, whether the room dominates, and the most that is left of the usual sensor
    "neuromag/sample_audvis_raw.fif": ("maxwell_filter", False, 0.7),
    "neuromag/141027_cropped_90Hz_raw.fif": ("maxwell_filter", True, 0.1),
    "neuromag/test_move_anon_erm_raw.fif": ("maxwell_filter", True, 0.1),
    "ctf/testdata_ctf_short_discontinuous.ds_raw.fif": ("compensate", True, 0.9),
    "kit/MQKIT_125_2sec.con": ("regress_out", True, 0.4),
}


def size(work):
    return np.median(work.to_mne().get_data("mag").std(axis=1))


def offered(work):
    return [step.operation.call for step in first_steps(work._model.state, QUIET)]


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
def test_real_systems(recordings, name, tmp_path):
    work, (call, is_loud, left) = megviewer.open(recordings / name), REAL[name]
    before = size(work)
    assert dominates(work._model.state, QUIET) == is_loud
    assert work.suppress_room_noise()[-1] == work.history[-1].sentence
    assert work.history[-1].call == call and size(work) < left * before
    work.export(tmp_path / "done_raw.fif")
    assert not offered(work) and not offered(megviewer.open(tmp_path / "done_raw.fif"))
    work.undo()
    assert not work.history


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("neuromag/sample_audvis_trunc_raw_sss.fif", "SSS has been applied"),
        ("neuromag/neuromag122_test_file-raw.fif", "no whole 306-sensor helmet"),
        ("ctf/somMDYO-18av.ds", "grade 3 already"),
        ("bti/c,rfDC", "reference sensors are flat"),
        ("eeglab/eeglab_data.set", "no MEG sensors"),
    ],
)
def test_where_there_is_none(recordings, name, cause):
    with pytest.raises(InputError, match=cause):
        megviewer.open(recordings / name).suppress_room_noise()


def test_4d_with_live_references(recordings):
    raw, rng = mne.io.read_raw_bti(recordings / "bti" / "c,rfDC", preload=True), np.random
    rows = mne.pick_types(raw.info, meg=True, ref_meg=True)
    noise = rng.default_rng(0).normal(size=(len(rows) + raw.n_times, 3))
    raw._data[rows] += 1e-11 * noise[: len(rows)] @ noise[len(rows) :].T
    assert offered(megviewer.open(raw)) == ["regress_out"]


@pytest.mark.slow
def test_projectors_stand_in_where_sss_is_unsafe(recordings):
    raw = mne.io.read_raw(recordings / "neuromag" / "sample_audvis_24s_raw.fif").crop(0, 10)
    assert offered(megviewer.open(raw.copy().pick("mag"))) == ["apply_projectors"]
    raw.load_data()._data[:40] = 0  # unmarked, and so seen only by screening
    work = megviewer.open(raw)
    work.suppress_room_noise()
    assert [step.call for step in work.history] == ["repair_jumps", "mark_bad", "apply_projectors"]
    assert len(work.to_mne().info["bads"]) == 41


@pytest.mark.slow
def test_a_recipe_mends_each_recordings_own_broken_sensor_and_jump(tmp_path):
    raw = simulate_meg(1, 12, 150, artefacts=(), room=10).instance
    sound = megviewer.open(raw)
    sound.suppress_room_noise()
    broken = raw.copy()
    broken._data[30] += 3e-10 * np.random.default_rng(0).standard_normal(raw.n_times)
    broken._data[62, 700:] += 5e-11
    broken.save(tmp_path / "broken_raw.fif")
    work = by_recipe(sound, tmp_path / "broken_raw.fif", tmp_path)
    wanted = sound.to_mne().get_data("grad")
    assert (work.to_mne().get_data("grad") - wanted).std() < 0.05 * wanted.std()


@pytest.mark.slow
def test_cleaning_all_includes_it_where_the_room_dominates(tmp_path):
    file, head = opm.write(tmp_path, room=2e-11)
    work = megviewer.open(file)
    assert any(line.startswith("note: Room noise dominates") for line in work.clean())
    assert size(work) > 1e-11
    work = megviewer.open(file)
    assert "first: Remove the uniform field (order 1)" in work.clean("all")
    assert (work.to_mne().get_data() - head).std() < 2e-13
    assert_same_data(work, by_recipe(work, file, tmp_path))
    for arguments in ({"room": False}, {"keep": [(1, 2)]}):
        (work := megviewer.open(file)).clean("all", **arguments)
        assert size(work) > 1e-11
    (quiet := megviewer.open(opm.write(tmp_path, seed=1)[0])).clean("all")
    assert offered(quiet)
    quiet.clean(room=True)
    assert not offered(quiet)


def test_regression_on_the_eog_is_not_the_first_step():
    work = megviewer.open(small_meg())
    work.regress_out("eog")
    assert offered(work)[0] == "compensate"


def test_a_noisy_sensor_is_found_under_the_room_and_one_that_jumps_is_not(tmp_path):
    raw = megviewer.open(opm.write(tmp_path, room=2e-11)[0]).to_mne().load_data()
    raw._data[10] += 1e-12 * np.random.default_rng(1).standard_normal(raw.n_times)
    for at in (700, 1530, 3300):
        raw._data[20, at:] += 5e-9
    assert list(megviewer.open(raw).find_bad_channels()) == [raw.ch_names[10]]


def test_the_empty_room_s_flickering_sensor_is_found_but_nothing_after_sss(recordings):
    work = megviewer.open(recordings / "neuromag" / "141027_cropped_90Hz_raw.fif")
    assert list(work.find_bad_channels()) == ["MEG0413"]
    assert work.suppress_room_noise()[-1].endswith("MEG0413 rebuilt")
    assert not work.find_bad_channels()


@pytest.mark.parametrize("step", ["remove_uniform_field", "apply_projectors", "maxwell_filter"])
def test_a_dead_sensor_spreads_nothing_though_it_is_not_marked(step):
    raw = small_meg()
    raw._data[4] = 1e-12
    dead, marked = megviewer.open(raw), megviewer.open(raw)
    marked.mark_bad(raw.ch_names[4])
    for work in (dead, marked):
        getattr(work, step)(**{"origin": ORIGIN, "int_order": 4} if "maxwell" in step else {})
    np.testing.assert_array_equal(dead.to_mne().get_data(), marked.to_mne().get_data())
