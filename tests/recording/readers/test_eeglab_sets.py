"""EEGLAB sets as people have them."""

import mne
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from megviewer import InputError
from tests.recording.opened import Opened, counts

X = counts(2000)
EMPTY = np.empty(0)
SITES = [("Fz", ""), ("Cz", ""), ("Pz", "")]


def structs(fields, rows):
    return np.array(rows, [(name, object) for name in fields.split()]) if rows else EMPTY


def write(path, x=X, events=(), n_trials=1, inside=None, channels=SITES, nested=True, **fields):
    """`inside` is the name by which the set knows its file of samples, if it has one."""
    length = x.shape[1] // n_trials
    if inside:
        path.with_suffix(".fdt").write_bytes(x.T.astype("<f4").tobytes())
    eeg = {
        "nbchan": float(len(x)),
        "pnts": float(length),
        "trials": float(n_trials),
        "srate": 200.0,
        "xmin": -0.2 * (n_trials > 1),
        "data": inside or x.reshape(len(x), length, n_trials, order="F").squeeze().astype("f4"),
        "chanlocs": structs("labels type", channels),
        "event": structs(f"type latency {'epoch' if n_trials > 1 else 'duration'}", list(events)),
    } | fields
    scipy.io.savemat(path, {"EEG": eeg} if nested else eeg, appendmat=False)
    return path


@pytest.fixture
def new(tmp_path):
    return tmp_path / "new.set"


@pytest.mark.parametrize(
    "boundaries, pauses",
    [
        ([("boundary", 1600.5, 500.0)], {1600: 2.5}),
        ([("boundary", 1601.0, np.nan)], {1600: None}),
        (
            [("boundary", 1601.5, EMPTY), ("boundary", 0.5, 9.0), ("boundary", 2000.5, 9.0)],
            {1601: None},
        ),
        ([("boundary", 1600.5, 500.0), ("boundary", 1600.5, 100.0)], {1600: 3.0}),
        ([(-99.0, 1600.5, 500.0)], {1600: 2.5}),
    ],
)
def test_a_boundary_is_a_pause_and_covers_nothing(new, boundaries, pauses):
    seen = Opened(write(new, events=[("tone", 601.0, EMPTY), *boundaries, ("tone", 1701.0, 0.0)]))
    assert seen.read_report.pauses == pauses and seen.events == {"tone": [600, 1700]}
    assert not seen.recording.instance.annotations.duration.any() and seen.holds(X * 1e-6)


@pytest.mark.parametrize("n_trials", [1, 10])
@pytest.mark.parametrize("old_beside", [False, True])
def test_a_renamed_set(new, n_trials, old_beside):
    write(new, n_trials=n_trials, inside="old.fdt")
    if old_beside:
        write(new.with_stem("old"), counts(2000, seed=1), inside="old.fdt")
    seen = Opened(new.with_suffix(".fdt"))
    assert seen.holds(X * 1e-6) and "old.fdt" in seen.said
    new.with_suffix(".fdt").unlink()
    with pytest.raises(InputError, match="old.fdt"):
        Opened(new)


@pytest.mark.parametrize("n_trials, left", [(1, 1100), (10, 1000)])
def test_samples_that_are_cut_off(new, n_trials, left):
    data = write(new, n_trials=n_trials, inside="new.fdt").with_suffix(".fdt")
    data.write_bytes(data.read_bytes()[: 12 * 1100 + 5])
    with pytest.raises(InputError, match="cut off") as refusal:
        Opened(new)
    assert refusal.value.parameter == "partial"
    assert Opened(new, partial=True).holds(X[:, :left] * 1e-6)


