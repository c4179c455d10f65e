"""Fits against their peers. Our times include opening the data and the default high-pass."""

import io
from collections.abc import Iterator
from contextlib import redirect_stdout
from itertools import count
from typing import Any

import mne
import numpy as np
import scipy

import megviewer
from benchmarks.timing import Row, timed
from megviewer.analysis.sammon import sammon
from megviewer.analysis.som import train_som
from megviewer.methods.embed import diagonal_average
from megviewer.methods.sobi import PAPER_DELAYS
from simulations.heads import Array
from simulations.recovery import three_sources


def as_raw(x: Array, sfreq: float = 1000.0) -> Any:
    return mne.io.RawArray(1e-6 * x, mne.create_info(len(x), sfreq, "eeg"))


def as_epochs(x: Array, sfreq: float = 1000.0) -> Any:
    return mne.EpochsArray(1e-6 * x, mne.create_info(x.shape[1], sfreq, "eeg"))


def likeness(a: Array, b: Array) -> float:
    return abs(float(np.corrcoef(a.ravel(), b.ravel())[0, 1]))


def separation(filters: Array, mixing: Array) -> float:
    """The mean share of a component's power that comes from its main source."""
    power = (filters @ mixing) ** 2
    return float((power.max(axis=1) / power.sum(axis=1)).mean())


def evoked() -> Iterator[Row]:
    from meegkit.dss import dss1
    from mne_denoise.dss import DSS, AverageBias

    rng = np.random.default_rng(0)
    x = rng.standard_normal((300, 306, 1000))
    x += np.outer(rng.standard_normal(306), 0.2 * np.sin(np.arange(1000) / 50))
    epochs, theirs_way = as_epochs(x), np.ascontiguousarray(x.transpose(2, 1, 0))

    def fit() -> Any:
        return megviewer.open(epochs).decompose("jd", bias="evoked")

    (ours, parts), (theirs, (filters, *_)) = timed(fit, lambda: dss1(theirs_way))
    r = likeness(parts.filters[0], filters[:, 0])
    work = "JD evoked, 306 × 300 × 1,000"
    yield Row(work, ours, "meegkit dss1", theirs, 2, f"first filter, r = {r:.4f}", r > 0.999)
    (ours, _), (theirs, model) = timed(
        fit, lambda: DSS(AverageBias(axis="epochs")).fit(epochs), runs=3
    )
    r = likeness(parts.filters[0], model.filters_[0])
    yield Row(work, ours, "mne-denoise", theirs, 1, f"first filter, r = {r:.4f}", r > 0.99)


def mains() -> Iterator[Row]:
    from meegkit.dss import dss_line

    rng, phase = np.random.default_rng(0), 2 * np.pi * 50 * np.arange(300_000) / 1000
    hum = np.array([np.sin(phase), np.cos(phase)])
    raw = as_raw(rng.standard_normal((306, 300_000)) + rng.standard_normal((306, 2)) @ hum)

    def remove() -> Array:
        work = megviewer.open(raw)
        work.project_out(work.decompose("jd", bias="line"), [0, 1])
        return work.to_mne()._data

    def left(x: Array) -> float:
        """Power at 50 Hz over that at 47 Hz, where there never was any hum."""
        at = np.exp(1j * np.outer(phase, [1, 47 / 50]))
        peak, background = (np.abs(x @ at.real + 1j * (x @ at.imag)) ** 2).mean(axis=0)
        return float(10 * np.log10(peak / background))

    with redirect_stdout(io.StringIO()):
        (ours, cleaned), (theirs, (other, _)), (least, _) = timed(
            remove,
            lambda: dss_line(raw._data.T, 50, 1000, nremove=2),
            lambda: (raw._data @ raw._data.T, raw._data.copy()),
        )
    a, b = left(cleaned), left(other.T)
    title = "mains removal, 306 × 300,000"
    peak = f"peak from {left(raw._data):+.0f} dB over background to {a:+.0f}"
    yield Row(
        title, ours, "meegkit dss_line", theirs, 20, f"{peak}, against {b:+.0f}", a < max(b, 0)
    )
    yield Row(title, ours, "only a covariance and a copy in NumPy", least, None, peak, a < 0)
    work, freqs = megviewer.open(raw), count(8, 0.3)
    work.decompose("jd", bias="band", freq=7)
    total, biased = np.cov(raw._data[:, :5000]), np.cov(raw._data[:, 5000:7000])
    (ours, parts), (theirs, _) = timed(
        lambda: work.decompose("jd", bias="band", freq=next(freqs)),
        lambda: scipy.linalg.eigh(biased, total),
        runs=15,
    )
    error = np.abs(parts.filters @ parts.patterns - np.eye(306)).max()
    yield Row(
        "JD refit while dragging, 306 channels",
        ours,
        "the eigenproblem alone",
        theirs,
        0.2,
        f"WA − I below {error:.0e}",
        error < 1e-8,
    )


