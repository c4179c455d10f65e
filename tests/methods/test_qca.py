from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg

import megviewer
from megviewer.methods import quadratic
from megviewer.methods.fourth_moments import FourthMoments
from megviewer.task import QUIET
from simulations.planted import as_epochs, coloured, correlations, flat

T = np.arange(300) / 300
ENVELOPE = np.sin(np.pi * T)


def tones(rng, cycles):
    return ENVELOPE * np.sin(2 * np.pi * (cycles * T + rng.random((100, 1))))


def hidden(rng, targets, patterns, n_noises, single=False):
    """The paper's simulations: each target has 10⁻⁸ of the noise's power."""
    mixing = (
        np.ones((2, 1)) if len(patterns) == 2 else rng.standard_normal((len(patterns), n_noises))
    )
    x = np.einsum("cs,nst->nct", mixing, rng.standard_normal((100, n_noises, 300)))
    size = 1e-4 * x.std()
    for target, pattern in zip(targets, patterns.T, strict=True):
        part = pattern[:, None] * target[:, None]
        x += size * part / part.std()
    return as_epochs((1e-5 * x).astype(np.float32) if single else 1e-5 * x, 300.0, 0.0)


@pytest.mark.parametrize("single", [False, True])
def test_two_channels(single):
    rng = np.random.default_rng(0)
    target = ENVELOPE * rng.standard_normal((100, 300))
    parts = megviewer.open(hidden(rng, [target], np.array([[1.0], [-1]]), 1, single)).decompose(
        "qca"
    )
    assert correlations(parts, target)[0] >= 0.99


@pytest.mark.parametrize("seed", range(3))
def test_ten_channels(seed):
    rng = np.random.default_rng(seed)
    target = tones(rng, 20)
    parts = megviewer.open(hidden(rng, [target], np.ones((10, 1)), 9)).decompose("qca")
    assert correlations(parts, target)[0] >= 0.99
    assert parts.above_chance.tolist() == [True, False, False]


def test_two_targets_fill_two_components():
    rng = np.random.default_rng(0)
    targets = [tones(rng, 20), tones(rng, 33)]
    parts = megviewer.open(hidden(rng, targets, rng.standard_normal((10, 2)), 8)).decompose("qca")
    for target in targets:
        assert np.hypot(*correlations(parts, target)[:2]) >= 0.99
    assert parts.above_chance.tolist() == [True, True, False]


def test_deflation_equals_starting_again_on_the_deflated_data():
    rng = np.random.default_rng(1)
    sources = rng.standard_normal((60, 5, 300))
    sources[:, :3] *= [ENVELOPE**2, 0.5 + T, 1 + 0.3 * np.cos(9 * T)]
    x = rng.standard_normal((5, 5)) @ sources
    parts = megviewer.open(as_epochs(x)).decompose("qca", remove_evoked=False)
    z = flat(x) - flat(x).mean(axis=1, keepdims=True)
    for k in range(3):
        z = np.linalg.svd(z, full_matrices=False)[2][: 5 - k]
        upper = np.triu_indices(len(z))
        products = np.r_[z[upper[0]] * z[upper[1]] * 18000, np.ones((1, 18000))]
        average = products.reshape(-1, 60, 300).mean(axis=1)
        values, vectors = scipy.linalg.eigh(
            average @ average.T / 300, products @ products.T / 18000
        )
        form = np.zeros((len(z), len(z)))
        form[upper] = vectors[:-1, -2]
        sizes, axes = np.linalg.eigh(form + form.T)
        linear = axes[:, np.abs(sizes).argmax()] @ z
        assert parts.scores[k] == pytest.approx(values[-2], rel=1e-3)
        assert correlations(parts, linear)[k] > 0.99
        ours = flat(parts.sources())[k] - flat(parts.sources())[k].mean()
        z = z - np.outer(z @ ours, ours) / (ours @ ours)


def test_an_evoked_response_is_not_reported_as_induced():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((100, 6, 300))
    x[:, 0] += 5 * np.exp(-(((T - 0.4) / 0.1) ** 2)) * rng.normal(1, 0.3, (100, 1))
    work = megviewer.open(as_epochs(rng.standard_normal((6, 6)) @ x))
    assert work.decompose("qca", remove_evoked=False).above_chance[0]
    assert not work.decompose("qca").above_chance.any()


