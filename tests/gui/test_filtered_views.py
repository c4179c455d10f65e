"""Views of channels follow the display filters and say so. All data are simulated."""

from datetime import UTC, datetime

import mne
import numpy as np
import pyqtgraph as pg
import pytest
from PyQt6.QtTest import QTest

from megviewer.gui.shell.menus import PROJECT_OUT
from simulations.planted import SITES, as_raw, coloured, small_eeg
from tests.gui.test_reading import on_trace, show

SAID = "Display filters: LF 0.5 Hz, HF 70 Hz, notch 50 Hz."
ONSETS = np.arange(400, 5600, 400)


def discharges_under_mains():
    """30 s at 200 Hz. Mains is in step with the discharges, so no average takes it out."""
    rng, at = np.random.default_rng(0), np.arange(6000)
    spikes = np.exp(-(((at[:, None] - ONSETS - 20) / 5) ** 2)).sum(axis=1)
    x = 3e-6 * coloured(rng, (16, 6000)) + np.outer(np.linspace(2e-5, 8e-5, 16), spikes)
    x += np.outer(rng.uniform(2e-4, 4e-4, 16), np.cos(np.pi / 2 * at))
    raw = as_raw(x, names=SITES, events={"discharge": ONSETS})
    return raw.set_meas_date(datetime(2021, 3, 4, 10, tzinfo=UTC))


def hum(x):
    """The amplitude at 50 Hz, along the last axis."""
    return 2 * np.abs((x * np.exp(0.5j * np.pi * np.arange(x.shape[-1]))).mean(axis=-1))


def tool(user, title):
    user.menu(f"{title}…")
    return user.window.tools[title].view


def test_the_sensors_average_is_the_pages_and_a_scripts_is_the_datas(user):
    raw = discharges_under_mains()
    raw[:, 2250:2260] = 0.1
    raw.annotations.append(11.2, 0.2, "BAD")
    show(user, raw)
    view = tool(user, "Averages")
    heading, *rows = view.table()
    assert SAID in view.panel.note.text()
    assert heading[-1] == "display filters" and "notch" in rows[0][-1]
    clean = discharges_under_mains().notch_filter(50, trans_bandwidth=4).filter(0.5, 70)
    events, _ = mne.events_from_annotations(clean)
    expected = mne.Epochs(clean, events, tmin=-0.2, tmax=0.8).average().get_data(units="uV")
    np.testing.assert_allclose(np.array([row[2:-1] for row in rows]).T, expected, atol=2)
    assert hum(user.script.average("discharge").data).min() > 1e-4
    user.keys("F")
    assert "No display filters" in view.panel.note.text()
    assert hum(np.array([row[2:] for row in view.table()[1:]]).T).min() > 100


def test_a_one_sample_spike_is_in_the_sensors_picture(user):
    x = np.zeros((16, 6000))
    x[0, 2001], x[1, 2000:2400] = 1e-4, 5e-5
    show(user, as_raw(x, 1000, names=SITES, events={"spike": [1900]}))
    user.as_recorded()
    panel = tool(user, "Averages").panel
    panel.choose(["Cz"])
    user.click(panel.tabs, panel.tabs.tabRect(2).center())
    grid = panel.sensors

    def height(number):
        image = grid.grab(grid.cell(number).toRect()).toImage()
        red, _, blue = np.moveaxis(
            pg.imageToArray(image, True, False)[..., 2::-1].astype(int), 2, 0
        )
        return np.ptp(np.flatnonzero((blue - red > 40).any(axis=1)))

    assert height(0) == pytest.approx(2 * height(1), abs=4)


@pytest.mark.slow
def test_figures_complexity_and_the_cursor_follow_and_say_so(user):
    pane, _ = show(user, discharges_under_mains())
    browser, figures = user.views.browser, tool(user, "Figures")
    test = tool(user, "Nonlinearity test")
    browser.adjust(complexity=True)
    user.move(pane, on_trace(pane, 0, 3))
    user.type(figures.form.fields["start"], "10:00:20")
    QTest.keyClick(figures.form.fields["start"], "\r")
    found = []
    for words in (SAID, "No display filters."):
        user.wait()
        for text in (figures.notes.text(), test.verdict.text(), user.views.side.filters.text()):
            assert words in text
        assert browser.complexity.subject.note == words
        trace = figures.figure.panels[0].marks[0]
        assert trace.x[0] == 20
        found.append((hum(trace.y), np.nanmedian(browser.complexity.result.entropy)))
        user.keys("F")
    (notched, rich), (plain, poor) = found
    assert notched < 1 < 200 < plain and rich > poor
    assert not any("filters" in note for note in user.script.figure("spectra", "Cz").notes)


def test_the_preview_of_a_mains_removal_shows_the_mains(user):
    pane, bar = show(user, discharges_under_mains())
    user.press("Find artefacts")
    assert [user.labels[k] for k in user.session.chosen] == ["line"]
    request = pane.frame.request
    before = pane._pages.displayed(request.under, request.traces).read(0, 2000)
    assert hum(before).min() > 1e-4 > 100 * hum(pane.frame.page.samples).max()
    assert pane.lifted == "without the display notch" and bar.filters[2].currentIndex()
    user.press(PROJECT_OUT)
    assert not pane.lifted and pane.frame.request.traces[0].filters == (0.5, 70, 50)
    user.press("What was removed")
    assert hum(pane.frame.page.samples).min() > 1e-4 and pane.lifted == "without display filters"


@pytest.mark.slow
def test_only_the_filters_that_hide_a_component_are_lifted(user):
    pane, bar = show(user, small_eeg())
    parts = user.script.decompose("sobi")
    user.wait()
    user.choose(bar.filters[1], "HF 35 Hz")
    line = parts.labels.index("line")
    drift, plain = [k for k, name in enumerate(parts.labels) if name != "line"][-2:]
    user.script.label(parts, [drift], "drift")
    for k, filters in [(line, (0.5, None, None)), (drift, (None, 35, 50)), (plain, (0.5, 35, 50))]:
        user.session.select([k])
        user.wait()
        drawn = {trace.kind: trace.filters for trace in pane.frame.request.traces}
        assert drawn["eeg"] == filters and drawn["eog"] == (0.3, 35, 50)


def test_a_components_complexity_stays_under_its_samples_after_a_crop(user):
    show(user, small_eeg())
    user.script.decompose("pca")
    user.session.select([2])
    user.views.browser.adjust(complexity=True)
    user.wait()
    whole = user.views.browser.complexity.result
    user.script.crop(12)
    user.wait()
    part = user.views.browser.complexity.result
    assert part.times[-1] < 18
    expected = np.interp(part.times + 12, whole.times, whole.entropy)
    assert np.corrcoef(part.entropy, expected)[0, 1] > 0.95


def test_a_methods_form_takes_the_time_of_day(user):
    show(user, discharges_under_mains())
    user.layout("Decompose")
    panel = user.views.method
    panel.choose("jd", {"bias": "spans"})
    user.type(panel.form.fields["spans"], "10:00:02 10:00:02.3; 4 10:00:04.3; 6 6.3")
    user.click(panel.run_button)
    assert user.session.parts.setting("spans") == ((2, 2.3), (4, 4.3), (6, 6.3))
