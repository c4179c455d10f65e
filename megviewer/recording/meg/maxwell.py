"""MNE's Maxwell filter as matrices, and what it writes in a header."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import mne
import numpy as np

from megviewer.analysis.head import picked_info, require_coils
from megviewer.analysis.layout import USUAL_CENTRE
from megviewer.errors import InputError
from megviewer.recording.meg.calibration import cross_talk_record
from megviewer.signals.core.base import Array
from megviewer.signals.core.parallel import one_blas_thread
from megviewer.signals.dsp.sss import Expansion
from megviewer.version import __version__

_NO_DATE = 0, 2**31 - 1
_MAG_SCALE = 100.0  # MNE's weight for magnetometers, which makes them as large as gradiometers
# Sensors × moments, moments × good sensors, the moments that are used, and how many are inner.
_Basis = tuple[Array, Array, Array, int]


def sensors_alone(info: Any, rows: Array) -> Any:
    """These MEG sensors, without projectors or the calibration that a file may carry."""
    require_coils(info, rows)
    bare = info.copy()
    with bare._unlock():
        bare["projs"], bare["comps"], bare["proc_history"] = [], [], []
        bare.pop("fine_calibration", None)
        bare.pop("cross_talk", None)
    return picked_info(bare, rows)


def head_centre(info: Any) -> Array:
    """In m, in head coordinates: as MNE finds it, or the usual one without a head's shape."""
    try:
        return mne.bem.fit_sphere_to_headshape(info, units="m", verbose="error")[1]
    except (ValueError, RuntimeError):
        return np.array(USUAL_CENTRE)


def _as_listed(n_degrees: int) -> Array:
    """The moments' numbers in a header's order. It has m = 0, 1, −1, 2, …, and MNE has −l to l."""
    moments = [(n, m) for n in range(1, n_degrees + 1) for m in range(-n, n + 1)]
    degrees, orders = np.reshape(moments, (-1, 2)).T
    return np.lexsort((-orders, np.abs(orders), degrees))


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (ValueError, RuntimeError, KeyError, np.linalg.LinAlgError) as error:
        raise InputError(
            f"SSS does not work on these sensors with this origin ({error}). Check that the origin "
            "is in metres and within the head, or lower the inner order.",
            "origin",
        ) from error


