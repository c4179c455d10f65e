"""The calls of `Workspace` that give results and write files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from megviewer.analysis.complexity import Complexity
from megviewer.analysis.nonlinearity import SurrogateTest
from megviewer.analysis.spectra import Spectrum, sample_of, welch
from megviewer.api.averages import Averages
from megviewer.api.decomposition import Decomposition
from megviewer.api.figure import Figure
from megviewer.api.handle import Handle
from megviewer.api.paths import as_path
from megviewer.display.filters import left_out_of_data
from megviewer.documents import exporting, ica_export, recipe, report, saving, script
from megviewer.documents.deidentify import about_patient, deidentified_average
from megviewer.documents.methods_text import methods_text
from megviewer.figures.subject import Subject
from megviewer.limits import within_memory
from megviewer.methods.parameters import pair
from megviewer.recording.files.safe_write import PathLike
from megviewer.recording.model.patient import Patient, about_export
from megviewer.recording.model.times import Time
from megviewer.task import QUIET
from megviewer.workspace.decomposition.topography import wants_average
from megviewer.workspace.measures import nonlinearity, rank
from megviewer.workspace.measures.averages import of_channels
from megviewer.workspace.measures.condition_averages import AUTO


class Results(Handle):
    def rank(self) -> dict[str, int]:
        """The rank of the good brain channels, measured on a sample of the current data.

        A removed component counts as gone even if its drift was spared. The file's projectors count
        even before they are applied, since MNE applies them whenever it whitens.

        Returns
        -------
        dict of str to int
            By kind, as MNE's ``rank`` takes it, such as ``{"meg": 301, "eeg": 59}``.
        """
        return rank.ranks(self._model.state)

    @within_memory("Export to a file instead.")
    def to_mne(self, projectors: str = "meg") -> Any:
        """The current data, in memory.

        Parameters
        ----------
        projectors : "meg", "all" or "none"
            For which channels the header lists what was removed as applied projectors, from which
            MNE counts the rank. MNE applies them again to epochs, so pick channels or change the
            reference only after that. "all" also lists the EEG's average reference.

        Returns
        -------
        mne.io.Raw, mne.Epochs or mne.Evoked
            The kind that came in, with the same shape, in SI units.
        """
        return exporting.for_export(self._model.state, QUIET, projectors=projectors).to_mne()

    @within_memory("Crop the recording, or choose another format.")
    def export(
        self,
        path: PathLike,
        overwrite: bool | None = None,
        identify: bool = False,
        projectors: str = "meg",
    ) -> list[str]:
        """Write the current data. The source recording is never written over.

        Parameters
        ----------
        path : path
            Its extension gives the format: .fif, .edf, .bdf, .vhdr or .set.
        overwrite : bool, optional
            By default, only a file that MEGViewer wrote from this recording, and that nobody has
            changed since, is replaced. True replaces any, and False none.
        identify : bool
            Keep the patient's name, ID and birth date, also within annotations.
        projectors : "meg", "all" or "none"
            As for `to_mne`. Only FIF holds them.

        Returns
        -------
        list of str
            What the file lacks, as from `export_losses`.
        """
        history, path = self._model.history, as_path(path)
        lost = exporting.export_data(history, path, overwrite, QUIET, identify, projectors)
        return lost + self._about_data(path, identify, projectors)

    def export_losses(self, path: PathLike, identify: bool = False) -> list[str]:
        """What an export would lose. Nothing is written.

        Parameters
        ----------
        path : path
        identify : bool

        Returns
        -------
        list of str
            What the format cannot hold, the steps that are out of date and so have no effect,
            display filters, the rank if it is not full, and whether the patient is named.
        """
        lost = exporting.losses(self._model.history, as_path(path), identify=identify)
        return lost + self._about_data(as_path(path), identify)

    def _about_data(self, path: Path, identify: bool, projectors: str = "meg") -> list[str]:
        state = self._model.state
        filters = left_out_of_data(self._model.view, state.recording)
        ranks = exporting.about_rank(state, path, QUIET, projectors)
        return [*filter(None, [filters]), *ranks, *about_patient(state, identify)]

    def export_ica(
        self,
        parts: Decomposition,
        path: PathLike,
        overwrite: bool | None = None,
        identify: bool = False,
    ) -> list[str]:
        """Write a decomposition as an MNE ICA that excludes the removed components.

        What an ICA cannot express is refused: a removal within a band, sparing, or a kept span.

        Parameters
        ----------
        parts : Decomposition
        path : path
            Ending in -ica.fif.
        overwrite, identify : bool
            As for `export`.

        Returns
        -------
        list of str
            Whether the patient is named, if the source names one.
        """
        state, model = self._model.state, self._model_of(parts)
        ica_export.export_ica(state, model, as_path(path), QUIET, overwrite, identify)
        return about_export(Patient.of(state.recording.info), identify)

    def export_table(
        self, parts: Decomposition, path: PathLike, overwrite: bool | None = None
    ) -> None:
        """Write a CSV table with each component's score, variance, peak (Hz), class and reason.

        Parameters
        ----------
        parts : Decomposition
        path : path
            Ending in .csv.
        overwrite : bool, optional
            As for `export`.
        """
        exporting.export_table(self._model.now, self._model_of(parts), as_path(path), overwrite)

    def save(self, path: PathLike, overwrite: bool | None = None, identify: bool = False) -> None:
        """Save the history and its fits, for `megviewer.open`.

        Parameters
        ----------
        path : path
            Ending in .megv. It points to the recording; data from memory are saved inside.
        overwrite : bool, optional
            As for `export`. By default a save is also refused if it would lose marks or labels
            that the file holds, or any step that has been saved there in the meantime.
        identify : bool
            Keep the patient's details in data that are saved inside.
        """
        work = self._model
        history = work.history
        saving.save_workspace(work, history, work.view, as_path(path), overwrite, identify)
        work.mark_saved(history)

    def save_recipe(self, path: PathLike, overwrite: bool | None = None) -> list[str]:
        """Save the steps and fits for ``megviewer apply``, which follows them on other files.

        Parameters
        ----------
        path : path
            Ending in .json.
        overwrite : bool, optional
            As for `export`.

        Returns
        -------
        list of str
            The steps that were left out: marks, which belong to this recording, and steps that
            are out of date. Also any event that lost the patient's name.
        """
        return recipe.save_recipe(self._model.history, as_path(path), overwrite)

    def report(self, path: PathLike, identify: bool = False, overwrite: bool | None = None) -> None:
        """Write one HTML file that shows what was done and why.

        Parameters
        ----------
        path : path
            Ending in .html.
        identify : bool
            Include the file's name, and the patient's name and birth date.
        overwrite : bool, optional
            As for `export`.
        """
        history, average = self._model.history, wants_average(self._model.view)
        report.write_report(history, as_path(path), identify, QUIET, average, overwrite)

    def page(
        self,
        path: PathLike,
        start: Time | None = None,
        duration: float | None = None,
        montage: str | None = None,
        identify: bool = False,
        overwrite: bool | None = None,
    ) -> None:
        """Write a page of every trace in a montage, with its scale and its display filters.

        What is not given is as the window shows it: by the workspace's view settings, or else
        by those that the recording opens with. Millimetres are true when it is printed at 100%.

        Parameters
        ----------
        path : path
            Its extension gives the format: .pdf, .png or .svg.
        start : float or str, optional
            Seconds, or a time of day such as "14:32:05".
        duration : float, optional
            In seconds. The page stops at the recording's end.
        montage : str, optional
            Its name, such as "longitudinal" or "average".
        identify : bool
            Include the patient's name, id and birth date, the recording's date and the file's name.
        overwrite : bool, optional
            As for `export`.
        """
        from megviewer.documents.paper.page import write_page
        from megviewer.documents.paper.page_content import chosen

        content = chosen(self._model, start, duration, montage)
        write_page(content, as_path(path), identify, overwrite=overwrite)

    def to_python(self) -> str:
        """A script that repeats the history.

        Returns
        -------
        str
            If an object came from memory, the script's first lines name the variable to set.
        """
        return script.as_python(self._model.history)

    def methods_text(self) -> str:
        """What was done to the data, for a paper's methods section.

        Returns
        -------
        str
            One paragraph in the past tense.
        """
        return methods_text(self._model.history)

    def average(
        self,
        event: str | int | None = None,
        extent: tuple[float, float] | None = None,
        identify: bool = False,
        baseline: tuple[float | None, float | None] | None = None,
    ) -> Any:
        """The current data's event average at every brain channel.

        For several conditions, with a baseline by default and their measures, use `averages`.

        Parameters
        ----------
        event : str or int, optional
            By default the commonest; for epochs, every trial.
        extent : (float, float), optional
            A trial's start and end in seconds from the event, for continuous data. By default
            −0.2 to 0.8. After `epoch`, a part of the trials.
        identify : bool
            Keep the patient's details, which its `save` would write.
        baseline : (float or None, float or None), optional
            As in MNE. By default trials have their own, and uncut data have none.

        Returns
        -------
        mne.Evoked
            Shape (n_channels, n_samples), in SI units, with the present bad channels, band and
            reference.
        """
        state = self._model.state
        extent = None if extent is None else pair("extent", extent)
        evoked = of_channels(state, event, extent, baseline)
        return evoked if identify else deidentified_average(evoked, state.recording)

    def averages(
        self,
        conditions: Any = None,
        extent: tuple[float, float] | None = None,
        baseline: Any = AUTO,
    ) -> Averages:
        """Average several conditions in one pass, to measure, draw or save them.

        Trials that are marked bad, or touch an end or a BAD span, are left out.

        Parameters
        ----------
        conditions : str, list of str, or dict, optional
            Events or conditions, each averaged by itself; or {name: the events that it pools}. By
            default every condition of trials, and every event of uncut data.
        extent : (float, float), optional
            As for `average`.
        baseline : "auto", (float or None, float or None) or None
            As in MNE, and on top of any that trials have. "auto" takes all up to the event for
            uncut data, and adds none to trials.

        Returns
        -------
        Averages
            A mapping from condition to `mne.Evoked`, with `measure`, `save_measures`, `save` and
            `save_picture`.
        """
        extent = None if extent is None else pair("extent", extent)
        return Averages(self._model.history, conditions, extent, baseline)

    def spectra(self) -> Spectrum:
        """Every channel's power spectrum, from up to five minutes of the current data.

        Returns
        -------
        freqs : ndarray, shape (n_frequencies,)
            In Hz.
        power : ndarray, shape (n_channels, n_frequencies)
            In SI units squared per Hz.
        """
        state = self._model.state
        return welch(sample_of(state.signal, state.unmarked, QUIET), state.signal.sfreq)

    def figure(self, name: str, channels: str | Iterable[str], **options: Any) -> Figure:
        """As `Decomposition.figure`, for channels of the current data.

        Parameters
        ----------
        name : str
            "averages", "conditions", "time-frequency", "spectra", "power" or "singular-spectrum".
        channels : str or list of str
            Their names. They must have one unit.
        **options
            The figure's own, as the manual's page on figures lists them.

        Returns
        -------
        Figure
            Its `save` writes a picture or a table; `panels` holds the arrays.
        """
        return Figure(name, Subject.of_channels(self._model.state, channels), options)

    def complexity(self, channel: str, window: float = 3.0) -> Complexity:
        """How complex a channel is over time, from the singular spectrum of its delay embedding.

        Parameters
        ----------
        channel : str
        window : float
            In seconds.

        Returns
        -------
        Complexity
            `times` in seconds, `entropy` and `fisher`, each of shape (n_windows,).
        """
        state = self._model.state
        return nonlinearity.complexity_of(nonlinearity.channel_trace(state, channel), state, window)

    def nonlinearity(
        self,
        channel: str,
        start: Time = 0.0,
        duration: float | None = None,
        statistic: str = "prediction",
        surrogate: str = "iaaft",
        seed: int = 0,
    ) -> SurrogateTest:
        """Test a segment of a channel against surrogates.

        Parameters
        ----------
        channel : str
        start, duration : float
            The segment, in seconds; `start` may be a time of day. By default it has 2,000 samples.
        statistic : {"prediction", "asymmetry", "dimension"}
        surrogate : {"iaaft", "shuffled"}
            "iaaft" keeps the spectrum and the amplitudes; "shuffled" keeps only the amplitudes.
        seed : int

        Returns
        -------
        SurrogateTest
            `value`, `null` of shape (n_surrogates,), `p`, `rejected` and `verdict`.
        """
        state = self._model.state
        trace = nonlinearity.channel_trace(state, channel)
        return nonlinearity.nonlinearity_of(
            trace, state, start, duration, statistic, surrogate, seed
        )
