import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import megviewer
from megviewer import InputError
from simulations.planted import as_epochs, as_raw, band, coloured, flat, small_eeg


@pytest.fixture
def raw():
    return small_eeg()


@pytest.fixture
def work(raw):
    return megviewer.open(raw)


def data(work):
    return work.to_mne().get_data()


def test_removal_is_subtraction_from_the_current_broadband_data(raw, work):
    original = raw.get_data()
    parts = work.decompose("sobi", n_components=6)
    work.filter(lowpass=70)
    before = data(work)
    work.project_out(parts, [0, 3])
    s = parts.filters[[0, 3]] @ before[:16]
    expected = before[:16] - parts.patterns[:, [0, 3]] @ (s - s.mean(axis=1, keepdims=True))
    np.testing.assert_allclose(data(work)[:16], expected, atol=1e-16)
    np.testing.assert_array_equal(data(work)[16:], original[16:])
    work.undo()
    work.keep_only(parts, [0, 3])
    np.testing.assert_allclose(data(work)[:16] + expected, before[:16], atol=1e-16)
    np.testing.assert_array_equal(raw.get_data(), original)


@pytest.mark.parametrize("name", ["sample_audvis_raw.fif", "sample_audvis_trunc_raw_sss.fif"])
def test_nothing_removed_or_all_undone_is_exact(recordings, name):
    work, original = (
        megviewer.open(recordings / "neuromag" / name),
        mne.io.read_raw(recordings / "neuromag" / name).get_data(),
    )
    parts = work.decompose("sobi")
    work.project_out(parts, [])
    np.testing.assert_array_equal(data(work), original)
    work.project_out(parts, [0, 1])
    changed = data(work)
    assert not np.array_equal(changed, original)
    work.undo()
    np.testing.assert_array_equal(data(work), original)
    work.redo()
    np.testing.assert_array_equal(data(work), changed)


@given(
    st.lists(
        st.sampled_from(["high", "low", "out", "band", "keep", "reference", "detrend", "noise"]),
        max_size=6,
    )
)
def test_any_chain_of_steps_spares_other_channels_and_undoes(names):
    raw = small_eeg(seconds=8)
    work = megviewer.open(raw)
    steps = {
        "high": lambda: work.filter(highpass=2),
        "low": lambda: work.filter(lowpass=60),
        "out": lambda: work.project_out(work.decompose("pca"), [0]),
        "band": lambda: work.project_out(work.decompose("pca"), [0], band=(5, 20)),
        "keep": lambda: work.keep_only(parts := work.decompose("pca"), range(len(parts) - 1)),
        "reference": work.average_reference,
        "detrend": work.detrend,
        "noise": work.suppress_sensor_noise,
    }
    for name in names:
        steps[name]()
    np.testing.assert_array_equal(data(work)[16:], raw.get_data()[16:])
    np.testing.assert_allclose(
        work._model.state.signal.mean()[:16], data(work)[:16].mean(axis=1), atol=1e-10
    )
    for _ in names:
        work.undo()
    np.testing.assert_array_equal(data(work), raw.get_data())


def test_removal_within_a_band_leaves_the_rest_and_the_rank(raw, work):
    work.project_out(work.decompose("jd", bias="line"), [0], band=(45, 55))
    change = data(work)[:16] - raw.get_data()[:16]
    assert (
        band(data(work)[:16], 49, 51, 200).std()
        < 0.15 * band(raw.get_data()[:16], 49, 51, 200).std()
    )
    assert band(change, 1, 25, 200)[:, 600:-600].std() < 0.01 * change.std()
    assert work.decompose("pca").rank == 16


def test_mains_falls_in_every_channel_type():
    rng, hum = np.random.default_rng(0), np.sin(2 * np.pi * 50 * np.arange(6000) / 200)
    sizes = np.repeat([1e-13, 1e-11, 1e-5], 6)[:, None]
    x = sizes * (coloured(rng, (18, 6000)) + np.outer(rng.normal(0, 2, 18), hum))
    work = megviewer.open(
        as_raw(np.r_[x, [hum > 0]], types=["mag"] * 6 + ["grad"] * 6 + ["eeg"] * 6 + ["stim"])
    )
    work.project_out(work.decompose("jd", bias="line"), [0])
    assert np.all(np.abs(data(work)[:18] @ hum) < 0.05 * sizes[:, 0] * (hum @ hum))
    np.testing.assert_array_equal(data(work)[18], hum > 0)


