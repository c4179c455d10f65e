"""What is taken for a blink whose time is known. Which waves are blinks is tested elsewhere."""

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import megviewer
from megviewer.cleaning.detectors.context import DetectorContext
from megviewer.cleaning.detectors.eye_removal import removal_of, windows_of
from megviewer.cleaning.detectors.helmet import helmet_of
from megviewer.signals.core.axes import Cut
from megviewer.signals.core.base import ArraySignal
from megviewer.signals.dsp.resampling import NewRate
from megviewer.task import QUIET
from megviewer.workspace.decomposition.topography import electrodes_of
from simulations import people, real_eeg
from simulations.heads import SimulatedHead, bell
from simulations.planted_eeg import MAPS, bipolar, planted_eeg
from simulations.real_eeg import band, focal_field, with_added

TIMES = np.arange(2.0, 38, 3)  # s, of planted blinks
WAVES = {
    "negative sharp wave": lambda t: -bell(t, 0.025),
    "positive sharp wave": lambda t: bell(t, 0.035),
    "spike": lambda t: -bell(t, 0.012),
    "sharp and slow wave": lambda t: -bell(t, 0.02) - 0.6 * bell(t - 0.17, 0.06),
    "delta": lambda t: 0.5 * bell(t, 0.5) * np.sin(2 * np.pi * 3 * t),
    "theta": lambda t: 0.5 * bell(t, 0.5) * np.sin(2 * np.pi * 6 * t),
}


def context_of(raw, trial_length=None):
    x, types = raw.get_data(), np.array(raw.get_channel_types())
    signal, rows = ArraySignal(x, raw.info["sfreq"], trial_length), np.arange(len(x))
    recording = megviewer.open(raw)._work.state.recording
    return DetectorContext(
        signal, signal.segments, tuple(raw.ch_names), types,
        np.array([np.median(x[types == each].std(axis=1)) for each in types]), rows >= 0,
        electrodes_of(recording, rows, rows >= 0), {}, signal.segments[:0],
        helmet=helmet_of(recording.info, rows),
    )  # fmt: skip


def subtraction_of(context, times, scores=1.0, width=0.14):
    samples, ones = np.round(np.multiply(times, context.sfreq)).astype(int), np.ones(len(times))
    return removal_of(context, samples, width * ones, scores * ones, QUIET)[0][0]


def taken(raw, times, trial_length=None, width=0.14):
    context = context_of(raw, trial_length)
    return subtraction_of(context, times, width=width).part(context.signal).load()


def blinks_at(raw, times, name="blinks"):
    """Of about 300 µV, each with a size and a fall of its own."""
    rng, since = np.random.default_rng(0), raw.times[:, None] - times
    shapes = bell(since, np.where(since < 0, 0.045, rng.uniform(0.05, 0.09, len(times))))
    return np.outer(MAPS[name], 3e-6 * shapes @ rng.uniform(0.7, 1.3, len(times)))


@pytest.fixture(scope="module")
def rest():
    return planted_eeg("alpha", "background")[0]


@pytest.fixture(scope="module")
def blinking(rest):
    return with_added(rest, blinks_at(rest, TIMES))


def error(found, planted):
    return np.linalg.norm(found - planted) / np.linalg.norm(planted)


@pytest.mark.parametrize(
    "times",
    [TIMES, [20.0], [0.05, 20, 39.9], np.r_[10:13:0.25, 20]],
    ids=["some", "one", "ends", "run"],
)
def test_blinks_go_and_nothing_goes_between_them(rest, times):
    planted = blinks_at(rest, np.array(times))
    raw = with_added(rest, planted + 1e-2 + 2e-4 * rest.times + 1e-3 * np.sin(314 * rest.times))
    found = taken(raw, times)
    assert error(band(found, 200, 1, 20), band(planted, 200, 1, 20)) < 0.15
    assert not found[:, np.abs(rest.times[:, None] - times).min(axis=1) > 0.61].any()
    assert np.abs(np.diff(found)).max() < 1.3 * np.abs(np.diff(planted)).max()


def test_a_run_leaves_no_swell_behind_an_amplifiers_high_pass(rest):
    times = np.r_[5, 10:12:0.45, 20]
    planted = scipy.signal.lfilter(
        *scipy.signal.butter(1, 0.7, "high", fs=200), blinks_at(rest, times)
    )
    left = planted - taken(with_added(rest, planted), times)
    assert np.abs(left).max() < 0.15 * planted.max()


@pytest.mark.parametrize("edge", [0.5, 1, 2, 3])
def test_the_undershoots_of_a_high_pass_go_with_the_blink(rest, blinking, edge):
    raw, wanted = (each.copy().filter(edge, None) for each in (blinking, rest))
    planted = raw.get_data() - wanted.get_data()
    assert error(band(taken(raw, TIMES), 200, 1, 20), band(planted, 200, 1, 20)) < 0.15


