"""Planted steps, and what only looks like them, in simulated and real MEG."""

import mne
import numpy as np
import pytest
import scipy

import megviewer
from megviewer import InputError
from megviewer.analysis.head import Head, magnetic_dipole_fields
from megviewer.demos.meg import simulate_meg
from megviewer.task import QUIET
from megviewer.workspace.data.jumps import jump_spans
from megviewer.workspace.first_step import advice
from simulations.room import small_meg
from tests.workspace.agreement import assert_same_data, reopened

PT = 1e-12
ROWS = np.arange(306)


@pytest.fixture(scope="module", params=["simulated", "real"])
def raw(request):
    if request.param == "simulated":
        return simulate_meg(3, 12, 600, artefacts=("blinks", "heart", "mains", "drift")).instance
    path = request.getfixturevalue("recordings") / "neuromag" / "sample_audvis_24s_raw.fif"
    return mne.io.read_raw(path).crop(0, 12).pick("meg").load_data()


def with_added(raw, added):
    return megviewer.open(mne.io.RawArray(raw.get_data() + added, raw.info))


def step(raw, seconds):
    return (raw.times >= seconds).astype(float)


def sized(raw, rows, sizes):
    """A field map. A gradiometer's 1 pT is over 2 cm."""
    field = np.zeros(len(raw.ch_names))
    field[rows] = sizes
    return PT * field * np.where(np.array(raw.get_channel_types()) == "grad", 50, 1)


def jump_times(work):
    return [(a + b) / 2 for a, b, why in work.find_bad_spans() if why == "jump"]


def error_after_repair(work, raw):
    """In pT, as `sized` has them."""
    work.repair_jumps()
    return np.abs(work.to_mne().get_data() - raw.get_data()).max(axis=1) / sized(raw, ROWS, 1)


def shaped(raw, shape):
    x, sfreq = step(raw, 5), raw.info["sfreq"]
    if shape == "smoothed":
        return scipy.signal.lfilter(*scipy.signal.butter(6, 100, fs=sfreq), x)
    if shape == "ringing":
        return mne.filter.filter_data(x, sfreq, None, 150, h_trans_bandwidth=20)
    return x


@pytest.mark.parametrize("shape", ["square", "smoothed", "ringing"])
@pytest.mark.parametrize("size", [1.5, -50, 5000])
def test_a_step_is_found_and_repaired(raw, shape, size):
    work = with_added(raw, np.outer(sized(raw, 62, size), shaped(raw, shape)))
    assert jump_times(work) == pytest.approx([5], abs=0.05)
    errors = error_after_repair(work, raw)
    assert errors[62] < 0.4 + 1e-4 * abs(size) and not np.delete(errors, 62).any()
    assert not jump_times(work)
    signal = work._model.state.signal
    np.testing.assert_allclose(signal.mean(), signal.load().mean(axis=1), atol=1e-20)


@pytest.mark.parametrize("which", ["scattered", "neighbours", "all", "all alike"])
def test_many_sensors_jump_at_once(raw, which):
    rng = np.random.default_rng(0)
    rows = {"scattered": rng.choice(270, 20, False), "neighbours": ROWS[2:40:3]}.get(which, ROWS)
    sizes = rng.choice([-1, 1], len(rows)) * rng.uniform(10, 90, len(rows))
    field = sized(raw, rows, 50 if which in ("neighbours", "all alike") else sizes)
    work = with_added(raw, np.outer(field, step(raw, 5)))
    assert jump_times(work) == pytest.approx([5], abs=0.03)
    assert np.quantile(error_after_repair(work, raw)[rows], 0.99) < 1.5


@pytest.mark.parametrize("times", [[0.01], [11.985], [3, 3.3, 3.6, 8], [5, 5.04]])
def test_steps_at_the_ends_and_in_a_row(raw, times):
    sizes = [50, 30] if len(times) == 2 else [50, -80, 20, 10]
    course = sum(size * step(raw, at) for at, size in zip(times, sizes, strict=False))
    assert error_after_repair(with_added(raw, np.outer(sized(raw, 62, 1), course)), raw).max() < 0.6


