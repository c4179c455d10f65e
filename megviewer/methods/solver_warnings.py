"""Ignoring a solver's warnings on one thread, where `catch_warnings` would act on all of them."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_THREAD = threading.local()


class _WhileSolving(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return getattr(_THREAD, "solving", False)


class _Expected(Warning, metaclass=_WhileSolving):
    """As a filter's category, it matches only within `ignored`, so the filter can stay."""


def _put_first() -> None:
    if not any(each[2] is _Expected for each in warnings.filters[:1]):
        warnings.filterwarnings("ignore", ".*did not converge|Using a different density", _Expected)


_put_first()  # now too, since a reader on another thread puts back the filters that it found


@contextmanager
def ignored() -> Iterator[None]:
    _put_first()
    _THREAD.solving = True
    try:
        yield
    finally:
        _THREAD.solving = False
