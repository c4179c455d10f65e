import re

import numpy as np
import pytest
import scipy.signal
import scipy.stats

import megviewer
from simulations.planted import as_epochs, as_raw
from tests.figures.cases import RATE, TIMES, bump, outside, peak, with_responses


def two_responses(event, rng):
    return 4 * bump(0.1) + 3 * bump(0.4) * (event == "a")


def test_two_conditions_differ_where_they_were_made_to():
    both, difference = (
        megviewer.open(with_responses(two_responses)).figure("conditions", "0").panels
    )
    curve = difference["difference"]
    np.testing.assert_allclose(curve.x, TIMES)
    np.testing.assert_allclose(curve.y, both["a"].y - both["b"].y)
    assert both.y_label == "mean (µV)" and "a (40 trials)" in both.title
    assert outside(curve, 3 * bump(0.4)) < 0.12 and (curve.low[abs(TIMES - 0.4) < 0.05] > 0).all()


def test_the_bands_are_those_of_a_real_bootstrap():
    data = np.random.default_rng(0).exponential(1e-6, (30, 1, 12))
    both, difference = (
        megviewer.open(as_epochs(data, codes=1 + (np.arange(30) > 9)))
        .figure("conditions", "0", event="a")
        .panels
    )
    a, b = 1e6 * data[:10, 0], 1e6 * data[10:, 0]

    def apart(x, y, axis):
        return x.mean(axis) - y.mean(axis)

    for curve, samples, statistic in (
        (both["a"], (a,), np.mean),
        (difference.marks[0], (a, b), apart),
    ):
        drawn = scipy.stats.bootstrap(samples, statistic, method="percentile", random_state=0)
        np.testing.assert_allclose(curve.high - curve.y, 2 * drawn.standard_error, rtol=0.04)


@pytest.mark.parametrize("counts", [(4, 4), (5, 30), (40, 40)])
def test_a_band_misses_as_often_as_its_note_says(counts):
    noise = np.random.default_rng(1).normal(0, 1e-6, (sum(counts), 1, 6000))
    work = megviewer.open(as_epochs(noise, codes=np.repeat([1, 2], counts)))
    figure = work.figure("conditions", "0")
    stated = 1 / int(re.search(r"1 time in (\d+)", figure.notes[0])[1])
    assert outside(figure.panels[1]["difference"]) == pytest.approx(stated, rel=0.2)


def test_overlaid_averages_are_each_component_s_own():
    parts = megviewer.open(with_responses(two_responses)).decompose("jd", event="a")
    (panel,) = parts.figure("averages", [2, 0]).panels
    trials = parts.sources()[:, 80 + 300 * np.arange(40)[:, None] + np.arange(101)]
    for k in (2, 0):
        expected = trials[k].mean(axis=0) - trials[k].mean()
        np.testing.assert_allclose(panel[f"component {k}"].y, expected, atol=1e-5)
    assert np.corrcoef(panel["component 0"].y, two_responses("a", None))[0, 1] > 0.9
    assert len(parts.figure("averages").panels[0].marks) == 4


@pytest.mark.parametrize("step", [150, 30], ids=["apart", "overlapping"])
def test_a_difference_that_was_fitted_to_noise_is_gone_when_held_out(step):
    rng = np.random.default_rng(0)
    zeros = rng.permutation(100 + step * np.arange(60))
    events = {"a": np.sort(zeros[:30]), "b": np.sort(zeros[30:])}
    raw = as_raw(rng.normal(0, 1e-6, (60, zeros.max() + 200)), RATE, events=events)
    parts = megviewer.open(raw).decompose(
        "mean-difference", event="a", versus="b", latency=0.3, highpass=None
    )

    def in_band_widths(figure):
        curve = figure.panels[1]["difference"]
        return abs(curve.y / (curve.high - curve.y))[50]

    flattered, fair = parts.figure("conditions"), parts.figure("conditions", held_out=True)
    assert in_band_widths(flattered) > 2.5 and "flatters" in flattered.notes[1]
    assert in_band_widths(fair) < 1 and "Held out" in fair.notes[1]


def test_a_true_difference_survives_being_held_out():
    parts = megviewer.open(with_responses(two_responses)).decompose("jd", bias="contrast")
    figure = parts.figure("conditions", held_out=True)
    assert figure.panels[1]["difference"].low[60] > 1 and len(figure.notes) == 2
    assert "a (20 trials) and b (20 trials)" in figure.panels[0].title


