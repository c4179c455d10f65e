import csv
import warnings

import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.studies.group import people, person_averages
from simulations.groups import oddball, saved

pytestmark = pytest.mark.usefixtures("on_threads")


@pytest.fixture(scope="module")
def _raws():
    return [oddball(n, seconds=16) for n in range(4)]


@pytest.fixture
def raws(_raws):
    return [each.copy() for each in _raws]


def epochs_of(raw, tmin=-0.2, tmax=0.8, baseline=(None, 0)):
    return mne.Epochs(raw, tmin=tmin, tmax=tmax, baseline=baseline, preload=True)


def study_of(folder, raws, names=()):
    return megviewer.study(saved(folder / "subjects", raws, names))


def cut(study, *events, **more):
    study.workspace(0).epoch(list(events or ("target", "standard")), -0.2, 0.8, **more)
    assert study.cut_like(0, jobs=1) == {}
    return study


def assert_same(ours, theirs):
    assert ours.ch_names == theirs.ch_names and ours.nave == theirs.nave
    np.testing.assert_allclose(ours.times, theirs.times, atol=1e-9)
    np.testing.assert_allclose(ours.data, theirs.data, atol=1e-5 * np.abs(theirs.data).max())


def test_it_equals_mne_with_bad_channels_and_another_order(tmp_path, raws):
    raws[0].info["bads"], raws[2].info["bads"] = ["C3"], ["Cz", "O1"]
    raws[2]["Cz"] = 1e-3 * np.random.default_rng(0).standard_normal(raws[2].n_times)
    raws[1].reorder_channels(raws[1].ch_names[::-1])
    study = cut(study_of(tmp_path, raws))
    study.workspace(3).mark_trials([0, 1, 2])
    trials = [epochs_of(raw) for raw in raws]
    trials[3].drop([0, 1, 2])
    for event in ("target", ["target", "standard"], None):
        theirs = mne.grand_average([(e[event] if event else e).average() for e in trials])
        ours = study.grand_average(event)
        assert_same(ours, theirs)
        assert ours.info["bads"] == [] and ours.baseline == pytest.approx(theirs.baseline)


def test_uncut_data_and_files_of_trials_need_no_recipe(tmp_path, raws):
    study = study_of(tmp_path, raws)
    own = [study.workspace(n).average("target", (-0.1, 0.5)) for n in range(4)]
    assert_same(study.grand_average("target", (-0.1, 0.5)), mne.grand_average(own))
    theirs = mne.grand_average([epochs_of(raw)["target"].average() for raw in raws])
    assert_same(study.averages()["target"], theirs)
    with pytest.raises(InputError, match="s0_raw.fif.* not cut into trials. Name an event"):
        study.grand_average()
    for n, raw in enumerate(raws):
        epochs_of(raw).save(tmp_path / f"{n}-epo.fif")
    assert_same(megviewer.study(sorted(tmp_path.glob("*.fif"))).grand_average("target"), theirs)


def test_the_band_is_across_people_and_a_difference_is_within_them(tmp_path, raws):
    found = study_of(tmp_path, raws).averages(["target", "standard"])
    trials = [epochs_of(raw) for raw in raws]
    a, b = (np.array([e[name].average().data for e in trials]) for name in found)
    for ours, each in ((found.standard_error("target"), a), (found.standard_error(*found), a - b)):
        np.testing.assert_allclose(ours.data, each.std(axis=0, ddof=1) / 2, atol=1e-11)
        assert ours.kind == "standard_error"
    np.testing.assert_allclose(found.difference(*found).data, (a - b).mean(axis=0), atol=1e-11)
    found.save(tmp_path / "all-ave.fif")
    for read in mne.read_evokeds(tmp_path / "all-ave.fif"):
        assert_same(read, found[read.comment])


