"""One simulated data set of EEG, iEEG and MEG, and what its derivative says."""

import json

import mne
import mne_bids
import numpy as np
import pytest

import megviewer
from megviewer.recording.readers import bids_files
from megviewer.studies.export import sidecar_files
from tests.studies import bids_sets
from tests.studies.bids_sets import table

pytestmark = [pytest.mark.usefixtures("on_threads"), pytest.mark.filterwarnings("ignore")]


@pytest.fixture
def eeg(tmp_path):
    return bids_sets.add_eeg(tmp_path / "bids")


def exported(study, tmp_path):
    assert study.export(tmp_path / "out") == {}
    return tmp_path / "out"


@pytest.mark.slow
def test_the_validator_passes_it(eeg, tmp_path):
    ieeg, _ = bids_sets.add_ieeg(eeg.root), bids_sets.add_meg(eeg.root)
    bids_sets.add_eeg(eeg.root, "moved")
    (system,) = ieeg.directory.glob("*coordsystem.json")
    intended = {"IntendedFor": "bids::sub-ieeg/anat/sub-ieeg_T1w.nii.gz"}
    sidecar_files.write_json(system, bids_files.fields(system) | intended)
    rows = list(table(eeg.directory, "events.tsv", "onset").values())
    rows = [row | {"stim_file": "beep.wav", "shift": "-0.5"} for row in rows]
    sidecar_files.write_rows(eeg.find_matching_sidecar("events", ".tsv"), rows)
    (eeg.root / "stimuli").mkdir()
    (eeg.root / "stimuli" / "beep.wav").write_bytes(b"a sound")
    study = megviewer.study(eeg.root)
    study.workspace(3).set_positions({"C3": [-0.06, 0, 0.07]})
    for n in range(4):
        work = study.workspace(n)
        work.filter(1, 40)
        work.notch(50)
        work.annotate(2, 0, "=1+1")
        work.project_out(work.decompose("pca"), [0])
    (work := study.workspace(0)).epoch("=1+1", -0.2, 0.5)
    out = exported(study, tmp_path)
    (trials,) = out.glob("sub-*/*/*_desc-clean_epo.fif")
    np.testing.assert_allclose(mne.read_epochs(trials).get_data(), work.to_mne().get_data(), 1e-6)
    assert len(list(out.glob("sub-*/*/*_components.tsv"))) == 4
    assert bids_sets.errors(out) == []
    assert len(table(out / "sub-ieeg", "electrodes.tsv")) == 8
    assert table(out / "sub-moved", "electrodes.tsv")["C3"]["x"] == "-0.06"


def test_channels_keep_their_types_and_get_only_their_own_filters(eeg, tmp_path):
    study = megviewer.study(eeg.root)
    work = study.workspace(0)
    work.set_types({"T8": "emg"})
    work.filter(1, 40)
    work.notch(50)
    rows = table(out := exported(study, tmp_path), "channels.tsv")
    kinds = {name: rows[name]["type"] for name in (*bids_sets.OTHERS, "T8", "Cz")}
    assert kinds == {name: name for name in bids_sets.OTHERS} | {"T8": "EMG", "Cz": "EEG"}
    said = {
        n: [row[key] for key in ("low_cutoff", "high_cutoff", "notch")] for n, row in rows.items()
    }
    assert said["Cz"] == ["1.0", "40.0", "50"]
    assert all(said[name] == ["0.1", "60.0", "n/a"] for name in (*bids_sets.OTHERS, "T8"))
    back = mne_bids.read_raw_bids(eeg.copy().update(root=out, description="clean"))
    assert back.get_channel_types(["VEOG", "GSR", "TEMP"]) == ["eog", "gsr", "temperature"]
    source = mne_bids.read_raw_bids(eeg)
    np.testing.assert_allclose(
        back.get_data(list(bids_sets.OTHERS)), source.get_data(list(bids_sets.OTHERS)), 1e-6
    )
    (described,) = out.rglob("*_eeg.json")
    assert json.loads(described.read_text())["EOGChannelCount"] == 2


def test_no_cell_is_a_formula(eeg, tmp_path):
    for file in (eeg.fpath, *eeg.directory.glob("*.tsv")):
        file.write_text(file.read_text("utf-8").replace("Fz", "@Fz"), "utf-8")
    study = megviewer.study(eeg.root)
    work = study.workspace(0)
    for onset, text in enumerate(["=1+1", "-3", "+"], 4):
        work.annotate(onset, 0, text)
    work.add_class("=SUM(A1)")
    work.label(work.decompose("pca"), [0], "=SUM(A1)")
    out = exported(study, tmp_path)
    cells = {
        cell
        for file in out.rglob("*.tsv")
        for row in [line.split("\t") for line in file.read_text("utf-8").splitlines()]
        for cell in row
    }
    assert {"'=1+1", "'=SUM(A1)", "'@Fz", "-3", "+"} <= cells
    assert not [cell for cell in cells if cell.startswith(("=", "@"))]
    back = mne_bids.read_raw_bids(path := eeg.copy().update(root=out, description="clean"))
    assert len(back.annotations) == len(megviewer.open(path.fpath).to_mne().annotations) == 5
