import mne
import numpy as np
import pytest
import scipy.signal

import megviewer
from megviewer.methods import ica
from megviewer.signals.core.base import ArraySignal
from megviewer.signals.dsp.predictive_padding import Extended, forecast
from simulations.planted import as_epochs, as_raw, coloured

RATE = 250.0


def lines_of(parts):
    return [k for k, name in enumerate(parts.labels) if name == "line"]


def without_lines(source, **options):
    work = megviewer.open(source)
    parts = work.decompose("embed-ica", **options)
    work.project_out(parts, lines_of(parts))
    return work.to_mne().get_data(parts.channel_names)


def brain_and_mains(n, seed=0):
    """The mains is 30 times as large, and drifts by 0.05 Hz."""
    rng, times = np.random.default_rng(seed), np.arange(n) / RATE
    phases = 2 * np.pi * (50 + 0.025 * times / times[-1]) * times + rng.uniform(0, 6)
    return coloured(rng, n) + 100 + times, 30 * np.sin(phases) + 3 * np.sin(2 * phases)


def test_a_forecast_carries_tones_and_an_offset_on():
    at = np.arange(500)
    x = 7 + np.sin(0.3 * at) + 0.5 * np.cos(1.1 * at)
    np.testing.assert_allclose(forecast(x[:400], 100), x[400:], atol=0.05)


@pytest.mark.parametrize("breaks", [(), (1, 3, 40)])
def test_margins_leave_each_piece_as_it_is_however_they_are_read(breaks):
    signal = ArraySignal(coloured(np.random.default_rng(0), (2, 90)), RATE, breaks=breaks)
    extended = Extended(signal, 6)
    whole = extended.load()
    np.testing.assert_array_equal(whole[:, list(map(extended.position, range(90)))], signal.load())
    one_by_one = [extended.read(at, at + 1) for at in range(extended.n_samples)]
    np.testing.assert_array_equal(np.hstack(one_by_one), whole)


def test_a_fit_on_a_segment_takes_mains_from_every_sample_up_to_ends_joins_and_bad_spans():
    segments = [brain_and_mains(n, seed) for seed, n in enumerate((6000, 2001))]
    raw = mne.concatenate_raws([as_raw(1e-6 * sum(segment)[None], RATE) for segment in segments])
    raw.annotations.append(16, 1, "BAD")
    raw._data[0, 4010:4240] += 1e-2
    error = 1e6 * without_lines(raw, start=2)[0] - np.concatenate([brain for brain, _ in segments])
    assert np.abs(np.delete(error, slice(4000, 4250))).max() < 1


def test_trials_are_cleaned_up_to_their_ends():
    brain, mains = np.swapaxes([brain_and_mains(2000, seed) for seed in range(3)], 0, 1)
    cleaned = without_lines(as_epochs(1e-6 * (brain + mains)[:, None], RATE))
    assert np.abs(1e6 * cleaned[:, 0] - brain).max() < 1


def test_waveforms_are_what_removal_takes():
    raw = as_raw(1e-6 * sum(brain_and_mains(3000))[None], RATE)
    work = megviewer.open(raw)
    parts = work.decompose("embed-ica", highpass=None, n_components=10, duration=12)
    work.project_out(parts, [3])
    taken = (raw.get_data() - work.to_mne().get_data())[0]
    np.testing.assert_allclose(parts.sources()[3], taken, atol=1e-6 * taken.std())


@pytest.mark.slow
@pytest.mark.parametrize("channel", ["MEG0111", "MEG2643"])
def test_real_meg_loses_its_mains_to_both_ends_and_keeps_its_beta(recordings, channel):
    work = megviewer.open(recordings / "neuromag" / "test_elekta_3ch_raw.fif")
    before, parts = work.to_mne().get_data(channel)[0], work.decompose("embed-ica", channel=channel)
    assert not parts.warnings
    work.project_out(parts, lines_of(parts))
    after = work.to_mne().get_data(channel)[0]
    freqs, (whole, taken) = scipy.signal.welch(
        np.array([before, before - after]), 1000, nperseg=2000
    )
    beta = (freqs >= 14) & (freqs <= 22)
    assert taken[beta].sum() < 0.001 * whole[beta].sum()
    wave = np.exp(2j * np.pi * 50 * np.arange(360) / 1000)
    for end in (slice(360), slice(-360, None)):
        assert abs(after[end] @ wave) < 0.1 * abs(before[end] @ wave)
    for waves in (parts.sources(), parts._model.signal.load(stop=8000)):
        assert np.median(waves[:, :350].std(axis=1) / waves.std(axis=1)) < 1.3
    spectrum = work._model.now.profile(parts._model).spectrum
    np.testing.assert_allclose(spectrum.power.sum(axis=1) * spectrum.freqs[1], 1, rtol=0.5)


@pytest.mark.parametrize("algorithm", ["fastica", "picard", "infomax", None])
def test_ica_says_when_it_has_not_converged(monkeypatch, algorithm):
    rng = np.random.default_rng(0)
    work = megviewer.open(as_raw(rng.standard_normal((4, 4)) @ rng.laplace(size=(4, 3000))))
    method, options = ("ica", {"algorithm": algorithm}) if algorithm else ("embed-ica", {})
    assert not work.decompose(method, n_components=4, **options).warnings
    monkeypatch.setattr(ica, "_MAX_ITERATIONS", 1)
    (warning,) = work.decompose(method, n_components=4, seed=1, **options).warnings
    assert "did not converge" in warning


def test_default_ica_of_a_short_dense_recording_raises_no_warning(recordings):
    work = megviewer.open(recordings / "motor-imagery" / "S002R02.edf")
    assert work.decompose("ica").warnings == []
    work.crop(0, 5)
    assert "too few" in work.decompose("ica", n_components=10).warnings[0]
