"""Sensors laid out flat, and maps interpolated between them."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from megviewer.limits import MAX_SQUARE
from megviewer.signals.core.base import Array

MAP_TYPES = ("mag", "grad", "eeg")
RADIAL = "radial"
USUAL_CENTRE = (0.0, 0.0, 0.04)  # m; the default of MNE's sphere model

# The rest are chosen by judgement. Lengths are in head radii.
FEWEST_SITES = 5
# Sensors fix no sphere if they are this nearly flat, or its centre lies this far from the origin.
_FLAT_PATCH, _FARTHEST_CENTRE = 0.01, 0.9
_SAME_SITE = 0.01
_POOLED_SIDE = 32  # beyond MAX_SQUARE sensors, those in one cell of such a grid make one site

GRID = 72
_MOST_BARS = 320  # more than a map without positions is wide in pixels
REACH = 1.18  # of a map
_SENSOR_INSET, _RIM_INSET = 0.08, 0.03  # the least from that reach to a sensor, and to the rim
_RIM_MARGIN = 0.05  # beyond the outermost sensor
_SPLINE_SMOOTHING = 1e-4
_BLANK_SPACINGS, _BLANK_BEYOND = 2, 0.4  # a map is blank where every sensor is further than both

_EYES = ((-0.35, 1.1), (0.35, 1.1))
_BROW = 0.45  # sensors this close to an eye, as Fpz is, all count as nearest
_FRONT_FALL_OFF = 0.6  # further on by this much, frontness is 1/e
_UNPLACED_FRONTNESS = 0.3  # for a channel with no position


def sensor_positions(info: Any) -> Array:
    """Channels × 3 in head coordinates, NaN where there is none."""
    places = np.array([ch["loc"][:3] for ch in info["chs"]], float)
    places[~places.any(axis=1)] = np.nan
    meg = np.isin(info.get_channel_types(), ("mag", "grad"))
    if info["dev_head_t"] is not None:
        matrix = info["dev_head_t"]["trans"]
        places[meg] = places[meg] @ matrix[:3, :3].T + matrix[:3, 3]
    return places


def fit_sphere(points: Array) -> tuple[Array, float]:
    """Centre and radius of points × 3, in m. A patch fixes no sphere, so gets the usual head."""
    solution, _, rank, sizes = np.linalg.lstsq(
        np.c_[2 * points, np.full(len(points), np.abs(points).max())], (points**2).sum(axis=1)
    )
    centre = solution[:3]
    radius = float(np.linalg.norm(points - centre, axis=1).mean())
    flat = rank < 4 or sizes[-1] < _FLAT_PATCH * sizes[0]
    if flat or np.linalg.norm(centre) > _FARTHEST_CENTRE * radius:
        centre = np.array(USUAL_CENTRE)
    return centre, float(np.linalg.norm(points - centre, axis=1).mean())


def _flattened(points: Array) -> Array:
    """Points × 2 from points × 3, by their angle from the vertex; the nose is up."""
    x, y, z = (points - fit_sphere(points)[0]).T
    angle = np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    angle /= max(1.0, angle.max() / (REACH - _SENSOR_INSET))
    around = np.arctan2(y, x)
    return np.c_[angle * np.cos(around), angle * np.sin(around)]


def _spline(a: Array, b: Array) -> Array:
    """The thin-plate basis between two sets of points × 2: len(a) × (len(b) + 3)."""
    squared = ((a[:, None] - b) ** 2).sum(axis=2)
    return np.c_[squared * np.log(np.maximum(squared, 1e-30)) / 2, np.ones(len(a)), a]


@dataclass(frozen=True, eq=False)
class Layout:
    """The channels of one type among those fitted. Without enough sites, `sites` is None."""

    kind: str
    columns: Array  # into the fitted channels
    sites: Array | None = None
    site_of: Array | None = None  # for each column
    axis: str = ""  # where each site measures along several, as OPM sensors do
    signs: Array | int = 1  # for each column; −1 turns a radial axis that points inwards

    @property
    def name(self) -> str:
        return self.axis or self.kind

    @property
    def shows_rms(self) -> bool:
        """Where a value's sign depends on how its sensor is turned."""
        return self.kind == "grad" or self.axis not in ("", RADIAL)

    def site_values(self, pattern: Array) -> Array:
        """For each site: the RMS of its sensors if `shows_rms`, or else their mean."""
        assert self.site_of is not None
        values, counts = self.signs * pattern[self.columns], np.bincount(self.site_of)
        if self.shows_rms:
            return np.sqrt(np.bincount(self.site_of, values**2) / counts)
        return np.bincount(self.site_of, values) / counts

    @cached_property
    def _interpolation(self) -> Array:
        """Pixels × sites: thin-plate splines, as one matrix that serves every map."""
        assert self.sites is not None
        axis = np.linspace(-REACH, REACH, GRID)
        grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        n = len(self.sites)
        system = np.zeros((n + 3, n + 3))
        system[:n] = _spline(self.sites, self.sites)
        system[n:, :n] = system[:n, n:].T
        system[np.arange(n), np.arange(n)] += _SPLINE_SMOOTHING
        matrix = _spline(grid, self.sites) @ np.linalg.pinv(system)[:, :n]
        apart = np.linalg.norm(self.sites[:, None] - self.sites, axis=2) + 9 * np.eye(n)
        nearest = reduce(np.minimum, (np.hypot(*(grid - site).T) for site in self.sites))
        # Far from every sensor there is nothing to show.
        spacing = np.median(apart.min(axis=1))
        beyond = _BLANK_BEYOND if len(self.columns) <= MAX_SQUARE else 0  # an image has an edge
        matrix[nearest > max(_BLANK_SPACINGS * spacing, beyond)] = np.nan
        return matrix.astype(np.float32)

    @property
    def radius(self) -> float:
        assert self.sites is not None
        outermost = np.linalg.norm(self.sites, axis=1).max()
        return float(np.clip(outermost + _RIM_MARGIN, 1, REACH - _RIM_INSET))

    def image(self, values: Array) -> Array:
        """GRID × GRID from the back of the head to the front, scaled so that the peak is 1."""
        peak = np.abs(values).max() or 1.0
        field = (self._interpolation @ (values / peak).astype(np.float32)).reshape(GRID, GRID)
        return np.clip(field, 0 if self.shows_rms else -1, 1)


