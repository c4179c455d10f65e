"""Timing, and the rows of the table."""

import gc
import time
from collections.abc import Callable
from typing import Any, NamedTuple


class Row(NamedTuple):
    work: str
    ours: float
    peer: str
    theirs: float
    target: float  # the least ratio of theirs to ours
    agreement: str
    agrees: bool
    unit: str = "s"

    def __str__(self) -> str:
        def spelt(value: float) -> str:
            small = self.unit == "s" and value < 1
            return f"{1000 * value:.3g} ms" if small else f"{value:.3g} {self.unit}"

        ratio = self.theirs / self.ours
        verdict = "met" if ratio >= self.target and self.agrees else "**missed**"
        cells = (
            self.work,
            spelt(self.ours),
            f"{self.peer}, {spelt(self.theirs)}",
            f"{ratio:.2f}×",
            f"{self.target:g}×, {verdict}",
            self.agreement + " (**differs**)" * (not self.agrees),
        )
        return f"| {' | '.join(cells)} |"


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The best of a few runs, so that imports and cold caches count against neither side."""
    times, result = [], None
    for _ in range(repeats):
        result = None
        gc.collect()
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result
