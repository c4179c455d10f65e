"""Cases in which the screen, the file, the script and the recipe could come apart."""

import json
import os
import threading

import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.limits import MAX_DATA_STEPS
from megviewer.signals.core.base import Derived
from megviewer.workspace.data.state import State
from simulations.planted import as_epochs, small_eeg
from tests.workspace.agreement import (
    assert_same_data,
    by_recipe,
    data,
    followed,
    reopened,
    scripted,
)


def source_reads(monkeypatch, remove, count):
    """How many samples one short read takes from the source after so many removals."""
    taken = []

    class Counting(Derived):
        def read(self, start, stop):
            taken.append(stop - start)
            return self.parent.read(start, stop)

    with monkeypatch.context() as patch:
        fresh = State.fresh
        patch.setattr(
            State, "fresh", lambda r: State(r, Counting(r.source), frozenset(), fresh(r).bad_spans)
        )
        work = megviewer.open(small_eeg(seconds=60))
    parts = work.decompose("pca")
    for k in range(count):
        remove(work, parts, k)
    work._model.state.signal.mean()
    taken.clear()
    work._model.state.signal.read(5000, 5100)
    return sum(taken)


@pytest.mark.parametrize("band", [None, (5, 20)])
def test_removals_one_at_a_time_read_the_source_no_more_than_one_does(monkeypatch, band):
    def remove(work, parts, k):
        work.project_out(parts, [k], band)

    assert 0 < source_reads(monkeypatch, remove, 14) <= source_reads(monkeypatch, remove, 1)


def test_removals_one_at_a_time_equal_plain_subtraction(short):
    one, other = short.decompose("pca"), short.decompose("sobi")
    x = data(short)[:16]
    for parts, k in [(one, 0), (other, 1), (one, 3), (other, 0), (one, 0)]:
        short.project_out(parts, [k], band=(None, None))
        source = parts.filters[k] @ x
        centre = np.delete(source, np.s_[1600:1660]).mean()  # without the BAD span
        x = x - np.outer(parts.patterns[:, k], source - centre)
    np.testing.assert_allclose(data(short)[:16], x, rtol=0, atol=1e-15)


def test_a_recipe_fits_once_for_two_removals(short, short_file, tmp_path):
    mains = short.decompose("jd", bias="line")
    short.project_out(mains, [0])
    short.project_out(mains, [1])
    again = by_recipe(short, short_file, tmp_path)
    assert len(again.decompositions) == 1
    assert_same_data(short, again)


def test_a_recipe_fits_where_the_user_did(short, short_file, tmp_path):
    parts = short.decompose("pca")
    short.filter(5, 30)
    short.project_out(parts, [0])
    assert_same_data(short, by_recipe(short, short_file, tmp_path))


def test_a_recipe_says_what_it_leaves_out(short, tmp_path):
    short.mark_bad("T8")
    short.filter(1)
    assert short.save_recipe(tmp_path / "r.json") == ["Mark T8 as bad"]


def test_a_recipe_keeps_a_persons_choice_on_the_same_file_only(short, short_file, tmp_path):
    parts = short.decompose("sobi")
    mine = parts.labels.index("other")
    short.label(parts, [mine], "line")
    short.project_out(parts, [mine])
    assert_same_data(short, by_recipe(short, short_file, tmp_path))
    document = json.loads((tmp_path / "recipe.json").read_text())
    document["steps"][0]["parameters"]["highpass"] = 1.02  # far more than threads can change
    (tmp_path / "near.json").write_text(json.dumps(document))
    near = followed(tmp_path / "near.json", short_file)
    (taken,) = near.history[-1].arguments["components"]
    assert (
        abs(np.corrcoef(near.decompositions[0].sources()[taken], parts.sources()[mine])[0, 1])
        > 0.95
    )
    elsewhere = followed(tmp_path / "recipe.json", small_eeg(seed=4))
    (removed,) = elsewhere.history[-1].arguments["components"]
    assert elsewhere.decompositions[0].labels[removed] == "line"


def test_a_mark_after_the_reference_stays_after_it(short, tmp_path):
    short.average_reference()
    short.mark_bad("T8")
    assert_same_data(short, scripted(reopened(short, tmp_path)))


def test_a_fit_keeps_the_marks_that_were_undone(short, tmp_path):
    short.mark_bad("T8")
    parts = short.decompose("pca")
    short.undo()
    short.project_out(parts, [0])
    again = scripted(reopened(short, tmp_path))
    assert "T8" not in again.decompositions[0].channel_names + again.to_mne().info["bads"]
    assert_same_data(short, again)


def test_a_script_names_what_the_user_must_supply(tmp_path):
    raw, other = small_eeg(seconds=12), small_eeg(1, 12)
    ica = mne.preprocessing.ICA(3, rng=0).fit(raw)
    work = megviewer.open(raw)
    work.set_positions({"Fz": np.array([0, 0.06, 0.1]), "Cz": np.float32([0, 0, 0.125])})
    work.project_out(work.decompose("corrca", other=other), np.array([0]))
    work.project_out(work.import_ica(ica), [1])
    work.project_out(work.decompose("corrca", other=megviewer.open(other)), [0])
    supplied = {"source": raw, "other": other, "ica": ica, "other2": other}
    for each in (work, reopened(work, tmp_path)):
        assert_same_data(work, scripted(each, **supplied))
    for name in supplied:
        with pytest.raises(InputError, match=f"Set {name} to"):
            scripted(work, **{k: v for k, v in supplied.items() if k != name})


