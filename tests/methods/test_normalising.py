"""Giving each sensor the same variance before the PCA."""

import numpy as np
import pytest

import megviewer
from simulations.planted import as_raw, correlations, small_eeg
from tests.workspace.agreement import data


def faint_response(noise_of_last):
    """Two steady sources on six sensors, and a weaker induced one on five others."""
    rng, n = np.random.default_rng(0), 40 * 100
    sources = rng.standard_normal((3, n))
    sources[2] *= np.tile(np.repeat([0.2, 0.4], 50), 40)
    mixing = np.zeros((12, 3))
    mixing[:3, 0] = mixing[3:6, 1] = mixing[6:11, 2] = 1
    x = (mixing + 0.05 * rng.standard_normal((12, 3))) @ sources
    x += np.r_[[0.03] * 11, noise_of_last][:, None] * rng.standard_normal((12, n))
    return megviewer.open(as_raw(1e-5 * x, 100, events={"go": 100 * np.arange(40)})), sources[2]


def test_one_loud_sensor_no_longer_pushes_the_target_out_of_the_cut():
    def found(noise, **more):
        work, target = faint_response(noise)
        return correlations(work.decompose("qca", tmin=0, tmax=0.99, n_pcs=3, **more), target)[0]

    assert found(0.03) > 0.95 and found(30) < 0.3 and found(30, normalise=True) > 0.95


def test_it_is_the_pca_of_the_correlations_in_the_channels_own_units():
    work, _ = faint_response(30)
    x, parts = data(work), work.decompose("pca", highpass=None, normalise=True)
    np.testing.assert_allclose(parts.scores, np.linalg.eigvalsh(np.corrcoef(x))[::-1] / 12)
    np.testing.assert_allclose(parts.patterns, np.cov(x, bias=True) @ parts.filters.T, atol=1e-14)
    assert parts._model.fit.variance.sum() == pytest.approx(1)
    work.project_out(parts, [0])
    assert "of the channels scaled to equal variance" in work.methods_text()


def test_without_a_cut_it_changes_nothing_even_beside_a_channel_of_zeros():
    work = megviewer.open(small_eeg(seconds=10))
    work.set_reference("Cz")
    plain, scaled = (work.decompose("jd", bias="line", normalise=on) for on in (False, True))
    assert plain.rank == scaled.rank == 15
    np.testing.assert_allclose(scaled.patterns[:, 0], plain.patterns[:, 0], atol=1e-12)
