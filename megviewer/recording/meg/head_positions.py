"""Where the head was: from a file, or from the coils on it.

Positions are rows of 10, as in MNE: the time in s on the file's clock, a rotation's quaternion,
a translation in m, and three measures of the fit.
"""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy

from megviewer.errors import InputError
from megviewer.recording.meg.calibration import existing
from megviewer.recording.model.recording import Recording
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Derived, Ranges, Samples, Signal
from megviewer.task import Task

# All chosen by judgement.
_LONGEST_GAP, _GAP_SHARE = 10.0, 0.2  # s, and of a short recording, without a position
_MISSED_STEPS = 1.5  # of the positions' own spacing, which is 1 s for a head at rest
_FARTHEST = 0.1  # m from where the header has the head
_COIL_STEP, _COIL_PIECE = 0.2, 20.0  # s between two looks at the coils, and s read at once
_LINE_STEP = 0.01  # s between two fits of the coils' lines; MNE's default
_LINE_CYCLES = 5  # of the lowest line in a fit's window; MNE's rule


def checked_positions(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    try:
        rows = np.array(value, float)
    except (ValueError, TypeError):
        rows = np.zeros(0)
    if rows.ndim != 2 or rows.shape[1] != 10 or not len(rows) or not np.isfinite(rows).all():
        problem = "are rows of 10 finite numbers, as in MaxFilter's .pos files"
    elif (np.diff(rows[:, 0]) <= 0).any():
        problem = "must follow each other in time"
    elif (np.linalg.norm(rows[:, 1:4], axis=1) > 1).any():
        problem = "hold a rotation as a quaternion, whose size is at most 1"
    else:
        return tuple(map(tuple, rows.tolist()))
    raise InputError(f"Head positions {problem}.", name)


def read_positions(path: str) -> tuple[tuple[float, ...], ...]:
    file = existing(path, "head_pos")
    try:
        rows = mne.chpi.read_head_pos(file)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{file.name} holds no head positions. Choose a .pos file from MaxFilter or MNE.",
            "head_pos",
        ) from error
    return checked_positions("head_pos", rows)


def position_in(given: Any) -> Array:
    """4 × 4, from device to head: that of an MNE Transform, or of a FIF recording by its name."""
    if not isinstance(given, mne.Transform):
        file = existing(str(given), "destination")
        try:
            given = mne.io.read_info(file, verbose="error")["dev_head_t"]
        except Exception:  # a file of another kind fails in any way
            given = None
    if given is None or (given.from_str, given.to_str) != ("MEG device", "head"):
        raise InputError(
            "The destination holds no position of the head in the device. Give a FIF recording "
            "of a person, its info['dev_head_t'], or x, y and z in metres.",
            "destination",
        )
    return given["trans"]


def file_beside(recording: Recording) -> Path | None:
    """The .pos file that has the recording's name."""
    files = [each.with_suffix(".pos") for each in recording.origin.files]
    return next((each for each in files if each.is_file()), None)


def _first_time(recording: Recording) -> float:
    return recording.timeline.first_samp / recording.sfreq


def check_cover(positions: Array, recording: Recording, unmarked: Ranges) -> None:
    """BAD spans need none."""
    times, sfreq = positions[:, 0] - _first_time(recording), recording.sfreq
    usual = max(np.median(np.diff(times)) if len(times) > 1 else 0, 1)
    allowed = max(min(_LONGEST_GAP, _GAP_SHARE * recording.duration), _MISSED_STEPS * usual)
    edges = np.r_[0, times.clip(0, recording.duration), recording.duration]
    gaps = np.c_[edges[:-1], edges[1:]]
    is_apart = times[0] > recording.duration or times[-1] < -allowed
    for start, stop in gaps[np.diff(edges) > (0 if is_apart else allowed)]:
        unknown = spans.within(unmarked, np.round([[start * sfreq, stop * sfreq]]).astype(int))
        if is_apart or np.diff(unknown).sum() > allowed * sfreq:
            raise InputError(
                f"The head positions do not cover the recording: there is none from {start:.1f} "
                f"to {stop:.1f} s. Choose this recording's own, or crop that part or mark it BAD.",
                "head_pos",
            )
    moves = np.linalg.norm(positions[:, 4:7] - recording.info["dev_head_t"]["trans"][:3, 3], axis=1)
    if moves.max() > _FARTHEST:
        raise InputError(
            f"The positions put the head {100 * moves.max():.0f} cm from where the recording has "
            "it. Choose this recording's own, in metres.",
            "head_pos",
        )


