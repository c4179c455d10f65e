"""Muscle goes without the rhythms and spikes under it. Bursts and pops are scored one by one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import megviewer
from megviewer.cleaning.classify.suggestion import SURE
from megviewer.cleaning.detectors.muscle import find_bursts, find_steady
from megviewer.cleaning.detectors.pops import find_pops
from megviewer.signals.removal.windowed import less
from megviewer.task import QUIET
from simulations import people
from simulations.heads import bell
from simulations.planted_eeg import planted_eeg
from simulations.real_eeg import band, focal_field, planted_muscle, with_added
from tests.cleaning.test_eye_removal import context_of
from tests.workspace.agreement import assert_same_data, reopened


def without_muscle(raw):
    work = megviewer.open(raw)
    work.clean("muscle")
    return work.to_mne().get_data("eeg")


def rhythm(raw, start, frequency, glide=0.0):
    """Four seconds of 40 µV, whose frequency changes by `glide` Hz a second."""
    t = raw.times - start
    return (
        40e-6 * np.clip(8 - 4 * abs(t - 2), 0, 1) * np.sin(np.pi * t * (2 * frequency + glide * t))
    )


def left_of(raw):
    context = context_of(raw)
    left = context.signal
    for find in (find_bursts, find_steady):
        if found := find(context, QUIET):
            context = context.without([found])
            left = less(left, found.sure_subtractions, context.bad_samples)
    return left.load()


@pytest.fixture(scope="module")
def rest():
    return planted_eeg("alpha", "background")[0]


@pytest.fixture(scope="module", params=["bursts", "steady"])
def tense(request, rest):
    """The recording, and what muscle removal leaves of it."""
    raw = with_added(rest, planted_muscle(rest))
    if request.param == "steady":
        raw = planted_eeg("alpha", "background", "muscle")[0]
    left = left_of(raw)
    assert band(left[7], 200, 25, None).std() < 0.35 * band(raw.get_data()[7], 200, 25, None).std()
    return raw, left


@pytest.mark.parametrize("site", ["t7", "f7"])
@pytest.mark.parametrize("frequency, glide", [(17, 0), (22, 0), (26, -2), (35, 1), (70, 0)])
def test_a_rhythm_under_muscle_stays(tense, site, frequency, glide):
    (raw, left), wave = tense, rhythm(tense[0], 15.5, frequency, glide)
    field = focal_field(raw, site, 0.05)
    through = (left_of(with_added(raw, np.outer(field, wave))) - left)[field.argmax()]
    burst = (raw.times > 17) & (raw.times < 18)
    assert through[burst] @ wave[burst] > 0.9 * wave[burst] @ wave[burst]


@pytest.mark.parametrize("seconds", [0.008, 0.012, 0.02])
def test_spikes_under_muscle_stay(tense, seconds):
    raw, times = tense[0], np.array([3.5, 17.3, 31.7])
    trace = 150e-6 * bell(raw.times[:, None] - times, seconds).sum(axis=1)
    spikes = np.outer(focal_field(raw, "t7", 0.05), trace)
    # With both signs, so that the muscle that stays with a spike does not count.
    through = (left_of(with_added(raw, spikes)) - left_of(with_added(raw, -spikes))) / 2
    assert through[7, np.round(200 * times).astype(int)].min() > 0.9 * 150e-6


def test_a_focal_background_whose_power_falls_with_frequency_is_no_steady_muscle(rest):
    assert find_steady(context_of(rest), QUIET) is None


def test_a_fast_rhythm_or_spikes_alone_are_no_sure_burst(rest):
    spikes = 150e-6 * bell(rest.times[:, None] - np.r_[20:22:0.15], 0.012).sum(axis=1)
    trace = rhythm(rest, 4, 22) + rhythm(rest, 12, 45, -3) + spikes
    raw = with_added(rest, np.outer(focal_field(rest, "t7", 0.05), trace))
    found = find_bursts(context_of(raw), QUIET)
    assert found is None or not found.sure_subtractions


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, site, start", [("Other_sample2", "t3", 16.5), ("S002R01", "t7", 24)]
)
def test_a_seizures_onset_and_spikes_stay_under_real_muscle(recordings, name, site, start):
    raw = people.named(recordings, name).opened().pick("eeg")
    field, left, sfreq = focal_field(raw, site, 0.05), without_muscle(raw), raw.info["sfreq"]
    row, wave = field.argmax(), rhythm(raw, start, 22, -0.5)
    old, new = (band(x[row], sfreq, 25, 45)[wave != 0].std() for x in (raw.get_data(), left))
    assert new < 0.5 * old
    for each in (wave, rhythm(raw, start, 22) / 2):
        through = without_muscle(with_added(raw, np.outer(field, each))) - left
        assert through[row] @ each > 0.7 * each @ each
    times = start + np.arange(0.3, 4, 0.85)
    spikes = -150e-6 * bell(raw.times[:, None] - times, 0.012).sum(axis=1)
    through = without_muscle(with_added(raw, np.outer(field, spikes))) - left
    assert through[row, np.round(times * sfreq).astype(int)].mean() < -0.9 * 150e-6


@pytest.mark.slow
@pytest.mark.parametrize("site", ["t3", "t4"])
def test_each_brief_spike_stays_under_heavy_real_muscle_which_falls_by_15_db(recordings, site):
    raw = people.named(recordings, "Other_sample2").opened().pick("eeg").crop(0, 39)
    at, field = np.arange(3360, 4500, 170), focal_field(raw, site, 0.05)
    spikes = np.outer(field, 150e-6 * bell(raw.times[:, None] - at / 200, 0.008).sum(axis=1))
    more, less = (without_muscle(with_added(raw, sign * spikes)) for sign in (1, -1))
    assert (more - less)[field.argmax(), at].min() / 2 > 0.9 * 150e-6
    old, new = (band(x, 200, 25, 45)[:, 3300:4100] for x in (raw.get_data(), without_muscle(raw)))
    assert 20 * np.log10(old.std() / new.std()) > 15


@pytest.fixture(scope="module", params=[find_bursts, find_pops])
def events(request, rest):
    """The context, the detection, and the times of five planted events."""
    times = np.array([3, 10, 17, 24, 31])
    since = rest.times[:, None] - times
    pops = np.outer(np.eye(19)[10], 2e-4 * ((since > 0) * np.exp(-2 * abs(since))).sum(axis=1))
    context = context_of(
        with_added(rest, pops if request.param is find_pops else planted_muscle(rest))
    )
    return context, request.param(context, QUIET), times


def test_each_event_has_a_score_and_goes_alone(events):
    context, found, times = events
    assert np.array_equal(found.events[1], found.scored.samples) and min(found.scored.scores) > SURE
    assert np.allclose(found.scored.samples / 200, times + 0.25, atol=0.35)
    for sample, (start, stop) in zip(found.scored.samples, found.scored.windows, strict=True):
        taken = found.subtractions[0].only([sample]).part(context.signal).load()
        assert np.abs(taken).max() > 50e-6 and not (taken[:, :start].any() or taken[:, stop:].any())


@settings(max_examples=10)
@given(st.integers(0, 7000), st.integers(1, 999))
def test_any_range_equals_the_whole(events, start, length):
    part, whole = (events[1].subtractions[0].part(events[0].signal) for _ in range(2))
    wanted = whole.load()[:, start : start + length]
    np.testing.assert_allclose(part.read(start, start + length), wanted, atol=1e-12)


def test_a_jump_that_a_neighbour_shares_is_in_doubt_and_vetoes_nothing(rest):
    since = rest.times[:, None] - [10, 20]
    fields = np.eye(19)[:, [10, 10]] + np.outer(np.eye(19)[11], [0, 0.4])
    raw = with_added(rest, 4e-4 * fields @ ((since > 0) * np.exp(-2 * abs(since))).T)
    scored = find_pops(context_of(raw), QUIET).scored
    assert scored.scores[0] > SURE > scored.scores[1] and "other sensors" in scored.reasons[1]


def test_muscle_holds_no_pop_even_in_a_dense_cap(recordings):
    raw = people.named(recordings, "S001R01").opened().pick("eeg")
    bursts = planted_muscle(raw)
    found = find_pops(context_of(with_added(raw, bursts)), QUIET)
    assert not bursts[:, found.events[1]].any()


@pytest.mark.slow
def test_all_kinds_of_removal_are_stored_and_follow_a_new_rate(tmp_path):
    raw = planted_eeg("alpha", "background", "blinks", "muscle", "pops", seconds=20)[0]
    work = megviewer.open(with_added(raw, 2 * planted_muscle(raw)))
    parts = work.decompose("find-artefacts")
    assert {"ocular", "muscle", "sensor"} <= set(parts.labels)
    work.resample(128)
    before = work.to_mne().get_data()
    work.project_out(parts, list(range(len(parts.labels))))
    after = work.to_mne().get_data()
    assert (band(after, 128, 1, None).std(axis=1) / band(before, 128, 1, None).std(axis=1))[
        [0, 7]
    ].max() < 0.6
    assert_same_data(work, reopened(work, tmp_path), 1e-5)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_burst_that_reaches_just_past_a_break_leaves_no_sliver(rest):
    context = context_of(with_added(rest, planted_muscle(rest)))
    start, stop = find_bursts(context, QUIET).scored.windows[0]
    segments = np.array([[0, stop - 2], [stop - 2, rest.n_times]])
    windows = find_bursts(replace(context, good_segments=segments), QUIET).scored.windows
    assert windows[0, 0] == start and np.diff(windows).min() >= 0.1 * context.sfreq
