"""Components that can be judged at a glance, and a method panel that fits the file."""

from dataclasses import replace
from html import escape

import numpy as np
import pyqtgraph as pg
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PyQt6.QtCore import QPointF
from PyQt6.QtWidgets import QAbstractButton, QComboBox, QLineEdit, QPlainTextEdit, QTableView

import megviewer
from megviewer.gui.components.topographies import tiling
from megviewer.gui.widgets.point_labels import place
from megviewer.gui.widgets.steady import SteadyView
from megviewer.methods.fit import MethodLabel
from simulations.planted import as_raw, coloured, small_eeg
from simulations.planted_pulses import bipolar_eeg, eyes_heart_and_mains


def load(user, raw):
    user.session.set_work(megviewer.open(raw)._model)
    user.wait()


def tick(user, box):
    user.click(box, QPointF(6, box.height() / 2))


def noise(channels, n=1600):
    return 1e-5 * coloured(np.random.default_rng(0), (channels, n))


@pytest.mark.slow
def test_one_switch_redraws_every_map_changes_no_pattern_and_is_saved(user, tmp_path):
    load(user, small_eeg(seconds=8))
    user.run("sobi")
    user.click_map(0)
    grid, inspector = user.views.topographies, user.views.inspector
    pattern, before = user.session.parts.patterns[:, 0].copy(), grid.grid.pictures[0]

    def drawn():
        words, picture = inspector.heads.pictures[0]
        assert grid.note.text().startswith(words)
        return words, picture.weights * picture.peak

    assert drawn()[0] == "eeg, average reference"
    np.testing.assert_allclose(drawn()[1], pattern - pattern.mean())
    tick(user, inspector.switch)
    assert not grid.switch.isChecked() and grid.grid.pictures[0] != before
    np.testing.assert_allclose(drawn()[1], pattern)
    assert np.array_equal(user.session.parts.patterns[:, 0], pattern)

    user.script.save(tmp_path / "w.megv")
    load(user, bipolar_eeg())
    user.run("sobi")
    user.click_map(0)
    assert drawn()[0] == "bipolar chains"
    assert not grid.switch.isVisible() and not inspector.switch.isVisible()
    load(user, tmp_path / "w.megv")
    assert not grid.switch.isChecked()


def test_the_inspector_follows_the_class_until_the_user_chooses(user):
    load(user, eyes_heart_and_mains())
    user.press("Find artefacts")
    inspector = user.views.inspector

    def look_at(name):
        user.click_map(user.labels.index(name))
        return inspector.event_choice.currentText(), inspector.stack.caption.text()

    assert look_at("cardiac") == ("auto: heartbeats", "35 heartbeats, found by the fit")
    assert look_at("line") == ("auto: whole trace", "Its amplitude, in rows of 2 s")
    assert look_at("ocular") == ("auto: blinks", "8 blinks, found by the fit")
    user.choose(inspector.event_choice, "tone")
    assert look_at("cardiac") == ("tone", "23 trials of tone")
    user.choose(inspector.event_choice, "auto: heartbeats")
    assert look_at("ocular")[0] == "auto: blinks"
    user.click(user.views.class_keys.buttons["muscle"])
    assert look_at("muscle") == ("auto: whole trace", "The whole trace, in rows of 2 s")


def inspect(user, *method_labels):
    """The first of three components, with these verdicts if any are given."""
    raw = as_raw(noise(3))
    raw.annotations.append([1, 2, 3, 4, 5], 0, "tone")
    work = megviewer.open(raw)
    parts = work.decompose("pca")._model
    parts.fit = replace(parts.fit, method_labels=method_labels)
    user.session.set_work(work._model)
    user.session.select_items([(parts, 0)], False)
    user.wait()
    return user.views.inspector


def test_the_sammon_map_says_review_until_the_user_gives_a_class(user):
    inspect(user, *(MethodLabel("other", 0.5, "spiky", k < 2, False) for k in range(3)))
    user.tab("Sammon")

    def shown():
        return [(each.text, each.alarming) for each in user.views.sammon.plot._labels]

    assert shown() == [("0 review!", True), ("1 review!", True), ("2", False)]
    user.click(user.views.class_keys.buttons["muscle"])
    assert shown() == [("0", False), ("1 review!", True), ("2", False)]


def test_a_long_reason_is_whole_in_its_tip_and_in_a_tall_inspector(user):
    reason = "<b>sharp</b>" + " and so on" * 12
    inspector = inspect(user, *[MethodLabel("other", 0.5, reason, True, False)] * 3)
    width = inspector.reason.fontMetrics().horizontalAdvance(inspector.reason.text()) // 4
    inspector.reason.setFixedWidth(width)
    line = inspector.fontMetrics().height()
    inspector.resize(inspector.width(), 30 * line)
    assert inspector.reason.is_elided and escape(reason) in inspector.reason.toolTip()
    inspector.resize(inspector.width(), 60 * line)
    assert not inspector.reason.is_elided


