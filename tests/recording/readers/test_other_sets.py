"""CTF's trials, Neuroscan's sample count, split FIF, and what is said of unreadable files."""

import shutil
import struct

import mne
import numpy as np
import pytest

from megviewer import InputError
from megviewer.recording.readers.common import mne_warnings
from simulations.planted import as_epochs, small_eeg
from tests.recording.opened import Opened, counts

LENGTH, N_CHANNELS, SFREQ = 313, 181, 1250


@pytest.fixture
def ctf(recordings, tmp_path):
    """Builds four stored trials, with the sensors of a real dataset."""

    def build(zero=0, gaps=None, steps=0):
        real, path = recordings / "ctf" / "somMDYO-18av.ds", tmp_path / "x.ds"
        path.mkdir()
        shutil.copyfile(real / "somMDYO-18av.hc", path / "x.hc")
        resource = bytearray((real / "somMDYO-18av.res4").read_bytes())
        struct.pack_into(">h2xi", resource, 1312, 4, zero)
        x = counts(4 * LENGTH, N_CHANNELS) + np.repeat(steps * np.arange(4), LENGTH)
        x[0] = np.arange(4 * LENGTH) % LENGTH == 100
        if gaps is not None:
            resource = resource.replace(b"STIM\0\xff\xff", b"SCLK01\0", 1)
            x[0] = 10 * (1 + np.arange(4 * LENGTH) + np.repeat(np.cumsum([0, *gaps]), LENGTH))
        (path / "x.res4").write_bytes(resource)
        stored = x.reshape(N_CHANNELS, 4, LENGTH).swapaxes(0, 1).astype(">i4")
        (path / "x.meg4").write_bytes(b"MEG41CP\0" + stored.tobytes())
        return path

    return build


def test_ctf_trials(ctf):
    path = ctf(zero=62)
    (path / "MarkerFile.mrk").write_text(
        "NUMBER OF MARKERS:\n1\nNAME:\ntone\nNUMBER OF SAMPLES:\n2\nLIST OF SAMPLES:\n"
        "TRIAL NUMBER TIME\n+0 +0\n+2 +0\n"
    )
    (path / "bad.segments").write_text("3 0.01 0.02\n")
    expected = mne.io.read_raw_ctf(path).get_data()
    seen = Opened(path.rename(path.with_stem("renamed")))
    assert (seen.recording.n_trials, seen.recording.trial_zero) == (4, 62) and seen.holds(expected)
    assert seen.events == {"tone": [62, 688], "trial": [375, 1001], "1": [100, 413, 726, 1039]}
    assert "renamed" in seen.said and "in trial 3," in seen.said


@pytest.mark.parametrize(
    "settings, pauses",
    [
        ({"gaps": [0, 0, 0]}, {}),
        ({"gaps": [0, 2 * SFREQ, 0]}, {2 * LENGTH: 2.0}),
        ({"gaps": [50, 60, 70]}, None),
        ({}, {}),
        ({"steps": 5000}, None),
    ],
)
def test_ctf_that_may_run_on(ctf, settings, pauses):
    seen = Opened(ctf(**settings))
    assert seen.recording.n_trials == (4 if pauses is None else None)
    assert seen.read_report.pauses == (pauses or {})


def test_ctf_that_is_cut_off(ctf):
    data = ctf(zero=62) / "x.meg4"
    data.write_bytes(data.read_bytes()[: 8 + 2 * 4 * LENGTH * N_CHANNELS])
    assert "2 of the 4" in Opened(data).said
    data.write_bytes(data.read_bytes()[:-100])
    with pytest.raises(InputError, match="cut off"):
        Opened(data)


def test_a_ctf_average_is_no_pair_of_trials(recordings):
    seen = Opened(recordings / "ctf" / "somMDYO-18av.ds")
    assert seen.read_report.pauses == {LENGTH: None} and "Average, PlusMinus" in seen.said


