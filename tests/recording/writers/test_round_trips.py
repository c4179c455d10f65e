"""What is exported comes back with every event on its sample and every value in its unit."""

from dataclasses import replace
from datetime import UTC, datetime

import mne
import numpy as np
import pytest
import scipy.io
from pymatreader import read_mat

import megviewer
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.model.recording import Origin, Recording
from megviewer.workspace.work import Work
from simulations.planted import as_epochs, as_raw, small_eeg

FORMATS = ["x_raw.fif", "x.edf", "x.bdf", "x.vhdr", "x.set"]
EEG = ["Fz", "Cz", "EEG Fp1-Ref", "Schläfe", "a rather long channel name", "T3,x"]
OTHERS = [
    ("Flow", "resp", "L/min"),
    ("SaO2", "misc", "%"),
    ("Temp", "misc", "°C"),
    ("ECG", "ecg", None),
]


def opened(instance, **read_report):
    origin = replace(Origin("simulated"), read_report=ReadReport(**read_report))
    return megviewer.Workspace(Work(Recording.of(instance, origin)))


def random_recording(seed):
    rng = np.random.default_rng(seed)
    sfreq, grid = rng.choice([128, 200, 250, 500]), rng.choice([1, 50])
    n = int(rng.integers(20, 40) * 50 + rng.integers(2) * 7)
    eeg = [(name, "eeg", None) for name in rng.choice(EEG, 3, replace=False).tolist()]
    names, kinds, units = zip(
        *eeg, *(OTHERS[k] for k in rng.choice(4, 2, replace=False)), strict=True
    )
    sizes = np.array([40 if unit else 2e-5 for unit in units])
    events = {name: rng.choice(n, 3, replace=False) for name in ("tone", "Augen öffnen")}
    raw = as_raw(sizes[:, None] * rng.uniform(-1, 1, (5, n)), sfreq, kinds, list(names), events)
    if rng.random() < 0.7:
        raw.set_meas_date(datetime(2020, 2, 3, 4, 5, 6, int(rng.choice([0, 250_000])), UTC))
    places = grid * rng.choice(np.arange(1, n // grid), rng.integers(4), replace=False)
    pauses = {int(at): [None, 4.0, 0.5, 86400.25][rng.integers(4)] for at in places}
    own = {name: unit for name, unit in zip(names, units, strict=True) if unit}
    return opened(raw, pauses=pauses, units=own)


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMATS)
def test_all_comes_back_or_its_loss_is_named(tmp_path, name):
    for seed in range(25):
        work = random_recording(seed)
        lost = " ".join(work.export(tmp_path / name, overwrite=True))
        sent, back = work._model.state.recording, megviewer.open(tmp_path / name)
        got = back._model.state.recording
        kept = np.ones(got.source.n_samples, bool)
        for span in got.annotations:
            if span.description == "BAD_ACQ_SKIP":
                assert "padding" in lost
                kept[round(span.onset * got.sfreq) :][: round(span.duration * got.sfreq)] = False
        place = np.flatnonzero(kept)  # where each sample that was sent now lies
        x, y = work.to_mne().get_data(), back.to_mne().get_data()[:, place]
        assert (np.abs(x - y).max(axis=1) <= 1e-4 * np.abs(x).max(axis=1)).all(), seed
        events = {k.removeprefix("Comment/"): at.tolist() for k, at in got.events().items()}
        assert events == {k: place[at].tolist() for k, at in sent.events().items()}, seed
        assert {place[break_.sample] for break_ in sent.breaks} <= set(got.source.breaks), seed
        if "lengths are lost" not in lost:
            samples = np.arange(len(place))
            times = sent.clock.at(samples / sent.sfreq), got.clock.at(place / got.sfreq)
            np.testing.assert_allclose(*times, atol=1e-5, rtol=0)
        for old, new in zip(sent.names, got.names, strict=True):
            assert old == new or f"{old} → {new}" in lost, seed
            # "V" marks a voltage on a channel whose type does not say so.
            if (unit := sent.own_units.get(old, "V")) != got.own_units.get(new, "V"):
                assert f"{old} ({unit})" in lost or got.own_units[new] == "degC", seed


def with_presses():
    x = 1e-6 * np.random.default_rng(0).standard_normal((10, 3, 200))
    tones, presses = 200 * np.arange(10) + 40, 200 * np.arange(8) + 100 + 5 * np.arange(8)
    x[presses // 200, 0, presses % 200] = 1e-4
    return opened(as_epochs(x), trial_events={"a": np.r_[tones, 390], "press": presses})


@pytest.mark.parametrize("name", [None, "x-epo.fif", "x.set", "x.vhdr"])
def test_trials_keep_every_event_with_its_latency(tmp_path, name):
    work = with_presses()
    sent = {k: at.tolist() for k, at in work._model.state.recording.every_event().items()}
    if name:
        work.export(tmp_path / name)
        work = megviewer.open(tmp_path / name)
    found = work._model.state.recording
    names = {k.removeprefix("Comment/"): k for k in found.every_event()}
    assert {k: found.every_event()[own].tolist() for k, own in names.items()} == sent
    assert (found.n_trials, found.trial_zero) == (10, 40)
    assert work.average(names["a"]).nave == work.average().nave == 10
    locked = work.average(names["press"])
    assert locked.nave == 8 and locked.data[0, locked.time_as_index(0, True)] > 0.99e-4
    assert work.decompose("jd", event=names["press"]).filters[0].argmax() == 0


def test_epochs_cut_by_mne_know_the_other_events():
    raw = small_eeg()
    raw.annotations.append(raw.annotations.onset[:5] + 0.3, 0, "press")
    events, _ = mne.events_from_annotations(raw, {"tone": 1})
    work = megviewer.open(mne.Epochs(raw, events, {"heard": 1}, tmax=0.6, preload=True))
    found = work._model.state.recording.events()
    assert found.keys() == {"heard", "press"}
    assert (found["press"] - found["heard"][:5]).tolist() == [60] * 5


def test_eeglab_sees_a_trigger_code_as_it_is(tmp_path):
    work = megviewer.open(small_eeg(seconds=5))
    work.export(tmp_path / "x.set")
    assert np.fromfile(tmp_path / "x.fdt", "<f4").reshape(-1, 18)[:, 17].max() == 5
    events = scipy.io.loadmat(tmp_path / "x.set", simplify_cells=True)["event"]
    assert [event["latency"] for event in events if event["type"] == "5"] == [101, 321, 541, 761]


@pytest.mark.parametrize("name", ["x.vhdr", "x.edf"])
def test_the_start_time_counts_from_the_first_sample(tmp_path, name):
    raw = small_eeg(seconds=8).set_meas_date(datetime(2020, 2, 3, 4, 5, 6, tzinfo=UTC)).crop(3)
    megviewer.open(raw).export(tmp_path / name)
    assert mne.io.read_raw(tmp_path / name).info["meas_date"].second == 9


def test_a_workspace_keeps_names_that_fif_cannot(tmp_path):
    work = megviewer.open(small_eeg(seconds=5).rename_channels({"Fz": "Réf", "Cz": "Ref"}))
    work.mark_bad("Réf")
    work.save(tmp_path / "w.megv")
    assert megviewer.open(tmp_path / "w.megv").to_mne().ch_names == work.to_mne().ch_names


def test_real_trials_keep_their_157_events_and_the_lost_ica_is_named(recordings, tmp_path):
    work = megviewer.open(recordings / "eeglab" / "eeglab_data_epochs_ica.set")
    assert work.average("square").nave == 80
    assert "ICA" in " ".join(work.export(tmp_path / "x.set"))
    old, new = (
        read_mat(str(path))
        for path in (recordings / "eeglab" / "eeglab_data_epochs_ica.set", tmp_path / "x.set")
    )
    old = old.get("EEG", old)["event"]
    assert len(old["type"]) == 157 and new["event"]["type"] == old["type"]
    np.testing.assert_allclose(new["event"]["latency"], old["latency"], atol=1)
    assert len(mne.read_epochs_eeglab(tmp_path / "x.set")) == 80
