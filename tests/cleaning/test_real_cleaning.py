"""Cleaning of real people's EEG. These recordings were trained and tuned on."""

import numpy as np
import pytest

import megviewer
from megviewer.cleaning.detectors import eyes
from megviewer.signals.removal.windowed import Subtraction
from simulations import real_eeg
from simulations.planted import as_raw
from simulations.real_eeg import band, with_added
from tests.workspace.agreement import assert_same_data, reopened, scripted


def known_miss(reason):
    """Once the product meets the target, the test fails until this mark is taken off."""
    return pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)


def cleaned(raw, *arguments, **more):
    work = megviewer.open(raw)
    return "\n".join(work.clean(*arguments, **more)), work.to_mne().get_data("eeg")


@pytest.fixture
def load(recordings):
    return lambda name: real_eeg.opened(next(recordings.glob(f"*/{name}.[ecs][dse]*")))


@pytest.mark.parametrize("name", ["GPD_sample4", "GPD_sample4_bipolar"])
def test_frontal_discharges_stay(load, name):
    raw = load(name)
    after = cleaned(raw, ["ocular", "cardiac", "sensor"])[1]
    np.testing.assert_array_equal(after, raw.get_data("eeg"))


def test_blinks_among_those_discharges_go_and_the_discharges_stay(load):
    raw, source = load("GPD_sample4"), load("LRDA_sample4")
    around = real_eeg.blink_windows(source, -100e-6)
    x = source.get_data("eeg")
    blink = band(x - x.mean(axis=0), 200, 0.5, 15)[:, around].mean(axis=1)
    field, added = np.linalg.svd(blink)[0][:, 0], np.zeros((19, raw.n_times))
    for at in (2.6, 13.3, 23.2, 25.3, 36.4, 45.4):
        added += np.outer(
            field / np.abs(field).max(), 250e-6 * np.exp(-(((raw.times - at) / 0.1) ** 2))
        )
    said, after = cleaned(with_added(raw, added), "ocular")
    error = band(after - raw.get_data("eeg"), 200, 1, 20)
    assert "removed: 6 blinks" in said
    assert error.std() < 0.3 * band(added, 200, 1, 20).std()
    assert np.abs(error[:, 3200:4200]).max() < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "LRDA_sample4",
        pytest.param("S001R03", marks=known_miss("11% is left: some waves are gaze shifts")),
        "S002R01",
    ],
)
def test_blinks_go_and_nothing_goes_between_them(load, name):
    raw = load(name)
    before, after = raw.get_data("eeg"), cleaned(raw)[1]
    assert real_eeg.blink_left(raw, before, after, real_eeg.BLINKS[name]) < 0.08
    assert real_eeg.alpha_kept(raw, before, after) > 0.995
    if name == "LRDA_sample4":  # its rhythmic delta is plainest here
        change, delta = (band(x, 200, 1, 4)[:, 7700:9100] for x in (after - before, before))
        assert change.std() < 0.01 * delta.std()


def test_bipolar_channels_lose_their_blinks_too(load):
    raw = load("LRDA_sample4")
    pairs = [name.upper().split("-") for name in load("GPD_sample4_bipolar").ch_names]
    x = dict(zip(map(str.upper, raw.ch_names), raw.get_data(), strict=True))
    bipolar = load("GPD_sample4_bipolar")
    bipolar[:] = np.array([x[a] - x[b] for a, b in pairs])
    around = real_eeg.blink_windows(raw, -100e-6)
    old, new = (
        band(each[8], 200, 1, 10)[around].mean(0)
        for each in (bipolar.get_data(), cleaned(bipolar)[1])
    )
    assert np.ptp(new) < 0.1 * np.ptp(old)


def test_glitches_harm_no_channel(load):
    raw = load("eye-state")
    old, new = (real_eeg.without_glitches(x) for x in (raw.get_data("eeg"), cleaned(raw, "all")[1]))
    old, new = (band(x, 128, 1, 40).std(axis=1) for x in (old, new))
    assert (new < 1.02 * old).all() and new[-1] < 0.8 * old[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "S001R01",
        pytest.param("S002R02", marks=known_miss("7.5 dB, beside much muscle of its own")),
        "S001R03",
    ],
)
def test_planted_muscle_falls_by_10_db(load, name):
    def clean(raw):
        return raw.get_data("eeg"), cleaned(raw, "muscle")[1]

    raw = load(name)
    assert real_eeg.muscle_removal(raw, clean, clean(raw))[0] > 10


