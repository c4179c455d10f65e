import inspect
import re
import shlex
from datetime import UTC, datetime
from pathlib import Path

import mne
import pytest

import megviewer
from megviewer import cli
from megviewer.documents import recipe
from megviewer.recording.montages.text_form import from_text
from megviewer.workspace.operations.base import KINDS
from simulations.groups import oddball, saved
from simulations.planted import small_eeg
from simulations.subjects import folder_of, subject

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def run_example(page, **names):
    exec("\n".join(blocks(page, "python")), names)
    return names


def test_every_page_with_python_has_a_test():
    elsewhere = {"figures.md", "plugins.md"}  # beside the tests of figures and of plug-ins
    here = {
        "averages",
        "classifying",
        "cleaning",
        "reviewing",
        "exporting",
        "groups",
        "screening",
        "scripting",
        "studies",
        "trials",
    }
    with_python = {page.name for page in PAGES if blocks(page, "python")}
    assert with_python - elsewhere == {f"{name}.md" for name in here}


@pytest.mark.slow
def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(run_example("scripting.md")["blinks"]) == 1
    assert {file.name for file in tmp_path.iterdir()} == {
        "clean_raw.fif",
        "report.html",
        "recipe.json",
    }


def test_the_study_example_runs(tmp_path, monkeypatch, on_threads):
    monkeypatch.chdir(tmp_path)
    folder_of(tmp_path / "subjects", 2)
    for _ in range(2):
        run_example("studies.md")
    assert [len(row.removed) for row in megviewer.study("subjects").table()] == [1, 1]
    assert len(list((tmp_path / "cleaned").glob("*.fif"))) == 2


def test_the_trials_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    raw = small_eeg()
    raw.annotations.append(range(1, 27), 0, ["1", "2"] * 13)
    run_example("trials.md", work=megviewer.open(raw))
    assert mne.read_epochs("p300-epo.fif").drop_log.count(("looked away",)) == 2


def test_the_groups_example_runs(tmp_path, monkeypatch, on_threads):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "subjects", [oddball(n, 16) for n in range(2)])
    with pytest.warns(UserWarning, match="2 people are too few"):
        assert run_example("groups.md")["evoked"].nave == 2
    assert {file.name for file in tmp_path.iterdir()} == {"subjects", "grand-ave.fif", "p3.csv"}


def test_the_recipe_example_runs(tmp_path):
    (tmp_path / "r.json").write_text(blocks("workspaces.md", "json")[0])
    work = megviewer.open(small_eeg())
    recipe.follow(work._model, recipe.read_recipe(tmp_path / "r.json"))
    assert len(work._model.state.effects) == 3


def test_the_cleaning_example_runs():
    work = megviewer.open(subject(0)[0])
    run_example("cleaning.md", work=work, parts=work.decompose("sobi"))
    assert [step.call for step in work.history].count("project_out") == 3


def test_the_reviewing_example_runs():
    work = megviewer.open(subject(0)[0])
    run_example("reviewing.md", work=work)
    assert {each.state for each in work.scored_events() if each.kind == "blink"} == {"removed"}


def test_the_classifying_example_runs():
    parts = run_example("classifying.md", work=megviewer.open(subject(0)[0]))["parts"]
    assert sum(parts.suggestions[0].probabilities.values()) == pytest.approx(1, abs=1e-3)


def test_the_screening_example_runs():
    raw = subject(0)[0]
    raw[3, :] = 0.0
    raw[:, 1280:1536] = 0.0
    work = megviewer.open(raw)
    run_example("screening.md", work=work)
    marked = work.to_mne()
    assert marked.info["bads"] == [raw.ch_names[3]]
    assert marked.annotations.onset == pytest.approx([10], abs=0.1)


def test_the_exporting_example_drops_the_marked_trial():
    trials = mne.make_fixed_length_epochs(subject(0)[0], 2, preload=True)
    work = megviewer.open(trials)
    work.mark_span(4.5, 5)
    kept = run_example("exporting.md", work=work)["epochs"].selection
    assert set(trials.selection) - set(kept) == {2}


@pytest.mark.slow
def test_the_averages_example_runs(recordings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    work = megviewer.open(recordings / "other-labs" / "p300_raw.fif")
    names = run_example("averages.md", work=work)
    assert (names["target"].nave, len(names["rows"])) == (128, 6)
    assert {file.name for file in tmp_path.iterdir()} == {"p3.csv", "p3.pdf", "p3-ave.fif"}


def test_the_montage_example_is_read():
    montage = from_text(blocks("montages.md", "text")[0])
    assert montage.name == "Temporal"
    assert [len(chain) for chain in montage.chains] == [2, 3]


def test_the_commands_run(tmp_path, monkeypatch, on_threads):
    monkeypatch.chdir(tmp_path)
    raw = subject(0)[0].set_meas_date(datetime(2020, 1, 1, 3, 14, tzinfo=UTC))
    megviewer.open(raw).export("night.edf")
    Path("recipe.json").write_text(blocks("workspaces.md", "json")[0])
    small_eeg().save("tones_raw.fif")
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    for line in lines:
        if line.startswith("megviewer "):
            line = line.replace("FILE", "night.edf").replace("*.fif", "tones*.fif")
            assert cli.main(shlex.split(line, comments=True)[1:]) == 0, line
    written = ("clean_raw.fif", "report.html", "seizure.pdf", "cleaned/summary.csv")
    assert all(Path(name).exists() for name in written)


def test_the_commands_have_the_options_that_the_manual_gives(capsys):
    for usage in blocks("scripting.md", "text")[0].split("megviewer ")[1:]:
        command = re.findall(r"^[a-z]+", usage)
        with pytest.raises(SystemExit):
            cli.main([*command, "--help"])
        offered = re.findall(r"--[a-z]+", capsys.readouterr().out)
        assert set(re.findall(r"--[a-z]+", usage)) <= set(offered), usage


def named_in_the_manual():
    sections = text_of("scripting.md").split("\n## ")[1:5]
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


def anchors(page):
    """As GitHub makes them from headings."""
    prose = re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in [*PAGES, ROOT / "CHANGELOG.md"]:
        for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text_of(page)):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            assert not anchor or anchor in anchors(target), (page.name, name, anchor)


def test_every_picture_is_shown():
    manual = "".join(map(text_of, PAGES))
    for picture in ROOT.glob("docs/images/*"):
        assert f"images/{picture.name})" in manual, picture.name


def test_the_source_paths_and_benchmarks_in_the_manual_exist():
    for page in PAGES:
        text = text_of(page)
        paths = re.findall(r"[` ]((?:benchmarks|docs|packaging|simulations|tests)/[\w./]+)", text)
        modules = re.findall(r"python -m benchmarks\.(\w+)", text)
        for path in [*paths, *(f"benchmarks/{module}.py" for module in modules)]:
            assert (ROOT / path).exists(), (page.name, path)


def test_the_window_has_the_buttons_and_menu_items_that_the_manual_names():
    """They are what is bold, except on the pages of measurements and those for programmers."""
    sources = [*ROOT.glob("megviewer/gui/**/*.py"), *ROOT.glob("megviewer/methods/*.py")]
    sources += ROOT.glob("megviewer/figures/*.py")
    code = "".join(path.read_text(encoding="utf-8") for path in sources)
    for page in PAGES:
        if page.stem not in ("validation", "performance", "architecture", "plugins"):
            for path in re.findall(r"\*\*(.+?)\*\*", text_of(page)):
                for name in path.removesuffix("…").split(", "):
                    assert re.search(f'["/]{re.escape(name)}…?["/]', code), (page.name, name)
