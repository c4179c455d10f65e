"""What people share, on plain arrays. benchmarks/calibration.py has many more null runs."""

from itertools import permutations

import mne
import numpy as np
import pytest
import scipy.linalg
import scipy.stats

import megviewer
from megviewer.methods import whitened_people
from simulations import nulls
from simulations.group_nulls import fitted, group, shares
from simulations.nulls import SFREQ
from simulations.planted import as_raw


def people_with(count, sizes=(0.6,), length=600, seed=0):
    """Each one's 6 channels × samples, and the planted maps and sources."""
    rng = np.random.default_rng(seed)
    maps, sources = rng.standard_normal((6, len(sizes))), nulls.pink(rng, (len(sizes), length))
    noises = [rng.standard_normal((6, 6)) @ nulls.pink(rng, (6, length)) / 2 for _ in range(count)]
    return [1e-5 * (x + maps * sizes @ sources) + 1e-3 for x in noises], maps, sources


def pairwise(arrays):
    """Between and within people, by a loop over all pairs, as the definition has it."""
    centred = [x - x.mean(axis=1, keepdims=True) for x in arrays]
    between = sum(a @ b.T for a, b in permutations(centred, 2))
    return between, (len(arrays) - 1) * sum(a @ a.T for a in centred)


def like(a, b):
    return abs(np.corrcoef(a, b)[0, 1])


@pytest.mark.parametrize("count", [2, 5, 11])
def test_correlated_components_equal_the_pairwise_definition(count, monkeypatch):
    monkeypatch.setattr(whitened_people, "_BLOCK_VALUES", 20_000)  # so that there are several
    arrays = people_with(count)[0]
    scores, filters = scipy.linalg.eigh(*pairwise(arrays))
    found = fitted("corrca", arrays, False, equalise=False)
    np.testing.assert_allclose(found.fit.scores, scores[::-1], atol=1e-6)
    assert all(
        like(a, b) > 0.99999 for a, b in zip(found.fit.filters, filters.T[::-1], strict=True)
    )
    np.testing.assert_allclose(found.fit.filters @ found.fit.patterns, np.eye(6), atol=1e-9)
    own = np.array([found.fit.filters @ (x - x.mean(axis=1, keepdims=True)) for x in arrays])
    np.testing.assert_allclose(found.mean, own.mean(axis=0), atol=1e-5)
    np.testing.assert_allclose(found.error, scipy.stats.sem(own), atol=1e-4)
    assert found.agreement[0, 0] == pytest.approx(like(own[0, 0], own[1:, 0].sum(axis=0)), abs=1e-5)


def test_jd_equals_the_one_on_trials_and_two_people_the_one_on_two_recordings():
    arrays = [x - x.mean(axis=1, keepdims=True) for x in people_with(9, length=720)[0]]
    trials = mne.EpochsArray(np.array(arrays), mne.create_info(6, SFREQ, "eeg"))
    first, second = (as_raw(x, SFREQ) for x in arrays[:2])
    for theirs, ours in (
        (megviewer.open(trials).decompose("jd"), fitted("jd", arrays, False, equalise=False)),
        (
            megviewer.open(first).decompose("corrca", other=second, highpass=None),
            fitted("corrca", arrays[:2], True, equalise=False),
        ),
    ):
        np.testing.assert_allclose(ours.fit.scores, theirs.scores, atol=1e-5)
        assert like(ours.fit.patterns[:, 0], theirs.patterns[:, 0]) > 0.9999


def test_held_out_scores_come_from_people_whom_the_refit_did_not_see():
    arrays, between, within = people_with(6)[0], 0, 0
    for fold in range(3):
        rest = [x for n, x in enumerate(arrays) if n % 3 != fold]
        filters = scipy.linalg.eigh(*pairwise(rest))[1].T[::-1]
        b, w = (np.diag(filters @ each @ filters.T) for each in pairwise(arrays[fold::3]))
        between, within = between + b, within + w
    found = fitted("corrca", arrays, False, equalise=False)
    np.testing.assert_allclose(found.checks.held_out, between / within, atol=1e-5)


@pytest.mark.parametrize("count, is_steady", [(8, False), (3, True)])
def test_planted_sources_are_found_though_one_person_is_far_louder(count, is_steady):
    arrays, maps, sources = people_with(count, (3, 1), 2000)
    arrays[1] = 100 * arrays[1]
    found = fitted("corrca", arrays, is_steady)
    assert found.checks.above_chance(found.fit.scores).tolist() == [True] * 2 + [False] * 4
    plane = scipy.linalg.orth(found.fit.patterns[:, :2])
    assert np.linalg.norm(plane.T @ maps) > 0.98 * np.linalg.norm(maps)
    assert like(found.mean[0], sources[0]) > 0.9
    assert found.checks.held_out is None or found.checks.held_out[0] > 0.8


def test_too_few_people_are_told():
    arrays = people_with(7)[0]
    few, enough, three = (fitted("jd", arrays[:n], False).checks for n in (6, 7, 3))
    assert few.highest is None and "6 people are too few for a chance level" in few.warnings[0]
    assert len(enough.highest) == 39 and not enough.warnings
    assert three.held_out is None and "too few for a held-out score" in three.warnings[1]


def test_a_few_people_share_nothing_by_being_loud_together_or_by_a_hum():
    rng, found = np.random.default_rng(1), []
    for seed in range(8):
        arrays, times = people_with(3, (), 1600, seed)[0], np.arange(1600) / SFREQ
        loud = [(x - 1e-3) * np.where(times < 1.2, 4, 1) for x in arrays]
        hum = [x + 1e-5 * np.sin(2 * np.pi * (50 * times + rng.random())) for x in arrays]
        found += [fitted("corrca", each, True, seed=seed) for each in (loud, hum)]
    assert sum(each.checks.above_chance(each.fit.scores).any() for each in found) <= 2


@pytest.mark.slow
def test_nulls_keep_their_level_and_score_nothing_when_held_out():
    groups = [group(kind, seed) for kind in ("1/f", "strong alpha") for seed in range(20)]
    tests = shares("jd", 8, False, equalise=False), shares("corrca", 8, True), shares("jd", 3, True)
    for finds in tests:
        assert sum(finds(each, seed) for seed, each in enumerate(groups)) <= 4  # of 40, at 2.5%
    found = [fitted("corrca", [each.average for each in people], False) for people in groups]
    assert np.mean([each.fit.scores[0] for each in found]) > 0.08
    assert abs(np.mean([each.checks.held_out[0] for each in found])) < 0.06
