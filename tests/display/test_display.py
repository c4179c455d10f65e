"""What a page shows, without a window."""

from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import megviewer
from megviewer.demos.meg import simulate_meg
from megviewer.display import page, preview, rows, scales
from megviewer.display.events import legible
from megviewer.display.filters import Displayed, left_out_of_data
from megviewer.display.listing import listing
from megviewer.display.measure import measured
from megviewer.display.opening import opening
from megviewer.display.overview import trend, trend_rows
from megviewer.display.time_scale import TimeScale
from megviewer.display.viewport import Viewport
from megviewer.recording.montages import Derivation, derivations
from megviewer.signals.core.base import ArraySignal
from megviewer.task import QUIET
from simulations.planted import as_raw, coloured, small_eeg
from tests.recording.edf_files import with_gap
from tests.recording.montages.montage_cases import TEN_TWENTY, raw_of

CLINICAL = 0.5, 70.0, 60.0


def state_of(source):
    return megviewer.open(source)._model.state


def opened(source, stored=None):
    state = state_of(source)
    return opening(state.recording, state.signal, stored)


def test_filtered_pages_have_no_seam_and_equal_the_steps():
    raw = as_raw(1e-5 * coloured(np.random.default_rng(0), (2, 14_000)))
    work = megviewer.open(raw)
    shown = Displayed(work._model.state.signal, [Derivation("", 0, (1,))], [CLINICAL])
    work.notch(60)
    work.filter(0.5, 70)
    expected = -np.diff(work.to_mne().get_data(), axis=0)
    pages = np.hstack([shown.read(start, start + 700) for start in range(0, 14_000, 700)])
    np.testing.assert_allclose(pages[:, 1000:-1000], expected[:, 1000:-1000], atol=1e-9)


def test_nothing_rings_out_of_a_bad_span_and_the_page_equals_the_steps():
    x = 1e-5 * coloured(np.random.default_rng(0), (2, 6000))
    x += 1e-3 * np.sin(2 * np.pi * 60 * np.arange(6000) / 200)
    x[:, 3010:3030] += 0.1
    work = megviewer.open(as_raw(x))
    work.mark_span(15, 15.2)
    state, sources = work._model.state, [Derivation("", 0), Derivation("", 1)]
    shown = Displayed(state.signal, sources, [CLINICAL] * 2, state.bad_samples, 0.5).load()
    assert np.abs(np.delete(shown, np.s_[3000:3040], axis=1)).max() < 5e-5
    work.notch(60)
    work.filter(0.5, 70)
    steps = work.to_mne().get_data()
    np.testing.assert_allclose(shown[:, 1000:-1000], steps[:, 1000:-1000], atol=1e-9)


def test_filters_stop_at_a_join():
    x = np.random.default_rng(0).standard_normal((1, 4000))
    stepped = x + 1e4 * (np.arange(4000) >= 2000)
    plain, after = (
        Displayed(ArraySignal(each, 200, None, [2000]), [Derivation("", 0)], [CLINICAL]).load()
        for each in (x, stepped)
    )
    np.testing.assert_allclose(after, plain, atol=1e-6)


@pytest.mark.parametrize("mains", [None, 50, 60])
@pytest.mark.parametrize("seconds", [2, 40])
def test_the_notch_is_on_where_mains_is(mains, seconds):
    for seed in range(5):
        x = coloured(np.random.default_rng(seed), (8, 250 * seconds))
        x[:3] += np.sin(2 * np.pi * (mains or 0) * np.arange(x.shape[1]) / 250)
        view = opened(as_raw(1e-5 * x, 250, ["eeg"] * 6 + ["ecg", "emg"]))
        assert view.filters == {
            "brain": (0.5, 70, mains),
            "ecg": (0.3, 70, mains),
            "emg": (10, 100, mains),
        }


@pytest.mark.parametrize(
    ("name", "mains"),
    [
        ("clinical/SZ_sample4.edf", 60),
        ("clinical/LRDA_sample1.edf", 60),
        ("eeglab/eeglab_data.set", 60),
    ],
)
def test_real_mains_is_found(recordings, name, mains):
    assert opened(recordings / name).filters["brain"][2] == mains


_VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers(-9, 9) | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("brain"), inner),
)