def test_a_step_that_the_acquisition_lets_fade(raw):
    raw = raw.copy()
    with raw.info._unlock():
        raw.info["highpass"] = 0.1
    course = step(raw, 5) * np.exp(-0.2 * np.pi * (raw.times - 5))
    assert (
        error_after_repair(with_added(raw, np.outer(sized(raw, 62, 50), course)), raw).max() < 0.5
    )


def test_a_break_is_no_jump_and_ends_one(raw):
    halves = [raw.copy().crop(*ends) for ends in ((0, 5), (6, 11))]
    halves[1]._data[62] += 80 * PT
    joined = mne.concatenate_raws([each.copy() for each in halves])
    assert not jump_times(megviewer.open(joined))
    halves[0]._data[65, -20:] += 50 * PT
    assert error_after_repair(megviewer.open(mne.concatenate_raws(halves)), joined).max() < 0.4


def test_nothing_else_passes_for_a_jump(raw):
    times, mags = raw.times, ROWS[2::3]
    head = Head(raw.info, ROWS)

    def of_size(field, size):
        return size * PT * field / np.abs(field[mags]).max()

    def bump(at, width):
        return np.exp(-0.5 * ((times - at) / width) ** 2)

    eyes = (head.fields(np.array([[0.033, 0.07, 0.02], [-0.033, 0.07, 0.02]])) @ [0, 0.3, 1]).sum(0)
    focus = head.fields(head.centre + np.array([[0.06, 0, 0.02]]))[0] @ [0, 1, 0]
    far, near = (magnetic_dipole_fields(raw.info, ROWS, np.array(at)) @ [1, 2, 3]
                 for at in ((3, -2, 1), (0.3, 0.4, -0.5)))  # fmt: skip
    gains, one = np.random.default_rng(0).normal(1, 0.02, 306), sized(raw, 62, 50)
    planted = {
        "glitch": (one, np.arange(len(times)) == 500),
        "spike of a sensor": (one, bump(1.5, 0.005)),
        "wave of a sensor": (one, bump(2.5, 0.03)),
        "pop": (one, step(raw, 3.5) * np.exp(-np.abs(times - 3.5) / 0.3)),
        "spike and wave": (of_size(focus, 10), bump(5, 0.008) - 0.6 * bump(5.15, 0.07)),
        "blink": (of_size(eyes, 50), bump(6, 0.05)),
        "gaze shift": (of_size(eyes, 5), scipy.special.expit((times - 7) / 0.003)),
        "a lift": (of_size(far, 50) * gains, step(raw, 8)),
        "a switch nearby": (of_size(near, 500) * gains, step(raw, 9.5)),
        "a faint one": (of_size(far, 2) * gains, step(raw, 11)),
    }
    work = with_added(raw, sum(np.outer(*each) for each in planted.values()))
    assert jump_times(work) == []
    work.repair_jumps()
    assert work.history[-1].sentence == "Repair jumps: none found"


@pytest.mark.slow
def test_real_recordings(recordings):
    """By eye, a sensor jumps in two files. MEG0413 only flickers."""
    seen = {"141027": [1.46], "neuromag122": [0.147, 0.855, 0.987]}
    files = [*recordings.glob("neuromag/*.fif"), *recordings.glob("kit/*.con")]
    for file in [*files, *recordings.glob("ctf/*"), recordings / "bti" / "c,rfDC"]:
        wanted = seen.get(file.name.split("_")[0], [])
        assert jump_times(megviewer.open(file)) == pytest.approx(wanted, abs=0.02), file.name


