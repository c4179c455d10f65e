"""BrainVision sets as people have them."""

import shutil

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from megviewer import InputError
from tests.recording.opened import Opened, counts

CHANNELS = ("Fz,,1,µV", "Cz,,1,µV", "Pz,,1,µV")
START = "New Segment,,1,1,0,20200101100100000000"
TONES = (START, "Stimulus,S  1,301,1,0", "Stimulus,S  1,801,1,0")
X = counts(1200)


def write(
    path, x=X, markers=TONES, channels=CHANNELS, inside=None, encoding="utf-8", more="", **common
):
    """`inside` is the name that the files know each other by. `x` may be the bytes themselves."""
    stem = inside or path.stem
    common = {
        "Codepage": "UTF-8" if encoding.startswith("utf") else "ANSI",
        "DataFile": f"{stem}.eeg",
        "MarkerFile": f"{stem}.vmrk",
        "DataFormat": "BINARY",
        "DataOrientation": "MULTIPLEXED",
        "NumberOfChannels": len(channels),
        "SamplingInterval": 5000,
    } | common
    header = ["Brain Vision Data Exchange Header File Version 1.0", "[Common Infos]"]
    header += [f"{key}={value}" for key, value in common.items()]
    header += ["[Channel Infos]", *(f"Ch{k}={entry}" for k, entry in enumerate(channels, 1))]
    header += ["[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", more]
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Common Infos]"]
    lines += [f"Codepage={common['Codepage']}", "[Marker Infos]"]
    lines += [f"Mk{k}={entry}" for k, entry in enumerate(markers, 1)]
    path.write_bytes("\r\n".join(header).encode(encoding))
    path.with_suffix(".vmrk").write_bytes("\r\n".join(lines).encode(encoding))
    path.with_suffix(".eeg").write_bytes(x if isinstance(x, bytes) else x.T.astype("<f4").tobytes())
    return path


@pytest.fixture
def new(tmp_path):
    return tmp_path / "new.vhdr"


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("stated", ["ANSI", "UTF-8"])
def test_any_encoding(tmp_path, encoding, stated):
    markers = (START, "Comment,Augen öffnen,301,1,0", r"Comment,a\1 b – c,801,1,0")
    channels = (*CHANNELS[:2], "Schläfe,,1,µV")
    path = write(tmp_path / "Müller.vhdr", X, markers, channels, None, encoding, Codepage=stated)
    seen = Opened(path)
    assert seen.recording.names == ["Fz", "Cz", "Schläfe"] and seen.holds(X * 1e-6)
    assert seen.events == {"Comment/Augen öffnen": [300], "Comment/a, b – c": [800]}
    assert not seen.said


@pytest.mark.parametrize("old_beside", [False, True])
@pytest.mark.parametrize("picked", [".vhdr", ".eeg", ".vmrk"])
def test_a_renamed_set(new, old_beside, picked):
    write(new, inside="old")
    if old_beside:
        write(new.with_stem("old"), counts(800, seed=1), [START])
    seen = Opened(new.with_suffix(picked))
    assert seen.holds(X * 1e-6) and seen.events == {"Stimulus/S  1": [300, 800]}
    assert "old.eeg" in seen.said
    with pytest.raises(InputError, match="never written over"):
        seen.work.report(new.with_suffix(".vmrk"))


def test_another_recording_never_fills_in_for_a_missing_file(new):
    write(new, inside="old", DataPoints=1200)
    write(new.with_stem("old"), counts(1200, seed=1), [START, "Comment,other,5,1,0"])
    new.with_suffix(".vmrk").unlink()
    seen = Opened(new)
    assert not seen.events and "old.vmrk" in seen.said
    new.with_suffix(".eeg").unlink()
    with pytest.raises(InputError, match="old.eeg, which belongs to old.vhdr"):
        Opened(new)


def test_a_second_header_with_markers_of_its_own(new):
    write(new.with_stem("old"))
    write(new, markers=["Comment,edited,5,1,0"], DataFile="old.eeg").with_suffix(".eeg").unlink()
    seen = Opened(new)
    assert "old.eeg" in seen.said and seen.events == {"Comment/edited": [4]}


