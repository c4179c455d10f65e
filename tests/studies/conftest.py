import shutil

import pytest

import megviewer
from megviewer.studies import workers
from tests.studies.simulated import folder_of


@pytest.fixture
def on_threads(monkeypatch):
    """As in the desktop bundle. It saves each test the seconds that a worker takes to start."""
    monkeypatch.setattr(workers, "_in_processes", workers._on_threads)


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
