"""Timing, and the rows of the table."""

import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")
RECORDINGS = "MEGVIEWER_RECORDINGS"


def recordings() -> Path:
    return Path(os.environ[RECORDINGS])


def _spelt(values: Sequence[float], unit: str) -> str:
    middle = float(np.median(values))
    scale, unit = (1000, "ms") if unit == "s" and middle < 1 else (1, unit)
    low, middle, high = (
        f"{float(f'{scale * each:.3g}'):g}" for each in (min(values), middle, max(values))
    )
    return f"{middle} {unit}" + f" ({low}–{high})" * (len(values) > 1)


class Row(NamedTuple):
    work: str
    ours: Sequence[float]  # one for each run
    peer: str
    theirs: Sequence[float]
    target: float | None  # the least ratio of their median to ours
    agreement: str
    agrees: bool
    unit: str = "s"

    def __str__(self) -> str:
        ratio = float(np.median(self.theirs) / np.median(self.ours))
        verdict = "met" if ratio >= (self.target or 0) and self.agrees else "**missed**"
        cells = (
            self.work,
            _spelt(self.ours, self.unit),
            f"{self.peer}, {_spelt(self.theirs, self.unit)}",
            f"{ratio:.2f}×",
            "none" if self.target is None else f"{self.target:g}×, {verdict}",
            self.agreement + " (**differs**)" * (not self.agrees),
        )
        return f"| {' | '.join(cells)} |"


def in_turns(sides: Sequence[Callable[[], T]], runs: int) -> list[list[T]]:
    """Each side's results. They take turns, so that a slow spell of the machine falls on all."""
    results: list[list[T]] = [[] for _ in sides]
    for _ in range(runs):
        for side, own in zip(sides, results, strict=True):
            own.append(side())
    return results


class Timed(NamedTuple):
    times: list[float]
    result: Any  # of the last run


def timed(*sides: Callable[[], Any], runs: int = 5) -> list[Timed]:
    last: dict[Any, Any] = {}

    def once(side: Callable[[], Any]) -> float:
        last.pop(side, None)
        gc.collect()
        start = time.perf_counter()
        last[side] = side()
        return time.perf_counter() - start

    times = in_turns([lambda side=side: once(side) for side in sides], runs)
    return [Timed(own, last[side]) for own, side in zip(times, sides, strict=True)]


class Process(NamedTuple):
    seconds: float
    gigabytes: float
    output: str


# A child's own count, since the one that its parent is given starts from the parent's memory.
_PEAK = """
import atexit, pathlib
atexit.register(lambda: print(
    pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
))
"""


def python(code: str, *arguments: Any, with_peak: bool = False) -> Process:
    """In a new process, from its start to its end."""
    command = [sys.executable, "-c", _PEAK * with_peak + code, *map(str, arguments)]
    with tempfile.TemporaryDirectory() as fresh:  # no autosave or setting of an earlier run
        environment = {**os.environ, "XDG_CONFIG_HOME": fresh, "XDG_DATA_HOME": fresh}
        start = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True, env=environment)
        seconds = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(done.stderr)
    lines = done.stdout.splitlines()
    return Process(seconds, int(lines.pop()) * 1024 / 1e9 if with_peak else 0, "\n".join(lines))
