"""A recording: its samples, channels and events. It never changes; an edit makes a new one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.limits import MAX_CHANNELS
from megviewer.methods.parameters import listed
from megviewer.recording.model import channels, events, positions, trigger_codes
from megviewer.recording.model.breaks import Break, Clock, length_in_words, of_raw
from megviewer.recording.model.precision import Ranges, rounding_floor
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.model.source import OpenedSource, Source
from megviewer.recording.model.timeline import Timeline, is_real
from megviewer.signals.core.base import Array
from megviewer.task import QUIET, Task
from megviewer.wording import counted


@dataclass(frozen=True)
class Origin:
    """Where a recording came from, and what its reader reported."""

    name: str
    path: Path | None = None
    files: tuple[Path, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    guesses: dict[str, str] = field(default_factory=dict)
    is_demo: bool = False
    simulated: bool = False
    read_report: ReadReport = field(default_factory=ReadReport)


def _about(breaks: tuple[Break, ...]) -> list[str]:
    """Only gaps need a notice: after one, a time in the recording is not the time on the clock."""
    if not (gaps := [break_.seconds for break_ in breaks if break_.seconds]):
        return []
    return [
        f"The recording has {counted(len(gaps), 'gap')}, of {length_in_words(sum(gaps))}"
        f"{' in all' if len(gaps) > 1 else ''}. No filter or trial reaches across a gap."
    ]


@dataclass(frozen=True, eq=False)
class Recording:
    instance: Any
    info: Any
    source: Source
    origin: Origin
    timeline: Timeline
    floor: Callable[[Ranges], Array]  # the variance that rounding in the file explains there
    breaks: tuple[Break, ...] = ()
    type_edits: dict[str, str] = field(default_factory=dict)
    position_edits: dict[str, list[float]] = field(default_factory=dict)
    sensors_key: object = field(default_factory=object)  # the same while types and positions are
    rereferenced: tuple[frozenset[int], ...] = ()  # the rows of each step that set a reference

    @classmethod
    def of(
        cls, instance: Any, origin: Origin, info: Any = None, gains: Array | None = None
    ) -> "Recording":
        if len(instance.ch_names) > MAX_CHANNELS:
            raise InputError(
                f"There are {len(instance.ch_names)} channels, and the limit is {MAX_CHANNELS}. "
                "Pick fewer channels first."
            )
        if isinstance(instance, mne.BaseEpochs):
            if not instance.preload:
                with mne.use_log_level("error"):
                    instance = instance.copy().load_data()
            if not len(instance):
                raise InputError("All the epochs have been dropped. Keep at least one.")
        info = instance.info.copy() if info is None else info
        guesses = dict(origin.guesses)
        for name, text in positions.guess_positions(info).items():
            guesses[name] = f"{guesses[name]}; {text}" if name in guesses else text
        triggers = [row for row, kind in enumerate(info.get_channel_types()) if kind == "stim"]
        is_raw = isinstance(instance, mne.io.BaseRaw)
        breaks = of_raw(instance, origin.read_report.pauses) if is_raw else ()
        source = OpenedSource(instance, triggers, gains, tuple(break_.sample for break_ in breaks))
        notices = (*origin.notices, *_about(breaks))
        origin = replace(origin, guesses=guesses, notices=notices)
        floor = lru_cache(4)(partial(rounding_floor, source, instance))
        timeline = Timeline.of(instance, origin.read_report)
        return cls(instance, info, source, origin, timeline, floor, breaks)

    @property
    def names(self) -> list[str]:
        return self.info["ch_names"]

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names)}

    @cached_property
    def types(self) -> Array:
        return np.array(self.info.get_channel_types())

    @cached_property
    def brain_rows(self) -> Array:
        return np.flatnonzero(np.isin(self.types, channels.BRAIN_TYPES))

    @property
    def sfreq(self) -> float:
        return self.source.sfreq

    @property
    def duration(self) -> float:
        return self.source.n_samples / self.sfreq

    @property
    def is_continuous(self) -> bool:
        return self.source.trial_length is None

    @property
    def n_trials(self) -> int | None:
        length = self.source.trial_length
        return self.source.n_samples // length if length else None

    @property
    def trial_zero(self) -> int | None:
        tmin = self.timeline.tmin
        return None if tmin is None else -round(tmin * self.sfreq)

    @property
    def began(self) -> datetime | None:
        """When the first sample was recorded, if the file really says. Trials have no such time."""
        date = self.info["meas_date"]
        if not is_real(date) or not self.is_continuous:
            return None
        return date + timedelta(seconds=self.timeline.first_time)

    @cached_property
    def annotations(self) -> tuple[events.Span, ...]:
        return tuple(span.from_zero() for span in self.timeline.spans)

    @cached_property
    def clock(self) -> Clock:
        return Clock(self.breaks, self.sfreq)

    @cached_property
    def own_units(self) -> dict[str, str]:
        """By name, for channels whose type does not give their unit. It is "" where unknown."""
        fiff, found = mne.io.constants.FIFF, {}
        for channel, kind in zip(self.instance.info["chs"], self.types, strict=True):
            if kind in ("resp", "bio") and channel["unit"] == fiff.FIFF_UNIT_NONE:
                found[channel["ch_name"]] = ""
            elif kind == "misc" and channel["unit"] == fiff.FIFF_UNIT_V:
                found[channel["ch_name"]] = "V"
        return found | self.origin.read_report.units

    @property
    def conditions(self) -> dict[str, Array]:
        """For trials, the events at their time 0."""
        return self.timeline.conditions

    @cached_property
    def _annotated(self) -> dict[str, Array]:
        annotated = events.from_annotations(self.timeline.spans, self.sfreq)
        return events.merged(self.timeline.within_trials, annotated)

    @cached_property
    def defined_events(self) -> dict[str, Array]:
        """Those of the conditions that the user has defined, unless a crop has left none."""
        zero, length, found = self.trial_zero or 0, self.source.trial_length or 0, {}
        for name, (spans, trials) in self.timeline.edited.defined.items():
            at = [round(span.onset * self.sfreq) for span in spans]
            if samples := at + [trial * length + zero for trial in trials]:
                found[name] = np.unique(samples)
        return found

    @cached_property
    def _own_marked(self) -> dict[str, Array]:
        return {**self.conditions, **self._annotated, **self.conditions}

    @cached_property
    def marked_events(self) -> dict[str, Array]:
        """The events that are known without reading the samples. A condition has one a trial."""
        return events.merged(self._own_marked, self.defined_events) | self.cut_around

    @cached_property
    def cut_around(self) -> dict[str, Array]:
        """Events whose trials have another name. They too have one a trial, at its time 0."""
        zero, length = self.trial_zero or 0, self.source.trial_length or 0
        around = self.timeline.around
        return {k: at * length + zero for k, at in around.items() if k not in self.conditions}

    def every_event(self, task: Task = QUIET, defined: bool = True) -> dict[str, Array]:
        """Also where a condition's event comes again within a trial."""
        found = self.events(task, defined)
        if self.is_continuous:
            return found
        found = events.merged(found, self._annotated)
        for name, at_zero in self.cut_around.items() if defined else ():
            found[name] = np.setdiff1d(found[name], at_zero)  # there it goes by its condition
        return {name: at for name, at in found.items() if len(at) or name not in self.cut_around}

    def _events_on(self, source: Source, task: Task) -> dict[str, Array]:
        changes = source.trigger_changes(task) if self.is_continuous else {}
        named = {self.names[row]: at for row, at in changes.items() if self.types[row] == "stim"}
        return trigger_codes.events(named, source.timing)

    def trigger_events(self, task: Task = QUIET) -> dict[str, Array]:
        """They are found on the file's own axis, where no two pulses have run together."""
        found = self._events_on(self.source.opened, task)
        replaced = self.timeline.edited.replaced_triggers
        found = {name: samples for name, samples in found.items() if name not in replaced}
        for axis in self.source.axes:
            found = axis.events(found)
        return found

    def events_off_the_line(self, task: Task) -> dict[str, Array]:
        """The trigger events that a crop or a lower rate has left no step up for."""
        if not self.source.axes:
            return {}
        return events.missing(self.trigger_events(task), self._events_on(self.source, task))

    def events(self, task: Task = QUIET, defined: bool = True) -> dict[str, Array]:
        """Without the `defined` conditions, which only repeat others, none is there twice."""
        marked = self.marked_events if defined else self._own_marked
        return events.merged(marked, self.trigger_events(task))

    def spelt(self, name: str) -> str:
        """The one channel's name that differs from this only in case; failing that, this."""
        alike = [each for each in self.names if each.casefold() == name.casefold()]
        return alike[0] if len(alike) == 1 else name

    def rows(self, names: Any, parameter: str = "channels") -> list[int]:
        names = [names] if isinstance(names, str) else listed(parameter, names)
        for name in names:
            if not isinstance(name, str) or name not in self.row_of:
                way_out = (
                    f"Did you mean {meant!r}?"
                    if (meant := self.spelt(str(name))) in self.names
                    else f"The names begin {', '.join(self.names[:4])}."
                )
                raise InputError(f"There is no channel {name!r}. {way_out}", parameter)
        return [self.row_of[name] for name in names]

    def edited(self, types: Mapping[str, str], places: Mapping[str, list[float]]) -> "Recording":
        for row in self.rows([*types, *places]):
            if self.types[row] in ("mag", "grad", "ref_meg"):
                raise InputError(f"{self.names[row]} is an MEG sensor; mark it bad instead.")
        for kind in types.values():
            if kind not in channels.SETTABLE_TYPES:
                raise InputError(f"A type is one of {', '.join(channels.SETTABLE_TYPES)}.")
        info = self.info.copy()
        try:
            channels.set_types(info, types)
        except RuntimeError as error:
            raise InputError(f"That channel's type cannot be changed: {error}") from error
        positions.set_positions(info, places)
        source = self.source
        if "stim" in types.values():
            source = source.with_triggers(mne.pick_types(info, stim=True, exclude=()).tolist())
        return replace(
            self,
            info=info,
            source=source,
            type_edits={**self.type_edits, **types},
            position_edits={**self.position_edits, **places},
            sensors_key=object(),
        )

    def with_reference(self, rows: Array) -> "Recording":
        """These rows no longer have the reference that their names or the other rows have."""
        return replace(self, rereferenced=(*self.rereferenced, frozenset(rows.tolist())))

    def summary(self) -> dict[str, Any]:
        kinds, counts = np.unique(self.types, return_counts=True)
        placed = np.isfinite(positions.positions(self.info)[self.brain_rows, 0])
        every = self.every_event() | self.every_event(defined=False)
        return {
            "name": self.origin.name,
            "sfreq": self.sfreq,
            "n_samples": self.source.trial_length or self.source.n_samples,
            "n_trials": self.n_trials,
            "n_channels": len(self.names),
            "channel_types": {str(k): int(n) for k, n in zip(kinds, counts, strict=True)},
            "n_positions": int(placed.sum()),
            "bads": list(self.info["bads"]),
            "n_breaks": len(self.breaks),
            "events": {name: len(samples) for name, samples in every.items()},
            "guesses": self.origin.guesses,
            "notices": list(self.origin.notices),
        }
