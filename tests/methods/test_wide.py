"""More channels than samples."""

import tracemalloc

import mne
import numpy as np
import pytest

import megviewer
from megviewer.analysis.layout import layouts
from megviewer.limits import MAX_CHANNELS, MAX_SQUARE
from megviewer.methods.data import Data
from megviewer.methods.whitening import Sensors, whiten, whiten_samples
from megviewer.signals.core.base import ArraySignal, Signal, Timing
from megviewer.task import QUIET
from simulations.planted import as_raw, coloured, correlations
from tests.workspace.agreement import data, reopened

PIXELS, FRAMES, TRIALS = 113 * 128, 10, 12  # the size of the JD paper's two-photon images
ON_TRIALS = {"tmin": 0, "tmax": (FRAMES - 1) / 7, "highpass": None}


def imaging(n_pixels):
    """A repeated response, under five stronger sources and noise in every pixel."""
    rng, n = np.random.default_rng(0), FRAMES * TRIALS
    source = np.tile(np.sin(2 * np.pi * np.arange(FRAMES) / FRAMES), TRIALS)
    pattern = rng.standard_normal(n_pixels)
    x = 3 * rng.standard_normal((n_pixels, 5)) @ coloured(rng, (5, n), 0.5)
    x += rng.standard_normal(x.shape) + 0.5 * np.outer(pattern, source)
    onsets = FRAMES * np.arange(TRIALS)
    return (
        as_raw(1e-5 * x, 7, events={"tone/a": onsets[::2], "tone/b": onsets[1::2]}),
        source,
        pattern,
    )


@pytest.fixture(scope="module")
def just_too_wide():
    return imaging(MAX_SQUARE + 1)[0]


def test_a_response_in_14464_pixels_is_found_and_removed(tmp_path):
    raw, source, pattern = imaging(PIXELS)
    work = megviewer.open(raw)
    parts = work.decompose("jd", event="tone", n_pcs=8, **ON_TRIALS)
    work.project_out(parts, [0])
    after = work._model.state.signal.load()
    assert correlations(parts, source)[0] > 0.95 and parts.rank == FRAMES * TRIALS - 1
    np.testing.assert_allclose(parts.filters @ parts.patterns, np.eye(8), atol=1e-9)
    old, new = (abs(pattern @ x @ source) for x in (raw.get_data(), after))
    assert new < 0.05 * old
    with pytest.raises(megviewer.InputError, match="at most 9998 channels"):
        work.export(tmp_path / "x.edf")


def test_no_matrix_of_all_pairs_is_held(just_too_wide):
    x, sensors = just_too_wide.get_data(), Sensors(np.full(4097, "eeg"), np.zeros(4097))
    onsets = FRAMES * np.arange(TRIALS)
    trials = Data(ArraySignal(x, 7), np.c_[onsets, onsets + FRAMES], sensors, are_trials=True)
    tracemalloc.start()
    trials.whitener(None, QUIET)
    average = trials.moments(QUIET).average
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * len(x) ** 2  # a quarter of it
    np.testing.assert_allclose(average, x.reshape(len(x), TRIALS, FRAMES).mean(axis=1), atol=1e-18)


def test_the_pca_is_numpys_svd(just_too_wide):
    x = just_too_wide.get_data()
    maps, sizes, courses = np.linalg.svd(x - x.mean(axis=1, keepdims=True), full_matrices=False)
    work = megviewer.open(just_too_wide)
    parts = work.decompose("pca", highpass=None)
    assert (len(parts), parts.rank) == (100, FRAMES * TRIALS - 1)
    np.testing.assert_allclose(parts.scores, sizes[:100] ** 2 / (sizes**2).sum())
    units = parts.patterns / np.linalg.norm(parts.patterns, axis=0)
    np.testing.assert_allclose(np.abs((units * maps[:, :100]).sum(axis=0)), 1)
    np.testing.assert_allclose((parts.sources() * courses[:100]).sum(axis=1) ** 2, x.shape[1])
    assert len(work.decompose("pca", highpass=None, n_components=110)) == 110


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("n_samples, rank", [(20, None), (20, 5), (200, None)])
def test_both_sides_give_the_same_whitener(normalised, n_samples, rank):
    rng, types = np.random.default_rng(0), np.repeat(["eeg", "mag"], 20)
    sizes = np.where(types == "eeg", 1e-5, 1e-13) * rng.uniform(0.2, 5, 40)
    x = sizes[:, None] * (rng.standard_normal((40, n_samples)) + 10)
    sensors = Sensors(types, np.zeros(40), normalised=normalised)
    usual = whiten(x.mean(axis=1), np.cov(x, bias=True), sensors, rank)
    ours = whiten_samples(x.copy(), sensors, rank, None, QUIET)
    assert ours.rank == usual.rank == (rank or min(n_samples - 1, 40))
    for name in ("variances", "total_variance", "scale", "mean"):
        np.testing.assert_allclose(getattr(ours, name), getattr(usual, name))
    np.testing.assert_allclose(np.abs(ours.forward @ usual.backward), np.eye(ours.size), atol=1e-8)
    np.testing.assert_allclose(np.abs(ours.apply(x)), np.abs(usual.apply(x)), atol=1e-8)


