import os
from pathlib import Path

import mne
import pytest
from hypothesis import settings

import megviewer
from simulations.planted import small_eeg

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
mne.set_log_level("error")


@pytest.fixture(scope="session", autouse=True)
def _no_personal_montages(tmp_path_factory):
    os.environ["MEGVIEWER_MONTAGES"] = str(tmp_path_factory.mktemp("montages"))


@pytest.fixture(scope="session", autouse=True)
def _no_personal_data(tmp_path_factory):
    """Such as the list of files that were written."""
    os.environ["XDG_DATA_HOME"] = str(tmp_path_factory.mktemp("data"))


@pytest.fixture
def montage_folder(tmp_path, monkeypatch):
    """An empty library, for a test that saves montages."""
    monkeypatch.setenv("MEGVIEWER_MONTAGES", str(tmp_path / "montages"))
    return tmp_path / "montages"


@pytest.fixture
def symlinks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("links")
    try:
        (folder / "link").symlink_to(folder)
    except OSError:
        pytest.skip("symbolic links need special rights here")


@pytest.fixture(scope="session")
def recordings():
    folder = Path(__file__).resolve().parents[2] / "shared" / "recordings"
    if not folder.is_dir():
        optional = os.environ.get("MEGVIEWER_RECORDINGS_OPTIONAL") or not os.environ.get("CI")
        assert optional, f"CI needs the recordings in {folder}"
        pytest.skip(f"the real recordings are not in {folder}")
    return folder


@pytest.fixture(scope="session")
def eeglab_path(recordings):
    return recordings / "eeglab" / "eeglab_data.set"


@pytest.fixture(scope="session")
def eeglab(eeglab_path):
    """All 32 channels typed as EEG, as MNE reads them."""
    return mne.io.read_raw_eeglab(eeglab_path, preload=True)


@pytest.fixture(scope="session")
def demo():
    from megviewer.demos.meg import simulate_meg

    return simulate_meg()


@pytest.fixture
def on_threads(monkeypatch):
    """As in the desktop bundle. It saves each test the seconds that a worker takes to start."""
    from megviewer.studies.batch import workers

    monkeypatch.setattr(workers, "_in_processes", workers._on_threads)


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
