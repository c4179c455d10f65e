"""FieldTrip's raw and timelock structures, with their times and conditions."""

from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.recording.model.arrays import Bare
from megviewer.recording.readers import fieldtrip_sensors
from megviewer.signals.core.base import Array
from megviewer.wording import series

# Times that were stored in single precision give the rate to about this share.
_RATE_TOLERANCE = 1e-4


def is_data(structure: dict[str, Any]) -> bool:
    return {"label", "time"} <= structure.keys() and bool({"trial", "avg"} & structure.keys())


def code_text(code: Any) -> str:
    """A numeric event code as a name: 5.0 is `5`."""
    return f"{float(code):.15g}" if np.isfinite(code) else "unlabelled"


def _trials(structure: dict[str, Any], n_channels: int) -> tuple[list[Array], list[Array]]:
    """Each trial's samples and times. The MATLAB reader drops axes of length 1."""
    samples, time = structure.get("trial", structure.get("avg")), structure["time"]
    times = [np.ravel(axis).astype(float) for axis in (time if isinstance(time, list) else [time])]
    if not isinstance(samples, list):
        samples = np.asarray(samples)
        length = len(times[0])
        fits = samples.shape[-1:] == (length,) and not samples.size % (n_channels * length)
        samples = list(samples.reshape(-1, n_channels, length)) if fits else [samples]
    trials = [np.atleast_2d(np.asarray(trial, float)) for trial in samples]
    times *= len(trials) if len(times) == 1 else 1
    if [trial.shape for trial in trials] != [(n_channels, len(axis)) for axis in times]:
        raise InputError(
            f"The trials do not fit their {n_channels} labels and their times. Check the "
            "structure with FieldTrip's ft_checkdata, and save it again."
        )
    return trials, times


def _set_rate(bare: Bare, stated: Any, time: Array) -> None:
    """FieldTrip itself goes by the times, and keeps fsample only for older code."""
    bare.sfreq = float(stated) if np.size(stated) == 1 and stated else None
    if len(time) < 2 or not time[-1] > time[0]:
        return
    measured = float(f"{(len(time) - 1) / (time[-1] - time[0]):.7g}")
    if bare.sfreq and abs(measured / bare.sfreq - 1) > _RATE_TOLERANCE:
        bare.notices.append(
            f"fsample is {bare.sfreq:g} Hz, but the times give {measured:g} Hz. fsample is used; "
            "the option sfreq sets another rate."
        )
    bare.sfreq = bare.sfreq or measured


def _set_conditions(bare: Bare, trialinfo: Any, n_trials: int) -> None:
    if trialinfo is None or not np.size(trialinfo):
        return
    table = np.asarray(trialinfo)
    if table.dtype.kind not in "fiubU" or n_trials > 1 and table.shape[:1] != (n_trials,):
        bare.notices.append("trialinfo is no matrix with a row for each trial, so it was not read.")
        return
    columns = [
        [str(cell) if table.dtype.kind == "U" else code_text(cell) for cell in column]
        for column in table.reshape(n_trials, -1).T
    ]
    # Trial numbers and reaction times differ in every trial, and are no conditions.
    chosen = next((k for k, column in enumerate(columns) if len(set(column)) < n_trials), 0)
    if len(columns) > 1:
        bare.notices.append(
            f"The conditions are column {chosen + 1} of {len(columns)} in trialinfo."
        )
        rows = table.reshape(n_trials, -1).tolist()
        bare.metadata = [{f"trialinfo_{k}": cell for k, cell in enumerate(row, 1)} for row in rows]
    bare.conditions = columns[chosen]


def _lay_end_to_end(bare: Bare, trials: list[Array], zeros: list[int], sampleinfo: Any) -> None:
    bare.data = np.concatenate(trials, axis=1)
    starts = np.cumsum([0] + [trial.shape[1] for trial in trials]).tolist()
    has_places = np.shape(sampleinfo) == (len(trials), 2)
    # Resampling leaves sampleinfo behind, in the old samples.
    has_places = has_places and np.array_equal(np.diff(sampleinfo)[:, 0] + 1, np.diff(starts))
    for k, (trial, zero) in enumerate(zip(trials, zeros, strict=True)):
        name = bare.conditions[k] if bare.conditions else "1"
        inside = 0 <= zero < trial.shape[1]
        bare.markers.append((starts[k] + zero, name) if inside else (starts[k], f"{name} start"))
        if k:
            gap = float(sampleinfo[k][0]) - float(sampleinfo[k - 1][1]) - 1 if has_places else -1
            bare.pauses[starts[k]] = gap / bare.sfreq if gap >= 0 and bare.sfreq else None


def _chosen(structures: dict[str, dict[str, Any]], wanted: Any, notices: list[str]) -> Any:
    if len(structures) > 1 and wanted is not None:
        if wanted not in structures:
            raise InputError(f"condition is one of {[*structures]}, not {wanted!r}.", "condition")
        return structures[wanted]
    *others, last = structures
    if others:
        notices.append(
            f"The file holds {series(structures)}. {last} is open; the option condition chooses "
            "another."
        )
    return structures[last]


def read(structures: dict[str, dict[str, Any]], options: dict[str, Any]) -> Bare:
    """`structures` are those of one file, by the names of their variables."""
    bare = Bare(np.empty(0))
    structure = _chosen(structures, options.get("condition"), bare.notices)
    bare.names = [str(label).strip() for label in np.ravel(structure["label"])]
    trials, times = _trials(structure, len(bare.names))
    _set_rate(bare, structure.get("fsample"), max(times, key=len))
    _set_conditions(bare, structure.get("trialinfo"), len(trials))
    zeros = [round(-time[0] * (bare.sfreq or 1)) for time in times]
    lengths = {len(time) for time in times}
    if len(trials) == 1 and "trial" in structure:
        bare.data = trials[0]
        if zeros[0] > 0 or bare.conditions:
            _lay_end_to_end(bare, trials, zeros, None)
    elif len(lengths) == len(set(zeros)) == 1:
        bare.data, bare.tmin = np.array(trials), float(times[0][0])
    elif len(lengths) == 1 and not all(0 <= zero < min(lengths) for zero in zeros):
        bare.data = np.array(trials)
        bare.notices.append("The trials share no time axis, so time counts from each one's start.")
    else:
        _lay_end_to_end(bare, trials, zeros, structure.get("sampleinfo"))
        bare.notices.append(
            f"The {len(trials)} trials differ in length or times, so they lie end to end, with a "
            "break between each two and an event at each one's time 0."
        )
    fieldtrip_sensors.describe(bare, structure, options.get("unit"))
    return bare
