"""Operations that prepare the samples: filters, references, detrending and units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.limits import require_square
from megviewer.methods.parameters import Common, count, parameter
from megviewer.methods.sensor_noise import suppression_matrix
from megviewer.recording.model.channels import INTRACRANIAL, UNITS, checked_unit
from megviewer.recording.model.missing import wholly_missing
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, ArraySignal, Picked, Signal
from megviewer.signals.dsp.filters import band_in_words, band_passed, check_band, filter_in_words
from megviewer.signals.dsp.isolate_bad_spans import shielded
from megviewer.signals.dsp.trend import SAMPLES_PER_ORDER, Detrended, fit_trend
from megviewer.signals.removal import layers
from megviewer.signals.removal.spatial import Mixed, Rereferenced, Scaled
from megviewer.task import Task
from megviewer.wording import counted, series
from megviewer.workspace.data.meg_references import following, with_references
from megviewer.workspace.data.state import Effect, State
from megviewer.workspace.decomposition import fit_input
from megviewer.workspace.operations.base import Change, Entry, Values
from megviewer.workspace.operations.fields import MOST_NAMED, channels_field, required
from megviewer.workspace.snapshot import Snapshot

# Chosen by judgement.
_HIGHEST_ORDER = 30
_MOST_NEIGHBOURS = 200
_NOISE_HIGHPASS = 1.0  # Hz; drift would otherwise decide which channels are neighbours


def data_rows(state: State) -> Array:
    """The brain channels; in a recording that has none, whatever is not a trigger."""
    recording = state.recording
    rows = recording.brain_rows
    rows = rows if len(rows) else np.flatnonzero(recording.types != "stim")
    if not len(rows):
        raise InputError("The recording has trigger channels only.")
    return rows


def data_in_words(state: State) -> str:
    recording = state.recording
    if not len(rows := recording.brain_rows):
        return "all but the triggers"
    has_references = len(following(recording, rows)) > 0
    return "the brain channels and MEG references" if has_references else "the brain channels"


def around_bad_spans(entry: Entry) -> str:
    shields = entry.effect is not None and len(entry.after.state.whole.effects[-1].shielded) > 0
    return ", without letting the bad spans bear on the rest" if shields else ""


def _mixed(
    state: State, sentence: str, rows: Array, mix: Callable[[Signal], Signal], **more: Any
) -> State:
    def matrix() -> Array:
        return mix(ArraySignal(np.eye(len(rows)), 1.0)).read(0, len(rows))

    effect = Effect(sentence, rows, state.signal, matrix, outdates=True, **more)
    return state.showing(layers.changed(state.signal, rows, mix), effect)


@dataclass(frozen=True)
class Filter(Change):
    call = "filter"
    highpass: float | None = parameter(
        None, "number", "High-pass", "Lower frequencies are removed.", unit="Hz", blank="off"
    )
    lowpass: float | None = parameter(
        None, "number", "Low-pass", "Higher frequencies are removed.", unit="Hz", blank="off"
    )

    def measure(self, now: Snapshot, task: Task) -> Values:
        return {"rows": data_rows(now.state)}

    def change(self, state: State, measured: Values) -> State:
        band = self.highpass, self.lowpass
        rows = with_references(state.recording, measured["rows"])
        if band == (None, None):
            raise InputError("Give a high-pass or a low-pass frequency, or both.", "highpass")
        check_band(band, state.signal.sfreq)
        bad_samples, within = state.bad_samples, partial(band_passed, band=band)
        signal = layers.changed(state.signal, rows, lambda x: shielded(x, within, bad_samples))
        effect = Effect(self._in_words(state), rows, state.signal, band=band, shielded=bad_samples)
        return state.showing(signal, effect)

    def _in_words(self, state: State) -> str:
        return f"Filter {data_in_words(state)}: keep {band_in_words((self.highpass, self.lowpass))}"

    def sentence(self, entry: Entry) -> str:
        return self._in_words(entry.before.state)

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        how = filter_in_words((self.highpass, self.lowpass))
        return (
            f"The data were {how} (zero-phase FIR filter, Hamming window; frequencies are "
            f"passband edges){around_bad_spans(entry)}."
        )


@dataclass(frozen=True)
class AverageReference(Change):
    call = "average_reference"

    def measure(self, now: Snapshot, task: Task) -> Values:
        types = now.state.recording.types
        rows = np.flatnonzero(types == "eeg" if "eeg" in types else np.isin(types, INTRACRANIAL))
        good = (now.state.good & ~wholly_missing(now.state.recording, task))[rows]
        if good.sum() < 2:
            raise InputError("An average reference needs at least 2 good EEG channels.")
        return {"rows": rows, "good": good}

    def change(self, state: State, measured: Values) -> State:
        rows, good = measured["rows"], measured["good"]
        mix = partial(Rereferenced, weights=good / good.sum())
        state = _mixed(state, self.sentence(), rows, mix, rereferences=True)
        return replace(state, recording=state.recording.with_reference(rows))

    def sentence(self, entry: Entry | None = None) -> str:
        return "Average reference"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        assert entry.after.state.made is not None
        used = int(entry.after.state.made.measured["good"].sum())
        return f"The EEG was re-referenced to the average of {used} channels."


@dataclass(frozen=True)
class SuppressSensorNoise(Change):
    call = "suppress_sensor_noise"
    n_neighbours: int = parameter(
        10, "count", "Neighbours", "Each channel is rebuilt from this many others.",
        low=1, high=_MOST_NEIGHBOURS,
    )  # fmt: skip

    def measure(self, now: Snapshot, task: Task) -> Values:
        state = now.state
        require_square(len(state.good_brain_rows), "Sensor noise suppression")
        filtered = state.recording.is_continuous and state.signal.sfreq > 4 * _NOISE_HIGHPASS
        record = Common(highpass=_NOISE_HIGHPASS if filtered else None)
        data, rows, _ = fit_input.prepare(state, record, False, task)
        covariance = data.covariance(task)
        weights = suppression_matrix(covariance, data.sensors.types, self.n_neighbours, task)
        return {"rows": rows, "weights": weights}

    def change(self, state: State, measured: Values) -> State:
        mix = partial(Mixed, matrix=measured["weights"])
        return _mixed(state, self.sentence(), measured["rows"], mix)

    def sentence(self, entry: Entry | None = None) -> str:
        return f"Suppress sensor noise ({counted(self.n_neighbours, 'neighbour')})"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        return (
            "Sensor noise was suppressed by regressing each channel on its "
            f"{counted(self.n_neighbours, 'most correlated neighbour')} "
            "(de Cheveigné and Simon, 2008)."
        )

    def reference(self, entry: Entry) -> str:
        return "de Cheveigné and Simon (2008), Sensor noise suppression, J. Neurosci. Methods"


@dataclass(frozen=True)
class Detrend(Change):
    call = "detrend"
    order: int = parameter(3, "count", "Order", "Of the polynomial.", low=0, high=_HIGHEST_ORDER)

    def measure(self, now: Snapshot, task: Task) -> Values:
        state = now.state
        count("order", self.order, 0, state.signal.n_samples // SAMPLES_PER_ORDER)
        if not state.recording.is_continuous:
            raise InputError(
                "Detrending each trial by itself makes repeatable ramps out of drift. Detrend the "
                "continuous recording, before it is cut."
            )
        usable = spans.as_mask(state.unmarked, state.signal.n_samples)
        rows = with_references(state.recording, data_rows(state))
        trend = fit_trend(Picked(state.signal, rows), self.order, usable, task)
        return {"rows": rows, "coefficients": trend}

    def change(self, state: State, measured: Values) -> State:
        rows, trend = measured["rows"], measured["coefficients"]
        signal = layers.changed(state.signal, rows, lambda x: Detrended(x, trend))
        return state.showing(signal, Effect(self.sentence(), rows, state.signal))

    def sentence(self, entry: Entry | None = None) -> str:
        return f"Robust detrend (order {self.order})"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        where = ", between each two breaks" if entry.before.state.whole.signal.breaks else ""
        return (
            f"A robustly fitted polynomial of order {self.order} was subtracted from each "
            f"channel{where}."
        )


@dataclass(frozen=True)
class SetUnit(Change):
    call = "set_unit"
    channels: tuple[str, ...] = channels_field()
    unit: str = required(
        "choice", "Unit", choices=tuple(UNITS), check=lambda _, text: checked_unit(text)
    )

    def change(self, state: State, measured: Values) -> State:
        rows, factor = np.unique(state.recording.rows(self.channels)), UNITS[self.unit][0]
        if not len(rows):
            raise InputError("Choose the channels whose unit is to be set.", "channels")
        scaled = partial(Scaled, factor=factor)
        return _mixed(state, self.sentence(), rows, scaled, gain=factor, unit=self.unit)

    def sentence(self, entry: Entry | None = None) -> str:
        return f"Read {series(self.channels, MOST_NAMED)} as {self.unit}"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        return f"The stored values of {series(self.channels, MOST_NAMED)} were read as {self.unit}."
