import csv

import numpy as np
import pyqtgraph as pg
import pytest
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtWidgets import QPushButton

from tests.figures.cases import bump, with_responses

CTRL = Qt.KeyboardModifier.ControlModifier


def opened(user, tmp_path):
    raw = with_responses(lambda event, rng: 4 * bump(0.3) * (event == "a"), 24)
    raw.save(tmp_path / "planted_raw.fif")
    user.open(tmp_path / "planted_raw.fif")
    user.menu("Figures…")
    return user.window.tools["Figures"].view


def offered(view):
    return [view.kind.itemText(n) for n in range(view.kind.count())]


def press(user, text, *answers):
    user.answers = list(answers)
    buttons = user.window.tools["Figures"].findChildren(QPushButton)
    user.click(next(each for each in buttons if each.text() == text))


@pytest.mark.slow
def test_the_figures_follow_the_selection_and_are_those_of_a_script(user, tmp_path):
    view = opened(user, tmp_path)
    assert view.figure.title == "Singular spectrum over time: channel 0"
    assert "Quadratic component" not in offered(view)
    user.run("jd")
    assert view.figure.title.startswith("Averages: components 0, 1, 2 and 3")
    assert "flatters" in view.notes.text()
    user.click_map(2)
    user.click_map(0, CTRL)
    assert [mark.name for mark in view.figure.panels[0].marks] == ["component 2", "component 0"]
    for text, chosen in (("1, 9", [2, 0]), ("3 0", [3, 0])):
        user.type(view.numbers, text)
        press(user, "Draw")
        assert user.session.chosen == chosen and view.form.problem.isVisible() == ("9" in text)
    assert "components 3 and 0" in view.figure.title

    user.choose(view.kind, "Two conditions")
    user.click(view.form.fields["held_out"], view.form.fields["held_out"].rect().center() * 0.2)
    figure = user.script.decompositions[0].figure("conditions", 0, held_out=True)
    drawn = [each for each in view.plots.plots[1].items() if isinstance(each, pg.PlotDataItem)]
    np.testing.assert_array_equal(drawn[0].yData, figure.panels[1]["difference"].y)

    press(user, "Save table…", tmp_path / "window.csv")
    figure.save(tmp_path / "script.csv")
    assert (tmp_path / "window.csv").read_bytes() == (tmp_path / "script.csv").read_bytes()
    press(user, "Save picture…", tmp_path / "window.pdf")
    figure.save(tmp_path / "script.pdf")
    assert (tmp_path / "window.pdf").read_bytes() == (tmp_path / "script.pdf").read_bytes()

    pane = user.views.browser.channels
    user.click(pane, QPointF(5, pane.frame.centre(pane.frame.request.traces[1])), CTRL)
    assert view.figure.title == "Two conditions: channel 1" and "held_out" not in view.form.fields


@pytest.mark.slow
def test_every_figure_on_offer_is_drawn_and_a_bad_option_is_explained(user, tmp_path):
    view = opened(user, tmp_path)
    user.script.decompose("corrca")
    user.wait()
    assert offered(view)[0] == "Correlation over time"
    for title in offered(view):
        user.choose(view.kind, title)
        if title.startswith("Dipoles"):  # these channels have no positions
            assert view.figure is None and view.form.problem.isVisible()
        else:
            assert len(view.plots.plots) == len(view.figure.panels), title

    user.choose(view.kind, "Power against time")
    for text, message in (("soon", "not a time"), ("900", "before the end")):
        user.type(view.form.fields["start"], text)
        press(user, "Draw")
        assert message in view.form.problem.text() and view.form.problem.isVisible()
        assert view.figure is None and not view.plots.plots
    press(user, "Save picture…", tmp_path / "none.png")
    assert "no figure yet" in user.notice and not (tmp_path / "none.png").exists()
    user.type(view.form.fields["start"], "10")
    press(user, "Draw")
    press(user, "Save table…", tmp_path / "power.csv")
    rows = list(csv.DictReader((tmp_path / "power.csv").read_text("utf-8-sig").splitlines()))
    assert float(rows[0]["x"]) == 10.5 and not view.form.problem.isVisible()
