"""Files that release b4521dc wrote open whole. make_version_2.py made them, and what to expect."""

import json
import shutil
import zipfile
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import megviewer
from megviewer.documents import recipe
from megviewer.documents.workspace_file import stored_names
from megviewer.methods.fit import Checks, Fit
from megviewer.methods.registry import METHODS
from megviewer.recording.montages.library import own_montages
from megviewer.recording.montages.text_form import read_montage
from megviewer.workspace.operations.base import KINDS
from tests.released import described
from tests.workspace.agreement import followed, reopened

HERE = Path(__file__).parent / "b4521dc"
TOLD = json.loads((HERE / "expected.json").read_text(encoding="utf-8"))
HELD = np.load(HERE / "expected.npz")
WORKSPACES = sorted(path.stem for path in HERE.glob("*.megv"))


def assert_close(found, name, tolerance=1e-9):
    wanted = HELD[name]
    size = np.abs(np.nan_to_num(wanted)).max(axis=-1, keepdims=True)
    assert found.shape == wanted.shape, name
    assert np.all(np.isclose(found, wanted, 0, tolerance * size, equal_nan=True)), name


def assert_whole(work, name):
    facts = described.facts(work)
    for step in facts["steps"]:
        if step["arguments"].get("band") == [None, None]:  # which the release left unsaid
            step["arguments"]["band"] = None
    assert facts == TOLD[name]
    found = described.arrays(work)
    stored = {key for key in HELD if key.startswith(f"{name}: ")} - {f"{name}: undone"}
    assert {f"{name}: {key}" for key in found} == stored
    for key, values in found.items():
        assert_close(values, f"{name}: {key}")


def document(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("workspace.json"))


@pytest.mark.parametrize("name", sorted({*WORKSPACES} - {"kept_after_a_filter"}))
def test_a_workspace_opens_with_all_that_it_had(name, tmp_path):
    first = megviewer.open(HERE / f"{name}.megv")
    for work in (first, reopened(first, tmp_path)):
        assert_whole(work, name)
        assert not work.notices
    first.undo()
    assert_close(described.arrays(first)["data"], f"{name}: undone")


def test_a_span_that_the_release_failed_to_keep_is_kept_with_a_notice(tmp_path):
    work = megviewer.open(HERE / "kept_after_a_filter.megv")
    assert described.facts(work) == TOLD["kept_after_a_filter"]
    assert len(work.notices) == 1 and "span to keep" in work.notices[0]
    filtered = megviewer.open(HERE / "ward_raw.fif")
    filtered.filter(None, 70)
    found, uncleaned = (described.arrays(each)["data"] for each in (work, filtered))
    released, times = HELD["kept_after_a_filter: data"], np.arange(found.shape[1]) * 37 / 200
    np.testing.assert_allclose(found[:, times < 12], uncleaned[:, times < 12], atol=1e-15)
    np.testing.assert_allclose(found[:, times > 14], released[:, times > 14], atol=1e-15)
    assert np.abs(released - uncleaned)[:, times < 12].max() > 50e-6
    assert not reopened(work, tmp_path).notices


def test_steps_of_version_1_that_version_2_saved_again_get_the_notice(tmp_path):
    path = shutil.copytree(HERE, tmp_path / "copy") / "every_step.megv"
    with zipfile.ZipFile(HERE / path.name) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            if name.endswith(".json"):
                content = content.replace(b'"shields_bad_spans"', b'"unknown"')
            new.writestr(name, content)
    work = megviewer.open(path)
    assert_whole(work, "every_step")
    assert len(work.notices) == 1 and "BAD spans" in work.notices[0]


def test_a_removal_without_a_band_goes_on_taking_all_frequencies():
    removals = [s for s in megviewer.open(HERE / "every_removal.megv").history if "out" in s.call]
    every = (None, None)
    assert [step.arguments["band"] for step in removals] == [
        every,
        (5, 20),
        None,
        None,
        every,
        every,
    ]


def test_the_workspaces_hold_every_operation_method_and_taking():
    steps = [step for name in WORKSPACES for step in TOLD[name]["steps"]]
    assert len({step["call"] for step in steps} & set(KINDS)) == 25
    assert len({step["arguments"].get("method") for step in steps} & {*METHODS, "artefacts"}) == 15
    text = json.dumps(document(HERE / "cleaned.megv"))
    assert all(f'"$taking": "{name}"' in text for name in ("Taking", "Slow", "MainsTaking"))


