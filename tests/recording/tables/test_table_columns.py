import numpy as np
import pytest

import megviewer
from megviewer.recording.tables import read_table

WAVE = 20 * np.sin(2 * np.pi * np.arange(1536) / 16)
CODES = {400: "5", 800: "5", 1200: "2", 1201: "1", 1500: "5"}


def opened(tmp_path, lines, **options):
    (tmp_path / "x.txt").write_text("\n".join(lines) + "\n")
    return megviewer.open(tmp_path / "x.txt", **options)._model.state.recording


def eeg_of(recording):
    rows = np.flatnonzero(recording.types == "eeg")
    for row in recording.source.read(0, len(WAVE))[rows]:
        np.testing.assert_allclose(row, WAVE * 1e-6, atol=1e-8)
    return [recording.names[row] for row in rows]


def events_of(recording):
    return {name: samples.tolist() for name, samples in recording.events().items()}


@pytest.mark.parametrize("blank", ["", "NaN", "n/a"])
@pytest.mark.parametrize("name", ["Trigger", "TRIG 1", "marker", "Event Id", "Button"])
def test_a_sparse_trigger_column_is_not_interpolated(tmp_path, name, blank):
    rows = [f"{k / 200},{x:.3f},{CODES.get(k, blank)}" for k, x in enumerate(WAVE)]
    recording = opened(tmp_path, [f"time,Fz (uV),{name}", *rows])
    assert events_of(recording) == {"5": [400, 800, 1500], "2": [1200], "1": [1201]}
    assert eeg_of(recording) == ["Fz"]


@pytest.mark.parametrize("filler", [",NaN", ",0", ",", ""])
@pytest.mark.parametrize("name", ["marker", "Trigger"])
@pytest.mark.parametrize("expected", [{}, {"go": [7]}])
def test_what_fills_a_marker_column_is_no_event(tmp_path, name, filler, expected):
    rows = [
        f"{k / 200},{x:.3f}{',go' if k == 7 and expected else filler}" for k, x in enumerate(WAVE)
    ]
    recording = opened(tmp_path, [f"time,Fz (uV),{name}", *rows])
    assert (events_of(recording), eeg_of(recording)) == (expected, ["Fz"])


@pytest.mark.parametrize("named", [True, False])
def test_openbci(tmp_path, named):
    lines = ["%OpenBCI Raw EXG Data", "%Number of channels = 2", "%Sample Rate = 250 Hz"]
    lines += [
        "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, Other, Other, Timestamp, "
        "Timestamp (Formatted)"
    ] * named
    for k, x in enumerate(WAVE):
        at = k // 120 * 0.48 + k % 120 // 50 * 0.001  # as they arrive, in bursts
        lines.append(
            f"{k % 256}.0, {x:.2f}, {x:.2f}, 0.02, 0.0, 192.0, {1577872800 + at:.3f}, "
            f"2020-01-01 10:00:{at:06.3f}"
        )
    recording = opened(tmp_path, lines, unit="uV")
    assert (recording.sfreq, recording.origin.read_report.pauses) == (250, {})
    assert eeg_of(recording) == ["EXG Channel 0", "EXG Channel 1"]


def test_muse_lsl(tmp_path):
    jitter = np.random.default_rng(0).uniform(-0.005, 0.005, 128).repeat(12)
    rows = [
        f"{1577872800 + k / 256 + jitter[k]:.3f},{x:.3f},{x:.3f},0.0,{int(k == 9)}"
        for k, x in enumerate(WAVE)
    ]
    recording = opened(tmp_path, ["timestamps,TP9,AF7,Right AUX,Marker0", *rows], unit="uV")
    assert (recording.sfreq, recording.origin.read_report.pauses) == (256, {})
    assert (eeg_of(recording), events_of(recording)) == (["TP9", "AF7"], {"1": [9]})


def test_mind_monitor(tmp_path):
    rows = [f"2020-01-01 10:00:{k / 256:06.3f},0.5,{x:.3f},1,80" for k, x in enumerate(WAVE)]
    rows.insert(512, "2020-01-01 10:00:02.000,,,,,/muse/elements/blink")
    header = "TimeStamp,Delta_TP9,RAW_TP9,HeadBandOn,Battery,Elements"
    recording = opened(tmp_path, [header, *rows], unit="uV")
    assert (recording.sfreq, eeg_of(recording)) == (256, ["RAW_TP9"])
    assert events_of(recording) == {"/muse/elements/blink": [512]}


def test_emotiv(tmp_path):
    rows = [f"{1577872800 + k / 128:.6f},{k % 128},{x:.3f},4," for k, x in enumerate(WAVE)]
    header = "Timestamp,EEG.Counter,EEG.AF3,CQ.AF3,MarkerValueInt"
    recording = opened(tmp_path, [header, *rows], unit="uV")
    assert (recording.sfreq, eeg_of(recording)) == (128, ["EEG.AF3"])


@pytest.mark.parametrize(
    "header, name",
    [("Fz (uV),EOG (L),Flow (L/min)", "Flow (L/min)"), ("Fz,EOG (L),Flow\nuV,,L/min", "Flow")],
)
def test_a_column_keeps_its_own_unit(tmp_path, header, name):
    recording = opened(tmp_path, [header, *["1.5,2,30"] * 9], sfreq=10, unit="uV")
    np.testing.assert_allclose(recording.source.read(0, 1)[:, 0], [1.5e-6, 2e-6, 30])
    assert read_table(tmp_path / "x.txt").other_units == {name: "L/min"}