def test_a_header_that_was_copied_or_renamed_alone(new):
    old = write(new.with_stem("old"))
    shutil.copy(old, new)
    with pytest.raises(InputError, match="Open old.vhdr"):
        Opened(new)
    old.unlink()
    seen = Opened(old.with_suffix(".eeg"))
    assert seen.recording.origin.path == new and len(seen.events["Stimulus/S  1"]) == 2


@pytest.mark.parametrize("inside", ["$b", r"C:\Vision\Raw Files\new", "NEW"])
def test_other_ways_to_name_the_same_files(new, inside):
    seen = Opened(write(new, inside=inside))
    assert seen.holds(X * 1e-6) and seen.events and not seen.said


def test_missing_and_faulty_markers(new):
    seen = Opened(write(new, markers=(*TONES, "Comment,x", "Comment,late,5000,1,0")))
    assert seen.events == {"Stimulus/S  1": [300, 800]}
    assert "Mk4" in seen.said and "outside the recording" in seen.said
    new.with_suffix(".vmrk").unlink()
    assert "new.vmrk is missing" in Opened(new).said


@pytest.mark.parametrize(
    "date, missing",
    [(",20200101100300000000", 117.0), (",20200101100103000000", 0.0), ("", None)]
    + [("," + "0" * 20, None), (",20200101090000000000", None)],
)
def test_a_new_segment_is_a_pause(new, date, missing):
    seen = Opened(write(new, markers=(*TONES, f"New Segment,,601,1,0{date}")))
    assert seen.read_report.pauses == {600: missing}
    assert seen.events == {"Stimulus/S  1": [300, 800]}
    assert f"{seen.recording.info['meas_date']:%H:%M:%S}" == "10:01:00"


def segments(starts, zero=40):
    kinds = (("New Segment,", 0), ("Time 0,", zero), ("Stimulus,S  1", zero), ("Response,R  1", 90))
    return [f"{kind},{start + at + 1},1,0" for start in starts for kind, at in kinds]


@pytest.mark.parametrize(
    "stated", [{}, {"SegmentationType": "MARKERBASED", "SegmentDataPoints": 400}]
)
def test_segments_open_as_trials(new, stated):
    seen = Opened(write(new, markers=segments([0, 400, 800]), **stated))
    assert (seen.recording.n_trials, seen.recording.trial_zero) == (3, 40) and seen.holds(X * 1e-6)
    assert seen.events == {"Stimulus/S  1": [40, 440, 840], "Response/R  1": [90, 490, 890]}
    assert seen.recording.instance.event_id == {"Stimulus/S  1": 1} and not seen.read_report.pauses
    assert new.with_suffix(".eeg") in seen.recording.origin.files


def test_uneven_cut_off_and_averaged_segments(new):
    seen = Opened(write(new, markers=segments([0, 300, 800]), SegmentationType="MARKERBASED"))
    assert seen.read_report.pauses == {300: None, 800: None} and "not as trials" in seen.said
    write(new, markers=segments([0, 500, 1000]), SegmentationType="FIXTIME", SegmentDataPoints=500)
    with pytest.raises(InputError, match="middle of a segment"):
        Opened(new)
    assert Opened(new, partial=True).recording.n_trials == 2
    write(new, markers=segments([0]), Averaged="YES", AveragedSegments=22)
    average = Opened(new).work.to_mne()
    assert isinstance(average, mne.Evoked) and (average.nave, average.tmin) == (22, -0.2)


def test_each_channel_keeps_its_unit(new):
    units = ["uv", "Î¼V", "mV", "", "µS", "L/min", "n/a"]
    channels = [f"X{k},,0.5,{unit}" for k, unit in enumerate(units)]
    seen = Opened(write(new, x := counts(300, 7), (), channels))
    assert seen.holds(x * 0.5 * np.array([[1e-6, 1e-6, 1e-3, 1e-6, 1, 1, 1]]).T)
    assert seen.types == ["eeg"] * 4 + ["misc"] * 3 and not seen.said
    assert seen.read_report.units == {"X4": "µS", "X5": "L/min"}


