import csv
import json
import shutil
import sys
from html.parser import HTMLParser

import mne
import mne_bids
import numpy as np
import pytest

import megviewer
from megviewer.studies.model import fit_jobs
from simulations.subjects import folder_of, subject

pytestmark = pytest.mark.usefixtures("on_threads")


def assert_same(written, work):
    np.testing.assert_allclose(written.get_data(), work.to_mne().get_data(), atol=1e-9)


def test_each_file_is_its_workspace_and_is_no_new_recording(fitted):
    study = megviewer.study(fitted)
    study.accept(0)
    study.exclude(1)
    with pytest.warns(UserWarning, match="In 1 recording, the proposed removal has not been"):
        assert study.export(fitted.parent) == {}
    assert sorted(file.name for file in fitted.parent.glob("*clean*")) == [
        f"s{n}_raw_clean{ending}" for n in (0, 2) for ending in (".fif", "_components.csv")
    ]
    for n in (0, 2):
        assert_same(
            megviewer.open(fitted.parent / f"s{n}_raw_clean.fif").to_mne(), study.workspace(n)
        )
    assert megviewer.study(fitted.parent).recordings == study.recordings


@pytest.mark.filterwarnings("ignore:Nothing has been fitted")
def test_names_cannot_collide_and_no_source_is_written_over(tmp_path):
    files = [tmp_path / name for name in ("a/x.fif", "a_x.fif", "A_X.edf", "a_x_clean.fif")]
    (tmp_path / "a").mkdir()
    for seed, file in enumerate(files):
        megviewer.open(subject(seed, seconds=2)[0]).export(file)
    study, before = megviewer.study(files), files[3].read_bytes()
    assert study.export(tmp_path / "out") == {}
    assert len({file.name.lower() for file in (tmp_path / "out").glob("*.fif")}) == 4
    assert "never written over" in study.export(tmp_path)[0]
    assert files[3].read_bytes() == before


@pytest.mark.filterwarnings("ignore")
def test_mne_bids_reads_the_derivative_back(tmp_path):
    root = tmp_path / "bids"
    for n in (1, 2):
        raw = subject(n)[0]
        raw.annotations.append([3, 9], [0, 1], ["tone", "BAD_move"])
        raw.info["bads"], raw.info["line_freq"] = ["T8"], 50
        path = mne_bids.BIDSPath(f"0{n}", "a", "rest", root=root, datatype="eeg")
        mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True)
    study, out = megviewer.study(root), root / "derivatives" / "megviewer"
    study.decompose()
    study.accept(0)
    with pytest.raises(megviewer.InputError, match="another data set"):
        study.export(root)
    assert study.export(out) == {} == study.export(out)
    paths = sorted(mne_bids.find_matching_paths(out, extensions=".vhdr"), key=str)
    assert [each.basename for each in paths] == [
        f"sub-0{n}_ses-a_task-rest_desc-clean_eeg.vhdr" for n in (1, 2)
    ]
    for n, path in enumerate(paths):
        back = mne_bids.read_raw_bids(path)
        assert_same(back, study.workspace(n))
        assert list(back.annotations.description) == ["tone", "BAD_move"]
        np.testing.assert_allclose(back.annotations.onset, [3, 9])
        assert back.info["bads"] == ["T8"] and back.info["line_freq"] == 50
        assert np.isfinite(back.info["chs"][0]["loc"][:3]).all()
        (table,) = path.directory.glob("*_components.tsv")
        rows = csv.DictReader(table.read_text().splitlines(), delimiter="\t")
        assert [row["class"] for row in rows if row["status"] == "bad"] == ["ocular"] * (n == 0)
    assert megviewer.study(root).recordings == study.recordings


@pytest.mark.filterwarnings("ignore")
def test_a_meg_derivative(tmp_path, recordings):
    raw = megviewer.open(recordings / "neuromag" / "sample_audvis_raw.fif").to_mne()
    path = mne_bids.BIDSPath("01", task="av", root=tmp_path / "bids", datatype="meg")
    mne_bids.write_raw_bids(raw, path, format="FIF", allow_preload=True)
    study = megviewer.study(tmp_path / "bids")
    assert study.export(tmp_path / "out") == {}
    back = mne_bids.read_raw_bids(path.update(root=tmp_path / "out", description="clean"))
    np.testing.assert_allclose(back.get_data("meg"), raw.get_data("meg"), rtol=1e-5, atol=1e-18)


