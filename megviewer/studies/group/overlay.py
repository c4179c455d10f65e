"""One matched component in every recording: its time course, spectrum, map and dipoles."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from megviewer.analysis.layout import Layout
from megviewer.errors import InputError
from megviewer.methods.trials import commonest
from megviewer.signals.core.base import Array
from megviewer.studies.group import matching
from megviewer.studies.group.members import Group
from megviewer.studies.model.components import Components
from megviewer.studies.model.proposal import latest
from megviewer.studies.model.sensors import carried, comparable
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.present_trials import as_averaged
from megviewer.workspace.decomposition.trials import windows_of
from megviewer.workspace.measures.dipoles import dipoles

T = TypeVar("T")
_TOP_HZ = 80


class Dipoles(NamedTuple):
    positions: Array  # dipoles × 3, in m
    moments: Array  # in A·m for one SD of the component
    goodness: float
    centre: Array  # of the head's sphere
    radius: float


@dataclass(frozen=True, eq=False)
class Matched:
    """With the sign that makes its map like the example's."""

    recording: int
    component: int
    similarity: float
    sign: float
    layout: Layout
    pattern: Array  # in SI units
    freqs: Array
    power: Array  # of the component, whose variance is 1, per Hz
    times: Array | None = None
    course: Array | None = None  # its average in SDs, less the mean before the event
    dipoles: Dipoles | None = None


@dataclass(frozen=True, eq=False)
class Overlay:
    example: int
    event: str | None
    events: tuple[str, ...]  # that the example has
    matches: tuple[Matched, ...]
    mean_map: Array  # on the example's channels, at the example's size
    cautions: tuple[str, ...] = ()


def _parts(group: Group, n: int) -> DecompositionModel:
    parts = latest(group.now(n))
    assert parts is not None  # it has components, in the very work that the group saw
    return parts


def _events(group: Group, n: int) -> tuple[str, ...]:
    """The likeliest comes first."""
    recording = group.now(n).state.recording
    events = recording.conditions or recording.events(group.task.unwatched())
    fitted_on = _parts(group, n).fit.chosen.get("event")
    first = [fitted_on if fitted_on in events else commonest(events)] if events else []
    return tuple(dict.fromkeys([*first, *events]))


def _course(group: Group, n: int, k: int, event: str | None) -> tuple[Array, Array]:
    """On the present trials, even if the fit came before them."""
    parts, task = as_averaged(_parts(group, n), group.now(n).state, event), group.task.unwatched()
    where = windows_of(parts, event, None, task)
    course, before = where.average(parts.traces([k]), task)[0], where.times < 0
    return where.times, course - (course[before].mean() if before.any() else 0)


def _dipoles(group: Group, n: int, k: int, pair: bool) -> Dipoles:
    recording = group.now(n).state.recording
    fit = dipoles(
        _parts(group, n), recording, k, pair, None, group.task.unwatched()
    ).left_to_right()
    return Dipoles(fit.positions, fit.moments, fit.goodness, fit.head.centre, fit.head.radius)


def _or_why(compute: Callable[[], T]) -> T | str:
    try:
        return compute()
    except InputError as error:
        return str(error)


def _about(group: Group, what: str, causes: Iterable[tuple[int, str]]) -> list[str]:
    by_cause: dict[str, list[int]] = {}
    for n, cause in causes:
        by_cause.setdefault(cause, []).append(n)
    return [f"No {what} in {group.named(them)}. {why}".strip() for why, them in by_cause.items()]


def _matched(
    group: Group, index: int, k: int, example: Components
) -> tuple[list[Matched], Array, list[str]]:
    """The matches, their mean map, and who has none."""
    study, found, unmatched = group.study, [], []
    total, counts = np.zeros((2, len(example.sensors.names)))
    compared = matching.comparisons(study, index, k, example, group.task)
    for n, ((component, similarity), among, sign) in enumerate(compared):
        if among is None or component is None:
            if n in group.members:
                unfitted = study.why_not_ready(n) or "It has no components."
                unmatched.append((n, "" if study.record(n).fit else unfitted))
            continue
        pattern, shown = sign * among.maps[component], (among.freqs > 0) & (among.freqs <= _TOP_HZ)
        spectrum = among.freqs[shown], among.power[component, shown]
        found.append(
            Matched(n, component, similarity, sign, among.sensors.layout, pattern, *spectrum)
        )
        moved = carried(pattern[None], among.sensors, example.sensors)
        if (known := np.isfinite(moved[0])).any():
            total += comparable(moved, example.sensors, known)[0] * np.sqrt(known.sum())
            counts += known
    mean, columns = total / counts, example.sensors.layout.columns
    size = example.maps[k, columns].std() / (mean[columns].std() or 1)
    return found, mean * size, _about(group, "match", unmatched)


def overlay(group: Group, index: int, component: int, event: str | None, pair: bool) -> Overlay:
    """By default on the example's own event. All but the dipoles shows in `task.live` first."""
    example = matching.example_of(group.study, index, component)
    found, mean_map, unmatched = _matched(group, index, int(component), example)
    events = group.known(index, "events", partial(_events, group, index))
    event, task, lacking = event or next(iter(events), None), group.task, []
    for place, each in enumerate(task.each(found if event else [], "Averaging each match")):
        n, k = each.recording, each.component
        course = group.known(
            n, ("course", k, event), partial(_or_why, partial(_course, group, n, k, event))
        )
        if isinstance(course, str):
            lacking.append((n, course))
        else:
            found[place] = replace(each, times=course[0], course=each.sign * course[1])
    if len(lacking) == len(found) and event not in events:
        raise InputError(lacking[0][1], "event")
    cautions = *group.about_excluded, *unmatched, *_about(group, "time course", lacking)
    task.live = result = Overlay(index, event, events, tuple(found), mean_map, cautions)
    lacking = []
    for place, each in enumerate(task.each(found, "Fitting each dipole")):
        n, k = each.recording, each.component
        fit = group.known(
            n, ("dipoles", k, pair), partial(_or_why, partial(_dipoles, group, n, k, pair))
        )
        if isinstance(fit, str):
            lacking.append((n, fit))
        else:
            found[place] = replace(each, dipoles=fit._replace(moments=each.sign * fit.moments))
    return replace(
        result, matches=tuple(found), cautions=(*cautions, *_about(group, "dipole", lacking))
    )