@pytest.mark.parametrize("entry", ["E1,,1,?V", "Fz,,1,counts"])
def test_an_unknown_unit_on_eeg(new, entry):
    write(new, channels=(entry, "Cz,,1,mV", "Belt,,1,%"))
    assert "option unit" in Opened(new).said
    seen = Opened(new, unit="uV")
    assert seen.holds(X * [[1e-6], [1e-3], [1]]) and not seen.said
    assert seen.types == ["eeg", "eeg", "misc"]


def test_eeg_without_coordinates_stays_eeg(new):
    channels = (*CHANNELS[:2], "Grip,,1,µV")
    seen = Opened(write(new, channels=channels, more="[Coordinates]\nCh1=1,45,90\nCh2=0,0,0"))
    assert seen.types == ["eeg", "eeg", "misc"] and "Grip" in seen.recording.origin.guesses


def lines(rows, first=""):
    return "\n".join(first + " ".join(f"{v:.1f}" for v in row) for row in rows).encode()


ASCII = {"DataFormat": "ASCII", "DataOrientation": "VECTORIZED"}
LAYOUTS = {
    "big-endian": (X.T.astype(">i2").tobytes(), "BinaryFormat=INT_16\nUseBigEndianOrder=YES", {}),
    "unsigned": (X.T.astype("<u2").tobytes(), "BinaryFormat=UINT_16", {}),
    "offset": (
        bytes(7) + X.T.astype("<f4").tobytes() + bytes(3),
        "DataOffset=7\nTrailerSize=3",
        {},
    ),
    "by channel": (X.astype("<f4").tobytes(), "", {"DataOrientation": "VECTORIZED"}),
    "text": (b"Fz Cz Pz\n" + lines(X.T), "[ASCII Infos]\nSkipLines=1", {"DataFormat": "ASCII"}),
    "text by channel": (
        lines(X, "name ").replace(b".", b","),
        "[ASCII Infos]\nDecimalSymbol=,\nSkipColumns=1",
        ASCII,
    ),
    "filters of other names": (
        X,
        "[Comment]\nChannels\n#  Name  Phys. Chn.  Resolution  Low Cutoff [s]  High Cutoff [Hz]\n"
        + "1  A  1  1  10  250\n" * 3,
        {},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_of_samples(new, layout):
    x, more, common = LAYOUTS[layout]
    seen = Opened(write(new, x, more=more, **common))
    assert seen.holds(X * 1e-6)
    np.testing.assert_allclose(seen.recording.instance.get_data([2], 5, 9), X[2:, 5:9] * 1e-6)


def test_what_cannot_be_read_is_named(new):
    write(new, X.astype("<f4").tobytes()[:-1200], DataOrientation="VECTORIZED", DataPoints=1200)
    with pytest.raises(InputError, match="last channels are lost"):
        Opened(new, partial=True)
    with pytest.raises(InputError, match="FREQUENCYDOMAIN"):
        Opened(write(new, DataType="FREQUENCYDOMAIN"))


def test_channels_of_one_name_get_a_notice(new):
    seen = Opened(write(new, channels=("Fz,,1,µV", "Fz,,1,µV", "Fz,,1,%")))
    assert "same name" in seen.said and seen.holds(X * [[1e-6], [1e-6], [1]])
    assert seen.read_report.units == {"Fz-2": "%"}


@settings(max_examples=15)
@given(
    st.dictionaries(st.integers(1, 1199), st.integers(0, 9000), max_size=4),
    st.sets(st.integers(0, 1199), min_size=1, max_size=6),
)
def test_random_pauses_and_markers(tmp_path_factory, gaps, tones):
    markers, missing = [START, *(f"Stimulus,S  1,{at + 1},1,0" for at in tones)], 0
    for at in sorted(gaps):
        missing += gaps[at]
        markers.append(f"New Segment,,{at + 1},1,0,202001011001{5000 * at + 1000 * missing:08}")
    seen = Opened(write(tmp_path_factory.mktemp("set") / "x.vhdr", markers=markers))
    assert seen.read_report.pauses == pytest.approx({at: ms / 1000 for at, ms in gaps.items()})
    assert seen.events == {"Stimulus/S  1": sorted(tones)}
