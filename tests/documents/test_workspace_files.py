"""Workspace files, recipes, scripts, reports and MNE's own files."""

import csv
import json
import shutil
import zipfile
from contextlib import suppress
from datetime import date

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import megviewer
from megviewer import InputError
from megviewer.documents import recipe
from simulations.planted import as_epochs, small_eeg

JUNK = st.recursive(
    st.none() | st.booleans() | st.integers(-3, 99) | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


def worked_on(source):
    work = megviewer.open(source)
    work.mark_bad("T8")
    work.mark_span(3, 4)
    work.set_types({"T7": "emg"})
    work.set_unit("Cz", "V")
    work.detrend(2)
    work.average_reference()
    work.filter(0.5, 80)
    work.project_out(work.decompose("jd", bias="line"), [0], band=(40, 60))
    work.suppress_sensor_noise(5)
    work.decompose("jd", event="tone")
    parts = work.decompose("embed-ica", channel="O1", n_components=5)
    work.add_class("it's <odd>")
    work.label(parts, [1], "it's <odd>")
    work.project_out(parts, [1])
    return work


@pytest.fixture
def source(tmp_path):
    small_eeg().save(tmp_path / "a_raw.fif")
    return tmp_path / "a_raw.fif"


def assert_same(one, other):
    np.testing.assert_allclose(
        one.to_mne().get_data(), other.to_mne().get_data(), rtol=0, atol=1e-15
    )
    assert (one._model.state.bads, one._model.state.bad_spans, one._model.now.classes) == (
        other._model.state.bads,
        other._model.state.bad_spans,
        other._model.now.classes,
    )
    assert one.to_mne().get_channel_types() == other.to_mne().get_channel_types()
    for a, b in zip(one.decompositions, other.decompositions, strict=True):
        np.testing.assert_allclose(a.filters, b.filters)
        np.testing.assert_array_equal(a.above_chance, b.above_chance)
        assert a.labels == b.labels


@pytest.mark.parametrize("in_memory", [False, True])
def test_a_workspace_opens_whole(tmp_path, source, in_memory):
    work = worked_on(small_eeg() if in_memory else source)
    work._model.view["browser"] = {"start": 4.0}
    work.save(tmp_path / "w.megv")
    again = megviewer.open(tmp_path / "w.megv")
    assert_same(work, again)
    assert (again._model.view, again.notices) == (work._model.view, [])
    again.save(tmp_path / "w.megv")
    for _ in work.history:
        again.undo()
    np.testing.assert_array_equal(
        again.to_mne().get_data(), work._model.state.recording.instance.get_data()
    )


def test_epochs_in_memory_travel_inside_the_workspace(tmp_path):
    work = megviewer.open(as_epochs(np.random.default_rng(0).standard_normal((9, 4, 100))))
    work.project_out(work.decompose("jd"), [0])
    work.save(tmp_path / "w.megv")
    assert_same(work, megviewer.open(tmp_path / "w.megv"))


def test_a_source_that_moved_or_changed(tmp_path, source):
    work = worked_on(source)
    work.save(tmp_path / "w.megv")
    moved = shutil.copytree(tmp_path, tmp_path / "copy")
    source.unlink()
    assert_same(
        megviewer.open(moved / "w.megv"),
        megviewer.open(tmp_path / "w.megv", recording=moved / source.name),
    )
    with pytest.raises(InputError, match="a_raw.fif, which is no longer there"):
        megviewer.open(tmp_path / "w.megv")
    small_eeg(seed=1).save(source)
    with pytest.raises(InputError, match="a_raw.fif has changed"):
        megviewer.open(tmp_path / "w.megv")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    small_eeg(seconds=12).save(folder / "a_raw.fif")
    work = worked_on(folder / "a_raw.fif")
    work.save(folder / "w.megv")
    work.undo()
    work.save_recipe(folder / "r.json")
    return folder


def damaged(document, draw):
    node = document
    while True:
        key = draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not isinstance(node[key], dict | list) or not node[key] or draw(st.integers(0, 5)) == 0:
            node[key] = draw(JUNK)
            return json.dumps(document)
        node = node[key]


@pytest.mark.slow
@settings(max_examples=250)
@given(st.data())
def test_a_damaged_workspace_opens_or_is_refused(saved, data):
    with zipfile.ZipFile(saved / "w.megv") as whole, zipfile.ZipFile(saved / "x.megv", "w") as copy:
        for name in whole.namelist():
            content = whole.read(name)
            copy.writestr(
                name, damaged(json.loads(content), data.draw) if name.endswith("json") else content
            )
    with suppress(InputError):
        assert megviewer.open(saved / "x.megv").to_mne().n_times == 2400


@pytest.mark.slow
@settings(max_examples=150)
@given(st.data())
def test_a_damaged_recipe_runs_or_is_refused(saved, data):
    (saved / "x.json").write_text(damaged(json.loads((saved / "r.json").read_text()), data.draw))
    work = megviewer.open(saved / "a_raw.fif")
    with suppress(InputError):
        recipe.follow(work._model, recipe.read_recipe(saved / "x.json"))
    assert np.isfinite(work.to_mne().get_data()).all()


@given(st.integers(0, 20000), st.binary(max_size=8))
def test_broken_bytes_are_refused(saved, at, junk):
    for name, read in (("w.megv", megviewer.open), ("r.json", recipe.read_recipe)):
        content = (saved / name).read_bytes()
        (saved / f"cut{name}").write_bytes(content[: at % (len(content) - 30)] + junk)
        with pytest.raises(InputError):
            read(saved / f"cut{name}")


def test_the_script_repeats_the_work(source):
    work, scope = worked_on(source), {}
    exec(work.to_python(), scope)
    assert_same(work, scope["work"])


def test_a_recipe_picks_blind_components_by_class(tmp_path, source):
    work = megviewer.open(source)
    parts = work.decompose("sobi")
    work.project_out(parts, [parts.labels.index("line")])
    work.save_recipe(tmp_path / "r.json")
    other = megviewer.open(small_eeg(seed=4))
    recipe.follow(other._model, recipe.read_recipe(tmp_path / "r.json"))
    assert other.decompose("jd", bias="line", freq=50).scores[0] < 0.05
    work.project_out(parts, [parts.labels.index("other")])
    with pytest.raises(InputError, match="not other"):
        work.save_recipe(tmp_path / "r.json")


def test_users_text_stays_text_and_the_patient_stays_private(tmp_path):
    raw = small_eeg().rename_channels({"O1": "<b>x</b>", "O2": "=1+1", "C3": r"$\frac$"})
    raw.info["subject_info"] = {"last_name": "Examplename", "birthday": date(1961, 2, 3)}
    work = megviewer.open(raw)
    work.mark_bad("<b>x</b>")
    work.add_class("=2+2")
    parts = work.decompose("jd", bias="line")
    work.label(parts, [1], "=2+2")
    work.project_out(parts, [0])
    work.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "&lt;b&gt;x" in page
    assert all(text in page for text in ("50 Hz", "data:image/png", "de Cheveigné", "numpy"))
    assert not any(text in page for text in ("<b>x", "Examplename", "1961-", "http"))
    work.report(tmp_path / "r.html", identify=True)
    assert "Examplename" in (tmp_path / "r.html").read_text()
    work.export_table(parts, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        assert list(csv.DictReader(file))[1]["class"] == "'=2+2"


def test_an_exported_ica_gives_our_result(recordings, tmp_path):
    raw = mne.io.read_raw(recordings / "neuromag" / "sample_audvis_raw.fif", preload=True)
    work = megviewer.open(raw)
    parts = work.decompose("sobi", n_components=10)
    work.project_out(parts, [0, 4])
    work.export_ica(parts, tmp_path / "x-ica.fif")
    theirs = mne.preprocessing.read_ica(tmp_path / "x-ica.fif").apply(raw.copy()).get_data()
    assert np.all(
        np.abs(theirs - work.to_mne().get_data()).max(axis=1) <= 1e-5 * raw.get_data().std(axis=1)
    )
    work.project_out(parts, [1], band=(5, 20))
    with pytest.raises(InputError, match="band"):
        work.export_ica(parts, tmp_path / "x-ica.fif")


def test_an_ica_from_mne_removes_what_mne_would(eeglab, tmp_path):
    ica = mne.preprocessing.ICA(8, rng=0).fit(eeglab, decim=5)
    ica.save(tmp_path / "x-ica.fif")
    work = megviewer.open(eeglab)
    work.project_out(work.import_ica(tmp_path / "x-ica.fif"), [2])
    assert (work.to_mne().get_data() - ica.apply(eeglab.copy(), exclude=[2]).get_data()).std(
        axis=1
    ).max() < 1e-10


@pytest.mark.slow
def test_the_ica_inside_an_eeglab_file(recordings, tmp_path):
    work = megviewer.open(recordings / "eeglab" / "eeglab_data_epochs_ica.set")
    parts = work.import_ica()
    np.testing.assert_allclose(parts.filters @ parts.patterns, np.eye(32), atol=1e-4)
    assert "alpha" in parts.labels
    parts.average(0).save(tmp_path / "x-ave.fif")
    (evoked,) = mne.read_evokeds(tmp_path / "x-ave.fif")
    assert evoked.nave == 80
    assert abs(np.corrcoef(evoked.data[0], parts.sources()[:, 0].mean(axis=0))[0, 1]) > 0.9999
    work.save(tmp_path / "w.megv")
    assert megviewer.open(tmp_path / "w.megv").decompositions[0].labels == parts.labels
