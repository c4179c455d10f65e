import numpy as np
import pytest

from megviewer.signals.dsp.quantiles import median, quantiles


@pytest.mark.parametrize("shape", [(1,), (2,), (3, 7), (2, 3, 100), (0, 4)])
def test_quantiles_are_numpys(shape):
    x, shares = np.random.default_rng(0).standard_normal(shape), (0, 0.003, 0.25, 0.9, 1)
    np.testing.assert_allclose(quantiles(x, shares), np.quantile(x, shares, axis=-1))
    np.testing.assert_allclose(median(x), np.median(x, axis=-1))
