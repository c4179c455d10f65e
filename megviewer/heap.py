"""Keeping glibc's heap small. With another C library, nothing here has an effect."""

import ctypes
import sys

_M_ARENA_MAX = -8


def _call(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)


def share_between_threads() -> None:
    """Each thread would get a heap of its own, and every heap keeps what was freed in it."""
    _call("mallopt", _M_ARENA_MAX, 1)


def give_back() -> None:
    """Return what has been freed to the system. It takes some milliseconds."""
    _call("malloc_trim", 0)
