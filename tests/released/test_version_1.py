"""Files that release b58638c wrote open whole. make_version_1.py made them, and what to expect.

The release let BAD spans leak through its steps. So its data are right for copies without BAD
spans, and for the files as they are the right data come from by_hand.py.
"""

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
from tests.recording.edf_files import MISREAD
from tests.released import by_hand, described
from tests.workspace.agreement import assert_same_data, data, followed, reopened, scripted

HERE = Path(__file__).parent
SOURCE = HERE / "simulated_raw.fif"
EXPECTED = np.load(HERE / "expected.npz")
POP, MARKED = (8, 8.3), (3, 4)
# The BAD spans at each step that changes the samples.
BAD_SPANS = {
    "marks_between_steps": [[POP]] * 4 + [[POP, MARKED]] * 3,
    "removed_twice": [[POP]] * 2,
    "undone_steps": [[POP]] * 2,
    "cleaned_and_labelled": [[POP]] * 2,
    "from_objects": [[POP]] * 2,
    "overfitted": [[(3, 12)]],
    "from_memory": [[]] * 4 + [[MARKED]] * 3,
}


def assert_as_released(work, name):
    wanted, found = EXPECTED[name], data(work)[:, ::37]
    assert np.all(np.abs(found - wanted) <= 1e-9 * np.abs(wanted).max(axis=1, keepdims=True))


def relative_rms(found, wanted):
    """Of the difference, on the 16 EEG channels."""
    return np.linalg.norm((found - wanted)[:16]) / np.linalg.norm(wanted[:16])


def assert_whole(work, name):
    """It has every fit, label and mark of the released file, and no other."""
    document, facts = by_hand.document_of(HERE / f"{name}.megv"), described.facts(work)
    fits, state = document["decompositions"], document["state"]
    assert len(work.decompositions) == len(fits), "fits"
    for parts, stored in zip(work.decompositions, fits, strict=True):
        for array in ("filters", "patterns", "scores"):
            assert np.array_equal(getattr(parts, array), stored["fit"][array]), "fits"
    labels = [[n, k, label] for n, fit in enumerate(fits) for k, label in fit["labels"]]
    assert facts["labels"] == sorted(labels), "labels"
    spread = [[n, k, told[0]] for n, fit in enumerate(fits) for k, told in fit["spread"]]
    assert facts["neighbours"] == sorted(spread), "labels"
    assert facts["bads"] == sorted(state["bads"]), "marks"
    spans = [[*span[:3], list(span[3])] for span in work._model.state.bad_spans]
    assert spans == sorted(state["bad_spans"]), "marks"
    out = work.to_mne()
    assert all(out.get_channel_types(k) == [kind] for k, kind in state["types"].items()), "marks"
    for channel, place in state["positions"].items():
        assert out.info["chs"][out.ch_names.index(channel)]["loc"][:3].tolist() == place, "marks"
    assert not work._model.history.suspended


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


def without_bad_spans(name, folder):
    mne.io.read_raw(SOURCE).set_annotations(None).save(folder / SOURCE.name, overwrite=True)
    with edited(name, folder / "w.megv") as document:
        for holder in (document, *document["decompositions"]):
            holder["state"]["bad_spans"] = []
    return folder / "w.megv"


@pytest.mark.parametrize("name", BAD_SPANS)
def test_a_workspace_opens_with_all_that_it_had_and_one_notice(name, tmp_path):
    work = megviewer.open(HERE / f"{name}.megv")
    again = reopened(work, tmp_path)
    assert_whole(work, name)
    assert_whole(again, name)
    assert_same_data(work, again)
    [notice] = work.notices
    assert "BAD spans" in notice and not again.notices
    assert ("embed-ICA" in notice) == (name in ("removed_twice", "from_memory"))
    assert ("only once" in notice) == (name == "removed_twice")
    assert ("positions" in notice) == (name == "marks_between_steps")


@pytest.mark.parametrize(
    "name, step, lost",
    [
        ("cleaned_and_labelled", "Label component 5", "labels"),
        ("cleaned_and_labelled", "Spread the labels", "labels"),
        ("marks_between_steps", "Mark T8 as bad", "marks"),
        ("marks_between_steps", "Set the positions", "marks"),
        ("overfitted", "Mark 3.00", "marks"),
        ("undone_steps", "Fit SOBI", "fits"),
    ],
)
def test_a_loss_would_be_noticed(name, step, lost):
    work = megviewer.open(HERE / f"{name}.megv")
    work.delete_step([str(each).startswith(step) for each in work.history].index(True))
    with pytest.raises(AssertionError, match=f"^{lost}"):
        assert_whole(work, name)


