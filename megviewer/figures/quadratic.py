"""QCA's quadratic components with their bands, above the power of their linear components."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from megviewer.errors import InputError
from megviewer.figures import trials
from megviewer.figures.figure import Figure, Panel
from megviewer.figures.held_out import held_out_parameter, shown
from megviewer.figures.kind import Kind
from megviewer.figures.subject import Subject
from megviewer.figures.trials import TIME, Mean, OfTrials
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array
from megviewer.signals.dsp.convolution import running_mean
from megviewer.task import Task
from megviewer.workspace.measures.cross_validation import fitted_data

_MOST = 3  # side by side, as in the QCA paper's figure 3


@dataclass(frozen=True)
class Quadratic:
    held_out: bool = held_out_parameter()


def _draw(subject: Subject, options: Quadratic, task: Task) -> Figure:
    assert subject.parts is not None
    if "quadratic forms" not in subject.parts.fit.curves:
        raise InputError("This fit was stored without its quadratic forms. Run QCA again.")
    view, data = shown(subject, options.held_out, task), fitted_data(subject.parts, task)[0]
    # The fit's own segments also lack what it masked as outliers.
    view = view._replace(good_segments=spans.within(view.good_segments, data.good_segments))
    parts, picked = view.subject.parts, list(subject.indices)
    assert parts is not None
    epochs = trials.epochs_of(view, OfTrials(), task)
    forms = parts.fit.curves["quadratic forms"][picked]
    filters = np.vstack([parts.fit.curves["quadratic filters"], parts.filters[picked]])
    size, width = forms.shape[1], max(data.samples(parts.setting("smooth")), 1)

    def each_trial(text: str) -> Iterator[Array]:
        for start in task.each((epochs.zeros + epochs.lags[0]).tolist(), text):
            yield filters @ data.signal.read(start, start + len(epochs.lags))

    average = np.asarray(sum(each_trial("Averaging"))) / len(epochs.zeros)
    if not parts.setting("remove_evoked"):
        average = average.mean(axis=1, keepdims=True)

    def values(trial: Array) -> Array:
        z, linear = np.split(trial - average, [size])
        return running_mean(np.array([[((forms @ z) * z).sum(axis=1), linear**2]]), width)

    (quadratic, power), errors = trials.mean_of(map(values, each_trial("Forming cross-products")))
    quadratic = quadratic - quadratic.mean(axis=1, keepdims=True)
    times = running_mean(epochs.lags / subject.sfreq, width)
    rows = ("Quadratic", "mean (SD)", quadratic), ("Linear", "power (SD²)", power)
    panels = tuple(
        Panel(f"{word} {name}", TIME, label, (Mean(*both).curve("mean", times, n),), (0,))
        for (word, label, means), error in zip(rows, errors, strict=True)
        for n, (name, *both) in enumerate(zip(subject.names, means, error, strict=True))
    )
    less = ", less their average" if parts.setting("remove_evoked") else ""
    note = f"{epochs.name}{less}. {trials.band_note(len(epochs.zeros))}"
    return Figure(
        f"Quadratic components: {subject.title}", panels, (note, *view.notes), len(picked)
    )


def _lacks(subject: Subject, events: list[str]) -> str | None:
    if subject.parts is not None and subject.parts.method.name == "qca":
        return None
    return "This figure is of quadratic components. Run QCA first."


QUADRATIC = Kind(
    "quadratic", "Quadratic component", "Its mean and band, above its linear component's power.",
    Quadratic, _draw, _lacks, _MOST,
)  # fmt: skip