@pytest.mark.parametrize(
    "change",
    [
        bipolar,
        lambda raw: raw.copy().pick(["Fp1", "Fp2", "T7", "T8"]),
        lambda raw: raw.copy().set_eeg_reference("average"),
        lambda raw: raw.copy().set_montage(None).rename_channels(lambda name: f"x{name[::-1]}"),
        lambda raw: raw.copy().resample(50),
        lambda raw: raw.copy().resample(1000),
    ],
    ids=["bipolar", "four", "average", "unplaced", "slow", "fast"],
)
def test_any_montage_and_rate_will_do(rest, blinking, change):
    raw = change(blinking)
    assert error(taken(raw, TIMES), raw.get_data() - change(rest).get_data()) < 0.15


def test_a_wave_at_the_reference_with_every_blink_is_not_taken_for_the_eyes(blinking):
    wave = -2e-4 * bell(blinking.times[:, None] - TIMES - 0.15, 0.08).sum(axis=1)
    field = subtraction_of(context_of(with_added(blinking, wave)), TIMES).patterns[0]
    assert abs(field[0]) > 2 * abs(field[-1])


def test_a_recording_that_is_mostly_flat_loses_its_blinks(rest, blinking):
    live = rest.times < 10
    raw = blinking.copy().apply_function(lambda x: x * live)
    assert error(taken(raw, TIMES[:3]), blinks_at(rest, TIMES) * live) < 0.15


def test_blinks_go_from_trials_of_a_second(rest):
    times = np.arange(2.1, 38, 3.07)
    planted = blinks_at(rest, times)
    own = np.isin(np.floor(rest.times), np.floor(times))
    found = taken(with_added(rest, planted), times, trial_length=200)
    assert error(found[:, own], planted[:, own]) < 0.15 and not found[:, ~own].any()


@pytest.mark.parametrize("site", ["fp1", "fp2", "f7", "f4", "fz"])
@pytest.mark.parametrize("name", WAVES)
def test_frontal_waves_stay_during_and_beside_blinks(blinking, name, site, request):
    if name in ("delta", "theta") and site in ("fp1", "fp2"):
        reason = "a lasting rhythm at Fp1 or Fp2 loses up to 21%, and over 15 µV appear elsewhere"
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))
    field, lags = focal_field(blinking, site, 0.05), np.resize([-0.3, -0.1, 0, 0.15, 0.3, 0.5], 12)
    wave = 150e-6 * WAVES[name](blinking.times[:, None] - TIMES - lags).sum(axis=1)
    lost = taken(with_added(blinking, np.outer(field, wave)), TIMES) - taken(blinking, TIMES)
    assert abs(lost[field.argmax()] @ wave) < 0.2 * (wave @ wave)
    assert np.abs(lost[field < 0.2]).max() < 15e-6


def test_a_gaze_shift_leaves_no_step(rest):
    turns = np.tanh((rest.times[:, None] - TIMES) / 0.02) @ (-1) ** np.arange(len(TIMES))
    step = np.outer(MAPS["gaze"], 0.5e-6 * turns)
    left = (step - taken(with_added(rest, step), TIMES))[2].reshape(-1, 10).mean(axis=1)
    assert np.abs(left[2:] - left[:-2]).max() < 40e-6  # of 100


@pytest.mark.parametrize("lag", [-0.35, 0.35, 0.5])
@pytest.mark.parametrize("name", ["blinks", "discharges"])
def test_a_doubtful_wave_loses_nothing_unless_chosen_and_shapes_no_field(rest, blinking, name, lag):
    waves = blinks_at(rest, TIMES + lag, name)
    context, times = context_of(with_added(blinking, waves)), np.sort(np.r_[TIMES, TIMES + lag])
    every = subtraction_of(context, times, np.where(np.isin(times, TIMES), 0.9, 0.5))
    found = every.only(np.round(200 * TIMES)).part(context.signal).load()
    assert abs((found * waves).sum()) < 0.05 * (waves**2).sum()
    assert error(found, blinks_at(rest, TIMES)) < 0.25
    assert np.corrcoef(every.patterns[0], MAPS["blinks"])[0, 1] > 0.995
    if name == "blinks":
        assert error(every.part(context.signal).load(), blinks_at(rest, TIMES) + waves) < 0.15


@pytest.fixture(scope="module")
def run(rest):
    times = np.array([0.1, 0.5, 0.8, 3, 3.4, 7.9])
    context = context_of(with_added(rest, blinks_at(rest, times)).crop(0, 8))
    every = subtraction_of(context, times, np.array([1, 0.5, 1, 1, 0.5, 1]))
    return context, every, every.part(context.signal).load()


