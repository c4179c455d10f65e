import mne
import numpy as np
import pytest

import megviewer
from simulations.heads import SimulatedHead
from simulations.planted import as_epochs, as_raw


def test_planted_onsets():
    rng, t = np.random.default_rng(0), np.arange(-100, 150) / 250
    truth = rng.normal(0.17, 0.03, 150)
    rise = np.clip((t - truth[:, None]) / 0.1, 0, 1)
    x = rng.standard_normal((150, 4, 250))
    x[:, 0] -= 5 * np.sin(np.pi * rise)
    parts = megviewer.open(as_epochs(1e-6 * x, 250.0, -0.4)).decompose("jd")
    found = parts.onsets(0, window=(0.05, 0.3))
    seen = np.isfinite(found)
    assert seen.mean() >= 0.9
    assert np.corrcoef(found[seen], truth[seen])[0, 1] >= 0.9
    assert parts.onset_test(0, window=(0.05, 0.3)).rates["control before"] < 0.1
    assert np.isnan(parts.onsets(0, window=(0.05, 0.3), threshold=99)).all()


def test_a_crossing_at_the_windows_start_is_no_onset():
    from megviewer.analysis.onsets import crossings

    found = crossings(
        np.arange(5.0), np.array([[0, 0, 0, 2, 2.0], [0, 2, 0, 2, 2], [0, 0, 0, 0, 0]]), (1, 4), 1
    )
    np.testing.assert_array_equal(found, [2.5, np.nan, np.nan])


def test_continuous_data_give_one_onset_an_event(eeglab):
    parts = megviewer.open(eeglab).decompose("jd", event="square")
    found = parts.onsets(0, window=(0.1, 0.5), lowpass=10)
    assert found.shape == (80,)
    assert 0.2 < np.nanmean(found) < 0.45


@pytest.mark.slow
@pytest.mark.parametrize(
    "system, points, within",
    [
        ("meg", [(0.5, 0.1, 0.4)], 5),
        ("meg", [(-0.6, 0.05, 0.15), (0.58, 0.15, 0.2)], 10),
        ("eeg64", [(0.3, -0.4, 0.4)], 5),
    ],
)
def test_a_planted_dipole_is_found_after_earlier_removals(system, points, within):
    head = SimulatedHead(3, system, 60, 200)
    pattern = head.fields(points, [(0, 1, -0.3)] * len(points)).sum(axis=1)
    head.plant("source", pattern, np.sin(2 * np.pi * 23 * head.times), 0.5)
    raw = head.raw()
    raw.add_proj(mne.compute_proj_raw(raw, n_grad=1, n_mag=2, n_eeg=0)).apply_proj()
    work = megviewer.open(raw)
    work.project_out(work.decompose("pca"), [0, 1, 2])
    dipole = work.decompose("jd", bias="band", freq=23, q=20).dipole(0, pair=len(points) == 2)
    assert isinstance(dipole, mne.Dipole)
    assert (
        1000
        * np.linalg.norm(dipole.pos - head.centre - head.radius * np.array(points), axis=1).max()
        < within
    )
    assert dipole.gof[0] > 95


def test_a_dipole_under_ctf_compensation(recordings):
    info = mne.io.read_raw(recordings / "ctf" / "somMDYO-18av.ds").info
    space = mne.setup_volume_source_space(
        pos={"rr": np.array([[0.04, 0.01, 0.08]]), "nn": np.eye(3)[:1]}
    )
    forward = mne.make_forward_solution(
        info, None, space, mne.make_sphere_model((0, 0, 0.04), None), eeg=False
    )
    x = 1e-16 * np.random.default_rng(0).standard_normal((info["nchan"], 2000))
    rows = [info["ch_names"].index(name) for name in forward["sol"]["row_names"]]
    x[rows] += 1e-8 * np.outer(forward["sol"]["data"][:, 1], np.sin(np.arange(2000) / 9))
    dipole = (
        megviewer.open(mne.io.RawArray(x, info)).decompose("pca").dipole(0, origin=(0, 0, 0.04))
    )
    np.testing.assert_allclose(dipole.pos[0], [0.04, 0.01, 0.08], atol=1e-3)


def test_a_dipole_without_geometry_says_why():
    parts = megviewer.open(as_raw(np.random.default_rng(0).standard_normal((20, 900)))).decompose(
        "pca"
    )
    with pytest.raises(megviewer.InputError, match="positions"):
        parts.dipole(0)


def test_entropy_follows_a_change_from_a_sinusoid_to_noise():
    t = np.arange(8000) / 200
    x = np.where(t < 20, np.sin(2 * np.pi * 9 * t), np.random.default_rng(0).standard_normal(8000))
    times, entropy, fisher = megviewer.open(as_raw(x[None])).complexity("0")
    assert entropy[times < 18].max() < 0.5 < 0.9 < entropy[times > 22].min()
    assert fisher[times < 18].min() > fisher[times > 22].max()
    assert abs(times[np.argmax(entropy > 0.7)] - 20) < 1.5


def test_sensor_averages_and_spectra_agree_with_mne(eeglab):
    work = megviewer.open(eeglab)
    events, ids = mne.events_from_annotations(eeglab)
    theirs = mne.Epochs(eeglab, events, ids["square"], -0.2, 0.8, baseline=None).average()
    np.testing.assert_allclose(work.average("square").data, theirs.data, atol=1e-12)
    freqs, power = work.spectra()
    welch = eeglab.compute_psd(n_fft=256, n_overlap=128, window="hann")
    np.testing.assert_allclose(
        power[:, (freqs > 2) & (freqs < 55)], welch.get_data(fmin=2.1, fmax=54.9), rtol=0.05
    )
