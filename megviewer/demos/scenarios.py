"""Small simulated EEG recordings for the lessons. Lesson files name them and set their options."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from megviewer.demos.clinical import routine_eeg
from megviewer.demos.meg import simulate_meg
from megviewer.demos.simulation import Simulation, bump, heartbeat, pink, rhythm, train
from megviewer.signals.core.base import Array

SFREQ = 200.0


class _Cap:
    """Electrodes spread evenly over a head, a background of 1/f sources, and a train of events."""

    def __init__(self, dimensions: int, trials: int, locked: bool = False) -> None:
        self.rng = np.random.default_rng(1)
        height = 1 - (np.arange(dimensions) + 0.5) / dimensions
        turn = 2.39996 * np.arange(dimensions)  # the golden angle
        ring = np.sqrt(1 - height**2)
        self.places = np.c_[ring * np.cos(turn), ring * np.sin(turn), height]
        gaps = self.rng.integers(240, 280, trials)
        self.onsets = np.cumsum(gaps // 4 * 4 if locked else gaps)
        self.n = int(self.onsets[-1] + 2 * SFREQ)
        self.t = np.arange(0, 0.8, 1 / SFREQ)
        self.sources: dict[str, Array] = {}
        self.patterns: dict[str, Array] = {}

    def field(self) -> Array:
        inside = self.rng.standard_normal(3)
        away = self.places - 0.65 * np.r_[inside[:2], abs(inside[2])] / np.linalg.norm(inside)
        potential = away @ self.rng.standard_normal(3) / np.linalg.norm(away, axis=1) ** 3
        return potential / np.sqrt((potential**2).mean())

    def plant(self, name: str, trace: Array, pattern: Array | None = None) -> None:
        self.sources[name] = trace
        self.patterns[name] = 1e-6 * (self.field() if pattern is None else pattern)

    def response(self) -> Array:
        return train(self.n, self.onsets, np.sin(2 * np.pi * self.t / 0.5) * (self.t < 0.5))

    def recorded(self, name: str, noise: float, sensor_noise: float = 0.01) -> Simulation:
        count = max(len(self.places) // 2, 1)
        mixing = np.array([self.field() for _ in range(count)]).T / np.sqrt(count)
        background = mixing @ pink(self.rng, count, self.n, SFREQ)
        background += sensor_noise * self.rng.standard_normal(background.shape)
        data = 1e-6 * noise * background
        for key, trace in self.sources.items():
            data += np.outer(self.patterns[key], trace)
        info = mne.create_info([f"E{k + 1}" for k in range(len(data))], SFREQ, "eeg")
        for channel, place in zip(info["chs"], self.places, strict=True):
            channel["loc"][:3] = 0.09 * place + [0, 0, 0.04]
        raw = mne.io.RawArray(data, info, verbose="error")
        raw.set_annotations(mne.Annotations(self.onsets / SFREQ, 0, "stimulus"))
        return Simulation(name, raw, self.sources, self.patterns)


def response(
    noise: float = 10,
    trials: int = 60,
    dimensions: int = 32,
    mains: float = 0,
    shadow: float | None = None,
) -> Simulation:
    """`shadow` adds a noise whose topography differs from the response's by that much."""
    cap = _Cap(dimensions, trials, locked=mains > 0)
    cap.plant("response", 3 * cap.response())
    if mains:
        cap.plant("mains", mains * np.sin(2 * np.pi * 50 * np.arange(cap.n) / SFREQ))
    if shadow is not None:
        pattern = 1e6 * cap.patterns["response"] + shadow * cap.rng.standard_normal(dimensions)
        cap.plant("shadow", 6 * cap.rng.standard_normal(cap.n), pattern)
    return cap.recorded("A buried response", noise)


def nothing(noise: float = 10, trials: int = 20, dimensions: int = 96) -> Simulation:
    simulation = _Cap(dimensions, trials).recorded("Noise alone", noise, 0.3)
    simulation.instance.filter(None, 15, verbose="error")
    return simulation