@settings(max_examples=25)
@given(st.integers(0, 1600), st.integers(1, 600), st.lists(st.booleans(), min_size=6, max_size=6))
def test_any_range_and_any_choice_agree_with_the_whole(run, start, length, chosen):
    (context, every, whole), stop = run, min(start + length, 1601)
    halves = (every.only(every.peaks[flags]) for flags in (np.array(chosen), ~np.array(chosen)))
    parts = [each.part(context.signal).read(start, stop) for each in halves]
    np.testing.assert_allclose(sum(parts), whole[:, start:stop], atol=1e-12)


def test_it_follows_a_crop_a_new_rate_and_a_later_start(run):
    context, every, whole = run
    cut, signal = Cut(context.signal.timing, 400, 1300), context.signal
    np.testing.assert_allclose(
        every.moved([cut]).part(cut.applied(signal)).load(), whole[:, 400:1300], atol=1e-12
    )
    rate = NewRate(signal.timing, 100.0)
    assert error(every.moved([rate]).part(rate.applied(signal)).load(), whole[:, :1600:2]) < 0.03
    later = ArraySignal(np.tile(signal.load(), 2), 200, None, (1601,))
    np.testing.assert_allclose(every.shifted(1601).part(later).load()[:, 1601:], whole, atol=1e-12)


def test_nothing_is_taken_outside_the_windows_that_are_shown(run):
    context, every, whole = run
    for start, stop in windows_of(context, every.times, every.widths):
        whole = np.where((start <= np.arange(1601)) & (np.arange(1601) < stop), 0, whole)
    assert not whole.any()


@pytest.mark.slow
def test_in_meg_blinks_fall_by_20_db_and_frontal_spikes_among_them_stay():
    head = SimulatedHead(200, "meg", 40, 200)
    eyes = head.fields([(0.35, 0.85, -0.25), (-0.35, 0.85, -0.25)], [(0, 0.5, 1)] * 2).sum(axis=1)
    head.plant("ocular", eyes, blinks_at(head, TIMES)[0], 1)
    spikes = bell(head.times[:, None] - TIMES - np.linspace(-0.3, 0.5, 12), 0.025).sum(axis=1)
    head.plant("spikes", head.fields([(0.3, 0.7, 0)], [(0, 0, 1)])[:, 0], spikes, 0.4)
    cleaned = head.raw().get_data() - taken(head.raw(), TIMES)
    assert head.gain_db(cleaned) > 20 and head.kept("spikes", cleaned) > 0.8


def real(recordings, name):
    recording = people.named(recordings, name)
    raw = recording.opened().pick("eeg")
    return raw, real_eeg.blinks_of(recording, raw)


def mean_at_fp1(raw, x, peaks):
    sfreq, row = raw.info["sfreq"], focal_field(raw, "fp1", 0.01).argmax()
    half = round(sfreq / 4)
    return band(x[row], sfreq, 1, 10)[peaks[:, None] + np.arange(-half, half + 1)].mean(axis=0)


@pytest.mark.slow
def test_under_6_percent_of_real_blinks_is_left(recordings):
    shares = []
    for name in ("child-02", "child-04", "child-06", "child-10", "child-20", "child-56", "S001R03"):
        raw, peaks = real(recordings, name)
        before, after = raw.get_data(), raw.get_data() - taken(raw, peaks / raw.info["sfreq"])
        shares.append(np.divide(*(np.ptp(mean_at_fp1(raw, x, peaks)) for x in (after, before))))
        assert real_eeg.change_between_blinks(raw, before, after) < 0.01
    assert np.median(shares) < 0.06 and max(shares) < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("name", ["S001R01", "S001R03"])
@pytest.mark.parametrize("lag", [-0.3, 0.2, 0.35, 0.5])
def test_sharp_waves_beside_real_blinks_keep_80_percent(recordings, name, lag):
    raw, peaks = real(recordings, name)
    times, field = peaks / 160, focal_field(raw, "fp1", 0.05)
    lone = times[1:-1][np.minimum(np.diff(times)[1:], np.diff(times)[:-1]) > 1.1]
    wave = -150e-6 * bell(raw.times[:, None] - lone - lag, 0.025).sum(axis=1)
    lost = taken(with_added(raw, np.outer(field, wave)), times) - taken(raw, times)
    each = lost[:, np.round((lone[:, None] + lag) * 160).astype(int) + np.arange(-16, 17)]
    assert abs(lost[field.argmax()] @ wave) < 0.2 * (wave @ wave)
    assert np.median(np.abs(each[field < 0.2]).max(axis=(0, 2))) < 15e-6
