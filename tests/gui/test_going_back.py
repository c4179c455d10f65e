"""From one decomposition or component to another and back, every view shows the right picture."""

import numpy as np
import pyqtgraph as pg
import pytest
from PyQt6.QtCore import QPointF
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QComboBox, QLabel, QTableView, QWidget

import megviewer
from megviewer.errors import InputError
from megviewer.gui.browser.timed import TimedWidget
from megviewer.gui.widgets.heads import Canvas, layouts_of
from megviewer.workspace.classification.features import _PROFILES
from simulations.planted import as_raw, small_eeg
from tests.gui.user import holding_back, in_plot

TABS = ("Topographies", "Sammon", "SOM", "Table", "Details")
TOOLS = (
    "Single-trial onsets",
    "Dipole fit",
    "Averages",
    "Sensor spectra",
    "Nonlinearity test",
    "Channels",
)
VIEWS = ("Traces", "Scores", "Inspector", *TABS, *TOOLS)


def drawn(view):
    """Plots by their data, since their axes keep a margin from before; the rest by its pixels."""
    found = []
    for widget in filter(QWidget.isVisible, view.findChildren(QWidget)):
        if isinstance(widget, QLabel):
            found.append(widget.text())
        elif isinstance(widget, QComboBox):
            found.append(widget.currentText())
        elif isinstance(widget, Canvas | TimedWidget | QTableView):
            image = widget.grab().toImage()
            found.append(hash(image.bits().asstring(image.sizeInBytes())))
        elif isinstance(widget, pg.PlotWidget):
            for item in widget.plotItem.items:
                data = item.getData() if hasattr(item, "getData") else [getattr(item, "image", 0)]
                if isinstance(item, pg.ScatterPlotItem):  # selected spots are larger
                    data = (*data, item.data["size"])
                found.append(hash(tuple(np.array(each, float).tobytes() for each in data)))
    return found


def bring_up(user, title):
    if title in TOOLS:
        user.menu(f"{title}…")
        view = user.window.tools[title].view
    else:
        view = next(view for view in user.views.exportable if view.title == title)
    if title in TABS:
        user.tab(title)
    elif title == "Traces":
        user.menu("Complexity over time")
    elif title in ("Averages", "Sensor spectra"):
        user.choose(view.shown, "selected components")
    elif title == "Nonlinearity test":
        user.type(view.duration, "1")
        QTest.keyClick(view.duration, "\r")
    user.wait()
    return view


def redraw(user):
    """Let the views ask for their jobs, without waiting for those."""
    QTest.qWait(1)
    while user.session.redraws.busy:
        QTest.qWait(2)


def go_to(user, parts, k, wait=True):
    user.views.browser.channels.setFocus()
    steps = user.work.decompositions.index(parts) - user.work.decompositions.index(
        user.session.parts
    )
    user.keys(*["D" if steps > 0 else "Shift+D"] * abs(steps), wait=False)
    user.keys(*["."] * ((k - [-1, *user.session.chosen][-1]) % (len(parts) or 1)), wait=False)
    assert (user.session.parts, user.session.chosen) == (parts, [k] * bool(parts))
    user.wait() if wait else redraw(user)


def jobs_of(user, view, error=None):
    return holding_back(user, lambda owner, _: owner is view, error)


@pytest.fixture(scope="module")
def fitted():
    """Those next to the first in the list are a single key away from it."""
    work = megviewer.open(small_eeg(seconds=12))._model
    other = work.add(work.fit("jd", {"bias": "evoked", "event": "tone", "n_components": 4}))
    first = work.add(work.fit("qca", {"n_components": 3}))
    has_delays = work.add(work.fit("embed-ica", {"channel": "F3", "n_components": 3}))
    for parts in work.decompositions:
        work.now.profile(parts), parts.checks()
    return work, first, other, has_delays


@pytest.mark.slow
@pytest.mark.parametrize("title", VIEWS)
def test_there_and_back(user, fitted, title):
    work, first, other, has_delays = fitted
    work.view = {"decomposition": 1}
    user.session.set_work(work)
    user.wait()
    go_to(user, first, 0)
    view = bring_up(user, title)
    home, wrong = drawn(view), []

    def come_back(after):
        go_to(user, first, 0)
        wrong.extend([after] * (drawn(view) != home))

    for name, away in (("component", (first, 1)), ("jd", (other, 0)), ("embed", (has_delays, 0))):
        go_to(user, *away)
        assert (drawn(view) == home) == (title == "Channels"), name
        come_back(name)

    with jobs_of(user, view):
        go_to(user, other, 1, wait=False)
        go_to(user, first, 0, wait=False)
    come_back("a job that is still running")

    with jobs_of(user, view, InputError("No.")):
        go_to(user, other, 2)
    come_back("an error")

    profile = _PROFILES._caches.pop(other)
    with jobs_of(user, user.session):
        go_to(user, other, 0, wait=False)
        _PROFILES._caches[other] = profile
    come_back("spectra that are not ready")
    assert not wrong


def start(user, raw, *fits):
    work = megviewer.open(raw)._model
    found = [work.add(work.fit(method, values)) for method, values in fits]
    work.view["decomposition"] = 0
    user.session.set_work(work)
    user.wait()
    return found


