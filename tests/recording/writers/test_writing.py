import errno
import os
from datetime import UTC, datetime

import edfio
import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.analysis.layout import layouts
from megviewer.documents import exporting
from megviewer.errors import Cancelled
from megviewer.task import Task
from simulations.planted import as_raw, small_eeg

ENDINGS = ["_raw.fif", ".edf", ".bdf", ".vhdr", ".set"]


@pytest.mark.parametrize("date", [None, datetime(2020, 1, 2, 3, 4, 5, tzinfo=UTC)])
@pytest.mark.parametrize("ending", ENDINGS)
def test_markers_land_on_the_same_samples(tmp_path, ending, date):
    plain = small_eeg()
    raw = mne.io.RawArray(plain.get_data(), plain.info, first_samp=12345).set_meas_date(date)
    raw.set_annotations(
        mne.Annotations([2.005, 7, 9.5], [0, 1.5, 0], ["Stimulus/S  1", "BAD_move", "ü, then"])
    )
    work = megviewer.open(raw)
    work.project_out(work.decompose("jd", bias="line"), [0])
    work.export(tmp_path / f"x{ending}")
    back = mne.io.read_raw(tmp_path / f"x{ending}")
    marks = {
        note["description"].removeprefix("Comment/").rstrip("/"): (
            round((note["onset"] - back.first_time) * 200),
            note["duration"],
        )
        for note in back.annotations
    }
    assert (marks["Stimulus/S  1"], marks["BAD_move"], marks["ü, then"]) == (
        (401, 0),
        (1400, 1.5),
        (1900, 0),
    )
    np.testing.assert_allclose(
        back.get_data()[17] * (1e6 if ending == ".set" and back.get_data()[17].max() < 1 else 1),
        plain.get_data()[17],
    )
    header = (tmp_path / f"x{ending}").read_bytes()
    assert b"rank 15 left" in header
    assert b"Project out component 0 of JD line 50 Hz" in header
    if ending == "_raw.fif":
        assert back.first_samp == 12345
    if ending in ("_raw.fif", ".vhdr", ".set"):
        np.testing.assert_allclose(
            back.info["chs"][0]["loc"][:3], work.to_mne().info["chs"][0]["loc"][:3], atol=1e-6
        )


@pytest.mark.parametrize("applied", [False, True])
def test_fif_keeps_everything_and_the_state_of_projectors(recordings, tmp_path, applied):
    raw = mne.io.read_raw(recordings / "neuromag" / "sample_audvis_raw.fif", preload=True)
    megviewer.open(raw.apply_proj() if applied else raw).export(tmp_path / "x_raw.fif")
    back = mne.io.read_raw(tmp_path / "x_raw.fif")
    assert (back.first_samp, back.ch_names, back.info["bads"]) == (
        12900,
        raw.ch_names,
        raw.info["bads"],
    )
    assert [p["active"] for p in back.info["projs"]] == [applied] * 4
    np.testing.assert_allclose(back.get_data(), raw.get_data(), rtol=2e-7)
    np.testing.assert_array_equal(back.get_data("stim"), raw.get_data("stim"))


def test_ctf_keeps_its_grade_and_references(recordings, tmp_path):
    work = megviewer.open(recordings / "ctf" / "somMDYO-18av.ds")
    parts = work.decompose("pca")
    assert layouts(work._model.state.recording.info, parts._model.rows)[0].sites.shape == (144, 2)
    work.project_out(parts, [0])
    work.export(tmp_path / "x_raw.fif")
    back = mne.io.read_raw(tmp_path / "x_raw.fif")
    assert back.compensation_grade == 3
    np.testing.assert_allclose(
        back.get_data("ref_meg"),
        work._model.state.recording.instance.get_data("ref_meg"),
        rtol=1e-6,
    )


@pytest.mark.parametrize("n_samples, padding", [(999, 0), (997, 3)])
def test_edf_gives_the_same_samples_back(tmp_path, n_samples, padding):
    x = 1e-5 * (2 + np.random.default_rng(0).random((2, n_samples)))
    megviewer.open(as_raw(x, 100.0)).export(tmp_path / "x.edf")
    back = mne.io.read_raw(tmp_path / "x.edf")
    assert (back.n_times, back.info["sfreq"]) == (n_samples + padding, 100)
    np.testing.assert_allclose(back.get_data()[:, :n_samples], x, atol=2e-10)
    np.testing.assert_allclose(
        edfio.read_edf(tmp_path / "x.edf").signals[1].data[:n_samples], 1e6 * x[1], atol=2e-4
    )
    assert list(back.annotations.description) == ["BAD_ACQ_SKIP"] * bool(padding)


@pytest.mark.parametrize("sfreq", [128, 250, 499.99999999, 256.00003, 1e6 / 3333.33, 1017.25])
def test_edf_does_not_pad_a_whole_number_of_seconds(tmp_path, sfreq):
    x = 1e-5 * np.random.default_rng(0).random((2, round(28 * sfreq)))
    assert "padding" not in " ".join(megviewer.open(as_raw(x, sfreq)).export(tmp_path / "x.edf"))
    back = edfio.read_edf(tmp_path / "x.edf").signals[0]
    assert len(back.data) == x.shape[1]
    assert back.sampling_frequency == pytest.approx(sfreq, rel=1e-6)


