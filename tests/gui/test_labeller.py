"""ICLabel in the window."""

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt

from megviewer.cleaning.classify import iclabel
from simulations.planted_eeg import bipolar, planted_eeg
from tests.gui.user import holding_back


def opened(user, tmp_path, raw):
    raw.save(tmp_path / "a_raw.fif")
    user.open(tmp_path / "a_raw.fif")


@pytest.fixture
def eeg(user, tmp_path):
    opened(user, tmp_path, planted_eeg("blinks", "muscle", "alpha")[0])
    return user


def shown_columns(table):
    return {
        table.model.headerData(n, Qt.Orientation.Horizontal): n
        for n in range(table.model.columnCount())
        if not table.grid.isColumnHidden(n)
    }


def cell(table, row, title):
    return table.model.index(row, shown_columns(table)[title]).data()


@pytest.mark.slow
def test_probabilities_are_in_the_table_the_inspector_and_the_maps(eeg):
    eeg.run("sobi")
    eeg.tab("Table")
    table, k = eeg.views.table, eeg.labels.index("ocular")
    theirs = eeg.script.decompositions[0].suggestions[k].probabilities
    assert cell(table, k, "ICLabel") == "ocular"
    assert cell(table, k, "P") == cell(table, k, "P(ocular)") == f"{theirs['ocular']:.0%}"
    assert "SOBI is not ICA" in table.note.text()
    header = table.grid.horizontalHeader()
    at = QPoint(header.sectionViewportPosition(shown_columns(table)["P"]) + 15, 8)
    eeg.click(header.viewport(), at)
    order = [float(cell(table, row, "P")[:-1]) for row in range(19)]
    assert order in (sorted(order), sorted(order, reverse=True))
    assert len({len(row) for row in table.table()}) == 1

    eeg.click_map(k)
    inspector = eeg.views.inspector
    assert "blinks; largest at Fp" in inspector.reason.text()
    assert inspector.prediction.text().startswith(f"ICLabel: ocular {theirs['ocular']:.0%}")

    eeg.tab("Sammon")
    sammon = eeg.views.sammon
    fills = []
    for colouring in ("ICLabel", "P(muscle)"):
        eeg.choose(sammon.colours, colouring)
        fills.append(sammon.points.points()[k].brush().color())
    assert fills[0].saturation() > 150 and fills[1].saturation() < 40
    assert "outside its training" in sammon.note.text()

    eeg.tab("SOM")
    som = eeg.views.som
    before = som.cells.grab().toImage()
    eeg.choose(som.colours, "P(brain)")
    assert som.cells.grab().toImage() != before
    eeg.keys("U")
    assert eeg.labels[k] == "brain"


def test_our_suggestions_come_first_and_a_disagreement_is_marked(eeg, monkeypatch, qtbot):
    monkeypatch.setattr(iclabel, "network", lambda images, *_: np.eye(7)[[0] * len(images)])
    eeg.layout("Decompose")
    eeg.click(eeg.views.method.tabs["sobi"])
    table, maps = eeg.views.table, eeg.views.maps
    with holding_back(eeg, lambda _, name: name == "ask labeller", before=True):
        eeg.click(eeg.views.method.run_button, wait=False)
        qtbot.waitUntil(lambda: eeg.session.parts is not None, timeout=15000)
        eeg.window.menus.update()
        eeg.window.menus.named["Classify"].trigger()
        maps.setCurrentWidget(table)
        qtbot.waitUntil(lambda: bool(table.model.rows), timeout=15000)
        k = eeg.labels.index("ocular")
        assert (cell(table, k, "Class"), cell(table, k, "P")) == ("ocular?", "–")
    eeg.wait()
    assert (cell(table, k, "Class"), cell(table, k, "ICLabel")) == ("review!", "brain")
    assert "but ICLabel says brain (100%)" in cell(table, k, "Reason")
    assert eeg.labels[k] == "ocular"


def test_without_a_labeller_it_takes_no_room(user, tmp_path):
    opened(user, tmp_path, bipolar(planted_eeg("blinks", seconds=10)[0]))
    user.run("sobi")
    user.tab("Table")
    user.click_map(0)
    assert "ICLabel" not in shown_columns(user.views.table)
    assert not user.views.inspector.prediction.isVisible()
    user.tab("Sammon")
    user.choose(user.views.sammon.colours, "ICLabel")
    assert "was not asked" in user.views.sammon.note.text()
