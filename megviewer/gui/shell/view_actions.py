"""The actions that choose a layout, and move or restyle the traces."""

from collections.abc import Callable
from functools import partial
from typing import Any

from megviewer.gui.browser.viewing import Viewing
from megviewer.gui.shell.action import Action
from megviewer.gui.shell.arrangement import CLASSIFY, DECOMPOSE, READ, REVIEW
from megviewer.gui.shell.workbench import Workbench


def _on_traces(
    w: Workbench,
    menu: str,
    text: str,
    help: str,
    run: Callable[[Viewing], Any],
    *keys: str,
    **more: Any,
) -> Action:
    return Action(
        menu, text, help, lambda: run(w.views.browser.viewing), keys, lambda: w.session.work, **more
    )


def switch(w: Workbench, menu: str, text: str, help: str, name: str, *keys: str) -> Action:
    def is_on() -> bool:
        return bool(getattr(w.views.browser.viewport, name))

    return _on_traces(w, menu, text, help, lambda v: v.toggle(name), *keys, checked=is_on)


def _layout(w: Workbench, name: str, help: str, key: str) -> Action:
    return Action(
        "View", name, help, lambda: w.views.switch(name), (key,),
        lambda: w.views.can_show(name), lambda: w.views.layout_name == name,
    )  # fmt: skip


def view_actions(w: Workbench) -> list[Action]:
    view, move = partial(_on_traces, w, "View"), partial(_on_traces, w, "View/Move")
    return [
        _layout(w, READ, "The traces, at full size.", "F6"),
        _layout(w, DECOMPOSE, "Methods, scores and steps, beside the traces.", "F7"),
        _layout(w, CLASSIFY, "All components at once, once there are some.", "F8"),
        _layout(w, REVIEW, "What Find artefacts removes or doubts, event by event.", "V"),
        Action("View", "Next layout", "Read, Decompose, Classify, Review.", lambda: w.views.next_layout(), ("L",)),
        Action("View", "Next tab", "Sammon, SOM and table; or topographies and details.", lambda: w.views.next_tab(), ("Ctrl+T",)),
        view("Side panel", "The topography, spectrum and events beside the page.", lambda _: w.views.toggle_side(), "P", checked=lambda: w.views.shows_side),
        move("Later", "A quarter page on.", lambda v: v.scroll_time(0.25), "Right"),
        move("Earlier", "A quarter page back.", lambda v: v.scroll_time(-0.25), "Left"),
        move("Next page", "A page on.", lambda v: v.scroll_time(1), "Shift+Right"),
        move("Previous page", "A page back.", lambda v: v.scroll_time(-1), "Shift+Left"),
        move("Play or pause", "At the speed beside the button.", lambda _: w.views.browser.player.toggle(), "Space"),
        move("Go to time…", "Seconds from the start, or the time of day.", lambda _: w.views.settings_bar.go_to(), "G"),
        move("Next event", "Of those that match the search.", lambda _: w.views.side.events.step(1), "]"),
        move("Previous event", "Of those that match the search.", lambda _: w.views.side.events.step(-1), "["),
        move("Channels down", "The next channels.", lambda v: v.scroll_channels(1), "Down", separated=True),
        move("Channels up", "The channels before.", lambda v: v.scroll_channels(-1), "Up"),
        move("Longer window", "Show more time.", lambda v: v.stretch_time(1), "End"),
        move("Shorter window", "Show less time.", lambda v: v.stretch_time(-1), "Home"),
        move("More channels", "Show more channels.", lambda v: v.change_count(1.4), "PgUp"),
        move("Fewer channels", "Show fewer channels.", lambda v: v.change_count(1 / 1.4), "PgDown"),
        move("More gain", "Larger traces.", lambda v: v.amplify(1), "+", "="),
        move("Less gain", "Smaller traces.", lambda v: v.amplify(-1), "-"),
        view("Next montage", "Of those that suit the recording.", lambda v: v.step_montage(1), "M", separated=True),
        view("Previous montage", "Of those that suit the recording.", lambda v: v.step_montage(-1), "Shift+M"),
        view("Montages…", "Make, save and share your own.", lambda _: w.show_tool("Montages")),
        switch(w, "View", "Display filters", "They change the picture, never the data.", "filtering", "F"),
        Action("View", "Display projectors", "They change the picture, never the data.", lambda: w.views.browser.viewing.toggle_projectors(), (), lambda: w.views.browser.viewing.has_projectors, lambda: w.views.browser.viewing.has_projectors and w.views.browser.viewport.projectors),
        view("Negative up", "It is remembered for the next recording.", Viewing.flip, "I", checked=lambda: w.views.browser.viewport.negative_up),
        switch(w, "View", "Clipping", "Clip all traces at one distance from their baselines. Clipped parts are amber.", "clipping", "C"),
        switch(w, "View", "Clock time", "The time of day, where the file gives it.", "time_of_day", "K"),
        switch(w, "View", "Butterfly", "All channels of a type on one line.", "butterfly", "B"),
        switch(w, "View", "What was removed", "Show only what the selection would remove, or what has been removed.", "removed_only", "X"),
        switch(w, "View", "Original in grey", "Show the data before removal behind the traces.", "original", "O"),
        view("What a drag does", "It measures, or marks a BAD span, a span to keep or an example.", Viewing.next_drag, "A"),
    ]  # fmt: skip