def test_one_table_has_everybody(tmp_path, raws):
    raws[1].info["bads"] = ["Cz"]
    found = study_of(tmp_path, raws, ["Ann", "Bob", "sub-03_eeg", "Dee"]).averages()
    asked = {"P3": (0.3, 0.5)}, ["Cz", "O1"], ("target", "standard")
    rows = found.measure(*asked)
    assert len(rows) == 4 * 3 * 2
    assert {(r.person, r.channel) for r in rows if r.interpolated} == {("Bob_raw.fif", "Cz")}
    row = next(r for r in rows if r[:3] == ("Dee_raw.fif", "target", "O1"))
    theirs = epochs_of(raws[3])["target"].average().crop(row.start_s, row.stop_s)
    assert row.mean_amplitude == pytest.approx(theirs.get_data("O1", "uV").mean(), abs=1e-4)
    assert row.n_trials == theirs.nave
    for identify, first in ((False, "recording 1"), (True, "Ann_raw.fif")):
        found.save_measures(tmp_path / "m.csv", *asked, identify=identify)
        with (tmp_path / "m.csv").open(encoding="utf-8-sig") as file:
            who = list(dict.fromkeys(line["person"] for line in csv.DictReader(file)))
        assert (who[0], who[-1], len(who)) == (first, "sub-03", 4)
    with pytest.raises(InputError, match="0.7 to 0.9 s reaches outside"):
        found.measure((0.7, 0.9))


def test_runs_are_one_person(tmp_path, raws):
    raws[1].crop(0, 9)
    names = ["sub-a_run-1", "sub-a_run-2", "sub-b_run-1", "sub-c_run-1"]
    study = study_of(tmp_path, raws, names)
    assert study.people == ["sub-a", "sub-a", "sub-b", "sub-c"]
    own = [epochs_of(raw, baseline=None)["target"].average() for raw in raws]
    joined = mne.combine_evoked(own[:2], "nave")
    assert_same(study.grand_average("target"), mne.grand_average([joined, *own[2:]]))
    study.set_people([None, None, "x", "x"])
    study.save(tmp_path / "s.megs")
    again = megviewer.study(tmp_path / "s.megs")
    assert again.grand_average("target").nave == 2 and again.table()[3].person == "x"
    again.set_people(None)
    assert study.people[2:] == ["sub-b", "sub-c"]
    with pytest.raises(InputError, match="each of the 4"):
        study.set_people(["x"])


def test_a_run_may_lack_what_its_person_has(tmp_path, raws):
    raws[1].annotations.rename({"target": "other"})
    study = study_of(tmp_path, raws, ["S1R01", "S1R02", "S2R01", "S3R01"])
    with pytest.warns(UserWarning, match="S1R01_raw.fif and S1R02_raw.fif look like runs"):
        assert study.grand_average("standard").nave == 4
    study.set_people(people.by_file_names([each.name for each in study.recordings]))
    with pytest.warns(UserWarning, match="No trial of 'target'.*S1R02_raw.fif"):
        assert study.grand_average("target").nave == 3


def test_names_give_their_people():
    names = ["S001R03.edf", "anna_run-2.set", "p7/session1.fif", "run1.fif", "r2.fif", "brun1.edf"]
    assert people.by_file_names(names) == ["S001", "anna", "p7", *names[3:]]


def _scaled(raw):
    raw[:] = 1000 * raw.get_data()


SPOILT = {
    "no channel Cz, which the others have": lambda raw: raw.drop_channels("Cz"),
    "Cz as seeg, where the others have eeg": lambda raw: raw.set_channel_types({"Cz": "seeg"}),
    "100 Hz, where the others have 128 Hz": lambda raw: raw.resample(100),
    "average reference, where the others have the reference as": lambda r: r.set_eeg_reference(),
    "reference to Cz, where": lambda raw: raw.set_eeg_reference(["Cz"]),
    r"eeg about \d+ times larger than the others'. Check the unit": _scaled,
    "There is no event 'target'": lambda raw: raw.annotations.rename({"target": "other"}),
    "No trial of 'target'": lambda raw: raw.annotations.append(0, 16, "BAD_all"),
    "Its channels are flat": lambda raw: raw.apply_function(lambda x: 0 * x),
}


@pytest.mark.parametrize("cause", SPOILT)
def test_a_recording_that_cannot_be_pooled_is_named(tmp_path, raws, cause):
    SPOILT[cause](raws[0])
    study = study_of(tmp_path, raws[:3])
    for call in (study.grand_average, lambda event: study.shared_components("jd", event)):
        with pytest.raises(InputError, match=f"s0_raw.fif: {cause}") as caught:
            call("target")
        assert "s1_raw" not in str(caught.value)
    study.exclude(0)
    with pytest.warns(UserWarning, match="Excluded, and so left out: s0_raw.fif"):
        assert study.grand_average("target").nave == 2


