from contextlib import suppress
from pathlib import Path

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import megviewer
from megviewer import InputError
from megviewer.recording.model.positions import positions
from megviewer.recording.position_files.formats import in_head_frame, read_position_file
from megviewer.recording.position_files.matching import read_positions

NAMES = ["Fz", "Cz", "Pz", "C3"]
INFO = mne.create_info(NAMES, 200, "eeg")
PLACES = np.array([[0, 67.2, 67.2], [0, 0, 95], [0, -67.2, 67.2], [-67.2, 0, 67.2]]) / 1000
ANGLES = "Site\tTheta\tPhi\nFz\t45.0\t90.0\nCz\t0.0\t0.0\nPz\t45.0\t-90.0\nC3\t-45.0\t0.0\n"


def listed(scale=1.0, form="{n} {x:g} {y:g} {z:g}", above=""):
    rows = enumerate(zip(NAMES, scale * PLACES, strict=True), 1)
    return above + "".join(
        form.format(k=k, n=n, x=x, y=y, z=z) + "\n" for k, (n, (x, y, z)) in rows
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "ending, text",
    [
        ("txt", ANGLES),
        ("txt", ANGLES.replace(".", ",")),
        ("txt", ANGLES.replace(".", ",").replace("\t", " ")),
        ("txt", ANGLES.replace("-", "−")),
        ("txt", ANGLES.split("\n", 1)[1]),
        ("TXT", "Cap 32, 2020\n\n" + ANGLES),
        ("txt", listed()),
        ("txt", listed(100)),
        ("txt", listed(1 / 0.095)),
        ("txt", listed(1000, "EEG {n}  {x:g} {y:g}\t{z:g}", "# name x (mm) y (mm) z (mm)\n")),
        ("csv", listed(1000, "{n};{x:.3f};{y:.3f};{z:.3f}").replace(".", ",")),
        ("csv", listed(1, "{z},{y},{x},{n},5", "Z,Y,X,Label,impedance\n")),
        ("tsv", listed(1, "{n}\t{x}\t{y}\t{z}", "name\tx\ty\tz\nEOG\tn/a\tn/a\tn/a\n")),
        ("xyz", listed(1, "{k}\t{x}\t{y}\t{z}\t{n}")),
        ("txt", ANGLES.replace("Cz\t", "Cz\t\t")),
        ("locs", "1\t0\t0.25\tFz\n2\t0\t0\t  \tCz\n3\t180\t0.25\tPz\n4\t-90\t0.25\tC3\n"),
        ("sfp", listed(80).replace(".", ",")),
        ("locs", "1 0 0,25 Fz\n2 0 0 Cz\n3 180 0,25 Pz\n4 −90 0,25 C3\n"),
        ("txt", listed(1, "{n} {y} {z} {x}", "Nz 0.1 0 0\nLPA 0 0 -0.08\nRPA 0 0 0.08\n")),
        (
            "elc",
            listed(1000, "{x:g} {y:g} {z:g}", "UnitPosition mm\nPositions\n").replace(".", ",")
            + "\n".join(["Labels", *NAMES]),
        ),
    ],
)
def test_positions_read_the_same_however_they_were_saved(tmp_path, ending, text, encoding):
    (tmp_path / f"x.{ending}").write_bytes(text.encode(encoding))
    found = read_positions(INFO, tmp_path / f"x.{ending}")
    np.testing.assert_allclose([found[name] for name in NAMES], PLACES, atol=1e-4)


@pytest.mark.parametrize(
    "text, word",
    [
        (listed(4), "no head"),
        (listed(1000).replace("95", "950"), "Cz would lie 0.95 m"),
        (listed(1000, above="name x(m) y(m) z(m)\n"), "no head"),
        (listed() + "Cz 0 0.01 0.09\n", "Line 5 .* Cz again"),
        (ANGLES.replace("-90", "90"), "Fz and Pz on one point"),
        (ANGLES.replace("-90.0", "?"), "Line 4, column 3"),
        (ANGLES.replace("\t", ",").replace(".", ","), "decimal commas"),
        (listed(1000, "{n} {x:g} {y:g}", "name x y\n"), "no z"),
        (listed(1, "{n} {x:g} {y:g}"), "unlike angles"),
        (listed(1, "{n} {y:g} {x:g} {z:g}"), "other axes: y, x, z"),
        (listed().replace("Fz 0 ", "Fz O "), "Line 1"),
    ],
)
def test_what_cannot_be_a_head_is_refused(tmp_path, text, word):
    (tmp_path / "x.txt").write_text(text)
    with pytest.raises(InputError, match=word):
        read_positions(INFO, tmp_path / "x.txt")


@pytest.mark.parametrize(
    "name", ["easycap-M1.txt", "biosemi64.txt", "GSN-HydroCel-129.sfp", "colin27_1020.elc"]
)
def test_files_that_mne_reads_give_its_positions(name):
    path = Path(mne.channels.__file__).parent / "data" / "montages" / name
    expected = in_head_frame(mne.channels.read_custom_montage(path))
    found = read_positions(mne.create_info(list(expected), 200, "eeg"), path)
    np.testing.assert_allclose(list(found.values()), list(expected.values()), atol=1e-6)


@pytest.mark.parametrize("digitised", [False, True])
def test_setting_one_position_keeps_the_others(tmp_path, digitised):
    raw = mne.io.RawArray(np.random.default_rng(0).normal(0, 1e-5, (4, 400)), INFO.copy())
    if digitised:
        places = dict(zip(NAMES, PLACES, strict=True))
        raw.set_montage(mne.channels.make_dig_montage(places, hsp=PLACES * 0.9, coord_frame="head"))
    work = megviewer.open(raw)
    before = work._model.state.recording.info
    expected, points = positions(before), [point["r"].copy() for point in before["dig"]]
    expected[3] = [-0.06, 0, 0.07]
    work.set_positions({"C3": [-0.06, 0, 0.07]})
    work.export(tmp_path / "x_raw.fif")
    info = mne.io.read_info(tmp_path / "x_raw.fif")
    np.testing.assert_allclose(positions(info), expected, atol=1e-7)
    electrodes = [point["r"] for point in info["dig"] if point["kind"] == 3]
    np.testing.assert_allclose(electrodes, expected, atol=1e-7)
    assert len(info["dig"]) == len(points)
    np.testing.assert_array_equal([point["r"] for point in before["dig"]], points)


CELLS = ["Fz", "Cz", "name", "x", "y", "z", "theta", "phi", "1", "2", "0", "45,5", "-0.06", "", "#"]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=5), st.sampled_from("\t, "))
def test_any_list_is_read_or_refused(tmp_path_factory, rows, separator):
    path = tmp_path_factory.getbasetemp() / "positions.txt"
    path.write_text("\n".join(map(separator.join, rows)))
    with suppress(InputError):
        assert read_position_file(path)[0]
