"""What a reader finds out that an MNE object has no place for."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from megviewer.errors import InputError
from megviewer.signals.core.base import Array


@dataclass
class ReadReport:
    options: dict[str, Any] = field(default_factory=dict)  # the user's, as given to `open`
    notices: list[str] = field(default_factory=list)
    # The first sample after each break, and the seconds that are missing there, if known.
    pauses: dict[int, float | None] = field(default_factory=dict)
    starts_late: float = 0.0  # seconds from the date that MNE has read to the first sample
    # For trials: every event's samples, with the trials laid end to end.
    trial_events: dict[str, Array] | None = None
    bad_trials: list[int] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # of channels that are no voltage or field
    prefilters: dict[str, str] | None = None  # where the file gives each channel its own
    stated_types: set[str] = field(default_factory=set)  # channels whose type is not to be guessed
    guesses: dict[str, str] = field(default_factory=dict)
    files: set[Path] = field(default_factory=set)  # further files that belong to the recording
    holds_ica: bool = False
    reference: str = ""  # in EEGLAB's words

    def allow_cut_off(self, path: Path, missing: str) -> None:
        """Refuse a file that lacks its end, unless the user asked for what is there."""
        if not self.options.get("partial"):
            raise InputError(
                f"{path.name} is cut off: {missing}. Copy it again, or open what is there with the "
                "option partial.",
                "partial",
            )
        self.notices.append(f"The file is cut off: {missing}.")
