"""Telling whether two files hold the same recording."""

import hashlib
import json

import numpy as np

from megviewer.recording.model.recording import Recording

# Saved fingerprints rest on these, so they cannot change.
_BLOCKS = 16
_BLOCK_VALUES = 200_000
_SHORTEST_BLOCK = 16


def layout(recording: Recording) -> list[object]:
    return [recording.names, *recording.source.opened.timing[:3]]


def fingerprint(recording: Recording) -> str:
    """Of the names, the timing and some blocks of samples, so a copy has the same one."""
    source = recording.source.opened
    digest = hashlib.sha256(json.dumps(layout(recording)).encode())
    size = min(source.n_samples, max(_BLOCK_VALUES // source.n_channels, _SHORTEST_BLOCK))
    starts = np.linspace(0, source.n_samples - size, _BLOCKS).astype(int)
    for start in np.unique(starts).tolist():
        digest.update(source.read(start, start + size).astype("<f4").tobytes())
    return digest.hexdigest()
