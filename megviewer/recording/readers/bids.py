"""What a BIDS recording's sidecars add to it: types, bad channels, events, positions and mains.

mne-bids' `read_raw_bids` would read the samples too, drop the events that a pause pushes past the
end, and fail as a whole for one broken sidecar. So each sidecar is applied by itself.
"""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.recording.model import channels, names, positions
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers import bids_events, bids_files, bids_positions
from megviewer.wording import counted, series

# The other types of the specification, such as AUDIO and TEMP, are misc.
_TYPES = {
    "EEG": "eeg", "SEEG": "seeg", "ECOG": "ecog", "DBS": "dbs", "EOG": "eog", "HEOG": "eog",
    "VEOG": "eog", "ECG": "ecg", "EKG": "ecg", "EMG": "emg", "RESP": "resp", "TRIG": "stim",
}  # fmt: skip
# Sidecars round the rate, as in 1017.25 for 1017.2526.
_RATE_TOLERANCE = 1e-3


def _positive(value: Any) -> float | None:
    """A JSON field's number. One that is not known is "n/a", or left out."""
    try:
        return float(value) if 0 < float(value) < np.inf else None
    except (TypeError, ValueError):
        return None


class _Applier:
    def __init__(
        self, sidecars: bids_files.Sidecars, instance: Any, info: Any, read_report: ReadReport
    ) -> None:
        self._sidecars, self._instance, self._info = sidecars, instance, info
        self._read_report, self._say = read_report, read_report.notices.append
        self._is_continuous = isinstance(instance, mne.io.BaseRaw)
        self.taken: list[str] = []

    def _files(self, ending: str, free: str = "") -> list[Path]:
        files = self._sidecars.applying(ending, free)
        self._read_report.files.update(file for file in files if file.exists())
        return files

    @contextmanager
    def _forgiving(self, file: Path) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, TypeError, LookupError, RuntimeError, csv.Error) as error:
            reason = getattr(error, "strerror", None) or " ".join(str(error).split()).rstrip(".")
            self._say(f"The sidecar {file.name} was not used: {reason}.")

    def _fields(self, files: list[Path]) -> dict[str, Any]:
        """JSON sidecars add up, whereas of tables only the nearest counts."""
        merged: dict[str, Any] = {}
        for file in files:
            with self._forgiving(file):
                merged |= bids_files.fields(file)
        return merged

    def channels(self) -> None:
        for file in self._files("channels.tsv")[-1:]:
            with self._forgiving(file):
                table = bids_files.rows(file, "name")
                if not (rows := bids_files.by_channel(table, self._info["ch_names"])):
                    raise ValueError("none of its names is a channel's")
                used = {row["name"] for row in rows.values()}
                if strangers := [row["name"] for row in table if row["name"] not in used]:
                    self._say(
                        f"{file.name} lists {series(strangers, 3)}, which the recording lacks."
                    )
                self._set_bads({name: row.get("status", "").lower() for name, row in rows.items()})
                self._set_types({name: row.get("type", "").upper() for name, row in rows.items()})

    def _set_bads(self, status: dict[str, str]) -> None:
        before = set(self._info["bads"])
        self._info["bads"] = [
            name
            for name in self._info["ch_names"]
            if status.get(name) == "bad" or (name in before and status.get(name) != "good")
        ]
        if count := list(status.values()).count("bad"):
            self.taken.append(counted(count, "bad channel"))

    def _set_types(self, stated: dict[str, str]) -> None:
        in_file = dict(zip(self._info["ch_names"], self._info.get_channel_types(), strict=True))
        # The recording's own file knows its MEG sensors and trigger lines better.
        types = {
            name: _TYPES.get(word, "misc")
            for name, word in stated.items()
            if word not in ("", "N/A") and not word.startswith("MEG")
            if in_file[name] in (*channels.VOLT_TYPES, "misc")
        }
        other = {name: kind for name, kind in types.items() if kind != in_file[name]}
        channels.set_types(self._info, other)
        self._read_report.stated_types.update(types)
        for name, kind in types.items():
            if kind in channels.VOLT_TYPES and self._read_report.units.get(name) == "V":
                del self._read_report.units[name]
        if types:
            self.taken.insert(0, "channel types")
        odd = [name for name, kind in types.items() if kind == "eeg" and names.type_from_name(name)]
        if odd:
            self._say(
                f"The sidecar calls {series(odd, 3)} EEG, which the name belies. If that is wrong, "
                "set the type in the channel table."
            )

    def recording(self) -> None:
        fields = self._fields(self._files(f"{self._sidecars.datatype}.json"))
        sfreq = self._info["sfreq"]
        if mains := _positive(fields.get("PowerLineFrequency")):
            self._info["line_freq"] = mains
            self.taken.append(f"mains at {mains:g} Hz")
        rate = _positive(fields.get("SamplingFrequency"))
        if rate and abs(rate / sfreq - 1) > _RATE_TOLERANCE:
            self._say(
                f"The sidecar gives {rate:g} Hz, but the recording's own {sfreq:g} Hz is used."
            )
        kind = fields.get("RecordingType")
        if not self._is_continuous or kind not in ("epoched", "discontinuous"):
            return
        length = round((_positive(fields.get("EpochLength")) or 0) * sfreq)
        if kind == "epoched" and length and not self._instance.n_times % length:
            breaks = dict.fromkeys(range(length, self._instance.n_times, length))
            if breaks.keys() - self._read_report.pauses.keys():
                self._read_report.pauses = breaks | self._read_report.pauses
                self.taken.append("the breaks between trials")
        elif not self._read_report.pauses:
            self._say(
                f"The sidecar calls the recording {kind}, but does not say where its breaks are. "
                "Filters reach across any that are not marked."
            )

    def events(self) -> None:
        for file in self._files("events.tsv")[-1:]:
            with self._forgiving(file):
                if not self._is_continuous:
                    raise ValueError(
                        "the recording is cut into trials, which keep their own events"
                    )
                if count := bids_events.Merger(self._instance, file, self._read_report).merge():
                    self.taken.append(counted(count, "event"))

    def positions(self) -> None:
        tables = self._files("electrodes.tsv", "space")
        systems = self._files("coordsystem.json", "space")
        kinds = np.array(self._info.get_channel_types())
        rows = np.flatnonzero(np.isin(kinds, channels.VOLT_TYPES))
        is_placed = np.isfinite(positions.positions(self._info)[rows]).any()
        # In an MEG file the electrodes are already aligned with the sensors.
        if not tables or (self._sidecars.datatype == "meg" and is_placed):
            return
        prefix = "iEEG" if self._sidecars.datatype == "ieeg" else "EEG"

        def space(file: Path) -> str | None:
            return bids_files.entities(file).get("space")

        def worth(file: Path) -> tuple[int, int]:
            frame = bids_positions.frame_of(space(file) or "CapTrak")
            return len(file.parts), (frame is not None) + (frame in ("head", "ctf_head"))

        file = max(reversed(tables), key=worth)
        coordsystem = {f"{prefix}CoordinateSystem": space(file)} | self._fields(
            [system for system in systems if space(system) in (None, space(file))]
        )
        with self._forgiving(file):
            wanted = [self._info["ch_names"][row] for row in rows]
            places = bids_positions.read(
                file, coordsystem, prefix, wanted, self._read_report.notices
            )
            if places:
                positions.set_positions(self._info, places)
                self.taken.append(counted(len(places), "position"))


def apply_sidecars(path: Path, instance: Any, info: Any, read_report: ReadReport) -> None:
    """Changes `info`, and the annotations of `instance`. Other than BIDS files are left alone."""
    if (sidecars := bids_files.sidecars_of(path)) is None:
        return
    applier = _Applier(sidecars, instance, info, read_report)
    applier.channels()
    applier.events()
    applier.positions()
    applier.recording()
    if applier.taken:
        read_report.notices.append(f"Taken from the BIDS sidecars: {series(applier.taken)}.")
