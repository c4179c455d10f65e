"""What Windows and macOS do differently, as far as it can be simulated anywhere."""

import json
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import megviewer
from megviewer import wording
from megviewer.cli import main
from megviewer.gui.shell.action import Action, keys_page
from megviewer.recording.files import safe_write
from megviewer.recording.readers.common import file_sets
from megviewer.wildcards import matches
from simulations.planted import small_eeg


def samples(path):
    return megviewer.open(path).to_mne().get_data()


def refuse(*_):
    raise OSError("A required privilege is not held by the client")


@pytest.fixture(params=[["symlink_to"], ["symlink_to", "hardlink_to"]], ids=["hard", "copied"])
def no_links(request, monkeypatch):
    for name in request.param:
        monkeypatch.setattr(Path, name, refuse)


@pytest.fixture
def curry(recordings, tmp_path):
    """A format whose reader insists on lower case: the original, and a copy in upper case."""
    (original,) = recordings.glob("curry/*.cdt")
    for ending in ("", ".dpa", ".cef"):
        shutil.copyfile(f"{original}{ending}", tmp_path / f"x.cdt{ending}")
    return original, (tmp_path / "x.cdt").rename(tmp_path / "x.CDT")


def test_where_case_does_not_count_an_upper_case_ending_needs_no_link(curry, monkeypatch):
    original, upper = curry
    if not upper.with_suffix(".cdt").exists():
        upper.with_suffix(".cdt").hardlink_to(upper)
    monkeypatch.setattr(file_sets, "through_links", refuse)
    np.testing.assert_array_equal(samples(upper), samples(original))


def test_without_links_only_the_recordings_own_files_are_copied(curry, no_links, monkeypatch):
    original, upper = curry
    upper.with_name("another.edf").write_bytes(b"large")
    copied = []
    monkeypatch.setattr(
        file_sets, "copyfile", lambda *two: copied.append(shutil.copyfile(*two).name)
    )
    np.testing.assert_array_equal(samples(upper), samples(original))
    assert "another.edf" not in copied


def test_renamed_parts_open_without_links(tmp_path, no_links):
    first, _, *_ = small_eeg(seconds=15).save(tmp_path / "a.fif", split_size=2**20 + 180_000)
    expected = samples(first)
    for part in list(tmp_path.iterdir()):
        part.rename(part.with_name("b" + part.name[1:]))
    np.testing.assert_array_equal(samples(tmp_path / "b.fif"), expected)


def test_a_renamed_ctf_folder_opens_without_links(recordings, tmp_path, no_links):
    (original,) = recordings.glob("ctf/*.ds")
    renamed = shutil.copytree(original, tmp_path / "other.DS")
    np.testing.assert_array_equal(samples(renamed), samples(original))


def test_wildcards_are_expanded_as_a_shell_would(tmp_path, monkeypatch):
    (folder := tmp_path / "day [1]").mkdir()
    for name in ("b.edf", "a.edf", "._a.edf", "a.txt"):
        (folder / name).touch()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert matches("~/day [1]/*.edf") == [folder / "a.edf", folder / "b.edf"]
    assert matches(f"{folder}/?.txt") == [folder / "a.txt"]
    assert matches("none*.edf") == [Path("none*.edf")]


def test_commands_take_wildcards_and_apply_takes_reading_options(
    tmp_path, monkeypatch, capsys, on_threads
):
    monkeypatch.chdir(tmp_path)
    for name in ("a.csv", "b.csv"):
        Path(name).write_text("Fz,Cz\n" + "1,2\n3,5\n" * 50)
    Path("r.json").write_text(json.dumps({"format": "megviewer-recipe", "version": 1, "steps": []}))
    options = ["--sfreq", "100", "--unit", "mV"]
    assert main(["apply", "r.json", "*.csv", "-o", "out", *options]) == 0
    for name in ("a", "b"):
        raw = megviewer.open(f"out/{name}_clean.fif").to_mne()
        assert (raw.info["sfreq"], raw.get_data().max()) == (100, pytest.approx(5e-3))
    assert main(["info", "a*", *options]) == 0
    assert main(["info", "*.csv", *options]) == 2
    assert "matches a.csv and b.csv" in capsys.readouterr().err


def test_a_program_without_a_console_has_streams_to_write_to(monkeypatch):
    monkeypatch.setattr("megviewer.log_file.take_library_warnings", lambda: None)
    for name, value in (("stdout", None), ("stderr", None), ("argv", ["megviewer", "absent.fif"])):
        monkeypatch.setattr(sys, name, value)
    assert main() == 2
    for stream in (sys.stdout, sys.stderr):
        with stream:
            assert stream.write("µ")


def test_on_windows_a_file_is_not_written_in_a_private_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("megviewer.recording.files.scratch.sys", SimpleNamespace(platform="win32"))
    with safe_write.replacing(tmp_path / "x.txt") as scratch:
        (plain := tmp_path / "plain").mkdir()
        assert scratch.parent.stat().st_mode == plain.stat().st_mode
        scratch.write_bytes(b"x")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["plain", "x.txt"]


def test_a_mac_is_told_of_its_own_keys(monkeypatch):
    monkeypatch.setattr(wording, "sys", SimpleNamespace(platform="darwin"))
    page = keys_page([Action("File", "Open", "", print, ("Ctrl+O", "Alt+Up"))])
    assert "Cmd+O or Option+Up" in page and "Cmd-click" in page and "Ctrl" not in page
