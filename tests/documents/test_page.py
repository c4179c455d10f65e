import datetime
import re
import subprocess
import sys
import zlib
from xml.etree import ElementTree

import matplotlib
import mne
import numpy as np
import pytest
from PIL import Image

import megviewer
from megviewer.cli import main

MM = 25.4 / 72
SVG = "{http://www.w3.org/2000/svg}"
DETAILS = ("Ada", "Quimby", "MRN-4471", "1961-03-09", "2019-11-23", "ward7")


def sines(n_channels=3, seconds=20, sfreq=200.0):
    """50 µV at 10 Hz, which rises first."""
    wave = 50e-6 * np.sin(2 * np.pi * 10 * np.arange(round(seconds * sfreq)) / sfreq)
    info = mne.create_info([f"E{n}" for n in range(n_channels)], sfreq, "eeg")
    return mne.io.RawArray(np.tile(wave, (n_channels, 1)), info)


def viewed(raw, **settings):
    work = megviewer.open(raw)
    work._model.view["browser"] = {"filters": {}, **settings}
    return work


def words(path):
    return "\n".join(each.text or "" for each in ElementTree.parse(path).iter(f"{SVG}text"))


def strokes(path, name):
    """Each unbroken stretch of a line, as x and y in mm from the top left."""
    outline = ElementTree.parse(path).find(f".//*[@id='{name}']/{SVG}path").get("d")
    parts = outline.split("M")[1:]
    return [np.array(re.findall(r"-?[\d.]+", part), float).reshape(-1, 2) * MM for part in parts]


def stated(path, unit):
    return float(re.search(rf"([\d.]+) {unit}", words(path))[1])


@pytest.fixture
def named_file(tmp_path):
    raw = sines()
    raw.set_meas_date(datetime.datetime(2019, 11, 23, 14, 30, tzinfo=datetime.UTC))
    raw.info["subject_info"] = {
        "first_name": "Ada",
        "last_name": "Quimby",
        "his_id": "MRN-4471",
        "birthday": datetime.date(1961, 3, 9),
    }
    raw.set_annotations(mne.Annotations([1, 4], [0, 2], ["Ada wakes", "BAD Mrs QUIMBY chews"]))
    raw.save(tmp_path / "ward7_raw.fif")
    return tmp_path / "ward7_raw.fif"


@pytest.mark.parametrize(
    "settings", [{}, {"negative_up": True, "sensitivity": {"eeg": 7.0}, "paper_speed": 30.0}]
)
def test_a_sine_has_the_size_and_the_sense_that_the_caption_states(tmp_path, settings):
    viewed(sines(), **settings).page(out := tmp_path / "p.svg")
    (line,), (bar,) = strokes(out, "trace-1"), strokes(out, "bar-2")
    per_mm, speed, flipped = stated(out, "µV/mm"), stated(out, "mm/s"), bool(settings)
    assert speed == (30 if flipped else 25) and (per_mm == 7 or not flipped)
    assert np.ptp(line[:, 1]) == pytest.approx(100 / per_mm, abs=0.05)
    assert np.ptp(line[:, 0]) == pytest.approx(9.995 * speed, abs=0.05)
    assert (line[1, 1] > line[0, 1]) == flipped == ("Negative up" in words(out))
    sign, size = re.search(r"^([+−])(\d+)\nµV", words(out), re.MULTILINE).groups()
    assert (sign == "−") == flipped
    assert np.ptp(bar[:, 1]) == pytest.approx(int(size) / per_mm, abs=0.01)


def test_pdf_and_png_are_true_to_scale_whatever_matplotlib_is_set_to(tmp_path):
    work = viewed(sines(1), sensitivity={"eeg": 5.0})
    with matplotlib.rc_context({"savefig.bbox": "tight", "savefig.dpi": 33, "text.usetex": True}):
        before = dict(matplotlib.rcParams)
        for name in ("p.pdf", "p.PNG", "p.svg"):
            work.page(tmp_path / name)
        assert dict(matplotlib.rcParams) == before
    pdf = (tmp_path / "p.pdf").read_bytes()
    box = np.array(re.search(rb"/MediaBox \[(.*?)\]", pdf)[1].split(), float)
    assert box * MM == pytest.approx([0, 0, 297, 210], abs=0.01)
    drawing = zlib.decompress(re.search(rb"stream\n(.*?)endstream", pdf, re.DOTALL)[1])
    line = max(re.findall(rb"(?:[\d.]+ [\d.]+ l\s+)+", drawing), key=len)
    assert np.ptp(np.array(line.split()[1::3], float)) * MM == pytest.approx(20, abs=0.05)
    with Image.open(tmp_path / "p.PNG") as picture:
        assert picture.size == (2970, 2100) and picture.info["dpi"] == pytest.approx((254, 254))
        inked = (np.array(picture.convert("L"))[400:1800, 400:2600] < 128).any(axis=1)
    assert inked.sum() / 10 == pytest.approx(20, abs=0.3)


def test_patient_details_only_when_asked(named_file, tmp_path):
    work = megviewer.open(named_file)
    for name in ("p.svg", "p.pdf", "p.png"):
        work.page(tmp_path / name)
    pdf = re.sub(rb"stream\n.*?endstream", b"", (tmp_path / "p.pdf").read_bytes(), flags=re.DOTALL)
    with Image.open(tmp_path / "p.png") as picture:
        everything = (tmp_path / "p.svg").read_text("utf-8") + str(pdf) + str(picture.info)
    assert not [each for each in (*DETAILS, "Date", tmp_path.name) if each in everything]
    assert {"[patient] wakes", "BAD Mrs [patient] chews"} <= set(
        words(tmp_path / "p.svg").split("\n")
    )
    assert main(["page", str(named_file), "-o", str(tmp_path / "q.svg"), "--identify"]) == 0
    assert all(each in words(tmp_path / "q.svg") for each in (*DETAILS, "Ada wakes"))


