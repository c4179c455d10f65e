"""Seeded random use. MEGVIEWER_SOAK=20000 sets the number of actions, MEGVIEWER_SEED the seed."""

import gc
import os
import shutil

import numpy as np
import psutil
import pytest
from PyQt6.QtCore import QEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication

import megviewer
from megviewer import heap
from megviewer.signals.core.base import _BLOCKS
from megviewer.studies.model import fit_jobs
from simulations.groups import oddball, saved
from simulations.planted import as_epochs, small_eeg
from simulations.room import small_meg
from simulations.subjects import folder_of
from tests.gui.monkey import Monkey

ACTIONS, SEED = (int(os.environ.get(f"MEGVIEWER_{k}", n)) for k, n in (("SOAK", 250), ("SEED", 0)))
IS_LONG = ACTIONS >= 5000
REAL = ["clinical/LRDA_sample4.edf", "clinical/GPD_sample4_bipolar.edf", "edf/chtypes_edf.edf"]
MORE_REAL = [
    "motor-imagery/S002R01.edf", "arithmetic/Subject00_2.edf", "headset/eye-state.csv",
    "neuromag/sample_audvis_raw.fif", "neuromag/test_elekta_3ch_raw.fif", "gdf/test_1ch.gdf",
    "edf/multiple_annotation_chans.bdf", "edf/test_utf8_annotations.edf",
]  # fmt: skip


def recordings_in(folder, real):
    folder.mkdir()
    small_eeg(0, 20).save(folder / "a_raw.fif")
    small_eeg(1, 12, 128).pick([0, 1, 2, 17]).save(folder / "b_raw.fif")
    noise = np.random.default_rng(0).standard_normal((20, 6, 120))
    as_epochs(1e-5 * noise, codes=np.arange(20) % 2 + 1).save(folder / "c-epo.fif")
    small_meg().save(folder / "d_meg_raw.fif")
    for name in REAL + MORE_REAL * IS_LONG:
        shutil.copyfile(real / name, folder / f"real-{(real / name).name}")
    return sorted(folder.iterdir())


def undoing_gives_the_source(user):
    user.wait()
    if user.work is not None:
        while user.work.can_undo:
            user.work.undo()
        assert user.work.state.signal is user.work.history.start.state.recording.source


def at_rest(user, monkey, file):
    """Widgets and megabytes, with one file open and nothing else."""
    user.views.browser.player.stop()
    user.views.end_lesson()
    for each in monkey.side_windows:
        each.close()
    user.session.jobs.cancel_computing()
    user.window.studying.reviewing.take(None)
    undoing_gives_the_source(user)
    user.answers = ["Discard"]
    user.window.files.open(str(file))
    user.wait()
    user.answers = []
    user.window.choose_method("sobi")
    user.window.reset_settings()
    user.wait()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
    heap.give_back()
    # The pool of blocks has a limit of its own, and holds whatever was read last.
    pooled = sum(block.nbytes for block in _BLOCKS._items.values())
    return len(QApplication.allWidgets()), (psutil.Process().memory_info().rss - pooled) / 1e6


@pytest.mark.slow
def test_random_use_leaves_nothing_behind(user, tmp_path, monkeypatch, recordings, on_threads):
    rng, files = np.random.default_rng(SEED), recordings_in(tmp_path / "in", recordings)
    study = saved(tmp_path / "subjects", [oddball(n, 12, blinks=True) for n in range(3)])
    contents = [*map(bytes_of, files)]
    (tmp_path / "out" / "study").mkdir(parents=True)
    monkey = Monkey(user, rng, monkeypatch, files, study, tmp_path / "out", IS_LONG)
    every, rests = set(monkey.actions), [at_rest(user, monkey, files[0])]
    for done in range(1, ACTIONS + 1):
        # In the second half one window lives on, so that what it keeps adds up.
        if done < ACTIONS / 2 and rng.random() < 0.005:
            user.leave()
            user.arrive()
            user.answers = []
            user.window.files.open(str(monkey.pick(files)))
        monkey.act()
        QTest.qWait(int(rng.choice([0, 5, 40])))
        if rng.random() < 0.1:
            user.views.browser.player.stop()  # or the wait would last to the recording's end
            user.session.wait(300)
        if done % (ACTIONS // (20 if IS_LONG else 2)) == 0:
            rests.append(at_rest(user, monkey, files[0]))
    widgets, memory = np.transpose(rests)
    print(f"Widgets: {widgets}\nMemory in MB: {memory.round()}\nUnused: {every - monkey.done}")
    assert [*map(bytes_of, files)] == contents
    assert len(set(widgets)) == 1
    if IS_LONG:  # a short run is still loading libraries and filling caches
        assert np.median(memory[-3:]) < np.median(memory[9:12]) + 60
        assert every <= monkey.done


def bytes_of(file):
    return file.read_bytes()


STUDY_KEYS = [
    *["Return", "F4", "F9", "F3"] * 2,
    *["Ctrl+Backspace", "Ctrl+PgUp", "Ctrl+PgDown", ".", "1", "E", "Delete", "Ctrl+Z", "Down"],
]


@pytest.mark.slow
def test_random_use_of_a_study_keeps_every_decision(user, tmp_path, on_threads):
    rng, total = np.random.default_rng(SEED), ACTIONS // 3
    folder = folder_of(tmp_path / "subjects", 4, seconds=12)
    (folder / "damaged.edf").write_bytes(bytes(500))
    user.open(folder)
    studying, named = user.window.studying, user.window.menus.named
    user.click(studying.page.buttons["Fit all"], wait=False)
    for _ in range(total):
        draw, page = rng.random(), studying.page
        if draw < 0.08:
            user.window.menus.update()
            page.method.setCurrentText(rng.choice(["Find artefacts", "SOBI"]))
            named[rng.choice(["Fit all recordings", "Stop fitting", "Dark"])].trigger()
        elif draw < 0.1:
            named["Close study"].trigger()
            user.wait()
            user.open(folder, "Discard")  # a recording from before a closing is no study's
            assert studying.reviewing.study is not None, user.notice
        elif draw < 0.2:
            page.tabs.setCurrentIndex(int(rng.integers(page.tabs.count())))
        elif draw < 0.3:
            for target in (page.matches.label_all, page.map.plot):
                if target.isVisible():
                    user.click(target, wait=False)
        else:
            user.keys(rng.choice(STUDY_KEYS), wait=False)
        QTest.qWait(int(rng.choice([0, 5, 40])))
    studying.reviewing.flush()
    user.wait()
    study = studying.study
    # How far chance got depends on the fits' timing; wherever it ended, a review must still work.
    if study.record(1).decision == "excluded":
        studying.reviewing.exclude(1)
    user.wait()
    studying.reviewing.fit(fit_jobs.fitting("pca", {}))
    user.wait()
    studying.reviewing.show(1)
    user.wait()
    user.keys("Return")
    decisions = [study.record(n).decision for n in range(len(study))]
    kept = megviewer.study(study.path)
    assert decisions[1] == "accepted"
    assert [kept._model.record(n).decision for n in range(len(kept))] == decisions
    assert all(kept.workspace(n).to_mne().n_times for n in range(1, len(kept)))