@pytest.mark.slow
@given(st.dictionaries(st.sampled_from(sorted(vars(Viewport()))), _VALUES))
def test_any_stored_settings_give_a_page(stored):
    view = Viewport.restored(stored, Viewport())
    start, stop = view.samples(200, 3000)
    assert 0 <= start < stop <= 3000
    assert all(0 < size < np.inf for size in view.sensitivity.values())


def test_sensitivities_go_in_the_usual_steps():
    steps = [1.0]
    while steps[-1] < 100:
        steps.append(scales.stepped(scales.SENSITIVITIES, steps[-1], 1))
    assert steps == [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100]
    assert scales.stepped(scales.SENSITIVITIES, 12, -1) == 10


@given(st.floats(1, 40), st.floats(1.5, 30), st.floats(0, 6))
def test_a_drag_finds_a_sines_frequency(frequency, cycles, phase):
    times = np.arange(max(round(500 * cycles / frequency), 20)) / 500
    found = measured(7 + 25 * np.sin(2 * np.pi * frequency * times + phase), 500)
    assert found.frequency == pytest.approx(frequency, rel=0.01)
    assert found.peak_to_peak == pytest.approx(50, rel=0.035)
    assert found.duration == pytest.approx(times[-1])


def test_only_the_time_of_day_counts_gaps(tmp_path):
    gapped = state_of(with_gap(tmp_path / "x.edf")).recording
    assert [TimeScale.of(gapped, of_day).at(7) for of_day in (False, True)] == [
        "7.000 s",
        "10:00:11.000",
    ]
    raw = as_raw(np.zeros((1, 7200)), 1).set_meas_date(datetime(2020, 1, 1, 23, 30, tzinfo=UTC))
    assert TimeScale.of(state_of(raw).recording, True).at(1799.9999) == "00:00:00.000"
    runs = state_of(mne.concatenate_raws([raw, raw.copy()])).recording
    assert TimeScale.of(runs, True).at(7300) == "7300.000 s"


def test_saving_can_say_which_display_filters_it_leaves_out():
    recording = state_of(as_raw(np.zeros((2, 400)), types=["ecg", "eeg"])).recording
    view = {"filters": {"ecg": [0.3, None, None], "brain": [0.5, 500, 50]}}
    assert "(LF 0.5 Hz, notch 50 Hz) are left out" in left_out_of_data({"browser": view}, recording)
    applied = left_out_of_data({"browser": {"filters": {"ecg": [0.3, None, None]}}}, recording)
    assert "of ECG (LF 0.3 Hz)" in applied and "Apply" not in applied
    for settings in ({}, {"browser": {**view, "filtering": False}}):
        assert left_out_of_data(settings, recording) is None


@pytest.mark.parametrize(("under", "size"), [(4, 3), (1, 4)])
def test_a_short_seizure_stands_out_in_an_hour_and_a_loose_electrode_does_not(under, size):
    x = coloured(np.random.default_rng(0), (12, 360_000))
    x[:under, 250_000:253_000] += size * np.sin(2 * np.pi * 5 * np.arange(3000) / 100)
    x[7, 100_000:103_000] *= 100
    state = state_of(as_raw(1e-5 * x, 100))
    freqs, shades = trend(state.recording, trend_rows(state), QUIET)
    row, column = np.unravel_index(shades.argmax(), shades.shape)
    assert freqs[row] == pytest.approx(5, abs=0.6)
    assert 2490 < column / shades.shape[1] * 3600 < 2540
    loose, calm = shades[:, 160:180].max(), shades[:, 200:400].max()
    assert loose < calm + 0.1 < shades.max() - 0.3


def page_of(work, extent, name="As recorded"):
    state = work._model.state
    view, source = opening(state.recording, state.signal), state.recording.source
    traces = rows.arranged(state, derivations(state.recording, name, state.bads), view)
    found = page.Pages().read(state.signal, traces, extent, 200, QUIET, source)
    return found, traces, page.swings(found, traces, {}, extent, source)


@pytest.mark.parametrize("step", [None, ("filter", 1, 40), ("resample", 150)])
def test_a_constant_has_no_swing(step):
    x = np.full((5, 4000), 3.3e-5)
    x[0] = np.random.default_rng(0).normal(0, 1e-5, 4000)
    work = megviewer.open(as_raw(x, types=["eeg"] * 4 + ["ecg"]))
    if step:
        getattr(work, step[0])(*step[1:])
    assert page_of(work, (0, 2000))[2] == {"eeg": pytest.approx(5e-5, rel=0.5)}


