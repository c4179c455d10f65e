"""Cropping and resampling, against MNE's own."""

from datetime import UTC, datetime, timedelta

import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.recording.model import source
from megviewer.recording.model.breaks import Break, as_annotations
from megviewer.workspace.decomposition.realign import placed
from simulations.planted import as_epochs, as_raw, small_eeg
from tests.workspace.agreement import assert_same_data, data, reopened, scripted

DATE = datetime(2020, 5, 1, 9, tzinfo=UTC)


def recording(work):
    return work._model.state.recording


def events(work):
    return {k: at.tolist() for k, at in recording(work).every_event().items()}


def notes(raw):
    own = raw.annotations
    onsets = (own.onset - raw.first_time).round(5)
    return sorted(zip(onsets, own.duration.round(5), own.description, strict=True))


def noise(*shape):
    return np.random.default_rng(0).normal(0, 1e-5, shape)


def with_breaks(raw, *breaks):
    return raw.set_annotations(raw.annotations + as_annotations(list(breaks), raw.info["sfreq"]))


@pytest.mark.parametrize("ends", [(1.503, 7), (0, 2.2), (4, None)])
def test_a_crop_is_mnes(ends):
    raw = small_eeg(seconds=12).set_meas_date(DATE).crop(1)
    raw.annotations.append([2, 4.5, 7.5], [1, 1, 2], ["sleep", "BAD_pop", "late"])
    work, expected = megviewer.open(raw), raw.copy().crop(*ends)
    work.crop(*ends)
    found = work.to_mne()
    assert np.array_equal(found.get_data(), expected.get_data())
    assert (found.first_samp, notes(found)) == (expected.first_samp, notes(expected))
    assert recording(work).began == DATE + timedelta(seconds=expected.first_time)
    assert events(work)["5"] == (mne.find_events(expected)[:, 0] - expected.first_samp).tolist()
    assert ("sleep" in events(work)) == (ends[0] == 0)  # its onset is cut off


@pytest.mark.parametrize("sfreq, tolerance", [(100, 1e-12), (40, 1e-12), (125, 2e-3), (500, 2e-3)])
def test_resampling_is_mnes_polyphase(sfreq, tolerance):
    raw = mne.io.RawArray(noise(3, 2000), mne.create_info(3, 200.0, "eeg"), first_samp=123)
    work, expected = megviewer.open(raw), raw.copy().resample(sfreq, method="polyphase")
    work.resample(sfreq)
    found = work.to_mne()
    assert np.abs(found.get_data() - expected.get_data()).max() < tolerance * 4e-5
    assert found.first_samp == expected.first_samp
    assert all(found.info[key] == expected.info[key] for key in ("sfreq", "lowpass"))


@pytest.mark.parametrize("old, new", [(600.614990234375, 200), (173.61, 256), (500.001, 250)])
def test_any_ratio_keeps_the_time_and_makes_no_tone_of_an_offset(old, new):
    def wave(sfreq, n):
        return 1e4 + np.sin(2 * np.pi * 31 * np.arange(n) / sfreq)[None]

    work = megviewer.open(as_raw(wave(old, 70_000), old))
    work.resample(new)
    found = data(work)
    assert found.shape[1] == round(70_000 * new / old)
    assert np.abs(found - wave(new, found.shape[1]))[:, 20:-20].max() < 3e-3


@pytest.mark.parametrize("average", [False, True])
def test_trials_are_cropped_and_resampled_each_as_in_mne(average, tmp_path):
    given = as_epochs(noise(5, 3, 161), codes=np.array([1, 2, 1, 2, 2]))
    given = given.average() if average else given
    work = megviewer.open(given)
    work.mark_span(0.3, 0.4)
    work.annotate(0.5, 0, "press")
    work.crop(-0.1, 0.495)
    work.resample(100)
    expected = given.copy().crop(-0.1, 0.495).resample(100, method="polyphase", pad="reflect")
    path = tmp_path / ("x-ave.fif" if average else "x-epo.fif")
    work.export(path)
    for found in (work.to_mne(), megviewer.open(path).to_mne()):
        assert np.allclose(found.times, expected.times)
        assert np.allclose(found.get_data(), expected.get_data(), rtol=0, atol=1e-11)
    assert work._model.state.bad_spans[0][:2] == pytest.approx((0.2, 0.1))
    assert events(work)["press"] == [40]
    if not average:
        assert events(work) == events(megviewer.open(path))
        assert events(work)["a"] == [10, 130]
        work.crop(0.1)  # time 0 is gone, and each trial keeps its condition
        assert np.allclose(
            work.average("b").data, work.to_mne()["b"].average().data, rtol=0, atol=1e-18
        )


