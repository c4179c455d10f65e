import dataclasses

import numpy as np
import pytest
import scipy.signal

import megviewer
from megviewer.methods.data import Data
from megviewer.methods.mains import find_mains
from megviewer.methods.whitening import Sensors
from megviewer.signals.core.base import ArraySignal
from megviewer.signals.dsp.filters import band_passed
from megviewer.signals.dsp.notch import Notched
from megviewer.task import QUIET
from simulations import people, real_eeg
from simulations.planted import as_raw

RATE = 250.0
T = np.arange(15000) / RATE


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def brain(rng, channels=16, n=T.size):
    sources = scipy.signal.lfilter([1], [1, -0.9], rng.standard_normal((2 * channels, n)))
    return 1e-6 * rng.standard_normal((channels, 2 * channels)) @ sources / np.sqrt(2 * channels)


def hum(rng, frequency=50.03, size=2e-5, channels=16, t=T, drift=0.0):
    phase = 2 * np.pi * (frequency * t + drift * 5 * np.sin(t / 5))
    return size * rng.standard_normal((channels, 2)) @ [np.sin(phase), np.cos(phase)]


def rhythm(rng, centre, width):
    gain = np.exp(-0.5 * ((np.fft.rfftfreq(T.size, 1 / RATE) - centre) / width) ** 2)
    x = np.fft.irfft(np.fft.rfft(rng.standard_normal(T.size)) * gain)
    return x / x.std()


def found(x, rate=RATE, good_segments=None, types=None, **timing):
    signal = ArraySignal(x, rate, **timing)
    good_segments = signal.segments if good_segments is None else np.array(good_segments)
    sensors = Sensors(np.array(types or ["eeg"] * len(x)), np.zeros(len(x)))
    return find_mains(Data(signal, good_segments, sensors), QUIET)


def taken(mains, x, rate=RATE, **timing):
    return mains.subtraction.part(ArraySignal(x, rate, **timing)).load()


def decibels(x, y, rate, line):
    """The peak in `y` for each channel and their mean, and the changes to the rest."""
    f, (before, after) = scipy.signal.welch(np.array([x, y]), rate, "blackmanharris", int(4 * rate))
    near, low = (abs(f - line) >= 2) & (abs(f - line) <= 6), (f >= 1) & (f <= 20)
    both = np.r_[after, after.mean(axis=0, keepdims=True)]
    peaks = both[:, abs(f - line) <= 0.5].max(axis=1) / np.median(both[:, near], axis=1)
    changes = (after[:, own].sum() / before[:, own].sum() for own in (near, low))
    return 10 * np.log10(peaks), *(abs(10 * np.log10(each)) for each in changes)


@pytest.mark.parametrize("size, drift", [(1e-6, 0), (2e-5, 0), (2e-5, 0.1), (1e-3, 0.03)])
def test_the_peak_comes_down_to_its_neighbours(rng, size, drift):
    x = brain(rng) + hum(rng, size=size, drift=drift) + rng.normal(0, 0.05, (16, 1)) * (1 + T / 60)
    mains = found(x)
    peaks, neighbours, low = decibels(x, x - taken(mains, x), RATE, 50)
    assert abs(peaks).max() < 3 and neighbours < 0.5 and low < 1e-3
    assert mains.frequency == pytest.approx(50.03, abs=0.06)


def test_what_is_reported(rng):
    field = rng.standard_normal(16) * 1e-5
    mains = found(brain(rng) + np.outer(field, np.sqrt(2) * np.sin(2 * np.pi * 60 * T)))
    assert abs(mains.field @ field) / (field @ field) == pytest.approx(1, abs=0.05)
    assert mains.share > 0.9
    assert mains.reason.startswith("60 Hz, up to") and mains.reason.endswith("1 of 16 dimensions")
    for each in dataclasses.fields(mains.subtraction):
        assert getattr(mains.subtraction, each.name).dtype.kind in "fi"


def test_mains_that_comes_and_goes(rng):
    x, line = brain(rng), hum(rng) * np.clip(6 - abs(T - 30), 0, 1)
    part = taken(found(x + line), x + line)
    assert (part - line).std() < 0.03 * line.std()
    assert part[:, abs(T - 30) > 12].std() < 0.02 * x.std()


