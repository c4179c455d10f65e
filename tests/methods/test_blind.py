import mne
import numpy as np
import pytest
import scipy.signal
from sklearn.decomposition import FastICA

import megviewer
from megviewer.methods import solver_warnings
from megviewer.methods.data import Data
from megviewer.methods.diagonalise import diagonalise_jointly
from megviewer.methods.fastica import fastica
from megviewer.methods.sobi import lagged_covariances
from megviewer.methods.whitening import Sensors
from megviewer.signals.core.base import ArraySignal
from megviewer.task import QUIET
from simulations.planted import alpha_kept, as_raw, blink_left, correlations
from simulations.recovery import embedded_matches, three_sources


def autoregressive(rng, n=20000):
    poles = [0.95 * np.exp(2j * np.pi * f) for f in (0.02, 0.05, 0.09, 0.15, 0.22, 0.3)]
    return np.array(
        [
            scipy.signal.lfilter([1], np.poly([p, p.conjugate()]).real, rng.standard_normal(n))
            for p in poles
        ]
    )


def test_sobi_recovers_autoregressive_sources():
    rng = np.random.default_rng(0)
    sources = autoregressive(rng)
    parts = megviewer.open(as_raw(1e-6 * rng.standard_normal((6, 6)) @ sources)).decompose(
        "sobi", highpass=None
    )
    assert min(correlations(parts, source).max() for source in sources) > 0.995


def test_lagged_covariances_match_their_definition():
    signal = ArraySignal(autoregressive(np.random.default_rng(0)), 200)
    data = Data(signal, np.array([[0, signal.n_samples]]), Sensors(np.full(6, "eeg"), np.zeros(6)))
    white, lags = data.whitener(None, QUIET), np.array([1, 4, 30])
    z = white.apply(data.signal.load())
    direct = np.array([z[:, :-lag] @ z[:, lag:].T / (z.shape[1] - lag) for lag in lags])
    np.testing.assert_allclose(
        lagged_covariances(data, white, lags, QUIET),
        (direct + direct.swapaxes(1, 2)) / 2,
        atol=0.015,
    )


@pytest.mark.parametrize("seed", range(4))
def test_joint_diagonalisation_reaches_jacobis_optimum(seed):
    rng = np.random.default_rng(seed)
    turn, noise = np.linalg.qr(rng.standard_normal((8, 8)))[0], 0.1 * rng.standard_normal((6, 8, 8))
    matrices = turn * rng.standard_normal((6, 1, 8)) @ turn.T + noise + noise.swapaxes(1, 2)
    rotation, scores = diagonalise_jointly(matrices)
    for _ in range(30):
        for p, q in zip(*np.triu_indices(8, 1), strict=True):
            g = np.array([matrices[:, p, p] - matrices[:, q, q], 2 * matrices[:, p, q]])
            angle = np.arctan2(2 * g[0] @ g[1], g[0] @ g[0] - g[1] @ g[1]) / 4
            givens = np.eye(8)
            givens[[p, q, p, q], [p, q, q, p]] = (
                np.cos(angle),
                np.cos(angle),
                -np.sin(angle),
                np.sin(angle),
            )
            matrices = givens.T @ matrices @ givens
    assert scores.sum() == pytest.approx(
        (np.diagonal(matrices, axis1=1, axis2=2) ** 2).sum(), rel=1e-5
    )
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(8), atol=1e-10)


def test_sobi_takes_the_blink_out_of_the_eeglab_file(eeglab):
    work = megviewer.open(eeglab)
    parts = work.decompose("sobi")
    blink = int(np.abs(parts.patterns[0]).argmax())
    work.project_out(parts, [blink])
    assert len(parts.channel_names) == 32
    assert parts.labels[blink] == "ocular"
    assert blink_left(eeglab, work.to_mne()) <= 0.1
    assert alpha_kept(eeglab, work.to_mne()) >= 0.99


@pytest.mark.parametrize("algorithm", ["fastica", "picard", "infomax"])
def test_ica_recovers_peaked_and_flat_sources(algorithm):
    rng = np.random.default_rng(0)
    sources = np.r_[rng.laplace(size=(3, 70000)), rng.uniform(-1, 1, (2, 70000))]
    raw = as_raw(1e-6 * rng.standard_normal((5, 5)) @ sources)
    parts = megviewer.open(raw).decompose("ica", algorithm=algorithm, highpass=None)
    assert min(correlations(parts, source).max() for source in sources) > 0.995
    np.testing.assert_allclose(parts.scores, [3, 3, 3, -1.2, -1.2], atol=0.4)


@pytest.mark.parametrize("seed", range(4))
def test_embedding_gives_each_source_a_component(seed):
    assert min(embedded_matches(seed, noise=0)) >= 0.7


def test_embedding_with_a_real_heartbeat(recordings):
    ecg = (
        mne.io.read_raw_gdf(recordings / "gdf" / "test_1ch.gdf", preload=True)
        .filter(1, None)
        .resample(100)
    )
    assert min(embedded_matches(0, 0, ecg.get_data()[0, :2000])) >= 0.7


def test_components_and_residual_add_up_and_a_source_goes_as_a_group():
    sources = three_sources(0)
    x = 1e-5 * np.array([sources.sum(axis=0), 0.5 * sources[2]])
    work = megviewer.open(as_raw(x, 100.0))
    whole = work.decompose("embed-ica", highpass=None, n_components=90)
    np.testing.assert_allclose(whole.sources().sum(axis=0), x[0] - x[0].mean(), atol=2e-8)
    parts = work.decompose("embed-ica", channel="0", highpass=None)
    np.testing.assert_allclose(parts.sources().sum(axis=0) + parts.residual(), x[0], atol=1e-18)
    group = np.flatnonzero(correlations(parts, sources[2]) > 0.5)
    assert len(group) >= 2
    assert np.all(parts._model.maps() >= 0)
    work.project_out(parts, group)
    cleaned = work.to_mne().get_data()
    assert abs(cleaned[0] @ sources[2]) < 0.2 * abs(x[0] @ sources[2])
    assert np.corrcoef(cleaned[0], sources[0] + sources[1])[0, 1] > 0.9
    np.testing.assert_array_equal(cleaned[1], x[1])
    with pytest.raises(megviewer.InputError, match="no field pattern"):
        parts.dipole(0)


def test_deflation_agrees_with_scikit_learn():
    from megviewer.methods.ica import deflation_ica

    rng = np.random.default_rng(0)
    ica = FastICA(algorithm="deflation", random_state=0)
    theirs = ica.fit_transform(rng.laplace(size=(20000, 4)) @ rng.standard_normal((4, 4))).T
    z = np.linalg.qr(rng.standard_normal((4, 4)))[0] @ theirs
    ours = deflation_ica(z, 0, QUIET) @ z
    assert np.abs(np.corrcoef(ours, theirs)[:4, 4:]).max(axis=1).min() > 0.999


@pytest.mark.parametrize("n_samples, limit", [(3000, 3), (170_000, 200)])
def test_fastica_takes_the_steps_of_scikit_learn(n_samples, limit):
    rng = np.random.default_rng(0)
    z = np.linalg.qr(rng.standard_normal((5, 5)))[0] @ rng.laplace(0, 0.5**0.5, (5, n_samples))
    start, seen = rng.standard_normal((5, 5)), []
    with solver_warnings.ignored():
        theirs = FastICA(whiten=False, w_init=start, max_iter=limit).fit(z.T)
    ours = fastica(z, start, limit, 1e-4, seen.append)
    assert len(seen) == theirs.n_iter_
    assert np.allclose(ours, theirs.components_, rtol=0, atol=1e-10)
