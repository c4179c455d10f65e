"""What every view has in common: it redraws once for a burst of changes, and only when visible."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QBoxLayout, QStackedLayout, QTabWidget, QWidget

from megviewer.errors import InputError
from megviewer.gui.core.results import Results
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import holding, label
from megviewer.gui.widgets.theme import look
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.figures.figure import Figure
    from megviewer.workspace.work import Work

Table = Iterable[Iterable[Any]]
NO_RECORDING = "Open a recording, drop one here, or choose File, Open demo."
NO_COMPONENTS = "Press Find artefacts, or choose a method and press Run."


class View(QWidget):
    title = ""
    first = False  # it is redrawn before the others

    def __init__(self, session: Session, *signals: Any) -> None:
        super().__init__()
        self.session = session
        self._stale = True
        self._results = Results(self, session.jobs)
        self._pages = QStackedLayout(self)
        self.hint = label(colour=look.faint, wrap=True)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._pages.addWidget(self.hint)
        session.opened.connect(self._opened)
        for signal in signals:
            signal.connect(self.invalidate)

    def set_body(self, layout: QBoxLayout) -> None:
        self._pages.addWidget(holding(layout))

    def show_hint(self, text: str | None) -> bool:
        """Show what to do next in place of the view, or the view again. True if it is a hint."""
        self.hint.setText(text or "")
        self._pages.setCurrentIndex(0 if text else 1)
        return bool(text)

    def work_or_hint(self) -> "Work | None":
        """The open work. Without one, the view says how to open a recording."""
        self.show_hint(None if self.session.work else NO_RECORDING)
        return self.session.work

    def lacks_components(self) -> bool:
        hint = NO_COMPONENTS if self.session.work else " "
        return self.show_hint(None if self.session.parts else hint)

    def _opened(self) -> None:
        self._results.drop_all()
        self.forget()
        self.invalidate()

    def forget(self) -> None:
        """Let go of the view's own state, since another workspace has been opened."""

    def invalidate(self) -> None:
        self._stale = True
        self.session.redraws.add(self, self._refresh_if_shown, self.first)

    def showEvent(self, event: Any) -> None:
        self.session.redraws.add(self, self._refresh_if_shown, self.first)

    def _refresh_if_shown(self) -> None:
        if self._stale and self.isVisible():
            self._stale = False
            try:
                with self._results.only_those_asked():
                    self.refresh()
            except Exception as error:
                self.fail(error)

    def refresh(self) -> None:
        """Draw the session as it is now. Each job whose result is to stay must be asked for."""
        raise NotImplementedError

    def compute(
        self,
        name: str,
        key: Any,
        work: Callable[[Task], Any],
        show: Callable[[Any], None],
        clear: Callable[[], object],
        **more: Any,
    ) -> None:
        """Run `work` in the background, unless it has been run for this key.

        The key holds all that the result rests on. `clear` takes away what `show` drew, when that
        is no longer asked for, or when the next result is late, cancelled or has failed.
        """
        self._results.ask(name, key, work, show, clear, more.pop("failed", self.fail), **more)

    def drop(self, name: str) -> None:
        """Clear a job's result now, to draw something else in its place."""
        self._results.drop(name)

    def fail(self, error: Exception) -> None:
        if isinstance(error, InputError):
            self.explain(str(error))
        else:
            self.session.report(error)

    def explain(self, problem: str) -> None:
        self.show_hint(problem)

    def table(self) -> Table | None:
        """What is shown, as rows for a CSV file."""
        return None

    def drawing(self) -> "Figure | None":
        """What is shown, if it can be drawn afresh on paper. Other views are saved as they look."""
        return None


def tabs_of(name: str, *views: View) -> QTabWidget:
    tabs = QTabWidget()
    tabs.setDocumentMode(True)
    tabs.tabBar().setAccessibleName(name)
    for view in views:
        tabs.addTab(view, view.title)
    return tabs