@pytest.mark.parametrize(
    "name", ["marks_between_steps", "undone_steps", "cleaned_and_labelled", "from_objects"]
)
def test_without_bad_spans_the_data_are_as_released_with_no_notice_on_them(name, tmp_path):
    work = megviewer.open(without_bad_spans(name, tmp_path))
    assert_as_released(work, name)
    assert ["positions" in text for text in work.notices] == [True] * ("marks" in name)
    assert "BAD" not in "".join(work.notices)
    entries = work._model.history.entries
    work.delete_step(max(n for n, entry in enumerate(entries) if entry.effect))
    assert_as_released(work, f"{name} undone")


@pytest.mark.parametrize("name", BAD_SPANS)
def test_with_bad_spans_the_data_are_right(name, tmp_path):
    """Within 0.01% RMS; 0.5% after a high-pass, since ours differs from MNE's by 0.3%."""
    path, source = HERE / f"{name}.megv", SOURCE
    if name == "from_memory":
        with zipfile.ZipFile(path) as archive:
            source = archive.extract("source.fif", tmp_path)
    document = by_hand.document_of(path)
    right = by_hand.result(document, mne.io.read_raw(source).get_data(), BAD_SPANS[name])
    # Embed-ICA forecasts past an end and into a BAD span, which the next test covers.
    reach = max(max(fit["fit"]["delays"]) for fit in document["decompositions"])
    compared = np.zeros(right.shape[1], bool)
    compared[reach : len(compared) - reach] = True
    for start, stop in BAD_SPANS[name][-1] if reach else ():
        compared[round(start * 200) - reach : round(stop * 200) + reach] = False
    has_highpass = any(step.get("highpass") for step in document["steps"])
    error = relative_rms(data(megviewer.open(path))[:, compared], right[:, compared])
    assert error < (5e-3 if has_highpass else 1e-4)


def test_an_old_removal_with_delays_is_what_a_new_one_is():
    old, new = (megviewer.open(HERE / "removed_twice.megv") for _ in range(2))
    new.undo()
    new.undo()
    for components in ([1], [2]):
        new.project_out(new.decompositions[0], components, band=(None, None))
    assert_same_data(old, new)


@pytest.mark.parametrize("name", ["removed_twice", "undone_steps", "overfitted"])
def test_its_script_repeats_its_steps(name):
    work = megviewer.open(HERE / f"{name}.megv")
    again = scripted(work)
    steps = [[str(step) for step in each.history if not step.problem] for each in (work, again)]
    assert steps[0] == steps[1]
    if name == "overfitted":  # the others' fits had a high-pass, which crossed the BAD span
        assert_same_data(work, again, 1e-5)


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


@pytest.mark.skipif(os.name == "nt", reason="links need special rights on Windows")
def test_a_workspace_that_was_saved_through_a_link(tmp_path):
    real = tmp_path / "far" / "away"
    real.mkdir(parents=True)
    (tmp_path / "link").symlink_to(real)
    shutil.copy(HERE / "simulated_raw.fif", tmp_path)
    with edited("undone_steps", real / "w.megv") as document:
        document["source"]["path"] = "../simulated_raw.fif"
    for folder in (real, tmp_path / "link"):
        assert_same_data(
            megviewer.open(folder / "w.megv"), megviewer.open(HERE / "undone_steps.megv")
        )


def test_a_boundary_that_the_release_kept_as_a_bad_span_is_only_a_break(tmp_path):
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


def upgraded_script():
    """`clean` for "artefacts", and all frequencies where the removal named no band."""
    lines = (HERE / "script.txt").read_text().splitlines()
    lines[4:6] = ['work.clean("line")']
    return "\n".join(lines).replace("(parts2, [1])", "(parts2, [1], band=(None, None))")


def test_a_recipe_takes_the_finder_and_does_what_its_calls_do(monkeypatch):
    monkeypatch.chdir(HERE)
    # In version 1 each removal had a fit of its own.
    exec(upgraded_script().replace("(parts2, [1]", "(work.decompose('pca'), [1]"), scope := {})
    work = followed(HERE / "recipe.json", SOURCE)
    assert work.history[1].arguments["method"] == "find-artefacts"
    assert_same_data(work, scope["work"], 1e-5)


def test_the_recipes_cleaning_takes_the_planted_mains_and_no_brain():
    """The finder takes less than the release did, so the later fits differ from the released."""
    work, spectra = followed(HERE / "recipe.json", SOURCE), []
    for n_steps in (3, 1):  # after the removal, and before it
        while len(work.history) > n_steps:
            work.delete_step(-1)
        spectra.append(work.spectra())
    left = spectra[0].power[:16].sum(axis=0) / spectra[1].power[:16].sum(axis=0)
    freqs = spectra[0].freqs
    assert left[np.abs(freqs - 50).argmin()] < 0.01
    np.testing.assert_allclose(left[freqs < 40], 1, atol=0.01)


@pytest.mark.parametrize(
    "name, change", [("gap", "reads the events of x.edf"), ("unit", "reads the samples of x.edf")]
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
    assert "other types" in work.notices[-1]
    assert np.abs(work.to_mne().get_data(["Fz", "Cz", "Pz"]).mean(axis=0)).max() < 1e-18
    assert_same_data(work, scripted(work))
