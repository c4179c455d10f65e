"""Files that are near those that a rule was made for, on either side of it."""

import edfio
import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.recording.model.names import types_from_names
from simulations.planted import as_epochs, as_raw
from tests.recording.edf_files import rhythm, three, write_edf


def events(work):
    return {name: at.tolist() for name, at in work._model.state.recording.events().items()}


def rows(*stems, count=6):
    return [stem.format(k) for stem in stems for k in range(1, count + 1)]


@pytest.mark.parametrize(
    "names",
    [
        rows("LE{}", "RE{}"),
        rows("Left{}", "Right{}"),
        rows("LA{}", "RA{}", "{}Z"),
        rows("EEG PM {}"),
    ],
)
def test_scalp_electrodes_in_rows_stay_eeg(names):
    assert types_from_names(names) == {}


def test_depth_electrodes_take_an_average_reference(tmp_path):
    signals = {name: k + rhythm(400) for k, name in enumerate(rows("LA{}", "LH{}"))}
    work = megviewer.open(write_edf(tmp_path / "x.edf", signals))
    work.average_reference()
    assert np.abs(work.to_mne().get_data("seeg").mean(axis=0)).max() < 1e-18


def test_a_trigger_that_the_file_calls_microvolts_gives_its_codes(tmp_path):
    line = np.zeros(1000)
    line[[200, 600]] = 5, 3
    work = megviewer.open(write_edf(tmp_path / "x.edf", {**three(1000), "DIN": line}))
    work.set_types({"DIN": "stim"})
    assert events(work) == {"3": [600], "5": [200]}


@pytest.mark.parametrize("name", ["x_raw.fif", "x.set", "x.vhdr"])
def test_a_voltage_on_a_misc_channel_stays_one(tmp_path, name):
    work = megviewer.open(write_edf(tmp_path / "a.edf", {**three(400), "DC01": rhythm(400)}))
    work.export(tmp_path / name)
    assert mne.io.read_raw(tmp_path / name).get_data(["DC01"]).max() == pytest.approx(
        2e-5, rel=0.01
    )
    megviewer.open(tmp_path / name).export(tmp_path / "b.edf")
    signal = edfio.read_edf(tmp_path / "b.edf").signals[3]
    assert (signal.physical_dimension, round(signal.data.max())) == ("uV", 20)


def test_the_option_unit_reaches_numbered_eeg_and_nothing_else(tmp_path):
    names = ["E1", "E2", "E3", "EOG", "SpO2", "Activity"]
    units = dict(zip(names, [b"counts"] * 4 + [b"", b"steps"], strict=True))
    path = write_edf(tmp_path / "x.edf", dict.fromkeys(names, rhythm(400)), units)
    assert "unknown unit 'counts' for 4 channels" in megviewer.open(path).notices[0]
    sizes = megviewer.open(path, unit="uV").to_mne().get_data().max(axis=1)
    np.testing.assert_allclose(sizes, [2e-5] * 4 + [20] * 2, rtol=0.01)


def test_each_channel_keeps_its_own_prefilter(tmp_path):
    stated = {"Fz": "HP:0.5Hz LP:70Hz N:50Hz", "Cz": "HP:DC LP:35Hz", "EMG": "HP:10Hz"}
    signals = [
        edfio.EdfSignal(rhythm(400), 200, label=name, physical_dimension="uV", prefiltering=text)
        for name, text in stated.items()
    ]
    edfio.Edf(signals).write(tmp_path / "x.edf")
    work = megviewer.open(tmp_path / "x.edf")
    work.filter(0.2, 40)
    work.export(tmp_path / "out.edf")
    found = [signal.prefiltering for signal in edfio.read_edf(tmp_path / "out.edf").signals]
    assert found == ["HP:0.5Hz LP:40Hz N:50Hz", "HP:0.2Hz LP:35Hz", "HP:10Hz"]


def test_sidecar_onsets_count_stored_samples_where_the_format_does(tmp_path):
    raw = as_raw(1e-6 * np.array(list(three(3200).values())), names=["Fz", "Cz", "Pz"])
    raw.annotations.append(8, 2.5, "boundary")
    megviewer.open(raw).export(tmp_path / "sub-01_task-a_eeg.set")
    (tmp_path / "sub-01_task-a_events.tsv").write_text("onset\tduration\ttrial_type\n12\t0\ttone\n")
    assert events(megviewer.open(tmp_path / "sub-01_task-a_eeg.set")) == {"tone": [2400]}


@pytest.mark.parametrize("header", ["name azimuth elevation", "name first second"])
def test_angles_of_another_convention_are_refused(tmp_path, header):
    angles = {"Fp1": "18 -2", "C3": "90 44", "O1": "162 -2", "Cz": "0 90", "T8": "-90 -2"}
    (tmp_path / "p.txt").write_text("\n".join([header, *(f"{k} {v}" for k, v in angles.items())]))
    with pytest.raises(InputError, match="p.txt"):
        megviewer.open(as_raw(np.eye(5), names=list(angles))).set_positions(tmp_path / "p.txt")


def table(tmp_path, head, row="1.5,2.5", **options):
    body = [row.format(k) for k in range(1, 30)]
    (tmp_path / "t.csv").write_text("\n".join([*head, *body]))
    return megviewer.open(tmp_path / "t.csv", unit="uV", **options)


@pytest.mark.parametrize("title", ["# Sampling rate: 1,000 Hz", "# heart rate 72 bpm"])
def test_a_title_that_does_not_settle_the_rate_is_not_taken_for_it(tmp_path, title):
    with pytest.raises(InputError, match="sfreq"):
        table(tmp_path, [title, "Fz,Cz"])
    work = table(tmp_path, ["# Baud rate: 115200", "# Sample rate: 250 Hz", "Fz,Cz"])
    assert work.to_mne().info["sfreq"] == 250


def test_headings_with_remarks_and_without_a_cell_for_row_numbers(tmp_path):
    raw = table(tmp_path, ["Cz (G),C4 (S)"], "{},1.5,2.5", sfreq=200).to_mne()
    assert (raw.ch_names, raw.get_channel_types()) == (["Cz (G)", "C4 (S)"], ["eeg"] * 2)


def test_ordinary_words_and_large_codes_stay_events(tmp_path):
    status = np.zeros((1, 600))
    status[0, 300] = 100_001
    raw = as_raw(status, types="stim", names=["Status"], events={"edge_left": [100]})
    assert events(megviewer.open(raw)) == {"edge_left": [100], "100001": [300]}
    epochs = as_epochs(1e-6 * np.random.default_rng(0).random((3, 2, 100)))
    epochs.event_id = {"badminton": 1}
    megviewer.open(epochs).export(tmp_path / "x.set")
    assert megviewer.open(tmp_path / "x.set").average("badminton").nave == 3


def test_trials_that_start_after_time_0_are_marked_within_themselves(tmp_path):
    x = 1e-6 * np.random.default_rng(0).random((2, 2, 200))
    work = megviewer.open(as_epochs(x, tmin=0.1, codes=np.array([1, 2])))
    assert "first sample" in " ".join(work.export(tmp_path / "x.edf"))
    assert events(megviewer.open(tmp_path / "x.edf")) == {"a": [0], "b": [200]}