def test_all_causes_come_at_once(tmp_path, raws):
    study = cut(study_of(tmp_path, raws * 2))
    study.workspace(1).edit_step(0, tmax=0.5)
    study.workspace(2).edit_step(0, baseline=None)
    study.workspace(3).average_reference()
    work = study.workspace(4)
    work.mark_trials(range(len(work.to_mne())))
    oddball(9, seconds=16).save(study.recordings[5], overwrite=True)
    with pytest.raises(InputError) as caught:
        study.grand_average("target")
    said = dict(line.split(": ", 1) for line in str(caught.value).splitlines()[1:-1])
    assert said.keys() == {f"s{n}_raw.fif" for n in range(1, 6)}
    for n, cause in enumerate(["to 0.5 s", "no baseline", "average ref", "No trial", "changed"], 1):
        assert cause in said[f"s{n}_raw.fif"]


def test_failed_and_unfitted_recordings_are_named(tmp_path, raws):
    folder = saved(tmp_path / "subjects", raws[:2])
    (folder / "broken_raw.fif").write_bytes(b"no recording")
    study = megviewer.study(folder)
    with pytest.raises(InputError, match="broken_raw.fif: "):
        study.grand_average("target")
    assert list(study.decompose("pca", jobs=1)) == [0]
    study.save(folder / "study.megs")
    raws[2].save(folder / "new_raw.fif")
    with pytest.raises(InputError, match="(?s)broken_raw.fif: .*new_raw.fif: It has not been fit"):
        megviewer.study(folder).grand_average("target")


def test_channels_that_some_lack_are_left_out_with_a_word(tmp_path, raws):
    raws[1].drop_channels("Cz")
    with pytest.warns(UserWarning, match="Not in every recording, and so left out: Cz"):
        ours = study_of(tmp_path, raws).grand_average("target", channels="common")
    own = [epochs_of(raw, baseline=None)["target"].average() for raw in raws]
    assert_same(ours, mne.grand_average(own))


def test_bad_channels_without_positions_are_dropped_as_by_mne(tmp_path, raws):
    for raw in raws:
        raw.set_montage(None).rename_channels({k: f"x{n}" for n, k in enumerate(raw.ch_names)})
    raws[2].info["bads"] = ["x3"]
    with pytest.warns(UserWarning, match="Bad in s2_raw.fif.* left out for all: x3"):
        ours = study_of(tmp_path, raws).grand_average("target")
    own = [epochs_of(raw, baseline=None)["target"].average() for raw in raws]
    assert_same(ours, mne.grand_average(own, interpolate_bads=False))


def test_a_second_look_averages_only_what_has_changed(tmp_path, raws, monkeypatch):
    study, calls, real = cut(study_of(tmp_path, raws)), [], person_averages.averages_of
    monkeypatch.setattr(person_averages, "averages_of", lambda *a: calls.append(1) or real(*a))
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        first = study.grand_average("target")
    assert_same(study.grand_average("target"), first)
    assert len(calls) == 4
    held = study.averages("target")
    study.workspace(0).mark_trials(range(6))
    assert_same(held["target"], first)
    assert not np.allclose(study.grand_average("target").data, first.data, atol=1e-8)
    assert len(calls) == 5


def test_runs_that_are_averages_count_by_their_trials(tmp_path, raws):
    raws[1].crop(0, 9)
    own = [epochs_of(raw)["standard"].average() for raw in raws[:3]]
    for evoked, name in zip(own, ["sub-a_run-1", "sub-a_run-2", "sub-b_run-1"], strict=True):
        evoked.save(tmp_path / f"{name}-ave.fif")
    found = megviewer.study(tmp_path).averages()
    joined = mne.combine_evoked(own[:2], "nave")
    assert_same(found["standard"], mne.grand_average([joined, own[2]]))
    assert [row.n_trials for row in found.measure((0.3, 0.5), "Cz")] == [joined.nave, own[2].nave]


def test_an_extent_is_a_part_of_cut_trials(tmp_path, raws):
    study = cut(study_of(tmp_path, raws[:2]))
    assert_same(study.grand_average("target", (0, 0.5)), study.grand_average("target").crop(0, 0.5))
    with pytest.raises(InputError, match="0 to 2 s reaches outside"):
        study.grand_average("target", (0, 2))
