"""Eye movements in MEG. The models have seen no real blink, and no field from MNE's model."""

import mne
import numpy as np
import pytest

import megviewer
from megviewer.analysis.head import Head
from megviewer.cleaning.detectors.eye_events import Judged
from megviewer.cleaning.detectors.eyes import by_both
from megviewer.cleaning.detectors.helmet import helmet_of
from simulations.heads import SimulatedHead, bell
from simulations.planted import band, coloured

BLINKS = np.array([0.496, 2.304, 3.663, 14.449])  # s: the peaks in the EOG
SYSTEMS = {
    "Neuromag-122": "neuromag/neuromag122_test_file-raw.fif",
    "CTF": "ctf/testdata_ctf_short_discontinuous.ds_raw.fif",
    "KIT": "kit/MQKIT_125_2sec.con",
    "BTi": "bti/c,rfDC",
}


@pytest.fixture(scope="module")
def sample(recordings):
    path = recordings / "neuromag" / "sample_audvis_24s_raw.fif"
    return mne.io.read_raw(path, preload=True).resample(150)  # for speed


def sure_times(work, name="blink"):
    fit = work.decompose("find-artefacts")._model.fit
    return fit.found.get(name, np.zeros(0)) / work.to_mne().info["sfreq"]


def blink_left(before, after, kind):
    """The share of the mean blink's peak that is left, along its field."""
    sfreq = before.info["sfreq"]
    peaks = (BLINKS[before.times[-1] > BLINKS] * sfreq).round().astype(int)
    old, new = (band(x.get_data(kind), 1, 10, sfreq)[:, peaks].mean(1) for x in (before, after))
    return abs(old @ new) / (old @ old)


def response(sample, names, codes):
    """Channels × samples: the typical response to these stimuli, after each one of them.

    A mean of so few trials holds blinks and heartbeats too, which cleaning rightly takes.
    """
    events, sfreq = mne.find_events(sample, "STI 014"), sample.info["sfreq"]
    onsets = events[np.isin(events[:, 2], codes), 0] - sample.first_samp
    at = onsets[:, None] + np.arange(int(0.3 * sfreq))
    x = band(sample.get_data(names), 2, 30, sfreq)
    typical, every = np.median(x[:, at], axis=1) * np.hanning(at.shape[1]), np.zeros_like(x)
    every[:, at] = typical[:, None]
    return every


@pytest.mark.slow
@pytest.mark.parametrize(
    "kinds, seconds",
    [("mag grad eeg", None), ("mag grad", None), ("mag", None), ("grad", None), ("mag grad", 12)],
)
def test_real_blinks_go_without_an_eog_and_the_responses_stay(sample, kinds, seconds):
    """The responses are doubled for a second cleaning, which must leave them larger by as much."""
    raw = sample.copy().pick([*kinds.split(), "stim"]).crop(0, seconds)
    types, data = np.array(raw.get_channel_types()), raw.get_data()
    added = [
        response(sample, raw.ch_names, codes)[:, : raw.n_times] * (types != "stim")[:, None]
        for codes in ((1, 2), (3, 4))
    ]
    work, doubled = (
        megviewer.open(raw),
        megviewer.open(mne.io.RawArray(data + sum(added), raw.info)),
    )
    assert any(f"{(raw.times[-1] > BLINKS).sum()} blinks" in line for line in work.clean())
    doubled.clean()
    gained = doubled.to_mne().get_data() - work.to_mne().get_data()
    for kind in kinds.split():
        assert blink_left(raw, work.to_mne(), kind) < 0.15, kind
        for each in added:
            own = each[types == kind]
            assert (own * gained[types == kind]).sum() > 0.9 * (own**2).sum(), kind


def _without_a_head_position(raw):
    raw.info["dev_head_t"] = None
    with raw.info._unlock():
        raw.info["dig"] = None
    return raw


def _in_a_noisy_room(raw):
    """A uniform field that wanders by 100 pT, forty times the largest blink."""
    normals = np.array([each["loc"][9:] for each in raw.pick("mag").info["chs"]])
    wander = coloured(np.random.default_rng(0), (3, raw.n_times), 0.995)
    return raw.apply_function(
        lambda x: x + 1e-10 * normals @ wander / wander.std(), channel_wise=False
    )


def _after_sss(raw):
    raw.info["bads"] = ["MEG 2443"]
    return mne.preprocessing.maxwell_filter(raw.del_proj(), origin=(0, 0, 0.04), regularize=None)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        _without_a_head_position,
        _in_a_noisy_room,
        _after_sss,
        lambda raw: raw.pick("mag").apply_proj(),
        lambda raw: raw.pick("mag").filter(3, 30).apply_function(np.negative),
    ],
)
def test_the_real_blinks_and_nothing_else_are_sure_after_any_preparation(sample, change):
    raw = change(sample.copy().pick("meg").crop(0, 16))
    np.testing.assert_allclose(sure_times(megviewer.open(raw)), BLINKS, atol=0.05)


