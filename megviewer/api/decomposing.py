"""The calls of `Workspace` that make, classify and remove components."""

from collections.abc import Iterable
from typing import Any

from megviewer.analysis.som import SIDE
from megviewer.api.decomposition import Decomposition
from megviewer.api.handle import Components, Handle
from megviewer.errors import InputError
from megviewer.methods.parameters import listed, pair
from megviewer.methods.registry import FINDER
from megviewer.recording.model.times import SPANS, Time, stored_times
from megviewer.signals.core.base import Array
from megviewer.signals.dsp.filters import Band
from megviewer.task import QUIET
from megviewer.workspace import first_step
from megviewer.workspace.autoclean import choice
from megviewer.workspace.decomposition import safe_band
from megviewer.workspace.measures import scans
from megviewer.workspace.operations.fits import ImportIca
from megviewer.workspace.operations.labels import AddClass, Label, SpreadLabels
from megviewer.workspace.operations.removals import KeepOnly, KeepSpan, ProjectOut
from megviewer.workspace.operations.reviewing import SetThreshold


class Decomposing(Handle):
    @property
    def decompositions(self) -> list[Decomposition]:
        """list of Decomposition : Every fit so far, oldest first. Undo keeps them."""
        return [self._handle(parts) for parts in self._model.decompositions]

    def _in_seconds(self, arguments: dict[str, Any]) -> dict[str, Any]:
        return stored_times(self._model.state.recording, arguments)

    def decompose(self, method: str, **parameters: Any) -> Decomposition:
        """Split the current data into components. The data do not change.

        Parameters
        ----------
        method : str
            "jd", "qca", "sobi", "embed-ica", "ica", "pca", "matched", "max-t",
            "mean-difference", "lda", "csp", "covariance-difference", "corrca",
            "find-artefacts" for the search that `clean` makes, or a plug-in's method.
        **parameters
            Every method takes `channels` (names or types), `n_components`, `n_pcs`, `highpass`
            and `lowpass` (Hz, for fitting only), `rank`, `normalise`, `outliers` (SD) and `seed`.
            The manual's page on methods lists the rest. Times are in seconds, and frequencies in
            Hz. `start` and `spans` also take a time of day, such as "14:32:05".

        Returns
        -------
        Decomposition
        """
        if isinstance(parameters.get("other"), Handle):
            parameters["other"] = parameters["other"]._model.state
        return self._handle(self._model.add(self._model.fit(method, self._in_seconds(parameters))))

    def find_more(self, parts: Decomposition, component: int = 0) -> Decomposition:
        """Search for further instances of an example, and refit on all of them.

        Parameters
        ----------
        parts : Decomposition
            From ``decompose("jd", bias="spans", spans=...)``.
        component : int
            The one that shows the examples.

        Returns
        -------
        Decomposition
        """
        return self._handle(self._model.add(scans.fit_more(self._model_of(parts), component)))

    def scan(self, **parameters: Any) -> Array:
        """Run JD's `band` bias at many frequencies.

        Parameters
        ----------
        **parameters
            As for ``decompose("jd")``.

        Returns
        -------
        ndarray, shape (n_frequencies, 4)
            The frequency in Hz, and the three best scores there.
        """
        return scans.scan_frequencies(self._model.state, self._in_seconds(parameters))

    def import_ica(self, source: Any = None) -> Decomposition:
        """Take an ICA from another program as a decomposition.

        Parameters
        ----------
        source : mne.preprocessing.ICA or path, optional
            An ICA, an -ica.fif or an EEGLAB .set. By default the open file's own.

        Returns
        -------
        Decomposition
            In the other program's order.
        """
        state = self._model.state
        source = state.recording.origin.path if source is None else source
        if source is None:
            raise InputError("Give an MNE ICA, an -ica.fif file or an EEGLAB file.")
        return self._handle(self._model.add(ImportIca.of(source=source).fit(state, QUIET)))

    def clean(
        self,
        remove: Iterable[str] = choice.REMOVED_BY_DEFAULT,
        keep: Iterable[tuple[Time, Time]] = (),
        threshold: float | None = None,
        room: bool | None = None,
    ) -> list[str]:
        """Find artefacts, and project out those that are sure.

        Parameters
        ----------
        remove : "all", or iterable of {"ocular", "cardiac", "line", "muscle", "sensor", "drift"}
            Gaze shifts with no EOG channel, and a heartbeat in EEG that is faint or has no ECG
            channel, go only with "all", or where their class is named alone or with one of the
            last three.
        keep : iterable of (float or str, float or str), optional
            Examples of what must survive, each as start and stop in seconds or as times of day.
            Nothing is taken from them, and an artefact that one of them is an example of is left
            everywhere.
        threshold : float, optional
            As for `set_threshold`: events that score less stay, and are listed as in doubt.
        room : bool, optional
            Whether to `suppress_room_noise` first. By default "all" does so where room noise
            dominates. "all" and "sensor" also `repair_jumps`. With a kept span, neither does.

        Returns
        -------
        list of str
            What was removed and why, and what was kept for review. `scored_events` has the events.
        """
        work, wanted = self._model, choice.checked_classes(remove)
        examples = self._in_seconds({SPANS: listed("keep", () if keep is None else keep)})[SPANS]
        marks = [KeepSpan(*pair("keep", each)) for each in examples]
        if room is not None and not isinstance(room, bool):
            raise InputError(f"room is True, False or None, not {room!r}.", "room")
        history, may_prepare = work.history, not marks and not work.state.kept
        if may_prepare and {choice.ALL, "sensor"} & set(wanted):
            history = first_step.with_jumps_repaired(history, QUIET)
        state = history.now.state
        if room is None:
            room = may_prepare and choice.ALL in wanted and first_step.dominates(state, QUIET)
        if room and first_step.first_steps(state, QUIET):
            history = first_step.suppressed(history, QUIET)
        said = [f"first: {each}" for each in first_step.added(work.history, history)]
        said += [f"note: {each}" for each in first_step.advice(history.now.state, QUIET) if each]
        marked = history.then([*marks, *self._setting(threshold)])
        state = marked.now.state
        found = choice.verdict(work.fit(FINDER, {}, state=state), wanted, state)
        work.commit(marked)
        # Even where it finds nothing, it is a step: on other data, or after a refit, it may.
        work.add(found.parts)
        work.do(ProjectOut(found.parts.number, tuple(found.components), wanted))
        return found.describe() + said

    def _setting(self, threshold: float | None) -> list[SetThreshold]:
        steps = [] if threshold is None else [SetThreshold.of(threshold=threshold)]
        return [each for each in steps if each.threshold != self._model.state.choices.threshold]

    def _chosen(self, parts: Decomposition, components: Components) -> dict[str, Any]:
        model = self._model_of(parts)
        return {"parts": model.number, "components": model.indices(components)}

    def project_out(
        self,
        parts: Decomposition,
        components: Components,
        band: tuple[float | None, float | None] | None = None,
        sparing: bool = False,
        threshold: float | None = None,
    ) -> None:
        """Subtract components from the data. One that is already out is not taken again.

        Parameters
        ----------
        parts : Decomposition
        components : int or iterable of int
        band : (float or None, float or None), optional
            Remove only what they hold between these edges, in Hz; ``(None, None)`` is all
            frequencies. The default is `safe_band`, which the step records. The artefact finder
            gives each component a removal of its own.
        sparing : bool
            Remove only the band that each fills, and only while it acts, as far as its trace tells.
        threshold : float, optional
            As for `set_threshold`. Only the artefact finder's events have scores.
        """
        removal = ProjectOut.of(**self._chosen(parts, components), band=band, sparing=sparing)
        now = self._model.now
        if threshold is not None and (band or not self._model_of(parts).method.searches):
            raise InputError(
                'A threshold chooses among the events of decompose("find-artefacts"), and takes '
                "no band.",
                "threshold",
            )
        self._model.do(*self._setting(threshold), removal.by_default(now).checked(now, QUIET))

    def keep_span(self, start: Time, stop: Time) -> None:
        """Protect a span from later removals, and give back what all earlier ones took from it.

        Other steps, such as filters, still act on it.

        Parameters
        ----------
        start, stop : float or str
            In seconds, or as a time of day such as "14:32:05".
        """
        self._model.do(KeepSpan.of(**self._in_seconds({"start": start, "stop": stop})))

    def keep_only(self, parts: Decomposition, components: Components) -> None:
        """Replace the fitted channels by what these components account for.

        Parameters
        ----------
        parts : Decomposition
        components : int or iterable of int
        """
        self._model.do(KeepOnly.of(**self._chosen(parts, components)))

    def drift_edge(self, parts: Decomposition, components: Components) -> float | None:
        """The lowest band edge at which removing these components spreads no drift.

        Parameters
        ----------
        parts : Decomposition
        components : int or iterable of int

        Returns
        -------
        float or None
            In Hz, for ``project_out(band=(edge, None))``; None if no edge is needed.
        """
        model = self._model_of(parts)
        return safe_band.drift_edge(model, model.indices(components), self._model.state, QUIET)

    def safe_band(self, parts: Decomposition, components: Components) -> Band | None:
        """The band to remove these components in, so that no channel gains power outside the fit's.

        Parameters
        ----------
        parts : Decomposition
        components : int or iterable of int

        Returns
        -------
        (float or None, float or None) or None
            In Hz, as `project_out` takes by default; None if they can go at all frequencies.
        """
        model = self._model_of(parts)
        return safe_band.safe_band(model, model.indices(components), self._model.state, QUIET)

    def label(self, parts: Decomposition, components: Components, name: str | None) -> None:
        """Set the class of components.

        Parameters
        ----------
        parts : Decomposition
        components : int or iterable of int
        name : str or None
            A built-in class or one from `add_class`. None goes back to the suggestion.
        """
        self._model.do(Label.of(**self._chosen(parts, components), name=name))

    def add_class(self, name: str) -> None:
        """Add a class that components can be labelled with.

        Parameters
        ----------
        name : str
        """
        self._model.do(AddClass.of(name=name))

    def spread_labels(
        self,
        decompositions: Decomposition | Iterable[Decomposition],
        features: str = "spectrum",
        side: int = SIDE,
    ) -> int:
        """Suggest your labels to their close neighbours on a self-organising map.

        Parameters
        ----------
        decompositions : Decomposition or iterable of Decomposition
            Those whose components share the map.
        features : {"spectrum", "topography", "both"}
        side : int
            The map has side × side cells.

        Returns
        -------
        int
            How many components got a suggestion.
        """
        single = isinstance(decompositions, Decomposition)
        pooled: list[Any] = [decompositions] if single else listed("decompositions", decompositions)
        numbers = [self._model_of(parts).number for parts in pooled]
        self._model.do(SpreadLabels.of(decompositions=numbers, features=features, side=side))
        return len(self._model.history.entries[-1].operation.values()["found"])
