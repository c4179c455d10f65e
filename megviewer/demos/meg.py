"""The demo: simulated 306-channel MEG, from a real sensor geometry and a sphere model."""

from typing import Any

import mne
import numpy as np

from megviewer.analysis.head import Head, magnetic_dipole_fields
from megviewer.demos.simulation import Simulation, bump, heartbeat, pink, rhythm, train
from megviewer.signals.core.base import Array
from megviewer.workspace.work import Work

ARTEFACTS = ("blinks", "heart", "heart 2", "mains", "mains 2", "drift", "jumps")


def neuromag_info(sfreq: float) -> Any:
    geometry = mne.channels.read_meg_canonical_info("neuromag", verbose="error")
    info = mne.create_info(geometry["ch_names"], sfreq, geometry.get_channel_types())
    for channel, canonical in zip(info["chs"], geometry["chs"], strict=True):
        channel.update(loc=canonical["loc"].copy(), coil_type=canonical["coil_type"])
    to_head = np.eye(4)
    to_head[:3, 3] = 0, 0, 0.04
    info["dev_head_t"] = mne.Transform("meg", "head", to_head)
    return info


def random_cortex(rng: np.random.Generator, count: int) -> Array:
    """Count × 3, in m from the centre of the head: points in a shell under the skull."""
    directions = rng.standard_normal((count, 3))
    directions[:, 2] = np.abs(directions[:, 2]) - 0.2
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return directions * rng.uniform(0.04, 0.072, (count, 1))


def _brain(
    rng: np.random.Generator, head: Head, n: int, sfreq: float, onsets: Array, codes: Array
) -> dict[str, tuple[Array, Array]]:
    """Each source's trace in A·m, and its field for 1 A·m."""

    def field(*dipoles: tuple[float, ...]) -> Array:
        rows = np.array(dipoles)
        return np.einsum("pcd,pd->c", head.fields(head.centre + rows[:, :3] / 1000), rows[:, 3:])

    t = np.arange(0, 0.7, 1 / sfreq)
    tones, gratings = onsets[codes == 1], onsets[codes == 2]
    auditory = bump(t, 0.1, 0.018) - 0.5 * bump(t, 0.19, 0.035) - 0.25 * bump(t, 0.055, 0.01)
    visual = bump(t, 0.09, 0.014) - 0.8 * bump(t, 0.16, 0.025) + 0.3 * bump(t, 0.28, 0.06)
    burst = train(n, gratings, np.clip(np.minimum(t - 0.15, 0.65 - t) / 0.08, 0, 1))
    return {
        "alpha": (22e-9 * rhythm(rng, n, sfreq, 10.2, 0.5), field((18, -56, 22, 0, 0.4, 0.9))),
        "alpha 2": (16e-9 * rhythm(rng, n, sfreq, 9.6, 0.6), field((-22, -50, 32, 0.8, -0.3, 0.2))),
        "beta": (7e-9 * rhythm(rng, n, sfreq, 20, 1.5), field((-38, 2, 52, 0, 1, 0))),
        "auditory": (
            45e-9 * train(n, tones, auditory, rng.normal(1, 0.1, len(tones))),
            field((54, 8, 12, 0, -0.4, -0.9), (-54, 4, 12, 0, -0.4, -0.9)),
        ),
        "visual": (
            40e-9 * train(n, gratings, visual, rng.normal(1, 0.1, len(gratings))),
            field((-10, -63, 4, 0.9, -0.1, 0.3)),
        ),
        "gamma": (
            1.1e-8 * burst * rhythm(rng, n, sfreq, min(66, 0.4 * sfreq), 3),
            field((30, -56, 2, 0.8, 0.45, 0.4)),
        ),
    }


