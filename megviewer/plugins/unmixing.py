"""A whole method from one function on a NumPy array."""

from collections.abc import Callable
from typing import Any

import numpy as np

from megviewer.limits import require_memory
from megviewer.methods.data import Data
from megviewer.methods.fit import SAMPLES_PER_DIMENSION, Fit, fit_from_rotation, reduced
from megviewer.methods.parameters import Common
from megviewer.methods.registry import Method
from megviewer.signals.core.base import Array
from megviewer.task import Task


def unmixing_method(
    name: str,
    unmix: Callable[[Array, Any], tuple[Array, Array]],
    parameters: type[Common] = Common,
    title: str = "",
    when: str = "",
    citation: str = "",
    score_name: str = "score",
) -> Method:
    """`unmix(x, settings)` returns weights (components × dimensions), and a score for each.

    `x` is dimensions × samples: the good segments end to end, filtered and whitened. Components
    are shown with the highest score first.
    """

    def fit(data: Data, settings: Common, task: Task) -> Fit:
        most = data.n_samples // SAMPLES_PER_DIMENSION
        white = reduced(data, settings, task, lambda rank: min(rank, most))
        require_memory(16 * white.size * data.n_samples, "Lower n_pcs.", "n_pcs")
        x = np.concatenate([white.apply(each) for each in data.chunks(task, "Whitening")], axis=1)
        weights, scores = map(np.asarray, unmix(x, settings))
        if weights.shape != (len(scores), white.size) or np.iscomplexobj(weights):
            raise ValueError(f"weights must be real, with a row of {white.size} for each score")
        if np.linalg.matrix_rank(weights) < len(weights):
            raise ValueError("the rows of weights must be independent")
        order = np.argsort(-scores, kind="stable")
        return fit_from_rotation(white, weights[order], scores[order], score_name, settings)

    return Method(name, title or name, when, parameters, fit, citation, ordered=False)
