"""SSS and tSSS against MNE and the vendor's MaxFilter, and what follows them."""

import json
import shutil

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import megviewer
from megviewer import InputError
from megviewer.analysis.head import Head
from megviewer.signals.core.base import ArraySignal
from megviewer.signals.dsp.sss import Expansion, WithoutNearSources
from simulations.planted import coloured
from simulations.room import COIL_LINES, ORIGIN, nodding, small_meg, with_coils
from tests.workspace.agreement import assert_same_data, by_recipe, reopened, scripted

SMALL = {"origin": ORIGIN, "int_order": 4, "ext_order": 2}
DEVICE = {"origin": (0, 0.013, -0.006), "coord_frame": "meg"}


def error(ours, theirs):
    """The largest of any MEG sensor, as a share of that sensor's SD."""
    ours, theirs = (each.get_data("meg") for each in (ours, theirs))
    return (np.abs(ours - theirs).max(axis=1) / theirs.std(axis=1)).max()


def by_mne(raw, **settings):
    return mne.preprocessing.maxwell_filter(raw, ignore_ref=True, **settings)


@pytest.fixture(scope="module")
def site(recordings):
    folder = recordings / "maxfilter"
    return {"calibration": folder / "sss_cal_3053.dat", "cross_talk": folder / "ct_sparse.fif"}


@pytest.fixture(scope="module")
def shielded_file(recordings):
    return recordings / "neuromag" / "test_move_anon_erm_raw.fif"


@pytest.fixture
def implanted():
    """With a strong source so near three sensors that no expansion explains it."""
    raw = small_meg()
    raw._data[:3] += 1e-11 * np.outer([1, -2, 1], coloured(np.random.default_rng(1), raw.n_times))
    return raw


def moving(seconds=12):
    positions = nodding(seconds, 1.4)
    positions[:, 6] = 0
    return positions


@pytest.mark.slow
@pytest.mark.parametrize("name", ["devOrigin", "st1FineCalCrossTalkRegIn"])
def test_it_is_as_near_to_the_vendor_as_mne_is(recordings, shielded_file, site, name):
    settings = DEVICE | ({"regularize": None} if name == "devOrigin" else site | {"st_duration": 1})
    work = megviewer.open(shielded_file)
    assert "maxwell_filter" in work.notices[0]
    work.maxwell_filter(**settings)
    ours = work.to_mne()
    theirs = by_mne(mne.io.read_raw(shielded_file, allow_maxshield="yes"), **settings)
    vendor = mne.io.read_raw(recordings / "maxfilter" / f"test_move_anon_erm_{name}_raw_sss.fif")
    assert error(ours, theirs) < 1e-4
    assert error(ours, vendor) < error(theirs, vendor) + 1e-4
    records = [each.info["proc_history"][0]["max_info"] for each in (ours, theirs)]
    for part in ("sss_info", "sss_cal", "max_st"):
        np.testing.assert_equal(records[0][part], records[1][part])
    np.testing.assert_allclose(*([ch["loc"] for ch in x.info["chs"]] for x in (ours, theirs)))
    assert not ours.info["maxshield"] and ours.info["projs"] == theirs.info["projs"]
    assert work.rank()["meg"] == mne.compute_rank(theirs, rank="info")["meg"]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"destination": (0, 0.005, 0.01)},
        {"st_duration": 2.5},
        {"st_duration": 3, "st_correlation": 0.9},
        {"head_pos": moving(), "st_duration": 5},
    ],
    ids=["plain", "moved", "temporal", "looser", "moving"],
)
def test_it_equals_mne_with_a_bad_sensor_and_a_break(implanted, settings):
    implanted.info["bads"] = [implanted.ch_names[7], "Fp1"]
    implanted.annotations.append(10, 0, "EDGE boundary")
    work = megviewer.open(implanted)
    work.maxwell_filter(**SMALL, **settings)
    ours, theirs = work.to_mne(), by_mne(implanted, **SMALL, **settings)
    assert error(ours.copy().pick("mag"), theirs.copy().pick("mag")) < 1e-5
    assert ours.info["bads"] == ["Fp1"] and ours.info["dev_head_t"] == theirs.info["dev_head_t"]
    assert np.array_equal(ours.get_data("eeg"), implanted.get_data("eeg"))


def test_tsss_removes_a_near_source_and_lets_nothing_out_of_a_bad_span(implanted):
    def filtered(raw, **settings):
        work = megviewer.open(raw)
        work.mark_span(5, 5.5)
        work.maxwell_filter(**SMALL, **settings)
        return np.delete(work.to_mne().get_data("mag"), np.s_[1000:1100], axis=1)

    truth, cleaned = filtered(small_meg()), filtered(implanted, st_duration=4)
    assert (cleaned - truth).std() < 0.15 * (filtered(implanted) - truth).std()
    implanted._data[:20, 1000:1100] += 1e-9
    np.testing.assert_allclose(filtered(implanted, st_duration=4), cleaned, rtol=0, atol=1e-19)


