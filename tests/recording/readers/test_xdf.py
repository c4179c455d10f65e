import gzip
import json

import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.cli import main
from megviewer.recording.readers.common.time_stamps import clock_of
from tests.recording.opened import Opened
from tests.recording.readers.xdf_files import eeg, markers, stream, write_xdf

STAMPS = 1000 + np.arange(2000) / 200


def opened(path, **options):
    return megviewer.open(path, **options)._model.state.recording


def events(recording):
    return {name: samples.tolist() for name, samples in recording.events().items()}


@pytest.mark.parametrize("offsets", [(0, 0), (3.7, -851.2)])
def test_markers_land_on_their_samples(tmp_path, offsets):
    tones = markers(STAMPS[[400, 900, 1400]], ["tone"] * 3, offsets[1])
    recording = opened(write_xdf(tmp_path / "a.xdf", tones, eeg(STAMPS, offset=offsets[0])))
    assert events(recording) == {"tone": [400, 900, 1400]}
    assert (recording.names, recording.sfreq) == (["Fz", "Cz", "Pz"], 200)
    np.testing.assert_allclose(recording.source.read(0, 2000)[1], np.arange(2000) * 1e-6)
    assert not recording.origin.notices


@pytest.mark.parametrize("lost", [1, 40, 700])
def test_a_dropout_is_a_break(tmp_path, lost):
    kept = np.delete(STAMPS, range(500, 500 + lost))
    marks = markers([999, STAMPS[400], STAMPS[500], STAMPS[1400]], ["early", "a", "lost", "b"])
    recording = opened(write_xdf(tmp_path / "a.xdf", eeg(kept), marks))
    assert recording.origin.read_report.pauses == {500: pytest.approx(lost / 200)}
    assert events(recording) == {"a": [400], "b": [1400 - lost]}
    assert "2 markers (early and lost)" in " ".join(recording.origin.notices)


