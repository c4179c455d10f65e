"""The browser's settings. They are saved with the workspace."""

from dataclasses import dataclass, field, fields
from typing import Any


@dataclass
class Viewport:
    start: float = 0.0
    duration: float = 10.0
    first: int = 0
    count: int = 14
    butterfly: bool = False
    removed_only: bool = False
    original: bool = True
    complexity: bool = False
    montage: str = "As recorded"
    zoom: dict[str, float] = field(default_factory=dict)

    @classmethod
    def restored(cls, stored: Any) -> "Viewport":
        """Whatever in a file's settings makes no sense falls back to its default."""
        view = cls()
        for item in fields(cls):
            value = stored.get(item.name) if isinstance(stored, dict) else None
            if type(value) is type(getattr(view, item.name)) and value == value:
                setattr(view, item.name, value)
        view.zoom = {k: v for k, v in view.zoom.items() if isinstance(v, float) and 1e-6 < v < 1e6}
        return view

    def clamp(self, total: float, sfreq: float, n_traces: int) -> None:
        self.duration = float(min(max(self.duration, 10 / sfreq), total))
        self.start = float(min(max(self.start, 0), total - self.duration))
        self.count = min(max(self.count, 1), n_traces)
        self.first = min(max(self.first, 0), n_traces - self.count)
