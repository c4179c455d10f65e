"""Makes the manual's pictures: python -m docs.screenshots path/to/recordings"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import mne
from PIL import Image
from PyQt6.QtCore import QPoint, Qt, QTimer
from PyQt6.QtGui import QPainter
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication

import megviewer
from megviewer.demos.meg import demo_work
from megviewer.documents.exporting import losses
from megviewer.documents.opening import open_work
from megviewer.gui.app import application
from megviewer.gui.core.revisions import revise
from megviewer.gui.shell.screening import find_bad
from megviewer.gui.shell.window import Window
from megviewer.studies.model.study import StudyModel
from simulations.groups import oddball, saved

IMAGES = Path(__file__).parent / "images"


def shrink(path: Path) -> None:
    """256 colours and at most the window's width make the file a third of its size."""
    picture = Image.open(path).convert("RGB")
    picture.thumbnail((1280, 1280), Image.Resampling.LANCZOS)
    picture.quantize(method=Image.Quantize.FASTOCTREE).save(path, optimize=True)


def take_losses(window: Window) -> None:
    """The question before an export as EDF. It is modal, so a timer takes it and cancels."""

    def take() -> None:
        if box := QApplication.activeModalWidget():
            box.grab().save(str(IMAGES / "losses.png"))
            box.close()

    timer, history = QTimer(), window.session.work.history
    timer.timeout.connect(take)
    timer.start(300)
    window.files.saves.write_unless_lossy(Path("clean.edf"), partial(losses, history), print)
    window.session.wait()


def take_trials(window: Window, eeglab: Path) -> None:
    session, work = window.session, megviewer.open(eeglab)
    work.define_condition("hit", "square", followed_by="rt")
    session.set_work(work._model)
    window.editing.define_conditions()
    session.wait()
    dialog: Any = window.editing.dialog
    dialog.items["square"].setCheckState(Qt.CheckState.Checked)
    session.wait()
    dialog.fields.ticks["position"]["1"].setCheckState(0, Qt.CheckState.Checked)
    dialog.form.set_values({"condition": "hit at 1", "followed_by": "rt"})
    session.wait()
    dialog.grab().save(str(IMAGES / "conditions.png"))
    dialog.reject()
    for position in (1, 2):
        work.define_condition(f"position {position}", "square", {"position": position})
    work.epoch(["position 1", "position 2"], -1, 2)
    work.reject_trials()
    window.show_tool("Reject trials")
    session.wait()
    window.tools["Reject trials"].grab().save(str(IMAGES / "rejection.png"))
    window.tools["Reject trials"].close()


def take_averages(window: Window, p300: Path) -> None:
    work = megviewer.open(p300)
    work.mark_bad(["Cz", "F4"])
    work.filter(1, 20)
    work.epoch(["target", "nontarget"], -0.2, 0.8)
    work.reject_trials()
    window.session.set_work(work._model)
    window.show_tool("Averages")
    window.session.wait()
    tool: Any = window.tools["Averages"]
    tool.view.panel.choose(["P3", "O2"])
    tool.view.panel.measuring.dragged((0.2, 0.3), adding=False)
    window.session.wait()
    tool.grab().save(str(IMAGES / "averages.png"))
    tool.close()


def take_groups(window: Window, recordings: Path) -> None:
    studying, reviewing = window.studying, window.studying.reviewing

    def settle(name: str = "") -> None:
        for _ in range(2):  # a study tells its news after a pause
            QTest.qWait(200)
            window.session.wait(600)
        if name:
            window.grab().save(str(IMAGES / f"{name}.png"))

    reviewing.take(StudyModel.new(recordings / "motor-imagery", {}))
    page = studying.page
    for step in (studying.fit, reviewing.go_on, studying.match, page.matches.overlaid.click):
        step()
        settle()
    settle("overlay")
    with tempfile.TemporaryDirectory() as place:
        folder = saved(Path(place), [oddball(n, 120) for n in range(12)])
        reviewing.take(StudyModel.new(folder, {}))
        cut = {"step": "epoch", "events": ["target", "standard"], "tmin": -0.2, "tmax": 0.8}
        reviewing.fit([cut, {"step": "reject_trials"}])
        studying.show_averages()
        settle()
        page.averages.panel.choose(["Cz", "O1"])
        page.averages.panel.measuring.dragged((0.3, 0.46), False)
        settle("groups")
        studying.show_shared()
        settle()
        page.shared.form.set_values({"event": "target", "versus": "standard"})
        page.shared.find_button.click()
        settle("shared")
        reviewing.take(None)