def test_positions_of_depth_electrodes_are_kept_or_their_loss_is_listed(tmp_path):
    raw = as_raw(np.eye(2, 400), types="seeg", names=["A1", "A2"])
    places = {"A1": [0.02, 0.01, 0.03], "A2": [0.025, 0.01, 0.03]}
    work = megviewer.open(
        raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    )
    assert "positions of A1 and A2 are lost" in " ".join(work.export_losses("x.vhdr"))
    work.export(tmp_path / "x.set")
    back = mne.io.read_raw(tmp_path / "x.set").info["chs"]
    np.testing.assert_allclose([each["loc"][:3] for each in back], list(places.values()))


def test_eeglab_lists_the_types_that_it_changes():
    raw = as_raw(np.eye(3, 400), types=["eeg", "gsr", "stim"], names=["Cz", "Skin", "STI"])
    assert "The type of Skin becomes misc." in megviewer.open(raw).export_losses("x.set")


def test_a_spike_costs_only_its_own_channel_resolution(tmp_path):
    x = 1e-5 * np.random.default_rng(0).standard_normal((3, 1000))
    x[0, 5], x[1] = 10, 0
    work = megviewer.open(as_raw(x, 100.0, names=["spike", "zero", "fine"]))
    assert any("resolution for spike." in text for text in work.export_losses("x.edf"))
    work.export(tmp_path / "x.edf")
    np.testing.assert_allclose(mne.io.read_raw(tmp_path / "x.edf").get_data()[1:], x[1:], atol=1e-9)


def test_edf_labels_stay_distinct(tmp_path):
    names = ["a very long channel name 1", "a very long channel name 2", "Ö1", "O1", "頭", "脳"]
    lost = megviewer.open(as_raw(np.eye(6, 200), names=names)).export(tmp_path / "x.edf")
    labels = edfio.read_edf(tmp_path / "x.edf").labels
    assert len(set(labels)) == 6
    assert labels[3] == "O1"
    assert any("Ö1 → O1~2" in text for text in lost)


def test_a_line_break_in_a_marker_neither_moves_it_nor_makes_another(tmp_path):
    raw = as_raw(np.eye(2, 400), events={"one\nMk9=Stimulus,two": [100]})
    megviewer.open(raw).export(tmp_path / "x.vhdr")
    back = mne.io.read_raw(tmp_path / "x.vhdr").annotations
    assert [(note["onset"], note["description"]) for note in back] == [
        (0.5, "Comment/one Mk9=Stimulus,two")
    ]


def test_the_source_is_never_written_over(tmp_path, symlinks):
    megviewer.open(small_eeg()).export(tmp_path / "x.vhdr")
    (tmp_path / "link.edf").symlink_to(tmp_path / "x.eeg")
    os.link(tmp_path / "x.vmrk", tmp_path / "hard.fif")
    (tmp_path / "other.eeg").symlink_to(tmp_path / "x.eeg")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    for work in (
        megviewer.open(tmp_path / "x.eeg"),
        megviewer.open(mne.io.read_raw(tmp_path / "x.vhdr")),
    ):
        for name in ("x.vhdr", "link.edf", "hard.fif", "other.vhdr"):
            with pytest.raises(InputError, match="never written over"):
                work.export(tmp_path / name)
        with pytest.raises(InputError, match="never written over"):
            work.report(tmp_path / "x.vmrk")
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(
    "failure, expected",
    [(OSError(errno.ENOSPC, "No space left"), InputError), (Cancelled(), Cancelled)],
)
def test_a_full_disk_or_a_cancel_leaves_the_old_file(tmp_path, ending, failure, expected):
    class Failing(Task):
        def report(self, text, fraction):
            if text == "Writing":
                raise failure

    work, path = megviewer.open(small_eeg()), tmp_path / f"x{ending}"
    work.export(path)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    work.filter(lowpass=10)
    with pytest.raises(expected):
        exporting.export_data(work._model.history, path, True, Failing())
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name, word", [("x.doc", ".fif"), ("gone/x.fif", "folder")])
def test_a_target_that_makes_no_sense(tmp_path, name, word):
    with pytest.raises(InputError, match=word):
        megviewer.open(small_eeg()).export(tmp_path / name)


@pytest.mark.parametrize("left", [1, 2, 3])
def test_a_recording_that_is_bad_but_for_a_few_samples_can_be_exported(tmp_path, left):
    work = megviewer.open(as_raw(np.random.default_rng(0).standard_normal((3, 400))))
    work.mark_span(0, (400 - left) / 200)
    work.export(tmp_path / "x_raw.fif")
    assert mne.io.read_raw(tmp_path / "x_raw.fif").n_times == 400
