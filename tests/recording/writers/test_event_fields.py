"""Events' further fields and trials' metadata stay with their events, or their loss is listed."""

from datetime import date

import mne
import numpy as np
import pytest
import scipy.io

import megviewer
from megviewer.documents.exporting import for_export
from megviewer.recording.io import export
from megviewer.recording.model.trial_notes import metadata_rows, set_metadata_rows
from megviewer.task import QUIET
from simulations.planted import as_epochs, as_raw
from tests.recording.opened import counts

SIDES = [{"side": "lr"[k % 2], "number": k} for k in range(8)]


def cues():
    notes = mne.Annotations(1.005 + np.arange(8), 0, "cue", extras=SIDES)
    return as_raw(1e-6 * counts(2000)).set_annotations(notes)


def words(rows=None):
    epochs = as_epochs(1e-6 * counts(1200).reshape(6, 3, 200))
    set_metadata_rows(epochs, rows or [{"shown": f"wört{k}", "rt": k / 8} for k in range(6)])
    presses = [{"hand": f"h{k}"} for k in range(1, 6)]
    onsets = epochs.events[1:, 0] / 200 + 0.3
    return epochs.set_annotations(mne.Annotations(onsets, 0.1, "press", extras=presses))


def events_in(path):
    return scipy.io.loadmat(path, simplify_cells=True)["event"]


@pytest.mark.parametrize("name", ["x_raw.fif", "x.set"])
def test_fields_follow_their_events_through_steps(tmp_path, name):
    megviewer.open(cues()).export(tmp_path / "cues.set")
    assert [event["side"] for event in events_in(tmp_path / "cues.set")] == list("lrlrlrlr")
    work = megviewer.open(tmp_path / "cues.set")
    work.unannotate(4.005, "cue")
    work.crop(1.5, 7.5)
    work.resample(128)
    work.annotate(0.1, 0, "cue")
    assert "fields" not in " ".join(work.export(tmp_path / name))
    for raw in (work.to_mne(), megviewer.open(tmp_path / name).to_mne()):
        assert list(map(dict, raw.annotations.extras)) == [{}, *(SIDES[k] for k in (1, 2, 4, 5, 6))]


@pytest.mark.parametrize("name", ["x.edf", "x.vhdr"])
def test_other_formats_list_the_loss(name):
    assert "fields (side and number) are lost" in " ".join(
        megviewer.open(cues()).export_losses(name)
    )
    lost = " ".join(megviewer.open(words()).export_losses(name))
    assert "metadata" in lost and all(field in lost for field in ("shown", "rt", "hand"))


@pytest.mark.parametrize("crop", [None, (-0.1, 0.7), (0.1, 0.7)])
@pytest.mark.parametrize("name", ["x-epo.fif", "x.set"])
def test_metadata_follow_their_trials_through_steps(tmp_path, name, crop):
    work = megviewer.open(words().drop([2]))
    if crop:
        work.crop(*crop)
        work.resample(100)
    work.export(tmp_path / name)
    back = megviewer.open(tmp_path / name).to_mne()
    assert metadata_rows(back) == [{"shown": f"wört{k}", "rt": k / 8} for k in (0, 1, 3, 4, 5)]
    trials = back.get_annotations_per_epoch(with_extras=True)
    presses = [note for notes in trials for note in notes if note[2] == "press"]
    assert [note[3]["hand"] for note in presses] == ["h1", "h3", "h4", "h5"]
    np.testing.assert_allclose([note[:2] for note in presses], [(0.3, 0.1)] * 4, atol=1e-5)


def test_a_bad_trial_takes_its_own_row_with_it(tmp_path):
    work = megviewer.open(words())
    work.mark_span(1, 2)
    work.export(tmp_path / "x-epo.fif")
    rows = metadata_rows(mne.read_epochs(tmp_path / "x-epo.fif"))
    assert [row["shown"][-1] for row in rows] == list("02345")


def test_names_that_eeglab_cannot_have_are_changed_and_listed(tmp_path):
    row = {"reaction time": 1, "reaction_time": 2, "type": "noun", "2nd": None, "頭": True}
    lost = " ".join(megviewer.open(words([row] * 6)).export(tmp_path / "x.set"))
    first = events_in(tmp_path / "x.set")[0]
    assert (first["type"], first["x_type"]) == ("a", "noun")
    assert (first["reaction_time_2"], first["reaction_time"]) == (1, 2)
    assert "reaction time → reaction_time_2, type → x_type, 2nd → x_2nd" in lost


