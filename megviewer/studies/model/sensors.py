"""A recording's channels as a study needs them: to draw topographies, and to compare them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from megviewer.analysis.layout import Layout, fit_sphere, sensor_positions
from megviewer.recording.model import names as naming
from megviewer.recording.model.recording import Recording
from megviewer.signals.core.base import Array
from megviewer.workspace.decomposition.topography import Chains, scalp_layouts

# Chosen by judgement.
_FEWEST = 8  # channels; with fewer, unlike maps correlate by chance
_SAME_SET = 0.8  # of the smaller set's names
_REACH = 0.45  # radians; a site that is farther from every sensor is not interpolated
_MOST_SOURCES = 400  # bounds the time of an interpolation


@dataclass(frozen=True, eq=False)
class Sensors:
    # For each channel
    names: Array
    types: Array
    directions: Array  # unit vectors from the head's centre; NaN where there is no position
    against: Array  # the same for a bipolar channel's second electrode
    # How its maps are drawn
    columns: Array
    sites: Array  # none where there is no image
    site_of: Array
    ends: Array  # of bipolar chains
    electrodes: Array
    electrode_sites: Array

    @classmethod
    def of(cls, recording: Recording, rows: Array) -> "Sensors":
        names, types = np.array(recording.names)[rows], recording.types[rows].astype(str)
        places = sensor_positions(recording.info)[rows]
        directions = np.full((2, len(rows), 3), np.nan)
        for kind in np.unique(types):
            if (placed := (types == kind) & np.isfinite(places[:, 0])).sum() >= _FEWEST:
                directions[0, placed] = _unit(places[placed] - fit_sphere(places[placed])[0])
        pairs = naming.bipolar_names(names[types == "eeg"].tolist())
        if 2 * len(pairs) > (types == "eeg").sum():
            known = _template_directions()
            for row in np.flatnonzero(np.isin(names, list(pairs))):
                directions[:, row] = [known[each] for each in naming.electrodes(names[row])[:2]]
        layout, nowhere = scalp_layouts(recording, rows)[0], np.zeros((0, 2))
        if layout.axis:  # only the radial axis of an OPM has a field to interpolate
            directions[0, np.setdiff1d(np.flatnonzero(types == "mag"), layout.columns)] = np.nan
        chains = layout if isinstance(layout, Chains) else Chains("", rows)
        return cls(
            names, types, directions[0], directions[1], layout.columns,
            nowhere if layout.sites is None else layout.sites,
            np.zeros(0, int) if layout.sites is None else np.asarray(layout.site_of),
            chains.ends, np.array(list(chains.electrodes), str),
            np.reshape(list(chains.electrodes.values()), (-1, 2)),
        )  # fmt: skip

    @property
    def layout(self) -> Layout:
        kind = str(self.types[self.columns[0]])
        if len(self.ends):
            at = dict(zip(self.electrodes.tolist(), map(tuple, self.electrode_sites), strict=True))
            return Chains(kind, self.columns, ends=self.ends, electrodes=at)
        if len(self.sites):
            return Layout(kind, self.columns, self.sites, self.site_of)
        return Layout(kind, self.columns)

    @property
    def is_bipolar(self) -> bool:
        return bool(np.isfinite(self.against).any())

    def _keys(self) -> dict[tuple[str, ...], int]:
        """`EEG Fp1-Ref` is `FP1.`, and `MEG 0111` is `MEG0111`."""
        keys = {}
        for row, name in enumerate(self.names.tolist()):
            parts = naming.electrodes(name)[: 1 + np.isfinite(self.against[row, 0])]
            keys[str(self.types[row]), *(part.replace(" ", "") for part in parts)] = row
        return keys


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _template_directions() -> dict[str, Array]:
    places = naming.template().get_positions()["ch_pos"]
    points = np.array(list(places.values()))
    return dict(zip(map(str.lower, places), _unit(points - fit_sphere(points)[0]), strict=True))


def _by_name(source: Sensors, target: Sensors) -> tuple[Array, Array] | None:
    """The rows of the channels that both have, in each; None if they are different sets."""
    of_source, of_target = source._keys(), target._keys()
    shared = [key for key in of_target if key in of_source]
    fewer = min(len(of_source), len(of_target))
    if len(shared) < max(_SAME_SET * fewer, min(_FEWEST, fewer)):
        return None
    first, second = (np.array([keys[key] for key in shared]) for keys in (of_source, of_target))
    # Caps of two makers may both count A1, A2 and so on, in other places.
    cosines = (source.directions[first] * target.directions[second]).sum(axis=1)
    is_elsewhere = (cosines < np.cos(_REACH)).mean() > 1 - _SAME_SET
    return None if is_elsewhere else (first, second)


def _by_position(maps: Array, source: Sensors, target: Sensors) -> Array:
    out = np.full((len(maps), len(target.names)), np.nan)
    # A planar gradiometer's value depends on how it is turned, so it has no field to interpolate.
    for kind in () if source.is_bipolar else ("eeg", "mag"):
        rows = np.flatnonzero((source.types == kind) & np.isfinite(source.directions[:, 0]))
        rows = rows[:: len(rows) // _MOST_SOURCES + 1]
        if len(rows) < _FEWEST:
            continue
        known = source.directions[rows]
        field = scipy.interpolate.RBFInterpolator(known, maps[:, rows].T, smoothing=1e-4)
        wanted = target.types == kind
        is_pair = target.is_bipolar and kind == "eeg"
        ends = [target.directions, target.against] if is_pair else [target.directions]
        for each in ends:
            wanted &= (each @ known.T).max(axis=1) > np.cos(_REACH)
        values = [field(each[wanted]).T for each in ends] if wanted.any() else [0]
        out[:, wanted] = values[0] - sum(values[1:])
    return out


def carried(maps: Array, source: Sensors, target: Sensors) -> Array:
    """Components × the source's channels, on the target's; NaN where it cannot be told."""
    if (rows := _by_name(source, target)) is None:
        return _by_position(maps, source, target)
    out = np.full((len(maps), len(target.names)), np.nan)
    out[:, rows[1]] = maps[:, rows[0]]
    return out


def _by_type(maps: Array, sensors: Sensors, known: Array) -> Iterator[tuple[Array, Array]]:
    """Each type's `known` channels, and the maps on them, free of the reference."""
    for kind in np.unique(sensors.types[known]):
        columns = known & (sensors.types == kind)
        values = maps[:, columns]
        if kind == "eeg" and not sensors.is_bipolar and columns.sum() > 2:
            values = values - values.mean(axis=1, keepdims=True)
        yield columns, values


