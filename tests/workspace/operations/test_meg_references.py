"""MEG reference sensors follow the MEG along time, so the compensation grade can still change."""

import mne
import numpy as np
import pytest
import scipy.signal

import megviewer
from simulations.planted import as_raw

TYPES = ["mag"] * 6 + ["ref_meg"] * 3 + ["eog"]
STEPS = {
    "filter": lambda work: work.filter(1, 40),
    "notch": lambda work: work.notch(50),
    "detrend": lambda work: work.detrend(1),
    "resample": lambda work: work.resample(100),
}


def room(n_samples=8000):
    """Simulated: each reference holds what one magnetometer does, drift and mains included."""
    time, rng = np.arange(n_samples) / 200, np.random.default_rng(0)
    shared = rng.standard_normal((10, 2)) @ [time, 5 * np.sin(2 * np.pi * 50 * time)]
    x = 1e-13 * (rng.standard_normal((10, n_samples)) + shared)
    x[6:9] = x[:3]
    return as_raw(x, types=TYPES, events={"tone": [1000, 3000]})


@pytest.mark.parametrize("step", STEPS)
def test_references_get_what_the_meg_gets(step):
    work = megviewer.open(raw := room())
    STEPS[step](work)
    x = work.to_mne().get_data()
    np.testing.assert_allclose(x[6:9], x[:3], rtol=0, atol=1e-19)
    assert step == "resample" or np.array_equal(x[9], raw.get_data()[9])
    average = work.average("tone")
    assert average.get_channel_types() == TYPES[:9]
    np.testing.assert_allclose(average.data[6:], average.data[:3], rtol=0, atol=1e-19)


@pytest.fixture
def ctf(recordings):
    return mne.io.read_raw(recordings / "ctf" / "somMDYO-18av.ds", preload=True)


def test_the_grade_can_be_changed_after_a_filter_as_in_mne(ctf, tmp_path):
    ctf.crop(tmax=ctf.times[312]).set_annotations(None)
    work = megviewer.open(ctf.copy())
    work.filter(60, 200)
    work.export(tmp_path / "x_raw.fif")
    ours = mne.io.read_raw(tmp_path / "x_raw.fif", preload=True).apply_gradient_compensation(0)
    theirs = ctf.filter(60, 200).apply_gradient_compensation(0)
    ours, theirs = (each.get_data("mag", 70, 240) for each in (ours, theirs))
    assert np.linalg.norm(ours - theirs) < 0.05 * np.linalg.norm(theirs)


def test_an_average_keeps_its_references_and_matrices(ctf, tmp_path):
    ctf.annotations.append(ctf.first_time + 0.08, 0, "x")
    work = megviewer.open(ctf.copy())
    work.average("x", (0, 0.1)).save(tmp_path / "x-ave.fif")
    (average,) = mne.read_evokeds(tmp_path / "x-ave.fif")
    assert (average.compensation_grade, len(average.info["comps"])) == (3, len(ctf.info["comps"]))
    theirs = ctf.apply_gradient_compensation(0).get_data(average.ch_names, 100, 226)
    ours = mne.io.RawArray(average.data, average.info).apply_gradient_compensation(0).get_data()
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-5 * np.abs(theirs).max())
    component = work.decompose("pca").average(0, "x")
    assert len(component.info["comps"]) == len(ctf.info["comps"])
    assert component.get_data("mag").any() and not component.get_data("ref_meg").any()


def test_mains_goes_from_the_references_too():
    work = megviewer.open(raw := room())
    work.clean(remove=["line"])
    before, after = (
        scipy.signal.welch(each.get_data()[6:9], 200, nperseg=800)[1]
        for each in (raw, work.to_mne())
    )
    floor = np.median(before)
    assert before[:, 200].min() > 30 * floor and after[:, 200].max() < 2 * floor
    np.testing.assert_allclose(after[:, :180], before[:, :180], rtol=0.01)
