import inspect
import re
from pathlib import Path

import megviewer
from megviewer.documents import recipe
from megviewer.workspace.operations.base import KINDS
from simulations.planted import small_eeg
from simulations.subjects import folder_of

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


def test_the_study_example_runs(tmp_path, monkeypatch, on_threads):
    monkeypatch.chdir(tmp_path)
    folder_of(tmp_path / "subjects", 2)
    for _ in range(2):
        exec(blocks("studies.md", "python")[0], {})
    assert [len(row.removed) for row in megviewer.study("subjects").table()] == [1, 1]
    assert len(list((tmp_path / "cleaned").glob("*.fif"))) == 2


def test_the_recipe_example_runs(tmp_path):
    (tmp_path / "r.json").write_text(blocks("workspaces.md", "json")[0])
    work = megviewer.open(small_eeg())
    recipe.follow(work._model, recipe.read_recipe(tmp_path / "r.json"))
    assert len(work._model.state.effects) == 3


def named_in_the_manual():
    sections = (ROOT / "docs" / "scripting.md").read_text().split("\n## ")[1:5]
    owners = megviewer, megviewer.Workspace, megviewer.Decomposition, megviewer.Study
    for section, owner in zip(sections, owners, strict=True):
        cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
        yield owner, {name for cell in cells for name in re.findall(r"(?:^|, )`(\w+)", cell)}


def test_just_what_the_manual_names_looks_public():
    work = megviewer.open(small_eeg(seconds=3))
    objects = megviewer, work, work.decompose("pca"), megviewer.study([ROOT / "any.edf"])
    for each, (_, names) in zip(objects, named_in_the_manual(), strict=True):
        assert {name for name in dir(each) if name[0] != "_"} - {"InputError"} == names


def test_help_explains_every_argument_and_result():
    for owner, names in named_in_the_manual():
        for name in names:
            member = getattr(owner, name)
            text = inspect.getdoc(member)
            assert text, name
            if inspect.isfunction(member):
                signature = inspect.signature(member)
                listed = " ".join(
                    re.findall(
                        r"^[\w*][\w, *]*(?= :|$)", text.partition("Parameters\n")[2], re.MULTILINE
                    )
                )
                assert signature.parameters.keys() - {"self"} <= set(re.findall(r"\w+", listed)), (
                    name
                )
                assert ("Returns\n-------" in text) == (signature.return_annotation is not None), (
                    name
                )


def test_every_operation_is_a_documented_call():
    assert KINDS.keys() <= dict(named_in_the_manual())[megviewer.Workspace]


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
