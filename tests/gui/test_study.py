import shutil

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFileDialog

import megviewer
from megviewer.workspace.operations.marks import MarkBad
from simulations.subjects import folder_of, subject
from tests.gui.user import in_plot


@pytest.fixture
def folder(tmp_path, on_threads):
    return folder_of(tmp_path / "subjects", 4)


def settle(user, qtbot):
    user.wait()
    qtbot.waitUntil(lambda: not user.window.studying.reviewing._gather.isActive())
    user.wait()


def states(user):
    return [cells[1] for cells in user.window.studying.page.recordings.rows.cells]


def shown(user):
    return user.work.state.recording.origin.name


@pytest.mark.slow
def test_a_study_is_reviewed_by_keys_and_resumes(user, qtbot, folder, tmp_path, monkeypatch):
    user.open(folder)
    page = user.window.studying.page
    settle(user, qtbot)
    assert states(user) == ["waiting"] * 4 and page.recordings.rows.cells[0][2:4] == ("30 s", "16")
    user.click(page.buttons["Fit all"])
    settle(user, qtbot)
    assert states(user) == ["to review"] * 4
    user.keys("Return")
    assert shown(user) == "s0_raw.fif" and not page.isVisible()
    assert [user.labels[k] for k in user.session.chosen] == ["ocular"]
    field = user.views.method.form.fields["highpass"]
    field.setFocus()
    user.keys("Return")  # in a field it runs the method, and decides nothing
    assert shown(user) == "s0_raw.fif" and len(user.work.decompositions) == 2
    user.views.browser.channels.setFocus()
    user.keys("Ctrl+Z")
    user.session.select([user.labels.index("ocular")])
    user.keys("Return")
    assert shown(user) == "s1_raw.fif"
    user.keys("Ctrl+Backspace")
    assert shown(user) == "s2_raw.fif"
    user.keys("Q", wait=False)  # it is delta; and the window closes before that has been kept
    fits = [user.window.studying.study.record(n).summary.fit for n in range(4)]
    monkeypatch.setattr(
        user.window.files.saves, "may_quit", lambda: user.wait() is None
    )  # what its question does, when nobody answers
    user.leave()

    user.arrive()
    user.open(folder)
    settle(user, qtbot)
    assert states(user) == ["accepted", "excluded", "to review", "to review"]
    assert [user.window.studying.study.record(n).summary.fit for n in range(4)] == fits
    page, action = user.window.studying.page, user.window.menus.named["Exclude or include"]
    for row, verb in ((1, "Include"), (0, "Exclude")):
        page.recordings.grid.selectRow(row)
        user.window.menus.update()
        assert page.buttons["Exclude"].text() == action.text() == verb
    user.keys("F4")
    assert shown(user) == "s2_raw.fif" and "delta" in user.labels and not user.session.chosen
    user.keys("Return", "Return")
    settle(user, qtbot)
    assert states(user) == ["accepted", "excluded", "accepted", "accepted"]
    assert user.notice == "Nothing is left to review."

    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path / "out"))
    user.click(user.window.studying.page.buttons["Export…"])
    left = {
        n: np.corrcoef(
            megviewer.open(tmp_path / "out" / f"s{n}_raw_clean.fif").to_mne().get_data("Fp1")[0],
            subject(n)[1],
        )[0, 1]
        for n in (0, 2, 3)
    }
    assert abs(left[0]) < 0.2 and abs(left[3]) < 0.2 and left[2] > 0.8
    assert "birth dates are left out" in user.notice
    user.menu("Save study as…", folder / "mine.megs")
    assert not list((tmp_path / "data").rglob("*.meg[sv]"))
    assert [row.state for row in megviewer.study(folder / "mine.megs").table()] == states(user)


