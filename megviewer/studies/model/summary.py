"""What a study's table and report say about one recording."""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np

from megviewer.cleaning.classify.classes import ARTEFACTS
from megviewer.documents.methods_text import methods_text
from megviewer.recording.model.patient import Patient
from megviewer.recording.model.recording import Recording
from megviewer.studies.model import proposal
from megviewer.task import Task
from megviewer.workspace.data import screening
from megviewer.workspace.data.state import State
from megviewer.workspace.data.trial_marks import TrialCount, trial_counts
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.history import History


@dataclass(frozen=True)
class Summary:
    seconds: float
    sfreq: float
    n_channels: int  # of the brain
    bads: list[str]  # marked
    # The rest are known once it has been fitted.
    suspect: list[str] = field(default_factory=list)  # found bad, and not marked
    fit: str = ""  # the identity of the latest decomposition
    outdated: str = ""  # why it must be fitted again, if it must
    found: dict[str, int] = field(default_factory=dict)  # artefact class → components
    labels: dict[str, str] = field(default_factory=dict)  # a person's, by component
    proposed: list[int] = field(default_factory=list)
    proposed_variance: float = 0.0
    # Each with "what", "classes", "by_rule", and a "key" that tells it from the others.
    removals: list[dict[str, Any]] = field(default_factory=list)
    removed_variance: float = 0.0
    methods: list[str] = field(default_factory=list)  # of the fits in use
    steps: list[str] = field(default_factory=list)  # that change the data, besides removals
    prose: str = ""
    searched: bool = True  # it has had a fit, so that `found` says something
    # For trials, each `TrialCount`: a condition, those kept, and the rest by reason.
    trials: list[list[Any]] = field(default_factory=list)

    @property
    def trial_counts(self) -> list[TrialCount]:
        return [TrialCount(*each) for each in self.trials]

    @classmethod
    def of_header(cls, recording: Recording) -> "Summary":
        seconds = recording.source.n_samples / recording.sfreq
        size, bads = len(recording.brain_rows), list(recording.info["bads"])
        return cls(float(seconds), float(recording.sfreq), size, bads)

    @classmethod
    def of(
        cls,
        history: History,
        task: Task,
        earlier: "Summary | None",
        by_person: bool,
        offered: Collection[int] = (),
    ) -> "Summary":
        """`by_person` says who has changed the work since the `earlier` summary of it.

        `offered` are the components that a rule or a match had proposed to them.
        """
        now, header = history.now, cls.of_header(history.now.state.whole.recording)
        # The search reads samples, which would hold up a review.
        suspect = (
            earlier.suspect if earlier and by_person else screening.bad_channels(now.state, task)
        )
        bads = [name for name in now.state.recording.names if name in now.state.bads]
        kept = np.prod([1 - _share(p, proposal.taken_out(p, now)) for p in now.fits.values()])
        more: dict[str, Any] = {}
        if parts := proposal.latest(now):
            chosen = proposal.proposed(parts, now, task)
            more = {
                "fit": proposal.identity(parts),
                "labels": {str(k): n for k in range(len(parts)) if (n := now.user_label(parts, k))},
                "proposed": chosen,
                "proposed_variance": _share(parts, chosen),
            }
        # An event's name can be a person's, and these texts go into the report.
        hidden = Patient.of(now.state.recording.info).hidden_in
        shown = [parts] if parts else proposal.in_use(now)
        classes = [name for each in shown for name in now.labels(each, task)]
        return cls(
            header.seconds,
            float(now.state.recording.sfreq),
            header.n_channels,
            bads,
            [name for name in suspect if name not in bads],
            found=dict(Counter(name for name in classes if name in ARTEFACTS)),
            removals=_removals(history, task, earlier, by_person, offered),
            outdated=proposal.why_outdated(now),
            removed_variance=float(1 - kept),
            methods=[each.method.name for each in proposal.in_use(now)],
            steps=[hidden(each.sentence) for each in now.state.effects if not each.removal],
            prose=hidden(methods_text(history, task, with_rank=False)),
            searched=bool(now.fits),
            trials=_trials(now.state, hidden),
            **more,
        )


def _trials(state: State, hidden: Callable[[str], str]) -> list[list[Any]]:
    if not isinstance(state.recording.instance, mne.BaseEpochs):
        return []
    return [
        [name and hidden(name), kept, {hidden(why): n for why, n in left_out.items()}]
        for name, kept, left_out in trial_counts(state)
    ]


def _share(parts: DecompositionModel, components: list[int]) -> float:
    return float(min(parts.fit.variance[components].sum(), 1))


def _removals(
    history: History, task: Task, earlier: Summary | None, by_person: bool, offered: Collection[int]
) -> list[dict[str, Any]]:
    """A recipe is a rule even where it names components by number: nobody has seen these."""
    was_by_rule = {each["key"]: each["by_rule"] for each in earlier.removals} if earlier else {}
    found, hidden = [], Patient.of(history.now.state.recording.info).hidden_in
    for entry in history.effective().entries:
        if removal := entry.effect and entry.effect.removal:
            parts = history.now.fitted(removal.parts)
            labels = history.now.labels(parts, task)
            key = f"{proposal.identity(parts)} {sorted(map(int, removal.components))}"
            is_offered = earlier is not None and earlier.fit == proposal.identity(parts)
            is_offered &= not removal.keep and all(k in offered for k in removal.components)
            names_a_rule = bool(getattr(entry.operation, "chosen_by", ()))
            found.append(
                {
                    "what": hidden(entry.sentence),
                    "classes": [hidden(labels[k]) for k in removal.components if not removal.keep],
                    "by_rule": names_a_rule or was_by_rule.get(key, is_offered or not by_person),
                    "key": key,
                }
            )
    return found
