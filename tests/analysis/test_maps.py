import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st
from minisom import MiniSom

import megviewer
from megviewer.analysis.envelope import extremes
from megviewer.analysis.layout import GRID, layouts
from megviewer.analysis.sammon import Stress, distances, principal_plane, sammon
from megviewer.analysis.som import train_som
from megviewer.workspace.embedding_features import Pool
from simulations.planted import small_eeg


def clusters(seed, count=60):
    rng = np.random.default_rng(seed)
    return rng.normal(0, 1, (4, 12))[np.arange(count) % 4] + rng.normal(0, 0.2, (count, 12))


@given(st.integers(0, 1000), st.integers(3, 40))
def test_stress_is_never_above_its_start(seed, count):
    features = clusters(seed, count)
    stress, result = Stress(distances(features)), sammon(features, seed)
    assert result.stress <= stress(principal_plane(features))[0]
    assert result.stress == pytest.approx(stress(result.points)[0], abs=1e-9)


def test_stress_and_its_gradient():
    features, points = clusters(0, 9), np.random.default_rng(0).standard_normal((9, 2))
    stress = Stress(distances(features))
    wanted, actual = (scipy.spatial.distance.pdist(x) for x in (features, points))
    assert stress(points)[0] == pytest.approx(
        ((wanted - actual) ** 2 / wanted).sum() / wanted.sum()
    )
    numeric = scipy.optimize.approx_fprime(points.ravel(), lambda x: stress(x.reshape(-1, 2))[0])
    np.testing.assert_allclose(stress(points)[1].ravel(), numeric, atol=1e-6)


@pytest.mark.parametrize(
    "features", [np.ones((1, 5)), np.eye(2), np.ones((6, 5)), np.eye(3)[[0, 0, 1, 2, 2]]]
)
def test_maps_take_one_two_or_identical_components(features):
    np.testing.assert_allclose(distances(sammon(features).points), distances(features), atol=1e-5)
    som = train_som(features)
    assert som.quantisation_error(features) < 0.05
    assert np.isfinite(som.roughness()).all()


@pytest.mark.parametrize("seed, count, side", [(0, 60, 5), (1, 300, 6), (2, 30, 5)])
def test_som_is_as_good_as_minisom(seed, count, side):
    features = clusters(seed, count)
    theirs = MiniSom(side, side, 12, sigma=1.5, topology="hexagonal", random_seed=0)
    theirs.pca_weights_init(features)
    theirs.train(features, 5000, random_order=True)
    assert train_som(features, side).quantisation_error(
        features
    ) <= 1.1 * theirs.quantization_error(features)


def test_labels_spread_within_their_cluster_only():
    features = clusters(0)
    spread = train_som(features).spread(features, {0: "alpha", 1: "line"})
    assert len(spread) >= 10
    assert all(name == ["alpha", "line"][item % 4] for item, (name, _) in spread.items())


def test_labels_reach_another_channel_but_never_replace_the_users():
    work = megviewer.open(small_eeg())
    one, other = (
        work.decompose("embed-ica", channel=name, n_components=12) for name in ("O1", "O2")
    )
    hum, echo = (
        [k for k, name in enumerate(parts.labels) if name == "line"] for parts in (one, other)
    )
    work.label(one, hum, "sensor")
    work.label(other, echo[:1], "sensor")
    work.label(other, [next(k for k in range(12) if k not in echo)], "alpha")
    assert work.spread_labels([one, other]) > 0
    assert len(echo) >= 2
    assert {other.labels[k] for k in echo} == {"sensor"}
    assert "which you labelled sensor" in other.suggestions[echo[1]].reason
    assert Pool.of([one._model, other._model], work._model.now, "both").features.shape[0] == 24


@pytest.mark.slow
def test_maps_put_the_nose_up_and_pair_gradiometers(demo):
    mag, grad = layouts(demo.instance.info, np.arange(306))
    assert (len(mag.sites), len(grad.sites)) == (102, 102)
    pattern = np.zeros(306)
    pattern[:2] = 3, -4
    assert grad.site_values(pattern).max() == pytest.approx(np.sqrt(12.5))
    info = megviewer.open(small_eeg())._model.state.recording.info
    (eeg,) = layouts(info, np.arange(16))
    up, across = np.unravel_index(
        np.nanargmax(eeg.image(eeg.site_values(np.eye(16)[0]))), (GRID, GRID)
    )
    assert up > 0.8 * GRID
    assert across < GRID / 2


def test_sensors_at_one_place_still_give_a_map():
    info = megviewer.open(small_eeg())._model.state.recording.info
    for channel in info["chs"][1:3]:
        channel["loc"][:3] = info["chs"][0]["loc"][:3]
    (layout,) = layouts(info, np.arange(16))
    assert len(layout.sites) == 14
    assert np.isfinite(layout.image(layout.site_values(np.arange(16.0)))[GRID // 2, GRID // 2])


@given(st.integers(1, 9000), st.integers(1, 120), st.integers(0, 8999))
def test_an_envelope_never_hides_a_spike(n_samples, columns, at):
    x = np.zeros((1, n_samples))
    x[0, at % n_samples] = 7
    low, high = extremes(x, x, columns)
    assert high.shape == (1, columns)
    assert high.max() == 7
    assert np.all(low <= high)
