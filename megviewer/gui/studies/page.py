"""A study in the window: its page, and the bar above a recording under review."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from PyQt6.QtWidgets import QAbstractButton, QProgressBar, QWidget

from megviewer.gui.studies.grand_averages import GrandAveragesView
from megviewer.gui.studies.group_view import Saver
from megviewer.gui.studies.maps import StudyMap
from megviewer.gui.studies.matches import Matches
from megviewer.gui.studies.measures import Measures
from megviewer.gui.studies.recordings import Recordings
from megviewer.gui.studies.reviewing import Reviewing
from megviewer.gui.studies.shared import SharedView
from megviewer.gui.widgets.controls import button, choice, column, row, tool
from megviewer.gui.widgets.steady import Lines, named
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import tabs_of
from megviewer.methods.registry import FINDER, plugin_entries
from megviewer.wording import series

RECIPE = "A recipe…"
_FITS = {"Find artefacts": FINDER, "ICA": "ica", "SOBI": "sobi"}
Command = Callable[[str], Any]  # does the action of this name in the Study menu


def _name_exclusion(widget: QAbstractButton, reviewing: Reviewing, index: int | None) -> None:
    verb = reviewing.exclusion_verb(index)
    named(widget, verb).setText(verb)


class StudyPage(QWidget):
    def __init__(self, reviewing: Reviewing, command: Command, saver: Saver) -> None:
        super().__init__()
        self._reviewing = reviewing
        self.recordings, self.matches = Recordings(reviewing), Matches(reviewing, saver)
        self.map = StudyMap(reviewing)
        self.averages, self.shared = (
            GrandAveragesView(reviewing, saver),
            SharedView(reviewing, saver),
        )
        self.measures = Measures(self.averages)
        views = self.recordings, self.matches, self.map, self.averages, self.measures, self.shared
        self.tabs = tabs_of("Views of the study", *views)
        self.fits = {**_FITS, **{name: name for name in plugin_entries()}, RECIPE: ""}
        self.method = named(
            choice(self.fits, "What every recording gets.", lambda: None, 11), "Fit"
        )
        self.counts, self.progress = Lines(), named(QProgressBar(), "Recordings fitted")
        self.progress.setFormat("%v of %m")
        self.progress.setFixedWidth(9 * self.fontMetrics().height())
        self.buttons = {
            text: button(text, help, lambda name=name: command(name))  # type: ignore[misc]
            for text, name, help in (
                ("Fit all", "Fit all recordings", "In the background. What is done is not redone."),
                ("Cancel", "Stop fitting", "What has been fitted stays."),
                ("Review", "Next to review", "Open the next recording that needs a decision."),
                ("Exclude", "Exclude or include", "The chosen recording. Its work stays."),
                ("Export…", "Export cleaned recordings…", "Write every recording as it is now."),
                ("Report…", "Study report…", "One HTML file, with a row for each recording."),
            )
        }
        fit, cancel, *others = self.buttons.values()
        top = row(self.method, fit, self.progress, cancel, (self.counts, 1), *others, margin=4)
        self.setLayout(column(top, (self.tabs, 1)))
        reviewing.changed.connect(self._follow)
        self.recordings.grid.selectionModel().currentRowChanged.connect(self._follow_choice)
        reviewing.opened.connect(self._offer_last_fit)
        self._follow()
        self._offer_last_fit()

    def _offer_last_fit(self) -> None:
        study = self._reviewing.study
        last = study.content.rounds[-1] if study and study.content.rounds else []
        for text, method in self.fits.items():
            if len(last) == 1 and last[0].get("method") == method:
                self.method.setCurrentText(text)

    def _follow(self) -> None:
        study, is_fitting = self._reviewing.study, self._reviewing.fitting is not None
        states = Counter(map(study.state, range(len(study)))) if study else Counter()
        self.counts.setText("  " + ", ".join(f"{n} {state}" for state, n in sorted(states.items())))
        total = states.total() - states["excluded"]
        self.progress.setRange(0, max(total, 1))
        self.progress.setValue(total - states["waiting"] - states["fitting"])
        for widget in (self.progress, self.buttons["Cancel"]):
            widget.setVisible(is_fitting)
        for widget in (self.method, self.buttons["Fit all"], self.buttons["Export…"]):
            widget.setEnabled(not is_fitting)
        self.buttons["Review"].setEnabled(bool(study) and self._reviewing.following() is not None)
        self._follow_choice()

    def _follow_choice(self) -> None:
        _name_exclusion(self.buttons["Exclude"], self._reviewing, self.recordings.chosen)


class ReviewBar(QWidget):
    def __init__(self, reviewing: Reviewing, command: Command) -> None:
        super().__init__()
        self._reviewing = reviewing
        self.where, self.remark = Lines(bold=True), Lines(colour=look.caution)
        self.buttons = {
            text: tool(text, help, lambda name=name: command(name))  # type: ignore[misc]
            for text, name, help in (
                ("Study", "Show the study", "The table of all recordings (F9)."),
                ("‹", "Previous recording", "Previous recording (Ctrl+PgUp)."),
                ("›", "Next recording", "Next recording (Ctrl+PgDown)."),
                ("Cut all", "Cut all like this one", "Give all recordings these trials."),
                ("Match", "Match across recordings", "Match across recordings (F3)."),
                ("Exclude", "Exclude or include", "Exclude or include it (Ctrl+Backspace)."),
                ("Accept ↵", "Accept, and go on", "Remove what is selected, and go on (Enter)."),
            )
        }
        *_, accept = buttons = list(self.buttons.values())
        accept.setStyleSheet(
            f"QToolButton {{color: {look.paper}; background: {look.accent}; border-radius: 4px; "
            f"padding: 2px 12px;}} QToolButton:disabled {{background: {look.ghost};}}"
        )
        words = (named(self.where, "Recording"), 2), (named(self.remark, "Remarks"), 3)
        self.setLayout(row(*buttons[:3], *words, *buttons[3:], margin=2))
        for signal in (reviewing.changed, reviewing.session.selected, reviewing.session.changed):
            signal.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        study, index = self._reviewing.study, self._reviewing.index
        for text in ("Exclude", "Accept ↵"):
            self.buttons[text].setEnabled(index is not None)
        has_example = index is not None and self._reviewing.session.current is not None
        self.buttons["Match"].setEnabled(has_example)
        self.buttons["Cut all"].setVisible(self._reviewing.has_cut)
        _name_exclusion(self.buttons["Exclude"], self._reviewing, index)
        if study is None or index is None:
            self.where.setText("")
            self.remark.setText("")
            return
        record, name = study.record(index), study.content.recordings[index].name
        self.where.setText(f" {index + 1} of {len(study)}: {name}, {study.state(index)}")
        remarks = [
            f"Component {each['component']} {each['name']}? It is {each['reason']}"
            + (", but may be brain." if each["review"] else ".")
            for each in record.matched
        ]
        if record.summary and record.summary.suspect:
            remarks.append(f"Channels that look bad: {series(record.summary.suspect, 6)}.")
        self.remark.setText(" ".join([record.failure, *remarks]))
