"""What an operation declares. Storage, scripts, recipes and reports ask only for this."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

from megviewer.errors import InputError
from megviewer.methods.parameters import checked, defaults, specs
from megviewer.task import Task
from megviewer.workspace.data.cutting import cut_again
from megviewer.workspace.data.state import Effect, Made, State
from megviewer.workspace.data.time_shift import Shift
from megviewer.workspace.decomposition.fitted_events import is_as_fitted
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.snapshot import Snapshot

KINDS: dict[str, type["Operation"]] = {}  # by the public call that makes each
Values = dict[str, Any]
SWITCHED_OFF = "it is switched off"
# For a decomposition and some of its components: its refit, and their counterparts there.
Counterparts = Callable[[int, tuple[int, ...]], tuple[DecompositionModel, tuple[int, ...]]]


@dataclass(frozen=True)
class PartsNumber:
    """Stands for a decomposition among a call's arguments."""

    number: int


class Call(NamedTuple):
    name: str
    positional: tuple[Any, ...]
    named: Values


class Editable(NamedTuple):
    """What a form needs to edit a step: a parameter record, and the values that it may change."""

    record: type[Any]
    values: Values


@dataclass(frozen=True, eq=False, repr=False)
class Entry:
    """An operation in its place in a history."""

    operation: "Operation"
    before: Snapshot
    after: Snapshot
    on: bool = True
    problem: str | None = None  # why it has no effect though it is on
    fitted: DecompositionModel | None = None
    undone_marks: int = 0  # how many marks its fit was made under that have been undone since
    as_given: "Entry | None" = None  # before a change to an earlier crop moved its times

    @property
    def active(self) -> bool:
        return self.on and self.problem is None

    @property
    def sentence(self) -> str:
        return self.operation.sentence(self)

    @property
    def effect(self) -> Effect | None:
        changed = self.after.state.signal is not self.before.state.signal
        return self.after.state.effects[-1] if changed else None


@dataclass(frozen=True)
class Operation:
    """A frozen record of plain values, whose fields are declared with `parameter`."""

    call: ClassVar[str]  # the `Workspace` method that makes it, with its fields as arguments
    carries_over: ClassVar[bool] = True  # whether it means the same on another recording
    lasting: ClassVar[bool] = False  # undo passes it by
    own_fields: ClassVar[tuple[str, ...]] = ()  # those that are no arguments of the call
    fixed_fields: ClassVar[tuple[str, ...]] = ()  # those that a form cannot edit
    times: ClassVar[tuple[str, ...]] = ()  # those that a form shows as the time axis does
    recipe_fields: ClassVar[tuple[str, ...]] = ()  # what a recipe may say beside its fields

    def __init_subclass__(cls) -> None:
        if "call" in vars(cls):
            KINDS[cls.call] = cls

    @classmethod
    def of(cls, **values: Any) -> Self:
        """From a user's or a file's values, which are checked."""
        if missing := [name for name in specs(cls) if name not in {**defaults(cls), **values}]:
            raise InputError(f"{cls.call} needs {' and '.join(missing)}.")
        return checked(cls, values)

    def values(self) -> Values:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    # What each kind says for itself

    def enter(self, now: Snapshot, task: Task) -> Entry:
        """Do it, or raise InputError."""
        raise NotImplementedError

    def sentence(self, entry: Entry) -> str:
        """For the list of steps."""
        raise NotImplementedError

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        """For a paper's methods, in the past tense. Empty where it has no place there."""
        return ""

    def reference(self, entry: Entry) -> str:
        """The work that its prose cites, if any."""
        return ""

    # Defaults, which a kind may override

    def reenter(self, entry: Entry, now: Snapshot, task: Task) -> Entry:
        """Take its place again after an earlier step has changed."""
        if not entry.on:
            return Entry(self, now, now, on=False)
        try:
            return self.enter(now, task)
        except InputError as error:
            return Entry(self, now, now, problem=str(error))

    def moved(self, shift: Shift, entry: Entry) -> "Operation":
        """With times that mean the same samples as in `entry`, once an earlier crop has changed."""
        return self

    def why_lost(self, shift: Shift) -> str | None:
        """Why no times can mean the same after that change, if none can."""
        return None

    def place(self, entries: Sequence[Entry]) -> int:
        """Where it goes among the steps so far, when it is added."""
        return len(entries)

    def is_idle(self, now: Snapshot) -> bool:
        """Whether there is nothing for it to work on, so that it is not even recorded."""
        return False

    def try_out(self, now: Snapshot, task: Task) -> object:
        """Raise InputError if an edit has given it values that cannot work here."""
        return self.enter(now, task)

    @classmethod
    def _with_parts(cls, values: Values, change: Callable[[int], Any]) -> Values:
        changed = dict(values)
        for name, spec in specs(cls).items():
            if name in values and spec.kind == "decomposition":
                changed[name] = change(values[name])
            elif name in values and spec.kind == "decompositions":
                changed[name] = tuple(map(change, values[name]))
        return changed

    @property
    def uses(self) -> list[int]:
        """The numbers of the decompositions that it rests on."""
        numbers: list[int] = []
        self._with_parts(self.values(), numbers.append)
        return numbers

    @classmethod
    def renumbered(cls, values: Values, numbers: Mapping[int, int]) -> Values:
        return cls._with_parts(values, numbers.__getitem__)

    def arguments(self) -> Values:
        values = self._with_parts(self.values(), PartsNumber)
        return {name: value for name, value in values.items() if name not in self.own_fields}

    def as_call(self) -> Call:
        """The public call that repeats it."""
        optional, arguments = defaults(type(self)), self.arguments()
        positional = tuple(value for name, value in arguments.items() if name not in optional)
        named = {k: v for k, v in arguments.items() if k in optional and v is not None}
        return Call(self.call, positional, named)

    def spelt_out(self, entry: Entry) -> "Operation":
        """With arguments that also say what its own fields do, for a script."""
        return self

    def shorthand(self, previous: Entry) -> Call | None:
        """One public call that does both the fit just before it and this."""
        return None

    def merged(self, following: "Operation") -> "Operation | None":
        """One operation that a paper would describe in place of this one and the next."""
        return None

    def editable(self) -> Editable:
        hidden = (*self.own_fields, *self.fixed_fields)
        return Editable(type(self), {k: v for k, v in self.values().items() if k not in hidden})

    def edited(self, changes: Values) -> "Operation":
        allowed = self.editable().values
        for name in changes.keys() - allowed.keys():
            rest = f"It takes {', '.join(allowed)}." if allowed else "It has no settings."
            raise InputError(f"This {self.call} step has no {name!r} to edit. {rest}", name)
        return self.of(**{**self.values(), **changes})

    def after_refit(
        self, counterparts: Counterparts, now: Snapshot, task: Task
    ) -> "Operation | None":
        """The same step, once a decomposition that it uses has been refitted; None to drop it."""
        return None

    @property
    def is_rule(self) -> bool:
        """Whether it may do something on other data, even where it did nothing on these."""
        return False

    def as_done(self, entry: Entry) -> "Operation":
        """Less whatever it found done already."""
        return self

    def to_recipe(self, entry: Entry, final: Snapshot) -> Values:
        return self.values()

    @classmethod
    def check_recipe(cls, values: Values) -> None:
        cls.of(**values)

    @classmethod
    def from_recipe(cls, values: Values, now: Snapshot, task: Task) -> "Operation":
        return cls.of(**values)


