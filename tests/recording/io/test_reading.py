import shutil

import edfio
import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.recording import montages
from megviewer.recording.model import names
from simulations.planted import as_epochs, small_eeg

# File, rate, samples, some channel counts, positions.
FILES = [
    ("eeglab/eeglab_data.set", 128, 30504, {"eeg": 30, "eog": 2}, 30),
    ("eeglab/eeglab_data_epochs_ica.set", 128, 384, {"eeg": 30}, 30),
    (
        "neuromag/sample_audvis_raw.fif",
        300.3,
        602,
        {"grad": 204, "mag": 102, "eeg": 60, "eog": 1},
        366,
    ),
    ("neuromag/sample_audvis_trunc_raw_sss.fif", 300.3, 301, {"grad": 204}, 366),
    ("neuromag/141027_cropped_90Hz_raw.fif", 90, 900, {"mag": 102}, 306),
    ("neuromag/test_move_anon_erm_raw.fif", 1200, 1200, {"mag": 102}, None),
    ("neuromag/neuromag122_test_file-raw.fif", 1000, 1000, {"grad": 122}, 122),
    ("neuromag/test_elekta_3ch_raw.fif", 1000, 80000, {"mag": 1, "grad": 2}, 3),
    ("ctf/somMDYO-18av.ds", 1250, 625, {"mag": 151, "ref_meg": 29}, 151),
    (
        "ctf/testdata_ctf_short_discontinuous.ds_raw.fif",
        1200,
        2400,
        {"mag": 273, "ref_meg": 28, "eeg": 8},
        None,
    ),
    ("kit/MQKIT_125_2sec.con", 1000, 2000, {"mag": 125, "ref_meg": 3}, 125),
    ("bti/c,rfDC", 1017.8, 458, {"mag": 248}, 248),
    ("edf/chtypes_edf.edf", 200, 1000, {"eeg": 27, "ecg": 2}, 27),
    (
        "edf/multiple_annotation_chans.bdf",
        125,
        30875,
        {"eeg": 12, "eog": 1, "ecg": 1, "emg": 1, "misc": 3},
        12,
    ),
    ("edf/test_reduced.edf", 512, 3072, {"eeg": 136}, 0),
    ("edf/test_utf8_annotations.edf", 200, 2000, {"eeg": 10}, 0),
    ("brainvision/testbva.vhdr", 200, 2112, {"eeg": 29}, 29),
    ("cnt/scan41_short.cnt", 400, 3070, {}, None),
    ("cnt/test_CA_208.cnt", 1000, 4025, {}, None),
    ("egi/test_egi_pns.mff", 250, 3500, {"eeg": 257}, 257),
    ("nihon-kohden/MB0400FU.EEG", 200, 5800, {}, None),
    ("curry/test_bdf_stim_channel Curry 8.cdt", 500, 5000, {"eeg": 3}, 3),
    ("gdf/test_1ch.gdf", 150, 4500, {"ecg": 1}, 0),
]


@pytest.mark.slow
@pytest.mark.parametrize("name, sfreq, n_samples, types, n_positions", FILES)
def test_every_real_file_goes_all_the_way(
    recordings, tmp_path, name, sfreq, n_samples, types, n_positions
):
    work = megviewer.open(recordings / name)
    facts = work._model.state.recording.summary()
    assert facts["sfreq"] == pytest.approx(sfreq, abs=0.05)
    assert facts["n_samples"] == pytest.approx(n_samples, rel=0.01)
    assert types.items() <= facts["channel_types"].items()
    assert n_positions in (None, facts["n_positions"])
    parts = work.decompose("embed-ica" if "gdf" in name else "sobi")
    assert len(parts.labels) == len(parts)
    work.project_out(parts, [0])
    expected = work.to_mne().get_data()
    size = np.abs(expected).max(axis=-1, keepdims=True)
    for ending, tolerance in (
        (".fif", 1e-6),
        (".vhdr", 1e-6),
        (".set", 1e-6),
        (".bdf", 1e-5),
        (".edf", 1e-4),
    ):
        work.export(tmp_path / f"out{ending}")
        back = megviewer.open(tmp_path / f"out{ending}").to_mne().get_data()
        if back.ndim < expected.ndim:
            back, size = back.reshape(len(back), len(expected), -1).swapaxes(0, 1), size.max(axis=0)
        if ending == ".edf" and "multiple" in name:  # its trigger codes need more than 15 bits
            assert any("Trigger codes" in text for text in work.export_losses("x.edf"))
            back[6] = expected[6]
        assert np.all(
            np.abs(back[..., : expected.shape[-1]] - expected)
            <= tolerance * size + 1e-9 * (size == 0)
        ), ending
    work.report(tmp_path / "report.html")
    if "gdf" not in name:
        assert len(work.clean()) >= 3


