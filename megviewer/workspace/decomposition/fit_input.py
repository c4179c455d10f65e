"""From a state and a user's parameters to the data that a method is given."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from megviewer.analysis.layout import frontness
from megviewer.errors import InputError
from megviewer.limits import require_square
from megviewer.methods.data import Data
from megviewer.methods.event_names import members, one_name
from megviewer.methods.fit import Fit
from megviewer.methods.parameters import Common, checked
from megviewer.methods.registry import Method
from megviewer.methods.whitening import Sensors
from megviewer.recording.io.reading import open_recording
from megviewer.recording.model.names import type_from_name
from megviewer.recording.model.precision import header_rank, judged_segments
from megviewer.recording.model.timeline import Timeline
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Signal
from megviewer.signals.dsp.filters import WHOLE, Band, band_in_words, band_passed, check_band
from megviewer.task import QUIET, Task
from megviewer.wording import counted, series
from megviewer.workspace.data import usable
from megviewer.workspace.data.glitches import glitches
from megviewer.workspace.data.state import State

# How far a filter's transition bands reach beyond its edges, as factors; see `sensors_of`.
_ABOVE_LOWPASS, _BELOW_HIGHPASS = 1.15, 0.7
_GLITCHES_NAMED = 4
_SUPPLIED = {
    "source": "the MNE object that was opened",
    "other": "the second recording, as an MNE object or a workspace",
    "empty_room": "the empty room, as an MNE Raw or a workspace",
    "ica": "the MNE ICA that was imported",
}


@dataclass(frozen=True)
class Supplied:
    """Stands for an object that came from memory, and that no file or script can hold."""

    name: str  # of the variable that a script expects

    def __post_init__(self) -> None:
        if self.name not in _SUPPLIED:
            raise ValueError(f"nothing called {self.name!r} can be supplied")

    @property
    def what(self) -> str:
        return _SUPPLIED[self.name]


class Prepared(NamedTuple):
    data: Data
    rows: Array
    notes: tuple[str, ...]


def event_name(state: State, event: Any, parameter: str = "event") -> Any:
    """One name, also for a list. Epochs know their events by code too, so either may be given."""
    if event is None:
        return None
    codes = getattr(state.recording.instance, "event_id", None) or {}
    renamed = state.recording.timeline.edited.name
    by_code = {str(code): renamed(name) for name, code in codes.items()}
    known, name = state.recording.marked_events, one_name(parameter, event)

    def spelt(member: str) -> str:
        if member not in known and f"{member}.0" in known:  # EEGLAB's numbers are floats
            return f"{member}.0"
        return member if member in known else by_code.get(member, member)

    given = members(name, known)
    meant = list(map(spelt, given))
    return name if meant == given else one_name(parameter, meant)


def _check_band(state: State, band: Band) -> None:
    check_band(band, state.recording.sfreq)
    low, high = state.passband()
    if band[1] is not None and (band[1] <= low or (band[0] or 0) >= high):
        raise InputError(
            f"The steps so far have left {band_in_words((low or None, high))}, so nothing is "
            f"there to fit {'at ' if all(band) else ''}{band_in_words(band)}. Choose another "
            "band, or change those steps.",
            "lowpass",
        )


def record_for(state: State, method: Method, values: Mapping[str, Any]) -> Any:
    values = dict(values)
    for name in values.keys() & {"event", "versus"}:
        values[name] = event_name(state, values[name], name)
    if not state.whole.recording.is_continuous:
        values.setdefault("highpass", None)
    record = checked(method.parameters, values)
    _check_band(state, record.band)
    if method.searches:
        way_out = "Use JD with the line, ocular or cardiac bias, or SOBI, instead."
        require_square(len(chosen_rows(state, record.channels)), "Finding artefacts", way_out)
    channels = len(state.recording.names)
    plain = not method.single_channel and not getattr(record, "shifts", None)
    if plain and channels > 1 and (record.n_components or 0) > channels:
        raise InputError(
            f"n_components is {record.n_components}, but there are only {channels} channels.",
            "n_components",
        )
    return record


def reference_rows(state: State, kind: str) -> list[int]:
    """The good EOG or ECG channels, known by their type or their name."""
    recording, names = state.recording, state.recording.names
    return [
        row
        for row, stated in enumerate(recording.types.tolist())
        if stated == kind or stated in ("eeg", "misc") and type_from_name(names[row]) == kind
        if state.good[row]
    ]


def chosen_rows(state: State, wanted: tuple[str, ...] | None) -> Array:
    """The good channels among these names and types; by default the brain channels."""
    recording = state.recording
    if wanted is None:
        return state.good_brain_rows
    rows: list[int] = []
    for item in wanted:
        if item in recording.row_of:
            rows.append(recording.row_of[item])
            continue
        kinds = ("mag", "grad") if item == "meg" else (item,)
        if not (of_type := np.flatnonzero(np.isin(recording.types, kinds)).tolist()):
            raise InputError(
                f"There is no channel or type {item!r}. The types here are "
                f"{', '.join(dict.fromkeys(recording.types))}.",
                "channels",
            )
        rows += of_type
    found = np.unique(rows)
    return found[state.good[found] & (recording.types[found] != "stim")]


def _rows_for(state: State, record: Common, single: bool, task: Task) -> tuple[Array, list[str]]:
    recording = state.recording
    if named := getattr(record, "channel", None):
        rows = np.array(recording.rows(named, "channel"))
    else:
        rows = chosen_rows(state, record.channels)
    if single and not len(rows) and record.channels is None:
        rows = np.flatnonzero(state.good & (recording.types != "stim"))
    empty = usable.empty_rows(state, task)
    skipped = [recording.names[row] for row in rows[empty[rows]]]
    rows = rows[~empty[rows]][: 1 if single else None]
    if len(rows) < (1 if single else 2):
        flat = f" ({', '.join(skipped[:4])}: flat or empty)" if skipped else ""
        need = "a channel" if single else "at least 2 channels"
        way_out = "" if single else ", or use embed-ica, which works on one channel"
        raise InputError(
            f"This method needs {need}, and {len(rows)} can be used{flat}. Choose other channels"
            f"{way_out}.",
            "channel" if single else "channels",
        )
    if skipped and not single:
        return rows, [f"Flat or empty channels were left out: {', '.join(skipped[:8])}."]
    return rows, []


def _notes_on_bad_samples(state: State, rows: Array, task: Task) -> list[str]:
    finite, notes = usable.finite_segments(state, rows, task), []
    if missing := int(np.diff(state.unmarked).sum() - np.diff(finite).sum()):
        notes.append(f"{missing} samples outside BAD spans are not finite (NaN) and were left out.")
    found = spans.without(glitches(state, rows, task), state.marked)
    if len(found):
        times = [f"{at:.2f} s" for at in found.mean(axis=1) / state.signal.sfreq]
        what = "A glitch was" if len(found) == 1 else "Glitches were"
        lost = counted(int(np.diff(found).sum()), "sample")
        notes.append(f"{what} left out ({lost}), at {series(times, _GLITCHES_NAMED)}.")
    return notes


def sensors_of(state: State, rows: Array, band: Band = WHOLE) -> Sensors:
    """With each row's rounding noise, in SI units², as the steps and `band` leave it."""
    recording = state.recording
    judged = judged_segments(recording.source.opened.n_samples, state.bad_samples_in_source)
    floor = recording.floor(judged).copy()
    nyquist = recording.source.opened.sfreq / 2
    low, high = state.passband(band)
    for effect in state.effects:
        floor[effect.rows] *= effect.gain**2
        if effect.rebuilt and effect.matrix is not None:
            made = np.isin(effect.rows, effect.rebuilt)
            floor[effect.rows[made]] = effect.matrix()[made] ** 2 @ floor[effect.rows]
    # Rounding noise is white, so filters leave only their band's share of it.
    floor *= np.clip((_ABOVE_LOWPASS * high - _BELOW_HIGHPASS * low) / nyquist, 1e-4, 1)
    limits = header_rank(recording.info)
    return Sensors(recording.types[rows], floor[rows], limits, frontness(recording.info, rows))


