import numpy as np
import pytest

import megviewer
from tests.figures.cases import TIMES, bump, with_responses


def burst(event, rng):
    return 4 * bump(0.4, 0.08) * rng.standard_normal(len(TIMES)) + bump(0.1)


@pytest.mark.parametrize("settings", [{}, {"smooth": 0.05}, {"remove_evoked": False}])
def test_the_quadratic_mean_is_the_fit_s_and_follows_the_planted_power(settings):
    parts = megviewer.open(with_responses(burst)).decompose("qca", event="a", **settings)
    panels = parts.figure("quadratic", [0, 1]).panels
    for panel, mean in zip(panels[:2], parts._model.fit.curves["quadratic mean"], strict=False):
        np.testing.assert_allclose(panel["mean"].y, mean, atol=2e-3)
    for curve in (panels[0]["mean"], panels[2]["mean"]):
        assert np.corrcoef(curve.y, np.interp(curve.x, TIMES, bump(0.4, 0.08) ** 2))[0, 1] > 0.9


def test_the_quadratic_band_is_that_of_resampled_trials():
    raw = with_responses(burst)
    parts = megviewer.open(raw).decompose("qca", event="a", highpass=None)
    curves, curve = parts._model.fit.curves, parts.figure("quadratic").panels[0]["mean"]
    z = curves["quadratic filters"] @ raw.get_data()
    z = z[:, 80 + 300 * np.arange(40)[:, None] + np.arange(101)]
    z -= z.mean(axis=1, keepdims=True)
    trials = np.einsum("int,ij,jnt->nt", z, curves["quadratic forms"][0], z)
    means = trials[np.random.default_rng(0).integers(40, size=(2000, 40))].mean(axis=1)
    np.testing.assert_allclose(curve.high - curve.y, 2 * means.std(axis=0), rtol=0.07)


def test_a_quadratic_component_of_noise_is_gone_when_held_out_and_a_true_one_stays():
    def swing(raw, held_out):
        parts = megviewer.open(raw).decompose("qca", event="a", smooth=0.2, n_pcs=12)
        curve = parts.figure("quadratic", held_out=held_out).panels[0]["mean"]
        return np.ptp(curve.y) / np.mean(curve.high - curve.low)

    noise = with_responses(lambda *_: 0, n_channels=12)
    assert swing(noise, False) > 2 > swing(noise, True)
    assert swing(with_responses(burst, n_channels=12), True) > 2


def test_a_stored_fit_keeps_its_figure_and_an_older_one_must_be_fitted_again(tmp_path):
    work = megviewer.open(with_responses(burst, 20))
    before = work.decompose("qca").figure("quadratic").panels[0]["mean"]
    work.save(tmp_path / "w.megv")
    parts = megviewer.open(tmp_path / "w.megv").decompositions[0]
    np.testing.assert_allclose(parts.figure("quadratic").panels[0]["mean"].high, before.high)
    del parts._model.fit.curves["quadratic forms"]
    with pytest.raises(megviewer.InputError, match="without its quadratic forms.*Run QCA again"):
        parts.figure("quadratic")
