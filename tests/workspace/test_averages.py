"""Averages of conditions and their measures, against MNE and SciPy. All data are simulated."""

import mne
import numpy as np
import pytest
import scipy.stats

import megviewer
from megviewer.analysis.averages import Average
from megviewer.workspace.measures.amplitudes import measures, windows_from
from megviewer.workspace.measures.condition_averages import averages_of
from simulations.planted import SITES, as_raw, coloured

RARE, USUAL = np.arange(130, 5700, 450), np.arange(20, 5990, 150)


def oddball(seed=0):
    """30 s at 200 Hz, with offsets and a BAD span. Trials overlap, and some pass the ends."""
    rng, at = np.random.default_rng(seed), np.arange(6000)
    wave = np.exp(-(((at[:, None] - RARE - 70) / 10) ** 2)).sum(axis=1)
    x = 3e-6 * coloured(rng, (16, 6000)) + np.outer(np.linspace(0, 2e-5, 16), wave)
    raw = as_raw(
        x + rng.normal(0, 1e-4, (16, 1)), names=SITES, events={"rare": RARE, "usual": USUAL}
    )
    raw.annotations.append(12.02, 0.5, "BAD_x")
    return raw


def by_mne(raw, tmin=-0.2, tmax=0.8, baseline=(None, 0)):
    return mne.Epochs(raw, *mne.events_from_annotations(raw), tmin, tmax, baseline, preload=True)


def state_of(source):
    return megviewer.open(source)._model.state


def test_means_errors_and_bands_equal_mnes_and_scipys():
    epochs, found = by_mne(oddball()), averages_of(state_of(oddball()))
    for name in ("rare", "usual"):
        trials, average = epochs[name].get_data(), found[name]
        assert average.count == len(trials) < found.totals[name]
        np.testing.assert_allclose(average.mean, epochs[name].average().data, atol=1e-16)
        np.testing.assert_allclose(average.error, scipy.stats.sem(trials), rtol=1e-8)
        interval = scipy.stats.ttest_1samp(trials[:, 3], 0).confidence_interval()
        np.testing.assert_allclose(average.band(3), interval, atol=1e-14)
    a, b = (epochs[name].get_data()[:, 15] for name in ("rare", "usual"))
    welch = scipy.stats.ttest_ind(a, b, equal_var=False).confidence_interval()
    np.testing.assert_allclose(found.difference("rare", "usual").band(15), welch, atol=1e-14)


def test_conditions_that_share_trials_get_no_band_for_their_difference():
    found = averages_of(state_of(oddball()), {"a": "rare", "b": "rare"})
    assert found["a"].band(0) is not None and found.difference("a", "b").band(0) is None


def test_measures_are_tidy_and_equal_mnes():
    epochs, found = by_mne(oddball()), averages_of(state_of(oddball()))
    windows = windows_from({"P3": (0.25, 0.45, "positive"), "N": (0.1, 0.2, "negative")})
    rows = measures(found.by_condition.values(), windows, ["Cz", "Fz"])
    assert len({row[:3] for row in rows}) == len(rows) == 8
    for row in rows:
        evoked = epochs[row.condition].average().pick(row.channel).crop(row.start_s, row.stop_s)
        _, latency, size = evoked.get_peak(
            mode=row.polarity[:3], return_amplitude=True, strict=False
        )
        assert (row.unit, row.n_trials) == ("µV", evoked.nave)
        assert row.mean_amplitude == pytest.approx(1e6 * evoked.data.mean())
        assert (row.peak_latency_s, row.peak_amplitude) == pytest.approx((latency, 1e6 * size))


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        ((0.1, 0.4), (0.25, "positive", False)),
        ((0.6, 0.9), (0.75, "negative", False)),
        ((0.0, 0.2), (0.2, "positive", True)),
        ((0.1, 0.3, "negative"), (0.1, "negative", True)),
    ],
)
def test_a_peak_on_the_edge_is_told(window, expected):
    times = np.arange(101) / 100
    sine = Average("a", ("M",), ("mag",), times, 1e-13 * np.sin(2 * np.pi * times)[None], None, 1)
    (row,) = measures([sine], windows_from(window))
    assert (row.peak_latency_s, row.polarity, row.peak_on_edge, row.unit) == (*expected, "fT")
