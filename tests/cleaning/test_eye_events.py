"""Judging eye movements in simulated EEG, which shares no code with the models' training."""

import numpy as np
import pytest

import megviewer
from megviewer.cleaning.classify.classes import BLINK, GAZE_SHIFT
from megviewer.cleaning.classify.electrodes import TEN_TWENTY, Electrodes
from megviewer.cleaning.classify.suggestion import SURE
from megviewer.cleaning.detectors.blinks import blinks_in
from megviewer.cleaning.detectors.component_events import judge_component
from megviewer.cleaning.detectors.gaze import shifts_in
from megviewer.cleaning.detectors.scalp import Scalp
from megviewer.signals.core.base import ArraySignal
from megviewer.task import QUIET
from simulations.heads import bell
from simulations.planted import SITES, as_raw
from simulations.planted_eeg import MAPS, bipolar, planted_eeg
from training.eye_labels import referential

UNEVEN = np.array([1, 2.5, 6, 7.2, 11, 14.5, 16, 18.5, 22, 27])
RUN = np.cumsum([0.4, 0.48, 0.56] * 3)
ELECTRODES = referential(TEN_TWENTY)
LOST_ELECTRODES = pytest.mark.xfail(
    reason="screening drops F8, T8 and P8, and 2 of the 10 are then in doubt", strict=True
)


def with_waves(times, field="blinks", sfreq=200.0):
    """Waves of 100 µV."""
    raw = planted_eeg("alpha", "background", seconds=30, sfreq=sfreq)[0]
    waves = bell(raw.times[:, None] - times, 0.06).sum(axis=1)
    raw[:] = raw.get_data() + 1e-6 * np.outer(MAPS[field], waves)
    return raw


def cleaned(raw):
    """What cleaning says, and its largest change as a share of a wave's height."""
    work = megviewer.open(raw)
    said = "\n".join(work.clean())
    return said, np.abs(work.to_mne().get_data() - raw.get_data()).max() / 100e-6


def judged(x, sfreq=200.0, judge=blinks_in):
    return judge(Scalp(ArraySignal(x, sfreq), ELECTRODES), QUIET)


@pytest.mark.parametrize(
    "times, field",
    [
        (np.arange(2.0, 12), "blinks"),
        (np.r_[2 + RUN, 12 + RUN], "discharges"),
        (UNEVEN, "discharges"),
    ],
    ids=["periodic", "in long runs", "lone"],
)
def test_waves_with_the_brains_timing_or_field_stay(times, field):
    said, change = cleaned(with_waves(times, field))
    assert change == 0, said


@pytest.mark.parametrize(
    "times, width",
    [
        (np.arange(2.0, 29, 2), 0.02),
        (np.arange(2.0, 29, 2), 0.05),
        (UNEVEN, 0.02),
        (UNEVEN, 0.05),
    ],
)
def test_waves_with_a_field_that_no_eye_gives_stay(times, width):
    raw = planted_eeg("alpha", "background", seconds=30)[0].pick(SITES)
    waves = bell(raw.times[:, None] - times, width).sum(axis=1)
    raw[:] = raw.get_data() + np.outer(np.linspace(160e-6, 40e-6, len(SITES)), waves)
    said, change = cleaned(raw)
    assert change == 0, said


@pytest.mark.parametrize(
    "recorded",
    [
        lambda raw: raw,
        bipolar,
        lambda raw: raw.set_eeg_reference(["Fp1"]),
        lambda raw: raw.pick(["Fp1", "Fp2", "T7", "T8"]),
        lambda raw: as_raw(raw.get_data(), 200),
        lambda raw: raw.filter(2, None),
        pytest.param(lambda raw: raw.filter(3, None), marks=LOST_ELECTRODES),
        lambda raw: raw.apply_function(np.negative),
    ],
    ids=[
        "10-20",
        "bipolar",
        "frontal reference",
        "four channels",
        "no positions",
        "from 2 Hz",
        "from 3 Hz",
        "inverted",
    ],
)
def test_at_a_blinks_uneven_pace_the_same_waves_go(recorded):
    said, change = cleaned(recorded(with_waves(UNEVEN)))
    assert change > 0.3 and "removed: 10 blinks" in said


@pytest.mark.parametrize("sites", [("F8",), ("Fp2", "F8", "F4", "T8", "C4", "P8", "P4", "O2")])
def test_blinks_amid_the_movement_of_a_temple_or_of_one_ear_are_sure(sites):
    raw = with_waves(UNEVEN)
    since = raw.times[:, None] - UNEVEN[::2]
    swings = 150e-6 * (bell(since - 0.1, 0.25) * np.sin(11 * since + 0.5)).sum(axis=1)
    found = judged(raw.get_data() + np.outer(np.isin(TEN_TWENTY, sites), swings))
    np.testing.assert_allclose(found.samples[found.scores >= SURE] / 200, UNEVEN, atol=0.05)