def test_a_power_method_shows_power_and_holds_out_both_of_its_ends():
    def respond(event, rng):
        return 4 * rng.standard_normal(101) * bump(0.4, 0.1) * (event == "b")

    parts = megviewer.open(with_responses(respond)).decompose("csp", event="a", versus="b")
    for held_out in (False, True):
        panel = parts.figure("conditions", 3, held_out=held_out).panels[1]
        curve = panel["difference"]
        assert panel.y_label == "power (SD²)" and curve.high.min() < -1
        assert curve.x[curve.y.argmin()] == pytest.approx(0.4, abs=0.08)


def locked_and_unlocked(event, rng):
    locked = bump(0.2, 0.07) * np.sin(2 * np.pi * 12 * TIMES)
    return 3 * (locked + bump(0.55, 0.07) * np.sin(2 * np.pi * (32 * TIMES + rng.random())))


def test_evoked_and_induced_power_are_told_apart():
    parts = megviewer.open(with_responses(locked_and_unlocked)).decompose("pca")
    evoked, induced = (panel.image for panel in parts.figure("time-frequency").panels)
    assert peak(evoked) == pytest.approx((0.2, 12), abs=0.04)
    assert peak(induced) == pytest.approx((0.55, 32), abs=0.04)
    assert abs(induced.values[2, 40]) < 3 and evoked.values[7, 75] < 5


def test_time_frequency_power_is_scipy_s():
    data = np.random.default_rng(0).normal(0, 1e-6, (6, 1, 80))
    figure = megviewer.open(as_epochs(data, RATE)).figure(
        "time-frequency", "0", window=0.2, relative=False
    )
    taper = scipy.signal.windows.hann(22)[1:-1]
    trials, average = 1e6 * data[:, 0], 1e6 * data[:, 0].mean(axis=0)
    _, times, evoked = scipy.signal.spectrogram(average, RATE, taper, noverlap=19)
    induced = scipy.signal.spectrogram(trials - average, RATE, taper, noverlap=19)[2].sum(0) / 5
    for panel, power in zip(figure.panels, (evoked, induced), strict=True):
        np.testing.assert_allclose(panel.image.values, 10 * np.log10(power[1:-1]), atol=1e-6)
        np.testing.assert_allclose(panel.image.x, times - 0.2 - 0.5 / RATE, atol=1e-9)


def test_noise_passes_the_stated_levels_in_one_cell_of_twenty():
    noise = np.random.default_rng(0).normal(0, 1e-6, (10, 1, 6000))
    figure = megviewer.open(as_epochs(noise, 1000.0, -0.5)).figure(
        "time-frequency", "0", window=0.5, fmax=500
    )
    levels = map(float, re.findall(r"([\d.]+) dB", figure.notes[0]))
    evoked, induced = (panel.image.values[:, 25:] for panel in figure.panels)
    for values, level in zip((evoked, abs(induced)), levels, strict=True):
        assert 0.03 < np.mean(values > level) < 0.07


def test_trials_in_bad_spans_or_with_missing_samples_are_left_out():
    raw = with_responses(two_responses)
    raw._data[0, 410:420], raw._data[0, 710] = 1e-2, np.nan
    work = megviewer.open(raw)
    work.mark_span(4.05, 4.25)
    (panel,) = work.figure("averages", "0", event="a").panels
    assert panel.title == "a (38 trials)" and panel.marks[0].high.max() < 5


def shared_late(event, rng):
    return 3 * np.sin(2 * np.pi * 15 * TIMES) * (TIMES > 0.4)


def test_two_conditions_correlate_while_they_share_a_response():
    parts = megviewer.open(with_responses(shared_late)).decompose("corrca", highpass=None)
    for held_out in (False, True):
        _, panel = parts.figure("correlation", held_out=held_out).panels
        r, chance = panel["correlation"], panel["chance"]
        assert (r.y[r.x > 0.52] > max(chance.high[0], 0.7)).all() and abs(
            r.y[r.x < 0.3]
        ).max() < 0.2