def test_the_other_artefacts_are_named_and_go_only_on_request(load):
    raw = load("S002R01")
    (said, default), (_, everything) = cleaned(raw), cleaned(raw, "all")
    assert (
        "O1" in next(line for line in said.split("\n") if " pop" in line)
        and "steady, broad, fast noise at" in said
        and "T7" in said
    )
    t7, o1 = (raw.ch_names.index(name) for name in ("T7..", "O1.."))
    assert band(everything[t7], 160, 20, 55).std() < 0.5 * band(default[t7], 160, 20, 55).std()
    assert np.ptp(everything[o1, 5200:5320]) < 0.6 * np.ptp(default[o1, 5200:5320])


@pytest.mark.slow
def test_a_heartbeat_without_ecg_and_gaze_go_on_request(load):
    work = megviewer.open(load("S001R03").crop(0, 75))
    parts = work.decompose("find-artefacts")
    heart, beats = parts.labels.index("cardiac"), parts._model.fit.found["beat"][1:-1]
    assert not parts.suggestions[heart].review and "gaze shift" in parts._model.fit.found

    def beat():
        x = band(work.to_mne().get_data(), 160, 8, 40)
        return x[:, beats[:, None] + np.arange(-8, 9)].mean(axis=1).std()

    before = beat()
    assert f'unless remove is "cardiac": component {heart}' in "\n".join(work.clean())
    assert beat() > 0.9 * before
    work.clean("cardiac")
    assert beat() < 0.35 * before


def test_planted_muscle_goes_and_planted_spikes_and_fast_rhythms_stay(load):
    raw = load("Subject00_2").crop(0, 58)
    bursts, times = real_eeg.planted_muscle(raw), raw.times
    spikes = sum(np.exp(-(((times - at) / 0.012) ** 2)) for at in np.arange(5.5, 50, 7))
    fast = np.sin(2 * np.pi * 34 * times) * ((times > 20) & (times < 22))
    brain = np.outer(real_eeg.focal_field(raw, "t4", 0.04), 150e-6 * spikes + 40e-6 * fast)
    wanted = raw.get_data("eeg") + brain
    error = cleaned(with_added(raw, bursts + brain), "muscle")[1] - wanted
    assert (error**2).sum() < 0.1 * (bursts**2).sum()
    assert band(error, 500, 1, 13).std() < 0.05 * band(wanted, 500, 1, 13).std()
    assert abs((error * brain).sum()) < 0.02 * (brain**2).sum()


def test_nothing_is_taken_from_a_kept_span_and_an_example_protects_its_like(load, tmp_path):
    raw = load("LRDA_sample4")
    before = raw.get_data("eeg")
    after = cleaned(raw, "all", keep=[(21, 30)])[1]
    np.testing.assert_array_equal(after[:, 4200:6001], before[:, 4200:6001])
    assert np.ptp(np.diff(after[[0, 1], 9650:9750] - before[[0, 1], 9650:9750], axis=0)) > 1e-4
    said, after = cleaned(raw, "ocular", keep=[(48, 49)])
    assert "what you marked to keep" in said
    np.testing.assert_array_equal(after, before)


def test_a_later_mark_gives_back_and_all_of_it_is_saved_and_scripted(recordings, tmp_path):
    work = megviewer.open(recordings / "clinical" / "LRDA_sample4.edf")
    before = work.to_mne().get_data()
    parts = work.decompose("find-artefacts")
    whole = megviewer.open(recordings / "clinical" / "LRDA_sample4.edf")
    whole.project_out(whole.decompose("find-artefacts"), parts.labels.index("ocular"))
    work.crop(5, 45)
    work.project_out(parts, parts.labels.index("ocular"))
    np.testing.assert_allclose(
        work.to_mne().get_data()[:, 1000:-1000], whole.to_mne().get_data()[:, 2000:8001], atol=1e-12
    )
    work.clean("all")
    work.keep_span(18, 19)
    np.testing.assert_array_equal(work.to_mne().get_data()[:, 3600:3800], before[:, 4600:4800])
    for twin in (reopened(work, tmp_path), scripted(work)):
        assert_same_data(work, twin, 1e-9)


