"""Noticing that a file no longer holds the samples that work was done on.

Each block gets a checksum when it is first read, so opening costs nothing more. While the file's
size and times stay as they were, a block is trusted without another.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from megviewer.errors import InputError, SourceChanged
from megviewer.signals.core.base import Array, Buffered, Signal
from megviewer.signals.core.parallel import in_parallel
from megviewer.task import QUIET, Task

# Far above another machine's rounding, and below one step of a 16-bit sample.
_TOLERANCE = 1e-9


class Stamp(NamedTuple):
    size: int
    written: int  # ns
    inode: int
    touched: int  # ns; also by a change of owner or of a tag, and it cannot be set back


def stamps(files: Iterable[Path]) -> tuple[Stamp, ...]:
    """Of the files that exist."""
    found = []
    for file in files:
        with suppress(OSError):
            s = file.stat()
            found.append(Stamp(s.st_size, s.st_mtime_ns, s.st_ino, s.st_ctime_ns))
    return tuple(found)


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


@lru_cache(8)
def _weights(size: int) -> Array:
    # Saved checksums rest on these, and only this generator's numbers never change.
    centred = np.random.RandomState(0).uniform(-1, 1, size)
    return centred + np.sign(centred)  # none is near 0, so every sample counts


def checksum(x: Array) -> float:
    """Of channels × samples. Unlike a hash, it bears another machine's rounding."""
    with np.errstate(invalid="ignore", over="ignore"):
        sizes = np.sqrt(np.vecdot(x, x))
    if not np.isfinite(sizes).all():
        return checksum(np.where(np.abs(x) < 1e100, x, 0))
    sizes[sizes == 0] = 1
    return float((np.vecdot(x, _weights(x.shape[1])) / sizes + np.log(sizes)) @ _weights(len(x)))


def _is_rewritten(before: Sequence[Stamp], now: Sequence[Stamp]) -> bool:
    """A recording that is still being made only grows."""
    return any(
        new.size <= old.size and (new.size, new.written) != (old.size, old.written)
        for old, new in zip(before, now, strict=False)
    )


class SourceCheck:
    def __init__(self, stored: Signal, files: Sequence[Path]) -> None:
        """`files` are those that reads go to; none for samples in memory."""
        self._stored, self._files = stored, files
        self._name = files[0].name if files else "The recording"
        self.length = stored.block_length
        self._known = np.full(-(-stored.n_samples // self.length), np.nan)
        self._checked: set[int] = set()  # since the stamps were last seen to change
        self._at_opening = self._seen = stamps(files)
        # Under these stamps, every known checksum is right.
        self._verified: tuple[Stamp, ...] | None = self._seen

    def _refuse(self, start: int, stop: int) -> NoReturn:
        where = f"{start / self._stored.sfreq:.0f} and {stop / self._stored.sfreq:.0f} s"
        raise SourceChanged(
            f"{self._name} has changed: between {where} it no longer holds the samples that this "
            "work was done on. Put the original back; the work can still be saved."
        )

    def _extent(self, index: int) -> tuple[int, int]:
        return index * self.length, min((index + 1) * self.length, self._stored.n_samples)

    def _compare(self, index: int, x: Array) -> None:
        if np.isnan(self._known[index]):
            if _is_rewritten(self._at_opening, self._seen):
                raise SourceChanged(
                    f"{self._name} has been changed since it was opened. Save the workspace, and "
                    "open it again."
                )
            self._known[index] = checksum(x)
        elif abs(checksum(x) - self._known[index]) > _TOLERANCE:
            self._refuse(*self._extent(index))
        self._checked.add(index)

    def block(self, index: int) -> Array:
        x = self._stored.read(*self._extent(index))
        # After the read, so that a change during it counts.
        if (now := stamps(self._files)) != self._seen:
            # Another file may have taken its place with the same size and time.
            for end in np.flatnonzero(~np.isnan(self._known))[:1].tolist():
                self._compare(end, self._stored.read(*self._extent(end)))
            self._seen, self._checked = now, set()
        if index not in self._checked:
            self._compare(index, x)
        return x

    def _read_all(self, indices: Sequence[int], task: Task) -> None:
        def read(group: Iterable[int]) -> None:
            for index in group:
                self.block(index)

        in_parallel(read, indices, task, "Checking the recording")

    @property
    def is_verified(self) -> bool:
        return stamps(self._files) == self._verified

    def check(self, task: Task = QUIET) -> None:
        """Raise SourceChanged if any sample differs. It reads only if the file was touched."""
        now = stamps(self._files)
        if now != self._verified:
            known = ~np.isnan(self._known) | _is_rewritten(self._at_opening, now)
            self._read_all(np.flatnonzero(known).tolist(), task)
            self._verified = now

    def sample(self) -> list[float]:
        """A few checksums, which tell one recording from another."""
        chosen = [0, len(self._known) // 2, len(self._known) - 1]
        with suppress(InputError):
            self._read_all([k for k in chosen if np.isnan(self._known[k])], QUIET)
        return self._known[chosen].round(6).tolist()

    def checksums(self, task: Task) -> tuple[Array, str]:
        """Every checksum, and the stamps under which they hold. What cannot be read is NaN."""
        with suppress(InputError):  # work must be saved, whatever has become of its source
            self._read_all(np.flatnonzero(np.isnan(self._known)).tolist(), task)
        return self._known.copy(), digest(self._verified) if self._verified else ""

    def expect(self, checksums: Array, length: int, stamp: str) -> None:
        """Hold the file to what `checksums` gave earlier. Unread blocks are checked when read."""
        if length != self.length:  # they cannot be kept, so they are checked now
            for index in np.flatnonzero(~np.isnan(checksums)).tolist():
                extent = index * length, min((index + 1) * length, self._stored.n_samples)
                if abs(checksum(self._stored.read(*extent)) - checksums[index]) > _TOLERANCE:
                    self._refuse(*extent)
            return
        for index in np.flatnonzero(np.abs(self._known - checksums) > _TOLERANCE)[:1].tolist():
            self._refuse(*self._extent(index))
        self._known = np.where(np.isnan(self._known), checksums, self._known)
        if stamp != digest(self._seen):
            self._verified = None


class CheckedSignal(Buffered):
    """A file's samples, none of which is given out unchecked."""

    def __init__(self, stored: Signal, source_check: SourceCheck) -> None:
        super().__init__(stored, source_check.length)
        self._source_check = source_check

    def _compute(self, start: int, stop: int) -> Array:
        return self._source_check.block(start // self._source_check.length)
