"""Averages of conditions and their measures, against MNE and SciPy. All data are simulated."""

import mne
import numpy as np
import pytest
import scipy.stats

import megviewer
from megviewer.analysis.averages import Average
from megviewer.analysis.layout import Layout
from megviewer.analysis.sensor_grid import grid_cells
from megviewer.signals.core.base import Picked
from megviewer.workspace.measures.amplitudes import measures, windows_from
from megviewer.workspace.measures.condition_averages import averages_of
from simulations.planted import SITES, as_raw, coloured
from simulations.room import small_meg

RARE, USUAL = np.arange(130, 5700, 450), np.arange(20, 5990, 150)


def oddball(seed=0):
    """30 s at 200 Hz, with offsets and a BAD span. Trials overlap, and some pass the ends."""
    rng, at = np.random.default_rng(seed), np.arange(6000)
    wave = np.exp(-(((at[:, None] - RARE - 70) / 10) ** 2)).sum(axis=1)
    x = 3e-6 * coloured(rng, (16, 6000)) + np.outer(np.linspace(0, 2e-5, 16), wave)
    raw = as_raw(
        x + rng.normal(0, 1e-4, (16, 1)), names=SITES, events={"rare": RARE, "usual": USUAL}
    )
    raw.annotations.append(12.02, 0.5, "BAD_x")
    return raw


def by_mne(raw, tmin=-0.2, tmax=0.8, baseline=(None, 0)):
    return mne.Epochs(raw, *mne.events_from_annotations(raw), tmin, tmax, baseline, preload=True)


def state_of(source):
    return megviewer.open(source)._model.state


def test_means_errors_and_bands_equal_mnes_and_scipys():
    epochs, found = by_mne(oddball()), averages_of(state_of(oddball()))
    for name in ("rare", "usual"):
        trials, average = epochs[name].get_data(), found[name]
        assert average.count == len(trials) < found.totals[name]
        np.testing.assert_allclose(average.mean, epochs[name].average().data, atol=1e-16)
        np.testing.assert_allclose(average.error, scipy.stats.sem(trials), rtol=1e-8)
        interval = scipy.stats.ttest_1samp(trials[:, 3], 0).confidence_interval()
        np.testing.assert_allclose(average.band(3), interval, atol=1e-14)
    a, b = (epochs[name].get_data()[:, 15] for name in ("rare", "usual"))
    welch = scipy.stats.ttest_ind(a, b, equal_var=False).confidence_interval()
    np.testing.assert_allclose(found.difference("rare", "usual").band(15), welch, atol=1e-14)


def test_conditions_that_share_trials_get_no_band_for_their_difference():
    found = averages_of(state_of(oddball()), {"a": "rare", "b": "rare"})
    assert found["a"].band(0) is not None and found.difference("a", "b").band(0) is None
    raw = oddball()
    raw.annotations.append(RARE / 200 + 0.3, 0, "press")
    work = megviewer.open(raw)
    work.epoch("rare", -0.2, 0.8)
    within = averages_of(work._model.state, ["rare", "press"])
    assert within.difference("rare", "press").band(0) is None


def test_a_condition_without_room_is_named_and_shortens_no_other():
    raw = oddball()
    raw.annotations.append(29.6, 0, "last")
    with pytest.raises(megviewer.InputError, match="No trial of 'last'"):
        averages_of(state_of(raw))
    found = averages_of(state_of(raw), skip_empty=True)
    assert found["rare"].times[-1] == 0.8 and "1 of 1 in “last”" in found.in_words()[-1]


def test_measures_are_tidy_and_equal_mnes():
    epochs, found = by_mne(oddball()), averages_of(state_of(oddball()))
    windows = windows_from({"P3": (0.25, 0.45, "positive"), "N": (0.1, 0.2, "negative")})
    rows = measures(found.by_condition.values(), windows, ["Cz", "Fz"])
    assert len({row[:3] for row in rows}) == len(rows) == 8
    for row in rows:
        evoked = epochs[row.condition].average().pick(row.channel).crop(row.start_s, row.stop_s)
        _, latency, size = evoked.get_peak(
            mode=row.polarity[:3], return_amplitude=True, strict=False
        )
        assert (row.unit, row.n_trials) == ("µV", evoked.nave)
        assert row.mean_amplitude == pytest.approx(1e6 * evoked.data.mean())
        assert (row.peak_latency_s, row.peak_amplitude) == pytest.approx((latency, 1e6 * size))


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        ((0.1, 0.4), (0.25, "positive", False)),
        ((0.6, 0.9), (0.75, "negative", False)),
        ((0.0, 0.2), (0.2, "positive", True)),
        ((0.1, 0.3, "negative"), (0.1, "negative", True)),
    ],
)
def test_a_peak_on_the_edge_is_told(window, expected):
    times = np.arange(101) / 100
    sine = Average("a", ("M",), ("mag",), times, 1e-13 * np.sin(2 * np.pi * times)[None], None, 1)
    (row,) = measures([sine], windows_from(window))
    assert (row.peak_latency_s, row.polarity, row.peak_on_edge, row.unit) == (*expected, "fT")


