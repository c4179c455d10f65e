"""The recordings that make a group. One is open at a time, and what it gives waits on disk."""

import json
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from megviewer.analysis.layout import Layout
from megviewer.errors import InputError
from megviewer.methods.parameters import Common, checked_value, specs
from megviewer.recording.model.missing import missing_names
from megviewer.recording.model.source_check import stamps
from megviewer.studies.batch.discover import files_of
from megviewer.studies.group import people, setups
from megviewer.studies.group.setups import MOST_NAMED, Setup
from megviewer.studies.model.store import EXCLUDED
from megviewer.studies.model.study import StudyModel
from megviewer.task import Task
from megviewer.wording import series
from megviewer.workspace.data.state import State
from megviewer.workspace.data.usable import flat_rows
from megviewer.workspace.decomposition.topography import scalp_layouts
from megviewer.workspace.operations.base import Values
from megviewer.workspace.operations.marks import MarkBad
from megviewer.workspace.operations.mixing import InterpolateBads
from megviewer.workspace.snapshot import Snapshot

T = TypeVar("T")
COMMON = "common"  # in place of channels' names: those that every recording has
Channels = tuple[str, ...] | None  # names and types; None is all
_MOST_CAUSES, _MOST_RECORDINGS = 8, 12  # in one message


def checked_channels(value: Any) -> Channels:
    return checked_value("channels", specs(Common)["channels"], value)


def version(study: StudyModel) -> Hashable:
    """It changes with all that a group's results rest on, as far as the study has looked."""
    records = map(study.record, range(len(study)))
    # Of a recording without work, the header is read anew whenever its file changes.
    work = tuple((r.files or id(r.summary), r.decision, r.failure, len(r.matched)) for r in records)
    return id(study), work, len(study.content.rounds), tuple(study.content.people.items())


