"""A decomposition as a value: its arrays, and the state that it was fitted on."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from numbers import Integral
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.limits import require_memory
from megviewer.methods.embed import embedding, waveforms
from megviewer.methods.fit import Checks, Fit
from megviewer.methods.parameters import listed
from megviewer.methods.registry import FINDER, Method
from megviewer.signals.core.base import Array, Picked, Signal
from megviewer.signals.core.cache import Cache
from megviewer.signals.dsp.bridge_bad_spans import bridged_when_read
from megviewer.signals.dsp.filters import WHOLE, Band, band_in_words, band_passed
from megviewer.signals.dsp.predictive_padding import Extended, carried
from megviewer.signals.removal.spatial import NO_DELAY, Delays, Mixed, back_projected
from megviewer.task import QUIET, Task
from megviewer.wording import counted
from megviewer.workspace.data import usable
from megviewer.workspace.data.cutting import cut_like
from megviewer.workspace.data.state import Made, State
from megviewer.workspace.decomposition import fit_input

# Whole traces of a few components at a time, shared so that memory stays level.
_COURSE_VALUES = 7_500_000  # 30 MB of float32
_COURSES: Cache[Array] = Cache(_COURSE_VALUES, np.size)
_MAPPED_SAMPLES = 10_000  # enough for an RMS on every channel
_NUMBERS = itertools.count()


class DecompositionModel:
    """Filters, patterns and a score for each component. A component is not a source."""

    def __init__(
        self, method: Method, state: State, parameters: dict[str, Any], rows: Array, fit: Fit
    ) -> None:
        self.method, self.parameters = method, parameters
        self.state, self.rows, self.fit = state, rows, fit
        # Components × channels and channels × components, in SI units; sources have variance 1.
        self.filters, self.patterns = fit.filters, fit.patterns
        self.scores, self.rank = fit.scores, fit.rank
        self.number = next(_NUMBERS)  # operations and caches know it by this
        self.born = self.number  # its place among the decompositions, which a refit inherits
        self.known_checks: Checks | None = None
        self.has_checks = fit.check is not None
        self._amplitudes: Array | None = None
        self._bad_samples = cache(partial(usable.bad_before_cut, state, rows, QUIET))
        for array in (fit.filters, fit.patterns, fit.scores):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def channel_names(self) -> list[str]:
        return [self.state.recording.names[row] for row in self.rows]

    def marks_since(self, earlier: State) -> list[Made] | None:
        """The marks that it was fitted under and `earlier` lacks; None if more differs."""
        if self.method.name != FINDER or not earlier.uncut:
            return self.state.marks_since(earlier)
        # A search is made on the uncut data, whose times are not those of the trials.
        marks = self.state.marks_since(earlier.uncut)
        return None if any(made.operation.times for made in marks or ()) else marks

    def sources(self) -> Array:
        """The filters on the data as fitted: components × samples, or trials × that."""
        if self.method.single_channel:
            return self._waveforms()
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

    @property
    def title(self) -> str:
        detail = {
            "jd": self.setting("bias"),
            "ica": self.setting("algorithm"),
            "embed-ica": f"{self.setting('channel')} from {self.setting('start') or 0:g} s",
        }.get(self.method.name)
        if detail in ("line", "band"):
            detail += f" {self.setting('freq'):.4g} Hz"
        band = band_in_words(self.band) if self.band[1] else None
        event = None if self.fit.found else self.fit.chosen.get("event")
        return " ".join(filter(None, [self.method.title, detail, band, event and f"on {event}"]))

    @property
    def basis(self) -> str:
        """What it was fitted on, in a few words."""
        if self.method.single_channel:
            return f"{self.setting('duration'):.3g} s of 1 channel"
        if self.has_delays:
            return f"{counted(len(self.rows), 'channel')} × {len(self.fit.delays)} shifts"
        return f"{counted(len(self.rows), 'channel')} of rank {self.rank}"

    def setting(self, name: str) -> Any:
        """A parameter as the fit used it."""
        given = self.parameters.get(name, getattr(self.method.parameters, name, None))
        return self.fit.chosen.get(name, given)

    @property
    def band(self) -> Band:
        """The edges of the fit's own filter."""
        return self.setting("highpass"), self.setting("lowpass")

    def indices(self, components: Iterable[int] | int) -> list[int]:
        is_one = isinstance(components, Integral)
        items: list[Any] = [components] if is_one else listed("components", components)
        for item in items:
            is_whole = isinstance(item, Integral) and not isinstance(item, bool)
            if not is_whole or not 0 <= item < len(self):
                raise InputError(
                    f"There is no component {item!r}; they are numbered 0 to {len(self) - 1}.",
                    "components",
                )
        return list(dict.fromkeys(map(int, items)))

    def checks(self, task: Task = QUIET) -> Checks:
        if self.known_checks is None:
            if self.has_checks and self.method.unavailable:
                return Checks(warnings=(self.method.unavailable,))  # they run once it is back
            check = self.fit.check
            if check is None and self.has_checks:  # loaded from a file before they had run
                try:
                    check = fit_input.run(self.state, self.method, self.parameters, task)[2].check
                except InputError as error:
                    # The file may give other events by now.
                    if error.parameter not in ("event", "versus"):
                        raise
                    self.known_checks = Checks(warnings=(f"Fit this again. {error}",))
                    return self.known_checks
            self.known_checks = check(task) if check else Checks()
            self.fit = replace(self.fit, check=None)
        return self.known_checks

    def back_projection(self, signal: Signal, chosen: list[int], bad_samples: Array) -> Signal:
        """What these components account for in a signal on this decomposition's rows."""
        filters, patterns = self.filters[chosen], self.patterns[:, chosen]
        delays, bands = self.fit.delays, [WHOLE] * len(chosen)
        return back_projected(signal, filters, patterns, delays, bands, bad_samples, self.margin)

    @property
    def margin(self) -> int:
        """How many samples are forecast beyond an end. A few time shifts do with a mirror."""
        return max(self.fit.delays) if self.method.single_channel else 0

    def mixed(self, filters: Array, band: Band, delays: Delays = NO_DELAY) -> Signal:
        """Any filters on its rows, within a band. Mixing first is the same, and cheaper."""
        state = self.state
        channels = bridged_when_read(Picked(state.whole.signal, self.rows), self._bad_samples)
        mix = partial(Mixed, matrix=filters, delays=delays)
        if delays == NO_DELAY:
            return cut_like(state, band_passed(mix(channels), band))
        if state.uncut:  # delays count the trials' samples
            return carried(cut_like(state, band_passed(channels, band)), mix, self.margin)
        return band_passed(carried(channels, mix, self.margin), band)

    def traces(self, components: Sequence[int]) -> Signal:
        """Component traces as fitted."""
        return self.mixed(self.filters[list(components)], self.band, self.fit.delays)

    @property
    def signal(self) -> Signal:
        return self.traces(range(len(self)))

    def course(self, component: int, task: Task = QUIET) -> Array:
        """One component over the whole recording. Its neighbours come in the same pass."""
        size = max(int(_COURSE_VALUES // self.state.signal.n_samples), 1)
        block, row = divmod(self.indices([component])[0], size)
        wanted = range(block * size, min((block + 1) * size, len(self)))
        key = (self.number, block)
        traces = _COURSES.get(key, lambda: self.traces(wanted).load(task, dtype=np.float32), task)
        return traces[row]

    @property
    def segment(self) -> tuple[int, int]:
        """The samples that embed-ICA was fitted on."""
        start = round(self.setting("start") * self.state.signal.sfreq)
        return start, start + round(self.setting("duration") * self.state.signal.sfreq)

    def _segment_samples(self) -> Array:
        signal = fit_input.fitted_signal(self.state, self.rows, self.band)
        return signal.load(QUIET, *self.segment)[0]

    def _waveforms(self) -> Array:
        """Components × samples of the segment, in SI units, as a removal would subtract them."""
        signal, margin = fit_input.fitted_signal(self.state, self.rows, self.band), self.margin
        extended, mean, waves = Extended(signal, margin), self._segment_samples().mean(), []
        for start, stop in signal.segments.clip(*self.segment).tolist():
            if start < stop:
                at = extended.position(start)
                x = extended.read(at - margin, at + stop - start + margin)[0]
                waves.append(waveforms(x - mean, self.filters, self.patterns)[:, margin:-margin])
        return np.concatenate(waves, axis=1)

    @property
    def has_delays(self) -> bool:
        """Whether the maps are amplitudes only, and no field patterns."""
        return len(self.fit.delays) > 1

    @property
    def map_rows(self) -> Array:
        everywhere = self.method.single_channel and self.rows[0] in self.state.good_brain_rows
        return self.state.good_brain_rows if everywhere else self.rows

    def maps(self, task: Task = QUIET) -> Array:
        """`map_rows` × components, in SI units. With delays they are amplitudes."""
        if not self.has_delays:
            return self.patterns
        if self._amplitudes is None and self.method.single_channel:
            self._amplitudes = self._amplitude_maps(task)
        elif self._amplitudes is None:
            by_delay = self.patterns.reshape(len(self.rows), -1, len(self))
            self._amplitudes = np.sqrt((by_delay**2).mean(axis=1))
        return self._amplitudes

    def _amplitude_maps(self, task: Task) -> Array:
        """`map_rows` × components: the RMS that each embed-ICA filter gives, in SI units."""
        signal = fit_input.fitted_signal(self.state, self.map_rows, self.band, task)
        start, stop = self.segment
        segment = signal.load(task, start, min(stop, start + _MAPPED_SAMPLES))
        sizes = np.sqrt((self.patterns**2).mean(axis=0))
        return sizes * np.array(
            [
                (self.filters @ embedding(x - x.mean(), len(self.patterns)).copy()).std(axis=1)
                for x in task.each(list(segment), "Mapping amplitudes")
            ]
        )


Item = tuple[DecompositionModel, int]  # one component
