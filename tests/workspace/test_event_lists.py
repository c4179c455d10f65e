"""A list of events is pooled wherever one event is taken."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import megviewer
from megviewer.methods.event_names import event_samples

SFREQ = 100.0


def _raw(names=("a", "b", "c")):
    info = mne.create_info(["Fz", "Cz", "Pz", "Oz"], SFREQ, "eeg")
    data = np.random.default_rng(0).normal(size=(4, 4000)) * 1e-5
    raw = mne.io.RawArray(data, info)
    onsets = np.arange(1, 37) * 1.03
    return raw.set_annotations(mne.Annotations(onsets, 0, np.resize(names, len(onsets))))


def _epochs(raw):
    return mne.Epochs(raw, tmin=-0.2, tmax=0.8, baseline=None, preload=True)


def test_an_average_of_a_list_is_mne_s():
    raw = _raw()
    expected = _epochs(raw)[["a", "b"]].average()
    for source, event in ((raw, ["a", "b"]), (raw, "a + b"), (_epochs(raw), np.array([1, 2]))):
        found = megviewer.open(source).average(event)
        np.testing.assert_allclose(found.data, expected.data, atol=1e-15)
        assert (found.nave, found.comment) == (24, "a + b")


def test_a_fit_on_a_list_is_the_fit_on_one_name_for_them(tmp_path):
    _raw().save(tmp_path / "a_raw.fif")
    work = megviewer.open(tmp_path / "a_raw.fif")
    parts = work.decompose("jd", bias="contrast", event=["a", "b"], versus=["c"])
    alike = megviewer.open(_raw(("x", "x", "c")))
    expected = alike.decompose("jd", bias="contrast", event="x", versus="c")
    np.testing.assert_allclose(parts.scores, expected.scores, rtol=1e-4, atol=1e-9)
    work.save(tmp_path / "a.megv")
    (reopened,) = megviewer.open(tmp_path / "a.megv").decompositions
    assert reopened.average(0).nave == 24
    assert len(reopened.onsets(0, event=("b", "c"))) == 24
    figure = reopened.figure("conditions", event=["a", "c"], versus="b", held_out=False)
    assert figure.panels[1].title == "a + c less b"


@pytest.mark.parametrize(
    ("event", "message"),
    [(["a", "z"], "no event 'z'"), ([], "list of names"), ([["a"]], "list of names")],
)
def test_a_list_that_cannot_be_meant_is_refused(event, message):
    with pytest.raises(megviewer.InputError, match=message):
        megviewer.open(_raw()).average(event)


def test_a_list_is_not_taken_for_an_event_of_the_same_name():
    work = megviewer.open(_raw(("a", "b", "a + b")))
    assert work.average("a + b").nave == 12
    assert work.average(["a + b", "a"]).nave == 24
    with pytest.raises(megviewer.InputError, match="Rename"):
        work.decompose("jd", bias="evoked", event=["a", "b"])


@given(st.dictionaries(st.text("ab /,'"), st.sets(st.integers(0, 9), min_size=1), min_size=1))
def test_a_list_gives_each_sample_of_its_events_once(events):
    arrays = {name: np.array(sorted(samples)) for name, samples in events.items()}
    assert event_samples(arrays, list(events)).tolist() == sorted(set().union(*events.values()))
