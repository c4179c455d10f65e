"""Asking the labellers about a decomposition: ICLabel, and those of plug-ins."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from importlib.metadata import EntryPoint

import numpy as np

from megviewer import entry_points
from megviewer.analysis.layout import FEWEST_SITES, layouts, sensor_positions
from megviewer.analysis.spectra import sample_of
from megviewer.cleaning.classify import iclabel
from megviewer.cleaning.classify.classifier_output import Prediction
from megviewer.errors import InputError
from megviewer.recording.model.recording import Recording
from megviewer.signals.core.base import Array
from megviewer.signals.core.cache import WeakCache
from megviewer.signals.dsp.filters import Band
from megviewer.task import Task
from megviewer.workspace.data.usable import usable_segments
from megviewer.workspace.decomposition.fit_input import fitted_signal
from megviewer.workspace.decomposition.imported_ica import IMPORTED
from megviewer.workspace.decomposition.model import DecompositionModel

# All chosen by judgement.
_USUAL_CHANNELS = 32  # with fewer, maps are coarser than those of a research cap
_USUAL_SECONDS = 30  # with less, a median spectrum is rough
_LOWEST_RATE = 40  # Hz; below it not even beta is left
_EEG_ICA_TYPES = ("eeg", "eog", "ecg", "emg")  # what an ICA of EEG may take in

_PREDICTIONS: WeakCache[Prediction] = WeakCache(2)  # Limit: memory. By positions and types


class Components:
    """What a labeller is given. Set `doubts` to say how they lie outside its training."""

    def __init__(self, parts: DecompositionModel, recording: Recording, task: Task) -> None:
        self._parts, self._recording, self._task = parts, recording, task
        self.patterns = parts.patterns  # channels × components, in volts or tesla
        self.channel_names = parts.channel_names
        self.channel_types = recording.types[parts.rows]
        self.positions = sensor_positions(recording.info)[parts.rows]  # channels × 3, in metres
        self.sfreq = parts.state.signal.sfreq
        self.doubts: tuple[str, ...] = ()

    def traces(self, band: Band | None = None) -> list[Array]:
        """Good segments of 1 s or more, each components × samples, by default filtered as fitted.

        A long recording is sampled.
        """
        parts, task, shortest = self._parts, self._task, int(self.sfreq)
        signal = fitted_signal(parts.state, parts.rows, band or parts.band, task)
        good_segments = usable_segments(parts.state, parts.rows, task)
        good_segments = good_segments[np.diff(good_segments)[:, 0] >= shortest]
        segments = sample_of(signal, good_segments, task) if len(good_segments) else []
        traces = [parts.filters @ each for each in segments if each.shape[1] >= shortest]
        if not traces:
            raise InputError("it needs unbroken stretches of a second at least")
        return traces


@dataclass(frozen=True)
class Labeller:
    """`label` gives each component a dict of class to probability, or refuses with InputError."""

    name: str
    label: Callable[[Components], Iterable[Mapping[str, float]]]


def _require_one_map_each(parts: DecompositionModel) -> None:
    if parts.method.searches:
        raise InputError("the artefact finder judges its own candidates")
    if parts.has_delays or parts.method.single_channel:
        raise InputError("components with delays have no single map")


def _scalp_columns(parts: DecompositionModel, recording: Recording) -> Array:
    """The fitted channels that make ICLabel's map. Its refusals are raised."""
    if not np.isin(recording.types[parts.rows], _EEG_ICA_TYPES).all():
        raise InputError("it knows only scalp EEG")
    if parts.state.signal.sfreq < _LOWEST_RATE:
        raise InputError(f"it needs a sampling rate of {_LOWEST_RATE} Hz at least")
    for layout in layouts(recording.info, parts.rows):
        if layout.kind == "eeg" and layout.sites is not None and len(parts):
            return layout.columns
    raise InputError(f"it needs {FEWEST_SITES} electrodes with positions, and not bipolar channels")


