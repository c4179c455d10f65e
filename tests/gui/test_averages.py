"""From a raw file to averages and their measures, by clicks alone."""

import csv

import mne
import numpy as np
import pytest
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QDialogButtonBox, QPushButton

from megviewer.gui.shell.menus import PROJECT_OUT
from tests.gui.test_reading import show
from tests.gui.user import in_plot
from tests.workspace.test_averages import by_mne, oddball

CTRL = Qt.KeyboardModifier.ControlModifier
MUSE = {"1": "standard", "2": "target"}


def tick(user, box):
    user.click(box, QPointF(8, box.height() / 2))


def press(user, view, text, *answers):
    user.answers = list(answers)
    user.click(next(b for b in view.window().findChildren(QPushButton) if b.text() == text))


def cut(user, untick=(), names=None, band=False):
    user.menu("Cut trials…")
    dialog = user.window.editing.dialog
    for event in untick:
        tick(user, dialog.rows[event][0])
    for event, name in (names or {}).items():
        user.type(dialog.rows[event][1], name)
    if band:
        tick(user, dialog.band.title)
    user.click(dialog.buttons.button(QDialogButtonBox.StandardButton.Ok))
    return dialog


def averages(user):
    user.menu("Averages…")
    return user.window.tools["Averages"].view


def click_channel(user, panel, name, held=Qt.KeyboardModifier.NoModifier):
    listed = panel.channel_list
    listed.scrollToItem(item := listed.item(panel.shown.names.index(name)))
    user.click(listed.viewport(), listed.visualItemRect(item).center(), held)


def turn_to(user, panel, number):
    user.click(panel.tabs, panel.tabs.tabRect(number).center())


def drag(user, plot, start, stop, held=Qt.KeyboardModifier.NoModifier):
    user.drag(plot, [in_plot(plot, x, 0) for x in np.linspace(start, stop, 4)], held)


def copied_script(user, view):
    press(user, view, "Copy as Python")
    exec(QApplication.clipboard().text(), names := {})
    return names


def test_the_dialog_names_and_pools_events_and_says_what_is_wrong(user):
    show(user, oddball())
    dialog = cut(user, untick=["rare", "usual"])
    assert "Tick an event" in dialog.form.problem.text()
    for _, field in dialog.rows.values():
        user.type(field, "<b>all")
    user.type(dialog.baseline.fields[0], "-5")
    user.click(ok := dialog.buttons.button(QDialogButtonBox.StandardButton.Ok))
    assert "must lie within the trial" in dialog.form.problem.text()
    user.type(dialog.baseline.fields[0], "-0.1")
    user.click(ok)
    expected = by_mne(oddball(), baseline=(-0.1, 0))
    (average,) = averages(user).panel.shown.averages
    assert average.title == f"<b>all ({len(expected)} trials)"
    np.testing.assert_allclose(average.mean, expected.average().data, atol=1e-16)


@pytest.mark.slow
def test_maps_follow_the_cursor_and_windows_are_measured_and_saved(user, tmp_path):
    show(user, oddball())
    cut(user)
    view, epochs = averages(user), by_mne(oddball())
    panel, rare = view.panel, epochs["rare"].average()
    assert panel.shown.difference.condition == "rare − usual" and "95%" in panel.note.text()
    plot = panel.conditions.plots[0]
    user.move(plot.viewport(), in_plot(plot, 0.35, 0))
    field = rare.data[:, rare.time_as_index(0.35, True)[0]]
    assert panel.maps.heading == "at 0.350 s"
    np.testing.assert_allclose(panel.maps.maps[0].picture.weights, field / abs(field).max())

    click_channel(user, panel, "Cz")
    drag(user, plot, 0.25, 0.45)
    drag(user, plot, 0.1, 0.3, CTRL)
    assert [row.peak_on_edge for row in panel.measuring.rows[:2]] == [False, True]
    user.type(panel.measuring.stop, "3")
    QTest.keyClick(panel.measuring.stop, "\r")
    assert "outside the trial" in panel.measuring.problem.text()
    user.click(panel.measuring.remove)
    click_channel(user, panel, "Fz", CTRL)
    tick(user, view.pool)
    pooled = epochs["rare"].crop(0.25, 0.45).get_data(["Fz", "Cz"], units="uV").mean()
    assert panel.measuring.rows[0][:2] == ("rare", "Fz+Cz")
    assert panel.measuring.rows[0].mean_amplitude == pytest.approx(pooled)

    turn_to(user, panel, 1)
    butterfly, power = panel.butterflies.plots
    np.testing.assert_allclose(power.listDataItems()[0].yData, 1e6 * rare.data.std(axis=0))
    user.click(butterfly, in_plot(butterfly, 0.35, 1e6 * field.min()))
    assert panel.channels == [rare.ch_names[field.argmin()]]
    turn_to(user, panel, 2)
    user.click(panel.sensors, panel.sensors.cell(8).center())
    assert panel.channels == ["O1"]
    for page, word in enumerate(("rare − usual", "Global field power", "Fp2")):
        turn_to(user, panel, page)
        press(user, view, "Save picture…", tmp_path / f"{page}.svg")
        assert word in (tmp_path / f"{page}.svg").read_text("utf-8")


