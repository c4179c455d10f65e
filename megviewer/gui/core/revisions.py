"""Changes to the history that may read the whole recording, and so run in the background."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from megviewer.gui.core.session import Session
from megviewer.task import Task
from megviewer.wording import counted

if TYPE_CHECKING:
    from megviewer.workspace.history import History
    from megviewer.workspace.refit import Refitted

REFIT = "Refit and choose again"


def _overtaken(session: Session, title: str) -> None:
    session.say(f"The work changed while this ran: {title}. Choose it again.", level="warning")


def _committed(session: Session, title: str, base: "History", revised: "History") -> bool:
    """Only if nothing has been done since `base`, which the revision would silently drop."""
    if session.work is None or session.work.history is not base:
        _overtaken(session, title)
        return False
    session.work.commit(revised)
    return True


def do_slowly(session: Session, title: str, call: str, **arguments: Any) -> None:
    from megviewer.workspace.operations.base import KINDS

    work, operation = session.current_work, KINDS[call].of(**arguments)
    base = work.history

    def done(_: "History") -> None:
        if work.state is base.now.state:
            work.do(operation)  # the job's result still holds what it measured
        else:
            _overtaken(session, title)

    session.jobs.run(session, "step", lambda task: base.then([operation], task), done, title=title)


def revise(
    session: Session,
    title: str,
    compute: Callable[["History", Task], "History"],
    ended: Callable[[], Any] = lambda: None,
    failed: Callable[[Exception], None] | None = None,
    committed: Callable[["History"], None] = lambda _: None,
) -> None:
    """`ended` is called however it ends, unless `failed` takes the error."""
    base = session.current_work.history

    def done(history: "History") -> None:
        ended()
        if _committed(session, title, base, history):
            committed(history)
            warn_of_suspended(session)

    def fail(error: Exception) -> None:
        ended()
        session.report(error)

    session.jobs.run(
        session,
        "step",
        lambda task: compute(base, task),
        done,
        title=title,
        failed=failed or fail,
        cancelled=ended,
    )


def warn_of_suspended(session: Session) -> None:
    """Artefacts are back in the traces, and the user must know why."""
    work = session.current_work
    if count := len(work.history.suspended):
        session.say(
            f"{counted(count, 'later step')} no longer {'holds' if count == 1 else 'hold'}, and "
            f"the traces show the data without {'it' if count == 1 else 'them'}.",
            (REFIT, lambda: refit(session)) if work.history.needs_refit else None,
            "warning",
            lambda: session.work is work and len(work.history.suspended) == count,
        )


def refit(session: Session) -> None:
    from megviewer.workspace.refit import refitted

    work = session.current_work
    base = work.history

    def done(result: "Refitted") -> None:
        if not _committed(session, REFIT, base, result.history):
            return
        session.say(
            " ".join(result.sentences),
            level="info" if result.complete else "warning",
            holds=lambda: session.work is work and work.state is result.history.now.state,
        )

    session.jobs.run(session, "step", lambda task: refitted(base, task), done, title="Refitting")
