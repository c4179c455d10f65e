"""The averages of conditions as a script sees them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from megviewer.analysis.averages import samples_within
from megviewer.api.paths import as_path
from megviewer.display.averages import MOST_CHANNELS, Shown
from megviewer.documents import exporting
from megviewer.documents.deidentify import deidentified_average
from megviewer.errors import InputError
from megviewer.figures import erp
from megviewer.figures.figure import Figure
from megviewer.methods.parameters import Pair, listed, number, pair
from megviewer.recording.files.safe_write import PathLike
from megviewer.recording.io.outputs import check_document
from megviewer.workspace.decomposition.topography import scalp_layouts
from megviewer.workspace.history import History
from megviewer.workspace.measures import amplitudes
from megviewer.workspace.measures.averages import as_evoked, at_all_channels

_VIEWS = ("conditions", "butterfly", "sensors")


def two_names(difference: Any) -> tuple[str, str] | None:
    if difference is None:
        return None
    if len(names := listed("difference", difference)) != 2:
        raise InputError("difference is the names of two conditions.", "difference")
    return names[0], names[1]


def picture(shown: Shown, view: str, channels: Any, time: Any) -> Figure:
    """From the arguments of `Averages.save_picture`."""
    if view not in _VIEWS:
        raise InputError(f"view is one of {', '.join(_VIEWS)}, not {view!r}.", "view")
    given = shown.usual_channels() if channels is None else channels
    names = amplitudes.at_channels(shown.averages[0], given).names
    if len(names) > MOST_CHANNELS or isinstance(channels, Mapping):
        raise InputError(f"channels is a list of at most {MOST_CHANNELS} names.", "channels")
    time = shown.peak_time() if time is None else time
    at = pair("time", time) if np.ndim(time) else (number("time", time),) * 2
    samples_within(shown.times, at, "time")
    if view == "conditions":
        return erp.conditions(shown, shown, names, at)
    if view == "butterfly":
        return erp.butterfly(shown, len(shown.averages) if shown.difference else 0, at)
    return erp.all_sensors(shown, shown.kind_of(names[0]))


class Averages(Mapping[str, Any]):
    """What `Workspace.averages` gives: a mapping from each condition to its `mne.Evoked`.

    It holds the data as they were when it was made. Each Evoked has every brain channel and the
    MEG references, its `nave`, `comment` and `baseline`, and no details of the patient.
    """

    def __init__(
        self, history: History, conditions: Any, extent: Pair | None, baseline: Any
    ) -> None:
        self._history, self._state = history, history.now.state
        self._found = at_all_channels(self._state, conditions, extent, baseline)

    def __repr__(self) -> str:
        return f"<Averages: {', '.join(a.title for a in self._found.by_condition.values())}>"

    def __iter__(self) -> Iterator[str]:
        return iter(self._found.by_condition)

    def __len__(self) -> int:
        return len(self._found.by_condition)

    def __contains__(self, condition: object) -> bool:
        return condition in self._found.by_condition

    def __getitem__(self, condition: str) -> Any:
        evoked = as_evoked(self._state, self._found, [self._found[condition]])[0]
        return deidentified_average(evoked, self._state.recording)

    def _shown(self, difference: Any) -> Shown:
        """At the good brain channels."""
        rows = self._state.good_brain_rows
        good = np.flatnonzero(np.isin(self._found.rows, rows))
        if not len(good):
            raise InputError("There are no good brain channels.")
        names = two_names(difference)
        between = self._found.difference(*names).picked(good) if names else None
        averages = tuple(each.picked(good) for each in self._found.by_condition.values())
        layouts = scalp_layouts(self._state.recording, rows)
        return Shown(averages, layouts, between, notes=tuple(self._found.in_words()))

    def measure(
        self, windows: Any, channels: Any = None, difference: tuple[str, str] | None = None
    ) -> list[amplitudes.Measure]:
        """The mean amplitude, and the peak's amplitude and latency.

        Parameters
        ----------
        windows : (start, stop), or a list of them, or a dict of them by name
            In seconds from the event; each end goes to its nearest sample. A third item gives the
            peak's polarity: "positive", "negative", or by default "either".
        channels : str, list of str, or dict, optional
            By default every good brain channel. Each entry of a dict is the mean of its channels.
        difference : (str, str), optional
            Also measure the first condition less the second.

        Returns
        -------
        list of named tuples
            One for each condition, channel and window, with `condition`, `channel`, `window`,
            `start_s`, `stop_s`, `unit`, `mean_amplitude`, `peak_amplitude`, `peak_latency_s`,
            `polarity`, `peak_on_edge` and `n_trials`. ``pandas.DataFrame`` takes the list.
        """
        every = self._shown(difference).every
        return amplitudes.measures(every, amplitudes.windows_from(windows), channels)

    def save_measures(
        self,
        path: PathLike,
        windows: Any,
        channels: Any = None,
        difference: tuple[str, str] | None = None,
        overwrite: bool | None = None,
    ) -> None:
        """Write the rows of `measure` as a table.

        Parameters
        ----------
        path : path
            Ending in .csv.
        windows, channels, difference
            As for `measure`.
        overwrite : bool, optional
            As for `Workspace.export`.
        """
        check_document(self._state.recording, path := as_path(path), "a table", ".csv")
        rows = [amplitudes.Measure._fields, *self.measure(windows, channels, difference)]
        exporting.save_rows(self._history, rows, path, overwrite)

    def save(self, path: PathLike, overwrite: bool | None = None, identify: bool = False) -> None:
        """Write every condition's average to one file.

        Parameters
        ----------
        path : path
            Ending in -ave.fif.
        overwrite, identify : bool
            As for `Workspace.export`.
        """
        evokeds = as_evoked(self._state, self._found)
        exporting.save_mne(self._state, evokeds, as_path(path), overwrite, identify)

    def save_picture(
        self,
        path: PathLike,
        view: str = "conditions",
        channels: str | list[str] | None = None,
        difference: tuple[str, str] | None = None,
        time: float | Pair | None = None,
        overwrite: bool | None = None,
    ) -> None:
        """Write a page of the window's view of averages.

        Parameters
        ----------
        path : path
            Its extension gives the format: .png, .svg or .pdf.
        view : "conditions", "butterfly" or "sensors"
            The butterfly is of the difference, or else of the first condition.
        channels : str or list of str, optional
            Up to four, for the conditions. The first one's type is that of the sensors.
        difference : (str, str), optional
        time : float or (float, float), optional
            Of the maps, in seconds. By default where the field is strongest.
        overwrite : bool, optional
            As for `Workspace.export`.
        """
        from megviewer.documents.paper.figure import write_figure  # matplotlib is slow to load

        figure = picture(self._shown(difference), view, channels, time)
        write_figure(figure, as_path(path), self._state.recording, overwrite)
