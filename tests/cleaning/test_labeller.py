"""ICLabel beside our suggestions."""

import os
import pickle
import subprocess
import sys

import mne
import numpy as np
import pytest

import megviewer
from megviewer.analysis import spectra
from megviewer.cleaning.classify import iclabel, iclabel_inputs
from megviewer.cleaning.classify.classifier_output import Prediction
from megviewer.cleaning.classify.suggestion import Suggestion
from simulations.planted import as_raw
from simulations.planted_eeg import SITES, bipolar, planted_eeg
from simulations.real_eeg import scaled_as_in_eeglab

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # for mne-icalabel called directly


def table(parts):
    return np.array([list(each.probabilities.values()) for each in parts.suggestions])


@pytest.fixture
def asked(monkeypatch):
    """What the network would have been given."""
    calls = []

    def record(places, maps, segments, sfreq, task):
        calls.append((maps, segments))
        return np.full((maps.shape[1], 7), 1 / 7)

    monkeypatch.setattr(iclabel, "probabilities", record)
    return calls


def reference_ica(raw):
    options = {"ortho": False, "extended": True}
    ica = mne.preprocessing.ICA(8, method="picard", fit_params=options, rng=0, max_iter=60)
    return ica.fit(raw)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("sfreq", [128, 250])
def test_it_agrees_with_mne_icalabel_on_the_same_ica(sfreq):
    from mne_icalabel.iclabel import iclabel_label_components

    raw = planted_eeg("blinks", "muscle", "alpha", sfreq=sfreq)[0]
    prepared = raw.copy().filter(1, 100 if sfreq > 200 else None).set_eeg_reference()
    prepared.apply_function(lambda x: x - x.mean())  # we take off what a filter leaves; they don't
    ica = reference_ica(prepared)
    theirs = iclabel_label_components(prepared, scaled_as_in_eeglab(ica), backend="onnx")
    ours = table(megviewer.open(prepared).import_ica(ica))
    np.testing.assert_allclose(ours, theirs, atol=1e-4)
    # From the data as recorded we make that reference and band ourselves, and only in a copy.
    work = megviewer.open(raw)
    np.testing.assert_allclose(table(work.import_ica(ica)), theirs, atol=0.05)
    np.testing.assert_array_equal(work.to_mne().get_data(), raw.get_data())


@pytest.mark.filterwarnings("ignore")
def test_it_agrees_on_real_trials(eeglab):
    from mne_icalabel.iclabel import iclabel_label_components

    raw = eeglab.copy().crop(0, 90).filter(1, None).set_eeg_reference()
    trials = mne.make_fixed_length_epochs(raw.drop_channels(["EOG1", "EOG2"]), 3, preload=True)
    ica = reference_ica(raw)
    theirs = iclabel_label_components(trials, scaled_as_in_eeglab(ica), backend="onnx")
    np.testing.assert_allclose(table(megviewer.open(trials).import_ica(ica)), theirs, atol=0.02)


def test_a_trace_is_its_components_rms_over_the_scalp_in_microvolts(asked):
    raw = planted_eeg("blinks", "alpha", sfreq=128)[0].filter(1, None).set_eeg_reference()
    parts = megviewer.open(raw).decompose("sobi", highpass=None)
    assert parts.suggestions
    ((_, segments),) = asked
    at_scalp = [
        np.outer(*both).std() for both in zip(parts.patterns.T, parts.sources(), strict=True)
    ]
    np.testing.assert_allclose(np.hstack(segments).std(axis=1), 1e6 * np.array(at_scalp), rtol=0.01)


def test_a_suggestion_is_still_its_four_fields():
    plain = Suggestion("alpha", 0.7, "a peak")
    rich = Suggestion(*plain)
    rich.probabilities = {"brain": 1.0}
    name, confidence, reason, review = rich
    assert rich == plain == (name, confidence, reason, review) and hash(rich) == hash(plain)
    assert rich._fields == ("name", "confidence", "reason", "review")
    assert plain.probabilities is None
    assert pickle.loads(pickle.dumps(rich)).probabilities == {"brain": 1.0}