@pytest.mark.slow
def test_one_label_reaches_every_recording(user, qtbot, folder):
    subject(3, blinks=False)[0].save(folder / "s3_raw.fif", overwrite=True)
    user.open(folder)
    page, study = user.window.studying.page, user.window.studying.study
    user.choose(page.method, "SOBI")
    user.click(page.buttons["Fit all"])
    user.keys("F4")
    blink = int(np.abs(np.corrcoef(user.session.parts.sources(), subject(0)[1])[-1, :-1]).argmax())
    user.session.select([blink])
    user.keys("F3")
    words = [page.matches.grid.item(n).text().split("\n")[1] for n in range(4)]
    assert [each.split()[0] for each in words] == ["component"] * 3 + ["none"]
    user.choose(page.matches.name, "drift")
    user.click(page.matches.label_all)
    assert [[m["name"] for m in study.record(n).matched] for n in range(4)] == [["drift"]] * 3 + [
        []
    ]
    user.keys("Delete")  # it must not reach the recording behind the page
    assert not user.work.state.effects

    page.tabs.setCurrentWidget(page.map)
    settle(user, qtbot)
    view = page.map
    for kind, key, name in (("Sammon", "E", "alpha"), ("SOM", "R", "beta")):
        user.choose(view.kind, kind)
        assert len(view.pool.points) == 64
        (x, y), reach = view.places()[5], 0.1 * np.ptp(view.places())
        around = [(x + reach * np.cos(a), y + reach * np.sin(a)) for a in np.arange(7)]
        user.drag(view.plot, [in_plot(view.plot, *at) for at in around])
        n, k = view.pool.points[5]
        assert 5 in view.chosen and len(view.chosen) < 64
        user.keys(key)
        assert {m["component"]: m["name"] for m in study.record(n).matched}[k] == name


@pytest.mark.slow
def test_the_recording_on_show_follows_its_fits(user, qtbot, folder):
    user.open(folder)
    page = user.window.studying.page
    user.click(page.buttons["Fit all"])
    user.keys("F4")
    assert "16 channels" in user.window.status.facts.text()
    user.keys("F9")
    assert not user.window.status.facts.text()
    user.choose(page.method, "SOBI")
    user.click(page.buttons["Fit all"])
    settle(user, qtbot)
    user.keys("F9")
    assert shown(user) == "s0_raw.fif" and user.session.parts.method.name == "sobi"
    assert "SOBI" in user.window.status.facts.text()

    box = user.views.scores.list
    box.showPopup()
    for key in (Qt.Key.Key_Up, Qt.Key.Key_Return):  # it chooses, and accepts nothing
        qtbot.keyClick(box.view(), key)
    user.wait()
    assert shown(user) == "s0_raw.fif" and user.session.parts.method.name == "find-artefacts"
    assert not box.view().isVisible()

    user.work.do(MarkBad.of(channels=["Cz"]))
    user.keys("Return")
    assert shown(user) == "s0_raw.fif" and "Fit it again before you accept" in user.notice
    user.keys("F9")
    user.click(page.buttons["Fit all"])
    settle(user, qtbot)
    user.keys("F9")
    assert "Cz" not in user.session.parts.channel_names
    user.keys("Return", "F9")
    settle(user, qtbot)
    assert states(user)[:2] == ["accepted", "to review"]

    user.choose(page.method, "ICA")
    user.window.studying.fit()
    user.window.studying.reviewing.cancel()
    settle(user, qtbot)
    assert states(user) == ["accepted", *["to review"] * 3]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_window_follows_a_script_and_a_changed_file(user, qtbot, folder, tmp_path):
    script = megviewer.study(folder)
    script.save(folder / "study.megs")
    script.decompose()
    user.open(folder)
    page = user.window.studying.page
    user.keys("F4")
    script.exclude(1)
    script.workspace(0).annotate(1, 0, "from the script")
    qtbot.waitUntil(lambda: bool(user.work.state.annotations), timeout=30_000)
    user.wait()
    user.keys("Return")
    assert shown(user) == "s2_raw.fif"
    shutil.copy(folder / "s3_raw.fif", folder / "s2_raw.fif")
    user.keys("Return", "F9")
    settle(user, qtbot)
    assert "s2_raw.fif has changed" in user.notice
    assert states(user) == ["accepted", "excluded", "changed", "to review"]

    user.menu("Study report…", tmp_path / "r.html")
    assert "_raw" not in (tmp_path / "r.html").read_text("utf-8") + str(page.recordings.table())
    user.menu("Study report with file names…", tmp_path / "r.html")
    assert "s2_raw.fif" in (tmp_path / "r.html").read_text("utf-8")
    user.click(page.buttons["Fit all"])
    settle(user, qtbot)
    assert states(user) == [row.state for row in script.table()]
    assert states(user)[2] == "to review"
    assert [step.call for step in script.workspace(0).history][-2:] == ["annotate", "project_out"]
