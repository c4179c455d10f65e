"""Results that are kept for a while."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar
from weakref import WeakKeyDictionary

from megviewer.task import QUIET, Task

T = TypeVar("T")
_PATIENCE = 0.05  # s between two looks at whether a waiting task has been cancelled
_SHRINK_AFTER = 200  # new results in a row, none of them for the second time


class Cache(Generic[T]):
    """Keeps the most recently used results. Threads that want the same one compute it once."""

    def __init__(self, size: int, weight: Callable[[T], int] = lambda _: 1) -> None:
        """`size` bounds the sum of the weights. The newest result is kept in any case."""
        self._size, self._weight, self._load = size, weight, 0
        self._items: OrderedDict[Hashable, T] = OrderedDict()
        self._lock = threading.Lock()
        self._under_way: dict[Hashable, threading.RLock] = {}

    def peek(self, key: Hashable) -> T | None:
        with self._lock:
            if key in self._items:
                self._items.move_to_end(key)
            return self._items.get(key)

    def put(self, key: Hashable, value: T) -> T:
        with self._lock:
            if key in self._items:
                self._load -= self._weight(self._items.pop(key))
            self._items[key] = value
            self._load += self._weight(value)
            self._make_room(key)
        return value

    def _make_room(self, newest: Hashable) -> None:
        while self._load > self._size and len(self._items) > 1:
            self._load -= self._weight(self._items.popitem(last=False)[1])

    def get(self, key: Hashable, compute: Callable[[], T], task: Task = QUIET) -> T:
        """If the thread that computes it fails or is cancelled, the next one takes over."""
        if (value := self.peek(key)) is not None:
            return value
        with self._lock:
            turn = self._under_way.setdefault(key, threading.RLock())
        while not turn.acquire(timeout=_PATIENCE):
            task.check()
        try:
            value = self.peek(key)
            return self.put(key, compute()) if value is None else value
        finally:
            with self._lock:
                self._under_way.pop(key, None)
            turn.release()


class WeakCache(Generic[T]):
    """Results about an object, which go when it does. A result must not refer to its owner."""

    def __init__(self, size: int = 1, weight: Callable[[T], int] = lambda _: 1) -> None:
        """Each owner gets a `Cache` of this size and weight."""
        self._size, self._weight = size, weight
        self._caches: WeakKeyDictionary[object, Cache[T]] = WeakKeyDictionary()

    def of(self, owner: object) -> Cache[T]:
        return self._caches.setdefault(owner, Cache(self._size, self._weight))

    def get(
        self, owner: object, compute: Callable[[], T], key: Hashable = None, task: Task = QUIET
    ) -> T:
        return self.of(owner).get(key, compute, task)


class ElasticCache(Cache[T]):
    """It grows from `least` to `most` only while a thread has to compute the same thing again."""

    def __init__(self, least: int, most: int, weight: Callable[[T], int]) -> None:
        super().__init__(least, weight)
        self._least, self._most, self._n_new = least, most, 0
        # The thread and the weight of each result that `most` would still hold.
        self._recent: OrderedDict[Hashable, tuple[int, int]] = OrderedDict()
        self._recent_load = 0

    def _make_room(self, newest: Hashable) -> None:
        thread, weight = threading.get_ident(), self._weight(self._items[newest])
        former, former_weight = self._recent.pop(newest, (None, 0))
        self._recent[newest] = thread, weight
        self._recent_load += weight - former_weight
        while self._recent_load > self._most:
            self._recent_load -= self._recent.popitem(last=False)[1][1]
        self._n_new += 1
        if former == thread:
            self._size, self._n_new = min(self._size + weight, self._most), 0
        elif self._n_new > _SHRINK_AFTER:
            self._size, self._n_new = max(self._size - weight, self._least), 0
        super()._make_room(newest)