def test_what_the_table_says_about_single_files(recordings):
    assert (
        "shielding" in megviewer.open(recordings / "neuromag/test_move_anon_erm_raw.fif").notices[0]
    )
    assert (
        np.abs(megviewer.open(recordings / "cnt/scan41_short.cnt").to_mne().get_data("eeg")).max()
        < 0.01
    )
    assert (
        "仰卧"
        in megviewer.open(
            recordings / "edf/test_utf8_annotations.edf"
        )._model.state.recording.events()
    )
    with pytest.raises(InputError, match="annotations only"):
        megviewer.open(recordings / "edf/SC4001EC-Hypnogram.edf")
    with pytest.raises(InputError, match="embed-ica"):
        megviewer.open(recordings / "gdf/test_1ch.gdf").decompose("sobi")
    with pytest.raises(InputError, match="above half the sampling rate"):
        megviewer.open(recordings / "neuromag/141027_cropped_90Hz_raw.fif").decompose(
            "jd", bias="line"
        )


def test_any_file_of_a_set_opens_it(recordings):
    sets = [
        [*(recordings / "brainvision").iterdir()],
        [*(recordings / "bti").iterdir(), recordings / "bti"],
        [*(recordings / "nihon-kohden").iterdir()],
        [*(recordings / "curry").iterdir()],
        [*recordings.glob("eeglab/eeglab_data.*")],
        [*recordings.glob("ctf/*.ds/*4")],
        [*recordings.glob("egi/*/signal*")],
    ]
    for files in sets:
        assert (
            len({megviewer.open(file)._model.state.recording.origin.path for file in files})
            == 1
            < len(files)
        )


