"""Seconds are stored seconds; the time of day counts the gaps. All data are simulated."""

from datetime import UTC, datetime, time, timedelta, timezone

import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.recording.model.breaks import Break, as_annotations
from megviewer.recording.model.times import stored_seconds, stored_times
from tests.documents.test_page import words

BEGAN = datetime(2021, 3, 4, 23, 59, tzinfo=UTC)


def counting(seconds=170, sfreq=100.0, began=BEGAN, breaks=((5000, 30.0),)):
    """Each sample holds its own stored time. By default 23:59:50 to 00:00:20 is missing."""
    times = np.arange(round(seconds * sfreq)) / sfreq
    raw = mne.io.RawArray([times, times], mne.create_info(["Cz", "Pz"], sfreq, "eeg"))
    raw.set_annotations(as_annotations([Break(*each) for each in breaks], sfreq))
    return megviewer.open(raw.set_meas_date(began))


def seconds(work, value, **more):
    return stored_seconds(work._model.state.recording, value, **more)


@pytest.mark.parametrize(
    "value, expected",
    [
        (100, 100), ("100", 100), (" 1e2 ", 100), ("2,5", 2.5), ("1min 40s", 100), ("-0.1", -0.1),
        ("23:59:10", 10), ("23:59:10.25", 10.25), ("23:59", 0),
        ("00:01:10", 100), ("0:01:10", 100), (time(0, 1, 10, 500000), 100.5),
        (time(1, 1, 10, tzinfo=timezone(timedelta(hours=1))), 100),
        (datetime(2021, 3, 5, 0, 1, 10), 100), (BEGAN + timedelta(seconds=130), 100),
        ("2021-03-05 00:01:10", 100),
        ("23:59:50", 50), ("00:00:05", 50), ("00:00:20", 50), ("00:02:20", 170),
    ],
)  # fmt: skip
def test_a_time_gives_its_stored_seconds(value, expected):
    assert seconds(counting(), value) == expected


@pytest.mark.parametrize(
    "value, cause",
    [
        ("00:02:21", "runs from 23:59:00 to 00:02:20"), ("23:58:59", "outside"),
        (datetime(2021, 3, 6, 0, 1), "on 2021-03-04"), ("25:00:00", "not a time"),
        ("noon", "not a time"), ("", "not a time"), ("1:5", "not a time"), ("nan", "a number"),
        (True, "a number"), ([1], "a number"),
    ],
)  # fmt: skip
def test_what_is_no_time_in_the_recording_is_refused(value, cause):
    with pytest.raises(InputError, match=cause):
        seconds(counting(), value)


def test_a_time_of_day_needs_a_clock():
    with pytest.raises(InputError, match="no start time"):
        counting(began=None).crop("23:59:10")
    runs = counting(breaks=[(5000, None)])
    assert seconds(runs, "23:59:10") == 10
    with pytest.raises(InputError, match="how long the break at 50 s lasted"):
        seconds(runs, "00:00:10")


def test_a_withheld_date_is_neither_printed_nor_matched(tmp_path):
    work = counting(began=datetime(1985, 1, 1, 23, 59, tzinfo=UTC))
    work.page(out := tmp_path / "p.svg", "00:01:10", identify=True)
    assert "Recording began: 23:59:00" in words(out) and "1985" not in words(out)
    with pytest.raises(InputError, match="gives no date"):
        work.crop("2021-03-05 00:01:10")


def test_of_several_days_one_must_be_named():
    work = counting(26 * 3600, 1.0, breaks=[])
    assert seconds(work, "12:00") == 12 * 3600 + 60
    with pytest.raises(InputError, match="at 60 and 86460 s"):
        seconds(work, "00:00")
    assert seconds(work, "2021-03-06 00:00") == seconds(work, "00:00", near=80000) == 86460
    found = stored_times(work._model.state.recording, {"spans": [("22:59", "00:00"), (1, 2)]})
    assert found == {"spans": [[82800, 86460], [1, 2]]}


def test_the_clock_holds_after_a_crop_and_a_new_rate():
    work = counting()
    work.crop("00:00:30", "00:02:00")
    assert work.history[0].arguments == {"start": 60, "stop": 150}
    work.resample(50)
    work.crop("00:01:10")
    assert work.history[-1].arguments["start"] == 40
    work.edit_step(-1, start=time(0, 1, 20))
    assert work.to_mne().get_data()[0, 0] == pytest.approx(110, abs=0.2)


def test_a_crop_takes_no_sample_from_beyond_a_gap():
    work = counting()
    work.crop("23:59:40", "00:00:05")
    assert work.to_mne().get_data()[0, [0, -1]] == pytest.approx([40, 49.99])


def test_marks_take_the_time_of_day_and_keep_seconds():
    work = counting()
    work.mark_span("23:59:40", "00:00:05")
    work.unmark_span("23:59:45")
    work.annotate("00:01:10", 2, "spike")
    work.unannotate(time(0, 1, 10), "spike")
    assert [step.arguments for step in work.history] == [
        {"start": 40, "stop": 50},
        {"time": 45},
        {"onset": 100, "duration": 2, "text": "spike"},
        {"onset": 100, "text": "spike"},
    ]


def test_pages_figures_and_tests_take_the_time_of_day(tmp_path):
    work, out = counting(), tmp_path / "p.svg"
    for start in (100, "00:01:10"):
        work.page(out, start=start)
        assert {"100", "110", "Time (s)"} <= set(words(out).split("\n"))
        assert "100.00 s to 110.00 s" in words(out)
        trace = work.figure("singular-spectrum", "Cz", start=start, duration=9).panels[0].marks[0]
        assert (trace.x[0], trace.y[0]) == pytest.approx((100, 100e6))
    with pytest.raises(InputError, match="crosses the break at 50 s"):
        work.nonlinearity("Cz", "23:59:45", 10)
    work._model.view["browser"] = {"time_of_day": True}
    work.page(out, start=45)
    assert "23:59:45.00 to 00:00:25.00 (45.00 s to 55.00 s)" in words(out)
