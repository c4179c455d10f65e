"""What is kept is computed once, and the quick ways of reading equal the plain ones."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from megviewer.errors import Cancelled
from megviewer.signals.core.base import ArraySignal, Buffered, Picked
from megviewer.signals.core.cache import Cache, ElasticCache
from megviewer.signals.core.parallel import in_order
from megviewer.signals.dsp.convolution import convolve_valid
from megviewer.task import QUIET, Task

X = np.random.default_rng(0).standard_normal((5, 40_000))


@pytest.mark.parametrize("fails", [False, True])
def test_a_second_thread_waits_for_the_first_and_takes_over_if_that_fails(fails):
    cache, computed, begun, waiting = Cache(2), [], threading.Event(), threading.Event()

    class Watching(Task):
        def check(self):
            waiting.set()

    def first():
        begun.set()
        assert waiting.wait(20)
        if fails:
            raise Cancelled
        return "first"

    with ThreadPoolExecutor(1) as pool:
        pool.submit(cache.get, "key", first)
        begun.wait(20)
        found = cache.get("key", lambda: computed.append(1) or "second", Watching())
    assert (found, len(computed)) == (("second", 1) if fails else ("first", 0))


def test_a_waiting_thread_can_be_cancelled():
    cache, begun, done, task = Cache(2), threading.Event(), threading.Event(), Task()
    task.cancel()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(cache.get, "key", lambda: begun.set() or done.wait(20))
        begun.wait(20)
        with pytest.raises(Cancelled):
            cache.get("key", lambda: "second", task)
        done.set()


def test_an_elastic_cache_holds_only_as_much_as_is_asked_for_again():
    cache, computed = ElasticCache(2, 8, lambda _: 1), []

    def ask(keys):
        computed.clear()
        for key in keys:
            cache.get(key, lambda key=key: computed.append(key) or True)
        return sum(cache.peek(key) is not None for key in set(keys))

    assert ask(range(100, 150)) == 2
    assert ask([*range(5)] * 3) == 5 and len(computed) <= 10
    assert ask(range(200, 1200)) == 2
    assert ask([*range(20)] * 3) == 2  # no size within its limit would help


@given(st.integers(1, 900), st.sampled_from([900, 1001, 14_337, 40_000]))
def test_convolution_equals_the_direct_sum(n_taps, length):
    x, taps = X[:2, :length], X[4, :n_taps]
    expected = [np.convolve(row, taps, "valid") for row in x]
    np.testing.assert_allclose(convolve_valid(x, taps), expected, atol=1e-10)


@given(st.integers(0, 999), st.integers(1, 1000), st.lists(st.integers(0, 4), min_size=1))
def test_mixing_block_by_block_equals_mixing_what_is_read(start, length, rows):
    signal = Picked(Buffered(ArraySignal(X[:, :2000], 100), 300), rows)
    matrix, stop = X[:2, : len(rows)], start + length
    np.testing.assert_allclose(signal.mixed(matrix, start, stop), matrix @ X[rows, start:stop])


@given(st.integers(-250, 120), st.integers(1, 400))
def test_a_mirror_is_numpys(start, length):
    expected = np.pad(X[:, :100], ((0, 0), (600, 600)), "symmetric")[:, 600 + start :][:, :length]
    found = ArraySignal(X[:, :100], 100).mirrored(start, start + length, 0)
    np.testing.assert_array_equal(found, expected)


def test_results_come_in_order_and_an_error_is_passed_on():
    assert list(in_order(lambda k: k * k, range(9), QUIET, "")) == [k * k for k in range(9)]
    with pytest.raises(ZeroDivisionError):
        list(in_order(lambda k: 1 / k, range(-4, 5), QUIET, ""))