def keys(value, trail=()):
    if isinstance(value, dict):
        return {trail} | {key for name, item in value.items() for key in keys(item, (*trail, name))}
    return {key for item in value for key in keys(item, trail)} if type(value) is list else {trail}


@pytest.mark.parametrize("name", ["every_fit", "cleaned", "every_removal", "revised"])
def test_saving_again_uses_the_same_names(name, tmp_path):
    megviewer.open(HERE / f"{name}.megv").save(tmp_path / "again.megv")
    lost = keys(document(HERE / f"{name}.megv")) - keys(document(tmp_path / "again.megv"))
    assert lost == {("source", "fingerprint")}  # checksums of every sample have taken its place


def test_no_rename_changes_a_stored_name():
    frozen = {
        "Fit": (
            "filters patterns scores score_name variance scale rank n_pcs delays notes chosen "
            "found curves bands verdicts takings holes shows_power two_ended events event_kinds"
        ),
        "Checks": "held_out held_out_average resampled highest lowest warnings",
        "Taking": "filters patterns band windows sources fade levelled peaks",
        "EyeTaking": (
            "filters patterns windows fade peaks foci times widths heights is_sure numbers"
        ),
        "MuscleTaking": "filters patterns band windows sources fade peaks scale",
        "Slow": "rows edge",
        "MainsTaking": "lines filters patterns line_of narrow reaches",
    }
    for name, kind in {"Fit": Fit, "Checks": Checks, **stored_names.SUBTRACTIONS}.items():
        assert set(stored_names.names_of(kind)) == set(frozen[name].split())
        present = {field.name for field in fields(kind)} - {"check"}  # that is a function
        stored = set(stored_names.names_of(kind).values())
        # A kind of subtraction leaves out what it inherits and does not use.
        inherited = {field.name for base in kind.__mro__[1:-1] for field in fields(base)}
        assert present - inherited <= stored <= present
    hidden = {name for kind in KINDS.values() for name in kind.own_fields}
    assert hidden - {"about"} == {
        "chosen_by", "only_sure", "found", "safe", "gains", "vectors", "positions", "couplings",
        "reasons",
    }  # fmt: skip


def test_a_recipe_of_every_step_gives_what_it_gave():
    work = followed(HERE / "by_number.json", HERE / "ward_raw.fif")
    assert [step.call for step in work.history] == [step["call"] for step in TOLD["by_number"]]
    assert_close(described.arrays(work)["data"], "by_number: data", 1e-5)


def test_a_recipe_takes_its_classes_and_what_was_chosen_by_eye():
    """What the finder finds may improve, so the data are not compared."""
    steps = recipe.read_recipe(HERE / "by_class.json")
    assert steps[1]["classes"] == ["ocular", "cardiac", "line"]
    work = followed(HERE / "by_class.json", HERE / "ward_raw.fif")
    assert [step.call for step in work.history] == [step["call"] for step in TOLD["by_class"]]
    assert work.history[1].arguments["components"] and work.history[3].arguments["sparing"]
    [taken] = work.history[3].arguments["components"]
    pattern = work.decompositions[1].patterns[:, taken]
    assert np.corrcoef(pattern, steps[3]["seen"]["maps"][0])[0, 1] > 0.99


def test_a_study_opens_with_its_decisions_and_its_work(tmp_path, on_threads):
    study = megviewer.study(shutil.copytree(HERE, tmp_path / "copy") / "ward.megs")
    assert described.rows(study) == TOLD["study"]
    for n in range(4):
        assert_whole(study.workspace(n), f"study {n}")
    assert study.match(0, 0)[3][0] == 0
    with pytest.warns(UserWarning):
        study.export(tmp_path / "out")
    written = sorted(path.name[:2] for path in (tmp_path / "out").glob("s?_*.fif"))
    assert sorted(set(written)) == ["s0", "s2", "s3"]


def test_a_montage_opens_from_its_file_and_from_a_workspace():
    montage = read_montage(HERE / "ward.montage")
    assert (montage.name, montage.others) == ("Ward's <own>", False)
    assert montage.chains == (
        (("Fp1", ("F7",)), ("F7", ("T7",))),
        (("Cz", ("average",)), ("C3", ("P7", "P8")), ("C4", ("Laplacian",))),
        (("Pz", ()), ("odd, name", ("Schläfe",))),
    )
    assert montage in own_montages(megviewer.open(HERE / "every_step.megv")._model.view)
