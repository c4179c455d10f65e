"""Filters that are far longer than a trial, a chunk or the whole recording."""

import tracemalloc

import numpy as np
import pytest

import megviewer
from megviewer.signals.core.base import ArraySignal
from megviewer.signals.dsp.filters import band_passed
from simulations.planted import as_epochs, as_raw, coloured


def noise(*shape):
    return 1e-5 * (coloured(np.random.default_rng(0), shape) + 3)


def centred(x):
    return x - x.mean(axis=-1, keepdims=True)


def peak_bytes(job):
    tracemalloc.start()
    try:
        return job(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def low_passed(x, cutoff, transition, sfreq):
    """The definition: every tap, on the signal mirrored without end."""
    half, n = int(np.ceil(1.65 * sfreq / transition)), x.shape[-1]
    lags = np.arange(-half, half + 1)
    taps = np.sinc(2 * cutoff / sfreq * lags) * np.hamming(len(lags))
    folded = np.bincount(lags % (2 * n), taps / taps.sum(), 2 * n)
    period = np.concatenate([x, x[..., ::-1]], axis=-1)
    return np.fft.irfft(np.fft.rfft(period) * np.fft.rfft(folded))[..., :n]


def filtered(instance, *band):
    work = megviewer.open(instance)
    work.filter(*band)
    return work.to_mne().get_data()


class Counted(ArraySignal):
    chunk_length = 1000
    total = longest = 0

    def read(self, start, stop):
        self.total += stop - start
        self.longest = max(self.longest, stop - start)
        return super().read(start, stop)


@pytest.mark.parametrize("edge", [0.001, 0.1, 1.0])
def test_a_high_pass_longer_than_a_trial_is_the_same_filter(edge):
    x = noise(3, 4, 150)
    expected = x - low_passed(x, edge / 2, edge, 200)
    out, peak = peak_bytes(lambda: filtered(as_epochs(x), edge, None))
    np.testing.assert_allclose(out, expected, atol=1e-16, rtol=0)
    assert peak < 2e7


@pytest.mark.parametrize("edge, transition", [(0.001, 2), (40, 10)])
@pytest.mark.parametrize("make, shape", [(as_epochs, (2, 64, 100)), (as_raw, (64, 100))])
def test_a_low_pass_longer_than_the_data_is_the_same_filter(make, shape, edge, transition):
    x = noise(*shape)
    out, peak = peak_bytes(lambda: filtered(make(x, 20_000), None, edge))
    expected = low_passed(x, edge + transition / 2, transition, 20_000)
    np.testing.assert_allclose(out, expected, atol=1e-16, rtol=0)
    assert peak < 2e7


@pytest.mark.parametrize("make, shape", [(as_epochs, (3, 64, 500)), (as_raw, (64, 1500))])
def test_the_lowest_edge_at_a_high_rate_takes_out_the_mean(make, shape):
    x = noise(*shape)
    out, peak = peak_bytes(lambda: filtered(make(x, 50_000), 0.001, None))
    np.testing.assert_allclose(out, centred(x), atol=1e-11, rtol=0)
    assert peak < 2e7


@pytest.mark.parametrize("make, shape", [(as_epochs, (8, 6, 1000)), (as_raw, (6, 8000))])
def test_the_lowest_edge_in_a_fit_and_in_a_removal(make, shape):
    x = noise(*shape)
    work = megviewer.open(make(x, 20_000))

    def remove_all():
        parts = work.decompose("sobi", highpass=0.001)
        work.project_out(parts, range(6), band=(0.001, None))
        return work.to_mne().get_data()

    out, peak = peak_bytes(remove_all)
    np.testing.assert_allclose(out, x - centred(x), atol=1e-10, rtol=0)
    assert peak < 1e8


@pytest.mark.parametrize("seconds", [20, 400, 1600, 2000, 5000])
def test_a_low_edge_reads_in_chunks_and_only_a_few_times(seconds):
    x = noise(2, seconds * 150)
    x += 1e-4 * np.sin(np.arange(x.shape[1]) / 150 * [[0.002], [0.005]])
    source = Counted(x, 150)
    signal = band_passed(source, (0.001, None))
    source.total = 0
    signal.read(0, 10)
    assert source.longest <= source.chunk_length
    out = signal.load()
    assert source.total <= 4.5 * x.shape[1]
    # Taps designed at a low rate match those at the full rate to 1% of the slow wave.
    np.testing.assert_allclose(out, x - low_passed(x, 0.0005, 0.001, 150), atol=1e-6, rtol=0)
    np.testing.assert_allclose(signal.read(7, x.shape[1] - 7), out[:, 7:-7], atol=1e-16, rtol=0)


def test_the_result_does_not_rest_on_the_size_of_a_chunk():
    x = noise(2, 30_000)
    small, large = (band_passed(kind(x, 200), (0.01, None)) for kind in (Counted, ArraySignal))
    np.testing.assert_allclose(small.load(), large.load(), atol=1e-16, rtol=0)
