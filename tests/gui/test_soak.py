"""Seeded random use. MEGVIEWER_SOAK=2000 sets the number of actions."""

import gc
import os

import numpy as np
import psutil
from PyQt6.QtCore import QEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication

import megviewer
from megviewer.studies import rounds
from tests.planted import as_epochs, small_eeg
from tests.studies.simulated import folder_of

KEYS = [
    *["Ctrl+R"] * 5,
    *[f"Ctrl+{n}" for n in range(1, 7)],
    "Ctrl+F",
    "Esc",
    "Esc",
    ".",
    ".",
    ".",
    ",",
    "Ctrl+.",
    "1",
    "3",
    "E",
    "Backspace",
    "Ctrl+Shift+A",
    "Delete",
    "Delete",
    "Ctrl+Z",
    "Ctrl+Z",
    "Ctrl+Y",
    "Right",
    "Left",
    "Down",
    "Home",
    "End",
    "PgUp",
    "+",
    "B",
    "X",
    "A",
    "Ctrl+T",
    "Ctrl+T",
    "Alt+Up",
    "Alt+Up",
    "Ctrl+Space",
    "Ctrl+Delete",
    "Ctrl+Shift+R",
    *["L", "L", "F6", "F8", "F", "M", "Shift+M", "I", "C", "K", "P", "[", "]", "Shift+Delete"],
]


def test_random_use_leaves_nothing_behind(user, tmp_path):
    rng, total = np.random.default_rng(0), int(os.environ.get("MEGVIEWER_SOAK", 250))
    small_eeg(0, 20).save(tmp_path / "a_raw.fif")
    small_eeg(1, 12, 128).pick([0, 1, 2, 17]).save(tmp_path / "b_raw.fif")
    as_epochs(1e-5 * rng.standard_normal((20, 6, 120)), codes=np.arange(20) % 2 + 1).save(
        tmp_path / "c-epo.fif"
    )
    files, memory = sorted(tmp_path.glob("*.fif")), []
    user.open(files[0])

    def undoing_gives_the_source():
        user.wait()
        while user.work.can_undo:
            user.work.undo()
        np.testing.assert_array_equal(
            user.script.to_mne().get_data(), user.work.state.recording.instance.get_data()
        )

    for done in range(total):
        draw = rng.random()
        if draw < 0.02:
            user.answers = ["Discard"]
            user.window.files.open(rng.choice(files))
        elif draw < 0.03:
            undoing_gives_the_source()
            user.keys("Ctrl+R", wait=False)
            user.leave()
            user.arrive()
            user.open(rng.choice(files))
        elif draw < 0.06:
            user.window.resize(*map(int, rng.integers([700, 500], [1500, 900])))
        elif draw < 0.08:
            user.window.menus.named[
                rng.choice(
                    [
                        "Dark",
                        "Sensors…",
                        "Figures…",
                        "Single-trial onsets…",
                        "Average reference",
                        "Complexity over time",
                        "Apply the display filters",
                        "Interpolate bad channels",
                    ]
                )
            ].trigger()
        elif draw < 0.1:
            step = [("crop", {"start": 0.5}), ("resample", {"sfreq": 90})][rng.integers(2)]
            user.session.attempt(lambda step=step, do=user.session.do: do(step[0], **step[1]))
        elif draw < 0.13 and "Figures" in user.window.tools:
            kinds = user.window.tools["Figures"].view.kind
            kinds.setCurrentIndex(int(rng.integers(max(kinds.count(), 1))))
            kinds.activated.emit(kinds.currentIndex())
        elif draw < 0.2:
            views = user.views
            target = rng.choice(
                [
                    views.browser.channels,
                    views.browser.components,
                    views.browser.overview,
                    views.scores.plot,
                    views.topographies.grid,
                    views.sammon.plot,
                    views.som.cells,
                ]
            )
            if target.isVisible():
                user.click(
                    target,
                    type(target.pos())(
                        *map(int, rng.integers(1, [target.width(), target.height()]))
                    ),
                    wait=False,
                )
        else:
            user.views.browser.channels.setFocus()
            user.keys(rng.choice(KEYS), wait=False)
        QTest.qWait(int(rng.choice([0, 5, 40])))
        if done % (total // 10) == 0:
            user.wait()
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            gc.collect()
            memory.append(psutil.Process().memory_info().rss / 1e6)
    undoing_gives_the_source()
    print("Memory in MB:", np.round(memory))
    assert np.median(memory[-3:]) < np.median(memory[3:6]) + 60


STUDY_KEYS = [
    *["Return", "F4", "F9", "F3"] * 2,
    *["Ctrl+Backspace", "Ctrl+PgUp", "Ctrl+PgDown", ".", "1", "E", "Delete", "Ctrl+Z", "Down"],
]


def test_random_use_of_a_study_keeps_every_decision(user, tmp_path, on_threads):
    rng, total = np.random.default_rng(0), int(os.environ.get("MEGVIEWER_SOAK", 250)) // 3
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
            user.open(folder)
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
    studying.reviewing.fit(rounds.fitting("pca", {}))
    user.wait()
    studying.reviewing.show(1)
    user.wait()
    user.keys("Return")
    decisions = [study.record(n).decision for n in range(len(study))]
    kept = megviewer.study(study.path)
    assert decisions[1] == "accepted"
    assert [kept._model.record(n).decision for n in range(len(kept))] == decisions
    assert all(kept.workspace(n).to_mne().n_times for n in range(1, len(kept)))
