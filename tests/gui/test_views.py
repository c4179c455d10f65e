import csv
from dataclasses import replace

import numpy as np
import pytest
from PyQt6.QtCore import QPointF, Qt

import megviewer
from megviewer.demos.lessons import lessons
from megviewer.gui.shell.menus import PROJECT_OUT
from megviewer.methods.registry import GOALS, METHODS
from simulations.planted import as_epochs, blink_left, blink_peaks, small_eeg
from tests.gui.user import in_plot
from tests.recording.io.test_reading import FILES

CTRL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier


def mains_components(user):
    """Those that are line noise, or hold some."""
    suggestions = user.session.now.suggestions(user.session.parts)
    return [k for k, each in enumerate(suggestions) if (each.mixture or each).name == "line"]


def label_and_remove(user, expected):
    assert sorted(user.session.chosen) == expected
    user.keys("3")
    assert [
        k
        for k in range(len(user.session.parts))
        if user.session.now.user_label(user.session.parts, k) == "line"
    ] == expected
    assert user.session.chosen[0] not in expected
    user.keys("Ctrl+Shift+L")
    user.press(PROJECT_OUT)


@pytest.mark.slow
def test_lasso_label_and_project_out(user, eeglab_path):
    user.open(eeglab_path)
    user.as_recorded()
    user.run("sobi")
    user.tab("Sammon")
    before, hum = user.swings(), mains_components(user)
    view = user.views.sammon
    corners = [in_plot(view.plot, *view.result.points[k]) for k in hum]
    (left, top), (right, bottom) = (
        f([(p.x(), p.y()) for p in corners], axis=0) + d for f, d in ((np.min, -6), (np.max, 6))
    )
    user.move(view.plot.viewport(), corners[0])
    user.wait()
    assert view.peek.item[1] == hum[0]
    user.drag(
        view.plot,
        [QPointF(*at) for at in ((left, top), (right, top), (right, bottom), (left, bottom))],
    )
    label_and_remove(user, hum)
    assert np.abs(user.swings() / before - 1).max() > 0.05
    user.click(view.as_heads, QPointF(6, view.as_heads.height() / 2))
    user.click(view.plot, in_plot(view.plot, *view.result.points[0]))
    user.click(view.plot, in_plot(view.plot, *view.result.points[hum[0]]), CTRL)
    assert user.session.chosen == [0, hum[0]]


@pytest.mark.slow
def test_a_som_cell_label_and_project_out(user, small_file):
    user.open(small_file)
    user.as_recorded()
    user.run("sobi")
    user.tab("SOM")
    before, hum = user.swings(), mains_components(user)
    view = user.views.som
    user.click(view.cells, view.cells.outlines()[view.cell_of[hum[0]]].boundingRect().center())
    label_and_remove(user, hum)
    assert user.swings().sum() < 0.9 * before.sum()


@pytest.mark.slow
def test_pooled_segments_are_removed_together(user, small_file):
    user.open(small_file)
    user.as_recorded()
    pane = user.views.browser.channels
    user.drag(pane, [user.at_time(1), user.at_time(5), user.at_time(9)], SHIFT)
    for slot in (2, 3):
        user.click(
            pane,
            QPointF(
                20,
                pane.frame.centre(pane.frame.request.traces[slot]),
            ),
            CTRL,
        )
        user.click(user.views.method.run_button)
    assert [parts.channel_names for parts in user.work.decompositions] == [["F3"], ["F4"]]
    assert user.session.parts.setting("duration") == pytest.approx(8, abs=0.05)
    user.tab("SOM")
    view = user.views.som
    user.click(view.pooled, QPointF(6, view.pooled.height() / 2))
    mixed = next(c for c in range(25) if len({view.pool.items[n][0] for n in view.members(c)}) == 2)
    user.click(view.cells, view.cells.outlines()[mixed].boundingRect().center())
    user.press(PROJECT_OUT)
    assert len(user.work.state.effects) == 2