def _iclabel_doubts(parts: DecompositionModel, n_channels: int, seconds: float) -> tuple[str, ...]:
    state = parts.state
    sfreq, info = state.signal.sfreq, state.current_info(parts.band)
    low, high = iclabel.BAND
    is_slow = sfreq < 2 * high
    found = {
        f"{parts.method.title} is not ICA": parts.method.name not in ("ica", IMPORTED.name),
        f"only {n_channels} channels": n_channels < _USUAL_CHANNELS,
        f"a rate of {sfreq:g} Hz cannot hold its band up to {high:g} Hz": is_slow,
        f"the data end at {info['lowpass']:g} Hz": info["lowpass"] < min(high, int(sfreq / 2)),
        f"the data begin at {info['highpass']:g} Hz": info["highpass"] > low,
        f"only {seconds:.0f} s of data": seconds < _USUAL_SECONDS,
    }
    return tuple(doubt for doubt, holds in found.items() if holds)


def _iclabel(components: Components) -> list[dict[str, float]]:
    """On a copy of the data as it was trained."""
    parts, sfreq = components._parts, components.sfreq
    columns = _scalp_columns(parts, components._recording)
    # An edge that the data have already would be made steeper by a second filter.
    info, (low, high) = parts.state.current_info(), iclabel.BAND
    has_low, has_high = info["highpass"] >= low, min(info["lowpass"], sfreq / 2) <= high
    traces = components.traces((None if has_low else low, None if has_high else high))
    if has_low:  # by the header's word, which leaves offsets possible
        traces = [each - each.mean(axis=1, keepdims=True) for each in traces]
    seconds = sum(each.shape[1] for each in traces) / sfreq
    components.doubts = _iclabel_doubts(parts, len(columns), seconds)
    # A new reference changes a component's map, and not its trace.
    maps = parts.patterns[columns] - parts.patterns[columns].mean(axis=0)
    # The network's spectrum depends on a trace's size. It learnt from EEGLAB's components, whose
    # maps have an RMS of 1 (`eeg_checkset`), so that a trace is its RMS over the scalp in µV.
    microvolts = 1e6 * np.sqrt((maps**2).mean(axis=0))[:, None]
    traces = [microvolts * each for each in traces]
    found = iclabel.probabilities(
        components.positions[columns], maps, traces, sfreq, components._task
    )
    return [dict(zip(iclabel.CLASSES, row, strict=True)) for row in found.tolist()]


ICLABEL = Labeller(iclabel.NAME, _iclabel)


def can_label(parts: DecompositionModel, recording: Recording) -> bool:
    """Whether any labeller will be tried. It reads no samples, and imports no plug-in."""
    try:
        _require_one_map_each(parts)
        if not entry_points.declared(entry_points.LABELLER_GROUP, built_in=False):
            _scalp_columns(parts, recording)
    except InputError:
        return False
    return True


def _complete(row: Mapping[str, float]) -> dict[str, float]:
    """With every class, in one order."""
    if not row or row.keys() - set(iclabel.CLASSES) or not all(0 <= p <= 1 for p in row.values()):
        raise ValueError(f"{row} must give {', '.join(iclabel.CLASSES)} numbers from 0 to 1")
    return {name: float(row.get(name, 0)) for name in iclabel.CLASSES}


def _ask(
    entry: EntryPoint, parts: DecompositionModel, recording: Recording, task: Task
) -> Prediction:
    try:
        _require_one_map_each(parts)
        labeller = entry_points.load(entry, Labeller)
        components = Components(parts, recording, task)
        with entry_points.blaming("it failed"):
            rows = tuple(map(_complete, labeller.label(components)))
            if len(rows) != len(parts):
                raise ValueError(f"{len(rows)} answers for {len(parts)} components")
            return Prediction(entry.name, rows, tuple(map(str, components.doubts)))
    except InputError as error:
        return Prediction(entry.name, refusal=str(error).rstrip("."))


def prediction_of(parts: DecompositionModel, recording: Recording, task: Task) -> Prediction:
    def ask_all() -> Prediction:
        ours, *others = (
            _ask(entry, parts, recording, task)
            for built_in in (True, False)
            for entry in entry_points.declared(entry_points.LABELLER_GROUP, built_in=built_in)
        )
        return replace(ours, plugins=tuple(others))

    return _PREDICTIONS.get(parts, ask_all, recording.sensors_key, task)


def known_prediction(parts: DecompositionModel, recording: Recording) -> Prediction | None:
    return _PREDICTIONS.of(parts).peek(recording.sensors_key)
