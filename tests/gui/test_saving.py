"""No save ends without a word."""

import pytest
from PyQt6.QtTest import QTest

import megviewer
from megviewer.gui.widgets.dialogs import ask
from simulations.planted import small_eeg
from tests.gui.user import holding_back
from tests.recording.io.test_outputs import patient

STAGES = pytest.mark.parametrize("stage", ["losses", "write"])


@pytest.fixture
def user(user):
    user.session.set_work(megviewer.open(small_eeg(seconds=12))._model)
    user.wait()
    return user


def held(user, *stages, **how):
    return holding_back(user, lambda _, name: name.startswith(stages), **how)


def export(user, qtbot, path, stage):
    """Start an export, and let it come as far as this stage."""
    user.answers = [path, "Save"]
    user.keys("Ctrl+E", wait=False)
    qtbot.waitUntil(lambda: any(j.name == f"{stage} {path}" for j in user.session.jobs.saves))
    qtbot.waitUntil(user.window.status.cancel.isVisible)


@STAGES
def test_esc_stops_a_fit_and_leaves_the_save(user, qtbot, tmp_path, stage):
    path = tmp_path / "x_raw.fif"
    with held(user, stage, "fit", before=True):
        export(user, qtbot, path, stage)
        user.keys("Ctrl+6", "Ctrl+R", "Esc", "Esc", wait=False)
    user.wait()
    assert path.exists() and not user.work.decompositions
    assert user.notice.startswith(f"Saved {path}.")


@pytest.mark.parametrize(
    ("stage", "before"), [("losses", True), ("losses", False), ("write", True)]
)
def test_the_button_stops_the_save_and_says_so(user, qtbot, tmp_path, stage, before):
    path, cancel = tmp_path / "x_raw.fif", user.window.status.cancel
    path.write_text("older")
    with held(user, stage, before=before):
        export(user, qtbot, path, stage)
        QTest.qWait(30)
        assert cancel.text() == "Cancel saving"
        user.click(cancel, wait=False)
    user.wait()
    assert path.read_text() == "older"
    assert user.notice == f"Cancelled: {path} was not written."


def test_a_cancel_that_comes_too_late_is_not_called_one(user, qtbot, tmp_path):
    path = tmp_path / "x_raw.fif"
    with held(user, "write"):
        export(user, qtbot, path, "write")
        qtbot.waitUntil(path.exists)
        user.click(user.window.status.cancel, wait=False)
    user.wait()
    assert user.notice.startswith(f"Saved {path}.")


@pytest.mark.slow
@STAGES
def test_closing_asks_although_another_job_began_first(user, qtbot, tmp_path, stage):
    path = tmp_path / "x_raw.fif"
    user.window.files.asks = False  # as in a script's window, which keeps the work
    with held(user, stage, "fit", before=True):
        user.keys("Ctrl+6", "Ctrl+R", wait=False)
        export(user, qtbot, path, stage)
        user.answers = []
        user.keys("Ctrl+Q", wait=False)
        assert "Saving x_raw.fif has not finished." in user.questions[-1]
        user.answers = ["Save"]
    user.wait()
    assert user.window.isVisible() and path.exists()


@pytest.mark.parametrize("folder", [".", "gone"])
def test_the_window_closes_after_a_save_unless_that_fails(user, tmp_path, monkeypatch, folder):
    monkeypatch.setattr("megviewer.gui.widgets.dialogs.ask", ask)
    user.answers = [path := tmp_path / folder / "x_raw.fif"]
    # No events run between the two, so the save cannot end before the question is up.
    user.window.menus.named["Save cleaned…"].trigger()
    assert user.window.close() == path.exists() == (folder == ".")


def test_exports_outlast_each_other_and_their_recording(user, qtbot, tmp_path):
    paths = [tmp_path / "a_raw.fif", tmp_path / "b_raw.fif"]
    with held(user, "losses", before=True):
        for path in paths:
            export(user, qtbot, path, "losses")
        user.session.set_work(megviewer.open(small_eeg(seconds=2))._model)
    user.wait()
    assert all(path.exists() for path in paths)


