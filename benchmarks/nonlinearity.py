"""The nonlinearity test's level and power: python -m benchmarks.nonlinearity [SERIES A KIND]

All series are simulated, except resting EEG and the segments of Andrzejak et al. (2001).
"""

import sys

import numpy as np

from megviewer.analysis.nonlinearity import STATISTICS
from megviewer.signals.core.base import Array
from simulations.nulls import RECORDINGS, resting
from simulations.series import LINEAR, NONLINEAR, rejections

BONN = RECORDINGS / "bonn"
SAMPLES = 2000  # the test's default


def resting_made_linear(rng: np.random.Generator, n: int) -> Array:
    """A part of a copy of real EEG that is four times as long, and has random phases."""
    amplitudes = np.abs(np.fft.rfft(resting(rng, (1, 4 * n))[0]))
    return np.fft.irfft(amplitudes * np.exp(2j * np.pi * rng.random(len(amplitudes))))[:n]


def _row(name: str, series: list[Array]) -> None:
    counts = (rejections(series, statistic) for statistic in STATISTICS)
    print("|", name, "|", len(series), "|", " | ".join(map(str, counts)), "|", flush=True)


def main(count: int) -> None:
    print("| series | tested |", " | ".join(STATISTICS), "|")
    for kinds, size in ((LINEAR, count), (NONLINEAR, max(count // 10, 1))):
        for number, (name, make) in enumerate(kinds.items()):
            _row(name, [make(np.random.default_rng([7, number, k]), SAMPLES) for k in range(size)])
    copies = [resting_made_linear(np.random.default_rng([8, k]), SAMPLES) for k in range(count)]
    _row("resting EEG with random phases", copies)
    for path in sorted(BONN.glob("*.npz")):
        segments = np.load(path)["data"]
        _row(f"{path.stem}, first {SAMPLES:,} samples", list(segments[:, :SAMPLES]))
        _row(f"{path.stem}, whole", list(segments))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
