"""Workspaces that the releases wrote: each opens on its own file, and on no other."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import megviewer
from megviewer.errors import SourceChanged
from tests.recording.old_workspaces import sources


def opened(folder, write, version, edit=0):
    write(folder, edit)
    saved = Path(__file__).with_name(f"{write.__name__}-{version}.megv")
    return megviewer.open(shutil.copy(saved, folder))


def notices(work):
    return [text for text in work.notices if "when it was saved" in text]


@pytest.mark.parametrize("write, version", sources.MISREAD + sources.ORDINARY)
def test_it_opens_on_the_right_reading_with_its_mean_measured_again(tmp_path, write, version):
    work = opened(tmp_path, write, version)
    assert len(notices(work)) == ((write, version) in sources.MISREAD)
    x = sources.microvolts(0)
    segments = np.split(x, 2 if write is sources.mixed_rates else 1, axis=1)
    expected = np.hstack([each - each.mean(axis=1, keepdims=True) for each in segments])
    # EDF rounds to 0.12 µV.
    np.testing.assert_allclose(work.to_mne().get_data(sources.NAMES) * 1e6, expected, atol=0.07)


@pytest.mark.parametrize("write, version", sources.MISREAD + sources.ORDINARY)
def test_one_edited_sample_is_refused(tmp_path, write, version):
    with pytest.raises(SourceChanged):
        opened(tmp_path, write, version, edit=1)


def test_a_fit_on_an_event_that_a_sidecar_renames_follows_it(tmp_path):
    (step,) = opened(tmp_path, sources.bids, 2).history[1:]
    assert "tone" in step.sentence and "Stimulus" not in step.sentence
