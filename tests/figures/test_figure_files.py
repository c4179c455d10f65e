import csv
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import matplotlib.image
import numpy as np
import pytest

import megviewer
from megviewer.documents.paper.figure import write_figure
from megviewer.figures.figure import Bars, Curve, Figure, Image, Panel, Points
from megviewer.figures.registry import KINDS
from megviewer.methods.parameters import specs
from simulations.planted import small_eeg
from tests.figures.cases import bump, with_responses

RECORDING = megviewer.open(small_eeg(seconds=1))._model.state.recording
HOSTILE = "=$x^$ <b>&\\frac"


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def figure():
    raw = with_responses(lambda event, rng: bump(0.2), 8)
    raw.rename_channels({"0": HOSTILE})
    return megviewer.open(raw).figure("averages", [HOSTILE, "1"])


def test_the_table_holds_the_numbers_and_no_formula(figure, tmp_path):
    figure.save(tmp_path / "f.csv")
    rows = [row for row in rows_of(tmp_path / "f.csv") if row["series"] == f"'{HOSTILE}"]
    curve = figure.panels[0][HOSTILE]
    for name in ("x", "y", "low", "high"):
        assert [float(row[name]) for row in rows] == getattr(curve, name).tolist()
    assert (rows[0]["x is"], rows[0]["y is"]) == ("time from the event (s)", "mean (µV)")


def test_pictures_keep_names_as_text_whatever_matplotlib_is_set_to(figure, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "savefig.dpi": 33}):
        for ending in ("svg", "pdf"):
            figure.save(tmp_path / f"f.{ending}")
    texts = [each.text for each in ElementTree.parse(tmp_path / "f.svg").findall(".//{*}text")]
    assert {HOSTILE, "mean (µV)", "0.4"} <= set(texts)
    assert figure.notes[0] in " ".join(texts)
    assert (tmp_path / "f.pdf").read_bytes().startswith(b"%PDF")


def test_an_image_lies_the_right_way_up_in_the_picture_and_the_table(tmp_path):
    values = np.array([[-1, np.nan], [0, 1]])
    image = Image("z", np.array([0.5, 1.5]), np.arange(2), values, (-1, 1))
    figure = Figure("", (Panel("", "x", "y", (image,), y_names=("low", "high")),))
    for name in ("f.png", "f.csv"):
        write_figure(figure, tmp_path / name, RECORDING)
    pixels = matplotlib.image.imread(tmp_path / "f.png")[:, :1680]
    red, blue = (np.argwhere(sign * (pixels[..., 0] - pixels[..., 2]) > 0.2) for sign in (1, -1))
    assert red[:, 0].max() <= blue[:, 0].min() + 1 and red[:, 1].min() >= blue[:, 1].max() - 1
    assert len(red) == pytest.approx(len(blue), rel=0.02) and len(red) > 1e5
    cells = [(row["x"], row["y"], row["value"]) for row in rows_of(tmp_path / "f.csv")]
    assert cells[:2] == [("0.5", "low", "-1.0"), ("1.5", "low", "")]
    assert cells[3] == ("1.5", "high", "1.0")


def test_a_drawing_is_to_scale_and_its_outline_is_not_in_the_table(tmp_path):
    turn, one = np.linspace(0, 2 * np.pi, 60), np.ones(1)
    marks = Curve("", np.cos(turn), np.sin(turn), 1), Points("p", one / 2, one / 2)
    bars = Panel("bars", "", "", (Bars("b", one, one),))
    figure = Figure("", (Panel("head", "", "", marks, is_drawing=True), bars), columns=2)
    write_figure(figure, tmp_path / "f.png", RECORDING)
    pixels = matplotlib.image.imread(tmp_path / "f.png")
    height, width = np.ptp(np.argwhere(pixels[..., 0] - pixels[..., 2] > 0.5), axis=0)
    assert height == pytest.approx(width, abs=3) and height > 500
    assert [row[1] for row in figure.table()] == ["series", "p", "b"]


def test_a_figure_is_not_written_over_its_source_or_under_a_strange_name(tmp_path):
    table = tmp_path / "source.csv"
    np.savetxt(table, np.random.default_rng(0).normal(0, 9, (500, 2)), delimiter=",")
    work, before = megviewer.open(table, sfreq=100, unit="uV"), table.read_bytes()
    figure = work.figure("spectra", work.to_mne().ch_names)
    for path, message in ((table, "never written over"), (tmp_path / "f.jpg", "End it in")):
        with pytest.raises(megviewer.InputError, match=message):
            figure.save(path)
    assert list(tmp_path.iterdir()) == [table] and table.read_bytes() == before


def test_the_manual_names_every_figure_and_option_and_its_example_runs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "figures.md").read_text(encoding="utf-8")
    for kind in KINDS.values():
        assert all(f"`{name}`" in page for name in (kind.name, *specs(kind.options))), kind.name
    raw = with_responses(lambda event, rng: bump(0.2), 16)
    raw.annotations.rename({"a": "auditory", "b": "visual"})
    monkeypatch.setattr(megviewer, "demo", lambda: megviewer.open(raw))  # the real one is slow
    monkeypatch.chdir(tmp_path)
    exec(page.split("```")[1].removeprefix("python"), {})
    assert {file.name for file in tmp_path.iterdir()} == {"conditions.pdf", "channel.png"}
