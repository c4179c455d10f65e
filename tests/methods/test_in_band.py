"""Fits within a band, and all that must know the band afterwards."""

import mne
import numpy as np
import pytest
import scipy

import megviewer
from megviewer.methods.parameters import Common
from megviewer.task import QUIET
from megviewer.workspace.decomposition import fit_input
from simulations.planted import as_raw, band, coloured, small_eeg
from tests.workspace.agreement import assert_same_data, by_recipe, data, reopened, scripted

ALPHA = {"highpass": 8, "lowpass": 13}
TRIALS = {"event": "a", "versus": "b", "tmin": 0, "tmax": 1.99}


def likeness(a, b):
    return abs(np.corrcoef(a, b)[0, 1])


def hidden_alpha():
    """One source's alpha is stronger in "a". Another's broadband power is so by more."""
    rng, n = np.random.default_rng(0), 40 * 300 + 300
    starts = np.arange(150, n - 300, 300)
    is_first = np.zeros(n, bool)
    is_first[(starts[::2, None] + np.arange(200)).ravel()] = True
    sources = coloured(rng, (8, n), 0.5)
    sources[0] = 5 * band(sources[0], 9, 12, 100) * (1 + is_first)
    sources[1] = 6 * band(sources[1], 9, 12, 100) + rng.standard_normal(n) * (1 + 4 * is_first)
    mixing = rng.standard_normal((8, 8))
    unseen = rng.standard_normal((8, 4)) @ band(coloured(rng, (4, n)), 20, 45, 100)
    x = mixing @ sources + 0.3 * unseen
    x += 0.02 * rng.standard_normal(x.shape)
    return as_raw(1e-5 * x, 100, events={"a": starts[::2], "b": starts[1::2]}), mixing


def their_csp(raw, names, tmin, tmax):
    events, _ = mne.events_from_annotations(raw, dict(zip(names, (1, 2), strict=True)))
    trials = mne.Epochs(raw.copy().filter(8, 13), events, None, tmin, tmax, None, preload=True)
    x, y = trials.get_data(), trials.events[:, 2]
    return mne.decoding.CSP(2, component_order="alternate").fit(x, y)


def test_csp_finds_an_alpha_difference_under_a_broadband_one():
    raw, mixing = hidden_alpha()
    work = megviewer.open(raw)
    wide, narrow = work.decompose("csp", **TRIALS), work.decompose("csp", **TRIALS, **ALPHA)
    assert likeness(wide.patterns[:, 0], mixing[:, 1]) > 0.99
    assert likeness(wide.patterns[:, 0], mixing[:, 0]) < 0.6
    assert likeness(narrow.patterns[:, 0], mixing[:, 0]) > 0.98 and narrow.above_chance[0]
    theirs = their_csp(raw, "ab", 0, 1.99)
    assert likeness(narrow.filters[0], theirs.filters_[0]) > 0.999
    assert likeness(narrow.patterns[:, 0], theirs.patterns_[0]) > 0.999


def test_csp_on_real_alpha_agrees_with_mne(recordings):
    raw = mne.io.read_raw_edf(recordings / "motor-imagery" / "S001R03.edf", preload=True)
    trials = {"event": "T1", "versus": "T2", "tmin": 0.5, "tmax": 3.5}
    ours = megviewer.open(raw).decompose("csp", **trials, **ALPHA, n_pcs=64)
    theirs = their_csp(raw, ("T1", "T2"), 0.5, 3.5)
    assert likeness(ours.patterns[:, 0], theirs.patterns_[0]) > 0.99
    assert likeness(ours.patterns[:, -1], theirs.patterns_[1]) > 0.99


