"""The calls of `Workspace` that name and choose events, and that reject trials."""

from collections.abc import Mapping
from typing import Any

from megviewer.api.handle import Handle
from megviewer.methods.event_names import EventNames
from megviewer.recording.model.event_rows import EventRows
from megviewer.workspace.decomposition.fit_input import event_name
from megviewer.workspace.operations.conditions import CorrectDelay, DefineCondition, RenameEvent
from megviewer.workspace.operations.rejecting import RejectTrials, find, thresholds_for

Threshold = Mapping[str, float | None] | float | None


class Conditions(Handle):
    def events(self, event: EventNames | None = None) -> list[dict[str, Any]]:
        """The events in order of time, with what the file says of each.

        Parameters
        ----------
        event : str, int or list of them, optional
            Events or conditions. By default every event; for trials, each one's own.

        Returns
        -------
        list of dict
            Each has `name`, `time` in seconds, `sample`, `trial` (the number of the trial that
            was cut around it, or None) and `fields`, a dict. Trials lie end to end in time.
        """
        state = self._model.state
        return [
            {
                "name": row.span.description,
                "time": row.sample / state.signal.sfreq,
                "sample": row.sample,
                "trial": row.trial,
                "fields": row.fields,
            }
            for row in EventRows(state.recording).rows(event_name(state, event))
        ]

    def define_condition(
        self,
        condition: str,
        event: EventNames | None = None,
        where: Mapping[str, Any] | None = None,
        followed_by: EventNames | None = None,
        not_followed_by: EventNames | None = None,
        within: float = 1.0,
    ) -> None:
        """Give some events a further name, which then works wherever an event's does.

        Parameters
        ----------
        condition : str
            The name. It replaces an earlier condition of that name.
        event : str, int or list of them, optional
            The events or conditions to pool and choose among. By default every event; for
            trials, each one's own.
        where : dict, optional
            For each field a value, a list of values, or a range as ``{"min": 0.2, "max": 0.6}``,
            which takes in its ends. An event must match in every field. `events` shows them.
        followed_by, not_followed_by : str, int or list of them, optional
            An event that must, or must not, come after it. Where an end or a break leaves that
            open, the event is in neither kind of condition.
        within : float
            How soon, in seconds.
        """
        self._model.do(
            DefineCondition.of(
                condition=condition,
                event=event,
                where=where,
                followed_by=followed_by,
                not_followed_by=not_followed_by,
                within=within,
            )
        )

    def rename_event(self, event: EventNames, new_name: str) -> None:
        """Give events a new name in place of their own. A trigger channel stays as it is.

        Parameters
        ----------
        event : str, int or list of them
        new_name : str
            Another event's name pools them with it.
        """
        self._model.do(RenameEvent.of(event=event, new_name=new_name))

    def correct_delay(self, event: EventNames, seconds: float) -> None:
        """Move events to when their stimulus really came.

        The conditions that are made of them move too, and trials that were cut here are cut again.
        An event is dropped if it would pass an end or a break. A trigger channel stays as it is.

        Parameters
        ----------
        event : str, int or list of them
        seconds : float
            How long after its trigger the stimulus came. It is rounded to whole samples.
        """
        self._model.do(CorrectDelay.of(event=event, seconds=seconds))

    def find_bad_trials(self, threshold: Threshold = None) -> dict[int, str]:
        """The trials that are too large on some good channel. It marks nothing.

        Parameters
        ----------
        threshold : float or dict, optional
            As for `reject_trials`. By default those of `trial_thresholds`.

        Returns
        -------
        dict of int to str
            From number to reason, for `mark_trials`. Trials that are marked already are left out.
            Marking just these makes the step `reject_trials`, which recipes repeat.
        """
        return find(self._model.state, RejectTrials.of(threshold=threshold))

    def trial_thresholds(self) -> dict[str, float]:
        """Propose peak-to-peak thresholds, from the good channels and the unmarked trials.

        As in autoreject's global method, a threshold is good if the mean of the trials that pass
        it is near the median of other trials, in five-fold cross-validation.

        Returns
        -------
        dict of str to float
            For each type of brain channel, in SI units, as MNE's `reject` takes it.
        """
        return thresholds_for(self._model.state, None)

    def reject_trials(self, threshold: Threshold = None) -> None:
        """Mark the trials that are too large, as a step that carries over in recipes.

        It takes the place of an earlier threshold, and leaves other marks alone.

        Parameters
        ----------
        threshold : float or dict, optional
            Peak to peak and in SI units, by channel type, such as ``{"eeg": 150e-6}``; "eog" is
            one too. A number does where there is one type. None, for all or for one type, finds
            it as `trial_thresholds` does, anew for each recording.
        """
        self._model.do(RejectTrials.of(threshold=threshold))