def test_negative_up_turns_the_inspectors_average_but_no_amplitude(user):
    inspector = inspect(user)
    is_turned = inspector.stack.curve.getViewBox().yInverted
    user.choose(inspector.event_choice, "tone")
    assert inspector.trials and not is_turned()
    user.menu("Negative up")
    assert is_turned()
    user.choose(inspector.event_choice, "whole trace")
    assert not is_turned()
    user.choose(inspector.event_choice, "tone")
    assert is_turned()


@pytest.mark.slow
def test_sixty_points_are_numbered_and_a_number_can_be_clicked(user):
    load(user, as_raw(noise(60, 18_000)))
    user.run("sobi")
    user.tab("Sammon")
    plot = user.views.sammon.plot
    boxes = plot.boxes()
    assert sorted(boxes) == list(range(60))
    assert not any(boxes[a].intersects(boxes[b]) for a in boxes for b in range(a))
    user.click(plot, boxes[41].center())
    assert user.session.chosen == [41]


@given(st.integers(0, 999), st.integers(1, 80), st.floats(5, 200))
def test_no_label_covers_a_point_or_leaves_the_plot(seed, count, spread):
    points = np.random.default_rng(seed).normal([250, 150], spread, (count, 2))
    centres = place(
        points, np.full(count, 4), np.tile([14, 10], (count, 1)), np.array([500, 300]), range(count)
    )
    centres = centres[np.isfinite(centres[:, 0])]
    assert len(centres) or spread > 50
    assert ((centres >= [7, 5]) & (centres <= [493, 295])).all()
    assert (np.abs(centres[:, None] - points) >= [7 + 4, 5 + 4]).any(axis=2).all()
    apart = (np.abs(centres[:, None] - centres) >= [14, 10]).any(axis=2)
    assert (apart | np.eye(len(centres), dtype=bool)).all()


def test_maps_are_all_on_show_where_they_can_be_read():
    for count, least in ((30, 55), (64, 34)):
        rows, columns, width, height = tiling(count, 425, 378, 14)
        assert rows * columns >= count and min(width, height - 14) >= least
    assert tiling(64, 690, 88, 14)[:2] == (1, 9)
    assert tiling(306, 425, 378, 14).width > 40


@pytest.mark.slow
def test_the_method_panel_fits_each_file_in_turn(user):
    panel = user.views.method
    load(user, as_raw(noise(4)))
    user.run("jd")
    assert user.session.parts.setting("bias") == "band" and not panel.obstacle.isVisible()
    user.click(panel.tabs["qca"])
    assert panel.obstacle.isVisible() and "needs events" in panel.obstacle.text()
    user.click(panel.tabs["jd"])
    assert not panel.obstacle.isVisible()

    load(user, as_raw(noise(1)))
    user.keys("Ctrl+R")
    assert user.session.parts.method.name == "embed-ica"

    load(user, small_eeg(seconds=10).set_annotations(None))  # events in a trigger channel only
    user.keys("Ctrl+R")
    assert user.session.parts.title == "JD evoked on 5"

    user.choose(panel.form.fields["bias"], "line")
    load(user, as_raw(noise(4)))
    assert panel.form.fields["bias"].currentText() == "line"
    load(user, as_raw(noise(4), 90))
    user.run("jd")
    assert user.session.parts.setting("bias") == "band"
    user.choose(panel.form.fields["bias"], "line")
    assert "above half the sampling rate" in panel.obstacle.text()
    user.type(panel.form.fields["freq"], "30")
    user.keys("Tab")
    assert not panel.obstacle.isVisible()


def test_views_keep_their_least_size_and_name_their_controls(user):
    views = user.window.findChildren(SteadyView)
    before = [view.minimumSizeHint() for view in views]
    load(user, small_eeg(seconds=8))
    user.run("sobi")
    user.click_map(0)
    assert len(views) >= 9 and [view.minimumSizeHint() for view in views] == before
    kinds = (QComboBox, QLineEdit, QPlainTextEdit, QTableView, pg.GraphicsView)
    controls = [each for view in views for each in view.findChildren(kinds)]
    controls = [each for each in controls if each.window() is user.window]  # not pyqtgraph's menus
    assert len(controls) > 30 and all(each.accessibleName() for each in controls)
    keys = user.views.class_keys.findChildren(QAbstractButton)
    assert (keys[0].accessibleName(), keys[0].accessibleDescription()) == (
        "Label as ocular",
        "Key: 1.",
    )
