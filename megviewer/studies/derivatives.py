"""Cleaned recordings as a BIDS derivative."""

import json
import tempfile
import warnings
from pathlib import Path
from typing import Any

import mne

from megviewer.documents.exporting import export_data, outgoing
from megviewer.errors import InputError
from megviewer.recording.readers import bids_files
from megviewer.recording.safe_write import write_text
from megviewer.studies import proposal, sidecars
from megviewer.task import QUIET
from megviewer.version import __version__
from megviewer.workspace.history import History

_DESCRIPTION, _MAKER, _LABEL = "dataset_description.json", "MEGViewer", "clean"
_COLUMNS = {
    "component": "Its number, from 0",
    "score": "What the method maximises",
    "variance": "Its share of the fitted data's variance",
    "peak_frequency": "In Hz",
    "eog_correlation": "With the best EOG channel",
    "ecg_correlation": "With the best ECG channel",
    "class": "Such as ocular or alpha",
    "set_by": "Whether the class is a user's or a suggestion",
    "confidence": "In the class, from 0 to 1",
    "reason": "For the suggested class",
    "decomposition": "The fit that it belongs to",
    "status": "bad if it was removed, and good otherwise",
}


def _is_ours(folder: Path) -> bool:
    try:
        return bool(bids_files.fields(folder / _DESCRIPTION)["GeneratedBy"][0]["Name"] == _MAKER)
    except (ValueError, LookupError, TypeError):
        return False


def begin(folder: Path, root: Path) -> None:
    """Another data set, and above all the source, is never written into."""
    within = folder.resolve().is_relative_to(root.resolve())
    is_apart = not within or folder.resolve().is_relative_to((root / "derivatives").resolve())
    if not is_apart or (folder / _DESCRIPTION).exists() and not _is_ours(folder):
        raise InputError(
            f"{folder} belongs to another data set. Choose a folder of its own, such as "
            f"{root / 'derivatives' / 'megviewer'}."
        )
    (folder / "code").mkdir(parents=True, exist_ok=True)
    description = {
        "Name": f"{root.resolve().name}, cleaned",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": _MAKER, "Version": __version__}],
    }
    write_text(folder / _DESCRIPTION, json.dumps(description, indent=2) + "\n")


def list_participants(folder: Path) -> None:
    subjects = sorted(each.name for each in folder.glob("sub-*") if each.is_dir())
    write_text(folder / "participants.tsv", "\n".join(["participant_id", *subjects, ""]))


def _as_written(history: History, datatype: str, scratch: Path) -> Any:
    """Our writers stream, and mne-bids then copies the file without loading it."""
    file = scratch / ("clean_raw.fif" if datatype == "meg" else "clean.vhdr")
    export_data(history, file, overwrite=True)
    raw, data = mne.io.read_raw(file), outgoing(history.now.state, QUIET)
    if datatype != "meg":
        kinds = dict(zip(raw.ch_names, data.recording.types.tolist(), strict=True))
        raw.set_channel_types(kinds, on_unit_change="ignore")
        raw.info["bads"] = [raw.ch_names[data.info["ch_names"].index(n)] for n in data.info["bads"]]
        raw.info["line_freq"] = data.info["line_freq"]
        notes = data.annotations
        onsets, lengths = [each.onset for each in notes], [each.duration for each in notes]
        raw.set_annotations(mne.Annotations(onsets, lengths, [each.description for each in notes]))
        raw.set_montage(None)  # the source's own files of positions are copied instead
    return raw


def _write_components(history: History, path: Path) -> None:
    if found := proposal.component_rows(history.now):
        rows = [(*row, title, "bad" if is_gone else "good") for row, title, is_gone in found]
        sidecars.write_tsv(path, _COLUMNS, rows)
        columns = {name: {"Description": text} for name, text in _COLUMNS.items()}
        sidecars.write_json(path.with_suffix(".json"), columns)


def _stem(source: bids_files.Sidecars, root: Path) -> Any:
    from mne_bids import BIDSPath

    own = {key: value for key, value in source.entities.items() if key != "split"}
    own["description"] = own.get("description", "") + _LABEL
    return BIDSPath(root=root, datatype=source.datatype, check=False, **own)


def withdraw(recording: Path, folder: Path) -> None:
    """Delete what an earlier export made of it."""
    if (source := bids_files.sidecars_of(recording)) is None:
        return
    stem = _stem(source, folder)
    place, own = stem.directory, bids_files.entities(Path(stem.basename))
    for file in list(place.glob("sub-*")):
        if {k: v for k, v in bids_files.entities(file).items() if k != "split"} == own:
            file.unlink()
    if not any(place.glob("*_desc-*")):
        for file in [*place.glob("*electrodes.tsv"), *place.glob("*coordsystem.json")]:
            file.unlink()
    while place != folder and place.is_dir() and not any(place.iterdir()):
        place.rmdir()
        place = place.parent


def write(history: History, recording: Path, folder: Path) -> Path:
    """It is put together apart, since mne-bids also rewrites files that all recordings share."""
    from mne_bids import write_raw_bids

    source = bids_files.sidecars_of(recording)
    if source is None or not history.now.state.recording.is_continuous:
        raise InputError(f"{recording.name} is no continuous recording with a BIDS name.")
    try:
        with (
            tempfile.TemporaryDirectory(prefix=".megviewer-", dir=folder) as place,
            mne.use_log_level("error"),
            warnings.catch_warnings(action="ignore"),
        ):
            scratch = Path(place)
            raw = _as_written(history, source.datatype, scratch)
            wanted = _stem(source, scratch / "bids")
            codes = sidecars.event_codes(source, raw.annotations.description)
            made = write_raw_bids(raw, wanted, event_id=codes or None).fpath
            stem = wanted.copy().update(suffix=None, extension=None).basename
            _write_components(history, made.with_name(f"{stem}_components.tsv"))
            target = folder / made.relative_to(scratch / "bids")
            target.parent.mkdir(parents=True, exist_ok=True)
            sidecars.carry_over(source, history.now.state, made.with_name(stem))
            # The recording goes last, so that it is never found without its sidecars.
            for file in sorted(made.parent.iterdir(), key=lambda file: file == made):
                file.replace(target.with_name(file.name))
    except OSError as error:
        raise InputError(f"{folder} could not be written: {error.strerror or error}.") from error
    return target