def track_of(positions: Array, recording: Recording) -> tuple[Array, Array]:
    """Rising samples from 0, and a 4 × 4 transform from device to head at each."""
    shifts, turns, times = mne.chpi.head_pos_to_trans_rot_t(positions)
    transforms = np.tile(np.eye(4), (len(times) + 1, 1, 1))
    transforms[0] = recording.info["dev_head_t"]["trans"]  # until the first position
    transforms[1:, :3, :3], transforms[1:, :3, 3] = turns, shifts
    samples = np.round((times - _first_time(recording)) * recording.sfreq).astype(int)
    samples = np.r_[0, samples.clip(0)]
    is_last = np.r_[np.diff(samples) > 0, True]
    return samples[is_last], transforms[is_last]


def mean_position(transforms: Array, weights: Array) -> Array:
    """Of positions × 4 × 4."""
    mean = np.average(transforms, axis=0, weights=weights)
    turns = scipy.spatial.transform.Rotation.from_matrix(transforms[:, :3, :3])
    mean[:3, :3] = turns.mean(weights).as_matrix()
    return mean


def coil_frequencies(info: Any) -> Array:
    """In Hz, those that the header lists and that its low-pass has left."""
    listed = mne.chpi.get_chpi_info(info, on_missing="ignore", verbose="error")[0]
    return listed[listed <= info["lowpass"]]


def from_coils(recording: Recording, signal: Signal, info: Any, task: Task) -> Array:
    """MNE fits them a piece at a time, so that memory stays flat and the task can be cancelled."""
    if len(coil_frequencies(info)) < 3:
        raise InputError(
            "Head positions need three coils that were on, below any low-pass, and the header "
            "lists fewer. Give a .pos file, or put this step before the filter.",
            "head_pos",
        )
    size, found = round(_COIL_PIECE * signal.sfreq), [np.zeros((0, 10))]
    pieces = [
        piece
        for first, last in signal.segments.tolist()
        for piece in np.array_split(np.arange(first, last), max((last - first) // size, 1))
        if len(piece) > _COIL_STEP * signal.sfreq
    ]
    for start, stop in task.each([(int(p[0]), int(p[-1]) + 1) for p in pieces], "Finding the head"):
        first = recording.timeline.first_samp + start
        raw = mne.io.RawArray(signal.read(start, stop), info.copy(), first, verbose="error")
        try:
            sizes = mne.chpi.compute_chpi_amplitudes(raw, _COIL_STEP, verbose="error")
            places = mne.chpi.compute_chpi_locs(info, sizes, verbose="error")
            found.append(mne.chpi.compute_head_pos(info, places, weighted=False, verbose="error"))
        except (ValueError, RuntimeError, IndexError) as error:
            raise InputError(
                f"The coils give no head positions ({error}). Give a .pos file.", "head_pos"
            ) from error
    if not len(positions := np.concatenate(found)):
        raise InputError(
            "The coils were off, or could not be located. Give a .pos file.", "head_pos"
        )
    return positions


class WithoutCoilLines(Derived):
    """MNE's fit of the coils' lines, subtracted. Mains is modelled beside them, and stays."""

    def __init__(self, parent: Signal, info: Any) -> None:
        """`info` holds the rows of `parent`."""
        super().__init__(parent)
        lines, mains = coil_frequencies(info), info["line_freq"]
        lines = np.unique(np.r_[lines, np.arange(mains, self.sfreq / 3, mains) if mains else []])
        self._info = info
        self._window = max(_LINE_CYCLES / lines[0], 1 / np.diff(lines).min(initial=np.inf))

    def _read_segment(self, start: int, stop: int) -> Samples:
        first, last = self.segment_at(start)
        step, window = int(np.ceil(_LINE_STEP * self.sfreq)), round(self._window * self.sfreq)
        if last - first < window:  # too short to tell the lines from the rest
            return self.parent.read(start, stop)
        # The fits stay on one grid, so that the result is the same for any range.
        low = first + max(start - first - window - step, 0) // step * step
        x = self.parent.read(low, min(stop + window + step, last))
        raw = mne.io.RawArray(x.copy(), self._info.copy(), verbose="error")
        mne.chpi.filter_chpi(raw, False, _LINE_STEP, self._window, verbose="error")
        return raw.get_data(start=start - low, stop=stop - low)