def fitted_signal(state: State, rows: Array, band: Band, task: Task = QUIET) -> Signal:
    return usable.for_fits(state, rows, task, lambda x: band_passed(x, band))


def _data(state: State, rows: Array, band: Band, task: Task) -> Data:
    recording = state.recording
    references: dict[str, Signal] = {
        kind: usable.for_fits(state, np.array(found), task)
        for kind in ("eog", "ecg")
        if (found := reference_rows(state, kind))
    }
    good_segments, events = usable.usable_segments(state, rows, task), recording.events(task)
    if not len(good_segments):
        raise InputError("Every sample is in a BAD span or not finite. Remove some BAD spans.")
    return Data(
        fitted_signal(state, rows, band, task),
        good_segments,
        sensors_of(state, rows, band),
        tuple(recording.names[row] for row in rows),
        events,
        recording.trial_zero,
        references,
        conditions=tuple(recording.conditions or recording.events(task, defined=False)),
        edges=state.passband(band),
    )


def _other_data(source: Any, data: Data, band: Band, task: Task) -> Data:
    if isinstance(source, Supplied):
        raise InputError("The other recording came from memory, and was not saved.", "other")
    state = source if isinstance(source, State) else State.fresh(open_recording(source))
    if (state.signal.sfreq, state.signal.trial_length) != (data.sfreq, data.signal.trial_length):
        raise InputError("The other recording must have the same rate and trial length.", "other")
    return _data(state, np.array(state.recording.rows(data.names, "other")), band, task)


