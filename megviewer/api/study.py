"""Many recordings, as a script sees them."""

import os
import warnings
from collections.abc import Iterable
from numbers import Integral
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from megviewer.api.groups import GrandAverages, Overlay, SharedComponents
from megviewer.api.paths import as_path
from megviewer.api.workspace import Workspace
from megviewer.cleaning.classify.classes import CLASSES
from megviewer.documents import recipe
from megviewer.errors import InputError
from megviewer.methods.event_names import EventNames, one_name
from megviewer.methods.parameters import count, listed
from megviewer.recording.files.safe_write import PathLike
from megviewer.studies.batch.workers import usual_jobs
from megviewer.studies.export import report, results
from megviewer.studies.group import grand_averages, matching, overlay, shared, table
from megviewer.studies.group.members import Group, checked_channels
from megviewer.studies.group.people import people_of
from megviewer.studies.group.person_averages import ALL_TRIALS, Cut
from megviewer.studies.model import document, fit_jobs
from megviewer.studies.model.fitting import CHANGED, FAILED
from megviewer.studies.model.proposal import require_current
from megviewer.studies.model.source_changes import renewal
from megviewer.studies.model.store import ACCEPTED, EXCLUDED
from megviewer.studies.model.study import Checkout, StudyModel
from megviewer.task import QUIET
from megviewer.wording import counted
from megviewer.workspace.measures.condition_averages import AUTO


def opened(source: PathLike | Iterable[PathLike], options: dict[str, Any]) -> StudyModel:
    if not isinstance(source, str | os.PathLike):
        return StudyModel.new([as_path(each) for each in listed("source", source)], options)
    path = as_path(source).expanduser().absolute()
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the name and the folder.")
    if path.is_dir() and (known := StudyModel.resumed(document.own_study(path), path, options)):
        return known
    if path.suffix.lower() != document.ENDING:
        return StudyModel.new(path if path.is_dir() else [path], options)
    if options:
        raise InputError("A saved study keeps the options that it was made with. Give none.")
    return StudyModel.open(path)


def _jobs(asked: int | None) -> int:
    return usual_jobs() if asked is None else count("jobs", asked, 1)


def _warn(cautions: Iterable[str], stacklevel: int = 3) -> None:
    for each in cautions:
        warnings.warn(each, stacklevel=stacklevel)


class _CheckedOut(Workspace):
    """A workspace whose every change the study keeps."""

    def __init__(self, study: StudyModel, checkout: Checkout) -> None:
        super().__init__(checkout.work)
        self._checkout = checkout

        def keep() -> None:
            if checkout.work.unsaved:
                study.keep(checkout, checkout.work.history)

        checkout.work.observers.append(keep)


