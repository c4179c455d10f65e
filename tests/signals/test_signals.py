import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from megviewer.signals.core import spans
from megviewer.signals.core.base import ArraySignal
from megviewer.signals.dsp.filters import band_pass, band_passed
from megviewer.signals.removal.spatial import Delayed, Mixed

X = np.random.default_rng(0).standard_normal((3, 6000)).cumsum(axis=1) + 1000
BANDS = [(1.0, None), (0.2, 40.0), (None, 10.0), (30.0, None), (4.0, 8.0)]


@pytest.mark.parametrize("edges", BANDS)
def test_filters_agree_with_mne_away_from_the_ends(edges):
    x = X - X.mean(axis=1, keepdims=True)
    ours, theirs = band_pass(x, 200, edges), mne.filter.filter_data(x, 200, *edges)
    middle = slice(2000, 4000)
    assert np.abs(ours - theirs)[:, middle].max() < 0.01 * x.std()
    assert np.corrcoef(ours[0, middle], theirs[0, middle])[0, 1] > 0.999


@given(
    st.sampled_from(BANDS), st.integers(0, 5999), st.integers(1, 3000), st.sampled_from([None, 500])
)
def test_any_stretch_equals_that_part_of_the_whole(edges, start, length, trial_length):
    stop = min(start + length, 6000)
    whole, part = (band_passed(ArraySignal(X, 200, trial_length), edges) for _ in range(2))
    np.testing.assert_allclose(part.read(start, stop), whole.load()[:, start:stop], atol=1e-9)


@pytest.mark.parametrize("edges", BANDS)
def test_a_filter_knows_its_mean_without_a_pass(edges):
    signal = band_passed(ArraySignal(X, 200), edges)
    np.testing.assert_allclose(signal.mean(), signal.load().mean(axis=1), atol=1e-5)


def test_delayed_filters_are_filters_on_delayed_copies():
    signal, matrix = ArraySignal(X, 200), np.random.default_rng(1).standard_normal((2, 9))
    copies = Delayed(signal, (0, 2, 7)).load()
    np.testing.assert_array_equal(copies[2, 7:], X[0, :-7])
    np.testing.assert_allclose(Mixed(signal, matrix, (0, 2, 7)).load(), matrix @ copies)


@given(
    st.lists(st.booleans(), min_size=40, max_size=40),
    st.lists(st.tuples(st.integers(-5, 45), st.integers(-5, 45))),
)
def test_cutting_holes_matches_a_mask(mask, bad_samples):
    expected = np.array(mask)
    for start, stop in bad_samples:
        expected[max(start, 0) : max(stop, 0)] = False
    np.testing.assert_array_equal(
        spans.without(spans.runs(np.array(mask)), np.array(bad_samples)), spans.runs(expected)
    )