def test_the_passband_agrees_with_mnes_default():
    raw = as_raw(noise(2, 4000)).filter(None, 30, h_trans_bandwidth=8)
    work, expected = megviewer.open(raw), raw.copy().resample(100).get_data()
    work.resample(100)
    assert (data(work) - expected)[:, 100:-100].std() < 1.5e-3 * expected.std()


def test_events_within_trials_keep_their_samples_and_durations():
    raw = small_eeg(seconds=10)
    raw.annotations.append(0.85, 0.25, "press")
    work = megviewer.open(mne.Epochs(raw, mne.find_events(raw), tmin=-0.205, tmax=0.7))
    work.resample(50)
    out = work.to_mne()
    assert events(megviewer.open(out)) == events(work) and events(work)["press"] == [28]
    assert out.annotations.duration[out.annotations.description == "press"].tolist() == [0.25]


def test_a_refit_finds_a_delayed_component_again_at_another_rate(short):
    parts = short.decompose("jd", bias="line", freq=50, n_components=3, shifts=[0, 0.01])
    short.crop(1)
    short.resample(200)
    short.project_out(parts, [0, 1])
    short.edit_step(2, sfreq=173.61)
    assert short.history[-1].problem
    short.refit()
    assert short.history[-1].call == "project_out" and not short.history[-1].problem


def test_nothing_reaches_across_a_join_and_the_clock_keeps_its_gaps(tmp_path):
    levels = np.repeat([[1e-4, -1e-4, 0, 3e-4]], [601, 802, 1, 996], axis=1)
    breaks = Break(601, 10.0), Break(1403, 2.0), Break(1404, 3.0)
    work = megviewer.open(
        with_breaks(as_raw(levels, events={"last": [600]}), *breaks).set_meas_date(DATE)
    )
    work.resample(50)
    assert recording(work).breaks == (Break(150, 10.0), Break(351, 5.0))
    assert np.allclose(
        data(work), np.repeat([1e-4, -1e-4, 3e-4], [150, 201, 249]), rtol=0, atol=1e-16
    )
    assert events(work) == {"last": [149]}
    work.crop(4.5, 11.98)
    for name in ("x_raw.fif", "x.edf", "x.vhdr"):
        work.export(tmp_path / name)
        for each in map(recording, (work, megviewer.open(tmp_path / name))):
            assert each.began == DATE + timedelta(seconds=14.5), name
            assert each.clock.at(7.0) == pytest.approx(12, abs=0.021), name


