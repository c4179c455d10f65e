"""EDF and BDF."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording.files.paths import suffix
from megviewer.recording.headers import edf_fields
from megviewer.recording.model import channels, names
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers.common.mne_warnings import OUTSIDE
from megviewer.recording.readers.edf_plus import Header, close_gaps, decoded, first_stamp
from megviewer.recording.readers.edf_rates import at_one_rate
from megviewer.signals.core.base import Array
from megviewer.wording import counted, series


def _read_texts(raw: Any, header: Header, read_report: ReadReport) -> None:
    raw.info["subject_info"] = edf_fields.patient_of(header.patient) or None
    raw.set_meas_date(edf_fields.start_of(header.recording, raw.info["meas_date"]))
    if edf_fields.is_ours(header.recording):
        fields = [header.transducers[k] for k in raw._raw_extras[0]["sel"]]
        raw.info["bads"], unsure = edf_fields.bad_labels(raw.ch_names, fields)
        if unsure:
            read_report.notices.append(
                "The file's note of bad channels is cut off, or does not fit its labels. Others "
                "than those that are marked may be bad."
            )


def read(path: Path, read_report: ReadReport) -> Any:
    header = Header.of(path)
    if all("Annotations" in label for label in header.labels):
        raise InputError(
            f"{path.name} holds annotations only, and no signals. Open the recording that it "
            "belongs to."
        )
    reader = mne.io.read_raw_bdf if header.width == 3 else mne.io.read_raw_edf
    # From an open file, since MNE would otherwise go by the name's ending and not the header.
    misnamed = (header.width == 3) != (suffix(path) == ".bdf")

    def opened(encoding: str) -> Any:
        if not misnamed:
            return reader(path, encoding=encoding)
        with path.open("rb") as file:
            return reader(file, encoding=encoding, preload=True)

    try:
        raw = opened("utf8")
    except Exception as error:  # MNE raises a bare Exception for this
        if "latin1" not in str(error):
            raise
        raw = opened("latin1")
    _read_texts(raw, header, read_report)
    read_report.starts_late = first_stamp(path, header)
    if pauses := close_gaps(path, header, raw):
        read_report.pauses |= pauses
        # MNE had dropped those that seemed to lie past the end.
        read_report.notices[:] = [
            text for text in read_report.notices if not text.startswith(OUTSIDE)
        ]
    stated = (header.prefilters[k] for k in raw._raw_extras[0]["sel"])
    read_report.prefilters = dict(zip(raw.ch_names, stated, strict=True))
    raw = at_one_rate(raw, header, read_report)
    held = (path.stat().st_size - header.size) // (sum(header.samples) * header.width)
    if held < header.n_records:
        read_report.allow_cut_off(path, f"it holds {held} of its {header.n_records} data records")
    return raw


def _voltages(labels: list[str], texts: list[str]) -> list[bool]:
    """Which channels must be voltages, by their names or by the company that they keep."""
    named = names.types_from_names(labels)
    kinds = [named.get(name) for name in labels]
    unnamed = [text for text, kind in zip(texts, kinds, strict=True) if kind is None]
    usual = max(unnamed, key=unnamed.count, default=None)

    def is_voltage(name: str, kind: str | None, text: str) -> bool:
        if kind is None and names.is_site(name):
            return True
        if kind in ("resp", "misc") or channels.OTHER_UNIT.fullmatch(text):
            return False
        return bool(
            kind or text == usual or channels.is_blank_unit(text) or name[:3].lower() == "eeg"
        )

    return list(map(is_voltage, labels, kinds, texts))


def _doubts(doubted: dict[str, dict[str, str]]) -> list[str]:
    notices = []
    if guessed := doubted.get("guessed"):
        notices.append(
            f"The unit of {series(guessed, 3)} has an unreadable first letter, and was taken as "
            "µV. If that is wrong, open the file with the option unit."
        )
    if filled := doubted.get("sidecar"):
        notices.append(
            f"The file gives no clear unit for {series(filled, 3)}, so the sidecar's is used."
        )
    if unknown := doubted.get("unknown"):
        spellings = series(repr(text) for text in dict.fromkeys(unknown.values()) if text)
        notices.append(
            f"The file gives {f'the unknown unit {spellings}' if spellings else 'no unit'} for "
            f"{counted(len(unknown), 'channel')} ({', '.join(list(unknown)[:3])}), so their values "
            "are taken as volts. Set the unit in the channel table, or with the option unit."
        )
    return notices


def unit_gains(
    path: Path, raw: Any, read_report: ReadReport, sidecar: dict[str, str]
) -> Array | None:
    """Corrections to MNE's scaling. A channel that is no voltage keeps its values and its unit.

    Where the file's unit is unclear, the option unit settles it, or else a sidecar's.
    """
    if suffix(path) not in (".edf", ".bdf"):
        return None
    option, extras, header = read_report.options.get("unit"), raw._raw_extras[0], Header.of(path)
    option = option and channels.checked_unit(option)
    texts = [decoded(header.units[k]) for k in extras["sel"]]
    voltages, gains = _voltages(raw.ch_names, texts), np.ones(len(texts))
    doubted: dict[str, dict[str, str]] = {}
    for row, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        if kind == "stim":
            continue
        text = texts[row]
        unit, is_garbled = channels.unit_named(text), channels.may_be_microvolts(text)
        if unit is None and (is_garbled or voltages[row]):
            unit = option or sidecar.get(name) or ("µV" if is_garbled else "V")
            if not option:
                doubt = "sidecar" if name in sidecar else "guessed" if is_garbled else "unknown"
                doubted.setdefault(doubt, {})[name] = text
        elif unit is None:
            read_report.units[name] = "" if channels.is_blank_unit(text) else text
        gains[row] = (channels.UNITS[unit][0] if unit else 1) / extras["units"][row]
    read_report.notices += _doubts(doubted)
    return None if np.allclose(gains, 1, atol=0) else gains