class Study:
    """Many recordings, each with a workspace that is kept on disk.

    Get one from `megviewer.study`. Recordings count from 0, and ``len()`` gives their number. A
    recording that cannot be read or fitted fails alone; `table` gives the reason.
    """

    def __init__(self, model: StudyModel) -> None:
        self._model = model
        self._checked_out: WeakValueDictionary[int, _CheckedOut] = WeakValueDictionary()

    def __len__(self) -> int:
        return len(self._model)

    def __repr__(self) -> str:
        return f"<Study: {counted(len(self), 'recording')}>"

    @property
    def recordings(self) -> list[Path]:
        """list of Path : One for each recording, in a fixed order."""
        return list(self._model.content.recordings)

    def table(self) -> list[table.Row]:
        """What is known of each recording.

        Returns
        -------
        list
            Each has `name`, `path`, `state`, `failure`, `seconds`, `n_channels`, `bad_channels`,
            `found`, `proposed`, `proposed_variance`, `removed`, `removed_variance`, `oddities`,
            `person`, and `trials`, which is as from `Workspace.trial_counts`.
        """
        self._model.survey()
        return table.rows(self._model)

    def _run(
        self, steps: fit_jobs.Round, jobs: int | None, scheduler: str | None
    ) -> dict[int, str]:
        model, n_jobs = self._model, _jobs(jobs)
        model.examine()
        changed = [n for n in range(len(model)) if model.state(n) == CHANGED]
        model.fit(n_jobs, scheduler, steps=steps)
        if renewed := [n for n in changed if not model.change(n)]:
            warnings.warn(renewal(model.names, renewed), stacklevel=3)
        records = enumerate(map(model.record, range(len(model))))
        return {n: r.failure for n, r in records if r.failure and r.decision != EXCLUDED}

    def decompose(
        self,
        method: str = "find-artefacts",
        jobs: int | None = None,
        scheduler: str | None = None,
        **parameters: Any,
    ) -> dict[int, str]:
        """Fit every recording that lacks this fit, and propose a removal. Nothing is removed.

        A recording whose file has changed begins afresh, and its earlier work is set aside.

        Parameters
        ----------
        method : str
        jobs : int, optional
            Recordings at a time, each in a process of its own. By default up to 4.
        scheduler : str, optional
            The address of a Dask scheduler, whose workers must see the study's folders.
        **parameters
            As for `Workspace.decompose`.

        Returns
        -------
        dict
            For each recording that failed, its number and the reason.
        """
        return self._run(fit_jobs.fitting(method, parameters), jobs, scheduler)

    def apply(
        self, recipe_file: PathLike, jobs: int | None = None, scheduler: str | None = None
    ) -> dict[int, str]:
        """Follow a recipe on every recording on which no person has decided yet.

        A recording that has had this recipe does not get it twice. One that holds only what
        `cut_like` passes on is followed as that does.

        Parameters
        ----------
        recipe_file : path
        jobs, scheduler
            As for `decompose`.

        Returns
        -------
        dict
            For each recording that failed, its number and the reason.
        """
        return self._run(recipe.read_recipe(as_path(recipe_file)), jobs, scheduler)

    def cut_like(
        self, recording: int, jobs: int | None = None, scheduler: str | None = None
    ) -> dict[int, str]:
        """Give all recordings this one's filters, conditions, cut into trials and rejection.

        Accepted recordings get them too, and an earlier cut is replaced. Trials that were marked
        by hand belong to their own recording.

        Parameters
        ----------
        recording : int
        jobs, scheduler
            As for `decompose`.

        Returns
        -------
        dict
            For each recording that failed, its number and the reason.
        """
        checkout = self._check_out(recording)._checkout
        steps = fit_jobs.cutting(checkout.work.history, self._model.names[checkout.index])
        return self._run(steps, jobs, scheduler)

    def workspace(self, recording: int) -> Workspace:
        """One recording's work. Whatever you do to it is kept with the study at once.

        Parameters
        ----------
        recording : int

        Returns
        -------
        Workspace
        """
        return self._check_out(recording)

    def _check_out(self, recording: int) -> _CheckedOut:
        model, index = self._model, self._model.index(recording)
        model.look_at(index)
        known = self._checked_out.get(index)
        if known is None or known._checkout.record.files != model.record(index).files:
            known = self._checked_out[index] = _CheckedOut(model, model.lend(index))
        return known

    def match(self, recording: int, component: int) -> list[matching.Match]:
        """Find a component's like in every recording's latest decomposition, by map and spectrum.

        Parameters
        ----------
        recording, component : int

        Returns
        -------
        list of (int or None, float)
            For each recording, the component and its similarity from 0 to 1. Where there is no
            such component, None and the similarity of the nearest.
        """
        self._model.examine()
        return matching.matches(self._model, self._model.index(recording), component)

    def label_matches(self, recording: int, component: int, name: str) -> list[int]:
        """Suggest a class for a component and all its matches. `accept` confirms each.

        Parameters
        ----------
        recording, component : int
        name : str
            A built-in class. An artefact is then proposed for removal, unless it may be brain.

        Returns
        -------
        list of int
            The recordings that took it: not those where a person has decided already.
        """
        if name not in CLASSES:
            raise InputError(f"name is one of {', '.join(CLASSES)}, not {name!r}.", "name")
        model, index = self._model, self._model.index(recording)
        model.examine()
        fits = model.fits
        found = matching.matches(model, index, component)
        return matching.label_matches(model, index, found, fits, name)

    def accept(self, recording: int) -> None:
        """Remove what is proposed, confirm matched labels, and note that a person has decided.

        Parameters
        ----------
        recording : int
        """
        model, workspace = self._model, self._check_out(recording)
        checkout = workspace._checkout
        state = model.state(checkout.index)
        if not checkout.record.files:
            why = checkout.record.failure if state == FAILED else "Use decompose first."
            raise InputError(f"{self.recordings[checkout.index].name} has not been fitted. {why}")
        require_current(checkout.work.now)
        history = model.accepted(checkout, checkout.work.history)
        model.keep(checkout, history, ACCEPTED)
        checkout.work.commit(history)

    def exclude(self, recording: int, excluded: bool = True) -> None:
        """Leave a recording out of fits, matches and exports. Its work stays.

        Parameters
        ----------
        recording : int
        excluded : bool
            False takes it back in, to be reviewed.
        """
        self._model.exclude(self._model.index(recording), excluded)

    @property
    def people(self) -> list[str]:
        """list of str : Whose each recording is: a name from `set_people`, its BIDS subject, or
        else the recording's own name."""
        self._model.catch_up()
        return people_of(self._model)

    def set_people(self, names: Iterable[str | int | None] | None) -> None:
        """Say who is who. In a group, recordings with one name are runs of one person.

        Parameters
        ----------
        names : list of str, or None
            One for each recording. None, for one or for all, takes a name back.
        """
        given = [None] * len(self) if names is None else listed("names", names)
        if len(given) != len(self) or not all(isinstance(n, str | Integral | None) for n in given):
            raise InputError(f"names needs a name for each of the {len(self)} recordings.", "names")
        self._model.name_people(
            {n: "" if e is None else str(e).strip() for n, e in enumerate(given)}
        )

    def _averaged(
        self, conditions: Any, extent: Any, baseline: Any, channels: Any
    ) -> grand_averages.GrandAverages:
        cut, channels = Cut.of(extent, baseline), checked_channels(channels)
        group = Group(self._model, QUIET)
        named = grand_averages.named(group, conditions)
        found = grand_averages.GrandAverages(group, named, cut, channels)
        _warn(group.cautions, stacklevel=4)
        return found

    def grand_average(
        self,
        event: EventNames | None = None,
        extent: tuple[float, float] | None = None,
        channels: str | Iterable[str] | None = None,
    ) -> Any:
        """The mean over people of `Workspace.average`, as ``mne.grand_average`` gives it.

        Bad channels are interpolated, and a person's runs are joined first. Recordings that
        cannot be pooled are named in an error, and excluded ones in a warning.

        Parameters
        ----------
        event : str, int or list of them, optional
            A list is pooled. For trials, by default all of them.
        extent : (float, float), optional
            For uncut data, which get no baseline: a trial's start and end in seconds. For
            trials that were cut here, a part of them.
        channels : str or list of str, optional
            Names or types; or "common" for those that every recording has.

        Returns
        -------
        mne.Evoked
            Its `nave` is the number of people.
        """
        name = None if event is None else one_name("event", event)
        found = self._averaged({name or ALL_TRIALS: name}, extent, None, channels)
        return found.evoked(found[name or ALL_TRIALS])

    def averages(
        self,
        conditions: Any = None,
        extent: tuple[float, float] | None = None,
        baseline: Any = AUTO,
        channels: str | Iterable[str] | None = None,
    ) -> GrandAverages:
        """Several conditions' grand averages, to compare, measure, draw or save them.

        Parameters
        ----------
        conditions, extent, baseline
            As for `Workspace.averages`.
        channels
            As for `grand_average`.

        Returns
        -------
        GrandAverages
            A mapping from condition to `mne.Evoked`, with `difference`, `standard_error`,
            `measure`, `save_measures`, `save` and `save_picture`.
        """
        return GrandAverages(self._averaged(conditions, extent, baseline, channels))

    def shared_components(
        self, method: str = "corrca", event: EventNames | None = None, **parameters: Any
    ) -> SharedComponents:
        """Find the spatial filters under which people have one time course in common.

        Parameters
        ----------
        method : "corrca" or "jd"
            They give the same filters. Correlated components scores the correlation between
            people, and JD the share of the power that their mean keeps.
        event : str, int or list of them, optional
            Each person's average of it takes the place of a trial. Without one, uncut recordings
            must begin with one shared stimulus, and of trials all are averaged.
        **parameters
            `versus`, a condition that is subtracted within each person; `equalise=False`, which
            lets loud people weigh more; and as for `Workspace.decompose`: `channels` (also
            "common"), `n_components`, `n_pcs`, `rank`, `highpass`, `lowpass`, `tmin`, `tmax` and
            `seed`.

        Returns
        -------
        SharedComponents
            With `scores`, `filters`, `patterns`, `above_chance`, `held_out_scores` and `warnings`.
        """
        values = {**parameters, "event": event}
        shared.settings(method, values)  # a slip should not wait for the recordings
        group = Group(self._model, QUIET)
        found = shared.shared_components(group, method, values)
        _warn([*found.cautions, *found.found.checks.warnings])
        return SharedComponents(group, found)

    def overlay(
        self, recording: int, component: int, event: EventNames | None = None, pair: bool = False
    ) -> Overlay:
        """A component and its matches together: maps, time courses, spectra and dipoles.

        Parameters
        ----------
        recording, component : int
            As for `match`.
        event : str, int or list of them, optional
            By default the one that it was fitted on, or else the commonest.
        pair : bool
            Fit two dipoles, starting with one in each hemisphere.

        Returns
        -------
        Overlay
            With `matches`, `notes` and `save`.
        """
        name, index = (
            None if event is None else one_name("event", event),
            self._model.index(recording),
        )
        group = Group(self._model, QUIET)
        found = overlay.overlay(group, index, component, name, bool(pair))
        _warn(found.cautions)
        return Overlay(group, found)

    def save(self, path: PathLike, overwrite: bool | None = None) -> None:
        """Save the study. From then on every fit and decision is kept there as it is made.

        Parameters
        ----------
        path : path
            Ending in .megs. The workspaces go into a folder beside it.
        overwrite : bool, optional
            By default only a study of the same recordings is replaced. One that holds a person's
            work never is.
        """
        self._model.save(as_path(path).expanduser().absolute(), overwrite=overwrite)

    def export(
        self,
        folder: PathLike,
        ending: str = ".fif",
        jobs: int | None = None,
        scheduler: str | None = None,
        overwrite: bool | None = None,
        identify: bool = False,
    ) -> dict[int, str]:
        """Write each recording as its workspace has it, with its table of components.

        What is only proposed is not removed, which gives a warning. Excluded recordings are
        left out, and an earlier export's files of them are deleted. A file that has been
        changed since its export is neither replaced nor deleted.

        Parameters
        ----------
        folder : path
            For a BIDS study it becomes a derivative data set.
        ending : {".fif", ".edf", ".bdf", ".vhdr", ".set"}
            In BIDS, MEG is always FIF and EEG BrainVision.
        jobs, scheduler
            As for `decompose`.
        overwrite : bool, optional
            By default only this study's own unchanged results are replaced. True replaces any
            file but a recording of the study, and False none.
        identify : bool
            Keep the patients' names, IDs and birth dates. The summary says which was done.

        Returns
        -------
        dict
            For each recording that could not be written, or whose earlier files had to stay,
            its number and the reason.
        """
        model = self._model
        model.examine()
        if unaccepted := results.unaccepted(model):
            warnings.warn(unaccepted, stacklevel=2)
        result = results.export(
            model, as_path(folder), ending, _jobs(jobs), scheduler, QUIET, overwrite, identify
        )
        if result.about_names:
            warnings.warn(f"{result.about_names} identify=True keeps the names.", stacklevel=2)
        return result.failed

    def report(self, path: PathLike, identify: bool = False, overwrite: bool | None = None) -> None:
        """Write one HTML file: a row for each recording, outliers first, and the methods.

        Parameters
        ----------
        path : path
        identify : bool
            Give the files' names. Otherwise "recording 1" is ``recordings[0]``, and so on.
        overwrite : bool, optional
            By default only this study's own unchanged report is replaced.
        """
        report.write_report(self._model, as_path(path), identify, overwrite)
