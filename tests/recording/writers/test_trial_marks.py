"""Trials that are marked BAD stay so, in every format."""

import mne
import numpy as np
import pytest
import scipy.io

import megviewer
from simulations.planted import as_epochs, small_eeg
from tests.recording.opened import counts

BAD = [1, 2, 3, 7]


def marked(epochs=None):
    """Ten trials of 1 s: one span covers three of them, and another a part of one."""
    work = megviewer.open(epochs or as_epochs(1e-6 * counts(2000).reshape(10, 3, 200)))
    work.mark_span(1, 4)
    work.annotate(7.5, 0.1, "badly moving")
    return work


def through(work, tmp_path, name):
    if name is None:
        return megviewer.open(work.to_mne())
    work.export(tmp_path / name)
    return megviewer.open(tmp_path / name)


@pytest.mark.parametrize("retimed", [False, True])
@pytest.mark.parametrize("name", [None, "x-epo.fif", "x.set", "x.vhdr", "x.edf"])
def test_the_average_is_of_the_same_trials(tmp_path, name, retimed):
    work = marked()
    if retimed:
        work.resample(100)
        work.crop(-0.1, 0.7)
    sent, back = work.average("a"), through(work, tmp_path, name)
    event = "Comment/a" if name == "x.vhdr" else "a"
    got = back.average(event, (sent.tmin, sent.tmax)) if name == "x.edf" else back.average(event)
    assert sent.nave == got.nave == 6
    np.testing.assert_allclose(got.data, sent.data, atol=1e-8)


def test_mne_gets_the_trials_that_hold_good_data_and_the_reason_for_the_rest(tmp_path):
    work, kept = marked(), [0, *range(4, 10)]
    lost = " ".join(work.export(tmp_path / "x-epo.fif"))
    assert "(3 of 10) are left out" in lost and "BAD spans in 1 trial are annotations" in lost
    back = mne.read_epochs(tmp_path / "x-epo.fif")
    assert back.selection.tolist() == kept
    assert back.drop_log[1:4] == (("BAD_user",),) * 3
    assert back.get_annotations_per_epoch()[4][0][2] == "badly moving"
    np.testing.assert_allclose(back.get_data(), work.to_mne().get_data()[kept], rtol=1e-6)


def test_to_mne_keeps_every_trial_with_its_marks():
    epochs = marked().to_mne()
    seen = epochs.get_annotations_per_epoch()
    assert len(epochs) == 10 and [k for k, notes in enumerate(seen) if notes] == BAD
    assert seen[7][0][:2] == pytest.approx((0.3, 0.1))
    # The marks follow their trials through MNE, and can be taken off again.
    work = megviewer.open(epochs[2:].crop(0, None))
    assert work.average().nave == 5
    work.unmark_span(0.1)
    assert megviewer.open(work.to_mne()).average().nave == 6


def test_a_mark_does_not_spread_to_trials_that_overlap():
    events = np.c_[200 + 50 * np.arange(10), np.zeros(10, int), np.ones(10, int)]
    epochs = mne.Epochs(small_eeg().set_annotations(None), events, tmax=0.795, preload=True)
    out = marked(epochs).to_mne()
    assert megviewer.open(out).average().nave == 6
    np.testing.assert_array_equal(out.events, events)


def test_trials_that_were_cut_despite_an_annotation_stay_good():
    raw = small_eeg().set_annotations(mne.Annotations([2], [0.2], "BAD_blink"))
    epochs = mne.Epochs(raw, np.array([[400, 0, 1], [900, 0, 1]]), reject_by_annotation=False)
    assert megviewer.open(epochs).average().nave == 2


def test_a_file_of_bad_trials_only_keeps_them_marked(tmp_path):
    work = marked()
    work.mark_span(0, 10)
    back = through(work, tmp_path, "x-epo.fif")._model.state
    assert back.recording.n_trials == 10 and not len(back.unmarked)


def test_a_workspace_keeps_the_bad_trials_of_data_from_memory(tmp_path):
    megviewer.open(marked().to_mne()).save(tmp_path / "w.megv")
    back = megviewer.open(tmp_path / "w.megv")
    assert (len(back.to_mne()), back.average().nave) == (10, 6)


def test_eeglabs_marks_for_rejection_go_both_ways(tmp_path):
    marked().export(tmp_path / "x.set")
    reject = scipy.io.loadmat(tmp_path / "x.set", simplify_cells=True)["reject"]
    assert np.flatnonzero(reject["rejmanual"]).tolist() == BAD
    assert len(mne.read_epochs_eeglab(tmp_path / "x.set")) == 10
    megviewer.open(as_epochs(1e-6 * counts(2000).reshape(10, 3, 200))).export(tmp_path / "y.set")
    fields = {k: v for k, v in scipy.io.loadmat(tmp_path / "y.set").items() if k[0] != "_"}
    scipy.io.savemat(tmp_path / "y.set", fields | {"reject": reject}, appendmat=False)
    assert megviewer.open(tmp_path / "y.set").average().nave == 6


def test_one_brainvision_marker_can_spoil_several_trials(tmp_path):
    megviewer.open(as_epochs(1e-6 * counts(2000).reshape(10, 3, 200))).export(tmp_path / "x.vhdr")
    with (tmp_path / "x.vmrk").open("a") as file:
        file.write("Mk99=BAD_user,,201,600,0\n")
    assert megviewer.open(tmp_path / "x.vhdr").average().nave == 7
