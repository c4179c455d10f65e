"""Finding and rejecting trials that are too large."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import megviewer
from megviewer import InputError
from megviewer.analysis.rejection import held_out_errors, round_between
from megviewer.workspace.data import bad_trials
from simulations.spoilt_trials import spoilt_trials
from tests.workspace.agreement import followed, reopened, scripted

SPOILT = [3, 12, 21, 30]
MIXED = mne.create_info(10, 100.0, ["mag"] * 3 + ["grad"] * 3 + ["eeg"] * 4)


@given(st.integers(5, 14), st.integers(0, 100))
def test_the_running_sums_give_the_errors_of_plain_cross_validation(n, seed):
    rng = np.random.default_rng(seed)
    trials = rng.standard_t(2, (n + 2, 3, 6)) + 1000
    numbers, channels = np.sort(rng.permutation(n + 2)[:n]), np.array([0, 2])
    x = trials[numbers][:, channels]
    sizes = np.ptp(x, axis=2).max(axis=1).round()  # with ties
    thresholds, errors = held_out_errors(trials, sizes, numbers, channels)
    assert thresholds.tolist() == sorted(set(sizes))
    for fold, tested in enumerate(np.array_split(np.arange(n), 5)):
        for threshold, error in zip(thresholds, errors[:, fold], strict=True):
            kept = np.setdiff1d(np.flatnonzero(sizes <= threshold), tested)
            apart = x[kept].mean(axis=0) - np.median(x[tested], axis=0) if len(kept) else np.inf
            assert error == pytest.approx(np.sqrt(np.mean(np.square(apart))))


@given(st.floats(1e-15, 1e3), st.floats(1e-12, 10))
def test_a_round_threshold_parts_the_same_trials(low, gap):
    assert low <= round_between(low, low * (1 + gap)) < low * (1 + gap)


@pytest.mark.parametrize("seed", range(3))
def test_planted_artefacts_are_found_in_every_type_and_nothing_is_marked(seed):
    epochs = spoilt_trials(40, SPOILT, MIXED, seed=seed)
    work = megviewer.open(epochs)
    found, thresholds = work.find_bad_trials(), work.trial_thresholds()
    assert list(found) == SPOILT and not work.history
    assert all(reason.startswith("too large: ") for reason in found.values())
    assert list(thresholds) == ["mag", "grad", "eeg"]
    assert [k for k, log in enumerate(epochs.copy().drop_bad(thresholds).drop_log) if log] == SPOILT
    work.mark_trials(found)
    assert work.trial_counts()[0].left_out == {"too large": 3}


@pytest.mark.parametrize("n_trials", [5, 12, 40, 150])
def test_clean_trials_stay(n_trials):
    lost = [
        len(megviewer.open(spoilt_trials(n_trials, seed=k)).find_bad_trials()) for k in range(10)
    ]
    assert max(lost) <= max(0.05 * n_trials, 1)


def test_bad_channels_marked_trials_and_the_eog_do_not_count():
    epochs = spoilt_trials(40, SPOILT)
    epochs._data[5:9, :2, 50:] += 1e-3
    epochs.set_channel_types({"E1": "eog"})
    work = megviewer.open(epochs)
    assert {5, 6, 7, 8} <= work.find_bad_trials().keys()
    work.mark_bad("E0")
    work.mark_trials([3])
    assert list(work.find_bad_trials()) == SPOILT[1:]
    assert list(work.find_bad_trials({"eog": 900e-6})) == [5, 6, 7, 8]


def test_memory_is_bounded_and_a_short_spike_is_still_seen(monkeypatch):
    epochs = spoilt_trials(40, SPOILT)
    epochs._data[7, 2, 41] += 1e-3
    monkeypatch.setattr(bad_trials, "MOST_VALUES", 40 * 8 * 26)
    work = megviewer.open(epochs)
    assert bad_trials.held_trials(work._model.state).samples["eeg"].shape == (40, 8, 25)
    assert list(work.find_bad_trials()) == sorted([7, *SPOILT])
    assert not bad_trials._HELD


def test_a_threshold_rejects_as_mne_does_and_replaces_the_one_before():
    epochs = spoilt_trials(40, SPOILT)
    work = megviewer.open(epochs)
    work.mark_trials([0])
    work.reject_trials(40e-6)
    assert len(work.marked_trials()) > 8
    work.reject_trials({"eeg": 100e-6})
    expected, found = epochs.copy().drop([0]).drop_bad({"eeg": 100e-6}), work.to_mne()
    np.testing.assert_array_equal(found.get_data(), expected.get_data())
    for ours, theirs in zip(found.drop_log, expected.drop_log, strict=True):
        assert bool(ours) == bool(theirs) and (not ours or any(n in ours[0] for n in theirs))
    assert "exceeded 100 µV, in place of the earlier" in work.methods_text()
    work.edit_step(-1, threshold="eeg 1 mV")
    assert list(work.marked_trials()) == [0]


@pytest.mark.parametrize(("threshold", "lost"), [(None, [1, 8]), (100e-6, [])])
def test_a_recipe_keeps_a_threshold_or_finds_one_anew(tmp_path, threshold, lost):
    spoilt_trials(40, SPOILT).save(tmp_path / "a-epo.fif")
    other = spoilt_trials(30, [1, 8], seed=1)
    other._data /= 10
    other.save(tmp_path / "b-epo.fif")
    work = megviewer.open(tmp_path / "a-epo.fif")
    work.reject_trials(threshold)
    work.mark_trials([3], bad=False)
    for again in (reopened(work, tmp_path), scripted(work)):
        assert again.marked_trials() == work.marked_trials()
        again.reject_trials({})
        assert not again.marked_trials()
    assert work.save_recipe(tmp_path / "recipe.json") == [str(work.history[1].sentence)]
    assert list(followed(tmp_path / "recipe.json", tmp_path / "b-epo.fif").marked_trials()) == lost


@pytest.mark.parametrize(("spoilt", "shape"), [(SPOILT, dict), (SPOILT, list), ([], dict)])
def test_marking_what_was_found_puts_the_rule_in_the_recipe(tmp_path, spoilt, shape):
    work, recipe = megviewer.open(spoilt_trials(40, spoilt)), tmp_path / "recipe.json"
    found = work.find_bad_trials()
    work.mark_trials(shape(found))
    assert work.marked_trials() == found and work.save_recipe(recipe) == []
    assert list(followed(recipe, spoilt_trials(30, [1, 8], seed=1)).marked_trials()) == [1, 8]
    work.undo()
    work.mark_trials([*found, 0])
    assert work.save_recipe(recipe) == [work.history[0].sentence]


@pytest.mark.parametrize(
    ("threshold", "message"),
    [
        (150, "SI units"),
        (1e-9, "reject all 12"),
        (0, "above 0"),
        (float("nan"), "number"),
        ({"mag": 4e-12}, "no good mag channel"),
        ({"Fz": 1e-4}, "not 'Fz'"),
        ("large", "eeg 150 µV"),
    ],
)
def test_a_threshold_that_cannot_be_meant_is_refused(threshold, message):
    work = megviewer.open(spoilt_trials(12))
    with pytest.raises(InputError, match=message):
        work.reject_trials(threshold)
    assert not work.history


def test_what_has_no_trials_to_judge_is_refused(short):
    with pytest.raises(InputError, match="Cut it into trials"):
        short.find_bad_trials()
    with pytest.raises(InputError, match="5 trials or more"):
        megviewer.open(spoilt_trials(4)).find_bad_trials()
    with pytest.raises(InputError, match="for each type"):
        megviewer.open(spoilt_trials(8, info=MIXED)).find_bad_trials(1e-4)


@pytest.mark.parametrize(("extent", "n_blinks"), [((-0.2, 0.8), 2), ((-1, 2), 13)])
def test_the_blinks_of_eeglab_s_sample_go_and_little_else(eeglab_path, extent, n_blinks):
    """The lowest held-out error keeps every one of them, and so does autoreject."""
    work = megviewer.open(eeglab_path)
    work.epoch("square", *extent)
    front = work.to_mne().filter(1, 10, method="iir").get_data("FPz")[:, 0]
    blinks, found = set(np.flatnonzero(front.max(axis=1) > 100e-6)), work.find_bad_trials()
    assert len(blinks) == n_blinks and blinks <= found.keys()
    assert len(found.keys() - blinks) <= 2