@pytest.mark.parametrize("sensor_noise", [0, 3e-4])
def test_a_pulse_of_random_latency_at_the_papers_ratio(sensor_noise):
    """The background fills more dimensions than the cut keeps, so the pulse lies below it."""
    rng = np.random.default_rng(0)
    since = np.arange(200) / 200 - 0.2 - rng.uniform(0, 0.5, (100, 1))
    pulse = np.sin(np.pi * np.clip(since / 0.06, 0, 1)).ravel() ** 2
    x = rng.standard_normal((274, 60)) @ coloured(rng, (60, len(pulse)))
    x = x / x.std() + sensor_noise * rng.standard_normal(x.shape)
    x += 1e-4 * np.outer(rng.standard_normal(274), pulse / pulse.std())
    work = megviewer.open(as_epochs(1e-6 * x.reshape(274, 100, 200).swapaxes(0, 1)))
    parts = work.decompose("qca", n_pcs=20)
    assert correlations(parts, pulse)[0] > 0.95
    assert "Faint directions kept beyond the leading PCA components: 1." in parts._model.fit.notes
    np.testing.assert_allclose(parts.filters @ parts.patterns, np.eye(3), atol=1e-5)


@pytest.mark.slow
def test_a_pulse_in_simulated_meg_is_found_as_well_as_any_filter_could():
    from simulations.recovery import pulse_in_meg

    ours, bound = pulse_in_meg(1e-4, n_trials=100)
    assert ours > 0.97 * bound > 0.8


def test_a_pulse_at_any_time_does_not_displace_a_response():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((100, 8, 300))
    x[:, 0] *= 0.5 + ENVELOPE
    x[:, 1] += 9 * np.exp(-((((T - rng.random((100, 1)) + 0.5) % 1 - 0.5) / 0.02) ** 2))
    parts = megviewer.open(as_epochs(rng.standard_normal((8, 8)) @ x)).decompose("qca")
    assert correlations(parts, x[:, 0])[0] > 0.95
    assert parts.above_chance.tolist() == [True, False, False]


@pytest.mark.slow
def test_it_finds_the_demos_gamma(demo):
    parts = megviewer.Workspace(demo.work()).decompose("qca", event="visual", highpass=30)
    assert correlations(parts, demo.sources["gamma"])[0] > 0.7
    assert parts.above_chance.tolist() == [True, False, False]
    assert parts.labels[0] == "gamma"


def test_too_many_dimensions_are_refused(demo):
    with pytest.raises(megviewer.InputError, match="at most 100 dimensions. Lower n_pcs"):
        megviewer.Workspace(demo.work()).decompose("qca", n_pcs=300)


@pytest.mark.parametrize("size", [1, 2, 7, 8, 15])
def test_fourth_moments_by_their_symmetry_equal_the_plain_sums(size):
    z = np.random.default_rng(size).standard_normal((size, 80), np.float32)
    products, sums = np.multiply(*z[np.array(np.triu_indices(size))]), FourthMoments(size)
    for half in np.split(products, 2, axis=1):
        sums.add(half)
        sums.settle()
    np.testing.assert_allclose(sums.total(), products @ products.T, atol=1e-3)


@pytest.mark.parametrize("cores", [2, 16])
def test_trials_shared_between_threads_are_each_summed_once(monkeypatch, cores):
    monkeypatch.setattr("os.cpu_count", lambda: cores)
    z = np.random.default_rng(0).standard_normal((7, 4, 30))

    class InThrees(list):
        white, length, task = SimpleNamespace(size=4), 30, QUIET

        def batches(self):
            return ((slice(at, at + 3), z[at : at + 3]) for at in (0, 3, 6))

    total, halves = quadratic._summed_products(InThrees(z), 1)
    products = np.multiply(*(z[:, rows] for rows in np.triu_indices(4)))
    np.testing.assert_allclose(total, np.einsum("nat,nbt->ab", products, products), atol=1e-3)
    np.testing.assert_allclose(halves, [products[k::2].sum(axis=0) for k in (0, 1)], atol=1e-5)
