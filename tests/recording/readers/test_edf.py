"""EDF and BDF: gaps, units, status bits and the header of an export."""

import edfio
import mne
import numpy as np
import pytest

import megviewer
from megviewer.recording.readers import edf_rates
from megviewer.recording.writers import edf
from tests.recording.edf_files import rhythm, three, write_edf

WITH_GAP = [*range(6), *range(10, 16)]
TONES = [(time, 0, "tone") for time in (2, 11.5, 14)]


def recording(work):
    return work._model.state.recording


@pytest.mark.parametrize("name, kind", [("x.edf", "D"), ("x.bdf", "D"), ("x.edf", "C")])
def test_events_after_a_gap_stay_on_their_samples(tmp_path, name, kind):
    path = write_edf(tmp_path / name, three(2400, [400, 1500, 2000]), None, WITH_GAP, TONES, kind)
    work = megviewer.open(path)
    assert recording(work).breaks == ((1200, 4.0),)
    assert recording(work).events()["tone"].tolist() == [400, 1500, 2000]
    assert recording(work).clock.at(7.5) == 11.5
    assert ["1 gap, of 4 s" in text for text in work.notices] == [True]
    assert work.average("tone", (0, 0.1)).data[0, 0] == pytest.approx(150e-6, rel=0.01)


def test_a_gap_of_a_year_costs_nothing_and_marks_within_it_are_kept(tmp_path):
    year = 365 * 86400
    times = [0.25, 1.25, year + 0.25, year + 1.25]
    notes = [(1.25, year, "BAD_asleep"), (100, 0, "during"), (year + 0.75, 0, "after")]
    found = recording(megviewer.open(write_edf(tmp_path / "x.edf", three(800), None, times, notes)))
    assert (found.source.n_samples, found.breaks) == (800, ((400, year - 2),))
    assert [span[:3] for span in found.annotations] == [
        (1, 2, "BAD_asleep"),
        (2, 0, "during"),
        (2.5, 0, "after"),
    ]


def test_a_clock_that_was_set_back_is_a_join_of_unknown_length(tmp_path):
    path = write_edf(tmp_path / "x.edf", three(1200), None, [0, 1, 2, 3, 1, 2])
    assert recording(megviewer.open(path)).breaks == ((800, None),)


def test_rounded_record_times_are_no_gaps(tmp_path):
    path = write_edf(tmp_path / "x.edf", three(800), None, [0, 1.001, 1.999, 3.0])
    assert recording(megviewer.open(path)).breaks == ()


def test_a_slower_channel_is_upsampled_on_its_own_side_and_it_is_said(tmp_path):
    signals = {**three(2400), "ECG": np.repeat([-2000.0, 2000.0], 300)}
    work = megviewer.open(write_edf(tmp_path / "x.edf", signals, None, WITH_GAP))
    assert "ECG was stored at a lower rate" in work.notices[0]
    np.testing.assert_allclose(np.abs(work.to_mne().get_data("ecg")), 2e-3, rtol=1e-3)


MICRO = ["µV", "μV", "ÂµV", "Î¼V", "¬µV", "uVolt", "microV", "[uV]", "UV"]


@pytest.mark.parametrize("unit", [*(text.encode() for text in MICRO), b"\xb5V", b"\x83\xcaV"])
def test_microvolts_however_spelt(tmp_path, unit):
    work = megviewer.open(write_edf(tmp_path / "x.edf", three(400), dict.fromkeys(three(1), unit)))
    assert work.to_mne().get_channel_types() == ["eeg"] * 3 and not work.notices
    assert work.to_mne().get_data().max() == pytest.approx(20e-6, rel=0.01)


@pytest.mark.parametrize("unit", [b"?V", b"??V", "\ufffdV".encode(), b"\xe6V", b"counts", b""])
def test_an_unclear_unit_on_eeg_is_said_and_can_be_settled(tmp_path, unit):
    path = write_edf(tmp_path / "x.edf", three(400), dict.fromkeys(three(1), unit))
    assert "unit" in megviewer.open(path).notices[0]
    work = megviewer.open(path, unit="mV")
    assert work.to_mne().get_channel_types() == ["eeg"] * 3 and not work.notices
    assert work.to_mne().get_data().max() == pytest.approx(20e-3, rel=0.01)


def test_a_channel_keeps_its_own_unit_in_an_export(tmp_path):
    signals = {
        **three(400),
        "Flow": 1.5 * rhythm(400),
        "Thorax": 2 * rhythm(400),
        "DC01": rhythm(400),
    }
    units = {"Flow": b"L/min", "Thorax": b"%", "DC01": b"mV"}
    work = megviewer.open(write_edf(tmp_path / "x.edf", signals, units))
    work.export(tmp_path / "out.edf")
    found = [
        (s.physical_dimension, s.data.max()) for s in edfio.read_edf(tmp_path / "out.edf").signals
    ]
    assert found[2:] == [
        (unit, pytest.approx(size, rel=0.01))
        for unit, size in (("uV", 20), ("L/min", 30), ("%", 40), ("uV", 20_000))
    ]


def test_status_bits_are_no_part_of_a_code(tmp_path):
    status = np.full(2000, 2.0**20 + 2**16)
    status[1700:] -= 2**16
    status[1800:] += 2**16
    for at in (400, 800, 1200):
        status[at : at + 5] += 5
    work = megviewer.open(write_edf(tmp_path / "x.bdf", {**three(2000), "Status": status}))
    assert {k: v.tolist() for k, v in recording(work).events().items()} == {"5": [400, 800, 1200]}


