"""Arrays and results that wait on disk, so that memory does not grow with their number."""

import pickle
import tempfile
import threading
import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from megviewer.errors import InputError

T = TypeVar("T")


class Spool:
    """A file without a name, so that nobody else reads it and not even a crash leaves it."""

    def __init__(self) -> None:
        self._file: Any = None
        self._lock, self._size = threading.Lock(), 0
        self._places: dict[Hashable, tuple[int, int]] = {}

    def append(self, content: bytes) -> int:
        """Gives the place of its first byte."""
        with self._lock:
            try:
                if self._file is None:
                    self._file = tempfile.TemporaryFile(prefix="megviewer-")  # noqa: SIM115
                    weakref.finalize(self, self._file.close)
                self._file.seek(place := self._size)
                self._file.write(content)
                self._file.flush()
            except OSError as error:
                raise InputError(
                    f"{tempfile.gettempdir()} could not take a scratch file: {error.strerror}. "
                    "Make room there, or set TMPDIR to another folder."
                ) from error
            self._size += len(content)
        return place

    def read(self, place: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(place)
            return self._file.read(size)

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """As a cache, from which nothing is dropped."""
        if (known := self._places.get(key)) is not None:
            return pickle.loads(self.read(*known))
        content = pickle.dumps(value := compute(), pickle.HIGHEST_PROTOCOL)
        self._places[key] = self.append(content), len(content)
        return value
