"""A group's results as a script sees them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from megviewer.api.averages import picture, two_names
from megviewer.api.paths import as_path
from megviewer.errors import InputError
from megviewer.methods.parameters import Pair, count, listed
from megviewer.recording.files.safe_write import PathLike
from megviewer.signals.core.base import Array
from megviewer.studies.export import group_files
from megviewer.studies.group import grand_averages, overlay, overlay_figure, shared, shared_figure
from megviewer.studies.group.members import Group
from megviewer.wording import counted
from megviewer.workspace.measures.amplitudes import windows_from

_USUAL_COMPONENTS, _MOST_COMPONENTS = 3, 8  # in a picture


class GrandAverages(Mapping[str, Any]):
    """What `Study.averages` gives: a mapping from each condition to its `mne.Evoked`.

    Each person counts once, so `nave` is the number of people.
    """

    def __init__(self, found: grand_averages.GrandAverages) -> None:
        self._found, self._group = found, found.group

    def __repr__(self) -> str:
        return f"<GrandAverages: {', '.join(a.title for a in self._found.by_condition.values())}>"

    def __iter__(self) -> Iterator[str]:
        return iter(self._found.by_condition)

    def __len__(self) -> int:
        return len(self._found.by_condition)

    def __contains__(self, condition: object) -> bool:
        return condition in self._found.by_condition

    def __getitem__(self, condition: str) -> Any:
        return self._found.evoked(self._found[condition])

    @property
    def people(self) -> list[str]:
        """list of str : Those who were averaged."""
        return list(self._group.people)

    @property
    def notes(self) -> list[str]:
        """list of str : Who and what was left out, and whose channels were interpolated."""
        return [*self._group.cautions, *self._group.remarks]

    def difference(self, first: str, second: str) -> Any:
        """The first condition less the second.

        Parameters
        ----------
        first, second : str

        Returns
        -------
        mne.Evoked
        """
        return self._found.evoked(self._found.difference(first, second))

    def standard_error(self, condition: str, less: str | None = None) -> Any:
        """The standard error across people, from which the window's bands are drawn.

        Parameters
        ----------
        condition : str
        less : str, optional
            For the difference of the two, which is taken within each person.

        Returns
        -------
        mne.Evoked
        """
        found = self._found
        average = found[condition] if less is None else found.difference(condition, less)
        return found.evoked(average, "standard_error")

    def measure(
        self, windows: Any, channels: Any = None, difference: tuple[str, str] | None = None
    ) -> list[Any]:
        """Each person's mean amplitude, and their peak's amplitude and latency.

        Parameters
        ----------
        windows, channels, difference
            As for the averages of one recording.

        Returns
        -------
        list of named tuples
            One for each person, condition, channel and window. Beside that call's fields, each
            has `person`, and `interpolated`, which says that the channel was bad for them.
        """
        return list(self._found.measures(windows_from(windows), channels, two_names(difference)))

    def save_measures(
        self,
        path: PathLike,
        windows: Any,
        channels: Any = None,
        difference: tuple[str, str] | None = None,
        overwrite: bool | None = None,
        identify: bool = False,
    ) -> None:
        """Write the rows of `measure` as one table.

        Parameters
        ----------
        path : path
            Ending in .csv.
        windows, channels, difference
            As for `measure`.
        overwrite : bool, optional
            By default only this study's own unchanged file is replaced.
        identify : bool
            Give people's names. Otherwise they go by a BIDS label or their recordings' numbers.
        """
        rows = self._found.table(windows_from(windows), channels, two_names(difference), identify)
        group_files.write_table(self._group.study, rows, as_path(path), overwrite)

    def save(self, path: PathLike, overwrite: bool | None = None) -> None:
        """Write every condition's grand average to one file.

        Parameters
        ----------
        path : path
            Ending in -ave.fif.
        overwrite : bool, optional
            As for `save_measures`.
        """
        evokeds = list(self.values())
        group_files.write_averages(self._group.study, evokeds, as_path(path), overwrite)

    def save_picture(
        self,
        path: PathLike,
        view: str = "conditions",
        channels: str | list[str] | None = None,
        difference: tuple[str, str] | None = None,
        time: float | Pair | None = None,
        overwrite: bool | None = None,
    ) -> None:
        """Write a page of the window's view, with the bands across people.

        Parameters
        ----------
        path, view, channels, difference, time
            As for the averages of one recording.
        overwrite : bool, optional
            As for `save_measures`.
        """
        figure = picture(self._found.shown(two_names(difference)), view, channels, time)
        group_files.write_picture(self._group.study, figure, as_path(path), overwrite)


def _fixed(array: Array) -> Array:
    array.flags.writeable = False
    return array


class SharedComponents:
    """What `Study.shared_components` gives. As in a `Decomposition`, components count from 0."""

    def __init__(self, group: Group, found: shared.SharedComponents) -> None:
        self._study, self._found, self._fit = group.study, found, found.found.fit

    def __len__(self) -> int:
        return len(self._fit.scores)

    def __repr__(self) -> str:
        return f"<{self._found.title}: {counted(len(self), 'component')}>"

    @property
    def people(self) -> list[str]:
        """list of str : Those who took part, in the order of `agreement`."""
        return list(self._found.people)

    @property
    def channel_names(self) -> list[str]:
        """list of str : The fitted channels, in the order of `filters` and `patterns`."""
        return list(self._found.channels)

    @property
    def filters(self) -> Array:
        """ndarray, shape (n_components, n_channels) : The same for everybody, in 1 / SI units."""
        return _fixed(self._fit.filters)

    @property
    def patterns(self) -> Array:
        """ndarray, shape (n_channels, n_components) : The maps of a usual person, in SI units."""
        return _fixed(self._fit.patterns)

    @property
    def scores(self) -> Array:
        """ndarray, shape (n_components,) : The correlation between people, or JD's power ratio."""
        return _fixed(self._fit.scores)

    @property
    def rank(self) -> int:
        """int : The rank of all people's data together, before PCA components are dropped."""
        return self._fit.rank

    @property
    def chance(self) -> float | None:
        """float : The best score of any surrogate. None with too few people."""
        highest = self._found.found.checks.highest
        return None if highest is None else float(highest.max())

    @property
    def above_chance(self) -> Array | None:
        """ndarray of bool, shape (n_components,) : Whether a score beats `chance`."""
        return self._found.above_chance

    @property
    def held_out_scores(self) -> Array | None:
        """ndarray, shape (n_components,) : Among people whom a refit did not see.

        None with fewer than four people.
        """
        return self._found.found.checks.held_out

    @property
    def agreement(self) -> Array:
        """ndarray, shape (n_people, n_components) : Each one's correlation with the others' sum."""
        return _fixed(self._found.found.agreement)

    @property
    def warnings(self) -> list[str]:
        """list of str : Reasons to doubt the fit, and who and what was left out or changed."""
        return [*self._found.warnings, *self._found.remarks]

    @property
    def times(self) -> Array:
        """ndarray, shape (n_samples,) : In seconds from the event, or from the start."""
        return _fixed(self._found.times)

    def sources(self) -> Array:
        """The components' time courses, averaged over people.

        Returns
        -------
        ndarray, shape (n_components, n_samples)
            Without unit. A usual person's own has variance 1.
        """
        return self._found.found.mean.astype(float)

    def save(
        self,
        path: PathLike,
        components: Iterable[int] | None = None,
        overwrite: bool | None = None,
    ) -> None:
        """Write a picture of some components, or a table of all scores.

        Parameters
        ----------
        path : path
            Its extension gives the format: .png, .svg, .pdf or .csv.
        components : list of int, optional
            By default the first three.
        overwrite : bool, optional
            By default only this study's own unchanged file is replaced.
        """
        given = range(len(self))[:_USUAL_COMPONENTS] if components is None else components
        items = listed("components", [given] if np.isscalar(given) else given)
        chosen = [count("components", k, 0, len(self) - 1) for k in items]
        if not 1 <= len(chosen) <= _MOST_COMPONENTS:
            raise InputError(f"Choose 1 to {_MOST_COMPONENTS} components.", "components")
        figure = shared_figure.figure(self._found, chosen)
        group_files.write_picture(self._study, figure, as_path(path), overwrite)


