"""Making, keeping and sharing a montage, with clicks and keys."""

import pytest
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QAbstractButton, QComboBox, QLineEdit

from megviewer.recording import montages
from tests.recording.montages.montage_cases import OLD, TEN_TWENTY, V, page, raw_of


@pytest.fixture
def picks(user, editor):
    found = []
    user.session.picked.connect(found.append)
    return found


@pytest.fixture
def editor(user, tmp_path, montage_folder):
    raw_of([*TEN_TWENTY, "ECG"]).save(tmp_path / "ours_raw.fif")
    user.open(tmp_path / "ours_raw.fif")
    user.work.view["browser"]["montage"] = "Longitudinal bipolar"
    user.window.show_tool("Montages")
    user.wait()
    return user.window.tools["Montages"].view


def listed(editor):
    items = editor.traces.list
    texts = (items.item(k).text().replace(" − ", "-") for k in range(items.count()))
    return " ".join("|" if "new chain" in text else text for text in texts)


def select(user, editor, number, held=Qt.KeyboardModifier.NoModifier):
    items = editor.traces.list
    user.click(items.viewport(), items.visualItemRect(items.item(number)).center(), held)


def chain(user, editor, sites):
    head = editor.traces.head
    for at in (*map(head.point_of, sites.split()), QPointF(2, 2)):
        user.click(head, at)


def press(user, button, *answers):
    user.answers = list(answers)
    user.click(button)


def test_making_saving_and_deleting(user, editor, picks, montage_folder):
    assert listed(editor).startswith("Fp1-F7 F7-T7 T7-P7 P7-O1 | Fp2-F8")
    traces, method = editor.traces, user.views.method.method
    user.choose(editor.start, "(empty)")
    chain(user, editor, "F7 T7 P7")
    chain(user, editor, "F8 T8 P8")
    assert listed(editor) == "F7-T7 T7-P7 | F8-T8 T8-P8"
    user.click(traces.break_button)
    user.choose(traces.electrode, "Cz")
    user.choose(traces.reference, "Cz")
    user.click(traces.add_button)
    assert "less itself" in editor.message.text()
    user.choose(traces.reference, "average")
    user.click(traces.add_button)
    select(user, editor, 3)
    select(user, editor, 4, Qt.KeyboardModifier.ShiftModifier)
    user.click(traces.up_button)
    assert listed(editor) == "F7-T7 T7-P7 F8-T8 T8-P8 | | Cz-average"
    select(user, editor, 0)
    user.click(traces.up_button)
    editor.activateWindow()
    traces.list.setFocus()
    user.wait()
    assert traces.list.hasFocus()
    QTest.keyClick(traces.list, Qt.Key.Key_Down, Qt.KeyboardModifier.ControlModifier)
    assert listed(editor).startswith("T7-P7 F7-T7 F8-T8")
    QTest.keyClick(traces.list, Qt.Key.Key_Delete)

    for name, message in {" ": "Give the montage a name", "average": "built-in"}.items():
        user.type(editor.name, name)
        user.click(editor.save_button)
        assert message in editor.message.text() and not picks
    user.type(editor.name, "<b>Temporal</b>")
    QTest.keyClick(editor.name, Qt.Key.Key_Return)
    user.wait()
    assert picks == [{"montage": "<b>Temporal</b>"}] and user.views.method.method == method
    kept = montages.own_montages({})
    assert kept == montages.from_stored(user.work.view["montages"])
    assert page(user.session.recording, kept[0].name, kept) == "T7-P7 F8-T8 T8-P8 | Cz-avg | ECG"

    press(user, editor.delete_button, None)
    assert montages.own_montages({})
    press(user, editor.delete_button, "Delete")
    assert not montages.own_montages(user.work.view) and not list(montage_folder.iterdir())
    assert picks[-1]["montage"] in montages.offered(user.session.recording) and len(picks) == 2
    assert not editor.delete_button.isEnabled()


def test_nothing_is_lost_without_a_question(user, editor):
    user.type(editor.name, "Mine")
    user.click(editor.save_button)
    select(user, editor, 0)
    user.click(editor.traces.remove_button)
    user.choose(editor.start, "Average")
    assert "not been saved" in user.questions[-1] and listed(editor).startswith("F7-T7")
    asked = len(user.questions)
    user.click(editor.save_button)
    assert len(user.questions) == asked
    (saved,) = montages.own_montages({})
    assert len(saved.chains[0]) == 3

    user.choose(editor.start, "Average")
    user.type(editor.name, "MINE")
    press(user, editor.save_button, None)
    assert montages.own_montages({}) == (saved,)
    press(user, editor.save_button, "Replace it")
    assert [each.name for each in montages.own_montages(user.work.view)] == ["MINE"]


def test_sharing_with_someone_whose_file_differs(user, editor, picks, tmp_path, monkeypatch):
    user.type(editor.name, "Ward 7")
    press(user, editor.export_button, tmp_path / "shared")
    user.click(editor.save_button)
    user.script.save(tmp_path / "work.megv")
    monkeypatch.setenv("MEGVIEWER_MONTAGES", str(tmp_path / "theirs"))

    theirs = {f"EEG {OLD.get(s, s)}-Ref": V[s] for s in TEN_TWENTY if s != "Pz"}
    raw_of(theirs).save(tmp_path / "theirs_raw.fif")
    user.open(tmp_path / "theirs_raw.fif")
    assert editor.start.findText("Ward 7") < 0
    press(user, editor.import_button, tmp_path / "ours_raw.fif")
    assert "cannot be read as a montage" in editor.message.text()
    press(user, editor.import_button, tmp_path / "shared.montage")
    assert "cannot give 1 trace: Cz − Pz" in editor.message.text()
    assert listed(editor).endswith("(no Pz here)") and picks[-1] == {"montage": "Ward 7"}
    shown = page(user.session.recording, "Ward 7", montages.own_montages({}))
    assert shown.startswith("Fp1-F7 F7-T3 T3-T5 T5-O1 |")

    monkeypatch.setenv("MEGVIEWER_MONTAGES", str(tmp_path / "a third person's"))
    user.open(tmp_path / "work.megv")
    assert editor.start.findText("Ward 7") > 0


def test_every_control_has_a_name(editor):
    controls = editor.findChildren((QAbstractButton, QComboBox, QLineEdit))
    names = [each.accessibleName() for each in (*controls, editor.traces.list, editor.traces.head)]
    assert all(names) and len(set(names)) == len(names) > 12


def test_nothing_can_be_added_until_the_next_recording_is_listed(user, editor):
    before = listed(editor)
    user.session.set_work(user.work)
    editor.traces.add_button.click()
    user.wait()
    assert listed(editor) == before and editor.traces.add_button.isEnabled()
