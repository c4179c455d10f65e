"""Glitches stay out of fits; broken channels and spans are found, and pathology is not."""

import mne
import numpy as np
import pytest

import megviewer
from megviewer.signals.core import spans
from megviewer.signals.core.base import ArraySignal
from megviewer.signals.dsp.bridge_bad_spans import bridged
from megviewer.signals.dsp.glitches import find_glitches
from megviewer.task import QUIET
from megviewer.workspace.data import screening, usable
from simulations import people
from simulations.heads import PATHOLOGIES, SimulatedHead, bell
from simulations.planted import as_epochs, as_raw, coloured, small_eeg

EEG = np.arange(16)


def bad_samples_of(work, rows=EEG):
    return usable.bad_samples(work._model.state, rows, QUIET).tolist()


def glitched(size=0.5, rows=3, at=slice(3000, 3001)):
    raw = small_eeg()
    raw._data[rows, at] += size
    return raw


def same_maps(a, b, tolerance):
    assert np.abs(a.patterns - b.patterns).max() <= tolerance * np.abs(a.patterns).max()


def in_trace(x, sfreq):
    return find_glitches(x[None], np.ptp(x)[None], sfreq)[:, 1:3].tolist()


@pytest.fixture(scope="module")
def head():
    head = SimulatedHead(3, "eeg19", 40)
    head.add_rhythms()
    head.add_artefacts()
    return head


@pytest.fixture
def eeg(head):
    return head.raw()


# Glitches


@pytest.mark.parametrize(("start", "stop"), [(500, 501), (500, 506), (0, 1), (1998, 2000)])
def test_a_glitch_is_found_to_the_sample(start, stop):
    x = coloured(np.random.default_rng(0), 2000)
    x[start:stop] -= 1000
    assert in_trace(x, 128) == [[start, stop]]


@pytest.mark.parametrize("sfreq", [100, 128, 256, 1000])
def test_waves_are_no_glitches_even_on_a_suppressed_background(sfreq):
    rng, t = np.random.default_rng(0), np.arange(20 * sfreq) / sfreq
    for at in 10 + rng.uniform(0, 0.01, 10):
        spike, blink = bell(t - at, 0.008), bell(t - at, 0.08)
        qrs, pop = np.clip(1 - np.abs(t - at) / 0.03, 0, 1), (t > at) * np.exp(at - t)
        muscle = (np.abs(t - at) < 0.2) * rng.standard_normal(len(t))
        for wave in (spike, blink, qrs, pop, muscle):
            assert in_trace(rng.standard_normal(len(t)) + 1000 * wave, sfreq) == []


def test_a_glitch_across_two_blocks_is_one_hole():
    x = 1e-5 * np.random.default_rng(0).standard_normal((2, 70_000))
    x[0, 65535:65538] = 1
    assert bad_samples_of(megviewer.open(as_raw(x)), np.arange(2)) == [[65535, 65538]]


@pytest.mark.parametrize("method", ["pca", "sobi", "ica"])
def test_a_glitch_is_left_out_as_if_it_were_marked(method):
    work, marked = megviewer.open(glitched(rows=slice(17))), megviewer.open(small_eeg())
    marked.mark_span(15, 15.005)
    parts, wanted = work.decompose(method), marked.decompose(method)
    same_maps(parts, wanted, 1e-6)
    assert np.allclose(parts.sources(), wanted.sources(), atol=1e-5)
    assert "A glitch was left out (1 sample), at 15.00 s." in parts._model.fit.notes
    assert np.ptp(work.to_mne().get_data()[3]) > 0.4


@pytest.mark.parametrize(
    "steps",
    [
        lambda w: w.filter(1, 40),
        lambda w: w.filter(None, 30),
        lambda w: w.notch(50),
        lambda w: (w.resample(90), w.crop(3, 28), w.average_reference()),
        lambda w: (w.filter(1), w.crop(15.5), w.resample(300)),
    ],
)
def test_the_hole_covers_what_earlier_steps_spread(steps):
    work, sound = megviewer.open(glitched()), megviewer.open(small_eeg())
    steps(work), steps(sound)
    x, y = (each.to_mne().get_data()[:16] for each in (work, sound))
    hole = spans.as_mask(bad_samples_of(work), x.shape[1])
    assert 0 < hole.mean() < 0.2
    assert np.abs(x - y)[:, ~hole].max() < 2 * y.std(axis=1).max()


def test_a_long_filter_does_not_cost_the_whole_recording():
    work = megviewer.open(glitched(50))
    work.filter(0.05)
    assert 0 < np.diff(bad_samples_of(work)).sum() <= 3000


