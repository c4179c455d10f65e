"""How a recording differs from the rest of its study."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from megviewer.recording.model.breaks import length_in_words
from megviewer.signals.core.base import MAD_TO_SD
from megviewer.studies.model.summary import Summary
from megviewer.wording import series
from megviewer.workspace.autoclean.choice import REMOVED_BY_DEFAULT
from megviewer.workspace.data.trial_marks import TrialCount

_FAR_SDS = 3.5  # Iglewicz and Hoaglin's limit for a robust z-score
# Chosen by judgement.
_FEWEST = 4  # recordings, for there to be a rest
_USUAL_SHARE = 0.75
# Where the rest agree closely, it still takes this much to stand out.
_LEAST_LENGTH_RATIO = 1.5
_LEAST_VARIANCE = 0.2
_LEAST_BAD_SHARE = 0.1
_LEAST_LOST_SHARE = 0.2

Known = dict[int, Summary]


def _far(
    known: Known, measure: Callable[[Summary], float], least: float
) -> tuple[list[int], float]:
    """Those that lie far from the median, and the median."""
    if len(known) < _FEWEST:
        return [], 0.0
    values = np.array([measure(each) for each in known.values()])
    gaps = np.abs(values - np.median(values))
    limit = max(_FAR_SDS * MAD_TO_SD * float(np.median(gaps)), least)
    return [n for n, gap in zip(known, gaps, strict=True) if gap > limit], float(np.median(values))


def _unusual(known: Known, measure: Callable[[Summary], float]) -> tuple[list[int], float]:
    """Those without the value that most have, and that value."""
    if len(known) < _FEWEST:
        return [], 0.0
    ((usual, times),) = Counter(map(measure, known.values())).most_common(1)
    is_usual = times >= _USUAL_SHARE * len(known)
    return [n for n, each in known.items() if is_usual and measure(each) != usual], usual


def artefact_variance(summary: Summary) -> float:
    return min(summary.removed_variance + summary.proposed_variance, 1.0)


def _bad_share(summary: Summary) -> float:
    return (len(summary.bads) + len(summary.suspect)) / max(summary.n_channels, 1)


def lost_share(summary: Summary) -> float:
    """Of the trials."""
    together = TrialCount.sum(summary.trial_counts)
    return 1 - together.kept / together.total if together.total else 0.0


def oddities(summaries: Sequence[Summary | None], fitted: Sequence[bool]) -> list[list[str]]:
    """For each recording, in words; empty for an ordinary one."""
    known = {n: each for n, each in enumerate(summaries) if each}
    found: list[list[str]] = [[] for _ in summaries]
    odd, usual = _far(known, lambda s: np.log(s.seconds), np.log(_LEAST_LENGTH_RATIO))
    for n in odd:
        side = "longer" if np.log(known[n].seconds) > usual else "shorter"
        found[n].append(f"much {side} than the usual {length_in_words(float(np.exp(usual)))}")
    odd, usual = _unusual(known, lambda s: s.n_channels)
    for n in odd:
        found[n].append(f"{known[n].n_channels} channels, where most have {usual}")
    odd, usual = _unusual(known, lambda s: s.sfreq)
    for n in odd:
        found[n].append(f"{known[n].sfreq:g} Hz, where most have {usual:g}")
    known = {n: each for n, each in known.items() if fitted[n]}
    odd, usual = _far(known, artefact_variance, _LEAST_VARIANCE)
    for n in odd:
        share = artefact_variance(known[n])
        found[n].append(f"{share:.0%} of the variance is artefact, against the usual {usual:.0%}")
    odd, usual = _far(known, _bad_share, _LEAST_BAD_SHARE)
    for n in (n for n in odd if _bad_share(known[n]) > usual):
        found[n].append(f"{_bad_share(known[n]):.0%} of the channels are bad")
    cut = {n: each for n, each in known.items() if each.trials}
    odd, usual = _far(cut, lost_share, _LEAST_LOST_SHARE)
    for n in (n for n in odd if lost_share(cut[n]) > usual):
        found[n].append(
            f"{lost_share(cut[n]):.0%} of the trials are out, against the usual {usual:.0%}"
        )
    for n, summary in cut.items():
        empty = [
            each.condition for each in summary.trial_counts if each.condition and not each.kept
        ]
        found[n] += [f"no trial of {series(empty)} is left"] if empty else []
    classes = Counter(
        name for each in known.values() for name in each.found if name in REMOVED_BY_DEFAULT
    )
    for name, times in classes.items():
        if len(known) >= _FEWEST and times >= _USUAL_SHARE * len(known):
            for n in (n for n, each in known.items() if name not in each.found):
                found[n].append(f"no {name} component, which most have")
    return found