def test_a_long_page_has_its_holes(monkeypatch):
    x = np.random.default_rng(0).normal(0, 1e-5, (2, 20_000))
    x[0, 5000:10_000] = x[1, 777] = np.nan
    monkeypatch.setattr(page, "MOST_READ", 1000)
    found = page_of(megviewer.open(as_raw(x)), (0, 20_000))[0]
    assert found.samples is None and np.isfinite(found.low[1]).all()
    assert np.flatnonzero(np.isnan(found.low[0])).tolist() == list(range(50, 100))


def test_a_bad_ear_flags_every_trace_that_takes_it():
    work = megviewer.open(raw_of([*TEN_TWENTY, "A1", "A2"]))
    work.mark_bad("A1")
    inks = {t.source.name: t.ink for t in page_of(work, (0, 50), "Same-side ear")[1]}
    assert inks["Fz − ears"] == inks["C3 − A1"] == rows.BAD != inks["C4 − A2"]


def test_what_was_removed_is_shown_through_later_steps():
    cleaned, plain = (megviewer.open(small_eeg()) for _ in range(2))
    cleaned.project_out(cleaned.decompose("pca"), [0])
    for work in (cleaned, plain):
        work.filter(None, 70)
        work.crop(5, 25)
    found = preview.shown(cleaned._model.state, None, True, True)
    expected = plain.to_mne().get_data() - cleaned.to_mne().get_data()
    assert found.legend == "Only what was removed" and expected.std() > 1e-6
    np.testing.assert_allclose(found.signal.load(), expected, atol=1e-12)


def test_the_densest_events_give_way():
    events = {"tick": np.arange(100), "a": np.array([5, 6]), "b": np.array([7, 500])}
    for most, names, left_out in [(103, "tick a b", 0), (50, "a b", 100), (2, "b", 102)]:
        kept, count = legible(events, (0, 200), most)
        assert (" ".join(kept), count) == (names, left_out)


@pytest.mark.parametrize("count", [2, 5, 40])
@pytest.mark.parametrize("unevenness", [0, 0.02])
def test_a_drag_over_heartbeats_gives_their_rate(count, unevenness):
    rng, times = np.random.default_rng(0), np.arange(round(250 * count / 1.2)) / 250
    since = times[:, None] - (np.arange(count) + 0.4 + rng.normal(0, unevenness, count)) / 1.2
    waves = [(1, 0, 0.012), (-0.3, 0.03, 0.012), (0.2, 0.28, 0.04)]
    x = sum(size * np.exp(-(((since - at) / width) ** 2) / 2) for size, at, width in waves)
    x = x.sum(axis=1) + rng.normal(0, 0.02, len(times))
    assert measured(x, 250).frequency == pytest.approx(1.2, rel=0.02)


def test_spindles_keep_their_own_frequency():
    times = np.arange(2000) / 250
    x = np.sin(2 * np.pi * 13 * times) * np.exp(-(((times % 2 - 1) / 0.25) ** 2))
    assert measured(x, 250).frequency == pytest.approx(13, rel=0.01)


def test_a_rounded_sine_has_no_mains():
    x = np.round(3000 * np.sin(2 * np.pi * 10 * np.arange(6000) / 200))
    assert opened(as_raw(1e-8 * x[None])).filters["brain"][2] is None


def test_a_page_length_is_rounded():
    words = [scales.page_in_words(each) for each in (0.25, 2.005, 119.6, 238.3, 86400)]
    assert words == ["0.25 s/page", "2 s/page", "120 s/page", "4 min/page", "24 h/page"]


def test_meg_regions_are_coloured_by_type():
    state = simulate_meg(duration=4).work().state
    view = Viewport(montage="MEG left temporal")
    traces = rows.arranged(state, derivations(state.recording, view.montage, state.bads), view)
    assert all(trace.ink == trace.kind for trace in traces) and len(traces) > 20


def test_a_skip_is_listed_once():
    raw = as_raw(np.ones((1, 2000))).set_annotations(mne.Annotations([4, 4], 2, "BAD_ACQ_SKIP"))
    assert [item.text for item in listing(state_of(raw), {})].count("BAD_ACQ_SKIP") == 1
