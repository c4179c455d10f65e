"""The window's actions, menu by menu."""

from collections.abc import Callable
from functools import partial
from typing import Any

from megviewer.cleaning.classify.classes import ARTEFACTS
from megviewer.demos.lessons import lessons
from megviewer.gui.core.revisions import REFIT, refit
from megviewer.gui.shell import room_noise
from megviewer.gui.shell.action import Action
from megviewer.gui.shell.screening import find_bad
from megviewer.gui.shell.study_actions import study_actions
from megviewer.gui.shell.trial_actions import trial_actions
from megviewer.gui.shell.view_actions import switch, view_actions
from megviewer.gui.shell.workbench import Workbench
from megviewer.methods.registry import METHODS, plugin_entries


def _file_actions(w: Workbench) -> list[Action]:
    files, opened, fitted = w.files, w.has_work, w.has_components

    return [
        Action("File", "Open…", "Open a recording or a workspace.", files.choose, ("Ctrl+O",)),
        Action("File", "Open folder…", "Open a CTF .ds or EGI .mff folder.", lambda: files.choose(folder=True)),
        Action("File", "Open demo", "Simulated 306-channel MEG.", files.open_demo),
        Action("File", "Recover unsaved work", "Open what a crash left behind.", w.recover),
        Action("File", "Import ICA…", "An ICA from MNE or EEGLAB, as a decomposition.", files.import_ica, (), opened),
        Action("File", "Save cleaned…", "Write the current data to a new file, without the patient's name.", w.save_cleaned, ("Ctrl+E",), opened, separated=True),
        Action("File", "Save workspace", "Steps, decompositions, labels and view.", files.save_workspace, ("Ctrl+S",), opened),
        Action("File", "Save workspace as…", "Save the workspace under another name.", lambda: files.save_workspace(rename=True), ("Ctrl+Shift+S",), opened),
        Action("File/Export", "Cleaned data with patient details…", "Includes the name, ID and birth date.", lambda: w.save_cleaned(identify=True), (), opened),
        Action("File/Export", "Page…", "The traces on screen as PDF, PNG or SVG, true to scale.", lambda: files.save_page(w.views.browser, False), ("Ctrl+P",), opened),
        Action("File/Export", "Page with patient details…", "Includes the name, birth date, recording date and file name.", lambda: files.save_page(w.views.browser, True), (), opened),
        Action("File/Export", "Report…", "One HTML file, without the patient's name.", lambda: files.save_report(False), (), opened),
        Action("File/Export", "Report with patient details…", "Includes the file name, name and birth date.", lambda: files.save_report(True), (), opened),
        Action("File/Export", "Recipe…", "The steps as JSON, for megviewer apply.", files.save_recipe, (), opened),
        Action("File/Export", "MNE ICA…", "The decomposition as an -ica.fif file.", files.save_ica, (), fitted),
        Action("File/Export", "Component's average…", "Its event average as an -ave.fif file.", files.save_average, (), fitted),
        Action("File/Export", "Table…", "What a view shows, as CSV.", lambda: w.export_view(files.save_table, as_table=True), (), opened),
        Action("File/Export", "Picture…", "A view as PNG or SVG.", lambda: w.export_view(files.save_picture), (), opened),
        Action("File", "Copy as Python", "A script that repeats this work.", files.copy_python, (), opened),
        Action("File", "Copy the methods paragraph", "What was done, in words for a paper.", files.copy_methods, (), opened),
        Action("File", "Quit", "Close the window.", w.close, ("Ctrl+Q",), separated=True),
    ]  # fmt: skip