@pytest.mark.slow
def test_the_table_sorts_selects_and_exports(user, eeglab_path, tmp_path):
    user.open(eeglab_path)
    user.run("sobi")
    user.tab("Table")
    table, parts = user.views.table, user.session.parts
    table.grid.sortByColumn(4, Qt.SortOrder.DescendingOrder)
    user.click(table.grid.viewport(), table.grid.visualRect(table.model.index(0, 1)).center())
    assert user.session.chosen == [parts.fit.variance.argmax()]
    user.menu("Add class…", "mine")
    user.keys("7")
    assert user.labels[parts.fit.variance.argmax()] == "mine"
    user.window.view_alone("alpha")
    user.wait()
    assert {user.labels[k] for k in user.session.chosen} == {"alpha"}
    user.menu("Table…", "Table", tmp_path / "t.csv")
    assert len((tmp_path / "t.csv").read_text().splitlines()) == 31
    user.layout("Decompose")
    for name, start in (("p.png", b"\x89PNG"), ("p.svg", b"<?xml")):
        user.menu("Picture…", "Scores", tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.slow
def test_dragging_the_frequency_refits_in_place_and_the_scan_leads_there(user, eeglab_path):
    user.open(eeglab_path)
    user.layout("Decompose")
    panel = user.views.method
    user.choose(panel.goal, "A rhythm at some frequency")
    user.click(panel.run_button)
    slider = panel.form.sliders["freq"]
    handle = 8 + (slider.width() - 16) * slider.value() / slider.maximum()
    user.drag(slider, [QPointF(handle + step, slider.height() / 2) for step in (0, 8, 16, 24)])
    assert len(user.work.decompositions) == 1
    assert user.session.parts.setting("freq") == float(panel.form.fields["freq"].text()) > 15
    user.click(panel.scan_button)
    plot = user.views.details.plots[0]
    user.click(plot, in_plot(plot, 10, 0.3))
    assert user.session.parts.setting("freq") == pytest.approx(10, abs=0.6)
    assert user.labels[0] == "alpha"


@pytest.mark.slow
def test_remove_by_example(user, eeglab, eeglab_path):
    user.open(eeglab_path)
    user.layout("Decompose")
    user.choose(user.views.method.goal, "Something I can point at")
    for at in blink_peaks(eeglab)[:3] / 128:
        user.views.browser.adjust(start=at - 3)
        user.wait()
        user.drag(
            user.views.browser.channels, [user.at_time(at + step) for step in (-0.25, 0, 0.25)]
        )
    user.click(user.views.method.run_button)
    user.click(user.views.method.more_button)
    assert len(user.session.examples) >= 14
    user.keys(".", "Delete")
    assert blink_left(eeglab, user.script.to_mne()) <= 0.08


def test_a_removal_spreads_no_drift_unless_asked_to(user):
    raw = small_eeg(seconds=120)
    raw[0] = raw.get_data([0]) + 2e-3 * np.sin(2 * np.pi * 0.03 * raw.times)
    user.session.set_work(megviewer.open(raw)._model)
    user.keys("Ctrl+6", "Ctrl+R")
    user.click_map(next(k for k, name in enumerate(user.labels) if name != "line"))
    user.keys("Delete")
    assert "drift" in user.notice
    (step,) = user.work.state.effects
    assert step.removal.bands[0][0] > 0.03
    user.click(user.window.status.notice.accept)
    (step,) = user.work.state.effects
    assert step.removal.bands == ((None, None),)
    user.keys("Ctrl+Z")
    assert not user.work.state.effects


@pytest.mark.slow
def test_an_outdated_decomposition_offers_a_refit(user, small_file):
    user.open(small_file)
    user.run("sobi")
    user.menu("Average reference")
    assert "Out of date" in user.views.scores.notes.toPlainText()
    user.click(user.views.scores.refit)
    assert (user.session.outdated, user.session.parts.rank) == (None, 15)


@pytest.mark.slow
def test_every_method_and_goal_feeds_every_view(user, eeglab):
    user.session.set_work(megviewer.open(eeglab.copy().crop(0, 80))._model)
    user.wait()
    panel = user.views.method
    for goal in [
        *(g for g in GOALS if g.values.get("bias") not in ("spans", "cardiac")),
        *METHODS.values(),
    ]:
        count = len(user.work.decompositions)
        user.layout("Decompose")
        user.choose(panel.goal, goal.text) if goal in GOALS else user.menu(goal.title)
        if goal not in GOALS and goal.name in ("jd", "qca", "sobi", "embed-ica"):
            continue
        user.click(panel.run_button)
        assert len(user.work.decompositions) == count + 1, panel.form.problem.text()
        user.keys(".", "Ctrl+T", "Ctrl+T", "F8", *["Ctrl+T"] * 3)
        assert (
            len(user.views.sammon.result.points)
            == len(user.views.table.model.rows)
            == len(user.session.parts)
        )
        for mode in range(user.views.inspector.mode.count()):
            user.choose(user.views.inspector.mode, user.views.inspector.mode.itemText(mode))


@pytest.mark.slow
def test_the_analyses(user, eeglab_path, tmp_path):
    user.open(eeglab_path)
    user.run("jd")
    assert "39 surrogates" in user.views.scores.caption.text()
    user.keys(".")
    user.menu("Complexity over time")
    assert len(list(user.views.browser.table())) > 100
    for title in (
        "Sensor spectra",
        "Nonlinearity test",
        "Dipole fit",
        "Channels",
        "Single-trial onsets",
    ):
        user.menu(f"{title}…")
        user.answers = [tmp_path / "t.csv"]
        user.window.files.save_table(user.window.tools[title].view)
        user.wait()
        with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
            assert len(list(csv.reader(file))) >= 2
        (tmp_path / "t.csv").unlink()
    view = user.window.tools["Single-trial onsets"].view
    first = view.result.windows["response"]
    user.drag(view.image, [in_plot(view.image, x, 40) for x in (0.3, 0.4, 0.5)])
    assert view.result.windows["response"].window[1] == pytest.approx(0.5, abs=0.01)
    level = view.line.value()
    user.drag(view.average, [in_plot(view.average, 0.7, level * f) for f in (1, 1.2, 1.5)])
    threshold = view.result.windows["response"].threshold
    assert threshold == pytest.approx(1.5 * abs(level), rel=0.1) != first.threshold
    user.choose(view.order, "by time to rt")
    assert "control before" in view.summary.text()
    table = user.window.tools["Channels"].view
    table.grid.selectRow(0)
    user.choose(table.kind, "eog")
    assert user.script.to_mne().get_channel_types()[0] == "eog"


def test_short_stretches_between_bad_seconds(user):
    raw = small_eeg(seconds=8)
    raw.annotations.append([1, 3, 5, 7], 1, "BAD_x")
    raw.annotations.append([0.2, 2.19, 4.19], 0, "go")
    user.session.set_work(megviewer.open(raw)._model)
    user.run("sobi")
    inspector = user.views.inspector
    user.choose(inspector.event_choice, "go")
    assert inspector.heads.pictures[0][1].image is not None
    assert inspector.spectrum.listDataItems()
    assert inspector.trials.n_trials >= 2


@pytest.mark.slow
def test_every_real_file_in_the_window(user, recordings):
    for name, *_ in FILES:
        user.answers = ["Discard"] * bool(user.work and user.work.unsaved)
        user.window.files.open(recordings / name)
        user.wait()
        user.run("embed-ica" if "gdf" in name else "sobi")
        assert user.views.topographies.grid.pictures, name
        user.keys(".", "Delete")
        browser = user.views.browser
        assert browser.channels.frame.request.signal is browser.viewing.shown().signal, name
        assert browser.viewing.state is user.work.state, name
        assert user.work.state.effects, name


@pytest.mark.slow
@pytest.mark.parametrize("name", lessons())
def test_a_lesson_can_be_walked_to_its_end(user, name):
    user.menu(lessons()[name].title)
    panel = user.views.lesson
    for page in lessons()[name].pages:
        assert page.title in panel.heading.text()
        assert user.work is panel.played.work
        if page.traces_only:
            assert not user.views.tabs.isVisible()
            assert len(user.views.browser.channels.frame.request.traces) >= 18
            assert user.session.chosen == panel.played.selected
        if page.truth and not panel.truth.isChecked():
            user.click(panel.truth, QPointF(6, panel.truth.height() / 2))
            assert "r = " in panel.plot.plotItem.titleLabel.text
        if panel.next.isEnabled():
            user.click(panel.next)
    if page.traces_only:
        user.keys("Ctrl+3", "Ctrl+R")  # a fit of the user's own brings the other views back
        assert user.views.tabs.isVisible()
    for slider in panel.sliders.values():
        before = user.work
        slider.setFocus()
        user.keys("PgUp")
        assert user.work is not before
    values = {name: slider.value() for name, slider in panel.sliders.items()}
    user.keys("F5")
    assert {name: slider.value() for name, slider in user.views.lesson.sliders.items()} == values
    user.views.end_lesson()


def test_the_score_plot_shows_both_ends_where_both_matter(user):
    noise = 1e-5 * np.random.default_rng(0).standard_normal((40, 66, 100))
    work = megviewer.open(as_epochs(noise))._model
    # The short average has a low rank, so that its last scores are zero but for rounding.
    for values, last in (({"tmin": 0, "tmax": 0.1}, 63), ({"bias": "interval"}, 65)):
        parts = work.add(work.fit("jd", {"n_components": 66, **values}))
        parts.fit = replace(parts.fit, score_name="any words")
        user.session.set_work(work)
        user.session.switch(parts)
        user.views.scores.refresh()
        assert user.views.scores.plot.viewRange()[0][1] == last + 0.5
