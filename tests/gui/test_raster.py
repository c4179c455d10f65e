"""Traces drawn into pixels, against counting each eighth of a pixel."""

import numpy as np
import pytest

from megviewer.gui.browser.raster import coverage


@pytest.mark.parametrize("count, apart", [(3, 9), (31, 0), (32, 0), (64, 0), (300, 0.2), (40, 2)])
def test_any_number_of_overlapping_traces_cover_what_they_span(count, apart):
    rng, height = np.random.default_rng(count), 50
    middle = 12 + apart * np.arange(count)[:, None] + rng.uniform(-1, 1, (count, 20))
    top, bottom = (np.round(8 * (middle + way * rng.uniform(2, 14, 20))) / 8 for way in (-1, 1))
    top[:, 5] = bottom[:, 5] = np.nan
    eighths = (np.arange(8 * height)[:, None, None] + 0.5) / 8
    inside = ((eighths > top - 0.5) & (eighths < bottom + 0.5)).sum(axis=1)
    wanted = inside.reshape(height, 8, -1).sum(axis=1).clip(0, 8)
    np.testing.assert_array_equal(coverage(top, bottom, height, 1.0), wanted)