def sobi() -> Iterator[Row]:
    from pyriemann.geometry.ajd import uwedge

    rng = np.random.default_rng(0)
    poles = 0.99 * np.exp(2j * np.pi * np.linspace(2, 140, 122) / 300)
    sources = np.array(
        [
            scipy.signal.lfilter(
                [1], np.poly([p, p.conjugate()]).real, rng.standard_normal(180_000)
            )
            for p in poles
        ]
    )
    mixing = rng.standard_normal((122, 122))
    x = mixing @ (sources / sources.std(axis=1, keepdims=True))
    raw, lags = as_raw(x, 300), np.round(300 * PAPER_DELAYS).astype(int)

    def route() -> Array:
        values, vectors = np.linalg.eigh(np.cov(x))
        white = (vectors / np.sqrt(values)).T
        z = white @ x
        lagged = np.array([z[:, : -lag or None] @ z[:, lag:].T / z.shape[1] for lag in (0, *lags)])
        return uwedge((lagged + lagged.swapaxes(1, 2)) / 2)[0] @ white

    (ours, parts), (theirs, filters) = timed(
        lambda: megviewer.open(raw).decompose("sobi", n_components=122), route
    )
    a, b = separation(parts.filters, mixing), separation(filters, mixing)
    yield Row(
        "SOBI, 122 × 180,000, 31 delays",
        ours,
        "NumPy and pyRiemann uwedge",
        theirs,
        5,
        f"separation {a:.4f}, against {b:.4f}",
        a > b - 0.002,
    )


def _plain_qca(x: Array, n_components: int) -> list[Array]:
    """The paper's steps, in float64 NumPy."""
    z, found = np.concatenate(list(x), axis=1), []
    z = z - z.mean(axis=1, keepdims=True)
    for _ in range(n_components):
        values, vectors = np.linalg.eigh(z @ z.T / z.shape[1])
        z = (vectors / np.sqrt(np.abs(values))).T[values > 1e-9 * values[-1]] @ z
        rows, columns = np.triu_indices(len(z))
        total, summed = 0.0, 0.0
        for trial in np.split(z, len(x), axis=1):
            products = np.r_[trial[rows] * trial[columns], np.ones((1, trial.shape[1]))]
            total, summed = total + products @ products.T, summed + products
        form = np.zeros((len(z), len(z)))
        form[rows, columns] = scipy.linalg.eigh(summed @ summed.T, total)[1][:-1, -2]
        values, vectors = np.linalg.eigh(form + form.T)
        found.append(vectors[:, np.abs(values).argmax()] @ z)
        z = z - np.outer(z @ found[-1], found[-1]) / (found[-1] @ found[-1])
    return found


def qca() -> Iterator[Row]:
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 1500)
    sources = rng.standard_normal((86, 50, 1500))
    sources[:, :5] *= [np.exp(-(((t - 0.1 - 0.2 * k) / (0.05 + 0.02 * k)) ** 2)) for k in range(5)]
    x = rng.standard_normal((50, 50)) @ sources
    epochs = as_epochs(x, 600)
    for n, target in ((1, 4), (5, 4)):
        (ours, parts), (theirs, found) = timed(
            lambda n=n: megviewer.open(epochs).decompose("qca", n_components=n, n_pcs=50),
            lambda n=n: _plain_qca(x, n),
            runs=5 if n == 1 else 3,
        )
        a, b = (
            min(max(likeness(trace, sources[:, k]) for k in range(5)) for trace in traces)
            for traces in (parts.sources().swapaxes(0, 1), found)
        )
        yield Row(
            f"QCA, 86 × 50 × 1,500, {n} of them",
            ours,
            "plain NumPy",
            theirs,
            target,
            f"planted sources, r ≥ {a:.3f}, against {b:.3f}",
            a > b - 0.01,
        )