def test_a_bad_channel_s_glitch_counts_only_once_it_is_mixed_in():
    work, others = megviewer.open(glitched()), np.delete(EEG, 3)
    assert bad_samples_of(work, others) == []
    work.average_reference()
    assert bad_samples_of(work, others) == [[3000, 3001]]
    work.undo()
    work.mark_bad(work._model.state.recording.names[3])
    work.average_reference()
    assert bad_samples_of(work, others) == []


def test_stimulus_artefacts_keep_their_trials_and_a_glitch_loses_one():
    x = 1e-5 * np.random.default_rng(0).standard_normal((30, 4, 200))
    x[:, :, 42] += 0.01
    x[7, 2, 120] += 0.1
    work = megviewer.open(as_epochs(x))
    assert bad_samples_of(work, np.arange(4)) == [[1520, 1521]]
    assert len(work.decompose("jd", bias="evoked"))


def test_junk_in_a_bad_span_changes_no_map_trace_or_reference():
    junk = 0.01 * np.random.default_rng(0).standard_normal((17, 400)) + 0.01
    found = []
    for raw in (small_eeg(), glitched(junk, slice(17), slice(2000, 2400))):
        work = megviewer.open(raw)
        work.mark_span(10, 12)
        eog = usable.guarded(work._model.state, np.array([16]), QUIET).load()
        found.append((work.decompose("sobi"), eog))
    (a, a_eog), (b, b_eog) = found
    same_maps(a, b, 1e-9)
    assert np.allclose(a.sources(), b.sources()) and np.array_equal(a_eog, b_eog)


def test_holes_are_sorted_and_separate():
    raw = glitched()
    raw._data[5, 1190:1250] = np.nan
    work = megviewer.open(raw)
    work.mark_span(5, 6)
    assert bad_samples_of(work) == [[1000, 1250], [3000, 3001]]


def test_a_bridge_does_not_hold_a_peak_of_mains_and_reads_alike_in_any_chunks():
    hum = np.cos(2 * np.pi * 50 * (np.arange(2000) + 1) / 200)[None]
    signal = bridged(ArraySignal(hum, 200), np.array([[400, 803]]))
    whole = signal.read(0, 2000)
    assert np.abs(whole[:, 400:803]).max() < 1e-9
    assert np.allclose(np.hstack([signal.read(a, a + 10) for a in range(0, 2000, 10)]), whole)


# Channels


def test_each_kind_of_bad_channel_is_named(eeg):
    rng, x = np.random.default_rng(0), eeg._data
    x[2] = 3e-3
    x[4, 1000:] = 0
    x[7] += 2e-4 * rng.standard_normal(x.shape[1])
    x[9] = 5e-6 * coloured(rng, x.shape[1])
    x[12] += 3e-4 * mne.filter.filter_data(5 * rng.standard_normal(x.shape[1]), 250, None, 5)
    x[15] += 3e-3 * np.sin(2 * np.pi * 60.03 * eeg.times)  # mains is for cleaning
    work = megviewer.open(eeg)
    found = work.find_bad_channels()
    kinds = {eeg.ch_names.index(name): why.split(":")[0] for name, why in found.items()}
    assert kinds == {2: "flat", 4: "flat", 7: "noisy", 9: "uncorrelated", 12: "huge"}
    assert not work.history and work.find_bad_spans() == []
    work.mark_bad(found)
    assert work.find_bad_channels() == {}


@pytest.mark.parametrize("system, sfreq", [("eeg19", 128), ("eeg19", 2000), ("eeg64", 500)])
def test_white_noise_is_found_at_any_rate(system, sfreq):
    head = SimulatedHead(1, system, 12, sfreq)
    head.add_rhythms()
    raw = head.raw()
    raw._data[7] += 150e-6 * np.random.default_rng(0).standard_normal(raw.n_times)
    found = megviewer.open(raw).find_bad_channels()
    assert list(found) == [raw.ch_names[7]] and found[raw.ch_names[7]].startswith("noisy")


@pytest.mark.parametrize("gain", [1e-3, 1, 1e3])
def test_bridged_electrodes_name_each_other_in_any_unit(eeg, gain):
    x, rows = eeg._data, [4, 5, 9]
    x[rows] = x[rows].mean(axis=0) + 5e-7 * np.random.default_rng(0).normal(size=x[rows].shape)
    x *= gain
    work, (a, b, c) = megviewer.open(eeg), (eeg.ch_names[row] for row in rows)
    found = work.find_bad_channels()
    assert list(found) == [a, b, c] and found[a] == f"bridged: the same signal as {b} and {c}"
    assert screening.broken_channels(work._model.state, QUIET) == {}  # cleaning still uses them


def test_an_attenuated_hemisphere_is_no_bridge(eeg):
    eeg._data[[name[-1] in "1357" for name in eeg.ch_names]] /= 10
    assert megviewer.open(eeg).find_bad_channels() == {}


