"""The warnings of MNE's readers that matter to a user, as notices in plain words."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import mne

OUTSIDE = "Annotations that lie outside the recording are left out"
# What MNE says, and what we say. The rest is advice to programmers, or changes nothing here.
_NOTICES = {
    r"Omitted (\d+) annotation": OUTSIDE + ": {0}.",
    r"Channel names are not unique, found duplicates for: \{(.*?)\}": (
        "Several channels have the same name ({0}), so they are numbered."
    ),
    r"(?:Scaling factor will not be|Physical range is not) defined in.*?channels: (.*)": (
        "The header gives no usable range for {0}, so the size of their values is unknown."
    ),
    r"Header information is incorrect for record length": (
        "The header gives no length for its records. With 1 s assumed, the sampling rate may be "
        "wrong."
    ),
    r"Unsupported physical dimension for channel": (
        "A channel's unit is not known to the reader, so its values are not scaled."
    ),
    r"Unit (.*?) not recognized, not scaling": (
        "The unit {0} is not known to the reader, so those values are not scaled."
    ),
    r"FIF raw buffer could not be read.*?(\d+) samples": (
        "The file lacks {0} samples, which read as zeros."
    ),
    r"Invalid measurement date|Cannot read in the measurement date": (
        "The file's date cannot be read, so clock times are unknown."
    ),
    r"All EEG channels are not referenced to the same": (
        "The EEG channels do not all have the same reference."
    ),
    r"channel (\S+) did not have position assigned": (
        "{0} has no position, so it is not taken as an MEG sensor."
    ),
    r"location omitted because of missing HPI": (
        "EEG positions are left out, since the head's position was not measured."
    ),
    r"Extra digitizer points not added": "The head shape cannot be placed, so it is left out.",
    r"Sample distance .* do not match": (
        "The header gives two sampling rates that differ. The one from its sample interval is used."
    ),
    r"sample count from header doesn't match|the file is likely truncated": (
        "The file's size does not fit its header, so it may be cut off. What it holds is open."
    ),
    r"Inconsistent file information detected": (
        "The samples do not divide evenly among the channels. Check the end of the recording."
    ),
    r"coordinates\.xml not found|No sensor position information found": (
        "The file of sensor positions is missing."
    ),
    r"Could not parse the XML file (.*?):": "{0} cannot be read, so its events are left out.",
    r"EGI PSG sample bug": "The physiological channels lack their last sample, which reads as 0.",
    r"No LOG file exists": "The .LOG file is missing, so there are no annotations.",
    r"Default channel names are chosen": (
        "The .21E file is missing or cannot be read, so the channels have default names, which "
        "may be wrong."
    ),
    r"Unknown site filter settings": (
        "This KIT system is not known to the reader, so its gains and filters are assumed."
    ),
    r"stim channels are currently ignored": "The stimulation channels are left out.",
    r"\*(?:NO|POOR)\* head localization": "The head's position is missing or poorly measured.",
}
_LONGEST_QUOTE = 80


def in_plain_words(warning: str) -> str | None:
    for pattern, notice in _NOTICES.items():
        if match := re.search(pattern, " ".join(warning.split())):
            quotes = (
                q if len(q) <= _LONGEST_QUOTE else f"{q[:_LONGEST_QUOTE]}…" for q in match.groups()
            )
            return notice.format(*quotes)
    return None


@contextmanager
def as_notices(notices: list[str]) -> Iterator[None]:
    """Changes global settings for as long as it lasts, so callers take turns."""

    def note(message: Any, *_: Any, **__: Any) -> None:
        if (notice := in_plain_words(str(message))) and notice not in notices:
            notices.append(notice)

    with warnings.catch_warnings(), mne.use_log_level("warning"):
        warnings.simplefilter("always")
        warnings.showwarning = note
        yield
