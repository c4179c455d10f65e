"""What the formats other than FIF have in common."""

import numpy as np

from megviewer.recording.channels import VOLT_TYPES
from megviewer.recording.outgoing import Outgoing
from megviewer.recording.positions import positions
from megviewer.signals.base import Array


def stored_units(data: Outgoing) -> tuple[list[str], Array]:
    """Each channel's unit in the file, and its size in SI units.

    Other programs scale voltages only, so every other unit is left as it is in SI.
    """
    other = {"mag": "T", "ref_meg": "T", "grad": "T/m"}
    units = ["uV" if kind in VOLT_TYPES else other.get(kind, "") for kind in data.recording.types]
    return units, np.array([1e-6 if unit == "uV" else 1.0 for unit in units])


def shared_losses(data: Outgoing, keeps_positions: bool, keeps_trials: bool = False) -> list[str]:
    recording, info = data.recording, data.info
    lost = []
    if set(recording.types) & {"mag", "grad"}:
        lost.append("MEG sensor types and geometry are lost; only FIF keeps them.")
    elif not keeps_positions and np.isfinite(positions(info)).any():
        lost.append("Electrode positions are lost.")
    if info["bads"]:
        lost.append(f"Bad marks ({', '.join(info['bads'][:5])}) survive only as a note.")
    if info["projs"]:
        lost.append("Projectors are lost.")
    if getattr(recording.instance, "first_samp", 0):
        lost.append("Time will count from 0; markers stay on their samples.")
    if not recording.is_continuous and not keeps_trials:
        lost.append("Trials are written end to end, with a marker at each event.")
    if any(span.channels for span in data.annotations):
        lost.append("Annotations of single channels will apply to all channels.")
    return lost


def note(data: Outgoing) -> str:
    bads = f" Bad channels: {', '.join(data.info['bads'])}." if data.info["bads"] else ""
    return " ".join((data.history + bads).split())
