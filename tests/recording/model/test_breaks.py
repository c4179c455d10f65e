"""Nothing reaches across a break, whichever way the file marks it."""

import mne
import numpy as np
import pytest
import scipy.io

import megviewer
from megviewer import InputError
from simulations.planted import as_raw, coloured

NAMES = ["Fz", "Cz", "Pz"]


def runs(lengths, seed=0):
    """Each has its own large offset."""
    rng = np.random.default_rng(seed)
    return [1e-5 * coloured(rng, (3, n)) + 2.5e-3 * (-1) ** k for k, n in enumerate(lengths)]


def joined(segments, name="EDGE boundary"):
    starts = np.cumsum([x.shape[1] for x in segments])[:-1]
    return as_raw(np.hstack(segments), names=NAMES, events={name: starts})


def done(source, step):
    work = megviewer.open(source)
    step(work)
    return work.to_mne().get_data()


@pytest.mark.parametrize(
    "name",
    ["EDGE boundary", "BAD boundary", "boundary", "New Segment/", "Comment/EDGE boundary", "EDGE"],
)
def test_every_kind_of_marker_is_a_join_and_no_event(name):
    raw = joined(runs([1600, 1600]), name)
    found = megviewer.open(raw)._model.state.recording
    assert (found.source.breaks, found.events()) == ((1600,), {})
    assert np.abs(done(raw, lambda work: work.filter(1, 40))).max() < 80e-6


def test_other_words_are_no_joins():
    raw = as_raw(np.zeros((1, 900)), events={"edges shown": [100], "boundary stimulus": [300]})
    found = megviewer.open(raw)._model.state.recording
    assert found.breaks == () and len(found.events()) == 2


@pytest.mark.parametrize(
    "step",
    [
        lambda work: work.filter(1, 40),
        lambda work: work.filter(0.05),
        lambda work: work.filter(lowpass=20),
        lambda work: work.detrend(3),
    ],
)
def test_each_piece_comes_out_as_it_would_alone(step):
    segments = runs([70_000, 37, 1600, 900])
    alone = np.hstack([done(as_raw(x, names=NAMES), step) for x in segments])
    np.testing.assert_allclose(done(joined(segments), step), alone, rtol=0, atol=1e-7)


def test_pieces_of_a_sample_or_two_are_no_trouble():
    work = megviewer.open(joined(runs([900, 1, 2, 900])))
    work.detrend(5)
    work.filter(1, 40)
    work.project_out(work.decompose("sobi"), [0], band=(5, 20))
    x = work.to_mne().get_data()
    assert np.abs(x).max() < 80e-6
    np.testing.assert_allclose(work._model.state.signal.mean(), x.mean(axis=1), atol=1e-10)


def test_a_filter_agrees_with_mnes_across_a_join():
    raw = mne.concatenate_raws([as_raw(x, names=NAMES) for x in runs([4000, 4000])])
    ours = megviewer.open(raw)
    ours.filter(1, 40)
    assert list(ours.to_mne().annotations.description) == list(raw.annotations.description)
    # Near an edge the two differ, since MNE pads by odd reflection.
    difference = np.abs(ours.to_mne().get_data() - raw.copy().filter(1, 40).get_data())
    assert difference[:, 4400:7600].max() < 1e-6 and difference.max() < 40e-6


def test_a_skipped_span_has_a_join_at_each_end():
    x = runs([3600])[0]
    x[:, 1600:2000] = 0
    raw = as_raw(x, names=NAMES)
    raw.annotations.append(8, 2, "BAD_ACQ_SKIP")
    assert np.abs(done(raw, lambda work: work.filter(1, 40))).max() < 80e-6


def test_fits_lags_trials_and_spectra_keep_to_their_side():
    segments = runs([1600, 1600])
    raw = joined(segments)
    raw.annotations.append([3, 7.7, 12], 0, "tone")
    work = megviewer.open(raw)
    level = megviewer.open(joined([x - x.mean() for x in segments]))
    assert work.average("tone").nave == 2
    np.testing.assert_allclose(work.spectra().power, level.spectra().power, rtol=1e-6)
    for method, values in (("sobi", {}), ("jd", {"bias": "band", "shifts": [0, 0.02]})):
        one, other = (each.decompose(method, **values) for each in (work, level))
        np.testing.assert_allclose(one.scores, other.scores, atol=1e-3)
    assert work.decompose("embed-ica", start=5, n_components=2).sources().shape[1] == 600
    times, entropy, _ = work.complexity("Fz", 1)
    np.testing.assert_array_equal(np.isnan(entropy), np.abs(times - 8) < 0.5)
    with pytest.raises(InputError, match="crosses the break at 8 s"):
        work.nonlinearity("Fz", 5, 6)


def test_eeglab_gets_its_own_boundary_event(tmp_path):
    raw = mne.concatenate_raws([as_raw(x, names=NAMES) for x in runs([1600, 1600])])
    megviewer.open(raw).export(tmp_path / "x.set")
    event = scipy.io.loadmat(tmp_path / "x.set", simplify_cells=True)["event"]
    assert (event["type"], event["latency"]) == ("boundary", 1600.5)


def test_a_blank_in_a_trigger_channel_is_no_event():
    trigger = np.full(1000, np.nan)
    trigger[[200, 400, 700]] = 5, 2, 5
    found = megviewer.open(as_raw(trigger[None], types="stim"))._model.state.recording.events()
    assert {name: at.tolist() for name, at in found.items()} == {"2": [400], "5": [200, 700]}


@pytest.mark.parametrize("event, used", [(1010, 3), (1009, 2), (979, 3), (980, 2)])
def test_a_trial_may_touch_a_join_but_not_cross_it_by_a_sample(event, used):
    x = 1e-6 * np.random.default_rng(0).standard_normal((3, 2000))
    raw = as_raw(x, 100.0, events={"tone": [300, 600, event], "EDGE boundary": [1000]})
    parts = megviewer.open(raw).decompose("jd", event="tone", tmin=-0.1, tmax=0.2)
    assert any("1 trial was left out" in note for note in parts.warnings) == (used == 2)
