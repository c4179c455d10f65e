"""What goes on a page: taken from the window, or chosen from a workspace's settings."""

from dataclasses import dataclass

from megviewer.display import preview, rows
from megviewer.display.opening import opening
from megviewer.display.projectors import projected
from megviewer.display.rows import Trace
from megviewer.display.time_scale import TimeScale
from megviewer.display.viewport import Viewport
from megviewer.errors import InputError
from megviewer.methods.parameters import number
from megviewer.recording import montages
from megviewer.recording.model.missing import missing_names
from megviewer.recording.model.times import Time, stored_seconds
from megviewer.signals.core.base import Array
from megviewer.workspace.data.state import State
from megviewer.workspace.work import Work

WIDTH = 250.0  # mm of traces on A4, which gives ten seconds 25 mm/s


@dataclass(frozen=True)
class Content:
    state: State
    shown: preview.Shown
    traces: tuple[Trace, ...]
    extent: tuple[int, int]  # samples
    view: Viewport  # its own copy
    events: dict[str, Array]
    reach: float | None = None  # in mm, where the traces are to be clipped as they are on a screen

    @property
    def seconds(self) -> tuple[float, float]:
        sfreq = self.state.signal.sfreq
        return self.extent[0] / sfreq, self.extent[1] / sfreq

    @property
    def time_scale(self) -> TimeScale:
        return TimeScale.of(self.state.recording, self.view.time_of_day)


def _move(view: Viewport, state: State, start: Time | None, duration: float | None) -> None:
    total = state.recording.duration
    if duration is not None:
        if number("duration", duration) <= 0:
            raise InputError(f"duration must be above 0 seconds, not {duration:g}.", "duration")
        view.duration, view.paper_speed = float(duration), 0.0
    if start is not None:
        start = stored_seconds(state.recording, start)
        if not 0 <= start < total:
            raise InputError(
                f"A start of {start:g} s is outside the recording, which lasts {total:g} s. Give "
                "seconds from its first sample.",
                "start",
            )
        view.start = start
        # A last page starts where it was asked to, and runs at the speed of those before it.
        if total - start < view.duration < total:
            view.paper_speed = view.paper_speed or WIDTH / view.duration
        view.duration = min(view.duration, total - start)


def chosen(work: Work, start: Time | None, duration: float | None, montage: str | None) -> Content:
    """Every trace of the montage. What is not given is as the window would open it."""
    state, custom = work.state, montages.own_montages(work.view)
    recording, signal = state.recording, state.signal
    view = opening(recording, signal, work.view.get("browser"))
    _move(view, state, start, duration)
    if montage is not None:
        if not isinstance(montage, str):
            raise InputError(f"montage must be a montage's name, not {montage!r}.", "montage")
        view.montage = montages.named(recording, montage, custom)
    listed = montages.derivations(
        recording, view.montage, state.bads | missing_names(recording), custom
    )
    shown = projected(preview.shown(state, None, view.removed_only, view.original), state, view)
    view.filtering &= not shown.is_removed
    return Content(
        state,
        shown,
        rows.arranged(state, listed, view),
        view.samples(signal.sfreq, signal.n_samples),
        view,
        recording.every_event(),
    )
