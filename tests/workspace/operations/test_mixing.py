"""A chosen reference and interpolation, against MNE's own."""

import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.recording import montages
from megviewer.signals.core import spans
from megviewer.task import QUIET
from simulations.planted import SITES, as_raw, small_eeg
from tests.recording.montages.montage_cases import TEN_TWENTY, V, assert_same, raw_of
from tests.workspace.agreement import by_recipe, data, reopened


def rank(work):
    return work.decompose("pca", channels=SITES).rank


@pytest.mark.parametrize("channels, left", [(["Cz"], 14), (["T7", "T8"], 14), (["EOG"], 15)])
def test_a_reference_is_mnes(channels, left, tmp_path):
    raw = small_eeg(seconds=6)
    raw.info["bads"] = ["O1"]
    work = megviewer.open(raw)
    work.set_reference(channels)
    assert np.allclose(
        data(work), raw.copy().set_eeg_reference(channels).get_data(), rtol=0, atol=1e-18
    )
    assert work.to_mne().info["custom_ref_applied"] and "not O1" in str(work.history[0])
    work.export(tmp_path / "x_raw.fif")
    assert rank(work) == rank(megviewer.open(tmp_path / "x_raw.fif")) == left


def test_an_average_projector_does_not_undo_the_reference():
    work = megviewer.open(small_eeg(seconds=3).set_eeg_reference(projection=True).apply_proj())
    work.set_reference("Cz")
    assert not work.to_mne().apply_proj().get_data("Cz").any()


def test_a_reference_that_would_spoil_the_data_is_refused(short):
    short.mark_bad("Fz")
    short.filter(1, None)
    for name, why in [("Fz", "bad"), ("STI", "voltage"), ("EOG", "earlier step"), ([], "Choose")]:
        with pytest.raises(InputError, match=why):
            short.set_reference(name)


def test_bipolar_channels_take_no_reference_and_no_interpolation():
    names = ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1", "Fz-Cz"]
    work = megviewer.open(as_raw(small_eeg(seconds=3).get_data()[:5], names=names))
    work.mark_bad("F7-T7")
    for call in (work.interpolate_bads, lambda: work.set_reference("Fz-Cz")):
        with pytest.raises(InputError, match="bipolar"):
            call()


def test_eeg_interpolation_is_mnes_and_lowers_the_rank(tmp_path):
    raw = small_eeg(seconds=6).set_montage("colin27_1020")
    raw.info["bads"] = ["C3", "Fz"]
    expected = raw.copy().interpolate_bads()
    raw["C3"], raw["Fz"] = 0, np.nan  # what was wrong with them must not outlast them
    work = megviewer.open(raw)
    earlier = work.decompose("pca")
    work.interpolate_bads()
    assert np.allclose(data(work), expected.get_data(), rtol=0, atol=1e-17)
    assert work.to_mne().info["bads"] == [] and "2 bad channels (C3 and Fz)" in work.methods_text()
    assert len(work.decompose("pca").channel_names) == 16 and rank(work) == 14
    with pytest.raises(InputError, match="out of date"):
        work.project_out(earlier, [0])
    assert np.array_equal(data(by_recipe(work, raw, tmp_path)), data(work))
    work.set_reference(["T7", "T8"])
    work.resample(128)
    for name in ("x_raw.fif", "x.vhdr", "x.edf"):
        work.export(tmp_path / name)
        assert rank(megviewer.open(tmp_path / name)) == rank(work) == 13, name


def test_meg_interpolation_is_mnes():
    info = mne.channels.read_meg_canonical_info("neuromag")
    info = mne.pick_info(info, range(30))
    info["dev_head_t"], info["bads"] = mne.Transform("meg", "head"), info["ch_names"][4:6]
    raw = mne.io.RawArray(np.random.default_rng(0).normal(0, 1e-12, (30, 50)), info)
    work = megviewer.open(raw)
    work.interpolate_bads()
    expected = raw.copy().interpolate_bads(origin=(0, 0, 0.04)).get_data()
    assert np.allclose(data(work), expected, rtol=0, atol=1e-22)


def test_what_has_no_position_stays_bad_and_is_not_used(short):
    short.set_positions({"O1": [np.nan] * 3, "O2": [np.nan] * 3})
    short.mark_bad(["O1", "EOG"])
    with pytest.raises(InputError, match="O1 cannot be interpolated"):
        short.interpolate_bads()
    short.mark_bad("C3")
    before = short.to_mne()
    short.interpolate_bads()
    assert str(short.history[-1]) == "Interpolate C3; still bad: O1 and EOG"
    expected = before.copy().drop_channels(["O1", "O2"]).interpolate_bads()
    assert np.allclose(short.to_mne().get_data("C3"), expected.get_data("C3"), rtol=0, atol=1e-17)
    assert np.array_equal(short.to_mne().get_data("O1"), before.get_data("O1"))


