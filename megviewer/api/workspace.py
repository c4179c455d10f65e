"""The work on one recording, as a script sees it."""

from megviewer.api.conditions import Conditions
from megviewer.api.decomposing import Decomposing
from megviewer.api.epoching import Epoching
from megviewer.api.preparing import Preparing
from megviewer.api.results import Results
from megviewer.api.reviewing import Reviewing
from megviewer.api.revising import Revising
from megviewer.api.suppressing import Suppressing
from megviewer.wording import counted


class Workspace(
    Preparing, Suppressing, Conditions, Epoching, Decomposing, Reviewing, Revising, Results
):
    """A recording, and the history of all that was done to it.

    Get one from `megviewer.open` or `megviewer.demo`. The recording itself never changes: the
    current data are computed from it, through the history, as they are read. Whatever you can
    put right raises `megviewer.InputError`.

    Examples
    --------
    >>> work = megviewer.demo()
    >>> mains = work.decompose("jd", bias="line")
    >>> work.project_out(mains, [0, 1])
    >>> raw = work.to_mne()
    """

    def __repr__(self) -> str:
        name, steps = self._work.state.recording.origin.name, self._work.history.entries
        return f"<Workspace {name}: {counted(len(steps), 'step')}>"

    @property
    def notices(self) -> list[str]:
        """list of str : What was noticed on opening, such as a unit that had to be guessed."""
        return self._work.notices
