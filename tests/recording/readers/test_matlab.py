import numpy as np
import pytest
import scipy.io

import megviewer
from megviewer import InputError
from megviewer.recording.model.trial_notes import metadata_rows

NAMES = ["Fz", "Cz", "Pz"]
X = np.arange(300.0).reshape(3, 100)


def cell(items):
    out = np.empty(len(items), object)
    for k, item in enumerate(items):
        out[k] = item
    return out


def structs(**fields):
    rows = list(zip(*fields.values(), strict=True))
    return np.array(rows, [(name, object) for name in fields])


def opened(tmp_path, variables, **options):
    scipy.io.savemat(tmp_path / "a.mat", variables)
    return megviewer.open(tmp_path / "a.mat", unit="uV", **options)._model.state.recording


def events(recording):
    return {name: samples.tolist() for name, samples in recording.events().items()}


def fieldtrip(spans, names=NAMES, **more):
    """Trials from first to last sample about time 0, where each has a spike."""
    times = [np.arange(*span) / 200 for span in spans]
    trials = [np.tile(150.0 * (time == 0), (len(names), 1)) for time in times]
    return {
        "label": cell(names),
        "fsample": 200,
        "trial": cell(trials),
        "time": cell(times),
        **more,
    }


@pytest.mark.parametrize(
    "names",
    [
        {"ch_names": cell(NAMES)},
        {"channels": np.array(["Fz ", "Cz ", "Pz "])},
        {"ChanLabels": cell(NAMES)[:, None]},
        {"chanlocs": structs(labels=NAMES, X=[1, 2, 3])},
        {"hdr": {"label": cell(NAMES)}},
        {"nfo": {"clab": cell(NAMES)}},
        {"channels": structs(name=NAMES)},
        {"channels": 3, "labels": cell(["left", "right"] * 50), "channel_names": cell(NAMES)},
    ],
)
@pytest.mark.parametrize("data", [X, X.T])
def test_channel_names_in_the_usual_layouts(tmp_path, names, data):
    recording = opened(tmp_path, {"data": data, "fs": 200, **names})
    assert recording.names == NAMES
    np.testing.assert_allclose(recording.source.read(0, 100), X * 1e-6)


@pytest.mark.parametrize("labels", [NAMES[:2], ["left", "right"] * 50])
def test_labels_that_do_not_fit_are_mentioned(tmp_path, labels):
    recording = opened(tmp_path, {"data": X, "fs": 200, "labels": cell(labels)})
    assert recording.names == ["CH 1", "CH 2", "CH 3"]
    assert "do not fit" in recording.origin.notices[0]


def test_the_structure_of_eeglab(tmp_path):
    event = structs(type=["go", 7], latency=[11, 51])
    eeg = {"data": X, "srate": 200, "xmin": 0, "chanlocs": structs(labels=NAMES), "event": event}
    recording = opened(tmp_path, {"EEG": eeg})
    assert (recording.names, events(recording)) == (NAMES, {"go": [10], "7": [50]})


@pytest.mark.parametrize("names", [NAMES, ["Cz"]])
@pytest.mark.parametrize("numbered", [False, True])
def test_fieldtrip_times_and_conditions(tmp_path, names, numbered):
    info = np.array([[1.0], [2], [1], [1], [2], [1]])
    info = np.c_[np.arange(6), info] if numbered else info
    elec = {"label": cell(["x", "y", "z"]), "unit": "mm"}
    data = fieldtrip([(-50, 150)] * 6, names, trialinfo=info, elec=elec)
    recording = opened(tmp_path, {"data": data})
    assert recording.names == names
    np.testing.assert_allclose(recording.instance.times[[0, -1]], [-0.25, 0.745])
    assert events(recording) == {"1": [50, 450, 650, 1050], "2": [250, 850]}
    if numbered:
        assert [row["trialinfo_1"] for row in metadata_rows(recording.instance)] == [*range(6)]
    assert recording.source.read(250, 251)[0, 0] == pytest.approx(150e-6)


def test_unequal_trials_lie_end_to_end(tmp_path):
    places = [[1, 200], [401, 520], [501, 560]]
    data = fieldtrip([(-50, 150), (-20, 100), (40, 100)], trialinfo=[3, 0, 3], sampleinfo=places)
    del data["fsample"]
    recording = opened(tmp_path, {"data": data})
    assert recording.is_continuous and recording.sfreq == 200
    assert recording.origin.read_report.pauses == {200: 1.0, 320: None}
    assert events(recording) == {"3": [50], "0": [220], "3 start": [320]}


def test_other_fieldtrip_structures(tmp_path):
    whole = opened(tmp_path, {"data": fieldtrip([(0, 500)])})
    assert whole.is_continuous and not events(whole)
    segments = opened(tmp_path, {"data": fieldtrip([(0, 100), (100, 200)])})
    assert (segments.n_trials, segments.trial_zero) == (2, 0)
    locked = {"label": cell(NAMES), "time": np.arange(-20, 80) / 200}
    both = {"mean": {**locked, "avg": X, "var": X}, "each": {**locked, "trial": np.stack([X, X])}}
    for condition, n_trials in ((None, 2), ("mean", 1)):
        recording = opened(tmp_path, both, condition=condition)
        assert (recording.n_trials, recording.trial_zero) == (n_trials, 20)
    with pytest.raises(InputError, match="do not fit their 2 labels"):
        opened(tmp_path, {"data": fieldtrip([(0, 100)] * 2, label=cell(NAMES[:2]))})
