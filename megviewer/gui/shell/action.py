"""An action as one record, which feeds the menus, the toolbar and the list of keys."""

from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from typing import Any

from megviewer.wording import with_local_keys


@dataclass(frozen=True)
class Action:
    menu: str  # "File", or "File/Export" for a submenu
    text: str
    help: str
    run: Callable[[], Any]
    keys: tuple[str, ...] = ()
    enabled: Callable[[], Any] = lambda: True
    checked: Callable[[], bool] | None = None
    separated: bool = False
    caption: Callable[[], str | None] = lambda: None  # shown in place of `text`, as things stand


_MOUSE = (
    ("Click a channel's name", "Mark it bad, or good again"),
    ("Ctrl-click a channel", "Pick it for embed-ICA and the analyses"),
    ("Drag in the traces", "Measure; or, after A, mark a BAD span, a span to keep or an example"),
    ("Right-click a span", "Unmark it"),
    ("Double-click the traces", "Add an annotation"),
    ("Shift-drag", "Pick a segment for embed-ICA"),
    ("Wheel", "Channels; with Shift, time; with Ctrl, sensitivity"),
    ("Click a component", "Select it; Ctrl-click adds"),
)


def keys_page(actions: list[Action]) -> str:
    rows = [*_MOUSE, *((" or ".join(a.keys), f"{a.text}: {a.help}") for a in actions if a.keys)]
    cells = (
        f"<tr><td><b>{escape(keys)}</b></td><td>{escape(text)}</td></tr>" for keys, text in rows
    )
    return with_local_keys(f'<table cellspacing="5">{"".join(cells)}</table>')
