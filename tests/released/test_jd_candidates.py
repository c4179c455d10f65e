"""What the releases stored with the method "artefacts", which the artefact finder has replaced."""

import json
import shutil
from pathlib import Path

import pytest

import megviewer
from megviewer.documents import recipe
from tests.workspace.agreement import assert_same_data, reopened

HERE = Path(__file__).parent
UPGRADE = r"has become 'find-artefacts'.*Use clean\(\)"


def round_of(**removal):
    fit = {"step": "decompose", "id": 1, "method": "artefacts"}
    return [fit, {"step": "project_out", "parts": 1, **removal}]


def test_a_script_gets_the_upgrade_step(monkeypatch):
    monkeypatch.chdir(HERE)
    with pytest.raises(megviewer.InputError, match=UPGRADE):
        exec(Path("script.txt").read_text(), {})


def test_a_stored_fit_is_described_and_used_but_not_refitted(tmp_path):
    first = megviewer.open(HERE / "cleaned_and_labelled.megv")
    work = reopened(first, tmp_path)
    assert work.decompositions[0].labels == ["line"]
    assert "biased in turn towards mains" in work.methods_text()
    work.report(tmp_path / "report.html")
    work.switch_step(2, False)
    with pytest.raises(AssertionError):
        assert_same_data(first, work)
    work.switch_step(2, True)
    assert_same_data(first, work)
    with pytest.raises(megviewer.InputError, match=UPGRADE):
        work.edit_step(1, highpass=2)


def test_a_recipe_by_number_is_refused_and_never_guessed(tmp_path):
    content = {"format": "megviewer-recipe", "version": 2, "steps": round_of(components=[0])}
    (tmp_path / "r.json").write_text(json.dumps(content))
    with pytest.raises(megviewer.InputError, match=f"step 1: .*{UPGRADE}"):
        recipe.read_recipe(tmp_path / "r.json")


def test_a_study_opens_and_its_rounds_by_class_take_the_finder(tmp_path):
    path = shutil.copytree(HERE / "b4521dc", tmp_path / "copy") / "ward.megs"
    content = json.loads(path.read_text())
    content["rounds"] += [round_of(classes=["ocular"]), round_of(components=[0])]
    path.write_text(json.dumps(content))
    *_, by_class, by_number = megviewer.study(path)._model.content.rounds
    assert [by_class[0]["method"], by_number[0]["method"]] == ["find-artefacts", "artefacts"]
    assert "band" not in by_class[1]
