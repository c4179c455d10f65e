"""What the parts of `Workspace` share: the model, and one handle for each decomposition."""

from collections.abc import Iterable
from weakref import WeakValueDictionary

from megviewer.api.decomposition import Decomposition
from megviewer.errors import InputError
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.work import Work

Components = Iterable[int] | int


class Handle:
    def __init__(self, model: Work) -> None:
        self._work = model
        self._handles: WeakValueDictionary[int, Decomposition] = WeakValueDictionary()

    @property
    def _model(self) -> Work:
        self._work.follow_source()
        return self._work

    def _handle(self, parts: DecompositionModel) -> Decomposition:
        return self._handles.setdefault(parts.number, Decomposition(self._work, parts))

    def _model_of(self, parts: Decomposition) -> DecompositionModel:
        if not isinstance(parts, Decomposition) or parts._work is not self._work:
            raise InputError("That is not a decomposition of this workspace. Use decompose first.")
        return parts._model
