"""Carrying spectral lines on past the end of a segment, where a mirror would break their phase.

The notch carries whatever it fits, since it stops the whole band anyway. Shrinking goes by what
it sees, so here only what stands above the noise is carried: more would leave a notch.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from megviewer.signals.core.base import Array

# Set on the tuning recordings and on simulations.
END_SECONDS = 1.0  # next to an end, to which the lines are fitted
_TERMS = 3  # of the polynomial that a line's amplitude follows there
_SLOW_TERMS = 6  # of the polynomial that keeps offsets and drift out of the fit
_RAMP = 0.2  # of the fit, over which its weights rise, or rhythms far from a line would leak in
_PROBES = np.array([-7, -6, -5, -4, -3, 3, 4, 5, 6, 7])  # Fourier bins from a line, for its noise
_OVER_NOISE = 4.0  # the power that a term needs; noise has it once in 50 times
_RIDGE = 1e-5  # for a line at half the rate, which has no sine


def _waves(samples: Array, fitted: int, cycles: Array, terms: int) -> Array:
    """Lines whose amplitude and phase change over the `fitted` samples, and level off outside:
    (terms, lines, cosine and sine) × samples. Frequencies are in `cycles` a sample."""
    phases = 2 * np.pi * np.outer(cycles, samples)
    steady = np.stack([np.cos(phases), np.sin(phases)], axis=1).reshape(-1, len(samples))
    return np.concatenate([steady * np.tanh(samples / fitted) ** k for k in range(terms)])


class Carrier(NamedTuple):
    weights: Array  # of the samples
    basis: Array  # samples × orthonormal columns: the slow terms, and then the waves
    probes: Array  # samples × (line, probe), complex
    changes: Array  # what each wave of the basis adds to the mirrored samples

    def change(self, inner: Array) -> Array:
        """Rows × samples, away from the end, that turn mirrored ones into unbroken lines."""
        inner = (inner - inner.mean(axis=1, keepdims=True)) * self.weights
        amounts = inner @ self.basis
        left = np.abs((inner - amounts @ self.basis.T) @ self.probes) ** 2
        noise = left.reshape(len(inner), 1, -1, len(_PROBES)).mean(axis=3, keepdims=True)
        pairs = amounts[:, _SLOW_TERMS:].reshape(len(inner), -1, noise.shape[2], 2)
        power = np.mean(pairs**2, axis=3, keepdims=True)
        needed = _OVER_NOISE * noise
        pairs = pairs * (1 - (needed / np.maximum(power, needed + 1e-300)) ** 2)
        return pairs.reshape(len(inner), -1) @ self.changes


@lru_cache(32)
def carrier(size: int, count: int, sfreq: float, lines: tuple[float, ...]) -> Carrier:
    """For `count` samples beyond an end of a segment that has `size`."""
    fitted, cycles = min(round(END_SECONDS * sfreq), size), np.array(lines) / sfreq
    at = np.arange(fitted)
    terms = _TERMS if fitted >= 2 * (2 * _TERMS * len(lines) + _SLOW_TERMS) else 1
    slow = np.polynomial.legendre.legvander(2 * at / fitted - 1, _SLOW_TERMS - 1)
    weights = np.sin(np.pi / 2 * np.minimum(np.minimum(at + 1, fitted - at) / (_RAMP * fitted), 1))
    design = np.c_[slow, _waves(at, fitted, cycles, terms).T] * weights[:, None]
    # Each term is orthogonal to those before it, so dropping one leaves the best fit without it.
    basis, triangle = np.linalg.qr(
        np.r_[design, _RIDGE * np.sqrt(fitted) * np.eye(design.shape[1])]
    )
    folded = np.pad(np.arange(size), (0, count - size), "symmetric")
    true, mirrored = (_waves(k, fitted, cycles, terms) for k in (-1 - np.arange(count), folded))
    changes = np.linalg.solve(triangle[_SLOW_TERMS:, _SLOW_TERMS:].T, true - mirrored)
    probed = (cycles[:, None] + _PROBES / fitted).ravel()
    probes = np.exp(2j * np.pi * np.outer(at, probed)) / np.sqrt(fitted)
    return Carrier(weights, basis[:fitted], probes, changes)
