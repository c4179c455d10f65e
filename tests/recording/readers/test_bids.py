import json

import edfio
import mne
import mne_bids
import numpy as np
import pytest

import megviewer
from megviewer.recording.model.positions import positions
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers import bids
from simulations.planted import small_eeg

NAMES = ["E1", "E2", "E3", "E4", "X1", "X2"]
PLACES = np.array([[0, 0.06, 0.07], [-0.06, 0, 0.07], [0.06, 0, 0.07], [0, -0.06, 0.07]])
STEM = "sub-01_task-tones"
TONES = {"tone": [400, 900, 1400]}


def table(path, header, *rows, encoding="utf-8"):
    lines = [header.split(), *rows]
    path.write_text("".join("\t".join(map(str, line)) + "\n" for line in lines), encoding)


def write_edf(folder, notes=(), names=NAMES, unit="uV"):
    wave = 20 * np.sin(np.arange(2000) * np.pi / 10)
    signals = [edfio.EdfSignal(wave, 200, label=n, physical_dimension=unit) for n in names]
    notes = [edfio.EdfAnnotation(*note) for note in notes]
    edfio.Edf(signals, annotations=notes).write(folder / f"{STEM}_eeg.edf")


def write_events(folder, *rows):
    table(folder / f"{STEM}_events.tsv", "onset duration trial_type", *rows)


def write_positions(folder, places, system="CapTrak", unit="m", names=NAMES, **more):
    rows = [(name, *at) for name, at in zip(names, places, strict=False)]
    table(folder / "sub-01_electrodes.tsv", "name x y z", *rows)
    fields = {"EEGCoordinateSystem": system, "EEGCoordinateUnits": unit, **more}
    (folder / "sub-01_coordsystem.json").write_text(json.dumps(fields))


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "sub-01" / "eeg"
    folder.mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    write_edf(folder)
    kinds, status = ["EEG"] * 4 + ["VEOG", "ECG"], ["good", "good", "bad", "good", "n/a", "good"]
    rows = zip(NAMES, kinds, ["µV"] * 6, status, strict=True)
    table(folder / f"{STEM}_channels.tsv", "name type units status", *rows, encoding="utf-8-sig")
    write_events(folder, (2, 0, "tone"), (4.5, "n/a", "tone"), (7, 0, "tone"))
    write_positions(folder, PLACES)
    (folder / f"{STEM}_eeg.json").write_text('{"PowerLineFrequency": 60}')
    return folder


def opened(folder):
    return megviewer.open(folder / f"{STEM}_eeg.edf")._model.state.recording


def events(recording):
    return {name: samples.tolist() for name, samples in recording.events().items()}


def said(recording):
    return " ".join(recording.origin.notices)


def test_a_file_opens_with_its_sidecars(folder):
    before = sorted(folder.iterdir())
    raw, recording = megviewer.open(folder / f"{STEM}_eeg.edf").to_mne(), opened(folder)
    assert raw.get_channel_types() == ["eeg"] * 4 + ["eog", "ecg"]
    assert (raw.info["bads"], raw.info["line_freq"], events(recording)) == (["E3"], 60, TONES)
    np.testing.assert_allclose(positions(raw.info)[:4], PLACES)
    assert list(recording.origin.files) == before == sorted(folder.iterdir())
    assert "1 bad channel, 3 events, 4 positions and mains at 60 Hz" in said(recording)


def test_further_columns_of_events_reach_an_export(folder, tmp_path):
    rows = (2, 0, "tone", "left", 0.41), (99, 0, "tone", "none", 1), (7, 0, "tone", "right", "n/a")
    table(folder / f"{STEM}_events.tsv", "onset duration trial_type side response_time", *rows)
    megviewer.open(folder / f"{STEM}_eeg.edf").export(tmp_path / "x_raw.fif")
    extras = mne.io.read_raw(tmp_path / "x_raw.fif").annotations.extras
    assert [each["side"] for each in extras] == ["left", "right"]
    assert [each["response_time"] for each in extras] == [0.41, None]


def test_the_sidecar_fills_blank_units(folder):
    write_edf(folder, unit="")
    recording = opened(folder)
    np.testing.assert_allclose(recording.source.read(5, 6), 20e-6, rtol=1e-3)
    assert "the sidecar's is used" in said(recording) and not recording.origin.options


