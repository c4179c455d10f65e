"""How a pattern is laid on the head, and against which reference. It changes pictures only."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from megviewer.analysis.layout import Layout, layouts, sensor_positions
from megviewer.cleaning.classify.electrodes import (
    TEN_TWENTY,
    Electrodes,
    directions_of,
    standard_directions,
)
from megviewer.recording.model.names import bipolar_names, electrodes, sites_from_names, template
from megviewer.signals.core.base import Array

if TYPE_CHECKING:
    from megviewer.recording.model.recording import Recording

VIEW_KEY = "average_maps"  # in `Work.view`
# Of a pattern's peak. Where less is left after the mean, it is float32's rounding and no field.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Chains(Layout):
    """Bipolar derivations. Each is a line between its electrodes, since no one site is its own.

    The chains of a montage are not joined to each other, so no field can be worked back from them.
    """

    ends: Array = field(default_factory=lambda: np.zeros((0, 2, 2)))  # columns × electrode × x, y
    electrodes: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def wiring(self) -> Array:
        """Columns × electrodes: +1 for a pair's first, and −1 for its second."""
        at = np.array(list(self.electrodes.values()))
        first, second = (self.ends[:, :, None] == at).all(axis=3).swapaxes(0, 1)
        return first.astype(float) - second


def wants_average(view: Mapping[str, Any]) -> bool:
    return view.get(VIEW_KEY) is not False


@cache
def _flat_sites(sites: tuple[str, ...]) -> Array:
    """Electrodes × (x, y) on a topography. The 10–20 sites are added to settle its centre."""
    import mne

    names = list(dict.fromkeys([*sites, *TEN_TWENTY]))
    info = mne.create_info(names, 1, "eeg").set_montage(template(), verbose="error")
    (layout,) = layouts(info, np.arange(len(names)))
    assert layout.sites is not None
    return layout.sites[layout.site_of][: len(sites)]


def _as_chains(layout: Layout, recording: "Recording", rows: Array) -> Layout:
    kinds = zip(recording.names, recording.types, strict=True)
    bipolar = bipolar_names([name for name, kind in kinds if kind == "eeg"])
    spelling = {site.lower(): site for site in template().ch_names}
    pairs = {
        column: [spelling[electrode] for electrode in electrodes(name)[:2]]
        for column in layout.columns.tolist()
        if (name := recording.names[rows[column]]) in bipolar
    }
    if 2 * len(pairs) <= len(layout.columns):
        return layout
    sites = tuple(dict.fromkeys(site for pair in pairs.values() for site in pair))
    at = {site: (x, y) for site, (x, y) in zip(sites, _flat_sites(sites).tolist(), strict=True)}
    ends = np.array([[at[site] for site in pair] for pair in pairs.values()])
    return Chains(layout.kind, np.array(list(pairs)), ends=ends, electrodes=at)


def scalp_layouts(recording: "Recording", rows: Array) -> list[Layout]:
    """One for each sensor type among the rows; EEG that is mostly bipolar gives `Chains`."""
    return [
        _as_chains(each, recording, rows) if each.kind == "eeg" and each.sites is None else each
        for each in layouts(recording.info, rows)
    ]


def has_reference(layout: Layout, amplitude: bool) -> bool:
    """Whether the map is of EEG potentials. Bipolar channels have no sites, so they are not."""
    return layout.kind == "eeg" and layout.sites is not None and not amplitude


def average_referenced(layout: Layout, pattern: Array) -> Array:
    """The pattern, less its mean over the layout's own channels."""
    out, values = pattern.astype(float), pattern[layout.columns]
    left = values - values.mean()
    out[layout.columns] = left if np.abs(left).max() > _ROUNDING * np.abs(values).max() else 0
    return out


def as_drawn(layout: Layout, pattern: Array, amplitude: bool, average: bool) -> tuple[Array, str]:
    """The values to draw, and a few words that say what they are."""
    if has_reference(layout, amplitude):
        if average:
            return average_referenced(layout, pattern), "eeg, average reference"
        return pattern, "eeg, as referenced"
    if isinstance(layout, Chains):
        return pattern, "bipolar amplitude" if amplitude else "bipolar chains"
    if amplitude:
        return pattern, f"{layout.name} amplitude"
    if layout.sites is None:
        return pattern, f"{layout.kind} by channel"
    return pattern, f"{layout.name} RMS" if layout.shows_rms else layout.name


def _directions(names: tuple[str, ...], places: Array) -> Array:
    """Electrodes × 3. Standard names tell them best, since a small cap fixes no sphere."""
    standard = sites_from_names(list(names))
    if len(standard) < len(names):
        return directions_of(places)
    return standard_directions(tuple(standard.values()))


def electrodes_of(recording: "Recording", rows: Array, usable: Array) -> Electrodes | None:
    """Of the EEG channels among `rows` that `usable` picks. Its wiring has a line for each row."""
    eeg = np.flatnonzero(usable & (recording.types[rows] == "eeg"))
    layout = next(iter(scalp_layouts(recording, rows[eeg])), None) if len(eeg) else None
    if layout is None:
        return None
    if isinstance(layout, Chains):
        names = tuple(layout.electrodes)
        lines, directions = layout.wiring, standard_directions(names)
    else:
        names = tuple(recording.names[row] for row in rows[eeg[layout.columns]])
        places = sensor_positions(recording.info)[rows[eeg[layout.columns]]]
        if len(names) < 3 or np.isnan(places).any():
            return None
        # Electrodes that are too few for a map can be placed only by their names.
        if layout.sites is None and len(sites_from_names(list(names))) < len(names):
            return None
        lines, directions = np.eye(len(names)), _directions(names, places)
    wiring = np.zeros((len(rows), len(names)))
    wiring[eeg[layout.columns]] = lines
    return Electrodes(names, wiring, directions)
