"""The Maxwell filter: SSS and temporal SSS, with the head's movement compensated."""

import os
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.methods.parameters import defaults, listed, number, parameter
from megviewer.recording.meg import calibration as site
from megviewer.recording.meg import head_positions
from megviewer.recording.meg.maxwell import Maxwell, head_centre, sensors_alone
from megviewer.recording.meg.projectors import applied_to_meg
from megviewer.recording.model.precision import header_rank
from megviewer.recording.model.recording import Recording
from megviewer.signals.core.base import Array, Picked, Ranges, Signal
from megviewer.signals.core.cache import Cache
from megviewer.signals.dsp.isolate_bad_spans import shielded
from megviewer.signals.dsp.sss import Compensated, Expansion, WithoutNearSources
from megviewer.signals.removal import layers
from megviewer.signals.removal.spatial import Mixed
from megviewer.task import Task
from megviewer.wording import counted, series
from megviewer.workspace.data.meg_header import mixed, require_meg, working
from megviewer.workspace.data.screening import broken_channels
from megviewer.workspace.data.state import State
from megviewer.workspace.operations import fields
from megviewer.workspace.operations.base import Call, Change, Entry, Operation, Values
from megviewer.workspace.snapshot import Snapshot

COILS, OWN = "coils", "auto"  # head positions from the coils; or first from a file beside the data
_FARTHEST = 0.2  # m from the frame's zero, for an origin or a destination; by judgement
_TRANSFORM = 16  # numbers
# Each file, and the field that keeps its numbers.
_KEPT = {"calibration": "gains", "cross_talk": "couplings", "head_pos": "positions"}


def _point(name: str, value: Any) -> tuple[float, ...] | None:
    if isinstance(value, str) and value == "auto":
        return None
    point = tuple(number(name, each) for each in listed(name, value))
    if len(point) != 3 or np.linalg.norm(point) > _FARTHEST:
        raise InputError(f"{name} is x, y and z in metres, such as (0, 0, 0.04).", name)
    return point


def _destination(name: str, value: Any) -> tuple[float, ...] | None:
    """Three numbers, or the 16 of a transform from device to head."""
    if isinstance(value, str | os.PathLike | mne.Transform):
        value = head_positions.position_in(value).ravel().tolist()
    if len(numbers := listed(name, value)) != _TRANSFORM:
        return _point(name, numbers)
    matrix = np.reshape([number(name, each) for each in numbers], (4, 4))
    is_rigid = np.allclose(matrix[:, :3].T @ matrix[:, :3], np.eye(3), atol=1e-3)
    if not is_rigid or np.linalg.norm(matrix[:3, 3]) > _FARTHEST:
        raise InputError(f"{name} must only turn the head, and shift it by centimetres.", name)
    return tuple(matrix.ravel().tolist())


def _site_file(name: str, value: Any) -> str | bool | None:
    if isinstance(value, str) and value == "auto":
        return None
    return False if value is False else fields.file_name(name, value)


