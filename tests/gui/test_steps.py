"""The Steps panel: switching off, editing, deleting and refitting, with clicks and keys."""

import numpy as np
import pytest
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication

import megviewer
from simulations.planted import small_eeg


@pytest.fixture
def steps(user):
    work = megviewer.open(small_eeg(seconds=12))
    work.filter(2, 60)
    parts = work.decompose("sobi")
    work.project_out(parts, [parts.labels.index("line")])
    user.session.set_work(work._model)
    user.wait()
    return user.views.steps


def texts(steps):
    return [steps.list.item(n).text() for n in range(steps.list.count())]


def click_row(user, steps, n, on_tick=False):
    steps.list.scrollToItem(steps.list.item(n))
    box = steps.list.visualItemRect(steps.list.item(n))
    user.click(
        steps.list.viewport(), QPointF(box.left() + (10 if on_tick else 80), box.center().y())
    )


def fill(user, steps, **texts):
    for name, text in texts.items():
        user.type(steps.editor.form.fields[name], text)
    QTest.keyClick(steps.editor.form.fields[name], Qt.Key.Key_Return)
    user.wait()


@pytest.mark.slow
def test_loosen_a_filter_and_refit(user, steps):
    user.as_recorded()
    cleaned, old = user.swings()[:16], user.session.parts
    click_row(user, steps, 0)
    user.click(steps.edit_button)
    fill(user, steps, lowpass="1")
    assert "lowpass" in steps.editor.form.problem.text()
    fill(user, steps, highpass="0,5", lowpass="90")
    assert steps.editor is None
    assert ["out of date" in text for text in texts(steps)] == [False, True, True]
    assert "1 later step no longer holds" in user.notice
    with_mains = user.swings()[:16]
    assert with_mains.mean() > 1.2 * cleaned.mean()

    user.click(steps.refit_button)
    assert "0.5–90 Hz" in texts(steps)[0] and "out of date" not in "".join(texts(steps))
    assert "SOBI was refitted" in user.notice and not steps.refit_button.isVisible()
    assert user.session.parts is not old and user.session.outdated is None
    assert user.swings()[:16].mean() < 0.9 * with_mains.mean()
    user.keys("Ctrl+Z", "Ctrl+Z")
    assert user.session.parts is old and not user.notice
    np.testing.assert_array_equal(user.swings()[:16], cleaned)


def test_a_tick_switches_a_step_off_and_on(user, steps):
    cleaned = user.swings()
    click_row(user, steps, 2, on_tick=True)
    assert not user.script.history[2].on and user.swings().mean() > cleaned.mean()
    assert steps.list.item(2).checkState() == Qt.CheckState.Unchecked
    click_row(user, steps, 2, on_tick=True)
    np.testing.assert_array_equal(user.swings(), cleaned)


@pytest.mark.slow
def test_the_keys_reach_every_command(user, steps):
    user.keys("Alt+Up", "F2")
    fill(user, steps, components="0, 3", band="40")
    assert "components 0 and 3 of SOBI (above 40 Hz)" in texts(steps)[2]
    user.keys("Alt+Down", "Ctrl+Space")
    assert [step.on for step in user.script.history] == [False, True, True]
    user.keys("Ctrl+Shift+R")
    assert not user.work.history.needs_refit
    user.keys("Alt+Down", "Ctrl+Delete")
    assert "1 later step" in user.questions[-1] and len(texts(steps)) == 3
    user.answers = ["Delete"]
    user.keys("Ctrl+Delete")
    assert len(texts(steps)) == 1 and user.session.parts is None


@pytest.mark.slow
def test_every_step_opens_in_the_editor_as_it_is(user, steps):
    work = user.script
    work.label(work.decompositions[0], [1], "muscle")
    work.keep_only(work.decompose("jd", event="tone", n_components=3), [0, 1])
    work.mark_span(1.23456789012, 2), work.unmark_span(1.5), work.mark_bad(["T7", "T8"])
    work.detrend(2), work.set_unit("Cz", "mV"), work.suppress_sensor_noise(4)
    user.wait()
    history = user.work.history
    for n in range(len(history.entries)):
        click_row(user, steps, n)
        user.click(steps.edit_button)
        user.click(steps.editor.buttons.buttons()[0])
        assert steps.editor is None and user.work.history is history


@pytest.mark.slow
def test_spread_labels_go_when_they_are_undone(user):
    work = megviewer.open(small_eeg(seconds=12))
    parts = work.decompose("sobi")
    work.label(parts, range(2, 9), "sensor")
    user.session.set_work(work._model)
    user.tab("SOM")
    user.click(user.views.som.spread_button)
    assert [mark.name for mark in user.views.som.item_marks()].count("sensor") > 7
    user.keys("Ctrl+Z")
    assert [mark.name for mark in user.views.som.item_marks()].count("sensor") == 7
    assert not user.notice


def test_the_methods_paragraph_goes_to_the_clipboard(user, steps):
    user.menu("Copy the methods paragraph")
    assert "second-order blind identification" in QApplication.clipboard().text()
