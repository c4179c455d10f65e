"""How samples, gaps and annotations are laid out in the records of EDF+ and BDF+."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from megviewer.recording.model.breaks import MARKERS
from megviewer.recording.model.events import Span
from megviewer.recording.writers.export_data import ExportData
from megviewer.signals.core.base import Array
from megviewer.signals.core.parallel import in_order

# Chosen by judgement: the shortest record, in seconds, that is used to avoid padding. Each one
# carries a time stamp. Padding before a gap moves the later samples, so it is worth more.
_SHORTEST, _SHORTEST_WITH_GAPS = 0.25, 0.02
_LONGEST = 5
# In samples, by the end: a rate that cannot be spelt exactly may be this far off to avoid padding.
_HARMLESS_DRIFT = 0.1


def _record(sfreq: float, lengths: Array) -> tuple[int, str]:
    """Samples in a record, and its duration in 8 characters: exact if possible, then unpadded."""
    shortest = sfreq * (_SHORTEST if len(lengths) == 1 else _SHORTEST_WITH_GAPS)

    def cost(size: int) -> tuple[bool, float, bool, bool, float]:
        duration = float(f"{size / sfreq:.7f}"[:8])
        error = abs(size / duration - sfreq) / sfreq if duration else 1
        padded = (lengths % size > 0) | (size < shortest)
        # Where every size pads, short records pad least.
        wanted = shortest if padded[:-1].any() else sfreq
        return (
            error > 0,
            max(error * lengths.max(), _HARMLESS_DRIFT),
            bool(padded[:-1].any()),
            bool(padded[-1]),
            abs(size - wanted),
        )

    # A rate such as 1017.25 Hz has whole samples only in several seconds.
    longer = (round(seconds * sfreq) for seconds in range(3, _LONGEST + 1))
    filled = [size for size in longer if size and not (lengths % size).any()]
    size = min([*range(1, int(2 * sfreq) + 2), *filled], key=cost)
    return size, f"{size / sfreq:.7f}"[:8].rstrip("0").rstrip(".")


class Records:
    """A gap lies between two records, so each run of samples before one is padded to fill them."""

    def __init__(self, data: ExportData) -> None:
        self._data, self._sfreq = data, data.signal.sfreq
        gaps = [break_ for break_ in data.breaks if break_.seconds]
        self._edges = np.array([0, *(break_.sample for break_ in gaps), data.signal.n_samples])
        lengths = np.diff(self._edges)
        self.size, self.duration = _record(self._sfreq, lengths)
        self.padding: Array = -lengths % self.size
        self._counts = (lengths + self.padding) // self.size
        self.count, self.has_gaps = int(self._counts.sum()), bool(gaps)
        # The rate may be rounded, and a time must stay on its sample.
        self._tick = float(self.duration) / self.size
        wanted = np.array([break_.seconds for break_ in gaps], float)
        self._gaps = np.maximum(wanted - self.padding[:-1] * self._tick, 0)
        self.widens_gaps = bool((self.padding[:-1] * self._tick > wanted + 1e-9).any())
        self._first = data.start.microsecond / 1e6 if data.start else 0.0
        elapsed = self._counts[:-1] * float(self.duration) + self._gaps
        self._run_times = self._first + np.r_[0, np.cumsum(elapsed)]

    def _time(self, sample: float, side: str = "right") -> float:
        nudged = sample + (1e-6 if side == "right" else -1e-6)
        run = int(np.clip(np.searchsorted(self._edges, nudged) - 1, 0, len(self._counts) - 1))
        return float(self._run_times[run] + (sample - self._edges[run]) * self._tick)

    def _marks(self) -> list[Span]:
        """In the file's own time."""
        data, sfreq = self._data, self._sfreq
        marks = data.markers()
        for row, runs in data.recording.source.gaps(data.task).items():
            if data.recording.types[row] != "stim":
                marks += [Span(a / sfreq, (b - a) / sfreq, "BAD_NAN") for a, b in runs]
        for break_ in data.unmarked_breaks:
            if not break_.seconds:
                marks += [Span(break_.sample / sfreq, 0, name) for name in MARKERS]
        timed = []
        for onset, duration, text, _ in marks:
            start, stop = self._time(onset * sfreq), self._time((onset + duration) * sfreq, "left")
            timed.append(Span(start, max(stop - start, 0), text))
        for end, padding in zip(self._edges[1:], self.padding.tolist(), strict=True):
            if padding:
                timed.append(Span(self._time(end, "left"), padding * self._tick, "BAD_ACQ_SKIP"))
        return sorted(timed)

    def annotations(self) -> list[bytes]:
        """For each record, its time stamp and its share of the annotations."""
        stamps = [
            Decimal(f"{start:.7f}") + Decimal(self.duration) * k
            for start, count in zip(self._run_times, self._counts.tolist(), strict=True)
            for k in range(count)
        ]
        records = [f"+{stamp.normalize():f}\x14\x14\0".encode() for stamp in stamps]
        marks = self._marks()
        for number, mark in enumerate(marks):
            text = "".join(letter if letter >= " " else " " for letter in mark.description)
            entry = f"{mark.onset:+.7f}\x15{mark.duration:.7f}\x14{text}\x14\0"
            # Spread evenly, since every record must be as wide as the fullest.
            records[number * self.count // len(marks)] += entry.encode()
        return records

    def blocks(self) -> Iterator[Array]:
        """Records × channels × samples, a few at a time. Padding repeats the last sample."""
        signal, size = self._data.signal, self.size
        step = max(signal.chunk_length // size, 1) * size
        runs = zip(self._edges.tolist(), self._edges[1:].tolist(), strict=False)
        ranges = [
            (at, min(at + step, stop)) for start, stop in runs for at in range(start, stop, step)
        ]
        for x in in_order(lambda extent: signal.read(*extent), ranges, self._data.task, "Writing"):
            if padding := -x.shape[1] % size:
                x = np.pad(x, ((0, 0), (0, padding)), mode="edge")
            yield x.reshape(len(x), -1, size).swapaxes(0, 1)