def drifting(
    noise: float = 10, trials: int = 60, dimensions: int = 32, demeaned: bool = False
) -> Simulation:
    cap = _Cap(dimensions, trials)
    cap.plant("response", 3 * cap.response())
    cap.plant("drift", 30 * np.arange(cap.n) / SFREQ)
    whole = cap.recorded("A response on a drift", noise)
    if not demeaned:
        return whole
    index = cap.onsets[:, None] + np.arange(-40, 161)
    epoched = whole.instance.get_data()[:, index].swapaxes(0, 1)
    epoched -= epoched.mean(axis=2, keepdims=True)
    epochs = mne.EpochsArray(epoched, whole.instance.info, tmin=-0.2, verbose="error")
    return replace(
        whole, instance=epochs, sources={"response": cap.sources["response"][index].ravel()}
    )


def two_responses(noise: float = 10, trials: int = 60, dimensions: int = 32) -> Simulation:
    cap = _Cap(dimensions, trials)
    early, late = (train(cap.n, cap.onsets, bump(cap.t, at, 0.03)) for at in (0.15, 0.45))
    # Both vary from trial to trial in the same way, so their sum repeats better than either.
    jitter = train(cap.n, cap.onsets, np.ones(len(cap.t)), cap.rng.normal(0, 0.4, trials))
    cap.plant("early", 8 * early * (1 + jitter) + 1.2 * late * jitter)
    cap.plant("late", 8 * late * (1 + jitter) + 1.2 * early * jitter)
    return cap.recorded("Two responses", noise)


def hidden_rhythm(noise: float = 10, trials: int = 60, dimensions: int = 32) -> Simulation:
    cap = _Cap(dimensions, trials)
    cap.plant("rhythm", 0.16 * rhythm(cap.rng, cap.n, SFREQ, 16, 0.7))
    return cap.recorded("A hidden rhythm", noise, 0.003)


def induced(
    noise: float = 10, trials: int = 60, dimensions: int = 16, glitch: float = 0
) -> Simulation:
    cap = _Cap(dimensions, trials)
    envelope = train(cap.n, cap.onsets, bump(cap.t, 0.35, 0.12))
    size = 0.08 * glitch**0.5 if glitch else 3
    cap.plant("bursts", size * envelope * rhythm(cap.rng, cap.n, SFREQ, 35, 4))
    if glitch:
        spike, at = np.zeros(cap.n), cap.onsets[trials // 2] + 60
        spike[at : at + 4] = glitch * np.array([1, -1, 1, -1])
        cap.plant("glitch", spike, np.eye(dimensions)[3])
    return cap.recorded("Induced bursts", noise)


def travelling(noise: float = 0.5, trials: int = 60, dimensions: int = 40) -> Simulation:
    cap = _Cap(dimensions, trials)
    for rank, row in enumerate(np.argsort(cap.places[:, 1])):
        pulse = train(cap.n, cap.onsets, bump(cap.t, 0.1 + 0.6 * rank / dimensions, 0.015))
        cap.plant(f"pulse {rank}", 30 * pulse, np.eye(dimensions)[row])
    return replace(cap.recorded("A travelling pulse", noise, 1), sources={}, patterns={})


def gaussian_mixture(noise: float = 0.5, trials: int = 60, dimensions: int = 16) -> Simulation:
    cap = _Cap(dimensions, trials)
    for freq in (6, 11, 19, 31, 43, 67):
        cap.plant(f"{freq} Hz", 10 * rhythm(cap.rng, cap.n, SFREQ, freq, 2.5))
    return cap.recorded("Six Gaussian rhythms", noise)


def one_channel(noise: float = 0.0) -> Simulation:
    rng, t = np.random.default_rng(1), np.arange(2000) / 100
    heart = heartbeat(rng, 2000, 100, 66)[0]
    sources = {
        "heartbeat": heart / heart.std(),
        "5 Hz": np.sin(2 * np.pi * 5 * t),
        "10 Hz": np.sin(2 * np.pi * 10 * t + 1),
    }
    data = 1e-5 * (np.sum(list(sources.values()), axis=0) + noise * rng.standard_normal(2000))
    raw = mne.io.RawArray(data[None], mne.create_info(["E1"], 100.0, "eeg"), verbose="error")
    return Simulation(
        "Three sources, one channel", raw, sources, dict.fromkeys(sources, np.array([1e-5]))
    )


_ALL: tuple[Callable[..., Any], ...] = (
    simulate_meg, response, nothing, drifting, two_responses, hidden_rhythm, induced, travelling,
    gaussian_mixture, one_channel, routine_eeg,
)  # fmt: skip
SCENARIOS: dict[str, Callable[..., Simulation]] = {each.__name__: each for each in _ALL}
