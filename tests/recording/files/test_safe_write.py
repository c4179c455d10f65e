"""An export of several files leaves the old set whole, or the new."""

import errno
from functools import partialmethod
from itertools import count
from pathlib import Path

import mne
import pytest

import megviewer
from megviewer import InputError
from simulations.planted import small_eeg

SETS = {"x.vhdr": 3, "x.set": 2, "x_raw.fif": 3}
DENIED = PermissionError(errno.EACCES, "Permission denied")


def contents(folder):
    return {item.name: item.is_dir() or item.read_bytes() for item in folder.iterdir()}


@pytest.fixture(params=SETS)
def path(request, tmp_path, monkeypatch):
    # MNE keeps a megabyte of each part in reserve.
    small_parts = partialmethod(mne.io.BaseRaw.save, split_size=2**20 + 180_000)
    monkeypatch.setattr(mne.io.BaseRaw, "save", small_parts)
    return tmp_path / request.param


@pytest.fixture
def old(path):
    megviewer.open(small_eeg(1, seconds=29)).export(path)
    assert len(contents(path.parent)) == SETS[path.name]
    return contents(path.parent)


@pytest.fixture
def export(path, monkeypatch):
    """Exports with `hook(number, move)` in place of each move into or out of the folder."""
    work, replace = megviewer.open(small_eeg()), Path.replace

    def run(hook):
        numbers = count()

        def hooked(source, target):
            if path.parent not in (source.parent, target.parent):
                return replace(source, target)
            return hook(next(numbers), lambda: replace(source, target))

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", hooked)
            work.export(path, overwrite=True)

    return run


def failing(numbers, error=DENIED, after=False):
    def hook(number, move):
        if after or number not in numbers:
            move()
        if number in numbers:
            raise error

    return hook


def test_a_failure_at_any_move_leaves_the_old_set(path, old, export):
    for number in range(2 * len(old)):
        with pytest.raises(InputError, match="Permission denied. Nothing was changed"):
            export(failing([number]))
        assert contents(path.parent) == old


@pytest.mark.parametrize("after", [False, True])
def test_an_interrupt_around_any_move_leaves_the_old_set(path, old, export, after):
    for number in range(2 * len(old)):
        with pytest.raises(KeyboardInterrupt):
            export(failing([number], KeyboardInterrupt(), after))
        assert contents(path.parent) == old


def test_a_failed_first_export_leaves_nothing(path, export):
    for number in range(SETS[path.name]):
        with pytest.raises(InputError, match="Nothing was changed"):
            export(failing([number]))
        assert contents(path.parent) == {}


def test_a_header_is_never_beside_a_mixed_set(path, old, export):
    seen = []

    def watch(number, move):
        move()
        seen.append(path.exists())

    export(watch)
    assert seen == [False] * (2 * len(old) - 1) + [True]
    assert contents(path.parent).keys() == old.keys()
    assert mne.io.read_raw(path, preload=True).n_times == 6000


@pytest.mark.parametrize("restored", [0, 1])
@pytest.mark.parametrize("error", [DENIED, KeyboardInterrupt()])
def test_a_failed_rollback_says_where_the_old_files_are(path, old, export, restored, error):
    last = 2 * len(old) - 1
    with pytest.raises(InputError, match="Nor could the folder be put back") as caught:
        export(failing([last, last + 1 + restored], error))
    (aside,) = (item for item in path.parent.iterdir() if item.is_dir())
    assert str(aside) in str(caught.value)
    assert "Nothing was changed" not in str(caught.value)
    assert not path.exists()
    for file in aside.iterdir():
        assert file.name in str(caught.value)
        file.replace(path.with_name(file.name))
    aside.rmdir()
    assert contents(path.parent) == old


@pytest.mark.parametrize("path", ["x_raw.fif"], indirect=True)
@pytest.mark.parametrize("is_source, said", [(True, "never written over"), (False, "exists")])
def test_a_later_part_of_a_split_file_is_guarded_like_the_first(path, is_source, said):
    part = path.with_name("x_raw-1.fif")
    small_eeg(seconds=2).save(part)
    work, before = megviewer.open(part if is_source else small_eeg()), contents(path.parent)
    if is_source:
        work.resample(2000)
    with pytest.raises(InputError, match=said):
        work.export(path, overwrite=is_source)
    assert contents(path.parent) == before
