"""Simulated FieldTrip structures, on MNE's description of the Neuromag helmet."""

import mne
import numpy as np
import pytest
import scipy.io

from megviewer import InputError
from tests.recording.opened import Opened
from tests.recording.readers.test_matlab import cell

SITES = ["Fz", "Cz", "Pz", "C3", "C4", "O1"]
AXES = {"neuromag": [[1, 0, 0], [0, 1, 0], [0, 0, 1]], "ctf": [[0, -1, 0], [1, 0, 0], [0, 0, 1]]}
AXES |= {"lps": np.diag([-1, -1, 1]), "": AXES["ctf"]}
NOISE = np.random.default_rng(0).standard_normal((40, 100))


def opened(folder, labels, sizes, parts, **options):
    x = NOISE[: len(labels)] * np.reshape(sizes, (-1, 1))
    data = {
        "label": cell(labels),
        "trial": cell([x]),
        "time": cell([np.arange(100) / 200]),
        **parts,
    }
    scipy.io.savemat(folder / "a.mat", {"data": data})
    return Opened(folder / "a.mat", **options)


def places(seen):
    return np.array([channel["loc"] for channel in seen.recording.info["chs"]])


def electrodes(system="neuromag", unit="cm", metres=0.01):
    cap = mne.channels.make_standard_montage("spherical_1020").get_positions()["ch_pos"]
    truth = np.array([cap[name] for name in SITES])
    elec = {"label": cell(SITES[::-1]), "elecpos": truth[::-1] @ AXES[system] / metres}
    return truth, {**elec, "unit": unit, "coordsys": system, "chanunit": cell(["V"] * 6)}


@pytest.mark.parametrize("system", AXES)
@pytest.mark.parametrize("unit, metres", [("mm", 1e-3), ("dm", 0.1), ("", 0.01)])
def test_electrodes_in_any_unit_and_axes(tmp_path, system, unit, metres):
    truth, elec = electrodes(system, unit, metres)
    seen = opened(tmp_path, SITES, 1e-5, {"elec": elec})
    assert seen.holds(NOISE[:6] * 1e-5) and not seen.said
    np.testing.assert_allclose(places(seen)[:, :3], truth, atol=1e-9)


def test_microvolts_that_elec_calls_volts_are_asked_about(tmp_path):
    parts = {"elec": electrodes()[1]}
    with pytest.raises(InputError, match="far too large to be in V"):
        opened(tmp_path, SITES, 10, parts)
    seen = opened(tmp_path, SITES, 10, parts, unit="uV")
    assert seen.holds(NOISE[:6] * 1e-5)


def test_a_unit_that_cannot_be_true_gives_way_to_the_files(tmp_path):
    seen = opened(tmp_path, SITES, 1e-5, {"elec": electrodes()[1]}, unit="uV")
    assert seen.holds(NOISE[:6] * 1e-5) and "too small in uV" in seen.said


def test_positions_that_fit_no_head_are_left_out(tmp_path):
    seen = opened(tmp_path, SITES, 1e-5, {"elec": electrodes(unit="m")[1]})
    assert "positions in elec are left out" in seen.said
    assert np.linalg.norm(places(seen)[:, :3], axis=1).max() < 0.2


@pytest.mark.parametrize("options", [{}, {"unit": "uV"}])
def test_the_header_gives_each_channel_its_type_and_unit(tmp_path, options):
    rows = [
        ("MLC11", "meggrad", "fT", 100),
        ("M2", "megplanar", "T/cm", 1e-13),
        ("BG1", "refmag", "unknown", 1e-12),
        ("Fz", "eeg", "uV", 10),
        ("X", "eog", "uV", 10),
        ("HLC", "headloc", "m", 1),
    ]
    labels, kinds, units, sizes = map(list, zip(*rows, strict=True))
    header = {"label": cell(labels), "chantype": cell(kinds), "chanunit": cell(units)}
    seen = opened(tmp_path, labels, sizes, {"hdr": header, "elec": electrodes()[1]}, **options)
    assert seen.types == ["mag", "grad", "ref_meg", "eeg", "eog", "misc"]
    assert seen.holds(NOISE[:6] * np.c_[[1e-13, 1e-11, 1e-12, 1e-5, 1e-5, 1]])


@pytest.mark.parametrize("with_coils", [True, False])
def test_planar_gradiometers_are_modelled_only_where_their_direction_is_known(tmp_path, with_coils):
    info = mne.pick_info(mne.channels.read_meg_canonical_info("neuromag"), range(30))
    truth = np.array([channel["loc"] for channel in info["chs"]])
    planar = np.array(info.get_channel_types()) == "grad"
    at, along, _, normal = (truth.reshape(-1, 4, 3) @ AXES["ctf"]).swapaxes(0, 1)
    grad = {
        "label": cell(info.ch_names), "chanpos": at * 100, "chanori": normal, "unit": "cm",
        "chantype": cell(["megplanar" if each else "megmag" for each in planar]),
        "coordsys": "als", "type": "neuromag306",
    }  # fmt: skip
    if with_coils:
        grad["coilpos"] = np.r_[at + 0.008 * along, at - 0.008 * along] * 100
        grad["coilori"] = np.r_[normal, normal]
        grad["tra"] = np.c_[np.eye(30), np.diag(np.where(planar, -1, 1))]
    seen = opened(tmp_path, info.ch_names, 1e-12, {"grad": grad})
    assert seen.types == info.get_channel_types()
    np.testing.assert_allclose(places(seen)[:, :3], truth[:, :3], atol=1e-9)
    seen.work.mark_bad(info.ch_names[4])
    if with_coils:
        np.testing.assert_allclose(places(seen)[planar], truth[planar], atol=1e-3)
    else:
        with pytest.raises(InputError, match="no shape or direction"):
            seen.work.interpolate_bads()
