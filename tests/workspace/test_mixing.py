"""A chosen reference and interpolation, against MNE's own."""

import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError
from tests.planted import SITES, as_raw, small_eeg
from tests.workspace.agreement import by_recipe, data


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
