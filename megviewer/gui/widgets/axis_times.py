"""A step's times as the axis has them. The step itself holds stored seconds, as scripts do."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from megviewer.display.time_scale import TimeScale
from megviewer.errors import InputError

if TYPE_CHECKING:
    from megviewer.recording.recording import Recording
    from megviewer.workspace.work import Work


@dataclass(frozen=True)
class AxisTimes:
    scale: TimeScale
    names: tuple[str, ...]  # of the fields that hold a time
    sfreq: float
    near: float  # in a recording of several days, a time of day is the one nearest to this place

    @classmethod
    def of(
        cls, record: type[Any], values: dict[str, Any], recording: "Recording", work: "Work"
    ) -> "AxisTimes | None":
        """None where the axis shows stored seconds anyway."""
        view = work.view.get("browser")
        view = view if isinstance(view, dict) else {}
        scale = TimeScale.of(recording, view.get("time_of_day") is True)
        names: tuple[str, ...] = getattr(record, "times", ())
        if not names or not (scale.of_day or scale.clock.has_gaps):
            return None
        near = values.get(names[0]) or view.get("start", 0.0)
        return cls(scale, names, recording.sfreq, near)

    def shown(self, values: dict[str, Any]) -> dict[str, Any]:
        scale, found = self.scale, dict(values)
        for name in self.names:
            if values.get(name) is not None:
                found[name] = scale.text(scale.time(values[name]))
        if (onset := values.get("onset")) is not None and values.get("duration"):
            end = scale.clock.at(onset + values["duration"], "left")
            found["duration"] = float(end - scale.clock.at(onset))
        return found

    def place(self, name: str, text: str) -> float | None:
        if not text.strip():
            return None
        try:
            place = self.scale.place_of(text, self.near)
        except InputError as error:
            raise InputError(str(error), name) from None
        # A gap's place is the first sample after it, which a stretch that ends in it leaves out.
        early = self.scale.clock.at(place) - self.scale.elapsed(text, self.near)
        return max(place - 1 / self.sfreq, 0) if name == "stop" and early > 1e-6 else place

    def stored(self, values: dict[str, Any]) -> dict[str, Any]:
        """With a duration less the gaps within it."""
        onset, duration = values.get("onset"), values.get("duration")
        if onset is None or not 0 < (duration or 0) < float("inf"):
            return values
        end = self.scale.place_after(self.scale.clock.at(onset) + duration)
        return {**values, "duration": round(end - onset, 9)}