def _head_pos(name: str, value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return fields.file_name(name, value)
    return head_positions.checked_positions(name, value)


def _regularize(name: str, value: Any) -> str | None:
    if not isinstance(value, str) or value not in ("in", "none"):
        raise InputError(f"{name} is 'in' or None, not {value!r}.", name)
    return value


@dataclass(frozen=True)
class MaxwellFilter(Change):
    call, own_fields = "maxwell_filter", tuple(_KEPT.values())
    calibration: str | bool | None = parameter(
        None, "recording", "Calibration", "The site's sss_cal.dat.",
        blank="the file's own, if any", check=_site_file,
    )  # fmt: skip
    cross_talk: str | bool | None = parameter(
        None, "recording", "Cross-talk", "The site's ct_sparse.fif.",
        blank="the file's own, if any", check=_site_file,
    )  # fmt: skip
    st_duration: float | None = parameter(
        None, "number", "tSSS window", "Temporal SSS also removes sources near the head, such as "
        "dental work. Try 10.", unit="s", low=0.001, blank="no tSSS",
    )  # fmt: skip
    head_pos: Any = parameter(
        None, "recording", "Head positions", f"A .pos file; or type {COILS} to find them from the "
        "coils on the head.", blank="the head is still", check=_head_pos,
    )  # fmt: skip
    find_bad: bool = parameter(
        False, "flag", "Find broken sensors", "Those that screening finds are rebuilt too, so that "
        "they spread nothing.",
    )  # fmt: skip
    origin: tuple[float, ...] | None = parameter(
        None, "numbers", "Origin", "The centre of the expansion: x, y and z.",
        unit="m", blank="the head's centre", check=_point, advanced=True,
    )  # fmt: skip
    coord_frame: str = parameter(
        "auto", "choice", "Frame", "That of the origin: the head's, or the device's (meg) where "
        "no head was measured.", choices=("auto", "head", "meg"), advanced=True,
    )  # fmt: skip
    int_order: int = parameter(
        8, "count", "Inner order", "Of the fields from the head.", low=1, high=16, advanced=True
    )
    ext_order: int = parameter(
        3, "count", "Outer order", "Of the fields from the room.", low=0, high=8, advanced=True
    )
    regularize: str = parameter(
        "in", "choice", "Regularise", "With in, inner moments that hold mostly noise are dropped.",
        choices=("in", "none"), check=_regularize, advanced=True,
    )  # fmt: skip
    st_correlation: float = parameter(
        0.98, "number", "tSSS correlation", "What the inside shares this closely with the "
        "unexplained rest is removed.", low=0.5, high=1, advanced=True,
    )  # fmt: skip
    destination: tuple[float, ...] | None = parameter(
        None, "numbers", "Destination", "Move the head, upright, so that the device's origin lies "
        "at this x, y and z.", unit="m", blank="where it was at first", check=_destination,
        advanced=True,
    )  # fmt: skip
    coil_lines: str = parameter(
        "auto", "choice", "Coils' lines", "With auto they are removed if head positions are given.",
        choices=("auto", "remove", "keep"), advanced=True,
    )  # fmt: skip
    gains: str | None = fields.table_field()
    couplings: str | None = fields.table_field()
    positions: Any = parameter(None, "table", "Numbers", "", check=head_positions.checked_positions)

    @classmethod
    def of(cls, **values: Any) -> "MaxwellFilter":
        """As in MNE, regularize=None switches it off."""
        is_off = values.get("regularize", "in") is None
        return super().of(**values | {"regularize": "none"} if is_off else values)

    # Its files

    def _with_numbers(self, state: State) -> "MaxwellFilter":
        """The files' numbers are kept with the step, so that it needs the files only once."""
        gains, couplings, positions = self.gains, self.couplings, self.positions
        if gains is None and isinstance(self.calibration, str):
            gains = site.read_calibration(self.calibration)
        if couplings is None and isinstance(self.cross_talk, str):
            sensors = sensors_alone(state.recording.info, require_meg(state, "SSS"))
            couplings = site.read_cross_talk(self.cross_talk, sensors)
        if positions is None and isinstance(self.head_pos, str) and self.head_pos != COILS:
            is_own = self.head_pos == OWN
            if file := head_positions.file_beside(state.recording) if is_own else self.head_pos:
                positions = head_positions.read_positions(str(file))
        return replace(self, gains=gains, couplings=couplings, positions=positions)

    def enter(self, now: Snapshot, task: Task) -> Entry:
        self.check(now)
        return Change.enter(self._with_numbers(now.state.whole), now, task)

    def edited(self, changes: Values) -> Operation:
        edited = super().edited(changes)
        stale = [
            kept for name, kept in _KEPT.items() if getattr(edited, name) != getattr(self, name)
        ]
        return replace(edited, **dict.fromkeys(stale))

    def as_call(self) -> Call:
        usual = defaults(type(self))
        return Call(self.call, (), {k: v for k, v in self.arguments().items() if v != usual[k]})

    def to_recipe(self, entry: Entry, final: Snapshot) -> Values:
        """Head positions belong to one recording, so each is to use its own."""
        head_pos = self.head_pos if self.head_pos in (None, COILS) else OWN
        return replace(self, head_pos=head_pos, positions=None).values()

    # What it measures

    def _frame(self, info: Any) -> str:
        usual = "meg" if info["dev_head_t"] is None else "head"
        return usual if self.coord_frame == "auto" else self.coord_frame

    def check(self, now: Snapshot) -> None:
        recording, info = now.state.whole.recording, now.state.recording.info
        require_meg(now.state, "SSS")
        if header_rank(info):
            raise InputError("SSS has been applied to these data already, and is done only once.")
        if applied_to_meg(info):
            raise InputError(
                "Projectors have been applied to the MEG, and SSS needs the whole field. Delete "
                "that step, or open the original file."
            )
        if info.compensation_grade:
            raise InputError("SSS needs the sensors as they are. Compensate to grade 0 first.")
        if self._frame(info) == "head" and info["dev_head_t"] is None:
            raise InputError(
                "No head was measured, as in an empty room. Choose the frame meg.", "coord_frame"
            )
        for name in ("head_pos", "destination"):
            if getattr(self, name) is not None and self._frame(info) != "head":
                raise InputError("Moving the head needs a measured head, and the frame head.", name)
        for name in ("head_pos", "st_duration"):
            if getattr(self, name) is not None and not recording.is_continuous:
                raise InputError(
                    "tSSS and head positions need the continuous recording, before it is cut.", name
                )

    def _check_sizes(self, signal: Signal, n_good: int) -> None:
        n_fields = sum(order * (order + 2) for order in (self.int_order, self.ext_order))
        if n_fields > n_good:
            raise InputError(
                f"These orders model {n_fields} fields, and there are only {n_good} good sensors. "
                "Lower the inner order.",
                "int_order",
            )
        longest = int(np.diff(signal.segments).max())
        if self.st_duration and not n_good <= round(self.st_duration * signal.sfreq) <= longest:
            raise InputError(
                f"The tSSS window must hold a sample for each sensor ({n_good / signal.sfreq:.3g} "
                f"s), and fit in the longest unbroken part ({longest / signal.sfreq:.4g} s).",
                "st_duration",
            )

    def _moved_to(self) -> Array | None:
        """A 4 × 4 transform from device to head."""
        if self.destination is None:
            return None
        if len(self.destination) == _TRANSFORM:
            return np.reshape(self.destination, (4, 4))
        return mne.transforms.translation(*self.destination)

    def _maxwell(self, recording: Recording, measured: Values) -> Maxwell:
        info, rows = recording.info, measured["rows"]
        sensors = sensors_alone(info, rows)
        sensors["bads"] = [recording.names[row] for row in rows[~measured["good"]]]
        calibration = self.gains and site.calibration_for(self.gains, sensors)
        if self.calibration is None and not calibration:
            calibration = info.get("fine_calibration")
        couplings = self.couplings
        if self.cross_talk is None and not couplings and info.get("cross_talk"):
            couplings = site.cross_talk_table(info["cross_talk"])
        return Maxwell(
            sensors, measured["origin"], self._frame(info), self.int_order, self.ext_order,
            None if self.regularize == "none" else self.regularize, calibration or None,
            site.decoupler_for(couplings, sensors) if couplings else None, self._moved_to(),
        )  # fmt: skip

    def _positions(self, state: State, task: Task) -> Array:
        given = self.positions if isinstance(self.head_pos, str) else self.head_pos
        if given is None:
            given = head_positions.from_coils(
                state.recording, state.signal, state.current_info(), task
            )
        head_positions.check_cover(np.array(given), state.recording, state.unmarked)
        return np.array(given)

    def measure(self, now: Snapshot, task: Task) -> Values:
        state, info = now.state, now.state.current_info()
        rows = require_meg(state, "SSS")
        good = working(state, task)[rows]
        if self.find_bad:
            good &= ~np.isin(state.recording.names, list(broken_channels(state, task)))[rows]
        self._check_sizes(state.signal, int(good.sum()))
        is_wanted = {"auto": self.head_pos is not None, "remove": True}.get(self.coil_lines, False)
        lines = is_wanted and len(head_positions.coil_frequencies(info)) > 0
        if self.coil_lines == "remove" and not lines:
            raise InputError("The header lists no coil's line below the low-pass.", "coil_lines")
        origin = self.origin or (head_centre(info) if self._frame(info) == "head" else np.zeros(3))
        measured: Values = {"rows": rows, "good": good, "origin": np.array(origin), "lines": lines}
        task.report("Modelling the sensors", 0)
        maxwell = self._maxwell(state.recording, measured)
        measured |= maxwell.at_rest()
        if self.head_pos is not None:
            measured["positions"] = self._positions(state, task)
            measured["fields"] = maxwell.fields[:, : maxwell.n_inner]
        return measured

    # What it does

    def _filtered(self, signal: Signal, state: State, maxwell: Maxwell, measured: Values) -> Signal:
        """From all the sensors to all of them."""
        signal, track = Picked(signal, np.flatnonzero(maxwell.good)), None
        if "positions" in measured:
            track = head_positions.track_of(measured["positions"], state.recording)
        known: Cache[Expansion] = Cache(2)

        def expansion(position: Array | None) -> Expansion:
            key = None if position is None else position.tobytes()
            return known.get(key, partial(maxwell.expansion, position))

        def during(ranges: Ranges) -> Expansion:
            if track is None:
                return expansion(None)
            samples, positions = track
            edges = np.r_[samples, np.inf]
            held = np.sum([np.diff(edges.clip(start, stop)) for start, stop in ranges], axis=0)
            return expansion(head_positions.mean_position(positions[held > 0], held[held > 0]))

        if self.st_duration:
            length, bad_samples = round(self.st_duration * signal.sfreq), state.bad_samples
            signal = WithoutNearSources(signal, length, self.st_correlation, during, bad_samples)
        if track is None:
            return Mixed(Mixed(signal, measured["moments"]), measured["rebuilding"])
        moments = Compensated(
            signal, maxwell.n_inner, track[0], lambda k: expansion(track[1][k]).moments
        )
        return Mixed(moments, measured["fields"])

    def change(self, state: State, measured: Values) -> State:
        recording, rows, good = state.recording, measured["rows"], measured["good"]
        maxwell, signal = self._maxwell(recording, measured), state.signal
        if measured["lines"]:
            sensors = sensors_alone(state.current_info(), rows)
            without = partial(head_positions.WithoutCoilLines, info=sensors)
            signal = layers.changed(
                signal, rows, lambda x: shielded(x, without, state.bad_samples, as_breaks=True)
            )
        signal = layers.changed(signal, rows, lambda x: self._filtered(x, state, maxwell, measured))
        temporal = {}
        if self.st_duration:
            temporal = {"subspcorr": self.st_correlation, "buflen": self.st_duration}
        return mixed(
            state,
            self._in_words(recording, measured),
            rows,
            signal,
            cache(partial(maxwell.on_lead_fields, measured["rebuilding"])),
            np.tile(good, (len(rows), 1)),
            maxwell.header(recording.info, rows, measured, temporal),
            rebuilt=rows[~good],
        )

    # Words

    def _name(self) -> str:
        return f"tSSS ({self.st_duration:g} s)" if self.st_duration else "SSS"

    def _in_words(self, recording: Recording, measured: Values) -> str:
        bad = [recording.names[row] for row in measured["rows"][~measured["good"]]]
        more = [f"rank {measured['rebuilding'].shape[1]}"]
        more += ["movement compensated"] * ("positions" in measured)
        more += ["coils' lines removed"] * measured["lines"]
        more += [f"{series(bad, fields.MOST_NAMED)} rebuilt"] * bool(bad)
        return f"Maxwell filter, {self._name()}: {'; '.join(more)}"

    def sentence(self, entry: Entry) -> str:
        return entry.effect.sentence if entry.effect else f"Maxwell filter, {self._name()}"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        after = entry.after.state.whole
        assert after.made is not None
        measured, record = after.made.measured, after.recording.info["proc_history"][0]["max_info"]
        x, y, z = np.round(1000 * measured["origin"]).astype(int)
        frame = "head" if self._frame(after.recording.info) == "head" else "device"
        details = [
            f"inner order {self.int_order}, outer order {self.ext_order}",
            f"origin at ({x}, {y}, {z}) mm in {frame} coordinates",
            f"{counted(measured['rebuilding'].shape[1], 'inner moment')} kept",
            *["fine calibration"] * bool(record["sss_cal"]),
            *["cross-talk correction"] * bool(record["sss_ctc"]),
        ]
        text = (
            "The MEG was Maxwell filtered by signal-space separation (Taulu and Kajola, 2005), "
            f"with the bases of MNE-Python ({'; '.join(details)})."
        )
        if self.st_duration:
            text += (
                f" Its temporal extension (Taulu and Simola, 2006) used windows of "
                f"{self.st_duration:g} s and a correlation limit of {self.st_correlation:g}."
            )
        if bad := [after.recording.names[row] for row in measured["rows"][~measured["good"]]]:
            text += f" It rebuilt {counted(len(bad), 'bad sensor')} ({series(bad, 10)})."
        text += " The lines of the head-position coils were removed first." * measured["lines"]
        if "positions" in measured:
            text += f" Movement was compensated from {len(measured['positions'])} head positions."
        if (position := self._moved_to()) is not None:
            x, y, z = np.round(1000 * position[:3, 3]).astype(int)
            text += f" The data were moved to the head position ({x}, {y}, {z}) mm."
        return text

    def reference(self, entry: Entry) -> str:
        if self.st_duration:
            return (
                "Taulu and Simola (2006), Spatiotemporal signal space separation method for "
                "rejecting nearby interference in MEG measurements, Phys. Med. Biol."
            )
        return (
            "Taulu and Kajola (2005), Presentation of electromagnetic multichannel data: the "
            "signal space separation method, J. Appl. Phys."
        )
