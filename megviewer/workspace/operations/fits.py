"""Operations that make a decomposition."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from megviewer.errors import InputError
from megviewer.methods.fit import Fit
from megviewer.methods.parameters import Common, Spec, checked, defaults, specs
from megviewer.methods.plugin_methods import description, stand_in
from megviewer.methods.registry import FINDER, METHODS, Method, method_named
from megviewer.signals.core.base import Array
from megviewer.signals.dsp.filters import filter_in_words
from megviewer.task import Task
from megviewer.wording import counted, series
from megviewer.workspace.autoclean import finder
from megviewer.workspace.data.state import State
from megviewer.workspace.data.time_shift import Shift
from megviewer.workspace.decomposition import fit_input, imported_ica
from megviewer.workspace.decomposition.fit_input import Supplied
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.operations.base import Call, Editable, Entry, Fitting, Values
from megviewer.workspace.operations.fields import MOST_NAMED, required
from megviewer.workspace.snapshot import Snapshot

_SAID_ELSEWHERE = (
    "channels", "channel", "highpass", "lowpass", "n_components", "n_pcs", "normalise", "outliers",
    "spans", "other", "event", "versus", "tmin", "tmax",
)  # fmt: skip


def _absolute(source: Any) -> Any:
    """A path must mean the same file when a script runs in another folder."""
    is_path = isinstance(source, str | os.PathLike)
    return str(Path(source).expanduser().absolute()) if is_path else source


def _method_name(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"There is no method {value!r}. Choose from {', '.join(METHODS)}.", name)
    return value


def _mapping(name: str, value: Any) -> Values:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be an object.", name)
    return dict(value)


_OBJECT = Spec("parameters", "", "", check=_mapping)
_OPTIONAL: Values = {"parameters": {}, "about": {}}


def _setting_in_words(spec: Spec, value: Any) -> str:
    if spec.kind == "pair":
        text = f"{value[0]:g} to {value[1]:g}"
    elif spec.kind == "numbers":
        many = f"{len(value)} from {min(value):g} to {max(value):g}"
        text = many if len(value) > 4 else ", ".join(f"{item:g}" for item in value)
    else:
        text = f"{value:.4g}" if isinstance(value, float) else str(value)
    label = spec.label if spec.label[:2].isupper() else spec.label[:1].lower() + spec.label[1:]
    return f"the {text} {label}" if spec.kind == "choice" else f"{label} {text} {spec.unit}".strip()


def _settings_in_words(parts: DecompositionModel) -> list[str]:
    known, bias = specs(parts.method.parameters), parts.setting("bias")
    named = {"bias", "algorithm", *parts.parameters, *parts.fit.chosen} - set(_SAID_ELSEWHERE)
    settings = [
        parts.method.choices_in_words.get(str(value)) or _setting_in_words(spec, value)
        for name, spec in known.items()
        if name in named and (not bias or not spec.biases or bias in spec.biases)
        if (value := parts.setting(name)) is not None
    ]
    chosen = parts.fit.chosen
    if "tmin" in chosen:
        events = [f"“{chosen[name]}”" for name in ("event", "versus") if chosen.get(name)]
        around = f" around {' versus '.join(events)}" if events else ""
        settings.append(f"trials from {chosen['tmin']:.4g} to {chosen['tmax']:.4g} s{around}")
    if examples := parts.setting("spans"):
        settings.append(counted(len(examples), "example span"))
    return settings


def _left_out_in_words(parts: DecompositionModel) -> list[str]:
    state, left = parts.state, []
    bads = [name for name in state.recording.names if name in state.bads]
    if bads and not parts.method.single_channel:
        left.append(f"{counted(len(bads), 'bad channel')} ({series(bads, MOST_NAMED)})")
    if state.bad_spans:
        left.append(counted(len(set(state.bad_spans)), "bad span"))
    if limit := parts.setting("outliers"):
        left.append(f"samples more than {limit:g} robust SDs out")
    return left


def _not_refittable(title: str) -> InputError:
    return InputError(
        f"{title} rests on this one recording, so it cannot be refitted on others. Use Find "
        "artefacts, SOBI or ICA for a recipe."
    )


def fit_with(method: Method, state: State, values: Values, task: Task) -> DecompositionModel:
    given, rows, fit = fit_input.run(state, method, values, task)
    if method.name not in METHODS:
        # A plug-in's defaults are stored too, since it may change or be gone by the next opening.
        common = defaults(Common).items()
        added = [item for item in defaults(method.parameters).items() if item not in common]
        given = dict(added) | given
    return DecompositionModel(method, state, given, rows, fit)


@dataclass(frozen=True)
class Decompose(Fitting):
    call = "decompose"
    method: str = required("choice", "Method", check=_method_name)
    parameters: Values = field(default_factory=dict, metadata={"spec": _OBJECT})
    # What a workspace keeps about a plug-in's method, to describe the fit without it.
    about: Values = field(default_factory=dict, compare=False, metadata={"spec": _OBJECT})

    @classmethod
    def of(cls, **values: Any) -> "Decompose":
        """It takes an unknown method too, as a stored fit may have one; `fit` refuses that."""
        raw = super().of(**{**_OPTIONAL, **values})
        record = checked(raw._method_or_stand_in().parameters, raw.parameters)
        given = {name: getattr(record, name) for name in raw.parameters}
        if "other" in given:
            given["other"] = _absolute(given["other"])
        return replace(raw, parameters=given)

    @classmethod
    def check_recipe(cls, values: Values) -> None:
        """Stricter than `of`: the method must be here."""
        step = super().of(**{**_OPTIONAL, **values})
        checked(method_named(step.method).parameters, step.parameters)

    def _method_or_stand_in(self) -> Method:
        if self.method in METHODS:
            return METHODS[self.method]
        try:
            method = method_named(self.method)
            checked(method.parameters, self.parameters)  # another version may take others
        except InputError as error:
            return stand_in(self.method, self.about, self.parameters, error)
        return method

    def values(self) -> Values:
        given = dict(self.parameters)
        if not isinstance(given.get("other"), str | None):
            given["other"] = Supplied("other")
        values = {"method": self.method, "parameters": given}
        return {**values, "about": self.about} if self.about else values

    def fit(
        self, state: State, task: Task, previous: DecompositionModel | None = None
    ) -> DecompositionModel:
        method = method_named(self.method)
        if method.name == FINDER:
            return finder.search(state.whole, method, self.parameters, task)
        return fit_with(method, state, self.parameters, task)

    def enter(self, now: Snapshot, task: Task) -> Entry:
        parts = self.fit(now.state, task)
        return fitting_of(parts).holding(parts, now)

    def moved(self, shift: Shift, entry: Entry) -> "Decompose":
        given = dict(self.parameters)
        if given.get("spans"):
            given["spans"] = tuple(filter(None, (shift.span(*each) for each in given["spans"])))
        if given.get("start"):
            given["start"] = max(shift.time(given["start"]), 0.0)
        return self if given == self.parameters else replace(self, parameters=given)

    def try_out(self, now: Snapshot, task: Task) -> None:
        fit_input.record_for(now.state, method_named(self.method), self.parameters)

    def made(self, parts: DecompositionModel) -> bool:
        usual = defaults(parts.method.parameters)
        now, then = (step.values()["parameters"] for step in (self, fitting_of(parts)))
        return usual | now == usual | then

    def restored(self, state: State, rows: Array, fit: Fit) -> DecompositionModel:
        return DecompositionModel(self._method_or_stand_in(), state, self.parameters, rows, fit)

    def sentence(self, entry: Entry) -> str:
        assert entry.fitted is not None
        return f"Fit {entry.fitted.title}"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        parts = entry.fitted
        assert parts is not None
        method = parts.method
        what = f"Channel {parts.channel_names[0]} was"
        if not method.single_channel:
            what = f"The data of {counted(len(parts.rows), 'channel')} were"
        how = f"{method.full_name} ({method.cited})" if method.cited else method.full_name
        if settings := _settings_in_words(parts):
            how += f", with {series(settings)}"
        fit = []
        if any(parts.band):
            fit.append(f"was made on a copy {filter_in_words(parts.band)}")
        if left_out := _left_out_in_words(parts):
            fit.append(f"left out {series(left_out)}")
        fit.append(f"used {counted(parts.fit.n_pcs, 'principal component')}")
        if parts.setting("normalise"):
            fit[-1] += " of the channels scaled to equal variance"
        gave = counted(len(parts), "component")
        return f"{what} decomposed by {how}. The fit {', '.join(fit)} and gave {gave}."

    def reference(self, entry: Entry) -> str:
        assert entry.fitted is not None
        return entry.fitted.method.citation

    def arguments(self) -> Values:
        return {"method": self.method, **self.values()["parameters"]}

    def as_call(self) -> Call:
        return Call(self.call, (self.method,), self.values()["parameters"])

    def editable(self) -> Editable:
        method = self._method_or_stand_in()
        record = Common if method.unavailable else method.parameters
        values = {**defaults(record), **self.parameters}
        return Editable(record, {name: values[name] for name in specs(record) if name != "other"})

    def edited(self, changes: Values) -> "Decompose":
        if why := self._method_or_stand_in().unavailable:
            raise InputError(why)
        values = {"method": self.method, "parameters": {**self.parameters, **changes}}
        self.check_recipe(values)
        return self.of(**values, about=self.about)

    def to_recipe(self, entry: Entry, final: Snapshot) -> Values:
        parts = entry.fitted
        assert parts is not None
        if parts.method.unavailable:
            raise InputError(parts.method.unavailable)
        if self.parameters.get("spans") or self.parameters.get("other") is not None:
            raise _not_refittable(parts.title)
        # Another file's commonest event may be another one, so the recipe names it.
        chosen = {} if parts.fit.found else parts.fit.chosen
        events = {name: chosen[name] for name in ("event", "versus") if chosen.get(name)}
        return {"method": self.method, "parameters": {**self.parameters, **events}}


@dataclass(frozen=True)
class ImportIca(Fitting):
    call, carries_over, fixed_fields = "import_ica", False, ("source",)
    source: Any = required("recording", "ICA", check=lambda _, source: _absolute(source))

    def values(self) -> Values:
        is_path = isinstance(self.source, str)
        return {"source": self.source if is_path else Supplied("ica")}

    def fit(
        self, state: State, task: Task, previous: DecompositionModel | None = None
    ) -> DecompositionModel:
        source = self.source if previous is None else previous
        return self.restored(state, *imported_ica.read(state, source, task))

    def made(self, parts: DecompositionModel) -> bool:
        return True

    def restored(self, state: State, rows: Array, fit: Fit) -> DecompositionModel:
        given = {"highpass": imported_ica.highpass_for(state), **self.values()}
        return DecompositionModel(imported_ica.IMPORTED, state, given, rows, fit)

    def sentence(self, entry: Entry) -> str:
        return "Import an ICA"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        assert entry.fitted is not None
        return (
            f"An independent component analysis with {counted(len(entry.fitted), 'component')} "
            "was imported from another program."
        )

    def to_recipe(self, entry: Entry, final: Snapshot) -> Values:
        assert entry.fitted is not None
        raise _not_refittable(entry.fitted.title)


def fitting_of(parts: DecompositionModel) -> Fitting:
    """The operation that makes this decomposition."""
    if parts.method is imported_ica.IMPORTED:
        return ImportIca(parts.parameters["source"])
    return Decompose(parts.method.name, parts.parameters, description(parts.method))