def test_without_sensor_positions_blinks_are_only_listed(sample):
    raw = sample.copy().pick("grad").crop(0, 16).set_montage(None)
    work = megviewer.open(raw)
    assert "possible blink" in " ".join(work.clean("ocular"))
    np.testing.assert_array_equal(work.to_mne().get_data(), raw.get_data())


def test_an_empty_room_has_no_sure_event(recordings):
    work = megviewer.open(recordings / "neuromag" / "141027_cropped_90Hz_raw.fif")
    assert all(each.review for each in work.decompose("find-artefacts").suggestions)


def meg_info(path):
    raw = megviewer.open(path).to_mne()
    raw = raw.apply_gradient_compensation(0) if raw.compensation_grade else raw
    return raw.pick(mne.pick_types(raw.info, meg=True, ref_meg=False)).resample(100).info


@pytest.mark.parametrize("system", SYSTEMS)
def test_on_other_helmets_blinks_go_and_frontal_delta_stays(recordings, system):
    info, rng, t = (
        meg_info(recordings / SYSTEMS[system]),
        np.random.default_rng(1),
        np.arange(2000) / 100,
    )
    rows = np.arange(info["nchan"])
    head, cortex = Head(info, rows), rng.uniform([-0.04, -0.05, 0], [0.04, 0.05, 0.04], (40, 3))
    pairs = [(x * 0.032, y, z) for y, z in ((0.075, -0.04), (0.055, 0.025)) for x in (1, -1)]
    fields = head.fields(head.centre + np.r_[pairs, cortex])
    ours = helmet_of(info, rows).of_dipoles(np.r_[pairs, cortex])
    assert np.linalg.norm(ours - fields) < 0.05 * np.linalg.norm(fields)

    brain = np.hstack(list(fields[4:])) @ coloured(rng, (120, len(t)))
    brain = brain / brain.std() + 0.1 * rng.standard_normal(brain.shape)
    eyes, frontal = (each.sum(axis=0) @ [0, 0.3, 1] for each in (fields[:2], fields[2:4]))
    peaks = np.array([2, 5.5, 6.1, 17])
    blinks = np.outer(4 * eyes / eyes.std(), bell(t - peaks[:, None], 0.07).sum(axis=0))
    delta = np.outer(4 * frontal / frontal.std(), bell(t - 11, 1) * np.sin(2 * np.pi * 2 * t))
    work = megviewer.open(mne.io.RawArray(2e-13 * (brain + blinks + delta), info))
    work.clean(["ocular", "cardiac"])
    error = work.to_mne().get_data() / 2e-13 - brain - delta
    assert error.std() < 0.15 * blinks.std()
    assert np.abs(error[:, 800:1400]).max() < 1e-4


@pytest.mark.slow
def test_gaze_shifts_go_only_on_request():
    head = SimulatedHead(5, "meg", 30, 100)
    moments = np.array([3, 5, 11, 12.5, 20, 24])
    trace = np.resize([1, -1], 6) @ np.tanh((head.times - moments[:, None]) / 0.02)
    eyes = head.fields([(0.35, 0.85, -0.4), (-0.35, 0.85, -0.4)], [(1, 0, 0)] * 2).sum(axis=1)
    head.plant("ocular", eyes, trace, 1)
    work = megviewer.open(head.raw())
    np.testing.assert_allclose(sure_times(work, "gaze shift"), moments, atol=0.05)
    work.clean()
    np.testing.assert_array_equal(work.to_mne().get_data(), head.raw().get_data())


def test_eeg_and_meg_give_one_verdict_on_each_event():
    def judged(name, samples, scores):
        reasons = np.full(len(samples), name, object)
        return Judged(np.array(samples), np.full(len(samples), 0.2), np.array(scores), reasons)

    eeg = judged("eeg", [100, 300, 500, 700], [0.65, 1.0, 0.75, 0.4])
    meg = judged("meg", [103, 400, 698], [0.68, 0.99, 0.35])
    both = by_both(eeg, meg, 100)
    assert both.samples.tolist() == [103, 300, 400, 500]
    assert (both.scores >= 0.7).tolist() == [True, True, True, False]
    assert both.reasons.tolist() == ["meg", "eeg", "meg", "eeg"]
    assert by_both(None, meg, 100) is meg and by_both(None, None, 100) is None
