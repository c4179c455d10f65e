"""The models, trained again without some of the people."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

from megviewer.cleaning import forest, networks
from simulations.people import RealRecording
from training.forests import Examples, save
from training.models import fitted, trainers

N_FOLDS = 5


class Fold(NamedTuple):
    name: str
    left_out: list[RealRecording]

    def lacks(self, examples: Examples) -> np.ndarray:
        return np.isin(examples.people, [each.person for each in self.left_out])


def by_person(recordings: list[RealRecording]) -> list[Fold]:
    """People are dealt out in turn, so that each fold has some of each source."""
    people = list(dict.fromkeys(each.person for each in recordings if each.trainable))
    return [
        Fold(f"people-{k}", [each for each in recordings if each.person in people[k::N_FOLDS]])
        for k in range(N_FOLDS)
    ]


def by_source(recordings: list[RealRecording]) -> list[Fold]:
    sources = dict.fromkeys(each.source for each in recordings if each.trainable)
    return [Fold(name, [each for each in recordings if each.source == name]) for name in sources]


@contextmanager
def noting_models(names: set[str]) -> Iterator[None]:
    """Adds each model that is used meanwhile. The others need not be trained."""
    with (
        mock.patch.object(forest, "_read", wraps=forest._read) as trees,
        mock.patch.object(networks, "_read", wraps=networks._read) as nets,
    ):
        yield
    names.update(call.args[0].stem for call in [*trees.call_args_list, *nets.call_args_list])


def _examples(name: str, recordings: Path, path: Path) -> Examples:
    if not path.exists():
        partial = path.with_suffix(".part.npz")
        np.savez(partial, **trainers()[name].examples(recordings)._asdict())
        partial.replace(path)
    with np.load(path) as stored:
        return Examples(**stored)


@contextmanager
def trained_without(
    fold: Fold, names: Iterable[str], recordings: Path, cache: Path
) -> Iterator[None]:
    """Meanwhile, cleaning uses models that have seen nobody of this fold.

    What the cache keeps goes by the shipped model's bytes, so training anew outdates it.
    """
    (folder := cache / "fold" / fold.name).mkdir(parents=True, exist_ok=True)
    for name in names:
        shipped = (forest.FOLDER / f"{name}.npz").read_bytes()
        home = cache / f"{name}-{hashlib.sha256(shipped).hexdigest()[:12]}"
        home.mkdir(exist_ok=True)
        if not (path := home / f"{fold.name}.npz").exists():
            examples = _examples(name, recordings, home / "examples.npz")
            partial = path.with_suffix(".part.npz")
            if (is_out := fold.lacks(examples)).any():
                save(fitted(name, examples.where(~is_out)), partial)
            else:
                partial.write_bytes(shipped)
            partial.replace(path)
        (folder / f"{name}.npz").write_bytes(path.read_bytes())
    with mock.patch.object(forest, "FOLDER", folder):
        yield