class Overlay:
    """What `Study.overlay` gives: one component and its match in each other recording."""

    def __init__(self, group: Group, found: overlay.Overlay) -> None:
        self._study, self._found = group.study, found

    def __repr__(self) -> str:
        return f"<Overlay of {counted(len(self._found.matches), 'recording')}>"

    @property
    def matches(self) -> list[overlay.Matched]:
        """list : One for each recording that has the component, turned to the example's sign.

        Each has `recording`, `component`, `similarity`, `pattern`, `freqs` and `power`; `times`
        and `course`, its event average in SDs; and `dipoles`, with `positions` (m), `moments`
        (A·m) and `goodness`. The last three are None where `notes` says why.
        """
        return list(self._found.matches)

    @property
    def notes(self) -> list[str]:
        """list of str : Who has no match, no time course or no dipole, and why."""
        return list(self._found.cautions)

    def save(self, path: PathLike, overwrite: bool | None = None) -> None:
        """Write the picture, or a table of the dipoles.

        Parameters
        ----------
        path : path
            Its extension gives the format: .png, .svg, .pdf or .csv.
        overwrite : bool, optional
            By default only this study's own unchanged file is replaced.
        """
        figure = overlay_figure.figure(self._found, with_maps=True)
        group_files.write_picture(self._study, figure, as_path(path), overwrite)
