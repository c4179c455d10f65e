"""A splitter that keeps, for each layout, the sizes that the user dragged."""

from PyQt6.QtCore import QSettings, Qt
from PyQt6.QtWidgets import QSplitter, QWidget

from megviewer.gui.widgets.theme import look


class Split:
    def __init__(self, name: str, splitter: QSplitter, settings: QSettings) -> None:
        self.widget, self._name, self._settings = splitter, name, settings
        self._state: tuple[str, tuple[bool, ...]] | None = None
        splitter.setChildrenCollapsible(False)
        splitter.splitterMoved.connect(self._remember)

    @classmethod
    def of(cls, name: str, settings: QSettings, down: bool, *parts: QWidget) -> "Split":
        splitter = QSplitter(Qt.Orientation.Vertical if down else Qt.Orientation.Horizontal)
        for part in parts:
            splitter.addWidget(part)
        return cls(name, splitter, settings)

    @property
    def _key(self) -> str:
        assert self._state is not None
        layout, shown = self._state
        parts = "".join(str(int(each)) for each in shown)
        return f"sizes/{layout}-{self._name}-{parts}{'-large' if look.large else ''}"

    def _remember(self) -> None:
        if self._state is not None:
            self._settings.setValue(self._key, " ".join(map(str, self.widget.sizes())))

    def follow(self, *usual: int) -> None:
        """Take these sizes for the parts on show, unless the user has dragged their own."""
        if self._state is not None and not self._settings.contains(self._key):
            self.widget.setSizes(usual)

    def show(self, layout: str, *usual: int) -> None:
        """Hide the parts whose usual size is 0. Nothing moves unless the parts or the layout do."""
        state = layout, tuple(size > 0 for size in usual)
        if state == self._state:
            return
        self._state = state
        for number, shown in sorted(enumerate(state[1]), key=lambda item: item[1]):
            self.widget.widget(number).setVisible(shown)
        dragged = str(self._settings.value(self._key, "")).split()
        valid = len(dragged) == len(usual) and all(size.isdecimal() for size in dragged)
        self.widget.setSizes([min(int(size), 30_000) for size in dragged] if valid else usual)
