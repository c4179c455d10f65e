import numpy as np
import pytest
from PyQt6.QtCore import QPointF
from PyQt6.QtTest import QTest

import megviewer
from simulations.planted import small_eeg
from tests.gui.user import in_plot


def opened(user, title):
    work = megviewer.open(small_eeg(seconds=20))
    parts = work.decompose("pca", n_components=2)
    user.session.set_work(work._model)
    user.wait()
    user.keys(".")
    user.menu(f"{title}…")
    return parts, user.window.tools[title].view


def test_the_controls_follow_the_window_and_agree_with_a_script(user):
    parts, view = opened(user, "Single-trial onsets")
    user.choose(view.event_choice, "tone")
    user.drag(view.image, [in_plot(view.image, x, 5) for x in (0.3, 0.4, 0.5)])
    window = view.region.getRegion()
    assert window[1] == pytest.approx(0.5, abs=0.01)
    test = parts.onset_test(0, window, "tone")
    assert view.verdict.text() == test.verdict
    first, last = view.average.viewRange()[0]
    for name, region in view.controls.items():
        assert region.isVisible() and region.getRegion() == test.windows[name].window
        assert first < region.getRegion()[0] < region.getRegion()[1] < last
    user.choose(view.order, "by the control after")
    x, rows = view.control_onsets.getData()
    before, after = (test.onsets[name] for name in view.controls)
    assert len(x) == np.isfinite([before, after]).sum()
    np.testing.assert_array_equal(x[x > 0], np.sort(after[np.isfinite(after)]))
    assert (np.diff(rows[x > 0]) == 1).all()


@pytest.mark.slow
def test_the_averages_dipole_at_a_dragged_or_typed_latency(user):
    _, view = opened(user, "Dipole fit")
    assert not view.latency.isEnabled()
    user.click(view.beside, QPointF(6, view.beside.height() / 2))
    assert "mm apart" in view.summary.text()
    height = np.mean(view.courses.viewRange()[1])
    path = np.linspace(view.result.latency, 0.4, 4)
    user.drag(view.courses, [in_plot(view.courses, x, height) for x in path])
    assert view.result.latency == pytest.approx(0.4, abs=0.01)
    assert [row[0] for row in view.table()[1:]] == ["component", "sensor average"]
    user.type(view.latency, "400")
    QTest.keyClick(view.latency, "\r")
    user.wait()
    assert "within the trial" in view.summary.text()
    assert view.latency.isVisible() and view.table() is None
