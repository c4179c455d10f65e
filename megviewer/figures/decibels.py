"""Power in decibels, and the range of colours that shows it."""

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.parameters import Pair
from megviewer.signals.core.base import Array

# Chosen by judgement.
_FLOOR = 1e-12  # of the largest power
_PERCENTILE = 99.5  # the colours leave the few values beyond it
_LEAST_DB, _MOST_DB = 3.0, 60.0  # any narrower a range would make a pattern of noise


def decibels(power: Array) -> Array:
    """Of any shape; NaN stays NaN."""
    largest = np.nanmax(power, initial=0)
    if not largest > 0:
        raise InputError("The trace is flat, so it has no power to show. Choose another.")
    return 10 * np.log10(np.maximum(power, _FLOOR * largest))


def ratio_in_decibels(power: Array, reference: Array) -> Array:
    """Elementwise; NaN where the reference is 0."""
    return decibels(power / np.where(reference > 0, reference, np.nan))


def _known(values: Array) -> Array:
    """The finite values of any shape, or one zero."""
    known = values[np.isfinite(values)]
    return known if len(known) else np.zeros(1)


def signed_limits(values: Array) -> Pair:
    """For decibels of any shape."""
    limit = float(np.clip(np.percentile(np.abs(_known(values)), _PERCENTILE), _LEAST_DB, _MOST_DB))
    return -limit, limit


def rising_limits(values: Array) -> Pair:
    """For decibels of any shape."""
    known = _known(values)
    low, high = float(np.percentile(known, 100 - _PERCENTILE)), float(known.max())
    return high - float(np.clip(high - low, _LEAST_DB, _MOST_DB)), high
