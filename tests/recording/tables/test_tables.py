from contextlib import suppress

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import megviewer
from megviewer import InputError
from megviewer.recording.text.decoding import read_text

X = np.round(np.random.default_rng(0).normal(0, 900, (2, 30)), 2)
NAMES = ["Fp1", "Öz"]


def table(
    separator=",",
    decimal=".",
    header="time{s}Fp1 (µV){s}Öz [uV]",
    above="",
    end="\n",
    form="{:.2f}",
):
    rows = [
        separator.join([f"{k / 250:.3f}", *map(form.format, x)]).replace(".", decimal)
        for k, x in enumerate(X.T)
    ]
    return above + end.join([header.format(s=separator), *rows]) + end


@pytest.mark.parametrize(
    "text, encoding",
    [
        (table(), "utf-8"),
        (table(header="time,Fp1 （µV）,Öz (µV)\n-,-,-"), "utf-8"),
        (table(end=",checked\n"), "utf-8"),
        (table(), "utf-8-sig"),
        (table("\t"), "utf-16"),
        (table(), "utf-16-le"),
        (table(), "cp1252"),
        (table(";", ","), "utf-8"),
        (table("\t", ","), "utf-8"),
        (table(end="\r\n"), "utf-8"),
        (table(end="\r"), "utf-8"),
        (table(above="Study 4, run 2\n\n"), "utf-8"),
        (table(above="Study,,\n,,\n"), "utf-8"),
        (table(", ") + "\n\n", "utf-8"),
        (table(form='"{:,.2f}"'), "utf-8"),
        (table(header="time,Fp1,Öz\ns,uV,uV"), "utf-8"),
        (table(end=",\n"), "utf-8"),
        (table("  ", header="time Fp1_uV Öz_uV"), "utf-8"),
        (table(";", above="sep=;\n"), "utf-8"),
        (table(form="{:.6e}"), "utf-8"),
        (table(), "utf-32-be"),
        (table().replace("-", "−"), "utf-8"),
        (table(" ", ",", header="time Fp1_uV Öz_uV"), "utf-8"),
        (table(above="Subject,12,\n"), "utf-8"),
        (table(above="```csv\n") + "```\n", "utf-8"),
        (table(end=",block 1 2\n"), "utf-8"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "x.csv").write_bytes(text.encode(encoding))
    raw = megviewer.open(tmp_path / "x.csv").to_mne()
    assert (raw.ch_names, raw.info["sfreq"]) == (NAMES, 250)
    np.testing.assert_allclose(raw.get_data(), X * 1e-6)


@pytest.mark.parametrize(
    "text, word",
    [
        ("a,b\n1.5,2\n2,3\n", "sfreq"),
        ("a,b\n#DIV/0!,2\n2.5,3\n4,5\n", "Line 2, column 1"),
        ("time,a\n0,1\n0.01,2\n", "unit"),
        ("a;b\n1,234;2,345\n3,456;1,000\n", "thousands"),
        ("1,5\n2,25\n3,5\n", "one number or two"),
        ("a,b\n1.5,2\n3,oops\n4,5\n", "Line 3, column 2"),
        ("a,b,c\n1,2,3\n1,2\n1,2,3\n1,2,3\n", "Line 3"),
        ("time,a\n0.3,1\n0.2,2\n0.1,2\n", "do not advance"),
        ("time,a\n10:00:00.0,1\n10:00:00.1,2\nTotal,3\n", "Line 4: 'Total'"),
        ('a,marker\n1.5,"go\n' + "2.5,\n" * 9, "Line 2 opens a quotation"),
    ],
)
def test_what_is_unclear_is_named(tmp_path, text, word):
    (tmp_path / "x.csv").write_text(text)
    with pytest.raises(InputError, match=word):
        megviewer.open(tmp_path / "x.csv")


def test_channels_in_rows_markers_and_gaps(tmp_path):
    (tmp_path / "rows.tsv").write_text(
        "Sampling rate: 250 Hz\n"
        + "\n".join("\t".join([n, *map(str, x)]) for n, x in zip(NAMES, X, strict=True))
    )
    raw = megviewer.open(tmp_path / "rows.tsv", unit="mV").to_mne()
    assert (raw.ch_names, raw.info["sfreq"]) == (NAMES, 250)
    np.testing.assert_allclose(raw.get_data(), X * 1e-3)
    (tmp_path / "x.csv").write_text(",a,b,marker\n0,1.5,2,\n1,,3,go\n2,4,5,\n3,1,1,\n4,1,1,\n")
    raw = megviewer.open(tmp_path / "x.csv", sfreq=10, unit="V").to_mne()
    np.testing.assert_array_equal(raw.get_data()[:, :3], [[1.5, np.nan, 4], [2, 3, 5]])
    assert (raw.annotations.description[0], raw.annotations.onset[0]) == ("go", 0.1)


def test_numpy_and_matlab(tmp_path):
    np.save(tmp_path / "x.npy", X.T)
    np.savez(tmp_path / "x.npz", data=X, sfreq=250, ch_names=NAMES, unit="uV")
    scipy.io.savemat(tmp_path / "x.mat", {"rec": {"values": X.T, "Fs": 250}})
    for name, options in (
        ("x.npy", {"sfreq": 250, "unit": "uV"}),
        ("x.npz", {}),
        ("x.mat", {"unit": "uV"}),
    ):
        raw = megviewer.open(tmp_path / name, **options).to_mne()
        assert raw.info["sfreq"] == 250
        np.testing.assert_allclose(raw.get_data(), X * 1e-6)
    np.save(tmp_path / "pickled.npy", np.array([{}]))
    with pytest.raises(InputError, match="pickle"):
        megviewer.open(tmp_path / "pickled.npy")


@settings(max_examples=400)
@given(st.text('0123456789.,;\t\n "-eatime#()µV', max_size=60))
def test_any_text_opens_or_is_refused_by_the_parser_itself(tmp_path_factory, text):
    from megviewer.recording.tables import read_table

    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    path.write_text(text)
    with suppress(InputError):
        assert read_table(path).data.ndim == 2


def test_utf_8_whose_bytes_also_read_well_in_windows_1252(tmp_path):
    text = "Name\tTheta\tPhi\nFz\t45.5\t90\nCz\t0\t0\nPz\t45.5\t−90\nC3\t−45.5\t0\n"
    (tmp_path / "x.txt").write_text(text, "utf-8", newline="\n")
    assert read_text(tmp_path / "x.txt") == text
