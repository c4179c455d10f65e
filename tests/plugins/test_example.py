"""The example package, as pip installs it: in scripts, recipes, studies and the window."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import megviewer
from megviewer.cli import main
from simulations.planted import as_raw, correlations, small_eeg
from simulations.planted_eeg import planted_eeg
from simulations.subjects import folder_of
from tests.gui.test_labeller import cell, shown_columns
from tests.plugins.conftest import EXAMPLE, installed


@pytest.fixture
def plugin(example):
    with installed(example):
        yield


def test_the_method_finds_a_planted_rhythm(plugin):
    rng = np.random.default_rng(0)
    sources = rng.standard_normal((6, 4000))
    sources[0] = np.sin(2 * np.pi * 10 * np.arange(4000) / 200)
    raw = as_raw(1e-6 * rng.standard_normal((6, 6)) @ sources, 200.0)
    parts = megviewer.open(raw).decompose("amuse", lag=2)
    assert correlations(parts, sources[0])[0] > 0.99
    assert parts.scores[0] == pytest.approx(np.cos(2 * np.pi * 10 * 2 / 200), abs=0.02)
    with pytest.raises(megviewer.InputError, match="lag must be at least 1"):
        megviewer.open(raw).decompose("amuse", lag=0)


@pytest.mark.slow
def test_the_manual_shows_the_example_and_its_code_runs(plugin):
    page = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text()
    (declaration,) = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert declaration in (EXAMPLE / "pyproject.toml").read_text()
    scope = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), scope)
    assert len(scope["parts"].scores) == 5
    assert sum(scope["parts"].suggestions[0].labellers["Fast"].values()) == pytest.approx(1)
    written = (EXAMPLE / "megviewer_example.py").read_text().splitlines()
    assert set(re.findall(r"^    .*", page, re.MULTILINE)) <= set(written)


def test_nothing_imports_a_plugin_before_it_is_used(example):
    code = f"""
import sys
sys.path.append({str(example)!r})
from megviewer.gui.app import application
from megviewer.gui.shell.window import Window
app, window = application(), Window()
assert window.views.method.other.findText("amuse") > 0
assert not {{"megviewer_example", "megviewer.plugins"}} & sys.modules.keys()
window.close()
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_recipe_with_the_method_cleans_another_file(plugin, tmp_path, on_threads):
    folder_of(tmp_path, 2)
    work = megviewer.open(tmp_path / "s0_raw.fif")
    parts = work.decompose("amuse", lag=3)
    work.project_out(parts, [parts.labels.index("ocular")])
    work.save_recipe(tmp_path / "recipe.json")
    step = json.loads((tmp_path / "recipe.json").read_text())["steps"][0]
    assert (step["method"], step["parameters"]["lag"]) == ("amuse", 3)
    files = tmp_path / "recipe.json", tmp_path / "s1_raw.fif", "-o", tmp_path / "out"
    assert main(["apply", *map(str, files)]) == 0
    before, after = (
        megviewer.open(file).to_mne().get_data("Fp1").std()
        for file in (tmp_path / "s1_raw.fif", *(tmp_path / "out").glob("*.fif"))
    )
    assert after < 0.7 * before


def assert_fitted_as_alone(study):
    for n, path in enumerate(study.recordings):
        alone = megviewer.open(path).decompose("amuse", lag=3)
        np.testing.assert_allclose(study.workspace(n).decompositions[0].scores, alone.scores)


@pytest.mark.slow
def test_a_study_with_two_worker_processes(plugin, tmp_path):
    study = megviewer.study(folder_of(tmp_path, 2, seconds=6))
    assert study.decompose("amuse", jobs=2, lag=3) == {}
    assert_fitted_as_alone(study)
    study.report(tmp_path / "report.html")
    assert "found by AMUSE" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_study_on_a_dask_cluster(plugin, tmp_path):
    from distributed import LocalCluster

    study = megviewer.study(folder_of(tmp_path, 2, seconds=6))
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert study.decompose("amuse", scheduler=cluster.scheduler_address, lag=3) == {}
    assert_fitted_as_alone(study)


@pytest.mark.slow
def test_the_window(plugin, user, tmp_path):
    planted_eeg("blinks", "muscle", "alpha")[0].save(tmp_path / "a_raw.fif")
    user.open(tmp_path / "a_raw.fif")
    user.layout("Decompose")
    panel = user.views.method
    user.choose(panel.other, "amuse")
    assert panel.run_button.text() == "Run AMUSE"
    user.type(panel.form.fields["lag"], "2")
    user.click(panel.run_button)
    assert user.session.parts.title == "AMUSE" and user.session.parts.setting("lag") == 2

    user.tab("Table")
    table, suggestions = user.views.table, user.script.decompositions[0].suggestions
    k = int(np.argmax([each.labellers["Fast"]["muscle"] for each in suggestions]))
    theirs = suggestions[k].labellers
    assert list(theirs) == ["ICLabel", "Fast"]
    assert cell(table, k, "Fast") == "muscle"
    assert cell(table, k, "Fast P") == f"{theirs['Fast']['muscle']:.0%}"
    assert cell(table, k, "P(muscle)") == f"{theirs['ICLabel']['muscle']:.0%}"
    places = [shown_columns(table)[title] for title in ("Conf.", "ICLabel", "P", "Fast", "Fast P")]
    assert list(map(table.grid.horizontalHeader().visualIndex, places)) == [2, 3, 4, 5, 6]
    assert dict(zip(table.table()[0], table.table()[k + 1], strict=True))["Fast"] == "muscle"
    user.click_map(k)
    assert "Fast: muscle" in user.views.inspector.prediction.text()
    user.tab("Sammon")
    user.choose(user.views.sammon.colours, "Fast")
    assert {mark.name for mark in user.views.sammon.item_marks()} == {"muscle", "other"}

    user.keys("Delete")
    assert len(user.work.state.effects) == 1
    small_eeg().pick([0]).save(tmp_path / "one_raw.fif")
    user.open(tmp_path / "one_raw.fif", "Discard")
    assert panel.method == "embed-ica"


@pytest.mark.slow
def test_the_menu_and_a_study_in_the_window_offer_the_method(plugin, user, tmp_path):
    (tmp_path / "people").mkdir()
    small_eeg().save(tmp_path / "people" / "a_raw.fif")
    user.open(tmp_path / "people" / "a_raw.fif")
    user.menu("amuse")
    assert user.views.method.run_button.text() == "Run AMUSE"

    user.window.files.open(str(tmp_path / "people"))
    user.wait()
    studying = user.window.studying
    user.choose(studying.page.method, "amuse")
    user.click(studying.page.buttons["Fit all"])
    assert studying.study.content.rounds[-1][0]["method"] == "amuse"
    assert studying.study.state(0) == "to review"
