"""A FIF file's ending fits what it holds."""

import mne
import pytest

import megviewer
from megviewer import InputError
from simulations.planted import as_epochs, as_raw
from tests.recording.opened import counts

EPOCHS = as_epochs(1e-6 * counts(400).reshape(4, 3, 100))
DATA = {"raw": as_raw(1e-6 * counts(400)), "epochs": EPOCHS, "evoked": EPOCHS.average()}


@pytest.mark.parametrize(
    "kind, name, right",
    [
        *(
            ("raw", f"x{ending}.fif", "x_raw.fif")
            for ending in ("-epo", "_epo", "-ave", "-cov", "-ica", "-fwd", "-trans", "-bem-sol")
        ),
        ("raw", "X-EPO.FIF", "X_raw.fif"),
        ("raw", "x_ave.fif.gz", "x_raw.fif.gz"),
        *(
            ("epochs", f"x{ending}.fif", "x-epo.fif")
            for ending in ("_raw", "-raw", "_raw_tsss", "_meg", "_eeg", "-ave")
        ),
        ("epochs", "raw.fif", "data-epo.fif"),
        ("evoked", "x-epo.fif", "x-ave.fif"),
    ],
)
def test_a_misfit_is_refused_with_a_name_that_fits(tmp_path, kind, name, right):
    work = megviewer.open(DATA[kind])
    for call in (work.export_losses, work.export):
        with pytest.raises(InputError, match=f"Call it {right}.$"):
            call(tmp_path / name)
    assert not any(tmp_path.iterdir())
    work.export(tmp_path / right)
    assert mne.what(tmp_path / right) == kind


@pytest.mark.parametrize("kind", DATA)
@pytest.mark.parametrize("name", ["x.fif", "wave.fif", "straw.fif", "x-epo_2.fif", "X.FIF.GZ"])
def test_a_name_that_promises_nothing_passes(tmp_path, kind, name):
    megviewer.open(DATA[kind]).export(tmp_path / name)
    assert [file.name for file in tmp_path.iterdir()] == [name]
    assert (megviewer.open(tmp_path / name).to_mne().get_data().shape) == DATA[
        kind
    ].get_data().shape
