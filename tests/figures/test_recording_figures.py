import mne
import numpy as np
import pytest
import scipy.linalg

import megviewer
from megviewer.signals.core import base
from simulations.planted import as_epochs, as_raw
from tests.figures.cases import RATE

SECONDS = np.arange(6000) / RATE


def rhythms():
    """10 Hz, which is three times as large from 30 s; a weaker 25 Hz; and noise."""
    rng = np.random.default_rng(0)
    alpha = 8 * np.sin(2 * np.pi * 10 * SECONDS) * np.where(SECONDS < 30, 1, 3)
    waves = np.array([alpha, 6 * np.sin(2 * np.pi * 25 * SECONDS), 0 * SECONDS])
    return as_raw(1e-6 * (waves + rng.standard_normal(waves.shape)), RATE)


def test_each_row_of_the_spectra_peaks_at_its_rhythm():
    parts = megviewer.open(rhythms()).decompose("pca")
    image = parts.figure("spectra").panels[0].image
    assert image.x[image.values[:2].argmax(axis=1)].tolist() == [10, 25]
    assert (10 ** (image.values / 10)).sum(axis=1) * 0.5 == pytest.approx(1, abs=0.05)
    assert parts.figure("spectra", [2, 1], fmax=30).panels[0].y_names == ("2", "1")


def test_power_rises_only_in_the_component_that_grew():
    image = megviewer.open(rhythms()).decompose("pca").figure("power").panels[0].image
    change = image.values[:, image.x > 30].mean(axis=1) - image.values[:, image.x < 30].mean(axis=1)
    assert change == pytest.approx([20 * np.log10(3), 0, 0], abs=0.4)


def test_power_is_the_same_in_chunks_and_leaves_bad_spans_out(monkeypatch):
    monkeypatch.setattr(base, "CHUNK_VALUES", 1000)
    data = rhythms().get_data() + 1e-2
    data[:, 1050:1400] = 1
    work = megviewer.open(as_raw(data.copy(), RATE))
    work.mark_span(10.5, 14)
    image = work.figure("power", ["0", "2"], start=2, duration=50, window=2).panels[0].image
    kept = np.ma.masked_equal(data[[0, 2], 200:5200], 1)
    power = ((kept - kept.mean(axis=1)[:, None]) ** 2).reshape(2, 25, 200).mean(axis=2)
    expected = 10 * np.log10((power / np.ma.median(power, axis=1)[:, None]).filled(np.nan))
    np.testing.assert_allclose(image.values, expected, atol=1e-6)
    assert image.x[np.isnan(image.values[0])].tolist() == [13]


def rhythm_then_noise():
    rng = np.random.default_rng(0)
    trace = np.sin(2 * np.pi * 10 * SECONDS[:2000]) * 30 * (SECONDS[:2000] < 10)
    return 1e-6 * (trace + rng.standard_normal(2000))


def test_a_rhythm_fills_two_singular_values_and_noise_fills_all():
    trace = rhythm_then_noise()
    work = megviewer.open(as_raw(trace[None], RATE))
    course, spectrum, entropy, _ = work.figure("singular-spectrum", "0").panels
    image = spectrum.image
    assert set((image.values[:, image.x < 8] > -15).sum(axis=0)) == {2}
    assert image.values[:, image.x > 12].min() > -15
    windowed = (trace[:300] - trace[:300].mean()) * np.hamming(300)
    values = scipy.linalg.svdvals(scipy.linalg.hankel(windowed[:37], windowed[36:]))
    np.testing.assert_allclose(image.values[:, 0], 20 * np.log10(values / values[0]), atol=1e-6)
    np.testing.assert_allclose(entropy["entropy"].y, work.complexity("0").entropy)
    np.testing.assert_allclose(course["trace"].y, 1e6 * trace)


def test_no_singular_spectrum_reaches_across_a_join_a_bad_span_or_a_trial_s_end():
    halves = [as_raw(half[None].copy(), RATE) for half in np.split(rhythm_then_noise(), 2)]
    work = megviewer.open(mne.concatenate_raws(halves))
    work.mark_span(15, 16)
    curve = work.figure("singular-spectrum", "0", window=1).panels[2]["entropy"]
    broken = (abs(curve.x - 10) < 0.499) | (abs(curve.x - 15.5) < 0.999)
    np.testing.assert_array_equal(np.isnan(curve.y), broken)
    epochs = as_epochs(rhythm_then_noise().reshape(10, 1, 200), RATE)
    curve = megviewer.open(epochs).figure("singular-spectrum", "0").panels[2]["entropy"]
    assert curve.x.tolist() == list(range(1, 20, 2)) and curve.y[:5].max() < curve.y[5:].min()


def test_a_long_trace_keeps_its_spikes():
    trace = np.random.default_rng(0).standard_normal(30_000)
    trace[12_345] = 7
    work = megviewer.open(as_raw(1e-6 * trace[None], RATE))
    curve = work.figure("singular-spectrum", "0", window=0.2).panels[0]["trace"]
    assert len(curve.x) <= 4000 and curve.x[curve.y.argmax()] == 123.45


def test_channels_are_refused_where_a_figure_cannot_be_made_of_them():
    work = megviewer.open(as_raw(rhythms().get_data(), RATE, ["eeg", "eeg", "mag"]))
    for name, channels, message in (
        ("spectra", ["0", "2"], "fT and µV"),
        ("spectra", "x", "no channel 'x'"),
        ("spectra", [], "1 or more"),
        ("quadratic", "0", "is of components"),
        ("averages", "0", "needs events"),
    ):
        with pytest.raises(megviewer.InputError, match=message):
            work.figure(name, channels)
    with pytest.raises(megviewer.InputError, match="flat"):
        megviewer.open(as_raw(np.zeros((1, 900)))).figure("power", "0")
