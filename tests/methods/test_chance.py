"""Chance levels and held-out scores on null data. benchmarks/calibration.py has many more runs."""

import mne
import numpy as np
import pytest

import megviewer
from megviewer.methods import condition_order, whitened_trials
from megviewer.methods.trial_layout import TrialLayout, step_between
from simulations import calibration, nulls
from simulations.nulls import KINDS, Kind
from simulations.planted import as_epochs

ALL, TWO = {"event": "all"}, {"event": "a", "versus": "b"}
CLOSE = Kind(nulls.white, (0.1, 0.1), 60)
RUNS = 60  # of each null case


def null(kind, seed, order="random", n_channels=4):
    return nulls.as_raw(*nulls.null_parts(KINDS.get(kind, kind), seed, order, n_channels))


def stored(raw, baseline=None):
    events, _ = mne.events_from_annotations(raw, {"all": 1})
    return mne.Epochs(raw, events, {"all": 1}, -0.2, 0.8, baseline, preload=True)


NULL_CASES = [
    ("jd", ALL, "end to end", "random"),
    ("jd", ALL, "overlapping", "random"),
    ("jd", {**ALL, "bias": "trend"}, "overlapping", "random"),
    ("jd", {**ALL, "bias": "interval"}, "end to end", "random"),
    ("qca", {**ALL, "n_components": 1}, "overlapping", "random"),
    ("qca", {**ALL, "n_components": 1, "smooth": 0.1}, "end to end", "random"),
    ("max-t", ALL, "strong alpha", "random"),
    ("lda", TWO, "overlapping", "alternating"),
    ("csp", TWO, "1/f", "short blocks"),
    ("corrca", TWO, "end to end", "random"),
]


def fits_of_noise(method, parameters, kind, order):
    """Scores and checks for RUNS seeds. A few designs get no chance level, and are passed over."""
    fits = []
    for seed in range(2 * RUNS):
        work = megviewer.open(null(kind, seed, order))
        parts = work.decompose(method, seed=seed, **parameters)._model
        if (checks := parts.checks()).highest is not None:
            fits.append((parts.scores, checks))
        if len(fits) == RUNS:
            return fits
    pytest.fail(f"{method} gives too few chance levels on {kind} noise")


@pytest.mark.slow
def test_noise_beats_chance_once_in_forty_times():
    """By the binomial law, 97% of seeds catch a rate of 20% in any one case, and 99% catch a rate
    of 7% in all, or of 0.3%. With the right rate of 2.5%, under 2% of seeds fail."""
    false_findings = 0
    for case in NULL_CASES:
        fits = fits_of_noise(*case)
        count = sum(checks.above_chance(scores).any() for scores, checks in fits)
        assert count <= 6, case
        false_findings += count
        # Surrogates that score too high hide effects. An even rank has mean 1/2 and SD 0.29.
        ranks = [np.mean(checks.highest >= scores[0]) for scores, checks in fits]
        assert abs(np.mean(ranks) - 0.5) < 3.5 * 0.29 / np.sqrt(RUNS), case
    assert 6 <= false_findings <= 27  # of 600 fits


@pytest.mark.parametrize("name", calibration.CHANCE_TESTS)
def test_each_chance_level_lets_a_planted_effect_through(name):
    test = calibration.TESTS[name]
    found = test.finds(calibration.opened("white", 0, test.order, test), 0)
    assert found is (None if "in blocks" in name else True)


@pytest.mark.parametrize("as_stored", [False, True])
def test_the_held_out_half_shares_no_samples_with_the_fit(as_stored):
    scores = []
    for seed in range(6):
        raw = null(CLOSE, seed, n_channels=16)
        work = megviewer.open(stored(raw, (None, 0)) if as_stored else raw)
        scores.append(work.decompose("jd", highpass=None, **ALL).held_out_scores[0])
    # Ten of the 30 later trials overlap the earlier half, and an average of 20 keeps 1/20.
    assert 0.03 < np.mean(scores) < 0.075


def test_drift_passes_for_no_trend():
    for seed in range(8):
        parts = megviewer.open(null("end to end", seed)).decompose(
            "jd", bias="trend", highpass=None, **ALL
        )
        assert parts.above_chance is None
        assert "Drift does the same" in parts.warnings[0]


