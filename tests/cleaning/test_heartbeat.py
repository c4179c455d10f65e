import mne
import numpy as np
import pytest

import megviewer
from megviewer.cleaning.classify.suggestion import SURE
from megviewer.cleaning.detectors.beat_field import FarField, FieldFeatures
from megviewer.cleaning.detectors.beat_scores import beats_of_component
from megviewer.cleaning.detectors.helmet import helmet_of
from megviewer.demos.clinical import routine_eeg
from simulations import hearts, people, real_eeg
from simulations.heads import SimulatedHead, bell
from simulations.planted import as_raw
from simulations.planted_eeg import bipolar, planted_eeg
from simulations.real_eeg import band


def cleaned(raw, *remove):
    work = megviewer.open(raw)
    return "\n".join(work.clean(*remove)), work.to_mne().get_data()


def found(raw):
    """The sure beats' times, and whether each goes only on request."""
    fit = megviewer.open(raw).decompose("find-artefacts")._model.fit
    beats = {}
    for label, events in zip(fit.method_labels, fit.events, strict=True):
        if label.name == "cardiac":
            times = events.samples[events.scores >= SURE] / raw.info["sfreq"]
            beats |= dict.fromkeys(times.round(3).tolist(), label.on_request)
    return beats


def mean_around(x, samples, first, last):
    samples = samples[(samples + first >= 0) & (samples + last < x.shape[1])]
    return x[:, samples[:, None] + np.arange(first, last)].mean(axis=1)


@pytest.fixture(scope="module")
def real_meg(recordings):
    """No model has learnt from it."""
    return mne.io.read_raw(recordings / "neuromag" / "sample_audvis_24s_raw.fif", preload=True)


@pytest.mark.slow
@pytest.mark.parametrize("sensors", [["meg", "stim"], ["mag"]])
def test_a_real_heart_goes_from_meg_and_the_auditory_response_stays(real_meg, sensors):
    raw, sfreq = real_meg.copy().pick(sensors), real_meg.info["sfreq"]
    said, after = cleaned(raw, "cardiac")
    rows = mne.pick_types(raw.info, "mag")
    old, new = (band(x[rows], sfreq, 1, 40) for x in (raw.get_data(), after))
    beats = mne.preprocessing.find_ecg_events(raw)[0][:, 0] - raw.first_samp
    events = mne.find_events(real_meg, "STI 014")
    tones = events[events[:, 2] < 3, 0] - raw.first_samp
    assert "cardiac: component" in said and len(beats) >= 23
    assert mean_around(new, beats, -20, 20).std() < 0.25 * mean_around(old, beats, -20, 20).std()
    response, left = (mean_around(x, tones, 40, 80) for x in (old, new))
    assert (response * left).sum() > 0.9 * (response**2).sum()


@pytest.mark.slow
@pytest.mark.parametrize("sensors", ["mag", "grad"])
def test_delta_near_twice_a_real_hearts_rate_stays(real_meg, sensors):
    raw = real_meg.copy().pick(sensors).resample(150)
    helmet = helmet_of(raw.info, np.arange(len(raw.ch_names)))
    field = helmet.of_dipoles(np.array([[-0.03, 0.04, 0.03]]))[0, :, 0]
    field *= 10 * np.median(band(raw.get_data(), 150, 1, 40).std(axis=1)) / np.abs(field).max()
    delta = np.outer(field, np.sin(2 * np.pi * 2 * raw.times))
    said, after = cleaned(mne.io.RawArray(raw.get_data() + delta, raw.info), "cardiac")
    assert "cardiac: component" in said
    assert (after - cleaned(raw, "cardiac")[1] - delta).std() < 0.1 * delta.std()


@pytest.fixture(scope="module")
def head():
    head = SimulatedHead(7, "meg", 40, 200)
    head.add_artefacts()
    head.planted = {"cardiac": head.planted["cardiac"]}
    return head


@pytest.mark.slow
def test_in_meg_the_whole_cycle_goes_and_spikes_on_beats_stay(head):
    trace = head.planted["cardiac"][1]
    peaks = np.flatnonzero((trace > 3) & (trace > np.roll(trace, 1)) & (trace > np.roll(trace, -1)))
    course = bell(head.times - head.times[peaks[[3, 30]], None], 0.012).sum(axis=0)
    field = head.fields([(0.6, 0.1, 0.1)], [(0, 0.3, 1)])[:, 0]
    spikes = np.outer(12 * field / np.abs(field / head.scale).max(), course)
    raw = mne.io.RawArray(head.raw().get_data() + spikes, head.info)
    error = (cleaned(raw, "cardiac")[1] - head.brain - spikes) / head.scale[:, None]
    error -= error.mean(axis=1, keepdims=True)
    heart, spikes = (x / head.scale[:, None] for x in (head.part("cardiac"), spikes))
    assert error.std() < 0.06 * heart.std()
    assert mean_around(error, peaks, 30, 70).std() < 0.1 * mean_around(heart, peaks, 30, 70).std()
    assert abs((error * spikes).sum()) < 0.05 * (spikes**2).sum()


