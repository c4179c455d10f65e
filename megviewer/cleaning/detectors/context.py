"""What a search for one kind of artefact is given, and what it gives back."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from megviewer.cleaning.classify.electrodes import Electrodes
from megviewer.cleaning.classify.suggestion import SURE, Suggestion
from megviewer.cleaning.detectors.helmet import Helmet
from megviewer.methods.fit import ScoredEvents
from megviewer.methods.whitening import Whitener
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Buffered, Ranges, Signal
from megviewer.signals.core.cache import Cache
from megviewer.signals.dsp.filters import WHOLE, Band, band_passed, within_rate
from megviewer.signals.dsp.isolate_bad_spans import NO_BAD_SAMPLES
from megviewer.signals.removal.eyes import EyeSubtraction
from megviewer.signals.removal.muscle import MuscleSubtraction
from megviewer.signals.removal.windowed import Subtraction, less
from megviewer.task import Task

# Limits: how much of a long recording is read for a covariance or a check.
_REGIONS, _REGION = 5, 32768
_GLIMPSED_VALUES, _SAMPLED_BLOCK = 4_000_000, 4096

_NEGLIGIBLE = 1e-6  # of a variance: what an empty direction holds, and a faulty channel's signal


class Detection(NamedTuple):
    suggestion: Suggestion
    field: Array  # its leading map
    score: float  # its share of its sources' power, while it lasts
    subtractions: tuple[Any, ...]  # each has a `part`; they are subtracted together
    events: tuple[str, Array] | None = None  # their name, and their samples
    on_request: bool = False  # it is sure, but the default cleaning leaves it
    scored: ScoredEvents | None = None  # its subtractions then cover all of these

    @property
    def sure_subtractions(self) -> tuple[Any, ...]:
        """Those of its sure events; none if it is all in doubt."""
        if self.suggestion.review or self.suggestion.confidence < SURE:
            return ()
        if self.scored is None:
            return self.subtractions
        sure = self.scored.samples[self.scored.scores >= SURE]
        return tuple(each.only(sure) for each in self.subtractions) if len(sure) else ()


def _at_most(subtraction: Any, eyes_too: bool) -> Any:
    """It takes its sources whole, since telling what to spare of them is the slow part."""
    if isinstance(subtraction, MuscleSubtraction):
        return Subtraction(*(getattr(subtraction, each.name) for each in fields(Subtraction)))
    if eyes_too and isinstance(subtraction, EyeSubtraction) and subtraction.windows is not None:
        trace, windows = (subtraction.filters[:1], subtraction.patterns[:1]), subtraction.windows
        return Subtraction(*trace, WHOLE, spans.merged(windows), None, subtraction.fade, True)
    return subtraction


@dataclass(frozen=True, eq=False)
class DetectorContext:
    signal: Signal  # not high-passed, with its bad samples bridged and earlier detections taken out
    good_segments: Ranges
    names: tuple[str, ...]
    types: Array
    scale: Array  # the typical size of each channel's type
    is_good: Array  # for each channel, whether it passed the screening
    electrodes: Electrodes | None  # the good ones, in EEG with positions
    references: dict[str, Signal]
    kept: Ranges  # sample ranges that the user has given as examples of what must survive
    first: int = 0  # where it begins, if it is a section of a longer recording
    helmet: Helmet | None = None  # the good sensors, in MEG with positions
    bad_samples: Ranges = field(default_factory=NO_BAD_SAMPLES.copy)  # that are bridged
    stimuli: Array = field(default_factory=lambda: np.zeros(0, int))  # sorted sample numbers
    white: Whitener | None = None  # of the whole recording
    _bands: Cache[Signal] = field(default_factory=lambda: Cache(4), init=False)  # Limit: memory

    @property
    def sfreq(self) -> float:
        return self.signal.sfreq

    def samples(self, seconds: float) -> int:
        return max(round(seconds * self.sfreq), 1)

    def without(self, detections: list[Detection], sampled: bool = False) -> "DetectorContext":
        """Less their sure events, all at once, as the rest of a search is to see it.

        `sampled` says that only samples will be read, for what is steady.
        """
        sure = [each for found in detections for each in found.sure_subtractions]
        if not (subtractions := [_at_most(each, sampled) for each in sure]):
            return self
        left = less(self.signal, subtractions, self.bad_samples)
        return replace(self, signal=Buffered(left, _SAMPLED_BLOCK if sampled else None))

    def possible(self, band: Band) -> Band:
        return within_rate(band, self.sfreq)

    def passed(self, band: Band) -> Signal:
        within = self.possible(band)
        return self._bands.get(band, lambda: Buffered(band_passed(self.signal, within)))

    @cached_property
    def seconds(self) -> float:
        return float(np.diff(self.good_segments).sum()) / self.sfreq

    def is_usable(self, samples: Array, reach: int = 0) -> Array:
        """For each sample number, whether all within `reach` samples of it are good."""
        return spans.contains(self.good_segments, samples - reach, 2 * reach + 1)

    def within_segments(self, windows: Ranges, samples: Array) -> Ranges:
        """For each sample number, its window, clipped to the good segment that holds it."""
        index = np.searchsorted(self.good_segments[:, 0], samples, "right") - 1
        return windows.clip(self.good_segments[index, :1], self.good_segments[index, 1:])

    def sampled(self, good_segments: Ranges) -> Ranges:
        """Those within a few regions of a long recording, since scattered reads are slow."""
        if self.signal.n_samples <= _REGIONS * _REGION or not len(good_segments):
            return good_segments
        touched = [np.arange(a, b, _REGION) // _REGION for a, b in good_segments]
        filled = np.unique(np.concatenate(touched))
        evenly = ((np.arange(_REGIONS) + 0.5) * len(filled) / _REGIONS).astype(int)
        chosen = np.unique(filled[evenly])
        regions = np.c_[chosen, chosen + 1] * _REGION
        return spans.within(regions, good_segments)

    def glimpses(self) -> Ranges:
        """A bounded sample of the good segments, second by second."""
        budget = _GLIMPSED_VALUES // len(self.names)
        chosen = spans.thinned(self.sampled(self.good_segments), budget, budget // _REGIONS)
        second = self.samples(1)
        return np.array([(a, min(a + second, b)) for at, b in chosen for a in range(at, b, second)])

    def covariance(self, band: Band, good_segments: Ranges, task: Task) -> Array:
        """Scaled channels × scaled channels, from a bounded sample of the segments."""
        chosen = self.sampled(good_segments)
        total, signal = np.zeros((len(self.scale),) * 2), self.passed(band)
        for start, stop in chosen.tolist():
            for a, b in signal.ranges(start, stop):
                task.check()
                x = signal.read(a, b)
                total += x @ x.T
        count = max(int(np.diff(chosen).sum()), 1)
        return total / np.outer(self.scale, self.scale) / count

    def ignoring_faulty(self, covariance: Array) -> Array:
        """Channels × channels, with so much noise on the faulty that they get no weight."""
        return covariance + np.diag(np.diag(covariance) / _NEGLIGIBLE * ~self.is_good)


def around(
    context: DetectorContext, samples: Array, before: Array | float, after: Array | float
) -> Ranges:
    """A window of so many seconds around each of the usable sample numbers."""
    reach = np.round(np.c_[-before, after] * context.sfreq).astype(int)
    return context.within_segments(samples[:, None] + reach + [0, 1], samples)


def thinned_traces(signal: Signal, band: Band, stride: int, task: Task) -> Array:
    """Channels × every `stride`th sample of the whole recording, within a band."""
    chunks = band_passed(signal, band).chunks(task, "Searching")
    return np.hstack([x[:, -at % stride :: stride].copy() for at, x in chunks])


def regularised(covariance: Array, shrinkage: float | Array = 0.0) -> Array:
    """Channels × channels that can be inverted; the weakest directions are trusted less."""
    usual = float(np.median(np.diag(covariance))) or float(np.diag(covariance).max()) or 1.0
    return covariance + (shrinkage + _NEGLIGIBLE) * usual * np.eye(len(covariance))