def test_a_removal_that_harms_a_channel_is_taken_back(load, monkeypatch):
    raw, find = load("LRDA_sample4"), eyes.blink_detection

    def wrongly(context, judged, task):
        found = find(context, judged, task)
        filters, patterns = np.zeros((2, 1, len(context.names)))
        filters[0, context.names.index("Fp1")] = 1 / np.abs(found.field).max()
        patterns[0, context.names.index("O2")] = 30 * np.abs(found.field).max()
        return found._replace(subtractions=(Subtraction(filters, patterns),))

    monkeypatch.setattr(eyes, "blink_detection", wrongly)
    said, after = cleaned(raw, ["ocular", "cardiac"])  # not the gaze shifts
    assert "taken back, since O2 grew" in said
    np.testing.assert_array_equal(after, raw.get_data("eeg"))


def test_a_component_chosen_by_hand_can_go_sparingly(eeglab, tmp_path):
    work = megviewer.open(eeglab)
    parts, before = work.decompose("sobi"), eeglab.get_data("eeg")
    work.project_out(parts, [parts.labels.index("ocular")], sparing=True)
    after = work.to_mne().get_data("eeg")
    assert real_eeg.blink_left(eeglab, before, after, 100e-6) < 0.15
    assert (after == before).all(axis=0).mean() > 0.6
    mixed = [k for k, each in enumerate(parts.suggestions) if each.mixture]
    work.project_out(parts, mixed[:1], sparing=True)
    change = work.to_mne().get_data("eeg") - after
    assert band(change, 128, 1, 50).std() < 0.02 * change.std()
    assert_same_data(
        work, reopened(work, tmp_path), 1e-6
    )  # a source from memory is kept as float32


def test_a_plain_heartbeat_that_follows_the_ecg_goes_by_default(load):
    raw = load("Subject00_2").crop(0, 58)
    ecg, rng = band(raw.get_data("ecg")[0], 500, 5, 40), np.random.default_rng(0)
    heart = np.outer(rng.normal(0, 6e-6, len(raw.get_data("eeg"))), ecg / ecg.std())
    said, after = cleaned(with_added(raw, 2 * heart))
    assert "cardiac: component" in said
    assert (after - raw.get_data("eeg")).std() < 0.4 * 2 * heart.std()


def test_a_frontal_seizure_stays_though_the_patient_blinks(load):
    raw = load("S001R01")
    field = real_eeg.focal_field(raw, "fp1", 0.09) + real_eeg.focal_field(raw, "fp2", 0.09)
    during = (raw.times > 12) & (raw.times < 32)
    seizure = np.outer(field / field.max(), 120e-6 * during * np.sin(6 * np.pi * raw.times))
    given = with_added(raw, seizure)
    taken = given.get_data("eeg") - cleaned(given)[1]
    blinks_at = real_eeg.blink_windows(raw, 100e-6).mean(axis=1) / 160
    apart = during & (np.abs(raw.times[:, None] - blinks_at).min(axis=1) > 1.5)
    assert apart.sum() > 8 * 160
    assert abs((taken * seizure)[:, apart].sum()) < 0.02 * (seizure[:, apart] ** 2).sum()
    assert abs((taken * seizure).sum()) < 0.05 * (seizure**2).sum()


def test_no_finding_holds_more_variance_than_there_is(load):
    shares = megviewer.open(load("SZ_sample4")).decompose("find-artefacts")._model.fit.variance
    assert len(shares) > 1
    assert shares.min() > 0 and shares.max() <= 1


@pytest.mark.parametrize("lacking", ["forehead", "positions"])
def test_discharges_stay_where_their_field_cannot_be_judged(load, lacking):
    raw = load("GPD_sample4")
    if lacking == "forehead":
        raw.drop_channels(["Fp1", "Fp2"])
    else:
        raw = as_raw(raw.get_data("eeg"), 200)
    before = raw.get_data("eeg")
    change, old = (real_eeg.inner(x, 200, 1, 20) for x in (cleaned(raw)[1] - before, before))
    assert change.std() < 0.01 * old.std()
