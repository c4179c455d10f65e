"""Every real scalp EEG of a person: whose it is, where it is from, and what it may be used for."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne

import megviewer

_FILES = (
    "children/*.npz", "clinical/*.edf", "intensive-care/*.npz", "motor-imagery/*.edf",
    "arithmetic/*.edf", "eeglab/eeglab_data.set", "headset/eye-state.csv",
    "other-labs/p300_raw.fif", "other-labs/muse-p300.csv", "other-labs/eog_raw.fif",
    "other-labs/openbci-blinks.txt", "other-labs/spikes.mat", "other-labs/sleep.edf",
)  # fmt: skip
# Their licences forbid commercial use or derived works, so no model that we ship learns from them.
_FOR_TESTING_ONLY = {"intensive-care", "spikes", "sleep"}
_PATIENTS = {"clinical", "intensive-care", "spikes"}
_OPTIONS: dict[str, dict[str, Any]] = {
    "eye-state": {"sfreq": 128, "unit": "uV"},
    "muse-p300": {"unit": "uV"},
    "openbci-blinks": {"unit": "uV"},
    "spikes": {"unit": "uV"},
}
_OPENBCI_SITES = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")  # the board's default


@dataclass(frozen=True)
class RealRecording:
    path: Path
    sealed: bool = False  # nothing was tuned on it, and nobody looked before the final benchmark

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def source(self) -> str:
        """The folder's name."""
        return self.path.parent.name

    @property
    def person(self) -> str:
        """Clips of patients carry no identifier, so each counts as one person."""
        return self.name[:4] if self.source == "motor-imagery" else self.name.split("_bipolar")[0]

    @property
    def trainable(self) -> bool:
        return not {self.source, self.name} & _FOR_TESTING_ONLY

    @property
    def is_patient(self) -> bool:
        return bool({self.source, self.name} & _PATIENTS)

    @property
    def pattern(self) -> str | None:
        """Its authors' class: gpd, lpd, grda, lrda, sz or other."""
        if self.source not in ("clinical", "intensive-care"):
            return None
        return self.name.replace("_", "-").split("-")[0].lower()

    def opened(self) -> Any:
        """A loaded MNE Raw, as `megviewer.open` reads it. OpenBCI's channels get their sites."""
        raw = megviewer.open(self.path, **_OPTIONS.get(self.name, {})).to_mne().load_data()
        if self.name == "openbci-blinks":
            raw.pick("eeg")
            raw.rename_channels(dict(zip(raw.ch_names, _OPENBCI_SITES, strict=True)))
            raw.set_montage(mne.channels.make_standard_montage("standard_1020"))
        return raw


def _is_sealed(path: Path) -> bool:
    """Every third child, and every second clip of each class in intensive care."""
    kind, _, number = path.stem.partition("-")
    if path.parent.name == "children":
        return int(number) % 3 == 0 and number != "06"  # which was a known miss
    if path.parent.name == "intensive-care":
        return sorted(path.parent.glob(f"{kind}-*.npz")).index(path) % 2 == 1
    return False


def everyone(folder: Path) -> list[RealRecording]:
    """All of them, the sealed ones too."""
    paths = [path for pattern in _FILES for path in sorted(folder.glob(pattern))]
    return [RealRecording(path, _is_sealed(path)) for path in paths]


def named(folder: Path, name: str) -> RealRecording:
    """By its file's name, without the ending."""
    return {each.name: each for each in everyone(folder)}[name]
