"""A removal in words: for the list of steps, and for a paper."""

from collections import Counter

from megviewer.cleaning.classify.classes import OTHER
from megviewer.signals.dsp.filters import WHOLE, Band, band_in_words
from megviewer.task import Task
from megviewer.wording import counted, numbered, series
from megviewer.workspace.data.state import Removal
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.snapshot import Snapshot

_MOST_LISTED = 12
_SPARING = "only in its own band, and while it lasts"
_CLASS_IN_WORDS = {
    "line": "line noise",
    "sensor": "sensor noise",
    "environment": "environmental noise",
}
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")


def _by_band(removal: Removal) -> dict[Band, list[int]]:
    """The components of which only a band is taken."""
    groups: dict[Band, list[int]] = {}
    for k, band in sorted(zip(removal.components, removal.bands, strict=True)):
        if band != WHOLE:
            groups.setdefault(band, []).append(k)
    return groups


def _how_sparingly(removal: Removal, whom: str) -> str:
    if not removal.throughout:
        return _SPARING
    if len(removal.throughout) == len(removal.components):
        return "throughout"
    return f"{_SPARING}; but {whom} throughout"


def sentence(parts: DecompositionModel, removal: Removal) -> str:
    which = numbered("component", removal.components, _MOST_LISTED)
    start = f"{'Keep only' if removal.keep else 'Project out'} {which} of {parts.title}"
    if removal.sparing:
        return f"{start} ({_how_sparingly(removal, series(removal.throughout))})"
    limits = []
    for band, components in _by_band(removal).items():
        whom = f"{series(components)} " if len(components) < len(removal.components) else ""
        limits.append(whom + band_in_words(band))
    return f"{start} ({'; '.join(limits)})" if limits else start


def not_taken(out_before: list[int], absent: list[int]) -> str:
    """What follows the sentence, for components of which the step takes nothing."""
    remark = f"; {series(out_before)} had been taken out before" if out_before else ""
    return f"{remark}; nothing of {series(absent)} is there to take" if absent else remark


def _which(number: int, before: Snapshot) -> str:
    """A reader takes "this" for the decomposition that was described last."""
    place = list(before.fits).index(number)
    if place == len(before.fits) - 1:
        return "this decomposition"
    if place < len(_ORDINALS):
        return f"the {_ORDINALS[place]} decomposition"
    return f"decomposition {place + 1}"


def _classes(removal: Removal, parts: DecompositionModel, names: list[str], final: Snapshot) -> str:
    def origin(k: int) -> str:
        if final.user_label(parts, k):
            return "labelled"
        return "unclassified" if names[k] == OTHER else "classed automatically"

    groups, size = [], len(removal.components)
    for how in dict.fromkeys(map(origin, removal.components)):
        counts = Counter(names[k] for k in removal.components if origin(k) == how)
        if how == "unclassified":
            groups.append(f"{counts.total()} {how}" if counts.total() < size else how)
        elif size in counts.values():
            groups.append(f"{how} as {series(counts)}")
        else:
            (first, n), *rest = counts.items()
            others = [f"{m} as {name}" for name, m in rest]
            groups.append(series([f"{n} {how} as {first}", *others]))
    return ", ".join(groups)


def _limits(removal: Removal, names: list[str]) -> str:
    if removal.sparing:
        classes = series(dict.fromkeys(names[k] for k in removal.throughout))
        whom = f"{len(removal.throughout)} of them, {classes},"
        return f" ({_how_sparingly(removal, whom)})"
    limits = []
    for band, in_band in _by_band(removal).items():
        kinds = {names[k] for k in in_band}
        n_of_kinds = sum(names[k] in kinds for k in removal.components)
        whom = f" for {len(in_band)} of them"
        if len(in_band) == len(removal.components):
            whom = ""
        elif OTHER not in kinds and len(in_band) == n_of_kinds:
            noun = "components" if len(in_band) > 1 else "component"
            whom = f" for the {series(sorted(kinds))} {noun}"
        limits.append(f"only {'at ' if all(band) else ''}{band_in_words(band)}{whom}")
    return f" ({'; '.join(limits)})" if limits else ""


def prose(
    removal: Removal, by_rule: tuple[str, ...], before: Snapshot, final: Snapshot, task: Task
) -> str:
    parts, source = before.fitted(removal.parts), _which(removal.parts, before)
    if not removal.components and not removal.keep:
        sought = ", ".join(_CLASS_IN_WORDS.get(name, name) for name in by_rule)
        return f"No component of {source} was removed, as none was left of those sought ({sought})."
    if not removal.components:
        return f"The channels of {source} were set to zero."
    names = [_CLASS_IN_WORDS.get(name, name) for name in final.labels(parts, task)]
    share = float(parts.fit.variance[list(removal.components)].sum())
    percent = f"{share:.1%}" if share >= 0.0005 else "under 0.1%"
    # A sparing removal takes less than its components hold, and the finder's components overlap.
    size = "" if removal.sparing else f"; {percent} of the fitted variance"
    one = len(removal.components) == 1
    start = (
        f"From {source}, {counted(len(removal.components), 'component')} "
        f"({_classes(removal, parts, names, final)}{size}) "
        f"{'was' if one else 'were'} selected {'automatically' if by_rule else 'by the user'}"
    )
    projection = f"{'its' if one else 'their'} back-projection"
    if removal.keep:
        return f"{start}, and the data were replaced by {projection}."
    return f"{start} and removed by subtracting {projection}{_limits(removal, names)}."
