"""EDF and BDF."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording import channels, names
from megviewer.recording.noticed import Noticed
from megviewer.recording.paths import suffix
from megviewer.recording.reader_warnings import OUTSIDE
from megviewer.recording.readers.edf_plus import Header, close_gaps, decoded
from megviewer.signals.base import Array
from megviewer.wording import counted, series

_NO_UNIT = ("", "n/a", "none", "?", "a.u.", "au")
_PLAIN_MICRO = (b"\xb5", b"\xc2\xb5", b"\xce\xbc", b"\x83\xca")  # the spellings that version 1 knew


def _at_one_rate(raw: Any, noticed: Noticed) -> Any:
    """MNE resamples slower channels within whatever is read, which would leave seams."""
    extras = raw._raw_extras[0]
    sizes = extras["n_samps"][extras["sel"]]
    slow = [name for name, size in zip(raw.ch_names, sizes, strict=True) if size < sizes.max()]
    if not slow:
        return raw
    noticed.notices.append(
        f"{series(slow, 4)} {'was' if len(slow) == 1 else 'were'} stored at a lower rate, and "
        f"upsampled to {raw.info['sfreq']:g} Hz."
    )
    unread = raw.copy()
    raw.load_data()
    edges = [0, *sorted(noticed.pauses), raw.n_times] if noticed.pauses else []
    for start, stop in zip(edges, edges[1:], strict=False):
        raw._data[:, start:stop] = unread.get_data(start=start, stop=stop)
    return raw


def read(path: Path, noticed: Noticed) -> Any:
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
    if pauses := close_gaps(path, header, raw):
        noticed.pauses |= pauses
        # MNE had dropped those that seemed to lie past the end.
        noticed.notices[:] = [text for text in noticed.notices if not text.startswith(OUTSIDE)]
        noticed.corrections.append("puts the events after a gap on their samples")
    if "Status" in raw.ch_names and raw.n_times and raw.get_data(["Status"], stop=1)[0, 0] >= 2**16:
        noticed.corrections.append("leaves the amplifier's status bits out of event codes")
    return _at_one_rate(raw, noticed)


def _looks_like_eeg(name: str) -> bool:
    at_a_site = names.sites_from_names([names.electrodes(name)[0]])
    return names.type_from_name(name) is None and (name[:3].lower() == "eeg" or bool(at_a_site))


def _unit_of(name: str, kind: str | None, text: str, given: str | None) -> tuple[str | None, str]:
    """One of `channels.UNITS`, or None for a unit of the channel's own; and how sure that is."""
    if unit := channels.unit_named(text):
        return unit, "stated"
    if channels.may_be_microvolts(text):
        return (given, "given") if given else ("µV", "guessed")
    blank = text.lower() in _NO_UNIT
    if given and (blank or _looks_like_eeg(name)):
        return given, "given"
    if _looks_like_eeg(name) or blank and kind not in ("resp", "misc"):
        return "V", "unknown"
    return None, "stated"


def _doubts(doubted: dict[str, dict[str, str]]) -> list[str]:
    notices = []
    if guessed := doubted.get("guessed"):
        notices.append(
            f"The unit of {series(guessed, 3)} has an unreadable first letter, and was taken as "
            "µV. If that is wrong, open the file with the option unit."
        )
    if unknown := doubted.get("unknown"):
        spellings = series(repr(text) for text in dict.fromkeys(unknown.values()) if text)
        notices.append(
            f"The file gives {f'the unknown unit {spellings}' if spellings else 'no unit'} for "
            f"{counted(len(unknown), 'channel')} ({', '.join(list(unknown)[:3])}), so their values "
            "are taken as volts. Set the unit in the channel table, or with the option unit."
        )
    return notices


def unit_gains(path: Path, raw: Any, noticed: Noticed) -> Array | None:
    """Corrections to MNE's scaling. A channel that is no voltage keeps its values and its unit."""
    if suffix(path) not in (".edf", ".bdf"):
        return None
    given, extras, units = noticed.options.get("unit"), raw._raw_extras[0], Header.of(path).units
    given = given and channels.checked_unit(given)
    named = names.types_from_names(raw.ch_names)
    gains, mended = np.ones(len(raw.ch_names)), []
    doubted: dict[str, dict[str, str]] = {}
    for row, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        if kind == "stim":
            continue
        spelt = units[extras["sel"][row]]
        text = decoded(spelt)
        unit, how = _unit_of(name, named.get(name), text, given)
        doubted.setdefault(how, {})[name] = text
        gains[row] = (channels.UNITS[unit][0] if unit else 1) / extras["units"][row]
        if unit is None:
            noticed.units[name] = "" if text.lower() in _NO_UNIT else text
        elif named.get(name) == "misc" and channels.UNITS[unit][1] == "eeg":
            noticed.units[name] = "V"
        was_known = how == "stated" and (spelt.isascii() or spelt.startswith(_PLAIN_MICRO))
        mended += [name] * bool(unit and not was_known and text.lower() not in _NO_UNIT)
    noticed.notices += _doubts(doubted)
    if mended:
        noticed.corrections.append(f"reads {series(mended, 3)} as voltages")
    return None if np.allclose(gains, 1, atol=0) else gains
