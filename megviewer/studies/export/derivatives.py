"""Cleaned recordings as a BIDS derivative."""

import json
import os
import re
import shutil
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne

from megviewer.documents.exporting import export_data, for_export
from megviewer.errors import InputError
from megviewer.recording.files.safe_write import replacing, write_text
from megviewer.recording.readers import bids_files
from megviewer.recording.text.decoding import read_text
from megviewer.studies.batch import staging
from megviewer.studies.batch.deidentify import patient_to_hide
from megviewer.studies.export import sidecar_files, sidecars
from megviewer.studies.export.manifest import require_no_link
from megviewer.studies.model import proposal
from megviewer.task import QUIET
from megviewer.version import __version__
from megviewer.workspace.history import History

_DESCRIPTION, _MAKER = "dataset_description.json", "MEGViewer"
_PARTICIPANTS, _ID = "participants.tsv", "participant_id"
# BIDS has no file for components or trials yet.
_IGNORE, _IGNORED = (
    ".bidsignore",
    ("*_components.tsv", "*_components.json", "*_epo.fif", "*_epo-*.fif"),
)
_FIFF = mne.io.constants.FIFF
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
    except (OSError, ValueError, LookupError, TypeError):
        return False


def require_own_folder(folder: Path, root: Path) -> None:
    """Another data set, and above all the source, is never written into."""
    is_within = folder.resolve().is_relative_to
    if is_within(root.resolve()) and not is_within((root / "derivatives").resolve()):
        raise InputError(
            f"{folder} belongs to another data set. Choose a folder of its own, such as "
            f"{root / 'derivatives' / 'megviewer'}."
        )
    for name in () if _is_ours(folder) else (_DESCRIPTION, _PARTICIPANTS):
        if os.path.lexists(folder / name):
            raise InputError(
                f"{folder} belongs to another data set, by its {name}. Choose an empty folder, "
                "or move that file."
            )
    _participants(folder / _PARTICIPANTS)
    require_no_link(folder / _IGNORE)


def begin(folder: Path, root: Path, sources: Sequence[Path]) -> None:
    stated: dict[str, Any] = {}
    with suppress(*sidecar_files.UNREADABLE):
        stated = bids_files.fields(root / _DESCRIPTION)
    description = {
        "Name": f"{str(stated.get('Name') or '').strip() or 'Recordings'}, cleaned",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": _MAKER, "Version": __version__}],
    } | {key: stated[key] for key in ("HEDVersion", "License") if key in stated}
    if not (folder / _DESCRIPTION).exists():
        write_text(folder / _DESCRIPTION, json.dumps(description, indent=2) + "\n", sources)
    lines = read_text(folder / _IGNORE).splitlines() if (folder / _IGNORE).exists() else []
    if new := [line for line in _IGNORED if line not in lines]:
        write_text(folder / _IGNORE, "".join(f"{line}\n" for line in (*lines, *new)), sources)


def subjects_in(folder: Path) -> set[str]:
    return {each.name for each in folder.glob("sub-*") if each.is_dir()}


def _participants(path: Path) -> tuple[str, list[tuple[str, dict[str, str]]]]:
    """The header, and each line with its cells."""
    require_no_link(path)
    if not path.exists():
        return _ID, []
    try:
        rows = bids_files.rows(path, _ID)
    except ValueError as error:
        raise InputError(
            f"{path} cannot be brought up to date: {error}. Mend it, or move it."
        ) from error
    header, *lines = filter(str.strip, read_text(path).splitlines())
    return header, list(zip(lines, rows, strict=True))


def list_participants(folder: Path, earlier: set[str], sources: Sequence[Path]) -> None:
    """What a person has added stays: only the bare row of an `earlier` subject who is gone goes."""
    path, subjects = folder / _PARTICIPANTS, subjects_in(folder)
    (header, known), gone = _participants(path), earlier - subjects
    kept = [
        line
        for line, row in known
        if row[_ID] not in gone or set(row.values()) - {row[_ID], "", "n/a"}
    ]
    new = [
        "\t".join(name if column.strip(' "') == _ID else "n/a" for column in header.split("\t"))
        for name in sorted(subjects - {row[_ID] for _, row in known})
    ]
    if new or len(kept) < len(known):
        write_text(path, "".join(f"{line}\n" for line in (header, *kept, *new)), sources)


def copy_stimuli(folder: Path, root: Path, written: Path) -> None:
    """Those that a written recording's events name. All share them, so each is copied once."""
    names: set[str] = set()
    with suppress(*sidecar_files.UNREADABLE):  # most have no such column
        events = written.with_name(written.name.rpartition("_")[0] + "_events.tsv")
        names = {row["stim_file"] for row in bids_files.rows(events, "stim_file")}
    for name in (Path(each) for each in sorted(names)):
        source, target = root / "stimuli" / name, folder / "stimuli" / name
        is_within = not name.anchor and ".." not in name.parts
        if is_within and source.is_file() and not os.path.lexists(target):
            staging.make_folder(target.parent, [source])
            with replacing(target, [source]) as scratch:
                shutil.copyfile(source, scratch)


