"""What lies in a BAD span changes no fit, and no sample outside the span."""

import mne
import numpy as np
import pytest

import megviewer
from megviewer.methods.registry import METHODS
from megviewer.signals.core.base import ArraySignal
from megviewer.signals.dsp.filters import band_passed
from megviewer.signals.dsp.isolate_bad_spans import shielded
from megviewer.signals.removal import layers
from simulations.planted import as_epochs, as_raw, small_eeg
from simulations.planted_eeg import planted_eeg
from tests.workspace.agreement import assert_same_data, data

SPAN = 2.0, 4.0  # s; among the samples that the storage precision is read from


def twins(raw, span=SPAN, size=0.01):
    """The same recording with a BAD span, without and with junk in it."""
    raw.annotations.append(span[0], span[1] - span[0], "BAD_junk")
    spoilt, rows = raw.copy(), mne.pick_types(raw.info, eeg=True, eog=True)
    start, stop = raw.time_as_index(span, use_rounding=True)
    noise = np.random.default_rng(0).standard_normal((len(rows), stop - start))
    spoilt._data[rows, start:stop] += size * (noise + np.arange(len(rows))[:, None] % 3)
    return megviewer.open(raw), megviewer.open(spoilt)


def outside(work):
    return work.to_mne().get_data(reject_by_annotation="omit")


def assert_alike(a, b, tolerance=1e-6):
    assert a.shape == b.shape
    np.testing.assert_allclose(a, b, rtol=0, atol=tolerance * np.abs(a).max(initial=0))


def assert_alike_outside(a, b):
    np.testing.assert_allclose(outside(a), outside(b), rtol=0, atol=1e-11)  # volts


@pytest.fixture(scope="module")
def for_fits():
    return twins(small_eeg(seconds=16))


@pytest.mark.parametrize("method", METHODS)
def test_no_fit_changes(for_fits, method):
    a, b = (work.decompose(method, n_components=4) for work in for_fits)
    assert_alike(a.patterns, b.patterns)
    assert_alike(a.sources(), b.sources())
    assert a.warnings == b.warnings and a.labels == b.labels


def pca(work, **more):
    return work.decompose("pca", n_components=3, **more)


def twice(work):
    parts = pca(work)
    work.project_out(parts, [0], band=(2, 30))
    work.project_out(parts, [1])
    work.project_out(pca(work), [0])


STEPS = {
    "whole": lambda w: w.project_out(pca(w), [0, 1]),
    "in a band": lambda w: w.project_out(pca(w), [0], band=(0.5, 20)),
    "sparing": lambda w: w.project_out(pca(w), [0], sparing=True),
    "with delays": lambda w: w.project_out(w.decompose("jd", bias="line", shifts=[0.02]), [0]),
    "one after another": twice,
    "keep only": lambda w: w.keep_only(pca(w), [0]),
    "filter": lambda w: w.filter(0.5, 40),
    "notch": lambda w: w.notch(50),
    "detrend": lambda w: w.detrend(),
    "sensor noise": lambda w: w.suppress_sensor_noise(5),
}


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_no_step_carries_it_out_nor_does_a_removal_after_that(step):
    works = twins(small_eeg(seconds=16))
    for work in works:
        step(work)
    assert_alike_outside(*works)
    for work in works:
        work.project_out(work.decompose("pca", n_components=1), [0])
    assert_alike_outside(*works)


@pytest.mark.parametrize("sfreq", [128, 400])
def test_resampling_bridges_junk_and_is_otherwise_as_if_nothing_were_marked(sfreq):
    (calm, a), (_, b) = (twins(small_eeg(seconds=16), size=size) for size in (0.01, -1))
    unmarked = megviewer.open(small_eeg(seconds=16))
    for work in (calm, a, b, unmarked):
        work.crop(1, 15)
        work.resample(sfreq)
    assert_same_data(calm, unmarked, 0)
    assert np.abs(outside(a) - outside(calm)).max() < 50e-6
    for work in (a, b):
        work.project_out(pca(work), [0])
    assert_alike_outside(a, b)


