"""The Study menu's actions."""

from megviewer.gui.shell.action import Action
from megviewer.gui.shell.workbench import Workbench


def study_actions(w: Workbench) -> list[Action]:
    studying, reviewing = w.studying, w.studying.reviewing

    def opened() -> bool:
        return reviewing.study is not None

    def at_rest() -> bool:
        return opened() and reviewing.fitting is None

    def on_show() -> bool:
        return reviewing.checkout is not None and not studying.shows_table

    return [
        Action("Study", "Open study…", "A folder of recordings, or a BIDS root. Open… takes a saved study.", studying.choose, ("Ctrl+Shift+O",)),
        Action("Study", "Show the study", "Its table, matches and group results; or the recording again.", studying.toggle, ("F9",), opened, lambda: studying.shows_table),
        Action("Study", "Fit all recordings", "In the background. What is done is not redone.", studying.fit, (), at_rest, separated=True),
        Action("Study", "Stop fitting", "What has been fitted stays.", reviewing.cancel, (), lambda: reviewing.fitting),
        Action("Study", "Next to review", "Open the next recording that needs a decision.", reviewing.go_on, ("F4",), opened, separated=True),
        Action("Study", "Accept, and go on", "Remove what is selected, and open the next recording.", reviewing.accept, ("Return", "Enter"), on_show),
        Action("Study", "Exclude or include", "Leave the recording out of the results, or include it again.", studying.exclude, ("Ctrl+Backspace",), lambda: on_show() or studying.shows_table, caption=lambda: reviewing.exclusion_verb(studying.chosen)),
        Action("Study", "Previous recording", "Without deciding on this one.", lambda: reviewing.step(-1), ("Ctrl+PgUp",), opened),
        Action("Study", "Next recording", "Without deciding on this one.", lambda: reviewing.step(1), ("Ctrl+PgDown",), opened),
        Action("Study", "Match across recordings", "Find the selected component in the others, by topography and spectrum.", studying.match, ("F3",), lambda: on_show() and w.session.current, separated=True),
        Action("Study", "Cut all like this one", "Give all recordings, accepted ones too, this one's filters, conditions, trials and rejection.", reviewing.cut_all, (), lambda: at_rest() and on_show() and reviewing.has_cut, separated=True),
        Action("Study", "Who is who…", "Say which recordings are runs of one person.", studying.name_people, (), opened),
        Action("Study", "Grand averages", "Conditions across people, their difference, and everybody's measures.", studying.show_averages, (), opened),
        Action("Study", "Shared components", "What people have in common: correlated components, or JD.", studying.show_shared, (), opened),
        Action("Study", "Export cleaned recordings…", "Without the patients' names. For a BIDS study, as a derivative.", studying.export, (), at_rest, separated=True),
        Action("Study", "Study report…", "One HTML file, with a numbered row for each recording.", studying.report, (), opened),
        Action("Study", "Export recordings with patient details…", "Includes names, IDs and birth dates.", lambda: studying.export(identify=True), (), at_rest),
        Action("Study", "Study report with file names…", "They may name patients.", lambda: studying.report(identify=True), (), opened),
        Action("Study", "Save study as…", "With all its work, so that it can be moved or shared.", studying.save, (), at_rest, separated=True),
        Action("Study", "Close study", "All its work is kept.", lambda: reviewing.take(None), (), opened),
    ]  # fmt: skip