def test_sensor_noise_suppression_keeps_what_channels_share():
    rng = np.random.default_rng(0)
    shared = rng.standard_normal((20, 3)) @ coloured(rng, (3, 6000), 0.5)
    noisy = shared + 0.05 * rng.standard_normal(shared.shape)
    noisy[4] += 2 * rng.standard_normal(6000)
    work = megviewer.open(as_raw(noisy))
    work.suppress_sensor_noise()
    assert (data(work) - shared)[4].std() < 0.15


def test_detrending_ignores_a_glitch():
    t = np.linspace(-1, 1, 6000)
    x = 50 * t**3 - 20 * t + 0.1 * np.random.default_rng(0).standard_normal((1, 6000))
    x[0, 1000:1200] += 500
    work = megviewer.open(as_raw(x))
    work.detrend(3)
    assert np.abs(data(work)[0, 1200:]).max() < 0.6


def test_the_average_reference_leaves_bad_channels_out(raw, work):
    work.mark_bad("C3")
    work.average_reference()
    raw = raw.copy()
    raw.info["bads"] = ["C3"]
    np.testing.assert_allclose(
        work.to_mne().get_data("data", exclude="bads"),
        raw.set_eeg_reference().get_data("data", exclude="bads"),
        atol=1e-18,
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda w: w.undo(),
        lambda w: w.average_reference(),
        lambda w: w.mark_bad("C3"),
        lambda w: w.set_types({"C3": "emg"}),
        lambda w: w.set_unit("C3", "uV"),
    ],
)
def test_a_decomposition_goes_out_of_date(work, change):
    work.filter(lowpass=60)
    parts = work.decompose("pca")
    change(work)
    with pytest.raises(InputError, match="out of date"):
        work.project_out(parts, [0])


def test_fits_skip_bad_flat_and_marked_data(raw):
    raw.annotations.append(4.9, 0.3, "BAD_pop")
    clean = megviewer.open(raw).decompose("pca", channels=raw.ch_names[2:16])
    raw[0], raw[1], raw[2:16, 1000:1010] = 1.0, 3e-4, 1.0
    raw.info["bads"] = ["Fp1"]
    parts = megviewer.open(raw).decompose("pca")
    assert parts.channel_names == clean.channel_names
    np.testing.assert_allclose(parts.scores, clean.scores, atol=1e-9)
    assert "Fp2" in parts.warnings[0]


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_missing_sample_is_reported_and_does_not_spread(raw, value):
    raw[3, 1000] = value
    raw.annotations.append(4.9, 0.3, "BAD_gap")
    assert not any("NaN" in text for text in megviewer.open(raw).decompose("sobi").warnings)
    raw[5, 3000] = value
    work = megviewer.open(raw)
    parts = work.decompose("sobi")
    assert "1 samples outside BAD spans are not finite" in parts.warnings[0]
    work.filter(1, 40)
    work.project_out(parts, [0])
    np.testing.assert_array_equal(np.isfinite(data(work)), np.isfinite(raw.get_data()))


def test_labels_are_undoable_and_classes_can_be_added(work):
    parts = work.decompose("jd", bias="line")
    assert parts.labels[0] == "line"
    with pytest.raises(InputError, match="add_class"):
        work.label(parts, [0], "pump")
    work.add_class("pump")
    work.label(parts, [0], "pump")
    assert parts.labels[0] == "pump"
    work.undo()
    assert parts.labels[0] == "line"


def test_a_search_that_finds_nothing_gives_no_sources():
    epochs = as_epochs(np.random.default_rng(0).standard_normal((6, 5, 40)))
    assert megviewer.open(epochs).decompose("find-artefacts").sources().shape == (6, 0, 40)