def test_the_script_of_clean_is_clean(short):
    short.clean()
    assert "work.clean(remove=['ocular', 'cardiac', 'line'])" in short.to_python()
    assert "artefacts" not in short.to_python()
    assert_same_data(short, scripted(short))


def test_the_script_runs_in_another_folder(short_file, tmp_path, monkeypatch):
    monkeypatch.chdir(short_file.parent)
    work = megviewer.open(short_file.name)
    work.project_out(work.decompose("corrca", other=short_file.name), [0])
    monkeypatch.chdir(tmp_path)
    assert_same_data(work, scripted(work))


def test_a_fit_on_an_undone_removal_can_be_saved(short, tmp_path):
    model = short._model
    first = short.decompose("pca")
    short.project_out(first, [0])
    second = short.decompose("pca")
    short.undo()
    short.filter(1, 40)
    model.add(model.fit("pca", {}), replacing=first._model)  # as the window's sliders do
    again = reopened(short, tmp_path)
    np.testing.assert_array_equal(again.decompositions[1].sources(), second.sources())
    assert_same_data(short, again)


@pytest.mark.parametrize(
    "method, values, band",
    [
        ("embed-ica", {"channel": "O1", "n_components": 4}, None),
        ("jd", {"bias": "band", "shifts": [0, 0.01]}, None),
        ("pca", {}, (5, 20)),
        ("pca", {}, None),
    ],
)
def test_removing_a_component_again_does_nothing(short, method, values, band):
    parts = short.decompose(method, **values)
    short.project_out(parts, [1], band)
    once = data(short)
    short.project_out(parts, [1], band)
    np.testing.assert_array_equal(data(short), once)
    short.undo()
    np.testing.assert_array_equal(data(short), once)


def test_an_average_describes_the_current_data(short):
    short.filter(2, 30)
    short.average_reference()
    parts = short.decompose("jd", event="tone", highpass=3)
    short.mark_bad("T8")
    for evoked, low in ((short.average("tone"), 2), (parts.average(0), 3)):
        info = evoked.info
        assert (info["bads"], info["highpass"], info["lowpass"]) == (["T8"], low, 30)
        assert info["custom_ref_applied"]


def test_an_average_has_the_current_compensation_grade(recordings):
    raw = mne.io.read_raw(next(recordings.glob("ctf/*.ds")), preload=True)
    raw.annotations.append(raw.first_time + 0.2, 0, "x")
    work = megviewer.open(raw)
    work.filter(lowpass=40)
    for grade in (3, 0):
        raw.apply_gradient_compensation(grade)
        evoked, fresh = work.average("x", (0, 0.1)), megviewer.open(raw)
        fresh.filter(lowpass=40)
        assert evoked.compensation_grade == grade
        np.testing.assert_array_equal(evoked.data, fresh.average("x", (0, 0.1)).data)


@pytest.mark.skipif(os.name == "nt", reason="links need special rights on Windows")
@pytest.mark.parametrize("source_through_link", [False, True])
def test_a_workspace_in_a_linked_folder_opens_by_either_path(tmp_path, source_through_link):
    real = tmp_path / "far" / "away" / "work"
    real.mkdir(parents=True)
    (tmp_path / "link").symlink_to(real)
    source = tmp_path / ("link" if source_through_link else "") / "a_raw.fif"
    small_eeg(seconds=5).save(source)
    small_eeg(1, seconds=5).save(real.parent / "a_raw.fif")  # where ../a_raw.fif really leads
    work = megviewer.open(source)
    work.filter(1, 40)
    for saved_in in (tmp_path / "link", real):
        work.save(saved_in / "w.megv")
        for folder in (tmp_path / "link", real):
            again = megviewer.open(folder / "w.megv")
            assert again.notices == []
            assert_same_data(work, again)


def test_hundreds_of_steps_work_up_to_the_stated_limit(tmp_path):
    work = megviewer.open(small_eeg(seconds=3))
    for n in range(MAX_DATA_STEPS):
        work.filter(lowpass=90) if n % 5 == 0 else work.average_reference()
        work.mark_bad("T8", n % 2 == 0)
    with pytest.raises(InputError, match=f"at most {MAX_DATA_STEPS} steps"):
        work.filter(1)
    assert np.abs(np.delete(data(work)[:16], 13, 0).mean(axis=0)).max() < 1e-18
    for other in (reopened(work, tmp_path), scripted(work, source=small_eeg(seconds=3))):
        assert_same_data(work, other)
    assert not [each for each in threading.enumerate() if each.name.startswith("megviewer")]


def test_a_recipe_past_the_limit_is_refused_before_any_work(short_file, tmp_path):
    steps = [{"step": "filter", "lowpass": 90}] * 2000
    document = {"format": "megviewer-recipe", "version": 1, "steps": steps}
    (tmp_path / "r.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"limit is {MAX_DATA_STEPS}"):
        followed(tmp_path / "r.json", short_file)


def test_the_history_of_epochs_agrees_too(tmp_path):
    epochs = as_epochs(1e-5 * np.random.default_rng(0).standard_normal((20, 6, 120)))
    work = megviewer.open(epochs)
    work.filter(lowpass=40)
    work.keep_only(work.decompose("jd"), [0, 1])
    for other in (
        reopened(work, tmp_path),
        scripted(work, source=epochs),
        by_recipe(work, epochs, tmp_path),
    ):
        assert_same_data(work, other)
