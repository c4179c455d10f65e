"""A position file of any format, as points in head coordinates."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.limits import require_memory
from megviewer.recording.model.head_size import STANDARD_RADIUS, radius_of
from megviewer.recording.model.positions import by_landmarks, in_head_frame
from megviewer.recording.position_files.lists import read_list
from megviewer.recording.text.decoding import read_text, tidied
from megviewer.recording.text.numbers import plain_signs
from megviewer.signals.core.base import Array

_LANDMARKS = (("nasion", "nas", "fidnz", "nz"), ("lpa", "fidt9"), ("rpa", "fidt10"))
_MNE_TEXT = (".elc", ".elp", ".csd")


def _by_landmarks(places: dict[str, Array], file: str) -> dict[str, Array]:
    lower = {name.lower(): at for name, at in places.items()}
    found = [next((lower[n] for n in known if n in lower), None) for known in _LANDMARKS]
    landmarks = [at for at in found if at is not None]
    if len(landmarks) < 3:
        return places
    nasion, lpa, rpa = landmarks
    if not np.cross(rpa - lpa, nasion - lpa).any():
        raise InputError(f"In {file}, the nasion, LPA and RPA lie on one line. Correct them.")
    return {name: by_landmarks(at, nasion, lpa, rpa) for name, at in places.items()}


def _read_by_mne(path: Path, ending: str) -> Any:
    if ending == ".fif":
        return mne.channels.read_dig_fif(path)
    if ending == ".bvct":
        return mne.channels.read_dig_captrak(path)
    if ending in _MNE_TEXT:
        # MNE takes what it cannot parse as NaN, so it gets a tidy copy.
        text = re.sub(r"(?<=\d),(?=\d)", ".", plain_signs(tidied(read_text(path))))
        content = "".join(f"{line.strip()}\n" for line in text.split("\n") if line.strip()).encode()
    else:
        content = path.read_bytes()
    with TemporaryDirectory() as folder:
        copy = Path(folder, f"positions{ending}")
        copy.write_bytes(content)
        return mne.channels.read_custom_montage(copy)


def read_position_file(path: Path) -> tuple[dict[str, Array], float | None]:
    """The points, and the size of their unit in metres where the file or its format gives it."""
    if not path.is_file():
        raise InputError(f"{path} is neither a file nor a standard montage. Check the name.")
    ending = path.suffix.lower()
    unit: float | None = 1.0
    if ending in (".fif", ".bvct", ".bvef", *_MNE_TEXT):
        try:
            with mne.use_log_level("error"):
                places = in_head_frame(_read_by_mne(path, ending))
        except Exception as error:  # MNE's many parsers fail in many ways
            raise InputError(f"{path} cannot be read as positions: {error}") from error
    else:
        require_memory(25 * path.stat().st_size, "Choose a file of positions.")
        places, unit = read_list(path)
        if ending == ".sfp" and not unit:  # of any size; scaled to a standard head, as in MNE
            unit = STANDARD_RADIUS / radius_of(places.values())
        places = _by_landmarks(places, path.name)
    places = {name: at for name, at in places.items() if np.isfinite(at).all()}
    if not places:
        raise InputError(f"{path.name} holds no positions. Choose the file of this cap.")
    return places, unit
