"""MNE's sphere model of the head, and the lead fields of points in and around it."""

from typing import Any

import mne
import numpy as np

from megviewer.analysis.layout import USUAL_CENTRE, fit_sphere, sensor_positions
from megviewer.errors import InputError
from megviewer.limits import require_square
from megviewer.signals.core.base import Array, Rows

_USUAL_RADIUS = 0.09  # m; the default of MNE's sphere model
EEG_DEPTH = 0.88  # in head radii: just within that model's innermost shell, at 0.9
PLANAR_BASELINE = 0.0168  # m; Vectorview's planar gradiometers, in MNE's coil definitions

# Chosen by judgement.
FEWEST_SENSORS = 12
_NEAREST_SENSOR = 0.9  # in head radii; a nearer one would lie within the head
_GRID_FLOOR = -0.5  # in head radii; lower points are not scanned
SILENT_SHARE = 1e-4  # of a dipole's strongest direction; a radial one in MEG is weaker


def picked_info(info: Any, rows: Rows) -> Any:
    """MNE's picking writes to its input even when told to copy, and threads share `info`."""
    return mne.pick_info(info.copy(), rows, copy=False, verbose="error")


def require_coils(info: Any, rows: Rows) -> None:
    for channel in (info["chs"][row] for row in rows):
        if channel["coil_type"] == mne.io.constants.FIFF.FIFFV_COIL_NONE:
            raise InputError(
                f"The file gives no shape or direction for the coil of {channel['ch_name']}, so "
                "its field cannot be modelled. Open the MEG system's own file instead."
            )


def sphere_of(info: Any, places: Array, is_meg: bool) -> tuple[Array, float]:
    """The centre and radius in m, from the sensors' places × 3."""
    if not is_meg:
        return fit_sphere(places)
    try:
        radius, centre, _ = mne.bem.fit_sphere_to_headshape(info, units="m", verbose="error")
    except (ValueError, RuntimeError):
        centre, radius = np.array(USUAL_CENTRE), _USUAL_RADIUS
    if np.linalg.norm(places - centre, axis=1).min() < _NEAREST_SENSOR * radius:
        # The head cannot poke through the helmet: its position was not measured.
        return fit_sphere(places)[0], _USUAL_RADIUS
    return centre, float(radius)


class Head:
    """The model for the MEG channels among `rows`, or else for the EEG channels."""

    def __init__(self, info: Any, rows: Array, origin: Array | None = None) -> None:
        """`rows` are channel numbers, and `origin` is x, y and z in m."""
        require_square(info["nchan"], "A dipole fit")
        types = np.array(info.get_channel_types())
        places = sensor_positions(info)
        placed = np.isfinite(places[rows]).all(axis=1)
        meg = placed & np.isin(types[rows], ("mag", "grad"))
        self.is_meg = bool(meg.sum() >= FEWEST_SENSORS)
        self.columns = np.flatnonzero(meg if self.is_meg else placed & (types[rows] == "eeg"))
        if len(self.columns) < FEWEST_SENSORS:
            raise InputError(
                f"A dipole needs the positions of at least {FEWEST_SENSORS} MEG or EEG sensors, "
                f"and {max(len(self.columns), meg.sum())} have one. Load a position file."
            )
        self.rows = rows[self.columns]
        self.types = types[self.rows]
        if self.is_meg:
            require_coils(info, self.rows)
        self.centre, self.radius = sphere_of(info, places[self.rows], self.is_meg)
        if origin is not None:
            self.centre = origin
        references = np.flatnonzero((types == "ref_meg") & bool(info.compensation_grade))
        with mne.use_log_level("error"):
            self._info = picked_info(info, np.union1d(self.rows, references).astype(int))
            self._info["bads"] = []
            if self._info["dev_head_t"] is None:
                self._info["dev_head_t"] = mne.Transform("meg", "head")
            self._model = mne.make_sphere_model(self.centre, None if self.is_meg else self.radius)
        self._names = [info["ch_names"][row] for row in self.rows]

    def fields(self, points: Array) -> Array:
        """Points × sensors × 3: the field of a unit current dipole along each axis."""
        if not self.is_meg:
            # The EEG model has no sources outside its innermost shell.
            depth = np.linalg.norm(points - self.centre, axis=1, keepdims=True) / self.radius
            points = self.centre + (points - self.centre) / np.maximum(depth / EEG_DEPTH, 1)
        normals = np.tile([0.0, 0.0, 1.0], (len(points), 1))
        try:
            space = mne.setup_volume_source_space(
                pos={"rr": points, "nn": normals}, verbose="error"
            )
            forward = mne.make_forward_solution(
                self._info, None, space, self._model, meg=self.is_meg, eeg=not self.is_meg,
                ignore_ref=not self._info.compensation_grade, verbose="error",
            )  # fmt: skip
        except (RuntimeError, ValueError, KeyError, NotImplementedError) as error:
            raise InputError(f"The file lacks the geometry for a head model: {error}") from error
        order = [forward["sol"]["row_names"].index(name) for name in self._names]
        gain = np.nan_to_num(forward["sol"]["data"][order].astype(float))
        return gain.reshape(len(order), -1, 3).swapaxes(0, 1)

    def half_grid(self, spacing: float, depth: float) -> Array:
        """Points × 3, in m from the centre: right of the midline, out to `depth` radii."""
        axis = np.arange(-1, 1, spacing) + spacing / 2
        grid = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
        inside = (np.linalg.norm(grid, axis=1) <= depth) & (grid[:, 0] > 0)
        return grid[inside & (grid[:, 2] > _GRID_FLOOR)] * self.radius

    def pair_fields(self, right: Array) -> tuple[Array, Array]:
        """The `fields` of points × 3, in m from the centre, and of their mirror images."""
        both = self.fields(self.centre + np.r_[right, right * [-1, 1, 1]])
        return both[: len(right)], both[len(right) :]


def magnetic_dipole_fields(info: Any, rows: Array, point: Array) -> Array:
    """Sensors × 3 for a magnetic dipole in head coordinates, with sensors taken as points."""
    matrix = np.eye(4) if info["dev_head_t"] is None else info["dev_head_t"]["trans"]
    locations = np.array([info["chs"][row]["loc"] for row in rows])
    frames = locations.reshape(-1, 4, 3) @ matrix[:3, :3].T
    place, along, normal = frames[:, 0] + matrix[:3, 3], frames[:, 1], frames[:, 3]

    def flux(at: Array) -> Array:
        away = at - point
        distance = np.linalg.norm(away, axis=1, keepdims=True)
        facing = (away * normal).sum(axis=1, keepdims=True)
        return 1e-7 * (3 * away * facing / distance**5 - normal / distance**3)

    planar = np.array(info.get_channel_types())[rows, None] == "grad"
    offset = PLANAR_BASELINE / 2 * along
    slope = (flux(place + offset) - flux(place - offset)) / PLANAR_BASELINE
    return np.where(planar, slope, flux(place))


def bases(fields: Array) -> Array:
    """Orthonormal bases of points × sensors × directions, with silent directions zeroed."""
    vectors, sizes, _ = np.linalg.svd(fields, full_matrices=False)
    return vectors * (sizes > SILENT_SHARE * sizes[..., :1])[..., None, :]


def explained(stack: Array, pattern: Array) -> Array:
    """For each basis in the stack, the share of the pattern's power that lies within it."""
    return ((pattern @ stack) ** 2).sum(axis=-1) / max(float(pattern @ pattern), 1e-300)
