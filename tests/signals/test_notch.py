import numpy as np
import pytest
import scipy

import megviewer
from megviewer.errors import InputError
from megviewer.signals.core.base import ArraySignal
from megviewer.signals.dsp.notch import Notched
from simulations.planted import as_raw, coloured, small_eeg


@pytest.mark.parametrize(("sfreq", "mains"), [(200, 60), (160, 60), (100, 50), (1000, 50)])
def test_the_response_is_as_stated(sfreq, mains):
    pulse = np.zeros((1, 20 * sfreq))
    pulse[0, 10 * sfreq] = 1
    taps = Notched(ArraySignal(pulse, sfreq), mains).load()[0]
    freqs, response = scipy.signal.freqz(taps, worN=8192, fs=sfreq)
    lines = np.arange(mains, sfreq / 2 + 1, mains)
    apart = np.abs(freqs[:, None] - lines).min(axis=1)
    assert np.abs(response[apart <= 0.5]).max() < 10 ** (-70 / 20)
    np.testing.assert_allclose(np.abs(response[apart >= 3.5]), 1, atol=2e-3)
    np.testing.assert_allclose(taps[1:], taps[:0:-1], atol=1e-12)


def test_strong_mains_leaves_no_ringing_at_an_end_or_a_join():
    times = np.arange(4000) / 200
    slow = np.sin(2 * np.pi * 3 * times)
    hum = 300 * np.sin(2 * np.pi * 60.03 * times + 1 + 2 * (times >= 7))
    left = Notched(ArraySignal((slow + hum)[None], 200, None, [1400]), 60).load()[0]
    assert np.abs(left - slow).max() < 300 * 10 ** (-50 / 20)


def test_any_stretch_equals_the_whole():
    signal = Notched(ArraySignal(coloured(np.random.default_rng(0), (2, 3000)), 200), 50, 70)
    whole = signal.load()
    for start, stop in ((0, 1), (3, 400), (1500, 1501), (2990, 3000)):
        np.testing.assert_allclose(signal.read(start, stop), whole[:, start:stop], atol=1e-10)


def test_the_step_agrees_with_mne_and_leaves_other_channels():
    raw = small_eeg()
    work = megviewer.open(raw)
    work.notch(50)
    found = work.to_mne().get_data()
    theirs = raw.copy().notch_filter(50, notch_widths=1, trans_bandwidth=6).get_data()
    freqs, (apart, before) = scipy.signal.welch(
        np.array([found - theirs, raw.get_data()])[:, :16, 400:-400], 200, nperseg=1000
    )
    settled = (np.abs(freqs - 50) <= 0.2) | (np.abs(freqs - 50) >= 4) & (freqs < 96)
    assert (apart.sum(axis=0) / before.sum(axis=0))[settled].max() < 1e-4
    np.testing.assert_array_equal(found[16:], raw.get_data()[16:])


@pytest.mark.parametrize("frequency", [0, 5, 101, np.nan, "mains"])
def test_an_impossible_notch_is_refused(frequency):
    with pytest.raises(InputError):
        megviewer.open(as_raw(np.ones((2, 400)))).notch(frequency)