@pytest.mark.filterwarnings("error")
def test_users_text_stays_text(tmp_path, caplog):
    texts = ["$5 or $\\frac{", "<b>&amp; --> ]]>", "発作 судорога نوبة दौरा 🙂", "bell\x07\x1b"]
    raw = sines()
    raw.rename_channels({"E0": "$a_$<", "E1": "A long name, " * 9})
    raw.set_annotations(mne.Annotations([1, 3, 5, 8, 9], 0, [*texts, "two\nlines " * 999]))
    work = megviewer.open(raw)
    for name in ("p.pdf", "p.png", "p.svg"):
        work.page(tmp_path / name)
    lines = words(tmp_path / "p.svg").split("\n")
    assert {*texts[:3], "bell\ufffd\ufffd", "$a_$<"} <= set(lines)
    assert max(map(len, lines)) < 120 and not caplog.records


def test_no_line_crosses_a_join_a_trials_edge_or_a_hole(tmp_path):
    out, data = tmp_path / "p.svg", sines().get_data()
    megviewer.open(mne.concatenate_raws([sines(seconds=4), sines(seconds=4)])).page(out)
    assert len(strokes(out, "trace-0")) == 2 and "break" in words(out)
    megviewer.open(mne.make_fixed_length_epochs(sines(), 2.0, preload=True)).page(
        out, overwrite=True
    )
    assert len(strokes(out, "trace-0")) == 5 and "trials 1 to 5 of 10" in words(out)
    data[0, 500:600] = np.nan
    megviewer.open(mne.io.RawArray(data, sines().info)).page(out, overwrite=True)
    assert [len(strokes(out, f"trace-{n}")) for n in (0, 1)] == [2, 1]


def test_marks_steps_and_cuts_are_named(tmp_path):
    work = viewed(sines(12), sensitivity={"eeg": 1.0}, filters={"brain": [1.0, 35.0, None]})
    work.mark_bad(["E1"])
    work.annotate(1, 4, "BAD chewing")
    work.filter(0.5, 40)
    work.page(out := tmp_path / "p.svg", start=2)
    for text in ("bad channel", "BAD chewing", "1 step applied", "LF 1 Hz, HF 35 Hz", "Amber"):
        assert text in words(out)
    assert np.ptp(strokes(out, "trace-5")[0][:, 1]) < 70


def test_a_long_page_is_an_envelope_of_the_same_height(tmp_path):
    work = viewed(sines(seconds=900), sensitivity={"eeg": 5.0})
    work.page(out := tmp_path / "p.svg", duration=1e6)
    (band,) = strokes(out, "trace-1")
    assert len(band) <= 4000 and np.ptp(band[:, 1]) == pytest.approx(20, abs=0.25)


def test_the_sheet_grows_to_hold_every_channel(tmp_path):
    megviewer.open(sines(70, seconds=1)).page(out := tmp_path / "p.svg")
    assert {f"E{n}" for n in range(70)} <= set(words(out).split("\n"))
    height = float(ElementTree.parse(out).getroot().get("height").removesuffix("pt")) * MM
    assert height > strokes(out, "trace-69")[0][:, 1].max() > 350


def test_the_last_page_keeps_its_start_and_its_speed(tmp_path):
    work = megviewer.open(sines())
    work.page(out := tmp_path / "p.svg", start=16)
    assert "16.00 s to 20.00 s · 25 mm/s" in words(out)
    work.page(out, start=19.999)
    work.page(out, duration=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "p.jpg"], "End it in .pdf, .png or .svg"),
        (["-o", "nowhere/p.pdf"], "does not exist"),
        (["-o", "ward7_raw.fif", "--overwrite"], "never written over"),
        (["-o", "old.pdf"], "exists"),
        (["--start", "20"], "lasts 20 s"),
        (["--start", "-1"], "outside the recording"),
        (["--start", "nan"], "must be a number"),
        (["--duration", "0"], "above 0"),
        (["--duration", "nan"], "must be a number"),
        (["--montage", "plaid"], "As recorded"),
    ],
)
def test_a_mistake_is_one_line(named_file, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(named_file.parent)
    named_file.with_name("old.pdf").touch()
    assert main(["page", named_file.name, "-o", "p.pdf", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert {file.name for file in named_file.parent.iterdir()} == {named_file.name, "old.pdf"}


def test_a_page_replaces_only_one_of_its_own_recording(named_file, tmp_path):
    for _ in range(2):
        megviewer.open(named_file).page(out := tmp_path / "p.svg")
    with pytest.raises(megviewer.InputError, match="allow overwriting"):
        megviewer.open(sines(2)).page(out)
    assert "E2" in words(out)
    megviewer.open(sines(2)).page(out, overwrite=True)
    assert "E2" not in words(out)


@pytest.mark.slow
def test_the_command_follows_a_workspaces_view_without_qt(named_file, tmp_path):
    work = viewed(named_file, start=4.0, duration=5.0, sensitivity={"eeg": 15.0})
    work.save(tmp_path / "w.megv")
    code = (
        "import sys; from megviewer.cli import main; assert main(sys.argv[1:]) == 0; "
        "assert not {'PyQt6', 'matplotlib.pyplot'} & sys.modules.keys()"
    )
    arguments = ["page", tmp_path / "w.megv", "-o", tmp_path / "p.svg", "--montage", "average"]
    subprocess.run([sys.executable, "-c", code, *arguments], check=True)
    assert "Average" in words(tmp_path / "p.svg")
    assert "4.00 s to 9.00 s · 50 mm/s · EEG 15 µV/mm" in words(tmp_path / "p.svg")