@pytest.mark.parametrize("seed", range(12))
def test_no_event_is_lost_or_doubled_and_chunks_do_not_matter(seed, tmp_path):
    rng = np.random.default_rng(seed)
    x, at = noise(3, 3000), np.sort(rng.choice(np.arange(1, 740), 30, replace=False)) * 4 + seed % 4
    x[2] = 0
    x[2, at] = rng.integers(1, 4, 30)
    x[0, 1500:1503] = np.nan
    raw = as_raw(x, types=["eeg", "eeg", "stim"], events={"1": at[x[2, at] == 1]})
    work = megviewer.open(with_breaks(raw, Break(int(rng.integers(1, 3000)), None)))
    sfreq, first = [100, 64.3, 333, 50][seed % 4], int(at[2]) - seed % 2
    work.crop(first / 200)
    work.resample(sfreq)
    found = events(work)
    for code in (1, 2, 3):
        wanted = (at[(x[2, at] == code) & (at >= first)] - first) * sfreq / 200
        assert np.abs(found[str(code)] - wanted).max() <= 1
    out = work.to_mne()
    assert set(out.get_data()[2]) == {0, 1, 2, 3}
    bad_samples = np.flatnonzero(np.isnan(out.get_data()[0])) * 200 / sfreq + first
    assert len(bad_samples) and np.abs(bad_samples - 1501).max() < 4
    assert recording(work).source.gaps(megviewer.task.QUIET).keys() == {0}
    for name in ("x_raw.fif", "x.edf", "x.set"):
        work.export(tmp_path / name)
        assert found.items() <= events(megviewer.open(tmp_path / name)).items(), name
    axis, parent = recording(work).source.axes[-1], work._model.state.effects[-1].before
    signal, cuts = axis.applied(parent, [2]), np.unique(rng.integers(1, 600, 9)).tolist()
    segments = [signal.read(a, b) for a, b in zip([0, *cuts], [*cuts, 600], strict=True)]
    assert np.allclose(np.hstack(segments), signal.read(0, 600), rtol=0, atol=1e-19)


def test_a_page_of_a_day_reads_only_its_neighbourhood(monkeypatch):
    day = np.broadcast_to(1e-6, (4, 86_400 * 250))
    raw = as_raw(np.zeros((4, 10)), 250.0, names=["Fz", "Cz", "C3", "C4"])
    raw._data, raw._last_samps = day, np.array([day.shape[1] - 1])
    work, read, real = megviewer.open(raw), [], source._Stored._read_segment
    monkeypatch.setattr(
        source._Stored, "_read_segment", lambda *a: read.append(a[2] - a[1]) or real(*a)
    )
    work.crop(100, 86_000)
    work.resample(99.9)
    work.mark_bad("Fz")
    work.interpolate_bads()
    work.set_reference("Cz")
    assert sum(read) < day.shape[1] / 100  # enough to see that no channel is empty
    state = work._model.state
    state.recording.source.restore(state.signal.read(5_000_000, 5_001_000), 5_000_000)
    assert 0 < sum(read) < day.shape[1] / 20


def test_marks_stay_on_their_samples_when_an_earlier_crop_changes(short, tmp_path):
    def marks(work):
        raw = work.to_mne()
        own = [each for each in notes(raw) if each[2] != "tone"]
        return [(round(onset + raw.first_time, 3), length, text) for onset, length, text in own]

    short.crop(2, 11)
    short.mark_span(1, 3)
    short.annotate(1 / 3, 0, "spike")
    short.unmark_span(6.1)
    parts = short.decompose("jd", bias="spans", spans=[(4, 5)], n_components=2)
    short.project_out(parts, [0])
    given, cleaned = marks(short), data(short)
    assert given == [(2.333, 0, "spike"), (3, 2, "BAD_user")]
    short.switch_step(0, False)
    assert marks(short) == marks(scripted(short)) == marks(reopened(short, tmp_path)) == given
    short.switch_step(0, True)
    assert np.array_equal(data(short), cleaned)
    short.edit_step(0, start=4)
    assert marks(short) == [(4, 1, "BAD_user")] and short.history[2].problem
    short.refit()
    assert short.history[4].arguments["spans"] == ((2, 3),) and not short.history[5].problem
    assert_same_data(short, scripted(short))


def test_an_earlier_fit_still_removes_and_is_drawn_in_its_place(short):
    mains = short.decompose("jd", bias="line", freq=50, n_components=2)
    delayed = short.decompose("embed-ica", channel="O1", n_components=2, start=1, duration=4)
    short.crop(3, 10.995)
    short.project_out(delayed, [0])
    short.undo()
    short.resample(125)
    state = short._model.state
    expected = as_raw(mains.sources()[:, 600:2200]).resample(125, method="polyphase").get_data()
    assert np.allclose(placed(mains._model, state).signal.load(), expected, rtol=0, atol=0.01)
    assert placed(delayed._model, state).segment == (0, 250)
    with pytest.raises(InputError, match="before resampling"):
        short.project_out(delayed, [0])
    short.project_out(mains, [0])
    hum = [np.abs(np.fft.rfft(x[:16])[:, 400]).max() for x in (state.signal.load(), data(short))]
    assert hum[1] < 0.1 * hum[0]
    later = short.decompose("pca")
    short.delete_step(2)
    assert placed(later._model, short._model.state) is None


