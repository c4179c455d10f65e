"""A fitted decomposition, with what it was fitted on."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from megviewer.analysis.complexity import Complexity
from megviewer.analysis.nonlinearity import SurrogateTest
from megviewer.cleaning.rules import Suggestion
from megviewer.errors import InputError
from megviewer.limits import require_memory
from megviewer.methods.embed import waveforms
from megviewer.methods.fit import Checks, Fit
from megviewer.methods.parameters import Pair, listed
from megviewer.methods.registry import Method
from megviewer.signals.base import Array, Cache, Picked, Signal
from megviewer.signals.filters import band_passed
from megviewer.signals.spatial import Mixed
from megviewer.task import QUIET, Task
from megviewer.workspace import findings, fitting
from megviewer.workspace.profile import Profile, build_profile
from megviewer.workspace.state import State

if TYPE_CHECKING:
    from megviewer.workspace.workspace import Workspace

# Whole traces of a few components at a time, shared so that memory stays level.
_COURSES: Cache[Array] = Cache(2)


class Decomposition:
    """Filters, patterns and a score for each component. A component is not a source."""

    def __init__(
        self,
        work: "Workspace",
        method: Method,
        parameters: dict[str, Any],
        state: State,
        rows: Array,
        fit: Fit,
    ) -> None:
        self.work, self.method, self.parameters = work, method, parameters
        self.state, self.rows, self.fit = state, rows, fit
        self.number = work.next_number()
        self.known_checks: Checks | None = None
        self.has_checks = fit.check is not None
        self.spread: dict[int, Suggestion] = {}  # from the labels of neighbours on a SOM
        self._profile: tuple[Any, Profile] | None = None
        self._amplitudes: Array | None = None
        for array in (fit.filters, fit.patterns, fit.scores):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.scores)

    def __repr__(self) -> str:
        return f"<Decomposition {self.title}: {len(self)} components, {len(self.rows)} channels>"

    # The public interface

    @property
    def channel_names(self) -> list[str]:
        return [self.state.recording.names[row] for row in self.rows]

    @property
    def filters(self) -> Array:
        """Components × channels, in 1 / the channels' SI units. Sources have unit variance."""
        return self.fit.filters

    @property
    def patterns(self) -> Array:
        """Channels × components, in the channels' SI units."""
        return self.fit.patterns

    @property
    def scores(self) -> Array:
        return self.fit.scores

    @property
    def rank(self) -> int:
        return self.fit.rank

    @property
    def above_chance(self) -> Array | None:
        """Whether each score beats every surrogate's best. The refits run on first use."""
        return self.checks().above_chance(self.scores)

    @property
    def held_out_scores(self) -> Array | None:
        """Scores of a refit on half of the trials, measured on the other half."""
        return self.checks().held_out

    @property
    def warnings(self) -> list[str]:
        return [*self.fit.notes, *self.checks().warnings]

    @property
    def suggestions(self) -> list[Suggestion]:
        return [self.spread.get(k, own) for k, own in enumerate(self.profile().suggestions)]

    @property
    def labels(self) -> list[str]:
        """One class a component: suggested, until the user sets it."""
        return [self.user_label(k) or each.name for k, each in enumerate(self.suggestions)]

    def sources(self) -> Array:
        """The filters on the data as fitted: components × samples, or trials × that."""
        if self.method.single_channel:
            return waveforms(self._segment_samples(), self.filters, self.patterns)
        signal = self.state.signal
        require_memory(8 * len(self) * signal.n_samples, "Lower n_components.")
        flat = self.signal.load() if len(self) else np.zeros((0, signal.n_samples))
        if signal.trial_length is None:
            return flat
        n_trials = signal.n_samples // signal.trial_length
        return flat.reshape(len(self), n_trials, signal.trial_length).swapaxes(0, 1)

    def residual(self) -> Array:
        """For embed-ICA, what the components leave of the channel's segment."""
        if not self.method.single_channel:
            raise InputError("Only embed-ica has a residual.")
        return self._segment_samples() - self.sources().sum(axis=0)

    def onsets(
        self,
        component: int,
        window: Pair = (0.05, 0.3),
        event: str | int | None = None,
        threshold: float | None = None,
        polarity: int | str | None = None,
        lowpass: float | None = None,
    ) -> Array:
        """Seconds from the event, one a trial, NaN where there is none."""
        return findings.onsets(self, component, window, event, threshold, polarity, lowpass).onsets

    def dipole(
        self, component: int, pair: bool = False, origin: Sequence[float] | None = None
    ) -> Any:
        """An `mne.Dipole` fitted to the component's map; with `pair`, one in each hemisphere."""
        return findings.dipoles(self, component, pair, origin).to_mne()

    def average(self, component: int, event: str | int | None = None) -> Any:
        """The component's event average at the sensors, as an `mne.Evoked`."""
        return findings.component_evoked(self, component, event)

    def complexity(self, component: int, window: float = 3.0) -> Complexity:
        return findings.complexity_of(self.course(component), self.state, window)

    def nonlinearity(self, component: int, **options: Any) -> SurrogateTest:
        return findings.nonlinearity_of(self.course(component), self.state, **options)

    # For the rest of the package

    @property
    def title(self) -> str:
        detail = {
            "jd": self.setting("bias"),
            "ica": self.setting("algorithm"),
            "embed-ica": f"{self.setting('channel')} from {self.setting('start') or 0:g} s",
        }.get(self.method.name)
        if detail in ("line", "band"):
            detail += f" {self.setting('freq'):.4g} Hz"
        event = None if self.fit.found else self.fit.chosen.get("event")
        return " ".join(filter(None, [self.method.title, detail, event and f"on {event}"]))

    def setting(self, name: str) -> Any:
        """A parameter as the fit used it."""
        given = self.parameters.get(name, getattr(self.method.parameters, name, None))
        return self.fit.chosen.get(name, given)

    def indices(self, components: Iterable[int] | int) -> list[int]:
        items = (
            [components] if isinstance(components, Integral) else listed("components", components)
        )
        for item in items:
            if (
                isinstance(item, bool)
                or not isinstance(item, Integral)
                or not 0 <= int(item) < len(self)
            ):
                raise InputError(
                    f"There is no component {item!r}; they are numbered 0 to {len(self) - 1}.",
                    "components",
                )
        return list(dict.fromkeys(map(int, items)))

    def user_label(self, component: int) -> str | None:
        return self.work.state.labels.get((self.number, component))

    def why_outdated(self, now: State) -> str | None:
        before = self.state
        if now.steps[: len(before.steps)] != before.steps:
            return "a step that it was fitted on has been undone"
        for step in now.steps[len(before.steps) :]:
            if step.outdates and np.intersect1d(step.rows, self.rows).size:
                return f"its channels have changed since ({step.describe()})"
        retyped = now.recording.types != before.recording.types
        changed = self.rows[(before.good & ~now.good | retyped)[self.rows]]
        if len(changed):
            return f"{now.recording.names[changed[0]]} has been marked bad or given another type"
        return None

    def checks(self, task: Task = QUIET) -> Checks:
        if self.known_checks is None:
            check = self.fit.check
            if check is None and self.has_checks:  # loaded from a file before they had run
                check = self.work.fit(self.method.name, self.parameters, task, self.state).fit.check
            self.known_checks = check(task) if check else Checks()
            self.fit = replace(self.fit, check=None)
        return self.known_checks

    @property
    def known_profile(self) -> Profile | None:
        """The profile if it is ready. New positions call for new suggestions."""
        current = self._profile and self._profile[0] is self.work.state.recording
        return self._profile[1] if self._profile and current else None

    def profile(self, task: Task = QUIET) -> Profile:
        if (known := self.known_profile) is not None:
            return known
        recording = self.work.state.recording
        self._profile = recording, build_profile(self, recording, task)
        return self._profile[1]

    def traces(self, components: Sequence[int]) -> Signal:
        """Component traces as fitted. Filtering after mixing is the same, and cheaper."""
        mixed = Mixed(
            Picked(self.state.signal, self.rows), self.filters[list(components)], self.fit.delays
        )
        return band_passed(mixed, (self.setting("highpass"), None))

    @property
    def signal(self) -> Signal:
        return self.traces(range(len(self)))

    def course(self, component: int, task: Task = QUIET) -> Array:
        """One component over the whole recording. Its neighbours come in the same pass."""
        size = max(int(1.5e7 // self.state.signal.n_samples), 1)
        block, row = divmod(self.indices([component])[0], size)
        wanted = range(block * size, min((block + 1) * size, len(self)))
        key = (self.work.identity, self.number, block)
        return _COURSES.get(key, lambda: self.traces(wanted).load(task, dtype=np.float32))[row]

    @property
    def segment(self) -> tuple[int, int]:
        start, length = (
            round(self.setting(k) * self.state.signal.sfreq) for k in ("start", "duration")
        )
        return start, start + length

    def _segment_samples(self) -> Array:
        signal = fitting.fitted_signal(self.state, self.rows, self.setting("highpass"))
        return signal.load(QUIET, *self.segment)[0]

    @property
    def unsigned(self) -> bool:
        """Whether the maps are amplitudes only, and no field patterns."""
        return len(self.fit.delays) > 1

    @property
    def map_rows(self) -> Array:
        everywhere = self.method.single_channel and self.rows[0] in self.state.good_brain_rows
        return self.state.good_brain_rows if everywhere else self.rows

    def maps(self, task: Task = QUIET) -> Array:
        """`map_rows` × components."""
        if not self.unsigned:
            return self.patterns
        if self._amplitudes is None and self.method.single_channel:
            self._amplitudes = findings.amplitude_maps(self, task)
        elif self._amplitudes is None:
            by_delay = self.patterns.reshape(len(self.rows), -1, len(self))
            self._amplitudes = np.sqrt((by_delay**2).mean(axis=1))
        return self._amplitudes