def test_sidecars_are_inherited(folder, tmp_path):
    (folder / f"{STEM}_events.tsv").rename(tmp_path / "task-tones_events.tsv")
    (folder / f"{STEM}_channels.tsv").rename(folder.parent / "sub-01_channels.tsv")
    (folder / f"{STEM}_eeg.json").rename(tmp_path / "eeg.json")
    (folder / f"{STEM}_eeg.json").write_text('{"TaskName": "tones"}')
    table(tmp_path / "channels.tsv", "name status", ("E1", "bad"))
    for other in ("sub-01_task-rest", f"{STEM}_run-2", "old", f"._{STEM}"):
        table(folder / f"{other}_events.tsv", "onset duration", (1, 0))
    recording = opened(folder)
    assert events(recording) == TONES
    assert (recording.info["bads"], recording.info["line_freq"]) == (["E3"], 60)


def test_a_file_outside_its_data_set_takes_only_what_lies_beside_it(folder, tmp_path):
    (folder / f"{STEM}_events.tsv").rename(tmp_path / "events.tsv")
    recording = opened(folder.rename(tmp_path / "eeg"))
    assert (events(recording), recording.info["bads"]) == ({}, ["E3"])


@pytest.mark.parametrize("content", [b"", b"\xff\x00{", b"[1]", b"name,onset\nE1,2"])
@pytest.mark.parametrize(
    "ending", ["channels.tsv", "events.tsv", "electrodes.tsv", "coordsystem.json", "eeg.json"]
)
def test_a_broken_sidecar_is_named_and_the_others_count(folder, ending, content):
    (file,) = folder.glob(f"*_{ending}")
    file.write_bytes(content)
    recording = opened(folder)
    assert f"{file.name} was not used" in said(recording)
    assert (events(recording) == TONES) == (ending != "events.tsv")
    assert (recording.info["bads"] == ["E3"]) == (ending != "channels.tsv")


@pytest.mark.parametrize(
    "own, expected, notice",
    [
        ([(2, 0, "tone"), (4.5, 0, "tone"), (2, 0, "note")], {**TONES, "note": [400]}, ""),
        ([(2.005, 0, "tone")], {"tone": [401, 900, 1400]}, ""),
        ([(2, 0, "S 1"), (4.5, 0, "S 1"), (7, 0, "S 1")], TONES, "S 1 have their names"),
        ([(1.98, 0, "tone"), (8, 0, "end")], {**TONES, "end": [1600]}, "moves or leaves out 1"),
    ],
)
def test_events_in_both_places_count_once(folder, own, expected, notice):
    write_edf(folder, own)
    recording = opened(folder)
    assert events(recording) == expected and notice in said(recording)
    assert len(recording.annotations) == sum(map(len, expected.values()))


def test_odd_rows_of_events(folder):
    write_edf(folder, [(3, 1, "BAD_move")])
    rows = [(-1, 0, "a"), (99, 0, "a"), ("n/a", 0, "a"), (5, 0, "é"), (3, 1, "BAD_move")]
    write_events(folder, *rows, (-1, 2, "BAD_start"))
    recording = opened(folder)
    spans = [span[:3] for span in recording.annotations]
    assert spans == [(0, 1, "BAD_start"), (3, 1, "BAD_move"), (5, 0, "é")]
    assert "Left out 1 row" in said(recording) and "Left out 2 events" in said(recording)
    table(folder / f"{STEM}_events.tsv", "onset duration", (1, 0))
    assert events(opened(folder)) == {"event": [200]}
    write_events(folder)
    assert not events(opened(folder))


@pytest.mark.parametrize("closed_up", [False, True])
def test_onsets_are_in_clock_time_unless_the_file_shows_otherwise(folder, closed_up):
    raw = mne.io.RawArray(np.zeros((6, 2400)), mne.create_info(NAMES, 200, "eeg"), first_samp=50)
    raw.set_annotations(mne.Annotations([7.5], 0, "tone"))
    onsets = (2, 7.5, 10) if closed_up else (2, 8, 11.5, 14)  # 8 s is within the pause
    write_events(folder, *((onset, 0, "tone") for onset in onsets))
    bids.apply_sidecars(folder / f"{STEM}_eeg.edf", raw, raw.info, ReadReport(pauses={1200: 4.0}))
    np.testing.assert_allclose(raw.annotations.onset - raw.first_time, [2, 7.5, 10])


