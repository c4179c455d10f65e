"""Asking a trained labeller about a decomposition, on a copy of the data as it was trained."""

from weakref import WeakKeyDictionary

import numpy as np

from megviewer.analysis.layout import FEWEST_SITES, layouts, sensor_positions
from megviewer.analysis.spectra import sample_of
from megviewer.cleaning.classify import iclabel
from megviewer.cleaning.classify.classifier_output import Prediction
from megviewer.errors import InputError
from megviewer.recording.model.recording import Recording
from megviewer.signals.core.base import Array
from megviewer.signals.core.cache import Cache
from megviewer.task import Task
from megviewer.workspace.data.usable import usable_segments
from megviewer.workspace.decomposition.fit_input import fitted_signal
from megviewer.workspace.decomposition.imported_ica import IMPORTED
from megviewer.workspace.decomposition.model import DecompositionModel

# All chosen by judgement.
_USUAL_CHANNELS = 32  # with fewer, maps are coarser than those of a research cap
_USUAL_SECONDS = 30  # with less, a median spectrum is rough
_LOWEST_RATE = 40  # Hz; below it not even beta is left
_WITNESS_TYPES = ("eeg", "eog", "ecg", "emg")  # what an ICA of EEG may take in

# For each fit, by the positions and types that were used.
_PREDICTIONS: WeakKeyDictionary[DecompositionModel, Cache[Prediction]] = WeakKeyDictionary()


def _scalp_columns(parts: DecompositionModel, recording: Recording) -> Array:
    """The fitted channels that make the labeller's map. Its refusals are raised."""
    if parts.method.searches:
        raise InputError("the artefact finder judges its own candidates")
    if not np.isin(recording.types[parts.rows], _WITNESS_TYPES).all():
        raise InputError("it knows only scalp EEG")
    if parts.has_delays or parts.method.single_channel:
        raise InputError("components with delays have no single map")
    if parts.state.signal.sfreq < _LOWEST_RATE:
        raise InputError(f"it needs a sampling rate of {_LOWEST_RATE} Hz at least")
    for layout in layouts(recording.info, parts.rows):
        if layout.kind == "eeg" and layout.sites is not None and len(parts):
            return layout.columns
    raise InputError(f"it needs {FEWEST_SITES} electrodes with positions, and not bipolar channels")


def can_label(parts: DecompositionModel, recording: Recording) -> bool:
    """Whether the labeller will be tried. It reads no samples."""
    try:
        _scalp_columns(parts, recording)
    except InputError:
        return False
    return True


def _doubts(parts: DecompositionModel, n_channels: int, seconds: float) -> tuple[str, ...]:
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


def _ask(parts: DecompositionModel, recording: Recording, task: Task) -> Prediction:
    columns, state = _scalp_columns(parts, recording), parts.state
    sfreq, (low, high) = state.signal.sfreq, iclabel.BAND
    # An edge that the data have already would be made steeper by a second filter.
    info = state.current_info()
    has_low, has_high = info["highpass"] >= low, min(info["lowpass"], sfreq / 2) <= high
    band = None if has_low else low, None if has_high else high
    signal = fitted_signal(state, parts.rows, band, task)
    good_segments = usable_segments(state, parts.rows, task)
    good_segments = good_segments[np.diff(good_segments)[:, 0] >= int(sfreq)]
    segments = sample_of(signal, good_segments, task) if len(good_segments) else []
    segments = [segment for segment in segments if segment.shape[1] >= int(sfreq)]
    if not segments:
        raise InputError("it needs unbroken stretches of a second at least")
    count = sum(segment.shape[1] for segment in segments)
    if has_low:  # by the header's word, which leaves offsets possible
        segments = [segment - segment.mean(axis=1, keepdims=True) for segment in segments]
    # A new reference changes a component's map, and not its trace.
    maps = parts.patterns[columns] - parts.patterns[columns].mean(axis=0)
    # The network's spectrum depends on a trace's size. It learnt from EEGLAB's components, whose
    # maps have an RMS of 1 (`eeg_checkset`), so that a trace is its RMS over the scalp in µV.
    size = 1e6 * np.sqrt((maps**2).mean(axis=0))[:, None]
    traces = [size * (parts.filters @ segment) for segment in segments]
    places = sensor_positions(recording.info)[parts.rows[columns]]
    found = iclabel.probabilities(places, maps, traces, sfreq, task)
    return Prediction(
        iclabel.NAME,
        tuple(dict(zip(iclabel.CLASSES, row, strict=True)) for row in found.tolist()),
        _doubts(parts, len(columns), count / sfreq),
    )


def prediction_of(parts: DecompositionModel, recording: Recording, task: Task) -> Prediction:
    def ask() -> Prediction:
        try:
            return _ask(parts, recording, task)
        except InputError as error:
            return Prediction(iclabel.NAME, refusal=str(error).rstrip("."))

    return _PREDICTIONS.setdefault(parts, Cache(2)).get(recording.sensors_key, ask, task)


def known_prediction(parts: DecompositionModel, recording: Recording) -> Prediction | None:
    cache = _PREDICTIONS.get(parts)
    return cache.peek(recording.sensors_key) if cache else None
