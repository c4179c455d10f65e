"""Persyst and Nicolet, simulated; and pauses put into real Nihon Kohden and GDF files."""

import shutil
import struct

import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError
from tests.recording.opened import Opened, counts

X = counts(2000)
LAY = """[FileInfo]
File=ward.dat
FileType=Interleaved
SamplingRate=200
HeaderLength=0
Calibration=0.5
WaveformCount=3
DataType=0

[Patient]
First=Ann
Last=Example
Sex=f
Hand=r
BirthDate=01/02/90
TestDate=2020.01.01
TestTime=10:00:00

[ChannelMap]
Fz-Ref=1
Cz-Ref=2
Pz-Ref=3

[Comments]
7.000,0.5,0,65543,Augen öffnen, bitte

[SampleTimes]
0=36000.000
"""
HEAD = """start_ts=2020-01-01 10:00:00.000
num_samples=2000
sample_freq=256
conversion_factor=0.5
num_channels=3
elec_names=[FZ,CZ,ECG]
sample_bytes=2
"""
SPELLINGS = {
    "plain": str.encode,
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "edited": lambda text: ("\ufeff\n" + text.replace("=0.5", " = 0,5").strip()).encode(),
}


def persyst(folder, text=LAY, spelling="plain", samples=None):
    (folder / "ward.dat").write_bytes(samples or X.T.astype("<i2").tobytes())
    (folder / "ward.lay").write_bytes(SPELLINGS[spelling](text))
    return folder / "ward.lay"


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_persyst_reads_as_in_mne(tmp_path, spelling):
    theirs = mne.io.read_raw_persyst(persyst(tmp_path, LAY.replace("ö", "o")), preload=True)
    seen = Opened(persyst(tmp_path, spelling=spelling).with_suffix(".dat"))
    assert seen.holds(theirs.get_data()) and seen.recording.names == theirs.ch_names
    for key in ("meas_date", "subject_info"):
        assert seen.recording.info[key] == theirs.info[key]
    assert seen.events == {"Augen öffnen, bitte": [1400]}


@pytest.mark.parametrize(
    "times, breaks",
    [
        ("0=36000.000\n1000=36065.000", [(1000, 60)]),
        ("0=86390\n400=86392\n1000=25\n1600=20", [(1000, 30), (1600, None)]),
        ("0=36000.250\n1000=36005.252\n1500=36008.250", [(1500, 0.498)]),
        ("0=36000\n500=36003\n1100=36005", [(1100, None)]),
    ],
    ids=["a pause", "midnight, and a clock set back", "jitter", "whole seconds"],
)
def test_persyst_pauses_are_breaks(tmp_path, times, breaks):
    seen = Opened(persyst(tmp_path, LAY.replace("0=36000.000", times)))
    assert list(seen.recording.breaks) == breaks
    assert seen.events == {"Augen öffnen, bitte": [1400]}


def test_persyst_with_a_header_wide_samples_and_a_path_from_elsewhere(tmp_path):
    text = LAY.replace("Length=0", "Length=10").replace("DataType=0", "DataType=7")
    text = text.replace("=ward.dat", r"=D:\EEG\ward.dat").replace("BirthDate=01/02/90\n", "")
    text = text.replace("Fz-Ref=1\nCz-Ref=2", "Cz-Ref=2\nFz-Ref=1")
    seen = Opened(persyst(tmp_path, text, samples=bytes(10) + X.T.astype("<i4").tobytes()))
    assert seen.holds(X * 0.5e-6) and seen.recording.names == ["FZ", "CZ", "PZ"]


@pytest.mark.parametrize(
    "old, new, message",
    [("=Interleaved", "=XLTEK", "XLTEK"), ("Count=3", "Count=4", "names 3"), ("=200", "=", "Rate")],
)
def test_a_persyst_layout_that_cannot_be_followed(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        megviewer.open(persyst(tmp_path, LAY.replace(old, new)))


def nicolet(folder, endings=(".data", ".head"), spelling="plain", n_samples=2000):
    data, header = (folder / f"ward{ending}" for ending in endings)
    data.write_bytes(X.T[:n_samples].astype("<i2").tobytes())
    header.write_bytes(SPELLINGS[spelling](HEAD))
    return data, header


@pytest.mark.parametrize("endings", [(".data", ".head"), (".DATA", ".HEAD")])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_nicolet_opens_by_either_file(tmp_path, endings, spelling):
    files = nicolet(tmp_path, endings, spelling)
    for seen in map(Opened, files):
        assert seen.holds(X * 0.5e-6) and seen.types == ["eeg", "eeg", "ecg"]
        assert (seen.recording.sfreq, seen.recording.began.hour) == (256, 10)
        assert set(seen.recording.origin.files) == set(files)


def test_nicolet_that_is_cut_off_or_lacks_a_file(tmp_path):
    data, header = nicolet(tmp_path, n_samples=1500)
    with pytest.raises(InputError, match="1500 of its 2000"):
        megviewer.open(data)
    assert Opened(data, partial=True).holds(X[:, :1500] * 0.5e-6)
    header.unlink()
    with pytest.raises(InputError, match="needs ward.head"):
        megviewer.open(data)


def test_a_pause_between_nihon_kohden_blocks_has_its_length(recordings, tmp_path):
    path = shutil.copyfile(recordings / "nihon-kohden" / "MB0400FU.EEG", tmp_path / "a.EEG")
    content, control, first = bytearray(path.read_bytes()), 1024, 6142
    block = content[first:]
    block[24] = 0x02  # two minutes after the first, which lasts 29 s
    content[control + 17] = 2
    struct.pack_into("<I", content, control + 38, len(content))
    path.write_bytes(content + block)
    assert list(Opened(path).recording.breaks) == [(5800, 91)]


def test_a_new_segment_in_gdf_is_a_break(recordings, tmp_path):
    events = struct.pack("<B3sf2I2H", 1, b"\2\0\0", 150, 1, 1501, 0x7FFE, 0x7FFE)
    (tmp_path / "a.gdf").write_bytes((recordings / "gdf" / "test_1ch.gdf").read_bytes() + events)
    assert list(Opened(tmp_path / "a.gdf").recording.breaks) == [(1500, None)]


def test_no_filter_rings_at_the_shared_example_of_a_pause(recordings):
    work = megviewer.open(recordings.parent / "faults" / "persyst-gap" / "ward.lay")
    work.filter(1, 40)
    assert np.abs(work.to_mne().get_data("PZ")).max() < 80e-6
