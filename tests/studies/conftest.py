import shutil

import pytest

import megviewer
from simulations.subjects import folder_of


@pytest.fixture(scope="session")
def _fitted(tmp_path_factory):
    folder = folder_of(tmp_path_factory.mktemp("fitted") / "subjects")
    study = megviewer.study(folder)
    assert study.decompose(jobs=1) == {}
    study.save(folder / "study.megs")
    return folder


@pytest.fixture
def fitted(_fitted, tmp_path):
    """Three subjects, and their fitted study; in a new place, so every test also moves it."""
    return shutil.copytree(_fitted, tmp_path / "moved") / "study.megs"
