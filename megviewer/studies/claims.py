"""Which files in a folder of results came from which recording, so that no others are touched."""

import json
from collections.abc import Sequence
from itertools import count, takewhile
from pathlib import Path

from megviewer.errors import InputError
from megviewer.recording.safe_write import write_text
from megviewer.studies.document import relative
from megviewer.studies.finding import HOLDS_RESULTS

_COMPANIONS = {".vhdr": (".vmrk", ".eeg"), ".set": (".fdt",)}


def table_beside(target: Path) -> Path:
    return target.with_name(f"{target.stem}_components.csv")


def _set_of(target: Path) -> list[Path]:
    parts = (target.with_stem(f"{target.stem}-{n}") for n in count(1))  # of a split FIF
    return [
        target,
        *(target.with_suffix(ending) for ending in _COMPANIONS.get(target.suffix, ())),
        *takewhile(Path.exists, parts),
    ]


class Claims:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        try:
            self._sources: dict[str, str] = dict(json.loads((folder / HOLDS_RESULTS).read_bytes()))
        except (OSError, ValueError, TypeError):
            self._sources = {}

    def claim(self, target: Path, recording: Path) -> None:
        source, files = relative(recording, self._folder), (target, table_beside(target))
        for own in files:
            taken = [file for file in _set_of(own) if file.exists()]
            if taken and self._sources.get(own.name) != source:
                raise InputError(
                    f"{taken[0]} was not exported from this recording, so it is never written "
                    "over. Choose another folder, or move it."
                )
        self._sources |= dict.fromkeys((file.name for file in files), source)

    def withdraw(self, recording: Path, protected: Sequence[Path]) -> None:
        """Delete what an earlier export made of it."""
        source = relative(recording, self._folder)
        for name in [name for name, own in self._sources.items() if own == source]:
            target = self._folder / Path(name).name
            if target.exists() and any(f.exists() and target.samefile(f) for f in protected):
                continue
            for file in _set_of(target):
                file.unlink(missing_ok=True)
            del self._sources[name]

    def save(self) -> None:
        write_text(self._folder / HOLDS_RESULTS, json.dumps(self._sources, indent=1))