def test_pulses_are_told_apart_by_their_field_their_shape_and_their_stimuli(head):
    helmet = helmet_of(head.info, np.arange(306))
    chest = FarField(None, helmet).describe(head.planted["cardiac"][0])
    brain = FarField(None, helmet).describe(head.fields([(0.6, 0, 0.1)], [(0, 0.3, 1)])[:, 0])

    def sure(make, field, marked=False):
        shares = []
        for rng in map(np.random.default_rng, range(100, 120)):
            (course, *_), times = make(rng, 6000, 200.0)
            trace = rng.choice([-1, 1]) * course + 0.03 * rng.normal(size=6000)
            stimuli = np.round(200 * times) if marked else None
            shares.append(beats_of_component(trace, 200.0, field, None, stimuli).scores >= SURE)
        return np.concatenate(shares).mean()

    assert sure(hearts.heart, chest) > 0.95
    assert sure(lambda *given: hearts.discharges(*given, periodic=True), brain) < 0.01
    assert sure(hearts.responses, brain) < 0.01
    assert sure(hearts.responses, FieldFeatures(), marked=True) < 0.01


@pytest.mark.slow
def test_real_periodic_discharges_stay_even_if_a_scalp_channel_is_called_ekg(recordings):
    clips = [each for each in people.everyone(recordings) if each.pattern in ("gpd", "lpd")]
    for clip in (each for each in clips if not each.sealed and "bipolar" not in each.name):
        raw = clip.opened()
        eeg, before = mne.pick_types(raw.info, eeg=True), raw.get_data("eeg")
        x, misnamed = band(before - before.mean(axis=0), raw.info["sfreq"], 2, 30), raw.copy()
        misnamed[mne.pick_types(raw.info, ecg=True)] = before[x.std(axis=1).argmax()]
        for each in (raw, misnamed):
            after = cleaned(each, "cardiac")[1][eeg]
            assert real_eeg.discharges_kept(raw, before, after).min() > 0.95, clip.name


def test_in_eeg_a_spike_on_a_beat_stays():
    made = routine_eeg(["heart"])
    raw, beats = made.instance, np.flatnonzero(made.sources["heart"] > 0.9)
    course = bell(raw.times - raw.times[beats[5::15], None], 0.015).sum(axis=0)
    spikes = np.outer(-120e-6 * real_eeg.focal_field(raw, "t7", 0.05), course)
    said, after = cleaned(real_eeg.with_added(raw, spikes), "cardiac")
    left = (after - cleaned(raw, "cardiac")[1])[:-1]
    assert "keeps time with the ECG" in said
    assert (left * spikes).sum() > 0.9 * (spikes**2).sum()


@pytest.mark.parametrize("name", ["LPD_sample1", "GRDA_sample1"])
def test_a_faint_real_heart_waits_for_a_request_in_any_crop(recordings, name):
    raw = people.named(recordings, name).opened()
    whole = found(raw)
    assert len(whole) > 50 and all(whole.values())
    for other in (raw.copy().crop(0, 22), raw.copy().crop(0, 35)):
        part = found(other)
        assert all(part.values())
        assert {at for at in part if at < 15} == {at for at in whole if at < 15}


def test_each_beat_is_plain_or_faint_by_itself():
    made = routine_eeg(["heart"])
    raw, heart = made.instance, np.outer(made.patterns["heart"], made.sources["heart"])[:-1]
    beats = found(real_eeg.with_added(raw, -0.8 * heart * (raw.times > 30)))
    assert {on_request for at, on_request in beats.items() if at < 20} == {False}
    assert {on_request for at, on_request in beats.items() if at > 42} == {True}


@pytest.mark.parametrize("montage", ["referential", "bipolar", "unnamed"])
def test_without_an_ecg_a_heart_in_eeg_goes_only_on_request(montage):
    raw = routine_eeg(["heart"], ecg=False).instance.crop(0, 30)
    raw = {"bipolar": bipolar(raw), "unnamed": as_raw(raw.get_data(), 200.0)}.get(montage, raw)
    beats = found(raw)
    assert len(beats) >= 35 and all(beats.values())


@pytest.mark.parametrize("held", ["nothing", "noise"])
def test_a_loose_ecg_lead_does_not_hide_the_heart(held):
    raw = routine_eeg(["heart"]).instance.crop(0, 30)
    raw[-1] = 1e-4 * np.random.default_rng(0).normal(size=raw.n_times) * (held == "noise")
    assert len(found(raw)) >= 35


def test_a_beat_that_is_not_chosen_stays_whole(head):
    raw = head.raw().pick("mag").crop(0, 20)
    work = megviewer.open(raw)
    fit = work.decompose("find-artefacts")._model.fit
    k = [label.name for label in fit.method_labels].index("cardiac")
    (subtraction,), samples = fit.subtractions[k], fit.events[k].samples
    signal = work._model.state.signal
    every, less_one = (
        subtraction.only(chosen).part(signal).load() for chosen in (samples, np.delete(samples, 5))
    )
    own = slice(samples[5] - 10, samples[5] + 65)
    assert every[:, own].any() and not less_one[:, own].any()
    np.testing.assert_array_equal(every[:, samples[6] :], less_one[:, samples[6] :])


@pytest.mark.parametrize(
    "seconds, sfreq, count",
    [(1, 200, 19), (2.5, 200, 19), (20, 30, 19), (20, 64, 19), (20, 200, 2)],
)
def test_short_slow_and_narrow_recordings_are_searched_without_harm(seconds, sfreq, count):
    raw = planted_eeg("alpha", "background", seconds=seconds, sfreq=float(sfreq))[0]
    raw.pick(raw.ch_names[:count])
    np.testing.assert_array_equal(cleaned(raw, "cardiac")[1], raw.get_data())
