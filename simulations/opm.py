"""A simulated OPM recording, with two or three axes at each site, in the FIL's files."""

import json
from pathlib import Path

import mne
import numpy as np

SFREQ = 250.0
CENTRE = np.array([0, 0, 0.04])


def sensor_array(n_axes=2, n_sites=48, seed=0):
    """Names, places (m) and unit directions. Each sensor is turned at random about its radius."""
    rng, number = np.random.default_rng(seed), np.arange(n_sites)
    height, around = 1 - 1.2 * (number + 0.5) / n_sites, number * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - height**2)
    outward = np.c_[ring * np.cos(around), ring * np.sin(around), height]
    along = np.cross(outward, rng.standard_normal((n_sites, 3)))
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    radial = outward * rng.choice([-1, 1], (n_sites, 1))
    axes = np.stack([along, radial, np.cross(radial, along)][:n_axes], axis=1)
    names = [f"S{site:02}-{axis}" for site in number for axis in "YZX"[:n_axes]]
    return names, np.repeat(CENTRE + 0.1 * outward, n_axes, axis=0), axes.reshape(-1, 3)


def dipole_field(places, directions, position, moment):
    """In tesla for each sensor, from a current dipole (A m) in a sphere (Sarvas, 1987)."""
    r, source = places - CENTRE, np.asarray(position) - CENTRE
    apart = r - source
    a, size = np.linalg.norm(apart, axis=1)[:, None], np.linalg.norm(r, axis=1)[:, None]
    along = (apart * r).sum(axis=1, keepdims=True) / a
    f = a * (size * a + size**2 - r @ source[:, None])
    slope = (a**2 / size + along + 2 * a + 2 * size) * r - (a + 2 * size + along) * source
    turn = np.cross(moment, source)
    return 1e-7 * ((f * turn - (r @ turn)[:, None] * slope) / f**2 * directions).sum(axis=1)


def write(folder: Path, n_axes=2, seconds=20.0, room=0.0, dtype=">f4", seed=0):
    """The _meg.bin, and its samples without the room. An alpha source lies at the back left.

    `room` is the RMS of a uniform field, in tesla.
    """
    rng, (names, places, directions) = np.random.default_rng(seed), sensor_array(n_axes, seed=seed)
    times = np.arange(round(seconds * SFREQ)) / SFREQ
    alpha = np.sin(2 * np.pi * 10 * times) * (1 + np.sin(2 * np.pi * 0.3 * times))
    field = dipole_field(places, directions, CENTRE + [-0.03, -0.05, 0.03], [4e-8, -2e-8, 0])
    head = np.outer(field, alpha) + 1e-13 * rng.standard_normal((len(names), len(times)))
    uniform = mne.filter.filter_data(
        rng.standard_normal((3, len(times))), SFREQ, None, 20, verbose="error"
    )
    samples = head + room * directions @ uniform / uniform.std()

    stem = folder / "sub-01_task-rest"
    rows = ["name\ttype\tunits\tstatus", *(f"{name}\tMEGMAG\tfT\tgood" for name in names)]
    Path(f"{stem}_channels.tsv").write_text("\n".join(rows))
    rows = ["name\tPx\tPy\tPz\tOx\tOy\tOz"]
    for name, place, direction in zip(names, 1000 * places, directions, strict=True):
        rows.append("\t".join([name, *map(str, place), *map(str, direction)]))
    Path(f"{stem}_positions.tsv").write_text("\n".join(rows))
    Path(f"{stem}_meg.json").write_text(
        json.dumps({"SamplingFrequency": SFREQ, "PowerLineFrequency": 50})
    )
    (samples.T * 1e15).astype(dtype).tofile(f"{stem}_meg.bin")
    return Path(f"{stem}_meg.bin"), head
