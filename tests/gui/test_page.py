import numpy as np
import pytest

from simulations.planted import as_raw
from tests.documents.test_page import stated, strokes, words
from tests.gui.test_reading import ink, show


@pytest.mark.parametrize("height", [720, 1100])
def test_screen_and_paper_cut_at_one_size_and_keep_the_order(user, tmp_path, height):
    """Each channel has a burst at a time of its own, and the outer ones have the largest."""
    sizes = 1e-6 * np.array([900, 40, 150, 60, 500, 20, 100, 700, 80, 2000])
    times = np.arange(2000) / 200
    bursts = (np.abs(times - np.arange(10)[:, None] - 0.5) < 0.3) * np.sin(20 * np.pi * times)
    user.window.resize(1280, height)
    pane, _ = show(user, as_raw(sizes[:, None] * bursts))
    user.views.browser.adjust(filtering=False, sensitivity={"eeg": 10.0})
    user.wait()
    limit = 10 * user.views.browser.viewing.reach  # in µV
    assert 150 < limit < 500
    expected = 2 * np.minimum(1e6 * sizes, limit)
    inked, pixels = ink(pane) > 0, pane.physicalDpiY() / 25.4 / 10
    for own, size in zip(np.array_split(inked, 10, axis=1), expected, strict=True):
        burst = np.flatnonzero((own & ~inked[:, :1]).any(axis=1))  # less the baselines
        assert np.ptp(burst) == pytest.approx(size * pixels, abs=4)
    user.answers = [out := tmp_path / "p.svg"]
    user.keys("Ctrl+P")
    on_paper = [10 * np.ptp(strokes(out, f"trace-{n}")[0][:, 1]) for n in range(10)]
    assert on_paper == pytest.approx(expected, abs=0.2)


def test_the_key_writes_what_is_on_screen(user, small_file, tmp_path):
    user.open(small_file)
    browser, out = user.views.browser, tmp_path / "p.svg"
    browser.adjust(start=5.0, duration=5.0, first=2, count=6)
    user.wait()
    user.answers = [out]
    user.keys("Ctrl+P")
    on_screen = {trace.source.name for trace in browser.channels.frame.request.traces}
    assert set(words(out).split("\n")) & set(user.work.state.recording.names) == on_screen
    assert len(on_screen) == 6 and "5.00 s to 10.00 s" in words(out)
    assert stated(out, "µV/mm") == browser.viewing.sensitivities["eeg"]
    assert not browser.viewport.sensitivity and small_file.name not in out.read_text("utf-8")

    parts = user.script.decompose("pca")
    user.script.project_out(parts, [0])
    user.wait()
    user.menu("Page with patient details…", out)
    assert small_file.name in words(out) and "Cleaned; grey: before" in words(out)
    assert 'id="before-0"' in out.read_text("utf-8")
