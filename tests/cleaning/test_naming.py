"""The suggested classes: on planted sources, and on the real cases that once went wrong."""

import json

import mne
import numpy as np
import pytest

import megviewer
from megviewer.cleaning.classify.classes import ARTEFACTS, EPILEPTIFORM, RHYTHMS
from megviewer.cleaning.classify.suggestion import SURE
from megviewer.signals.dsp.filters import band_pass
from megviewer.studies.model import proposal
from megviewer.task import QUIET
from megviewer.workspace.autoclean import choice
from simulations import component_truths, people
from simulations.component_truths import selected
from simulations.heads import SimulatedHead, bell
from simulations.planted import as_raw, band, correlations
from simulations.planted_eeg import MAPS, bipolar, planted_eeg
from simulations.real_eeg import inner, with_added
from tests.workspace.agreement import followed

FORMS = {
    "recorded": lambda raw: raw,
    "against Cz": lambda raw: raw.set_eeg_reference(["Cz"]),
    "average": lambda raw: raw.set_eeg_reference(),
    "bipolar": bipolar,
}


def ours(work, parts):
    return work._model.now.suggestions(parts._model)


def suggested(source, form):
    raw, traces = planted_eeg(source)
    work = megviewer.open(FORMS[form](raw))
    parts = work.decompose("pca", n_components=2)
    k = correlations(parts, band_pass(traces[source], 200, (1, None))).argmax()
    return ours(work, parts)[k]


@pytest.mark.parametrize("form", ["recorded", "average", "bipolar"])
@pytest.mark.parametrize(
    "source, name, is_sure",
    [
        ("blinks", "ocular", True),
        ("gaze", "ocular", True),
        ("muscle", "muscle", True),
        ("pops", "sensor", True),
        ("heart", "cardiac", True),
        ("background", "brain", True),
    ],
)
def test_sources_are_named_in_any_montage(source, name, is_sure, form):
    found = suggested(source, form)
    assert (found.name, found.confidence >= SURE, found.review) == (name, is_sure, False), found


@pytest.mark.parametrize("form", ["recorded", "against Cz", "bipolar"])
def test_pulses_that_fall_gently_are_kept(form):
    found = suggested("discharges", form)
    assert found.name in ("other", EPILEPTIFORM) and found.review


def test_a_cap_without_frontal_electrodes_still_names_a_rhythm():
    raw = planted_eeg("alpha")[0]
    work = megviewer.open(raw.pick(raw.ch_names[7:]))
    assert work.decompose("pca").labels[0] == "alpha"


def test_the_class_brain_is_saved_beside_the_users_own(tmp_path):
    planted_eeg("background", seconds=5)[0].save(tmp_path / "a_raw.fif")
    work = megviewer.open(tmp_path / "a_raw.fif")
    parts = work.decompose("pca")
    for k, name in enumerate(("brain", "spindle"), 1):
        work.add_class(name)  # an older workspace may have added "brain" itself
        work.label(parts, [k], name)
    work.save(tmp_path / "a.megv")
    again = megviewer.open(tmp_path / "a.megv")
    assert again.decompositions[0].labels[1:3] == ["brain", "spindle"]
    assert again._model.now.classes.count("brain") == 1


def with_mains(source, share):
    """One source, whose own topography also carries 50 Hz with this share of their power."""
    raw, traces = planted_eeg(source)
    own = band_pass(traces[source], 200, (1, None)).var()
    hum = np.sqrt(2 * own * share / (1 - share)) * np.sin(2 * np.pi * 50 * raw.times)
    return with_added(raw, 1e-6 * np.outer(MAPS[source], hum))


@pytest.mark.parametrize("share, name", [(0.03, "alpha"), (0.25, "alpha"), (0.9, "line")])
def test_a_component_is_line_noise_only_if_it_is_mostly_that(share, name):
    work = megviewer.open(with_mains("alpha", share))
    found = work.decompose("pca", n_components=1).suggestions[0]
    assert found.name == name
    if share == 0.25:
        assert found.mixture == ("line", pytest.approx(share, abs=0.02))
        assert "% line noise, the rest alpha: a peak at " in found.reason
    else:
        assert found.mixture is None


@pytest.mark.parametrize("share", [0.25, 0.55])
def test_a_mixture_loses_only_its_line_noise(share):
    raw = with_mains("alpha", share)
    work = megviewer.open(raw)
    parts = work.decompose("pca", n_components=1)
    assert not selected(work, parts)
    work.project_out(parts, [0], sparing=True)
    old, new = raw.get_data("O1")[0], work.to_mne().get_data("O1")[0]
    assert band(new, 49, 51, 200).std() < 0.1 * band(old, 49, 51, 200).std()
    assert inner(new - old, 200, 1, 20).std() < 0.01 * inner(old, 200, 1, 20).std()


