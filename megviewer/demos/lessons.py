"""Lessons: texts and settings from resources/lessons."""

import tomllib
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from megviewer.assets import RESOURCES
from megviewer.errors import InputError


@dataclass(frozen=True)
class Page:
    """One step of a lesson: a simulation, what is done to it, and what the text claims."""

    title: str
    text: str
    scenario: str
    options: dict[str, Any] = field(default_factory=dict)
    sliders: dict[str, list[float]] = field(default_factory=dict)  # option → lowest, highest, start
    before: list[dict[str, Any]] = field(default_factory=list)  # recipe steps
    method: str | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    truth: list[str] = field(default_factory=list)
    select: bool | list[int] = False  # these components, or those that match the truth
    view: dict[str, Any] = field(default_factory=dict)  # settings of the traces
    traces_only: bool = False  # the channels get the room of the components' traces and tabs
    tab: str = "Topographies"
    claims: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Lesson:
    name: str
    title: str
    pages: tuple[Page, ...]


@cache
def lessons() -> dict[str, Lesson]:
    found = {}
    for file in sorted((RESOURCES / "lessons").glob("*.toml")):
        document = tomllib.loads(file.read_text(encoding="utf-8"))
        name = file.name.removesuffix(".toml").split("-", 1)[1]
        pages = tuple(Page(**{**document["every_page"], **page}) for page in document["page"])
        found[name] = Lesson(name, document["title"], pages)
    return found


def lesson_named(name: str) -> Lesson:
    if name not in lessons():
        raise InputError(f"There is no lesson {name!r}. Choose from {', '.join(lessons())}.")
    return lessons()[name]
