import re
from pathlib import Path

import megviewer
from megviewer.documents import recipe
from tests.planted import small_eeg

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {}
    exec("\n".join(blocks("scripting.md", "python")), scope)
    assert len(scope["blinks"]) == 1
    assert {file.name for file in tmp_path.iterdir()} == {
        "clean_raw.fif",
        "report.html",
        "recipe.json",
    }


def test_the_recipe_example_runs(tmp_path):
    (tmp_path / "r.json").write_text(blocks("files.md", "json")[0])
    work = megviewer.open(small_eeg())
    recipe.follow(work._model, recipe.read_recipe(tmp_path / "r.json"))
    assert len(work._model.state.effects) == 3


def test_every_call_that_the_manual_names_exists():
    sections = (ROOT / "docs" / "scripting.md").read_text().split("\n## ")[1:4]
    for section, owner in zip(
        sections, (megviewer, megviewer.open(small_eeg()), megviewer.Decomposition), strict=True
    ):
        cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
        names = [name for cell in cells for name in re.findall(r"(?:^|, )`(\w+)", cell)]
        assert names
        assert [name for name in names if not hasattr(owner, name)] == []


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