def test_a_study_and_its_recipe_take_line_noise_only_in_its_band(tmp_path):
    humming, path = with_mains("alpha", 0.95), tmp_path / "r.json"
    old = humming.get_data("O1")[0]
    for raw in (planted_eeg("alpha", "blinks")[0], humming):
        work = megviewer.open(raw)
        parts, now = work.decompose("pca", n_components=2)._model, work._model.now
        chosen = proposal.proposed(parts, now, QUIET)
        work._model.do(*proposal.accepting(parts, chosen, {}, now, QUIET))
        work.save_recipe(path, overwrite=True)
        new = followed(path, humming).to_mne().get_data("O1")[0]
        assert inner(new, 200, 49, 51).std() < 0.01 * inner(old, 200, 49, 51).std()
        assert inner(new - old, 200, 1, 20).std() < 0.01 * inner(old, 200, 1, 20).std()
    np.testing.assert_allclose(work.to_mne().get_data("O1")[0], new, atol=1e-12)


def test_blinks_that_share_a_component_with_frontal_delta_go_only_at_their_times():
    raw = planted_eeg(seconds=60)[0]
    blinks = bell(raw.times[:, None] - [2, 5.5, 8, 13, 15.2, 19, 24, 26.5, 31], 0.06).sum(axis=1)
    delta = 0.4 * np.sin(2 * np.pi * 2.5 * raw.times) * bell(raw.times - 48, 5)
    raw = with_added(raw, 1e-6 * np.outer(MAPS["blinks"], blinks + delta))
    work = megviewer.open(raw)
    parts = work.decompose("pca", n_components=1)
    assert parts.suggestions[0].mixture.name == "ocular" and not selected(work, parts)
    work.project_out(parts, [0], sparing=True)
    taken = 1e4 * (raw.get_data("Fp1") - work.to_mne().get_data("Fp1"))[0]
    assert abs(taken @ delta) < 0.05 * (delta @ delta)
    assert np.median(taken[blinks > 0.95]) == pytest.approx(1, abs=0.1)


def spikes_and_blinks():
    raw = planted_eeg("blinks")[0]
    since = raw.times[:, None] - np.cumsum(0.6 + np.random.default_rng(1).exponential(1.5, 40))
    spikes = bell(since, 0.015) - 0.4 * bell(since - 0.05, 0.02) + 0.3 * bell(since - 0.2, 0.07)
    return with_added(raw, -1e-6 * np.outer(MAPS["background"], spikes.sum(axis=1)))


def test_no_rule_removes_what_is_epileptiform(tmp_path):
    work = megviewer.open(spikes_and_blinks())
    parts = work.decompose("ica", n_components=4)
    k, eyes = parts.labels.index(EPILEPTIFORM), parts.labels.index("ocular")
    assert parts.suggestions[k].review and "no diagnosis" in parts.suggestions[k].reason

    def by_rule(*classes):
        return choice.of_classes(parts._model, classes, work._model.now, QUIET)

    assert by_rule("all") == by_rule("ocular", EPILEPTIFORM) == (eyes,)
    with pytest.raises(megviewer.InputError, match="remove takes"):
        work.clean(EPILEPTIFORM)

    # A label that spreads over a SOM of two cells by two reaches all the other components.
    work.label(parts, [n for n in range(len(parts)) if n != k], "muscle")
    work.spread_labels([parts], side=2)
    assert parts.labels[k] == EPILEPTIFORM

    work.label(parts, [eyes], EPILEPTIFORM)
    assert by_rule("all") == ()


def test_a_recipe_does_not_repeat_the_removal_of_discharges_on_someone_else(tmp_path):
    work = megviewer.open(spikes_and_blinks())
    parts = work.decompose("ica", n_components=4)
    work.project_out(parts, [parts.labels.index(EPILEPTIFORM)])
    work.save_recipe(tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_text())["steps"][-1]["classes"] == [EPILEPTIFORM]
    raw = spikes_and_blinks().crop(5)
    other = followed(tmp_path / "r.json", raw)
    assert EPILEPTIFORM in other.decompositions[0].labels
    np.testing.assert_array_equal(other.to_mne().get_data(), raw.get_data())


