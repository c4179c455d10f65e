"""Counts the hand-set numbers in cleaning, and shows what halving or doubling a threshold changes.

A number's kind is read from the source. "Fact:", "Limit:", "Model input:" or "Threshold:" marks it,
in a comment on its line, in the comment that heads its paragraph, or in the docstring of its
function or module; the nearest counts. A number with no mark is a threshold.
"""

import argparse
import ast
import inspect
import re
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.machinery import SourceFileLoader
from itertools import takewhile
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import megviewer
from benchmarks.cleaners import be_quiet
from benchmarks.constants_probes import Outcome, Probe, probes

PACKAGE = Path(megviewer.__path__[0])
_FOLDERS = ("cleaning", "workspace/autoclean", "workspace/classification")
# Counted apart: what cleaning calls to find mains, to propose pulses, and to subtract.
_CALLED = ("methods/mains*.py", "methods/pulse*.py", "signals/removal/*.py")
KINDS = {
    "Threshold": "decide a verdict or shape a removal",
    "Model input": "define a model's inputs",
    "Fact": "are facts: anatomy, physics and published values",
    "Limit": "limit time, memory or what is shown",
}
_MARK = re.compile(rf"\b({'|'.join(KINDS)})s?:")
# Defined by others: the EEG bands, and ICLabel's inputs.
_STANDARDS = {"RHYTHMS", "iclabel_inputs.py"}
# Within a function these are arithmetic: a sign, a square, a half, a per cent, a change of unit.
_ARITHMETIC = {0, 1, 2, 0.5, 60, 100, 1e3, 1e6}
_GUARD = 1e-6  # less than this keeps a ratio finite, or is a unit
_NOTICED = 0.01  # of what is removed from some channel
_PATIENCE = 60  # s, after which a probe is taken to hang


class Number(NamedTuple):
    path: Path
    line: int
    column: int
    value: float
    names: tuple[str, ...]  # that it is assigned to; none if it stands within a function
    kind: str

    def __str__(self) -> str:
        where = f"{self.path.relative_to(PACKAGE)}:{self.line}"
        return f"{where} | {', '.join(self.names)} | {self.value:g}"


def _literals(node: ast.AST) -> Iterator[ast.Constant]:
    """Without indices and axes."""
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        yield node
    for child in ast.iter_child_nodes(node):
        is_index = isinstance(node, ast.Subscript) and child is node.slice
        if not is_index and not (isinstance(child, ast.keyword) and child.arg == "axis"):
            yield from _literals(child)


def _assignments(body: list[ast.stmt]) -> Iterator[tuple[tuple[str, ...], ast.expr]]:
    """Of a module and its classes. `A, B = 1, 2` is two."""
    for node in body:
        if isinstance(node, ast.ClassDef):
            yield from _assignments(node.body)
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            pairs = [(target, node.value)]
            left, right = (getattr(each, "elts", []) for each in (target, node.value))
            if left and len(left) == len(right):
                pairs = list(zip(left, right, strict=True))
            for names, value in pairs:
                yield tuple(n.id for n in ast.walk(names) if isinstance(n, ast.Name)), value


def _kind(line: int, lines: list[str], tree: ast.Module) -> str:
    """Of a number on that line, which is counted from 1."""
    heading: list[str] = []
    for above in takewhile(str.strip, reversed(lines[: line - 1])):
        if above.lstrip().startswith("#"):
            heading.append(above)
        elif heading:
            break
    docstrings = [
        ast.get_docstring(node) or ""
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef) and node.lineno <= line <= (node.end_lineno or 0)
    ]
    own, whole = lines[line - 1].partition("#")[2], ast.get_docstring(tree) or ""
    mark = _MARK.search("\n".join([own, *heading, *reversed(docstrings), whole]))
    return mark[1] if mark else "Threshold"


def numbers_in(path: Path) -> list[Number]:
    source = path.read_text(encoding="utf-8")
    tree, lines = ast.parse(source), source.splitlines()
    named = {node: names for names, value in _assignments(tree.body) for node in _literals(value)}
    return [
        Number(
            path,
            node.lineno,
            node.col_offset,
            node.value,
            named.get(node, ()),
            _kind(node.lineno, lines, tree),
        )
        for node in _literals(tree)
        if node.value and not _STANDARDS & {path.name, *named.get(node, ())}
        if node in named or node.value not in _ARITHMETIC and node.value > _GUARD
    ]


def _forget_package() -> None:
    for name in [name for name in sys.modules if name.partition(".")[0] == "megviewer"]:
        del sys.modules[name]


@cache
def _compiled(path: str) -> CodeType:
    return compile(Path(path).read_bytes(), path, "exec", dont_inherit=True)


@contextmanager
def changed(number: Number, value: float) -> Iterator[None]:
    """Meanwhile, the package is imported anew with that one number replaced. No file changes."""
    tree = ast.parse(number.path.read_text(encoding="utf-8"))
    for node in _literals(tree):
        if (node.lineno, node.col_offset) == (number.line, number.column):
            node.value = value

    def code_of(loader: SourceFileLoader, name: str) -> CodeType | None:
        is_changed = Path(loader.path) == number.path
        return compile(tree, loader.path, "exec") if is_changed else _compiled(loader.path)

    _forget_package()
    with mock.patch.object(SourceFileLoader, "get_code", code_of):
        yield
    _forget_package()


class Baseline(NamedTuple):
    probe: Probe
    outcome: Outcome
    seconds: float
    ran: set[CodeType]  # the package's functions

    def reaches(self, number: Number, names: set[str]) -> bool:
        for code in self.ran:
            if code.co_filename == str(number.path):
                if names & {*code.co_names} or number.line in {at[2] for at in code.co_lines()}:
                    return True
            elif {name for name in names if not name.startswith("_")} & {*code.co_names}:
                return True
        return False


