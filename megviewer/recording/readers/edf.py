"""EDF and BDF."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording import channels
from megviewer.recording.noticed import Noticed
from megviewer.recording.paths import head, suffix
from megviewer.signals.base import Array


def read(path: Path, noticed: Noticed) -> Any:
    header = head(path, 256)
    is_bdf = header[:1] == b"\xff"
    labels = head(path, 256 + 16 * int(header[252:256]))[256:]
    if all(b"Annotations" in labels[at : at + 16] for at in range(0, len(labels), 16)):
        raise InputError(
            f"{path.name} holds annotations only, and no signals. Open the recording that it "
            "belongs to."
        )
    reader = mne.io.read_raw_bdf if is_bdf else mne.io.read_raw_edf
    try:
        raw = reader(path)
    except Exception as error:  # MNE raises a bare Exception for this
        if "latin1" not in str(error):
            raise
        raw = reader(path, encoding="latin1")
    # MNE resamples slower channels chunk by chunk, which would leave seams.
    extras = raw._raw_extras[0]
    return raw.load_data() if len(set(extras["n_samps"][extras["sel"]])) > 1 else raw


def edf_units(path: Path, raw: Any) -> dict[str, tuple[str, float]]:
    """For each channel, the unit as the header spells it and the scale that MNE gave it."""
    if suffix(path) not in (".edf", ".bdf"):
        return {}
    n_signals = int(head(path, 256)[252:256])
    fields = head(path, 256 + 104 * n_signals)[256 + 96 * n_signals :]
    extras = raw._raw_extras[0]
    spelt = [fields[8 * k : 8 * k + 8].strip(b"\0 ") for k in extras["sel"]]
    texts = [text.replace(b"\xc2\xb5", b"u").replace(b"\xce\xbc", b"u") for text in spelt]
    return {
        name: (text.replace(b"\x83\xca", b"u").decode("latin-1"), float(scale))
        for name, text, scale in zip(raw.ch_names, texts, extras["units"], strict=True)
    }


def unit_gains(path: Path, raw: Any, noticed: Noticed) -> Array | None:
    """Corrections to MNE's scaling."""
    unit, notices = noticed.options.get("unit"), noticed.notices
    gains = np.ones(len(raw.ch_names))
    blank = []
    kinds = raw.get_channel_types()
    for row, (name, (text, scale)) in enumerate(edf_units(path, raw).items()):
        known = channels.unit_named(text)
        if kinds[row] == "stim":
            continue
        if known is None and text.lower() not in ("", "n/a", "none", "?", "a.u.", "au"):
            noticed.units[name] = text
        elif known is None and unit is None:
            blank.append(name)
        else:
            gains[row] = channels.UNITS[known or channels.checked_unit(unit or "")][0] / scale
    if blank:
        notices.append(
            f"The file gives no unit for {len(blank)} channels ({', '.join(blank[:3])}), so their "
            "values are taken as volts. Set the unit in the channel table, or with the option unit."
        )
    return None if np.allclose(gains, 1, atol=0) else gains