def test_a_rhythm_from_outside_the_head_is_the_environments():
    head = SimulatedHead(7, "meg", 20, 200)
    hum = head.noise(1, lambda f: bell(f - 17, 0.4))[0]
    head.plant("machine", head._far_field(np.array([2.0, 1.0, -1.0])), hum, 2)
    head.plant("beta", head._focus(-0.4, 0, 0.55), head.noise(1, lambda f: bell(f - 21, 0.6))[0], 1)
    work = megviewer.open(head.raw())
    parts = work.decompose("pca", n_components=2)
    assert parts.labels == ["beta", "environment"] and selected(work, parts) == [1]


@pytest.mark.parametrize("n_samples, sfreq", [(30, 200.0), (400, 2.0), (3000, 5000.0)])
def test_odd_sizes_get_a_class_and_no_artefact(n_samples, sfreq):
    raw = as_raw(1e-5 * np.random.default_rng(0).standard_normal((3, n_samples)), sfreq)
    found = megviewer.open(raw).decompose("pca", highpass=None).suggestions
    assert all(0 <= each.confidence <= 1 for each in found)
    assert not {each.name for each in found} & (set(ARTEFACTS) - {"drift"})


@pytest.mark.slow
def test_selecting_all_artefacts_in_eeglabs_sample_takes_no_brain_as_line_noise(eeglab_path):
    work = megviewer.open(eeglab_path)
    parts, before = work.decompose("sobi"), work.to_mne().get_data("eeg")
    chosen, found = selected(work, parts), ours(work, parts)
    assert "ocular" in [found[k].name for k in chosen]
    mixed = [k for k, each in enumerate(found) if each.mixture and each.mixture.name == "line"]
    assert len(mixed) == 2 and not set(mixed) & set(chosen)
    if line := [k for k in chosen if found[k].name == "line"]:
        work.project_out(parts, line)
    work.project_out(parts, mixed, sparing=True)
    taken = before - work.to_mne().get_data("eeg")
    assert band(taken, 1, 30).std() < 0.05 * band(before, 1, 30).std()
    assert band(taken, 59, 61).std() > 0.5 * band(before, 59, 61).std()


@pytest.mark.slow
def test_ica_of_real_meg_names_heart_and_blinks_and_keeps_the_auditory_response(recordings):
    raw = mne.io.read_raw_fif(recordings / "neuromag" / "sample_audvis_24s_raw.fif", preload=True)
    events = mne.find_events(raw, "STI 014")
    work = megviewer.open(raw.pick(["meg", "stim"]))
    parts = work.decompose("ica")
    chosen, found = selected(work, parts), ours(work, parts)
    reasons = {found[k].name: found[k].reason for k in reversed(chosen)}
    assert "4 blinks" in reasons["ocular"] and "heartbeats" in reasons["cardiac"]
    work.project_out(parts, chosen)

    def response(data):
        data = data.copy().pick("grad", exclude=["MEG 2443"]).filter(1, 40)
        return (
            mne.Epochs(data, events, [1, 2], -0.1, 0.12, proj=False).average().get_data(tmin=0.07)
        )

    old, new = response(raw), response(work.to_mne().load_data())
    assert (old * new).sum() / (old**2).sum() >= 0.9


def test_an_empty_room_holds_no_brain(recordings):
    work = megviewer.open(recordings / "neuromag" / "141027_cropped_90Hz_raw.fif")
    names = set(work.decompose("sobi").labels)
    assert "environment" in names and names <= {"environment", "other", "sensor"} - set(RHYTHMS)


def test_muscle_and_brain_are_named_as_experts_name_them(recordings):
    theirs, found = component_truths.agreed(recordings), component_truths.ours(recordings)
    muscle, brain = found[theirs == "muscle"], found[theirs == "brain"]
    assert (len(muscle), len(brain)) == (22, 31)
    assert (muscle == "muscle").sum() >= 14 and (brain == "brain").sum() >= 28


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ica", "sobi"])
def test_no_real_discharge_is_selected_as_an_artefact(recordings, method):
    for each in people.everyone(recordings):
        if each.pattern in ("gpd", "lpd") and not each.sealed:
            work = megviewer.open(each.path)
            parts = work.decompose(method)
            assert component_truths.discharges_left(work, parts) >= 0.95, each.name
            assert each.source != "clinical" or EPILEPTIFORM in parts.labels


@pytest.mark.slow
def test_real_heartbeat_and_slow_eye_movement_are_named_without_ecg_or_eog(recordings):
    work = megviewer.open(recordings / "motor-imagery" / "S001R03.edf")
    found = ours(work, work.decompose("sobi"))
    (heart,) = (each for each in found if each.name == "cardiac")
    assert "70 a minute" in heart.reason and not heart.review
    assert sum(each.name == "ocular" and not each.review for each in found) >= 2
    assert np.mean([each.name == "other" for each in found]) < 0.5
