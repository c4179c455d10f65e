"""The history as a Python script of documented calls. Users' text enters it only through repr."""

import math
import os
from itertools import zip_longest
from typing import Any

import numpy as np

from megviewer.display.filters import in_words
from megviewer.display.viewport import Filters
from megviewer.workspace.decomposition.fit_input import Supplied
from megviewer.workspace.history import History
from megviewer.workspace.operations.base import Call, Entry, PartsNumber

_GUARD = """# Before you run this, set {name} to {what}.
try:
    {name}
except NameError:
    raise megviewer.InputError("Set {name} to {what}, and run this again.") from None
"""


class _Script:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.guards: list[str] = []
        self._supplied: list[str] = []
        self._names: dict[int, str] = {}

    def literal(self, value: Any) -> str:
        if isinstance(value, PartsNumber):
            return self._names[value.number]
        if isinstance(value, Supplied):
            self._supplied.append(value.name)
            copies = self._supplied.count(value.name)
            name = value.name + (str(copies) if copies > 1 else "")
            self.guards.append(_GUARD.format(name=name, what=value.what))
            return name
        if isinstance(value, dict):
            items = (f"{self.literal(k)}: {self.literal(v)}" for k, v in value.items())
            return f"{{{', '.join(items)}}}"
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(self.literal, value))}]"
        if isinstance(value, float) and not math.isfinite(value):
            return f"float('{value}')"
        if isinstance(value, os.PathLike):
            return repr(os.fspath(value))
        return repr(value.item() if isinstance(value, np.generic) else value)

    def call(self, call: Call, on: str = "work") -> str:
        named = (f"{name}={self.literal(value)}" for name, value in call.named.items())
        return f"{on}.{call.name}({', '.join([*map(self.literal, call.positional), *named])})"

    def _name(self, number: int) -> str:
        return self._names.setdefault(number, f"parts{len(self._names) + 1}")

    def _fit(self, entry: Entry, shorthand: Call | None) -> None:
        parts = entry.fitted
        assert parts is not None
        since = parts.marks_since(entry.before.state) or []
        marks = [made for made in since if not made.operation.about_removals]  # no fit sees those
        self.lines += [self.call(made.operation.as_call()) for made in marks]
        if shorthand:
            self.lines.append(self.call(shorthand))
            if len(parts):
                self.lines.append(f"{self._name(parts.number)} = work.decompositions[-1]")
        else:
            call = entry.operation.as_call()
            self.lines.append(f"{self._name(parts.number)} = {self.call(call)}")
        self.lines += ["work.undo()  # the fit keeps a mark that was taken back"] * len(marks)

    def write(self, entries: tuple[Entry, ...]) -> None:
        done: Entry | None = None
        for entry, following in zip_longest(entries, entries[1:]):
            if entry is done:
                continue
            if not entry.active or not self._names.keys() >= set(entry.operation.uses):
                why = "out of date" if entry.on else "switched off"
                self.lines.append(f"# Left out, since it is {why}: {entry.sentence!r}")
            elif entry.fitted is None:
                self.lines.append(self.call(entry.operation.spelt_out(entry).as_call()))
            elif following and following.active and not entry.undone_marks:
                shorthand = following.operation.shorthand(entry)
                self._fit(entry, shorthand)
                done = following if shorthand else None
            else:
                self._fit(entry, None)


def as_python(history: History) -> str:
    script, origin = _Script(), history.start.state.recording.origin
    source = origin.path or Supplied("source")
    opening = Call("demo", (), {}) if origin.is_demo else Call("open", (source,), origin.options)
    script.lines.append(f"work = {script.call(opening, 'megviewer')}")
    script.write(history.entries)
    return "\n".join(["import megviewer\n", *script.guards, *script.lines]) + "\n"


def with_measures(
    history: History, averaged: dict[str, Any], measured: dict[str, Any], filters: Filters
) -> str:
    """It goes on to call `averages` and then `measure`, with these arguments."""
    script = _Script()
    lines = [f"averages = {script.call(Call('averages', (), averaged))}"]
    if any(filters):
        lines.insert(0, f"# The window's display filters ({in_words(filters)}) are left out.")
    if measured["windows"]:
        given = {name: value for name, value in measured.items() if value is not None}
        lines.append(f"measures = {script.call(Call('measure', (), given), 'averages')}")
    return as_python(history) + "\n".join(lines) + "\n"