def embedded() -> Iterator[Row]:
    from sklearn.decomposition import FastICA

    sources = three_sources(0)
    x = sources.sum(axis=0) + 0.5 * np.random.default_rng(0).standard_normal(2000)
    raw, matrix = as_raw(x[None], 250), np.lib.stride_tricks.sliding_window_view(x, 90)
    ica = FastICA(40, algorithm="deflation", random_state=0)
    (ours, parts), (theirs, found) = timed(
        lambda: megviewer.open(raw).decompose("embed-ica", n_components=40),
        lambda: ica.fit_transform(matrix),
        runs=7,
    )
    a, b = (
        np.mean([max(likeness(wave, source) for wave in waves) for source in sources])
        for waves in (parts.sources(), diagonal_average(ica.mixing_[::-1], found.T))
    )
    yield Row(
        "embed-ICA, 8 s at 250 Hz, 40 components",
        ours,
        "scikit-learn",
        theirs,
        1,
        f"planted sources, r = {a:.2f}, against {b:.2f}",
        a > b - 0.05,
    )


def _plain_sammon(x: Array) -> float:
    """The stress after Sammon's (1969) diagonal Newton steps from PCA, halved where they fail."""
    same = np.eye(len(x))
    wanted = scipy.spatial.distance.cdist(x, x) + same
    left, sizes, _ = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)

    def stress_of(points: Array) -> tuple[float, Array]:
        actual = scipy.spatial.distance.cdist(points, points) + same
        return ((wanted - actual) ** 2 / wanted).sum() / (wanted.sum() - len(x)), actual

    y = left[:, :2] * sizes[:2]
    stress, actual = stress_of(y)
    for _ in range(500):
        pull, bend = 1 / actual - 1 / wanted, actual**-3
        slope = pull @ y - y * pull.sum(axis=1, keepdims=True)
        curve = bend @ y**2 - 2 * y * (bend @ y) + y**2 * bend.sum(axis=1, keepdims=True)
        step = -slope / np.abs(curve - pull.sum(axis=1, keepdims=True))
        for _ in range(20):
            new, distances = stress_of(y + step)
            if new < stress:
                break
            step /= 2
        if new > stress * (1 - 1e-5):
            break
        y, stress, actual = y + step, new, distances
    return float(stress)


def maps() -> Iterator[Row]:
    from minisom import MiniSom

    rng, freqs = np.random.default_rng(0), np.arange(1, 161) / 2
    x = freqs**-0.5 + rng.exponential(1, (300, 1)) * np.exp(
        -((freqs - rng.choice([3, 6, 10, 20, 50], (300, 1))) ** 2)
    )
    x = x * rng.normal(1, 0.1, x.shape)
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    (ours, result), (theirs, stress) = timed(lambda: sammon(x), lambda: _plain_sammon(x))
    yield Row(
        "Sammon, 300 components",
        ours,
        "Sammon's own steps in NumPy",
        theirs,
        1,
        f"stress {result.stress:.4f}, against {stress:.4f}",
        result.stress <= 1.01 * stress,
    )

    def minisom() -> Any:
        som = MiniSom(6, 6, x.shape[1], sigma=1.5, topology="hexagonal", random_seed=0)
        som.train(x, 3000, random_order=True)
        return som

    (ours, som), (theirs, other) = timed(lambda: train_som(x, 6), minisom)
    a, b = som.quantisation_error(x), other.quantization_error(x)
    yield Row(
        "SOM, 300 components",
        ours,
        "MiniSom",
        theirs,
        1,
        f"error {a:.3f}, against {b:.3f}",
        a <= 1.1 * b,
    )