def _edit_actions(w: Workbench) -> list[Action]:
    s, edit, opened, fitted = w.session, w.editing, w.has_work, w.has_components

    def chosen() -> bool:
        return bool(s.selection)

    def has_meg() -> bool:
        return opened() and not {"mag", "grad"}.isdisjoint(s.recording.types)

    def against_room(
        text: str, call: str, about: str, enabled: Callable[[], bool], **values: Any
    ) -> Action:
        ask = partial(edit.preview_step, call, text.removesuffix("…"), about, **values)
        return Action("Edit/Room noise", text, about, ask, (), enabled)

    def on_step() -> bool:
        return w.views.steps.chosen is not None and w.views.steps.isVisible()

    def on_note() -> bool:
        return w.views.side.events.can_edit

    def on_event() -> bool:
        return w.views.review.can_choose

    def suggested() -> str | None:
        notice = s.notices.current
        return notice.offer[0] if notice and notice.offer else None

    def choose_step(by: int) -> None:
        w.views.show_method()
        w.views.steps.move_choice(by)

    def crop() -> None:
        measured = w.views.browser.pointing.seconds if s.recording.is_continuous else None
        ends = dict(zip(("start", "stop"), measured or (), strict=False))
        heading = (
            "Keep only this interval. A drag in the traces fills it in."
            if s.recording.is_continuous
            else "Keep only this interval of every trial. Times count from each trial's event."
        )
        edit.ask_step("crop", heading, **ends)

    return [
        Action("Edit", "Undo", "Take back the last step, mark or label.", lambda: s.current_work.undo(), ("Ctrl+Z",), lambda: s.work and s.work.can_undo),
        Action("Edit", "Redo", "Do again what was undone.", lambda: s.current_work.redo(), ("Ctrl+Shift+Z", "Ctrl+Y"), lambda: s.work and s.work.can_redo),
        Action("Edit/Steps", "Choose the step above", "In the list of steps.", lambda: choose_step(-1), ("Alt+Up",), opened),
        Action("Edit/Steps", "Choose the step below", "In the list of steps.", lambda: choose_step(1), ("Alt+Down",), opened),
        Action("Edit/Steps", "Switch the step off or on", "All that followed it is kept.", lambda: w.views.steps.toggle(), ("Ctrl+K", "Ctrl+Space"), on_step, separated=True),
        Action("Edit/Steps", "Edit the step…", "All that followed it is kept.", lambda: w.views.steps.edit(), ("F2",), lambda: on_step() and w.views.steps.can_edit),
        Action("Edit/Steps", "Delete the step", "Undo brings it back.", lambda: w.views.steps.delete(), ("Ctrl+Delete",), on_step),
        Action("Edit/Steps", REFIT, "Fit again what is out of date.", lambda: refit(s), ("Ctrl+Shift+R",), lambda: s.work and s.work.history.needs_refit, separated=True),
        Action("Edit", "Filter…", "Filter the data, not only their picture.", lambda: edit.preview_step("filter", "Filter", "Filter the brain channels in the data."), ("Ctrl+L",), opened, separated=True),
        Action("Edit", "Notch…", "Filter line noise (mains) out of the data.", lambda: edit.preview_step("notch", "Notch", "Filter line noise (mains) out of the brain channels."), (), opened),
        Action("Edit", "Apply the display filters", "Turn the display filters into steps.", lambda: w.views.browser.viewing.apply_filters(), (), opened),
        Action("Edit", "Crop…", "Keep one interval of the recording.", crop, (), opened),
        Action("Edit", "Resample…", "Change the sampling rate.", lambda: edit.ask_step("resample", f"The rate is now {s.recording.sfreq:g} Hz."), (), opened),
        Action("Edit", "Reference…", "Re-reference the EEG to one channel, or to the mean of several.", lambda: edit.ask_step("set_reference", "Re-reference the EEG to the mean of these channels, separated by commas."), (), opened),
        Action("Edit", "Average reference", "Re-reference the EEG to its average.", lambda: s.do("average_reference"), (), opened),
        Action("Edit", "Find bad channels and spans", "List them, so that you can mark them as bad.", lambda: find_bad(s), (), opened),
        Action("Edit", "Interpolate bad channels", "Rebuild them from the good ones.", edit.interpolate_bads, (), lambda: s.work and s.work.state.bads),
        Action("Edit", "Robust detrend…", "Subtract a polynomial that ignores outliers.", edit.detrend, (), opened),
        Action("Edit", "Suppress sensor noise", "Replace each channel by what its neighbours predict.", edit.suppress_sensor_noise, (), opened),
        Action("Edit/Room noise", "Suppress room noise", "Take the right first step for this MEG system.", lambda: room_noise.suppress(s), (), has_meg),
        against_room("Repair jumps…", "repair_jumps", "Subtract the lasting steps of single sensors (SQUID jumps).", has_meg),
        against_room("Maxwell filter…", "maxwell_filter", "Keep only the fields that come from the head (SSS). Bad sensors are rebuilt.", has_meg, find_bad=True),
        against_room("The file's projectors…", "apply_projectors", "Apply the projectors that came with the recording.", opened),
        against_room("Projectors from an empty room…", "add_projectors", "Project out the strongest fields of a recording without a person.", has_meg),
        against_room("Compensation grade…", "compensate", "Subtract CTF's reference sensors, with the weights in the file.", has_meg, grade=3),
        against_room("Regress out…", "regress_out", "Subtract what reference sensors, or other channels, explain.", opened),
        against_room("Remove the uniform field…", "remove_uniform_field", "Project out the fields of far sources, for OPM.", has_meg),
        Action("Edit", "Add an annotation…", "On the measured interval, or at the cursor.", lambda: w.views.browser.pointing.note(), ("N",), opened, separated=True),
        Action("Edit", "Edit the annotation…", "The one that is chosen in the list of events.", lambda: w.views.side.events.edit(), ("Shift+N",), on_note),
        Action("Edit", "Delete the annotation", "The one that is chosen in the list of events.", lambda: w.views.side.events.delete(), ("Shift+Delete",), on_note),
        Action("Edit", "Channels…", "Types, units, bad marks and positions.", lambda: w.show_tool("Channels"), (), opened, separated=True),
        Action("Components", "Find artefacts", "Detect artefacts, and preview the removal of line noise (mains), eye activity and heartbeat.", edit.find_artefacts, ("Ctrl+F",), opened),
        Action("Components/Review events", "Flip the event", "Keep what would go, or remove what would stay.", lambda: w.views.review.flip(), ("Z",), on_event),
        Action("Components/Review events", "Flip, and go on", "Then show the next event in the list.", lambda: w.views.review.flip(go_on=True), ("Shift+Z",), on_event),
        Action("Components/Review events", "Reset the event", "Leave it to the threshold again.", lambda: w.views.review.reset(), (), on_event),
        Action("Components/Review events", "Next in the list", "Show the next scored event.", lambda: w.views.review.step(1), ("J",), on_event, separated=True),
        Action("Components/Review events", "Previous in the list", "Show the scored event before.", lambda: w.views.review.step(-1), ("Shift+J",), on_event),
        *(
            Action("Components/Method", m.title, m.when, partial(w.choose_method, m.name), (f"Ctrl+{n}",) if n < 7 else ())
            for n, m in enumerate(METHODS.values(), 1)
        ),
        *(Action("Components/Method", name, "A plug-in's method.", partial(w.choose_method, name)) for name in plugin_entries()),
        Action("Components", "Run", "Fit the method in the panel.", lambda: w.views.method.run(), ("Ctrl+R",), opened),
        Action("Components", "Frequency scan", "JD's scores against the bias frequency.", lambda: w.views.method.scan(), (), opened),
        Action("Components", "Find more like these", "Search for more like the marked examples.", lambda: w.views.method.find_more(), (), lambda: s.parts and s.parts.setting("bias") == "spans"),
        Action("Components", "Project out selected components", "Subtract them from the data.", edit.project, ("Delete",), chosen, separated=True),
        Action("Components", "Remove only during events", "Remove only a component's frequency band, and only while it is active.", lambda: s.set_during_events(not s.during_events), ("S",), checked=lambda: s.during_events),
        Action("Components", "Project out within a band…", "Subtract only one band of them.", edit.project_band, (), chosen),
        Action("Components", "Keep only selected components", "Drop everything else.", lambda: edit.project(keep=True), (), chosen),
        Action("Components", "Next", "Select the next component.", lambda: edit.move(1), (".",), fitted, separated=True),
        Action("Components", "Previous", "Select the previous component.", lambda: edit.move(-1), (",",), fitted),
        Action("Components", "Add next", "Add the next component to the selection.", lambda: edit.move(1, True), ("Ctrl+.",), fitted),
        Action("Components", "Next decomposition", "Of those that you have fitted.", lambda: edit.step_decomposition(1), ("D",), fitted),
        Action("Components", "Previous decomposition", "Of those that you have fitted.", lambda: edit.step_decomposition(-1), ("Shift+D",), fitted),
        Action("Components", "Select all artefacts", "Labelled or suggested, but none that is flagged for review.", lambda: edit.select_classes(ARTEFACTS), ("Ctrl+Shift+A",), fitted),
        Action("Components", "Select labelled artefacts", "Only those that you labelled.", lambda: edit.select_classes(ARTEFACTS, True), ("Ctrl+Shift+L",), fitted),
        Action("Components", "Cancel, or select none", "Stop what is running, except a save; otherwise clear the selection.", edit.escape, ("Esc",)),
        Action("Components", "Clear label", "Go back to the suggestion.", lambda: edit.assign(None), ("Backspace",), chosen, separated=True),
        Action("Components", "Add class…", "A class of your own.", edit.add_class, (), opened),
        Action("Components", "Spread labels on the SOM", "Suggest your labels to their neighbours.", lambda: w.views.som.spread(), (), lambda: w.views.som.pool),
        Action("Components", "Do the suggested action", "Press the button of the message in the status bar.", lambda: w.status.notice.take_offer(), ("Ctrl+Return",), suggested, caption=suggested),
    ]  # fmt: skip


