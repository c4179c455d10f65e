"""Positions from a file or a standard montage, matched to a recording's channels."""

from pathlib import Path
from typing import Any

import mne

from megviewer.errors import InputError
from megviewer.recording.model import names
from megviewer.recording.model.channels import VOLT_TYPES
from megviewer.recording.model.positions import in_head_frame
from megviewer.recording.position_files import plausible
from megviewer.recording.position_files.formats import read_position_file
from megviewer.recording.text.numbers import plain_signs


def _electrode(name: str) -> str:
    return names.electrodes(plain_signs(name))[0]


def read_positions(info: Any, montage: str | Path) -> dict[str, list[float]]:
    """Positions for these channels, from a position file or one of MNE's standard montages."""
    is_standard = str(montage) in mne.channels.get_builtin_montages()
    if is_standard:
        with mne.use_log_level("error"):
            places, unit = in_head_frame(mne.channels.make_standard_montage(str(montage))), None
    else:
        places, unit = read_position_file(Path(montage).expanduser())
    known = {_electrode(name): at for name, at in places.items()}
    bipolar = names.bipolar_names(info["ch_names"])
    kinds = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    matched = {
        name: at
        for name, kind in kinds.items()
        if kind in VOLT_TYPES and name not in bipolar
        if (at := places.get(name, known.get(_electrode(name)))) is not None
    }
    if not matched:
        raise InputError(
            f"No channel name in {montage} ({', '.join(list(places)[:4])}, …) matches the "
            "recording. Choose the file that belongs to this cap."
        )
    if not is_standard:
        file, on_scalp = Path(montage).name, [n for n in matched if kinds[n] == "eeg"]
        metres = plausible.metres_per_unit(places, unit, bool(on_scalp), file)
        matched = {name: at * metres for name, at in matched.items()}
        plausible.check_distinct(matched, file)
        scalp = {name: matched[name] for name in on_scalp}
        plausible.check_on_head(scalp)
        plausible.check_axes(scalp, file)
    return {name: [float(value) for value in at] for name, at in matched.items()}
