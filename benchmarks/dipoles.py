"""What SOBI gains in locating a planted response, on simulated heads."""

from typing import Any

import mne
import numpy as np

import megviewer
from simulations.heads import Array, SimulatedHead, bell

SEEDS = range(100, 106)
SOURCE, OTHER = (0.45, 0.0, 0.55), (0.1, -0.45, 0.5)  # in head radii
PEAK = 0.1  # s
# The sensors, and the sizes of the response and of the second source.
CASES = (("eeg64", 0.3, 0), ("eeg64", 0.3, 0.6), ("eeg64", 0.05, 0), ("meg", 0.3, 0.6))


def planted(
    seed: int, system: str, size: float, other: float, duration: float = 90.0
) -> tuple[Any, Array, Array, SimulatedHead]:
    """A recording with a brief response, its place and its trace.

    A second source answers the same events more slowly. Sizes are as in `SimulatedHead.plant`.
    """
    head = SimulatedHead(seed, system, duration, 200.0)
    rng, intervals = head.rng, head.rng.integers(180, 240, int(duration / 1.2)) / 200
    points = np.array([SOURCE, OTHER]) + rng.normal(0, 0.03, (2, 3))
    fields = head.fields(points, np.cross(points, rng.standard_normal((2, 3))))
    brief = head.pulses(intervals, lambda d: bell(d - PEAK, 0.015) - bell(d - 0.15, 0.03) / 2, 0.3)
    slow = head.pulses(intervals, lambda d: bell(d - 0.15, 0.06), 0.5)
    head.plant("response", fields[:, 0], brief, size)
    head.plant("other", fields[:, 1], slow, other)
    raw = head.raw().set_annotations(mne.Annotations(np.cumsum(intervals), 0, "go"))
    return raw, head.centre + head.radius * points[0], brief, head


def best_match(parts: megviewer.Decomposition, trace: Array) -> int:
    return int(np.abs(parts.sources() @ (trace - trace.mean())).argmax())


def _whitened_fit(raw: Any, head: SimulatedHead, latency: float) -> Array:
    """MNE's fit of the same average, with the noise covariance of the time before the events."""
    events = mne.events_from_annotations(raw)[0]
    epochs = mne.Epochs(raw.copy().filter(1, None), events, tmin=-0.2, tmax=0.3, preload=True)
    if not head.is_meg:
        epochs.set_eeg_reference(projection=True).apply_proj()
    noise = mne.compute_covariance(epochs, tmax=0, method="ledoit_wolf")
    return mne.fit_dipole(epochs.average().crop(latency, latency), noise, head.sphere)[0].pos[0]


def errors(seed: int, system: str, size: float, other: float) -> Array:
    raw, place, trace, head = planted(seed, system, size, other)
    parts = megviewer.open(raw).decompose("sobi")
    both = parts.compare_dipoles(best_match(parts, trace))
    found = both.component.pos[0], both.average.pos[0], _whitened_fit(raw, head, both.latency)
    return 1000 * np.linalg.norm(found - place, axis=1)


def main() -> None:
    print("| sensors | response | second source | SOBI | average | average, whitened by MNE |")
    for case in CASES:
        found = np.array([errors(seed, *case) for seed in SEEDS])
        cells = [f"{np.median(each):.1f} ({each.max():.0f})" for each in found.T]
        print("|", " | ".join(map(str, [*case, *cells])), "|", flush=True)


if __name__ == "__main__":
    main()
