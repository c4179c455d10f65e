"""A decomposition as a script sees it."""

from collections.abc import Iterable, Sequence
from typing import Any

from megviewer.analysis.complexity import Complexity
from megviewer.analysis.dipoles import DipoleComparison
from megviewer.analysis.nonlinearity import SurrogateTest
from megviewer.analysis.onset_controls import OnsetTest
from megviewer.api.figure import Figure
from megviewer.cleaning.classify.suggestion import Suggestion
from megviewer.documents.deidentify import deidentified_average
from megviewer.figures.registry import kind_named
from megviewer.figures.subject import Subject
from megviewer.methods.event_names import EventNames
from megviewer.recording.model.times import Time
from megviewer.signals.core.base import Array
from megviewer.wording import counted
from megviewer.workspace.decomposition.fitted_events import with_later_events
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.measures import averages, dipoles, nonlinearity, onsets
from megviewer.workspace.work import Work


class Decomposition:
    """Filters, patterns and a score for each component, as `Workspace.decompose` gives them.

    Components count from 0, and ``len()`` gives their number. A component is not a source: it
    may mix several, or hold part of one. With time shifts, and for embed-ICA, "channels" below
    means channels × delays, with the delays varying fastest.
    """

    def __init__(self, work: Work, model: DecompositionModel) -> None:
        self._work, self._model = work, model

    def __len__(self) -> int:
        return len(self._model)

    def __repr__(self) -> str:
        model = self._model
        sizes = counted(len(model), "component"), counted(len(model.rows), "channel")
        return f"<Decomposition {model.title}: {', '.join(sizes)}>"

    @property
    def channel_names(self) -> list[str]:
        """list of str : The fitted channels, in the order of `filters` and `patterns`."""
        return self._model.channel_names

    @property
    def filters(self) -> Array:
        """ndarray, shape (n_components, n_channels) : In 1 / the channels' SI units.

        They give sources of unit variance. The array is read-only.
        """
        return self._model.filters

    @property
    def patterns(self) -> Array:
        """ndarray, shape (n_channels, n_components) : The maps, in SI units (V, T or T/m).

        ``filters @ patterns`` is the identity. The array is read-only.
        """
        return self._model.patterns

    @property
    def scores(self) -> Array:
        """ndarray, shape (n_components,) : What the method maximises, such as a power ratio."""
        return self._model.scores

    @property
    def rank(self) -> int:
        """int : The rank of the fitted data, before PCA components are dropped."""
        return self._model.rank

    @property
    def above_chance(self) -> Array | None:
        """ndarray of bool, shape (n_components,) : Whether a score beats every surrogate's best.

        None where the method has no such test, or where it would not be fair, as for conditions
        in blocks; `warnings` then says why. The refits run on first use.
        """
        return self._model.checks().above_chance(self.scores)

    @property
    def held_out_scores(self) -> Array | None:
        """ndarray, shape (n_components,) : Scores on trials that a refit did not see.

        None where the method uses no trials. The refits run on first use.
        """
        return self._model.checks().held_out

    @property
    def warnings(self) -> list[str]:
        """list of str : Reasons to doubt the fit. The refits run on first use."""
        return [*self._model.fit.notes, *self._model.checks().warnings]

    @property
    def suggestions(self) -> list[Suggestion]:
        """list : A suggested class for each component.

        Each has a `name`, a `confidence` from 0 to 1, a `reason`, and `review`, which is True
        where it looks like an artefact but may be brain activity, or where ICLabel surely
        disagrees. Its `probabilities` are ICLabel's, from class to probability, for EEG with
        positions; otherwise None. ICLabel runs on first use, and never changes a name.
        `mixture` is None, or the `name` and `share` of an artefact that is only a part of the
        component; ``project_out(..., sparing=True)`` removes that part alone.
        """
        return self._work.now.weighed(self._model)

    @property
    def labeller_note(self) -> str:
        """str : Why ICLabel gave no probabilities, or how it is outside its training; else ""."""
        return self._work.now.prediction(self._model).caveat

    @property
    def labels(self) -> list[str]:
        """list of str : Each component's class: the suggested one, until `label` sets it."""
        return self._work.now.labels(self._model)

    def sources(self) -> Array:
        """The components' time courses, on the data as they were fitted.

        Returns
        -------
        ndarray, shape (n_components, n_samples) or (n_trials, n_components, n_samples)
            Without unit, with variance 1 over the fitted samples. For embed-ICA, each component's
            part of the fitted segment, in the channel's SI unit.
        """
        return self._model.sources()

    def residual(self) -> Array:
        """For embed-ICA, what the components leave of the channel's segment.

        Returns
        -------
        ndarray, shape (n_samples,)
            In the channel's SI unit.
        """
        return self._model.residual()

    @property
    def _on_trials(self) -> DecompositionModel:
        return with_later_events(self._model, self._work.state)

    def onsets(
        self,
        component: int,
        window: tuple[float, float] = (0.05, 0.3),
        event: EventNames | None = None,
        threshold: float | None = None,
        polarity: int | str | None = None,
        lowpass: float | None = None,
    ) -> Array:
        """When the component's response starts in each trial.

        Parameters
        ----------
        component : int
        window : (float, float)
            Where to look, in seconds from the event.
        event : str, int or list of them, optional
            By default the event of the fit, or else the commonest.
        threshold : float, optional
            In the sources' units. By default 0.6 of the median trial's peak in the window.
        polarity : {1, -1}, optional
            The response's sign. By default that of the average.
        lowpass : float, optional
            Smooth the trace first, in Hz.

        Returns
        -------
        ndarray, shape (n_trials,)
            Seconds from the event, and NaN where there is no onset.
        """
        asked = onsets.Detection(window, event, threshold, polarity, lowpass)
        return onsets.onsets(self._on_trials, component, asked).onsets

    def onset_test(
        self,
        component: int,
        window: tuple[float, float] = (0.05, 0.3),
        event: EventNames | None = None,
        threshold: float | None = None,
        polarity: int | str | None = None,
        lowpass: float | None = None,
    ) -> OnsetTest:
        """Whether the window holds more onsets than a control window before it and one after it.

        Noise passes in at most 5% of recordings, however the threshold and polarity were chosen.
        A component that was fitted on these trials is fitted again on their first half, and tested
        on the second.

        Parameters
        ----------
        component : int
        window, event, threshold, polarity, lowpass
            As for `onsets`.

        Returns
        -------
        OnsetTest
            `p`, `rejected` and `verdict`; `p` is NaN where no fair test can be made. `onsets`, in
            seconds from the event, and `rates` are by window: "response", and "control before"
            and "control after" where the trials have room for them.
        """
        asked = onsets.Detection(window, event, threshold, polarity, lowpass)
        return onsets.onset_test(self._on_trials, component, asked)

    def dipole(
        self, component: int, pair: bool = False, origin: Sequence[float] | None = None
    ) -> Any:
        """Fit a current dipole to the component's map, in a spherical head.

        Parameters
        ----------
        component : int
        pair : bool
            Fit two dipoles, starting with one in each hemisphere.
        origin : (float, float, float), optional
            The sphere's centre in head coordinates, in metres. By default it is fitted.

        Returns
        -------
        mne.Dipole
            `pos` has shape (1, 3) or (2, 3), in metres; `gof` is in percent.
        """
        recording = self._work.state.recording
        return dipoles.dipoles(self._model, recording, component, pair, origin).to_mne()

    def compare_dipoles(
        self,
        component: int,
        event: EventNames | None = None,
        latency: float | None = None,
        pair: bool = False,
        origin: Sequence[float] | None = None,
    ) -> DipoleComparison:
        """Fit the component's dipole, and that of the event average of the unseparated channels.

        Parameters
        ----------
        component : int
        event : str, int or list of them, optional
            By default the event of the fit, or else the commonest.
        latency : float, optional
            In seconds from the event. By default the peak of the component's own average.
        pair, origin
            As for `dipole`.

        Returns
        -------
        DipoleComparison
            `component` and `average` are each an mne.Dipole, with its moment at `latency`.
            `distances` between them, in metres, has shape (1,), or (2,) for left and right.
        """
        fitted = dipoles.dipoles(self._model, self._work.state.recording, component, pair, origin)
        return dipoles.compared(self._on_trials, component, fitted, event, latency)

    def average(
        self, component: int, event: EventNames | None = None, identify: bool = False
    ) -> Any:
        """The component's event average, projected back to the sensors.

        Parameters
        ----------
        component : int
        event : str, int or list of them, optional
            By default the event of the fit, or else the commonest.
        identify : bool
            Keep the patient's details, which its `save` would write.

        Returns
        -------
        mne.Evoked
            Shape (n_channels, n_samples), in SI units. It has the band and reference that the
            fit saw, and the present bad channels.
        """
        state = self._work.state
        evoked = averages.of_component(self._model, state, component, event)
        return evoked if identify else deidentified_average(evoked, state.recording)

    def figure(
        self, name: str, components: Iterable[int] | int | None = None, **options: Any
    ) -> Figure:
        """Make one of the figures of Analyse, Figures, from the data as they were fitted.

        Parameters
        ----------
        name : str
            "averages", "conditions", "time-frequency", "spectra", "power", "singular-spectrum",
            "quadratic", "correlation", "onset-controls" or "dipoles".
        components : int or list of int, optional
            By default the first; for "averages" the first four, and for "spectra" and "power" all.
        **options
            The figure's own, as the manual's page on figures lists them.

        Returns
        -------
        Figure
            Its `save` writes a picture or a table; `panels` holds the arrays.
        """
        usual = range(len(self))[: kind_named(name).usual]
        chosen = self._model.indices(usual if components is None else components)
        return Figure(name, Subject.of_components(self._model, chosen, self._work.state), options)

    def complexity(self, component: int, window: float = 3.0) -> Complexity:
        """As `Workspace.complexity`, for a component.

        Parameters
        ----------
        component : int
        window : float
            In seconds.

        Returns
        -------
        Complexity
            `times` in seconds, `entropy` and `fisher`, each of shape (n_windows,).
        """
        return nonlinearity.complexity_of(self._model.course(component), self._model.state, window)

    def nonlinearity(
        self,
        component: int,
        start: Time = 0.0,
        duration: float | None = None,
        statistic: str = "prediction",
        surrogate: str = "iaaft",
        seed: int = 0,
    ) -> SurrogateTest:
        """As `Workspace.nonlinearity`, for a component.

        Parameters
        ----------
        component : int
        start, duration, statistic, surrogate, seed
            As for `Workspace.nonlinearity`.

        Returns
        -------
        SurrogateTest
            `value`, `null` of shape (n_surrogates,), `p`, `rejected` and `verdict`.
        """
        trace, state = self._model.course(component), self._model.state
        return nonlinearity.nonlinearity_of(
            trace, state, start, duration, statistic, surrogate, seed
        )
