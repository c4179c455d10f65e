"""The reading view through undo, crops and faulty channels."""

import mne
import numpy as np
import pytest

from megviewer.display import overview
from megviewer.gui.browser import painting
from simulations.planted import SITES, as_raw
from tests.gui.test_reading import show
from tests.gui.user import holding_back


def noise(*shape):
    return np.random.default_rng(0).normal(0, 1e-5, shape)


def extent(pane):
    request = pane.frame.request
    return request.start / request.signal.sfreq, request.stop / request.signal.sfreq


def test_a_flat_start_sets_no_scale(user):
    x = noise(3, 12_000)
    x[:, :6000] = 3e-5
    show(user, as_raw(x))
    viewing = user.views.browser.viewing
    assert not viewing.viewport.swing
    user.keys(*["Shift+Right"] * 4)
    assert 0.1 <= viewing.sensitivities["eeg"] <= 10 and viewing.viewport.swing


@pytest.mark.slow
def test_undo_brings_the_view_back(user):
    x = noise(3, 8000) + 1e-4 * np.sin(2 * np.pi * 60 * np.arange(8000) / 200)
    pane, bar = show(user, as_raw(x))
    view = user.views.browser.viewport
    user.click(bar.apply)
    for key, filters in [("Ctrl+Z", (0.5, 70, 60)), ("Ctrl+Shift+Z", (None,) * 3)] * 2:
        user.keys(key)
        assert view.filters["brain"] == filters
    user.script.edit_step(1, highpass=2)
    assert not any(view.filters["brain"])
    user.keys("Ctrl+Z", "Ctrl+Z", "Shift+Right", "Shift+Right")
    for ends in [(3, 5), (0, 10), (25, 39)]:
        user.script.crop(*ends)
        user.wait()
        user.keys("Ctrl+Z")
        assert extent(pane) == (20, 30)
    user.script.resample(100)
    user.wait()
    user.choose(bar.filters[0], "LF 1 Hz")
    user.keys("Ctrl+Z")
    assert view.filters["brain"] == (1, 70, 60)


def test_no_frame_of_the_old_axis_is_shown(user, qtbot):
    pane, _ = show(user, as_raw(noise(3, 8000)))
    rates = []
    pane.drawn.connect(lambda: rates.append(pane.frame.request.signal.sfreq))
    with holding_back(user, lambda _, name: name == "frame"):
        user.keys("Right", wait=False)
        qtbot.waitUntil(lambda: user.session.jobs.busy)
        user.script.resample(100)
        assert pane.frame is None
    user.wait()
    assert set(rates) == {100}


@pytest.mark.parametrize("montage", ["Average", "Laplacian"])
def test_an_empty_channel_blanks_only_itself(user, montage):
    x = noise(16, 2000)
    x[2] = np.nan
    pane, bar = show(user, as_raw(x, names=SITES))
    user.choose(bar.montage, montage)
    assert np.isnan(pane.frame.page.samples).any(axis=1).sum() == 1


def test_the_spectrogram_stays_through_a_bad_mark(user, monkeypatch, qtbot):
    made, trend = [], overview.trend
    monkeypatch.setattr(overview, "trend", lambda *given: made.append(1) or trend(*given))
    show(user, as_raw(noise(3, 8000)))
    bar = user.views.browser.overview
    first = bar.trend
    with holding_back(user, lambda _, name: name == "overview"):
        user.script.mark_bad("0")
        qtbot.wait(400)
        assert bar.trend is first
    user.wait()
    assert bar.trend is not first
    user.keys("Ctrl+Z")
    user.script.set_reference("1")
    user.wait()
    assert bar.trend is first and len(made) == 2


@pytest.mark.parametrize("duration", [30.0, 100.0])
def test_dense_events_hide_no_rare_one(user, monkeypatch, duration):
    onsets = [*np.arange(0, 99, 0.4), 20.1]
    texts = ["tick"] * (len(onsets) - 1) + ["SEIZURE"]
    pane, _ = show(
        user, as_raw(noise(2, 20_000)).set_annotations(mne.Annotations(onsets, 0, texts))
    )
    user.views.browser.adjust(duration=duration)
    user.wait()
    named, tag = [], painting.tag
    monkeypatch.setattr(painting, "tag", lambda *given: named.append(given[3]) or tag(*given))
    pane.grab()
    assert "SEIZURE" in named
    assert ("248 more events, too many to draw" in named) == (duration == 100)


def test_a_file_opens_with_a_brain_channel_in_view(user):
    pane, _ = show(user, as_raw(noise(200, 400), types=["misc"] * 100 + ["eeg"] * 100))
    assert pane.frame.request.traces[0].source.row == 100
    user.keys("Up")
    assert pane.frame.request.traces[0].source.row < 100