@dataclass(frozen=True, eq=False)
class Maxwell:
    """The expansion on some sensors. A position is a 4 × 4 transform from device to head."""

    info: Any  # the sensors alone, with the bad ones marked
    origin: Array
    coord_frame: str
    int_order: int
    ext_order: int
    regularize: str | None
    calibration: dict[str, Any] | None
    decoupler: Array | None  # sensors × sensors
    destination: Array | None  # the position that the head is moved to; None to leave it

    @property
    def n_inner(self) -> int:
        return self.int_order * (self.int_order + 2)

    @cached_property
    def good(self) -> Array:
        return ~np.isin(self.info["ch_names"], self.info["bads"])

    @cached_property
    def scale(self) -> Array:
        return np.where(np.array(self.info.get_channel_types()) == "mag", _MAG_SCALE, 1.0)

    def _settings(self, **changes: Any) -> dict[str, Any]:
        names = ("origin", "coord_frame", "int_order", "ext_order", "regularize", "calibration")
        quiet = {"verbose": "error", "bad_condition": "ignore"}
        return {name: getattr(self, name) for name in names} | quiet | changes

    def _basis(self, position: Array | None, **changes: Any) -> _Basis:
        info = self.info.copy()
        if position is not None:
            info["dev_head_t"] = mne.Transform("meg", "head", position)
        with _explained(), one_blas_thread():  # its many small products are quicker so
            return mne.preprocessing.compute_maxwell_basis(info, **self._settings(**changes))

    @cached_property
    def fields(self) -> Array:
        """Sensors × moments, inner ones first, for ideal sensors with the head at rest."""
        return self._basis(self.destination, calibration=None, regularize=None)[0]

    @cached_property
    def _basis_at_rest(self) -> _Basis:
        return self._basis(None, bad_condition="error")

    def expansion(self, position: Array | None) -> Expansion:
        """Of the good sensors as they were recorded, with the head at that position."""
        basis = self._basis_at_rest if position is None else self._basis(position)
        fields, inverse, used, n_used = basis
        moments = np.zeros((self.n_inner, inverse.shape[1]))
        moments[used[:n_used]] = inverse[:n_used]
        scale = self.scale[self.good]
        scaled = fields[self.good] * scale[:, None]
        axes = np.linalg.qr(scaled / np.linalg.norm(scaled, axis=0), "complete")[0]
        unexplained = axes[:, len(used) :].T * scale
        if self.decoupler is None:
            return Expansion(moments, unexplained)
        decoupler = self.decoupler[np.ix_(self.good, self.good)]
        return Expansion(moments @ decoupler, unexplained @ decoupler)

    def _calibrated(self) -> dict[str, Array]:
        """What MNE's filter writes of the sensors. That is the same at the lowest orders."""
        info, record = self.info, {}
        if self.calibration is not None:
            probe = mne.io.RawArray(np.zeros((len(self.good), 1)), info.copy(), verbose="error")
            lowest = self._settings(int_order=1, ext_order=0, regularize=None)
            with _explained():
                info = mne.preprocessing.maxwell_filter(probe, **lowest).info
            record = info["proc_history"][0]["max_info"]["sss_cal"]
        return {
            "locations": np.array([each["loc"] for each in info["chs"]]),
            "coils": np.array([int(each["coil_type"]) for each in info["chs"]]),
            **record,
        }

    def at_rest(self) -> dict[str, Array]:
        """Plain SSS as `rebuilding @ moments` of the good sensors, and the header's numbers."""
        _, _, used, n_used = self._basis_at_rest
        in_header = np.r_[_as_listed(self.int_order), self.n_inner + _as_listed(self.ext_order)]
        return {
            "rebuilding": self.fields[:, used[:n_used]],
            "moments": self.expansion(None).moments[used[:n_used]],
            "components": np.isin(in_header, used).astype(np.int32),
            **self._calibrated(),
        }

    def on_lead_fields(self, rebuilding: Array) -> Array:
        """Sensors × sensors: what it does to a modelled field, which has no flaws to correct."""
        fields = np.c_[rebuilding, self.fields[:, self.n_inner :]] * self.scale[:, None]
        fields = fields[self.good]
        sizes = np.linalg.norm(fields, axis=0)
        sizes[sizes == 0] = 1
        inverse = np.linalg.pinv(fields / sizes) / sizes[:, None] * self.scale[self.good]
        matrix = np.zeros((len(self.good), len(self.good)))
        matrix[:, self.good] = rebuilding @ inverse[: rebuilding.shape[1]]
        return matrix

    def header(
        self, info: Any, rows: Array, found: dict[str, Any], temporal: dict[str, float]
    ) -> Any:
        """A copy of `info` as MNE's filter leaves it. `found` is what `at_rest` gave."""
        fiff, info, names = mne.io.constants.FIFF, info.copy(), self.info["ch_names"]
        for row, location, coil in zip(rows, found["locations"], found["coils"], strict=True):
            info["chs"][row].update(loc=location.copy(), coil_type=int(coil))
        sss = {
            "job": fiff.FIFFV_SSS_JOB_FILTER,
            "frame": fiff.FIFFV_COORD_HEAD
            if self.coord_frame == "head"
            else fiff.FIFFV_COORD_DEVICE,
            "origin": self.origin.astype(np.float32),
            "in_order": self.int_order,
            "out_order": self.ext_order,
            "nchan": int(self.good.sum()),
            "components": found["components"],
            "nfree": found["rebuilding"].shape[1],
        }
        steps = {
            "sss_info": sss,
            "max_st": temporal and {"job": fiff.FIFFV_SSS_JOB_ST, **temporal},
            "sss_cal": {key: found[key] for key in ("cal_chans", "cal_corrs") if key in found},
            "sss_ctc": {} if self.decoupler is None else cross_talk_record(self.decoupler, names),
        }
        with info._unlock():
            # MNE's `anonymize` expects an ID and a date. These are its own marks for none.
            none = {"version": fiff.FIFFC_VERSION, "machid": np.zeros(2, np.int32)}
            record = {
                "max_info": steps,
                "creator": f"MEGViewer {__version__}",
                "experimenter": "",
                "block_id": none | {"secs": _NO_DATE[0], "usecs": _NO_DATE[1]},
                "date": _NO_DATE,
            }
            info["proc_history"] = [record, *info["proc_history"]]
            info["projs"] = [
                each for each in info["projs"] if set(names).isdisjoint(each["data"]["col_names"])
            ]
            info["maxshield"], info["comps"] = False, []
            if self.destination is not None:
                info["dev_head_t"] = mne.Transform("meg", "head", self.destination)
        return info
