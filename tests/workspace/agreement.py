"""The other shapes of a history, each as a workspace that can be compared with the open one."""

import numpy as np

import megviewer
from megviewer.documents import recipe


def data(work):
    return work.to_mne().get_data()


def assert_same_data(one, other, tolerance=1e-9):
    """`tolerance` is a share of each channel's own size."""
    x, y = data(one), data(other)
    size = np.maximum(np.abs(x).max(axis=-1, keepdims=True), 1e-12)
    assert (np.abs(x - y) / size).max() <= tolerance


def reopened(work, folder):
    work.save(folder / "again.megv", overwrite=True)
    return megviewer.open(folder / "again.megv")


def scripted(work, **supplied):
    exec(work.to_python(), supplied)
    return supplied["work"]


def followed(path, source):
    work = megviewer.open(source)
    recipe.follow(work._model, recipe.read_recipe(path))
    return work


def by_recipe(work, source, folder):
    work.save_recipe(folder / "recipe.json", overwrite=True)
    return followed(folder / "recipe.json", source)
