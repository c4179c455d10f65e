"""The events of a BIDS events.tsv, joined with those that the recording's file holds."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from megviewer.recording.files.paths import suffix
from megviewer.recording.model import trigger_codes
from megviewer.recording.model.event_rows import MISSING
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers import bids_files
from megviewer.signals.core.base import Array
from megviewer.wording import counted, series

# Breaks and bad spans, which a sidecar adds to but never replaces.
_MARKS = re.compile(r"bad|edge|boundary|new segment", re.IGNORECASE)
_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?")  # not 007 or 1e3, which may be names
# Onsets are often written to the millisecond, or counted from sample 1.
_SAME_SECONDS, _SAME_SAMPLES = 0.001, 1.01


def _closed_up(
    seconds: Array, pauses: dict[int, float | None], sfreq: float
) -> tuple[Array, Array]:
    """Clock times as times among the stored samples, and which of them fall in a pause."""
    closed, in_pause = seconds.copy(), np.zeros(len(seconds), bool)
    for sample, length in sorted(pauses.items()):
        past = closed - sample / sfreq
        if length:
            in_pause |= (past > -0.5 / sfreq) & (past < length - 0.5 / sfreq)
            closed -= np.clip(past, 0, length)
    return closed, in_pause


def _nearest(times: Array, among: Array, reach: float) -> Array:
    """For each time the nearest of `among`, or NaN if that is out of reach."""
    if not len(among):
        return np.full(len(times), np.nan)
    among = np.sort(among)
    nearest = among[np.searchsorted((among[1:] + among[:-1]) / 2, times)]
    return np.where(np.abs(nearest - times) <= reach, nearest, np.nan)


def _with_numbers(rows: list[Any]) -> list[Any]:
    """One n/a makes mne-bids read a column of numbers, such as response times, as text."""
    rows = [dict(row) for row in rows]
    for column in rows[0] if rows else ():
        given = {str(row[column]) for row in rows}
        if MISSING in given and all(map(_NUMBER.fullmatch, given - {MISSING})):
            for row in rows:
                row[column] = None if row[column] == MISSING else json.loads(row[column])
    return rows


class Merger:
    def __init__(self, raw: Any, file: Path, read_report: ReadReport) -> None:
        self._raw, self._file, self._read_report = raw, file, read_report
        self._say = read_report.notices.append
        self._sfreq = raw.info["sfreq"]
        self._reach = max(_SAME_SECONDS, _SAME_SAMPLES / self._sfreq)
        self._file_onsets = raw.annotations.onset - raw.first_time
        self._file_names = np.array(raw.annotations.description.tolist(), object)
        self._named_markers: dict[str, str] = {}  # mne-bids writes a marker for a bad span too

    def _listed(self) -> tuple[Array, Array, Array, Array]:
        """The sidecar's onsets and durations in stored time, its names and its other columns."""
        from mne_bids import events_file_to_annotation_kwargs

        n_rows = len(bids_files.rows(self._file, "onset", "duration"))
        if not n_rows:
            return np.empty(0), np.empty(0), np.empty(0, object), np.empty(0, object)
        read = events_file_to_annotation_kwargs(self._file)
        codes = read.get("event_id") or {}
        self._named_markers = {f"Stimulus/S{code!s:>3}": name for name, code in codes.items()}
        names = np.array(
            ["event" if n in ("n/a", "") else str(n) for n in read["description"]], object
        )
        if unread := n_rows - len(names):
            self._say(
                f"Left out {counted(unread, 'row')} of {self._file.name} with no onset or type."
            )
        stated, pauses = read["onset"], self._read_report.pauses
        # EDF+ keeps a clock that runs through its gaps, and other formats count stored samples.
        # The file's own events may show that the sidecar's writer did otherwise.
        as_stored = self._coincidences(stated)
        by_clock = self._coincidences(_closed_up(stated, pauses, self._sfreq)[0])
        has_clock = any(suffix(Path(f)) in (".edf", ".bdf") for f in self._raw.filenames if f)
        if as_stored > by_clock or as_stored == by_clock and not has_clock:
            pauses = {}
        onsets, in_pause = _closed_up(stated, pauses, self._sfreq)
        ends, _ = _closed_up(stated + np.nan_to_num(read["duration"]).clip(0), pauses, self._sfreq)
        samples = np.round(onsets * self._sfreq)
        # A bad span counts as far as it reaches into the samples; an event needs its own sample.
        is_span = np.array([name.lower().startswith("bad") for name in names], bool)
        is_span &= ends > onsets.clip(0)
        kept = (samples < self._raw.n_times) & (is_span | (samples >= 0) & ~in_pause)
        if not kept.all():
            self._say(
                f"Left out {counted(int((~kept).sum()), 'event')} of {self._file.name} from times "
                "at which the recording has no samples."
            )
        onsets, ends = onsets.clip(0), ends.clip(0, self._raw.n_times / self._sfreq)
        extras = np.array(_with_numbers(read.get("extras") or []) or [None] * len(names), object)
        return onsets[kept], (ends - onsets)[kept].clip(0), names[kept], extras[kept]

    def _coincidences(self, onsets: Array) -> int:
        return int(np.isfinite(_nearest(onsets, self._file_onsets, self._reach)).sum())

    def _covered(self, name: str, onsets: Array) -> Array:
        marked = self._file_onsets[self._file_names == name]
        return np.isfinite(_nearest(marked, onsets, self._reach))

    def merge(self) -> int:
        """Returns how many events the sidecar gave."""
        onsets, durations, names, extras = self._listed()
        twins = np.full(len(onsets), np.nan)
        replaced, in_file = [], list(dict.fromkeys(self._file_names))
        for name in in_file:
            same = names == name
            marked = self._file_onsets[self._file_names == name]
            twins[same] = _nearest(onsets[same], marked, self._reach)
            if same.any() and not _MARKS.match(name):
                replaced.append(name)
        # The sidecar is the corrected record of the events that it names.
        dropped = sum(int((~self._covered(name, onsets[names == name])).sum()) for name in replaced)
        if dropped:
            self._say(
                f"{self._file.name} moves or leaves out {counted(dropped, 'event')} of the "
                "recording's own file. The sidecar is followed."
            )
        is_new, is_mark = np.isnan(twins), np.array([bool(_MARKS.match(n)) for n in names], bool)
        renamed = [
            name
            for name in in_file
            if name not in replaced and not _MARKS.match(name)
            if self._covered(
                name, onsets[is_new & (~is_mark | (names == self._named_markers.get(name)))]
            ).all()
        ]
        if renamed:
            self._say(f"The events {series(renamed, 3)} have their names from {self._file.name}.")
        # A code that a trigger channel holds too counts once only if it is on the same sample.
        if (is_code := is_new & np.array([name.isdigit() for name in names], bool)).any():
            triggers = np.concatenate([[], *trigger_codes.of_raw(self._raw).values()]) / self._sfreq
            twins[is_code] = _nearest(onsets[is_code], triggers, self._reach)
        onsets, added = np.where(np.isnan(twins), onsets, twins), is_new | ~is_mark
        notes = self._raw.annotations
        superseded = {*replaced, *renamed}
        notes.delete([k for k, name in enumerate(self._file_names) if name in superseded])
        if added.any():
            notes.append(
                onsets[added] + self._raw.first_time,
                durations[added],
                names[added].tolist(),
                extras=extras[added].tolist(),
            )
        return len(names)
