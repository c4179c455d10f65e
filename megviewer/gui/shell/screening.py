"""Find bad channels and spans: the search, its notice, and the offer to mark what it found."""

from typing import TYPE_CHECKING

from megviewer.gui.core.notices import Offer, unchanged
from megviewer.gui.core.revisions import revise
from megviewer.gui.core.session import Session
from megviewer.task import Task
from megviewer.wording import counted, series

if TYPE_CHECKING:
    from megviewer.workspace.data.screening import BadSpan
    from megviewer.workspace.history import History
    from megviewer.workspace.operations.base import Operation

_CHANNELS_NAMED, _TIMES_NAMED = 8, 4
_INSTANT = 0.1  # s; a briefer span is named by its start alone


def _in_words(channels: dict[str, str], spans: list["BadSpan"]) -> str:
    sentences = []
    if channels:
        names: dict[str, list[str]] = {}
        for name, reason in channels.items():  # many are told by their kind, without the figures
            why = reason if len(channels) <= _CHANNELS_NAMED else reason.partition(":")[0]
            names.setdefault(why, []).append(name)
        named = "; ".join(f"{series(each, _CHANNELS_NAMED)} ({why})" for why, each in names.items())
        sentences.append(f"{counted(len(channels), 'bad channel')}: {named}.")
    if spans:
        times: dict[str, list[str]] = {}
        for start, stop, reason in spans:
            until = f"–{stop:.2f}" if stop - start >= _INSTANT else ""
            times.setdefault(reason, []).append(f"{start:.2f}{until} s")
        named = "; ".join(f"{why} at {series(alike, _TIMES_NAMED)}" for why, alike in times.items())
        sentences.append(f"{counted(len(spans), 'bad span')}: {named}.")
    return " ".join(sentences)


def find_bad(session: Session) -> None:
    from megviewer.workspace.data import screening
    from megviewer.workspace.first_step import with_jumps_repaired
    from megviewer.workspace.operations.annotating import Annotate
    from megviewer.workspace.operations.marks import MarkBad

    work = session.current_work
    state, same_data = work.state, unchanged(lambda: session.data_key)

    def show(found: tuple[dict[str, str], list["BadSpan"]]) -> None:
        channels, spans = found

        jumps = [span for span in spans if span[2] == "jump"]

        def marks(spans: list["BadSpan"]) -> list["Operation"]:
            return [
                *([MarkBad.of(channels=list(channels))] if channels else []),
                *(Annotate.of(onset=a, duration=b - a, text=f"BAD_{why}") for a, b, why in spans),
            ]

        def repair(history: "History", task: Task) -> "History":
            others = [span for span in spans if span not in jumps]
            repaired = with_jumps_repaired(history, task)
            return repaired.then(marks(spans if repaired is history else others), task)

        offer: Offer = "Mark as bad", lambda: work.do(*marks(spans))
        if jumps:
            text = "Repair jumps" + ", mark the rest" * bool(channels or spans != jumps)
            offer = text, lambda: revise(session, "Repairing jumps", repair)

        if not same_data():
            session.say("The data changed during the search for bad channels. Search again.")
        elif channels or spans:
            session.say(_in_words(channels, spans), offer, "warning", same_data)
        else:
            unmarked = " that is not marked already" if state.bads or state.bad_spans else ""
            session.say(f"No bad channel or span was found{unmarked}.")

    session.jobs.run(
        session,
        "screen",
        lambda task: (screening.bad_channels(state, task), screening.bad_spans(state, task)),
        show,
        title="Finding bad channels and spans",
    )
