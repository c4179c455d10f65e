"""The inspector's offer to remove only the artefact that a mixed component holds."""

from typing import Any

from PyQt6.QtCore import QEvent, Qt
from PyQt6.QtWidgets import QSizePolicy, QToolButton

from megviewer.cleaning.classify.classes import PART_IN_WORDS
from megviewer.gui.core.revisions import do_slowly
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import tip
from megviewer.gui.widgets.theme import small_font

_BEGINS = (QEvent.Type.Enter, QEvent.Type.FocusIn)
_ENDS = (QEvent.Type.Leave, QEvent.Type.FocusOut, QEvent.Type.Hide)


class MixtureButton(QToolButton):
    """While it is under the pointer or has the focus, the traces preview what a click does."""

    _is_previewing = False

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.setFont(small_font())
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setAccessibleName("Remove only the artefact")
        self.setToolTip(
            tip("Only in the artefact's band, or at its times. The traces now show the result.")
        )
        self.clicked.connect(self._remove)
        self.hide()

    def refresh(self) -> None:
        """It keeps its room while any component is a mixture, so that the plots do not jump."""
        session, mixtures, k = self._session, [], 0
        if session.current and not session.current[0].has_delays:
            parts, k = session.current
            mixtures = [each.mixture for each in session.now.known_suggestions(parts) or ()]
        policy = self.sizePolicy()
        policy.setRetainSizeWhenHidden(any(mixtures))
        self.setSizePolicy(policy)
        mixture = mixtures[k] if mixtures and len(session.selection) == 1 else None
        self.setVisible(mixture is not None)
        if mixture:
            self.setText(f"Remove only the {PART_IN_WORDS[mixture.name]}")

    def event(self, event: Any) -> bool:
        if event.type() in _BEGINS and not self._session.during_events:
            self._preview(True)
        elif event.type() in _ENDS and self._is_previewing:
            self._preview(False)
        return super().event(event)

    def _preview(self, is_on: bool) -> None:
        self._is_previewing = is_on
        self._session.set_during_events(is_on)

    def _remove(self) -> None:
        if item := self._session.current:
            values = {"parts": item[0].number, "components": (item[1],), "sparing": True}
            do_slowly(self._session, "Removing the artefact", "project_out", **values)
            self._session.select_items([])
