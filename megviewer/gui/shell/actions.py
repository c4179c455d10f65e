"""Every action as one record, which feeds the menus, the toolbar and the list of keys."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from html import escape
from typing import Any

from megviewer.cleaning.classes import ARTEFACTS
from megviewer.demos.lessons import lessons
from megviewer.gui.core.revisions import REFIT, refit
from megviewer.gui.shell.workbench import Workbench
from megviewer.methods.registry import METHODS


@dataclass(frozen=True)
class Action:
    menu: str  # "File", or "File/Export" for a submenu
    text: str
    help: str
    run: Callable[[], Any]
    keys: tuple[str, ...] = ()
    enabled: Callable[[], Any] = lambda: True
    checked: Callable[[], bool] | None = None
    separated: bool = False


def _file_actions(w: Workbench) -> list[Action]:
    s, files = w.session, w.files

    def opened() -> bool:
        return s.work is not None

    def fitted() -> bool:
        return bool(s.parts)

    return [
        Action("File", "Open…", "Open a recording or a workspace.", files.choose, ("Ctrl+O",)),
        Action("File", "Open folder…", "Open a CTF .ds or EGI .mff folder.", lambda: files.choose(folder=True)),
        Action("File", "Open demo", "Simulated 306-channel MEG.", files.open_demo),
        Action("File", "Recover unsaved work", "Open what a crash left behind.", w.recover),
        Action("File", "Import ICA…", "An ICA from MNE or EEGLAB, as a decomposition.", files.import_ica, (), opened),
        Action("File", "Save cleaned…", "Write the current data to a new file.", w.save_cleaned, ("Ctrl+E",), opened, separated=True),
        Action("File", "Save workspace", "Steps, decompositions, labels and view.", files.save_workspace, ("Ctrl+S",), opened),
        Action("File", "Save workspace as…", "Save the workspace under another name.", lambda: files.save_workspace(rename=True), ("Ctrl+Shift+S",), opened),
        Action("File/Export", "Report…", "One HTML file, without the patient's name.", lambda: files.save_report(False), (), opened),
        Action("File/Export", "Report with patient details…", "Includes the file name, name and birth date.", lambda: files.save_report(True), (), opened),
        Action("File/Export", "Recipe…", "The steps as JSON, for megviewer apply.", files.save_recipe, (), opened),
        Action("File/Export", "MNE ICA…", "The decomposition as an -ica.fif file.", files.save_ica, (), fitted),
        Action("File/Export", "Component's average…", "Its event average as an -ave.fif file.", files.save_average, (), fitted),
        Action("File/Export", "Table…", "What a view shows, as CSV.", lambda: w.export_view(files.save_table), (), opened),
        Action("File/Export", "Picture…", "A view as PNG or SVG.", lambda: w.export_view(files.save_picture), (), opened),
        Action("File", "Copy as Python", "A script that repeats this work.", files.copy_python, (), opened),
        Action("File", "Copy the methods paragraph", "What was done, in words for a paper.", files.copy_methods, (), opened),
        Action("File", "Quit", "Close the window.", w.close, ("Ctrl+Q",), separated=True),
    ]  # fmt: skip


def _edit_actions(w: Workbench) -> list[Action]:
    s, edit = w.session, w.editing

    def opened() -> bool:
        return s.work is not None

    def fitted() -> bool:
        return bool(s.parts)

    def chosen() -> bool:
        return bool(s.selection)

    def on_step() -> bool:
        return w.views.steps.chosen is not None

    return [
        Action("Edit", "Undo", "Take back the last step, mark or label.", lambda: edit.work.undo(), ("Ctrl+Z",), lambda: s.work and s.work.can_undo),
        Action("Edit", "Redo", "Do again what was undone.", lambda: edit.work.redo(), ("Ctrl+Shift+Z", "Ctrl+Y"), lambda: s.work and s.work.can_redo),
        Action("Edit/Steps", "Choose the step above", "In the list of steps.", lambda: w.views.steps.move_choice(-1), ("Alt+Up",), opened),
        Action("Edit/Steps", "Choose the step below", "In the list of steps.", lambda: w.views.steps.move_choice(1), ("Alt+Down",), opened),
        Action("Edit/Steps", "Switch the step off or on", "All that followed it is kept.", lambda: w.views.steps.toggle(), ("Ctrl+Space",), on_step, separated=True),
        Action("Edit/Steps", "Edit the step…", "All that followed it is kept.", lambda: w.views.steps.edit(), ("F2",), lambda: w.views.steps.can_edit),
        Action("Edit/Steps", "Delete the step", "Undo brings it back.", lambda: w.views.steps.delete(), ("Ctrl+Delete",), on_step),
        Action("Edit/Steps", REFIT, "Fit again what is out of date.", lambda: refit(s), ("Ctrl+Shift+R",), lambda: s.work and s.work.history.needs_refit, separated=True),
        Action("Edit", "Filter", "Apply the high-pass and low-pass typed in the toolbar.", w.apply_filter, ("Ctrl+L",), opened, separated=True),
        Action("Edit", "Average reference", "Refer the EEG to its average.", lambda: s.do("average_reference"), (), opened),
        Action("Edit", "Robust detrend…", "Subtract a polynomial that ignores outliers.", edit.detrend, (), opened),
        Action("Edit", "Suppress sensor noise", "Replace each channel by what its neighbours predict.", edit.suppress_sensor_noise, (), opened),
        Action("Edit", "Channels…", "Types, units, bad marks and positions.", lambda: w.show_tool("Channels"), (), opened, separated=True),
        Action("Components", "Find artefacts", "Look for mains, eyes and heart, and preview their removal.", edit.find_artefacts, ("Ctrl+F",), opened),
        *(
            Action("Components/Method", m.title, m.when, partial(w.choose_method, m.name), (f"Ctrl+{n}",) if n < 7 else ())
            for n, m in enumerate(METHODS.values(), 1)
        ),
        Action("Components", "Run", "Fit the method in the panel.", lambda: w.views.method.run(), ("Ctrl+R",), opened),
        Action("Components", "Frequency scan", "JD's scores against the bias frequency.", lambda: w.views.method.scan(), (), opened),
        Action("Components", "Find more like these", "Search for more like the marked examples.", lambda: w.views.method.find_more(), (), lambda: s.parts and s.parts.setting("bias") == "spans"),
        Action("Components", "Project out selected components", "Subtract them from the data.", edit.project, ("Delete",), chosen, separated=True),
        Action("Components", "Project out within a band…", "Subtract only one band of them.", edit.project_band, (), chosen),
        Action("Components", "Keep only selected components", "Drop everything else.", lambda: edit.project(keep=True), (), chosen),
        Action("Components", "Next", "Select the next component.", lambda: edit.move(1), (".",), fitted, separated=True),
        Action("Components", "Previous", "Select the previous component.", lambda: edit.move(-1), (",",), fitted),
        Action("Components", "Add next", "Add the next component to the selection.", lambda: edit.move(1, True), ("Ctrl+.",), fitted),
        Action("Components", "Select all artefacts", "Labelled or suggested, but none that is flagged for review.", lambda: edit.select_classes(ARTEFACTS), ("Ctrl+Shift+A",), fitted),
        Action("Components", "Select labelled artefacts", "Only those that you labelled.", lambda: edit.select_classes(ARTEFACTS, True), ("Ctrl+Shift+L",), fitted),
        Action("Components", "Cancel, or select none", "Stop what is running, except a save; otherwise clear the selection.", edit.escape, ("Esc",)),
        Action("Components", "Clear label", "Go back to the suggestion.", lambda: edit.assign(None), ("Backspace",), chosen, separated=True),
        Action("Components", "Add class…", "A class of your own.", edit.add_class, (), opened),
        Action("Components", "Spread labels on the SOM", "Suggest your labels to their neighbours.", lambda: w.views.som.spread(), (), lambda: w.views.som.pool),
        Action("Components", "Accept the offer", "Do what the message above the traces offers.", lambda: w.views.notice.take_offer(), ("Ctrl+Return",)),
    ]  # fmt: skip


def _view_actions(w: Workbench) -> list[Action]:
    def opened() -> bool:
        return w.session.work is not None

    def move(text: str, help: str, name: str, amount: float, *keys: str) -> Action:
        return Action(
            "View/Move", text, help, lambda: getattr(w.views.browser, name)(amount), keys, opened
        )

    def switch(menu: str, text: str, help: str, name: str, *keys: str) -> Action:
        return Action(
            menu,
            text,
            help,
            lambda: w.views.browser.toggle(name),
            keys,
            opened,
            lambda: getattr(w.views.browser.viewport, name),
        )

    def tool(title: str, help: str) -> Action:
        return Action("Analyse", f"{title}…", help, lambda: w.show_tool(title), (), opened)

    return [
        move("Later", "A quarter page on.", "scroll_time", 0.25, "Right"),
        move("Earlier", "A quarter page back.", "scroll_time", -0.25, "Left"),
        move("Next page", "A page on.", "scroll_time", 1, "Shift+Right"),
        move("Previous page", "A page back.", "scroll_time", -1, "Shift+Left"),
        move("Channels down", "The next channels.", "scroll_channels", 1, "Down"),
        move("Channels up", "The channels before.", "scroll_channels", -1, "Up"),
        move("Longer window", "Show more time.", "stretch_time", 1.5, "End"),
        move("Shorter window", "Show less time.", "stretch_time", 1 / 1.5, "Home"),
        move("More channels", "Show more channels.", "change_count", 1.4, "PgUp"),
        move("Fewer channels", "Show fewer channels.", "change_count", 1 / 1.4, "PgDown"),
        move("More gain", "Larger traces.", "amplify", 1.25, "+", "="),
        move("Less gain", "Smaller traces.", "amplify", 0.8, "-"),
        switch("View", "Butterfly", "All channels of a type on one line.", "butterfly", "B"),
        switch("View", "Only what is removed", "Show the selected components alone, back-projected.", "removed_only", "X"),
        switch("View", "Original in grey", "Show the data before removal behind the traces.", "original", "O"),
        Action("View", "Drag marks examples", "Otherwise a drag marks a BAD span.", lambda: w.views.browser.switch_drag_mode(), ("A",), opened, lambda: w.session.wants_examples),
        Action("View", "Next tab", "Topographies, Sammon, SOM, table, details.", lambda: w.views.next_tab(), ("Ctrl+T",)),
        Action("View", "Dark", "Light traces on a dark ground.", lambda: w.restyle("dark"), (), checked=lambda: w.flag("dark"), separated=True),
        Action("View", "Presentation mode", "Large type and thick lines.", lambda: w.restyle("large"), ("F5",), checked=lambda: w.flag("large")),
        Action("View", "Reset layout and settings", "Back to how it was at first.", w.reset_settings),
        tool("Single-trial onsets", "When the component responds in each trial."),
        tool("Dipole fit", "Where the component's map could come from."),
        tool("Sensors", "The average at every sensor, and spectra before and after."),
        tool("Nonlinearity test", "The component or channel against its surrogates."),
        switch("Analyse", "Complexity over time", "Entropy and Fisher information, under the traces.", "complexity"),
        *(Action("Learn", each.title, "A lesson on simulated data.", partial(w.start_lesson, each.name)) for each in lessons().values()),
        Action("Help", "Keys", "List the keys.", w.wants_keys.emit, ("?", "F1")),
        Action("Help", "Log", "Details of unexpected errors.", w.show_log),
        Action("Help", "About", "Version and licence.", w.show_about),
    ]  # fmt: skip


def all_actions(window: Workbench) -> list[Action]:
    return [*_file_actions(window), *_edit_actions(window), *_view_actions(window)]


_MOUSE = (
    ("Click a channel's name", "Mark it bad, or good again"),
    ("Ctrl-click a channel", "Pick it for embed-ICA and the analyses"),
    ("Drag in the traces", "Mark a BAD span or an example; right-click unmarks"),
    ("Shift-drag", "Pick a segment for embed-ICA"),
    ("Wheel", "Channels; with Shift, time; with Ctrl, gain"),
    ("Click a component", "Select it; Ctrl-click adds"),
)


def keys_page(actions: list[Action]) -> str:
    rows = [*_MOUSE, *((" or ".join(a.keys), f"{a.text}: {a.help}") for a in actions if a.keys)]
    cells = (
        f"<tr><td><b>{escape(keys)}</b></td><td>{escape(text)}</td></tr>" for keys, text in rows
    )
    return f'<table cellspacing="5">{"".join(cells)}</table>'
