"""All that holds at one point of the history: the data, the fits, and the user's labels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from megviewer.cleaning.classify.classes import CLASSES, EPILEPTIFORM
from megviewer.cleaning.classify.classifier_output import Prediction
from megviewer.cleaning.classify.suggestion import Suggestion
from megviewer.errors import InputError
from megviewer.task import QUIET, Task
from megviewer.workspace.classification.features import Profile, known_profile, profile_of
from megviewer.workspace.classification.labellers import can_label, known_prediction, prediction_of
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.fitted_events import moved_since
from megviewer.workspace.decomposition.model import DecompositionModel

Key = tuple[int, int]  # a decomposition's number, and one of its components
# Chosen by judgement: better than a guess, and too low for automatic removal.
_NEIGHBOUR_CONFIDENCE = 0.6


class Neighbour(NamedTuple):
    """The labelled component that lay next to another one on the SOM."""

    example: Key
    name: str


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    state: State
    fits: Mapping[int, DecompositionModel] = field(default_factory=dict)
    stale: Mapping[int, str] = field(default_factory=dict)  # fits whose own step no longer holds
    user_labels: Mapping[Key, str] = field(default_factory=dict)
    neighbours: Mapping[Key, Neighbour] = field(default_factory=dict)
    classes: tuple[str, ...] = CLASSES

    def fitted(self, number: int) -> DecompositionModel:
        if number not in self.fits:
            raise InputError(
                "That decomposition has been deleted, or replaced by a refit. Use a current one."
            )
        return self.fits[number]

    def why_outdated(self, parts: DecompositionModel) -> str | None:
        if parts.number not in self.fits:
            return "it has been deleted, or replaced by a refit"
        if parts.number in self.stale:
            return self.stale[parts.number]
        before, now = parts.state, self.state
        if parts.has_delays and now.signal.sfreq != before.signal.sfreq:
            return "its delays are whole samples at the rate before resampling"
        for effect in now.effects_since(before):
            if effect.outdates and np.intersect1d(effect.rows, parts.rows).size:
                return f"its channels have changed since ({effect.sentence})"
        if event := moved_since(parts, now):
            return f"the delay of “{event}” has been corrected since"
        retyped = now.recording.types != before.recording.types
        changed = parts.rows[(before.good & ~now.good | retyped)[parts.rows]]
        if len(changed):
            return f"{now.recording.names[changed[0]]} has been marked bad or given another type"
        return None

    def profile(self, parts: DecompositionModel, task: Task = QUIET) -> Profile:
        """It rests on the present positions and types, which may be newer than the fit."""
        return profile_of(parts, self.state.recording, task)

    def known_profile(self, parts: DecompositionModel) -> Profile | None:
        return known_profile(parts, self.state.recording)

    def prediction(self, parts: DecompositionModel, task: Task = QUIET) -> Prediction:
        """The trained labeller's. It too rests on the present positions and types."""
        return prediction_of(parts, self.state.recording, task)

    def has_labeller(self, parts: DecompositionModel) -> bool:
        return can_label(parts, self.state.recording)

    def known_prediction(self, parts: DecompositionModel) -> Prediction | None:
        return known_prediction(parts, self.state.recording)

    def user_label(self, parts: DecompositionModel, component: int) -> str | None:
        return self.user_labels.get((parts.number, component))

    def spread_to(self, parts: DecompositionModel, component: int) -> Suggestion | None:
        """A neighbour's label, for as long as the neighbour has it."""
        near = self.neighbours.get((parts.number, component))
        if near is None or self.user_labels.get(near.example) != near.name:
            return None
        number, example = near.example
        of = "" if number == parts.number else f" of {self.fits[number].title}"
        reason = f"next to component {example}{of} on the SOM, which you labelled {near.name}"
        return Suggestion(near.name, _NEIGHBOUR_CONFIDENCE, reason)

    def suggestions(self, parts: DecompositionModel, task: Task = QUIET) -> list[Suggestion]:
        """Our own, or a labelled neighbour's, which never hides discharges."""
        return [
            each if each.name == EPILEPTIFORM else self.spread_to(parts, k) or each
            for k, each in enumerate(self.profile(parts, task).suggestions)
        ]

    def weighed(self, parts: DecompositionModel, task: Task = QUIET) -> list[Suggestion]:
        """The suggestions with the labeller's probabilities, and its calls for review."""
        prediction = self.prediction(parts, task)
        return [prediction.beside(k, each) for k, each in enumerate(self.suggestions(parts, task))]

    def known_suggestions(self, parts: DecompositionModel) -> list[Suggestion] | None:
        """Without waiting: weighed once the labeller has answered."""
        if self.known_profile(parts) is None:
            return None
        return self.weighed(parts) if self.known_prediction(parts) else self.suggestions(parts)

    def labels(self, parts: DecompositionModel, task: Task = QUIET) -> list[str]:
        suggested = self.suggestions(parts, task)
        return [self.user_label(parts, k) or each.name for k, each in enumerate(suggested)]
