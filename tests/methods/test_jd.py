import numpy as np
import pytest
import scipy.linalg
import scipy.signal

import megviewer
from megviewer.errors import Cancelled
from megviewer.methods.registry import METHODS
from megviewer.signals.dsp.filters import band_pass
from megviewer.task import Task
from simulations.planted import (
    alpha_kept,
    as_epochs,
    as_raw,
    blink_left,
    blink_peaks,
    coloured,
    correlations,
    flat,
)

N, LENGTH, T = 80, 200, np.arange(200) / 200 - 0.2
WAVE = np.exp(-(((T - 0.3) / 0.05) ** 2))
CODES = np.arange(N) % 2 + 1


def buried(source, seed=0, pole=0.0):
    """Twelve channels in which eleven noises are each far stronger than the source."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((12, 11)) @ coloured(rng, (11, source.size), pole)
    x = 1e-5 * (noise + np.outer(rng.standard_normal(12), 0.2 * source.ravel() / source.std()))
    return (
        as_epochs(x.reshape(12, N, LENGTH).swapaxes(0, 1), codes=CODES)
        if source.ndim == 2
        else as_raw(x)
    )


def planted_cases():
    rng, t = np.random.default_rng(5), np.arange(N * LENGTH) / 200
    noise, first = rng.standard_normal((N, LENGTH)), (CODES == 1)[:, None]
    evoked, differing = WAVE + 0.03 * noise, np.where(first, WAVE, -WAVE) + 0.03 * noise
    marked = [(5.0, 5.5), (20.0, 20.5), (41.0, 41.5), (66.0, 66.5)]
    bursts = noise.ravel() * (0.05 + sum((t > a) & (t < b) for a, b in marked))
    echo = scipy.signal.lfilter([1], [1, *np.zeros(19), -0.8], noise.ravel())
    rhythm = scipy.signal.lfilter(*scipy.signal.iirpeak(17, 20, fs=200), noise.ravel())
    two = {"event": "a", "versus": "b"}
    return {
        "evoked": (evoked, "jd", {"bias": "evoked"}),
        "line": (np.sin(2 * np.pi * 60 * t), "jd", {"bias": "line"}),
        "band": (rhythm, "jd", {"bias": "band", "freq": 17}),
        "spans": (bursts, "jd", {"bias": "spans", "spans": marked}),
        "interval": (noise * (0.3 + (T > 0)), "jd", {"bias": "interval"}),
        "contrast": (differing, "jd", {"bias": "contrast", **two}),
        "offset trend": (np.arange(N)[:, None] + noise, "jd", {"bias": "trend"}),
        "response trend": (
            np.linspace(-1, 1, N)[:, None] * WAVE + 0.02 * noise,
            "jd",
            {"bias": "trend"},
        ),
        "delay": (echo, "jd", {"bias": "delay", "lag": 0.1}),
        "slow": (np.sin(2 * np.pi * 2 * t), "jd", {"bias": "slow"}),
        "max-t": (evoked, "max-t", {"latency": 0.3}),
        "max-t at the peak": (evoked, "max-t", {}),
        "lda": (differing, "lda", {"latency": 0.3, **two}),
        "csp": (noise * (0.3 + first), "csp", two),
        "csp on an interval": (noise * (0.3 + (T > 0)), "csp", {"baseline": (-0.2, 0)}),
        "corrca": (evoked, "corrca", two),
    }


@pytest.mark.parametrize("case", planted_cases())
def test_a_planted_source_that_pca_misses_comes_first(case):
    source, method, parameters = planted_cases()[case]
    work = megviewer.open(buried(source))
    parts = work.decompose(method, highpass=None, **parameters)
    assert correlations(parts, source)[0] > 0.9
    assert correlations(work.decompose("pca", highpass=None), source)[0] < 0.3
    assert np.all(np.diff(parts.scores) <= 0)
    np.testing.assert_allclose(parts.filters @ parts.patterns, np.eye(len(parts)), atol=1e-8)
    if case == "offset trend":
        assert parts.above_chance is None and "Drift does the same" in parts.warnings[0]
    elif source.ndim == 2:
        assert parts.above_chance[0]
        assert parts.held_out_scores[0] > 0.5 * parts.scores[0]
    else:
        assert parts.above_chance is None


@pytest.mark.parametrize("method", ["matched", "mean-difference", "covariance-difference"])
def test_methods_that_do_not_cancel_noise_find_a_source_beside_it(method):
    rng = np.random.default_rng(0)
    first, noise = (CODES == 1)[:, None], rng.standard_normal((12, N, LENGTH))
    source = {"matched": 9 * WAVE * np.ones((N, 1)), "mean-difference": 9 * WAVE * first}.get(
        method, 4 * noise[0] * first
    )
    sources = np.concatenate([[source], 0.3 * noise[1:-1], 4 * noise[-1:]])
    mixing = np.linalg.qr(rng.standard_normal((12, 12)))[0]
    work = megviewer.open(as_epochs(1e-6 * np.einsum("cs,snt->nct", mixing, sources), codes=CODES))
    parts = work.decompose(method)
    assert correlations(parts, source)[0] > 0.95
    assert parts.above_chance[0]
    pca = work.decompose("pca")
    assert correlations(pca, source)[0] < 0.3
    assert correlations(pca, noise[-1])[0] > 0.99


def test_correlated_components_of_two_recordings():
    source = coloured(np.random.default_rng(9), 16000)
    one = buried(source).get_data()
    pattern = one @ source / (source @ source)
    other = np.roll(one - np.outer(pattern, source), 5000, axis=1) + np.outer(pattern, source)
    parts = megviewer.open(as_raw(one)).decompose("corrca", other=as_raw(other), highpass=None)
    assert correlations(parts, source)[0] > 0.95
    assert parts.above_chance.tolist()[:2] == [True, False]


def test_evoked_agrees_with_scipy():
    epochs = buried(WAVE + np.random.default_rng(1).standard_normal((N, LENGTH)))
    parts = megviewer.open(epochs).decompose("jd", bias="evoked")
    x = epochs.get_data() - epochs.get_data().mean(axis=(0, 2), keepdims=True)
    total, biased = np.cov(flat(x), bias=True), x.mean(axis=0) @ x.mean(axis=0).T / LENGTH
    values, vectors = scipy.linalg.eigh(biased, total)
    np.testing.assert_allclose(parts.scores, values[::-1], rtol=1e-7)
    np.testing.assert_allclose(
        np.abs(parts.filters @ total @ vectors[:, ::-1]), np.eye(12), atol=1e-6
    )
    w = parts.filters[:3]
    fewer = megviewer.open(epochs).decompose("jd", bias="evoked", n_components=3)
    np.testing.assert_allclose(
        fewer.patterns, total @ w.T @ np.linalg.inv(w @ total @ w.T), rtol=1e-6
    )


def test_band_scores_are_the_power_that_a_resonator_passes():
    parts = megviewer.open(buried(planted_cases()["band"][0])).decompose(
        "jd", bias="band", freq=17, q=4, highpass=None
    )
    passed = scipy.signal.lfilter(*scipy.signal.iirpeak(17, 4, fs=200), parts.sources())
    np.testing.assert_allclose(parts.scores, passed.var(axis=1), rtol=0.08)


def test_a_dragged_line_fit_equals_a_fresh_one():
    raw = buried(planted_cases()["line"][0])
    work = megviewer.open(raw)
    work.decompose("jd", bias="line", freq=55)
    dragged, fresh = (
        each.decompose("jd", bias="line", freq=60) for each in (work, megviewer.open(raw))
    )
    np.testing.assert_allclose(dragged.scores, fresh.scores, rtol=1e-4)


def test_the_scan_peaks_at_the_rhythm():
    rows = megviewer.open(buried(planted_cases()["band"][0])).scan()
    assert abs(rows[rows[:, 1].argmax(), 0] - 17) < 1


def test_time_shifts_separate_what_shares_a_map():
    rng, t = np.random.default_rng(0), np.arange(8000) / 200
    hum = np.sin(2 * np.pi * 50 * t)
    x = 1e-5 * np.outer([1, 2], hum + 3 * coloured(rng, 8000, 0.98)) + 1e-7 * rng.standard_normal(
        (2, 8000)
    )
    work = megviewer.open(as_raw(x))
    plain = work.decompose("jd", bias="line", freq=50)
    shifted = work.decompose("jd", bias="line", freq=50, shifts=np.arange(1, 12) / 200)
    assert plain.scores[0] < 0.5 < 0.9 < shifted.scores[0]
    assert shifted.filters.shape[1] == 24
    work.project_out(shifted, [0, 1])
    assert abs(work.to_mne().get_data()[0] @ hum) < 0.1 * abs(x[0] @ hum)


def test_eeglab_mains_and_response(eeglab):
    work = megviewer.open(eeglab)
    assert work.decompose("jd", bias="line")._model.setting("freq") == 60
    parts = work.decompose("jd", bias="evoked", event="square", tmin=-0.2, tmax=0.8, n_pcs=32)
    np.testing.assert_allclose(parts.scores[:3], [0.40, 0.32, 0.15], atol=0.015)
    assert parts.above_chance[:3].all()
    assert not parts.above_chance[8:].any()


@pytest.mark.parametrize("dropped", [[], ["EOG1", "EOG2"]])
def test_eeglab_ocular(eeglab, dropped):
    work = megviewer.open(eeglab.copy().drop_channels(dropped))
    parts = work.decompose("jd", bias="ocular")
    work.project_out(parts, [0])
    assert len(parts._model.fit.found["blink"]) == 14
    assert blink_left(eeglab, work.to_mne()) <= 0.08
    assert alpha_kept(eeglab, work.to_mne()) >= 0.99
    assert parts.above_chance is None


@pytest.mark.parametrize("first, most", [(0, 0.13), (3, 0.08), (6, 0.07), (9, 0.07)])
def test_eeglab_three_examples_and_more_like_them(eeglab, first, most):
    work = megviewer.open(eeglab)
    marked = [(at / 128 - 0.25, at / 128 + 0.25) for at in blink_peaks(eeglab)[first : first + 3]]
    parts = work.decompose("jd", bias="spans", spans=marked)
    work.project_out(parts, [0])
    assert blink_left(eeglab, work.to_mne()) <= most
    work.undo()
    work.project_out(work.find_more(parts), [0])
    assert blink_left(eeglab, work.to_mne()) <= 0.08


@pytest.mark.slow
@pytest.mark.parametrize("bias, source", [("cardiac", "heart"), ("ocular", "blinks")])
def test_the_demo_needs_no_reference_channel(demo, bias, source):
    work = megviewer.Workspace(demo.work())
    parts = work.decompose("jd", bias=bias, n_components=2)
    truth = band_pass(demo.sources[source], 300, (1, None))
    unexplained = np.linalg.lstsq(parts.sources().T, truth)[1][0] / (truth @ truth)
    assert unexplained < 0.03
    assert parts.labels[0] == bias


def test_no_blinks_is_said_plainly():
    with pytest.raises(megviewer.InputError, match="No blinks"):
        megviewer.open(buried(np.random.default_rng(3).standard_normal(8000))).decompose(
            "jd", bias="ocular"
        )


@pytest.mark.parametrize("method", sorted(METHODS))
def test_every_method_repeats_and_can_be_cancelled(method):
    raw = buried(planted_cases()["line"][0], pole=0.7)
    raw.annotations.append(np.arange(1, 70) * 1.11, 0, ["a", "b"] * 34 + ["a"])
    one, two = (megviewer.open(raw).decompose(method) for _ in range(2))
    np.testing.assert_array_equal(one.filters, two.filters)
    assert len(one.labels) == len(one.scores) > 0
    task = Task()
    task.cancel()
    with pytest.raises(Cancelled):
        megviewer.open(raw)._model.fit(method, {}, task)
