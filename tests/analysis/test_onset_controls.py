import csv

import mne
import numpy as np
import pytest
import scipy.stats

import megviewer
from megviewer.analysis.onset_controls import groups_of, p_value
from megviewer.task import QUIET
from simulations.planted import as_epochs, as_raw, coloured

EVENTS = 100 + np.cumsum(np.random.default_rng(0).integers(115, 150, 40))


def recording(seed, size=0.0, events=EVENTS, channels=3, pole=0.9):
    """At 100 Hz. The response has two phases, so that neither polarity is free of it."""
    x = coloured(np.random.default_rng(seed), (channels, events[-1] + 150), pole)
    for at in events:
        x[0, at + 10 : at + 30] -= size * np.sin(np.arange(20) * np.pi / 10)
    return as_raw(1e-5 * x, 100.0, events={"go": events})


def fitted(raw, method="pca", **more):
    return megviewer.open(raw).decompose(method, **more)


@pytest.mark.parametrize("method", ["pca", "jd"])
@pytest.mark.parametrize("by_hand", [{}, {"threshold": -2.0}, {"polarity": 1, "lowpass": 20}])
def test_a_planted_response_beats_its_controls(method, by_hand):
    parts = fitted(recording(0, 6), method)
    test = parts.onset_test(0, **by_hand)
    np.testing.assert_array_equal(test.onsets["response"], parts.onsets(0, **by_hand))
    assert test.rates["response"] > 0.9
    assert max(test.rates["control before"], test.rates["control after"]) < 0.2
    assert test.rejected and test.p < 0.01
    assert ("refit" in test.verdict) == (method == "jd")
    assert not parts.onset_test(0, threshold=99).rejected


def test_a_control_is_the_same_detection_at_a_moved_event():
    raw = recording(1)
    raw.annotations.append((EVENTS - 31) / 100, 0, "earlier")
    raw.annotations.append((EVENTS + 41) / 100, 0, "later")
    parts, same = fitted(raw), {"threshold": 0.8, "polarity": 1}
    found = parts.onset_test(0, event="go", **same).onsets
    for name, event, by in (("control before", "earlier", -0.31), ("control after", "later", 0.41)):
        assert np.isfinite(found[name]).sum() > 10
        np.testing.assert_allclose(found[name], parts.onsets(0, event=event, **same) + by)


def test_with_one_control_and_one_threshold_it_is_mcnemars_test():
    crossed = np.array([[1] * 14 + [0] * 5 + [1] * 6, [0] * 14 + [1] * 5 + [1] * 6], float)
    searched = np.stack([0 * crossed, crossed], axis=2)
    exact = scipy.stats.binomtest(14, 19, alternative="greater").pvalue
    assert p_value(searched, np.arange(25), (1, 0.5), QUIET) == pytest.approx(exact, abs=0.012)


def test_noise_passes_at_the_stated_level_even_with_the_best_threshold():
    """Each trial is there four times, which is the most that trials can overlap."""
    rng, found = np.random.default_rng(0), []
    groups = groups_of(np.repeat(1000 * np.arange(20), 4), 100)
    levels = np.linspace(0.2, 2.5, 12)
    for _ in range(40):
        x = np.repeat(coloured(rng, (3, 20, 12), 0.7), 4, axis=1)
        signed = np.array([x, -x])[:, None]
        reached = signed >= levels[:, None, None, None]
        counts = (reached.any(axis=-1) & ~reached[..., 0]).sum(axis=-1)
        sign, level = np.unravel_index((counts @ [2, -1, -1]).argmax(), (2, 12))
        choices = None, (1 - 2 * sign, levels[level])
        found.append([p_value(x, groups, choice, QUIET) for choice in choices])
    assert (np.array(found) <= 0.05).sum(axis=0).max() <= 5


def test_a_filter_that_was_fitted_to_noise_does_not_pass():
    """With more channels than trials, JD makes the same wave in each of them."""
    tests = [
        fitted(recording(seed, 0, EVENTS[:24], 60), "jd", tmin=-0.1, tmax=0.3, n_pcs=60).onset_test(
            0
        )
        for seed in range(4)
    ]
    assert np.mean([test.rates["response"] - test.rates["control before"] for test in tests]) > 0.3
    assert sum(test.rejected for test in tests) <= 1
    assert all(test.p > 0.01 for test in tests)


def test_trials_of_another_event_need_no_refit():
    raw = recording(0, 6)
    raw.annotations.description[::2] = "no"
    test = fitted(raw, "jd", event="no", tmax=0.5).onset_test(0, event="go")
    assert test.rejected and "20 trials" in test.verdict and "refit" not in test.verdict


def test_there_is_no_test_of_what_a_fit_on_these_trials_has_kept():
    work = megviewer.open(recording(0, 6))
    work.keep_only(work.decompose("jd"), [0, 1])
    test = work.decompose("pca").onset_test(0)
    assert np.isnan(test.p) and not test.rejected
    assert "earlier step kept" in test.verdict


def test_there_is_no_test_of_events_that_the_fit_found(eeglab):
    test = fitted(eeglab, "jd", bias="ocular").onset_test(0, window=(-0.2, 0.1))
    assert np.isnan(test.p) and "found in the data" in test.verdict


@pytest.mark.parametrize(
    "shape, tmin, controls, why",
    [
        ((30, 2, 130), -0.5, ["control before", "control after"], "p = "),
        ((30, 2, 100), -0.2, ["control after"], "p = "),
        ((30, 2, 60), -0.2, [], "no room"),
        ((4, 2, 130), -0.5, ["control before", "control after"], "too few"),
    ],
)
def test_epochs_get_the_controls_that_they_have_room_for(shape, tmin, controls, why):
    parts = fitted(as_epochs(coloured(np.random.default_rng(0), shape), 100.0, tmin))
    test = parts.onset_test(0)
    assert list(test.onsets) == ["response", *controls]
    assert why in test.verdict
    assert len(parts.figure("onset-controls").panels) == 2 * len(test.onsets)


@pytest.mark.parametrize("is_break", [False, True])
def test_a_control_stops_at_a_bad_span_or_a_join(is_break):
    raw, at = recording(0), (EVENTS[5] + 35) / 100
    if is_break:
        raw = mne.concatenate_raws([raw.copy().crop(0, at), raw.copy().crop(at + 0.01)])
    else:
        raw.annotations.append(at, 0.02, "BAD")
    test = fitted(raw).onset_test(0, event="go")
    usable = {name: np.flatnonzero(~each.usable).tolist() for name, each in test.windows.items()}
    assert usable == {"response": [], "control before": [], "control after": [5]}
    assert "39 trials" in test.verdict


def test_the_figure_and_its_table_hold_the_onsets(tmp_path):
    parts = fitted(recording(0, 6))
    test, figure = parts.onset_test(0), parts.figure("onset-controls", 0)
    by_onset, as_recorded = figure.panels[0]["onset"], figure.panels[5]["onset"]
    np.testing.assert_array_equal(by_onset.x, np.sort(test.onsets["response"]))
    np.testing.assert_array_equal(as_recorded.x, test.onsets["control after"])
    assert test.verdict in figure.notes
    figure.save(tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    np.testing.assert_allclose([float(row["response: onset (s)"]) for row in rows], parts.onsets(0))
    assert rows[0]["test"] == test.verdict
