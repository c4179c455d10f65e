"""Files that release b58638c wrote open whole. make_version_1.py made them, and what to expect."""

import json
import os
import shutil
import zipfile
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np
import pytest

import megviewer
from megviewer.methods import embed
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.model import DecompositionModel
from tests.recording.edf_files import MISREAD
from tests.workspace.agreement import assert_same_data, followed, reopened, scripted

HERE = Path(__file__).parent
EXPECTED = np.load(HERE / "expected.npz")
NAMES = ["marks_between_steps", "removed_twice", "undone_steps", "cleaned_and_labelled"]


@pytest.fixture
def filters_cross_bad_spans(monkeypatch):
    """As a fit's high-pass wrongly did in the release. All else must then give the same result."""
    monkeypatch.setattr(State, "marked", property(lambda _: np.zeros((0, 2), int)))


@pytest.fixture
def embedding_mirrors_and_spreads_mains(monkeypatch):
    """Likewise two faults of the released embed-ICA."""
    monkeypatch.setattr(DecompositionModel, "margin", 0)
    monkeypatch.setattr(embed, "mains_directions", lambda x, z, *_: np.zeros((0, len(z))))


def assert_as_released(work, name, tolerance=1e-9):
    wanted, found = EXPECTED[name], work.to_mne().get_data()[:, ::37]
    assert np.all(np.abs(found - wanted) <= tolerance * np.abs(wanted).max(axis=1, keepdims=True))


@contextmanager
def edited(name, path):
    """Gives a released workspace's document, and writes a copy with what was changed in it."""
    with zipfile.ZipFile(HERE / f"{name}.megv") as old, zipfile.ZipFile(path, "w") as new:
        for member in old.namelist():
            content = old.read(member)
            if member.endswith(".json"):
                yield (document := json.loads(content))
                content = json.dumps(document)
            new.writestr(member, content)


@pytest.mark.parametrize("name", [*NAMES, "from_objects"])
def test_a_workspace_opens_with_all_that_it_had(name, tmp_path):
    first = megviewer.open(HERE / f"{name}.megv")
    for work in (first, reopened(first, tmp_path)):
        assert_as_released(work, name)
        raw, labels = work.to_mne(), list(EXPECTED[f"{name} labels"])
        # Suggestions are not stored, and improve. The user's own labels must all be there.
        own = work._model.now.user_labels
        for parts, text in zip(work.decompositions, labels, strict=False):
            assert len(parts.labels) == len(text.split("|"))
            for k, label in enumerate(text.split("|")):
                assert own.get((parts._model.number, k), label) == label
        assert bool(own) or name != "cleaned_and_labelled"
        channels = [*raw.get_channel_types(), *sorted(raw.info["bads"])]
        assert channels == list(EXPECTED[f"{name} channels"])
        marks = np.c_[raw.annotations.onset, raw.annotations.duration]
        np.testing.assert_allclose(marks, EXPECTED[f"{name} marks"])
        assert not work._model.history.suspended
    assert len(first.notices) == (name == "marks_between_steps")
    first.undo()
    assert_as_released(first, f"{name} undone")


# FastICA's stopping point depends on the processor. Between BLAS kernels, the release's own
# embed-ICA changes these data by 0.002; another component would change them by 0.07.
@pytest.mark.parametrize(
    "name, tolerance", [("removed_twice", 0.01), ("undone_steps", 1e-5), ("overfitted", 1e-5)]
)
def test_its_script_gives_its_data(
    name, tolerance, filters_cross_bad_spans, embedding_mirrors_and_spreads_mains
):
    work = megviewer.open(HERE / f"{name}.megv")
    assert_same_data(work, scripted(work), tolerance)


def test_its_marks_stand_where_the_steps_show_them():
    """Only when a span was marked cannot be told from a step's arrays."""
    again = scripted(megviewer.open(HERE / "marks_between_steps.megv"))
    steps = [str(step) for step in again.history if "BAD" not in str(step)]
    assert steps[0] == "Average reference"
    assert steps[3:6] == [
        "Set the type of T7 to emg",
        "Mark T8 as bad",
        "Suppress sensor noise (5 neighbours)",
    ]
    assert steps[8:10] == ["Mark C3 as bad", "Average reference"]
    assert again.to_mne().info["bads"] == ["T8"]


