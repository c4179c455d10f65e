import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from megviewer.signals.core.base import ArraySignal
from megviewer.signals.removal import layers
from megviewer.signals.removal.windowed import DriftSubtraction, Spared, Subtraction, less

RNG = np.random.default_rng(0)
X, FILTERS, PATTERNS = RNG.standard_normal((4, 3000)), *RNG.standard_normal((2, 3, 4))
WINDOWS, OWN = (
    np.array([[0, 90], [400, 700], [690, 1100], [2900, 3000]]),
    np.array([[0, 1], [1, 3]] * 2),
)
SIGNAL, NO_BAD_SAMPLES = ArraySignal(X, 100, None, (1000,)), np.zeros((0, 2), int)
PARTS = [
    Subtraction(FILTERS, PATTERNS, (None, 20), WINDOWS, None, 0.06, True).part(SIGNAL),
    Subtraction(FILTERS, PATTERNS, (18, None), WINDOWS, OWN, 0.1).part(SIGNAL),
    DriftSubtraction(np.array([1, 2]), 0.3).part(SIGNAL),
    Spared(SIGNAL, ArraySignal(2 * X, 100, None, (1000,)), WINDOWS[1::2]),
]


@given(st.sampled_from(PARTS), st.integers(0, 2999), st.integers(1, 900))
def test_any_stretch_equals_the_whole(part, start, length):
    stop, whole = min(start + length, 3000), part.load()
    np.testing.assert_allclose(part.read(start, stop), whole[:, start:stop], atol=1e-9)
    np.testing.assert_allclose(part.mean(), whole.mean(axis=1), atol=1e-9)


def test_a_levelled_window_takes_a_pulse_whole_and_leaves_the_drift():
    times = np.arange(1000) / 100
    drift, pulse = 500 + 40 * times, 30 * np.exp(-(((times - 5) / 0.1) ** 2))
    one = np.ones((1, 1))
    subtraction = Subtraction(one, one, (None, 20), np.array([[440, 570]]), None, 0.06, True)
    left = less(ArraySignal((drift + pulse)[None], 100), [subtraction], NO_BAD_SAMPLES).load()[0]
    np.testing.assert_allclose(left, drift, atol=0.1)
    np.testing.assert_array_equal(left[:440], (drift + pulse)[:440])


def test_removals_around_a_kept_span_do_not_multiply_the_reads():
    reads = []

    class Counted(ArraySignal):
        def read(self, start, stop):
            reads.append(start)
            return super().read(start, stop)

    signal, kept = Counted(X, 100), np.array([[100, 200]])
    for _ in range(20):
        signal = layers.except_within(
            signal, kept, lambda x: layers.changed(x, np.arange(4), lambda y: y)
        )
    np.testing.assert_array_equal(signal.read(100, 200), X[:, 100:200])
    assert len(reads) < 10


def test_a_window_across_a_join_takes_nothing_from_one_side_to_the_other():
    subtraction = Subtraction(
        FILTERS, PATTERNS, (None, 20), np.array([[996, 1100]]), None, 0.06, True
    )
    stepped = ArraySignal(X + 1000 * (np.arange(3000) >= 1000), 100, None, (1000,))
    plain, after = (subtraction.part(each).load() for each in (SIGNAL, stepped))
    assert plain[:, 996:1000].all()
    np.testing.assert_allclose(after[:, :1000], plain[:, :1000], atol=1e-9)


def test_only_the_chosen_events_are_taken():
    peaks = WINDOWS.sum(axis=1) // 2
    every = Subtraction(FILTERS, PATTERNS, (18, None), WINDOWS, OWN, 0.1, peaks=peaks)
    each = [every.only(peaks[[k]]).part(SIGNAL).read(0, SIGNAL.n_samples) for k in range(len(OWN))]
    for (start, stop), taken in zip(WINDOWS, each, strict=True):
        assert taken[:, start:stop].any() and not (taken[:, :start].any() or taken[:, stop:].any())
    assert np.allclose(sum(each), every.part(SIGNAL).read(0, SIGNAL.n_samples))
    assert not every.only(peaks[:0]).part(SIGNAL).read(0, SIGNAL.n_samples).any()
    assert np.array_equal(every.shifted(7).only(peaks[:1] + 7).windows, WINDOWS[:1] + 7)
