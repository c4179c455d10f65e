import numpy as np
import pytest
from sklearn.metrics import log_loss
from sklearn.neural_network import MLPClassifier

from megviewer.cleaning.networks import Networks, activities, squashed
from training import forests, networks

SETTINGS = {"units": (16, 8), "count": 3, "passes": 60, "rate": 0.02, "decay": 0.1, "noise": 0.05}


def examples(seed=0):
    """A blink has the first two features alike in sign. The last one is constant."""
    x = np.c_[np.random.default_rng(seed).normal(size=(2000, 3)) * [1, 1e3, 1], np.ones(2000)]
    labels = np.where(x[:, 0] * x[:, 1] > 0, "blink", "other")
    return forests.Examples(x, labels, *np.ones((3, len(x))))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("networks") / "model.npz"
    forests.save(networks.fitted(examples(), **SETTINGS), path)
    return Networks(**np.load(path, allow_pickle=False))


def test_they_learn_what_no_line_parts_and_learn_the_same_each_time(model):
    new = examples(1)
    blink, other = (model.probability(new.features, name) for name in ("blink", "other"))
    assert ((blink > 0.5) == (new.labels == "blink")).mean() > 0.97
    np.testing.assert_allclose(blink + other, 1)
    np.testing.assert_array_equal(networks.fitted(examples(), **SETTINGS).first, model.first)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_network_of_scikit_learn_gives_its_answers_here():
    x, labels = examples().features / [1, 1e3, 1, 1], examples().labels
    peer = MLPClassifier((5, 4), max_iter=3, random_state=0).fit(squashed(x, 0, 1), labels)
    layers = (np.vstack(each)[None] for each in zip(peer.coefs_, peer.intercepts_, strict=True))
    found = Networks(peer.classes_, np.zeros(4), np.ones(4), *layers).probability(x, "other")
    np.testing.assert_allclose(found, peer.predict_proba(squashed(x, 0, 1))[:, 1])


def test_the_gradients_are_those_of_the_weighted_loss():
    rng = np.random.default_rng(0)
    layers = [(rng.normal(size=(1, *n)), rng.normal(size=(1, 1, n[1]))) for n in [(3, 4), (4, 1)]]
    x, wanted, weights = rng.normal(size=(50, 3)), rng.integers(2, size=50), rng.random(50)

    def loss():
        chances = 1 / (1 + np.exp(-activities(layers, x)[-1].ravel()))
        return log_loss(wanted, chances, sample_weight=weights, normalize=False) / len(x)

    found = networks.gradients(layers, x, wanted, weights)
    for value, gradient in zip((each for layer in layers for each in layer), found, strict=True):
        before, step = loss(), 1e-7 * rng.normal(size=value.shape)
        value += step
        assert loss() - before == pytest.approx((gradient * step).sum(), rel=1e-3)


def test_evidence_names_the_features_that_decide_and_their_way(model):
    new = examples(1)
    evidence = model.evidence(new.features, "blink")
    assert np.abs(evidence[:, :2]).mean() > 5 * np.abs(evidence[:, 2:]).mean()
    assert ((evidence.sum(axis=1) > 0) == (new.labels == "blink")).mean() > 0.9


def test_stale_weights_are_refused(model):
    for ask in (model.probability, model.evidence):
        with pytest.raises(ValueError, match="on 4 features and is given 1"):
            ask(np.zeros((5, 1)), "blink")