def test_two_recordings_correlate_while_they_share_a_source():
    rng = np.random.default_rng(0)
    shared = rng.standard_normal(12000) * (np.arange(12000) // 2000 % 3 == 1)
    raws = [
        as_raw(1e-6 * (rng.standard_normal((3, 12000)) + np.outer([2, 1, 0], shared)), RATE)
        for _ in range(2)
    ]
    raws[1].annotations.append(10, 1, "BAD")
    parts = megviewer.open(raws[0]).decompose("corrca", other=raws[1], highpass=None)
    _, panel = parts.figure("correlation", window=2).panels
    r, chance = panel["correlation"], panel["chance"]
    a, b = (parts.filters[0] @ raw.get_data()[:, 2400:2600] for raw in raws)
    assert r.y[120] == pytest.approx(np.corrcoef(a, b)[0, 1], abs=1e-5)
    assert r.y[abs(r.x - 30) < 9].min() > 0.7 and np.isnan(r.y[abs(r.x - 10.5) < 1.4]).all()
    assert chance.high[0] == pytest.approx(1.96 / np.sqrt(200), rel=0.2)
    r = parts.figure("correlation", window=2, held_out=True).panels[1]["correlation"]
    assert np.isnan(r.y[r.x < 60]).all() and r.y[abs(r.x - 90) < 9].min() > 0.7


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("nothing", {}, "no figure 'nothing'. Choose from"),
        ("averages", {"colour": 1}, "no parameter 'colour'"),
        ("averages", {"components": []}, "takes 1 to 8 of the components, not 0"),
        ("averages", {"components": 9}, "no component 9"),
        ("averages", {"event": "c"}, "no event 'c'"),
        ("averages", {"tmin": 0.9}, "later than tmin"),
        ("averages", {"tmax": 1e9}, "0 of the 'a' trials"),
        ("averages", {"smooth": 1}, "half as long"),
        ("averages", {"held_out": True}, "fitted on the trials"),
        ("conditions", {"components": [0, 1]}, "takes 1 of the components"),
        ("conditions", {"event": "a", "versus": "a"}, "share trials"),
        ("time-frequency", {"window": 0}, "window must be"),
        ("time-frequency", {"window": 5}, "window must be"),
        ("time-frequency", {"baseline": (3, 4)}, "baseline must"),
        ("time-frequency", {"fmax": 1}, "fmax must"),
        ("power", {"window": 1e9}, "window must be"),
        ("power", {"start": 500}, "before the end"),
        ("singular-spectrum", {"duration": 0}, "duration must"),
        ("singular-spectrum", {"window": 0.01}, "window must be"),
        ("quadratic", {}, "Run QCA"),
        ("correlation", {}, "corrca"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_the_reason(name, options, message):
    parts = megviewer.open(with_responses(two_responses, 6)).decompose("pca", highpass=None)
    with pytest.raises(megviewer.InputError, match=message):
        parts.figure(name, **options)


def test_filters_from_marked_examples_have_no_trials_to_hold_out():
    work = megviewer.open(with_responses(two_responses, 12))
    parts = work.decompose("jd", bias="spans", spans=[(1, 2), (4, 5), (7, 8), (10, 11)])
    with pytest.raises(megviewer.InputError, match="fitted on the trials of an event"):
        parts.figure("averages", held_out=True)


def test_an_event_within_stored_trials_is_compared_where_both_have_room():
    data = np.random.default_rng(0).normal(0, 1e-6, (6, 1, 101))
    work = megviewer.open(as_epochs(data, RATE))
    for trial in range(6):
        work.annotate((101 * trial + 50) / RATE, 0, "press")
    curve = work.figure("conditions", "0").panels[0]["press"]
    np.testing.assert_allclose(curve.x, TIMES[:71])
    np.testing.assert_allclose(np.diff(curve.y), 1e6 * np.diff(data[:, 0, 30:].mean(axis=0)))


def test_a_channel_is_flattered_by_what_an_earlier_fit_kept():
    work = megviewer.open(with_responses(two_responses, 12))
    assert len(work.figure("averages", "0").notes) == 1
    work.keep_only(work.decompose("jd"), [0])
    assert "earlier step kept only" in work.figure("averages", "0").notes[1]


def test_a_fit_within_a_band_is_shown_up_to_its_edge():
    parts = megviewer.open(with_responses(two_responses, 12)).decompose("pca", lowpass=20)
    assert parts.figure("time-frequency").panels[0].image.y[-1] == 20
