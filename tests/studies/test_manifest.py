"""An export neither replaces nor deletes what is the user's."""

import json
import shutil
from pathlib import Path

import mne_bids
import pytest

import megviewer
from simulations.subjects import folder_of, subject

pytestmark = [pytest.mark.usefixtures("on_threads"), pytest.mark.filterwarnings("ignore")]


@pytest.fixture(scope="module")
def _two(tmp_path_factory):
    return folder_of(tmp_path_factory.mktemp("two"), 2, seconds=2)


@pytest.fixture
def study(_two, tmp_path):
    (tmp_path / "in").mkdir()
    shutil.copy(_two / "s0_raw.fif", tmp_path / "in")
    return megviewer.study(tmp_path / "in")


@pytest.fixture
def out(study, tmp_path):
    assert study.export(tmp_path / "out", ".vhdr") == {}
    return tmp_path / "out"


def results(folder):
    return {file.name: file.read_bytes() for file in folder.glob("s0_raw_clean.*")}


def link(path, target):
    try:
        path.symlink_to(target)
    except OSError:
        pytest.skip("no links here")


def test_a_changed_result_stays_whole_and_a_copied_one_is_still_known(study, out, tmp_path):
    copy = shutil.copytree(out, tmp_path / "a" / "copy", copy_function=shutil.copyfile)
    samples = out / "s0_raw_clean.eeg"
    samples.write_bytes(samples.read_bytes()[::-1])
    before = results(out)
    assert "clean.eeg has been changed" in study.export(out, ".vhdr")[0]
    assert study.export(copy, ".vhdr") == {}
    study.exclude(0)
    assert "not deleted" in study.export(out)[0]
    assert results(out) == before and len(before) == 3
    assert study.export(copy) == {} == results(copy)


def test_a_changed_summary_stays(study, out):
    with (out / "summary.csv").open("a") as file:
        file.write("my note\n")
    with pytest.raises(megviewer.InputError, match=r"summary\.csv has been changed.*move it"):
        study.export(out)
    assert not list(out.glob("*.fif"))


def test_an_export_that_broke_off_goes_on(study, out, monkeypatch):
    study.workspace(0).crop(0, 1)
    replace = Path.replace

    def until_the_markers(file, to):
        if Path(to) == out / "s0_raw_clean.vmrk":
            raise OSError(28, "No space")
        return replace(file, to)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", until_the_markers)
        assert "No space" in study.export(out, ".vhdr")[0]
    assert study.export(out, ".vhdr") == {}


@pytest.mark.parametrize("as_copy", [False, True])
def test_the_companions_of_a_recording_stay(study, out, as_copy):
    header, before = out / "s0_raw_clean.vhdr", results(out)
    both = megviewer.study(
        [*study.recordings, header.rename(out / "mine.vhdr") if as_copy else header]
    )
    both.exclude(0)
    assert both.export(out) == {}
    assert results(out).keys() == before.keys() - ({header.name} if as_copy else set())


@pytest.mark.parametrize("name", ["s0_raw_clean.fif", "summary.csv", ".megviewer-results"])
def test_a_dangling_link_stays(study, tmp_path, name):
    link(tmp_path / name, tmp_path / "unmounted" / name)
    try:
        reason = study.export(tmp_path)[0]
    except megviewer.InputError as error:
        reason = str(error)
    assert f"{name} is a link" in reason and (tmp_path / name).is_symlink()


def test_a_path_does_not_make_a_recording_the_same(study, out, tmp_path, _two):
    before, old = results(out), (tmp_path / "in").rename(tmp_path / "old")
    study.exclude(0)
    assert "cannot be read" in study.export(out)[0]
    (tmp_path / "in").mkdir()
    shutil.copy(_two / "s1_raw.fif", tmp_path / "in" / "s0_raw.fif")
    new = megviewer.study(tmp_path / "in")
    assert "a different recording" in new.export(out, ".vhdr")[0]
    new.exclude(0)
    assert new.export(out) == {} and results(out) == before
    assert megviewer.study(old).export(out, ".vhdr") == {}


def test_damaged_lines_claim_nothing(study, out):
    manifest = out / ".megviewer-results"
    lines = map(json.loads, manifest.read_text().splitlines())
    *key, files = [line for line in lines if line[1] == ".vhdr"][-1]
    bad = [
        [1, *key[1:], files],
        [*key, "ab"],
        [*key, {"a": 1}],
        [*key, [*files]],
        key,
        "abcd",
        None,
    ]
    with manifest.open("a") as file:
        file.writelines([*(f"{json.dumps(line)}\n" for line in bad), "[" * 100_000])
    assert study.export(out, ".vhdr") == {}


def test_a_person_s_participants_stay(tmp_path):
    path = mne_bids.BIDSPath("01", task="t", root=tmp_path / "bids", datatype="eeg")
    raw = subject(0, seconds=2)[0]
    mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True)
    study, out = megviewer.study(path.root), tmp_path / "out"
    out.mkdir()
    table, mine = out / "participants.tsv", "age\tparticipant_id\n30\tsub-07\n\tP2\n"
    table.write_text(mine)
    with pytest.raises(megviewer.InputError, match=r"participants\.tsv.*move that file"):
        study.export(out)
    assert list(out.iterdir()) == [table] and table.read_text() == mine
    table.unlink()
    study.exclude(0)
    study.export(out)
    table.write_text(mine)
    study.exclude(0, False)
    assert study.export(out) == {} and table.read_text() == f"{mine}n/a\tsub-01\n"
    study.exclude(0)
    assert study.export(out) == {} and table.read_text() == mine