@pytest.mark.parametrize("ending", [".fif", ".edf", ".bdf", ".vhdr", ".set"])
def test_upper_case_endings_and_cut_off_files(tmp_path, ending):
    megviewer.open(small_eeg()).export(tmp_path / f"x{ending}")
    expected = megviewer.open(tmp_path / f"x{ending}").to_mne().get_data()
    upper = shutil.copytree(tmp_path, tmp_path / "upper")
    for file in list(upper.iterdir()):
        file.rename(file.with_suffix(file.suffix.upper()))
    np.testing.assert_array_equal(
        megviewer.open(upper / f"x{ending.upper()}").to_mne().get_data(), expected
    )
    data = max(tmp_path.glob("x.*"), key=lambda file: file.stat().st_size)
    data.write_bytes(data.read_bytes()[: data.stat().st_size // 2])
    with pytest.raises(InputError, match="cut off"):
        megviewer.open(tmp_path / f"x{ending}")
    if ending in (".edf", ".vhdr"):
        part = megviewer.open(tmp_path / f"x{ending}", partial=True)
        np.testing.assert_array_equal(part.to_mne().get_data()[:, :2000], expected[:, :2000])
    if ending in (".vhdr", ".set"):
        data.unlink()
        with pytest.raises(InputError, match=data.name):
            megviewer.open(tmp_path / f"x{ending}")


@pytest.mark.parametrize(
    "ending",
    ["fif", "edf", "vhdr", "set", "cnt", "eeg", "npy", "mat", "csv", "con", "gdf", "megv", "xyz"],
)
def test_missing_empty_and_unreadable_files(tmp_path, ending):
    path = tmp_path / f"x.{ending}"
    with pytest.raises(InputError, match="does not exist"):
        megviewer.open(path)
    for content in (b"", np.random.default_rng(0).bytes(5000)):
        path.write_bytes(content)
        with pytest.raises(InputError, match=f"x.{ending}"):
            megviewer.open(path)


def test_a_split_fif(tmp_path):
    raw = small_eeg(seconds=300)
    parts = raw.save(tmp_path / "x_raw.fif", split_size="2.5MB")
    assert len(parts) > 2
    assert megviewer.open(parts[1]).to_mne().n_times == raw.n_times
    with pytest.raises(InputError, match="never written over"):
        megviewer.open(parts[0]).export(parts[1])
    parts[-1].unlink()
    with pytest.raises(InputError, match=f"{parts[-1].name}, which is missing"):
        megviewer.open(parts[0])


def test_epoched_and_averaged_fif(tmp_path):
    epochs = as_epochs(
        np.random.default_rng(0).standard_normal((6, 3, 50)), codes=np.arange(6) % 2 + 1
    )
    epochs.save(tmp_path / "x-epo.fif")
    mne.write_evokeds(tmp_path / "x-ave.fif", epochs.average(by_event_type=True))
    assert megviewer.open(tmp_path / "x-epo.fif")._model.state.recording.n_trials == 6
    assert "a, b" in megviewer.open(tmp_path / "x-ave.fif").notices[0]
    megviewer.open(tmp_path / "x-ave.fif", condition="b").export(tmp_path / "y-ave.fif")
    np.testing.assert_allclose(
        mne.read_evokeds(tmp_path / "y-ave.fif")[0].data, epochs["b"].average().data, rtol=1e-5
    )


def test_trigger_events_agree_with_mne(recordings):
    for raw in (small_eeg(), mne.io.read_raw(recordings / "neuromag" / "sample_audvis_raw.fif")):
        theirs = mne.find_events(raw, "STI" if "STI" in raw.ch_names else None, shortest_event=1)
        ours = megviewer.open(raw)._model.state.recording.trigger_events()
        assert {int(k): v.tolist() for k, v in ours.items()} == {
            code: (theirs[theirs[:, 2] == code, 0] - raw.first_samp).tolist()
            for code in theirs[:, 2]
        }


def edf_file(path, labels, unit="uV"):
    x = np.random.default_rng(0).normal(-1700, 20, (len(labels), 1000))
    edfio.Edf(
        [
            edfio.EdfSignal(row, 100, label=name, physical_dimension=unit)
            for row, name in zip(x, labels, strict=True)
        ]
    ).write(path)
    return x


@pytest.mark.parametrize(
    "unit, scale", [("uV", 1e-6), ("uv", 1e-6), ("UV", 1e-6), ("mv", 1e-3), ("nV", 1e-9)]
)
def test_edf_units_however_they_are_spelt(tmp_path, unit, scale):
    x = edf_file(tmp_path / "x.edf", ["a", "b"], unit)
    np.testing.assert_allclose(
        megviewer.open(tmp_path / "x.edf").to_mne().get_data(), x * scale, rtol=1e-4
    )


def test_edf_with_blank_units(tmp_path):
    x = edf_file(tmp_path / "x.edf", ["a", "b"], "")
    work = megviewer.open(tmp_path / "x.edf")
    assert "no unit" in work.notices[0]
    work.set_unit(["a", "b"], "uV")
    for each in (work, megviewer.open(tmp_path / "x.edf", unit="µV")):
        np.testing.assert_allclose(each.to_mne().get_data(), x * 1e-6, rtol=1e-4)


def test_clinical_names(tmp_path):
    labels = [
        "EEG Fp1-Ref",
        "FP2",
        "Cz.",
        "T3",
        "EEG O1-LE",
        "C3-A2",
        "Fp1-F7",
        "EKG",
        "EOG left",
        "SpO2",
    ]
    edf_file(tmp_path / "x.edf", labels)
    out = megviewer.open(tmp_path / "x.edf").to_mne()
    assert out.ch_names == labels
    assert out.get_channel_types() == ["eeg"] * 7 + ["ecg", "eog", "misc"]
    assert [np.isfinite(ch["loc"][0]) for ch in out.info["chs"]][:7] == [True] * 6 + [False]
    assert names.sites_from_names([f"A{k}" for k in range(1, 33)]) == {}


def test_positions_can_be_loaded_after_a_fit(recordings, eeglab):
    work = megviewer.open(
        mne.io.RawArray(eeglab.get_data(), mne.create_info(eeglab.ch_names, 128, "eeg"))
    )
    parts = work.decompose("pca")
    work.set_positions(recordings / "eeglab" / "eeglab_chan32.locs")
    work.project_out(parts, [0])
    assert work._model.state.recording.summary()["n_positions"] == 32


def test_display_montages():
    raw = small_eeg()
    recording = megviewer.open(raw)._model.state.recording
    bipolar = montages.derivations(recording, "Longitudinal bipolar", frozenset())
    assert bipolar[0].name == "Fp1 − F7"
    np.testing.assert_array_equal(
        montages.derived(raw.get_data(), bipolar)[0],
        raw.get_data(["Fp1"])[0] - raw.get_data(["F7"])[0],
    )
    average = montages.derived(
        raw.get_data(), montages.derivations(recording, "Average", frozenset())
    )
    np.testing.assert_allclose(average[:16].sum(axis=0), 0, atol=1e-17)