class Cells(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.rows, self.tags = [], set()
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.rows += [""] * (tag == "tr")

    def handle_data(self, data):
        if self.rows:
            self.rows[-1] += f"{data}|"


@pytest.mark.skipif(sys.platform == "win32", reason="no name on Windows holds < or >")
def test_the_report_has_outliers_first_and_says_who_chose(tmp_path):
    folder_of(tmp_path, 4, seconds=8)
    subject(7, seconds=30)[0].save(tmp_path / "z<img src=x>_raw.fif")
    study = megviewer.study(tmp_path)
    study.decompose("pca")
    work = study.workspace(1)
    work.project_out(work.decompositions[0], [0])
    study.exclude(3)
    study.report(tmp_path / "r.html", identify=True)
    page = Cells(text := (tmp_path / "r.html").read_text(encoding="utf-8"))
    assert page.rows[1].startswith("z<img src=x>_raw.fif|") and "much longer" in page.rows[1]
    assert "img" not in page.tags
    assert ["chosen by a person" in row for row in page.rows[1:6]] == [n == 2 for n in range(5)]
    assert "Of 5 recordings, 4 were processed" in text and "1 excluded by a person" in text


@pytest.mark.filterwarnings("ignore")
def test_an_export_touches_only_its_own_files(fitted, tmp_path):
    study, out = megviewer.study(fitted), tmp_path / "out"
    out.mkdir()
    for name in ("summary.csv", "s0_raw_clean.eeg", "s1_raw_clean.png"):
        (out / name).write_text("mine")
    with pytest.raises(megviewer.InputError, match=r"summary\.csv is not a study's"):
        study.export(out)
    (out / "summary.csv").rename(out / "mine.csv")
    assert list(study.export(out, ".vhdr")) == [0]
    assert study.export(out) == {}
    other = megviewer.study(folder_of(tmp_path / "other", 1, seconds=2))
    assert "not exported from this study" in other.export(out)[0]
    (out / "s1_raw_clean-1.fif").write_text("mine")
    study = megviewer.study(fitted.parent.rename(tmp_path / "elsewhere"))
    study.exclude(1)
    assert study.export(out) == {}
    assert {file.name for file in out.glob("s1*")} == {"s1_raw_clean.png", "s1_raw_clean-1.fif"}
    assert (out / "s0_raw_clean.eeg").read_text() == "mine"


@pytest.mark.filterwarnings("ignore")
def test_a_result_that_has_become_a_recording_is_neither_replaced_nor_deleted(tmp_path):
    first = megviewer.study(out := folder_of(tmp_path, 1, seconds=2))
    first.export(out)
    result = out / "s0_raw_clean.fif"
    study, before = megviewer.study([*first.recordings, result]), result.read_bytes()
    study.workspace(0).filter(lowpass=20)
    assert "part of the source recording" in study.export(out)[0]
    study.exclude(0)
    assert study.export(out) == {}
    assert result.read_bytes() == before


@pytest.mark.filterwarnings("ignore")
def test_a_later_fit_neither_bars_an_export_nor_hides_what_was_removed(fitted, tmp_path):
    study = megviewer.study(fitted)
    study.accept(0)
    study.decompose("pca")
    study._model.add_round(fit_jobs.fitting("sobi", {}))
    assert study.export(tmp_path / "out") == {}
    text = (tmp_path / "out" / "s0_raw_clean_components.csv").read_text("utf-8-sig")
    gone = [row for row in csv.DictReader(text.splitlines()) if row["removed"] == "yes"]
    assert [(row["class"], row["decomposition"]) for row in gone] == [
        ("ocular", "1. Artefact finder")
    ]


def test_an_export_of_nothing_fitted_says_so(tmp_path):
    with pytest.warns(UserWarning, match="Nothing has been fitted"):
        megviewer.study(folder_of(tmp_path, 1, seconds=2)).export(tmp_path / "out")


@pytest.mark.filterwarnings("ignore")
def test_a_derivative_keeps_what_the_source_says_and_drops_the_excluded(tmp_path):
    root, out, codes = tmp_path / "bids", tmp_path / "out", {"standard": 11, "oddball": 22}
    for n in (1, 2):
        raw = subject(n, seconds=10)[0]
        raw.annotations.append([1, 3, 5, 7], 0, ["standard", "oddball"] * 2)
        path = mne_bids.BIDSPath(f"0{n}", task="tones", root=root, datatype="eeg")
        path = mne_bids.write_raw_bids(
            raw, path, event_id=codes, format="BrainVision", allow_preload=True
        )
    events = path.find_matching_sidecar("events", ".tsv")
    lines = events.read_text("utf-8-sig").splitlines()
    times = ["response_time", "0.1", "0.3", "0.5", "0.7"]
    events.write_text("".join(f"{a}\t{b}\n" for a, b in zip(lines, times, strict=True)))
    (root / "task-tones_eeg.json").write_text('{"InstitutionName": "St Elsewhere"}')
    stated = {"Manufacturer": "BioSemi", "EEGReference": "CMS"}
    mne_bids.update_sidecar_json(path.copy().update(extension=".json"), stated)
    mne_bids.mark_channels(path, ch_names=["T8"], status="bad", descriptions="fell off")
    (places,) = path.directory.glob("*electrodes.tsv")
    places.write_text(places.read_text("utf-8-sig").replace("Fp1", "FP1"))

    study = megviewer.study(root)
    study.workspace(1).crop(2, 9)
    study.workspace(1).filter(1, 40)
    study.workspace(1).annotate(4, 0, "cough")
    assert study.export(out) == {}
    (out / "participants.tsv").write_text("participant_id\tage\nsub-01\t30\nsub-02\t40\n")
    other = megviewer.study(shutil.copytree(root, tmp_path / "other"))
    other.exclude(1)
    assert list(other.export(out)) == [0]
    study.exclude(0)
    assert study.export(out) == {}
    assert [each.name for each in out.glob("sub-*")] == ["sub-02"]
    assert (out / "participants.tsv").read_text() == "participant_id\tage\nsub-01\t30\nsub-02\t40\n"

    path.update(root=out, description="clean")
    back, found = mne_bids.read_raw_bids(path, return_event_dict=True)
    assert found == codes | {"cough": 23}
    assert [own["response_time"] for own in back.annotations.extras] == ["0.3", "0.5", "n/a", "0.7"]
    assert np.isfinite(back.info["chs"][back.ch_names.index("Fp1")]["loc"][:3]).all()
    (table,) = path.directory.glob("*channels.tsv")
    rows = {r["name"]: r for r in csv.DictReader(table.read_text().splitlines(), delimiter="\t")}
    assert rows["T8"]["status_description"] == "fell off" and rows["Cz"]["low_cutoff"] == "1.0"
    said = json.loads(path.copy().update(extension=".json").fpath.read_text())
    assert (stated | {"InstitutionName": "St Elsewhere"}).items() <= said.items()
    assert "1–40 Hz" in said["SoftwareFilters"]["MEGViewer"]["Description"]
    assert said["RecordingDuration"] == pytest.approx(7, abs=0.02)


@pytest.mark.filterwarnings("ignore")
def test_results_that_get_new_names_leave_no_old_ones(tmp_path):
    folder_of(tmp_path / "all" / "a", 1, seconds=2)
    megviewer.study(tmp_path / "all").export(tmp_path / "out")
    folder_of(tmp_path / "all" / "b", 1, seconds=2)
    assert megviewer.study(tmp_path / "all").export(tmp_path / "out") == {}
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == [
        ".megviewer-results",
        "a_s0_raw_clean.fif",
        "b_s0_raw_clean.fif",
        "summary.csv",
    ]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "lines, said",
    [
        (["", "3\t0\ta", "4\t0\tb"], ["a", "b"]),
        (["\ttrial_type", "3\t2\tlong\tw", "3\t0.5\tshort\tw"], ["short", "long"]),
        (["\ttrial_type", "0.2\t0\tcut\tw", "0.5\t2\tbegun\tw", "4\t0\tz\tw"], ["begun", "z"]),
        (["\ttrial_type", '3\t0\t"Well\tw', '4\t0\tdone."\tw'], ['"Well', 'done."']),
    ],
)
def test_each_event_keeps_its_own_cells(tmp_path, lines, said):
    path = mne_bids.BIDSPath("01", task="t", root=tmp_path / "bids", datatype="eeg")
    raw = subject(0, seconds=8)[0]
    path = mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True)
    events = path.copy().update(suffix="events", extension=".tsv")
    events.fpath.write_text("onset\tduration\tword" + "\n".join(lines))
    study = megviewer.study(path.root)
    study.workspace(0).crop(1, 7)
    assert study.export(tmp_path / "out") == {}
    back = mne_bids.read_raw_bids(path.update(root=tmp_path / "out", description="clean"))
    assert [own["word"] for own in back.annotations.extras] == said