@pytest.mark.parametrize(
    "own, theirs, review",
    [
        (("ocular", 0.9, ""), {"brain": 0.9}, True),
        (("alpha", 0.85, ""), {"muscle": 0.9}, True),
        (("drift", 0.8, ""), {"brain": 0.9}, True),
        (("other", 0.5, "", True), {"ocular": 0.99}, True),
        (("ocular", 0.9, ""), {"brain": 0.7}, False),
        (("ocular", 0.65, ""), {"brain": 0.9}, False),
        (("ocular", 0.9, ""), {"other": 0.9}, False),
        (("alpha", 0.85, ""), {"brain": 0.9}, False),
        (("drift", 0.8, ""), {"sensor": 0.9}, False),
    ],
)
def test_the_labeller_can_only_call_for_review(own, theirs, review):
    weighed = Prediction("ICLabel", (theirs,)).beside(0, Suggestion(*own))
    assert (weighed[:2], weighed.review, weighed.probabilities) == (own[:2], review, theirs)
    assert ("ICLabel says" in weighed.reason) == (review and len(own) == 3)


def test_labels_and_the_search_do_not_ask_it(asked):
    work = megviewer.open(planted_eeg("blinks")[0])
    parts = work.decompose("sobi")
    assert "ocular" in parts.labels
    work.clean()
    assert all(each.probabilities is None for each in work.decompose("find-artefacts").suggestions)
    assert not asked
    assert parts.suggestions == parts.suggestions and len(asked) == 1


def test_it_says_when_it_is_outside_its_training(asked):
    work = megviewer.open(planted_eeg(sfreq=128, seconds=20)[0])
    work.filter(2, 40)
    note = work.decompose("jd", bias="band", freq=10).labeller_note
    for words in ("not ICA", "19 channels", "128 Hz", "end at 40", "begin at 2", "20 s"):
        assert words in note


@pytest.mark.parametrize(
    "spoil, why",
    [
        (bipolar, "bipolar"),
        (lambda raw: as_raw(raw.get_data()), "positions"),
        (lambda raw: raw.pick(SITES[:2]), "positions"),
        (lambda raw: as_raw(raw.get_data() * 1e-8, types="mag"), "scalp EEG"),
        (lambda raw: raw.crop(0, 0.8), "a second"),
        (lambda raw: raw.resample(25), "rate"),
    ],
)
def test_it_says_why_it_was_not_asked(spoil, why):
    parts = megviewer.open(spoil(planted_eeg(seconds=10)[0])).decompose("pca")
    assert all(each.probabilities is None for each in parts.suggestions)
    assert why in parts.labeller_note


def test_a_broken_installation_leaves_our_suggestions(monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    parts = megviewer.open(planted_eeg("blinks")[0]).decompose("sobi")
    assert "ocular" in [each.name for each in parts.suggestions]
    assert "cannot be loaded" in parts.labeller_note


def test_it_gets_a_bounded_sample_without_bad_spans(asked, monkeypatch):
    monkeypatch.setattr(spectra, "SAMPLE_VALUES", 19 * 200 * 20)
    raw = planted_eeg()[0]
    raw[:, 2000:2200] = 1e-2
    raw.annotations.append(6, 9, "BAD")
    assert megviewer.open(raw).decompose("sobi").suggestions
    ((maps, segments),) = asked
    assert sum(segment.shape[1] for segment in segments) <= 200 * 21
    assert max(np.abs(segment).max() for segment in segments) < 200
    np.testing.assert_allclose(maps.mean(axis=0), 0, atol=1e-15)


@pytest.mark.parametrize("measure", [iclabel_inputs.spectrum, iclabel_inputs.autocorrelation])
def test_no_window_straddles_two_pieces(measure):
    one, two = np.random.default_rng(0).standard_normal((2, 1500))
    np.testing.assert_allclose(measure([one, two], 200.5), measure([two, -one], 200.5))


def test_the_window_starts_without_it():
    code = (
        "import sys, megviewer.gui.shell.window, megviewer.api.workspace;"
        "assert not {'onnxruntime', 'mne_icalabel'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
