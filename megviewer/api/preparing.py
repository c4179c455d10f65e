"""The calls of `Workspace` that prepare the data and correct what the file says."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from megviewer.api.handle import Handle
from megviewer.api.paths import as_path
from megviewer.recording.files.safe_write import PathLike
from megviewer.recording.model.times import Time, stored_times
from megviewer.recording.position_files.plausible import check_on_head
from megviewer.task import QUIET
from megviewer.workspace.data import screening
from megviewer.workspace.operations import annotating, marks, mixing, preparing, time_axis
from megviewer.workspace.operations.base import Operation
from megviewer.workspace.operations.notch import Notch


class Preparing(Handle):
    def _do_timed(self, kind: type[Operation], **values: Any) -> None:
        work = self._model
        values = stored_times(work.state.recording, values, to_sample=kind is time_axis.Crop)
        work.do(kind.of(**values))

    def filter(self, highpass: float | None = None, lowpass: float | None = None) -> None:
        """Filter the brain channels, with zero phase.

        Parameters
        ----------
        highpass, lowpass : float, optional
            The passband's edges, in Hz. Give at least one.
        """
        self._model.do(preparing.Filter.of(highpass=highpass, lowpass=lowpass))

    def notch(self, frequency: float) -> None:
        """Filter mains and its harmonics out of the brain channels, with zero phase.

        Parameters
        ----------
        frequency : float
            In Hz. All within 0.5 Hz of it goes, and all beyond 3.5 Hz stays.
        """
        self._model.do(Notch.of(frequency=frequency))

    def average_reference(self) -> None:
        """Subtract the mean of the good EEG channels from every EEG channel.

        Where there is no scalp EEG, depth and grid electrodes take its place.
        """
        self._model.do(preparing.AverageReference())

    def set_reference(self, channels: Iterable[str] | str) -> None:
        """Subtract a channel, or the mean of several, from every good EEG channel.

        Bad channels stay as they are, as in MNE, and so do bipolar ones.

        Parameters
        ----------
        channels : str or iterable of str
            Good electrodes, which need not be typed as EEG.
        """
        self._model.do(mixing.SetReference.of(channels=channels))

    def interpolate_bads(self) -> None:
        """Rebuild the bad EEG and MEG channels from the good ones, as MNE does, and unmark them.

        A channel of another type, or without a position, stays as it is, and stays bad.
        """
        self._model.do(mixing.InterpolateBads())

    def crop(self, start: Time | None = None, stop: Time | None = None) -> None:
        """Keep a part of the recording, or of each trial. Later times count from its start.

        Parameters
        ----------
        start, stop : float or str, optional
            In seconds from the first sample, or a time of day such as "14:32:05"; for trials, in
            seconds from their event. As in MNE, the samples at both ends are kept.
        """
        self._do_timed(time_axis.Crop, start=start, stop=stop)

    def resample(self, sfreq: float) -> None:
        """Change the sampling rate, with the filter of MNE's polyphase method.

        Trigger channels keep their codes, and events go to the nearest sample.

        Parameters
        ----------
        sfreq : float
            In Hz, within a factor of 256 of the present rate.
        """
        self._model.do(time_axis.Resample.of(sfreq=sfreq))

    def suppress_sensor_noise(self, n_neighbours: int = 10) -> None:
        """Replace each good brain channel by its regression on others.

        Parameters
        ----------
        n_neighbours : int
            How many of the most correlated channels to use.
        """
        self._model.do(preparing.SuppressSensorNoise.of(n_neighbours=n_neighbours))

    def detrend(self, order: int = 3) -> None:
        """Subtract a robustly fitted polynomial from each brain channel of a continuous recording.

        Parameters
        ----------
        order : int
            From 0 to 30.
        """
        self._model.do(preparing.Detrend.of(order=order))

    def find_bad_channels(self) -> dict[str, str]:
        """Look for broken brain channels among those that are not marked. Nothing is marked.

        Returns
        -------
        dict of str to str
            From name to reason, which begins with "flat", "noisy", "huge", "uncorrelated" or
            "bridged". `mark_bad` takes it as it is.
        """
        return screening.bad_channels(self._model.state, QUIET)

    def find_bad_spans(self) -> list[tuple[float, float, str]]:
        """Look for intervals outside BAD spans that cleaning cannot save. Nothing is marked.

        Returns
        -------
        list of (float, float, str)
            Start and stop, as `mark_span` takes them, and the reason: "glitch", "saturated",
            "flat", "movement", or "jump", which `repair_jumps` mends.
        """
        return screening.bad_spans(self._model.state, QUIET)

    def mark_bad(self, channels: Iterable[str] | str, bad: bool = True) -> None:
        """Mark channels as bad, so that fits leave them out.

        Parameters
        ----------
        channels : str or iterable of str
        bad : bool
            False marks them as good.
        """
        names = list(channels) if isinstance(channels, Mapping) else channels
        self._model.do(marks.MarkBad.of(channels=names, bad=bool(bad)))

    def mark_span(self, start: Time, stop: Time) -> None:
        """Mark an interval as BAD, so that fits and averages skip it.

        Parameters
        ----------
        start, stop : float or str
            In seconds from the first sample, with trials laid end to end; or a time of day.
        """
        self._do_timed(marks.MarkSpan, start=start, stop=stop)

    def unmark_span(self, time: Time) -> None:
        """Remove the BAD spans that hold a time.

        Parameters
        ----------
        time : float or str
            In seconds from the first sample, or a time of day.
        """
        self._do_timed(marks.UnmarkSpan, time=time)

    def annotate(self, onset: Time, duration: float, text: str) -> None:
        """Add an annotation. It is exported, and later fits can use its onset as an event.

        Parameters
        ----------
        onset : float or str
            In seconds from the first sample, with trials laid end to end; or a time of day.
        duration : float
            In seconds; 0 marks an instant. It is cut short at the end of the recording.
        text : str
            One that starts with "bad", in any case, makes a BAD span instead of an event.
        """
        self._do_timed(annotating.Annotate, onset=onset, duration=duration, text=text)

    def unannotate(self, onset: Time, text: str) -> None:
        """Delete one annotation, which may be the file's own.

        Parameters
        ----------
        onset : float or str
            In seconds from the first sample, or a time of day; to within a sample.
        text : str
        """
        self._do_timed(annotating.Unannotate, onset=onset, text=text)

    def set_types(self, types: Mapping[str, str]) -> None:
        """Correct the types of channels other than MEG sensors.

        Parameters
        ----------
        types : dict of str to str
            From channel name to a type, such as "eeg", "eog", "ecg", "emg", "stim" or "misc".
        """
        self._model.do(marks.SetTypes.of(types=types))

    def set_unit(self, channels: Iterable[str] | str, unit: str) -> None:
        """Say that values which are now taken as SI units are really in another unit.

        Parameters
        ----------
        channels : str or iterable of str
        unit : str
            Such as "uV", "mV" or "fT". The values are scaled from it to SI units.
        """
        self._model.do(preparing.SetUnit.of(channels=channels, unit=unit))

    def set_positions(self, montage: PathLike | Mapping[str, Sequence[float]]) -> None:
        """Give electrodes their positions. The others keep theirs.

        Parameters
        ----------
        montage : path, str or dict
            A position file, the name of one of MNE's standard montages, or a dictionary from
            channel name to (x, y, z) in head coordinates, in metres.
        """
        if isinstance(montage, Mapping):
            step = marks.SetPositions.of(montage=montage)
            check_on_head(step.montage)
            self._model.do(step)
        else:
            self._model.do(marks.SetPositions.read(self._model.state, as_path(montage, "montage")))
