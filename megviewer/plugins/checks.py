"""The tests that every method must pass, on a small simulated recording."""

import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy

from megviewer.api.workspace import Workspace
from megviewer.documents.opening import open_work
from megviewer.errors import Cancelled, InputError
from megviewer.methods.data import Data
from megviewer.methods.registry import Method, guarded
from megviewer.signals.core.base import Array, ArraySignal
from megviewer.task import QUIET, Task
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.operations.fits import fit_with
from megviewer.workspace.work import Work

_SFREQ = 128  # Hz
_SECONDS = 60
_TYPES = ["mag"] * 4 + ["eeg"] * 6
_BAD_SPAN = (40, 56)  # s; long, so that no filter reaches out from its middle
_TOLERANCE = 1e-5  # relative; it allows for float32


def _simulated() -> Array:
    """Channels × samples in tesla and volts: mixed spiky sources of different spectra, and hum."""
    rng, size = np.random.default_rng(0), len(_TYPES)
    poles = np.linspace(-0.5, 0.9, size)
    noise = rng.laplace(size=(size, _SECONDS * _SFREQ))
    sources = np.array([scipy.signal.lfilter([1], [1, -p], noise[k]) for k, p in enumerate(poles)])
    sources[0] += 4 * np.sin(2 * np.pi * 50 * np.arange(noise.shape[1]) / _SFREQ)
    units = np.array([[1e-13 if kind == "mag" else 1e-6] for kind in _TYPES])
    return units * (rng.standard_normal((size, size)) @ sources)


def _opened(samples: Array) -> Work:
    info = mne.create_info(len(_TYPES), _SFREQ, _TYPES)
    raw = mne.io.RawArray(samples, info, verbose="error")
    raw.annotations.append(np.arange(36) * 1.05 + 1, 0, ["a", "b"] * 18)
    raw.annotations.append(_BAD_SPAN[0], _BAD_SPAN[1] - _BAD_SPAN[0], "BAD")
    return open_work(raw)


def _alike(a: Array, b: Array) -> bool:
    return a.shape == b.shape and np.allclose(a, b, 0, _TOLERANCE * np.abs(a).max(initial=0))


class _Checks:
    """Each public method is one check, and returns whether it holds."""

    def __init__(self, method: Method, parameters: dict[str, Any]) -> None:
        self._method, self._parameters = guarded(method), parameters
        self._samples = _simulated()
        self._work = _opened(self._samples)
        self._parts = fit_with(self._method, self._work.state, parameters, QUIET)

    def _fit(self, samples: Array, fit: Callable[..., Any] | None = None) -> DecompositionModel:
        method = replace(self._method, fit=fit or self._method.fit)
        return fit_with(method, _opened(samples).state, self._parameters, QUIET)

    def inverse(self) -> bool:
        """filters @ patterns must be the identity, or a removal would take other components."""
        return _alike(np.eye(len(self._parts)), self._parts.filters @ self._parts.patterns)

    def variance(self) -> bool:
        """there must be components, each with a variance near 1."""
        spreads = self._parts.signal.load().std(axis=1) if len(self._parts) else np.zeros(1)
        return bool(np.all((spreads > 0.2) & (spreads < 5)))  # a fit may see only its trials

    def seed(self) -> bool:
        """the same seed must give the same result. Draw from default_rng(settings.seed)."""
        return _alike(self._parts.filters, self._fit(self._samples).filters)

    def units(self) -> bool:
        """a channel type's unit must not matter. Whiten first, and use no absolute threshold."""
        gains = np.array([[2.0**24 if kind == "mag" else 2.0**-24] for kind in _TYPES])  # exact
        return _alike(self._parts.signal.load(), self._fit(gains * self._samples).signal.load())

    def rank(self) -> bool:
        """average-referenced data have a dimension less, which must not become a component."""
        samples, is_eeg = self._samples.copy(), np.equal(_TYPES, "eeg")
        samples[is_eeg] -= samples[is_eeg].mean(axis=0)
        parts = self._fit(samples)
        return bool(np.linalg.matrix_rank(parts.signal.load(), rtol=_TOLERANCE) == len(parts))

    def bad_spans(self) -> bool:
        """samples in a BAD span must not count. Read data.chunks() or data.good_segments."""

        def fit(gain: float, data: Data, settings: Any, task: Task) -> Any:
            samples, middle = data.signal.load(), sum(_BAD_SPAN) * _SFREQ // 2
            samples[:, middle : middle + _SFREQ] = gain * samples[:, :_SFREQ]
            changed = replace(data, signal=ArraySignal(samples, _SFREQ))
            return self._method.fit(changed, settings, task)

        quiet, loud = (self._fit(self._samples, partial(fit, gain)) for gain in (0, 30))
        return _alike(quiet.filters, loud.filters)

    def input(self) -> bool:
        """the data must stay as they were, since other fits share them. Change only copies."""
        contents = []

        def watched_fit(data: Data, settings: Any, task: Task) -> Any:
            shared = [data.good_segments, *data.events.values(), data.covariance(task)]
            shared += [data.whitener(settings.rank, task).forward]
            contents.append([each.tobytes() for each in (*shared, data.signal.load())])
            fit = self._method.fit(data, settings, task)
            contents.append([each.tobytes() for each in (*shared, data.signal.load())])
            return fit

        self._fit(self._samples, watched_fit)
        return contents[0] == contents[1]

    def cancel(self) -> bool:
        """Cancel must stop it. Pass the task on, and call task.check() in long loops."""
        cancelled = Task()
        cancelled.cancel()
        with suppress(Cancelled):
            self._fit(
                self._samples, lambda data, values, _: self._method.fit(data, values, cancelled)
            )
            return False
        return True

    def storage(self) -> bool:
        """a workspace must hold the fit. Use only numbers, text and arrays of numbers."""
        self._work.add(self._parts)
        with tempfile.TemporaryDirectory() as folder:
            Workspace(self._work).save(Path(folder, "check.megv"))
            (stored,) = open_work(Path(folder, "check.megv")).now.fits.values()
            return _alike(self._parts.filters, stored.filters)


def check_method(method: Method, **parameters: Any) -> None:
    """Raise AssertionError, with a line for each test that the method fails.

    It need not be installed. It is fitted with these parameters to a minute of simulated MEG and
    EEG at 128 Hz, with the events "a" and "b".
    """
    try:
        checks = _Checks(method, parameters)
    except InputError as error:
        raise AssertionError(f"{method.name} cannot be fitted: {error}") from error
    failures = []
    for name, check in vars(_Checks).items():
        try:
            if not name.startswith("_") and not check(checks):
                failures.append(f"{name}: {check.__doc__}")
        except Exception as error:
            failures.append(f"{name}: {check.__doc__} It raised {error!r}")
    if failures:
        raise AssertionError("\n".join([f"{method.name} fails these checks:", *failures]))