@pytest.mark.parametrize(
    "field",
    [
        {"Fp1": 1, "Fp2": 0.47, "F3": 0.6, "F7": 0.46, "Fz": 0.46, "F4": 0.2, "F8": 0.12},
        {"Fp1": 1, "Fp2": 1, "F3": 0.58, "F4": 0.58, "Fz": 0.6, "F7": 0.42, "F8": 0.42},
    ],
    ids=["one pole", "both poles"],
)
@pytest.mark.parametrize("times", [UNEVEN[::2], np.arange(2, 28, 2.5)], ids=["lone", "periodic"])
def test_negative_sharp_waves_of_the_frontal_poles_stay(field, times):
    """The fields are those of patches of cortex in a head of four shells."""
    raw = with_waves(np.zeros(0))
    since = raw.times[:, None] - times
    waves = np.interp(since, [-0.06, 0, 0.1], [0, 1, 0]) + 0.3 * bell(since - 0.38, 0.08)
    added = np.outer([field.get(site, 0) for site in TEN_TWENTY], -170e-6 * waves.sum(axis=1))
    assert not (judged(raw.get_data() + added).scores >= SURE).any()


@pytest.mark.parametrize("sfreq", [100, 173.61, 1024])
def test_each_blink_is_found_at_its_time_at_any_rate(sfreq):
    found = judged(with_waves(UNEVEN, sfreq=sfreq).get_data(), sfreq)
    np.testing.assert_allclose(found.samples[found.scores >= SURE] / sfreq, UNEVEN, atol=0.03)


def test_unit_reference_and_offsets_change_no_score():
    x, rng = with_waves(UNEVEN).get_data(), np.random.default_rng(0)
    usual, other = judged(x), judged(1e6 * (x - x[3]) + rng.normal(0, 1e3, (19, 1)))
    np.testing.assert_array_equal(other.samples, usual.samples)
    np.testing.assert_allclose(other.scores, usual.scores, atol=0.01)


def test_what_happens_much_later_changes_no_score():
    x = with_waves(UNEVEN).get_data()
    seizure = with_waves(np.arange(0, 30, 0.4), "discharges").get_data()
    alone, followed = (
        each.where(each.samples < 4000) for each in map(judged, (x, np.c_[x, seizure]))
    )
    assert len(alone.samples) >= 8
    np.testing.assert_allclose(followed.scores, alone.scores, atol=0.01)


@pytest.mark.parametrize("x", [np.zeros((19, 2000)), np.eye(19, 30), np.eye(19, 2000, 900)])
def test_flat_or_very_short_data_hold_no_eye_movement(x):
    for found in (judged(x), judged(x, judge=shifts_in)):
        assert found is None or not (found.scores >= SURE).any()


@pytest.mark.parametrize("sfreq", [0.2, 2, 19])
@pytest.mark.parametrize("electrodes", [ELECTRODES, None], ids=["placed", "unplaced"])
def test_a_rate_that_cannot_show_a_blink_gives_none_in_sensors_or_components(sfreq, electrodes):
    x = with_waves(UNEVEN).get_data()[:, ::10]
    scalp, trace = Scalp(ArraySignal(x, sfreq), electrodes), ArraySignal(x[:1], sfreq)
    assert blinks_in(scalp, QUIET) is None and shifts_in(scalp, QUIET) is None
    assert not judge_component(trace, np.array(MAPS["blinks"]), electrodes, QUIET)


def test_gaze_shifts_are_found_and_go_only_on_request():
    raw, traces = planted_eeg("gaze", "alpha", "background", seconds=20)
    found, shifts = judged(raw.get_data(), judge=shifts_in), np.flatnonzero(np.diff(traces["gaze"]))
    np.testing.assert_allclose(found.samples[found.scores >= SURE], shifts, atol=4)
    assert cleaned(raw)[1] == 0


@pytest.mark.parametrize(
    "name, kinds",
    [("blinks", {BLINK}), ("gaze", {GAZE_SHIFT}), ("discharges", set()), ("alpha", set())],
)
def test_a_components_events_are_scored_too(name, kinds):
    trace = planted_eeg(name)[1][name] + np.random.default_rng(0).normal(0, 0.02, 8000)
    found = judge_component(
        ArraySignal(-trace[None], 200), -np.array(MAPS[name]), ELECTRODES, QUIET
    )
    assert {kind for kind, each in found.items() if (each.scores >= SURE).sum() > 2} == kinds


def test_a_field_is_read_at_sites_without_an_electrode_and_through_bipolar_chains():
    field = ELECTRODES.directions @ [0.3, 1, -0.5]
    some = np.arange(19) != TEN_TWENTY.index("F3")
    chain = np.diff(np.eye(18), axis=0)
    fewer = Electrodes(TEN_TWENTY[:18], chain, ELECTRODES.directions[some])
    error = fewer.at_sites() @ chain @ field[some] - field
    assert np.ptp(error) < 0.03 * np.ptp(field)
