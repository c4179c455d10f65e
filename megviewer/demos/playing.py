"""Running one page of a lesson, and laying the truth over the estimate."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from megviewer.demos.lessons import Page
from megviewer.demos.scenarios import SCENARIOS
from megviewer.demos.simulation import Simulation
from megviewer.documents.recipe import checked_steps, follow
from megviewer.methods.registry import FINDER
from megviewer.signals.core.base import Array
from megviewer.signals.core.cache import Cache
from megviewer.signals.dsp.filters import band_pass
from megviewer.task import QUIET, Task
from megviewer.workspace.autoclean.choice import verdict
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.work import Work

_LAST: Cache[Simulation] = Cache(1)


class Match(NamedTuple):
    source: str
    component: int
    correlation: float
    truth: Array
    estimate: Array


@dataclass(frozen=True)
class Played:
    page: Page
    simulation: Simulation
    work: Work
    parts: DecompositionModel | None
    matches: list[Match]
    selected: list[int]
    notice: str  # what Find artefacts says, on a page that runs it


def _standard(x: Array) -> Array:
    x = x - x.mean(axis=-1, keepdims=True)
    return x / np.maximum(x.std(axis=-1, keepdims=True), 1e-300)


def _matches(page: Page, simulation: Simulation, parts: DecompositionModel) -> list[Match]:
    sources = parts.sources()
    traces = _standard(np.concatenate(list(sources), axis=1) if sources.ndim == 3 else sources)
    found = []
    for name in page.truth:
        truth = _standard(band_pass(simulation.sources[name], parts.state.signal.sfreq, parts.band))
        r = traces @ truth / len(truth)
        # A method that ranks its components is judged by its first.
        ranked = parts.method.name in ("jd", "qca") and len(page.truth) == 1
        k = 0 if ranked else int(np.abs(r).argmax())
        found.append(Match(name, k, abs(float(r[k])), truth, np.sign(r[k]) * traces[k]))
    return found


def play(page: Page, sliders: dict[str, Any] | None = None, task: Task = QUIET) -> Played:
    starts = {name: start for name, (_, _, start) in page.sliders.items()}
    options = page.options | starts | (sliders or {})
    task.report("Simulating", 0)
    simulation = _LAST.get(
        (page.scenario, str(options)), lambda: SCENARIOS[page.scenario](**options)
    )
    work = simulation.work()
    follow(work, checked_steps(page.before, page.title), task)
    parts = work.add(work.fit(page.method, page.parameters, task)) if page.method else None
    if page.view:
        work.view["browser"] = {"filtering": False, **page.view}
    work.mark_saved()
    matches = _matches(page, simulation, parts) if parts and page.truth else []
    selected = [each.component for each in matches] if page.select is True else page.select or []
    notice = ""
    if parts and page.method == FINDER:
        found = verdict(parts)
        selected, notice = found.components, found.in_brief()
    return Played(page, simulation, work, parts, matches, selected, notice)
