import threading
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from megviewer.errors import Cancelled
from megviewer.signals.core.read_ahead import read_ahead
from megviewer.task import QUIET, Task

X = np.arange(200.0).reshape(2, 100)
CHUNKS = list(pairwise([*range(0, 100, 7), 100]))


@given(st.lists(st.sets(st.integers(0, 100), min_size=2, max_size=2).map(sorted), max_size=12))
def test_any_ranges_in_any_order_read_as_they_do_without_it(asked):
    with read_ahead(lambda a, b: X[:, a:b], CHUNKS, QUIET, "") as read:
        for start, stop in asked:
            np.testing.assert_array_equal(read(start, stop), X[:, start:stop])


def test_ranges_in_order_compute_each_chunk_once():
    computed = []
    with read_ahead(lambda a, b: computed.append((a, b)) or X[:, a:b], CHUNKS, QUIET, "") as read:
        assert np.hstack([read(a, a + 5) for a in range(0, 100, 5)]).tolist() == X.tolist()
    assert sorted(computed) == CHUNKS


def test_cancelling_leaves_no_thread_behind():
    task, before = Task(), set(threading.enumerate())
    with pytest.raises(Cancelled), read_ahead(lambda a, b: X[:, a:b], CHUNKS, task, "") as read:
        read(0, 10)
        task.cancel()
        read(10, 100)
    assert set(threading.enumerate()) <= before