def test_trials_and_averages_come_back_as_they_came_in():
    epochs = as_epochs(
        np.random.default_rng(0).standard_normal((9, 4, 100)), codes=np.arange(9) % 2 + 1
    )
    epochs.apply_baseline((None, 0)).drop([3])
    for source in (epochs, epochs.average()):
        before = source.get_data().copy()
        work = megviewer.open(source)
        parts = work.decompose("pca")
        work.project_out(parts, [0])
        out = work.to_mne()
        assert type(out) is type(source)
        assert out.baseline == source.baseline
        assert out.get_data().shape == before.shape
        np.testing.assert_array_equal(out.times, source.times)
        ranks = [np.linalg.matrix_rank(np.cov(flat(x)), 1e-9) for x in (before, out.get_data())]
        assert ranks == [4, 3]
        assert np.abs(parts.filters[0] @ out.get_data()).std() < 1e-9
        np.testing.assert_array_equal(source.get_data(), before)
    assert megviewer.open(epochs).decompose("jd", event=2).sources().shape == (8, 4, 100)


@pytest.mark.parametrize(
    "method, parameters, word",
    [
        ("nope", {}, "sobi"),
        ("jd", {"bias": "nope"}, "evoked"),
        ("jd", {"fre": 1}, "freq"),
        ("jd", {"bias": "band", "freq": 100}, "half the sampling rate"),
        ("jd", {"bias": "band", "freq": -1}, "freq"),
        ("jd", {"event": "nope"}, "tone"),
        ("jd", {"tmin": 1, "tmax": 0}, "tmax"),
        ("jd", {"tmax": 500}, "trials"),
        ("jd", {"bias": "spans"}, "examples"),
        ("jd", {"bias": "spans", "spans": [(3, 1)]}, "spans"),
        ("jd", {"bias": "spans", "spans": [(90, 91)]}, "within the recording"),
        ("jd", {"bias": "interval", "interval": (2, 3)}, "within the trial"),
        ("jd", {"bias": "contrast", "event": "tone", "versus": "tone"}, "share trials"),
        ("sobi", {"delays": [99]}, "delays"),
        ("sobi", {"delays": []}, "delays"),
        ("sobi", {"n_components": 0}, "n_components"),
        ("sobi", {"n_components": 2.5}, "whole"),
        ("sobi", {"n_components": 99}, "channels"),
        ("pca", {"channels": ["zz"]}, "zz"),
        ("pca", {"channels": "C3"}, "embed-ica"),
        ("pca", {"highpass": float("nan")}, "highpass"),
        ("pca", {"highpass": 150}, "half"),
        ("ica", {"algorithm": 3}, "fastica"),
        ("embed-ica", {"start": 99}, "start"),
        ("embed-ica", {"window": 9}, "1024"),
        ("qca", {"smooth": 5}, "smooth"),
        ("max-t", {"latency": 7}, "latency"),
        ("corrca", {"other": "nope.fif"}, "does not exist"),
    ],
)
def test_a_parameter_that_makes_no_sense_is_named(work, method, parameters, word):
    with pytest.raises(InputError, match=word):
        work.decompose(method, **parameters)
    assert not work.decompositions


@pytest.mark.parametrize(
    "call",
    [
        lambda w, p: w.project_out(p, [99]),
        lambda w, p: w.project_out(p, [-1]),
        lambda w, p: w.project_out(p, ["a"]),
        lambda w, p: w.project_out(p, [0], band=(9, 2)),
        lambda w, p: w.project_out(None, [0]),
        lambda w, p: w.filter(),
        lambda w, p: w.filter(40, 1),
        lambda w, p: w.filter(lowpass=500),
        lambda w, p: w.filter("1"),
        lambda w, p: w.detrend(-1),
        lambda w, p: w.mark_bad("zz"),
        lambda w, p: w.mark_span(50, 60),
        lambda w, p: w.clean(["brain"]),
        lambda w, p: w.clean(None),
        lambda w, p: w.save(None),
        lambda w, p: w.set_positions(3),
        lambda w, p: w.import_ica(np.eye(3)),
        lambda w, p: w.average("tone", np.array([0.3, 0.1])),
        lambda w, p: p.onsets(0, window=(0.3, 0.1)),
        lambda w, p: p.onsets(0, polarity=7),
        lambda w, p: w.set_types({"C3": "x"}),
    ],
)
def test_a_bad_call_changes_nothing(work, call):
    parts, state = work.decompose("pca"), work._model.state
    with pytest.raises(InputError):
        call(work, parts)
    assert work._model.state is state


def test_what_cannot_fit_in_memory_is_refused_at_once(work, monkeypatch):
    from types import SimpleNamespace

    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=1e8))
    with pytest.raises(InputError, match="Lower duration or window"):
        work.decompose("embed-ica", duration=30, window=5)
