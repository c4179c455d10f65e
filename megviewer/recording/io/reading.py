"""Opening a path or an MNE object as a recording."""

import io
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import mne

from megviewer.errors import InputError
from megviewer.recording.files.paths import suffix
from megviewer.recording.io import formats
from megviewer.recording.model import channels
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.model.recording import Origin, Recording
from megviewer.recording.readers import bids, bids_files, edf
from megviewer.recording.readers.common import mne_warnings

OPTIONS = ("sfreq", "unit", "decimal", "condition", "partial", "stream", "n_channels")
# MNE's log level is global, so files are opened one at a time.
_OPENING = threading.Lock()


def open_recording(source: Any, **options: Any) -> Recording:
    options = {name: value for name, value in options.items() if value is not None}
    for name in options.keys() - OPTIONS:
        raise InputError(f"There is no option {name!r}. Choose from {', '.join(OPTIONS)}.")
    if isinstance(source, str | os.PathLike):
        return _open_path(Path(source).expanduser().absolute(), options)
    if not isinstance(source, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        raise InputError(
            f"A {type(source).__name__} cannot be opened. Give a path, or an MNE Raw, Epochs or "
            "Evoked."
        )
    named = getattr(source, "filenames", None) or [getattr(source, "filename", None)]
    files = tuple(Path(name) for name in named if name and Path(name).exists())
    for file in files[:1]:
        files += formats.family(formats.main_file(file), source)
    return Recording.of(source, Origin(files[0].name if files else "MNE data", files=files))


@contextmanager
def reading(notices: list[str]) -> Iterator[None]:
    """Readers' warnings become notices. What they print would spoil JSON on the standard output."""
    with _OPENING, mne_warnings.as_notices(notices), redirect_stdout(io.StringIO()):
        yield


def _open_path(path: Path, options: dict[str, Any]) -> Recording:
    read_report = ReadReport(options)
    try:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the name and the folder.")
        with reading(read_report.notices):
            path = formats.main_file(path)
            if path.is_file() and not path.stat().st_size:
                raise InputError(f"{path.name} is empty (0 bytes). Copy or record it again.")
            return _assembled(path, read_report)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"{path.name} needs a reader that is not installed: {error}") from error
    except PermissionError as error:
        raise InputError(f"There is no permission to read {error.filename or path}.") from error
    except FileNotFoundError as error:
        missing = Path(error.filename).name if error.filename else error
        raise InputError(f"{path.name} needs a file that is missing: {missing}") from error
    except MemoryError as error:
        raise InputError(
            f"There is not enough free memory to read {path.name}. Close other programs, or save "
            "a shorter part of it."
        ) from error
    except NotImplementedError as error:
        raise InputError(
            f"{path.name} is a kind of file that the reader does not support ({_reason(error)}). "
            "Export the recording as EDF, BrainVision or FIF."
        ) from error
    except Exception as error:  # readers fail in every possible way, on intact files too
        raise InputError(
            f"{path.name} cannot be read. It may be cut off, in another format than its name says, "
            f"or of a kind that the reader does not know ({_reason(error)})."
        ) from error


def _reason(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".") or type(error).__name__


def _one_condition(evokeds: list[Any], wanted: Any, notices: list[str]) -> Any:
    conditions = [evoked.comment for evoked in evokeds]
    if wanted is not None and wanted not in conditions:
        raise InputError(f"condition is one of {conditions}, not {wanted!r}.", "condition")
    chosen = evokeds[0 if wanted is None else conditions.index(wanted)]
    if len(evokeds) > 1 and wanted is None:
        notices.append(
            f"The file holds the averages {', '.join(conditions)}. The first is open; the option "
            "condition chooses another."
        )
    return chosen


def _assembled(path: Path, read_report: ReadReport) -> Recording:
    options, notices = read_report.options, read_report.notices
    instance = formats.read(path, read_report)
    if isinstance(instance, list):
        instance = _one_condition(instance, options.get("condition"), notices)
    info = instance.info.copy()
    gains = edf.unit_gains(path, instance, read_report, bids_files.units(path, info["ch_names"]))
    bids.apply_sidecars(path, instance, info, read_report)
    # FIF stores types that someone chose; the other formats often call everything EEG.
    if suffix(path) != ".fif":
        channels.guess_types(info, read_report)
    if info.get("maxshield"):
        notices.append(
            "This is raw active-shielding data. It may be distorted until it is Maxwell filtered: "
            "mark the bad sensors, and choose Edit, Room noise, Maxwell filter (maxwell_filter)."
        )
    files = tuple(sorted({*formats.family(path, instance), *read_report.files}))
    guesses = read_report.guesses
    origin = Origin(
        path.name, path, files, options, tuple(notices), guesses, read_report=read_report
    )
    recording = Recording.of(instance, origin, info, gains)
    if recording.source.n_samples < 1:
        raise InputError(f"{path.name} holds no samples.")
    for sample in (0, recording.source.n_samples - 1):
        recording.source.read(sample, sample + 1)
    return recording