def test_a_channels_figure_has_a_baseline_and_average_has_one_on_request():
    work, expected = megviewer.open(oddball()), by_mne(oddball())["rare"].average()
    (curve,) = work.figure("averages", "Cz", event="rare").panels[0].marks
    np.testing.assert_allclose(curve.y, 1e6 * expected.data[15], atol=1e-8)
    corrected = work.average("rare", baseline=(None, 0))
    np.testing.assert_allclose(corrected.data, expected.data, atol=1e-16)
    as_released = by_mne(oddball(), baseline=None)["rare"].average()
    np.testing.assert_allclose(work.average("rare").data, as_released.data, atol=1e-16)


@pytest.mark.parametrize("is_cut", [False, True])
def test_the_file_of_averages_equals_mnes(tmp_path, is_cut):
    raw = oddball()
    raw.info["bads"] = ["O1"]
    work, epochs = megviewer.open(raw), by_mne(raw, -0.1, 0.5, (-0.1, -0.02))
    if is_cut:
        work.epoch(["rare", "usual"], -0.1, 0.5, (-0.1, -0.02))
        work.mark_trials([0, 3])
        epochs.drop([0, 3])
    averages = work.averages() if is_cut else work.averages(None, (-0.1, 0.5), (-0.1, -0.02))
    averages.save(tmp_path / "x-ave.fif")
    back = {each.comment: each for each in mne.read_evokeds(tmp_path / "x-ave.fif")}
    assert back.keys() == {"rare", "usual"}
    for theirs in epochs.average(by_event_type=True):
        ours = back[theirs.comment]
        assert (ours.nave, ours.info["bads"]) == (theirs.nave, ["O1"])
        assert ours.baseline == pytest.approx(theirs.baseline)
        np.testing.assert_allclose(ours.times, theirs.times, atol=1e-7)
        np.testing.assert_allclose(ours.data, theirs.data, atol=1e-11)
    assert "O1" not in {row.channel for row in averages.measure((0.1, 0.2))}


def test_the_file_of_averages_states_the_rank(tmp_path):
    raw = small_meg().del_proj().pick(["mag", "ref_meg"])
    work = megviewer.open(raw)
    work.project_out(work.decompose("pca", highpass=None), [0, 1])
    work.epoch("tone", -0.1, 0.3)
    work.averages().save(tmp_path / "x-ave.fif")
    (back,) = mne.read_evokeds(tmp_path / "x-ave.fif")
    stated = mne.compute_rank(mne.make_ad_hoc_cov(back.info), "info", info=back.info)
    assert stated == work.rank() == {"mag": 58}
    expected = work.to_mne().average().data
    np.testing.assert_allclose(back.data, expected, atol=1e-4 * np.abs(expected).max())


def test_each_trial_is_read_once_though_it_is_in_two_conditions():
    state, reads = state_of(oddball()), []

    class Counted(Picked):
        def read(self, start, stop):
            reads.append(start)
            return super().read(start, stop)

    conditions = {"a": "rare", "both": ["rare", "usual"]}
    found = averages_of(state, conditions, signal=Counted(state.signal, range(16)))
    assert sorted(reads) == found.starts["both"].tolist()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda w: w.averages("nothing"), "no event 'nothing'"),
        (lambda w: w.averages([]), "Choose a condition"),
        (lambda w: w.averages(extent=(-0.2, 40)), "No trial of 'usual' and 'rare'"),
        (lambda w: w.averages(baseline=(-1, 0)), "within the trial"),
        (lambda w: w.averages(baseline="before"), "baseline must be a list"),
        (lambda w: w.averages()["often"], "'often' was not averaged"),
        (lambda w: w.averages().measure((300, 500)), "300 to 500 s reaches outside the trial"),
        (lambda w: w.averages().measure((0.3, 0.1)), "a later end"),
        (lambda w: w.averages().measure((0.1, 0.3, "up")), "polarity is one of"),
        (lambda w: w.averages().measure({}), "Give a window"),
        (lambda w: w.averages().measure((0.1, 0.3), "Pz"), "'Pz' is not among"),
        (lambda w: w.averages().measure((0.1, 0.3), difference=["rare"]), "two conditions"),
        (lambda w: w.averages().save("x-epo.fif"), "x-ave.fif"),
        (lambda w: w.averages().save_measures("x.fif", (0, 0.1)), "End it in .csv"),
        (lambda w: w.averages().save_picture("x.png", time=9), "outside the trial"),
    ],
)
def test_mistakes_are_named(call, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(megviewer.InputError, match=words):
        call(megviewer.open(oddball()))


@pytest.mark.parametrize("seed", range(4))
def test_no_two_sensors_share_a_cell_and_the_front_is_up(seed):
    rng = np.random.default_rng(seed)
    sites = rng.uniform(-1, 1, (count := int(rng.integers(20, 100)), 2))
    paired = Layout("grad", np.arange(2 * count), sites, np.arange(2 * count) // 2)
    cells = grid_cells(np.arange(2 * count + 3), [paired])
    assert len(np.unique(cells, axis=0)) == len(cells)
    assert cells[-3:, 1].min() > cells[:-3, 1].max()  # those without a place
    assert np.corrcoef(cells[:-3:2, 0], sites[:, 0])[0, 1] > 0.9
    assert np.corrcoef(cells[:-3:2, 1], sites[:, 1])[0, 1] < -0.9
