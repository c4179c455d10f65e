import mne
import numpy as np
import pytest

import megviewer
from simulations.planted import as_raw, coloured


def deficient(offset):
    rng = np.random.default_rng(0)
    x = 1e-5 * rng.standard_normal((32, 32)) @ coloured(rng, (32, 5000)) + rng.normal(
        0, offset, (32, 1)
    )
    raw = as_raw(x, names=mne.channels.make_standard_montage("biosemi32").ch_names).set_montage(
        "biosemi32"
    )
    raw.info["bads"] = ["C3", "P8"]
    return raw.interpolate_bads().set_eeg_reference()


@pytest.mark.parametrize("offset", [0, 0.03])
@pytest.mark.parametrize("stored", ["memory", "float32", "x_raw.fif", "x.edf", "x.set", "x.vhdr"])
def test_two_interpolated_and_an_average_reference_leave_29(tmp_path, stored, offset):
    source = deficient(offset)
    if stored == "float32":
        source = mne.io.RawArray(source.get_data().astype(np.float32), source.info)
    elif stored != "memory":
        megviewer.open(source).export(tmp_path / stored)
        source = tmp_path / stored
    work = megviewer.open(source)
    assert [len(work.decompose(method)) for method in ("pca", "sobi")] == [29, 29]
    work.filter(lowpass=20)
    work.project_out(work.decompose("pca"), [0])
    assert work.decompose("pca").rank == 28


def test_the_rank_can_be_overridden(tmp_path):
    deficient(0.03).save(tmp_path / "x_raw.fif")
    assert len(megviewer.open(tmp_path / "x_raw.fif").decompose("pca", rank=31)) == 31


def test_sss_rank(recordings):
    work = megviewer.open(recordings / "neuromag" / "sample_audvis_trunc_raw_sss.fif")
    assert len(work.decompose("pca", channels=["mag", "grad"])) == 69
    assert work.decompose("sobi", channels="meg").rank == 69
    assert len(work.decompose("pca", channels="grad")) <= 69
    assert work.decompose("pca").rank == 69 + work.decompose("pca", channels="eeg").rank
