"""The calls of `Workspace` that show the history and change it."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from megviewer.api.handle import Handle
from megviewer.recording.model.times import stored_times
from megviewer.workspace.operations.base import PartsNumber
from megviewer.workspace.operations.time_axis import Crop
from megviewer.workspace.refit import refitted


@dataclass(frozen=True)
class Step:
    """One operation in `Workspace.history`. ``str()`` gives its sentence.

    Attributes
    ----------
    call : str
        The name of the `Workspace` method that made it.
    arguments : dict
        That method's arguments.
    sentence : str
    on : bool
        False once it is switched off.
    problem : str or None
        Why it has no effect although it is on, such as a fit that is out of date.
    """

    call: str
    arguments: dict[str, Any]
    sentence: str
    on: bool
    problem: str | None

    def __str__(self) -> str:
        return self.sentence


class Revising(Handle):
    def _public(self, value: Any) -> Any:
        if isinstance(value, PartsNumber):
            return self._handle(self._work.now.fitted(value.number))
        return tuple(map(self._public, value)) if isinstance(value, tuple) else deepcopy(value)

    @property
    def history(self) -> list[Step]:
        """list of Step : All that was done, in order: steps, fits, marks and labels.

        Each has `call`, `arguments`, `on` and `problem`, and ``str()`` gives its sentence.
        """
        return [
            Step(
                entry.operation.call,
                {name: self._public(value) for name, value in entry.operation.arguments().items()},
                entry.sentence,
                entry.on,
                entry.problem,
            )
            for entry in self._model.history.entries
        ]

    def undo(self) -> None:
        """Take back the last step, mark, label or change of the history. Fits are kept."""
        self._model.undo()

    def redo(self) -> None:
        """Do again what `undo` took back."""
        self._model.redo()

    def edit_step(self, step: int, **arguments: Any) -> None:
        """Change an earlier step, and keep all that followed.

        Fits that rested on it are then out of date, and removals of their components have no
        effect until `refit`.

        Parameters
        ----------
        step : int
            Its place in `history`.
        **arguments
            New values for arguments of the call that made it, such as ``highpass=0.5``.
        """
        history = self._model.history
        entry = history.entries[history.index(step)]
        is_crop = isinstance(entry.operation, Crop)
        arguments = stored_times(entry.before.state.recording, arguments, to_sample=is_crop)
        present = self.history[history.index(step)].arguments
        fixed = present.keys() - entry.operation.editable().values.keys()
        same = {name for name in fixed & arguments.keys() if arguments[name] == present[name]}
        changes = {name: value for name, value in arguments.items() if name not in same}
        self._model.commit(history.edited(step, changes))

    def switch_step(self, step: int, on: bool) -> None:
        """Switch an earlier step off, or on again. Later fits fare as with `edit_step`.

        Parameters
        ----------
        step : int
            Its place in `history`.
        on : bool
        """
        self._model.commit(self._model.history.switched(step, bool(on)))

    def delete_step(self, step: int) -> None:
        """Delete an earlier step. A fit takes its removals and labels with it.

        Parameters
        ----------
        step : int
            Its place in `history`.
        """
        self._model.commit(self._model.history.without(step))

    def refit(self) -> list[str]:
        """Fit again what is out of date, and choose the components again.

        What a rule chose, the rule chooses again. What you chose or labelled is found by its
        time course; a step whose components are not surely found is dropped. The new fits
        take the old ones' places in `decompositions`.

        Returns
        -------
        list of str
            What was done, and what was not found.
        """
        result = refitted(self._model.history)
        self._model.commit(result.history)
        return result.sentences