def test_a_brief_spell_in_a_long_file_is_seen(rng):
    t = np.arange(450_000) / RATE
    assert found(brain(rng, 4, t.size) + hum(rng, channels=4, t=t) * (abs(t - 1500) < 15))


def test_harmonics_and_aliases_go_but_not_below_25_hz(rng):
    t = T * RATE / 160
    lines = [np.sin(2 * np.pi * 60.02 * k * t) for k in (1, 2, 3)]  # 60, 40 and 20 Hz
    x = brain(rng) + 1e-5 * np.outer(rng.standard_normal(16), np.sum(lines, axis=0))
    mains = found(x, 160)
    assert mains.subtraction.lines.round().tolist() == [60, 40] and "20 Hz is left" in mains.reason
    peaks, _, low = decibels(x, x - taken(mains, x, 160), 160, 40)
    assert abs(peaks).max() < 3 and low < 1e-3


def test_a_driven_response_is_no_alias(rng):
    t = T * RATE / 160
    response = 3e-6 * np.outer(rng.standard_normal(16), np.sin(2 * np.pi * 40 * t))
    assert len(found(brain(rng) + hum(rng, 60, t=t) + response, 160).subtraction.lines) == 1


@pytest.mark.parametrize("rate, frequency", [(100, 60.02), (100, 49.98), (128, 60), (90, 50)])
def test_low_rates(rng, rate, frequency):
    x, line = brain(rng), hum(rng, frequency, t=T * RATE / rate)
    mains = found(x + line, rate)
    assert mains.frequency == pytest.approx(frequency, abs=0.2)
    assert (taken(mains, x + line, rate) - line).std() < 0.03 * line.std()


def test_mains_in_every_dimension(rng):
    wobbles = np.array([1 + 0.5 * rhythm(rng, 0, 0.15) for _ in range(32)])
    x = brain(rng, 32) + hum(rng, channels=32) * wobbles
    mains = found(x)
    peaks, neighbours, _ = decibels(x, x - taken(mains, x), RATE, 50)
    assert "narrow filter" in mains.reason and abs(peaks).max() < 3 and neighbours < 0.5


@pytest.mark.parametrize("width", [1, 3])
def test_a_source_in_the_same_band_survives(rng, width):
    field, trace = rng.standard_normal(32), 2e-6 * rhythm(rng, 60, width)
    line = hum(rng, 60, channels=32)
    x = brain(rng, 32) + line + np.outer(field, trace)
    lost = field @ (taken(found(x), x) - line) @ trace / (field @ field) / (trace @ trace)
    assert abs(lost) < 0.1


