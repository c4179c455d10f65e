"""From what a format's reader gives to a recording, with its types, units and notices."""

from pathlib import Path
from typing import Any

from megviewer.errors import InputError
from megviewer.recording import arrays, channels, formats, integrity, tables
from megviewer.recording.noticed import Noticed
from megviewer.recording.paths import head, suffix
from megviewer.recording.readers import edf
from megviewer.recording.recording import Origin, Recording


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


def assembled(path: Path, noticed: Noticed) -> Recording:
    options, notices = noticed.options, noticed.notices
    ending = suffix(path)
    if ending in (".csv", ".tsv") or ending == ".txt" and b"BOXY" not in head(path, 200):
        instance = arrays.as_mne(tables.read_table(path, options.get("decimal")), noticed)
    elif ending in (".npy", ".npz", ".mat"):
        instance = arrays.as_mne(arrays.read_array(path), noticed)
    else:
        instance = formats.read(path, noticed)
    if isinstance(instance, list):
        instance = _one_condition(instance, options.get("condition"), notices)
    if missing := integrity.shortfall(path, instance):
        if not options.get("partial"):
            raise InputError(
                f"{path.name} is cut off: {missing}. Copy it again, or open what is there with "
                "the option partial.",
                "partial",
            )
        notices.append(f"The file is cut off: {missing}.")
    info = instance.info.copy()
    gains = edf.unit_gains(path, instance, noticed)
    # FIF stores types that someone chose; the other formats often call everything EEG.
    if ending != ".fif":
        noticed.guesses |= channels.guess_types(info, set(noticed.units), noticed.stated_types)
    if info.get("maxshield"):
        notices.append(
            "This is raw active-shielding data. It may be distorted until it is Maxwell filtered."
        )
    origin = Origin.of(path, formats.family(path, instance), noticed)
    recording = Recording.of(instance, origin, info, gains)
    if recording.source.n_samples < 1:
        raise InputError(f"{path.name} holds no samples.")
    for sample in (0, recording.source.n_samples - 1):
        recording.source.read(sample, sample + 1)
    return recording
