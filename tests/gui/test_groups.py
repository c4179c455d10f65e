import csv
import threading

import mne
import numpy as np
import pytest

import megviewer
from megviewer.studies.group.members import Group
from simulations.groups import oddball, saved
from tests.gui.test_study import settle
from tests.gui.user import in_plot

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("on_threads")]


def tab(user, qtbot, view):
    tabs = user.window.studying.page.tabs
    user.click(tabs.tabBar(), tabs.tabBar().tabRect(tabs.indexOf(view)).center())
    settle(user, qtbot)
    return view


def test_from_a_folder_to_grand_averages_measures_and_shared_components(
    user, qtbot, tmp_path, monkeypatch
):
    threads, real = set(), Group.known
    monkeypatch.setattr(
        Group, "known", lambda *a: threads.add(threading.current_thread()) or real(*a)
    )
    raws = [oddball(n, 16) for n in range(8)]
    raws[7].drop_channels("C3")
    user.open(folder := saved(tmp_path / "subjects", raws))
    settle(user, qtbot)
    page, studying = user.window.studying.page, user.window.studying
    user.keys("Return")
    assert not studying.bar.buttons["Cut all"].isVisible()
    user.session.do("epoch", events=["target", "standard"], tmin=-0.2, tmax=0.6)
    user.session.do("define_condition", condition="any")
    user.wait()
    user.click(studying.bar.buttons["Cut all"])
    settle(user, qtbot)
    assert page.isVisible() and page.recordings.rows.cells[5][7] == "target 4/4, standard 8/8"
    assert page.recordings.rows.cells[5][5] == ""  # no artefacts were sought, so not "nothing"

    view = tab(user, qtbot, page.averages)
    assert view.problem.isVisible() and "s7_raw.fif: no channel C3" in view.problem.text()
    assert view.conditions.names == [*view.conditions.ticked, "any"]
    user.click(view.common)
    assert not view.problem.isVisible() and "left out: C3" in view.cautions.text()
    user.click(view.common)
    studying.reviewing.exclude(7)
    settle(user, qtbot)
    assert view.cautions.text() == "Excluded, and so left out: s7_raw.fif."
    own = [mne.Epochs(raw, tmin=-0.2, tmax=0.6, preload=True) for raw in raws[:7]]
    theirs = {name: mne.grand_average([e[name].average() for e in own]) for name in own[0].event_id}
    shown = view.panel.shown
    assert shown.difference.title == "target − standard (7 people)"
    expected = theirs["target"].data - theirs["standard"].data
    np.testing.assert_allclose(shown.difference.mean, expected, atol=1e-11)

    view.panel.choose(["Cz"])
    user.wait()
    plot = view.panel.conditions.plots[0]
    user.drag(plot, [in_plot(plot, x, 0) for x in (0.3, 0.35, 0.45, 0.5)])
    user.answers = [folder / "all-ave.fif"]
    user.click(view.buttons[0])
    assert [each.nave for each in mne.read_evokeds(folder / "all-ave.fif")] == [7, 7]
    measures = tab(user, qtbot, page.measures)
    assert len(measures.rows.rows) == 7 * 3
    user.answers = [tmp_path / "m.csv"]
    user.click(measures.save)
    with (tmp_path / "m.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert threading.main_thread() not in threads
    with pytest.warns(UserWarning, match="Excluded"):
        script = megviewer.Study(studying.study).averages()
    expected = script.measure((0.3, 0.5), "Cz", ("target", "standard"))
    assert [float(r["mean_amplitude"]) for r in rows] == [r.mean_amplitude for r in expected]
    threads.clear()

    shared = tab(user, qtbot, page.shared)
    user.choose(shared.form.fields["event"], "target")
    user.click(shared.find_button)
    assert shared.verdict.text().startswith("Above chance: component")
    scores = shared.scores.plots[0]
    user.click(scores, in_plot(scores, 2, 0.1))
    assert shared.course.plots[0].accessibleName() == "Component 2"
    user.answers = [tmp_path / "s.png"]
    user.click(shared.save)
    assert (tmp_path / "s.png").exists()
    user.menu("Who is who…", "Name the person in s0_raw.fif…", "s1_raw.fif")
    settle(user, qtbot)
    assert "6 people are too few for a chance level" in shared.cautions.text()
    assert threads and threading.main_thread() not in threads
    size = user.window.size()
    user.keys("F9", "F9")
    assert user.window.size() == size


def test_a_match_is_overlaid(user, qtbot, tmp_path):
    folder = saved(tmp_path / "subjects", [oddball(n, 20, size=4 * (n < 2)) for n in range(3)])
    study = megviewer.study(folder)
    study.decompose("jd", event="standard", n_components=2, jobs=1)
    study.save(folder / "study.megs")
    user.open(folder)
    user.keys("F4")
    user.session.select([0])
    user.keys("F3")
    matches = user.window.studying.page.matches
    user.click(matches.overlaid)
    view = matches.overlay
    titles = [plot.accessibleName() for plot in view.plots.plots]
    assert titles[2:] == ["From behind", "Average on standard", "Spectrum", "Mean topography"]
    assert view.cautions.text() == "No match in s2_raw.fif."
    user.choose(view.event_choice, "target")
    assert view.plots.plots[3].accessibleName() == "Average on target"
    user.answers = [tmp_path / "dipoles.csv"]
    user.click(view.save)
    assert len((tmp_path / "dipoles.csv").read_text("utf-8-sig").splitlines()) == 3
