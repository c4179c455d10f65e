"""Reading a decomposition's maps by electrodes, where it is of scalp EEG."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from megviewer.analysis.layout import sensor_positions
from megviewer.cleaning.classify.features import MapFeatures
from megviewer.cleaning.classify.field import (
    FieldReader,
    directions_of,
    standard_directions,
    standard_info,
)
from megviewer.cleaning.classify.origin import Locator
from megviewer.errors import InputError
from megviewer.limits import MAX_SQUARE
from megviewer.recording.model.names import type_from_name
from megviewer.recording.model.recording import Recording
from megviewer.signals.core.base import Array
from megviewer.signals.core.cache import Cache
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.topography import Chains, scalp_layouts

_LOCATORS: Cache[Locator] = Cache(2)


def _read(found: list[MapFeatures], reader: FieldReader, maps: Array) -> list[MapFeatures]:
    if not reader.can_read:
        return found
    return [replace(each, field=reader.read(x)) for each, x in zip(found, maps, strict=True)]


def _read_chains(found: list[MapFeatures], chains: Chains, maps: Array) -> list[MapFeatures]:
    """Bipolar channels have no positions, but their electrodes have the standard ones."""
    sites, wiring = tuple(chains.electrodes), chains.wiring
    reader = FieldReader(list(sites), standard_directions(sites), wiring)
    if reader.can_read:
        with suppress(InputError):
            locator = _LOCATORS.get(
                (sites, wiring.tobytes()),
                lambda: Locator(standard_info(sites), np.arange(len(sites)), wiring),
            )
            found = [replace(f, place=locator.place(x)) for f, x in zip(found, maps, strict=True)]
    return _read(found, reader, maps)


def with_fields(
    found: list[MapFeatures], parts: DecompositionModel, recording: Recording
) -> list[MapFeatures]:
    """The artefact finder is left out: the rules that ask for a field expect whole sources."""
    if parts.has_delays or parts.method.searches or len(parts.rows) > MAX_SQUARE:
        return found
    layout = scalp_layouts(recording, parts.rows)[0]
    rows, maps = parts.rows[layout.columns], parts.patterns[layout.columns].T
    if isinstance(layout, Chains):
        return _read_chains(found, layout, maps)
    if layout.kind != "eeg" or layout.sites is None:
        return found
    on_scalp = [type_from_name(recording.names[row]) not in ("eog", "ecg") for row in rows]
    rows, maps = rows[on_scalp], maps[:, on_scalp]
    directions = directions_of(sensor_positions(recording.info)[rows])
    reader = FieldReader([recording.names[row] for row in rows], directions, np.eye(len(rows)))
    return _read(found, reader, maps)