def holed(*bad_samples):
    raw = small_eeg(seconds=6).set_montage("colin27_1020")
    for name, where in bad_samples:
        raw[name, where] = np.nan
    return raw


def assert_gaps_are_the_bad_samples(work):
    missing, source = np.isnan(data(work)), work._model.state.recording.source
    gaps = source.gaps(QUIET)
    for row, own in enumerate(missing):
        assert np.array_equal(spans.as_mask(gaps.get(row, []), len(own)), own)


def test_a_reference_passes_its_holes_on(tmp_path):
    raw = holed(("Cz", slice(100, 200)), ("F3", slice(150, 300)))
    work = megviewer.open(raw)
    work.set_reference("Cz")
    expected = raw.copy().set_eeg_reference(["Cz"])
    np.testing.assert_allclose(data(work), expected.get_data(), rtol=0, atol=1e-18)
    assert_gaps_are_the_bad_samples(work)
    work.crop(0.5, None)
    again = reopened(work, tmp_path)
    np.testing.assert_allclose(data(again), expected.crop(0.5).get_data(), rtol=0, atol=1e-18)
    assert_gaps_are_the_bad_samples(again)


@pytest.mark.parametrize("crop_first", [False, True])
def test_interpolation_has_its_donors_holes_and_no_empty_donor(crop_first):
    raw = holed(("Cz", slice(300, 400)), ("C3", slice(500, 600)), ("F3", slice(None)))
    raw.info["bads"] = ["C3"]
    work = megviewer.open(raw)
    steps = [work.interpolate_bads, lambda: work.crop(0.5, None)]
    for step in steps[:: -1 if crop_first else 1]:
        step()
    expected = raw.copy().drop_channels("F3").interpolate_bads().crop(0.5).get_data("C3")
    assert np.isnan(expected).sum() == 100
    np.testing.assert_allclose(work.to_mne().get_data("C3"), expected, rtol=0, atol=1e-17)
    assert_gaps_are_the_bad_samples(work)


def test_an_empty_channel_is_no_reference_and_in_no_average():
    work = megviewer.open(holed(("F3", slice(None))))
    with pytest.raises(InputError, match="F3 holds no values"):
        work.set_reference("F3")
    work.average_reference()
    assert np.abs(np.nansum(work.to_mne().get_data("eeg"), axis=0)).max() < 1e-18


def test_channels_with_different_ears_take_no_common_reference():
    names = ["C3-A1", "C4-A2", "Cz-A1", "A2-A1"]
    work = megviewer.open(as_raw(small_eeg(seconds=3).get_data()[:4], names=names))
    with pytest.raises(InputError, match="different references.*mark C4-A2 as bad"):
        work.set_reference("Cz-A1")
    work.mark_bad("C4-A2")
    work.set_reference("Cz-A1")


def montaged(work):
    state = work._model.state
    x, found = state.signal.read(0, 50), {}
    for name in montages.offered(state.recording)[1:]:
        traces = [
            t for t in montages.derivations(state.recording, name, state.bads) if "−" in t.name
        ]
        found |= zip([t.name for t in traces], montages.derived(x, traces), strict=True)
    return found


@pytest.mark.parametrize("right, step", [("A1", "Cz-A1"), ("A1", None), ("A2", None)])
def test_montages_stay_true_where_the_ear_was_only_in_the_names(right, step):
    ears = {site: right if site[-1] in "2468" else "A1" for site in TEN_TWENTY} | {"A2": "A1"}
    work = megviewer.open(raw_of({f"{s}-{ear}": V[s] - V[ear] for s, ear in ears.items()}))
    before = montaged(work)
    work.set_reference(step) if step else work.average_reference()
    after = montaged(work)
    assert "C3 − A1" in before and "C3 − A1" not in after and "F4 − C4" in after
    for name, samples in after.items():
        assert_same(samples, before[name])


def test_a_channel_that_missed_the_reference_is_paired_only_once_it_is_interpolated():
    work = megviewer.open(raw_of(TEN_TWENTY))
    work.mark_bad("C3")
    work.set_reference("Cz")
    assert "F3 − C3" not in montaged(work)
    work.interpolate_bads()
    assert "F3 − C3" in montaged(work)
