"""The settings of the traces. They are saved with the workspace."""

import math
from copy import copy
from dataclasses import dataclass, field, fields
from typing import Any

BRAIN = "brain"  # the group of display filters that all brain channels share
MEASURE, BAD_SPAN, KEEP_SPAN = "measure", "BAD span", "keep"
# The high-pass, low-pass and notch in Hz; None is off.
Filters = tuple[float | None, float | None, float | None]
UNFILTERED: Filters = (None, None, None)


def _is_size(value: Any) -> bool:
    return type(value) in (int, float) and 0 < value < math.inf


def _are_filters(value: Any) -> bool:
    listed = isinstance(value, list | tuple) and len(value) == len(UNFILTERED)
    return listed and all(edge is None or _is_size(edge) for edge in value)


@dataclass
class Viewport:
    start: float = 0.0
    duration: float = 10.0
    paper_speed: float = 0.0  # mm/s, which then sets the duration; 0 is off
    first: int = 0
    count: int = 0  # of traces; 0 is as many as can be read
    butterfly: bool = False
    removed_only: bool = False
    original: bool = True
    complexity: bool = False
    montage: str = "As recorded"
    negative_up: bool = False
    clipping: bool = True
    time_of_day: bool = False
    drag: str = MEASURE
    play_speed: float = 1.0
    filtering: bool = True
    projectors: bool = True  # those of the file that the data have not had
    filters: dict[str, Filters] = field(default_factory=dict)  # by BRAIN, or another type
    # The rest are by kind of trace. Where the user has set no sensitivity, in the kind's unit
    # per mm, one is chosen at which its swing over its zoom fills a row.
    sensitivity: dict[str, float] = field(default_factory=dict)
    swing: dict[str, float] = field(default_factory=dict)
    zoom: dict[str, float] = field(default_factory=dict)

    @classmethod
    def restored(cls, stored: Any, defaults: "Viewport") -> "Viewport":
        """Whatever a file's settings lack, or makes no sense in them, is as in `defaults`."""
        view = cls(**vars(defaults))
        for item in fields(cls):
            value = stored.get(item.name) if isinstance(stored, dict) else None
            finite = not isinstance(value, float) or 0 <= value < math.inf
            if type(value) is type(getattr(view, item.name)) and finite:
                setattr(view, item.name, value)
        for name in ("sensitivity", "swing", "zoom"):
            setattr(view, name, {k: v for k, v in getattr(view, name).items() if _is_size(v)})
        view.filters = {k: tuple(v) for k, v in view.filters.items() if _are_filters(v)}  # type: ignore[misc]
        view.drag = view.drag if view.drag in (MEASURE, BAD_SPAN, KEEP_SPAN) else MEASURE
        view.play_speed = view.play_speed or 1.0
        return view

    def copy(self) -> "Viewport":
        return Viewport(**{name: copy(value) for name, value in vars(self).items()})

    def page(self, sfreq: float, n_samples: int) -> tuple[float, float]:
        """Its start and duration within the recording. The settings stay, to outlast a crop."""
        total = n_samples / sfreq
        duration = float(min(max(self.duration, 10 / sfreq), total))
        return float(min(max(self.start, 0), total - duration)), duration

    def samples(self, sfreq: float, n_samples: int) -> tuple[int, int]:
        """The page's start and stop."""
        seconds, duration = self.page(sfreq, n_samples)
        length = max(round(duration * sfreq), 1)
        start = min(round(seconds * sfreq), n_samples - length)
        return start, start + length