@pytest.mark.parametrize(
    "method, more",
    [("lda", {}), ("csp", {}), ("mean-difference", {}), ("jd", {"bias": "contrast"})],
)
def test_conditions_in_blocks_get_a_warning_and_no_chance_level(method, more):
    work = megviewer.open(null("end to end", 0, "two blocks"))
    parts = work.decompose(method, highpass=None, **TWO, **more)
    assert parts.above_chance is None
    assert "confounded with time" in parts.warnings[0]


def test_neighbouring_trials_are_not_tested_for_correlation():
    parts = megviewer.open(null("overlapping", 0, "alternating")).decompose("corrca", **TWO)
    assert parts.above_chance is None
    assert "follow each other closely" in parts.warnings[-1]


@pytest.mark.parametrize("n_trials, can_pass", [(6, False), (7, True), (10, True)])
def test_a_clear_response_passes_once_there_are_enough_surrogates(n_trials, can_pass):
    x = np.random.default_rng(0).standard_normal((n_trials, 3, 100))
    x[:, 0] += 10 * np.sin(np.arange(100) / 5)
    work = megviewer.open(as_epochs(1e-6 * x))
    assert {work.decompose("jd", seed=seed).above_chance[0] for seed in range(8)} == {can_pass}


def test_a_strong_response_does_not_hide_a_weak_one():
    rng, t = np.random.default_rng(0), np.arange(100) / 100
    x = rng.standard_normal((60, 6, 100))
    x[:, 0] += 10 * np.sin(2 * np.pi * 3 * t)
    x[:, 1] += 0.3 * np.sin(2 * np.pi * 7 * t)
    parts = megviewer.open(as_epochs(1e-6 * x, 100.0)).decompose("jd")
    assert parts.above_chance.tolist() == [True, True, False, False, False, False]


@pytest.mark.parametrize("seed", range(20))
def test_surrogates_and_folds_keep_to_the_overlap(seed):
    rng = np.random.default_rng(seed)
    length = int(rng.integers(2, 40))
    layout = TrialLayout.of(rng.integers(1, 2 * length, rng.integers(3, 120)), length)
    places, signs, moved = layout.places, next(layout.signs(rng)), layout.rotation(rng)
    for values in (signs, moved):  # trials agree wherever they share a sample
        on_line = np.zeros(layout.end, int)
        on_line[places] = values
        np.testing.assert_array_equal(on_line[places], values)
    np.testing.assert_array_equal(np.sort(on_line), np.arange(layout.end))
    copied = np.full_like(moved, -1)
    for row, first, stop, trial, at in layout.copies(moved):
        copied[row, first:stop] = places[trial, at : at + stop - first]
    np.testing.assert_array_equal(copied, moved)
    (fitted,), (tested,) = layout.folds([np.arange(len(places))])
    assert not np.intersect1d(places[fitted], places[tested]).size


@pytest.mark.parametrize("step", [1, 37, 90, 100, 150])
def test_the_overlap_of_stored_trials_is_read_off_their_samples(step):
    x = np.random.default_rng(step).standard_normal((3, 300)).cumsum(axis=1)
    assert step_between(x[:, :100], x[:, step : step + 100] + 5) == min(step, 100)


def test_a_pattern_of_conditions_is_kept_by_its_surrogates():
    rng, oddballs = np.random.default_rng(0), np.arange(200) % 5 == 4
    for _ in range(20):
        second = condition_order.relabelled(oddballs, rng)
        assert second.sum() == 40 and np.median(np.diff(np.flatnonzero(second))) == 5
    assert not condition_order.in_blocks(oddballs)
    assert condition_order.in_blocks(np.arange(200) // 10 % 2 == 1)
    assert sum(condition_order.in_blocks(rng.permutation(oddballs)) for _ in range(200)) == 0


def test_trials_that_are_too_many_to_hold_give_the_same_checks(monkeypatch):
    raw = null("overlapping", 0)

    def checks():
        return megviewer.open(raw).decompose("jd", bias="interval", **ALL)._model.checks()

    held = checks()
    for name, value in ("_KEPT_BYTES", 0), ("_BATCH_VALUES", 20_000):
        monkeypatch.setattr(whitened_trials, name, value)
    np.testing.assert_allclose(checks().highest, held.highest)
