"""The calls of `Workspace` that cut trials, mark them and count them."""

from collections.abc import Iterable, Mapping

from megviewer.api.handle import Handle
from megviewer.methods.event_names import EventNames
from megviewer.workspace.data import trial_marks
from megviewer.workspace.data.bad_trials import TOO_LARGE
from megviewer.workspace.data.trial_marks import BY_HAND, TrialCount
from megviewer.workspace.operations.epoching import Epoch, MarkTrials
from megviewer.workspace.operations.fields import whole_numbers
from megviewer.workspace.operations.rejecting import rule_behind


class Epoching(Handle):
    def epoch(
        self,
        events: EventNames | Mapping[str, EventNames],
        tmin: float,
        tmax: float,
        baseline: tuple[float | None, float | None] | None = (None, 0),
        event_repeated: str = "error",
    ) -> None:
        """Cut the continuous data into trials, as `mne.Epochs` does with ``proj=False``.

        Earlier fits and removals carry over. Later filters and removals act on the continuous
        data, which are then cut again. A trial that would run off an end, across a break or into a
        BAD span is left out, and `trial_counts` says why.

        Parameters
        ----------
        events : str, int, list of them, or dict
            Each name becomes a condition. A dict gives each condition the events that it pools.
        tmin, tmax : float
            A trial's first and last sample, in seconds from its event.
        baseline : (float or None, float or None) or None
            Each trial's mean between these times is taken off it. None for an end is that end of
            the trial. Fits see the trials without this correction.
        event_repeated : {"error", "drop", "merge"}
            Where two conditions have an event on one sample: refuse, keep the first, or make one
            trial of a condition called "a/b".
        """
        self._model.do(
            Epoch.of(
                events=events, tmin=tmin, tmax=tmax, baseline=baseline,
                event_repeated=event_repeated,
            )
        )  # fmt: skip

    def mark_trials(
        self,
        trials: Mapping[int, str] | Iterable[int] | int,
        bad: bool = True,
        reason: str = BY_HAND,
    ) -> None:
        """Mark trials as bad, so that fits, averages and exports leave them out.

        Parameters
        ----------
        trials : int, iterable of int, or dict of int to str
            Numbers from 0, which marking does not change. A dict gives each its own reason.
        bad : bool
            False marks them as good, and takes every BAD span out of them.
        reason : str
            For `trial_counts` and MNE's drop log. The counts ignore what follows a colon.
        """
        is_dict = isinstance(trials, Mapping)
        numbers = whole_numbers("trials", list(trials) if is_dict else trials)  # type: ignore[arg-type]
        reasons = {k: trials[k] if isinstance(trials, Mapping) else reason for k in numbers}
        work, step = self._model, MarkTrials.because(reasons, bool(bad))
        # Trials that a threshold found go in as that threshold, so that a recipe repeats it.
        is_plain = all(trial_marks.kind_of(why) in (TOO_LARGE, BY_HAND) for why in step.reasons)
        work.do((rule_behind(work.state, numbers) if bad and is_plain else None) or step)

    def marked_trials(self) -> dict[int, str]:
        """The trials that averages leave out, since they are marked or a BAD span touches them.

        Returns
        -------
        dict of int to str
            From number to reason.
        """
        trial_marks.require_trials(state := self._model.state)
        return trial_marks.unusable_trials(state)

    def trial_counts(self) -> list[TrialCount]:
        """How many trials of each condition are left, and why the others are not.

        Returns
        -------
        list of named tuples
            Each with `condition`, `kept`, `left_out` (a dict from reason to count) and `total`.
            Trials that an opened file lists as dropped come last, with the condition None.
        """
        return trial_marks.trial_counts(self._model.state)
