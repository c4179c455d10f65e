"""The endings by which MNE's users, and their programs, tell what a FIF file holds."""

import re
from pathlib import Path
from typing import Any

import mne

from megviewer.errors import InputError

_CONTENTS = {
    "raw": "continuous data",
    "epo": "trials",
    "ave": "an average",
    "ica": "an ICA",
    "cov": "a covariance",
    "fwd": "a forward solution",
    "inv": "an inverse operator",
    "src": "a source space",
    "trans": "a coordinate transform",
    "proj": "projectors",
    "eve": "a list of events",
    "annot": "annotations",
    "bem": "a head model",
    "bem-sol": "a head model",
    "dig": "digitised points",
    "fiducials": "fiducials",
    "morph": "a morph map",
}
_FIF = re.compile(r"(.*?)(\.fiff?(?:\.gz)?)", re.IGNORECASE)
# MaxFilter and BIDS have their own endings for continuous data.
_ENDING = re.compile(
    rf"(?:(?:^|[-_. ])(?:({'|'.join(_CONTENTS)})|raw_t?sss)|_(?:meg|eeg|ieeg))$", re.IGNORECASE
)


def _kind_of(instance: Any) -> str:
    if isinstance(instance, mne.io.BaseRaw):
        return "raw"
    if isinstance(instance, mne.BaseEpochs):
        return "epo"
    return "ave" if isinstance(instance, mne.Evoked) else "ica"


def fif_ending(instance: Any) -> str:
    """As in _raw.fif and -epo.fif."""
    kind = _kind_of(instance)
    return f"{'_' if kind == 'raw' else '-'}{kind}.fif"


def check_fif_name(path: Path, instance: Any) -> None:
    """Refuses a name that promises something other than this Raw, Epochs, Evoked or ICA.

    A name that promises nothing passes, as does one of another format.
    """
    name = _FIF.fullmatch(path.name)
    if not name or not (ending := _ENDING.search(name[1])):
        return
    promised, kind = (ending[1] or "raw").lower(), _kind_of(instance)
    if promised != kind:
        stem, zipped = name[1][: ending.start()] or "data", name[2].lower().endswith(".gz")
        right = stem + fif_ending(instance) + (".gz" if zipped else "")
        raise InputError(
            f"The ending of {path.name} stands for {_CONTENTS[promised]}, but the file would hold "
            f"{_CONTENTS[kind]}. Call it {right}.",
            "path",
        )