@pytest.mark.parametrize(
    "call, arguments",
    [("crop", (-1, 3)), ("crop", (5, 3)), ("crop", (0, 12.1)), ("crop", (12,)), ("resample", (0,))],
)
def test_what_cannot_be_meant_is_refused(short, call, arguments):
    with pytest.raises(InputError):
        getattr(short, call)(*arguments)
    short.crop(0, 12)
    short.resample(200)
    assert not short._model.state.effects


@pytest.mark.parametrize("trials", [False, True])
def test_times_come_back_after_reopening(trials, tmp_path):
    source = as_epochs(noise(3, 2, 2000), tmin=0) if trials else as_raw(noise(2, 2000))
    work = megviewer.open(source)
    work.crop(0, 9)
    work.mark_span(3, 8)
    work.annotate(1, 0, "cut off")
    work.annotate(2, 5, "deleted")
    work.unannotate(2, "deleted")
    given = work._model.state.annotations
    work.edit_step(0, start=5)
    for on in (False, True):
        work.switch_step(1, on)
    again = reopened(reopened(work, tmp_path), tmp_path)
    again.edit_step(0, start=0)
    assert again._model.state.annotations == given


@pytest.mark.parametrize("trials", [False, True])
@pytest.mark.parametrize("edit, kept", [({"start": 3}, (3, 8)), ({"stop": 5}, (2, 5))])
def test_a_later_crop_keeps_what_is_left_of_it(trials, edit, kept):
    source = as_epochs(noise(2, 2, 2000), tmin=0) if trials else as_raw(noise(2, 2000))
    work = megviewer.open(source)
    work.crop(1, 9)
    work.crop(*((2, 8) if trials else (1, 7)))
    work.edit_step(0, **edit)
    assert not work.history[1].problem
    assert np.array_equal(data(work), source.copy().crop(*kept).get_data())
    work.edit_step(0, start=1, stop=9)
    assert np.array_equal(data(work), source.copy().crop(2, 8).get_data())


@pytest.mark.parametrize("ends", [(0, 5), (0, 4.995), (4, None), (5, None), (4.2, 5), (0, None)])
def test_a_crop_within_a_skip_is_exported_whole(ends, tmp_path):
    raw = as_raw(noise(2, 2000)).set_annotations(mne.Annotations(4, 2, "BAD_ACQ_SKIP"))
    raw[:, 800:1200] = 0
    work = megviewer.open(raw)
    work.crop(*ends)
    work.export(tmp_path / "x_raw.fif")
    back, expected = mne.io.read_raw(tmp_path / "x_raw.fif"), work.to_mne()
    assert back.first_samp == expected.first_samp and set(notes(back)) == set(notes(expected))
    np.testing.assert_allclose(back.get_data(), expected.get_data(), rtol=1e-6)


def test_an_export_says_that_a_cut_onset_becomes_an_event():
    raw = as_raw(noise(2, 2000)).set_annotations(mne.Annotations([1, 1, 4], 3, ["sz", "BAD", "b"]))
    work = megviewer.open(raw)
    work.crop(2, 9)
    for name in ("x_raw.fif", "x.edf", "x.vhdr", "x.set"):
        assert any("onset of “sz”." in text for text in work.export_losses(name))


def test_a_kept_span_stays_on_its_samples_through_a_crop():
    work = megviewer.open(small_eeg(seconds=10))
    work.keep_span(5, 6)
    work.crop(2, 9)
    before = work.to_mne().get_data("eeg")
    work.project_out(work.decompose("pca"), [0])
    same = np.flatnonzero((work.to_mne().get_data("eeg") == before).all(axis=0))
    assert (same[0], same[-1]) == pytest.approx((600, 800), abs=1)