@given(st.integers(20, 90), st.integers(0, 198), st.integers(1, 200), st.integers(1, 199))
def test_any_range_of_tsss_is_that_of_the_whole(length, start, size, broken):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((6, 200)) + 30 * rng.standard_normal(200)
    expansion, bad = Expansion(np.eye(6)[:2], np.eye(6)[3:]), np.array([[60, 70]])
    whole, part = (
        WithoutNearSources(
            ArraySignal(x, 1, None, (broken,)), length, 0.9, lambda _: expansion, bad
        )
        for _ in range(2)
    )
    stop = min(start + size, 200)
    np.testing.assert_allclose(part.read(start, stop), whole.load()[:, start:stop], atol=1e-9)


def test_trials_get_what_the_continuous_recording_gets():
    whole = megviewer.open(raw := small_meg())
    trials = megviewer.open(mne.make_fixed_length_epochs(raw, 2, preload=True, proj=False))
    for work in (whole, trials):
        work.maxwell_filter(**SMALL)
    joined = np.hstack(list(trials.to_mne().get_data("mag")))
    np.testing.assert_allclose(joined, whole.to_mne().get_data("mag"), rtol=0, atol=1e-22)


def test_a_sensor_without_values_is_rebuilt_and_a_gap_spreads_to_all():
    raw = small_meg()
    raw._data[4], raw._data[9, 100:110] = np.nan, np.nan
    work = megviewer.open(raw)
    work.maxwell_filter(**SMALL)
    missing = np.isnan(work.to_mne().get_data("mag"))
    assert missing[:, 100:110].all() and missing.sum() == 600
    assert len(work.decompose("pca", channels=["mag"]).channel_names) == 60


@pytest.mark.slow
def test_files_are_needed_only_once(shielded_file, site, tmp_path):
    copies = {name: shutil.copy(path, tmp_path) for name, path in site.items()}
    work = megviewer.open(shielded_file)
    work.mark_bad("MEG0113")
    work.maxwell_filter(**DEVICE, **copies)
    assert_same_data(work, scripted(work))
    for path in copies.values():
        (tmp_path / path).unlink()
    again = reopened(work, tmp_path)
    assert_same_data(work, again)
    assert "fine calibration; cross-talk correction" in again.methods_text()
    again.delete_step(0)
    assert not again.history[0].problem and "rebuilt" not in str(again.history[0])
    assert_same_data(again, by_recipe(work, shielded_file, tmp_path))
    with pytest.raises(InputError, match="no file"):
        again.edit_step(0, calibration=tmp_path / "other.dat")
    again.to_mne().anonymize()
    again.export(tmp_path / "sss_raw.fif")
    mne.io.read_raw(tmp_path / "sss_raw.fif").anonymize()
    with pytest.raises(InputError, match="already"):
        megviewer.open(tmp_path / "sss_raw.fif").maxwell_filter()
    written = mne.io.read_raw(tmp_path / "sss_raw.fif").info["proc_history"][0]["max_info"]
    raw = mne.io.read_raw(shielded_file, allow_maxshield="yes")
    theirs = by_mne(raw, **DEVICE, **site)
    record = theirs.info["proc_history"][0]["max_info"]
    assert abs(written["sss_ctc"]["decoupler"] - record["sss_ctc"]["decoupler"]).max() < 1e-7
    with raw.info._unlock():  # as newer systems store them
        raw.info.update(cross_talk=record["sss_ctc"], fine_calibration=record["sss_cal"])
    work = megviewer.open(raw)
    work.maxwell_filter(**DEVICE)
    assert error(work.to_mne(), by_mne(raw, **DEVICE)) < 1e-6


@pytest.mark.slow
def test_positions_survive_a_crop_and_a_recipe_takes_each_recording_s_own(tmp_path):
    small_meg().save(source := tmp_path / "a_raw.fif")
    mne.chpi.write_head_pos(tmp_path / "a_raw.pos", moving())
    whole, late = megviewer.open(source), megviewer.open(source)
    late.crop(4.2)
    for work in (whole, late):
        work.maxwell_filter(**SMALL, head_pos=tmp_path / "a_raw.pos")
    assert error(late.to_mne(), whole.to_mne().crop(4.2)) < 1e-6
    assert_same_data(whole, by_recipe(whole, source, tmp_path))
    assert json.loads((tmp_path / "recipe.json").read_text())["steps"][0]["head_pos"] == "auto"
    (tmp_path / "a_raw.pos").unlink()
    assert_same_data(whole, reopened(whole, tmp_path))
    with pytest.raises(InputError, match="coils"):
        by_recipe(whole, source, tmp_path)


@pytest.mark.slow
def test_the_coils_give_the_positions_and_their_lines_go():
    planted = nodding(2.5)
    raw = with_coils(planted, 2.5)
    raw.info["bads"] = raw.ch_names[:1]
    work = megviewer.open(raw)
    work.maxwell_filter(ORIGIN, head_pos="coils", regularize=None)
    found = work._model.state.made.measured["positions"]
    for time in (0.9, 1.9, 2.4):
        latest = found[found[:, 0] < time][-1]
        np.testing.assert_allclose(latest[1:7], planted[int(time), 1:7], atol=2e-3)
    quiet = mne.chpi.filter_chpi(raw.copy(), include_line=False)
    theirs = by_mne(quiet, origin=ORIGIN, head_pos=found, regularize=None)
    assert error(work.to_mne(), theirs) < 1e-5
    lines = np.exp(2j * np.pi * np.outer(raw.times[100:400], COIL_LINES))
    before, after = (
        np.abs(x.get_data("mag", 100, 400) @ lines).max() for x in (raw, work.to_mne())
    )
    assert after < 0.01 * before


