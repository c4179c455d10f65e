"""What SOBI gains in locating a planted response, on simulated heads."""

from typing import Any

import mne
import numpy as np

import megviewer
from simulations.heads import Array, SimulatedHead
from simulations.planted_response import best_match, planted

SEEDS = range(100, 106)
# The sensors, and the sizes of the response and of the second source.
CASES = (("eeg64", 0.3, 0), ("eeg64", 0.3, 0.6), ("eeg64", 0.05, 0), ("meg", 0.3, 0.6))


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
