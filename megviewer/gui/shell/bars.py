"""The notice bar above the traces, and the status bar."""

from typing import TYPE_CHECKING

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFrame, QProgressBar, QStatusBar

from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import button, label, row, tip
from megviewer.gui.widgets.plots import tinted
from megviewer.gui.widgets.theme import look
from megviewer.wording import counted

if TYPE_CHECKING:
    from megviewer.workspace.state import State

_LONGEST = 420


class NoticeBar(QFrame):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.text = label(wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.accept = button("", "Do what the message offers (Ctrl+Enter).", self.take_offer)
        self.dismiss = button("×", "Close this message.", session.notices.dismiss)
        self.dismiss.setFixedWidth(26)
        self.setLayout(row((self.text, 1), self.accept, self.dismiss, margin=4))
        self.setAutoFillBackground(True)
        session.notices.changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        if self._session.notices.current is None:
            self.hide()
            return
        text, level, offer, _ = self._session.notices.current
        palette = self.palette()
        palette.setColor(
            self.backgroundRole(),
            tinted({"error": look.alarm, "warning": "#e69f00"}.get(level, look.accent), 45),
        )
        self.setPalette(palette)
        self.text.setText(text if len(text) <= _LONGEST else text[:_LONGEST] + "…")
        self.text.setToolTip(tip(text))
        self.accept.setText(offer[0] if offer else "")
        self.accept.setVisible(offer is not None)
        if self.parent() is not None:  # without one it would open as a window
            self.show()

    def take_offer(self) -> None:
        notice = self._session.notices.current
        if notice is not None and notice.offer is not None:
            self._session.notices.dismiss()
            self._session.attempt(notice.offer[1])


def _facts(state: "State") -> list[str]:
    recording = state.recording
    facts = [
        f"{len(recording.names)} channels" + f", {len(state.bads)} bad" * bool(state.bads),
        f"{recording.sfreq:.6g} Hz",
    ]
    facts += [f"{recording.n_trials} trials"] * bool(recording.n_trials)
    facts += [counted(len(recording.joins), "break")] * bool(recording.joins)
    if projectors := recording.info["projs"]:
        facts.append(
            f"{sum(bool(each['active']) for each in projectors)} of {len(projectors)} "
            "projectors applied"
        )
    return facts


class StatusBar(QStatusBar):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.activity, self.facts, self.progress = label(), label(), QProgressBar()
        self.progress.setFixedSize(160, 12)
        self.progress.setTextVisible(False)
        self.cancel = button("Cancel", "", session.jobs.cancel_shown)
        self.cancel.setFixedHeight(self.fontMetrics().height() + 4)
        self.facts.setMinimumHeight(self.cancel.height())
        for widget in (self.cancel, self.progress, self.activity):
            self.addWidget(widget)
        self.facts.setContentsMargins(0, 0, 6, 0)
        self.addPermanentWidget(self.facts)
        session.jobs.progressed.connect(self._show_progress)
        for signal in (session.opened, session.changed, session.switched):
            signal.connect(self._show_facts)
        self._show_progress()
        self._show_facts()

    def _show_progress(self) -> None:
        job = self._session.jobs.shown
        for widget in (self.activity, self.progress, self.cancel):
            widget.setVisible(job is not None)
        if job is not None:
            self.cancel.setText("Cancel saving" if job.saving else "Cancel")
            self.cancel.setToolTip(
                tip(
                    "Stop this save. Esc does not." if job.saving else "Stop what is running (Esc)."
                )
            )
            self.activity.setText(
                f"{job.title}: {job.task.text.lower()}…" if job.task.text else f"{job.title}…"
            )
            self.progress.setValue(round(100 * job.task.fraction))

    def _show_facts(self) -> None:
        work, parts = self._session.work, self._session.parts
        facts = _facts(work.state) if work else []
        if parts is not None:
            facts.append(f"fitted on {len(parts.rows)} at rank {parts.rank}")
        self.facts.setText(" · ".join(facts))