def comparable(maps: Array, sensors: Sensors, known: Array) -> Array:
    """Components × channels, of length 1 on the `known` channels, free of reference and units."""
    out = np.zeros(maps.shape)
    for columns, values in _by_type(maps, sensors, known):
        out[:, columns] = values / max(float(np.sqrt((values**2).mean())), 1e-300)
    return out / np.maximum(np.linalg.norm(out, axis=1, keepdims=True), 1e-300)


class Likeness(NamedTuple):
    """Each is one's maps × the other's."""

    correlation: Array
    size: Array  # of the other's over one's, at the strongest channel


def likeness(one: Array, of_one: Sensors, other: Array, of_other: Sensors) -> Likeness | None:
    """On the sparser channels. None if the two sets of channels cannot be compared."""
    if (of_one.is_bipolar, -len(of_one.names)) > (of_other.is_bipolar, -len(of_other.names)):
        turned = likeness(other, of_other, one, of_one)
        return None if turned is None else Likeness(turned.correlation.T, 1 / turned.size.T)
    moved = carried(one, of_one, of_other)
    known = np.isfinite(moved[0])
    if known.sum() < min(_FEWEST, len(of_other.names)):
        return None

    def log_peaks(maps: Array) -> Array:
        peaks = [np.abs(values).max(axis=1) for _, values in _by_type(maps, of_other, known)]
        return np.log(np.maximum(peaks, 1e-100)).mean(axis=0)

    return Likeness(
        comparable(moved, of_other, known) @ comparable(other, of_other, known).T,
        np.exp(log_peaks(other) - log_peaks(moved)[:, None]),
    )