@pytest.mark.parametrize("channels, seconds", [(2, 60), (16, 60), (16, 2), (100, 1), (100, 10)])
def test_nothing_is_found_without_mains(rng, channels, seconds):
    n = int(seconds * RATE)
    x = brain(rng, channels, n)
    signal = ArraySignal(x, RATE)
    glitch = x + 0.1 * (np.arange(n) == n // 2)
    cases = [x, glitch, 0 * x, Notched(signal, 50).load(), band_passed(signal, (None, 48)).load()]
    if seconds >= 10:
        fields = 3e-6 * rng.standard_normal((channels, 1))
        cases += [x + fields * rhythm(rng, centre, 1.5)[:n] for centre in (10, 50, 60)]
    assert [found(each) for each in cases] == [None] * len(cases)


def test_only_the_stretches_are_used(rng):
    x = brain(rng) + hum(rng) * (T > 40)
    assert found(x, good_segments=[[0, 9000]]) is None
    assert found(x, good_segments=[[12000, 12050]]) is None  # too short to tell


@pytest.mark.parametrize("timing", [{"breaks": (1, 4, 60, 5003)}, {"trial_length": 500}])
def test_any_stretch_equals_the_whole_and_nothing_crosses_an_edge(rng, timing):
    x = brain(rng) + hum(rng)
    mains = found(x, **timing)
    subtraction = dataclasses.replace(mains.subtraction, narrow=np.arange(16)[None] % 2)
    whole = subtraction.part(ArraySignal(x, RATE, **timing)).load()
    assert abs(whole).max() < 3 * abs(x).max()
    for a, b in (0, 1), (3, 700), (4990, 5010), (14999, 15000):
        part = subtraction.part(ArraySignal(x, RATE, **timing))
        np.testing.assert_allclose(part.read(a, b), whole[:, a:b], rtol=0, atol=1e-15)
    a, b = part.segment_at(4000)
    alone = subtraction.part(ArraySignal(x[:, a:b], RATE, part.trial_length)).load()
    np.testing.assert_allclose(alone, whole[:, a:b], rtol=0, atol=1e-15)
    assert not part.mean().any()


@pytest.mark.parametrize("length", [125, 500, 15000])
def test_ends_are_left_without_mains(rng, length):
    x, line = brain(rng), hum(rng, size=1e-3)
    x += rng.normal(0, 0.05, (16, 1))
    error = taken(found(x + line, trial_length=length), x + line, trial_length=length) - line
    ends = error.reshape(16, -1, length)[..., np.r_[:20, -20:0]]
    assert ends.std() < 1e-3 * line.std()


def test_it_holds_after_a_new_rate_or_a_filter(rng):
    x = brain(rng) + hum(rng) + hum(rng, 100.06)
    mains = found(x)
    half = scipy.signal.resample_poly(x, 1, 2, axis=1)
    assert abs(decibels(half, half - taken(mains, half, 125), 125, 50)[0]).max() < 3
    assert not taken(mains, x[:, ::4], RATE / 4).any()
    notched = Notched(ArraySignal(x, RATE), 50).load()
    assert taken(mains, notched).std() < 0.01 * notched.std()


def test_units_flat_channels_and_a_lower_rank(rng):
    x = brain(rng) + hum(rng)
    x -= x.mean(axis=0)
    x[8:] *= 1e-8
    x = np.r_[x, np.zeros((1, T.size))]
    y = x - taken(found(x, types=["eeg"] * 8 + ["mag"] * 9), x)
    assert abs(decibels(x[:16], y[:16], RATE, 50)[0]).max() < 3 and not y[16].any()


def test_a_channel_that_wakes_up_is_not_spread(rng):
    x, line = brain(rng), hum(rng)
    mixed = x + line
    mixed[0] *= np.where(T < 40, 1e-6, 10)
    error = taken(found(mixed, good_segments=[[0, 9000]]), mixed) - line
    assert error[1:].std() < 0.1 * x.std()


def test_a_long_read_takes_what_page_after_page_takes(rng):
    t = np.arange(50_011) / RATE
    x = brain(rng, n=len(t)) + hum(rng, t=t, drift=0.02)
    part = found(x).subtraction.part(ArraySignal(x, RATE, None, (20_003,)))
    pages = [part.read(at, min(at + 2500, len(t))) for at in range(0, len(t), 2500)]
    np.testing.assert_allclose(part.read(0, len(t)), np.hstack(pages), atol=1e-15)


def left_of(x, y):
    return real_eeg.mains_left(as_raw(x, RATE), x, y)


@pytest.mark.parametrize("hertz", [0.3, 0.5])
def test_mains_that_wanders_too_far_to_be_sharp(rng, hertz):
    x = brain(rng) + hum(rng, drift=hertz)
    peak, neighbours = left_of(x, x - taken(found(x), x))
    assert abs(peak) < 3 and abs(neighbours) < 0.5


@pytest.mark.parametrize("seconds", [10, 60])
def test_mains_that_a_ventilator_changes_in_steps_at_each_electrode(rng, seconds):
    steps = 1 + 0.5 * ((T + rng.uniform(0, 4, (16, 1))) % 4 < 1)
    x = (brain(rng) + hum(rng) * steps)[:, : int(seconds * RATE)]
    peak, neighbours = left_of(x, x - taken(found(x), x))
    assert abs(peak) < 3 and abs(neighbours) < 0.5


@pytest.mark.parametrize(
    "name, start", [("Other_sample1", 10), ("openbci-blinks", 10), ("child-58", 10)]
)
def test_real_mains_goes_from_ten_seconds(recordings, name, start):
    raw = people.named(recordings, name).opened().crop(start, start + 10, include_tmax=False)
    x, rate = raw.get_data("eeg"), raw.info["sfreq"]
    peak, neighbours = real_eeg.mains_left(raw, x, x - taken(found(x, rate), x, rate))
    assert abs(peak) < 3 and abs(neighbours) < 0.5


def test_a_response_that_is_driven_beside_mains_is_no_skirt(rng):
    x = brain(rng) + hum(rng, 60) + hum(rng, 62, 1e-6)
    assert found(x).subtraction.reaches.tolist() == [1.5]


@pytest.mark.parametrize("rows, at", [(slice(None), 0), (slice(None), 31), (3, 31)])
def test_a_transient_of_a_volt_hides_no_mains(rng, rows, at):
    x, line = brain(rng), hum(rng, size=3e-6)
    x[rows] += (rng.standard_normal((16, 1)) * (at < T) * np.exp(-abs(T - at) / 0.4))[rows]
    error = taken(found(x + line), x + line) - line
    assert error[:, abs(T - at) > 7].std() < 0.1 * line.std()
    assert abs(error).max() < 2 * abs(line).max()


def test_an_alias_that_buries_the_beta_band_goes_and_a_rhythm_beside_it_stays(rng):
    t = T * RATE / 200
    field, trace = rng.standard_normal(16), 5e-6 * np.sin(2 * np.pi * 22 * t)
    lines = 1e-2 * np.sin(2 * np.pi * 60.02 * t) + 2e-4 * np.sin(2 * np.pi * 180.06 * t)
    x = brain(rng) + np.outer(field, lines + trace)
    y = x - taken(found(x, 200), x, 200)
    assert decibels(x, y, 200, 19.94)[0][-1] < 3
    assert field @ y @ trace / (field @ field) / (trace @ trace) == pytest.approx(1, abs=0.03)


def cleaned(recordings, name):
    raw = people.named(recordings, name).opened()
    work = megviewer.open(raw)
    work.clean("line")
    return raw, raw.get_data("eeg"), work.to_mne().get_data("eeg")


@pytest.mark.parametrize(
    "name",
    ["SZ_sample4", "LRDA_sample1", "Other_sample1", "eeglab_data", "p300_raw", "gpd-05", "lrda-23"],
)
def test_real_mains_goes_and_its_neighbours_and_the_rhythms_stay(recordings, name):
    raw, before, after = cleaned(recordings, name)
    peak, neighbours = real_eeg.mains_left(raw, before, after)
    assert abs(peak) < 3 and abs(neighbours) < 0.5
    freqs, power = scipy.signal.welch(
        np.array([before, before - after]), raw.info["sfreq"], "blackmanharris", average="median"
    )
    whole, lost = power[..., (freqs > 3) & (freqs < 15)].sum(axis=2)
    assert (lost < 1e-4 * whole).all()


def test_a_real_alias_at_20_hz_goes_and_slower_rhythms_stay(recordings):
    _, before, after = cleaned(recordings, "Other_sample1")
    freqs, power = scipy.signal.welch(np.array([before, after]), 200, "blackmanharris", 400)
    (old, new), apart = power.mean(axis=1), np.abs(freqs - 20)
    assert new[apart <= 0.5].max() < 2 * new[(apart >= 3) & (apart <= 7)].mean()
    slower = (freqs >= 2) & (freqs <= 17)
    np.testing.assert_allclose(new[slower], old[slower], rtol=0.01)


def test_a_recording_that_was_notched_is_left_alone(recordings):
    _, before, after = cleaned(recordings, "Subject01_2")
    np.testing.assert_array_equal(before, after)


def test_a_response_on_an_alias_stays_though_the_reference_gives_it_the_map_of_mains(eeglab):
    raw = eeglab.copy().pick("eeg").crop(0, 60)
    wave = 3e-6 * np.sin(2 * np.pi * 40 * raw.times)
    field = real_eeg.focal_field(raw, "cz", 0.12)
    work = megviewer.open(real_eeg.with_added(raw, np.outer(field, wave)))
    assert "60 Hz" in work.clean("line")[0]
    assert work.to_mne().get_data("Cz")[0] @ wave > 0.9 * wave @ wave