def _rename_in_header(header: Path) -> None:
    """Channels have the names that their table gives them."""
    head, title, rest = header.read_text("utf-8").partition("[Channel Infos]")
    rest = re.sub(r"(?m)^(Ch\d+=)([^,]*)", lambda m: m[1] + sidecar_files.as_text(m[2]), rest)
    header.write_text(head + title + rest, "utf-8")


def _as_written(history: History, datatype: str, scratch: Path, identify: bool) -> Any:
    """Our writers stream, and mne-bids then copies the file without loading it."""
    file = scratch / ("clean_raw.fif" if datatype == "meg" else "clean.vhdr")
    export_data(history, file, overwrite=True, identify=identify)
    if datatype == "meg":
        raw = mne.io.read_raw_fif(file, allow_maxshield="yes")
        raw.rename_channels(sidecar_files.as_text)
    else:
        _rename_in_header(file)
        raw, data = mne.io.read_raw(file), for_export(history.now.state, QUIET)
        data = data if identify else data.deidentified()
        kinds = dict(zip(raw.ch_names, data.recording.types.tolist(), strict=True))
        raw.set_channel_types(kinds, on_unit_change="ignore")
        raw.info["bads"] = [raw.ch_names[data.info["ch_names"].index(n)] for n in data.info["bads"]]
        with raw.info._unlock():
            raw.info.update({key: data.info[key] for key in ("line_freq", "highpass", "lowpass")})
        notes = data.annotations
        onsets, lengths = [each.onset for each in notes], [each.duration for each in notes]
        raw.set_annotations(mne.Annotations(onsets, lengths, [each.description for each in notes]))
        raw.set_montage(None)  # the source's own files of positions are copied instead
    return raw


def _write_components(history: History, path: Path) -> None:
    if found := proposal.component_rows(history.now):
        rows = [(*row, title, "bad" if is_gone else "good") for row, title, is_gone in found]
        sidecar_files.write_tsv(path, _COLUMNS, rows)
        columns = {name: {"Description": text} for name, text in _COLUMNS.items()}
        sidecar_files.write_json(path.with_suffix(".json"), columns)


def _through_mne_bids(raw: Any, wanted: Any, codes: dict[str, int]) -> Path:
    from mne_bids import write_raw_bids

    # It refuses KIT's sensors in a FIF file, so it is shown plain gradiometers.
    shown, stem = raw.copy(), wanted.basename
    of_kit = [each for each in shown.info["chs"] if each["coil_type"] == _FIFF.FIFFV_COIL_KIT_GRAD]
    for channel in of_kit:
        channel["coil_type"] = _FIFF.FIFFV_COIL_AXIAL_GRAD_5CM
    made = Path(write_raw_bids(shown, wanted, event_id=codes or None).fpath)
    if of_kit:
        raw.save(made.with_name(f"{stem}_meg.fif"), split_naming="bids", overwrite=True)
    return made


def write(history: History, recording: Path, folder: Path, identify: bool) -> Path:
    """Only its own files go into `folder`, though mne-bids also makes some for the data set."""
    from mne_bids import BIDSPath

    source, with_trials = bids_files.sidecars_of(recording), history
    if uncut := history.now.state.uncut:  # BIDS has no trials, so they go beside the uncut data
        history = History(replace(history.now, state=uncut))
    if source is None or not history.now.state.recording.is_continuous:
        raise InputError(f"{recording.name} is no continuous recording with a BIDS name.")
    # Some converters put the electrodes' space into every name, which BIDS does not allow.
    entities = {k: value for k, value in source.entities.items() if k not in ("split", "space")}
    patient = patient_to_hide(history.now.state.recording, identify)
    entities["description"] = entities.get("description", "") + "clean"
    with mne.use_log_level("error"), warnings.catch_warnings(action="ignore"):
        raw = _as_written(history, source.datatype, folder, identify)
        first_form, root = list(folder.iterdir()), folder / "bids"
        wanted = BIDSPath(root=root, datatype=source.datatype, check=False, **entities)
        events = sidecars.events_of(source, patient)
        codes = sidecars.event_codes(events, raw.annotations.description)
        made = _through_mne_bids(raw, wanted, codes)
        stem = wanted.copy().update(suffix=None, extension=None).basename
        _write_components(history, made.with_name(f"{stem}_components.tsv"))
        sidecars.carry_over(source, events, history.now.state, made.with_name(stem))
    if not identify:
        sidecar_files.hide_patient(made.parent, patient)
    if uncut:
        export_data(with_trials, made.with_name(f"{stem}_epo.fif"), True, identify=identify)
    target = folder / made.relative_to(root)
    target.parent.parent.mkdir(parents=True, exist_ok=True)
    made.parent.rename(target.parent)
    shutil.rmtree(root)
    for file in first_form:
        file.unlink()
    return target
