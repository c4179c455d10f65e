"""Samples that lie plainly in a file or an array, as an MNE Raw that reads them on demand."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.signals.core.base import Array


@dataclass(frozen=True)
class BinaryLayout:
    dtype: str
    n_channels: int
    offset: int = 0
    # Given where each channel's samples follow the last one's; otherwise the channels take turns.
    channel_length: int | None = None

    @property
    def width(self) -> int:
        return np.dtype(self.dtype).itemsize

    def read(self, path: Path, start: int, stop: int) -> Array:
        with path.open("rb") as file:
            if self.channel_length is None:
                file.seek(self.offset + start * self.n_channels * self.width)
                values = np.fromfile(file, self.dtype, (stop - start) * self.n_channels)
                return values.reshape(stop - start, self.n_channels).T
            x = np.empty((self.n_channels, stop - start), self.dtype)
            for row in range(self.n_channels):
                file.seek(self.offset + (row * self.channel_length + start) * self.width)
                x[row] = np.fromfile(file, self.dtype, stop - start).reshape(stop - start)
            return x


class StoredRaw(mne.io.BaseRaw):
    """Each stored value is multiplied by its channel's `cal` and `range`."""

    def __init__(
        self, info: Any, path: Path, samples: BinaryLayout | Array, n_samples: int, precision: str
    ) -> None:
        super().__init__(
            info,
            last_samps=[n_samples - 1],
            filenames=[path],
            raw_extras=[{"samples": samples}],
            orig_format=precision,
        )

    def _read_segment_file(
        self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Array, mult: Any
    ) -> None:
        samples = self._raw_extras[fi]["samples"]
        if isinstance(samples, BinaryLayout):
            x = samples.read(Path(self.filenames[fi]), int(start), int(stop))
        else:
            x = samples[:, start:stop]
        if mult is None:
            data[:] = x[idx]
            data *= cals
        else:
            data[:] = mult @ x[idx]


def interleaved(info: Any, path: Path, layout: BinaryLayout, steps: Any) -> StoredRaw:
    """All the whole numbers in a file. `steps` is what one of them is worth, in SI units."""
    n_samples = (path.stat().st_size - layout.offset) // (layout.n_channels * layout.width)
    if n_samples < 1:
        raise InputError(f"{path.name} holds no samples.")
    for channel, step in zip(info["chs"], np.broadcast_to(steps, layout.n_channels), strict=True):
        channel["cal"], channel["range"] = float(step), 1.0
    return StoredRaw(info, path, layout, n_samples, "short" if layout.width == 2 else "int")