def prepare(state: State, record: Common, single: bool, task: Task) -> Prepared:
    """Data are cached with their covariances, which is what makes a refit quick."""
    rows, notes = _rows_for(state, record, single, task)
    marks = state.recording.sensors_key, state.bads, state.bad_spans
    key = state.signal, marks, rows.tobytes(), record.band
    timeline = state.recording.timeline

    def build() -> tuple[Timeline, Data]:
        return timeline, _data(state, rows, record.band, task)

    known, data = state.fit_cache.get(key, build, task)
    if known is not timeline:  # only the annotations differ
        data = state.fit_cache.get((key, timeline), build)[1].with_moments_of(data)
    notes += _notes_on_bad_samples(state, rows, task)
    if record.band != WHOLE and not state.whole.recording.is_continuous:
        notes.append("Filtering each trial by itself can make repeatable power out of nothing.")
    flat = usable.flat_rows(state, task)
    if dead := [r for kind in ("eog", "ecg") for r in reference_rows(state, kind) if flat[r]]:
        names = ", ".join(state.recording.names[row] for row in dead)
        notes.append(f"{names} is flat, so it cannot help to name artefacts.")
    if threshold := record.outliers:
        whole = data
        data = whole.cache.get(
            ("masked", threshold), lambda: whole.without_outliers(threshold, task)
        )
        notes.append(f"{1 - data.n_samples / whole.n_samples:.1%} of the samples were masked.")
    data = data.for_pca(record.normalise, max(record.n_pcs or 0, record.n_components or 0))
    if (other := getattr(record, "other", None)) is not None:
        data = replace(data, other=_other_data(other, data, record.band, task))
    return Prepared(data, rows, tuple(notes))


def run(
    state: State, method: Method, values: Mapping[str, Any], task: Task
) -> tuple[dict[str, Any], Array, Fit]:
    """The parameters as they were understood, the fitted rows, and the fit."""
    record = record_for(state, method, values)
    data, rows, notes = prepare(state, record, method.single_channel, task)
    fit = method.fit(data, record, task)
    given = {key: getattr(record, key) for key in [*values, "highpass"]}
    return given, rows, replace(fit, notes=notes + fit.notes)
