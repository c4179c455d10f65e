"""The calls of `Workspace` that list and choose the events of automatic cleaning."""

from collections.abc import Iterable
from datetime import datetime, time
from numbers import Real

from megviewer.api.decomposition import Decomposition
from megviewer.api.handle import Handle
from megviewer.errors import InputError
from megviewer.methods.parameters import listed
from megviewer.recording.model.times import Time, stored_seconds
from megviewer.workspace.autoclean.review import Event, Review, noun, searches
from megviewer.workspace.operations.reviewing import VERDICTS, OnEvents, SetThreshold, decisions
from megviewer.workspace.review_steps import reviewed

Times = Iterable[Time] | Time


class Reviewing(Handle):
    def _review(self, parts: Decomposition | None) -> Review | None:
        now = self._model.now
        found = searches(now) if parts is None else [now.fitted(self._model_of(parts).number)]
        return Review(found[-1], now.state) if found else None

    def scored_events(self, parts: Decomposition | None = None) -> list[Event]:
        """The blinks, heartbeats and other events that automatic cleaning has judged.

        Parameters
        ----------
        parts : Decomposition, optional
            A search for artefacts; by default the latest that found events.

        Returns
        -------
        list of named tuples
            In time order, each with `time` (its peak, in s), `kind` ("blink", "gaze shift", "beat",
            "muscle" or "pop"), `score` (0.3 to 1), `state`, `decided` (by `choose_events`) and
            `reason`. The state is "removed"; "in doubt", below the threshold; "kept", by a
            decision or a kept span; or "stays", where its component has not been projected out.
        """
        review = self._review(parts)
        return list(review.events()) if review else []

    def set_threshold(self, threshold: float) -> None:
        """Set the score from which an event goes, for earlier and for later removals.

        Parameters
        ----------
        threshold : float
            From 0.3, which is thorough, to 1, which is careful. It starts at 0.7.
        """
        work = self._model
        work.commit(reviewed(work.history, [SetThreshold.of(threshold=threshold)]))

    def choose_events(
        self,
        remove: Times = (),
        keep: Times = (),
        reset: Times = (),
        kind: str | None = None,
        parts: Decomposition | None = None,
    ) -> None:
        """Decide on single events, whatever their scores and the threshold.

        It acts at once after `clean`, and otherwise when components of the search are projected
        out. Calls in a row become one step, though `undo` takes them back one at a time.

        Parameters
        ----------
        remove, keep, reset : float or str, or an iterable of them
            For each event, any time while it lasts, in seconds or as a time of day. `reset` leaves
            it to the threshold again.
        kind : str, optional
            As in `scored_events`. Without it, a time means the event that peaks just then, or else
            the first of a blink, a gaze shift, a pop, muscle and a beat.
        parts : Decomposition, optional
            As for `scored_events`.
        """
        work, review = self._model, self._review(parts)
        if review is None or not review.kinds:
            raise InputError(
                "There are no scored events to choose from. They come from clean(), or from "
                'decompose("find-artefacts"); if that is out of date, use refit().'
            )
        named: dict[int, str] = {}
        for name, times in zip(VERDICTS, (remove, keep, reset), strict=True):
            is_one = isinstance(times, Real | str | time | datetime)
            for each in [times] if is_one else listed(name, times):
                row = review.row_at(stored_seconds(work.state.recording, each, name), kind, name)
                if named.setdefault(row, name) != name:
                    event = review.event(row)
                    raise InputError(
                        f"The {noun(event.kind)} at {event.time:.10g} s is in both {named[row]} "
                        f"and {name}.",
                        name,
                    )
        steps: list[OnEvents] = []
        for name, verdict in VERDICTS.items():
            steps += decisions(review, [row for row in named if named[row] == name], verdict)
        work.commit(reviewed(work.history, steps))
