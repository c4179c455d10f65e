"""Simulated trigger channels, as ports, converters and photodiodes give them."""

import numpy as np
import pytest
import scipy.signal

import megviewer
from simulations.planted import as_raw

ONSETS = np.arange(1, 11) * 1000


def pulses(heights=1.0, length=50, n_samples=12_000):
    line = np.zeros(n_samples)
    for onset, height in zip(ONSETS, np.resize(heights, len(ONSETS)), strict=True):
        line[onset : onset + length] = height
    return line


def noise(size, seed=0):
    return size * np.random.default_rng(seed).standard_normal(12_000)


def sloped(line):
    return scipy.signal.lfilter(*scipy.signal.butter(3, 0.2), line)


def opened(*lines, sfreq=1000.0):
    return megviewer.open(as_raw(np.array(lines, float), sfreq, "stim"))


def events(work):
    return {name: at.tolist() for name, at in work._model.state.recording.events().items()}


@pytest.mark.parametrize(
    "sfreq, rising, falling",
    [(1000, [16], []), (250, [1], [16]), (1000, [1, 3], [18, 2]), (5000, [16] * 5, [1] * 4)],
)
def test_bits_that_arrive_apart_make_one_event(sfreq, rising, falling):
    line = pulses([19, 16])
    for onset in ONSETS[::2]:
        line[onset : onset + len(rising)] = rising
        line[onset + 50 : onset + 50 + len(falling)] = falling
    assert events(opened(line, sfreq=sfreq)) == {"16": [*ONSETS[1::2]], "19": [*ONSETS[::2]]}


def test_one_code_gives_way_to_the_next_without_a_third():
    line = np.zeros(1000)
    line[100:200], line[200], line[201:300] = 7, 15, 8
    assert events(opened(line)) == {"7": [100], "8": [200]}


def test_brief_codes_that_are_meant_stay_events():
    line = np.zeros(1000)
    line[100:102] = 2, 5
    line[300:400], line[350] = 16, 17
    line[500:520], line[520:540] = 1, 3
    assert events(opened(line)) == {
        "1": [500], "2": [100], "3": [520], "5": [101], "16": [300], "17": [350],
    }  # fmt: skip


@pytest.mark.parametrize(
    "line, names",
    [
        (255 - pulses([1, 6]), ["1", "6"]),
        (65280 + pulses([1, 6]), ["65281", "65286"]),
        (128 + pulses([3, -128]), ["131", "128"]),
        (pulses([-2, 4]), ["-2", "4"]),
        (pulses([4, 8]) + 0.003, ["4", "8"]),
    ],
    ids=["active low", "offset", "both ways", "negative", "rounded in storage"],
)
def test_an_event_is_where_a_line_leaves_its_rest(line, names):
    assert events(opened(line)) == {names[0]: [*ONSETS[::2]], names[1]: [*ONSETS[1::2]]}


def test_long_pulses_are_not_taken_for_the_rest():
    line = pulses(3, length=950, n_samples=11_000)
    assert events(opened(line)) == {"3": [*ONSETS]}


@pytest.mark.parametrize(
    "line, name",
    [
        (sloped(pulses(5)) + noise(0.01), "5"),
        (sloped(pulses(5)), "5"),
        (sloped(pulses(4.5)) + noise(0.3), None),
        (sloped(pulses(3.3, length=500)) + noise(0.02), "3"),
        (5 - sloped(pulses(5)) + noise(0.01), "5"),
        (sloped(pulses(-5)) + noise(0.01), "5"),
        (1.7 + sloped(pulses(0.2)) + noise(0.002), "1"),
        (sloped(pulses(5e-3)) + noise(1e-5), "1"),
        (np.round(sloped(pulses(3000)) + noise(4)), None),
        (np.convolve(pulses(1), np.ones(5))[:12_000], "5"),
        (scipy.signal.resample(np.repeat(pulses(5), 2), 12_000), "5"),
    ],
    ids=[
        "TTL", "no noise", "much noise", "half the time", "active low", "negative", "photodiode",
        "millivolts", "counts", "whole steps", "ringing",
    ],
)  # fmt: skip
def test_a_voltage_gives_one_event_a_pulse(line, name):
    ((found, samples),) = events(opened(line)).items()
    assert found == (name or found)
    np.testing.assert_allclose(samples, ONSETS, atol=4)


def test_voltages_of_two_heights_are_two_events():
    found = events(opened(sloped(pulses([1.2, 4.8])) + noise(0.01)))
    assert found.keys() == {"1", "5"}
    np.testing.assert_allclose([found["1"], found["5"]], [ONSETS[::2], ONSETS[1::2]], atol=4)


@pytest.mark.parametrize(
    "line",
    [
        np.full(12_000, 0.3),
        noise(0.01),
        noise(2),
        3 * np.sin(np.arange(12_000) / 80),
        (noise(1) > 2.5) * 25 / 4096,
    ],
    ids=["still", "idle", "noise", "a wave", "last bit"],
)
def test_a_voltage_without_pulses_gives_no_events(line):
    assert not events(opened(line))


def test_what_leaks_into_the_next_line_is_no_event():
    line = sloped(pulses(5))
    assert events(opened(line + noise(0.01), line / 100 + noise(0.001, 1))).keys() == {"5"}


@pytest.mark.parametrize(
    "line", [sloped(pulses(5)) + noise(0.01), 255 - pulses(4), 255 - pulses(4, length=1)]
)
def test_events_come_back_once_from_a_resampled_export(tmp_path, line):
    work = opened(line)
    work.crop(0.503)
    work.resample(200)
    work.export(tmp_path / "x_raw.fif")
    ((name, samples),) = events(megviewer.open(tmp_path / "x_raw.fif")).items()
    np.testing.assert_allclose(samples, events(work)[name], atol=1)


def test_the_shared_examples(recordings):
    faults = recordings.parent / "faults"
    found = events(megviewer.open(faults / "trigger-transition" / "codes_raw.fif"))
    assert found == {"16": [*range(1500, 12_000, 2000)], "17": [*range(500, 12_000, 2000)]}
    (samples,) = events(megviewer.open(faults / "analogue-trigger" / "ttl_raw.fif")).values()
    np.testing.assert_allclose(samples, ONSETS, atol=6)


def test_a_saved_fit_whose_event_is_gone_says_so_and_can_be_reported(tmp_path):
    def save(code):
        x = np.array([*(noise(1e-5, seed) for seed in range(4)), pulses(code)])
        as_raw(x, 1000.0, ["eeg"] * 4 + ["stim"]).save(tmp_path / "a_raw.fif", overwrite=True)

    save(3)
    work = megviewer.open(tmp_path / "a_raw.fif")
    work.project_out(work.decompose("jd", event="3"), [0])
    work.save(tmp_path / "a.megv")
    save(5)
    work = megviewer.open(tmp_path / "a.megv", changed=True)
    assert "Fit this again. There is no event '3'" in work.decompositions[0].warnings[-1]
    assert "back-projection" in work.methods_text()
