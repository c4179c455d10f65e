"""A frequency is reported as finely as it is true, and no finer. All data are simulated."""

import csv
import re

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import megviewer
from megviewer.analysis.frequency import Frequency, frequency_within
from megviewer.display.measure import measured
from simulations.planted import as_epochs, as_raw, coloured


def with_tone(hertz, sfreq, seconds, seed=0):
    rng, t = np.random.default_rng(seed), np.arange(round(seconds * sfreq)) / sfreq
    tone = np.outer([1, 0.8, -0.9, 0.7], np.sin(2 * np.pi * hertz * t + rng.uniform(0, 7)))
    return 1e-5 * (3 * tone + coloured(rng, tone.shape))


def reported(source, folder):
    """Of the first component: the table's number, and the suggestion."""
    work = megviewer.open(source)
    parts = work.decompose("pca")
    work.export_table(parts, folder / "table.csv")
    with (folder / "table.csv").open(encoding="utf-8-sig") as file:
        return float(list(csv.reader(file))[1][3]), parts.suggestions[0]


@given(
    st.floats(2.5, 45) | st.floats(65, 88),
    st.sampled_from([200.0, 256.0, 600.615]),
    st.integers(20, 70),
)
@example(21.3, 250.0, 60)
@example(40.0, 250.0, 60)
@example(83.0, 250.0, 60)
def test_a_tone_is_reported_to_its_last_digit(tmp_path_factory, hertz, sfreq, seconds):
    raw = as_raw(with_tone(hertz, sfreq, seconds, seconds), sfreq)
    in_table, suggestion = reported(raw, tmp_path_factory.mktemp("tone"))
    assert abs(in_table - hertz) < 0.06
    assert suggestion.reason.startswith(f"a peak at {in_table:.1f} Hz, ")


@pytest.mark.parametrize("hertz, name", [(7.9, "theta"), (8.0, "alpha"), (13.1, "beta")])
def test_a_tone_beside_a_bands_edge_gets_the_right_class(hertz, name, tmp_path):
    assert reported(as_raw(with_tone(hertz, 200, 40)), tmp_path)[1].name == name


def test_short_trials_do_not_put_a_tone_on_their_bins(tmp_path):
    trials = with_tone(21.3, 200, 40).reshape(4, 80, 100).swapaxes(0, 1)
    in_table, suggestion = reported(as_epochs(trials, sfreq=200), tmp_path)
    assert in_table == 21.3
    assert all(each == "21.3" for each in re.findall(r"peak at (\S+)", suggestion.reason))


@pytest.mark.parametrize("centre, width", [(2.5, 0.5), (10.3, 0.7), (21.3, 2.5), (40, 4)])
@pytest.mark.parametrize("seconds", [20, 120])
def test_a_broad_rhythm_lies_within_its_margin(centre, width, seconds):
    freqs, within = np.fft.rfftfreq(200 * seconds, 1 / 200), 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        spectrum = np.fft.rfft(rng.standard_normal(200 * seconds))
        x = np.fft.irfft(spectrum * (0.2 + np.exp(-(((freqs - centre) / width) ** 2) / 2)))
        found = frequency_within([x], 200, centre - 2 * width, centre + 2 * width)
        within += abs(found.hertz - centre) <= found.margin
    assert within >= 32


def test_a_slope_beside_a_peak_does_not_pull_it():
    rng, t = np.random.default_rng(0), np.arange(200 * 600) / 200
    x = np.cumsum(rng.standard_normal(len(t))) + 1.2 * np.sin(2 * np.pi * 5.3 * t)
    assert abs(frequency_within([x], 200, 4, 6.5).hertz - 5.3) < 0.1


@pytest.mark.parametrize(
    "found, words, number",
    [
        (Frequency(21.32, 0.01), "21.3 Hz", 21.3),
        (Frequency(10.26, 0.31), "10.3 Hz (±0.3)", 10),
        (Frequency(41.26, 2.2), "41 Hz (±2)", 41),
    ],
)
def test_digits_follow_the_margin(found, words, number):
    assert (str(found), found.rounded) == (words, number)


@given(st.floats(2, 90), st.floats(1, 5))
def test_the_measuring_tool_finds_a_tone_between_bins(hertz, seconds):
    x = np.sin(2 * np.pi * hertz * np.arange(round(250 * seconds)) / 250 + 1)
    assert abs(measured(x, 250).frequency - hertz) < 0.01
