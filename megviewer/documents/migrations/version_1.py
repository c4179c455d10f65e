"""Reading workspaces of version 1, which kept steps, fits and marks apart.

They do not say when a mark was made, so the history gets each mark where a step or a fit first
shows it. Stored arrays are used as they are.
"""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from megviewer.documents.migrations.version_1_marks import Marks, Measured, marking, needed_by
from megviewer.documents.migrations.version_2 import ABOUT_CANDIDATES, CANDIDATES
from megviewer.documents.workspace_file.archive import stored_fit, stored_state
from megviewer.documents.workspace_file.stored_names import tuples
from megviewer.errors import InputError
from megviewer.recording.model.channels import UNITS
from megviewer.task import QUIET
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.fit_input import Supplied
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.history import History
from megviewer.workspace.operations import labels, preparing, removals
from megviewer.workspace.operations.base import Change, Entry, Fitting
from megviewer.workspace.operations.fits import Decompose, ImportIca, fitting_of
from megviewer.workspace.snapshot import Snapshot

_TWO_ENDED = ("/ base", "summed p", "power difference")  # in the names of such scores
_NEIGHBOUR = re.compile(r"next to component (\d+)(?: of (.*?))? on the SOM, which you labelled")
_LEAST_VOLTS = 1e-8  # far below any electrode's noise, and far above a microvolt scaled twice


def _with_present_names(value: Any, names: list[str]) -> Any:
    """A table whose header was missed had its channels called CH 1, CH 2 and so on."""
    if isinstance(value, dict):
        return {
            _with_present_names(k, names): _with_present_names(v, names) for k, v in value.items()
        }
    if isinstance(value, list):
        return [_with_present_names(item, names) for item in value]
    match = re.fullmatch(r"CH (\d+)", value) if isinstance(value, str) else None
    known = match and value not in names and 0 < int(match[1]) <= len(names)
    return names[int(match[1]) - 1] if match and known else value


def _scales_twice(step: dict[str, Any], state: State) -> bool:
    """Whether this step made up for a unit that is now read rightly."""
    if step["kind"] != "rescale" or UNITS[step["unit"]][1] != "eeg":
        return False
    x = state.signal.read(0, min(state.signal.n_samples, state.signal.chunk_length))[step["rows"]]
    return bool(0 < np.median(x.std(axis=1)) * step["factor"] < _LEAST_VOLTS)


