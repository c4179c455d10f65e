import pytest

import megviewer
from tests.planted import small_eeg


@pytest.fixture(scope="session")
def short_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("short") / "short_raw.fif"
    raw = small_eeg(seconds=12)
    raw.annotations.append(8, 0.3, "BAD_pop")
    raw.save(path)
    return path


@pytest.fixture
def short(short_file):
    return megviewer.open(short_file)
