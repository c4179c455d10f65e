import pytest

import megviewer
from simulations.planted import small_eeg


def names(source):
    return [row.name for row in megviewer.study(source).table()]


def test_a_set_or_a_split_file_is_one_recording(tmp_path):
    raw = small_eeg(seconds=80)
    for name in ("sub10", "sub2", ".hidden"):
        (tmp_path / name).mkdir()
        megviewer.open(raw.copy().crop(0, 2)).export(tmp_path / name / "rest.vhdr")
    raw.save(tmp_path / "long_raw.fif", split_size="1.5MB")
    megviewer.open(raw.copy().crop(0, 2)).export(tmp_path / "other.set")
    for name in ("notes.txt", "participants.csv", "long-ica.fif", "._other.set"):
        (tmp_path / name).write_text("no recording")
    assert (tmp_path / "long_raw-1.fif").exists()
    assert names(tmp_path) == ["long_raw.fif", "other.set", "sub2/rest.vhdr", "sub10/rest.vhdr"]
    first = megviewer.study(tmp_path).table()[0]
    assert (first.seconds, first.n_channels, first.state) == (80, 16, "waiting")


def test_tables_count_where_there_is_nothing_else(tmp_path):
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).write_text("Fz,Cz\n" + "1,2\n3,5\n" * 50)
    (tmp_path / "README.txt").write_text("notes")
    rows = megviewer.study(tmp_path, sfreq=100, unit="uV").table()
    assert [(row.name, row.seconds) for row in rows] == [("a.csv", 1), ("b.csv", 1)]
    assert "sfreq" in megviewer.study(tmp_path).table()[0].failure


def test_a_folder_that_links_to_itself_is_read_once(tmp_path, symlinks):
    small_eeg(seconds=2).save(tmp_path / "a_raw.fif")
    (tmp_path / "again").symlink_to(tmp_path)
    assert names(tmp_path) == ["a_raw.fif"]


def test_real_folders(recordings):
    assert names(recordings / "ctf")[0] == "somMDYO-18av.ds"
    assert names(recordings / "nihon-kohden") == ["MB0400FU.EEG"]
    assert names(recordings / "brainvision") == ["testbva.vhdr"]


@pytest.mark.parametrize(
    "source, message",
    [("empty", "no recording in"), ("missing", "does not exist"), ([], "1 to 10,000"), (3, "list")],
)
def test_what_is_no_study_is_refused(tmp_path, source, message):
    (tmp_path / "empty").mkdir()
    with pytest.raises(megviewer.InputError, match=message):
        megviewer.study(tmp_path / source if isinstance(source, str) else source)
