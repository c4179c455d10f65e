"""MNE's weights for rebuilding bad channels from the good ones."""

from typing import Any

import mne
import numpy as np

from megviewer.analysis.layout import USUAL_CENTRE, fit_sphere
from megviewer.errors import InputError
from megviewer.recording.positions import positions
from megviewer.signals.base import Array


def _origin(info: Any) -> Array:
    """MNE's own choice, which needs digitised points; without them, the electrodes' centre."""
    try:
        return mne.bem.fit_sphere_to_headshape(info, units="m", verbose="error")[1]
    except (ValueError, RuntimeError):
        places = positions(info)[np.array(info.get_channel_types()) == "eeg"]
        places = places[np.isfinite(places[:, 0])]
        return fit_sphere(places)[0] if len(places) > 3 else np.array(USUAL_CENTRE)


def weights(info: Any, bad: Array, good: Array) -> Array:
    """Bad rows × good rows. The interpolation is linear, so it is read off an identity matrix."""
    names = info["ch_names"]
    unused = [names[row] for row in np.setdiff1d(np.arange(len(names)), np.r_[bad, good])]
    probe = mne.io.RawArray(np.eye(len(names))[:, good], info.copy(), verbose="error")
    probe.info["bads"] = [*(names[row] for row in bad), *unused]
    if probe.info["dev_head_t"] is None:
        probe.info["dev_head_t"] = mne.Transform("meg", "head")
    try:
        probe.interpolate_bads(origin=_origin(info), exclude=unused, verbose="error")
    except (ValueError, RuntimeError, KeyError, NotImplementedError) as error:
        raise InputError(f"The file lacks the geometry for interpolation: {error}") from error
    found = probe.get_data(bad)
    if not np.isfinite(found).all():
        raise InputError("The sensors' positions allow no interpolation. Load a position file.")
    return found
