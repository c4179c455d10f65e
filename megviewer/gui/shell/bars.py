"""The status bar, with the notice in it. Its height is fixed, so a message moves nothing."""

from html import escape
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFrame, QProgressBar, QStatusBar

from megviewer.gui.core.session import Session
from megviewer.gui.shell.studying import Studying
from megviewer.gui.widgets import dialogs
from megviewer.gui.widgets.controls import button, column, holding, label, row, tip, tool
from megviewer.gui.widgets.plots import tinted
from megviewer.gui.widgets.steady import Lines, named
from megviewer.gui.widgets.theme import look
from megviewer.wording import counted

if TYPE_CHECKING:
    from megviewer.workspace.data.state import State


class NoticeBar(QFrame):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.text = named(Lines(2), "Message")
        self.text.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        self.more = tool("More…", "Show the whole message.", self._show_whole)
        self.accept = button("", "Do what the message suggests (Ctrl+Enter).", self.take_offer)
        self.dismiss = tool("×", "Close this message.", session.notices.dismiss)
        layout = row((self.text, 1), self.more, self.accept, self.dismiss)
        layout.setContentsMargins(6, 0, 2, 0)
        self.setLayout(layout)
        self.setAutoFillBackground(True)
        session.notices.changed.connect(self.show_notice)

    def show_notice(self) -> None:
        if self._session.notices.current is None:
            self.hide()
            return
        text, level, offer, _ = self._session.notices.current
        colour = {"error": look.alarm, "warning": "#e69f00"}.get(level, look.accent)
        palette = self.palette()
        palette.setColor(self.backgroundRole(), tinted(colour, 60))
        self.setPalette(palette)
        self.text.setText(text)
        self.accept.setText(offer[0] if offer else "")
        self.accept.setVisible(offer is not None)
        self.show()
        self._offer_whole()

    def resizeEvent(self, event: Any) -> None:
        self._offer_whole()

    def _offer_whole(self) -> None:
        self.more.hide()
        self.layout().activate()
        self.more.setVisible(self.text.is_elided)

    def _show_whole(self) -> None:
        dialogs.show_page(self.window(), "Message", f"<p>{escape(self.text.text())}</p>")

    def take_offer(self) -> None:
        notice = self._session.notices.current
        if notice is not None and notice.offer is not None:
            self._session.notices.dismiss()
            self._session.attempt(notice.offer[1])


def _facts(state: "State") -> list[str]:
    recording = state.recording
    bad = f", {len(state.bads)} bad" if state.bads else ""
    facts = [counted(len(recording.names), "channel") + bad, f"{recording.sfreq:.6g} Hz"]
    counts = {"trial": recording.n_trials, "break": len(recording.breaks)}
    facts += [counted(count, noun) for noun, count in counts.items() if count]
    if projectors := recording.info["projs"]:
        applied = sum(bool(each["active"]) for each in projectors)
        facts.append(f"{applied} of {len(projectors)} projectors applied")
    return facts


class StatusBar(QStatusBar):
    def __init__(self, session: Session, studying: Studying) -> None:
        super().__init__()
        self._session, self._studying = session, studying
        self.notice, self.facts = NoticeBar(session), label(small=True)
        self.activity, self.progress = Lines(), QProgressBar()
        self.progress.setFixedHeight(8)
        self.progress.setTextVisible(False)
        self.progress.setAccessibleName("Progress")
        self.cancel = tool("Cancel", "", session.jobs.cancel_shown)
        work = column(self.activity, self.progress, spacing=1)
        self._job = holding(row((work, 1), self.cancel))
        self._job.setFixedWidth(18 * self.fontMetrics().height())
        self.facts.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.facts.setContentsMargins(0, 0, 6, 0)
        inside = holding(row((self.notice, 1000), None, self._job, self.facts))
        inside.setFixedHeight(self.notice.text.height() + 2)
        self.addWidget(inside, 1)
        self.setSizeGripEnabled(False)
        self.notice.show_notice()
        session.jobs.progressed.connect(self._show_progress)
        for signal in (session.opened, session.changed, session.switched, self._studying.changed):
            signal.connect(self._show_facts)
        self._show_progress()
        self._show_facts()

    def _show_progress(self) -> None:
        job = self._session.jobs.shown
        self._job.setVisible(job is not None)
        if job is not None:
            self.cancel.setText("Cancel saving" if job.saving else "Cancel")
            help = "Stop this save. Esc does not." if job.saving else "Stop what is running (Esc)."
            self.cancel.setToolTip(tip(help))
            self.activity.setText(
                f"{job.title}: {job.task.text.lower()}…" if job.task.text else f"{job.title}…"
            )
            self.progress.setValue(round(100 * job.task.fraction))

    def _show_facts(self) -> None:
        work, parts = self._session.work, self._session.parts
        lines = [" · ".join(_facts(work.state))] if work else []
        if parts is not None:
            lines.append(f"{parts.method.title}, fitted on {parts.basis}")
        self.facts.setText("" if self._studying.shows_table else "\n".join(lines))