def _artefacts(
    rng: np.random.Generator, info: Any, head: Head, n: int, mains: float
) -> dict[str, tuple[Array, Array]]:
    """Each artefact's trace in tesla at its strongest magnetometer, and its field."""
    sfreq, rows = info["sfreq"], np.arange(306)
    magnetometers = head.types == "mag"

    def scaled(field: Array) -> Array:
        return field / np.abs(field[magnetometers]).max()

    def far(*point: float) -> Array:
        return scaled(magnetic_dipole_fields(info, rows, np.array(point)) @ rng.standard_normal(3))

    t = np.arange(0, 0.6, 1 / sfreq)
    onsets = np.cumsum(rng.uniform(1.5, 7, int(n / sfreq) + 1)) * sfreq
    blinks = train(
        n, onsets, (t / 0.12) ** 3 * np.exp(3 - t / 0.04), rng.uniform(0.7, 1.3, len(onsets))
    )
    eyes = head.fields(np.array([[0.033, 0.08, 0.015], [-0.033, 0.08, 0.015]])) @ [0, 0.3, 1]
    beats = heartbeat(rng, n, sfreq, rng.uniform(60, 76))
    phase = 2 * np.pi * (mains * np.arange(n) / sfreq + 0.2 * rhythm(rng, n, sfreq, 0, 0.05))
    hum = np.sin(phase) + (0.2 * np.sin(2 * phase) if 4 * mains < sfreq else 0)
    levels = np.cumsum(
        train(n, rng.uniform(0, n, max(int(n / sfreq / 20), 2)), np.ones(1))
        * rng.choice([-1, 1], n)
    )
    # A gradiometer's imbalance lets it see a little of a uniform field.
    leak = np.where(magnetometers, 0, rng.normal(0, 4, 306))
    return {
        "blinks": (2.8e-12 * blinks, scaled(eyes.sum(axis=0))),
        "heart": (1.6e-12 * beats[0], far(-0.03, 0.03, -0.24)),
        "heart 2": (0.7e-12 * beats[1], far(-0.03, 0.03, -0.24)),
        "mains": (2.5e-13 * hum, far(1.5, 1, 0.5) + leak),
        "mains 2": (
            1.5e-13 * np.cos(phase),
            far(-1, 2, -0.5) + rng.permutation(leak) * ~magnetometers,
        ),
        "drift": (2.5e-13 * rhythm(rng, n, sfreq, 0, 0.12), far(3, -4, 1)),
        "jumps": (6e-11 * levels, (np.array(info["ch_names"]) == "MEG 1332").astype(float)),
    }


def _room(rng: np.random.Generator, info: Any, n: int) -> dict[str, tuple[Array, Array]]:
    """Far sources, each with its trace, and a field that peaks at 1 in a magnetometer."""
    sfreq, magnetometers = info["sfreq"], np.array(info.get_channel_types()) == "mag"
    sources = {
        "traffic": (rhythm(rng, n, sfreq, 0, 1.0), (20, -10, 0)),
        "railway": (0.5 * rhythm(rng, n, sfreq, 16.7, 0.05), (-8, 15, -3)),
        "pump": (0.3 * rhythm(rng, n, sfreq, 27, 0.3), (2, 3, -2)),
    }
    planted = {}
    for name, (trace, place) in sources.items():
        field = magnetic_dipole_fields(info, np.arange(306), np.array(place)) @ rng.normal(size=3)
        planted[name] = trace, field / np.abs(field[magnetometers]).max()
    return planted


def simulate_meg(
    seed: int = 0,
    duration: float = 150.0,
    sfreq: float = 300.0,
    mains: float = 50.0,
    artefacts: tuple[str, ...] = ARTEFACTS,
    room: float = 0.0,
) -> Simulation:
    """`room` is the size of the room's noise, in pT."""
    rng, n = np.random.default_rng(seed), round(duration * sfreq)
    info = neuromag_info(sfreq)
    head = Head(info, np.arange(306))
    onsets = np.round(np.cumsum(rng.uniform(1.2, 1.6, int(duration))) * sfreq).astype(int)
    onsets = onsets[onsets < n - sfreq]
    codes = rng.permutation(np.arange(len(onsets)) % 2 + 1)
    fields = head.fields(head.centre + random_cortex(rng, 160))
    background = np.einsum("pcd,pd->cp", fields, rng.standard_normal((160, 3)))
    data = 2.8e-9 * background @ pink(rng, 160, n, sfreq)
    # White sensor noise of 2.5 fT/√Hz and 2.5 fT/cm/√Hz.
    density = np.where(head.types == "mag", 2.5e-15, 2.5e-13)
    data += density[:, None] * np.sqrt(sfreq / 2) * rng.standard_normal(data.shape)
    planted = _brain(rng, head, n, sfreq, onsets, codes)
    planted |= {k: v for k, v in _artefacts(rng, info, head, n, mains).items() if k in artefacts}
    if room:
        planted |= {k: (1e-12 * room * x, field) for k, (x, field) in _room(rng, info, n).items()}
    sources = {name: trace for name, (trace, _) in planted.items()}
    patterns = {name: pattern for name, (_, pattern) in planted.items()}
    data += np.array(list(patterns.values())).T @ np.array(list(sources.values()))
    raw = mne.io.RawArray(data, info, verbose="error")
    raw.info["description"] = "Simulated by MEGViewer; no person was recorded."
    raw.set_annotations(
        mne.Annotations(onsets / sfreq, 0, np.where(codes == 1, "auditory", "visual"))
    )
    return Simulation("Demo MEG", raw, sources, patterns)


def demo_work() -> Work:
    return simulate_meg().work(is_demo=True)