@pytest.mark.filterwarnings("ignore")
def test_derivatives_of_other_meg_systems(tmp_path, recordings):
    bti, root = recordings / "bti", tmp_path / "bids"
    raws = {
        "bti": mne.io.read_raw_bti(bti / "c,rfDC", bti / "config", bti / "hs_file"),
        "kit": mne.io.read_raw_kit(recordings / "kit" / "MQKIT_125_2sec.con"),
        "shielded": mne.io.read_raw(
            recordings / "neuromag" / "test_move_anon_erm_raw.fif", allow_maxshield=True
        ),
    }
    paths = [mne_bids.BIDSPath(name, task="t", root=root, datatype="meg") for name in raws]
    for raw, path in zip(raws.values(), paths, strict=True):
        mne_bids.write_raw_bids(raw, path)
    study = megviewer.study(root)
    assert study.export(tmp_path / "out") == {}
    for n, path in enumerate(paths):
        back = mne_bids.read_raw_bids(path.update(root=tmp_path / "out", description="clean"))
        ours = study.workspace(n).to_mne()
        np.testing.assert_allclose(back.get_data("meg"), ours.get_data("meg"), 1e-5, 1e-18)
        assert back.info["chs"][0]["coil_type"] == ours.info["chs"][0]["coil_type"]
