"""A stack whose steps read their input more than once."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from megviewer.signals.core import rereading
from megviewer.signals.core.base import ArraySignal
from megviewer.signals.dsp.isolate_bad_spans import shielded
from megviewer.signals.dsp.notch import Notched
from megviewer.signals.removal import layers

X = np.random.default_rng(0).standard_normal((2, 6000))
ROWS, BAD_SAMPLES = np.arange(2), np.array([[1000, 1200], [4000, 4010]])


def notched(signal):
    return shielded(signal, partial(Notched, frequency=50), BAD_SAMPLES, as_breaks=True)


def delayed(signal):
    filters = np.random.default_rng(1).standard_normal((1, 6)) / 3
    return layers.without(
        signal, ROWS, filters, filters.T, (0, 1, 2), [(None, None)], BAD_SAMPLES, 4
    )


@pytest.mark.parametrize("step", [lambda x: layers.changed(x, ROWS, notched), delayed])
def test_steps_around_bad_spans_do_not_double_the_reads(monkeypatch, step):
    calls, call = [], layers._Direct._call
    monkeypatch.setattr(layers._Direct, "_call", lambda *a: calls.append(1) or call(*a))
    signal, one_by_one, counts = ArraySignal(X, 200), X, []
    for _ in range(12):
        signal, one_by_one = step(signal), step(ArraySignal(one_by_one, 200)).load()
        calls.clear()
        # Less an offset: a stack derives its mean, where an array measures it.
        assert np.ptp(signal.load() - one_by_one, axis=1).max() < 1e-9
        counts.append(len(calls))
    assert counts[11] < 8 * counts[7]  # doubling would give more than 16


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 90), st.integers(1, 40)), max_size=40))
def test_a_sample_is_computed_at_most_twice_and_is_right(asked):
    reads, times = rereading.Reads(), np.zeros((3, 130), int)

    def compute(layer, start, stop):
        times[layer, start:stop] += 1
        return X[:, start:stop] + layer

    for layer, start, length in asked:
        found = reads.read(layer, partial(compute, layer), start, start + length)
        np.testing.assert_array_equal(found, X[:, start : start + length] + layer)
    assert times.max() <= 2


def test_a_whole_pass_within_one_read_keeps_a_bounded_part(monkeypatch):
    monkeypatch.setattr(rereading, "_MOST_VALUES", 1000)
    reads = rereading.Reads()
    for at in range(0, 6000, 100):
        reads.read("layer", lambda a, b: X[:, a:b], at, at + 100)
    assert 0 < sum(each.samples.size for each in reads._kept["layer"]) <= 1000
