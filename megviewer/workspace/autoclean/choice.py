"""Which components may be removed unattended, and what the search says of them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from megviewer.cleaning.classify.classes import DETECTED, EPILEPTIFORM, GAZE_SHIFT
from megviewer.cleaning.classify.suggestion import SURE, Suggestion
from megviewer.cleaning.detectors.harm import TAKEN_BACK
from megviewer.errors import InputError
from megviewer.methods.parameters import listed
from megviewer.task import Task
from megviewer.wording import series, with_local_keys
from megviewer.workspace.autoclean.review import Review
from megviewer.workspace.autoclean.scored_events import table_of
from megviewer.workspace.classification.features import own_suggestions
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.snapshot import Snapshot

REMOVED_BY_DEFAULT = ("ocular", "cardiac", "line")
ALL = "all"
_MOST_TIMES = 10  # Limit: events in doubt, in a line of the summary


@dataclass(frozen=True)
class Artefacts:
    """What the search found: the components to remove, and those to look at first."""

    parts: DecompositionModel
    suggestions: list[Suggestion]
    components: list[int]
    review: list[int]
    wanted: tuple[str, ...]
    events: Review  # as they will be once the components are projected out

    @property
    def _in_doubt(self) -> list[int]:
        """The components of which nothing goes unless a person chooses events."""
        return [k for k in without_sure_events(self.parts, self.wanted) if k in self.review]

    @property
    def _unasked(self) -> list[int]:
        """Sure artefacts that were not asked for."""
        return [k for k in sure(self.parts, self.suggestions, [ALL]) if k not in self.components]

    def _called(self, k: int) -> str:
        """Gaze shifts by their own name, since "ocular" is what the blinks are called."""
        is_gaze = self.events.table.kinds.get(k) == GAZE_SHIFT
        return f"{GAZE_SHIFT}s" if is_gaze else self.suggestions[k].name

    def in_brief(self) -> str:
        sentences, found = [], {self.suggestions[k].name for k in self.components + self._unasked}
        if self.components:
            kinds = ", ".join(dict.fromkeys(self.suggestions[k].name for k in self.components))
            sentences.append(f"Selected and previewed: {kinds}. Press Project out to accept.")
        sentences += filter(None, [self.events.in_brief()])
        absent = [name for name in _named(self.wanted) if name not in found]
        doubts = {self.suggestions[k].name for k in self.review}
        for outcome, names in (
            ("none is clear", [name for name in absent if name in doubts]),
            ("none found", [name for name in absent if name not in doubts]),
        ):
            if names:
                sentences.append(f"{', '.join(names).capitalize()}: {outcome}.")
        if self._unasked:
            also = ", ".join(f"#{k} {self._called(k)}" for k in self._unasked)
            sentences.append(with_local_keys(f"Also found: {also}; Ctrl-click adds one."))
        harmful = [k for k in self.review if TAKEN_BACK in self.suggestions[k].reason]
        sentences += [f"#{k}: {self.suggestions[k].reason.rsplit('; ')[-1]}." for k in harmful]
        if doubted := [k for k in self.review if k not in (*harmful, *self._in_doubt)]:
            numbers = ", ".join(f"#{k}" for k in doubted)
            sentences.append(f"Review {numbers}: not selected, since it may be brain.")
        return " ".join(sentences)

    def describe(self) -> list[str]:
        suggestions, lines = self.suggestions, []
        for name in _named(self.wanted):
            removed = [k for k in self.components if suggestions[k].name == name]
            lines += [f"{name}: component {k}: {suggestions[k].reason}" for k in removed]
            if not removed:
                is_left = any(suggestions[k].name == name for k in self._unasked)
                is_open = any(suggestions[k].name == name for k in self._in_doubt)
                outcome = "removed" if is_left else "is sure" if is_open else "found"
                lines.append(f"{name}: none {outcome}")
        lines += [
            f'left unless remove is "{suggestions[k].name}": component {k}: {suggestions[k].reason}'
            for k in self._unasked
        ]
        lines += [f"kept for review: component {k}: {suggestions[k].reason}" for k in self.review]
        lines += events_in_lines(self.events)
        return lines


def events_in_lines(review: Review) -> list[str]:
    if not review.is_sought.any():
        return []
    doubts = review.in_words(review.doubts) or "none"
    if 0 < review.doubts.sum() <= _MOST_TIMES:
        doubts += f", at {series(f'{each.time:.2f}' for each in review.events(review.doubts))} s"
    removed = review.in_words(review.going) or "none"
    return [f"events removed: {removed}", f"events left in doubt: {doubts}"]


def _named(classes: Iterable[str]) -> tuple[str, ...]:
    return DETECTED if ALL in classes else tuple(classes)


def checked_classes(remove: Iterable[str] | str) -> tuple[str, ...]:
    items = remove.split(",") if isinstance(remove, str) else listed("remove", remove)
    names = tuple(str(name).strip() for name in items)
    if not names or set(names) - {*DETECTED, ALL}:
        raise InputError(
            f"remove takes {ALL!r}, or some of {', '.join(DETECTED)}, not {remove!r}.", "remove"
        )
    return (ALL,) if ALL in names else names


def _asked_for(
    parts: DecompositionModel, suggestions: Sequence[Suggestion], classes: Iterable[str]
) -> list[int]:
    """A class that is named alone, or with one beyond the default, is a request for all of it."""
    names = set(_named(list(classes)))
    requested = len(names) == 1 or not names <= set(REMOVED_BY_DEFAULT)
    held_back = {
        k for k, each in enumerate(parts.fit.method_labels) if each.on_request and not requested
    }
    return [k for k, each in enumerate(suggestions) if each.name in names and k not in held_back]


def sure(
    parts: DecompositionModel, suggestions: Sequence[Suggestion], classes: Iterable[str]
) -> tuple[int, ...]:
    asked = _asked_for(parts, suggestions, classes)
    return tuple(k for k in asked if suggestions[k].confidence >= SURE)


def without_sure_events(parts: DecompositionModel, classes: Iterable[str]) -> tuple[int, ...]:
    """They lose no event, unless a person chooses one or lowers the threshold."""
    table, suggestions = table_of(parts), own_suggestions(parts)
    return tuple(
        k
        for k in _asked_for(parts, suggestions, classes)
        if k in table.rows and table.scores[table.rows[k]].max() < SURE
    )


def with_chosen_events(
    parts: DecompositionModel, classes: Iterable[str], state: State
) -> tuple[int, ...]:
    """Those of them that the threshold or a decision takes events from."""
    table, unsure = table_of(parts), without_sure_events(parts, classes)
    going = table.going(state.choices, unsure)
    return tuple(k for k in unsure if going[table.rows[k]].any())


def review_of(
    parts: DecompositionModel, state: State, previewed: Collection[int] | None = None
) -> Review:
    """Doubts count in the default classes, and in whatever else is being removed."""
    usual = _asked_for(parts, own_suggestions(parts), REMOVED_BY_DEFAULT)
    return Review(parts, state, usual, previewed)


def is_automatic(parts: DecompositionModel, classes: Iterable[str]) -> bool:
    """Whether this choice is automatic cleaning, which takes only what is sure."""
    return parts.method.searches and set(_named(list(classes))) <= set(DETECTED)


def of_classes(
    parts: DecompositionModel,
    classes: Sequence[str],
    now: Snapshot,
    task: Task,
    only_sure: bool = False,
) -> tuple[int, ...]:
    """What a rule may take unattended: never a component that may be brain."""
    suggestions = own_suggestions(parts) or now.profile(parts, task).suggestions
    if is_automatic(parts, classes):
        chosen = sure(parts, suggestions, classes)
    else:
        chosen = tuple(
            k
            for k, each in enumerate(suggestions)
            if each.name in _named(classes) and not each.review
            if each.confidence >= SURE or not only_sure
        )
    return tuple(k for k in chosen if now.user_label(parts, k) != EPILEPTIFORM)


def rule_behind(
    parts: DecompositionModel, components: Sequence[int], state: State
) -> tuple[str, ...]:
    """The classes for which automatic cleaning takes just these components, if there are any."""
    if not (suggestions := own_suggestions(parts)) or not parts.method.searches:
        return ()
    names = {suggestions[k].name for k in components}
    for classes in (REMOVED_BY_DEFAULT, (ALL,), tuple(name for name in DETECTED if name in names)):
        needed = {*sure(parts, suggestions, classes), *with_chosen_events(parts, classes, state)}
        if needed <= set(components) <= {*needed, *without_sure_events(parts, classes)}:
            return classes
    return ()


def verdict(
    parts: DecompositionModel,
    wanted: tuple[str, ...] = REMOVED_BY_DEFAULT,
    now: State | None = None,
) -> Artefacts:
    """Which of the finder's components to remove, and which to review.

    Events are counted and timed in `now`, which may be trials of the data that were searched.
    """
    suggestions, state = own_suggestions(parts), parts.state
    chosen = sorted({*sure(parts, suggestions, wanted), *with_chosen_events(parts, wanted, state)})
    unsure = [
        k
        for k, each in enumerate(suggestions)
        if (each.review or each.confidence < SURE) and k not in chosen
    ]
    events = Review(parts, now or state, previewed={*chosen, *without_sure_events(parts, wanted)})
    return Artefacts(parts, suggestions, chosen, unsure, wanted, events)