def _other_actions(w: Workbench) -> list[Action]:
    def tool(title: str, help: str) -> Action:
        return Action("Analyse", f"{title}…", help, lambda: w.show_tool(title), (), w.has_work)

    return [
        Action("View", "Dark", "Light traces on a dark background.", lambda: w.restyle("dark"), (), checked=lambda: w.flag("dark"), separated=True),
        Action("View", "Presentation mode", "Large type and thick lines.", lambda: w.restyle("large"), ("F5",), checked=lambda: w.flag("large")),
        Action("View", "Calibrate the screen…", "So that µV/mm and mm/s are true.", w.calibrate),
        Action("View", "Reset layout and settings", "Back to how it was at first.", w.reset_settings),
        tool("Figures", "Conditions, time and frequency, spectra and more, as in the papers."),
        tool("Single-trial onsets", "When the component responds in each trial."),
        tool("Dipole fit", "Where the component's topography could come from."),
        tool("Sensor spectra", "Before and after cleaning."),
        tool("Nonlinearity test", "The component or channel against its surrogates."),
        switch(w, "Analyse", "Complexity over time", "Entropy and Fisher information, under the traces.", "complexity"),
        *(Action("Learn", each.title, "A lesson on simulated data.", partial(w.start_lesson, each.name)) for each in lessons().values()),
        Action("Help", "Keys", "List the keys.", w.wants_keys.emit, ("?", "F1")),
        Action("Help", "Log", "Details of unexpected errors.", w.show_log),
        Action("Help", "About", "Version and licence.", w.show_about),
    ]  # fmt: skip


def all_actions(window: Workbench) -> list[Action]:
    return [
        *_file_actions(window),
        *_edit_actions(window),
        *view_actions(window),
        *trial_actions(window),
        *study_actions(window),
        *_other_actions(window),
    ]
