"""The work on one recording: what a script holds, and what the window shows."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from megviewer.analysis.complexity import Complexity
from megviewer.analysis.nonlinearity import SurrogateTest
from megviewer.analysis.spectra import Spectrum, sample_of, welch
from megviewer.cleaning.classes import CLASSES
from megviewer.errors import InputError
from megviewer.methods import examples, jd
from megviewer.methods.data import Data
from megviewer.methods.parameters import Pair, listed, number, pair
from megviewer.methods.registry import method_named
from megviewer.recording import channels as channel_tools
from megviewer.recording.events import Span
from megviewer.recording.recording import Recording
from megviewer.recording.safe_write import PathLike
from megviewer.signals.base import Array, Cache, Picked
from megviewer.signals.filters import Band, check_band
from megviewer.task import QUIET, Task
from megviewer.workspace import (
    artefacts,
    exporting,
    findings,
    fitting,
    imported,
    preparing,
    recipe,
    report,
    script,
    storage,
)
from megviewer.workspace.decomposition import Decomposition
from megviewer.workspace.state import State
from megviewer.workspace.steps import Projection, Step

Components = Iterable[int] | int


class Workspace:
    """A recording seen through a list of steps. docs/scripting.md lists the public part."""

    def __init__(self, recording: Recording) -> None:
        self.opened = recording
        self.state = State.fresh(recording)
        self.decompositions: list[Decomposition] = []
        self.classes = list(CLASSES)
        self.view: dict[str, Any] = {}  # the window's settings, saved with the work
        self.notices = list(recording.origin.notices)
        self.observers: list[Callable[[], None]] = []
        self.unsaved = False
        self.identity = object()
        self.past: list[State] = []
        self.future: list[State] = []
        self.next_number = itertools.count().__next__
        self.fit_cache: Cache[Data] = Cache(2)

    def __repr__(self) -> str:
        return f"<Workspace {self.state.recording.origin.name}: {len(self.state.steps)} steps>"

    # Decomposing

    def decompose(self, method: str, **parameters: Any) -> Decomposition:
        """Split the current data into components. docs/methods.md lists the parameters."""
        return self.add(self.fit(method, parameters))

    def find_more(self, parts: Decomposition, component: int = 0) -> Decomposition:
        """Search for further instances of a `spans` component, and refit on all of them."""
        return self.add(self.fit_more(parts, component))

    def scan(self, **parameters: Any) -> Array:
        """Rows of a bias frequency and JD's three best `band` scores there."""
        return self.scan_frequencies(parameters)

    def import_ica(self, source: Any = None) -> Decomposition:
        """An MNE ICA, an -ica.fif or an EEGLAB file's ICA; by default the open file's own."""
        return self.add(imported.imported_ica(self, source))

    def clean(self, remove: Iterable[str] = artefacts.FINDABLE) -> list[str]:
        """Find mains, eye and heart artefacts, project them out, and say what was done."""
        found = artefacts.find_artefacts(self, remove)
        if len(found.parts):
            self.add(found.parts)
        if found.components:
            self.project_out(found.parts, found.components)
        return found.describe()

    # Steps

    def filter(self, highpass: float | None = None, lowpass: float | None = None) -> None:
        self.apply(preparing.filter_step(self.state, highpass, lowpass))

    def project_out(
        self, parts: Decomposition, components: Components, band: Band | None = None
    ) -> None:
        """Subtract components from the data; with `band`, only that band of them."""
        self.apply(self.projection(parts, components, band))

    def keep_only(self, parts: Decomposition, components: Components) -> None:
        self.apply(self.projection(parts, components, keep=True))

    def drift_edge(self, parts: Decomposition, components: Components) -> float | None:
        """The lowest band edge at which removal spreads no drift; None if none is needed."""
        return artefacts.drift_edge(parts, parts.indices(components), self.state, QUIET)

    def average_reference(self) -> None:
        self.apply(preparing.reference_step(self.state))

    def suppress_sensor_noise(self, n_neighbours: int = 10) -> None:
        self.apply(preparing.sensor_noise_step(self.state, n_neighbours))

    def detrend(self, order: int = 3) -> None:
        self.apply(preparing.detrend_step(self.state, order))

    def undo(self) -> None:
        if self.past:
            self.future.append(self.state)
            self.state = self.past.pop()
            self.changed()

    def redo(self) -> None:
        if self.future:
            self.past.append(self.state)
            self.state = self.future.pop()
            self.changed()

    # Marks and corrections

    def label(self, parts: Decomposition, components: Components, name: str | None) -> None:
        """Set the components' class; None gives them back to the suggestion."""
        self.label_many([(parts, k) for k in self._own(parts).indices(components)], name)

    def add_class(self, name: str) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError("A class needs a name.")
        if name not in self.classes:
            self.classes.append(name)
            self.changed()

    def mark_bad(self, channels: Iterable[str] | str, bad: bool = True) -> None:
        names = {self.state.recording.names[row] for row in self.state.recording.rows(channels)}
        self.commit(bads=self.state.bads | names if bad else self.state.bads - names)

    def mark_span(self, start: float, stop: float) -> None:
        """Mark seconds `start` to `stop` as BAD, so that fits skip them."""
        start, stop = pair("span", (start, stop))
        duration = self.state.recording.duration
        if start >= duration or stop <= 0:
            raise InputError(f"The span must lie within the recording, 0 to {duration:g} s.")
        span = Span(max(start, 0), min(stop, duration) - max(start, 0), "BAD_user")
        self.commit(bad_spans=tuple(sorted([*self.state.bad_spans, span])))

    def unmark_span(self, time: float) -> None:
        """Remove the BAD spans that hold this time."""
        time = number("time", time)
        kept = tuple(s for s in self.state.bad_spans if not 0 <= time - s.onset <= s.duration)
        if kept != self.state.bad_spans:
            self.commit(bad_spans=kept)

    def set_types(self, types: Mapping[str, str]) -> None:
        self.commit(recording=self.state.recording.edited(types, {}))

    def set_unit(self, channels: Iterable[str] | str, unit: str) -> None:
        """Say that values which are now taken as SI units are really in `unit`."""
        self.apply(preparing.unit_step(self.state, channels, unit))

    def set_positions(self, montage: PathLike | Mapping[str, list[float]]) -> None:
        """From a position file, a standard MNE montage's name, or names and metres."""
        recording = self.state.recording
        if not isinstance(montage, Mapping):
            montage = channel_tools.read_positions(recording.info, Path(montage))
        self.commit(recording=recording.edited({}, montage))

    # Results

    def to_mne(self) -> Any:
        """The current data, as the kind of MNE object that came in."""
        return exporting.outgoing(self.state, QUIET).to_mne()

    def export(self, path: PathLike, overwrite: bool = True) -> list[str]:
        """Write the current data; the format follows the extension. Returns what it loses."""
        return exporting.export_data(self.state, Path(path), overwrite)

    def export_losses(self, path: PathLike) -> list[str]:
        return exporting.losses(self.state, Path(path))

    def export_ica(self, parts: Decomposition, path: PathLike) -> None:
        exporting.export_ica(self.state, self._own(parts), Path(path))

    def export_table(self, parts: Decomposition, path: PathLike) -> None:
        exporting.export_table(self._own(parts), Path(path))

    def save(self, path: PathLike) -> None:
        storage.save(self, Path(path))
        self.unsaved = False

    def save_recipe(self, path: PathLike) -> None:
        recipe.save_recipe(self.state, Path(path))

    def report(self, path: PathLike, identify: bool = False) -> None:
        """One HTML file. The patient's name and birth date are in it only with `identify`."""
        report.write_report(self, Path(path), identify)

    def to_python(self) -> str:
        return script.as_python(self)

    def average(self, event: str | int | None = None, extent: Pair | None = None) -> Any:
        """The current data's event average at every brain channel, as an `mne.Evoked`."""
        state, rows = self.state, self.state.recording.brain_rows
        where = findings.windows(state, event, extent and pair("extent", extent), QUIET)
        data = where.average(Picked(state.signal, rows), QUIET)
        return findings.as_evoked(state, rows, data, where, where.event)

    def spectra(self) -> Spectrum:
        """Frequencies, and every channel's power per Hz in the current data."""
        state = self.state
        return welch(sample_of(state.signal, state.unmarked, QUIET), state.signal.sfreq)

    def complexity(self, channel: str, window: float = 3.0) -> Complexity:
        return findings.complexity_of(self.channel_trace(channel), self.state, window)

    def nonlinearity(self, channel: str, **options: Any) -> SurrogateTest:
        return findings.nonlinearity_of(self.channel_trace(channel), self.state, **options)

    # For the rest of the package. What takes a task changes nothing, so it may run in a thread.

    def fit(
        self, name: str, values: Mapping[str, Any], task: Task = QUIET, state: State | None = None
    ) -> Decomposition:
        state, method = state or self.state, method_named(name)
        record = fitting.record_for(state, method, values)
        data, rows, notes = fitting.prepare(
            state, record, method.single_channel, self.fit_cache, task
        )
        fit = method.fit(data, record, task)
        given = {key: getattr(record, key) for key in [*values, "highpass"]}
        return Decomposition(
            self, method, given, state, rows, replace(fit, notes=notes + fit.notes)
        )

    def fit_more(
        self, parts: Decomposition, component: int = 0, task: Task = QUIET
    ) -> Decomposition:
        if self._own(parts).setting("bias") != "spans" or parts.unsigned:
            raise InputError("Finding more needs a JD fit with the spans bias and no time shifts.")
        record = fitting.record_for(parts.state, parts.method, parts.parameters)
        data = fitting.prepare(parts.state, record, False, self.fit_cache, task).data
        spans = examples.find_more(
            data, parts.filters[parts.indices([component])[0]], record.spans, task
        )
        return self.fit("jd", {**parts.parameters, "spans": spans}, task, parts.state)

    def scan_frequencies(self, values: Mapping[str, Any], task: Task = QUIET) -> Array:
        record = fitting.record_for(self.state, method_named("jd"), values)
        data = fitting.prepare(self.state, record, False, self.fit_cache, task).data
        return jd.scan_frequencies(data, record, task)

    def channel_trace(self, channel: str, task: Task = QUIET) -> Array:
        return Picked(self.state.signal, self.state.recording.rows([channel])).load(task)[0]

    def projection(
        self,
        parts: Decomposition,
        components: Components,
        band: Band | None = None,
        keep: bool = False,
        state: State | None = None,
    ) -> Projection:
        state = state or self.state
        if reason := self._own(parts).why_outdated(state):
            raise InputError(f"{parts.title} is out of date: {reason}. Fit it again.")
        chosen = tuple(parts.indices(components))
        bands: tuple[Band, ...] = ((None, None),) * len(chosen)
        if band is not None:
            edges = [
                None if edge is None else number("band", edge) for edge in listed("band", band)
            ]
            if len(edges) != 2:
                raise InputError("band is a low and a high edge; either may be None.", "band")
            low, high = edges[0] or None, None if edges[1] == state.signal.sfreq / 2 else edges[1]
            check_band((low, high), state.signal.sfreq, ("band's low edge", "band's high edge"))
            bands = ((low, high),) * len(chosen)
        elif parts.fit.bands and not keep:
            bands = tuple(parts.fit.bands[k] for k in chosen)
        return Projection(parts.rows, parts, chosen, bands, keep)

    def _own(self, parts: Decomposition) -> Decomposition:
        if not isinstance(parts, Decomposition) or parts.work is not self:
            raise InputError("That is not a decomposition of this workspace. Use decompose first.")
        return parts

    def label_many(self, items: Iterable[tuple[Decomposition, int]], name: str | None) -> None:
        if name is not None and name not in self.classes:
            raise InputError(
                f"There is no class {name!r}. Choose from {', '.join(self.classes)}, or add it "
                "with add_class."
            )
        labels = {**self.state.labels, **{(parts.number, k): name for parts, k in items}}
        self.commit(labels={key: value for key, value in labels.items() if value is not None})

    def add(self, parts: Decomposition, replacing: Decomposition | None = None) -> Decomposition:
        """Keep a decomposition. One that it replaces goes, unless a step or a label needs it."""
        states = [*self.past, self.state, *self.future]
        if replacing in self.decompositions and replacing is not None:
            stepped = any(getattr(s, "parts", None) is replacing for at in states for s in at.steps)
            if not stepped and not any(
                key[0] == replacing.number for at in states for key in at.labels
            ):
                self.decompositions.remove(replacing)
        self.decompositions.append(parts)
        self.changed()
        return parts

    def apply(self, step: Step) -> None:
        after = self.state.after(step)
        self.commit(signal=after.signal, steps=after.steps)

    def commit(self, **changes: Any) -> None:
        self.past.append(self.state)
        self.future.clear()
        self.state = replace(self.state, **changes)
        self.changed()

    def changed(self) -> None:
        self.unsaved = True
        for observer in self.observers:
            observer()