def test_cleaning_labels_and_screening_are_the_same():
    works = twins(planted_eeg("blinks", "muscle", "heart", "alpha")[0], (20, 26))
    before = outside(works[0])
    a, b = (work.decompose("ica", n_components=6) for work in works)
    chances = [[list(each.probabilities.values()) for each in p.suggestions] for p in (a, b)]
    np.testing.assert_allclose(*chances, atol=1e-4)
    assert works[0].drift_edge(a, [0]) == works[1].drift_edge(b, [0])
    assert works[0].find_bad_spans() == works[1].find_bad_spans()
    assert works[0].clean("all") == works[1].clean("all")
    assert_alike_outside(*works)
    assert np.abs(outside(works[0]) - before).max() > 20e-6


def test_it_hides_no_glitch_and_no_dead_channel_and_lowers_no_rank():
    raw = small_eeg(seconds=16)
    raw._data[:16] = raw._data[:16].astype(np.float32)
    raw._data[3, 2000] += 0.01
    raw._data[5] = 1e-4
    raw.orig_format = "single"
    a, b = (work.decompose("pca") for work in twins(raw, (0, 4), size=100))
    assert a.rank == b.rank == 15 and a.warnings == b.warnings
    assert "P3" not in a.warnings[0] and "C4" in a.warnings[0] and "10.00 s" in a.warnings[1]
    assert_alike(a.patterns, b.patterns)


def test_a_glitch_that_a_filter_kept_within_its_span_costs_no_samples():
    raw = small_eeg(seconds=16)
    raw._data[3, 600] += 0.5
    work = twins(raw)[0]
    work.filter(1, 40)
    assert not pca(work).warnings


def test_a_span_may_be_most_of_the_recording_and_hold_no_values():
    raw = small_eeg(seconds=16)
    raw._data[:16, 1200:] = np.nan
    work = megviewer.open(raw)
    work.mark_span(6, 16)
    assert len(pca(work).channel_names) == 16


def test_within_trials_too():
    x = 1e-5 * np.random.default_rng(0).standard_normal((6, 4, 200))
    found = []
    for size in (0, 0.01):
        x[2, :, 50:100] += size
        work = megviewer.open(as_epochs(x.copy()))
        work.mark_span(2.25, 2.5)
        work.notch(50)
        work.project_out(pca(work), [0], band=(5, 30))
        found.append(np.delete(np.hstack(data(work)), np.s_[450:500], axis=1))
    assert_alike(*found)


def test_steps_still_do_their_work_within_the_span_and_beside_it():
    times = np.arange(4000) / 200
    rhythm, hum = np.sin(2 * np.pi * 10 * times), np.sin(2 * np.pi * 50 * times + 1)
    raw = as_raw(1e-5 * np.array([rhythm + hum, 2 * hum]))
    raw.annotations.append(8, 2, "BAD_doubt")
    for step in (lambda w: w.notch(50), lambda w: w.project_out(w.decompose("jd", bias="line"), 0)):
        work = megviewer.open(raw)
        step(work)
        assert np.abs(data(work)[0] - 1e-5 * rhythm)[400:-400].max() < 1e-6
    work = megviewer.open(raw)
    work.filter(None, 30)
    wrong = np.flatnonzero(np.abs(data(work)[0] - 1e-5 * rhythm)[400:-400] > 1e-7) + 400
    assert wrong.min() > 1600 - 44 and wrong.max() < 2000 + 44  # half the filter's length
    assert not np.isin(wrong, range(1600, 2000)).any()
    assert "bad spans" in work.methods_text()


def test_an_exported_ica_removes_the_same(tmp_path):
    work = twins(small_eeg(seconds=16))[1]
    before, parts = work.to_mne(), pca(work)
    work.project_out(parts, [0], band=(None, None))
    work.export_ica(parts, tmp_path / "a-ica.fif")
    theirs = mne.preprocessing.read_ica(tmp_path / "a-ica.fif").apply(before)
    np.testing.assert_allclose(theirs.get_data("eeg"), data(work)[:16], atol=1e-8)


def test_the_reads_of_many_steps_add_up():
    class Counted(ArraySignal):
        reads = 0

        def read(self, start, stop):
            self.reads += 1
            return super().read(start, stop)

    def reads(depth):
        signal = source = Counted(np.zeros((20, 200_000)), 200)
        bad_samples = np.array([[8000, 8400], [20_000, 20_100]])
        for _ in range(depth):
            signal = layers.changed(
                signal,
                np.arange(2),
                lambda x: shielded(x, lambda y: band_passed(y, (None, 40)), bad_samples),
            )
        signal.read(8200, 8600)
        return source.reads

    assert reads(14) <= 4 * reads(7)