def take_all(recordings: Path) -> None:
    eeglab = recordings / "eeglab" / "eeglab_data.set"
    application()
    window = Window(ask_on_close=False)
    window.show()
    session = window.session

    def take(name: str, tool: str | None = None) -> None:
        session.wait()
        if tool:
            window.show_tool(tool)
            session.wait()
        (window.tools[tool] if tool else window).grab().save(str(IMAGES / f"{name}.png"))
        if tool:
            window.tools[tool].close()

    def run(method: str, **values: object) -> None:
        session.wait()
        window.views.method.choose(method, values)
        window.views.method.run()
        session.wait()

    seizure = recordings / "clinical" / "SZ_sample1.edf"
    megviewer.open(seizure).page(IMAGES / "page.png", start=20, overwrite=True)
    session.set_work(open_work(seizure))
    take("read")
    take("montages", "Montages")
    take("channels", "Channels")
    session.set_work(open_work(recordings / "headset" / "eye-state.csv", sfreq=128, unit="uV"))
    session.wait()
    find_bad(session)
    take("screening")
    session.set_work(open_work(eeglab))
    run("sobi")
    window.editing.select_classes(["ocular"])
    session.select(session.chosen[:1])
    take("main")
    mixed = [each.mixture for each in session.now.suggestions(session.parts)]
    session.select([next(k for k, each in enumerate(mixed) if each)])
    session.set_during_events(True)  # as pointing at the inspector's button does
    take("mixture")
    session.set_during_events(False)
    window.views.show_tab("Sammon")
    window.editing.select_classes(["alpha"])
    session.wait()
    window.views.sammon.hover(session.selection[0])
    take("sammon")
    session.set_work(open_work(eeglab))
    session.do("filter", highpass=1, lowpass=40)
    window.editing.find_artefacts()
    session.wait()
    window.editing.project()
    revise(session, "Editing", lambda history, task: history.edited(0, {"highpass": 0.5}, task))
    take("steps")
    window.menus.update()
    window.menuBar().actions()[0].menu().grab().save(str(IMAGES / "file-menu.png"))
    take_losses(window)
    session.set_work(open_work(recordings / "clinical" / "LRDA_sample4.edf"))
    window.editing.find_artefacts()
    window.views.browser.adjust(start=31.0)
    session.wait()
    window.editing.select_classes(["ocular"])
    take("artefacts")
    session.set_work(open_work(recordings / "children" / "child-02.npz"))
    session.wait()
    window.editing.find_artefacts()
    session.wait()
    window.views.switch("Review")
    take("review")
    files = [*(recordings / "motor-imagery").glob("*.edf"), *(recordings / "arithmetic").iterdir()]
    reviewing = window.studying.reviewing
    reviewing.take(StudyModel.new([*sorted(files), eeglab], {}))
    window.studying.fit()
    session.wait(600)
    for decide in (reviewing.go_on, reviewing.accept, reviewing.accept, window.studying.toggle):
        decide()
        session.wait()
    take("study")
    take_groups(window, recordings)
    session.set_work(open_work(recordings / "neuromag" / "sample_audvis_24s_raw.fif"))
    session.wait()
    window.menus.update()
    window.menus.named["Maxwell filter…"].trigger()
    assert (dialog := window.editing.dialog) is not None
    session.wait()
    picture, form = window.grab(), dialog.grab()
    with QPainter(picture) as painter:
        painter.drawPixmap(corner := QPoint(picture.width() - form.width() - 8, 120), form)
        painter.drawRect(form.rect().translated(corner))
    picture.save(str(IMAGES / "maxwell.png"))
    dialog.reject()
    take_trials(window, eeglab)
    take_averages(window, recordings / "other-labs" / "p300_raw.fif")
    session.set_work(demo_work())
    window.editing.find_artefacts()
    session.wait()
    window.editing.project()
    run("jd", event="auditory")
    session.wait()
    window.views.scores.grab().save(str(IMAGES / "scores.png"))
    take("onsets", "Single-trial onsets")
    take("figures", "Figures")
    window.restyle("dark")
    run("qca", event="visual", highpass=30.0)
    window.views.show_tab("Details")
    take("qca")
    window.restyle("dark")
    window.start_lesson("jd")
    session.wait()
    window.views.lesson.turn_to(1)
    window.views.lesson.truth.setChecked(True)
    take("lesson")
    window.close()


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as settings:
        os.environ.update(XDG_CONFIG_HOME=settings, XDG_DATA_HOME=settings)
        mne.set_log_level("warning")
        take_all(Path(sys.argv[1]))
    for image in IMAGES.glob("*.png"):
        shrink(image)
