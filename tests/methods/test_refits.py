"""A fit gives the same whatever was fitted before it."""

import numpy as np
import pytest

import megviewer
from megviewer.methods.cross_spectra import comb_covariance, detect_mains
from megviewer.methods.data import Data
from megviewer.methods.whitening import Sensors, whiten
from megviewer.signals.core.base import ArraySignal
from megviewer.task import QUIET
from simulations.planted import as_raw


def two_hums():
    """Faint 50 Hz in the first two channels, and clear 60 Hz in the last two."""
    x = np.random.default_rng(0).standard_normal((4, 12_000))
    phase = 2 * np.pi * np.arange(12_000) / 200
    x[:2] += 0.5 * np.sin(50 * phase + [[0], [1.5]])
    x[2:] += 2 * np.sin(60 * phase + [[0], [1.5]])
    return x


def test_mains_is_detected_anew_when_the_channels_are_scaled_anew():
    types = np.array(["eeg"] * 4)
    data = Data(ArraySignal(two_hums(), 200), np.array([[0, 12_000]]), Sensors(types, np.zeros(4)))
    mean, covariance, _ = data.moments(QUIET)
    found, covariances = [], []
    for scale in ([9, 9, 1, 1], [1, 1, 9, 9]):
        white = whiten(mean, covariance * np.outer(scale, scale), data.sensors).truncated(2)
        found.append(detect_mains(data, white, QUIET)[0])
        covariances.append(comb_covariance(data, white, 60.0, QUIET))
    assert found == [50, 60]
    assert np.trace(covariances[1]) > 2 * np.trace(covariances[0])


@pytest.mark.parametrize("cut", ["n_pcs", "rank"])
def test_mains_is_detected_anew_for_another_cut(cut):
    work = megviewer.open(as_raw(two_hums() * [[1e-4], [1e-4], [1e-6], [1e-6]]))
    work.decompose("jd", bias="line", **{cut: 2})
    np.testing.assert_allclose(
        work.decompose("jd", bias="line", n_pcs=4).scores,
        work.decompose("jd", bias="line", n_pcs=4, freq=60).scores,
    )
    assert work.decompositions[1].scores[0] > 0.5


def test_mains_is_detected_anew_after_a_change_of_unit():
    work = megviewer.open(as_raw(two_hums() * [[1e-4], [1e-4], [1e-6], [1e-6]]))
    before = work.decompose("jd", bias="line", n_pcs=2).scores[0]
    work.set_unit(["0", "1"], "uV")
    assert before < 0.3 < 0.5 < work.decompose("jd", bias="line", n_pcs=2).scores[0]