def test_declining_a_lossy_format_is_told(user, tmp_path):
    user.press("Save cleaned…", tmp_path / "x.edf")
    assert "x.edf" in user.questions[-1] and "was not written" in user.notice


@pytest.mark.slow
def test_a_failed_save_is_told_until_the_message_is_closed(user, tmp_path):
    user.press("Save cleaned…", tmp_path / "gone" / "x_raw.fif")
    user.keys("Ctrl+6", "Ctrl+R", ".")
    assert "does not exist" in user.notice
    user.click(user.window.status.notice.dismiss)
    user.keys("F5")
    assert not user.notice


def test_closing_after_save_cleaned_asks_about_the_work(user, small_file, tmp_path):
    user.open(small_file)
    user.script.decompose("pca")
    user.wait()
    user.menu("Save cleaned…", tmp_path / "x_raw.fif")
    assert "display filters" in user.notice and (tmp_path / "x_raw.fif").exists()
    user.window.autosave.save()
    user.wait()
    assert not user.window.close() and "have not been saved" in user.questions[-1]
    assert user.window.autosave.path.exists()


def test_a_workspace_that_another_has_saved_goes_under_a_new_name(user, small_file, tmp_path):
    megviewer.open(small_file).save(path := tmp_path / "w.megv")
    user.open(path)
    user.script.annotate(1, 0, "mine")
    other = megviewer.open(path)
    other.annotate(2, 0, "theirs")
    other.save(path)
    user.answers = ["Save as…", tmp_path / "mine.megv"]
    user.keys("Ctrl+S")
    assert "saved from elsewhere" in user.questions[-2] and not user.work.unsaved
    for name, text in (("w", "theirs"), ("mine", "mine")):
        [step] = megviewer.open(tmp_path / f"{name}.megv").history
        assert step.arguments["text"] == text


def test_a_changed_recording_is_asked_about(user, small_file, tmp_path):
    megviewer.open(small_file).save(path := tmp_path / "w.megv")
    original = small_file.rename(tmp_path / "original_raw.fif")
    small_eeg(1).save(small_file)
    user.open(path, None)
    assert user.work.state.recording.origin.path is None and "has changed" in user.notice
    user.open(path, "Find the original…", original)
    assert user.work.state.recording.origin.path == original
    user.open(path, "Use this one")
    assert user.work.state.recording.origin.path == small_file and "other samples" in user.notice


def test_the_dialogs_yes_replaces_one_file_and_no_strangers(user, small_file, tmp_path):
    user.open(small_file)
    for name in ("x.edf", "y.eeg"):
        (tmp_path / name).write_bytes(b"old")
    user.menu("Save cleaned…", tmp_path / "x.edf", "Save")
    assert (tmp_path / "x.edf").read_bytes() != b"old"
    user.menu("Save cleaned…", tmp_path / "y.vhdr", "Save")
    assert "y.eeg exists" in user.notice and (tmp_path / "y.eeg").read_bytes() == b"old"


def test_the_window_names_the_patient_only_when_asked(user, tmp_path):
    patient().save(source := tmp_path / "a_raw.fif")
    source.chmod(0o600)
    user.open(source)
    user.menu("Save cleaned…", tmp_path / "x_raw.fif")
    assert "birth date are left out" in user.notice
    user.menu("Cleaned data with patient details…", tmp_path / "y_raw.fif")
    assert "names the patient" in user.notice
    assert [b"Quimby" in (tmp_path / f"{x}_raw.fif").read_bytes() for x in "xy"] == [False, True]
    user.answers = [tmp_path / "events.csv"]
    user.window.files.save_table(user.views.side.events)
    user.wait()
    assert "Patient: [patient]" in (tmp_path / "events.csv").read_text(encoding="utf-8")
    user.menu("Picture…", user.views.browser.title, None)
    assert "An annotation names the patient" in user.questions[-1]
    user.script.annotate(4, 0, "seen")
    user.wait()
    user.window.autosave.save()
    user.wait()
    assert user.window.autosave.path.stat().st_mode == source.stat().st_mode
