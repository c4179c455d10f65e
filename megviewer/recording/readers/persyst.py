"""Persyst's .lay and .dat. MNE's reader passes over the pauses, and over a header in the .dat."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.model.times import DAY
from megviewer.recording.readers.common import file_sets, time_stamps
from megviewer.recording.readers.common.settings import Settings, as_number, moment, sections
from megviewer.recording.readers.common.stored import BinaryLayout, interleaved
from megviewer.recording.text.decoding import read_text, tidied

_TYPES = {0: "<i2", 7: "<i4"}
_DATES = ("%m/%d/%Y", "%m/%d/%y", "%d-%m-%Y", "%d-%m-%y", "%Y.%m.%d", "%Y/%m/%d", "%Y-%m-%d")
_PATIENT = {"first": "first_name", "middle": "middle_name", "last": "last_name", "id": "his_id"}


def _names(rows: list[str], count: int, path: Path) -> list[str]:
    """In the order of their numbers, and spelt as MNE spells them."""
    pairs = [row.rpartition("=")[::2] for row in rows]
    if len(pairs) != count:
        raise InputError(
            f"{path.name} counts {count} channels, but its [ChannelMap] names {len(pairs)}. "
            "Export it again."
        )
    if all(place.strip().isdigit() for _, place in pairs):
        pairs.sort(key=lambda pair: int(pair[1]))
    return [name.strip().upper().split("-REF")[0] for name, _ in pairs]


def _describe_patient(info: Any, patient: Settings) -> None:
    subject: dict[str, Any] = {name: patient[key] for key, name in _PATIENT.items() if patient[key]}
    subject["sex"] = {"m": 1, "f": 2}.get(patient["sex"][:1].lower(), 0)
    subject["hand"] = {"r": 1, "l": 2, "a": 3}.get(patient["hand"][:1].lower(), 0)
    day, born = (moment(patient[key], _DATES) for key in ("testdate", "birthdate"))
    if born:  # a year of two digits may come out a century late
        is_late = born > (day or datetime.now(UTC))
        subject["birthday"] = born.replace(year=born.year - 100 * is_late).date()
    info["subject_info"] = subject
    if day and (time := moment(patient["testtime"].replace(".", ":", 2), ["%H:%M:%S"])):
        info.set_meas_date(datetime.combine(day, time.timetz()))


def _note_times(rows: list[str], raw: Any, read_report: ReadReport) -> None:
    """Each row gives a sample's time of day, in seconds."""
    listed = np.reshape([[as_number(cell) for cell in row.split("=")] for row in rows], (-1, 2))
    samples, seconds = listed[listed[:, 0].argsort(kind="stable")].T
    if not len(samples) or not np.isfinite(listed).all():
        return
    seconds += DAY * np.cumsum(np.diff(seconds, prepend=0) < -DAY / 2)  # past midnight
    read_report.pauses |= time_stamps.pauses_between(samples, seconds, raw.info["sfreq"])
    if not samples[0] and (date := raw.info["meas_date"]):
        fraction = seconds[0] - (date - date.replace(hour=0, minute=0, second=0)).seconds
        read_report.starts_late = float(fraction) if 0 < fraction < 1 else 0.0


def _comments(rows: list[str], read_report: ReadReport) -> Any:
    """Their times count the stored samples."""
    cells = [row.split(",", 4) for row in rows]
    read = [(as_number(each[0]), as_number(each[1]), each[4]) for each in cells if len(each) == 5]
    read = [each for each in read if np.isfinite(each[:2]).all()]
    if lost := len(rows) - len(read):
        read_report.notices.append(f"Comments without a time are left out: {lost}.")
    return mne.Annotations(*zip(*read, strict=True)) if read else None


def read(path: Path, read_report: ReadReport) -> Any:
    rows = sections(tidied(read_text(path, read_report.notices)))
    file = Settings(rows["fileinfo"], path)
    kind = file["filetype"] or "Interleaved"
    if kind.lower() != "interleaved" or file.number("DataType") not in _TYPES:
        raise InputError(
            f"{path.name} describes samples of a kind that cannot be read ({kind}, data type "
            f"{file['datatype']}). Open {file['file']} itself, or export it as EDF."
        )
    names = _names(rows["channelmap"], int(file.number("WaveformCount")), path)
    info = mne.create_info(names, file.number("SamplingRate"), "eeg")
    _describe_patient(info, Settings(rows["patient"], path))
    offset = int(file.number("HeaderLength")) if file["headerlength"] else 0
    layout = BinaryLayout(_TYPES[int(file.number("DataType"))], len(names), offset)
    data = file_sets.data_file(
        path, file["file"] or f"{path.stem}.dat", ".dat", read_report, shared=True
    )
    raw = interleaved(info, data, layout, file.number("Calibration") * 1e-6)
    _note_times(rows["sampletimes"], raw, read_report)
    return raw.set_annotations(_comments(rows["comments"], read_report))
