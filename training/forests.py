"""From labelled examples to a forest's file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier, HistGradientBoostingClassifier

from megviewer.cleaning.forest import Forest
from megviewer.cleaning.networks import Networks
from megviewer.signals.core.base import Array


class Examples(NamedTuple):
    """One row for each example. Cross-validation leaves out by `people` and by `sources`."""

    features: Array
    labels: Array  # class names
    weights: Array
    people: Array  # whose recording it came from, or was planted in
    sources: Array  # which data set that is

    def where(self, chosen: Array) -> "Examples":
        return Examples(*(column[chosen] for column in self))


def joined(examples: Sequence[Examples]) -> Examples:
    return Examples(*map(np.concatenate, zip(*examples, strict=True)))


def as_forest(model: ExtraTreesClassifier) -> Forest:
    trees = [each.tree_ for each in model.estimators_]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    children = []
    for root, tree in zip(roots, trees, strict=True):
        pairs = np.c_[tree.children_left, tree.children_right]
        children.append(root + np.where(pairs < 0, np.arange(tree.node_count)[:, None], pairs))
    tested = np.concatenate([tree.feature for tree in trees])
    return Forest(
        model.classes_.astype(str),
        roots.astype(np.int32),
        np.where(tested < 0, model.n_features_in_ - 1, tested).astype(np.int16),
        np.concatenate([tree.threshold for tree in trees]).astype(np.float32),
        np.concatenate(children).astype(np.int32),
        np.concatenate([tree.value[:, 0] for tree in trees]).astype(np.float16),
    )


def boosted_as_forest(model: HistGradientBoostingClassifier) -> Forest:
    """For two classes. scikit-learn has no public way to these trees, so a test guards this."""
    trees = [each.nodes for (each,) in model._predictors]
    sizes, nodes = [len(tree) for tree in trees], np.concatenate(trees)
    roots, is_leaf = np.cumsum([0, *sizes[:-1]]), nodes["is_leaf"] > 0
    children = np.c_[nodes["left"], nodes["right"]] + np.repeat(roots, sizes)[:, None]
    children[is_leaf] = np.flatnonzero(is_leaf)[:, None]
    odds = nodes["value"] + model._baseline_prediction.item() / len(trees)
    for node in np.flatnonzero(~is_leaf)[::-1]:  # children come after their parent
        odds[node] = np.average(odds[children[node]], weights=nodes["count"][children[node]])
    return Forest(
        model.classes_.astype(str),
        roots.astype(np.int32),
        np.where(is_leaf, model.n_features_in_ - 1, nodes["feature_idx"]).astype(np.int16),
        nodes["num_threshold"].astype(np.float32),
        children.astype(np.int32),
        np.outer(odds, [-0.5, 0.5]).astype(np.float16),
        is_boosted=True,
    )


def fitted(examples: Examples, boosted: bool = False, **settings: Any) -> Forest:
    """Extra trees, which grow unsure far from their examples; or boosted ones.

    Those tell two classes apart better for their size, where examples are many and varied.
    """
    if boosted:
        model = HistGradientBoostingClassifier(random_state=0, early_stopping=False, **settings)
        return boosted_as_forest(model.fit(examples.features, examples.labels, examples.weights))
    model = ExtraTreesClassifier(random_state=0, **settings)
    return as_forest(model.fit(examples.features, examples.labels, examples.weights))


def save(model: Forest | Networks, path: Path) -> None:
    np.savez_compressed(path, **vars(model))
