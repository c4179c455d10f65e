"""FastICA and Picard against MNE's, each side until it converges."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import mne
import numpy as np

import megviewer
from benchmarks.fits import as_raw, separation
from benchmarks.timing import Row, recordings, timed
from megviewer.methods.ica import NOT_CONVERGED

_NAMES = {"fastica": "FastICA", "picard": "Picard"}
_MOST_ITERATIONS = 5000  # so that the peer's own limit does not end it first


def _ours(raw: Any, algorithm: str, size: int) -> Any:
    return megviewer.open(raw).decompose("ica", algorithm=algorithm, n_components=size)


def _theirs(raw: Any, algorithm: str, size: int) -> Any:
    """After the same high-pass, and with the same contrast and tolerance."""
    options = {"tol": 1e-4} | ({"extended": True} if algorithm == "picard" else {})
    ica = mne.preprocessing.ICA(
        size, method=algorithm, fit_params=options, max_iter=_MOST_ITERATIONS, rng=0
    )
    return ica.fit(raw.copy().filter(1, None))


def _filters(ica: Any) -> Any:
    return ica.unmixing_matrix_ @ ica.pca_components_[: ica.n_components_] / ica.pre_whitener_.T


def _matched(raw: Any, parts: Any, ica: Any) -> float:
    """The median, over our components, of the correlation with the likest of theirs."""
    theirs = _filters(ica) @ raw.copy().filter(1, None).get_data()
    likeness = np.abs(np.corrcoef(parts.sources(), theirs))[: len(theirs), len(theirs) :]
    return float(np.median(likeness.max(axis=1)))


def ica() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    mixing = rng.standard_normal((306, 40))
    simulated = as_raw(
        mixing @ rng.laplace(size=(40, 300_000)) + 0.3 * rng.standard_normal((306, 300_000))
    )
    real = mne.io.read_raw(recordings() / "motor-imagery" / "S001R03.edf", preload=True)
    cases = ("306 × 300,000", simulated, 40, 4), ("real EEG, 64 × 20,000", real, 30, None)
    for title, raw, size, target in cases:
        for algorithm, name in _NAMES.items():
            sides = (partial(side, raw, algorithm, size) for side in (_ours, _theirs))
            (ours, parts), (theirs, other) = timed(*sides, runs=5 if raw is real else 3)
            if raw is real:
                r = _matched(raw, parts, other)
                text, agrees = f"matching components, median r = {r:.3f}", r > 0.9
            else:
                a, b = separation(parts.filters, mixing), separation(_filters(other), mixing)
                text, agrees = f"separation {a:.4f}, against {b:.4f}", a > b - 0.002
            ends = NOT_CONVERGED not in parts._model.fit.notes, other.n_iter_ < _MOST_ITERATIONS
            yield Row(
                f"{name}, {title}, {size} components",
                ours,
                "MNE's filter and ICA.fit",
                theirs,
                target if algorithm == "fastica" else None,
                f"{sum(ends)} of 2 converge; {text}",
                agrees and all(ends),
            )