def test_its_script_names_the_objects_that_it_did_not_keep():
    script = megviewer.open(HERE / "from_objects.megv").to_python()
    assert "work.import_ica(ica)" in script and "other=other" in script


def test_a_workspace_that_carries_its_data():
    work = megviewer.open(HERE / "from_memory.megv")
    assert len(work._model.state.effects) == 7
    assert work.decompositions[2].labels[1] == "it's <odd>"
    assert work.to_mne().get_data()[8].std() == pytest.approx(7.9087052e-06, rel=1e-6)


@pytest.mark.skipif(os.name == "nt", reason="links need special rights on Windows")
def test_a_workspace_that_was_saved_through_a_link(tmp_path):
    real = tmp_path / "far" / "away"
    real.mkdir(parents=True)
    (tmp_path / "link").symlink_to(real)
    shutil.copy(HERE / "simulated_raw.fif", tmp_path)
    with edited("undone_steps", real / "w.megv") as document:
        document["source"]["path"] = "../simulated_raw.fif"
    for folder in (real, tmp_path / "link"):
        assert_as_released(megviewer.open(folder / "w.megv"), "undone_steps")


def test_a_boundary_that_the_release_kept_as_a_bad_span_is_only_a_join(tmp_path):
    raw = mne.io.read_raw(HERE / "simulated_raw.fif")
    raw.annotations.append(raw.first_time + 5, 0, "BAD boundary")
    raw.save(tmp_path / "simulated_raw.fif")
    with edited("undone_steps", tmp_path / "w.megv") as document:
        for holder in (document, *document["decompositions"]):
            holder["state"]["bad_spans"].append([5.0, 0.0, "BAD boundary", []])
    work, plain = megviewer.open(tmp_path / "w.megv"), megviewer.open(HERE / "undone_steps.megv")
    assert len(work._model.state.recording.breaks) == 1
    assert [step.call for step in work.history] == [step.call for step in plain.history]
    assert work._model.state.bad_spans == plain._model.state.bad_spans


def test_a_recipe_gives_what_it_gave(
    filters_cross_bad_spans,
):
    assert_as_released(followed(HERE / "recipe.json", HERE / "simulated_raw.fif"), "recipe", 1e-5)


def test_a_generated_script_gives_what_it_gave(filters_cross_bad_spans, monkeypatch):
    monkeypatch.chdir(HERE)
    scope = {}
    exec(Path("script.txt").read_text(), scope)
    assert_as_released(scope["work"], "script", 1e-5)


@pytest.mark.parametrize(
    "name, change", [("gap", "puts the events after a gap"), ("unit", "in another unit")]
)
def test_a_workspace_on_a_misread_file_opens_and_says_what_changed(tmp_path, name, change):
    MISREAD[name](tmp_path / "x.edf")
    work = megviewer.open(shutil.copy(HERE / f"misread-{name}.megv", tmp_path))
    assert change in work.notices[-1] and "has changed" not in " ".join(work.notices)
    assert work.decompositions[0].labels[1] == "muscle" and work.to_mne().info["bads"] == ["Cz"]
    assert [step.call for step in work.history][:2] == ["detrend", "filter"]
    assert [step.call for step in work.history if not step.on] == ["set_unit"] * (name == "unit")
    assert 10e-6 < work.to_mne().get_data("Pz").std() < 20e-6
    assert change not in " ".join(reopened(work, tmp_path).notices)


def test_an_old_average_reference_no_longer_takes_in_a_headsets_counter(tmp_path):
    MISREAD["headset"](tmp_path / "x.edf")
    work = megviewer.open(shutil.copy(HERE / "misread-headset.megv", tmp_path))
    assert "counters" in work.notices[-1]
    assert np.abs(work.to_mne().get_data(["Fz", "Cz", "Pz"]).mean(axis=0)).max() < 1e-18
    assert_same_data(work, scripted(work))
