"""The operation that rejects trials by their peak-to-peak amplitude."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from megviewer.analysis.rejection import FOLDS
from megviewer.errors import InputError
from megviewer.methods.parameters import number, parameter
from megviewer.recording.model.channels import UNITS, display_unit, unit_named
from megviewer.signals.core.cache import WeakCache
from megviewer.task import QUIET, Task
from megviewer.wording import counted, series
from megviewer.workspace.data import bad_trials, trial_marks
from megviewer.workspace.data.bad_trials import JUDGED_TYPES, Thresholds, amount
from megviewer.workspace.data.state import Made, State
from megviewer.workspace.operations.base import Change, Editable, Entry, Values
from megviewer.workspace.snapshot import Snapshot

Asked = dict[str, float | None] | float | None
_FOUND = "auto"
# A threshold this many times a usual trial's size was given in µV or fT, not in V or T.
_WRONG_UNIT = 1e5
_AUTOREJECT = (
    "Jas M, Engemann DA, Bekhti Y, Raimondo F, Gramfort A (2017). Autoreject: automated artifact "
    "rejection for MEG and EEG data. NeuroImage 159, 417–429"
)
_FOUND_LAST: WeakCache[tuple[frozenset[int], "RejectTrials"]] = WeakCache()


def _from_words(name: str, text: str) -> dict[str, float | None]:
    """From "eeg 150 µV, mag auto", as a form or a typed recipe has it."""
    found: dict[str, float | None] = {}
    for part in re.split(r"[,;]\s+", text.strip()):
        kind, _, rest = part.strip().lower().partition(" ")
        match = re.fullmatch(r"(\d+\.?\d*(?:e[-+]?\d+)?) ?(\D*)", rest.strip())
        own, size = display_unit(kind)
        unit = match and (own if match[2] in ("", own.lower()) else unit_named(match[2]))
        if match and unit:
            found[kind] = float(match[1]) * (size if unit == own else UNITS[unit][0])
        elif rest.strip() == _FOUND:
            found[kind] = None
        else:
            raise InputError(f"Write thresholds as in 'eeg 150 µV, mag auto', not {text!r}.", name)
    return found


def _size(name: str, value: Any) -> float:
    if (size := number(name, value, high=1e300)) <= 0:
        raise InputError(f"A threshold must be above 0, not {value}.", name)
    return size


def _threshold(name: str, value: Any) -> Asked:
    value = _from_words(name, value) if isinstance(value, str) else value
    if not isinstance(value, Mapping):
        return None if value is None else _size(name, value)
    for kind in (kind for kind in value if kind not in JUDGED_TYPES):
        raise InputError(f"A threshold is for {', '.join(JUDGED_TYPES)}, not {kind!r}.", name)
    return {str(k): None if size is None else _size(name, size) for k, size in value.items()}


def thresholds_for(state: State, asked: Asked, task: Task = QUIET) -> dict[str, float]:
    """Those that were given, and proposals for those that were left open."""
    trial_marks.require_trials(state)
    if not isinstance(asked, dict):
        kinds = bad_trials.usual_types(state)
        if asked is not None and len(kinds) > 1:
            raise InputError(
                f"There are {series(kinds)} channels, so give a threshold for each type, as in "
                f"{{'{kinds[0]}': {asked:g}}}.",
                "threshold",
            )
        asked = dict.fromkeys(kinds, asked)
    bad_trials.check_types(state, asked)
    wanted = [kind for kind, size in asked.items() if size is None]
    found = bad_trials.propose(state, wanted, task) if wanted else {}
    for kind, size in asked.items():
        usual = float(np.median(bad_trials.peak_to_peak(state, task)[kind].max(axis=1)))
        if size is not None and size > _WRONG_UNIT * usual > 0:
            raise InputError(
                f"The threshold for {kind} is {size:g}, and a usual trial has {usual:.3g}. Give "
                "it in SI units, such as 150e-6 for 150 µV.",
                "threshold",
            )
    return {kind: found[kind] if size is None else size for kind, size in asked.items()}


def in_words(thresholds: Thresholds) -> str:
    sizes = [(amount(kind, size), kind) for kind, size in thresholds.items()]
    if len(sizes) == 1 and sizes[0][1] != "eog":
        return sizes[0][0]
    return series(f"{size} ({kind})" for size, kind in sizes)


@dataclass(frozen=True)
class RejectTrials(Change):
    """It takes the place of the one before it, so a higher threshold gives trials back."""

    call, on_trials = "reject_trials", True
    threshold: Asked = parameter(
        None, "thresholds", "Thresholds", "Peak to peak, as in: eeg 150 µV, mag auto.",
        blank="found for each recording", check=_threshold,
    )  # fmt: skip

    @property
    def is_found(self) -> bool:
        """Whether each recording gets a threshold of its own."""
        asked = self.threshold
        return asked is None or isinstance(asked, dict) and None in asked.values()

    def measure(self, now: Snapshot, task: Task) -> Values:
        freed = list(rejected(now.state))
        state = trial_marks.without_own_marks(now.state, freed)
        thresholds = thresholds_for(state, self.threshold, task)
        reasons = bad_trials.too_large(state, thresholds, task)
        left = (state.recording.n_trials or 0) - len(trial_marks.unusable_trials(state))
        if reasons and len(reasons) == left:
            raise InputError(
                f"A threshold of {in_words(thresholds)} would reject all {left} trials. Raise it, "
                "or mark the channels that are too large as bad.",
                "threshold",
            )
        return {"thresholds": [*thresholds.items()], "reasons": [*reasons.items()], "freed": freed}

    def change(self, state: State, measured: Values) -> State:
        state = trial_marks.without_own_marks(state, measured["freed"])
        # A new state even if no trial goes, since it holds the thresholds.
        return replace(trial_marks.with_marks(state, dict(measured["reasons"])))

    def editable(self) -> Editable:
        asked: Any = self.threshold
        if isinstance(asked, dict):
            sizes = {k: _FOUND if size is None else amount(k, size) for k, size in asked.items()}
            asked = ", ".join(map(" ".join, sizes.items())) or asked
        return Editable(type(self), {"threshold": asked})

    def sentence(self, entry: Entry) -> str:
        if self.threshold == {}:
            return "Reject no trials by their size"
        made = entry.after.state.made
        if not entry.active or made is None:
            return "Reject trials that are too large"
        how = ", found by cross-validation" if self.is_found else ""
        count = counted(len(made.measured["reasons"]), "trial")
        return f"Reject trials over {in_words(dict(made.measured['thresholds']))}{how} ({count})"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        made = entry.after.state.made
        if made is None or not made.measured["thresholds"]:
            return "The earlier rejection of trials by amplitude was taken back."
        said = (
            "Trials were rejected whose peak-to-peak amplitude on any good channel exceeded "
            f"{in_words(dict(made.measured['thresholds']))}"
        )
        if self.is_found:
            said += f", as found by {FOLDS}-fold cross-validation (after Jas et al., 2017)"
        if made.measured["freed"]:
            said += ", in place of the earlier threshold"
        return f"{said}."

    def reference(self, entry: Entry) -> str:
        return _AUTOREJECT if self.is_found else ""


def last_rejection(state: State) -> Made | None:
    made = (each.made for each in reversed(state.lineage()) if each.made)
    return next((each for each in made if isinstance(each.operation, RejectTrials)), None)


def rejected(state: State) -> dict[int, str]:
    """The trials that still have the mark which the latest threshold gave them."""
    made, marked = last_rejection(state), trial_marks.marked_trials(state)
    return {k: why for k, why in made.measured["reasons"] if marked.get(k) == why} if made else {}


def find(state: State, rule: RejectTrials, task: Task = QUIET) -> dict[int, str]:
    """The unmarked trials that the rule would reject, with their reasons."""
    found = bad_trials.too_large(state, thresholds_for(state, rule.threshold, task), task)
    _FOUND_LAST.of(state).put(None, (frozenset(found), rule))
    return found


def rule_behind(state: State, trials: Collection[int]) -> RejectTrials | None:
    """The one by which just these trials were last found, unless it would undo another."""
    found, rule = _FOUND_LAST.of(state).peek(None) or (None, None)
    return rule if found == set(trials) and not rejected(state) else None
