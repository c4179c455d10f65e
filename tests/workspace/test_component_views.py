"""What a component is judged by: its map as drawn, its events, and its stacked trace."""

import re

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import megviewer
from megviewer.documents.report import write_report
from megviewer.task import QUIET
from megviewer.workspace.decomposition.topography import Chains, as_drawn, scalp_layouts
from megviewer.workspace.measures.erp_image import stack_segments, trial_stack
from megviewer.workspace.measures.time_locking import CONTINUOUS, locks, windows_for
from simulations.planted import SITES, as_raw, small_eeg
from simulations.planted_pulses import BEATS, BLINKS, bipolar_eeg, eyes_heart_and_mains


def only_layout(raw):
    recording = megviewer.open(raw)._model.state.recording
    (layout,) = scalp_layouts(recording, recording.brain_rows)
    return layout


def test_a_map_is_drawn_as_mne_would_rereference_it():
    raw = small_eeg(seconds=2).pick("eeg")
    layout, pattern = only_layout(raw), raw.get_data()[:, 0]
    expected = raw.copy().set_eeg_reference("average").get_data()[:, 0]
    drawn, words = as_drawn(layout, pattern, amplitude=False, average=True)
    np.testing.assert_allclose(drawn, expected, atol=1e-18)
    assert words == "eeg, average reference"
    for amplitude, average in ((True, True), (False, False)):
        drawn, words = as_drawn(layout, pattern, amplitude, average)
        assert np.array_equal(drawn, pattern) and "average" not in words


def test_a_pattern_that_is_the_same_everywhere_is_not_drawn_as_its_rounding():
    pattern = 1e-5 * (1 + 1e-9 * np.arange(16))
    assert not as_drawn(only_layout(small_eeg(seconds=2)), pattern, False, True)[0].any()


def test_a_difference_of_the_ears_is_left_out_of_the_average():
    data = 1e-5 * np.random.default_rng(0).standard_normal((17, 400))
    layout = only_layout(as_raw(data, names=[*SITES, "A2-A1"]))
    drawn, _ = as_drawn(layout, np.r_[np.ones(8), np.zeros(8), 99], False, True)
    assert np.array_equal(drawn[:16], np.repeat([0.5, -0.5], 8))


def test_bipolar_channels_lie_between_their_electrodes_and_keep_their_values():
    raw = bipolar_eeg()
    layout, pattern = only_layout(raw), np.arange(1.0, 9)
    assert isinstance(layout, Chains)
    assert np.array_equal(as_drawn(layout, pattern, False, True)[0], pattern)
    places = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    true = np.array([[places[site][:2] for site in name.split("-")] for name in raw.ch_names])
    for axis in (0, 1):
        assert np.corrcoef(true[..., axis].ravel(), layout.ends[..., axis].ravel())[0, 1] > 0.98


@pytest.mark.parametrize(
    ("raw", "average", "words"),
    [
        (small_eeg(seconds=6), True, "eeg, average reference"),
        (small_eeg(seconds=6), False, "eeg, as referenced"),
        (bipolar_eeg(), True, "bipolar chains"),
    ],
)
def test_the_report_says_how_its_maps_are_drawn(tmp_path, raw, average, words):
    work = megviewer.open(raw)
    work.project_out(work.decompose("pca", n_components=2), [0])
    write_report(work._model.history, tmp_path / "r.html", False, average_maps=average)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert re.findall(r'alt="Topography \((.*?)\)', page) == [words]


def suited(work, parts, name):
    k = work.now.labels(parts).index(name)
    return k, *locks(parts, k, work.now, work.state.recording.events())


def zeros_of(where, sfreq=200):
    return (where.starts[where.usable] / sfreq) - where.times[0]


@pytest.mark.parametrize(
    ("method", "values"), [("find-artefacts", {}), ("jd", {"bias": "cardiac"})]
)
def test_each_artefact_is_averaged_on_its_own_events(method, values):
    work = megviewer.open(eyes_heart_and_mains())._model
    parts = work.add(work.fit(method, values))
    for name, words, planted in (("ocular", "blinks", BLINKS), ("cardiac", "heartbeats", BEATS)):
        k, lock, offered = suited(work, parts, name)
        assert lock.name == words and {"tone", "whole trace"} < {each.name for each in offered}
        np.testing.assert_allclose(
            zeros_of(windows_for(parts, k, lock, QUIET)[0]), planted, atol=0.02
        )
    if method != "jd":
        assert suited(work, parts, "line")[1] == CONTINUOUS


def test_a_fit_on_trials_keeps_its_event_and_its_average_is_mnes():
    raw = eyes_heart_and_mains()
    work = megviewer.open(raw)._model
    parts = work.add(work.fit("jd", {"event": "tone", "tmin": -0.1, "tmax": 0.4}))
    k, lock, _ = suited(work, parts, "other")
    where, words = windows_for(parts, k, lock, QUIET)
    source = as_raw(parts.sources()[[k]])
    events = mne.events_from_annotations(raw)[0]
    expected = mne.Epochs(source, events, None, -0.1, 0.4, None).average().data[0]
    assert words == "trials of tone"
    mean = trial_stack(parts, k, where, QUIET).mean
    np.testing.assert_allclose(mean, expected - expected.mean(), atol=1e-5)


def test_blinks_in_bad_spans_are_left_out_and_a_silent_eog_is_named():
    raw = eyes_heart_and_mains()
    raw.annotations.append(BLINKS[0] - 0.5, 1, "BAD_x")
    work = megviewer.open(raw)._model
    parts = work.add(work.fit("find-artefacts", {}))
    k, lock, _ = suited(work, parts, "ocular")
    np.testing.assert_allclose(
        zeros_of(windows_for(parts, k, lock, QUIET)[0]), BLINKS[1:], atol=0.02
    )

    work = megviewer.open(small_eeg(seconds=10))._model
    parts = work.add(work.fit("pca", {"n_components": 2}))
    work.now.profile(parts)
    blinks = next(each for each in locks(parts, 0, work.now, {})[1] if each.name == "blinks")
    with pytest.raises(megviewer.InputError, match="No blinks were found in EOG"):
        windows_for(parts, 0, blinks, QUIET)


@given(st.integers(40, 30_000), st.sampled_from([2.0, 50.0, 173.61, 1000.0]), st.floats(0, 1))
def test_a_place_in_the_stack_is_a_time_and_bad_samples_are_blank(n, sfreq, where):
    at, good = int(where * (n // 2 - 1)), n // 2
    trace = np.zeros(n, np.float32)
    trace[at], trace[good:] = 1, 1e6
    stack = stack_segments(trace, np.array([[0, good]]), sfreq)
    length, columns = round(stack.seconds * sfreq), stack.image.shape[1]
    row, cell = np.unravel_index(np.nanargmax(stack.image), stack.image.shape)
    assert row == at // length and abs(cell - at % length / length * columns) <= 1.01
    assert np.isnan(stack.image[-(-good // length) :]).all() and np.nanmax(stack.image) <= 1


@pytest.mark.parametrize("sfreq", [128, 200, 1000])
def test_mains_is_shown_by_its_amplitude_and_alpha_by_its_waves(sfreq):
    times = np.arange(40 * sfreq) / sfreq
    size, whole = np.where(times < 20, 1.0, 3.0), np.array([[0, len(times)]])
    hum, alpha = (
        stack_segments(size * np.sin(2 * np.pi * freq * times), whole, sfreq) for freq in (60, 10)
    )
    assert hum.is_amplitude and not alpha.is_amplitude
    np.testing.assert_allclose(hum.rms, np.repeat([1, 3], 10) / np.sqrt(2), rtol=0.01)