@pytest.mark.parametrize("name", ["kit/MQKIT_125_2sec.con", "ctf/testdata*"])
def test_a_step_of_the_room_in_the_references_is_no_jump(recordings, name):
    raw = mne.io.read_raw(next(recordings.glob(name))).crop(0, 0.99).load_data()
    rows = [k for k in mne.pick_types(raw.info, ref_meg=True) if raw.ch_names[k][0] not in "GPQR"]
    directions = np.array([raw.info["chs"][k]["loc"][9:] for k in rows])
    sizes = np.nan_to_num(directions @ [1, 2, -1], nan=1) if directions.any() else np.ones(3)
    raw._data[rows] += 500 * PT * np.outer(sizes, step(raw, 0.5))
    assert len(rows) > 2 and not jump_times(megviewer.open(raw))
    raw._data[mne.pick_types(raw.info, meg=True, ref_meg=False)[9]] += 50 * PT * step(raw, 0.75)
    assert jump_times(megviewer.open(raw)) == pytest.approx([0.75], abs=0.01)


@pytest.fixture
def jumping(tmp_path):
    raw = small_meg()
    raw._data[[7, 61], 1000:] += 50 * PT  # a sensor, and a reference
    raw.save(tmp_path / "jump_raw.fif")
    return megviewer.open(tmp_path / "jump_raw.fif")


def test_the_repair_goes_before_what_would_spread_a_jump(jumping, tmp_path):
    sound = megviewer.open(small_meg())
    for work in (jumping, sound):
        work.crop(1, None)
        work.filter(1, 40)
        work.resample(100)
    assert jump_times(jumping) == pytest.approx([4], abs=0.03)
    jumping.decompose("pca")
    with pytest.raises(InputError, match="spread by the step “Filter"):
        jumping.repair_jumps()
    jumping.delete_step(-1)
    jumping.repair_jumps()
    assert [step.call for step in jumping.history] == ["crop", "repair_jumps", "filter", "resample"]
    difference = jumping.to_mne().get_data("meg") - sound.to_mne().get_data("meg")
    assert np.abs(difference).max() < 0.3 * PT
    assert_same_data(jumping, reopened(jumping, tmp_path))
    assert "2 in 2 sensors" in jumping.methods_text()


def test_eeg_is_refused(short):
    with pytest.raises(InputError, match="no MEG"):
        short.repair_jumps()


@pytest.mark.slow
def test_cleaning_makes_no_ramp_of_a_step(raw):
    added = np.outer(sized(raw, 62, 50), step(raw, 5))
    work = with_added(raw, added)
    assert "jump" in " ".join(work.clean("all", room=False))
    trace = work.to_mne().get_data()[62] - raw.get_data()[62]
    assert np.ptp(trace) < 5 * PT
    work = with_added(raw, added)
    parts = work.decompose("find-artefacts")
    work.project_out(parts, range(len(parts)))
    assert np.ptp(work.to_mne().get_data()[62] - raw.get_data()[62] - added[62]) < 5 * PT


def odd_recordings():
    rng, raw = np.random.default_rng(0), small_meg().pick("mag")
    raw._data[0, 1100:] += 50 * PT

    def bare(x, sfreq=200.0):
        return mne.io.RawArray(x, mne.create_info(len(x), sfreq, "mag"))

    holed, exact = raw.copy(), 1e-13 * np.sin(np.arange(2400) / 3 + rng.random((8, 1)))
    holed._data[3, 500:700] = holed._data[4] = np.nan
    exact[0, 1100:] += 50 * PT
    return {
        "trials": (mne.make_fixed_length_epochs(raw, 2, preload=True), 1),
        "missing samples": (holed, 1),
        "no positions": (bare(raw.get_data()), 1),
        "one sensor": (bare(exact[:1] + 1e-13 * rng.standard_normal(2400)), 1),
        "no noise": (bare(exact), 1),
        "flat": (bare(np.zeros((20, 400))), 0),
        "five samples": (bare(raw.get_data()[:, :5]), 0),
        "2 Hz": (bare(raw.get_data(), 2.0), 1),
        "all BAD": (raw.copy().set_annotations(mne.Annotations(0, 12, "BAD")), 1),
    }


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_odd_recordings():
    for name, (instance, count) in odd_recordings().items():
        work = megviewer.open(instance)
        advice(state := work._model.state, QUIET)
        work.find_bad_spans()
        work.repair_jumps()
        assert len(jump_spans(state, QUIET)) == count, name
        assert not jump_spans(work._model.state, QUIET), name
