"""Simulated MEG in a noisy room: a small system that has everything, and a head that moves."""

import mne
import numpy as np
from mne.io.constants import FIFF

from megviewer.analysis.head import Head
from megviewer.demos.meg import neuromag_info, random_cortex
from simulations.opm import sensor_array
from simulations.planted import coloured, small_eeg

ORIGIN = (0.0, 0.0, 0.04)
COIL_LINES = (83.0, 103.0, 123.0, 143.0)  # Hz
_SENSORS, _REFERENCES = 60, 3


def _matrix(rows, columns, data):
    return {
        "nrow": len(rows),
        "ncol": len(columns),
        "row_names": rows,
        "col_names": columns,
        "data": data,
    }


def small_meg(seed=0, seconds=12, with_person=True):
    """60 magnetometers, 3 references with weights for grade 1, a projector, and `small_eeg`."""
    rng, eeg = np.random.default_rng(seed), small_eeg(seed, seconds)
    names, places, normals = sensor_array(3, _SENSORS // 3)
    references = [f"REF {k}" for k in range(_REFERENCES)]
    places, normals = np.r_[places, np.tile([0, 0, 0.3], (3, 1))], np.r_[normals, np.eye(3)]
    info = mne.create_info(names + references, 200.0, ["mag"] * _SENSORS + ["ref_meg"] * 3)
    for channel, place, normal in zip(info["chs"], places, normals, strict=True):
        across = np.cross(normal, [0.6, 0.48, 0.64])
        across /= np.linalg.norm(across)
        channel["loc"] = np.r_[place, across, np.cross(normal, across), normal]
        channel["coil_type"] = FIFF.FIFFV_COIL_POINT_MAGNETOMETER
    info["dev_head_t"] = mne.Transform("meg", "head")
    x = 2e-12 * normals @ coloured(rng, (3, eeg.n_times), 0.98)
    x += 2e-14 * rng.standard_normal(x.shape)
    if with_person:
        fields = Head(info, np.arange(_SENSORS), np.array(ORIGIN)).fields
        brain = fields(ORIGIN + 0.8 * random_cortex(rng, 20))[:, :, 0].T
        x[:_SENSORS] += 5e-9 * brain @ coloured(rng, (20, eeg.n_times))
    raw = mne.io.RawArray(x, info).add_channels([eeg], force_update_info=True)
    weights = {"rowcals": np.ones(_SENSORS), "colcals": np.ones(3), "save_calibrated": True}
    with raw.info._unlock():
        grade = _matrix(names, references, normals[:_SENSORS])
        raw.info["comps"] = [dict(ctfkind=1, kind=1, data=grade, **weights)]
    vector = normals[None, :_SENSORS, 0] / np.linalg.norm(normals[:_SENSORS, 0])
    data = _matrix([""], names, vector) | {"row_names": None}
    return raw.set_annotations(eeg.annotations).add_proj(mne.Projection(data=data, desc="Room"))


def nodding(seconds, step=1.0):
    """Head positions, as MNE's rows of 10: up to 8 mm and 3 degrees from `neuromag_info`'s."""
    times = np.arange(0, seconds, step)
    rows = np.zeros((len(times), 10))
    rows[:, 0], rows[:, 6], rows[:, 7] = times, 0.04, 1
    rows[:, 1], rows[:, 5] = 0.026 * np.sin(times), 0.008 * np.sin(times)
    return rows


def with_coils(positions, seconds, sfreq=500.0, seed=0):
    """306 sensors: their own noise, and four coils on a head that takes these positions."""
    info = neuromag_info(sfreq)
    places = ORIGIN + 0.075 * np.array([[1, 0, 0], [-1, 0, 0], [0.4, 0.8, 0.4], [-0.4, 0.8, 0.4]])
    info.set_montage(mne.channels.make_dig_montage(hpi=places, coord_frame="head"))
    status = mne.io.RawArray(np.zeros((1, 1)), mne.create_info(["STI201"], sfreq, "stim"))
    info = mne.io.RawArray(np.zeros((306, 1)), info).add_channels([status], True).info
    bits = [{"event_bits": np.array([256 << k, 0])} for k in range(4)]
    in_device = [
        dict(point, r=point["r"] - ORIGIN, coord_frame=FIFF.FIFFV_COORD_DEVICE)
        for point in info["dig"]
        if point["kind"] == FIFF.FIFFV_POINT_HPI
    ]
    with info._unlock():
        coils = [{"number": k, "coil_freq": line} for k, line in enumerate(COIL_LINES, 1)]
        info["hpi_meas"] = [{"hpi_coils": coils}]
        info["hpi_subsystem"] = {"event_channel": "STI201", "hpi_coils": bits, "ncoil": 4}
        info["hpi_results"] = [{"dig_points": in_device, "coord_trans": info["dev_head_t"]}]
    size = np.r_[np.where(np.array(info.get_channel_types()[:306]) == "mag", 4e-14, 4e-12), 0]
    noise = np.random.default_rng(seed).standard_normal((307, round(seconds * sfreq)))
    return mne.simulation.add_chpi(mne.io.RawArray(size[:, None] * noise, info), positions, "zero")