def test_meg_is_judged_by_sensor_type():
    raw = SimulatedHead(0, "meg", 12, 150).raw()
    for row in (0, 2):  # a gradiometer and a magnetometer
        raw._data[row] = 30 * raw._data[row].std() * np.random.default_rng(row).normal(size=1800)
    assert list(megviewer.open(raw).find_bad_channels()) == [raw.ch_names[0], raw.ch_names[2]]


@pytest.mark.parametrize("name", PATHOLOGIES)
@pytest.mark.parametrize("gain", [1, 10])
def test_pathology_and_blinks_are_neither_bad_channels_nor_bad_spans(head, eeg, name, gain):
    head.add_pathology(name)
    eeg._data += gain * (np.outer(*head.planted.pop(name)) + head.part("ocular"))
    work = megviewer.open(eeg)
    assert work.find_bad_channels() == {} and work.find_bad_spans() == []


@pytest.mark.parametrize("width", [0.005, 0.012])
def test_discharges_on_one_channel_alone_do_not_make_it_bad(eeg, width):
    eeg._data[7] += 4e-4 * bell(eeg.times % 0.9 - 0.45, width)
    assert megviewer.open(eeg).find_bad_channels() == {}


# Spans


def test_bursts_out_of_suppression_are_no_movement(head):
    bursts = 0.04 + bell(head.times % 13 - 6, 0.6)
    work = megviewer.open(mne.io.RawArray(5 * head.brain * bursts, head.info))
    assert work.find_bad_spans() == []


def test_each_kind_of_bad_span_is_named(eeg):
    x, rng = eeg._data, np.random.default_rng(0)
    x[4, 1000] = 0.1
    x[:, 2000:2250] = 0
    x[6, 4000:4100] = 2e-3
    sway = mne.filter.filter_data(rng.standard_normal(x.shape), 250, None, 4)
    x += 2e-3 * sway * bell(eeg.times - 30, 0.7)
    work = megviewer.open(eeg)
    *exact, (start, stop, reason) = found = work.find_bad_spans()
    assert exact == [(4, 4.004, "glitch"), (8, 9, "flat"), (16, 16.4, "saturated")]
    assert reason == "movement" and 27 < start < 29.5 and 30.5 < stop < 33
    assert not work.history
    for start, stop, _ in found:
        work.mark_span(start, stop)
    assert work.find_bad_spans() == []


@pytest.mark.parametrize(
    ("shape", "sfreq"),
    [
        ((1, 900), 100),
        ((2, 5), 100),
        ((9, 40), 1000),
        ((9, 300), 1),
        ((9, 900), 10),
        ((6, 9, 50), 99),
    ],
)
def test_small_slow_and_epoched_recordings_are_screened(shape, sfreq):
    x = 1e-5 * np.random.default_rng(0).standard_normal(shape)
    work = megviewer.open((as_raw if x.ndim == 2 else as_epochs)(x, sfreq))
    assert work.find_bad_channels() == {} and work.find_bad_spans() == []


# Real people


def test_the_headset_s_four_glitches(recordings):
    work = megviewer.open(recordings / "headset" / "eye-state.csv", sfreq=128, unit="uV")
    found = [(round(start, 2), why) for start, _, why in work.find_bad_spans()]
    assert found == [(at, "glitch") for at in (7.02, 81.14, 89.91, 102.96)]
    assert work.find_bad_channels() == {}
    assert np.abs(work.decompose("pca").patterns).max() < 1e-4


def test_intensive_care_has_two_loose_electrodes_and_no_bad_span(recordings):
    for path in sorted((recordings / "clinical").glob("*_sample[24]*.edf")):
        work = megviewer.open(path)
        assert list(work.find_bad_channels()) == ["T3", "O1"] * (path.stem == "SZ_sample4")
        assert work.find_bad_spans() == []


def test_white_noise_is_found_in_64_channels_at_160_hz(recordings):
    raw = people.named(recordings, "S001R01").opened()
    raw._data[[5, 40]] += 150e-6 * np.random.default_rng(0).standard_normal((2, raw.n_times))
    for steps in (lambda w: None, lambda w: w.filter(1, 40), lambda w: w.average_reference()):
        steps(work := megviewer.open(raw))
        noisy = [name for name, why in work.find_bad_channels().items() if "noisy" in why]
        assert noisy == [raw.ch_names[5], raw.ch_names[40]]


def test_a_real_bridge_is_the_one_that_mne_finds(recordings):
    raw = people.named(recordings, "S002R02").opened()
    (pair,), _ = mne.preprocessing.compute_bridged_electrodes(raw)
    assert list(megviewer.open(raw).find_bad_channels()) == [raw.ch_names[row] for row in pair]