PCA = "pca", {"n_components": 3}


@pytest.mark.slow
@pytest.mark.parametrize("title", ["Traces", "Inspector", "Single-trial onsets", "Dipole fit"])
@pytest.mark.parametrize("error", [None, InputError("No.")], ids=["slow", "failing"])
def test_the_last_result_does_not_stand_in_for_the_next(user, qtbot, title, error):
    (parts,) = start(user, small_eeg(seconds=12), PCA)
    go_to(user, parts, 0)
    view = bring_up(user, title)
    assert view.table()
    with jobs_of(user, view, error):
        go_to(user, parts, 1, wait=False)
        qtbot.waitUntil(lambda: view.table() is None, timeout=1500)
    user.wait()


def test_trials_come_back_after_a_decomposition_without_events(user):
    raw = small_eeg(seconds=30).pick("eeg").set_annotations(None)
    pulse = np.exp(-(((raw.times % 3 - 1.5) / 0.08) ** 2))
    raw[:2] = raw.get_data([0, 1]) + 4e-4 * pulse
    blinks, plain = start(user, raw, ("jd", {"bias": "ocular"}), PCA)
    home = drawn(user.views.inspector)
    assert user.views.inspector.trials
    go_to(user, plain, 0)
    user.views.scores.list.setFocus()
    user.keys("Up")
    assert drawn(user.views.inspector) == home


def test_choosing_a_fit_that_has_just_gone_does_nothing(user):
    start(user, small_eeg(), PCA, ("pca", {"n_components": 2}))
    box = user.views.scores.list
    other = megviewer.open(small_eeg(1))._model
    first = other.add(other.fit(*PCA))
    user.session.set_work(other)
    assert box.count() == 2
    box.setCurrentIndex(1)
    box.activated.emit(1)
    user.wait()
    assert user.session.parts is first and box.count() == 1


def test_a_search_that_finds_nothing_says_so_and_leaves_the_views(user):
    noise = as_raw(1e-5 * np.random.default_rng(0).standard_normal((6, 2400)))
    (first,) = start(user, noise, PCA)
    user.window.choose_method("find-artefacts")
    user.keys("Ctrl+R")
    assert "found nothing" in user.notice
    assert user.session.parts is first and user.views.topographies.grid.pictures


@pytest.mark.slow
def test_the_peek_and_a_hidden_pool_go_with_their_decomposition(user):
    first, second = start(user, small_eeg(seconds=12), PCA, ("pca", {"n_components": 4}))
    view = bring_up(user, "SOM")
    at = view.cells.outlines()[0].boundingRect().center()
    user.move(view.cells.viewport(), at)
    user.keys(".")
    assert view.peek.item[0] is first
    user.tab("Table")
    go_to(user, second, 0)
    can_spread = user.window.menus.named["Spread labels on the SOM"].isEnabled()
    user.tab("SOM")
    assert (view.peek.item, can_spread) == (None, False)


@pytest.mark.slow
def test_a_scan_belongs_to_its_data(user):
    band, plain = start(user, small_eeg(seconds=12), ("jd", {"bias": "band", "freq": 10}), PCA)
    user.menu("Frequency scan")
    details = user.views.details
    home = drawn(details)
    user.click_name(0)
    assert user.work.state.bads and details.table() is None and drawn(details) != home
    user.keys("Ctrl+Z")
    assert drawn(details) == home
    go_to(user, plain, 0)
    assert details.table() is None
    go_to(user, band, 0)
    assert drawn(details) == home


def test_the_overview_follows_the_channel_types(user):
    start(user, small_eeg(seconds=12))
    overview, table = user.views.browser.overview, bring_up(user, "Channels")
    home = overview.trend.shades
    user.click(table.grid.viewport(), QPointF(10, 10))
    user.choose(table.kind, "misc")
    assert not np.array_equal(overview.trend.shades, home)
    user.keys("Ctrl+Z")
    assert np.array_equal(overview.trend.shades, home)


@pytest.mark.slow
def test_maps_follow_the_positions(user):
    (parts,) = start(user, small_eeg(seconds=12), PCA)
    view = bring_up(user, "Sammon")
    user.click(view.as_heads, QPointF(6, view.as_heads.height() / 2))
    user.move(view.plot.viewport(), in_plot(view.plot, *view.result.points[0]))
    info = user.work.state.recording.info
    places = {ch["ch_name"]: (ch["loc"][:3] * [-1, 1, 1]).tolist() for ch in info["chs"][:16]}
    unknown = dict.fromkeys(list(places)[10:], [np.nan] * 3)
    for count, changes in ((16, places), (10, unknown)):
        user.script.set_positions(changes)
        user.wait()
        (layout,) = layouts_of(parts, user.session.recording)
        assert len(layout.sites) == count
        assert {head._picture.layout for head in view._heads} == {layout}
        assert view.peek.picture is None or view.peek.picture.layout is layout


def test_a_channels_nonlinearity_follows_its_data(user):
    start(user, small_eeg(seconds=12))
    view = bring_up(user, "Nonlinearity test")
    home = view.table()
    user.script.filter(lowpass=20)
    user.wait()
    assert view.table()[1] != home[1]
