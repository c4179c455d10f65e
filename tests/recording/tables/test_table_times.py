from datetime import datetime, timedelta

import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.recording.tables import read_table
from megviewer.recording.tables.timing import grid_of

ROWS = np.arange(2000)
PAUSED = ROWS / 200 + 60 * (ROWS >= 1000)


def written(tmp_path, header, stamps, separator=","):
    rows = [
        separator.join([stamp, f"{1.257 * np.sin(k):.3f}", "tone" * (k in (400, 1500))])
        for k, stamp in enumerate(stamps)
    ]
    path = tmp_path / "x.csv"
    path.write_text("\n".join([separator.join([header, "Fz (uV)", "marker"]), *rows]))
    return path


def clock(form, start=datetime(2020, 1, 1, 23, 59, 30)):
    return lambda t: (start + timedelta(seconds=t)).strftime(form)


@pytest.mark.parametrize("separator", [",", ", ", "\t"])
@pytest.mark.parametrize(
    "header, stamp",
    [
        ("time", "{:.3f}".format),
        ("Time (ms)", lambda t: f"{1000 * t:.0f}"),
        ("timestamp", lambda t: f"{1577872800000 + 1000 * t:.0f}"),
        ("time", clock("%Y-%m-%d %H:%M:%S.%f")),
        ("when", clock("%d/%m/%Y %H:%M:%S.%f")),
        ("when", clock("%m/%d/%Y %I:%M:%S.%f %p")),
        ("time", clock("%Y-%m-%dT%H:%M:%S.%f+01:00")),
        ("time", clock("%H:%M:%S.%f")),
        ("time", clock("%M:%S.%f")),
    ],
)
def test_a_pause_is_a_break_however_time_is_written(tmp_path, header, stamp, separator):
    path = written(tmp_path, header, map(stamp, PAUSED), separator)
    recording = megviewer.open(path)._model.state.recording
    assert (recording.names, recording.sfreq) == (["Fz"], 200)
    assert recording.origin.read_report.pauses == {1000: pytest.approx(60, abs=1e-3)}
    assert recording.events()["tone"].tolist() == [400, 1500]
    assert recording.source.read(0, 2000).max() == pytest.approx(1.257e-6)


def test_a_count_with_no_unit_shows_pauses_but_no_rate(tmp_path):
    path = written(tmp_path, "time", (f"{1000 * t:.0f}" for t in PAUSED))
    assert read_table(path).sfreq is None
    assert read_table(path, sfreq=200).pauses == {1000: pytest.approx(60)}


def test_times_that_start_again_are_breaks_of_unknown_length(tmp_path):
    table = read_table(written(tmp_path, "time", map(str, ROWS % 500 / 200)))
    assert (table.sfreq, table.pauses) == (200, {500: None, 1000: None, 1500: None})


def test_a_rate_that_changes_is_a_question(tmp_path):
    path = written(tmp_path, "time", map(str, np.cumsum(np.where(ROWS < 900, 0.005, 0.008))))
    with pytest.raises(InputError, match="not evenly spaced.* line 90") as caught:
        read_table(path)
    assert caught.value.parameter == "sfreq"
    assert "not evenly spaced" in read_table(path, sfreq=200).notices[0]


def stamped(way, times, rate, rng):
    rows = np.arange(len(times))
    match way:
        case "rounded":
            return times.round(3)
        case "blocks":
            return (times + rng.uniform(-0.005, 0.005, len(times))[rows // 12]).round(3)
        case "noisy":
            return times + rng.normal(0, 0.5 / rate, len(times))
        case "bursts":
            return (times[rows // 60 * 60] + rng.uniform(0, 0.01, len(times))[rows // 60]).round(3)
        case "stalled":
            return np.maximum(times, times[300 + rate // 10] * (rows >= 300))


@pytest.mark.parametrize("way", ["rounded", "blocks", "noisy", "bursts", "stalled"])
def test_jitter_is_no_pause_and_hides_none(way):
    rng = np.random.default_rng(3)
    for _ in range(60):
        rate = int(rng.choice([128, 200, 250, 256, 500, 512, 1000, 1024, 2048]))
        rows = np.arange(60 * rng.integers(100, 200))
        starts = 60 * rng.choice(np.arange(20, 90, 10), rng.integers(0, 3), replace=False)
        pauses = {int(start): rng.uniform(1, 100) for start in starts}
        times = rows / rate + sum(length * (rows >= at) for at, length in pauses.items())
        grid = grid_of(stamped(way, times, rate, rng))
        assert grid.is_regular and grid.rate(1) == rate
        found = {row: steps * grid.step for row, steps in grid.pauses.items()}
        assert found == pytest.approx(pauses, abs=0.05)


def test_coarse_times_and_lost_samples():
    for times, rate in (((ROWS / 900).round(3), 900), (np.floor(ROWS / 256 + 0.3), 256)):
        grid = grid_of(times)
        assert (grid.rate(1), grid.pauses) == (rate, {})
    grid = grid_of(np.delete(ROWS / 256, [700, 900, 901]).round(3))
    assert (grid.rate(1), grid.pauses) == (256, pytest.approx({700: 1, 899: 2}, abs=0.1))
    trials = grid_of(ROWS / 200 + ROWS // 100 * 2.0)
    assert (trials.rate(1), list(trials.pauses)) == (200, list(range(100, 2000, 100)))
