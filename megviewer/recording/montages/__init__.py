"""Display montages. They change what the browser shows, never the data."""

from megviewer.recording.montages.catalogue import derivations, named, offered, opening, references
from megviewer.recording.montages.library import carry, library_folder, own_montages
from megviewer.recording.montages.own import Montage
from megviewer.recording.montages.text_form import (
    from_stored,
    read_montage,
    to_stored,
    write_montage,
)
from megviewer.recording.montages.titles import AS_RECORDED
from megviewer.recording.montages.traces import Derivation, Montaged, derived

__all__ = [
    "AS_RECORDED",
    "Derivation",
    "Montage",
    "Montaged",
    "carry",
    "derivations",
    "derived",
    "from_stored",
    "library_folder",
    "named",
    "offered",
    "opening",
    "own_montages",
    "read_montage",
    "references",
    "to_stored",
    "write_montage",
]
