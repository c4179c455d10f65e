from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.recording.model import source
from simulations.planted import as_epochs, small_eeg


def notes(raw):
    own = raw.annotations
    onsets = (own.onset - raw.first_time).round(4)
    return sorted(zip(onsets, own.duration.round(4), own.description, strict=True))


def events(work):
    return {k: at.tolist() for k, at in work._model.state.recording.every_event().items()}


def test_annotations_are_those_that_mne_appends():
    raw = small_eeg(seconds=8).crop(1)
    work, expected = megviewer.open(raw), raw.copy()
    for onset, duration, text in [(2.5, 0, "spike: T4 µ"), (3, 1, "Bad move"), (2.5, 0.2, "x")]:
        work.annotate(onset, duration, text)
        expected.annotations.append(onset + raw.first_time, duration, text)
    assert notes(work.to_mne()) == notes(expected)
    assert events(work)["x"] == [500] and "Bad move" not in events(work)
    assert work._model.state.unmarked.tolist() == [[0, 600], [800, 1400]]
    work.unannotate(3, "Bad move")
    work.unannotate(1.3, "tone")
    gone = [(3, 1, "Bad move"), (1.3, 0, "tone")]
    assert notes(work.to_mne()) == [each for each in notes(expected) if each not in gone]


@pytest.mark.parametrize("name", ["x_raw.fif", "x.edf", "x.vhdr", "x.set"])
def test_annotations_are_exported(short, tmp_path, name):
    short.annotate(2.5, 0.5, "spike")
    short.export(tmp_path / name)
    found = notes(megviewer.open(tmp_path / name).to_mne())
    assert [each[:2] for each in found if each[2].endswith("spike")] == [(2.5, 0.5)]


@pytest.mark.parametrize(
    "call, arguments",
    [
        ("annotate", (12, 0, "late")),
        ("annotate", (-1, 2, "early")),
        ("annotate", (1, -1, "x")),
        ("annotate", (1, 0, " ")),
        ("annotate", (1, 0, 5)),
        ("annotate", (1, 0, "boundary")),
        ("unannotate", (1, "tone")),
        ("unannotate", (0.5, "5")),
    ],
)
def test_what_cannot_be_meant_is_refused(short, call, arguments):
    with pytest.raises(InputError):
        getattr(short, call)(*arguments)
    assert not short.history


def test_an_annotation_outdates_no_fit_and_reads_nothing(monkeypatch):
    work = megviewer.open(small_eeg(seconds=12))
    parts = work.decompose("pca", n_components=3)
    labels = parts.labels
    with monkeypatch.context() as patch:
        patch.delattr(source._Stored, "_read_segment")
        for onset in range(1, 10):
            work.annotate(onset, 0, "mine")
        assert len(events(work)["mine"]) == 9 and parts.labels == labels
        work.decompose("pca", n_components=2)
    work.project_out(parts, [0])
    assert work.decompose("jd", event="mine", n_components=2).average(0).nave == 9


def test_annotations_within_trials_come_back_from_fif(tmp_path):
    work = megviewer.open(as_epochs(np.random.default_rng(0).normal(0, 1e-5, (4, 3, 100))))
    work.annotate(0.8, 0.1, "press")
    work.annotate(1.9, 0, "press")
    work.export(tmp_path / "x-epo.fif")
    again = megviewer.open(tmp_path / "x-epo.fif")
    assert events(again) == events(work) == {"a": [40, 140, 240, 340], "press": [160, 380]}
    again.unannotate(0.8, "press")
    assert events(megviewer.open(again.to_mne()))["press"] == [380]
    with pytest.raises(InputError, match="cut around"):
        again.unannotate(0.2, "a")


def test_only_a_real_date_gives_a_start_time():
    raw, date = small_eeg(seconds=4).crop(1), datetime(2020, 5, 1, 9, tzinfo=UTC)
    blank = datetime(1985, 1, 1, tzinfo=UTC)
    for given, began in [(None, None), (blank, None), (date, date + timedelta(seconds=1))]:
        work = megviewer.open(raw.copy().set_meas_date(given))
        assert work._model.state.recording.began == began