class _Migration:
    def __init__(self, empty: History, document: dict[str, Any], reread: bool) -> None:
        self._reread = reread
        self._needless: list[Change] = []  # units that were set to make up for a misreading
        self.history, self._document = empty, document
        self._opened = empty.start.state
        self._final = Marks.stored(document["state"])
        self._fits: dict[int, DecompositionModel] = {}

    def _marked(self, state: State, wanted: Marks) -> State:
        for operation, measured in marking(state, wanted, self._opened):
            state = stored_state(state, operation, measured)
        return state

    def _reach(self, state: State) -> None:
        """Enter the operations that lead from the end of the history to this state."""
        lineage = state.lineage()
        onward = lineage[lineage.index(self.history.now.state) + 1 :]
        self.history = self.history.then(each.made.operation for each in onward if each.made)

    def _marks_shown_by(self, step: dict[str, Any], state: State) -> Marks:
        """The marks that the step's own rows show to have been there."""
        now, final = Marks.of(state), self._final
        if step["kind"] in ("rescale", "projection"):
            return now
        names = state.recording.names
        taken = {names[row] for row in step["rows"]}
        pool = state.recording.brain_rows
        if step["kind"] == "average-reference":
            pool = np.flatnonzero(state.recording.types == "eeg")
        differ = taken ^ {names[row] for row in pool}
        types = {**now.types, **{k: v for k, v in final.types.items() if k in differ}}
        if step["kind"] != "sensor-noise":
            return now._replace(types=types)
        left_out = differ - taken - types.keys()
        return now._replace(types=types, bads=now.bads - taken | left_out)

    def _operation(self, step: dict[str, Any], parts: DecompositionModel | None) -> Measured:
        rows = {"rows": step["rows"]}
        match step["kind"]:
            case "filter":
                return preparing.Filter.of(highpass=step["highpass"], lowpass=step["lowpass"]), rows
            case "average-reference":
                return preparing.AverageReference(), {**rows, "good": step["good"]}
            case "sensor-noise":
                operation = preparing.SuppressSensorNoise.of(n_neighbours=step["n_neighbours"])
                return operation, {**rows, "weights": step["weights"]}
            case "detrend":
                trend = step["coefficients"]
                return preparing.Detrend(trend.shape[1] - 1), {**rows, "coefficients": trend[None]}
            case "rescale":
                return preparing.SetUnit.of(channels=step["channels"], unit=step["unit"]), {}
        assert parts is not None
        values = {"parts": parts.number, "components": parts.indices(step["components"])}
        if step["keep"]:
            return removals.KeepOnly.of(**values), {"parts": parts}
        bands = set(tuples(step["bands"]))  # several only where they are the fit's own
        band = bands.pop() if len(bands) == 1 else None
        return removals.ProjectOut.of(**values, band=band), {"parts": parts}

    def _stepped(self, state: State, index: int, on_main_line: bool) -> State:
        step = self._document["steps"][index]
        parts = self._fit(step["parts"]) if step["kind"] == "projection" else None
        state = self._marked(state, self._marks_shown_by(step, state))
        state = self._marked(state, needed_by(step, state, parts))
        operation, measured = self._operation(step, parts)
        if self._reread and _scales_twice(step, state):
            if on_main_line:
                self._needless.append(operation)
            return state
        # A trend of misread samples, or an average with a headset's counter, would wreck the data.
        if parts is None and self._reread:
            with suppress(InputError):
                measured = operation.measure(Snapshot(state), QUIET)
        return stored_state(state, operation, measured)

    def _restored(self, index: int, state: State) -> DecompositionModel:
        stored = self._document["decompositions"][index]
        given = {name: tuples(value) for name, value in stored["parameters"].items()}
        operation: Fitting
        if stored["method"] == "imported":
            from_object = given["source"].startswith("<")
            operation = ImportIca(Supplied("ica") if from_object else given["source"])
        else:
            # A second recording from memory was left out. Within one, two events are compared.
            if stored["method"] == "corrca" and "other" not in given:
                within_one = "versus" in stored["fit"]["chosen"]
                given |= {} if within_one else {"other": Supplied("other")}
            # Where its default n_pcs drew this warning, today's would find other components.
            if any(note.startswith("There are too few") for note in stored["fit"]["notes"]):
                given["n_pcs"] = given.get("n_pcs") or stored["fit"]["n_pcs"]
            about = ABOUT_CANDIDATES if stored["method"] == CANDIDATES else {}
            operation = Decompose.of(method=stored["method"], parameters=given, about=about)
        parts = stored_fit(state, operation, stored)
        two_ended = any(text in parts.fit.score_name for text in _TWO_ENDED)
        parts.fit = replace(parts.fit, two_ended=two_ended)
        return parts

    def _fit(self, index: int, base: State | None = None) -> DecompositionModel:
        """Without `base`, it was fitted on steps that were then undone."""
        if index not in self._fits:
            stored = self._document["decompositions"][index]["state"]
            if base is None:
                base = self._opened
                for step in stored["steps"]:
                    base = self._stepped(base, step, on_main_line=False)
            self._fits[index] = self._restored(index, self._marked(base, Marks.stored(stored)))
            self._fits[index].born = index - len(self._document["decompositions"])
        return self._fits[index]

    def _enter(self, parts: DecompositionModel, undone_marks: int) -> None:
        entry = fitting_of(parts).holding(parts, self.history.now, undone_marks)
        self.history = self.history.with_entry(entry)

    def _steps_and_fits(self) -> None:
        steps, stored_fits = self._document["state"]["steps"], self._document["decompositions"]
        for done in range(len(steps) + 1):
            for index, stored in enumerate(stored_fits):
                if stored["state"]["steps"] == steps[:done]:
                    state, wanted = self.history.now.state, Marks.stored(stored["state"])
                    state = self._marked(state, Marks.of(state).towards(wanted, self._final))
                    self._reach(state)
                    parts = self._fit(index, state)
                    self._enter(parts, len(parts.state.marks_since(state) or ()))
            if done < len(steps):
                self._reach(self._stepped(self.history.now.state, steps[done], on_main_line=True))
        self._reach(self._marked(self.history.now.state, self._final))
        for index in range(len(stored_fits)):
            if self._fit(index).number not in self.history.now.fits:
                self._enter(self._fit(index), 0)

    def _spread(self) -> list[labels.SpreadLabels]:
        fits = [self._fits[index] for index in range(len(self._fits))]
        found = []
        for place, stored in enumerate(self._document["decompositions"]):
            for k, (name, _, reason, *_) in stored["spread"]:
                match = _NEIGHBOUR.match(reason)
                assert match is not None
                example, title = int(match[1]), match[2]
                owners = [
                    n
                    for n, parts in enumerate(fits)
                    if (parts.title == title and n != place if title else n == place)
                    and self.history.now.user_label(parts, example) == name
                ]
                found += [(place, k, owner, example, name) for owner in owners[:1]]
        used = sorted({row[n] for row in found for n in (0, 2)})
        rows = [(used.index(a), k, used.index(b), n, name) for a, k, b, n, name in found]
        numbers = [fits[place].number for place in used]
        return [labels.SpreadLabels.of(decompositions=numbers, found=rows)] if found else []

    def run(self) -> History:
        added = [name for name in self._document["classes"] if name not in self.history.now.classes]
        self.history = self.history.then(labels.AddClass.of(name=name) for name in added)
        self._steps_and_fits()
        for operation in self._needless:
            now = self.history.now
            self.history = self.history.with_entry(Entry(operation, now, now, on=False))
        for index, stored in enumerate(self._document["decompositions"]):
            for name in dict.fromkeys(name for _, name in stored["labels"]):
                chosen = [k for k, label in stored["labels"] if label == name]
                step = labels.Label.of(parts=self._fits[index].number, components=chosen, name=name)
                self.history = self.history.then([step])
        return self.history.then(self._spread())


def migrated(empty: History, document: dict[str, Any], reread: bool) -> History:
    """With `reread`, the samples or their types differ from those that it was saved on."""
    if reread:
        document = _with_present_names(document, empty.start.state.recording.names)
    return _Migration(empty, document, reread).run()
