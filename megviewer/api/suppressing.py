"""The calls of `Workspace` that suppress room noise."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

from megviewer.api.handle import Handle
from megviewer.documents.exporting import for_export
from megviewer.recording.files.safe_write import PathLike
from megviewer.recording.io.reading import open_recording
from megviewer.task import QUIET
from megviewer.workspace import first_step
from megviewer.workspace.operations.jumps import RepairJumps
from megviewer.workspace.operations.maxwell import MaxwellFilter
from megviewer.workspace.operations.projectors import (
    AddProjectors,
    ApplyProjectors,
    RemoveUniformField,
)
from megviewer.workspace.operations.references import Compensate, RegressOut


class Suppressing(Handle):
    def suppress_room_noise(self) -> list[str]:
        """Take the right first step for this MEG system, as the window offers on opening.

        Jumps are repaired first, and broken sensors are marked or rebuilt, so that neither spreads.

        Returns
        -------
        list of str
            What was done. Each is a step of its own in the history and in a recipe.
        """
        before = self._model.history
        self._model.commit(first_step.suppressed(before, QUIET))
        return first_step.added(before, self._model.history)

    def repair_jumps(self) -> None:
        """Subtract the lasting steps of single MEG sensors (SQUID jumps).

        The step goes before any filter or mixture that is in the history already, since those
        spread a jump. It is refused if a fit has followed them.
        """
        self._model.do(RepairJumps.of())

    def apply_projectors(self, projectors: Iterable[int] | int | None = None) -> None:
        """Apply the file's own projectors to the good channels, as MNE's `apply_proj` does.

        Parameters
        ----------
        projectors : int or iterable of int, optional
            Their places in the file's list. By default all.
        """
        self._model.do(ApplyProjectors.of(projectors=projectors))

    def add_projectors(self, empty_room: Any, n_mag: int = 2, n_grad: int = 2) -> None:
        """Make projectors from an empty room, as MNE's `compute_proj_raw` does, and apply them.

        The file's own projectors stay as they are.

        Parameters
        ----------
        empty_room : path, mne.io.Raw or Workspace
            A recording by the same sensors. Its projectors are kept with the step.
        n_mag, n_grad : int
            How many for the magnetometers and axial gradiometers, and for the planar gradiometers.
        """
        if isinstance(empty_room, str | os.PathLike):
            self._model.do(AddProjectors.of(empty_room=empty_room, n_mag=n_mag, n_grad=n_grad))
            return
        step = AddProjectors.of(n_mag=n_mag, n_grad=n_grad)
        if isinstance(empty_room, Handle):
            room = for_export(empty_room._model.state, QUIET).to_mne()
        else:
            room = open_recording(empty_room).instance
        self._model.do(step.made_from(room, self._model.state))

    def compensate(self, grade: int) -> None:
        """Change CTF's compensation grade, as MNE's `apply_gradient_compensation` does.

        Parameters
        ----------
        grade : int
            From 0, the sensors as they are, to 3.
        """
        self._model.do(Compensate.of(grade=grade))

    def regress_out(
        self,
        channels: Iterable[str] | str | None = None,
        shifts: Iterable[float] | float | None = None,
    ) -> None:
        """Subtract from each brain channel what other channels explain of it. Its mean stays.

        Parameters
        ----------
        channels : str or iterable of str, optional
            Names or types, such as "eog". By default the MEG references, which clean only the MEG.
        shifts : float or iterable of float, optional
            In seconds, for time-shift PCA. One number means every sample up to that far either
            way. In a list, a positive shift is for noise that reaches the references first.
        """
        self._model.do(RegressOut.of(channels=channels, shifts=shifts))

    def remove_uniform_field(self, order: int = 1) -> None:
        """Project the fields of far sources out of magnetometers, as MNE's `compute_proj_hfc`.

        Parameters
        ----------
        order : int
            1 is the uniform field, and 2 takes its gradients too. At most 5.
        """
        self._model.do(RemoveUniformField.of(order=order))

    def maxwell_filter(
        self,
        origin: Sequence[float] | str | None = None,
        coord_frame: str = "auto",
        st_duration: float | None = None,
        calibration: PathLike | bool | None = None,
        cross_talk: PathLike | bool | None = None,
        regularize: str | None = "in",
        head_pos: Any = None,
        int_order: int = 8,
        ext_order: int = 3,
        st_correlation: float = 0.98,
        destination: Any = None,
        coil_lines: str = "auto",
        find_bad: bool = False,
    ) -> None:
        """SSS or temporal SSS, as MNE's `maxwell_filter`. Mark bad sensors first: it rebuilds them.

        The files' numbers are kept with the step, so a workspace or a recipe needs none of them.

        Parameters
        ----------
        origin : (float, float, float), optional
            In metres. By default the centre of the head's shape, or (0, 0, 0.04) without one; in
            the device's frame, its origin.
        coord_frame : "auto", "head" or "meg"
            That of `origin`. "auto" is the head's, if one was measured.
        st_duration : float, optional
            In seconds, the window of temporal SSS. 10 is usual.
        calibration, cross_talk : path or False, optional
            The site's sss_cal.dat and ct_sparse.fif. By default those within the recording, if any.
        regularize : "in" or None
        head_pos : path, array, "coils" or "auto", optional
            A .pos file or its rows of 10, to compensate movement. "coils" finds them in the data,
            and "auto" first looks for a .pos file that has the recording's name.
        int_order, ext_order : int
        st_correlation : float
        destination : (float, float, float), path or mne.Transform, optional
            The head's position that the data are moved to: a translation from device to head in
            metres, the position in another FIF recording, or its ``info["dev_head_t"]``.
        coil_lines : "auto", "remove" or "keep"
            The lines of the head-position coils. "auto" removes them if `head_pos` is given.
        find_bad : bool
            Also rebuild the broken sensors that `find_bad_channels` finds.
        """
        step = MaxwellFilter.of(
            origin=origin, coord_frame=coord_frame, st_duration=st_duration,
            calibration=calibration, cross_talk=cross_talk, regularize=regularize,
            head_pos=head_pos, int_order=int_order, ext_order=ext_order,
            st_correlation=st_correlation, destination=destination, coil_lines=coil_lines,
            find_bad=find_bad,
        )  # fmt: skip
        self._model.do(step)
