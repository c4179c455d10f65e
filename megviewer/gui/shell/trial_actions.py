"""The Trials menu's actions, in the order of the job."""

from megviewer.gui.shell.action import Action
from megviewer.gui.shell.workbench import Workbench


def trial_actions(w: Workbench) -> list[Action]:
    opened = w.has_work

    def has_trials() -> bool:
        return opened() and not w.session.recording.is_continuous

    def cut() -> None:
        w.editing.cut_trials(("Reject trials", lambda: w.show_tool("Reject trials")))

    return [
        Action("Trials", "Conditions…", "Choose events by their fields or by what follows; rename them; correct a delay.", w.editing.define_conditions, (), opened),
        Action("Trials", "Cut trials…", "Around events, with a baseline. Earlier fits and removals carry over.", cut, ("Ctrl+Shift+T",), lambda: opened() and not has_trials()),
        Action("Trials", "Reject trials…", "By a threshold that you drag or that is proposed, and by eye.", lambda: w.show_tool("Reject trials"), ("Ctrl+Shift+J",), has_trials),
        Action("Trials", "Averages…", "Conditions, butterfly, topographies and all sensors; amplitudes and latencies.", lambda: w.show_tool("Averages"), ("Ctrl+G",), opened),
        Action("Trials", "Export trials…", "As MNE's -epo.fif, with the baseline and the drop log.", w.save_cleaned, (), has_trials, separated=True),
        Action("Trials", "Export averages…", "Every condition's, as MNE's -ave.fif.", w.save_averages, (), opened),
    ]  # fmt: skip
