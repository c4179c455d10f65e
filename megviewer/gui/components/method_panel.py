"""The method panel: choose a goal or a method, fill in its form, and run it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from PyQt6.QtCore import QSize, Qt, QTimer, pyqtSignal
from PyQt6.QtGui import QFont, QFontMetrics
from PyQt6.QtWidgets import QFrame, QLineEdit, QScrollArea, QSizePolicy, QToolButton

from megviewer import entry_points
from megviewer.errors import InputError
from megviewer.gui.components.method_forms import MethodForms
from megviewer.gui.core.notices import Holds, always, unchanged
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import button, choice, column, holding, label, row, tip
from megviewer.gui.widgets.form import Form
from megviewer.gui.widgets.steady import SteadyView, named
from megviewer.gui.widgets.theme import look
from megviewer.methods.parameters import defaults
from megviewer.methods.registry import GOALS, METHODS, Method, method_named, plugin_entries
from megviewer.recording.model.times import stored_times
from megviewer.task import Task


class MethodPanel(SteadyView):
    title = "Method"
    least, usual = (15, 9), (16, 16)
    picked = pyqtSignal()  # it has taken values from another view

    def __init__(self, session: Session) -> None:
        super().__init__(session, session.surveyed, session.switched, session.changed)
        self._forms = MethodForms(session, self._adopt)
        self._wished = "jd"  # the user's last choice, which a recording may have overruled
        self._problem_holds: Holds = always
        self._others = [method.name for method in METHODS.values() if not method.leading]
        # Only their names are known until one is chosen, so that none slows the start.
        self._plugins = plugin_entries()
        self.goal = choice(
            ["What do you want to find?", *(g.text for g in GOALS)],
            "Choose a goal, and get a method.",
            self._take_goal,
        )
        self.other = choice(
            ["More", *(METHODS[name].title for name in self._others), *self._plugins],
            "ICA, the spatial projections and plug-ins.",
            self._take_other,
            4,
        )
        for index, name in enumerate(self._others, 1):
            self.other.setItemData(index, tip(METHODS[name].when), Qt.ItemDataRole.ToolTipRole)
        self.tabs: dict[str, QToolButton] = {}
        for method in METHODS.values():
            if method.leading:
                tab = self.tabs[method.name] = named(QToolButton(), method.title)
                tab.setText(method.title)
                tab.setToolTip(tip(method.when))
                tab.setCheckable(True)
                tab.setSizePolicy(QSizePolicy.Policy.Minimum, QSizePolicy.Policy.Fixed)
                bold = QFont(tab.font())
                bold.setBold(True)  # as the chosen one is
                tab.setMinimumWidth(QFontMetrics(bold).horizontalAdvance(method.title) + 10)
                tab.clicked.connect(lambda _, name=method.name: self.choose(name))
        self.when = label(colour=look.faint, wrap=True, small=True)
        self.obstacle = label(colour=look.caution, wrap=True, small=True)
        self.obstacle.hide()
        self._stack = column(self.when, None)
        self._scroll = named(QScrollArea(), "Parameters")
        self._scroll.setWidget(holding(self._stack))
        self._scroll.setWidgetResizable(True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.run_button = button("Run", "Fit in the background (Ctrl+R).", self.run)
        self.scan_button = button("Scan", "Plot the scores against the bias frequency.", self.scan)
        self.more_button = button(
            "Find more", "Search for more like the examples, and refit.", self.find_more
        )
        tabs = self._tab_row = row(*self.tabs.values(), (named(self.other, "More methods"), 1))
        tabs.setSpacing(1)
        for each in (self.run_button, self.scan_button, self.more_button):
            named(each, each.text())
        self.set_body(
            column(
                named(self.goal, "Goal"),
                tabs,
                (self._scroll, 1),
                self.obstacle,
                row((self.run_button, 1), self.scan_button, self.more_button),
                margin=4,
            )
        )
        self.show_hint(None)
        self.method = "jd"
        self.choose("jd")
        session.picked.connect(self._take_pick)
        session.opened.connect(self._reset)
        session.surveyed.connect(self._refill)
        for signal in (session.changed, session.switched):
            signal.connect(self._review_problem)

    def minimumSizeHint(self) -> QSize:
        """Wide enough for the methods' names, whatever the font."""
        return (
            super().minimumSizeHint().expandedTo(QSize(self._tab_row.minimumSize().width() + 8, 0))
        )

    @property
    def form(self) -> Form:
        return self._forms.by_name[self.method]

    def choose(self, name: str, values: dict[str, Any] | None = None) -> None:
        method = method_named(name)
        self.method = self._wished = name
        self._forms.show(name, values)
        for each, tab in self.tabs.items():
            tab.setChecked(each == name)
            tab.setStyleSheet(f"color: {look.accent}; font-weight: bold" if each == name else "")
        item = method.title if name in METHODS else name
        self.other.setCurrentIndex(max(self.other.findText(item), 0))
        self.goal.setCurrentIndex(0)
        self.when.setText(method.when)
        self.run_button.setText(f"Run {method.title}")

    def continue_from(self, other: "MethodPanel") -> None:
        """With what was entered there, unless some of it cannot be read."""
        self.choose(other.method)
        with suppress(InputError):
            self.form.set_values(other.form.all_values())

    def _adopt(self, form: Form) -> None:
        self._stack.insertWidget(1, form)
        form.submitted.connect(self.run)
        form.slid.connect(lambda: self.run(dragging=True))
        form.edited.connect(self._bias_changed)
        for field in form.findChildren(QLineEdit):
            field.textEdited.connect(lambda: self.drop("obstacle"))
            field.editingFinished.connect(self.invalidate)

    def _reset(self) -> None:
        """The user's method and bias go with them to the next recording, where they can."""
        from megviewer.workspace.fit_defaults import lasting_values, suited_method

        state, wished = self.session.now.state, self._wished
        name = suited_method(state, wished)
        kept = self._forms.chosen_bias(name) if name == self.method else {}
        self.choose(name, lasting_values(state, self.session.events, method_named(name), kept))
        self._forms.keep_only(name)
        self._wished = wished

    def _refill(self) -> None:
        """A slot of the panel, so that its connection ends with the panel."""
        self._forms.refill()

    def _take_goal(self) -> None:
        if index := self.goal.currentIndex():
            self.choose(GOALS[index - 1].method, GOALS[index - 1].values)
            self.goal.setCurrentIndex(index)

    def _take_other(self) -> None:
        index = self.other.currentIndex()
        if index <= len(self._others):
            self.choose(self._others[index - 1] if index else self.method)
            return
        entry = self._plugins[self.other.currentText()]

        def load(_: Task) -> Method:
            entry_points.load(entry, Method)  # which refuses one that takes a name of ours
            return method_named(entry.name)

        def loaded(method: Method) -> None:
            if self.other.currentIndex() == index:
                self.choose(method.name)

        def failed(error: Exception) -> None:
            self.choose(self.method)
            self.session.report(error)

        self.session.jobs.run(
            self, "load", load, loaded, title="Loading the plug-in", failed=failed
        )

    def _take_pick(self, values: dict[str, Any]) -> None:
        """Values from the browser or the scan go to the first method that has such fields."""
        if not values.keys() <= self.form.fields.keys():
            if values.keys() in ({"channel"}, {"montage"}) or not any(values.values()):
                return
            fields = {name: defaults(method.parameters).keys() for name, method in METHODS.items()}
            self.choose(next(name for name in METHODS if values.keys() <= fields[name]))
        self.form.set_values({"bias": "spans", **values} if "spans" in values else values)
        if any(values.values()):
            self.picked.emit()
        if "freq" in values:
            self.run(dragging=True)

    def _bias_changed(self) -> None:
        bias = self.form.fields["bias"].currentText() if "bias" in self.form.fields else None
        self.scan_button.setVisible(bias == "band")
        self.more_button.setVisible(bias == "spans")
        if self.session.wants_examples != (bias == "spans"):
            self.session.wants_examples = bias == "spans"
            self.session.marked.emit()
        self.invalidate()

    def refresh(self) -> None:
        parts = self.session.parts
        self.run_button.setEnabled(self.session.work is not None)
        self.more_button.setEnabled(parts is not None and parts.setting("bias") == "spans")
        self._forms.offer(self.method)
        if parts is not None and parts.method.name == self.method:
            self.form.place_sliders({"n_components": len(parts), **parts.fit.chosen})
        if self.session.work is not None and self.form.problem.isHidden():
            self._look_ahead()

    def _entered(self) -> dict[str, Any]:
        values, work = self.form.values(), self.session.work
        return values if work is None else stored_times(work.state.recording, values)

    def _look_ahead(self) -> None:
        """Say what would stop the fit, before Run is pressed."""
        state, method = self.session.now.state, method_named(self.method)
        try:
            values = self._entered()
        except InputError:  # half typed
            return

        def check(task: Task) -> InputError | None:
            from megviewer.workspace.fit_defaults import obstacle

            return obstacle(state, method, values, task)

        def show(found: Exception | None = None) -> None:
            self.obstacle.setText(str(found or ""))
            self.obstacle.setVisible(found is not None)

        self.compute("obstacle", (self.session.data_key, method, values), check, show, show)

    def _on_failure(self, dragging: bool = False) -> Callable[[Exception], None]:
        """The form shows a problem only if it still holds what was run, on the same data."""
        session, title = self.session, method_named(self.method).title
        as_run = unchanged(lambda: (self.form, self.form.entries(), session.data_key))

        def failed(error: Exception) -> None:
            if not isinstance(error, InputError):
                session.report(error)
            elif as_run():
                self.drop("obstacle")
                self.form.show_problem(error)
                if not self.isVisible():
                    session.report(error)
                self._problem_holds = unchanged(lambda: (session.data_key, session.parts))
                QTimer.singleShot(30, self._reveal_problem)
            elif not dragging:  # a drag has asked for the next fit already
                session.say(f"{title} failed as it was run: {error}", level="error")

        return failed

    def _review_problem(self) -> None:
        if not self._problem_holds():
            self._problem_holds = always
            self.form.problem.hide()

    def _reveal_problem(self) -> None:
        self._scroll.ensureWidgetVisible(self.form.problem, 0, 0)

    def _values(self) -> dict[str, Any] | None:
        self.form.problem.hide()
        try:
            return self._entered()
        except InputError as error:
            self._on_failure()(error)
            return None

    def run(self, dragging: bool = False) -> None:
        work, name, values = self.session.work, self.method, self._values()
        if work is not None and values is not None:
            state = work.state
            self.session.fit(
                method_named(name).title,
                lambda task: work.fit(name, values, task, state),
                self._on_failure(dragging),
                dragging,
            )

    def scan(self) -> None:
        if self.method != "jd":
            self.choose("jd")
        self.form.set_values({"bias": "band"})
        work, values = self.session.work, self._values()
        if work is not None and values is not None:
            from megviewer.workspace.measures.scans import scan_frequencies

            state = work.state
            self.session.scan_frequencies(
                lambda task: scan_frequencies(state, values, task), self._on_failure()
            )

    def find_more(self) -> None:
        from megviewer.workspace.measures.scans import fit_more

        session, item = self.session, self.session.current

        def show_found() -> None:
            assert session.parts is not None
            before = len(session.examples)
            session.examples = list(session.parts.parameters["spans"])
            session.picked.emit({"spans": session.examples})
            session.marked.emit()
            session.say(
                f"Found {len(session.examples) - before} more, and refitted on all "
                f"{len(session.examples)}."
            )

        if item is not None:
            session.fit(
                "Finding more",
                lambda task: fit_more(*item, task),
                self._on_failure(),
                then=show_found,
            )