def test_an_export_states_its_filter_and_its_gaps(tmp_path):
    work = megviewer.open(write_edf(tmp_path / "x.edf", three(2400), None, WITH_GAP, TONES))
    work.filter(1, 40)
    work.export(tmp_path / "out.edf")
    theirs = edfio.read_edf(tmp_path / "out.edf")
    assert theirs.signals[0].prefiltering == "HP:1Hz LP:40Hz"
    assert "keep 1-40 Hz" in "".join(s.transducer_type.ljust(80) for s in theirs.signals)
    assert theirs.reserved == "EDF+D"
    assert [note.onset for note in theirs.annotations] == [2, 11.5, 14]


@pytest.mark.parametrize("ending", [".edf", ".bdf"])
@pytest.mark.parametrize("gap", [0, 5])
def test_a_long_file_with_mixed_rates_is_read_in_chunks(tmp_path, monkeypatch, ending, gap):
    def wave(rate):
        return 900 * np.sin(2 * np.pi * 0.31 * rate * np.arange(300 * rate) / rate + 1)

    signals = {**three(60_000), "ECG": wave(100), "Resp": wave(33), "SpO2": wave(1)}
    signals["Status"] = np.arange(3000.0) // 7 % 3
    times = [k + gap * (k >= 150) for k in range(300)]
    path = write_edf(tmp_path / f"x{ending}", signals, None, times, [(20, 0, "tone")])
    whole = megviewer.open(path)
    monkeypatch.setattr(edf_rates, "MOST_READ_WHOLE", 1000)
    streamed = megviewer.open(path)
    assert not recording(streamed).instance.preload and streamed.notices == whole.notices
    ours, theirs = (work.to_mne() for work in (streamed, whole))
    assert ours.annotations == theirs.annotations and "tone" in ours.annotations.description
    np.testing.assert_allclose(ours.get_data([0, 1, 2]), theirs.get_data([0, 1, 2]), atol=1e-15)
    np.testing.assert_array_equal(ours.get_data("Status")[0], signals["Status"].repeat(20))
    for row, rate in ((3, 100), (4, 33), (5, 1)):
        true = 900e-6 * np.sin(2 * np.pi * 0.31 * rate * ours.times + 1)
        inner = slice(13_000, 17_000)
        np.testing.assert_allclose(ours.get_data(row)[0, inner], true[inner], atol=3e-7)
    instance = recording(streamed).instance
    for start, stop in ((0, 1), (29_990, 30_011), (59_000, 60_000)):
        part = instance.get_data([5, 3], start, stop)
        np.testing.assert_allclose(part, ours.get_data([5, 3], start, stop), atol=1e-15)


def test_a_streamed_slow_channel_does_not_reach_across_a_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(edf_rates, "MOST_READ_WHOLE", 1000)
    signals = {**three(2400), "ECG": np.repeat([-2000.0, 2000.0], 300)}
    work = megviewer.open(write_edf(tmp_path / "x.edf", signals, None, WITH_GAP))
    np.testing.assert_allclose(np.abs(work.to_mne().get_data("ecg")), 2e-3, rtol=1e-3)


def test_an_export_measures_its_ranges_once(tmp_path, monkeypatch):
    passes, measure = [], edf._measured_extremes
    monkeypatch.setattr(edf, "_measured_extremes", lambda *a: passes.append(1) or measure(*a))
    work = megviewer.open(write_edf(tmp_path / "x.edf", three(800)))
    work.export_losses(tmp_path / "y.edf")
    work.export(tmp_path / "y.edf")
    assert len(passes) == 1
    work.filter(None, 5)
    work.export(tmp_path / "y.edf")
    assert edfio.read_edf(tmp_path / "y.edf").signals[0].physical_max < 15


@pytest.mark.parametrize("ending, seconds", [(".edf", 12), (".bdf", 7)])
def test_a_short_file_with_mixed_rates_has_mnes_values(tmp_path, ending, seconds):
    rng = np.random.default_rng(0)
    slow = {f"EEG {rate}": 100 * rng.standard_normal(rate * seconds) for rate in (100, 33, 1)}
    path = write_edf(tmp_path / f"x{ending}", {**three(200 * seconds), **slow})
    ours, theirs = megviewer.open(path).to_mne(), mne.io.read_raw(path, preload=True)
    np.testing.assert_array_equal(ours.get_data().astype("f4"), theirs.get_data().astype("f4"))


def test_a_streamed_channel_is_right_up_to_the_top_twentieth_of_its_band(tmp_path, monkeypatch):
    monkeypatch.setattr(edf_rates, "MOST_READ_WHOLE", 1000)

    def tones(times):
        return np.sin(2 * np.pi * np.outer([5, 15, 22.5, 23.75], times) + 1)

    slow = {f"EEG {k}": 3000 * x for k, x in enumerate(tones(np.arange(600) / 50))}
    raw = megviewer.open(write_edf(tmp_path / "x.bdf", {**three(2400), **slow})).to_mne()
    errors = raw.get_data()[3:] / 3000e-6 - tones(raw.times)
    assert np.abs(errors[:, 400:-400]).max() < 1e-4
