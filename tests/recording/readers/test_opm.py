"""OPM files in the FIL's format, and a topography for each axis."""

import shutil

import mne
import numpy as np
import pytest

import megviewer
from megviewer.analysis.layout import layouts
from megviewer.studies.batch.discover import recordings_in
from simulations import opm


@pytest.mark.parametrize("dtype", [">f4", ">f8"])
def test_either_precision_reads_the_same(tmp_path, dtype):
    path, samples = opm.write(tmp_path, seconds=2, dtype=dtype)
    np.testing.assert_allclose(megviewer.open(path).to_mne().get_data(), samples, atol=1e-18)
    assert recordings_in(tmp_path) == [path]


def test_a_channel_in_millivolts(tmp_path):
    path, samples = opm.write(tmp_path, seconds=2)
    table = tmp_path / "sub-01_task-rest_channels.tsv"
    table.write_text(table.read_text().replace("MEGMAG\tfT", "EOG\tmV", 1))
    raw = megviewer.open(path).to_mne()
    assert raw.get_channel_types()[0] == "eog"
    np.testing.assert_allclose(raw.get_data()[0], samples[0] * 1e12, rtol=1e-6)


def test_a_missing_table_and_a_missing_end_are_named(tmp_path):
    path, _ = opm.write(tmp_path, seconds=2)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(megviewer.InputError, match="is cut off"):
        megviewer.open(path)
    assert megviewer.open(path, partial=True).to_mne().n_times == 499
    (tmp_path / "sub-01_task-rest_channels.tsv").unlink()
    with pytest.raises(megviewer.InputError, match="needs sub-01_task-rest_channels.tsv"):
        megviewer.open(path)


@pytest.mark.parametrize(
    ("n_axes", "names"),
    [(2, ["radial", "tangential"]), (3, ["radial", "tangential 1", "tangential 2"])],
)
def test_each_axis_has_its_own_topography(tmp_path, n_axes, names):
    info = megviewer.open(opm.write(tmp_path, n_axes, 2)[0]).to_mne().info
    found = layouts(info, np.arange(1, info["nchan"]))
    assert [each.name for each in found] == names
    suffixes = [{info["ch_names"][1 + column][-1] for column in each.columns} for each in found]
    assert suffixes == [{"Z"}, {"Y"}, {"X"}][:n_axes]

    # Half of the sensors point inwards, yet the radial map is that of the outward field.
    _, places, directions = opm.sensor_array(n_axes)
    source = opm.CENTRE + [0.02, 0.03, 0.04], [1e-8, 0, 0]
    measured = opm.dipole_field(places, directions, *source)
    outward = opm.dipole_field(places, 10 * (places - opm.CENTRE), *source)[1::n_axes]
    np.testing.assert_allclose(found[0].site_values(measured[1:]), outward, atol=1e-20)
    assert (found[1].site_values(measured[1:]) >= 0).all()


def test_a_real_array_has_two_axes_and_a_helmet_has_one(tmp_path, recordings):
    for file in (recordings / "opm").iterdir():
        shutil.copyfile(file, tmp_path / file.name)
    path = tmp_path / "sub-noise_ses-001_task-noise220622_run-001_meg.bin"
    np.zeros((100, 82), ">f4").tofile(path)
    info = megviewer.open(path).to_mne().info
    found = layouts(info, mne.pick_types(info, meg=True))
    assert [(each.name, len(each.sites)) for each in found] == [("radial", 34), ("tangential", 34)]
    info = mne.io.read_info(recordings / "neuromag" / "sample_audvis_raw.fif")
    assert [each.name for each in layouts(info, np.arange(306))] == ["mag", "grad"]
