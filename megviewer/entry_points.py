"""Methods and labellers as installed packages declare them. MEGViewer is one of those packages."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import Distribution, EntryPoint, distribution, entry_points
from pathlib import Path
from typing import TypeVar

from megviewer.errors import Cancelled, InputError

METHOD_GROUP = "megviewer.methods"
LABELLER_GROUP = "megviewer.labellers"
T = TypeVar("T")


@cache  # each call parses the package's metadata
def _package(source: Distribution | None) -> str:
    return source.name if source else "megviewer"


@cache
def declared(group: str, built_in: bool) -> tuple[EntryPoint, ...]:
    """Ours, or the plug-ins'. It imports none of them."""
    if not built_in:
        others = (each for each in entry_points(group=group) if _package(each.dist) != "megviewer")
        return tuple(sorted(others, key=lambda each: each.name))
    # A checkout may be newer than what was installed from it, or not be installed at all.
    if (project := Path(__file__).parents[1] / "pyproject.toml").is_file():
        stated = tomllib.loads(project.read_text(encoding="utf-8")).get("project", {})
        if stated.get("name") == "megviewer":
            ours = stated["entry-points"][group]
            return tuple(EntryPoint(name, value, group) for name, value in ours.items())
    return tuple(distribution("megviewer").entry_points.select(group=group))


def clash(entry: EntryPoint) -> str:
    """Why a plug-in cannot have its name, or "". Ours always keep theirs."""
    package = _package(entry.dist)
    for other in (*declared(entry.group, built_in=True), *declared(entry.group, built_in=False)):
        rival = _package(other.dist)
        if other.name == entry.name and package not in (rival, "megviewer"):
            return (
                f"The plug-in {entry.name!r} of {package} is not used, since {rival} has that name "
                "too. Rename it, or uninstall it."
            )
    return ""


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """A fault in a plug-in's code becomes a message that starts with `what`."""
    try:
        yield
    except (InputError, Cancelled, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{what} ({type(error).__name__}: {error}). Update or uninstall it."
        ) from error


def load(entry: EntryPoint, kind: type[T]) -> T:
    """Import a plug-in's method or labeller."""
    if problem := clash(entry):
        raise InputError(problem)
    with blaming(f"The plug-in {entry.name!r} of {_package(entry.dist)} cannot be loaded"):
        found = entry.load()
        if not isinstance(found, kind) or getattr(found, "name", None) != entry.name:
            raise TypeError(f"{entry.value} must be a {kind.__name__} named {entry.name!r}")
    return found