def test_the_fit_is_that_of_filtered_data_and_so_are_its_traces_and_averages():
    work, filtered = megviewer.open(small_eeg()), megviewer.open(small_eeg())
    filtered.filter(8, 13)
    ours, theirs = work.decompose("pca", **ALPHA), filtered.decompose("pca", highpass=None)
    np.testing.assert_allclose(ours.sources(), theirs.sources(), atol=1e-6)
    np.testing.assert_allclose(ours.sources().std(axis=1), 1, atol=1e-6)
    average = ours.average(0, "tone")
    np.testing.assert_allclose(average.data, theirs.average(0, "tone").data, atol=1e-12)
    assert (average.info["highpass"], average.info["lowpass"]) == (8, 13)


def test_the_band_of_the_data_counts_the_steps_before():
    work = megviewer.open(small_eeg())

    def prepared(**edges):
        return fit_input.prepare(work._model.state, Common(**edges), False, QUIET).data

    assert prepared().band == (1, 100) and prepared(highpass=None).band == (0, 100)
    work.filter(4, 30)
    assert prepared().band == (4, 30) and prepared(highpass=2, lowpass=13).band == (4, 13)
    assert Common(None, 3, 4, 2.0, 5).rank == 5


def test_rounding_is_no_rank_in_a_band_and_a_weak_rhythm_is():
    rng = np.random.default_rng(0)
    sources = rng.standard_normal((4, 6000)) * [[20], [20], [20], [0]]
    sources[3] = 0.5 * np.sin(2 * np.pi * 10 * np.arange(6000) / 200)
    mixing = np.linalg.qr(rng.standard_normal((8, 4)))[0]
    work = megviewer.open(as_raw(1e-6 * np.round(mixing @ sources * 0.8)))
    assert work.decompose("pca").rank == 3 and work.decompose("pca", **ALPHA).rank == 4


@pytest.mark.parametrize(
    "values, complaint",
    [
        ({"lowpass": 100}, "below half the sampling rate"),
        ({"highpass": 13, "lowpass": 8}, "must be below lowpass"),
        ({"lowpass": "alpha"}, "must be a number"),
        ({"highpass": 40, "lowpass": 60}, "have left 4–30 Hz"),
        ({"lowpass": 3}, "have left 4–30 Hz"),
    ],
)
def test_a_band_that_holds_nothing_is_refused(values, complaint):
    work = megviewer.open(small_eeg(seconds=5))
    work.filter(4, 30)
    with pytest.raises(megviewer.InputError, match=complaint):
        work.decompose("pca", **values)


def test_removal_keeps_to_the_band_where_it_would_add_power_outside_it():
    raw, _ = hidden_alpha()
    work = megviewer.open(raw)
    assert work.safe_band(work.decompose("csp", **TRIALS), [0]) is None
    parts = work.decompose("csp", **TRIALS, **ALPHA)
    safe = work.safe_band(parts, [0])
    assert safe[1] == 13

    def growth(edges, low, high):
        work.project_out(parts, [0], band=edges)
        freqs, power = scipy.signal.welch(np.array([raw.get_data(), data(work)]), 100)
        work.undo()
        before, after = power[..., (freqs > low) & (freqs < high)].sum(axis=2)
        return after / before

    assert growth((None, None), 17, 50).max() > 1.1 > 1.001 > growth(None, 17, 50).max()
    assert growth(safe, 9, 12).min() < 0.7


def test_the_band_goes_into_every_document_and_through_a_refit(tmp_path):
    hidden_alpha()[0].save(tmp_path / "x_raw.fif")
    work = megviewer.open(tmp_path / "x_raw.fif")
    work.filter(2, 45)
    work.project_out(work.decompose("csp", **TRIALS, **ALPHA), [0], band=(8, 13))
    again = reopened(work, tmp_path)
    np.testing.assert_array_equal(
        again.decompositions[0].sources(), work.decompositions[0].sources()
    )
    for other in (again, scripted(work), by_recipe(work, tmp_path / "x_raw.fif", tmp_path)):
        assert_same_data(work, other)
    work.edit_step(1, lowpass=12.5)
    work.refit()
    assert "band-pass filtered from 8 to 12.5 Hz" in work.methods_text()
    assert "component 0 of CSP" in str(work.history[-1]) and not work.history[-1].problem