@pytest.mark.parametrize("seed", range(60))
def test_jitter_is_told_from_dropouts(seed):
    rng = np.random.default_rng(seed)
    rate, n = rng.choice([128, 256, 1000]), 12000
    true = 50 + np.arange(n) / (rate * rng.uniform(0.999, 1.001))
    breaks = np.sort(rng.choice(np.arange(1, 10), rng.integers(4), replace=False)) * 1200
    for at in breaks:
        true[at:] += rng.uniform(0.1, 5)
    block = rng.choice([1, 12, 30])
    stamps = true + np.repeat(rng.uniform(-0.005, 0.005, n // block), block)
    clock = clock_of(stamps, rate)
    assert list(clock.pauses) == breaks.tolist()
    assert np.abs(clock.times - true).max() < 0.003


def test_frequent_short_dropouts_are_all_found():
    lost = np.arange(100, 1900, 150)
    stamps = np.delete(STAMPS, lost) + np.random.default_rng(0).normal(0, 1e-4, 2000 - len(lost))
    assert list(clock_of(stamps, 200).pauses) == (lost - np.arange(len(lost))).tolist()


def test_bursts_stalls_and_stray_stamps_are_no_dropouts():
    bursts = np.repeat(STAMPS[19::20], 20) + np.tile(np.arange(20), 100) * 1e-6
    stalled, stray = STAMPS.copy(), STAMPS.copy()
    stalled[700:760] = STAMPS[760]
    stray[900] -= 0.2
    for stamps in (bursts, stalled, stray):
        clock = clock_of(stamps, 200)
        assert not clock.pauses and clock.period == pytest.approx(0.005, rel=0.005)
    assert clock_of(np.r_[STAMPS, STAMPS - 500], 200).pauses == {2000: None}


def test_one_of_several_streams_is_asked_for(tmp_path, capsys):
    path = write_xdf(
        tmp_path / "a.xdf",
        eeg(STAMPS, "Left"),
        markers([1002], ["go"]),
        eeg(STAMPS[::2], "Right", 100),
    )
    for options in ({}, {"stream": "Markers"}, {"stream": 9}):
        with pytest.raises(InputError, match="1: Left .* 3: Right") as refusal:
            opened(path, **options)
        assert refusal.value.parameter == "stream"
    for wanted in ("Right", "right", 3, "3"):
        assert events(opened(path, stream=wanted)) == {"go": [200]}
    assert main(["info", str(path), "--stream", "Right", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["sfreq"] == 100
    megviewer.open(path, stream=3).save(tmp_path / "a.megv")
    assert opened(tmp_path / "a.megv").sfreq == 100


def test_types_and_units_come_from_the_description(tmp_path):
    channels = [
        ("C3", "millivolts", "EEG"),
        ("X", "uV", "EOG"),
        ("Right AUX", "uV", "EEG"),
        ("Tilt", "g", "ACC"),
        ("Line", "", "Trigger"),
    ]
    values = np.ones((2000, 5))
    values[:, 4] = 7 * (np.arange(2000) == 300)
    codes = stream("Codes", "Markers", 0, [1003], [[12]])
    line = stream("Port", "Trigger", 200, STAMPS, 9 * (np.arange(2000)[:, None] // 5 == 200))
    amp = stream("Amp", "EEG", 200, STAMPS, values, channels)
    recording = opened(write_xdf(tmp_path / "a.xdf", amp, codes, line))
    assert recording.types.tolist() == ["eeg", "eog", "misc", "misc", "stim"]
    np.testing.assert_allclose(recording.source.read(0, 1)[:4, 0], [1e-3, 1e-6, 1e-6, 1])
    assert recording.origin.read_report.units == {"Right AUX": "V", "Tilt": "g"}
    assert events(recording) == {"7": [300], "12": [600], "9": [1000]}


@pytest.mark.parametrize("unit", ["", "counts", "?V"])
def test_an_unknown_unit_is_asked_for(tmp_path, unit):
    path = write_xdf(tmp_path / "a.xdf", eeg(STAMPS, unit=unit))
    with pytest.raises(InputError) as refusal:
        opened(path)
    assert refusal.value.parameter == "unit"
    assert opened(path, unit="uV").source.read(20, 21)[0, 0] == pytest.approx(20e-6)


@pytest.mark.parametrize("stated", [0, 250])
def test_a_wrong_or_missing_rate_is_measured(tmp_path, stated):
    recording = opened(write_xdf(tmp_path / "a.xdf", eeg(STAMPS, rate=stated)))
    assert recording.sfreq == 200 and not recording.origin.read_report.pauses
    assert "200 Hz" in recording.origin.notices[0]


def test_packed_cut_off_and_empty_files(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", eeg(STAMPS))
    (tmp_path / "a.xdfz").write_bytes(gzip.compress(path.read_bytes()))
    assert opened(tmp_path / "a.xdfz").source.n_samples == 2000
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(InputError, match="cut off"):
        opened(path)
    assert opened(path, partial=True).source.n_samples == 1900
    with pytest.raises(InputError, match="no stream with samples"):
        opened(write_xdf(path, markers([1], ["go"])))


def lag(seconds):
    return f"<synchronization><offset_mean>{seconds}</offset_mean></synchronization>"


@pytest.mark.parametrize("factor, size", [("0.1", 0.1), ("0,25", 0.25), ("", 1), ("0", 1)])
def test_stated_scales_and_lags_are_applied(tmp_path, factor, size):
    extras = [(f"<scaling_factor>{factor}</scaling_factor>", lag(0.05)), ("", lag(0.02))]
    streams = eeg(100 + np.arange(1000) / 200), markers([102], ["go"])
    seen = Opened(write_xdf(tmp_path / "a.xdf", *streams, extras=extras))
    assert seen.holds(np.tile(np.arange(1000) * size * 1e-6, (3, 1)))
    assert seen.events == {"go": [406]}


@pytest.mark.parametrize("zone", ["+0100", "-05:00", "Z", ""])
def test_a_stream_begins_by_the_clock_on_the_wall(tmp_path, zone):
    streams = eeg(100 + np.arange(1000) / 200, "First"), eeg(103 + np.arange(400) / 200, "Late")
    header = f"<datetime>2025-01-31T00:21:17{zone}</datetime>"
    path = write_xdf(tmp_path / "a.xdf", *streams, header=header)
    began = [Opened(path, stream=name).recording.began for name in ("First", "Late")]
    assert [f"{each:%F %T}" for each in began] == ["2025-01-31 00:21:17", "2025-01-31 00:21:20"]
