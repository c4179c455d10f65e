"""The checks of a removal, on a detection that is made by hand."""

import numpy as np

from megviewer.cleaning.classify.suggestion import SURE, Suggestion
from megviewer.cleaning.detectors import harm
from megviewer.cleaning.detectors.context import Detection, DetectorContext
from megviewer.methods.fit import ScoredEvents
from megviewer.signals.core.base import ArraySignal
from megviewer.signals.removal.windowed import Subtraction
from megviewer.task import QUIET
from simulations.heads import bell

PEAKS, FIELD = np.array([200, 600, 1000, 1400]), np.array([1, 0.8, 0.3, 0])
WINDOWS = PEAKS[:, None] + [-40, 40]
NOISE = np.random.default_rng(0).standard_normal((4, 2000))
BLINKS = np.outer(20 * FIELD, bell(np.arange(2000) - PEAKS[:, None], 8).sum(axis=0))


def context_of(x, kept=()):
    signal, names, ones = ArraySignal(x, 100), ("a", "b", "c", "d"), np.ones(4)
    spans = np.array(kept, int).reshape(-1, 2)
    types = np.full(4, "eeg")
    return DetectorContext(signal, signal.segments, names, types, ones, ones > 0, None, {}, spans)


def detection_of(*scores):
    scores = np.array(scores)
    subtraction = Subtraction(np.eye(4)[:1], FIELD[None], windows=WINDOWS, peaks=PEAKS)
    return Detection(
        Suggestion("ocular", 0.9, "blinks"),
        FIELD,
        1,
        (subtraction,),
        ("blink", PEAKS[scores >= SURE]),
        scored=ScoredEvents(PEAKS, WINDOWS, scores, ("why",) * 4),
    )


def test_only_the_event_that_harms_is_held_back_and_only_sure_ones_are_taken():
    x = NOISE + BLINKS
    x[0, 590:610] += 300  # the filter would spread this pop
    found, left = harm.checked(context_of(x), detection_of(0.9, 0.9, 0.5, 0.9), QUIET)
    assert found.events[1].tolist() == [200, 1400] and not found.suggestion.review
    assert (found.scored.scores >= SURE).tolist() == [True, False, False, True]
    assert found.scored.reasons[1].startswith("removing it would make")
    changed = np.abs(left.signal.load() - x).max(axis=0) > 0
    assert changed[PEAKS].tolist() == [True, False, False, True]


def test_only_a_short_span_around_a_sure_event_is_an_example():
    def sure_ones(*kept):
        context = context_of(NOISE + BLINKS, kept)
        (found,) = harm.sparing_examples(context, [detection_of(0.9, 0.9, 0.5, 0.9)])
        return (found.scored.scores >= SURE).sum()

    assert sure_ones((100, 300)) == 0
    assert sure_ones((900, 1100)) == sure_ones((0, 500)) == sure_ones() == 3
