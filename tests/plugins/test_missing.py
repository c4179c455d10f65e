"""Work that was saved with a plug-in, opened without it."""

import json
import zipfile

import numpy as np
import pytest

import megviewer
from simulations.subjects import folder_of
from tests.plugins.conftest import installed, package

WHY = "AMUSE is kept as saved, but cannot be refitted.*install the plug-in"


@pytest.fixture(scope="module")
def saved(example, tmp_path_factory):
    """The file, and what the work gave while the plug-in was there."""
    folder = folder_of(tmp_path_factory.mktemp("saved"), 1)
    with installed(example):
        work = megviewer.open(folder / "s0_raw.fif")
        work.filter(0.5, 40)
        parts = work.decompose("amuse", lag=3)
        work.project_out(parts, [parts.labels.index("ocular")])
        work.label(parts, [4], "muscle")
        work.save(folder / "work.megv")
        return folder / "work.megv", shown(work)


def shown(work):
    (parts,) = work.decompositions
    steps = [(step.sentence, step.arguments.get("lag")) for step in work.history]
    return steps, parts.labels, work.to_python(), work.to_mne().get_data().tobytes()


def document(path):
    with zipfile.ZipFile(path) as archive:
        content = json.loads(archive.read("workspace.json"))
    return content["history"], content["results"]


def rewritten(path, target, change):
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(name, change(content.decode()) if name.endswith(".json") else content)
    return target


def test_it_opens_whole_and_is_written_out(saved, tmp_path):
    work = megviewer.open(saved[0])
    assert shown(work) == saved[1]
    assert any("AMUSE is kept as saved" in notice for notice in work.notices)
    work.report(tmp_path / "report.html")
    assert "decomposed by AMUSE, with lag 3." in (tmp_path / "report.html").read_text()
    work.export(tmp_path / "clean_raw.fif")
    exported = megviewer.open(tmp_path / "clean_raw.fif").to_mne().get_data()
    np.testing.assert_allclose(exported, work.to_mne().get_data(), rtol=1e-6)
    work.project_out(work.decompositions[0], [5])
    assert len(work.history) == len(saved[1][0]) + 1


def test_it_says_why_it_cannot_be_edited_refitted_or_put_in_a_recipe(saved, tmp_path):
    work = megviewer.open(saved[0])
    with pytest.raises(megviewer.InputError, match=WHY):
        work.edit_step(1, n_components=3)
    with pytest.raises(megviewer.InputError, match=WHY):
        work.save_recipe(tmp_path / "recipe.json")
    work.edit_step(0, lowpass=30)
    assert "install the plug-in" in " ".join(work.refit())
    work.undo()
    assert shown(work) == saved[1]


def test_it_is_saved_without_loss_and_refitted_once_the_plugin_is_back(saved, example):
    again = saved[0].with_name("again.megv")
    megviewer.open(saved[0]).save(again)
    assert document(again) == document(saved[0])
    with installed(example):
        work = megviewer.open(again)
        work.edit_step(0, lowpass=30)
        assert "AMUSE was refitted." in work.refit()
        assert work.history[1].arguments["lag"] == 3


def test_a_version_of_the_plugin_with_other_parameters(saved, tmp_path):
    code = "METHOD = unmixing_method('amuse', None)"
    with installed(package(tmp_path, "newer", code, methods=["amuse"])):
        work = megviewer.open(saved[0])
        assert shown(work) == saved[1]
        with pytest.raises(megviewer.InputError, match="no parameter 'lag'"):
            work.edit_step(1, n_components=3)


def test_a_fork_s_method_has_no_description(short, tmp_path):
    short.project_out(short.decompose("pca"), [0])
    short.save(tmp_path / "a.megv")
    path = rewritten(
        tmp_path / "a.megv", tmp_path / "b.megv", lambda s: s.replace('"pca"', '"lab"')
    )
    work = megviewer.open(path)
    assert work.history[0].sentence == "Fit lab"
    np.testing.assert_array_equal(work.to_mne().get_data(), short.to_mne().get_data())


def test_a_stored_parameter_s_name_cannot_become_code_in_a_script(saved):
    target = saved[0].with_name("odd.megv")
    with pytest.raises(megviewer.InputError):
        megviewer.open(rewritten(saved[0], target, lambda s: s.replace('"lag"', '"a=print(),b"')))


def test_a_study_opens_and_exports(example, tmp_path, on_threads):
    with installed(example):
        study = megviewer.study(folder_of(tmp_path / "in", 2, seconds=6))
        study.save(tmp_path / "study.megs")
        assert study.decompose("amuse") == {}
        scores = study.workspace(1).decompositions[0].scores
    del study
    study = megviewer.study(tmp_path / "study.megs")
    np.testing.assert_array_equal(study.workspace(1).decompositions[0].scores, scores)
    study.export(tmp_path / "out")
    study.report(tmp_path / "report.html")
    assert len(list((tmp_path / "out").glob("*.fif"))) == 2
    with pytest.raises(megviewer.InputError, match="install the plug-in"):
        study.decompose("amuse")


@pytest.mark.slow
def test_the_window_shows_it(saved, user):
    user.open(saved[0])
    assert "AMUSE is kept as saved" in user.notice
    for title in ("Sammon", "SOM", "Table"):
        user.tab(title)
    assert len(user.views.table.model.rows) == len(user.session.parts)
    assert user.labels == saved[1][1]
    user.layout("Decompose")
    user.click_map(2)
    user.keys("Delete")
    assert len(user.work.state.effects) == 3