@pytest.mark.parametrize("inside, nested", [(None, True), (None, False), ("new.fdt", False)])
def test_every_event_of_every_trial(new, inside, nested):
    tones, presses = [40 + 200 * k for k in range(10)], [100 + 205 * k for k in range(8)]
    named = [("cue", 10), *(("tone", at) for at in tones), *(("press", at) for at in presses)]
    events = [(name, at + 1.0, at // 200 + 1.0) for name, at in sorted(named, key=lambda e: e[1])]
    seen = Opened(write(new, X, events, 10, inside, nested=nested, icaweights=np.eye(3)))
    assert seen.events == {"cue": [10], "tone": tones, "press": presses}
    assert seen.recording.instance.event_id == {"tone": 1} and seen.recording.trial_zero == 40
    assert seen.holds(X * 1e-6) and seen.read_report.holds_ica


def test_the_real_epochs(recordings):
    path = recordings / "eeglab" / "eeglab_data_epochs_ica.set"
    seen, theirs = Opened(path), mne.read_epochs_eeglab(path)
    ours = seen.recording.instance
    assert len(ours["square"]) == 80 and sum(map(len, seen.events.values())) == 157
    np.testing.assert_array_equal(ours.get_data(), theirs.get_data())
    np.testing.assert_array_equal(ours.times, theirs.times)
    np.testing.assert_allclose(*([c["loc"] for c in e.info["chs"]] for e in (ours, theirs)))


def test_trials_with_odd_latencies(new):
    seen = Opened(write(new, X, [("a", 41.7, 1.0), ("b", 1100.0, 2.0)], 2))
    assert seen.events == {"a": [40], "b": [1099], "unknown": [1040]}
    # As MNE once exported them: latencies in the uncut recording.
    epoch = structs("eventtype eventlatency", [("a", 700.0), ("b", 9000.0)])
    seen = Opened(write(new, X, [("a", 700.0, 1.0), ("b", 9000.0, 2.0)], 2, epoch=epoch))
    assert seen.events == {"a": [40], "b": [1040]}


TYPED = [("Fz", "EEG"), ("STI", "STIM"), ("Flow", "MISC"), ("Trigger", ""), ("V", "VEOG")]
FROM_MNE = dict.fromkeys(["setname", "xmax", "ref", "icawinv", "icasphere", "icaweights"], EMPTY)


@pytest.mark.parametrize(
    "fields, plain",
    [
        ({}, 1),
        ({"comments": "MEGViewer 1.0.0: rank 3 left.", "etc": {"plain_values": 1.0}}, 1),
        ({"comments": "MEGViewer 1.0.0: rank 3 left.", "etc": EMPTY}, 1e-6),
        (FROM_MNE, 1e-6),
    ],
)
def test_only_voltages_are_microvolts(new, fields, plain):
    seen = Opened(write(new, x := counts(300, 5), channels=TYPED, **fields))
    assert seen.types == ["eeg", "stim", "misc", "misc", "eog"]
    assert seen.holds(x * np.array([[1e-6, plain, plain, plain, 1e-6]]).T)


def test_sparse_and_odd_sets(new):
    seen = Opened(write(new, X[:1], [(7, 5.0, EMPTY)], channels=SITES[:1]))
    assert seen.recording.names == ["Fz"] and seen.events == {"7": [4]} and seen.holds(X[:1] * 1e-6)
    assert Opened(write(new, X[:1], n_trials=4, channels=[])).holds(X[:1] * 1e-6)
    seen = Opened(write(new, events=[("a", EMPTY, 0.0)], channels=[*SITES[:2], ("Q", "odd")]))
    assert "no latency" in seen.said and "ODD" in seen.said
    scipy.io.savemat(new, {"ALLEEG": 1.0}, appendmat=False)
    with pytest.raises(InputError, match="several datasets"):
        Opened(new)


@settings(max_examples=15)
@given(st.dictionaries(st.integers(0, 1999), st.sampled_from("abc")), st.sampled_from([2, 5, 10]))
def test_random_events_in_trials(tmp_path_factory, named, n_trials):
    length = 2000 // n_trials
    named = dict.fromkeys(range(40, 2000, length), "lock") | named
    events = [(named[at], at + 1.0, at // length + 1.0) for at in sorted(named)]
    seen = Opened(write(tmp_path_factory.mktemp("set") / "x.set", X, events, n_trials))
    assert {at: name for name, samples in seen.events.items() for at in samples} == named
    epochs = seen.recording.instance
    assert epochs.events[:, 2].tolist() == [
        epochs.event_id[named[at]] for at in range(40, 2000, length)
    ]
