import edfio
import numpy as np
import pytest

import megviewer
from megviewer.recording.model.positions import positions

SCALP = ["Fp1", "Fz", "Cz", "Pz", "C3", "C4", "O1"]


def row(stem, count):
    return [f"{stem}{k + 1}" for k in range(count)]


def opened(tmp_path, names):
    wave = np.sin(np.arange(128.0))
    signals = [edfio.EdfSignal(wave, 128, label=n, physical_dimension="uV") for n in names]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    return megviewer.open(tmp_path / "a.edf")._model.state.recording


@pytest.mark.parametrize(
    "types",
    [
        {
            "eeg": ["AF3", "T7", "T8", "AF4"],
            "misc": ["COUNTER", "INTERPOLATED", "RAW_CQ", "GYROX", "MARKER", "CQ_AF3", "CQ_T7"],
        },
        {"eeg": ["EEG.AF3"], "misc": ["EEG.Counter", "CQ.AF3", "EQ.OVERALL", "TIME_STAMP_s"]},
        {"eeg": ["TP9", "AF7"], "misc": ["Right AUX", "HSI_TP9", "Battery", "Accelerometer_X"]},
        {"eeg": ["EXG Channel 0"], "misc": ["Sample Index", "Analog Channel 0", "Other"]},
        {"seeg": row("POL B", 12), "misc": ["POL DC01"], "ecg": ["POL EKG1"]},
        {"seeg": row("POL A", 8) + row("POL C", 6), "ecog": row("POL G", 32)},
        {"seeg": row("LA", 8) + row("RAH", 8), "eeg": SCALP},
        {"seeg": row("A'", 6) + row("B", 6)},
        {"seeg": ["SEEG 1"], "ecog": ["ECoG G1", "Grid2"]},
    ],
)
def test_types_that_are_newly_told_from_names(tmp_path, types):
    expected = {name: kind for kind, names in types.items() for name in names}
    recording = opened(tmp_path, list(expected))
    assert dict(zip(recording.names, recording.types, strict=True)) == expected


@pytest.mark.parametrize(
    "eeg, misc",
    [
        (row("A", 32) + row("B", 32), []),
        (row("LA", 5) + row("RA", 5) + row("Z", 5), []),
        (SCALP + ["T3", "T4", "T5", "T6"], ["POL T1", "POL T2", *row("POL X", 7), "POL E"]),
    ],
)
def test_caps_and_spare_inputs_are_no_depth_electrodes(tmp_path, eeg, misc):
    recording = opened(tmp_path, eeg + misc)
    assert recording.types.tolist() == ["eeg"] * len(eeg) + ["misc"] * len(misc)


@pytest.mark.parametrize("pair", ["EEG A2-A1", "A1-A2", "M1:M2"])
def test_a_difference_of_ears_has_no_position(tmp_path, pair):
    recording = opened(tmp_path, ["Fz-A1", "Cz-A1", "Pz-A1", "A2", pair])
    assert np.isfinite(positions(recording.info)[:, 0]).tolist() == [True] * 4 + [False]


@pytest.mark.parametrize("trigger", ["Trigger", "TRIG", "Marker0"])
def test_arrays_with_blank_triggers_and_own_units(tmp_path, trigger):
    data = np.ones((4, 100))
    data[3] = np.nan
    data[3, [20, 60]] = 5, 2
    names, units = ["Cz", "Flow", "Tilt", trigger], ["uV", "L/min", "°", ""]
    np.savez(tmp_path / "a.npz", data=data, sfreq=100, ch_names=names, units=units)
    recording = megviewer.open(tmp_path / "a.npz")._model.state.recording
    assert {name: at.tolist() for name, at in recording.events().items()} == {"5": [20], "2": [60]}
    assert recording.types.tolist() == ["eeg", "resp", "misc", "stim"]
    assert recording.origin.read_report.units == {"Flow": "L/min", "Tilt": "°"}
    np.testing.assert_allclose(recording.source.read(0, 1)[:3, 0], [1e-6, 1, 1])
