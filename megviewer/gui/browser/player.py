"""Playing: the pages move on by themselves, and none is skipped however slowly it is drawn."""

import time

from PyQt6.QtCore import QObject, QTimer, pyqtSignal

from megviewer.gui.browser.viewing import Viewing

SPEEDS = (1.0, 2.0, 5.0, 10.0, 20.0, 50.0)
_FASTEST_GLIDE = 2  # faster traces cannot be read while they move, so whole pages are turned


class Player(QObject):
    switched = pyqtSignal()

    def __init__(self, viewing: Viewing) -> None:
        super().__init__(viewing)
        self._viewing, self._since, self._drawn = viewing, 0.0, True
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._advance)
        viewing.settled.connect(self._settled)
        viewing.session.opened.connect(self.stop)

    @property
    def playing(self) -> bool:
        return self._timer.isActive()

    def toggle(self) -> None:
        if self.playing:
            self.stop()
        else:
            self._since, self._drawn = time.monotonic(), True
            self._timer.start(30)
            self.switched.emit()

    def stop(self) -> None:
        self._timer.stop()
        self.switched.emit()

    def _settled(self) -> None:
        self._drawn = True

    def _advance(self) -> None:
        view, now = self._viewing.viewport, time.monotonic()
        start, duration = self._viewing.page
        pages = (now - self._since) * view.play_speed / duration
        if start + duration >= self._viewing.state.recording.duration - 1e-9:
            self.stop()
        elif self._drawn and (pages >= 1 or view.play_speed <= _FASTEST_GLIDE):
            self._since, self._drawn = now, False
            self._viewing.scroll_time(min(pages, 1))