@dataclass(frozen=True)
class Change(Operation):
    """An operation that makes a new state: other samples, or other marks."""

    about_removals: ClassVar[bool] = False  # it removes, or says what removals take
    # Once trials are cut, a step acts on the continuous data behind them, which are then cut
    # again. These act on the trials themselves.
    on_trials: ClassVar[bool] = False
    about_events: ClassVar[bool] = False  # it names or moves events, and does nothing else

    def check(self, now: Snapshot) -> None:
        """Raise InputError if anything but the state speaks against it."""

    def measure(self, now: Snapshot, task: Task) -> Values:
        """What it needs from the recording. This is computed once, and saved with the step."""
        return {}

    def change(self, state: State, measured: Values) -> State:
        """Quick: it reads no samples. Returns `state` itself if there is nothing to do."""
        raise NotImplementedError

    def before_cut(self, state: State) -> "Change":
        """The same step with its times, which are those of these trials, in the uncut data."""
        return self

    def measured(self, now: Snapshot, task: Task) -> Values:
        """`measure`, on the data that it acts on."""
        if self.on_trials or (uncut := now.state.uncut) is None:
            return self.measure(now, task)
        return self.before_cut(now.state).measure(replace(now, state=uncut), task)

    def applied(self, state: State, measured: Values) -> State:
        """`change`, on the data that it acts on."""
        if self.on_trials or state.uncut is None:
            return self.change(state, measured)
        return cut_again(state, self.before_cut(state).follow(state.uncut, measured))

    def follow(self, state: State, measured: Values) -> State:
        changed = self.applied(state, measured)
        if changed is state:
            return state
        child = replace(changed, made=Made(state, self, measured))
        return state.children.setdefault(repr(self), child)

    def enter(self, now: Snapshot, task: Task) -> Entry:
        self.check(now)
        state = now.state.children.get(repr(self))
        state = state or self.follow(now.state, self.measured(now, task))
        return Entry(self, now, replace(now, state=state))


@dataclass(frozen=True)
class Fitting(Operation):
    """An operation that makes a decomposition. A replay never fits: it marks what is stale."""

    lasting = True

    def fit(
        self, state: State, task: Task, previous: DecompositionModel | None = None
    ) -> DecompositionModel:
        raise NotImplementedError

    def made(self, parts: DecompositionModel) -> bool:
        """Whether these are still the settings that the fit was made with."""
        raise NotImplementedError

    def restored(self, state: State, rows: Any, fit: Any) -> DecompositionModel:
        """From the arrays in a file."""
        raise NotImplementedError

    def holding(
        self, parts: DecompositionModel, now: Snapshot, undone_marks: int = 0, on: bool = True
    ) -> Entry:
        marks = parts.marks_since(now.state)
        is_in_place = marks is not None and len(marks) == undone_marks
        reason = None
        if not on:
            reason = SWITCHED_OFF
        elif not is_in_place and not is_as_fitted(parts, now.state):
            reason = "a step that it was fitted on has been undone or changed"
        elif not self.made(parts):
            reason = "its settings have been edited"
        stale = {**now.stale, parts.number: reason} if reason else now.stale
        after = replace(now, fits={**now.fits, parts.number: parts}, stale=stale)
        problem = f"Out of date: {reason}." if reason and on else None
        return Entry(self, now, after, on, problem, parts, undone_marks)

    def enter(self, now: Snapshot, task: Task) -> Entry:
        return self.holding(self.fit(now.state, task), now)

    def reenter(self, entry: Entry, now: Snapshot, task: Task) -> Entry:
        assert entry.fitted is not None
        return self.holding(entry.fitted, now, entry.undone_marks, entry.on)
