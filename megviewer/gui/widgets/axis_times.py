"""A step's times in a dialog: as the axis shows them, and back as the seconds that it stores."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from megviewer.display.filters import stored_view
from megviewer.display.time_scale import TimeScale
from megviewer.recording.model.times import stored_times

if TYPE_CHECKING:
    from megviewer.recording.model.recording import Recording
    from megviewer.workspace.work import Work


@dataclass(frozen=True)
class AxisTimes:
    recording: "Recording"
    of_day: tuple[str, ...]  # the fields that show the time of day
    near: float  # in a recording of several days, a time of day is the one nearest to this place
    to_sample: bool

    @classmethod
    def of(
        cls, record: type[Any], values: dict[str, Any], recording: "Recording", work: "Work"
    ) -> "AxisTimes":
        from megviewer.workspace.operations.time_axis import Crop

        view = stored_view(work.view)
        names: tuple[str, ...] = getattr(record, "times", ())
        near = next(filter(None, map(values.get, names)), view.start)
        of_day = TimeScale.of(recording, view.time_of_day).of_day
        return cls(recording, names if of_day else (), near, record is Crop)

    def shown(self, values: dict[str, Any]) -> dict[str, Any]:
        scale = TimeScale.of(self.recording, True)
        known = [name for name in self.of_day if values.get(name) is not None]
        return values | {name: scale.text(scale.time(values[name])) for name in known}

    def stored(self, values: dict[str, Any]) -> dict[str, Any]:
        return stored_times(self.recording, values, near=self.near, to_sample=self.to_sample)