def test_rounding_is_no_rank_however_few_the_samples():
    rng = np.random.default_rng(0)
    x = np.round(30 * rng.standard_normal((1500, 4)) @ rng.standard_normal((4, 60)))
    sensors = Sensors(np.full(1500, "eeg"), np.full(1500, 2.5 / 12))
    assert whiten_samples(x.copy(), sensors, None, None, QUIET).rank == 4
    assert whiten_samples(x.copy(), sensors, 9, None, QUIET).rank == 9


@pytest.mark.slow
def test_every_method_fits_them_and_the_work_is_kept(just_too_wide, tmp_path):
    np.save(tmp_path / "x.npy", just_too_wide.get_data())
    work = megviewer.open(tmp_path / "x.npy", sfreq=7, unit="V", n_channels=MAX_SQUARE + 1)
    for at in range(TRIALS):
        work.annotate(at * FRAMES / 7, 0, "ab"[at % 2])
    work.average_reference()
    for method, values in [
        *((name, ON_TRIALS) for name in ("qca", "lda", "max-t", "csp", "corrca")),
        ("jd", {"bias": "contrast", **ON_TRIALS}),
        ("jd", {"bias": "slow"}),
        ("sobi", {}),
        ("ica", {}),
    ]:
        parts = work.decompose(method, n_pcs=4, **values)
        np.testing.assert_allclose(parts.filters @ parts.patterns, np.eye(len(parts)), atol=1e-6)
    work.project_out(parts, [0])
    assert len(parts.labels) == 4 and "rank" not in work.methods_text()
    cleaned = data(work)
    np.testing.assert_array_equal(data(reopened(work, tmp_path)), cleaned)
    work.export(tmp_path / "out_raw.fif")
    np.testing.assert_allclose(
        mne.io.read_raw(tmp_path / "out_raw.fif").get_data(), cleaned, atol=1e-10
    )
    with pytest.raises(megviewer.InputError, match="the array is 4097 × 120"):
        megviewer.open(tmp_path / "x.npy", sfreq=7, unit="V", n_channels=5)


def test_what_needs_every_pair_of_channels_is_refused(just_too_wide, tmp_path):
    work = megviewer.open(just_too_wide)
    parts = work.decompose("pca", n_components=2)
    for call in (
        work.clean,
        work.suppress_sensor_noise,
        work.find_bad_channels,
        work.find_bad_spans,
        lambda: work.set_reference("0"),
        lambda: work.export_ica(parts, tmp_path / "x-ica.fif"),
        lambda: parts.dipole(0),
        lambda: work.page(tmp_path / "x.png"),
    ):
        with pytest.raises(megviewer.InputError, match=r"at most 4096 \w+, and there are 4097"):
            call()


def test_the_limits(tmp_path):
    sensors = Sensors(np.full(4097, "eeg"), np.zeros(4097))
    unreadable = Data(Signal(4097, Timing(7, 4097)), np.array([[0, 4097]]), sensors)
    with pytest.raises(megviewer.InputError, match="has 4097 and 4097"):
        unreadable.whitener(None, QUIET)
    np.save(tmp_path / "x.npy", np.zeros((MAX_CHANNELS + 1, 4), np.int8))
    with pytest.raises(megviewer.InputError, match="the limit is 16384"):
        megviewer.open(tmp_path / "x.npy", sfreq=7, unit="V", n_channels=MAX_CHANNELS + 1)


def test_a_map_of_many_placed_sensors_pools_neighbours(just_too_wide):
    info = just_too_wide.info.copy()
    flat = np.random.default_rng(0).uniform(-0.6, 0.6, (info["nchan"], 2))
    for channel, (x, y) in zip(info["chs"], flat, strict=True):
        channel["loc"][:3] = 0.09 * np.array([x, y, np.sqrt(1 - x**2 - y**2)])
    (layout,) = layouts(info, np.arange(len(flat)))
    assert len(layout.sites) < len(flat) / 3
    assert np.corrcoef(layout.site_values(flat[:, 0]), layout.sites[:, 0])[0, 1] > 0.99