def test_a_code_that_the_trigger_channel_holds_counts_once(tmp_path):
    data = np.zeros((2, 1000))
    data[1, 400:410] = 5
    raw = mne.io.RawArray(data, mne.create_info(["Cz", "STI 014"], 200, ["eeg", "stim"]))
    raw.save(tmp_path / f"{STEM}_meg.fif")
    table(tmp_path / f"{STEM}_events.tsv", "onset duration value", (2.005, 0, 5))
    recording = megviewer.open(tmp_path / f"{STEM}_meg.fif")._model.state.recording
    assert events(recording) == {"5": [400]}


@pytest.mark.parametrize(
    "places, system, unit, notice",
    [
        (PLACES * 1000, "CapTrak", "mm", ""),
        (PLACES[:, [1, 0, 2]] * [100, -100, 100], "EEGLAB", "cm", ""),
        (PLACES * 1000, "CapTrak", "m", "taken as mm"),
        (PLACES * 100, "Other", "n/a", "Check a map"),
    ],
)
def test_positions_come_into_head_coordinates(folder, places, system, unit, notice):
    write_positions(folder, places, system, unit)
    recording = opened(folder)
    np.testing.assert_allclose(positions(recording.info)[:4], PLACES, atol=1e-9)
    assert notice in said(recording)


def test_landmarks_settle_an_unknown_system(folder):
    landmarks = {"NAS": [0, 0, 100], "LPA": [0, -80, 0], "RPA": [0, 80, 0]}
    write_positions(
        folder,
        PLACES[:, [2, 0, 1]] * 1000,
        "Other",
        "mm",
        AnatomicalLandmarkCoordinates=landmarks,
        AnatomicalLandmarkCoordinateSystem="Other",
        AnatomicalLandmarkCoordinateUnits="mm",
    )
    np.testing.assert_allclose(positions(opened(folder).info)[:4], PLACES, atol=1e-7)


def test_sites_in_the_wrong_places_are_not_taken(folder):
    sites = ["Fz", "C3", "C4", "Pz"]
    write_edf(folder, names=[f"EEG {site}" for site in sites])
    write_positions(folder, PLACES, "CapTrak", names=sites)
    np.testing.assert_allclose(positions(opened(folder).info), PLACES)
    write_positions(folder, PLACES, "CTF", names=sites)
    assert "wrong places" in said(opened(folder))


def test_the_recording_sidecar_gives_breaks_and_checks_the_rate(folder):
    fields = {"RecordingType": "epoched", "EpochLength": 5, "SamplingFrequency": 250}
    (folder / f"{STEM}_eeg.json").write_text(json.dumps(fields | {"PowerLineFrequency": "n/a"}))
    recording = opened(folder)
    assert recording.origin.read_report.pauses == {1000: None}
    assert "gives 250 Hz" in said(recording) and recording.info["line_freq"] is None


@pytest.mark.filterwarnings("ignore")
def test_it_agrees_with_mne_bids(tmp_path):
    raw = small_eeg().set_annotations(mne.Annotations([1, 2.5], [0, 1], ["go", "stop"]))
    raw.set_montage("colin27_1005", on_missing="ignore")
    raw.info["bads"], raw.info["line_freq"] = [raw.ch_names[2]], 50
    path = mne_bids.BIDSPath("01", "a", "x", run=1, root=tmp_path, datatype="eeg")
    path = mne_bids.write_raw_bids(raw, path, allow_preload=True, format="EDF")
    ours, theirs = megviewer.open(path.fpath).to_mne(), mne_bids.read_raw_bids(path)
    assert ours.get_channel_types() == theirs.get_channel_types()
    assert (ours.info["bads"], ours.info["line_freq"]) == (theirs.info["bads"], 50)
    np.testing.assert_allclose(positions(ours.info), positions(theirs.info), atol=1e-6)
    np.testing.assert_allclose(ours.annotations.onset, theirs.annotations.onset)