@pytest.mark.slow
def test_a_selected_removal_is_shown_over_the_data_before_it(user):
    show(user, oddball())
    user.run("jd")
    user.keys("Esc")
    cut(user)
    view = averages(user)
    before = view.panel.shown.averages[0].mean
    user.keys(".")
    shown = view.panel.shown
    np.testing.assert_array_equal(shown.before[0].mean, before)
    assert view.table()[1][-1] == "after the selected removal"
    press(user, view, "Copy as Python")
    assert "Project the selection out" in user.notice
    user.press(PROJECT_OUT)
    after = user.script.averages()["rare"].data
    assert not view.panel.shown.before and np.abs(after - before).max() > 1e-6
    np.testing.assert_allclose(view.panel.shown.averages[0].mean, after, atol=1e-15)
    user.choose(view.shown, "before and after removals")
    np.testing.assert_allclose(view.panel.shown.before[0].mean, before, atol=1e-15)


def test_the_cut_is_edited_in_its_own_dialog(user):
    show(user, oddball())
    cut(user, names={"rare": "odd"}, band=True)
    user.layout("Decompose")
    user.views.steps.list.setCurrentRow(1)
    user.click(user.views.steps.edit_button)
    dialog = user.views.steps.editor
    assert dialog.rows["rare"][1].text() == "odd"
    tick(user, dialog.baseline.title)
    user.type(dialog.extent.fields[1], "0.5")
    user.click(dialog.buttons.button(QDialogButtonBox.StandardButton.Ok))
    band, epoch = (step.arguments for step in user.script.history)
    assert band == {"highpass": 0.1, "lowpass": 30}
    assert (epoch["tmax"], epoch["baseline"], [*epoch["events"]]) == (0.5, None, ["odd", "usual"])


def p300_by_mne(path):
    raw = mne.io.read_raw_fif(path)
    return raw, *mne.events_from_annotations(raw)


def eeglab_by_mne(path):
    raw = mne.io.read_raw_eeglab(path).set_channel_types({"EOG1": "eog", "EOG2": "eog"})
    return raw, *mne.events_from_annotations(raw, {"square": 1})


def muse_by_mne(path):
    stamps, *eeg, _, marker = np.loadtxt(path, delimiter=",", skiprows=1).T
    sfreq = (len(stamps) - 1) / (stamps[-1] - stamps[0])
    info = mne.create_info(["TP9", "AF7", "AF8", "TP10"], sfreq, "eeg")
    at = np.flatnonzero(marker)
    events = np.c_[at, 0 * at, marker[at]].astype(int)
    return mne.io.RawArray(1e-6 * np.array(eeg), info), events, {"standard": 1, "target": 2}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "read", "choices", "threshold", "channel"),
    [
        ("other-labs/p300_raw.fif", p300_by_mne, {}, None, "O2"),
        ("other-labs/muse-p300.csv", muse_by_mne, {"names": MUSE}, None, "TP10"),
        ("eeglab/eeglab_data.set", eeglab_by_mne, {"untick": ["rt"]}, "150", "Pz"),
    ],
)  # fmt: skip
def test_from_a_raw_file_to_measures_as_the_script_and_mne_give_them(
    user, recordings, tmp_path, name, read, choices, threshold, channel
):
    user.open(recordings / name, "µV")
    cut(user, **choices)
    user.menu("Do the suggested action")
    rejecting = user.window.tools["Reject trials"].view
    if threshold:
        user.type(rejecting.bar.field, threshold + "\r")
        user.wait()
    else:
        user.click(rejecting.bar.propose_button)
    limit = 1e-6 * float(rejecting.bar.field.text())
    press(user, rejecting, "Averages…")
    view = user.window.tools["Averages"].view
    click_channel(user, view.panel, channel)
    drag(user, view.panel.conditions.plots[0], 0.25, 0.5)
    press(user, view, "Save table…", tmp_path / "m.csv")
    press(user, view, "Export averages…", tmp_path / "x-ave.fif")
    assert "Saved" in view.window().message.text()
    user.menu("Export trials…", tmp_path / "x-epo.fif", "Save")
    with (tmp_path / "m.csv").open(encoding="utf-8-sig") as file:
        table = list(csv.DictReader(file))
    scripted = copied_script(user, view)["measures"]
    assert table == [{k: str(v) for k, v in row._asdict().items()} for row in scripted]

    epochs = mne.Epochs(*read(recordings / name), -0.2, 0.8, reject={"eeg": limit}, preload=True)
    assert user.script.marked_trials()
    assert len(mne.read_epochs(tmp_path / "x-epo.fif")) == len(epochs)
    rows = {row.condition: row for row in scripted}
    for theirs in epochs.average(by_event_type=True):
        ours, row = mne.read_evokeds(tmp_path / "x-ave.fif", theirs.comment), rows[theirs.comment]
        assert ours.nave == row.n_trials == theirs.nave
        np.testing.assert_allclose(ours.data, theirs.data, atol=1e-11)
        within = theirs.pick(channel).crop(0.25, 0.5)
        assert row.mean_amplitude == pytest.approx(1e6 * within.data.mean())
        assert row.peak_latency_s == pytest.approx(within.get_peak()[1], abs=1e-4)


def test_conditions_among_the_trials_are_offered(user):
    show(user, oddball())
    cut(user, names={"rare": "tone", "usual": "tone"})
    session = user.window.session
    session.do("define_condition", condition="before", event="usual", followed_by="rare")
    view = averages(user)
    assert set(view.conditions.names) == {"tone", "rare", "usual", "before"}
    listed = view.conditions
    row = listed.visualItemRect(listed.item(listed.names.index("rare")))
    user.click(listed.viewport(), QPointF(8, row.center().y()))
    expected = by_mne(oddball())["rare"].average().data
    np.testing.assert_allclose(view.panel.shown.averages[1].mean, expected, atol=1e-16)