def bars(values: Array) -> Array:
    """A value for each channel; where they are too many to draw, the largest of each run."""
    if len(values) <= _MOST_BARS:
        return values
    return np.array([run[np.abs(run).argmax()] for run in np.array_split(values, _MOST_BARS)])


def _sites(flat: Array) -> tuple[Array, Array]:
    """The distinct places among sensors × 2, and which of them each sensor is at."""
    if len(flat) <= MAX_SQUARE:
        first = (np.linalg.norm(flat[:, None] - flat, axis=2) < _SAME_SITE).argmax(axis=1)
        leaders, site_of = np.unique(first, return_inverse=True)
        return flat[leaders], site_of
    side = max(np.ptp(flat, axis=0).max() / _POOLED_SIDE, _SAME_SITE)
    _, site_of = np.unique((flat - flat.min(axis=0)) // side, axis=0, return_inverse=True)
    sums = np.column_stack([np.bincount(site_of, along) for along in flat.T])
    return sums / np.bincount(site_of)[:, None], site_of


def _axes(info: Any, placed: Array) -> tuple[Array, Array]:
    """For these magnetometers: the axis of each, or "" if they have one a site; and its sign."""
    locations = np.array([info["chs"][row]["loc"] for row in placed])
    places, directions = locations[:, :3], locations[:, 9:]
    outward = places - fit_sphere(places)[0]
    cosines = (outward * directions).sum(axis=1) / np.linalg.norm(outward, axis=1)
    # Of the axes at one site, which are at right angles, at most one is within 45° of the radius.
    is_radial, site_of = cosines**2 > 0.5, _sites(_flattened(places))[1]
    shares_site = np.bincount(site_of)[site_of] > 1
    if is_radial.all() or not is_radial.any() or shares_site.mean() < 0.5:
        return np.full(len(placed), ""), np.ones(len(placed))
    others = np.flatnonzero(~is_radial)
    first = others[np.unique(site_of[others], return_index=True)[1]]
    axes = np.where(is_radial, RADIAL, "tangential 2")
    axes[first] = "tangential 1" if len(first) < len(others) else "tangential"
    return axes, np.where(cosines < 0, -1.0, 1.0)


def _placed_layouts(info: Any, kind: str, rows: Array, placed: Array) -> list[Layout]:
    """`placed` are all channels of the type that have a position."""
    # They all shape the layout, so bad marks do not move the others.
    flat = _flattened(sensor_positions(info)[placed])
    axes, signs = np.full(len(placed), ""), np.ones(len(placed))
    if kind == "mag":
        axes, signs = _axes(info, placed)
    found = []
    for axis in np.unique(axes).tolist():
        columns = np.flatnonzero(np.isin(rows, placed[axes == axis]))
        if not len(columns):
            continue
        among = np.searchsorted(placed, rows[columns])
        sites, site_of = _sites(flat[among])
        if len(sites) >= FEWEST_SITES:
            found.append(Layout(kind, columns, sites, site_of, axis, signs[among]))
    return found


def layouts(info: Any, rows: Array) -> list[Layout]:
    """One for each type among these channel numbers; for OPM, one for each axis, radial first."""
    types = np.array(info.get_channel_types())
    places = sensor_positions(info)
    found = []
    for kind in dict.fromkeys([*(k for k in MAP_TYPES if k in types[rows]), *types[rows]]):
        columns = np.flatnonzero(types[rows] == kind)
        placed = np.flatnonzero((types == kind) & np.isfinite(places).all(axis=1))
        with_place = columns[np.isin(rows[columns], placed)]
        has_map = kind in MAP_TYPES and len(with_place) >= max(FEWEST_SITES, len(columns) / 2)
        maps = _placed_layouts(info, str(kind), rows, placed) if has_map else []
        found += maps or [Layout(str(kind), columns)]
    return found


def frontness(info: Any, rows: Array) -> Array | None:
    """For each channel, 1 if it is among those nearest the eyes, falling to 0 with distance."""
    out = np.full(len(rows), np.nan)
    for layout in layouts(info, rows):
        if layout.sites is not None:
            eyes = np.array(_EYES)
            distance = np.linalg.norm(layout.sites[:, None] - eyes, axis=2).min(axis=1)
            beyond = np.maximum(distance - max(distance.min(), _BROW), 0)
            out[layout.columns] = np.exp(-((beyond / _FRONT_FALL_OFF) ** 2))[layout.site_of]
    if np.isnan(out).all():
        return None
    out[np.array(info.get_channel_types())[rows] == "eog"] = 1
    return np.nan_to_num(out, nan=_UNPLACED_FRONTNESS)
