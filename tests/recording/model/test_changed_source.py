"""Work belongs to one recording: a file that holds other samples is noticed, a copy is not."""

import os
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import megviewer
from megviewer import InputError
from megviewer.recording.model.source_check import checksum
from tests.recording.edf_files import RATE, write_edf
from tests.workspace.agreement import assert_same_data

SECONDS = 3600


def write(path, seed=0, seconds=SECONDS, zeroed=None):
    x = 20 * np.random.default_rng(seed).standard_normal((3, seconds * RATE))
    if zeroed:
        x[:, zeroed[0] * RATE : zeroed[1] * RATE] = 0
    return write_edf(path, dict(zip(("Fz", "Cz", "Pz"), x, strict=True)), kind="C")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("patients")
    return {
        "own": write(folder / "own.edf"),
        "another": write(folder / "another.edf", seed=1),
        "edited": write(folder / "edited.edf", zeroed=(1000, 1120)),
        "one second": write(folder / "second.edf", zeroed=(2500, 2501)),
    }


@pytest.fixture
def source(files, tmp_path):
    return shutil.copy(files["own"], tmp_path / "a.edf")


@pytest.fixture
def saved(source):
    work = megviewer.open(source)
    work.annotate(5, 0, "seen")
    work.save(source.with_suffix(".megv"))
    return source.with_suffix(".megv")


def put(file, source, same_times=False):
    before = source.stat()
    shutil.copyfile(file, source)
    os.utime(source, ns=(before.st_atime_ns, before.st_mtime_ns + (0 if same_times else 10**10)))


@pytest.mark.slow
@pytest.mark.parametrize("same_times", [False, True])
@pytest.mark.parametrize("other", ["another", "edited", "one second"])
def test_a_workspace_refuses_other_samples(files, source, saved, other, same_times):
    put(files[other], source, same_times)
    with pytest.raises(InputError, match="a.edf has changed since a.megv was saved"):
        megviewer.open(saved)
    assert not megviewer.open(saved, recording=files["own"]).notices


def test_it_takes_them_when_told_and_measures_its_steps_again(files, source, tmp_path):
    work = megviewer.open(source)
    work.annotate(5, 0, "seen")
    work.detrend(2)
    work.save(tmp_path / "w.megv")
    put(files["edited"], source)
    taken, fresh = megviewer.open(tmp_path / "w.megv", changed=True), megviewer.open(source)
    fresh.detrend(2)
    assert "made on other samples" in taken.notices[0] and taken.history[0].call == "annotate"
    assert_same_data(taken, fresh)
    taken.save(tmp_path / "w.megv")
    assert not megviewer.open(tmp_path / "w.megv").notices


def test_a_copy_with_another_header_is_the_same_recording(source, saved):
    source.write_bytes(source.read_bytes().replace(b"X X X X ", b"7 X X X ", 1))
    assert not megviewer.open(saved).notices


def test_opening_reads_only_the_ends_of_a_file_that_was_not_touched(saved):
    source_check = megviewer.open(saved)._model.state.recording.source.opened.source_check
    assert len(source_check._checked) == 2 < len(source_check._known)


def test_a_file_too_large_to_compare_at_once_is_compared_as_it_is_read(files, source):
    earlier = megviewer.open(source)._model.state.recording.source.source_check
    checksums, stamp = earlier.checksums(megviewer.task.QUIET)
    put(files["edited"], source)
    signal = megviewer.open(source)._model.state.recording.source
    signal.source_check.expect(checksums, earlier.length, stamp)
    assert signal.read(500 * RATE, 510 * RATE).any()
    with pytest.raises(InputError, match="between 983 and 1147 s it no longer holds"):
        signal.read(1050 * RATE, 1060 * RATE)


@pytest.mark.parametrize("read_before", [False, True])
@pytest.mark.parametrize("other, same_times", [("another", 0), ("another", 1), ("edited", 0)])
def test_a_source_that_is_replaced_while_open(files, source, other, same_times, read_before):
    work = megviewer.open(source)
    work.annotate(5, 0, "seen")
    if read_before:
        work.to_mne()
    put(files[other], source, same_times)
    for job in (work.to_mne, lambda: work.export(source.with_name("clean.edf"))):
        with pytest.raises(InputError, match="a.edf has (been )?changed"):
            job()
    assert not source.with_name("clean.edf").exists()
    work.save(saved := source.with_suffix(".megv"))
    put(files["own"], source)
    assert_same_data(megviewer.open(saved), megviewer.open(source))


def test_work_can_be_saved_when_its_source_is_gone(files, source):
    work = megviewer.open(source)
    work.annotate(5, 0, "seen")
    source.unlink()
    work.save(saved := source.with_suffix(".megv"))
    assert megviewer.open(saved, recording=files["own"]).history[0].call == "annotate"
    with pytest.raises(InputError, match="has changed"):
        megviewer.open(saved, recording=files["another"])


@pytest.mark.parametrize("how", ["rights", "growth", "a copy after reading"])
def test_what_changes_no_sample_does_not_stop_the_work(files, source, how):
    work = megviewer.open(source)
    if how == "rights":
        source.chmod(0o600)
    elif how == "growth":
        with source.open("ab") as file:
            file.write(bytes(5000))
    else:
        work.to_mne()
        put(files["own"], source)
    assert_same_data(work, megviewer.open(files["own"]), 0)


@given(st.integers(0, 10**6))
def test_a_checksum_bears_rounding_and_nothing_else(seed):
    rng = np.random.default_rng(seed)
    x = rng.integers(-3000, 3000, (5, 4000)) * 10.0 ** rng.integers(-15, 3, (5, 1))
    x[4, :9] = np.nan
    assert abs(checksum(x * (1 + 4e-16 * rng.standard_normal(x.shape))) - checksum(x)) < 1e-12
    one_step = x.copy()
    one_step[1, rng.integers(4000)] += np.abs(x[1]).max() / 3000
    for other in (one_step, x[[1, 0, 2, 3, 4]], -x, 2 * x, np.roll(x, 1, axis=1)):
        assert abs(checksum(other) - checksum(x)) > 1e-9