def baseline(probe: Probe) -> Baseline:
    """In a package that has nothing cached, so that every function which it needs is seen."""
    ran: set[CodeType] = set()
    _forget_package()
    for trace in (sys.settrace, threading.settrace):
        trace(lambda frame, *_: ran.add(frame.f_code))
    try:
        probe()
    finally:
        sys.settrace(None), threading.settrace(None)
    functions = {
        c
        for c in ran
        if c.co_filename.startswith(str(PACKAGE)) and c.co_flags & inspect.CO_NEWLOCALS
    }
    start = time.process_time()
    return Baseline(probe, probe(), time.process_time() - start, functions)


def _with_derived(number: Number) -> set[str]:
    """Its names, and those of the constants that are computed from them."""
    found = set(number.names)
    for names, value in _assignments(ast.parse(number.path.read_text(encoding="utf-8")).body):
        if found & {node.id for node in ast.walk(value) if isinstance(node, ast.Name)}:
            found.update(names)
    return found


def difference(old: Outcome, new: Outcome) -> str:
    if old.verdicts != new.verdicts:
        gone, added = (
            Counter(map(str, a.verdicts)) - Counter(map(str, b.verdicts))
            for a, b in ((old, new), (new, old))
        )
        return f"{max(gone.total(), added.total(), 1)} of {len(old.verdicts)} verdicts"
    if old.removed is not None and new.removed is not None:
        sizes = np.maximum(old.removed.std(axis=1), _NOTICED)
        if (change := ((new.removed - old.removed).std(axis=1) / sizes).max()) > _NOTICED:
            return f"{change:.0%} of a channel's removal"
    return ""


def _hangs(*_: Any) -> None:
    raise TimeoutError


def effect(number: Number, factor: float, baselines: dict[str, Baseline]) -> str:
    """The first change in a result, or else in the wording."""
    value, worded = type(number.value)(number.value * factor), ""
    with changed(number, value):
        for name, before in baselines.items():
            signal.alarm(_PATIENCE)
            try:
                after = before.probe()
            except Exception as error:
                return f"{name}: {type(error).__name__}"
            finally:
                signal.alarm(0)
            if found := difference(before.outcome, after):
                return f"{name}: {found}"
            worded = worded or (f"{name}: wording" if after.words != before.outcome.words else "")
    return worded


def _affordable(reached: dict[str, Baseline], seconds: float) -> dict[str, Baseline]:
    """The first ones, and at least one."""
    count = np.searchsorted(np.cumsum([each.seconds for each in reached.values()]), seconds)
    return dict(list(reached.items())[: max(count, 1)])


def vary(numbers: list[Number], folder: Path, minutes: float) -> list[Number]:
    """Those that change nothing. One that shows when it is halved is not doubled."""
    signal.signal(signal.SIGALRM, _hangs)
    baselines = {name: baseline(probe) for name, probe in probes(folder).items()}
    quickest, idle = sorted(baselines, key=lambda name: baselines[name].seconds), []
    telling: Counter[tuple[Path, str]] = Counter()  # what showed a file's other numbers goes first
    print("\n| where | name | value | halved | doubled |\n|---|---|---|---|---|")
    for k, number in enumerate(numbers):
        names = _with_derived(number)
        reached = [name for name in quickest if baselines[name].reaches(number, names)]
        reached = reached or [*quickest]  # no function names a default argument
        cells, found = ["", ""], ""
        for column, factor in enumerate((0.5, 2)):
            reached.sort(key=lambda name: -telling[number.path, name])
            # Most numbers show at once, so the others may take more than their share.
            share = (60 * minutes - time.process_time()) / (len(numbers) - k)
            tried = _affordable({n: baselines[n] for n in reached}, 2 * share)
            found = effect(number, factor, tried)
            telling[number.path, found.partition(":")[0]] += 1
            cells[column] = found or f"nothing, in {len(tried)} of {len(reached)} probes"
            if found:
                break
        idle += [] if found else [number]
        print(f"| {number} |", " | ".join(cells), "|", flush=True)
    return idle


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.constants", description=__doc__)
    parser.add_argument("recordings", type=Path, nargs="?", help="without them it only counts")
    parser.add_argument(
        "--only", nargs="+", default=[""], help="files whose path holds one of these"
    )
    parser.add_argument("--minutes", type=float, default=9, help="of CPU; more tries more probes")
    args = parser.parse_args()
    paths = [path for folder in _FOLDERS for path in sorted((PACKAGE / folder).rglob("*.py"))]
    paths = [p for p in paths if any(part in str(p.relative_to(PACKAGE)) for part in args.only)]
    numbers = [number for path in paths for number in numbers_in(path)]
    for path, count in Counter(number.path for number in numbers).items():
        print(f"{count:4} {path.relative_to(PACKAGE)}")
    inline = sum(not number.names for number in numbers)
    print(f"{len(numbers):4} in all, {inline} of them within functions")
    for kind, words in KINDS.items():
        print(f"{sum(number.kind == kind for number in numbers):4} {words}")
    called = sum(len(numbers_in(path)) for each in _CALLED for path in PACKAGE.glob(each))
    print(f"{called:4} more are in {', '.join(_CALLED)}", flush=True)
    if args.recordings:
        be_quiet()
        thresholds = [number for number in numbers if number.kind == "Threshold"]
        idle = vary(thresholds, args.recordings, args.minutes)
        print(f"\n{len(thresholds) - len(idle)} of {len(thresholds)} change something. Not these:")
        print(*idle, sep="\n")


if __name__ == "__main__":
    main()
