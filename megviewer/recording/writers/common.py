"""What the formats other than FIF have in common."""

from collections.abc import Callable

import numpy as np

from megviewer.recording.channels import VOLT_TYPES
from megviewer.recording.outgoing import Outgoing
from megviewer.recording.positions import positions
from megviewer.signals.base import Array
from megviewer.wording import series


def stored_units(data: Outgoing) -> tuple[list[str], Array]:
    """Each channel's unit in the file, and its size in SI units.

    Other programs scale voltages only, so every other unit is left as it is in SI.
    """
    other = {"mag": "T", "ref_meg": "T", "grad": "T/m"}
    recording = data.recording
    own = (data.own_units.get(name) for name in recording.names)
    units = [
        "" if kind == "stim"
        else "uV" if unit == "V" or unit is None and kind in VOLT_TYPES
        else unit or other.get(kind, "")
        for kind, unit in zip(recording.types, own, strict=True)
    ]  # fmt: skip
    return units, np.array([1e-6 if unit == "uV" else 1.0 for unit in units])


def unit_loss(data: Outgoing, kept: Callable[[str], bool] = lambda _: False) -> list[str]:
    named = [
        f"{k} ({unit})"
        for k, unit in data.own_units.items()
        if unit not in ("", "V") and not kept(unit)
    ]
    return [f"The values of {series(named, 4)} stay, but lose their unit."] if named else []


def ica_loss(data: Outgoing) -> list[str]:
    held = data.recording.origin.noticed.holds_ica
    return [
        "The ICA in the source file is not written. Import it, and export it as an MNE ICA."
    ] * held


def shared_losses(data: Outgoing, keeps_positions: bool, keeps_trials: bool = False) -> list[str]:
    recording, info = data.recording, data.info
    lost = []
    if set(recording.types) & {"mag", "grad"}:
        lost.append("MEG sensor types and geometry are lost; only FIF keeps them.")
    elif not keeps_positions and np.isfinite(positions(info)).any():
        lost.append("Electrode positions are lost.")
    if info["bads"]:
        lost.append(
            f"The bad marks ({series(info['bads'], 5)}) are a note, which MEGViewer reads back. "
            "Other programs will take these channels as good."
        )
    if info["projs"]:
        lost.append("Projectors are lost.")
    if recording.timeline.first_samp:
        lost.append("Time will count from 0; markers stay on their samples.")
    if not recording.is_continuous and not keeps_trials:
        lost.append("Trials are written end to end, with a marker at each event.")
        if not 0 <= (recording.trial_zero or 0) < (data.signal.trial_length or 1):
            lost.append("Time 0 lies outside the trials, so each is marked at its first sample.")
    lost += ica_loss(data)
    if any(span.channels for span in data.annotations):
        lost.append("Annotations of single channels will apply to all channels.")
    return lost