def test_the_real_files_positions_stay_with_their_squares(recordings, tmp_path):
    for name in ("eeglab_data.set", "eeglab_data_epochs_ica.set"):
        megviewer.open(recordings / "eeglab" / name).export(tmp_path / name)
        old = scipy.io.loadmat(recordings / "eeglab" / name, simplify_cells=True)
        sent, got = (
            [np.ravel(event["position"]).tolist() for event in events]
            for events in (old.get("EEG", old)["event"], events_in(tmp_path / name))
        )
        assert sent == got and [2] in got


def test_a_semicolon_in_a_condition_leaves_a_readable_file(tmp_path):
    epochs = words()
    epochs.event_id = {"left; fast": 1}
    assert "semicolon" in " ".join(megviewer.open(epochs).export(tmp_path / "x-epo.fif"))
    assert mne.read_epochs(tmp_path / "x-epo.fif").event_id == {"left, fast": 1}


def named_everywhere(kind):
    raw = as_raw(1e-6 * counts(2000))
    raw.info["subject_info"] = {
        "first_name": "Haagse",
        "last_name": "Quirk",
        "his_id": "7654321",
        "birthday": date(1951, 5, 2),
    }
    raw.info["description"] = "Of Quirk"
    extras = [{"Quirk": "born 1951-05-02", "code": 7654321}] * 3
    raw.set_annotations(mne.Annotations([1.2, 3.2, 5.2], 0, "Quirk coughs", extras=extras))
    if kind == "raw":
        return raw
    events = np.c_[[200, 600, 1000, 1400], [0] * 4, [1, 2, 1, 2]]
    epochs = mne.Epochs(raw, events, {"Haagse": 1, "Quirk": 2}, baseline=None, preload=True)
    set_metadata_rows(epochs, [{"who": "Haagse Quirk", "n": k} for k in range(4)])
    epochs.drop([3], "Quirk moved")
    return epochs if kind == "epochs" else epochs.average()


@pytest.mark.parametrize("kind", ["raw", "epochs", "evoked"])
@pytest.mark.parametrize("ending", [".fif", ".edf", ".bdf", ".vhdr", ".set"])
def test_unnamed_data_hold_no_trace_of_the_patient(tmp_path, kind, ending):
    source = named_everywhere(kind)
    work = megviewer.open(source)
    work.annotate(0.1, 0.1, "BAD Haagse")
    work.annotate(0.3, 0, "call Quirk")
    data, path = for_export(work._model.state, QUIET), tmp_path / f"x{ending}"
    export.writer_for(path).write(data.deidentified(), path)
    content = b"".join(file.read_bytes() for file in tmp_path.iterdir()).replace(b"\0", b"")
    assert b"[patient]" in content
    assert not any(word in content for word in (b"Haagse", b"Quirk", b"7654321", b"1951"))
    assert np.float64(7654321).tobytes().replace(b"\0", b"") not in content
    assert "Quirk" in source.info["description"] and data.info["subject_info"]
    if kind == "epochs":
        assert data.deidentified().to_mne().event_id == {"[patient]": 1, "[patient]_2": 2}
        assert metadata_rows(source)[0]["who"] == "Haagse Quirk"
        if ending in (".set", ".vhdr"):
            assert len(megviewer.open(path).to_mne().event_id) == 2


def test_a_name_that_is_one_of_our_words_leaves_the_history_whole():
    raw = as_raw(1e-6 * counts(2000))
    raw.info["subject_info"], raw.info["description"] = {"last_name": "Rank"}, "Mrs Rank, asleep"
    work = megviewer.open(raw)
    work.filter(1, 40)
    data = for_export(work._model.state, QUIET, with_history=True).deidentified()
    assert "rank 3 left" in data.history
    assert data.info["description"] == f"Mrs [patient], asleep\n{data.history}"


def test_trials_that_end_before_their_event_come_back_from_eeglab(tmp_path):
    epochs = as_epochs(1e-6 * counts(600).reshape(6, 3, 100), tmin=-0.8)
    set_metadata_rows(epochs, rows := [{"n": k} for k in range(6)])
    megviewer.open(epochs).export(tmp_path / "x.set")
    back = megviewer.open(tmp_path / "x.set").to_mne()
    assert (metadata_rows(back), back.tmin, len(back["a"])) == (rows, -0.8, 6)
