"""A file that is replaced stays as private as it was."""

import sys

import pytest

import megviewer
from simulations.planted import small_eeg

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")


def modes(folder):
    return {file.name: file.stat().st_mode & 0o777 for file in folder.iterdir()}


@pytest.mark.parametrize("name", ["x.edf", "x.vhdr", "x.set", "x.megv"])
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_replacing_keeps_the_mode(tmp_path, name, mode):
    work = megviewer.open(small_eeg(seconds=3))
    write = work.save if name.endswith("megv") else lambda path: work.export(path, overwrite=True)
    write(tmp_path / name)
    for file in tmp_path.iterdir():
        file.chmod(mode)
    (tmp_path / "x.eeg").unlink(missing_ok=True)  # a new member is as private as its header
    write(tmp_path / name)
    assert set(modes(tmp_path).values()) == {mode}
