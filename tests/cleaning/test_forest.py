import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier, HistGradientBoostingClassifier

from megviewer.cleaning.forest import Forest
from training import forests


def _model():
    x = np.random.default_rng(0).normal(size=(600, 5))
    labels = np.where(x[:, 1] + 0.3 * x[:, 3] > 0, "blink", "other")
    return ExtraTreesClassifier(20, min_samples_leaf=3, random_state=0).fit(x, labels)


def test_a_saved_forest_answers_as_scikit_learn_does(tmp_path):
    model, x = _model(), np.random.default_rng(1).normal(size=(200, 5))
    forests.save(forests.as_forest(model), tmp_path / "model.npz")
    forest = Forest(**np.load(tmp_path / "model.npz", allow_pickle=False))
    np.testing.assert_allclose(forest.probabilities(x), model.predict_proba(x), atol=1e-3)
    assert forest.probabilities(x[:0]).shape == (0, 2)


def test_so_does_a_boosted_one(tmp_path):
    x = np.random.default_rng(0).normal(size=(800, 5)).astype(np.float32)
    labels = np.where(x[:600, 1] + 0.3 * x[:600, 3] > 0.5, "blink", "other")
    model = HistGradientBoostingClassifier(max_iter=20).fit(x[:600], labels)
    forests.save(forests.boosted_as_forest(model), tmp_path / "model.npz")
    forest, x = Forest(**np.load(tmp_path / "model.npz", allow_pickle=False)), x[600:]
    np.testing.assert_allclose(forest.probabilities(x), model.predict_proba(x), atol=1e-3)
    assert np.corrcoef(forest.evidence(x, "blink")[:, 1], x[:, 1])[0, 1] > 0.7


def test_evidence_sums_to_the_score_and_names_the_feature_that_decides():
    forest, x = forests.as_forest(_model()), np.random.default_rng(1).normal(size=(200, 5))
    evidence, prior = forest.evidence(x, "blink"), forest.shares[forest.roots, 0].mean(dtype=float)
    np.testing.assert_allclose(prior + evidence.sum(axis=1), forest.probability(x, "blink"))
    assert np.abs(evidence).mean(axis=0).argmax() == 1


@pytest.mark.parametrize("boosted", [False, True])
def test_stale_weights_are_refused_even_if_no_tree_tests_the_last_feature(boosted):
    x = np.c_[np.random.default_rng(0).normal(size=(100, 3)), np.zeros(100)]
    examples = forests.Examples(x, np.where(x[:, 0] > 0, "blink", "other"), *np.ones((3, 100)))
    forest = forests.fitted(examples, boosted, max_depth=2)
    assert forest.probability(x, "blink").shape == (100,)
    for other in (x[:, :3], np.c_[x, x]):
        for ask in (forest.probability, forest.evidence):
            with pytest.raises(ValueError, match=f"on 4 features and is given {other.shape[1]}"):
                ask(other, "blink")