def neuroscan(path, x, dtype, count, junk=b""):
    header = bytearray(b"Version 3.0".ljust(900 + 75 * len(x), b"\0"))
    body = x.T.astype(dtype).tobytes() + junk
    struct.pack_into("<H4xH", header, 370, len(x), 200)
    struct.pack_into("<i", header, 864, count)
    struct.pack_into("<i", header, 886, len(header) + len(body))
    for row in range(len(x)):
        at = 900 + 75 * row
        struct.pack_into("<10s9x2f", header, at, f"E{row}".encode(), row, row % 2)
        struct.pack_into("<f8xf", header, at + 59, 204.8, 1)
    event = struct.pack("<HBBl", 5, 0, 0, len(header) + 301 * len(x) * np.dtype(dtype).itemsize)
    path.write_bytes(header + body + struct.pack("<Bll", 1, len(event), 0) + event)
    return path


@pytest.mark.parametrize(
    "dtype, count, junk",
    [("<i4", 500, 1600), ("<i4", 500, 0), ("<i4", 0, 0), ("<i2", 500, 800), ("<i2", 7, 0)],
)
def test_neuroscan_stops_where_its_samples_do(tmp_path, dtype, count, junk):
    x = counts(500, 4) // 10 - 14
    path = neuroscan(tmp_path / "x.cnt", x, dtype, count, b"\x7f" * junk)
    seen = Opened(path)
    assert seen.holds(x * 1e-6) and seen.events == {"5": [300]}
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="cut off"):
        Opened(path)


def split(path, seed=0):
    """Three parts or more, and their samples end to end."""
    if "epo" in path.name:
        whole = as_epochs(counts(12 * 15000, 2, seed).reshape(12, 2, -1))
        x = np.concatenate(whole.get_data(), axis=1)
    else:
        whole = small_eeg(seed, seconds=50)
        x = whole.get_data()
    naming = "bids" if "sub-" in path.name else "neuromag"
    parts = whole.save(
        path, split_size="1.5MB" if "epo" in path.name else "1.3MB", split_naming=naming
    )
    assert len(parts) > 2
    return list(parts), x


@pytest.mark.parametrize("name", ["x_raw.fif", "x-epo.fif", "x_raw.fif.gz", "sub-1_meg.fif"])
def test_a_split_fif_with_a_part_missing(tmp_path, name):
    parts, x = split(tmp_path / name)
    seen = Opened(parts[1])
    assert seen.holds(x) and set(seen.recording.origin.files) == set(parts) and not seen.said
    parts[-1].unlink()
    with pytest.raises(InputError, match=f"{parts[-1].name}, which is missing") as refusal:
        Opened(parts[1])
    assert refusal.value.parameter == "partial"
    seen = Opened(parts[0], partial=True)
    assert 0 < (n := seen.data.shape[1]) < x.shape[1] and seen.holds(x[:, :n])
    assert parts[-1].name in seen.said


@pytest.mark.parametrize("kind", ["_raw", "-epo"])
def test_renamed_parts_never_continue_in_another_recording(tmp_path, kind):
    parts, x = split(tmp_path / f"old{kind}.fif")
    parts = [part.rename(part.with_name(part.name.replace("old", "new"))) for part in parts]
    split(tmp_path / f"old{kind}.fif", seed=1)
    seen = Opened(parts[-1])
    assert seen.holds(x) and "renamed" in seen.said
    for part in (parts[-1], parts[1]):
        part.unlink()
        with pytest.raises(InputError, match=f"{part.name}, which is missing"):
            Opened(parts[0])


def test_a_later_part_alone(tmp_path):
    parts, _ = split(tmp_path / "x_raw.fif")
    parts[0].unlink()
    seen = Opened(parts[1])
    assert "later part" in seen.said and parts[-1] in seen.recording.origin.files


def test_a_missing_companion_is_a_notice(recordings, tmp_path):
    seen = Opened(shutil.copy(recordings / "nihon-kohden" / "MB0400FU.EEG", tmp_path))
    assert ".LOG file is missing" in seen.said and "default names" in seen.said


def test_advice_to_programmers_is_no_notice():
    assert not mne_warnings.in_plain_words("x.fif does not conform to MNE naming conventions")


@pytest.mark.parametrize("name", ["x.pdf", "x", "x.gdf"])
def test_a_file_that_cannot_be_read_is_not_called_damaged(tmp_path, name):
    (tmp_path / name).write_bytes(b"sound, for all we know")
    with pytest.raises(InputError, match="does not know") as refusal:
        Opened(tmp_path / name)
    assert "damaged" not in str(refusal.value).replace(str(tmp_path), "")