@pytest.mark.parametrize("destination", [None, (0, 0.01, 0)])
def test_a_dipole_s_lead_field_goes_through_it(destination):
    raw, place = small_meg(with_person=False), np.array([0.03, 0.01, 0.07])
    field = Head(raw.info, np.arange(60), np.array(ORIGIN)).fields(place[None])[0, :, 1]
    raw._data[:60] += 1e-7 * np.outer(field, np.sin(60 * raw.times))
    work = megviewer.open(raw)
    work.mark_bad(raw.ch_names[1])
    work.maxwell_filter(**SMALL, destination=destination)
    parts = work.decompose("pca", channels=raw.ch_names[:40])
    dipole = parts.dipole(0, origin=ORIGIN)
    assert np.linalg.norm(dipole.pos[0] - place) < (2e-3 if destination else 3e-4)
    assert dipole.gof[0] > 99.5 and parts.rank == work.rank()["mag"] <= 24


def refused(work, words, **settings):
    before = work._model.history
    with pytest.raises(InputError, match=words):
        work.maxwell_filter(**SMALL | settings)
    assert work._model.history is before


def test_bad_input_is_refused(tmp_path, short):
    work, text = megviewer.open(small_meg()), tmp_path / "x.dat"
    text.write_text("one\ntwo three\n")
    refused(short, "no MEG")
    refused(work, "in metres", origin=(0, 0, 40))
    refused(work, "only 60 good", int_order=8)
    refused(work, "window", st_duration=13)
    refused(work, "window", st_duration=0.1)
    refused(work, "no fine calibration", calibration=text)
    refused(work, "no cross-talk", cross_talk=text)
    refused(work, "no head positions", head_pos=text)
    refused(work, "rows of 10", head_pos=[[0, 1]])
    refused(work, "none from 4.2 to 12.0 s", head_pos=moving(5))
    refused(work, "do not cover", head_pos=moving() + 100 * np.eye(10)[0])
    refused(work, "cm from", head_pos=moving() * np.r_[np.ones(4), np.full(6, 1000)])
    refused(work, "frame head", head_pos=moving(), coord_frame="meg")
    refused(work, "three coils", head_pos="coils")
    refused(work, "no coil's line", coil_lines="remove")
    trials = mne.make_fixed_length_epochs(small_meg(), 2, preload=True, proj=False)
    refused(megviewer.open(trials), "continuous", st_duration=1)
    for step, words in (
        (work.apply_projectors, "Projectors"),
        (lambda: work.compensate(1), "grade"),
    ):
        step()
        refused(work, words)
        work.undo()
    work.mark_span(5, 12)
    work.maxwell_filter(**SMALL, head_pos=moving(5))
    refused(work, "already")


def test_another_system_s_files_are_refused(site, shielded_file):
    for name, path in site.items():
        refused(megviewer.open(small_meg()), "another system", **{name: path})
    raw = mne.io.read_raw(shielded_file, allow_maxshield="yes")
    raw.info["chs"][5]["loc"][0] += 0.03
    refused(megviewer.open(raw), "another system", calibration=site["calibration"])
    refused(megviewer.open(raw), "No head", coord_frame="head")


def test_the_head_is_moved_to_where_another_run_has_it(tmp_path):
    raw, other = small_meg(), small_meg(seconds=10)
    turn = mne.transforms.rotation(0.1, 0, 0.05) @ mne.transforms.translation(0, 0.004, 0)
    other.info["dev_head_t"] = mne.Transform("meg", "head", turn)
    other.save(file := tmp_path / "other_raw.fif")
    wanted = by_mne(raw, **SMALL, destination=file)
    for destination in (file, other.info["dev_head_t"]):
        work = megviewer.open(raw)
        work.maxwell_filter(**SMALL, destination=destination, calibration="auto")
        assert error(work.to_mne(), wanted) < 1e-4
        np.testing.assert_allclose(work.to_mne().info["dev_head_t"]["trans"], turn, atol=1e-6)
    assert_same_data(work, reopened(work, tmp_path))
    for wrong in (__file__, mne.Transform("head", "mri"), list(range(16))):
        with pytest.raises(InputError, match="destination"):
            megviewer.open(raw).maxwell_filter(**SMALL, destination=wrong)


def test_without_a_head_s_shape_the_origin_is_the_usual_one():
    work = megviewer.open(raw := small_meg())
    work.maxwell_filter(int_order=4, ext_order=2)
    assert error(work.to_mne(), by_mne(raw, **SMALL)) < 1e-4
    assert "origin at (0, 0, 40) mm" in work.methods_text()