class Group:
    """All but the excluded. Whoever cannot take part is named, and stops the whole."""

    def __init__(self, study: StudyModel, task: Task) -> None:
        study.examine(task)
        self.study, self.task, self.names = study, task, study.names
        self._records = [study.record(n) for n in range(len(study))]
        options, files = json.dumps(study.content.options, default=str), study.content.recordings
        self._versions = [
            (record.files, stamps(files_of(file)), options)
            for record, file in zip(self._records, files, strict=False)
        ]
        self.members = [n for n, each in enumerate(self._records) if each.decision != EXCLUDED]
        if not self.members:
            raise InputError("Every recording is excluded. Include some.")
        self.people = people.runs_of(people.people_of(study), self.members)
        self.setups: dict[int, Setup] = {}
        self.cautions: list[str] = []  # a script warns of these
        self.remarks: list[str] = []
        self._problems: dict[str, list[int]] = {}
        self._alike: dict[Hashable, Any] = {}
        self._open: tuple[int, Snapshot] | None = None
        self._note_who()

    def named(self, recordings: Iterable[int]) -> str:
        return series([self.names[n] for n in recordings], _MOST_RECORDINGS)

    @property
    def about_excluded(self) -> list[str]:
        excluded = [n for n, each in enumerate(self._records) if each.decision == EXCLUDED]
        return [f"Excluded, and so left out: {self.named(excluded)}."] if excluded else []

    def _note_who(self) -> None:
        study, records = self.study, self._records
        self.cautions += self.about_excluded
        if waiting := [n for n in self.members if study.proposed(n)]:
            self.cautions.append(
                f"The proposed removal is not accepted, and so not made, in {self.named(waiting)}."
            )
        accepted = (n for n in self.members if records[n].decision and not study.is_due(n))
        if early := [n for n in accepted if study.lacks_recipe(records[n])]:
            self.cautions.append(
                f"Accepted before the recipe, and without it: {self.named(early)}."
            )
        self.cautions += people.about_runs(study, self.members, self.names)

    # One recording

    def now(self, n: int) -> Snapshot:
        if self._open is None or self._open[0] != n:
            self._open = None  # first, so that two are never in memory
            checkout = self.study.lend(n)
            if checkout.record.files != self._records[n].files:
                raise InputError("Its work was changed while the group was made. Try again.")
            self._open = n, checkout.work.now
        return self._open[1]

    def known(self, n: int, what: Hashable, compute: Callable[[], T]) -> T:
        """Computed once for as long as the recording and the work on it stay the same."""
        return self.study.results.get((n, self._versions[n], what), compute)

    def _interpolation(self, n: int) -> tuple[frozenset[str], Values]:
        def measure() -> tuple[frozenset[str], Values]:
            state, task = self.now(n).state.whole, self.task.unwatched()
            bads = state.bads | missing_names(state.recording, task)
            try:
                return bads, InterpolateBads().measured(Snapshot(replace(state, bads=bads)), task)
            except InputError:  # they stay bad, and `channels` leaves them out for all
                return bads, {}

        return self.known(n, "interpolation", measure)

    def state(self, n: int) -> State:
        """With its bad channels interpolated, as MNE does for a grand average."""
        (bads, measured), state = self._interpolation(n), self.now(n).state
        if missing := tuple(bads - state.bads):
            state = MarkBad(missing).follow(state, {})
        return InterpolateBads().follow(state, measured)

    def _setup(self, n: int) -> Setup:
        state, rebuilt = self.state(n), self._interpolation(n)[1].get("bad", ())
        names = tuple(state.recording.names[row] for row in rebuilt)
        if not len(rows := state.recording.brain_rows):
            raise InputError("It has no MEG or EEG channels.")
        setup = Setup.of(state, names, task := self.task.unwatched())
        if not any(setup.sizes.values()) and flat_rows(state.whole, task)[rows].all():
            raise InputError("Its channels are flat.")
        return setup

    # All of them

    def known_of_all(self, what: Hashable, compute: Callable[[], T]) -> T:
        """As `known`, for a result of the whole group that holds its own cautions."""
        return self.study.results.get((version(self.study), *self._versions, what), compute)

    def shared(self, value: T) -> T:
        """One object for equal values, so that each recording adds next to no memory."""
        return self._alike.setdefault(value, value)

    def refuse(self, causes: Iterable[tuple[int, str]]) -> None:
        for n, cause in causes:
            self._problems.setdefault(cause, []).append(n)

    def each(self, text: str) -> Iterator[int]:
        """Those that are ready and can be opened. Each has its setup by then."""
        for n in self.task.each(self.members, text):
            try:
                if reason := self.study.why_not_ready(n):
                    raise InputError(reason)
                setup = self.known(n, "setup", lambda: self._setup(n))  # noqa: B023
            except InputError as error:
                self.refuse([(n, str(error))])
                continue
            names, types = self.shared(setup.names), self.shared(setup.types)
            self.setups[n] = replace(setup, names=names, types=types)
            yield n

    def require_all(self) -> None:
        causes = [f"{self.named(them)}: {cause}" for cause, them in self._problems.items()]
        if rest := [n for them in list(self._problems.values())[_MOST_CAUSES:] for n in them]:
            causes[_MOST_CAUSES:] = [f"{self.named(dict.fromkeys(rest))}: further causes."]
        if causes:
            raise InputError(
                "\n".join(
                    [
                        "The recordings cannot be pooled.",
                        *causes,
                        "Put that right, or exclude them.",
                    ]
                )
            )

    def _wanted(self, setup: Setup, wanted: Channels) -> frozenset[tuple[str, str]]:
        pairs = zip(setup.names, setup.types, strict=True)
        if wanted is not None and wanted != (COMMON,):
            asked = {*wanted, *(("mag", "grad") if "meg" in wanted else ())}
            pairs = (each for each in pairs if not asked.isdisjoint(each))  # type: ignore[assignment]
        return self.shared(frozenset(pairs))

    def channels(self, wanted: Channels) -> tuple[str, ...]:
        """Those that are pooled, in the first recording's order, if all is fit for pooling."""
        known, names = self.setups, self.names
        if not known:
            self.require_all()
        own = {n: self._wanted(setup, wanted) for n, setup in known.items()}
        common = frozenset.intersection(*set(own.values()))
        if wanted != (COMMON,):
            self.refuse(setups.of_channels(own, names))
        elif lost := sorted({name for each in set(own.values()) for name, _ in each - common}):
            self.cautions.append(
                f"Not in every recording, and so left out: {series(lost, MOST_NAMED)}."
            )
        rates = {n: float(f"{each.sfreq:.6g}") for n, each in known.items()}
        self.refuse(
            setups.differences(rates, names, "{:g} Hz".format, "Resample them to one rate.")
        )
        references = {n: each.reference for n, each in known.items() if each.reference}
        self.refuse(setups.differences(references, names, str, "Give them one reference."))
        self.refuse(setups.of_units(known, names))
        self.require_all()
        first, found = next(iter(known.values())), {word for each in common for word in each}
        for item in set(wanted or ()) - found - {COMMON, "meg"}:
            raise InputError(
                f"There is no channel or type {item!r}. The names begin "
                f"{', '.join(first.names[:4])}.",
                "channels",
            )
        return self._good(
            [each[0] for each in zip(first.names, first.types, strict=True) if each in common]
        )

    def _good(self, names: list[str]) -> tuple[str, ...]:
        known, pooled = self.setups, set(names)
        if rebuilt := [n for n, each in known.items() if pooled.intersection(each.interpolated)]:
            self.remarks.append(f"Bad channels were interpolated in {self.named(rebuilt)}.")
        bad = {name for each in known.values() for name in each.bads} & pooled
        where = self.named(n for n, each in known.items() if bad.intersection(each.bads))
        if bad:
            self.cautions.append(
                f"Bad in {where}, not to be interpolated, and so left out for all: "
                f"{series([name for name in names if name in bad], MOST_NAMED)}."
            )
        if bad == pooled:
            why = f"all are bad in {where}" if bad else "the recordings have none in common"
            raise InputError(f"No channel is left to pool: {why}.", "channels")
        bands = {n: tuple(np.round(each.band, 3).tolist()) for n, each in known.items()}
        odd, usual, others = setups.unusual(bands, self.names)
        if odd:
            self.cautions.append(
                f"Filtered otherwise: {self.named(odd)}, where {others} {usual[0]:g} to "
                f"{usual[1]:g} Hz."
            )
        return tuple(name for name in names if name not in bad)

    def layouts(self, channels: tuple[str, ...]) -> list[Layout]:
        """With the positions of the first recording."""

        def laid_out() -> list[Layout]:
            recording = self.now(self.members[0]).state.recording
            return scalp_layouts(recording, np.array(recording.rows(channels)))

        return self.known(self.members[0], ("layouts", channels), laid_out)

    def rows(self, n: int, channels: Iterable[str]) -> list[int]:
        """Among those of its setup."""
        row_of = {name: row for row, name in enumerate(self.setups[n].names)}
        return [row_of[name] for name in channels]
