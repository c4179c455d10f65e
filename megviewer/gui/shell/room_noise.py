"""The offer of the right first step against room noise, and taking it."""

from typing import TYPE_CHECKING

from megviewer.gui.core.notices import Offer, unchanged
from megviewer.gui.core.revisions import revise
from megviewer.gui.core.session import Session
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.workspace.history import History

_TITLE = "Suppressing room noise"


def suppress(session: Session) -> None:
    from megviewer.workspace import first_step

    base = session.current_work.history

    def say(history: "History") -> None:
        session.say(f"{'. '.join(first_step.added(base, history))}. Undo takes it back.")

    revise(session, _TITLE, first_step.suppressed, committed=say)


def repair_offer(session: Session) -> Offer:
    from megviewer.workspace.operations.jumps import RepairJumps

    def repair(history: "History", task: Task) -> "History":
        return history.then([RepairJumps()], task)

    return "Repair jumps", lambda: revise(session, "Repairing jumps", repair)


def offer_on_opening(session: Session) -> None:
    work, earlier = session.current_work, session.notices.current
    state = work.state
    if work.now.fits or {"mag", "grad"}.isdisjoint(state.recording.types):
        return

    def find(task: Task) -> str | None:
        from megviewer.workspace import first_step

        if state.recording.origin.simulated and not first_step.dominates(state, task):
            return None
        return next((step.name for step in first_step.first_steps(state, task)), None)

    def show(name: str | None) -> None:
        now = session.notices.current
        is_free = now is None or now is earlier and now.text == " ".join(work.notices)
        if name and is_free and work.state.signal is state.signal:
            session.say(
                " ".join(["The room's noise is still in the MEG.", *work.notices]),
                (f"Apply {name}", lambda: suppress(session)),
                "warning" if work.notices else "info",
                unchanged(lambda: session.work is work and work.state.signal),
            )

    # A file that cannot be read is reported by the page that needs it.
    session.jobs.run(session, "first step", find, show, failed=lambda _: None)
